"""Explaining a chip's traffic by registers. Of all pointers, the shortest explanation wins."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from i2clab.captures.learning.exchanges import Exchange

PLAYED_COST = 1.5
"""Of a byte that has to be played back, where one that stays costs 1."""
_UNREAD_COST, _REPEAT_COST = 0.03, 0.2
"""Of a register after its neighbour: one that is only written, and one with the same value."""
_ODD_BITS_COST, _LONE_POINTER_COST, _WRITE_READ_COST = 1.5, 4, 5
"""Of bits that do not read back, a pointer that nothing follows, and a read straight after data."""
_BLANK = (0x00, 0xFF)
_WIDEST = 4


class Shape(NamedTuple):
    """How the first bytes of a write choose a register."""

    size: int = 1
    bits: int = 8
    """The low bits of those bytes that count."""
    increment: bool | None = True
    """None if the bit above the pointer decides."""
    width: int = 1
    """Of each register, in bytes; 0 if each is as wide as its longest access."""
    page: int = 0
    """A write wraps within so many bytes, as in an EEPROM."""


class RegisterAccess(NamedTuple):
    """One read or write of the bits in ``mask``."""

    read: bool
    value: int
    mask: int
    message: int


class Seen(NamedTuple):
    """A register. Bits that are in none of the three masks hold what is written."""

    pointer: int
    width: int
    first: int
    clears: int
    fixed: int
    varies: int
    reads: Sequence[int]
    messages: tuple[int, ...]
    """Those that read it."""
    written: bool
    read_back: bool


class RegisterMap(NamedTuple):
    """An explanation of a chip's traffic by registers. The lowest cost wins."""

    shape: Shape
    registers: list[Seen]
    unasked: bytes
    """What was read before any pointer was set."""
    cost: float


def best_map(said: Sequence[Exchange]) -> RegisterMap:
    """Return the cheapest explanation by registers of what was ``said``."""
    return min((explain(said, *guess) for guess in _shapes(said)), key=lambda found: found.cost)


def _shapes(said: Sequence[Exchange]) -> Iterator[tuple[Shape, float]]:
    """Each with what it costs for being unusual."""
    before_reads = [len(w.data) for w, r in pairwise(said) if r.read and not w.read]
    # Writes that are too short for a pointer cost nothing, so they must rule it out here.
    for size in (1,) if before_reads.count(1) > len(before_reads) / 2 else (1, 2):
        plain, extra = Shape(size, 8 * size), 2 * (size - 1)
        yield plain, extra
        yield plain._replace(increment=False), extra + 3
        lengths = {e.length_after(size) for e in said if e.data}
        if max(lengths, default=0) in range(2, _WIDEST + 1):
            yield (
                plain._replace(increment=False, width=0),
                extra + (-0.5 if lengths <= {0, 2} else 1),
            )
        if max(lengths, default=0) > 2 and not any(length % 2 for length in lengths):
            yield plain._replace(width=2), extra + 4 + max(lengths) / 2
        longest = max((len(e.data) - size for e in said if not e.read), default=0)
        for page in (8, 16, 32, 64, 128) if longest > _WIDEST else ():
            yield plain._replace(page=page), extra + 4
    for bits in (4, 5, 6, 7):
        yield Shape(bits=bits), 12 - bits / 8
    for bits in (4, 7):
        yield Shape(bits=bits, increment=None), 9


def explain(said: Sequence[Exchange], shape: Shape, cost: float) -> RegisterMap:
    """Return the registers that ``said`` shows with a pointer of this ``shape`` and ``cost``."""
    widths = _widths(said, shape)
    events: dict[int, list[RegisterAccess]] = defaultdict(list)
    pointer, steps, unasked, limit = None, False, b"", (1 << shape.bits) - 1
    for number, exchange in enumerate(said):
        data = exchange.data
        if not exchange.read:
            if len(data) < shape.size:
                continue
            control, data = int.from_bytes(data[: shape.size]), data[shape.size :]
            flag = bool(control >> shape.bits & 1)
            pointer, steps = control & limit, flag if shape.increment is None else shape.increment
        if pointer is None:
            unasked += data
            continue
        width = shape.width or widths.get(pointer, 1)
        for start in range(0, len(data), width):
            piece = data[start : start + width]
            missing = 8 * (width - len(piece))
            mask = (1 << 8 * width) - (1 << missing) if exchange.read or not missing else 0
            value = int.from_bytes(piece) << missing
            events[pointer].append(RegisterAccess(exchange.read, value, mask, number))
            moving = shape.page - 1 if shape.page and not exchange.read else limit
            pointer = pointer & ~moving | pointer + (steps and not missing) & moving
    registers = [
        _classify(where, shape.width or widths.get(where, 1), happened)
        for where, happened in sorted(events.items())
    ]
    cost += _length(registers) + _oddities(said, shape.size) + 2 * len(unasked)
    return RegisterMap(shape, registers, unasked, cost)


def _widths(said: Sequence[Exchange], shape: Shape) -> dict[int, int]:
    widths: dict[int, int] = {}
    pointer = -1
    for exchange in said if not shape.width else ():
        if not exchange.read and len(exchange.data) >= shape.size:
            pointer = int.from_bytes(exchange.data[: shape.size])
        length = exchange.length_after(shape.size)
        widths[pointer] = max(widths.get(pointer, 1), length)
    return widths


def _classify(pointer: int, width: int, events: Sequence[RegisterAccess]) -> Seen:
    held = known = first = surprising = ones = zeros = 0
    written = read_back = False
    reads, messages = [], []
    for read, value, mask, message in events:
        if read:
            first |= value & mask & ~known
            surprising |= (held ^ value) & mask & known
            ones, zeros = ones | value & mask, zeros | ~value & mask
            read_back |= written
            reads.append(value)
            messages.append(message)
        written |= not read
        held, known = held & ~mask | value & mask, known | mask
    varies = surprising & ones & zeros
    if varies and not written:
        varies = (1 << 8 * width) - 1
    clears, fixed = surprising & ~ones & ~varies, surprising & ~zeros & ~varies
    return Seen(
        pointer,
        width,
        first | fixed,
        clears,
        fixed,
        varies,
        reads,
        tuple(messages),
        written,
        read_back,
    )


def _length(registers: Sequence[Seen]) -> float:
    """About how many bytes it takes to write them down."""
    total, before = 0.0, None
    for seen in registers:
        follows = before is not None and before.pointer + 1 == seen.pointer
        if seen.varies:
            total += seen.width * (2 + PLAYED_COST * sum(1 for _ in groupby(seen.reads)))
        elif follows and not seen.reads:
            total += _UNREAD_COST
        elif follows and before and before.first == seen.first:
            total += 0 if seen.first in _BLANK else _REPEAT_COST
        else:
            total += seen.width
        total += _ODD_BITS_COST if seen.clears | seen.fixed else 0
        before = seen
    return total


def _oddities(said: Sequence[Exchange], size: int) -> float:
    """What a driver of a register chip seldom does."""
    odd: dict[bytes, float] = {}
    answered = [exchange for exchange in said if exchange.answered]
    for exchange, after in pairwise([*answered, Exchange(False, b"", "")]):
        length = len(exchange.data)
        if exchange.read or not length:
            continue
        if length < size or (length == size and not after.read):
            odd[exchange.data] = _LONE_POINTER_COST
        elif length > size and after.read:
            odd[exchange.data[: size + 1]] = _WRITE_READ_COST / (1 if after.joined else 2)
    return sum(odd.values())
