"""Bus timing, measured on the edges and held against the specification.

A time is known to within one sample period, so a limit counts as broken only when the measured
time plus that period still falls short of it. A message to a chip with a model is held to that
chip's fastest mode; any other to the slowest mode that its own clock allows. In high-speed
mode only the chip's fastest clock is checked.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from i2clab.captures.diagnosis import stretching
from i2clab.captures.diagnosis.phases import Flags, Indices, PhasedChunk
from i2clab.captures.signals.edges import MAX_TICK, Times, changes
from i2clab.emulator.bus.state import (
    FAST_MODE_CLOCK,
    NO_HIGH_SPEED_CODE,
    TOO_FAST,
    TOO_SLOW,
    speed_message,
)
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.protocols.addresses import HIGH_SPEED_CODES, format_key
from i2clab.protocols.findings import Rule
from i2clab.protocols.timing import MODES
from i2clab.protocols.units import format_ns, format_quantity

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

_SPECIFICATION = "UM10204 Table 10"
_MEASURES = {
    "low": ("SCL is low", "lengthen the low phase"),
    "high": ("SCL is high", "lengthen the high phase, or use stronger pull-ups"),
    "start_hold": ("a START is held", "wait longer before SCL falls"),
    "start_setup": ("SCL is high before a repeated START", "wait longer before SDA falls"),
    "stop_setup": ("SCL is high before a STOP", "wait longer before SDA rises"),
    "bus_free": ("the bus is free between STOP and START", "wait longer between transfers"),
    "data_setup": ("SDA is steady before SCL rises", "set SDA earlier, or use stronger pull-ups"),
}
RULES = {
    name: Rule(
        f"timing.{name.replace('_', '-')}", "warning", f"{what} too briefly.", _SPECIFICATION
    )
    for name, (what, _) in _MEASURES.items()
}
CLOCK = Rule("timing.clock", "warning", "The clock is too fast for the mode.", _SPECIFICATION)
CLOCK_TOLERANCE = 1.01
"""For the analyzer's own oscillator."""
_UNKNOWN = -1
_FIRST_RESERVED, _SEVEN_BIT_ADDRESSES = 0x78, 128
Floats = NDArray[np.floating[Any]]
_PERIODS = np.array([1e9 / mode.clock for mode in MODES])
_LIMITS = {name: np.array([getattr(mode, name) for mode in MODES]) for name in _MEASURES}
_RISES = np.arange(2, 18, 2)[:, None]
"""From a START's phase to the rises for the eight bits after it."""
_ADDRESS_BITS = np.array([1 << bit for bit in reversed(range(7))], np.uint8)[:, None]
_JITTER = 0.05
"""By this share the periods of a regular clock may differ."""


class TimingMeter:
    def __init__(
        self,
        counter: FindingCounter,
        tick_ns: float,
        slack_ns: float,
        chips: "Mapping[int, Device]",
        mode: str | None,
    ) -> None:
        self._counter, self._tick_ns, self._slack = counter, tick_ns, slack_ns
        self._chips = {
            address: chip
            for address, chip in chips.items()
            if address < _FIRST_RESERVED and chip.max_speed
        }
        self._forced = next((n for n, known in enumerate(MODES) if known.name == mode), None)
        # By address: the chip's mode. The last entry stands for an unknown address.
        self._chip_modes = np.full(_SEVEN_BIT_ADDRESSES + 1, _UNKNOWN)
        for address, chip in self._chips.items():
            fits = [n for n, known in enumerate(MODES) if known.clock >= (chip.max_speed or 0)]
            self._chip_modes[address] = min(fits, default=len(MODES) - 1)
        self._open = (_UNKNOWN, _UNKNOWN)
        """The mode and address of the message that the rows so far end in."""
        self._high_speed = False
        self.shortest: dict[str, float] = {}
        self.fastest_period: float | None = None
        self.high_speed_period: float | None = None
        """The fastest after a high-speed controller's code. The others leave those out."""
        self.mode = _UNKNOWN

    def feed(self, chunk: PhasedChunk) -> None:
        modes, addresses = self._messages(chunk)
        self._open = int(modes[-1]), int(addresses[-1])
        slowest = int(modes.min(where=modes != _UNKNOWN, initial=len(MODES)))
        if slowest == len(MODES):
            return
        for name, spans in _SPANS.items():
            # Only what could break a limit or a record is looked at one by one.
            bound = (_LIMITS[name][slowest] - self._slack + 1e-6) / self._tick_ns
            if name in ("low", "high"):
                bound = max(bound, self.shortest.get(name, np.inf) / self._tick_ns - 1e-6)
            if bound <= 0:
                continue
            begins, ends, places = spans(chunk, math.ceil(min(bound, MAX_TICK)))
            if not (due := modes[places] != _UNKNOWN).any():
                continue
            begins, places = begins[due], places[due]
            lengths = (ends[due] - begins) * self._tick_ns
            self.shortest[name] = min(self.shortest.get(name, np.inf), float(lengths.min()))
            broken = lengths + self._slack < _LIMITS[name][modes[places]] + 1e-6
            if name == "high" and broken.any():
                broken[broken] = ~self._after_stretch(chunk, begins[broken], lengths[broken])
            places, began = places[broken], begins[broken] * self._tick_ns
            self._report(name, began, lengths[broken], modes[places], addresses[places])

    def _after_stretch(self, chunk: PhasedChunk, begins: Times, lengths: Floats) -> Flags:
        """Take out the short pulses that have a cause of their own."""
        phases = np.searchsorted(chunk.times[:-1], begins, "right") - 1
        if (found := stretching.cut_short(chunk, phases)).any():
            times = _whole(begins[found] * self._tick_ns)
            stretching.report(self._counter, times, lengths[found].tolist(), lost=False)
        return found

    def _messages(self, chunk: PhasedChunk) -> tuple[Indices, Indices]:
        """The mode and address for the rows after each condition."""
        modes = np.full(len(chunk.rows), _UNKNOWN)
        addresses = modes.copy()
        modes[0], addresses[0] = self._open
        whole = np.flatnonzero(chunk.whole[1:]) + 1
        if not len(whole):
            self._in_high_speed(chunk, addresses)
            return modes, addresses
        rises = chunk.phases[whole] + _RISES
        times = chunk.times.take(rises)
        steps = times[1:] - times[:-1]
        least, most = steps.min(axis=0), steps.max(axis=0)
        # Over a regular clock the error of one sample spreads across all its periods.
        regular = most - least <= 2 * self._slack / self._tick_ns + _JITTER * least
        period = (times[-1] - times[0]) * (self._tick_ns / 7)
        if not regular.all():
            period[~regular] = np.sort(steps[:, ~regular], axis=0)[3] * self._tick_ns
        longest = (period + np.where(regular, self._slack / 7, self._slack)) * CLOCK_TOLERANCE
        mode = (longest < _PERIODS[:-1, None]).sum(axis=0)
        bits = chunk.sda.take(chunk.clock.take(rises[:7] - 1))
        addresses[whole] = (bits * _ADDRESS_BITS).sum(axis=0, dtype=np.uint8)
        high_speed = self._in_high_speed(chunk, addresses)[whole]
        self._note_speeds(period, mode, high_speed & ~_is_code(addresses[whole]))
        if self._forced is not None:
            mode[:] = self._forced
        if self._chips:
            chip = self._chip_modes[addresses[whole]]
            own = chip if self._forced is None else np.minimum(chip, self._forced)
            mode = np.where(chip == _UNKNOWN, mode, own)
        mode[high_speed] = _UNKNOWN
        modes[whole] = mode
        if self._chips or (longest < _PERIODS[mode]).any():
            began = chunk.moments[whole] * self._tick_ns
            self._judge_clock(began, period, longest, mode, addresses[whole])
        return modes, addresses

    def _note_speeds(self, periods: Floats, modes: Indices, after_code: Flags) -> None:
        if after_code.any():
            fastest = float(periods[after_code].min())
            self.high_speed_period = min(self.high_speed_period or np.inf, fastest)
            periods, modes = periods[~after_code], modes[~after_code]
        if len(periods):
            self.mode = max(self.mode, int(modes.max()))
            self.fastest_period = min(self.fastest_period or np.inf, float(periods.min()))

    def _in_high_speed(self, chunk: PhasedChunk, addresses: Indices) -> Flags:
        """For each condition: whether a high-speed controller's code has come since a STOP."""
        codes = _is_code(addresses)
        codes[0] = self._high_speed
        if codes.any():
            places = np.arange(len(codes))
            latest = np.maximum.accumulate(np.where(codes | chunk.stops, places, 0))
            codes = codes[latest]
            self._high_speed = bool(codes[-1])
        return codes

    def _judge_clock(
        self,
        began: Floats,
        period: Floats,
        longest: Floats,
        modes: Indices,
        addresses: Indices,
    ) -> None:
        others = np.ones(len(began), np.bool_)
        for address, chip in self._chips.items():
            own = addresses == address
            too_fast = own & (longest * (chip.max_speed or 0) < 1e9)
            others &= ~too_fast
            cases = [(TOO_FAST, too_fast)]
            if chip.needs_high_speed_code:
                above = longest * FAST_MODE_CLOCK < 1e9
                cases.append((NO_HIGH_SPEED_CODE, own & above & ~too_fast & (modes != _UNKNOWN)))
            if chip.min_speed:
                shortest = (period - self._slack) / CLOCK_TOLERANCE
                cases.append((TOO_SLOW, own & (shortest * chip.min_speed > 1e9)))
            for rule, broken in cases:
                if broken.any():
                    speed, times, worst = _worst_clock(rule, began[broken], period[broken])
                    message = speed_message(rule, speed, chip)
                    self._counter.add(rule, times, message, device=_name(chip), worst=worst)
        for number, mode in enumerate(MODES):
            broken = others & (modes == number) & (longest < _PERIODS[number])
            if broken.any():
                speed, times, worst = _worst_clock(CLOCK, began[broken], period[broken])
                message = (
                    f"the clock runs at {format_quantity(speed, 'Hz')}; "
                    f"slow it to {format_quantity(mode.clock, 'Hz')}"
                )
                self._counter.add(CLOCK, times, message, worst=worst)

    def _report(
        self,
        name: str,
        begins: Floats,
        lengths: Floats,
        modes: Indices,
        addresses: Indices,
    ) -> None:
        owners = np.where(self._chip_modes[addresses] == _UNKNOWN, -1, addresses)
        cases = owners * len(MODES) + modes
        for case in sorted(set(cases.tolist())):
            owner, mode = divmod(case, len(MODES))
            rows = np.flatnonzero(cases == case)
            times, worst = _whole(begins[rows]), int(lengths[rows].argmin())
            shortest = float(lengths[rows[worst]])
            what, fix = _MEASURES[name]
            length = format_ns(shortest) if shortest else f"under {format_ns(self._slack)}"
            need = f"{MODES[mode].name} mode needs {format_ns(_LIMITS[name][mode])}"
            message = f"{what} for {length}, and {need}; {fix}"
            device = _name(self._chips[owner]) if owner >= 0 else ""
            self._counter.add(
                RULES[name],
                times,
                message,
                device=device,
                kind=mode,
                worst=(-shortest, times[worst]),
            )


Spans = tuple[Times, Times, Indices]
"""When each begins and ends, and the condition that opens its message."""


def _phases(high: bool, chunk: PhasedChunk, bound: int) -> Spans:
    first = chunk.first(high)
    phases = 2 * np.flatnonzero(chunk.widths[first::2] < bound) + first
    places = chunk.before(phases)
    plain = chunk.phases[places] != phases
    return chunk.times[phases[plain]], chunk.times[phases[plain] + 1], places[plain]


def _start_hold(chunk: PhasedChunk, bound: int) -> Spans:
    ends = chunk.times.take(chunk.phases + 1, mode="clip")
    places = np.flatnonzero((chunk.whole & (ends - chunk.moments < bound))[1:]) + 1
    return chunk.moments[places], ends[places], places


def _setup(stop: bool, chunk: PhasedChunk, bound: int) -> Spans:
    """From a rise of SCL to the first condition after it."""
    phases, ends = chunk.phases[1:], chunk.moments[1:]
    begins = chunk.times[phases]
    first = (phases != chunk.phases[:-1]) & (begins != chunk.origin)
    found = np.flatnonzero((ends - begins < bound) & (chunk.stops[1:] == stop) & first)
    return begins[found], ends[found], found + (not stop)


def _bus_free(chunk: PhasedChunk, bound: int) -> Spans:
    begins, ends = chunk.moments[:-1], chunk.moments[1:]
    idle = chunk.stops[:-1] & (chunk.phases[1:] == chunk.phases[:-1])
    found = np.flatnonzero(idle & (ends - begins < bound))
    return begins[found], ends[found], found + 1


def _data_setup(chunk: PhasedChunk, bound: int) -> Spans:
    ticks, scl = chunk.ticks, chunk.scl
    rows = changes(chunk.sda)
    rows = rows[scl.take(rows) | (ticks.take(rows + 1, mode="clip") - ticks.take(rows) < bound)]
    phases = np.searchsorted(chunk.clock, rows)
    phases += (phases & 1) != chunk.first(False)
    last = (np.diff(phases, append=-1) != 0) & (phases < len(chunk.clock))
    return ticks[rows[last]], chunk.times[phases[last] + 1], chunk.before(phases[last])


_SPANS: dict[str, Callable[[PhasedChunk, int], Spans]] = {
    "low": partial(_phases, False),
    "high": partial(_phases, True),
    "start_hold": _start_hold,
    "start_setup": partial(_setup, False),
    "stop_setup": partial(_setup, True),
    "bus_free": _bus_free,
    "data_setup": _data_setup,
}
"""For each measure, at least those of its spans that are shorter than a number of ticks."""


def _name(chip: "Device") -> str:
    """With no channel, since the edges are judged by the address alone."""
    return f"{chip.name}@{format_key(chip.address or 0)}"


def _is_code(addresses: Indices) -> Flags:
    return (addresses >= HIGH_SPEED_CODES.start) & (addresses < HIGH_SPEED_CODES.stop)


def _whole(times: Floats) -> list[int]:
    rounded: Times = np.rint(times).astype(np.int64)
    return list(rounded.tolist())


def _worst_clock(
    rule: Rule, began: Floats, periods: Floats
) -> tuple[float, list[int], tuple[float, int]]:
    """The speed that breaks the rule most, the time of each breach, and how bad and when it is."""
    badness, times = periods if rule is TOO_SLOW else -periods, _whole(began)
    index = int(badness.argmax())
    return 1e9 / periods[index], times, (badness[index], times[index])
