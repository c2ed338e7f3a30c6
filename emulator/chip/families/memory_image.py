"""Reading the image of a memory from a file: its bytes, a hex dump of them, or Intel HEX."""

import io
import re
from pathlib import Path

from i2clab.protocols.encoding import whole_text
from i2clab.protocols.errors import InputError

LARGEST_FILE = 1 << 20
_OFFSET = re.compile(
    r"(?:0x)?(?P<digits>[0-9a-f]+):|(?:0x)?(?P<wide>[0-9a-f]{4,8})(?=\s+[0-9a-f]{2}\s|$)",
    re.IGNORECASE,
)
"""An offset has a colon after it, or is wider than the bytes that follow."""
_RULER = re.compile(r"\D*" + r"\s+".join(f"0?{column}" for column in range(10)))
"""The column numbers that some tools print above the rows."""
_ROW_START = re.compile(r"((0x)?[0-9a-f]{2}[\s,]+){2}", re.IGNORECASE)
_BYTES = re.compile(r"(?:0x[0-9a-f]{1,2}|(?:[0-9a-f]{2})+)", re.IGNORECASE)
_COMMENT = re.compile(r"/\*.*?\*/|//.*|#.*")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_ROW_WITH_OFFSET = 16
_MOST_CONTROLS = 0.03


def read_image(owner: str, name: str) -> bytes:
    """Return the bytes in the file ``name``. ``owner`` names the chip in an error.

    Raises:
        InputError: It cannot be read, or is text with no hex dump in it.
    """
    try:
        with Path(name).expanduser().open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{owner}: {name}: {cause}; check the path") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"{owner}: {name} is too large for an image; give the memory's dump")
    text = _COLOUR.sub("", whole_text(data))
    if not _is_text(text):
        return data
    try:
        return _from_intel_hex(text) if text.lstrip().startswith(":") else _from_dump(text)
    except ValueError as error:
        raise InputError(f"{owner}: {name}: {error}; give a binary file or a hex dump") from None


def _is_text(text: str) -> bool:
    """Binary data has control codes, or else is mostly beyond ASCII, like an erased memory."""
    controls = sum(c < " " and c not in "\t\n\r\f" for c in text)
    return controls < _MOST_CONTROLS * len(text) and 2 * sum(c.isascii() for c in text) > len(text)


def _from_intel_hex(text: str) -> bytes:
    from intelhex import IntelHex, IntelHexError

    try:
        records = IntelHex(io.StringIO("\n".join(text.split())))
    except IntelHexError as error:
        raise ValueError(error) from None
    if (records.maxaddr() or 0) >= LARGEST_FILE:
        raise ValueError("its addresses are too high for this memory")
    return bytes(records.tobinstr(start=0)) if len(records) else b""


def _from_dump(text: str) -> bytes:
    """Titles may stand above the dump. It ends at the first line after it that is not hex."""
    image, last, repeats = b"", b"", False
    for number, line in enumerate(text.splitlines(), 1):
        line = _COMMENT.sub(" ", line).strip()
        if line == "*":  # hexdump and od leave out rows that repeat.
            repeats = True
            continue
        if not line or (not image and _RULER.match(line)):
            continue
        offset, row = _row(line)
        if offset is None and not row:
            if _ROW_START.match(line):
                raise ValueError(f"line {number} has something other than bytes in hex")
            if image:
                break
            continue
        while repeats and last and len(image) < min(offset or 0, LARGEST_FILE):
            image += last
        if offset not in (None, len(image)):
            raise ValueError(f"line {number} is for 0x{offset:X}, after 0x{len(image):X} bytes")
        image, last, repeats = image + row, row, False
    if not image:
        raise ValueError("it has no bytes in hex")
    return image


def _row(line: str) -> tuple[int | None, bytes]:
    """A line's offset, if it has one, and its bytes. After an offset, text may follow them."""
    if offset := _OFFSET.match(line):
        row = b""
        for word in line[offset.end() :].split():
            if len(row) >= _ROW_WITH_OFFSET or not _BYTES.fullmatch(word):
                break
            row += _word(word)
        return int(offset["digits"] or offset["wide"], 16), row
    words = re.findall(r"[^\s,;{}\"]+", line.rpartition("{")[2])
    return None, b"".join(map(_word, words)) if all(map(_BYTES.fullmatch, words)) else b""


def _word(word: str) -> bytes:
    return bytes([int(word, 16)]) if word[:2].lower() == "0x" else bytes.fromhex(word)
