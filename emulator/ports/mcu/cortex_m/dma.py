"""Where peripherals and DMA channels meet.

A channel serves the register whose address it was given. Its number is not checked against the
part's table of requests.
"""

from collections.abc import Callable
from typing import Protocol

from i2clab.emulator.ports.mcu.arm.core import Interrupt


class DmaChannel(Protocol):
    left: int

    def take(self) -> int:
        """The next item from memory."""

    @property
    def until_flag(self) -> int:
        """The items up to the middle or the end, whichever comes next."""

    def skip(self, count: int) -> None:
        """Pass over fewer items than that."""

    def give(self, value: int) -> None: ...


class DmaRequests:
    def __init__(self) -> None:
        self.sources: dict[int, DmaChannel] = {}
        """The running channels that feed a register, by its address."""
        self.sinks: dict[int, DmaChannel] = {}
        self.on_start: dict[int, Callable[[], None]] = {}
        """What to call when a channel for this register starts."""
        self.interrupts: dict[int, Interrupt] = {}
        """That of the channel which last served a register."""
