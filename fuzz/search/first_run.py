"""The first clean run: a scenario that cannot be judged is refused, with the cause."""

import linecache
import shlex
import time
from contextlib import suppress

from i2clab.emulator.bus.access import journal_of, targets_of
from i2clab.emulator.report import shorten
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.emulator.traffic.monitor import NO_ANSWER, PROBE, SCAN, TrafficMonitor
from i2clab.fuzz.runs import Run, TestCase
from i2clab.fuzz.search import advice
from i2clab.fuzz.search.clean_run import CleanRun
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.lines import where
from i2clab.fuzz.targets.outcome import RunStatus, Trait
from i2clab.fuzz.targets.target import FuzzTarget
from i2clab.fuzz.verdicts.baseline import accesses
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Transfer

_SHOWN_LENGTH = 60
_LONGEST_POLL = 4
"""Transfers in one round of a polling loop."""
_MAX_DRIFT = 20
"""Runs that differ by more transfers than this may be waiting for a deadline in real time."""
_SLOW_SECONDS = 6.0
"""A clean run that took this long is made again only if the budget allows."""


def first_clean_run(settings: FuzzSettings, case: TestCase, replaying: bool) -> CleanRun:
    """When ``replaying`` a bug that needs no fault, a failure of this run is that bug."""
    target = settings.target
    first, seconds = _timed_run(settings, case)
    if (
        first.run.outcome.status is not RunStatus.HANG
        and not _reaches_its_end(first)
        and target.simplify()
    ):
        with suppress(InputError):  # If this fails too, the first failure says more.
            plain, seconds = _timed_run(settings, case)
            first = plain if plain.run.succeeded else first
    while first.run.succeeded:
        _check_reach(first, target.noun)
        no_time = seconds > max(_SLOW_SECONDS, target.deadline - time.monotonic())
        if target.runs_for_ever or no_time:
            return first
        again = CleanRun(settings, case, full_timeout=False)
        difference = _unrepeatable(first.run, again.run)
        drifts = abs(len(first.run.transfers) - len(again.run.transfers)) > _MAX_DRIFT
        if (difference or drifts) and target.simplify():
            first, seconds = _timed_run(settings, case)
        elif difference:
            raise InputError(
                f"the scenario is not repeatable: in two clean runs, {difference}; "
                "fix its random seeds, and reset what it keeps between runs"
            )
        else:
            return again
    judged = any(v.name != "rule" or v.severity == "error" for v in first.verdicts)
    if not judged or (not replaying and _cannot_run(first.run, target)):
        raise InputError(_failure(first, settings))
    return first


def _timed_run(settings: FuzzSettings, case: TestCase) -> tuple[CleanRun, float]:
    """With the seconds that it took, for its call and a repeat."""
    began = time.monotonic()
    found = CleanRun(settings, case, full_timeout=True)
    seconds = time.monotonic() - began
    settings.target.calibrate(len(found.transfers), seconds / 2)
    return found, seconds


def _reaches_its_end(clean: CleanRun) -> bool:
    return clean.run.succeeded and bool(clean.run.transfers)


def traffic_findings(clean: CleanRun) -> list[Finding]:
    """What the closing report of a live run would say."""
    run, counter = clean.run, FindingCounter()
    monitor, journal = TrafficMonitor(counter), journal_of(run.bus)
    for transfer in run.bus.transfers[: clean.first_transfer + len(run.transfers)]:
        monitor.feed(transfer)
    monitor.finish([chip for chip in run.bus.devices if chip.addresses], 0, journal.wanted)
    return [g.finding for g in counter.groups.values() if g.finding.rule not in (SCAN.id, PROBE.id)]


def _cannot_run(run: Run, target: FuzzTarget) -> bool:
    """An exception, unless arguments of our choice may have led to it."""
    if run.outcome.status is not RunStatus.CRASH or Trait.EXCUSED in run.outcome.traits:
        return False
    return run.outcome.text.startswith("raised") and (_is_misspelt(run) or not target.strategies)


def _is_misspelt(run: Run) -> bool:
    return isinstance(run.outcome.result, NameError | ImportError | SyntaxError)


def _failure(clean: CleanRun, settings: FuzzSettings) -> str:
    target, run, outcome = settings.target, clean.run, clean.run.outcome
    reason = f": {outcome.result}" if outcome.result and outcome.text.count(":") == 0 else ""
    text = f"the {target.noun} {outcome.text}{reason} with no fault at all"
    if line := outcome.line:
        source = linecache.getline(line.file, line.number).strip()
        text += f", at {where(line)}: {source}" if source else f", at {where(line)}"
    last = [message for transfer in run.transfers[-1:] for message in transfer.messages]
    silent = [f.message for f in traffic_findings(clean) if f.rule == NO_ANSWER.id]
    if silent and not any(targets_of(run.bus).listening(message.key) for message in last):
        return f"{text}; {silent[0]}; fix the addresses first"
    if not last:
        return f"{text}; {target.failure_advice}"
    transfer = shorten(str(run.transfers[-1]), _SHOWN_LENGTH)
    return f"{text}; its last transfer was {transfer}; {_fix(run, settings)}"


def _fix(run: Run, settings: FuzzSettings) -> str:
    """For a run that failed although its chip is there."""
    target = settings.target
    if _is_misspelt(run):
        return "make it pass first"
    can_search = not target.chip_addresses and run.transfers[-1].messages[-1].read
    search = ", or leave out --device to search for a chip that it accepts" if can_search else ""
    if spec := advice.better_generic(settings, run):
        return f"it gets further with --device {shlex.quote(spec)}, so give that{search}"
    if target.in_process and advice.was_busy(settings, run):
        return (
            "the chip answers that otherwise later on, so wait longer; waits by datetime or on a "
            "queue do not advance the bus's time, so use time.sleep or run it as a command"
        )
    return f"{target.failure_advice}{search}"


def _check_reach(clean: CleanRun, noun: str) -> None:
    run, journal = clean.run, journal_of(clean.run.bus)
    answered = any(message.acked for t in run.transfers for message in t.messages)
    driven = any(c.time_ns or not c.device.addresses for c in journal.pin_changes.entries)
    if answered or (driven and not run.transfers):
        return
    if run.transfers and (findings := traffic_findings(clean)):
        if not driven or all(chip.addresses for chip in run.bus.devices):
            raise InputError(
                f"the {noun} reaches no chip: {findings[0].rule}: {findings[0].message}"
            )
        return
    if targets_of(run.bus).busy:
        raise InputError(f"the {noun} never ends its first transfer; try it without the fuzzer")
    cause = journal.silence[1] if journal.silence else "check its bus number or run time"
    raise InputError(f"the {noun} never uses the bus; {cause}")


def _unrepeatable(one: Run, other: Run) -> str:
    if one.outcome.status is not other.outcome.status:
        return f"it first {one.outcome.text} and then {other.outcome.text}"
    outlines = ([*_outline(run.transfers), None] for run in (one, other))
    for ours, theirs in zip(*outlines, strict=False):
        if _request(ours) != _request(theirs):
            sent = [str(transfer or "nothing")[:_SHOWN_LENGTH] for transfer in (ours, theirs)]
            return f"one sent {sent[0]} where the other sent {sent[1]}"
    return "" if one.state == other.state else "the chips ended differently"


def _request(transfer: Transfer | None) -> str:
    """A transfer up to the first data that it reads."""
    return "".join(str(transfer).partition("R+")[:2])


def _outline(transfers: list[Transfer]) -> list[Transfer]:
    """The traffic with each polling loop cut to one round, as the rounds vary from run to run."""
    present = {message.key for t in transfers for message in t.messages if message.acked}
    kept: list[Transfer] = []
    requests: list[str] = []
    for transfer in transfers:
        if any(not message.acked and message.key in present for message in transfer.messages):
            continue  # A busy chip refused it, which in another run may not happen at all.
        kept.append(transfer)
        requests.append(_request(transfer))
        for length in range(1, _LONGEST_POLL + 1):
            repeated = requests[-length:] == requests[-2 * length : -length]
            if repeated and _is_poll(kept[-length:]):
                del kept[-length:], requests[-length:]
                break
    return kept


def _is_poll(transfers: list[Transfer]) -> bool:
    """One transfer, a command and its answer, or a few that read and change no register."""
    reads = any(message.read for transfer in transfers for message in transfer.messages)
    writes = any(accesses(transfers, "write"))
    return len(transfers) == 1 or (reads and (len(transfers) == 2 or not writes))
