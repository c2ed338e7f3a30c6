"""One chip's share of a capture, and when that chip refused."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from i2clab.emulator.chip.derived.learned import ANSWERS, REFUSES_ADDRESS
from i2clab.emulator.chip.derived.playback import Busy, shorten
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import SECOND

UNTIMED_BUSY = 0.01
_LONGEST_BUSY_NS = 10 * SECOND


class Exchange(NamedTuple):
    """A message, with only the data that the chip took or sent."""

    read: bool
    data: bytes
    answer: str
    """A word of `Learned.refusals`."""
    joined: bool = False
    """Whether a repeated START began it."""
    addressed_ns: int = 0
    end_ns: int = 0
    pause_ns: int = 0
    """Between the address and the data."""

    def length_after(self, pointer_size: int) -> int:
        """Return the number of data bytes, less the ``pointer_size`` that a write begins with."""
        return len(self.data) if self.read else len(self.data) - pointer_size

    @property
    def answered(self) -> bool:
        """Whether the chip acknowledged its address."""
        return self.answer != REFUSES_ADDRESS


def exchanges(transfers: Iterable[Transfer]) -> dict[int, list[Exchange]]:
    """By each address that answered."""
    found: dict[int, list[Exchange]] = defaultdict(list)
    for transfer in transfers:
        ends = [*(message.start_ns for message in transfer.messages[1:]), transfer.end_ns]
        for number, (message, end) in enumerate(zip(transfer.messages, ends, strict=True)):
            if message.key is None:
                continue
            first, data, answer = message.header_size, message.data, ANSWERS
            refused = message.nacks.find(1, first) - first
            if not message.acked:
                data, answer = b"", REFUSES_ADDRESS
            elif refused >= 0:
                data = data[: refused + message.read]
                answer = ANSWERS if message.read else str(refused)
            addressed = int(message.ends[first - 1])
            pause = int(message.begins[first]) - addressed if data else 0
            found[message.key].append(
                Exchange(message.read, bytes(data), answer, number > 0, addressed, int(end), pause)
            )
    return {
        address: said for address, said in sorted(found.items()) if any(e.answered for e in said)
    }


class Habits(NamedTuple):
    """When a chip refuses its address or a byte."""

    busy: dict[str, Busy]
    refusals: list[str]
    """Those that no busy time explains, as groups of a tape."""


class _Wait(NamedTuple):
    refused: list[int]
    answered: int | None
    """Both in nanoseconds after the cause."""


def habits(said: Sequence[Exchange], cause_of: Callable[[Exchange], str]) -> Habits:
    """``cause_of`` names what a write could make the chip busy with, if anything."""
    waits: dict[str, list[_Wait]] = defaultdict(list)
    answers, index = [], 0
    while index < len(said):
        exchange, index = said[index], index + 1
        answers.append(exchange.answer)
        if exchange.read or not exchange.data or not (cause := cause_of(exchange)):
            continue
        refused, answered = [], None
        while index < len(said) and answered is None:
            passed = said[index].addressed_ns - exchange.end_ns
            if said[index].answered or not 0 <= passed < _LONGEST_BUSY_NS:
                answered = passed if passed >= 0 else _LONGEST_BUSY_NS
            else:
                refused.append(passed)
                index += 1
        waits[cause].append(_Wait(refused, answered))
    busy = {cause: _busy(seen) for cause, seen in waits.items() if any(w.refused for w in seen)}
    groups = shorten([*answers, ANSWERS])
    return Habits(busy, groups[:-1] if groups[-1] == ANSWERS else groups)


def _busy(waits: Sequence[_Wait]) -> Busy:
    latest = max(time for wait in waits for time in wait.refused) / SECOND
    soonest = min((w.answered / SECOND for w in waits if w.answered is not None), default=latest)
    polls = " ".join(shorten([str(len(wait.refused)) for wait in waits]))
    least, most = 0.8 * min(latest, soonest), 1.2 * latest or UNTIMED_BUSY
    return Busy(float(f"{least:.2g}"), float(f"{most:.2g}"), polls)
