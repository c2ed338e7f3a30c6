"""From the messages that a program gave its I2C driver to the events on the wire."""

from collections.abc import Iterator
from typing import NamedTuple

from i2clab.captures.formats.listing import BYTE, START, STOP, Event
from i2clab.protocols.addresses import TEN_BIT, header

TEN, NO_RD_ACK, IGNORE_NAK = 0x0010, 0x0800, 0x1000
REV_DIR_ADDR, NOSTART, FORCED_STOP = 0x2000, 0x4000, 0x8000
"""The ``I2C_M_`` flags that change what is on the wire."""


class Request(NamedTuple):
    address: int
    read: bool
    data: bytes
    flags: int = 0


def on_wire(messages: list[Request], done: int, now: int) -> Iterator[Event]:
    """A call's events up to its last STOP. Only the first ``done`` messages went through."""
    addressed = None
    for index, (address, read, data, flags) in enumerate(messages):
        refused, wide = index >= done, bool(address & TEN_BIT)
        if not flags & NOSTART:
            if wide and read and address != addressed:  # A 10-bit read opens with a write.
                yield START, now, wide, False
                yield from ((BYTE, now, byte, refused) for byte in header(address, False))
                if refused:
                    return
            yield START, now, wide, False
            side = read != bool(flags & REV_DIR_ADDR and not wide)
            yield from ((BYTE, now, byte, refused) for byte in header(address, side))
            addressed = address
        elif not index or messages[index - 1].flags & FORCED_STOP:
            yield START, now, 0, False  # The first byte of data stands where an address would.
            yield from [(BYTE, now, data[0], True)] if refused and data else []
        if refused:
            return
        goes_on = any(later.read and later.flags & NOSTART for later in messages[index + 1 :][:1])
        for count, byte in enumerate(data, 1):
            yield BYTE, now, byte, read and count == len(data) and not goes_on
        if flags & FORCED_STOP and index + 1 < len(messages):
            yield STOP, now, 0, False
            addressed = None
