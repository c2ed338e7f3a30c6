"""The samples that the adapter takes after SCL rises, and what they say of the pulse.

A *window* is the first so many samples of one fixed pattern. Its length is set by the sample at
which SCL was seen to fall, so an error in the opcodes' measured times cancels out.
"""

from bisect import bisect_left, bisect_right
from math import sqrt
from typing import Literal, NamedTuple

from i2clab.emulator.ports.ftdi.mpsse import CLOCK_BITS, GET_LOW
from i2clab.emulator.ports.ftdi.pace import Pace
from i2clab.emulator.ports.ftdi.pins import SCL_SENSE, SDA
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.timing import MODES
from i2clab.protocols.units import MICROSECOND, SECOND

WINDOWS = ("hybrid", "wide", "strict")
MIN_SPEED, MAX_SPEED = 5_000, 400_000
_STANDARD, _FAST = MODES[:2]
_SHORTEST_START_NS = _STANDARD.start_setup + _STANDARD.start_hold
"""A repeated START may keep SCL high for only this long, however slow the clock is."""
_LONGEST_NS = 1.1 * SECOND / MIN_SPEED / 2
_SPACED_BELOW_NS = 350
"""Reads as quick as this get pauses between them late in a window, which must fit one packet."""
_SKEW_NS = 300
"""The adapter may see SCL fall this much later than others do."""
_SLOWEST_RISE_NS = 1000
_JITTER = 0.5
"""The margin for a row of opcodes, as a share of the root of the sum of their times' squares. It is
over four standard deviations if each is off by up to 20 %."""


class Duration(NamedTuple):
    """A time that lies between two samples, in nanoseconds."""

    least: float
    most: float

    @property
    def middle(self) -> float:
        return (self.least + self.most) / 2


class Window(NamedTuple):
    """How many samples each pulse gets."""

    samples: int
    last: int
    """For a program's last pulse, after which the adapter must also hold SCL before it rises."""
    last_is_short: bool = False
    """Whether those may end before even a bit does."""


class Pulse(NamedTuple):
    level: bool
    """SDA as SCL rose."""
    kind: Literal["bit", "condition", "long", "missed", "unfinished"]
    """A long pulse outlasts its window with SDA steady: a slow condition, or a delayed bit. One is
    missed if it was over before the first sample, or the next began before the last. One is
    unfinished if it outlasts a window that may be too short for a bit."""
    high: Duration | None = None
    """How long SCL was high for a bit."""


def check_settings(speed: float, window: str) -> None:
    if window not in WINDOWS:
        raise InputError(f"window={window!r} is unknown; {choices(str(window), WINDOWS)}")
    if not MIN_SPEED <= speed <= MAX_SPEED:
        raise InputError(f"a speed of {speed:g} Hz is out of range; give 5k to 400k")


class Sampler:
    """The pattern of samples for one adapter. ``kind`` is one of `WINDOWS`."""

    def __init__(self, pace: Pace, kind: str) -> None:
        self._pace, self._kind = pace, kind
        self.times = [pace.wait / 2 + pace.read]
        """About when each sample is taken, after SCL's rise."""
        self._opcodes = [bytes([GET_LOW])]
        while self.times[-1] < _LONGEST_NS:
            if pace.read < _SPACED_BELOW_NS and self.times[-1] > _SHORTEST_START_NS:
                self.times.append(self.times[-1] + pace.pause + MICROSECOND + pace.read)
                self._opcodes.append(bytes([CLOCK_BITS, 0, GET_LOW]))
            else:
                self.times.append(self.times[-1] + pace.read)
                self._opcodes.append(bytes([GET_LOW]))

    def commands(self, samples: int) -> bytes:
        return b"".join(self._opcodes[:samples])

    def window(self, high: Duration, period: float | None = None, guessed: bool = False) -> Window:
        """How many samples reach past a bit's fall, and end in time for the next rise.

        SCL is taken to be low for as long as it is surely high, unless its ``period`` is known.
        The hold after a program's last pulse does not rely on a ``guessed`` one.
        """
        pace = self._pace
        surely_high = high.least - pace.read  # A read may sample at its start or at its end.
        low = max(surely_high, period / 2 if period else _FAST.low)
        shortest = surely_high if self._kind == "wide" else min(surely_high, _SHORTEST_START_NS)
        earliest, next_rise = high.middle, shortest + low
        if self._kind == "strict":  # It must see SDA move, which a slow rise puts off.
            rise = min(high.middle / 4, _SLOWEST_RISE_NS)
            earliest = period / 2 + rise if period else high.middle + 2 * rise
            next_rise = min(period, _SHORTEST_START_NS + low) if period else next_rise
        latest = next_rise - _SKEW_NS - pace.wait - pace.set
        first_low = bisect_left(self.times, high.most)
        nearest = bisect_left(self.times, (earliest + latest - pace.read) / 2)
        fewest = min(first_low + 2, len(self.times))
        samples = last = min(max(nearest + 1, fewest), len(self.times))
        deadline = period if period and not guessed else 2 * surely_high
        while last > 1 and self._held_by(last) > deadline:
            last -= 1
        return Window(samples, last, last < fewest)

    def _held_by(self, samples: int) -> float:
        """The latest time after a rise at which SCL is held, if a bit gets this many samples.

        A later hold would cut the next pulse to a spike, which the controller may count as a bit.
        """
        pace = self._pace
        mean = self.times[samples - 1] + 1.5 * pace.wait + pace.set
        return mean + _JITTER * sqrt(samples * pace.read**2 + 2 * pace.wait**2 + pace.set**2)

    def read(self, samples: bytes, short: bool = False) -> Pulse:
        """A condition is SDA moving while SCL is high. A ``short`` window cannot time a bit."""
        level = bool(samples[0] & SDA)
        highs = next((n for n, pins in enumerate(samples) if not pins & SCL_SENSE), len(samples))
        fell = highs < len(samples)
        after_fall = samples[highs + 2 :]  # A slow edge may bounce once.
        if not highs or any(pins & SCL_SENSE for pins in after_fall):
            return Pulse(level, "missed")
        # With no hold time, SDA may seem to move just before SCL falls. A START is held for longer.
        last = self.times[highs - 1]
        early = min(max(last / 4, _SKEW_NS), _STANDARD.start_hold / 4) if fell or short else 0
        settled = samples[: bisect_right(self.times, last - early)]
        if any(bool(pins & SDA) != level for pins in settled):
            return Pulse(level, "condition")
        if not fell:
            return Pulse(level, "unfinished" if short else "long")
        return Pulse(level, "bit", None if short else Duration(last, self.times[highs]))
