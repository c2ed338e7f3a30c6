"""One chip's steps as numbers, and whether some of them are only more rounds of a loop."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import pairwise

from i2clab.captures.comparing.polls import asks, fold_polls
from i2clab.captures.comparing.steps import Step

EDGE = -1
"""Stands for what lies before the capture and after it."""
LONGEST_ROUND = 64
"""A longer loop is known only if both captures show it going round."""
STREAM_VALUES = 8
"""A register that gets so many values carries a stream, such as a fade or a counter."""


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

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def known(self) -> set[int]:
        return set(self.codes)

    @cached_property
    def pairs(self) -> set[tuple[int, int]]:
        """Which action ever follows which, also from poll to poll."""
        sent = [self._numbers[step.action] for step in self._as_sent]
        return set(pairwise(sent))

    @cached_property
    def _triples(self) -> set[tuple[int, ...]]:
        return set(self._windows(range(len(self))))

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

    def _windows(self, part: range) -> Iterator[tuple[int, ...]]:
        """Each three steps in a row that touch ``part``, or that span it if it is empty."""
        codes = self.codes[max(0, part.start - 2) : part.stop + 2]
        return zip(codes, codes[1:], codes[2:], strict=False)

    def also_in(self, other: "Track", part: range) -> bool:
        """Whether the ``other`` capture somewhere goes the way that this one goes at ``part``."""
        is_known = other.known.issuperset(self.codes[part.start : part.stop])
        return is_known and other._triples.issuperset(self._windows(part))

    def repeats(self, other: "Track", part: range) -> bool:
        """Whether ``part`` is whole rounds of a loop that runs just before it or after it.

        Writes alone are a loop only if the ``other`` capture repeats them too.
        """
        start, stop = part.start, part.stop
        if not part or self.codes[start] not in other.known:
            return False
        own = self.codes[start:stop]
        for size in range(1, min(len(part), LONGEST_ROUND) + 1):
            if len(part) % size or own[size:] != own[:-size]:
                continue
            before, after = self.codes[max(0, start - size) : start], self.codes[stop : stop + size]
            if own[:size] in (before, after):
                reads = any(asks(step.action) for step in self.steps[start : start + size])
                return reads or (size > 1 and (own[-1], own[0]) in other.pairs)
        return False

    def goes_round(self, part: range) -> bool:
        """Whether ``part``, at the capture's end, goes on with a loop that includes a read."""
        start, stop = part.start, part.stop
        for size in range(1, min(start, LONGEST_ROUND) + 1):
            if self.codes[start - size] != self.codes[start]:
                continue
            if self.codes[start:stop] == self.codes[start - size : stop - size]:
                return any(asks(step.action) for step in self.steps[start : start + size])
        return False
