"""A campaign: a clean run, and then the phases of the search."""

import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

from i2clab.emulator import catalog
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.fuzz import deaths, demonstrations
from i2clab.fuzz.bugs import Bug, BugSignature, SearchResults
from i2clab.fuzz.faults import ChipReply, Fault
from i2clab.fuzz.inputs import settings_in, split
from i2clab.fuzz.report import Report, merge_into
from i2clab.fuzz.runs import TestCase, execute
from i2clab.fuzz.search.first_run import first_clean_run, traffic_findings
from i2clab.fuzz.search.phases import PHASES, Search, reads_to_vary, sweep_quantity
from i2clab.fuzz.search.points import folding_notes
from i2clab.fuzz.search.runner import CaseRunner
from i2clab.fuzz.search.starts import other_starts
from i2clab.fuzz.search.workers import Progress, ShownProgress, Task, cores, gather
from i2clab.fuzz.settings import DEFAULT_SPEED, DEFAULT_TIMEOUT, SETTING_NAMES, Chip, FuzzSettings
from i2clab.fuzz.targets.function import FunctionTarget
from i2clab.fuzz.targets.target import FuzzTarget
from i2clab.fuzz.verdicts.data import ANY_DATA, CORRUPT_DATA
from i2clab.fuzz.verdicts.oracles import verdict_names
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.units import SECOND, to_ns

if TYPE_CHECKING:
    from i2clab.fuzz.discovery.discover import FoundChips

DEFAULT_EFFORT_SECONDS, DEFAULT_BUDGET_SECONDS = 20, 60
SHARE_FOR_THE_FIRST_SETUP = 0.6


def fuzz_driver(
    scenario: Callable[..., Any] | Sequence[str] | os.PathLike[str] | FuzzTarget,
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
    speed: float = DEFAULT_SPEED,
    wires: Iterable[str] = (),
    bootloader: str | os.PathLike[str] | None = None,
    faults: Iterable[Fault | str] | None = None,
    replies: Iterable[str] = (),
    start: Iterable[str] = (),
    shard: tuple[int, int] = (0, 1),
    progress: Progress | None = None,
) -> Report:
    """Find the shortest sequences of faults that break a scenario.

        def scenario(bus):
            Dimmer(SMBus(bus)).set_led(3, "on")

        fuzz_driver(scenario, "cat9532@0x60").check()

    Args:
        scenario: A function, a command as a list, or the path of firmware's ELF file.
        *chips: SPECs, or functions that each make a new chip. With none, or for ``"auto"``, it
            first finds chips that the driver accepts.
        arguments: Values or Hypothesis strategies for a function's further parameters.
        invariant: Gets the bus and the arguments after a success, and asserts or returns False.
        raises: Exceptions, besides `OSError`, by which a function reports errors.
        ignore: Verdicts and rules not to report.
        hidden: Also try faults that the host cannot see.
        seed: The same seed gives the same result.
        budget: Seconds to spend at most; 60 by default.
        examples: How many random examples to try; by default, as many as fit the budget.
        timeout: Seconds after which a call is a hang.
        jobs: Processes to use; 0 for one on each core.
        speed: The bus's clock in Hz.
        wires: The host's pins that are wired to chips, like ``"D4=lm75.OS"``.
        bootloader: With firmware, a second file for its flash, in which the MCU starts.
        faults: Make no search, and judge one run with these faults.
        replies: Make no search, and judge one run in which a chip sends these, like ``"2.3=00FF"``.
        start: A starting state, as a report gives it.
        shard: ``(index, count)``, to do one part of the search.
        progress: Gets the phase, the tasks done and in all, and the number of bugs.

    Returns:
        A report with ``bugs``, ``complete``, ``check()``, ``as_dict()`` and its text.

    Raises:
        InputError: A setting is wrong, or with no fault the scenario fails, reaches no chip or is
            not repeatable.
    """
    given = {name: value for name, value in locals().items() if name in SETTING_NAMES}
    target = _target(scenario, arguments or {}, raises, timeout, bootloader)
    return run_campaign(FuzzSettings(target, chips, **given), progress)


def run_campaign(settings: FuzzSettings, progress: Progress | None = None) -> Report:
    """With ``progress``, Ctrl-C ends the search and still gives the report."""
    check_ignored(settings.ignore, settings.new_bus().devices)
    groups = _setups_of(settings)
    deadline = time.monotonic() + _budget_of(settings)
    if not groups:
        return _campaign(settings, deadline, progress)
    from i2clab.fuzz.discovery.setups import find_setups

    setups = find_setups(settings, groups, _budget_of(settings), every=True)
    report = _campaigns(setups.found, deadline, progress)
    searched, _ = report.variants
    report.variants = setups.tried - len(setups.found) + searched, setups.tried + setups.left
    return report


def _campaigns(
    setups: Sequence["FoundChips"], deadline: float, progress: Progress | None
) -> Report:
    """One for each set-up, in one report. What time one leaves goes to those that follow."""

    def end_after(share: float) -> float:
        return time.monotonic() + share * (deadline - time.monotonic())

    first, *others = setups
    share = max(1 / len(setups), SHARE_FOR_THE_FIRST_SETUP)
    report = _campaign(first.settings, end_after(share), progress)
    report.assumed, searched = first.specs, 1
    for number, chips in enumerate(others):
        if report.interrupted or time.monotonic() > deadline:
            break
        end = end_after(1 / (len(others) - number))
        with suppress(InputError):  # Its clean run cannot be judged, so it counts as left.
            merge_into(report, _campaign(chips.settings, end, progress, report.results.bugs))
            searched += 1
    report.variants = searched, len(setups)
    return report


def _campaign(
    settings: FuzzSettings,
    deadline: float,
    progress: Progress | None,
    known: Mapping[BugSignature, Bug] | None = None,
) -> Report:
    """The bugs that are ``known`` already are not shrunk or reported again."""
    target, report = settings.target, Report(settings)
    faults = tuple(map(Fault.parse, settings.faults or ()))
    replies = tuple(map(ChipReply.parse, settings.replies))
    one_run = settings.faults is not None or bool(replies)
    with _session(settings, deadline):
        case = TestCase(faults, _first_arguments(target), tuple(settings.start), replies)
        if any(map(catalog.is_auto, settings.devices)):
            from i2clab.fuzz.discovery.discover import find_chips

            settings, report.assumed, _ = find_chips(settings, case.clean())
            report.settings = settings
        first = first_clean_run(settings, case, replaying=one_run and not case.injected)
        runner = CaseRunner(settings, first)
        for bug in runner.clean_bugs(first, report.results):
            report.results.add(bug)
        report.transfers = len(first.transfers)
        if first.run.succeeded:
            report.notes = [f"{f.rule}: {f.message}" for f in traffic_findings(first)]
            report.notes += target.notes
            report.results.bugs |= known or {}
            if one_run:
                _replay(runner, case, report)
            else:
                _search(runner, report, progress)
        else:
            report.not_begun = not one_run
        for signature in known or ():
            report.results.bugs.pop(signature, None)
        if target.has_no_model and not report.interrupted:
            demonstrations.confirm_and_show(runner, report.results)
        report.results.blocks |= target.covered_blocks()
    return report


def discover(settings: FuzzSettings) -> "FoundChips":
    """Only find the chips that are ``auto``, and check that the driver gets through on them."""
    from i2clab.fuzz.discovery.discover import find_chips
    from i2clab.fuzz.discovery.setups import find_setups

    if groups := _setups_of(settings):
        return find_setups(settings, groups, _budget_of(settings), every=False).found[0]
    with _session(settings, time.monotonic() + _budget_of(settings)):
        case = TestCase((), _first_arguments(settings.target), tuple(settings.start))
        found = find_chips(settings, case)
        first_clean_run(found.settings, case, replaying=False)
    return found


def _setups_of(settings: FuzzSettings) -> list[Iterator[FuzzTarget]]:
    """This may compile the driver, which is not charged to the budget."""
    specs = [catalog.parse_spec(str(chip)) for chip in settings.devices if catalog.is_auto(chip)]
    addresses = [spec.address for spec in specs if spec.address is not None]
    return list(settings.target.setups(addresses)) if specs else []


def _budget_of(settings: FuzzSettings) -> float:
    return to_ns(settings.budget or DEFAULT_BUDGET_SECONDS, "budget") / SECOND


@contextmanager
def _session(settings: FuzzSettings, deadline: float) -> Iterator[None]:
    target = settings.target
    target.deadline = deadline
    with target.session(), deaths.fatal_tracebacks() if target.in_process else nullcontext():
        yield


def _search(runner: CaseRunner, report: Report, progress: Progress | None) -> None:
    settings, first, results = runner.settings, runner.first, report.results
    rounds = [(first.run.case, first.rounds(first.transfers))]
    report.notes += folding_notes(first.transfers)
    for start in other_starts(settings, first.run):  # One in which the scenario passes, if any.
        if runner.out_of_time(results):
            break
        if (other := runner.clean_run(first.run.case._replace(start=start))).run.succeeded:
            rounds.append((other.run.case, other.rounds(other.run.transfers)))
            break
    for oracle in first.oracles:
        results.note(oracle.checks())
    effort = runner.target.examples_per_second * (settings.budget or DEFAULT_EFFORT_SECONDS)
    examples = round(effort) if settings.examples is None else settings.examples
    search = Search(runner, rounds, examples, results, reads_to_vary(runner, results))
    phases = [phase(search) for phase in PHASES]
    for phase in phases:
        report.planned[phase.unit] += phase.planned
    jobs = (settings.jobs or cores()) if _can_fork(first.run.case) else 1
    shown = ShownProgress()
    try:
        for title, group in groupby(phases, lambda phase: phase.title):
            tasks = [task for phase in group for task in phase.tasks()]
            if jobs > 1:  # A phase with only one task has run in this process.
                runner.target.restart()
                tasks = [partial(_with_blocks, task, runner.target) for task in tasks]
            gather(title, tasks, jobs, results, progress or shown)
    except KeyboardInterrupt:
        if progress is None:
            raise
        report.interrupted = results.cut_short = True
    finally:
        shown.clear()


def _with_blocks(task: Task, target: FuzzTarget) -> SearchResults:
    """A worker must send back what it has covered."""
    results = task()
    results.blocks |= target.covered_blocks() if results.done else set()
    return results


def _replay(runner: CaseRunner, case: TestCase, report: Report) -> None:
    """Judge one run. A quantity in the starting state of one with no faults is swept again."""
    results = report.results
    if case.injected:
        results.bugs.clear()
        results.add(runner.attempt(case, results))
        assert runner.latest
        report.unfired = [fault for fault in case.injected if fault not in runner.latest.fired]
    elif settings_in(case.start[-1:]) and not results.bugs:
        chip, name, _ = split(runner.settings.new_bus(), case.start[-1])
        if (option := chip._options.get(name)) and option.measured:
            swept = sweep_quantity(runner, case._replace(start=case.start[:-1]), str(chip), option)
            for bug in swept.bugs.values():
                results.add(bug if bug.verdict == "wrong-reading" else None)


def rerun(report: Report, bug: Bug) -> Bus:
    """The bus after a run of its test case, for saving as a capture."""
    settings = bug.settings or report.settings
    with settings.target.session():
        return execute(settings, bug.case).bus


def _target(
    scenario: Any, arguments: Mapping[str, Any], raises: Any, timeout: float, bootloader: Any
) -> FuzzTarget:
    if isinstance(scenario, str | os.PathLike):
        from i2clab.fuzz.targets.firmware import FirmwareTarget

        first = None if bootloader is None else os.fspath(bootloader)
        return FirmwareTarget(os.fspath(scenario), timeout=timeout, bootloader=first)
    if bootloader is not None:
        raise InputError("bootloader is for firmware; give the application's path as the scenario")
    if isinstance(scenario, FuzzTarget):
        return scenario
    if callable(scenario):
        return FunctionTarget(scenario, arguments, raises, timeout)
    if isinstance(scenario, list | tuple):
        from i2clab.fuzz.targets.command import CommandTarget

        return CommandTarget(list(map(os.fspath, scenario)), 1, timeout)
    raise InputError(
        f"scenario={scenario!r} cannot be run; give a function, or a command as a list"
    )


def check_ignored(ignore: Iterable[str], chips: Iterable[Device]) -> None:
    rules = (rule.id for chip in chips for rule in chip.rules())
    known = [*verdict_names(), ANY_DATA, CORRUPT_DATA, *rules]
    for name in ignore:
        if name not in known and not name.startswith(("bus.", "ftdi.", "mcu.")):
            fix = choices(name, known)
            raise InputError(f"cannot ignore {name!r}: no such verdict or rule; {fix}")


def _first_arguments(target: FuzzTarget) -> tuple[tuple[str, Any], ...]:
    values = dict(target.defaults)
    if missing := {k: v for k, v in target.strategies.items() if k not in values}:
        from i2clab.fuzz.search.strategies import simplest

        values |= simplest(missing)
    return tuple(values.items())


def _can_fork(case: TestCase) -> bool:
    """Workers send their bugs back, with the scenario's arguments."""
    try:
        return bool(pickle.dumps(case)) and hasattr(os, "fork")
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
