"""What the monitor programs of Total Phase's Aardvark and Beagle print: ``[S] <50:w> 00* [P]``."""

import re
from collections.abc import Iterator

from i2clab.captures.formats.listing import BYTE, START, STOP, Event, Hints, Listing, paced
from i2clab.captures.formats.text import TextFile, plain
from i2clab.protocols.addresses import TEN_BIT, header
from i2clab.protocols.errors import CaptureError
from i2clab.protocols.transfer import Transfer

_OPENING = re.compile(r"(?i)\[S\]\s*<[0-9a-f]{2,3}:[rw]>")
_BEAGLE = re.compile(r"\s*\d+,(\d{1,18}),I2C,\(.*?\),?")
_TAIL = re.compile(r"(?i)\s*(?:[0-9a-f]{2}\*?\s+)*(?:[0-9a-f]{2}\*?|\[P\])\s*(?:\[S\].*)?")
_TOKEN = re.compile(
    r"(?i)\[(?P<mark>[SP])\]|<(?P<address>[0-7][0-9a-f]|[0-3][0-9a-f]{2}):(?P<side>[rw])>\*?"
    r"|(?P<byte>[0-9a-f]{2})\*?(?![^\s\[])|\S+"
)


def looks_like(head: list[str]) -> bool:
    return any(_OPENING.search(line) for line in head)


class Monitor(Listing):
    def __init__(self, text: TextFile, hints: Hints) -> None:
        super().__init__(text, hints)
        if not any(map(_BEAGLE.match, text.head().split("\n"))):
            self._untimed()  # The Aardvark's stamps are whole seconds.

    def transfers(self) -> Iterator[Transfer]:
        return self._assemble(self._events() if self.timed else paced(self._events()))

    def _events(self) -> Iterator[Event]:
        now = 0
        for number, line in enumerate(map(plain, self._text.lines()), 1):
            if stamp := _BEAGLE.match(line):
                now, line = int(stamp[1]), line[stamp.end() :]
            elif not _TAIL.fullmatch(line):
                line = "".join(line.partition("[S]")[1:])
            started = False
            for token in _TOKEN.finditer(re.split("#|//", line)[0]):
                mark, nack = (token["mark"] or "").upper(), token[0].endswith("*")
                if started and not token["address"]:
                    yield START, now, 0, False
                started = mark == "S"
                if token["address"]:
                    yield from _opening(now, token["address"], token["side"] in "rR", nack)
                elif token["byte"]:
                    yield BYTE, now, int(token["byte"], 16), nack
                elif mark == "P":
                    yield STOP, now, 0, False
                elif not mark:
                    raise CaptureError(
                        f"{self.path}, line {number}: {token[0][:20]!r} is not a byte like 4d or "
                        "an address like <50:w>; fix it or copy it again"
                    )


def _opening(now: int, digits: str, read: bool, nack: bool) -> Iterator[Event]:
    address, wide = int(digits, 16), len(digits) == 3
    first = header(address | TEN_BIT if wide else address, read)[0]
    yield START, now, wide, False
    yield BYTE, now, first, nack and not wide
    if wide:  # In a read, the Aardvark prints the first byte of data as part of the address.
        yield BYTE, now, address & 0xFF, nack
