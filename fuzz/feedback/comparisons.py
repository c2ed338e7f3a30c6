"""Comparisons that a driver made, and the changes to a reply that may turn one the other way."""

from collections.abc import Hashable, Iterator
from enum import Enum, auto
from typing import Literal, NamedTuple

Operand = int | bytes
_WIDTHS = (1, 2, 3, 4)
_ORDERS: tuple[Literal["big", "little"], ...] = ("big", "little")
_WIDEST_BIT_FIELD = 2
"""In bytes: a word in which a shifted field is looked for."""


class Relation(Enum):
    EQUALITY = auto()
    ORDER = auto()
    MASK = auto()  # One operand's bits were picked out by the other.


class ReplyByte(NamedTuple):
    transfer: int
    byte: int
    """Its place among the data bytes of the read, from 0."""


class Comparison(NamedTuple):
    site: Hashable
    """Where in the driver: a `Line`, or an instruction's address."""
    relation: Relation
    left: Operand
    right: Operand
    transfers: int
    """How many transfers its bus had ended by then."""
    times: int = 1
    """How often the run had come to this site, this time included."""
    source: ReplyByte | None = None
    """Where it is known: the latest byte that went into the operands. Only firmware tells this."""

    @property
    def result(self) -> int:
        """Below, equal or above as -1, 0 or 1. For a mask, 1 if any of its bits is set."""
        if isinstance(self.left, bytes) or isinstance(self.right, bytes):
            return int(self.left != self.right)
        if self.relation is Relation.MASK:
            return int(self.left & self.right != 0)
        if self.relation is Relation.EQUALITY:
            return int(self.left != self.right)
        return (self.left > self.right) - (self.left < self.right)

    def wishes(self) -> Iterator[tuple[Operand, Operand]]:
        """Each operand that may have come from the chip, with a value to try in its place."""
        for seen, other in ((self.left, self.right), (self.right, self.left)):
            if isinstance(seen, bytes) or isinstance(other, bytes):
                values: list[Operand] = [other]
            elif self.relation is Relation.MASK:
                values = [seen | other, seen & ~other, seen ^ other & -other]
            elif self.relation is Relation.ORDER:
                values = [other + 1, other - 1, other] if seen <= other else [other - 1, other]
            else:
                values = [other] if seen != other else [other ^ 1]
            yield from ((seen, value) for value in dict.fromkeys(values) if value != seen)


def exact_changes(comparison: Comparison, data: bytes) -> Iterator[bytes]:
    """For an operand that stands in the data as it is: as bytes, or as a number of 1 to 4 bytes."""
    for seen, wanted in comparison.wishes():
        for old, new in _encodings(seen, wanted):
            for at in range(len(data) - len(old) + 1):
                if data.startswith(old, at):
                    yield (data[:at] + new + data[at + len(new) :])[: len(data)]


def field_changes(comparison: Comparison, data: bytes) -> Iterator[bytes]:
    """For an operand that was cut out of a byte or a word, by a shift and a mask."""
    for seen, wanted in comparison.wishes():
        if isinstance(seen, bytes) or isinstance(wanted, bytes) or min(seen, wanted) < 0:
            continue
        bits = (seen | wanted).bit_length()
        mask = (1 << bits) - 1
        for width in range(-(-bits // 8), _WIDEST_BIT_FIELD + 1):
            for order in _ORDERS[:width]:
                for at in range(len(data) - width + 1):
                    word = int.from_bytes(data[at : at + width], order)
                    for shift in range(8 * width - bits + 1):
                        if word >> shift & mask == seen:
                            new = (word ^ (seen ^ wanted) << shift).to_bytes(width, order)
                            yield data[:at] + new + data[at + width :]


def sum_changes(comparison: Comparison, data: bytes) -> Iterator[bytes]:
    """For an operand that is a sum or an XOR of the data. The last bytes come first."""
    for seen, wanted in comparison.wishes():
        if isinstance(seen, bytes) or isinstance(wanted, bytes):
            continue
        for at in reversed(range(len(data))):
            byte = data[at]
            for new in (byte + wanted - seen, byte ^ wanted ^ seen, byte - wanted + seen):
                if new & 0xFF != byte:
                    yield data[:at] + bytes([new & 0xFF]) + data[at + 1 :]


def offset_changes(comparison: Comparison, data: bytes) -> Iterator[bytes]:
    """For a word from which a compiler has taken the low end of a range, to test that in one go."""
    if isinstance(seen := comparison.left, int) and -0xFFFF <= seen < -0xFF and len(data) == 2:
        for order in _ORDERS:
            yield ((int.from_bytes(data, order) - seen) & 0xFFFF).to_bytes(2, order)


def _encodings(seen: Operand, wanted: Operand) -> Iterator[tuple[bytes, bytes]]:
    if isinstance(seen, bytes) or isinstance(wanted, bytes):
        if isinstance(seen, bytes) and isinstance(wanted, bytes):
            yield seen, wanted
        return
    for width in _WIDTHS:
        limit = 1 << 8 * width
        if all(-limit // 2 <= value < limit for value in (seen, wanted)):
            for order in _ORDERS[:width]:
                yield (seen % limit).to_bytes(width, order), (wanted % limit).to_bytes(width, order)
