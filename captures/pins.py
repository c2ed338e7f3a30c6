"""Chips' pins, read from a capture's channels, and what their outputs do over time."""

from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from i2clab.captures.signals.channels import find_channel
from i2clab.captures.signals.edges import MAX_SELECTED, Capture, Channel, Edges, changes
from i2clab.emulator.bus.clock import Clock
from i2clab.emulator.chip.ramps import is_step
from i2clab.emulator.tables import is_table
from i2clab.protocols.errors import InputError

if TYPE_CHECKING:
    from i2clab.emulator.catalog import Spec
    from i2clab.emulator.chip.device import Device

HOLD_NS = 250_000
"""A state shows once it has lasted this long, so a burst of pulses gives one row."""
DUTY_STEP = 0.011
"""Smaller changes of a measured duty are sampling jitter."""


class Reading(NamedTuple):
    """A chip's outputs from some time on."""

    time_ns: int
    device: str
    status: dict[str, float | str]

    def __str__(self) -> str:
        forms = {"level": "level {}", "pwm_duty": "PWM {:.1%}", "current_ma": "{:.2f} mA"}
        parts = (forms.get(name, "{}").format(value) for name, value in self.status.items())
        return ", ".join(parts).replace("%", " %")


class PinFeed:
    """Plays the captured pins into the chips, in step with the replay of the transfers."""

    def __init__(self, capture: Capture) -> None:
        self._capture = capture
        self.channels: list[Channel] = []
        self._pins: list[tuple[Device, str]] = []
        self._queue: deque[tuple[int, int]] = deque()
        self._levels = 0
        self._timelines: list[_Timeline] = []
        self.readings: deque[Reading] = deque()

    def make(self, spec: "Spec") -> "Device":
        """A chip from a SPEC in which digital inputs name their channels."""
        if is_table(spec.name):  # It has no pins, and may not be readable without its options.
            return spec.make()
        bare = spec._replace(options={}).make()
        pins = {pin.name.lower().replace("-", "_"): pin for pin in bare.pins}
        levels = ("high", "low", "0", "1") if bare.addresses else ("high", "low")
        options = dict(spec.options)
        mapped = {
            pins[key].name: options.pop(key)
            for key, value in spec.options.items()
            if key in pins and not pins[key].analog and value.lower() not in levels
            if not is_step(value)
        }
        device = spec._replace(options=options).make()
        for pin, channel in mapped.items():
            if device.pin(pin).direction == "out":
                raise InputError(f"{device}: {pin} is an output; only inputs come from a capture")
            self.channels.append(find_channel(self._capture, channel, f"{device}'s {pin}"))
            self._pins.append((device, pin))
        if len(self.channels) > MAX_SELECTED - 2:
            raise InputError(f"at most {MAX_SELECTED - 2} pins can come from a capture; name fewer")
        if mapped and device.status():
            self._timelines.append(_Timeline(device, self.readings))
        elif not device.addresses and not mapped:
            first = device.pins[0].name.lower()
            raise InputError(f"{device} has no I2C; name its channels, like {device},{first}=D2")
        return device

    def set_start(self, levels: int) -> None:
        """The levels at the first sample, which are no edges."""
        self._levels = levels
        for bit, (device, pin) in enumerate(self._pins):
            device.preset_pin(pin, bool(levels >> bit & 1))

    def begin(self, time_ns: int) -> None:
        for timeline in self._timelines:
            timeline.begin(time_ns)
            if timeline.device.status().get("level") is not None:
                self._capture.notices.append(
                    f"{timeline.device} is on from the first sample, so its levels count from an "
                    "assumed full scale until it first shuts down"
                )

    def queue(self, edges: Edges, tick_ns: float) -> None:
        moved = changes(edges.levels)
        times = (edges.ticks[moved] * tick_ns).round().astype(int).tolist()
        self._queue.extend(zip(times, edges.levels[moved].tolist(), strict=True))

    def run_until(self, clock: Clock, time_ns: int) -> None:
        queue = self._queue
        while queue and queue[0][0] <= time_ns:
            time, levels = queue.popleft()
            for timeline in self._timelines:
                timeline.look(clock, time - 1)
            clock.run_until(time)
            moved, self._levels = levels ^ self._levels, levels
            for bit, (device, pin) in enumerate(self._pins):
                if moved >> bit & 1:
                    device.set_pin(pin, bool(levels >> bit & 1))
            for timeline in self._timelines:
                timeline.touch(time)
        for timeline in self._timelines:
            timeline.look(clock, time_ns)

    def finish(self) -> None:
        for timeline in self._timelines:
            timeline.probe(held=True)

    def drain(self) -> Iterator[Reading]:
        readings = sorted(self.readings, key=lambda reading: reading.time_ns)
        self.readings.clear()
        return iter(readings)


class _Timeline:
    def __init__(self, device: "Device", readings: deque[Reading]) -> None:
        self.device = device
        self._readings = readings
        self._shown: dict[str, float | str] = {}
        self._seen: Reading | None = None
        self._moved = self._probed = 0
        self._first_move: int | None = None

    def begin(self, time_ns: int) -> None:
        self._moved = self._probed = time_ns
        self.probe(held=True)

    def touch(self, time_ns: int) -> None:
        self._moved = time_ns
        if self._first_move is None:
            self._first_move = time_ns

    def look(self, clock: Clock, until: int) -> None:
        """Nothing moves on the pins before ``until``: note what the chip does up to then."""
        if until - self._probed < HOLD_NS:
            return
        while (change := self.device.next_change_ns()) is not None and change <= until:
            self.probe(change - self._moved >= HOLD_NS)
            clock.run_until(change)
            self.touch(change)
        self.probe(until - self._moved >= HOLD_NS)
        self._probed = until

    def probe(self, held: bool) -> None:
        status = self.device.status()
        since = self._moved if self._first_move is None else self._first_move
        self._first_move = None
        if self._seen and _alike(status, self._seen.status):
            held = True
        else:
            self._seen = Reading(since, str(self.device), status)
        if held and not _alike(status, self._shown):
            self._shown = status
            self._readings.append(self._seen._replace(status=status))


def _alike(one: dict[str, float | str], other: dict[str, float | str]) -> bool:
    if one.keys() != other.keys():
        return False
    if "pwm_duty" in one and abs(float(one["pwm_duty"]) - float(other["pwm_duty"])) > DUTY_STEP:
        return False
    derived = ("pwm_duty", "current_ma") if "pwm_duty" in one else ()
    return all(value == other[name] for name, value in one.items() if name not in derived)
