"""The checksums that guard bytes on the bus. Nothing here imports construct."""

from functools import cache
from typing import NamedTuple


class Crc8(NamedTuple):
    """A CRC-8 byte that follows data on the wire. The defaults are Sensirion's.

    Args:
        polynomial: The generator, without its top bit.
        initial: The value that each checksum starts from.
        every: The number of data bytes before each checksum; None for all of them.
        addressed: Whether it covers the transfer's earlier bytes too, as SMBus's PEC does.
    """

    polynomial: int = 0x31
    initial: int = 0xFF
    every: int | None = 2
    addressed: bool = False

    def of(self, data: bytes) -> int:
        """Return the checksum of ``data``."""
        table, value = _table(self.polynomial), self.initial
        for byte in data:
            value = table[value ^ byte]
        return value

    def guard(self, data: bytes, before: bytes = b"") -> bytes:
        """Return ``data`` with its checksums. ``before`` is what the transfer carried so far."""
        step, lead = self.every or len(data) or 1, before if self.addressed else b""
        groups = (data[start : start + step] for start in range(0, len(data), step))
        return b"".join(group + bytes([self.of(lead + group)]) for group in groups)

    def strip(self, guarded: bytes, size: int) -> bytes:
        """Return the first ``size`` data bytes of ``guarded``, or as many as it has."""
        step = (self.every or size) + 1
        return bytes(b for index, b in enumerate(guarded) if (index + 1) % step)[:size]


PEC = Crc8(0x07, 0x00, None, addressed=True)
"""SMBus's packet error code."""
NO_CHECKSUM = Crc8(0, 0, 0)


@cache
def _table(polynomial: int) -> bytes:
    def shifted(value: int) -> int:
        for _ in range(8):
            value = (value << 1 ^ (polynomial if value & 0x80 else 0)) & 0xFF
        return value

    return bytes(map(shifted, range(256)))
