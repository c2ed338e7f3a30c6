"""What a pin can carry: a level, a voltage, or a square wave computed from the time."""

import math
from typing import NamedTuple, TypeAlias

from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND


class Wave(NamedTuple):
    """A square wave, in nanoseconds. It is high for ``high`` from each ``rise + n * period``."""

    rise: float
    period: float
    high: float

    @property
    def duty(self) -> float:
        """The share of the time that it is high."""
        return self.high / self.period

    @property
    def low(self) -> float:
        """For how long it is low in each cycle."""
        return self.period - self.high

    def _edge(self, cycle: int, falling: bool) -> int:
        return math.ceil(self.rise + cycle * self.period + (self.high if falling else 0) - 1e-3)

    def cycle(self, time: int) -> int:
        """The number of the cycle that ``time`` lies in: it grows by one at each rising edge."""
        cycle = math.floor((time - self.rise) / self.period)
        return cycle + (self._edge(cycle + 1, False) <= time) - (self._edge(cycle, False) > time)

    def level(self, time: int) -> bool:
        """Return its level at ``time``."""
        return time < self._edge(self.cycle(time), True)

    def last_edge(self, time: int) -> int:
        """The latest edge at or before ``time``."""
        return self._edge(self.cycle(time), not self.level(time))

    def next_edge(self, time: int) -> int:
        """Return when the first edge after ``time`` comes."""
        cycle = self.cycle(time)
        fall = self._edge(cycle, True)
        return fall if time < fall else self._edge(cycle + 1, False)


Signal: TypeAlias = bool | float | Wave


def square(rise: float, period: float, duty: float) -> bool | Wave:
    """A wave, or a steady level where the duty leaves no time for edges."""
    high = period * duty
    return Wave(rise, period, high) if 1 <= high <= period - 1 else duty > 0.5


def invert(signal: bool | Wave) -> bool | Wave:
    """Return the opposite of ``signal``."""
    if isinstance(signal, Wave):
        return Wave(signal.rise + signal.high, signal.period, signal.low)
    return not signal


def sample(signal: Signal, time: int) -> bool | float:
    """Return the level or the volts of ``signal`` at ``time``."""
    return signal.level(time) if isinstance(signal, Wave) else signal


class PWM:
    """A PWM source for `Device.set_pin`. It starts with its high time, and costs nothing per edge.

        chip.set_pin("PWM", PWM(200_000, 0.25))

    Args:
        frequency: In Hz, up to 100 MHz.
        duty: The share of the time that it is high, from 0.0 to 1.0.

    Raises:
        InputError: Either is out of range.
    """

    def __init__(self, frequency: float, duty: float) -> None:
        if not isinstance(frequency, int | float) or not 0 < frequency <= 100e6:
            raise InputError(f"frequency={frequency!r} is out of range; give Hz, up to 100 MHz")
        if not isinstance(duty, int | float) or not 0 <= duty <= 1:
            raise InputError(f"duty={duty!r} is out of range; give 0.0 to 1.0")
        self.frequency = frequency
        self.duty = duty

    def starting(self, time: int) -> bool | Wave:
        """Return its signal, with a rising edge at ``time`` in nanoseconds."""
        return square(time, SECOND / self.frequency, self.duty)

    def __repr__(self) -> str:
        return f"PWM({self.frequency!r}, {self.duty!r})"
