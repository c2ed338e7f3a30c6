"""The parts of a motion sensor: a sample clock, a FIFO, a filter and the detectors of events.

Nothing here ticks. What a chip measures is constant between two looks at it, so a `SampleClock`
hands over a whole run of equal samples in one call. A part that will change at a later sample says
so with `SampleClock.reached`, and the run is cut there.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import Generic, Literal, TypeVar

from i2clab.protocols.fields import clamp
from i2clab.protocols.motion import AXES
from i2clab.protocols.units import SECOND

Vector = Sequence[float]
FifoMode = Literal["bypass", "fifo", "stream"]
Entry = TypeVar("Entry")

SETTLED_G = 1e-5
"""A filter's output below this is less than any chip's smallest step."""


class SampleClock:
    """Counts the samples of one sensor, and gives ``on_samples`` the number in each run."""

    def __init__(self, on_samples: Callable[[int], None]) -> None:
        self._on_samples = on_samples
        self._stop_at: int | None = None
        self.hz = 0.0
        self.period_ns = 0
        self.due_ns: int | None = None
        """When the next sample comes; None while the sensor is off."""
        self.count = 0
        """The number of the latest sample."""
        self.latest_ns = 0
        """When it came."""
        self.has_run = False

    def set_rate(self, hz: float, now_ns: int, turn_on: float | None = None) -> None:
        """Run at ``hz``, or stop at 0. Once on, it takes ``turn_on`` seconds, or else a period."""
        if hz == self.hz:
            return
        was_off, self.hz, self.due_ns = not self.hz, hz, None
        if hz:
            self.period_ns, self.has_run = round(SECOND / hz), True
            wait_ns = round(turn_on * SECOND) if was_off and turn_on else self.period_ns
            self.due_ns = now_ns + wait_ns

    def reached(self, sample: int) -> bool:
        """Return whether the ``sample`` with this number has come. If not, a run will end at it."""
        if sample <= self.count:
            return True
        self._stop_at = sample if self._stop_at is None else min(sample, self._stop_at)
        return False

    def step(self) -> None:
        """The next sample may change something, so it comes by itself."""
        self._stop_at = self.count + 1

    @property
    def stop_ns(self) -> int | None:
        """When the next sample comes that may change something."""
        if self.due_ns is None or self._stop_at is None:
            return None
        return self.due_ns + (self._stop_at - self.count - 1) * self.period_ns

    def run_until(self, time_ns: int) -> None:
        """Hand over the samples that are due by ``time_ns``."""
        if self.due_ns is not None and self.due_ns <= time_ns:
            count = (time_ns - self.due_ns) // self.period_ns + 1
            self.due_ns += count * self.period_ns
            self.count += count
            self.latest_ns = self.due_ns - self.period_ns
            self._stop_at = None
            self._on_samples(count)


class Fifo(Generic[Entry]):
    """A chip's queue of samples.

    Args:
        depth: How many entries it holds.
        resumes: Whether in FIFO mode it collects again once there is room. If not, it stays stopped
            until it has been in bypass mode.
    """

    def __init__(self, depth: int, resumes: bool) -> None:
        self.depth, self._resumes = depth, resumes
        self.entries: deque[Entry] = deque()
        self.mode: FifoMode = "bypass"
        self.overrun = False
        """Whether an entry has been lost since the last was taken."""
        self.stopped = False

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def full(self) -> bool:
        """Whether it has no room."""
        return len(self.entries) >= self.depth

    @property
    def filling(self) -> bool:
        """Whether the next sample changes its status."""
        return self.mode != "bypass" and not self.overrun

    def set_mode(self, mode: FifoMode) -> None:
        """Change to this ``mode``. Bypass mode empties it."""
        self.mode = mode
        if mode == "bypass":
            self.entries.clear()
            self.overrun = False
        self.stopped = mode == "fifo" and not self._resumes and (self.stopped or self.full)

    def push(self, entries: Iterable[Entry]) -> None:
        """Add ``entries``. In stream mode the oldest make room for them."""
        if self.mode == "bypass":
            return
        for entry in entries:
            if self.full or self.stopped:
                self.overrun = True
                if self.mode == "fifo":
                    return
            self.entries.append(entry)
            self.keep_last(self.depth)

    def keep_last(self, count: int) -> None:
        """Drop all but the newest ``count`` entries."""
        while len(self.entries) > count:
            self.entries.popleft()

    def pop(self) -> Entry:
        """Take the oldest entry."""
        self.overrun = False
        return self.entries.popleft()


class HighPass:
    """A first-order high-pass filter on three axes. It starts settled."""

    def __init__(self, clock: SampleClock) -> None:
        self._clock = clock
        self._baseline: Vector | None = None

    def reset(self, baseline: Vector) -> None:
        """Take ``baseline`` as the input that gives 0."""
        self._baseline = baseline

    def filter(self, sample: Vector, rate_to_cutoff: float) -> Vector:
        """Return the output for a ``sample``, with the sample rate so many times the cut-off."""
        kept = math.exp(-2 * math.pi / rate_to_cutoff)
        output = [kept * change for change in self._change(sample)]
        self._baseline = difference(sample, output)
        return output

    def slope(self, sample: Vector) -> Vector:
        """Return half the step from the sample before to this ``sample``."""
        output = [change / 2 for change in self._change(sample)]
        self._baseline = sample
        return output

    def _change(self, sample: Vector) -> Vector:
        change = difference(sample, self._baseline or sample)
        if max(map(abs, change)) < SETTLED_G:
            return (0.0, 0.0, 0.0)
        self._clock.step()
        return change


class Debounce:
    """Tells whether a condition has lasted."""

    def __init__(self, clock: SampleClock) -> None:
        self._clock = clock
        self._since: int | None = None

    def lasted(self, condition: bool, samples: int) -> bool:
        """Return whether the ``condition`` holds now, and has for so many ``samples`` before."""
        if not condition:
            self._since = None
            return False
        if self._since is None:
            self._since = self._clock.count
        return self._clock.reached(self._since + samples)


class Tap(Enum):
    """What a `TapDetector` has recognised."""

    SINGLE = 1
    DOUBLE = 2


class TapDetector:
    """Recognises a tap as the acceleration falls back below the threshold."""

    def __init__(self, clock: SampleClock) -> None:
        self._clock = clock
        self._began: int | None = None
        self._window: range | None = None
        """After a first tap, the samples at which a second may begin."""
        self.axis = AXES[0]
        """The first axis that was over the threshold in the latest tap."""
        self.negative = False

    def update(
        self, over: dict[str, float], limit: int, latency: int, window: int, suppress: bool = False
    ) -> Tap | None:
        """Take a sample, and return the tap that it ends. Times are in samples.

        Args:
            over: The acceleration along each axis that is over the threshold.
            limit: The longest that a tap lasts.
            latency: From the end of a tap until another may begin.
            window: How long after that a second tap makes a double tap; 0 for never.
            suppress: Whether a shock during the latency rules out a double tap.
        """
        now = self._clock.count
        if over and self._began is None:
            self._began = now
            if not self._window or now >= self._window.start:
                self.axis = next(iter(over))
                self.negative = over[self.axis] < 0
        if over or self._began is None:
            return None
        began, self._began = self._began, None
        second, self._window = self._window, None
        if second is not None and began < second.start:
            if not suppress and now <= second.start:
                self._window = second
            return None
        if now - began > limit:
            return None
        if second is not None and began in second:
            return Tap.DOUBLE
        self._window = range(now + latency, now + latency + window)
        return Tap.SINGLE

    def awaits_second(self, limit: int) -> bool:
        """Return whether the latest tap may still become a double tap, of at most ``limit``."""
        if not self._window:
            return False
        if self._began is not None and self._began in self._window:
            return not self._clock.reached(self._began + limit + 1)
        return not self._clock.reached(self._window.stop)


def difference(first: Vector, second: Vector) -> Vector:
    """Return ``first`` less ``second``."""
    return [a - b for a, b in zip(first, second, strict=True)]


def beyond(sample: Vector, threshold: float, axes: Iterable[str] = AXES) -> dict[str, float]:
    """Return those of the ``axes`` on which a ``sample`` exceeds ``threshold``, either way."""
    along = dict(zip(AXES, sample, strict=True))
    return {axis: along[axis] for axis in axes if abs(along[axis]) > threshold}


def orientation(sample: Vector, threshold: float, without_z: bool) -> str:
    """Return the one direction in which a ``sample`` exceeds ``threshold``, such as ``zh``."""
    over = beyond(sample, threshold, "xy" if without_z else AXES)
    if len(over) != 1:
        return ""
    [(axis, value)] = over.items()
    return axis + ("h" if value > 0 else "l")


def to_word(counts: float, bits: int = 16, shift: int = 0) -> int:
    """Return ``counts`` clipped to a signed number of ``bits``, and moved up by ``shift``."""
    return clamp(round(counts), bits) << shift & 0xFFFF


def swap_bytes(word: int) -> int:
    """Return a ``word`` in the other byte order."""
    return int.from_bytes(word.to_bytes(2, "little"), "big")
