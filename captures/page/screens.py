"""Each display's screen over time, noted as a replay runs."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from i2clab.emulator.bus.state import BusState
from i2clab.emulator.chip.context import PinChange
from i2clab.emulator.chip.screen import Screen
from i2clab.emulator.report import screens_of
from i2clab.protocols.errors import printable
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

MAX_SIZE = 8_000_000
"""Bytes for all screens, before they are deflated."""
_FACTS_SIZE = 1000
"""What a frame counts for beside its dots, so that tiny ones are bounded too."""


class ScreenFrame(NamedTuple):
    time_ns: int
    facts: list[Any]
    dots: bytes
    """Two bits each, the first in the lowest."""

    @property
    def size(self) -> int:
        return len(self.dots) + _FACTS_SIZE


class ScreenHistory:
    """When there are too many frames, only the last of each `step_ns` is kept."""

    def __init__(self, state: BusState) -> None:
        self._state = state
        self._shown = screens_of(state.devices)
        self.frames: dict[Device, list[ScreenFrame]] = {device: [] for device in self._shown}
        self._chips_seen = len(state.devices)
        self.step_ns = 1
        self._size = 0
        if self.frames:
            state.journal.listeners.append(self._on_event)

    def look_at_all(self, time_ns: int) -> None:
        for device in self.frames:
            self._look(device, time_ns)

    def _on_event(self, event: Transfer | PinChange) -> None:
        if len(self._state.devices) != self._chips_seen:  # A multiplexer has led to another chip.
            self._chips_seen = len(self._state.devices)
            for device in screens_of(self._state.devices):
                self.frames.setdefault(device, [])
        for device in self.frames:
            if isinstance(event, PinChange):
                if event.device is device:
                    self._look(device, self._state.clock.now)
            elif any(device in self._state.routes.get(m.key or 0, ()) for m in event.messages):
                self._look(device, event.end_ns)

    def _look(self, device: "Device", time_ns: int) -> None:
        frames, screen = self.frames[device], device.screen()
        if screen is None or (frames and screen == self._shown[device]):
            return
        self._shown[device] = screen
        self._add(frames, _frame(max(time_ns, frames[-1].time_ns if frames else time_ns), screen))
        while self._size > MAX_SIZE and any(len(kept) > 3 for kept in self.frames.values()):
            self.step_ns, self._size = 2 * self.step_ns, 0
            for kept in self.frames.values():
                before, kept[:] = kept[:], []
                for frame in before:
                    self._add(kept, frame)

    def _add(self, frames: list[ScreenFrame], frame: ScreenFrame) -> None:
        if len(frames) > 1 and frames[-1].time_ns // self.step_ns == frame.time_ns // self.step_ns:
            self._size -= frames.pop().size
        frames.append(frame)
        self._size += frame.size


def _frame(time_ns: int, screen: Screen) -> ScreenFrame:
    joined = b"".join(screen.rows)
    fours = np.frombuffer(joined + bytes(-len(joined) % 4), np.uint8).reshape(-1, 4).T
    dots = fours[0] | fours[1] << 2 | fours[2] << 4 | fours[3] << 6
    colours = "".join(bytes(colour).hex() for colour in screen.colours)
    text = "\n".join(map(printable, screen.text))
    return ScreenFrame(
        time_ns, [time_ns, screen.width, screen.height, colours, text], dots.tobytes()
    )
