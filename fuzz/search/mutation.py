"""Mutating replies, guided by the driver's coverage and by the operands of its comparisons.

A run that shows something new is a find, and later mutations build on its replies. So they get
behind a magic word. One that breaks a check which its find passed is repaired, which gets it behind
a driver's own checksum.
"""

import heapq
import random
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from enum import IntEnum, auto
from functools import partial
from itertools import chain, count, islice
from typing import NamedTuple

from i2clab.fuzz.bugs import MUTATION, Check, SearchResults
from i2clab.fuzz.feedback.comparisons import (
    Comparison,
    Relation,
    exact_changes,
    field_changes,
    sum_changes,
)
from i2clab.fuzz.runs import measure
from i2clab.fuzz.search import reply_values
from i2clab.fuzz.search.reply_bugs import Changes, ReplyTrials
from i2clab.fuzz.search.reply_values import Read, data_of, lasting, request_of, with_data
from i2clab.fuzz.search.runner import CaseRunner
from i2clab.fuzz.targets.outcome import RunStatus, Trait

RUNS_PER_EXAMPLE, TRANSFERS_PER_RUN = 4, 50
"""Its limit is so many runs for each random example. A longer run counts as several."""
IDLE_RUNS = 60
"""It ends after so many random mutations in a row that show nothing new."""
_TRIES_PER_COMPARISON, _FINDS_PER_COMPARISON = 24, 3
_TRIES_PER_REPAIR, _REPAIRS_PER_RUN, _FAILED_REPAIRS = 4, 8, 3
_ROUNDS_TOLD_APART, _MOST_CANDIDATES, _RECENT_READS, _SUMS_PER_REPAIR = 16, 256, 2, 6
_RESULTS = {Relation.EQUALITY: (0, 1), Relation.MASK: (0, 1), Relation.ORDER: (-1, 0, 1)}
Visit = tuple[Hashable, int]
"""The site of a comparison, and how often the run had come there."""


class Find(NamedTuple):
    changes: Changes
    reads: list[Read]
    comparisons: dict[Visit, Comparison]

    @property
    def is_corrupt(self) -> bool:
        return any(sent.broken_constraint for sent in self.changes)


class Priority(IntEnum):
    COMPARISONS = auto()
    EDGES = auto()
    CORRUPT = auto()  # It can lead only to warnings.


class _Spent(Exception):
    """The limit of runs or the budget has been reached."""


class Mutator:
    def __init__(self, runner: CaseRunner, trials: ReplyTrials, examples: int) -> None:
        self._runner, self._trials, self._results = runner, trials, trials.results
        self._runs_left = float(RUNS_PER_EXAMPLE * examples)
        self._random = random.Random(runner.settings.seed)
        self._finds: list[Find] = []
        self._work: list[tuple[Priority, int, Callable[[], None]]] = []
        self._order = count()
        self._seen: set[Hashable] = set()
        self._seen_if_corrupt: set[Hashable] = set()
        self._failures: set[Hashable] = set()
        self._requests: set[Hashable] = set()
        self._attempts: Counter[Hashable] = Counter()
        self._failed_repairs: Counter[Hashable] = Counter()
        self._checksums: set[Hashable] = set()
        """The sites at which a repair has worked."""

    def search(self) -> SearchResults:
        try:
            self._run(())
            idle = 0
            while self._finds and (self._work or idle < IDLE_RUNS):
                if self._work:
                    heapq.heappop(self._work)[2]()
                    idle = 0
                else:
                    self._mutate_at_random()
                    idle += 1
        except _Spent:
            if self._results.cut_short:
                self._results.unfinished.add("the mutation of replies")
            elif self._work:
                self._results.note({Check("mutation"): False})
        return self._results

    # Runs.

    def _run(self, changes: Changes) -> Find:
        if self._runner.out_of_time(self._results) or self._runs_left <= 0:
            raise _Spent
        run = measure(self._runner.settings, self._trials.case(changes), log_reads=True)
        self._runs_left -= max(1, len(run.transfers) / TRANSFERS_PER_RUN)
        self._results.done[MUTATION] += bool(changes)
        outcome, reads = run.outcome, reply_values.distinct_reads(run.sent.log, run.transfers)
        set_up = self._runner.first.first_transfer  # Replies do not count those transfers.
        made = (c._replace(transfers=c.transfers - set_up) for c in outcome.comparisons)
        find = Find(run.sent.changes, reads, {(c.site, c.times): c for c in made})
        features = {*outcome.coverage, *map(_feature, outcome.comparisons)}
        new = features - self._seen - (self._seen_if_corrupt if find.is_corrupt else set())
        (self._seen_if_corrupt if find.is_corrupt else self._seen).update(new)
        failed = outcome.is_accident or Trait.ASSERTION in outcome.traits
        if failed or outcome.status is RunStatus.HANG:
            failure = outcome.text.partition(":")[0], outcome.line, find.is_corrupt
            if find.changes and failure not in self._failures:
                self._failures.add(failure)
                self._trials.attempt(find.changes)
        elif new and reads:  # With no feedback, nothing is new.
            self._keep(find, has_new_code=not new.isdisjoint(outcome.coverage))
        return find

    def _keep(self, find: Find, has_new_code: bool) -> None:
        self._finds.append(find)
        changed = {sent.transfer for sent in find.changes}
        fresh = [read for read in find.reads if request_of(read) not in self._requests]
        self._requests.update(map(request_of, fresh))
        reads = [r for r in find.reads if r in fresh or r[0].transfer in changed]
        self._plan(find, Priority.COMPARISONS, partial(self._turn_comparisons, find, reads))
        for read in reads if has_new_code else fresh:
            self._plan(find, Priority.EDGES, partial(self._try_edges, find, read))

    def _plan(self, find: Find, priority: Priority, work: Callable[[], None]) -> None:
        priority = Priority.CORRUPT if find.is_corrupt else priority
        heapq.heappush(self._work, (priority, next(self._order), work))

    def _mutate(self, find: Find, variant: Read, aim: Visit | None = None) -> list[Find]:
        """The run with this variant, and those with its repairs. ``aim`` is meant to turn."""
        runs = [self._run(find.changes + variant)]
        while len(runs) <= _REPAIRS_PER_RUN and (check := _broken_check(find, runs[-1], aim)):
            if (repaired := self._repair(find, runs[-1], variant, check)) is None:
                break
            runs.append(repaired)
        return runs

    def _repair(self, find: Find, broken: Find, variant: Read, check: Comparison) -> Find | None:
        if self._failed_repairs[check.site] >= _FAILED_REPAIRS:
            return None
        kept = {(sent.transfer, sent.byte) for sent in variant}
        reads = [r for r in broken.reads if variant[0].transfer <= r[0].transfer <= check.transfers]
        repairs = _repairs(check, reads[-2:], kept)
        undone = {(s.transfer, s.byte, s.value) for read in find.reads for s in read}
        useful = (r for r in repairs if not _undoes(r, variant, undone))
        tried = False
        for repair in islice(useful, _TRIES_PER_REPAIR):
            found, tried = self._run(broken.changes + repair), True
            again = found.comparisons.get((check.site, check.times))
            if again and not again.result:
                self._checksums.add(check.site)
                return found
        self._failed_repairs[check.site] += tried and check.site not in self._checksums
        return None

    # Mutations.

    def _turn_comparisons(self, find: Find, new_reads: list[Read]) -> None:
        comparisons = list(filter(self._is_open, find.comparisons.values()))
        sources = self._probed(find, [c for c in comparisons if not c.source], new_reads)
        for comparison in comparisons:
            if source := comparison.source:
                sources[comparison] = [r for r in find.reads if r[0].transfer == source.transfer]
            if self._is_open(comparison):
                self._turn(find, comparison, sources[comparison])

    def _probed(
        self, find: Find, comparisons: list[Comparison], new_reads: list[Read]
    ) -> dict[Comparison, list[Read]]:
        """The reads that each may depend on, the latest first. Uniform replies show that."""
        wanted = set(new_reads if comparisons or not find.changes else ())
        for comparison in comparisons:
            earlier = [read for read in find.reads if read[0].transfer < comparison.transfers]
            wanted.update(() if self._attempts[_feature(comparison)] else earlier[-_RECENT_READS:])
        sources: dict[Comparison, list[Read]] = {comparison: [] for comparison in comparisons}
        for read in filter(wanted.__contains__, reversed(find.reads)):
            variants = [v for v in reply_values.uniform_variants(read) if _differs(v, read)]
            probes = [run for variant in variants[-2:] for run in self._mutate(find, variant)]
            for comparison in comparisons:
                if _may_depend(comparison, read, find, probes):
                    sources[comparison].append(read)
        return sources

    def _is_open(self, comparison: Comparison) -> bool:
        """Whether it can still come out in a new way, and has not been tried too often."""
        tired = self._attempts[_feature(comparison)] >= _FINDS_PER_COMPARISON
        return not tired and not _outcomes(comparison) <= self._seen

    def _turn(self, find: Find, comparison: Comparison, reads: list[Read]) -> None:
        self._attempts[_feature(comparison)] += 1
        kinds = [exact_changes, field_changes]
        if comparison.relation is Relation.EQUALITY:
            kinds.append(sum_changes)
        tried: set[Read] = set()
        for changes in kinds:
            variants = (v for read in reads for v in _variants(changes, comparison, read))
            untried = (variant for variant in variants if variant not in tried)
            for variant in islice(untried, _TRIES_PER_COMPARISON // len(kinds)):
                tried.add(variant)
                self._mutate(find, variant, aim=(comparison.site, comparison.times))
                if _outcomes(comparison) - self._seen <= self._seen_if_corrupt:
                    return

    def _try_edges(self, find: Find, read: Read) -> None:
        """The clean run's have had the systematic pass, unless a checksum kept that out."""
        if find.changes or self._checksums:
            for variant in reply_values.uniform_variants(read):
                self._mutate(find, lasting(variant))
            for variant in reply_values.edge_variants(read):
                self._mutate(find, variant)

    def _mutate_at_random(self) -> None:
        find = self._random.choice([f for f in self._finds if not f.is_corrupt] or self._finds)
        free = [sent for read in find.reads for sent in read if sent.source.free]
        chosen = self._random.sample(free, min(len(free), self._random.randint(1, 4)))
        variant = (reply_values.at_random(sent, self._random) for sent in sorted(chosen))
        if chosen:
            self._mutate(find, tuple(variant))


def _feature(comparison: Comparison, result: int | None = None) -> Hashable:
    """Only for equality do a loop's rounds count, as when it compares a word letter by letter."""
    in_rounds = comparison.relation is Relation.EQUALITY
    rounds = min(comparison.times, _ROUNDS_TOLD_APART) if in_rounds else 0
    return comparison.site, rounds, comparison.result if result is None else result


def _outcomes(comparison: Comparison) -> set[Hashable]:
    return {_feature(comparison, result) for result in _RESULTS[comparison.relation]}


def _differs(variant: Read, read: Read) -> bool:
    return not set(variant) <= set(read)


def _may_depend(comparison: Comparison, read: Read, find: Find, probes: list[Find]) -> bool:
    """If no probe came as far as the comparison, it is taken to be about the latest read."""
    if read[0].transfer > comparison.transfers or not probes:
        return False
    visit = comparison.site, comparison.times
    if others := [probe.comparisons[visit] for probe in probes if visit in probe.comparisons]:
        return any((c.left, c.right) != (comparison.left, comparison.right) for c in others)
    later = (other[0].transfer for other in find.reads)
    return not any(read[0].transfer < transfer < comparison.transfers for transfer in later)


def _broken_check(find: Find, mutated: Find, aim: Visit | None) -> Comparison | None:
    """The run's last equality that held in the find and now does not."""
    for visit, comparison in reversed(mutated.comparisons.items()):
        before = find.comparisons.get(visit)
        if before and comparison.relation is Relation.EQUALITY and visit != aim:
            stopped_it = len(mutated.comparisons) < len(find.comparisons)
            telling = stopped_it or before.left not in (0, 1)
            if comparison.result and not before.result and telling:
                return comparison
    return None


def _variants(
    changes: Callable[[Comparison, bytes], Iterable[bytes]], comparison: Comparison, read: Read
) -> Iterator[Read]:
    """The nearest to its source first, or to an end, where magic words and checksums are."""
    datas = dict.fromkeys(islice(changes(comparison, data_of(read)), _MOST_CANDIDATES))
    variants = filter(None, (with_data(read, data) for data in datas))
    first, last = read[0].byte, read[-1].byte
    if source := comparison.source:
        yield from sorted(variants, key=lambda v: abs(v[-1].byte - first - source.byte))
    else:
        yield from sorted(variants, key=lambda v: min(v[0].byte - first, last - v[-1].byte))


def _repairs(check: Comparison, reads: list[Read], kept: set[tuple[int, int]]) -> list[Read]:
    """Those that leave the mutation alone come first, and of those the nearest that follows it."""

    def distance(repair: Read) -> tuple[bool, bool, tuple[int, int]]:
        places = [(sent.transfer, sent.byte) for sent in repair]
        overlaps = not kept.isdisjoint(places)
        return overlaps, places[0] < max(kept) and not overlaps, (0, 0) if overlaps else places[0]

    exact = [v for read in reversed(reads) for v in _variants(exact_changes, check, read)]
    sums = [
        v
        for read in reads[-1:]
        for v in islice(_variants(sum_changes, check, read), _SUMS_PER_REPAIR)
    ]
    at_the_end = [v for v in sums if v[-1].byte == reads[-1][-1].byte]
    return list(dict.fromkeys(chain(sorted(exact, key=distance), at_the_end)))


def _undoes(repair: Read, variant: Read, before: set[tuple[int, int, int]]) -> bool:
    """Whether nothing is left of the variant after the repair."""
    after = {(sent.transfer, sent.byte): sent.value for sent in variant + repair}
    return all((*place, value) in before for place, value in after.items())
