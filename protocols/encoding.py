"""Text as people save it: with any byte-order mark, in UTF-16, or in a legacy code page."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(start: bytes) -> str | None:
    """From a file's first bytes, its encoding if that is UTF-16 or UTF-32."""
    start = start[:512]
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    if start.count(0) <= len(start) // 3:
        return None
    return "utf-16-le" if start[1::2].count(0) > len(start) // 3 else "utf-16-be"


def decode(data: bytes) -> str:
    """Return ``data`` as UTF-8, or else as Windows's Western code page."""
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        if error.start >= len(data) - 3:  # A character split by the end of the piece.
            return data.decode(errors="ignore")
        return data.decode("cp1252", "replace")


def whole_text(data: bytes) -> str:
    """A small file's text, less the marks that old editors put at its end."""
    wide = wide_encoding(data)
    text = data.decode(wide, "replace") if wide else decode(data.removeprefix(codecs.BOM_UTF8))
    return text.rstrip("\x1a\0")
