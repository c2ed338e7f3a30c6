"""The first clean run: a scenario that cannot be judged is refused, with the cause."""

import linecache
import time

from i2clab.emulator.bus.access import journal_of, targets_of
from i2clab.emulator.tally import Tally
from i2clab.emulator.traffic import NO_ANSWER, PROBE, SCAN, TrafficWatch
from i2clab.fuzz.runs import Plan, Run, Setup
from i2clab.fuzz.subjects.lines import where
from i2clab.fuzz.verdicts.oracles import Baseline, outline
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Finding


def first_baseline(setup: Setup, plan: Plan, replaying: bool) -> Baseline:
    """When ``replaying`` a bug that needs no fault, a failure of this run is that bug."""
    subject, began = setup.subject, time.monotonic()
    first = Baseline(setup, plan, patient=True)
    subject.calibrate(len(first.run.transfers + first.closing), (time.monotonic() - began) / 2)
    if not first.usable:
        judged = any(v.name != "rule" or v.severity == "error" for v in first.verdicts)
        if not judged or (not replaying and _cannot_run(first.run, setup)):
            raise InputError(_failure(first.run, subject.noun, subject.in_process))
        return first
    _check_reach(first.run, subject.noun)
    while not subject.resumable:
        again = Baseline(setup, plan, patient=False)
        if not (difference := _unrepeatable(first.run, again.run)):
            return again
        if not subject.simplify():
            raise InputError(
                f"the scenario is not repeatable: in two clean runs, {difference}; "
                "fix its random seeds, and reset what it keeps between runs"
            )
    return first


def traffic_findings(run: Run) -> list[Finding]:
    """What the closing report of a live run would say."""
    tally = Tally()
    watch, journal = TrafficWatch(tally), journal_of(run.bus)
    for transfer in run.bus.transfers[: run.earlier + len(run.transfers)]:
        watch.feed(transfer)
    watch.finish([chip for chip in run.bus.devices if chip.addresses], 0, journal.wanted)
    return [g.finding for g in tally.groups.values() if g.finding.rule not in (SCAN.id, PROBE.id)]


def _cannot_run(run: Run, setup: Setup) -> bool:
    """An exception, unless arguments of our choice may have led to it."""
    if run.ending.kind != "crash" or run.ending.foreign or not run.ending.text.startswith("raised"):
        return False
    misspelt = isinstance(run.ending.result, NameError | ImportError | SyntaxError)
    return misspelt or not setup.subject.strategies


def _failure(run: Run, noun: str, in_process: bool) -> str:
    ending = run.ending
    reason = f": {ending.result}" if ending.result and ending.text.count(":") == 0 else ""
    text = f"the {noun} {ending.text}{reason} with no fault at all"
    if line := ending.line:
        source = linecache.getline(line.file, line.number).strip()
        text += f", at {where(line)}" + f": {source}" * bool(source)
    last = [message for transfer in run.transfers[-1:] for message in transfer.messages]
    silent = [f.message for f in traffic_findings(run) if f.rule == NO_ANSWER.id]
    if silent and not any(targets_of(run.bus).listening(message.key) for message in last):
        return f"{text}; {silent[0]}; mend the addresses first"
    if ending.kind == "crash" and not ending.deliberate:
        return f"{text}; make it pass first"
    if in_process and last and all(targets_of(run.bus).listening(m.key) for m in last):
        return (
            f"{text}; make it pass first; if the chip was still busy, waits such as asyncio.sleep "
            "and Event.wait do not advance the bus's time, so use time.sleep or run it as a command"
        )
    return f"{text}; make it pass first, and check the chips' addresses"


def _check_reach(run: Run, noun: str) -> None:
    journal = journal_of(run.bus)
    answered = any(message.acked for t in run.transfers for message in t.messages)
    driven = any(c.time_ns or not c.device.addresses for c in journal.pin_changes.entries)
    if answered or (driven and not run.transfers):
        return
    if run.transfers and (findings := traffic_findings(run)):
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
    if one.ending.kind != other.ending.kind:
        return f"it first {one.ending.text} and then {other.ending.text}"
    for ours, theirs in zip(
        *([*outline(r.transfers), "nothing"] for r in (one, other)), strict=False
    ):
        if ours != theirs and not (
            "R+" in ours and ours.partition("R+")[0] == theirs.partition("R+")[0]
        ):
            return f"one sent {ours[:60]} where the other sent {theirs[:60]}"
    return "" if one.state == other.state else "the chips ended differently"
