"""Virtual time, in integer nanoseconds."""

from collections.abc import Callable
from heapq import heappop, heappush

from i2clab.emulator.chip.context import Timekeeper

NEVER = 1 << 62


class Clock(Timekeeper):
    """The time, and the few things that must happen at a certain time.

    Chips compute their outputs from `now` when asked. Timers are for changes that another chip
    has to notice, so skipping an hour costs no more than skipping a microsecond.
    """

    __slots__ = ("_count", "due")

    def __init__(self) -> None:
        super().__init__()
        self.due = NEVER
        self._count = 0

    def call_at(self, time: int, action: Callable[[], None]) -> None:
        self._count += 1
        heappush(self._timers, (time, self._count, action))
        self.due = self._timers[0][0]

    def run_until(self, time: int) -> None:
        while self.due <= time:
            due, _, action = heappop(self._timers)
            self.due = self._timers[0][0] if self._timers else NEVER
            if due > self.now:
                self.now = due
            action()
        if time > self.now:
            self.now = time


class OneShot:
    """A timer that can be moved often, and cheaply."""

    def __init__(self, clock: Clock, action: Callable[[], None]) -> None:
        self._clock, self._action = clock, action
        self.time = self._ringing = NEVER

    def set(self, time: int) -> None:
        self.time = time
        if time < self._ringing:
            self._ringing = time
            self._clock.call_at(time, self._ring)

    def _ring(self) -> None:
        now = self._clock.now
        if now >= self._ringing:
            self._ringing = NEVER
            if now >= self.time:
                self.time = NEVER
                self._action()
            else:
                self.set(self.time)
