"""A campaign: run clean, try every single fault, then search at random."""

import os
import pickle
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from importlib import import_module
from typing import Any

from i2clab.emulator.bus.access import targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.fuzz import deaths
from i2clab.fuzz.bugs import Check
from i2clab.fuzz.faults import Fault
from i2clab.fuzz.inputs import quantities, settings_in, split
from i2clab.fuzz.report import Report
from i2clab.fuzz.reproducers import DEFAULT_TIMEOUT
from i2clab.fuzz.runs import Chip, Plan, Setup, execute
from i2clab.fuzz.search.first_run import traffic_findings
from i2clab.fuzz.search.points import by_novelty
from i2clab.fuzz.search.runner import Trials
from i2clab.fuzz.search.workers import Progress, ShownProgress, Task, cores, gather
from i2clab.fuzz.targets.function import FunctionSubject
from i2clab.fuzz.targets.target import Subject
from i2clab.fuzz.verdicts.oracles import VERDICTS, Baseline
from i2clab.fuzz.verdicts.unchecked import clean_run_gaps
from i2clab.protocols.addresses import format_key
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.units import to_ns

DEFAULT_EFFORT_SECONDS, DEFAULT_BUDGET_SECONDS = 20, 60
TASKS_PER_ROUND = 200
RANDOM_PARTS = 4
"""The random search is split this way whatever the number of jobs, so a seed gives one result."""
_DAY, _MAX_EXAMPLES = 86_400, 10**8


def fuzz_driver(
    scenario: Callable[..., Any] | Sequence[str] | os.PathLike[str] | Subject,
    *chips: Chip,
    arguments: Mapping[str, Any] | None = None,
    invariant: Callable[..., object] | None = None,
    raises: type[BaseException] | tuple[type[BaseException], ...] = (),
    ignore: Iterable[str] = (),
    hidden: bool = False,
    seed: int = 0,
    budget: float | None = None,
    examples: int | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    jobs: int = 1,
    speed: float = 100_000,
    wires: Iterable[str] = (),
    faults: Iterable[Fault | str] | None = None,
    start: Iterable[str] = (),
    shard: tuple[int, int] = (0, 1),
    progress: Progress | None = None,
) -> Report:
    """Find the shortest sequences of faults that break a scenario.

        def scenario(bus):
            Dimmer(SMBus(bus)).set_led(3, "on")

        fuzz_driver(scenario, "cat9532@0x60").check()

    The scenario is a function, a command as a list, or firmware's ELF file. Chips are SPECs, or
    callables that make one. With ``faults``, only that one run is judged. See docs/fuzzing.md.
    """
    _check_limits(timeout, budget, examples)
    subject = _subject(scenario, arguments or {}, raises, timeout)
    _check(chips, jobs, examples, shard)
    setup = Setup(subject, chips, speed, _listed(wires), invariant)
    _check_addresses(setup.bus())
    ignored = _checked_ignores(_listed(ignore), setup.bus())
    trials = Trials(setup, ignored, hidden)
    only = None if faults is None else tuple(map(Fault.parse, _listed(faults)))
    seconds = to_ns(budget or DEFAULT_BUDGET_SECONDS, "budget") / 1e9
    trials.deadline = subject.deadline = time.monotonic() + seconds
    if examples is None:
        examples = round(subject.examples_per_second * (budget or DEFAULT_EFFORT_SECONDS))

    report, shown = Report(setup, raises, timeout, ignored, budget), ShownProgress()
    tally = report.tally
    with subject.session(), deaths.fatal_tracebacks() if subject.in_process else nullcontext():
        plan = Plan((), _first_arguments(subject), _listed(start))
        baseline = trials.begin(plan, tally, replaying=only == ())
        report.transfers = len(baseline.run.transfers + baseline.closing)
        if not baseline.usable:
            report._not_begun = only is None
            return report
        report._notes = [f"{f.rule}: {f.message}" for f in traffic_findings(baseline.run)]
        report._notes += subject.notes
        if only is not None:
            _replay(trials, plan._replace(faults=only), report)
            return report
        baselines = [baseline, *trials.second_baseline(baseline, tally)]
        first, later = _sweeps(trials, baselines, shard, report)
        tally.note(clean_run_gaps(baseline))
        measured = _measured(baseline)[shard[0] :: shard[1]]
        varied = [partial(trials.vary, plan, *pair) for pair in measured] if examples else []
        if not examples:
            tally.note({Check("sweep", chip, option.name): False for chip, option in measured})
        report._quantities = len(varied)
        parts = max(RANDOM_PARTS, examples // 500)
        counts = {n: len(range(n, examples, parts)) for n in range(min(parts, examples))}
        ours = list(counts.items())[shard[0] :: shard[1]]
        report._examples = sum(count for _, count in ours)
        jobs = (jobs or cores()) if _picklable(plan) else 1
        if jobs > 1:
            subject.before_forking()
        try:
            gather("single faults", [*first, *varied, *later], jobs, tally, progress or shown)
            known = set(tally.bugs)
            if ours and jobs > 1:  # Hypothesis is slow to load, so not once in each worker.
                import_module("i2clab.fuzz.search.strategies")
            searches = [partial(trials.explore, plan, known, k, f"{seed}/{n}") for n, k in ours]
            gather("random search", searches, jobs, tally, progress or shown)
        except KeyboardInterrupt:
            if progress is None:
                raise
            report.interrupted = tally.cut_short = True
        finally:
            shown.clear()
    return report


def _replay(trials: Trials, plan: Plan, report: Report) -> None:
    """Judge one run. A quantity in the starting state of one with no faults is swept again."""
    tally = report.tally
    if plan.faults:
        tally.bugs.clear()
        tally.add(trials.attempt(plan, tally))
        report._unfired = [str(fault) for fault in plan.faults if fault not in trials.fired]
    elif plan.start and settings_in(plan.start[-1:]) and not tally.bugs:
        chip, name, _ = split(report.setup.bus(), plan.start[-1])
        if (option := chip._options.get(name)) and option.measured:
            swept = trials.vary(plan._replace(start=plan.start[:-1]), str(chip), option)
            for bug in swept.bugs.values():
                tally.add(bug if bug.verdict == "wrong-reading" else None)


def _sweeps(
    trials: Trials, baselines: Sequence[Baseline], shard: tuple[int, int], report: Report
) -> tuple[list[Task], list[Task]]:
    """The tasks that try each kind of fault somewhere new, and those that try the repeats."""
    rounds = [
        by_novelty(b.run.transfers + b.closing * (b is baselines[0]), b.sites, trials.hidden)
        for b in baselines
    ]
    least = 8 if trials.setup.subject.in_process else 1
    first: list[Task] = []
    later: list[Task] = []
    counted = 0
    for number in sorted(set().union(*rounds)):
        for baseline, places in zip(baselines, rounds, strict=True):
            ours = []
            for place in places.get(number, ()):
                kinds = place.kinds[(shard[0] - counted) % shard[1] :: shard[1]]
                counted += len(place.kinds)
                report.singles += len(kinds)
                ours.append(place._replace(kinds=kinds) if shard[1] > 1 else place)
            size = max(least, len(ours) // TASKS_PER_ROUND)
            (later if number else first).extend(
                partial(trials.sweep, baseline.run.plan, ours[n : n + size])
                for n in range(0, len(ours), size)
            )
    return first, later


def _measured(baseline: Baseline) -> list[tuple[str, Option[Any]]]:
    """Each free quantity of a chip that is read from, and that a name can pick out."""
    read = {m.address for t in baseline.run.transfers for m in t.messages if m.read and m.acked}
    chips, plan = baseline.run.bus.devices, baseline.run.plan
    given = {step.partition("=")[0].rpartition(".")[2] for step in settings_in(plan.start)}
    return [
        (str(chip), option)
        for chip in chips
        if chip.address in read and list(map(str, chips)).count(str(chip)) == 1
        for option in quantities(chip)
        if option.name not in given
    ]


def rerun(report: Report, plan: Plan) -> Bus:
    """The bus after a run of this plan, for saving as a capture."""
    with report.setup.subject.session():
        return execute(report.setup, plan, patient=False).bus


def _subject(scenario: Any, arguments: Mapping[str, Any], raises: Any, timeout: float) -> Subject:
    if isinstance(scenario, Subject):
        return scenario
    if callable(scenario):
        kinds = tuple(raises) if isinstance(raises, tuple | list) else (raises,)
        if not all(isinstance(kind, type) and issubclass(kind, BaseException) for kind in kinds):
            raise InputError(f"raises={raises!r} is no exception class; give one, or a tuple")
        return FunctionSubject(scenario, arguments, kinds, timeout)
    if isinstance(scenario, str | os.PathLike):
        from i2clab.fuzz.targets.firmware import FirmwareSubject

        return FirmwareSubject(os.fspath(scenario), None, 16e6, 1.0, timeout)
    if isinstance(scenario, list | tuple):
        from i2clab.fuzz.targets.command import CommandSubject

        return CommandSubject(list(map(os.fspath, scenario)), 1, timeout)
    raise InputError(
        f"scenario={scenario!r} cannot be run; give a function, or a command as a list"
    )


def _check(chips: Sequence[Any], jobs: int, examples: int | None, shard: tuple[int, int]) -> None:
    if not chips:
        raise InputError("no chip is given; name one, like cat9532@0x60")
    for chip in chips:
        if isinstance(chip, Device) or not (isinstance(chip, str) or callable(chip)):
            raise InputError(
                f"each run needs a new chip, not {chip!r}; give a SPEC, or a function that makes it"
            )
    for name, count in (("jobs", jobs), ("examples", examples or 0)):
        if not isinstance(count, int) or count < 0:
            raise InputError(f"{name}={count!r} is no count; give 0 or more")
    if not 0 <= shard[0] < shard[1]:
        raise InputError(f"shard={shard!r} is no part of a whole; give (index, count)")


def _check_limits(timeout: float, budget: float | None, examples: int | None) -> None:
    for name, seconds, days in (("timeout", timeout, 1), ("budget", budget or 1, 30)):
        if not isinstance(seconds, int | float) or not 0 < seconds <= days * _DAY:
            raise InputError(
                f"{name}={seconds!r} is out of range; give seconds, above 0 and up to {days * _DAY}"
            )
    if isinstance(examples, int) and examples > _MAX_EXAMPLES:
        raise InputError(f"examples={examples} is too many; give up to {_MAX_EXAMPLES}")


def _check_addresses(bus: Bus) -> None:
    for key, chips in targets_of(bus).clashes().items():
        raise InputError(
            f"{chips[0].name} and {chips[1].name} both answer {format_key(key)}; "
            "give each its own address, as in NAME@ADDRESS"
        )


def _listed(given: Iterable[Any]) -> tuple[Any, ...]:
    return (given,) if isinstance(given, str | Fault) else tuple(given)


def _checked_ignores(names: tuple[str, ...], bus: Bus) -> tuple[str, ...]:
    known = [*VERDICTS, *(rule.id for device in bus.devices for rule in device.rules())]
    for name in names:
        if name not in known and not name.startswith(("bus.", "ftdi.", "mcu.")):
            raise InputError(
                f"cannot ignore {name!r}: no such verdict or rule; {choices(name, known)}"
            )
    return names


def _first_arguments(subject: Subject) -> tuple[tuple[str, Any], ...]:
    values = dict(subject.defaults)
    if missing := {k: v for k, v in subject.strategies.items() if k not in values}:
        from i2clab.fuzz.search.strategies import simplest

        values |= simplest(missing)
    return tuple(values.items())


def _picklable(plan: Plan) -> bool:
    try:
        return bool(pickle.dumps(plan)) and hasattr(os, "fork")
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
