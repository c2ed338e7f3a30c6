"""Firmware that goes on running after a fault, but never talks to the chip again."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from i2clab.emulator.bus.access import faults_of
from i2clab.fuzz.runs import Run
from i2clab.protocols.transfer import Transfer

MIN_REPEATS = 3
_LATENESS = 1.5
"""A transfer that is overdue by this many periods at the end of the clean run has stopped."""


class Routine(NamedTuple):
    """Traffic to one address that the clean run keeps up for as long as it is watched."""

    key: int
    period_ns: int
    last_ns: int


def _answered(transfer: Transfer) -> Iterator[int]:
    return (m.key for m in transfer.messages if m.acked and m.key is not None)


def routines(transfers: Sequence[Transfer], end_ns: int) -> dict[int, Routine]:
    """By address. The last transfer to it must be one of a series, and the next not overdue."""
    by_address: dict[int, list[Transfer]] = defaultdict(list)
    for transfer in transfers:
        for key in set(_answered(transfer)):
            by_address[key].append(transfer)
    found = {}
    for key, traffic in by_address.items():
        last = traffic[-1]
        times = [transfer.end_ns for transfer in traffic if _shape(transfer) == _shape(last)]
        if len(times) >= MIN_REPEATS:
            period = max(later - earlier for earlier, later in pairwise(times))
            if end_ns - last.end_ns <= _LATENESS * period:
                found[key] = Routine(key, period, last.end_ns)
    return found


def _shape(transfer: Transfer) -> list[tuple[bytes, int]]:
    return [(message.raw[:1], len(message.raw)) for message in transfer.messages]


def interrupted(run: Run, clean: Sequence[Transfer], known: dict[int, Routine]) -> Routine | None:
    """The routine that the first fault struck, if the clean run shows that more of it is due.

    That matters where a scripted pin or keystroke prompts each transfer, and the script has ended.
    """
    struck = min(fault.transfer for fault in run.fired)
    keys = [key for transfer in clean[struck : struck + 1] for key in _answered(transfer)]
    if not (routine := next((known[key] for key in keys if key in known), None)):
        return None
    if faults_of(run.bus).lasting:
        since = run.bus.now_ns
    else:
        ours = (t for t in reversed(run.bus.transfers) if routine.key in _answered(t))
        since = max(clean[struck].end_ns, next((transfer.end_ns for transfer in ours), 0))
    return routine if routine.last_ns - since > routine.period_ns // 2 else None
