"""Typing into an MCU that has several UARTs."""

from collections import deque
from collections.abc import Sequence
from typing import Protocol

from i2clab.emulator.bus.clock import NEVER, Clock, OneShot
from i2clab.protocols.units import MILLISECOND

SETTLING_NS = 100 * MILLISECOND
"""Input waits this long for a polled receiver, whose set-up may throw the first byte away."""


class Receiver(Protocol):
    def eagerness(self) -> tuple[bool, bool, bool]:
        """Whether it listens, whether by interrupt or DMA, and whether it has ever sent."""

    def receive(self, byte: int) -> bool:
        """Returns whether it had room for the byte."""

    def frame_ns(self) -> int: ...

    def fall_idle(self) -> None:
        """No more bytes follow."""


class Console:
    """Typed bytes go to the receiver that listens best, and only once it has read the last."""

    def __init__(self, clock: Clock, uarts: Sequence[Receiver]) -> None:
        self._uarts = uarts
        self._typed: deque[int] = deque()
        self._clock, self._alarm = clock, OneShot(clock, self._deliver)
        self._last: Receiver | None = None

    def type(self, data: bytes) -> None:
        self._typed.extend(data)
        if data and self._alarm.time == NEVER:
            self._alarm.set(self._clock.now + 1)

    def _deliver(self) -> None:
        uart = max(self._uarts, key=lambda uart: uart.eagerness())
        if not self._typed:
            if self._last:
                self._last.fall_idle()
            return
        listens, _, _ = uart.eagerness()
        if listens and uart.receive(self._typed[0]):
            self._typed.popleft()
            self._last = uart
        self._alarm.set(self._clock.now + (uart.frame_ns() if listens else MILLISECOND))
