"""Linux ftrace: the i2c events, or the smbus ones of an adapter that has no others.

The kernel reports one result for a whole transfer, so a failure shows as a refused address.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from i2clab.captures.formats.calls import IGNORE_NAK, NO_RD_ACK, TEN, Request, on_wire
from i2clab.captures.formats.listing import SAMPLE_ROWS, STOP, Event, Hints, Listing
from i2clab.captures.formats.text import TextFile
from i2clab.protocols.addresses import TEN_BIT
from i2clab.protocols.errors import CaptureError
from i2clab.protocols.transfer import Transfer

MAX_PENDING = 1000
_EVENT = re.compile(
    r"(?i)(?:(?<![\d.,])(\d{1,9}(?:[.,]\d{1,9})?): +)?(?:\w{1,5}:)?"
    r"(i2c|smbus)_(write|read|reply|result): +(i2c-\d+) +(.*)"
)


class _Line(NamedTuple):
    number: int
    time: int
    family: str
    kind: str
    bus: str
    rest: str

    def field(self, name: str, base: int = 16) -> int:
        if not (match := re.search(rf"(?:^| ){name}(-?[0-9a-f]{{1,9}})\b", self.rest)):
            raise ValueError(f"the event lacks {name}")
        return int(match[1], base)

    def address(self) -> int:
        address = self.field("a=") & 0x3FF
        return address | TEN_BIT if self.field("f=") & TEN or address > 0x7F else address

    def data(self) -> bytes:
        if not (match := re.search(r"\[([-0-9a-f]*)\]", self.rest)):
            raise ValueError("the event lacks its bytes")
        return bytes.fromhex(match[1].replace("-", ""))


def looks_like(head: list[str]) -> bool:
    return any(_EVENT.search(line) for line in head)


class FtraceLog(Listing):
    def __init__(self, text: TextFile, hints: Hints) -> None:
        super().__init__(text, hints)
        sample = list(islice(self._lines(), SAMPLE_ROWS))
        self._bus = self._choose_bus(line.bus for line in sample)
        sample = [line for line in sample if line.bus == self._bus]
        # An SMBus call that the kernel builds from I2C messages is traced both ways.
        self._family = min(line.family for line in sample)
        self.timed = any(line.time for line in sample)
        if not any(line.kind == "result" for line in sample):
            raise CaptureError(
                f"{self.path} has no {self._family}_result event; enable all of "
                f"events/{self._family} and trace again"
            )

    def transfers(self) -> Iterator[Transfer]:
        return self._assemble(self._events())

    def _events(self) -> Iterator[Event]:
        pending: list[_Line] = []
        failed = shortened = unheeded = 0
        for line in self._lines():
            if (line.bus, line.family) != (self._bus, self._family):
                continue
            if line.kind != "result":
                if line.kind != "reply" and (line.family == "smbus" or line.rest.startswith("#0 ")):
                    pending.clear()
                pending = [*pending[-MAX_PENDING:], line]
                continue
            try:
                if line.family == "i2c":
                    messages, done = _i2c(pending), line.field("ret=", 10)
                    self.lost = any(
                        p.kind != "read" and len(p.data()) < p.field("l=", 10) for p in pending
                    )
                    shortened += self.lost
                else:
                    messages, done = _smbus(pending), -1 if line.field("res=", 10) else 2
            except ValueError as error:
                raise CaptureError(
                    f"{self.path}, at or before line {line.number}: {error}; save the trace again"
                ) from None
            if messages:
                yield from on_wire(messages, done, pending[0].time)
                failed += done < len(messages)
                unheeded += any(message.flags & (IGNORE_NAK | NO_RD_ACK) for message in messages)
            else:
                self._begins_inside()
            yield STOP, line.time, 0, False
            pending = []
        if pending:
            self.notices.append("the trace ends before the result of a call, which is left out")
        if unheeded:
            self.notices.append(
                f"calls that ignore or skip ACK bits: {unheeded}; the trace does not hold those "
                "bits, so they show as usual"
            )
        if failed:
            self.notices.append(
                f"the trace does not say where a call failed; {failed} show as a refused address"
            )
        if shortened:
            self.notices.append(f"the kernel prints 64 bytes of a message; {shortened} had more")

    def _lines(self) -> Iterator[_Line]:
        for number, line in enumerate(self._text.lines(), 1):
            if match := _EVENT.search(line.lower()):
                time = round(float((match[1] or "0").replace(",", ".")) * 1e9)
                yield _Line(number, time, match[2], match[3], match[4], match[5])


def _i2c(lines: list[_Line]) -> list[Request]:
    messages = {
        line.field("#", 10): Request(
            line.address(),
            line.kind != "write",
            b"" if line.kind == "read" else line.data(),
            line.field("f="),
        )
        for line in lines
    }
    return list(messages.values()) if 0 in messages else []


def _smbus(lines: list[_Line]) -> list[Request]:
    if not lines or lines[0].kind == "reply":
        return []
    call, words = lines[0], lines[0].rest.split()
    address, command = call.address(), bytes([call.field("c=") & 0xFF])
    skip = "i2c_block_data" in words  # Its count is not on the wire.
    reply = lines[-1].data()[skip:] if lines[-1].kind == "reply" else b""
    if "quick" in words or "byte" in words:
        read = call.kind == "read"
        return [Request(address, read, b"" if "quick" in words else reply if read else command)]
    answer = Request(address, True, reply)
    if call.kind == "read":
        return [Request(address, False, command), answer]
    write = Request(address, False, command + call.data()[skip:])
    return [write, answer] if reply else [write]
