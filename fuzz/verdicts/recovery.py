"""Oracles for a driver that does not work again once the fault has gone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from i2clab.emulator.bus.access import faults_of
from i2clab.fuzz.bugs import Check
from i2clab.fuzz.runs import Run
from i2clab.fuzz.targets.outcome import RunStatus
from i2clab.fuzz.verdicts import outputs
from i2clab.fuzz.verdicts.baseline import Baseline
from i2clab.fuzz.verdicts.oracle import Oracle, RepeatCall, Suspicion, Verdict, WatchAddress
from i2clab.protocols.addresses import format_key
from i2clab.protocols.findings import Severity
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import SECOND

MIN_REPEATS = 3
_LATENESS = 1.5
"""A transfer that is overdue by this many periods at the end of the clean run has stopped."""


class RepeatOracle(Oracle):
    """A second call, with the fault gone, does not reach the clean result."""

    name = "no-recovery"

    def checks(self) -> dict[Check, bool]:
        baseline = self.baseline
        return {} if baseline.target.runs_for_ever else {Check("repeat"): baseline.repeats}

    def judge(self, run: Run) -> Suspicion | None:
        lasting = faults_of(run.bus).unplugged or len(run.disturbed) > 1
        if not self.baseline.repeats or (not lasting and self.baseline.claims_success(run)):
            return None
        return Suspicion(RepeatCall(), partial(self._confirm, run))

    def _confirm(self, run: Run, repeat: Run) -> Verdict | None:
        baseline, outcome = self.baseline, repeat.outcome
        is_fatal = outcome.status in (RunStatus.HANG, RunStatus.CRASH)
        if baseline.target.has_no_model and not is_fatal:
            return None  # The first call may have left the made-up chip in a senseless state.
        if repeat.succeeded and not baseline.returns_error_value(repeat):
            traffic = run.transfers + repeat.transfers
            difference = baseline.idempotent and baseline.state_difference(repeat, traffic)
            if not difference or baseline.acted_on_news(traffic):
                return None
            ending = f"ended so that {difference}"
        elif baseline.idempotent or is_fatal:
            ending = f"returned {outcome.result!r}" if repeat.succeeded else outcome.text
        else:
            return None
        sentence = f"With the fault gone, the repeated call {ending}."
        verdict = Verdict(self.name, sentence, run.line, waited=outcome.status is RunStatus.HANG)
        if not (outcome.steps and is_fatal):
            return verdict
        both = outcome._replace(steps=(*run.outcome.steps, outcome.steps[-1]))
        return verdict._replace(outcome=both, severity="warning" if both.setup_doubt else "error")


class Routine(NamedTuple):
    """Traffic to one address that the clean run keeps up for as long as it is watched."""

    address: int
    period_ns: int
    last_ns: int


class AbandonedChipOracle(Oracle):
    """Firmware has no call to repeat, so it recovers by going on with its routine."""

    name = "no-recovery"

    def __init__(self, baseline: Baseline) -> None:
        super().__init__(baseline)
        self._routines = _routines(baseline.watched, self.clean.bus.now_ns)

    def checks(self) -> dict[Check, bool]:
        used = {address for transfer in self.clean.transfers for address in _answered(transfer)}
        return {
            Check("routine", str(chip)): not self._routines.keys().isdisjoint(chip.listens())
            for chip in self.clean.bus.devices
            if self.baseline.target.runs_for_ever and not used.isdisjoint(chip.listens())
        }

    def judge(self, run: Run) -> Suspicion | None:
        if not (self._routines and (routine := self._interrupted(run))):
            return None
        chips = (str(chip) for chip in run.bus.devices if routine.address in chip.listens())
        chip = next(chips, format_key(routine.address))
        told = outputs.says_something_new(run.outcome.output, self.clean.outcome.output)
        detail = f"{chip}, with a message" if told else chip
        sentence = (
            f"With the fault gone, the firmware runs on but never talks to {chip} again. The clean "
            f"run does at least every {routine.period_ns / SECOND:.3g} s. If it tries again much "
            "later, raise --timeout."
        )
        severity: Severity = "warning" if told else "error"
        verdict = Verdict(self.name, sentence, run.line, detail, severity, waited=True)
        watch = WatchAddress(routine.address, routine.period_ns, detail)
        return Suspicion(watch, lambda stays_away: verdict if stays_away else None)

    def _interrupted(self, run: Run) -> Routine | None:
        """The routine that the first fault hit, if the clean run shows that more of it is due.

        That matters where a scripted pin or key prompts each transfer, and the script has ended.
        """
        clean, first = self.clean.transfers, min(fault.transfer for fault in run.fired)
        addresses = (a for transfer in clean[first : first + 1] for a in _answered(transfer))
        if not (routine := next(filter(None, map(self._routines.get, addresses)), None)):
            return None
        if faults_of(run.bus).lasting:
            since = run.bus.now_ns
        else:
            ours = (t for t in reversed(run.bus.transfers) if routine.address in _answered(t))
            since = max(clean[first].end_ns, next((transfer.end_ns for transfer in ours), 0))
        return routine if routine.last_ns - since > routine.period_ns // 2 else None


def _answered(transfer: Transfer) -> Iterator[int]:
    return (m.key for m in transfer.messages if m.acked and m.key is not None)


def _routines(transfers: Sequence[Transfer], end_ns: int) -> dict[int, Routine]:
    """By address. The last transfer to it must be one of a series, and the next not overdue."""
    by_address: dict[int, list[Transfer]] = defaultdict(list)
    for transfer in transfers:
        for address in set(_answered(transfer)):
            by_address[address].append(transfer)
    found = {}
    for address, traffic in by_address.items():
        last = traffic[-1]
        times = [transfer.end_ns for transfer in traffic if _shape(transfer) == _shape(last)]
        if len(times) >= MIN_REPEATS:
            period = max(later - earlier for earlier, later in pairwise(times))
            if end_ns - last.end_ns <= _LATENESS * period:
                found[address] = Routine(address, period, last.end_ns)
    return found


def _shape(transfer: Transfer) -> list[tuple[bytes, int]]:
    return [(message.raw[:1], len(message.raw)) for message in transfer.messages]
