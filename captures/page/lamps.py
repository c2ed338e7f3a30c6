"""Each LED's brightness over time, noted as a replay runs."""

from array import array
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from i2clab.captures.page.readings import NO_TRANSFER
from i2clab.captures.pins import HOLD_NS
from i2clab.emulator.bus.state import BusState
from i2clab.emulator.chip.context import PinChange
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import MILLISECOND

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device, Lamp

SETTLED_NS = 300 * MILLISECOND
"""Longer than the slowest step of a fade. A chip unchanged for this long is left alone."""
MAX_POINTS = 1_000_000
POINT_SIZE = 6
"""A point is: time, the transfer that set it, brightness, a blink's rise, period and lit time."""
BRIGHTNESS = 2


class LampHistory:
    """``transfer_number`` gives that of the transfer being replayed; a replay may skip some."""

    def __init__(self, state: BusState, transfer_number: Callable[[], int]) -> None:
        self._state, self._transfer_number = state, transfer_number
        self.shown: dict[Device, Sequence[Lamp]] = {}
        self.points: dict[Device, list[array[float]]] = {}
        self._chips_seen = 0
        self._add_chips()
        self.count = 0
        self._due: dict[Device, int] = {}
        self._stirred: dict[Device, int] = {}
        self._faders: dict[Device, int] = {}
        """For each chip that is changing by itself, the transfer that made it begin."""
        if self.shown:
            state.journal.listeners.append(self._on_event)

    def _add_chips(self) -> None:
        """A replay adds a chip when a multiplexer first leads to it."""
        self._chips_seen = len(self._state.devices)
        for device in self._state.devices:
            if device not in self.shown and (lamps := device.lamps()):
                self.shown[device], self.points[device] = lamps, [array("d") for _ in lamps]

    def look_at_all(self) -> None:
        for device in self.shown:
            self._stirred[device] = self._state.clock.now
            self._look(device, self._state.clock.now, NO_TRANSFER)

    def _on_event(self, event: Transfer | PinChange) -> None:
        if len(self._state.devices) != self._chips_seen:
            self._add_chips()
        now = self._state.clock.now
        for device in self.shown:
            if isinstance(event, PinChange):
                if event.device is device:
                    self._stirred[device] = now
                    self._look_at(device, now + HOLD_NS)
            elif any(device in self._state.routes.get(m.key or 0, ()) for m in event.messages):
                self._stirred[device] = now
                self._look(device, event.end_ns, self._transfer_number())

    def _look_at(self, device: "Device", time_ns: int) -> None:
        if time_ns < self._due.get(device, time_ns + 1):
            self._due[device] = time_ns
            self._state.clock.call_at(time_ns, partial(self._wake, device, time_ns))

    def _wake(self, device: "Device", time_ns: int) -> None:
        if self._due.get(device) == time_ns:
            del self._due[device]
            self._look(device, self._state.clock.now, self._faders.get(device, NO_TRANSFER))

    def _look(self, device: "Device", time_ns: int, transfer: int) -> None:
        """``time_ns`` is the clock's, except that the clock stands still if a file has no times."""
        if self.count >= MAX_POINTS:
            return
        now, lamps = self._state.clock.now, device.lamps()
        for lamp, before, points in zip(
            lamps, self.shown[device], self.points[device], strict=False
        ):
            if lamp != before or not points:
                points.extend(_point(time_ns, transfer, lamp))
                self.count += 1
                self._stirred[device] = now
        self.shown[device] = lamps
        change = device.next_change_ns()
        if change is None:
            self._faders.pop(device, None)
        elif now - self._stirred[device] < SETTLED_NS:
            self._faders.setdefault(device, transfer)
            self._look_at(device, max(change, now + MILLISECOND))


def _point(time_ns: int, transfer: int, lamp: "Lamp") -> tuple[float, ...]:
    wave = lamp.blink
    blink = (wave.rise, wave.period, wave.high) if wave else (0, 0, 0)
    return time_ns, transfer, lamp.brightness, *blink
