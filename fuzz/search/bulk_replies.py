"""Changing all that the chips send at once, for a scenario that is too long to take read by read.

One run then tries a value in every register. Runs that reach new code are built on. When one fails,
the bytes that matter are sought, starting with those that were read last.
"""

import random
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from itertools import chain, islice

from i2clab.fuzz.bugs import BULK_RUN, SearchResults
from i2clab.fuzz.replies import Origin, SentByte
from i2clab.fuzz.runs import Run, measure
from i2clab.fuzz.search.reply_bugs import Changes, ReplyTrials
from i2clab.fuzz.search.runner import CaseRunner
from i2clab.fuzz.targets.outcome import RunStatus

Choice = Callable[[SentByte, int], int]
"""Gives the value for a byte, which has this index in its read."""
_PATTERNS = ("00", "FF", "0001", "01", "0100", "80", "7FFF", "8000", "0080", "0002")
_EDGES = (0x00, 0x00, 0x01, 0x02, 0x7F, 0x80, 0xFF, 0xFF)
_DENSITIES = (1.0, 0.5, 0.5, 0.2, 0.05)
_BOLDNESS = 0.05
"""The share of runs that change a byte although that has been seen to end a run."""
_SHARE_OF_THE_TIME = 0.6
"""Of what is left, so that a short budget has room for bus faults too."""
_REFUSALS_IN_A_ROW = 6
"""After so many, the driver may have kept something from an earlier run, and is started anew."""
_MOST_CONSTANTS, _MOST_SHRINKING_RUNS = 64, 40


class Contents:
    """What the chips hold in one run. A byte gets its value when it is first read."""

    def __init__(self, choose: Choice) -> None:
        self._choose = choose
        self.values: dict[Origin, int] = {}
        self._transfer = self._first_byte = -1

    def __call__(self, sent: SentByte) -> int:
        if sent.transfer != self._transfer:
            self._transfer, self._first_byte = sent.transfer, sent.byte
        if (origin := sent.origin) not in self.values:
            self.values[origin] = self._choose(sent, sent.byte - self._first_byte)
        return self.values[origin]


class BulkSearch:
    def __init__(self, runner: CaseRunner, trials: ReplyTrials) -> None:
        self._runner, self._trials, self._results = runner, trials, trials.results
        self._random = random.Random(runner.settings.seed)
        self._covered: set[Hashable] = set()
        self._finds: list[dict[Origin, int]] = []
        self._constants: list[int] = []
        """Bytes that the driver compares with."""
        self._refusals = 0
        self._failures: set[Hashable] = set()
        self._delicate: set[Origin] = set()
        """Bytes whose change has made the driver give up or crash. Most runs leave them alone."""

    def search(self, count: int) -> SearchResults:
        began = time.monotonic()
        end = began + _SHARE_OF_THE_TIME * (self._runner.target.deadline - began)
        for choose in islice(chain(self._patterns(), self._random_choices()), count):
            if time.monotonic() > end:
                self._results.cut_short = True
                break
            self._try(choose)
            self._results.done[BULK_RUN] += 1
        self._runner.target.restart()
        return self._results

    def _patterns(self) -> Iterator[Choice]:
        """A pattern is tried again if it has ended a run early, now without the bytes to blame."""
        yield lambda sent, index: sent.own
        for pattern in map(bytes.fromhex, _PATTERNS):
            for _ in range(3):
                known = len(self._delicate)
                yield partial(_repeating, pattern)
                if len(self._delicate) == known:
                    break

    def _random_choices(self) -> Iterator[Choice]:
        while True:
            density, way = self._random.choice(_DENSITIES), self._random.random()
            if way < 0.5 and self._finds:
                rest = partial(_as_in, self._random.choice(self._finds))
                density = min(density, 0.2)
            else:
                rest = partial(_repeating, b"\0") if way < 0.8 else partial(_as_in, {})
            yield partial(self._at_random, density, rest)

    def _at_random(self, density: float, rest: Choice, sent: SentByte, index: int) -> int:
        pick = self._random.choice
        if self._random.random() >= density:
            return rest(sent, index)
        values = (pick(_EDGES), 1 << pick(range(8)), pick(self._constants or _EDGES))
        return pick((*values, pick(range(256)), pick(range(256)), pick(range(16))))

    def _run(self, choose: Choice) -> tuple[Run, Contents]:
        contents = Contents(choose)
        return measure(
            self._runner.settings, self._trials.case(())._replace(bulk=contents)
        ), contents

    def _try(self, choose: Choice) -> None:
        spared = self._delicate if self._random.random() > _BOLDNESS else set()
        run, contents = self._run(
            lambda s, index: s.own if s.origin in spared else choose(s, index)
        )
        outcome, changes = run.outcome, run.sent.changes
        if (failure := _failure_in(run)) and changes and failure not in self._failures:
            self._failures.add(failure)
            changes = self._shrunk(changes, failure)
            self._trials.attempt(changes)
        self._refusals = self._refusals + 1 if outcome.status is RunStatus.ERROR else 0
        if self._refusals and self._refusals % _REFUSALS_IN_A_ROW == 0:
            self._runner.target.restart()
        if outcome.status is not RunStatus.SUCCESS:
            self._delicate.update(sent.origin for sent in _last_reads(changes, 1))
        elif not outcome.coverage <= self._covered:
            self._covered |= outcome.coverage
            self._finds.append(contents.values)
            operands = {each.right for each in outcome.comparisons} | {*self._constants}
            found = (value for value in operands if isinstance(value, int) and 1 < value < 0xFF)
            self._constants = sorted(found)[:_MOST_CONSTANTS]

    def _shrunk(self, changes: Changes, failure: Hashable) -> Changes:
        """A run that fails may cost a boot, so the smallest parts are tried first."""
        tried: set[frozenset[Origin]] = set()
        while True:
            for part in _parts(changes):
                values = {sent.origin: sent.value for sent in part}
                if len(tried) >= _MOST_SHRINKING_RUNS or self._runner.out_of_time(self._results):
                    return changes
                if values and len(part) < len(changes) and frozenset(values) not in tried:
                    tried.add(frozenset(values))
                    run, _ = self._run(partial(_as_in, values))
                    if _failure_in(run) == failure:
                        changes = run.sent.changes
                        break
            else:
                return changes


def _repeating(pattern: bytes, sent: SentByte, index: int) -> int:
    return pattern[index % len(pattern)]


def _as_in(values: dict[Origin, int], sent: SentByte, index: int) -> int:
    return values.get(sent.origin, sent.own)


def _failure_in(run: Run) -> Hashable:
    outcome = run.outcome
    if outcome.is_accident or outcome.status is RunStatus.HANG:
        return outcome.status, outcome.line
    return None


def _last_reads(changes: Changes, count: int) -> Changes:
    transfers = sorted({sent.transfer for sent in changes})[-count:]
    return tuple(sent for sent in changes if sent.transfer >= transfers[0])


def _parts(changes: Changes) -> Iterator[Sequence[SentByte]]:
    """The latest reads, each half, and then all but a quarter or an eighth."""
    yield from (_last_reads(changes, count) for count in (1, 2, 4))
    half = len(changes) // 2
    yield from (changes[half:], changes[:half])
    for size in filter(None, (half // 2, half // 4)):
        starts = range(0, len(changes), size)
        yield from (changes[:start] + changes[start + size :] for start in starts)
