"""Oracles for a reading that a driver gives although the read of it failed.

Probe runs give that read other data. The numbers that then change are the readings.
"""

import math
from functools import partial
from typing import Any

from i2clab.emulator.report import shorten
from i2clab.fuzz.faults import Fault
from i2clab.fuzz.runs import Run
from i2clab.fuzz.targets.outcome import Outcome, RunStatus
from i2clab.fuzz.verdicts import outputs
from i2clab.fuzz.verdicts.baseline import accesses, completed_reads
from i2clab.fuzz.verdicts.oracle import Oracle, ProbeRuns, Suspicion, Verdict
from i2clab.fuzz.verdicts.results import Place, Values, values_in
from i2clab.protocols.transfer import Transfer

MAX_PROBED_READS, SHOWN_LENGTH = 8, 60
_MASKS = (0x11, 0xEE)
"""Between them, they flip every bit."""
_LARGEST_CODE, _FAR_BELOW_ANY_READING = 0xFFFF, -99


class ReturnedReadingOracle(Oracle):
    """A read is missing, with no other in its place, and only numbers in the result differ."""

    name = "silent-failure"
    statuses = (RunStatus.SUCCESS,)
    outranks_warnings = True

    def judge(self, run: Run) -> Verdict | Suspicion | None:
        if not self.baseline.claims_success(run):
            return None
        values, usual = values_in(run.outcome.result), self.baseline.values
        if values.keys() != usual.keys():
            return None
        changed = {place: v for place, v in values.items() if _differs(v, usual[place])}
        if not changed or not all(_is_number(changed[p]) and _is_number(usual[p]) for p in changed):
            return None
        ours, clean = completed_reads(run).keys(), completed_reads(self.clean).keys()
        if not ours < clean or _has_error_value(list(changed.values())):
            return None
        if () in changed:  # A bare number.
            return self._verdict(run, (), changed[()])
        transfers = self.clean.transfers
        last = {str(transfer): number for number, transfer in enumerate(transfers)}
        missing = sorted(last[read] for read in clean - ours)[-MAX_PROBED_READS:]
        faults = [(), *(_flips(n, transfers[n], mask) for n in missing for mask in _MASKS)]
        return Suspicion(ProbeRuns(faults, _returned), partial(self._confirm, run, changed))

    def _confirm(self, run: Run, changed: Values, results: list[Values]) -> Verdict | None:
        """One of the changed numbers must be a reading, and none a status."""
        (again, *probes), readings = results, []
        for place, value in changed.items():
            usual = self.baseline.values[place]
            if again.get(place) != usual:  # It differs in each run, as the real time does.
                continue
            others = {probe.get(place) for probe in probes} - {usual}
            follows_the_data = len(others - {None}) > 1
            may_be_a_code = type(value) is type(usual) is int and abs(usual) <= _LARGEST_CODE
            # A driver that checks a CRC gives one other status for any wrong data.
            if may_be_a_code and not follows_the_data and (not others or usual in (0, 1)):
                return None
            if others:
                readings.append(place)
        return self._verdict(run, readings[0], changed[readings[0]]) if readings else None

    def _verdict(self, run: Run, place: Place, value: float) -> Verdict:
        path = shorten("".join(f"[{key!r}]" for key in place), SHOWN_LENGTH)
        inside = f", as {path} of its result" if place else ""
        sentence = (
            f"The driver missed a reading, yet returned {value} "
            f"in place of {self.baseline.values[place]}{inside}."
        )
        return Verdict(self.name, sentence, run.line)


class PrintedReadingOracle(Oracle):
    """The output differs only in its numbers, and no read that worked gave new data."""

    name = "silent-failure"
    statuses = (RunStatus.SUCCESS,)

    def judge(self, run: Run) -> Suspicion | None:
        baseline, ours, clean = self.baseline, run.outcome.output, self.clean.outcome.output
        if not ours.text or baseline.reports_error(run):
            return None
        changed = outputs.changed_numbers(ours, clean)
        if not changed or outputs.says_something_new(ours, clean) or self._read_new_data(run):
            return None
        first = run.fired[0].transfer
        nearby = enumerate(self.clean.transfers[first : first + 2], first)
        if not (flips := next(filter(None, (_flips(n, t, _MASKS[0]) for n, t in nearby)), None)):
            return None
        draft = Verdict(self.name, f"The {baseline.target.noun}", run.line, "printed", "warning")
        return Suspicion(ProbeRuns([flips], _printed), partial(_confirm_printed, draft, changed))

    def _read_new_data(self, run: Run) -> bool:
        usual = {(device, name) for device, name, _ in self.baseline.read}
        ours, transfers = accesses(run.transfers), run.transfers
        disturbed = {id(a) for n in run.disturbed for a in accesses(transfers[n : n + 1])}
        news = (ours[index] for index in self.baseline.new_readings(ours))
        return any((a.device, a.name) in usual and id(a) not in disturbed for a in news)


def _confirm_printed(
    draft: Verdict, changed: dict[int, tuple[str, str]], printed: list[list[str]]
) -> Verdict | None:
    """A changed number is a reading if it also moves with the data.

    A number beside it that leaves 0, and is no reading, is a status that reports the error.
    """
    (probe,) = printed
    for row, (ours, clean) in changed.items():
        if row < len(probe) and outputs.form(probe[row]) == outputs.form(clean):
            triples = zip(*map(outputs.numbers, (ours, clean, probe[row])), strict=True)
            moved = [(usual, usual != other) for one, usual, other in triples if one != usual]
            if any(reading for _, reading in moved) and ("0", False) not in moved:
                return draft._replace(
                    sentence=f"{draft.sentence} printed {ours!r} from a failed read, with no word "
                    f"of an error, where the clean run prints {clean!r}."
                )
    return None


def _flips(number: int, transfer: Transfer, mask: int) -> tuple[Fault, ...]:
    """The faults that make this transfer read other data."""
    is_data = (m.read and n > 0 for m in transfer.messages for n in range(len(m.raw)))
    return tuple(Fault("flip", number, byte, mask) for byte, data in enumerate(is_data) if data)


def _returned(outcome: Outcome) -> Values:
    values = values_in(outcome.result) if outcome.status is RunStatus.SUCCESS else {}
    return {place: value for place, value in values.items() if _is_number(value)}


def _printed(outcome: Outcome) -> list[str]:
    return outputs.lines(outcome.output)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _differs(value: Any, usual: Any) -> bool:
    both_nan = _is_number(value) and _is_number(usual) and value != value and usual != usual
    return bool(value != usual) and not both_nan


def _has_error_value(numbers: list[float]) -> bool:
    """A negative float beside other new numbers may be what a formula makes of zeros."""
    return all(number < 0 for number in numbers) or any(
        not _FAR_BELOW_ANY_READING < number < math.inf
        or number == -1
        or (number < 0 and type(number) is int)
        for number in numbers
    )
