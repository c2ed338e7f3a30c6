"""A reading that a function returns although the read of it failed."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from i2clab.emulator.report import shorten
from i2clab.fuzz.faults import Fault
from i2clab.fuzz.runs import Run, Setup, execute
from i2clab.fuzz.verdicts import outputs
from i2clab.fuzz.verdicts.results import Place, leaves
from i2clab.protocols.transfer import Transfer

Values = dict[Place, Any]
MAX_VALUES, MAX_PROBED_READS, SHOWN_LENGTH = 4096, 8, 60
_MASKS = (0x11, 0xEE)
"""Between them, they flip every bit."""
_LARGEST_CODE = 0xFFFF
_FAR_BELOW_ANY_READING = -99


def completed_reads(run: Run) -> Counter[str]:
    """The transfers that read something and met no fault."""
    return Counter(
        str(transfer)
        for number, transfer in enumerate(run.transfers)
        if number not in run.disturbed and any(m.read and m.acked for m in transfer.messages)
    )


def flips(number: int, transfer: Transfer, mask: int) -> tuple[Fault, ...]:
    """The faults that make this transfer read other data."""
    is_data = (m.read and n > 0 for m in transfer.messages for n in range(len(m.raw)))
    return tuple(Fault("flip", number, byte, mask) for byte, data in enumerate(is_data) if data)


class MadeUp:
    """Learns which numbers in the clean result are readings, from runs that read other data."""

    def __init__(self, setup: Setup, clean: Run) -> None:
        self._setup, self._clean = setup, clean
        self._usual = _values_of(clean)
        self._probes: dict[tuple[Fault, ...], Values] = {}

    def suspect(self, run: Run) -> tuple[Values, list[int]] | None:
        """If a read is missing, with no other in its place, and only numbers in the result differ:
        those numbers, and the clean run's transfers that are missing."""
        values, usual = _values_of(run), self._usual
        if values.keys() != usual.keys():
            return None
        changed = {place: v for place, v in values.items() if _differs(v, usual[place])}
        if not changed or not all(
            _is_number(v) and _is_number(usual[p]) for p, v in changed.items()
        ):
            return None
        ours, clean = completed_reads(run).keys(), completed_reads(self._clean).keys()
        if not ours < clean or _has_error_value(list(changed.values())):
            return None
        missing = clean - ours
        last = {str(transfer): n for n, transfer in enumerate(self._clean.transfers)}
        return changed, sorted(last[read] for read in missing)[-MAX_PROBED_READS:]

    def confirm(self, changed: Values, missing: list[int]) -> str:
        """A sentence, if one of the numbers is a reading and none is a status. This makes runs."""
        readings = list(changed) if () in changed else self._readings(changed, missing)
        if not readings:
            return ""
        place = readings[0]
        path = shorten("".join(f"[{key!r}]" for key in place), SHOWN_LENGTH)
        inside = f", as {path} of its result" if place else ""
        return (
            f"The driver missed a reading, yet returned {changed[place]} "
            f"in place of {self._usual[place]}{inside}."
        )

    def _readings(self, changed: Values, missing: list[int]) -> list[Place]:
        transfers, again = self._clean.transfers, self._probe(())
        probes = [self._probe(flips(n, transfers[n], mask)) for n in missing for mask in _MASKS]
        readings = []
        for place, value in changed.items():
            usual = self._usual[place]
            if again.get(place) != usual:  # It differs in each run, as the real time does.
                continue
            others = {probe.get(place) for probe in probes} - {usual}
            follows_the_data = len(others - {None}) > 1
            may_be_a_code = type(value) is type(usual) is int and abs(usual) <= _LARGEST_CODE
            # A driver that checks a CRC gives one other status for any wrong data.
            if may_be_a_code and not follows_the_data and (not others or usual in (0, 1)):
                return []
            if others:
                readings.append(place)
        return readings

    def _probe(self, faults: tuple[Fault, ...]) -> Values:
        if faults not in self._probes:
            run = execute(self._setup, self._clean.plan._replace(faults=faults), patient=False)
            values = _values_of(run) if run.ending.kind == "success" else {}
            self._probes[faults] = {p: v for p, v in values.items() if _is_number(v)}
        return self._probes[faults]


def _values_of(run: Run) -> Values:
    """Take these at once, as a later call may fill the same buffer."""
    return dict(islice(_values(run.ending.result), MAX_VALUES))


def _values(result: Any) -> Iterator[tuple[Place, Any]]:
    """Bytes count one by one, and a text as its words and each number among them."""
    for place, value in leaves(result, attributes=True):
        if isinstance(value, bytes | bytearray):
            yield from (((*place, index), byte) for index, byte in enumerate(value))
        elif type(value) is str:
            yield place, outputs.form(value)
            for index, text in enumerate(outputs.numbers(value)):
                yield (*place, index), _number_or_word(text)
        else:
            yield place, value


def _number_or_word(text: str) -> float | str:
    with suppress(ValueError):
        return float(text) if "." in text else int(text, 16 if "x" in text.lower() else 10)
    return text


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
