"""Sweeping a quantity that a chip measures, to see where a scenario's result stops following."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from statistics import linear_regression
from typing import Any, NamedTuple

from i2clab.emulator.chip.options import Option
from i2clab.fuzz.runs import Run
from i2clab.fuzz.verdicts import outputs
from i2clab.fuzz.verdicts.oracle import Verdict
from i2clab.fuzz.verdicts.results import leaves
from i2clab.protocols.findings import Severity

STEPS, FEW_STEPS = 40, 2
_LARGEST, _MAX_LINES = 1e30, 200
_ORDINARY = (0, 0.0111, 0.0183, 0.0302, 0.0417, 0.0569)
"""Shares of the range above the default. They are uneven, so that the rounding shows."""
_AROUND_ZERO = (0.0127, 0.0041, 0.0017, 0)
_WINDOW, _BEND = 8, 0.15
"""The line is drawn through this many samples, and a result may curve off it by this share."""
_STRAIGHT, _NOISE_MARGIN, _ROUNDING = 0.08, 4, 1.5
"""How far off the line: a share of the span at first; then times the noise, or in whole units."""


class Sample(NamedTuple):
    numbers: dict[Any, float]
    """Each number in the result, by its place there."""
    data: tuple[bytes, ...]
    """What the chips sent."""


class Misreading(NamedTuple):
    value: float
    got: float
    expected: float
    last_good: float
    doubtful: bool
    """It may be meant: the result stays at a limit, or is just the bytes that were read."""

    def verdict(self, noun: str, chip: str, option: Option[Any]) -> Verdict:
        value, last = (f"{v:g} {option.unit}".strip() for v in (self.value, self.last_good))
        quantity = f"{'an' if option.name[0] in 'aeiou' else 'a'} {option.name}"
        sentence = (
            f"The {noun} gives {self.got:g} when {chip} measures {quantity} of {value}. "
            f"Its result follows as far as {last}, so about {self.expected:.3g} was due."
        )
        severity: Severity = "warning" if self.doubtful else "error"
        return Verdict("wrong-reading", sentence, None, f"{chip}.{option.name}", severity)


def sample(run: Run, printed: str) -> Sample:
    data = tuple(m.data for transfer in run.transfers for m in transfer.messages if m.read)
    return Sample(dict(_numbers_in((run.outcome.result, printed))), data)


def _numbers_in(result: Any) -> Iterator[tuple[Any, float]]:
    """An object's attributes are left out: they may be raw values, which rightly wrap around."""
    for place, value in leaves(result, attributes=False):
        if type(value) in (int, float) and abs(value) < _LARGEST:
            yield place, value
        elif isinstance(value, str):
            for row, line in enumerate(value.splitlines()[:_MAX_LINES]):
                for index, text in enumerate(outputs.numbers(line)):
                    with suppress(ValueError):
                        number = int(text, 16) if "x" in text.lower() else float(text)
                        yield (*place, row, outputs.form(line), index), number


def _rounded(option: Option[Any], value: float) -> float:
    digits = 4 - math.ceil(math.log10(option.high - option.low) - 0.3)
    return float(min(max(round(value, digits), option.low), option.high))


def ordinary_values(option: Option[Any]) -> list[float]:
    span = option.high - option.low
    sign = 1 if option.default + _ORDINARY[-1] * span <= option.high else -1
    return sorted(_rounded(option, option.default + sign * share * span) for share in _ORDINARY)


def other_values(option: Option[Any], steps: int = STEPS) -> list[float]:
    """Evenly over the range, and closely on both sides of zero."""
    span = option.high - option.low
    values = [option.low + span * n / steps for n in range(steps + 1)]
    if steps > FEW_STEPS:
        values += [sign * share * span for share in _AROUND_ZERO for sign in (1, -1)]
    return sorted({_rounded(option, value) + 0.0 for value in values})


def sweep(
    option: Option[Any], take: Callable[[float], Sample | None], thorough: bool
) -> tuple[bool, Misreading | None]:
    """``take`` runs the scenario at a value. Unless ``thorough``, only if its result follows.

    Returns whether any number in the result follows the quantity, and where one stops doing so.
    """
    samples: dict[float, Sample] = {}

    def taken(values: Sequence[float]) -> list[float]:
        for value in values:
            if value not in samples and (found := take(value)):
                samples[value] = found
        return [value for value in values if value in samples]

    usual = ordinary_values(option)
    ends = [samples[value].numbers for value in taken([usual[0], usual[-1]])]
    places = []
    if len(ends) == 2 and ends[0] != ends[1] and taken(usual) == usual:
        places = [place for place in ends[0] if _follows(_series(samples, usual, place))]
    others = taken(other_values(option, STEPS if places or thorough else FEW_STEPS))
    upward = [value for value in others if value > usual[-1]]
    downward = [value for value in reversed(others) if value < usual[0]]
    found = (
        _first_break(samples, behind, ahead, place)
        for place in places
        for behind, ahead in ((usual[::-1], downward), (usual, upward))
    )
    surest = min(filter(None, found), key=lambda misreading: misreading.doubtful, default=None)
    return bool(places), surest


def _series(
    samples: dict[float, Sample], values: Sequence[float], place: Any
) -> dict[float, float]:
    return {v: samples[v].numbers[place] for v in values if place in samples[v].numbers}


def _fit(series: dict[float, float]) -> tuple[float, float, float]:
    """Slope, intercept and the largest distance from that line."""
    slope, intercept = linear_regression(list(series), list(series.values()))
    return slope, intercept, max(abs(y - slope * x - intercept) for x, y in series.items())


def _follows(series: dict[float, float]) -> bool:
    if len(series) < len(_ORDINARY) or len(set(series.values())) < len(series) - 1:
        return False
    return _fit(series)[2] < _STRAIGHT * (max(series.values()) - min(series.values()))


def _first_break(
    samples: dict[float, Sample], behind: list[float], ahead: list[float], place: Any
) -> Misreading | None:
    good, series = _series(samples, behind, place), _series(samples, ahead, place)
    last = anchor = behind[-1]
    noise, reach = _fit(good)[2], abs(behind[-1] - behind[0]) / 4
    outermost = [samples[value].data for value in ahead[-2:]]
    for value, got in series.items():
        data = samples[value].data
        if data == samples[last].data or outermost == [data, data]:
            continue  # The chip cannot tell these apart, or is at its own limit.
        slope, intercept, spread = _fit(dict(list(good.items())[-_WINDOW:]))
        expected, noise = slope * value + intercept, max(noise, spread)
        whole = all(float(y).is_integer() for y in good.values())
        allowed = max(_NOISE_MARGIN * noise, _ROUNDING if whole else 0) + _BEND * abs(
            slope * (value - anchor)
        )
        if abs(got - expected) > allowed + 1e-9:
            beyond = set(list(series.values())[list(series).index(value) :])
            before = samples[last].numbers[place]
            raw = _was_read(got, data) and _was_read(before, samples[last].data)
            limited = len(beyond) == 1 and abs(got - before) <= abs(expected - before)
            return Misreading(value, got, expected, last, raw or limited)
        last = value
        if abs(value - anchor) >= reach:  # Close samples would let the line creep after a fault.
            good[value], anchor = got, value
    return None


def _was_read(number: float, data: tuple[bytes, ...]) -> bool:
    return type(number) is int and any(
        number in (*read, int.from_bytes(read), int.from_bytes(read, "little")) for read in data
    )
