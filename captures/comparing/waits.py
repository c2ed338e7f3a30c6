"""The waits between a chip's steps, where they differ by more than jitter."""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import accumulate, pairwise
from operator import attrgetter
from statistics import median_low
from typing import NamedTuple

from i2clab.captures.comparing.difference import Difference
from i2clab.captures.comparing.steps import ChipSteps, Step, Verb
from i2clab.captures.comparing.traffic import Traffic
from i2clab.captures.comparing.wording import brief
from i2clab.captures.formats.listing import NOMINAL_BYTE_NS
from i2clab.protocols.units import MILLISECOND, format_ns


class Tolerance(NamedTuple):
    """Two waits differ if one is ``ratio`` times as long, and longer by ``margin_ns``."""

    ratio: float
    margin_ns: float


STEADY = Tolerance(2, MILLISECOND)
STALL = Tolerance(10, 50 * MILLISECOND)
"""For the longest of many waits, which a busy host stretches."""
STEADY_JITTER_NS = 3_000
"""A host with more jitter has interrupts or an operating system, and may pause at any time."""
HICCUP = Tolerance(2, 20 * MILLISECOND)
"""For a wait of such a host that is seen only a few times."""
DROPPED = Tolerance(4, 4 * MILLISECOND)
"""The same if it follows a write and is shorter in the bad capture, where it may be needed."""
FEW = 3
EXPECTED = 1.5
"""A wait that recurs in one capture is missed in the other if that had room for so many."""
_length = attrgetter("length_ns")
_Measure = Callable[[Step, Step], int | None]


class _Wait(NamedTuple):
    length_ns: int
    before: Step
    after: Step


class _Found(NamedTuple):
    good: _Wait
    bad: _Wait
    times: int

    @property
    def longer(self) -> _Wait:
        return max(self.good, self.bad, key=_length)

    @property
    def longer_in_bad(self) -> bool:
        return self.bad.length_ns > self.good.length_ns


def compare_waits(chips: Sequence[ChipSteps], sides: Sequence[Traffic]) -> Iterator[Difference]:
    """Compare the waits between each two registers that follow each other in both captures."""
    pairs, measure = [], _measure(sides)
    for steps in chips:
        in_good, in_bad = _waits(steps.good, measure), _waits(steps.bad, measure)
        pairs += [(steps.chip, in_good[key], in_bad[key]) for key in in_good if key in in_bad]
    resolution = max(side.resolution_ns for side in sides)
    jitter = _jitter_ns([(good, bad) for _, good, bad in pairs])
    steady = jitter <= STEADY_JITTER_NS + resolution
    others = [_OtherTraffic(side) for side in sides] if len(chips) > 1 else []
    found = []
    for chip, good, bad in pairs:
        slack = resolution
        if not all(
            side.has_edges for side in sides
        ):  # Then a wait includes the transfer before it.
            slack += NOMINAL_BYTE_NS * sum(len(m.raw) for m in good[0].before.transfer.messages)
        judge = _Judge(steady, good[0].before.action.verb is Verb.WRITE, slack)
        wait = judge.most(good, bad) or judge.extremes(good, bad)
        if wait and not (others and judge.is_interleaving(wait, others[wait.longer_in_bad])):
            found.append((chip, wait))
    for chip, (left, right, count) in _each_pause_once(found):
        message = (
            f"good waits {format_ns(left.length_ns)} and bad {format_ns(right.length_ns)}, "
            f"between {brief(left.before)} and {brief(left.after)}"
        )
        at, ends = (left.after.transfer, right.after.transfer), [left.after, right.after]
        yield Difference("wait", chip, left.before.action.name, message, *at, count, (), ends)


def compare_endings(chips: Sequence[ChipSteps], sides: Sequence[Traffic]) -> Iterator[Difference]:
    """Find where a loop stops long before the bad capture ends, and goes on in the good one."""
    for chip, good, bad in chips:
        if not good or not bad:
            continue
        last = bad[-1]
        onward = [(a, b) for a, b in pairwise(good) if a.action == last.action]
        rounds = sum(step.action == last.action for step in bad)
        silence = sides[1].end_ns - last.end_ns
        if len(onward) < rounds:
            continue
        usual = max(sides[0].end_ns - good[-1].end_ns, *(b.start_ns - a.end_ns for a, b in onward))
        if silence >= max(usual * STALL.ratio, usual + STALL.margin_ns):
            message = (
                f"bad falls silent after {brief(last)}, for its last {format_ns(silence)}; "
                "good goes on"
            )
            at = onward[rounds - 1][1].transfer, last.transfer
            yield Difference("missing", chip, "", message, *at, 1, (), [last])


def _measure(sides: Sequence[Traffic]) -> _Measure:
    """The most exact way to time a wait that both sides allow."""
    if all(side.has_edges for side in sides):
        return lambda before, after: max(0, after.start_ns - before.end_ns)
    transfers = (transfer for side in sides for transfer in side.transfers)
    if all(t.start_ns < t.messages[-1].start_ns for t in transfers if len(t.messages) > 1):
        return lambda before, after: after.start_ns - before.message.start_ns
    return lambda before, after: (
        None
        if before.transfer is after.transfer
        else after.transfer.start_ns - before.transfer.start_ns
    )


def _waits(steps: list[Step], measure: _Measure) -> dict[Hashable, list[_Wait]]:
    """The time for which a chip is polled with NACKs is the chip's, and no wait."""
    found: dict[Hashable, list[_Wait]] = {}
    for before, after in pairwise(steps):
        if before.message is after.message or before.action.verb is Verb.NACK:
            continue
        if (length := measure(before, after)) is not None:
            key = _name(before), _name(after)
            found.setdefault(key, []).append(_Wait(length, before, after))
    return found


def _name(step: Step) -> Hashable:
    """With no model, a read is known by its length, and a single byte is its own name."""
    action = step.action
    return action[:2] if action.name else action


def _jitter_ns(pairs: Sequence[tuple[list[_Wait], list[_Wait]]]) -> float:
    """How much two in three waits vary, from one round to the next or from capture to capture."""
    spreads = []
    for good, bad in pairs:
        if good[0].before.transfer is good[0].after.transfer:
            continue  # The controller's hardware times what is inside a transfer.
        series = [waits for waits in (good, bad) if len(waits) > 1] or [good + bad]
        for waits in series:
            spreads.append(median_low(abs(a.length_ns - b.length_ns) for a, b in pairwise(waits)))
    # The largest may be the very difference that is looked for.
    others = sorted(spreads)[:-1] or [0]
    return others[len(others) * 2 // 3]


class _OtherTraffic:
    """What else is on the bus during a wait."""

    def __init__(self, traffic: Traffic) -> None:
        self._transfers = traffic.transfers
        self._starts = [transfer.start_ns for transfer in traffic.transfers]
        self._busy = [0, *accumulate(t.end_ns - t.start_ns for t in traffic.transfers)]

    def during(self, wait: _Wait) -> tuple[int, int]:
        """For how long the bus is busy, and the time from the first such transfer to the last."""
        first = bisect_left(self._starts, wait.before.transfer.end_ns)
        end = bisect_left(self._starts, wait.after.transfer.start_ns)
        if first >= end:
            return 0, 0
        span = self._transfers[end - 1].end_ns - self._starts[first]
        return self._busy[end] - self._busy[first], span


class _Judge:
    """Decides whether some waits differ.

    Args:
        steady: Whether the hosts keep exact time.
        after_write: Whether the waits follow a write.
        slack_ns: How wrong a wait's length may be.
    """

    def __init__(self, steady: bool, after_write: bool, slack_ns: float) -> None:
        self._steady, self._slack_ns = steady, slack_ns
        self._longer = [STEADY if steady else HICCUP]
        self._shorter = self._longer + ([DROPPED] if after_write else [])

    def _apart(self, good: int, bad: int, tolerance: Tolerance | None) -> bool:
        """With no ``tolerance``, they are judged as waits that happen once."""
        short, long = sorted((good, bad))
        limits = [tolerance] if tolerance else self._shorter if bad < good else self._longer
        return any(
            long - self._slack_ns >= max(short * ratio, short + margin) for ratio, margin in limits
        )

    def most(self, good: list[_Wait], bad: list[_Wait]) -> _Found | None:
        """The first waits that differ, if the usual ones do and the two ranges do not overlap."""
        tolerance = STEADY if min(len(good), len(bad)) > FEW else None
        left, right = (sorted(map(_length, waits)) for waits in (good, bad))
        overlap = left[0] <= right[-1] and right[0] <= left[-1]
        if overlap or not self._apart(usual := median_low(left), median_low(right), tolerance):
            return None
        unusual = [wait for wait in bad if self._apart(usual, wait.length_ns, tolerance)]
        first = next(w for w in good if self._apart(w.length_ns, unusual[0].length_ns, tolerance))
        return _Found(first, unusual[0], len(unusual))

    def extremes(self, good: list[_Wait], bad: list[_Wait]) -> _Found | None:
        """The shortest waits if they differ, or else the longest."""
        few = max(len(good), len(bad)) <= FEW
        for extreme, tolerance in ((min, None), (max, None if few or self._steady else STALL)):
            left, right = extreme(map(_length, good)), extreme(map(_length, bad))
            if not self._apart(left, right, tolerance):
                continue
            if extreme(left, right) == left:
                own, other, lengths = good, bad, [(w.length_ns, right) for w in good]
            else:
                own, other, lengths = bad, good, [(left, w.length_ns) for w in bad]
            count = sum(
                (a < b) == (left < right) and self._apart(a, b, tolerance) for a, b in lengths
            )
            # If it comes back now and then, the other capture may just be too short to show it.
            if count in (1, len(own)) or count * len(other) >= EXPECTED * len(own):
                return _Found(extreme(good, key=_length), extreme(bad, key=_length), count)
        return None

    def is_interleaving(self, found: _Found, others: _OtherTraffic) -> bool:
        """Whether the longer wait is so only because other chips are served meanwhile.

        If it happens once, their waits count too, and not only their time on the wire.
        """
        busy, span = others.during(found.longer)
        short = min(found.good.length_ns, found.bad.length_ns)
        rest = max(short, found.longer.length_ns - (span if found.times == 1 else busy))
        good, bad = (short, rest) if found.longer_in_bad else (rest, short)
        return not self._apart(good, bad, STEADY if found.times > FEW else None)


def _each_pause_once(found: list[tuple[str, _Found]]) -> list[tuple[str, _Found]]:
    """One pause of the controller is a wait for every chip. The chip that waits least shows it."""
    kept: list[tuple[str, _Found]] = []
    for chip, wait in sorted(found, key=lambda f: (f[1].longer_in_bad, f[1].longer.before.end_ns)):
        last = kept[-1][1] if kept else None
        if (
            last is None
            or last.longer_in_bad != wait.longer_in_bad
            or last.longer.after.start_ns <= wait.longer.before.end_ns
        ):
            kept.append((chip, wait))
        elif wait.longer.length_ns < last.longer.length_ns:
            kept[-1] = chip, wait
    return kept
