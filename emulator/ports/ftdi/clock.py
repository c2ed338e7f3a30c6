"""Measuring the controller's clock from the bus, with no harm to its traffic.

On a busy bus, plain samples show it. After an idle one come eight address bits, none of which can
be a condition. So each gets a longer window than the last, until one sees SCL fall. From then on,
the window follows the latest bits.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from itertools import groupby

from i2clab.emulator.ports.ftdi.pace import Pace
from i2clab.emulator.ports.ftdi.pins import SCL_SENSE
from i2clab.emulator.ports.ftdi.window import MAX_SPEED, MIN_SPEED, Duration, Sampler, Window
from i2clab.protocols.units import SECOND

ADDRESS_BITS = 8
_GROWTH = 1.9
"""A window must end before the next rise, and a period is at least this many high times."""
_HEADROOM = 1.25
_SLOW = 50_000
_USUAL = (100_000, 400_000, 50_000, 10_000)
_TOLERANCE = 0.04
_RISE_NS, _RISE_SHARE = 1300, 0.15
"""A slow rise comes off the high time: at most this long, and this share of the period."""
_REMEMBERED_BITS = 16
_SECOND_CHANCES = 2


class ControllerClock:
    def __init__(
        self, expected: float, pace: Pace, sampler: Sampler, *, surprised: bool, uneven: bool
    ) -> None:
        """It begins at the fastest clock, or near a slow ``expected`` one unless ``surprised``.

        If the clock is ``uneven``, a long bit may be a delayed one, and is not believed at once.
        """
        self._expected, self._pace, self._sampler = expected, pace, sampler
        self._fastest = min(pace.fastest(), MAX_SPEED)
        slow = expected < _SLOW and not surprised
        self._trial = self._window_at(expected * _HEADROOM if slow else self._fastest)
        """The window until a fall has been seen."""
        self._outlasted = 0
        self._second_chances = _SECOND_CHANCES if uneven else 0
        self._highs: deque[Duration] = deque(maxlen=_REMEMBERED_BITS)

    @property
    def known(self) -> bool:
        return bool(self._highs)

    def window(self) -> Window:
        """How many samples the next pulses get."""
        if not self._highs:
            return Window(self._trial, self._trial)
        speed = self._usual_speed()
        if not speed:
            return self._sampler.window(self._high())
        return self._sampler.window(self._high(), SECOND / speed, guessed=speed < self._expected)

    def speed(self) -> float:
        """In Hz. A usual one if that fits, and otherwise as if high and low were equally long."""
        if not self._highs:
            return MIN_SPEED
        measured = float(f"{SECOND / 2 / self._high().middle:.2g}")
        return self._usual_speed() or min(max(measured, MIN_SPEED), self._fastest)

    def note(self, high: Duration) -> None:
        """A bit was high for this long."""
        self._highs.append(high)

    def overhear(self, samples: bytes, times: Sequence[float]) -> None:
        """Samples of a busy bus. The shortest whole pulse among them is taken for a bit."""
        pulses = []
        for high, run in groupby(range(len(samples)), lambda number: samples[number] & SCL_SENSE):
            numbers = list(run)
            first, last = numbers[0], numbers[-1]
            if high and first and last + 1 < len(samples):
                pulses.append(
                    Duration(times[last] - times[first], times[last + 1] - times[first - 1])
                )
        if pulses:
            self.note(min(pulses, key=lambda span: span.most))

    def outlasted(self) -> None:
        """An address bit outlasted its window. If all do, the clock is taken for the slowest."""
        self._outlasted += 1
        if self._outlasted == ADDRESS_BITS:
            self._trial = self._window_at(MIN_SPEED)
            return
        pace, times = self._pace, self._sampler.times
        reach = _GROWTH * (times[self._trial - 1] - pace.read) - pace.wait - pace.set
        grown = min(max(bisect_right(times, reach), self._trial + 1), len(times))
        expected = self._window_at(self._expected)
        if self._second_chances and grown > expected:
            if self._trial >= expected:
                self._second_chances -= 1
            grown = max(self._trial, expected)
        self._trial = grown

    def _window_at(self, speed: float) -> int:
        half = SECOND / speed / 2
        return self._sampler.window(Duration(half - self._pace.read / 2, half)).samples

    def _high(self) -> Duration:
        """The upper quartile: a few delayed bits do not move it, and few bits outlast it."""
        return sorted(self._highs)[3 * (len(self._highs) - 1) // 4]

    def _usual_speed(self) -> float | None:
        high = self._high()
        for speed in (self._expected, *_USUAL):
            period = SECOND / speed
            shortest = period / 2 - min(_RISE_NS, _RISE_SHARE * period)
            longest = period / 2 * (1 + _TOLERANCE) + self._pace.read / 2
            if high.most >= shortest and high.least <= longest and speed <= self._fastest:
                return speed
        return None
