"""The phases of a search, in order. Each plans tasks, which workers may carry out side by side."""

import io
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

from i2clab.emulator.chip.options import Option
from i2clab.fuzz.bugs import (
    BULK_RUN,
    FAULT_POINT,
    INPUT_SWEEP,
    MUTATION,
    RANDOM_EXAMPLE,
    REPLY_VALUE,
    Bug,
    BugSignature,
    Check,
    SearchResults,
)
from i2clab.fuzz.faults import STALL, Fault
from i2clab.fuzz.inputs import quantities, settings_in
from i2clab.fuzz.runs import Run, TestCase, execute
from i2clab.fuzz.search import reply_values
from i2clab.fuzz.search.bulk_replies import BulkSearch
from i2clab.fuzz.search.clean_run import CleanRun
from i2clab.fuzz.search.mutation import Mutator
from i2clab.fuzz.search.points import Point, points
from i2clab.fuzz.search.reply_bugs import ReplyTrials
from i2clab.fuzz.search.reply_values import Read, lasting
from i2clab.fuzz.search.runner import CaseRunner
from i2clab.fuzz.search.workers import Task
from i2clab.fuzz.verdicts import readings
from i2clab.fuzz.verdicts.data import ANY_DATA
from i2clab.fuzz.verdicts.failures import CHOSEN_INPUT, CHOSEN_REGISTERS

TASKS_PER_ROUND, POINTS_PER_TASK_IN_PROCESS = 200, 8
VARIANTS_PER_TASK, FAULTS_PER_EARLY_VARIANT = 32, 4
BULK_RUNS_PER_EXAMPLE, TRANSFERS_PER_BULK_RUN, FEWEST_BULK_RUNS = 4, 50, 20
"""A run with more transfers counts as several."""
RANDOM_PARTS, EXAMPLES_PER_PART = 4, 500
"""The random search is split this way whatever the number of jobs, so a seed gives one result."""


class Search(NamedTuple):
    """What the phases plan from."""

    runner: CaseRunner
    rounds: list[tuple[TestCase, dict[int, list[Point]]]]
    """For each starting state, its fault points by novelty."""
    examples: int
    results: SearchResults
    """Of the phases that have ended."""
    reads: list[Read]
    """The distinct reads of the clean run whose data can be varied."""


def reads_to_vary(runner: CaseRunner, results: SearchResults) -> list[Read]:
    """It notes each chip that sends nothing but what its SPEC pins."""
    first, settings = runner.first, runner.settings
    if not _addresses_read(first.run) or ANY_DATA in settings.ignore:
        return []
    run = execute(settings, first.run.case, full_timeout=True, log_reads=True)
    results.note({Check("pinned", chip): False for chip in run.sent.pinned_chips})
    return reply_values.distinct_reads(run.sent.log, run.transfers, first.sites)


def _addresses_read(run: Run) -> set[int | None]:
    return {m.address for t in run.transfers for m in t.messages if m.read and m.acked}


class SearchPhase(ABC):
    title: str
    """For the progress bar. Neighbours with the same title share their workers."""
    unit: str
    """What its tasks count in `SearchResults.done`."""
    planned = 0
    """How many of those it has to do."""

    def __init__(self, search: Search) -> None:
        self.search, self.runner, self.settings = search, search.runner, search.runner.settings
        self.base = search.runner.first.run.case

    @abstractmethod
    def tasks(self) -> list[Task]:
        """Called when the phases with earlier titles have ended."""

    def share(self, work: Any, earlier: int = 0) -> Any:
        """This shard's part of the work, which follows so many ``earlier`` items."""
        index, count = self.settings.shard
        return work[(index - earlier) % count :: count]


class EndlessWaits(SearchPhase):
    """A quick look for polls with no limit, which the budget might not reach.

    A stall hangs the driver in the next such poll, so bisection finds them all in a few runs.
    """

    title, unit = "single faults", FAULT_POINT

    def tasks(self) -> list[Task]:
        _, rounds = self.search.rounds[0]
        places = (place for some in rounds.values() for place in some)
        numbers = sorted(place.transfer for place in places if (STALL, None) in place.kinds)
        tasks: list[Task] = self.share([partial(self._bisect, numbers)])
        return tasks if numbers else []

    def _bisect(self, numbers: list[int]) -> SearchResults:
        results = SearchResults()

        @cache
        def bug_at(index: int) -> BugSignature | None:
            case = self.base._replace(faults=(Fault(STALL, numbers[index]),))
            results.add(bug := self.runner.attempt(case, results))
            return bug.signature if bug else None

        spans = [(0, len(numbers) - 1)]
        while spans and not self.runner.out_of_time(results):
            low, high = spans.pop()
            if bug_at(low) != bug_at(high) and high - low > 1:
                middle = (low + high) // 2
                spans += [(middle, high), (low, middle)]
        return results


class SingleFaults(SearchPhase):
    """Each kind of fault at each new place or, with ``repeats``, at all the others."""

    title, unit = "single faults", FAULT_POINT

    def __init__(self, search: Search, repeats: bool) -> None:
        super().__init__(search)
        least = POINTS_PER_TASK_IN_PROCESS if self.runner.target.in_process else 1
        self._tasks: list[Task] = []
        counted = 0
        for number in sorted({number for _, rounds in search.rounds for number in rounds}):
            for case, rounds in search.rounds:
                ours = []
                for place in rounds.get(number, ()):
                    if repeats == (number > 0):
                        ours.append(place._replace(kinds=self.share(place.kinds, counted)))
                    counted += len(place.kinds)
                self.planned += sum(len(place.kinds) for place in ours)
                size = max(least, len(ours) // TASKS_PER_ROUND)
                parts = (ours[n : n + size] for n in range(0, len(ours), size))
                self._tasks += [partial(self._try, case, part) for part in parts]

    def tasks(self) -> list[Task]:
        return self._tasks

    def _try(self, case: TestCase, places: list[Point]) -> SearchResults:
        results = SearchResults()
        for fault in (fault for place in places for fault in place.faults()):
            if self.runner.out_of_time(results):
                break
            results.add(self.runner.attempt(case._replace(faults=(fault,)), results))
            results.done[self.unit] += 1
        return results


class QuantitySweeps(SearchPhase):
    """Each free quantity of a chip that is read from, across its range, with no fault."""

    title, unit = "single faults", INPUT_SWEEP

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        run = self.runner.first.run
        read = _addresses_read(run)
        given = {step.partition("=")[0].rpartition(".")[2] for step in settings_in(self.base.start)}
        names = list(map(str, run.bus.devices))
        chips = (c for c in run.bus.devices if c.address in read and names.count(str(c)) == 1)
        measured = [(str(c), o) for c in chips for o in quantities(c) if o.name not in given]
        self._measured = self.share(measured)
        if not search.examples:
            search.results.note({Check("sweep", c, o.name): False for c, o in self._measured})
            self._measured = []
        self.planned = len(self._measured)

    def tasks(self) -> list[Task]:
        return [partial(sweep_quantity, self.runner, self.base, *pair) for pair in self._measured]


def sweep_quantity(
    runner: CaseRunner, case: TestCase, chip: str, option: Option[Any]
) -> SearchResults:
    results, clean = SearchResults(), runner.clean_run(case)

    def probe(value: float) -> tuple[CleanRun, str]:
        varied = case._replace(start=(*case.start, f"{chip}.{option.name}={value:.10g}"))
        with redirect_stdout(io.StringIO()) as printed:
            found = runner.new_clean_run(varied, probe=True)
        return found, printed.getvalue() + found.run.outcome.output.text

    def take(value: float) -> readings.Sample | None:
        if runner.out_of_time(results):
            return None
        found, printed = probe(value)
        for bug in runner.clean_bugs(found, results):
            results.add(bug)
        return readings.sample(found.run, printed) if found.run.succeeded else None

    followed, wrong = readings.sweep(option, take, thorough=runner.target.in_process)
    if not results.cut_short:  # Too few samples cannot show the chip's own limit.
        results.note({Check("follow", chip, option.name): followed})
        results.done[INPUT_SWEEP] += 1
        if wrong:
            verdict = wrong.verdict(runner.target.noun, chip, option)
            results.add(runner.bug(verdict, probe(wrong.value)[0].run, clean))
    return results


class BulkReplies(SearchPhase):
    """For a long scenario, runs in which all the data is changed. Each builds on earlier ones."""

    title, unit = "data", BULK_RUN

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        wanted = search.reads and self.runner.target.has_no_model and self.share([True])
        weight = max(1, len(self.runner.first.run.transfers) / TRANSFERS_PER_BULK_RUN)
        count = max(FEWEST_BULK_RUNS, round(BULK_RUNS_PER_EXAMPLE * search.examples / weight))
        self.planned = count if wanted else 0

    def tasks(self) -> list[Task]:
        trials = ReplyTrials(self.runner, self.base, dict(self.search.results.bugs))
        return (
            [partial(BulkSearch(self.runner, trials).search, self.planned)] if self.planned else []
        )


class ReplyValues(SearchPhase):
    """Part of the systematic pass over the data, with each value sent from then on and once.

    The ``early`` part is small beside the first round of single faults, which follows it.
    """

    title, unit = "data", REPLY_VALUE

    def __init__(self, search: Search, early: bool) -> None:
        super().__init__(search)
        _, rounds = search.rounds[0]
        count = sum(len(place.kinds) for place in rounds.get(0, ())) // FAULTS_PER_EARLY_VARIANT
        variants = reply_values.variants_of(search.reads)
        self._variants = self.share(variants[:count] if early else variants[count:])
        self.planned = len(self._variants)

    def tasks(self) -> list[Task]:
        known, variants = dict(self.search.results.bugs), self._variants
        starts = range(0, len(variants), VARIANTS_PER_TASK)
        return [partial(self._try, known, variants[n : n + VARIANTS_PER_TASK]) for n in starts]

    def _try(self, known: dict[Any, Bug], variants: list[Read]) -> SearchResults:
        trials = ReplyTrials(self.runner, self.base, known)
        for variant in variants:
            if self.runner.out_of_time(trials.results):
                break
            if trials.attempt(lasting(variant)):  # Else the run was the same as with it sent once.
                trials.attempt(variant)
            trials.results.done[self.unit] += 1
        return trials.results


class RandomExamples(SearchPhase):
    """Several faults, arguments and starting states from Hypothesis. Each new bug is shrunk."""

    title, unit = "random search", RANDOM_EXAMPLE

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        examples = search.examples
        parts = max(RANDOM_PARTS, examples // EXAMPLES_PER_PART)
        counts = [(n, len(range(n, examples, parts))) for n in range(min(parts, examples))]
        self._counts = self.share(counts)
        self.planned = sum(count for _, count in self._counts)

    def tasks(self) -> list[Task]:
        if self._counts:  # Hypothesis is slow to load, so not once in each worker.
            import_module("i2clab.fuzz.search.strategies")
        bugs, seed = self.search.results.bugs.values(), self.settings.seed
        known = frozenset(bug.signature for bug in bugs if not bug.case.replies)
        return [partial(self._explore, known, count, f"{seed}/{n}") for n, count in self._counts]

    def _explore(self, earlier: frozenset[Any], count: int, seed: str) -> SearchResults:
        from i2clab.fuzz.search import strategies

        results, runner, known = SearchResults(), self.runner, set(earlier)
        clean = runner.first.run
        places = len(list(points(clean.transfers)))
        strategy = strategies.examples(
            runner.target.strategies, clean.bus.devices, places, self.settings.hidden
        )
        tried: dict[str, list[Bug]] = {}
        hunted: list[Bug] = []

        def wanted(example: strategies.Example) -> bool:
            if repr(example) not in tried:
                if runner.out_of_time(results):
                    raise strategies.Enough
                tried[repr(example)] = self._try(example, results)
                results.done[self.unit] += 0 if hunted else 1
            for bug in tried[repr(example)]:
                if bug.signature == hunted[0].signature if hunted else bug.signature not in known:
                    hunted[:] = [bug]
                    return True
            return False

        while (left := count - results.done[self.unit]) > 0 and not results.cut_short:
            strategies.find(strategy, wanted, left, f"{seed}/{len(known)}")
            if not hunted:
                break
            known.add(hunted[0].signature)
            results.add(hunted.pop())
        return results

    def _try(self, example: Any, results: SearchResults) -> list[Bug]:
        runner, base = self.runner, self.base
        arguments = tuple((dict(base.arguments) | example.arguments).items())
        case = TestCase((), arguments, (*base.start, *example.start))
        if example.start and self.settings.new_bus(case.start).findings:
            return []  # No chip is in a state that only a mistake leads to.
        clean = runner.clean_run(case)
        bugs = runner.clean_bugs(clean, results)
        doubted = any(bug.signature.detail == CHOSEN_INPUT for bug in bugs)
        for start in ((), settings_in(example.start)) if doubted else ():  # Are they the cause?
            simpler = runner.clean_run(case._replace(start=(*base.start, *start)))
            found = runner.clean_bugs(simpler, SearchResults())
            if bugs := [bug for bug in found if bug.verdict == "invariant"]:
                break
        if (doubted and not bugs) or any(v.detail == CHOSEN_REGISTERS for v in clean.verdicts):
            results.unjudged += 1
        faults = {fault for burst in example.bursts for fault in burst.faults(clean.run.transfers)}
        if faults and clean.run.succeeded:
            in_order = sorted(faults, key=lambda fault: (fault.transfer, fault.byte, str(fault)))
            if bug := runner.attempt(case._replace(faults=tuple(in_order)), results):
                bugs.append(runner.shrink(bug, results))
        return bugs


class Mutations(SearchPhase):
    """Replies guided by feedback. Each step builds on earlier ones, so it is one task."""

    title, unit = "mutation", MUTATION

    def tasks(self) -> list[Task]:
        search = self.search
        if not (search.reads and search.examples):
            return []
        trials = ReplyTrials(self.runner, self.base, dict(search.results.bugs))
        tasks: list[Task] = self.share([Mutator(self.runner, trials, search.examples).search])
        return tasks


PHASES: list[Callable[[Search], SearchPhase]] = [
    EndlessWaits,
    BulkReplies,
    partial(ReplyValues, early=True),
    partial(SingleFaults, repeats=False),
    QuantitySweeps,
    partial(SingleFaults, repeats=True),
    partial(ReplyValues, early=False),
    RandomExamples,
    Mutations,
]
