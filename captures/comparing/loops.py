"""What depends on a chip's speed or on where a capture was cut: polls, and the rounds of a loop."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import chain, groupby, pairwise, takewhile
from operator import eq

from i2clab.captures.comparing.steps import Action, Step, Steps, Verb

POLL_LENGTHS = (1, 2)
"""A poll is a read, or a command and a read."""
LONGEST_BUSY = 4
"""Refusals up to the end are polls, unless they last this many times longer than any others."""
EDGE = -1
"""Stands for what lies before the capture and after it."""
LONGEST_ROUND = 64
"""A longer loop is known only if both captures show it going round."""
READ_CONTEXT, WRITE_CONTEXT = 3, 6
"""So many steps in a row must occur in both captures for them to go the same way."""
STREAM_VALUES = 8
"""A register that gets so many values carries a stream, such as a fade or a counter."""


def trim_ends(steps: list[Step], other: list[Step], side: Steps) -> list[Step]:
    """Drop the steps that the capture's start or end has spoilt. ``other`` has the other side's."""
    transfers = side.traffic.transfers
    if steps and not transfers[-1].stopped:
        cut = transfers[-1].messages[-1]
        if steps[-1].message is cut and all(s.action != steps[-1].action for s in other):
            steps = steps[:-1]
    # Until the capture shows the pointer, a model cannot name what is read.
    unnamed = 0
    while unnamed < len(steps) and steps[unnamed].action[:2] == (Verb.READ, ""):
        unnamed += 1
    if unnamed and any(s.accesses for s in chain(steps, other) if s.action.verb is Verb.READ):
        steps = steps[unnamed:]
    return steps


def without_busy_polls(good: list[Step], bad: list[Step]) -> tuple[list[Step], list[Step]]:
    """Drop the NACKs of a busy chip, where both drivers poll it for an ACK."""
    polled = [_polled(good), _polled(bad)]
    in_both = polled[0].keys() & polled[1]

    def kept(steps: list[Step]) -> Iterator[Step]:
        for run, before, after in _runs(steps):
            if run[0].action.verb is not Verb.NACK:
                yield from run
                continue
            if before is None:  # It may be busy with something from before the capture.
                is_poll = after is not None and bool(in_both)
            elif after is None:
                longest = max(side.get(_reason(run, before), 0) for side in polled)
                is_poll = len(run) <= LONGEST_BUSY * longest
            else:
                is_poll = _reason(run, before) in in_both or after.action.verb is Verb.PROBE
            if not is_poll:
                yield from run

    return list(kept(good)), list(kept(bad))


def _runs(steps: list[Step]) -> Iterator[tuple[list[Step], Step | None, Step | None]]:
    """The runs of NACKs and those between them, each with the steps before and after it."""
    runs = [list(run) for _, run in groupby(steps, lambda step: step.action.verb is Verb.NACK)]
    for number, run in enumerate(runs):
        before = runs[number - 1][-1] if number else None
        yield run, before, runs[number + 1][0] if number + 1 < len(runs) else None


def _reason(nacks: list[Step], before: Step) -> tuple[Action, Verb]:
    return nacks[0].action, before.action.verb


def _polled(steps: list[Step]) -> dict[tuple[Action, Verb], int]:
    """For each kind of NACK that ends with an answer, how many there are in a row at most."""
    longest: dict[tuple[Action, Verb], int] = {}
    for run, before, after in _runs(steps):
        if run[0].action.verb is Verb.NACK and before and after:
            why = _reason(run, before)
            longest[why] = max(len(run), longest.get(why, 0))
    return longest


def fold_polls(steps: list[Step]) -> tuple[list[Step], list[int]]:
    """Keep the first of each series of polls. Returns those steps, and how often each came."""
    kept: list[Step] = []
    actions: list[Action] = []
    counts: list[int] = []
    for step in steps:
        kept.append(step)
        actions.append(step.action)
        counts.append(1)
        for size in POLL_LENGTHS:
            if len(actions) >= 2 * size and actions[-1] == actions[-1 - size]:
                poll = actions[-size:]
                if poll == actions[-2 * size : -size] and sum(map(asks, poll)) == 1:
                    for back in range(1, size + 1):
                        counts[-size - back] += counts[-back]
                    del kept[-size:], actions[-size:], counts[-size:]
                    break
    return kept, counts


def asks(action: Action) -> bool:
    """Whether it changes nothing, so that a driver may repeat it until it likes the answer."""
    return action.verb not in (Verb.WRITE, Verb.DATA)


class Track:
    """A chip's steps in one capture, with each series of polls folded into one.

    Args:
        steps: The steps.
        numbers: Numbers the actions and their names. Both captures share it.
    """

    def __init__(self, steps: list[Step], numbers: dict[Hashable, int]) -> None:
        self.steps, self.counts = fold_polls(steps)
        actions = [step.action for step in self.steps]
        self.codes = [numbers.setdefault(action, len(numbers)) for action in actions]
        self.names = [numbers.setdefault(action[:2], len(numbers)) for action in actions]
        """As `codes`, but equal for the same register whatever its value."""
        self._as_sent = steps
        self._numbers = numbers
        self._seen: dict[int, set[tuple[int, ...]]] = {}

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def known(self) -> Counter[int]:
        return Counter(self.codes)

    @cached_property
    def pairs(self) -> set[tuple[int, int]]:
        """Which action ever follows which, also from poll to poll."""
        sent = [self._numbers[step.action] for step in self._as_sent]
        return set(pairwise(sent))

    @cached_property
    def followers(self) -> dict[tuple[int, int], int]:
        """For an action and a name, the index of the first step of that name that follows it."""
        indexes = range(len(self) - 1, 0, -1)
        return {(self.codes[index - 1], self.names[index]): index for index in indexes}

    @cached_property
    def streams(self) -> set[int]:
        """The `names` that carry streams."""
        values = defaultdict(set)
        for name, code in zip(self.names, self.codes, strict=True):
            values[name].add(code)
        return {name for name, codes in values.items() if len(codes) >= STREAM_VALUES}

    def code(self, index: int) -> int:
        return self.codes[index] if 0 <= index < len(self.codes) else EDGE

    def near(self, index: int) -> Step | None:
        """The step at ``index``, or the last if the capture has ended by then."""
        return self.steps[min(index, len(self) - 1)] if self.steps else None

    def is_at_edge(self, part: range) -> bool:
        """Whether ``part`` is empty, and lies before the first step or after the last."""
        return not part and part.start in (0, len(self))

    def _windows(self, part: range, size: int) -> Iterator[tuple[int, ...]]:
        """Each ``size`` steps in a row that touch ``part``, or that span it if it is empty."""
        codes = self.codes[max(0, part.start - size + 1) : part.stop + size - 1]
        return zip(*(codes[n:] for n in range(size)), strict=False)

    def _all_windows(self, size: int) -> set[tuple[int, ...]]:
        if size not in self._seen:
            self._seen[size] = set(self._windows(range(len(self)), size))
        return self._seen[size]

    def sets_something(self, part: range) -> bool:
        """Whether it has a write, other than of a single byte that may be a pointer."""
        return any(s.action.name and not asks(s.action) for s in self.steps[part.start : part.stop])

    def also_in(self, other: "Track", part: range, context: int) -> bool:
        """Whether the ``other`` capture somewhere goes the way that this one goes at ``part``."""
        size = min(context, len(self))
        is_known = all(code in other.known for code in self.codes[part.start : part.stop])
        return is_known and other._all_windows(size).issuperset(self._windows(part, size))

    def repeats(self, other: "Track", part: range) -> bool:
        """Whether ``part`` is whole rounds of a loop that both captures run there.

        The ``other`` capture must go round it too, or else run it just once, with a read in it.
        """
        start, stop = part.start, part.stop
        own = self.codes[start:stop]
        if not own or any(code not in other.known for code in own):
            return False
        for size in range(1, min(len(part), LONGEST_ROUND) + 1):
            if len(part) % size or own[size:] != own[:-size]:
                continue
            before, after = self.codes[max(0, start - size) : start], self.codes[stop : stop + size]
            # The round that the captures share may lie on both sides of it.
            one_round = own[:size]
            if _common(before[::-1], one_round[::-1]) + _common(after, one_round) >= size:
                if size > 1 and other._has(one_round * 2):
                    return True
                reads = any(asks(step.action) for step in self.steps[start : start + size])
                return reads and any(other.known[code] == 1 for code in one_round)
        return False

    def _has(self, codes: list[int]) -> bool:
        """Whether these follow each other somewhere, from whichever point of the round."""
        size = min(len(codes), 2 * WRITE_CONTEXT)
        return any(
            tuple((codes * 2)[first : first + size]) in self._all_windows(size)
            for first in range(len(codes) // 2)
        )

    def goes_round(self, part: range) -> bool:
        """Whether ``part``, at the capture's end, goes on with a loop that includes a read."""
        start, stop = part.start, part.stop
        for size in range(1, min(start, LONGEST_ROUND) + 1):
            if self.codes[start - size] != self.codes[start]:
                continue
            if self.codes[start:stop] == self.codes[start - size : stop - size]:
                return any(asks(step.action) for step in self.steps[start : start + size])
        return False


def _common(first: list[int], second: list[int]) -> int:
    """For how many items they begin alike."""
    return sum(takewhile(bool, map(eq, first, second)))
