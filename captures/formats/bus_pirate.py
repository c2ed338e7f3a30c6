"""The sniffer of a Bus Pirate, ``[0xD0+0x00+[0xD1+0x17-]``, and pigpio's, which has no ``0x``.

Version 3 writes no line ends. Version 5 writes a transfer a line, may leave out each ``+``, and in
later firmware puts brackets round each byte too.
"""

import re
from collections.abc import Iterator

from i2clab.captures.formats.listing import BYTE, START, STOP, Event, Hints, Listing, paced
from i2clab.captures.formats.text import TextFile, plain
from i2clab.protocols.errors import CaptureError
from i2clab.protocols.transfer import Transfer

MAX_HELD = 1 << 16
_HEX = "[0-9a-f]{2}"
_TOKEN = re.compile(
    rf"(?i)(?P<side>[rw])\[0x(?P<address>[0-7][0-9a-f])\][-+]?"
    rf"|0x\[(?P<quiet>{_HEX})-?\]"
    rf"|\[0x(?P<boxed>{_HEX})\][-+]"
    rf"|0x(?P<prefixed>{_HEX})(?:[-+]|(?=[\s\[\]]))"
    rf"|(?P<bare>{_HEX})[-+]"
    r"|(?P<mark>[\[\]])|(?P<junk>\S)"
)
_TRAFFIC = re.compile(
    rf"(?i)\[ ?(?:0x{_HEX}[-+]|{_HEX}[-+](?:{_HEX}[-+]|[\[\]])|[rw]\[0x{_HEX}\]|0x\[{_HEX})"
    rf"|\[0x{_HEX}\][-+]|^0x{_HEX}[-+] ?0x{_HEX}[-+]\]"
)
_QUIET = re.compile(rf"(?i)\[(?: 0x{_HEX}-?|\[)+\]")
_CHATTER = re.compile(r"(?i)>|[g-qs-vyz]|^\s*\w+\s*$(?<![-+])")
"""A prompt with what was typed at it, or a line of words."""
_STAMP = re.compile(r"^\s*\[[\d:. T-]{8,}\]")
_SAFE_END = re.compile(r"(?s).*(?:\n|[-+\[]\](?![-+]))")
_BYTE_WIDTH = len("0x00+")


def looks_like(head: list[str]) -> bool:
    quiet = any(line.startswith("Quiet mode") or "sniff" in line.lower() for line in head)
    lines = (line for line in map(_traffic, head) if line)
    return any(_TRAFFIC.search(line) or (quiet and _QUIET.match(line)) for line in lines)


def _traffic(line: str) -> str:
    """A line without the words that a terminal or a person put round the traffic."""
    line = re.split("#|//", _STAMP.sub("", plain(line)))[0]
    if not (found := _TRAFFIC.search(line)):
        return "" if _CHATTER.search(line) else line.strip()
    before = line[: found.start()]
    return (line[found.start() :] if _CHATTER.search(before) else line).strip()


class Sniffer(Listing):
    def __init__(self, text: TextFile, hints: Hints) -> None:
        super().__init__(text, hints)
        self._untimed()

    def transfers(self) -> Iterator[Transfer]:
        return self._assemble(paced(self._events()))

    def _events(self) -> Iterator[Event]:
        begun = False
        for number, line in self._stretches():
            if not (begun := begun or bool(_TRAFFIC.search(line) or _QUIET.match(line))):
                continue
            inside = False
            for token in _TOKEN.finditer(line + " "):
                if token["junk"]:
                    rest = line[token.start() :]
                    # An excerpt may begin inside a byte, and a prompt may follow the last STOP.
                    if not inside and (token.start() < _BYTE_WIDTH or _CHATTER.search(rest)):
                        if _TRAFFIC.search(rest) or token.start() < _BYTE_WIDTH:
                            continue
                        break
                    raise CaptureError(
                        f"{self.path}, line {number}: {rest[:12]!r} is not a byte like 0x4D+, so "
                        "the text is cut or the sniffer lost some; fix it or record it again"
                    )
                if token["mark"]:
                    inside = token["mark"] == "["
                    yield START if inside else STOP, 0, 0, False
                elif token["side"]:
                    first = int(token["address"], 16) << 1 | (token["side"].lower() == "r")
                    yield BYTE, 0, first, "-" in token[0]
                else:
                    yield BYTE, 0, int(token[token.lastgroup or 0], 16), "-" in token[0]

    def _stretches(self) -> Iterator[tuple[int, str]]:
        """Traffic up to a line end or a STOP, with the number of its line."""
        number, held = 1, ""
        for piece in self._text.pieces():
            held += piece
            whole = _SAFE_END.match(held)
            end = whole.end() if whole else held.rfind("+") + 1 if len(held) > MAX_HELD else 0
            lines, held = held[:end].split("\n"), held[end:][-MAX_HELD:]
            yield from enumerate(map(_traffic, lines), number)
            number += len(lines) - 1
        yield number, _traffic(held.rstrip("\x1a\0"))
