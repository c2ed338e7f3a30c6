"""For each bug a short ``i2clab run`` that shows it, where the fuzz target can take single steps.

The data goes into the chip's SPEC, and the scenario is cut down to the steps that matter. A command
is given only if it has been run, and has failed in the same place.
"""

import re
import shlex
import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import groupby, islice

from i2clab.emulator import catalog
from i2clab.emulator.devices.generic import Generic, setting_for
from i2clab.fuzz.bugs import Bug, SearchResults
from i2clab.fuzz.faults import Fault
from i2clab.fuzz.replies import SentByte
from i2clab.fuzz.runs import Harness, Run, TestCase
from i2clab.fuzz.search.runner import CaseRunner
from i2clab.fuzz.settings import DEFAULT_SPEED, Chip, FuzzSettings
from i2clab.fuzz.targets.outcome import RunStatus, StepTaken
from i2clab.fuzz.targets.target import repeated
from i2clab.protocols.errors import InputError

_MOST_STEPS, _GRACE_SECONDS = 24, 15
_NOT_REPEATED = (
    "This may come from our set-up: it needs something that earlier runs left behind, as it does "
    "not happen after a new boot."
)


def confirm_and_show(runner: CaseRunner, results: SearchResults) -> None:
    """One guest serves many runs, and a driver may keep something from one to the next.

    So each bug is tried again in a new guest. A crash that does not come again is still real.
    """
    runner.target.restart()
    for signature, bug in list(results.bugs.items()):
        bug.command = _command_for(runner.settings, bug)
        if bug.case.injected and not (bug.ending and bug.command):
            again = runner.attempt(bug.case, SearchResults(), confirm=False)
            if again and again.signature == signature:
                continue
            if bug.verdict == "crash":
                bug.severity, bug.setup_doubt = "warning", _NOT_REPEATED
            else:
                del results.bugs[signature]


def _command_for(settings: FuzzSettings, bug: Bug) -> str:
    """Empty if none was found. Of several steps that lead up to a failure, one is often enough."""
    if not bug.steps or bug.case.start or not all(isinstance(c, str) for c in settings.devices):
        return ""
    least, *longer = _selections(bug)
    for kept in (least, *longer):
        if command := _tried(settings, bug, kept):
            more = [index for index in kept if index not in least]
            singles = (sorted([*least, index]) for index in reversed(more) if more[1:])
            return next(filter(None, (_tried(settings, bug, one) for one in singles)), command)
    is_left_over = bug.ending and not bug.case.faults  # The first bind may have to leave something.
    return _tried(settings, bug, least, twice=True) if is_left_over else ""


def _tried(settings: FuzzSettings, bug: Bug, kept: list[int], twice: bool = False) -> str:
    """The command with only these steps, if it shows the bug."""
    if time.monotonic() > settings.target.deadline + _GRACE_SECONDS:
        return ""
    shown, hangs = copy(settings), bool(bug.ending and bug.ending[0] is RunStatus.HANG)
    shown.devices = tuple(_sending(chip, bug.changes) for chip in settings.devices)
    commands = [bug.steps[index].command for index in kept]
    if bug.ending:  # As for the user, in a guest that has seen nothing yet.
        settings.target.restart()
    shown.target = settings.target.only(list(filter(None, commands)), twice)
    case = TestCase(_moved(bug.case.faults, bug.steps, kept))
    try:
        harness = Harness(shown, case, full_timeout=not hangs)  # A hang has been waited out.
        run = harness.run(case)
    except InputError:
        return ""
    harness.finish()
    if not _shows(run, bug):
        return ""
    flags = repeated("--device", list(map(str, shown.devices)))
    flags += repeated("--fault", list(map(str, case.faults)))
    flags += repeated("--wire", list(settings.wires))
    flags += ["--speed", str(settings.speed)] if settings.speed != DEFAULT_SPEED else []
    return shlex.join(shown.target.run_command(flags, hangs))


def _shows(run: Run, bug: Bug) -> bool:
    """Short of a crash or hang, the fault must meet the same line of the driver."""
    if bug.ending:
        status, line = bug.ending
        ours, theirs = (each and each.function for each in (run.outcome.line, line))
        same_place = ours == theirs if status is RunStatus.HANG else run.outcome.line == line
        return run.outcome.status is status and same_place
    return bool(run.fired) and run.line == bug.signature.line


def _step_of(transfer: int, steps: Sequence[StepTaken]) -> int:
    return bisect_right([step.first_transfer for step in steps], transfer) - 1


def _selections(bug: Bug) -> Iterator[list[int]]:
    """Of the steps, by their indexes, the fewest first. Each has those that are always taken."""
    steps, last = bug.steps, len(bug.steps) - 1
    kept = {index for index, step in enumerate(steps) if not step.command}
    kept |= {_step_of(fault.transfer, steps) for fault in bug.case.faults}
    if not bug.ending:
        misread = tuple(line.partition(": ")[0] for line in bug.output[:1] if ": " in line)
        reads = (n for n in range(max(kept), len(steps)) if steps[n].command.endswith(misread))
        yield sorted({*kept, *islice(reads, 1)})
        return
    read = {_step_of(sent.transfer, steps) for sent in bug.changes}
    writes = [index for index, step in enumerate(steps) if not step.command.startswith("cat ")]
    alike = [index for index in writes if _subject(steps[index]) == _subject(steps[last])]
    more = [(), read, alike[-1:], *(writes[-count:] for count in (2, 4, 8, _MOST_STEPS))]
    yield from map(sorted, dict.fromkeys(frozenset({*kept, last, *some}) for some in more))


def _subject(step: StepTaken) -> str:
    return step.command.rpartition("/")[2]


def _moved(
    faults: Sequence[Fault], steps: Sequence[StepTaken], kept: list[int]
) -> tuple[Fault, ...]:
    """To the transfers that they meet when only some steps are taken."""

    def skipped_before(index: int) -> int:
        gone = (n for n in range(index) if n not in kept)
        return sum(steps[n + 1].first_transfer - steps[n].first_transfer for n in gone)

    return tuple(
        replace(fault, transfer=fault.transfer - skipped_before(_step_of(fault.transfer, steps)))
        for fault in faults
    )


def _sending(spec: Chip, changes: Sequence[SentByte]) -> str:
    """The SPEC of a generic chip that always sends these bytes. Any other stays as it is."""
    chip = catalog.device(text := str(spec))
    if not isinstance(chip, Generic):
        return text
    ours = sorted((s for s in changes if s.chip == str(chip)), key=lambda sent: sent.source.name)
    for name, same in groupby(ours, lambda sent: sent.source.name):
        sent = list(same)
        key, value = setting_for(chip, name, {each.source.offset: each.value for each in sent})
        if all(each.source.free for each in sent) and key.startswith("0x"):
            key = f"start_{key}"  # It holds until the driver writes there.
        text = re.sub(rf",{key}=[^,]*", "", text) + f",{key}={value}"
    return text
