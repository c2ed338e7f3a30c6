"""The terminal view of Saleae Logic 2: ``write to 0x48 ack data: 0x01 0x60``, a message a line."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from i2clab.captures.formats.listing import (
    BYTE,
    SAMPLE_ROWS,
    START,
    STOP,
    Event,
    Hints,
    Listing,
    address_byte,
    paced,
)
from i2clab.captures.formats.saleae_values import Radix
from i2clab.captures.formats.text import TextFile, plain
from i2clab.protocols.errors import CaptureError
from i2clab.protocols.transfer import Transfer

_BINARY = r"0b ?[01]{4} [01]{4}\b"
_OPENING = re.compile(
    rf"(?i)(write|read) +to +({_BINARY}|' '|\S{{1,10}}(?: \(0x\w\w\))?) +(ack|nac?k)"
    r"(?: +data: ?|(?=\s*$|\s*(?:write|read) to|\s+(?:#|//|<-)))"
)
_CELL = re.compile(rf"{_BINARY}|(?:' '|\S+)(?: \(0x\w\w\))?")
_CHARACTER = re.compile(r"(' '|\S+| )(?: |$)")


class _Line(NamedTuple):
    number: int
    read: bool
    address: str
    nack: bool
    data: str


def looks_like(head: list[str]) -> bool:
    return any(_OPENING.search(plain(line)) for line in head)


class Terminal(Listing):
    guessed_stops = True

    def __init__(self, text: TextFile, hints: Hints) -> None:
        super().__init__(text, hints)
        self._untimed()
        sample = list(islice(self._lines(), SAMPLE_ROWS))
        cells = [line.address for line in sample]
        if not all(cell.lower().startswith(("0x", "0b")) for cell in cells):
            cells += [cell for line in sample for cell in line.data.split()[:64]]
        self._radix = Radix(cells)
        self.notices.append(
            "the text has no STOP, and no ACK for data, so a read after a write to the same chip "
            "is taken for a repeated START, and only the last byte of a read for not acknowledged"
        )

    def transfers(self) -> Iterator[Transfer]:
        return self._assemble(paced(self._events()))

    def _events(self) -> Iterator[Event]:
        awaited = None
        """The address byte of a read that would belong to the write before it."""
        for line in self._lines():
            try:
                address = self._radix.byte(line.address)
                first = address_byte(address, line.read, self._hints.address_bits == 8)
                data = list(map(self._radix.byte, self._cells(line.data)))
            except ValueError as error:
                raise CaptureError(
                    f"{self.path}, line {line.number}: {error}; copy it again in hexadecimal"
                ) from None
            if first != awaited:
                yield STOP, 0, 0, False
            yield START, 0, 0, False
            yield BYTE, 0, first, line.nack
            for count, value in enumerate(data, 1):
                yield BYTE, 0, value, line.nack or (line.read and count == len(data))
            awaited = first | 1 if data and not (line.read or line.nack) else None
            if awaited is None:
                yield STOP, 0, 0, False
        yield STOP, 0, 0, False

    def _cells(self, data: str) -> list[str]:
        if self._radix.ascii:
            return _CHARACTER.findall(data if data.endswith("  ") else data.rstrip())
        cells: list[str] = _CELL.findall(re.split("#|//|<-", data)[0])
        if cut := [cell for cell in cells if re.fullmatch("(?i)0x.?", cell)]:
            raise ValueError(f"{cut[0]!r} is not a whole byte")
        return cells

    def _lines(self) -> Iterator[_Line]:
        """A line with nothing but bytes goes on from the one before: the terminal wrapped it."""
        held = None
        for number, line in enumerate(map(plain, self._text.lines()), 1):
            before, *parts = _OPENING.split(line)
            if re.fullmatch(r"(?i)\s*(?:0x[0-9a-f]{2}\s*)+", before):
                if held:
                    held = held._replace(data=f"{held.data} {before}")
                else:
                    self._begins_inside()
            elif held and re.match(r"(?i)\s*(write|read) to (0x|\d)", before):
                yield held
                raise CaptureError(
                    f"{self.path}, line {number}: the message has no ack or nak; copy it again"
                )
            for side, address, answer, data in zip(*[iter(parts)] * 4, strict=True):
                yield from [held] if held else []
                held = _Line(number, side.lower() == "read", address, answer.lower() != "ack", data)
        yield from [held] if held else []
