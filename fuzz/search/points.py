"""Every place in a run where a fault can trigger, in the order in which to try them."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import NamedTuple

from i2clab.emulator.report import plural
from i2clab.fuzz.faults import STALL, VISIBLE, Fault
from i2clab.protocols.transfer import Message, Transfer

POLLING = 8
"""This many identical transfers in a row are one loop: only its first two and last one count."""
LONG_WRITE, _HEAD, _TAIL = 32, 8, 2
"""Of a write with more data bytes than this, only the first, the middle and the last count."""
_ONLY_WHEN_SENDING = ("nack", "unplug", "arbitration")
_NACK = "nack", None
Kinds = tuple[tuple[str, int | None], ...]


class Point(NamedTuple):
    transfer: int
    byte: int
    kinds: Kinds
    """The faults that can trigger here, with their values, the mildest first."""

    def faults(self) -> list[Fault]:
        return [Fault(kind, self.transfer, self.byte, value) for kind, value in self.kinds]


@cache
def _kinds(opens: bool, sent: bool, acked: bool, stall: bool, hidden: bool) -> Kinds:
    kinds: list[tuple[str, int | None]] = [
        (kind, None)
        for kind in VISIBLE
        if (sent or kind not in _ONLY_WHEN_SENDING) and (acked or kind not in ("nack", "unplug"))
    ]
    kinds += [(STALL, None)] if opens and stall else []
    if hidden:
        kinds += [("reset", None)] if opens else []
        kinds += [("flip", 1 << bit) for bit in range(8)]
        kinds += [("read", value) for value in (0x00, 0xFF, 0x80) if not sent]
    return tuple(kinds)


def points(transfers: Sequence[Transfer], hidden: bool = False) -> Iterator[Point]:
    """In order of time. A stall can show only if something is read afterwards."""
    reads = (n for n, t in enumerate(transfers) if any(m.read and m.acked for m in t.messages))
    last_read = max(reads, default=-1)
    for number, transfer in _without_polling(transfers):
        first = 0
        for message in transfer.messages:
            for index in _tried_bytes(message):
                sent, acked = not (message.read and index), not message.nacks[index]
                byte = first + index
                yield Point(
                    number, byte, _kinds(not byte, sent, acked, number <= last_read, hidden)
                )
            first += len(message.raw)


def _tried_bytes(message: Message) -> Sequence[int]:
    size = len(message.raw)
    if message.read or size - message.header_size <= LONG_WRITE:
        return range(size)
    return [*range(message.header_size + _HEAD), size // 2, *range(size - _TAIL, size)]


def folding_notes(transfers: Sequence[Transfer]) -> list[str]:
    """For the report: the bytes of long writes that get no fault, if there are any."""
    messages = (m for _, transfer in _without_polling(transfers) for m in transfer.messages)
    folded = [count for m in messages if (count := len(m.raw) - len(_tried_bytes(m)))]
    if not folded:
        return []
    return [
        f"{plural(sum(folded), 'byte')} of {plural(len(folded), 'long write')} were folded: "
        f"the first {_HEAD}, the middle one and the last {_TAIL} of each stand for them"
    ]


def _without_polling(transfers: Sequence[Transfer]) -> Iterator[tuple[int, Transfer]]:
    for _, same in groupby(enumerate(transfers), lambda pair: [m[:3] for m in pair[1].messages]):
        run = list(same)
        yield from run if len(run) < POLLING else (*run[:2], run[-1])


def by_novelty(
    transfers: Sequence[Transfer], sites: Sequence[Hashable], hidden: bool
) -> dict[int, list[Point]]:
    """The points in rounds, each in order of time.

    Round 0 has each call site, or where those are unknown each pattern of addresses, at its
    address, first, second and last byte. Round 1 has each other register and length. Each later
    round has twice as many repeats as the one before.
    """
    rounds: dict[int, list[Point]] = defaultdict(list)
    seen: Counter[Hashable] = Counter()
    for number, group in groupby(points(transfers, hidden), lambda point: point.transfer):
        messages = transfers[number].messages
        site = sites[number] if number < len(sites) else None
        coarse = site, tuple(message.raw[:1] for message in messages)
        fine = site, tuple((m.raw[: 1 if m.read else 2], len(m.raw)) for m in messages)
        roles = (
            (place, 3 if 1 < index == len(message.raw) - 1 else min(index, 2))
            for place, message in enumerate(messages)
            for index in _tried_bytes(message)
        )
        for point, role in zip(group, roles, strict=True):
            repeats = seen[fine, role]
            rounds[1 + repeats.bit_length() if seen[coarse, role] else 0].append(point)
            seen[coarse, role] += 1
            seen[fine, role] += 1
    return rounds


def nacks_first(rounds: dict[int, list[Point]]) -> dict[int, list[Point]]:
    """With a round in front that has only a NACK of the address, at each place of round 0."""
    later = {number + 1: list(places) for number, places in rounds.items()}
    first = []
    for index, place in enumerate(later.get(1, ())):
        if not place.byte and _NACK in place.kinds:
            first.append(place._replace(kinds=(_NACK,)))
            later[1][index] = place._replace(kinds=tuple(k for k in place.kinds if k != _NACK))
    return {0: first} | later
