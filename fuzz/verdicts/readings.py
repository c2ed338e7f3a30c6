"""Sweeping a quantity that a chip measures, to see where a scenario's result is wrong."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from statistics import linear_regression
from typing import Any, NamedTuple

from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.fuzz.runs import Run
from i2clab.fuzz.verdicts import outputs, scales
from i2clab.fuzz.verdicts.oracle import Verdict
from i2clab.fuzz.verdicts.results import leaves
from i2clab.fuzz.verdicts.scales import Scale
from i2clab.protocols.findings import Severity

STEPS, FEW_STEPS = 40, 2
_LARGEST, _MAX_LINES = 1e30, 200
_ORDINARY = (0, 0.0111, 0.0183, 0.0302, 0.0417, 0.0569)
"""Shares of the range above the default. They are uneven, so that the rounding shows."""
_ZOOMS = (1, 1 / 4, 1 / 32, 1 / 256)
"""They are brought closer by these factors, if the chip is set to a range that ends among them."""
_AROUND_ZERO = (0.0127, 0.0041, 0.0017, 0)
_WINDOW, _BEND = 8, 0.15
"""The line is drawn through this many samples, and a result may curve off it by this share."""
_STRAIGHT, _NOISE_MARGIN, _ROUNDING = 0.08, 4, 1.5
"""How far off the line: a share of the span at first; then times the noise, or in whole units."""
_GAIN_ERROR, _OFFSET_ERROR = 0.03, 0.06
"""How far a calibration may take a result from its unit: in slope, and as a share of the range."""
_CURVED = 0.005
"""A result that bends by this share of its span is derived from the quantity, like an altitude."""
_PAST_A_LIMIT = 0.25
"""Where a limit is probed, as a share of the way from it to the next sample."""
_FEWEST_ON_A_LINE = 3
Series = dict[float, float]
"""One number of the result, by the value of the quantity."""


class Sample(NamedTuple):
    numbers: dict[Any, float]
    """Each number in the result, by its place there."""
    integers: set[Any]
    """The places of those that are an int, or are printed with no decimal point."""
    data: tuple[bytes, ...]
    """What the chips sent."""
    chips: Sequence[Device]


class Misreading(NamedTuple):
    value: float
    got: float
    reason: str
    doubtful: bool
    """It may be meant, as when the result stays at a limit or is just the bytes that were read."""

    def verdict(self, noun: str, chip: str, option: Option[Any]) -> Verdict:
        quantity = f"{'an' if option.name[0] in 'aeiou' else 'a'} {option.name}"
        sentence = (
            f"The {noun} gives {self.got:g} when {chip} measures {quantity} of "
            f"{_shown(self.value, option)}. {self.reason}"
        )
        severity: Severity = "warning" if self.doubtful else "error"
        return Verdict("wrong-reading", sentence, None, f"{chip}.{option.name}", severity)


class Jump(NamedTuple):
    """Where a number leaves the line that it has followed from the ordinary values."""

    last: float
    """The last value of the quantity on that line."""
    expected: float
    """The line's number at the first value beyond."""
    beyond: Series
    raw: bool
    """On both sides it is just the unsigned bytes that were read."""
    limited: bool


class UnitMatch(NamedTuple):
    offset_error: float
    """In the quantity's own unit, and beyond what rounding explains."""
    scale: Scale


def _shown(value: float, option: Option[Any]) -> str:
    return f"{value:g} {option.unit}".strip()


def sample(run: Run, printed: str) -> Sample:
    data = tuple(m.data for transfer in run.transfers for m in transfer.messages if m.read)
    found = list(_numbers_in((run.outcome.result, printed)))
    numbers = {place: number for place, number, _ in found}
    integers = {place for place, _, integer in found if integer}
    return Sample(numbers, integers, data, run.bus.devices)


def _numbers_in(result: Any) -> Iterator[tuple[Any, float, bool]]:
    """Each with its place, and whether it is an integer.

    An object's attributes are left out: they may be raw values, which rightly wrap around.
    """
    for place, value in leaves(result, attributes=False):
        if type(value) in (int, float) and abs(value) < _LARGEST:
            yield place, value, type(value) is int
        elif isinstance(value, str):
            for row, line in enumerate(value.splitlines()[:_MAX_LINES]):
                for index, text in enumerate(outputs.numbers(line)):
                    with suppress(ValueError):
                        number = int(text, 16) if "x" in text.lower() else float(text)
                        yield (*place, row, outputs.form(line), index), number, "." not in text


def _rounded(option: Option[Any], value: float, span: float) -> float:
    digits = 4 - math.ceil(math.log10(span) - 0.3)
    return float(min(max(round(value, digits), option.low), option.high))


def ordinary_values(option: Option[Any], zoom: float) -> list[float]:
    span = (option.high - option.low) * zoom
    sign = 1 if option.default + _ORDINARY[-1] * span <= option.high else -1
    values = (option.default + sign * share * span for share in _ORDINARY)
    return sorted(_rounded(option, value, span) for value in values)


def other_values(option: Option[Any], steps: int = STEPS) -> list[float]:
    """Evenly over the range, and closely on both sides of zero."""
    span = option.high - option.low
    values = [option.low + span * n / steps for n in range(steps + 1)]
    if steps > FEW_STEPS:
        values += [sign * share * span for share in _AROUND_ZERO for sign in (1, -1)]
    return sorted({_rounded(option, value, span) + 0.0 for value in values})


def sweep(
    option: Option[Any], take: Callable[[float], Sample | None], thorough: bool
) -> tuple[bool, Misreading | None]:
    """``take`` runs the scenario at a value. Unless ``thorough``, only if its result follows.

    Returns whether any number in the result follows the quantity, and where one is wrong.
    """
    samples: dict[float, Sample] = {}

    def taken(values: Sequence[float]) -> list[float]:
        for value in values:
            if value not in samples and (found := take(value)):
                samples[value] = found
        return [value for value in values if value in samples]

    for zoom in _ZOOMS:
        usual, places = ordinary_values(option, zoom), []
        ends = [samples[value].numbers for value in taken([usual[0], usual[-1]])]
        if not ends or ends[1:] == ends[:1]:
            break
        if taken(usual) == usual:
            places = [place for place in ends[0] if _follows(_series(samples, usual, place))]
            if places or len({samples[value].data for value in usual}) == len(usual):
                break
    others = taken(other_values(option, STEPS if places or thorough else FEW_STEPS))
    readings = [_Reading(option, samples, place, usual, others) for place in places]
    for reading in readings:
        reading.drop_limits_of_the_chip(take)
    converted = any(not reading.jumps for reading in readings)
    found = [
        reading.misreading(jump)
        for reading in readings
        for jump in reading.jumps
        if not (jump.raw and converted)  # A raw word beside its value rightly wraps around.
    ]
    if not any(reading.has_usual_unit() for reading in readings):
        # These come first among warnings, as a wrong scale may be why a result meets its limit.
        found[:0] = [reading.wrong_scale() for reading in readings if reading.is_straight()]
    return bool(places), min(found, key=lambda misreading: misreading.doubtful, default=None)


class _Reading:
    """One number of the result that follows the quantity at its ``usual`` values."""

    def __init__(
        self,
        option: Option[Any],
        samples: dict[float, Sample],
        place: Any,
        usual: list[float],
        others: list[float],
    ) -> None:
        self._option, self._samples, self._place = option, samples, place
        self._usual = _series(samples, usual, place)
        self._line = dict(self._usual)
        """As far as it follows, in both directions."""
        upward = [value for value in others if value > usual[-1]]
        downward = [value for value in reversed(others) if value < usual[0]]
        ends = (self._follow(usual[::-1], downward), self._follow(usual, upward))
        self.jumps = [jump for jump in ends if jump and not self._is_truer(jump)]

    def _follow(self, behind: list[float], ahead: list[float]) -> Jump | None:
        samples, place = self._samples, self._place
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
            allowed = _leeway(good, noise) + _BEND * abs(slope * (value - anchor))
            if abs(got - expected) > allowed:
                if self._option.unit in scales.DIRECTED and abs(got + expected) <= allowed:
                    return None  # It is a magnitude, such as a power.
                beyond = dict(list(series.items())[list(series).index(value) :])
                before = samples[last].numbers[place]
                raw = _was_read(got, data) and _was_read(before, samples[last].data)
                stays = len(set(beyond.values())) == 1
                limited = stays and abs(got - before) <= abs(expected - before)
                return Jump(last, expected, beyond, raw, limited)
            last, self._line[value] = value, got
            if (
                abs(value - anchor) >= reach
            ):  # Close samples would let the line creep after a fault.
                good[value], anchor = got, value
        return None

    def drop_limits_of_the_chip(self, take: Callable[[float], Sample | None]) -> None:
        """A limit within the last step shows only in a further sample, which is taken beyond it."""
        for jump in [jump for jump in self.jumps if jump.limited]:
            (first, got), before = next(iter(jump.beyond.items())), self._line[jump.last]
            reached = max((got - before) / (jump.expected - before), 0)
            share = reached + (1 - reached) * _PAST_A_LIMIT
            further = take(jump.last + (first - jump.last) * share)
            if further and further.data == self._samples[first].data:
                self.jumps.remove(jump)

    def _is_truer(self, jump: Jump) -> bool:
        """Whether a limit brings the number closer to the quantity, as 0 % does for a humidity."""
        if not jump.limited or not (unit := self._unit_of(self._line)):
            return False
        lines_error = abs(jump.expected - unit.scale.of(next(iter(jump.beyond))))
        return all(abs(got - unit.scale.of(at)) <= lines_error for at, got in jump.beyond.items())

    def misreading(self, jump: Jump) -> Misreading:
        """Blames the values beyond the jump, unless they are the ones that are in a usual unit."""
        first = next(iter(jump.beyond))
        near, far = self._unit_of(self._line), self._unit_of(jump.beyond)
        if far and not self._is_count() and (not near or far.offset_error < near.offset_error):
            value, got, due = jump.last, self._line[jump.last], far.scale.of(jump.last)
            extent = f"is right at {_shown(first, self._option)} and beyond"
        else:
            value, got, due = first, jump.beyond[first], jump.expected
            extent = f"follows as far as {_shown(jump.last, self._option)}"
        reason = f"Its result {extent}, so about {due:.3g} was due."
        return Misreading(value, got, reason, jump.raw or jump.limited)

    def has_usual_unit(self) -> bool:
        """True too if other units for this quantity are not known."""
        unknown = not scales.is_known(self._option.unit)
        return unknown or self._is_count() or bool(self._unit_of(self._line))

    def is_straight(self) -> bool:
        span = max(self._line.values()) - min(self._line.values())
        return _fit(self._line)[2] <= _leeway(self._line, _fit(self._usual)[2]) + _CURVED * span

    def wrong_scale(self) -> Misreading:
        slope, intercept, spread = _fit(self._line)
        formula = f"{slope:.3g} times the {self._option.name}"
        if abs(intercept) > _leeway(self._line, spread):
            formula += f" {'plus' if intercept > 0 else 'minus'} {abs(intercept):.3g}"
        value = next(value for value in self._usual if value)
        reason = f"Its result is about {formula}, which is no usual unit."
        return Misreading(value, self._usual[value], reason, doubtful=True)

    def _is_integer(self, series: Series) -> bool:
        return all(self._place in self._samples[value].integers for value in series)

    def _is_count(self) -> bool:
        return self._is_integer(self._usual) and all(
            scales.is_count(int(number), b"".join(self._samples[value].data))
            for value, number in self._usual.items()
        )

    def _unit_of(self, series: Series) -> UnitMatch | None:
        if len(set(series.values())) < _FEWEST_ON_A_LINE:
            return None
        option, chips = self._option, self._samples[min(series)].chips
        slope, intercept, spread = _fit(series)
        if spread > _STRAIGHT * (max(series.values()) - min(series.values())):
            return None
        leeway, width = _leeway(series, spread), max(series) - min(series)
        least = min(series, key=abs)  # A gain error shows least there.
        matches = []
        for scale in scales.usual_scales(option.unit, chips, self._is_integer(series)):
            size = abs(scale.factor)
            if abs(slope - scale.factor) <= _GAIN_ERROR * size + leeway / width:
                error = abs(slope * least + intercept - scale.of(least))
                matches.append(UnitMatch(max(error - leeway, 0) / size, scale))
        allowed = _OFFSET_ERROR * (option.high - option.low)
        return min((match for match in matches if match.offset_error <= allowed), default=None)


def _series(samples: dict[float, Sample], values: Sequence[float], place: Any) -> Series:
    return {v: samples[v].numbers[place] for v in values if place in samples[v].numbers}


def _fit(series: Series) -> tuple[float, float, float]:
    """Slope, intercept and the largest distance from that line."""
    slope, intercept = linear_regression(list(series), list(series.values()))
    return slope, intercept, max(abs(y - slope * x - intercept) for x, y in series.items())


def _leeway(series: Series, noise: float) -> float:
    """How far rounding alone may take a number from its line."""
    whole = all(float(number).is_integer() for number in series.values())
    return max(_NOISE_MARGIN * noise, _ROUNDING if whole else 0) + 1e-9


def _follows(series: Series) -> bool:
    if len(series) < len(_ORDINARY) or len(set(series.values())) < len(series) - 1:
        return False
    return _fit(series)[2] < _STRAIGHT * (max(series.values()) - min(series.values()))


def _was_read(number: float, data: tuple[bytes, ...]) -> bool:
    return type(number) is int and any(
        number in (*read, int.from_bytes(read), int.from_bytes(read, "little")) for read in data
    )
