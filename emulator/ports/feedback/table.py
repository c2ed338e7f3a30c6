"""Python's side of table.h."""

import ctypes
import mmap
import os

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.header import Header

HEADER = Header(os.path.join(os.path.dirname(os.path.abspath(__file__)), "table.h"))
SIZE = ctypes.sizeof(HEADER.structures["feedback_t"])
_PLACE_BITS = HEADER.constants["PLACE_BITS"]
_RELATIONS = {number: name for name, number in HEADER.enums["relation"].items()}
_MOST_TRANSFERS = (1 << 32 - _PLACE_BITS) - 1


class FeedbackTable:
    """It lies in ``memory``, which has `SIZE` bytes. It counts the transfers of any ``bus``."""

    def __init__(self, memory: mmap.mmap, bus: Bus | None = None) -> None:
        self.memory, self._journal = memory, journal_of(bus or Bus())
        self._table = HEADER.structures["feedback_t"].from_buffer(memory)
        self.address = ctypes.addressof(self._table)
        self._table.transfers = self._journal.count
        self._journal.listeners.append(self._count)

    def clear(self, transfers: int) -> None:
        ctypes.memset(self.address, 0, SIZE)
        self._table.transfers = transfers

    def close(self) -> None:
        self._journal.listeners.remove(self._count)

    def _count(self, event: object) -> None:
        self._table.transfers = self._journal.count

    def begin_reply(self) -> None:
        """A target has acknowledged its address for a read."""
        number = self._journal.count + 1
        self._table.next_origin = number << _PLACE_BITS if number < _MOST_TRANSFERS else 0

    @property
    def block_count(self) -> int:
        return int(self._table.block_count)

    @property
    def comparisons_made(self) -> int:
        return int(self._table.order)

    @property
    def follows_replies(self) -> bool:
        """Whether an I2C peripheral has read one. The bits of a bit-banged one are not followed."""
        return bool(self._table.next_origin)

    def blocks(self) -> set[int]:
        return set(memoryview(self._table.blocks).cast("B").cast("I")) - {0}

    def comparisons(self) -> list[ctypes.Structure]:
        """Each is a ``comparison_t``. They are in the order in which they were made."""
        rows = (row for row in self._table.comparisons[: self._table.count] if row.times)
        known = (row for row in rows if row.relation in _RELATIONS)
        return sorted(known, key=lambda row: row.order)


def relation_of(row: ctypes.Structure) -> str:
    return _RELATIONS[row.relation]


def origin_of(row: ctypes.Structure) -> tuple[int, int] | None:
    """The latest byte that went into its operands: the transfer, and the place in the reply."""
    number, place = divmod(row.origin, 1 << _PLACE_BITS)
    return (number - 1, place) if number else None
