"""The bus that a driver reaches when it opens one by itself, inside `emulate`."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from i2clab.emulator.bus.controller import ByteController, Controller, RequestTuple
from i2clab.protocols.errors import InputError

if TYPE_CHECKING:
    from i2clab.emulator.bus.bus import Bus
    from i2clab.emulator.ports.wiring import Link

bus: "Bus | None" = None
links: "dict[int, Link]" = {}
"""What the virtual adapter's pins are wired to."""
remote: ByteController | None = None
"""In a program under ``i2clab run``, the bus outside any `emulate`."""
on_wait: Callable[[], None] | None = None
"""Called whenever a driver sleeps, reads the clock or finds a lock taken."""


class Handle:
    """A fake's way to its bus.

    Given a bus, it keeps that one. Given anything else, like a number, it follows the current bus
    from block to block, and between blocks stays with the last.
    """

    def __init__(self, given: object, fake: str) -> None:
        first = given if isinstance(given, Controller) else bus or remote
        self._follows = first is not given
        if first is None:
            raise InputError(f"{fake} has no bus; pass it one, or use it inside emulate(bus)")
        self._bus: Controller = first
        self._speed = 0.0
        if not self._follows:
            self.exchange = first.exchange  # type: ignore[method-assign]

    def get(self) -> Controller:
        if bus is not self._bus and self._follows and bus is not None:
            self._bus = bus
            self.set_speed(self._speed)
        return self._bus

    def set_speed(self, speed: float) -> None:
        self._speed = speed or self._speed
        if speed and isinstance(target := self.get(), ByteController):
            target.speed = speed

    def exchange(self, requests: Sequence[RequestTuple]) -> list[bytes]:
        return (self._bus if bus is self._bus else self.get()).exchange(requests)
