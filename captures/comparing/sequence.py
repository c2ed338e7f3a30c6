"""What one chip is sent in one capture and not in the other, or in another order."""

from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from i2clab.captures.comparing.alignment import Hunk, hunks
from i2clab.captures.comparing.difference import Differences
from i2clab.captures.comparing.loops import READ_CONTEXT, WRITE_CONTEXT, Track
from i2clab.captures.comparing.steps import Step, Verb
from i2clab.captures.comparing.wording import Wording

FEW_SHIFTS = 4


class Unmatched(NamedTuple):
    """Steps that only one capture has at some place."""

    own: Sequence[int]
    """Their indexes."""
    place: int
    """The index in the other capture where they would be."""


class Sequences:
    """Compares the steps of one chip, and adds what differs to ``found``."""

    def __init__(
        self, good: list[Step], bad: list[Step], found: Differences, wording: Wording
    ) -> None:
        numbers: dict[Hashable, int] = {}
        self.good, self.bad = Track(good, numbers), Track(bad, numbers)
        self._found, self._wording = found, wording
        # The longer the captures, the longer the runs that they have in common by chance.
        self._write_context = max(
            WRITE_CONTEXT, min(len(self.good), len(self.bad)).bit_length() + 2
        )
        self._hunks = _aligned(self.good, self.bad)
        self._missing: list[Unmatched] = []
        self._extra: list[Unmatched] = []
        self._edges: list[Hunk] = []
        self._explained: set[tuple[int, int]] = set()
        """Which action follows which in the differences so far."""
        for hunk in self._hunks:
            self._judge(hunk)
        for hunk in self._edges:
            self._judge_edge(hunk)
        self._report_unmatched()
        found.fold_streams()

    def rows(self) -> Iterator[tuple[int | None, int | None]]:
        """The indexes of the steps, side by side."""
        i = j = 0
        for good, bad in self._hunks:
            yield from zip(range(i, good.start), range(j, bad.start), strict=True)
            yield from zip_longest(good, bad)
            i, j = good.stop, bad.stop
        yield from zip(range(i, len(self.good)), range(j, len(self.bad)), strict=True)

    def _judge(self, hunk: Hunk) -> None:
        good, bad = self.good, self.bad
        if good.is_at_edge(hunk.good) or bad.is_at_edge(hunk.bad):
            self._edges.append(hunk)
            return
        writes = good.sets_something(hunk.good) or bad.sets_something(hunk.bad)
        context = self._write_context if writes else READ_CONTEXT
        if good.also_in(bad, hunk.good, context) and bad.also_in(good, hunk.bad, context):
            return
        left, right = hunk
        if len(left) != len(right):
            left = range(left.stop, left.stop) if good.repeats(bad, left) else left
            right = range(right.stop, right.stop) if bad.repeats(good, right) else right
        codes = good.codes[left.start : left.stop], bad.codes[right.start : right.stop]
        if len(left) == len(right) > 1 and Counter(codes[0]) == Counter(codes[1]):
            self._reordered(left[0], right[codes[1].index(codes[0][0])], left.start, right.start)
            self._explain(Hunk(left, right))
            return
        # What is left is aligned again by the registers' names alone.
        i, j = left.start, right.start
        for part in hunks(good.names[i : left.stop], bad.names[j : right.stop]):
            own = Hunk(_shifted(part.good, left.start), _shifted(part.bad, right.start))
            self._changed(Hunk(range(i, own.good.start), range(j, own.bad.start)))
            self._unmatched(own)
            i, j = own.good.stop, own.bad.stop
        self._changed(Hunk(range(i, left.stop), range(j, right.stop)))

    def _explain(self, hunk: Hunk) -> None:
        for track, part in ((self.good, hunk.good), (self.bad, hunk.bad)):
            codes = track.codes[max(0, part.start - 1) : part.stop + 1]
            self._explained.update(pairwise(codes))

    def _unmatched(self, hunk: Hunk) -> None:
        good, bad = self.good, self.bad
        if good.is_at_edge(hunk.good) or bad.is_at_edge(hunk.bad):
            self._edges.append(hunk)
            return
        self._explain(hunk)
        left, right = _new_part(good, bad, hunk.good), _new_part(bad, good, hunk.bad)
        if self._refused(left, right, hunk):
            return
        is_garbled = any(step.action.verb is Verb.WRONG_PEC for step in self._steps(left, right))
        if left and right and (is_garbled or good.codes[left[0]] not in bad.known):
            self._replaced(left, right)
            return
        if left:
            self._missing.append(Unmatched(left, hunk.bad.start))
        if right:
            self._extra.append(Unmatched(right, hunk.good.start))

    def _judge_edge(self, hunk: Hunk) -> None:
        """One capture begins earlier or ends later, which matters only if it does something new."""
        in_good = bool(hunk.good)
        own, other = (self.good, self.bad) if in_good else (self.bad, self.good)
        part, place = (hunk.good, hunk.bad.start) if in_good else (hunk.bad, hunk.good.start)
        if place and own.goes_round(part):
            return
        toward_rest = -1 if place else 1
        usual = other.pairs
        new = []
        for index in part:
            if own.names[index] in other.streams:
                continue
            code, neighbour = own.codes[index], own.code(index + toward_rest)
            pair = (neighbour, code) if place else (code, neighbour)
            if pair in usual or pair in self._explained:
                continue
            twin = other.followers.get((neighbour, own.names[index])) if place else None
            if twin is not None:  # In a round that the other capture lacks, it gets another value.
                self._other_value(*((index, twin) if in_good else (twin, index)))
            elif code not in other.known or neighbour in other.known:
                new.append(index)  # Beside a new step, any step would be in a new order.
        if not new:
            return
        left, right = (new, []) if in_good else ([], new)
        if not self._refused(left, right, hunk):
            (self._missing if in_good else self._extra).append(Unmatched(new, place))

    def _refused(self, left: Sequence[int], right: Sequence[int], hunk: Hunk) -> bool:
        """A NACK accounts for whatever else differs in its place."""
        for in_bad, track, part in ((True, self.bad, right), (False, self.good, left)):
            nacks = [index for index in part if track.steps[index].action.verb is Verb.NACK]
            if not nacks:
                continue
            key, count = ("nack", "", in_bad), sum(track.counts[index] for index in nacks)
            if not self._found.counted(key, steps := self._steps(left, right), count):
                nack = track.steps[nacks[0]]
                other = self.good.near(hunk.good.start) if in_bad else self.bad.near(hunk.bad.start)
                earlier = reversed(track.steps[: nacks[0]])
                before = next((s for s in earlier if s.action.verb is not Verb.NACK), None)
                message = self._wording.nack(before, in_bad)
                self._found.add(
                    key, message, (other, nack) if in_bad else (nack, other), steps, count
                )
            return True
        return False

    def _steps(self, left: Sequence[int], right: Sequence[int]) -> list[Step]:
        return [self.good.steps[i] for i in left] + [self.bad.steps[j] for j in right]

    def _changed(self, hunk: Hunk) -> None:
        """The same registers, with other values."""
        if hunk.good:
            self._explain(hunk)
        for i, j in zip(hunk.good, hunk.bad, strict=True):
            if self.good.codes[i] != self.bad.codes[j]:
                self._other_value(i, j)

    def _other_value(self, i: int, j: int) -> None:
        steps = good, bad = self.good.steps[i], self.bad.steps[j]
        verb, name = good.action[:2]
        if good.action.refused != bad.action.refused:
            key = ("nack", name)
        elif verb is Verb.DATA:
            key = ("data", "")
        else:
            key = ("setting" if verb is Verb.WRITE and name else "changed", name)
        count, variant = (
            self.bad.counts[j],
            _changed_bits(good, bad) if key[0] == "setting" else None,
        )
        if not self._found.counted(key, steps, count, variant):
            message, fields = self._wording.other_value(good, bad)
            self._found.add(key, message, steps, steps, count, fields, variant)

    def _replaced(self, left: Sequence[int], right: Sequence[int]) -> None:
        steps, count = self._steps(left, right), self.bad.counts[right[0]]
        good, bad = steps[: len(left)], steps[len(left) :]
        key = ("changed", good[0].action.name, "replaced")
        if not self._found.counted(key, steps, count, variant := (good[0].action, bad[0].action)):
            message = self._wording.replaced(good, bad)
            self._found.add(key, message, (good[0], bad[0]), steps, count, variant=variant)

    def _reordered(self, i: int, j: int, first_i: int, first_j: int) -> None:
        """The step at ``i`` is at ``j`` in the bad capture. They part at the two other indexes."""
        steps = self._steps([i], [j])
        key = ("order", steps[0].action.name)
        if not self._found.counted(key, steps):
            before = self.good.steps[max(0, i - 1) : i], self.bad.steps[max(0, j - 1) : j]
            at = self.good.near(first_i), self.bad.near(first_j)
            self._found.add(key, self._wording.order(steps[0], *before), at, steps)

    def _report_unmatched(self) -> None:
        """What is missing here and extra there has moved, and may have changed on the way."""
        moved_good, moved_bad = set(), set()
        for by_value in (True, False):
            left, right = (t.codes if by_value else t.names for t in (self.good, self.bad))
            waiting: dict[int, deque[tuple[int, int]]] = defaultdict(deque)
            for own, place in self._extra:
                for j in own:
                    if j not in moved_bad and (by_value or self.bad.steps[j].action.name):
                        waiting[right[j]].append((j, place))
            for own, place_j in self._missing:
                last = None
                for i in own:
                    if i in moved_good or not waiting.get(left[i]):
                        continue
                    j, place_i = waiting[left[i]].popleft()
                    moved_good.add(i)
                    moved_bad.add(j)
                    if self.good.codes[i] != self.bad.codes[j]:
                        self._other_value(i, j)
                    elif last != (i - 1, j - 1):  # Steps that move together are one difference.
                        self._reordered(i, j, min(i, place_i), min(j, place_j))
                    last = i, j
        for own, place in sorted(self._missing, key=lambda unmatched: unmatched.place):
            self._only_in_one("missing", [i for i in own if i not in moved_good], place)
        for own, place in sorted(self._extra, key=lambda unmatched: unmatched.place):
            self._only_in_one("extra", [j for j in own if j not in moved_bad], place)

    def _only_in_one(self, kind: str, part: list[int], place: int) -> None:
        if not part:
            return
        own, other = (self.good, self.bad) if kind == "missing" else (self.bad, self.good)
        steps, count = [own.steps[index] for index in part], own.counts[part[0]]
        verb, name = steps[0].action[:2]
        key = (kind, "" if verb is Verb.DATA else name, verb)
        if not self._found.counted(key, steps, count, variant := steps[0].action):
            at_edge = part[-1] == len(own) - 1 if place else part[0] == 0
            message = self._wording.only_in_one(kind, steps, place, len(other), at_edge)
            at = (steps[0], other.near(place))
            self._found.add(
                key, message, at if kind == "missing" else at[::-1], steps, count, variant=variant
            )


def _aligned(good: Track, bad: Track) -> list[Hunk]:
    """Where the registers come in the same order, values that match by chance must not shift it."""
    found = list(hunks(good.codes, bad.codes))
    shifts = [size for hunk in found[1:-1] if (size := abs(len(hunk.good) - len(hunk.bad)))]
    common = min(len(good), len(bad))
    if len(shifts) <= FEW_SHIFTS or good.names[:common] != bad.names[:common]:
        return found
    changed = [n for n in range(common) if good.codes[n] != bad.codes[n]]
    if len(changed) > 2 * sum(shifts):
        return found
    rest = Hunk(range(common, len(good)), range(common, len(bad)))
    return [Hunk(range(n, n + 1), range(n, n + 1)) for n in changed] + ([rest] if any(rest) else [])


def _changed_bits(good: Step, bad: Step) -> Hashable:
    """What tells one change of a setting from another."""
    old, new = good.action.value, bad.action.value
    if isinstance(old, bytes) and isinstance(new, bytes):
        old, new = int.from_bytes(old), int.from_bytes(new)
    return old ^ new if isinstance(old, int) and isinstance(new, int) else (old, new)


def _shifted(part: range, by: int) -> range:
    return range(part.start + by, part.stop + by)


def _new_part(own: Track, other: Track, part: range) -> range:
    """Leave out the rounds of a loop around steps that the other capture never has."""
    new = [index for index in part if own.codes[index] not in other.known]
    return range(new[0], new[-1] + 1) if new else part
