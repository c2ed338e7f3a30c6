"""The lines that ESPHome's I2C component logs."""

import re
from dataclasses import dataclass

from i2clab.captures.formats.logs.stamps import stamp_ns

LINE_BUFFER = range(495, 513)
"""The lengths of a line that fills the logger's usual buffer, less its colour codes."""
MOST_BYTES_LOGGED = 32
"""By the versions that put colons between bytes."""

_LINE = re.compile(
    r"\[(?P<level>VV|[EWICDV])\]\[(?P<tag>i2c(?:\.\w+)?)(?::\d+)?\](?:\[[^\]]*\])?:\s*(?P<text>.*)"
)
_ADDRESS = r"(?P<address>[0-7][0-9A-Fa-f])"
_HEX = r"(?P<hex>[0-9A-Fa-f.:]*)(?: \((?P<size>\d{1,5})\))?(?P<rest>.*)"
_MESSAGES = {
    "begin": rf"Beginning Transmission to 0x{_ADDRESS}:",
    "request": rf"Requesting (?P<size>\d{{1,5}}) bytes from 0x{_ADDRESS}:",
    "byte": r"(?P<verb>Writing|Received) 0b[01]+ \(0x(?P<hex>(?:[0-9A-Fa-f]{2}){1,2})\)",
    "ended": r"Transmission ended\. Status code: 0x(?P<status>[0-9A-Fa-f]{2})",
    "no_reply": rf"Requesting \d+ bytes from 0x{_ADDRESS} failed!",
    "sizes": r"Writing (?P<written>\d{1,5}) bytes, reading \d+ bytes",
    "asked": rf"0x{_ADDRESS} RX bytes \d+",
    "sent": rf"0x{_ADDRESS} (?:TX|BUS PROBE)(?: {_HEX})?",
    "received": rf"0x{_ADDRESS} RX(?: {_HEX})?",
    "read_failed": rf"RX (?:\d+ )?from {_ADDRESS} (?P<cause>.*failed.*)",
    "write_failed": rf"TX (?:to {_ADDRESS} )?(?P<cause>.*failed.*)",
    "found": rf"Found (?:i2c |I2C )?device at address 0x{_ADDRESS}",
    "damaged": r"0x|[RT]X\b|Beginning|Requesting|Writing|Received 0|Transmission",
}
_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _MESSAGES.items()}


@dataclass
class Entry:
    kind: str
    """A key of `_MESSAGES`."""
    fields: dict[str, str | None]
    stamp: int | None
    level: str
    tag: str
    length: int

    def number(self, name: str, base: int = 16) -> int:
        return int(self.fields[name] or "0", base)

    def data(self) -> tuple[bytearray, bool]:
        """Its bytes, and whether more may have been on the wire."""
        text = self.fields["hex"] or ""
        digits = re.sub("[.:]", "", text)
        data = bytearray.fromhex(digits[: len(digits) & ~1])
        if self.fields["size"]:
            return data, len(data) != self.number("size", 10)
        damaged = len(digits) % 2 == 1 or text.endswith((".", ":"))
        if (rest := self.fields["rest"]) and not rest[0].isspace():
            return data[:-1], True  # Another line has run into it.
        at_limit = ":" in text and len(data) == MOST_BYTES_LOGGED
        return data, damaged or at_limit or self.length in LINE_BUFFER


def parse(line: str) -> Entry | None:
    """The entry in a line, if that tells of traffic."""
    if not (header := _LINE.search(line)):
        return None
    for kind, pattern in _PATTERNS.items():
        if match := pattern.match(header["text"]):
            stamp = stamp_ns(line[: header.start()])
            level, tag = header["level"], header["tag"]
            return Entry(kind, match.groupdict(), stamp, level, tag, len(header[0]))
    return None
