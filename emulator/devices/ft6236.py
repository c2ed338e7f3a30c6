"""FocalTech's FT6236 touch controller. Sections are those of the FT6X36 datasheet, version 0.3."""

from collections.abc import Iterator
from typing import Any

from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.families import reset_pin
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import ft6236 as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register
from i2clab.protocols.units import MILLISECOND, to_ns

FRAME = 1 / 60
PULSE_NS = MILLISECOND
RESET_NS, WAKE_NS = 5 * MILLISECOND, MILLISECOND // 2
_DOWN = ("press", "contact")


class FT6236(RegisterDevice):
    """Capacitive touch controller for two fingers, like the FT6206 and FT6336."""

    linux = schema.LINUX
    addresses = (0x38,)
    min_speed, max_speed = 10_000, 400_000
    start_up_time = 0.3
    registers = schema.REGISTERS
    undefined_at_reset = schema.REGISTERS  # Each panel's firmware has its own values.
    byte_addressed = True
    pins = (
        Pin("INT", "low for a touch; pulse it low to end hibernation", "io", idle=True),
        Pin("RSTN", "reset while low", idle=True),
    )

    touches = Option(0, "fingers on the panel", low=0, high=2)
    x1 = Option(120.0, "where the first finger is", low=0, high=4095)
    y1 = Option(160.0, "where the first finger is", low=0, high=4095)
    x2 = Option(60.0, "where the second finger is", low=0, high=4095)
    y2 = Option(80.0, "where the second finger is", low=0, high=4095)
    weight = Option(0, "how hard they press", low=0, high=255)
    gesture = Option("none", "what they do", choices=tuple(map(str, schema.GESTURES.encmapping)))

    TOO_SOON = Device.TOO_SOON.at("Table 3-5")
    ASLEEP = Rule("hibernating", "error", "It is addressed in hibernation.", "2.3")
    SHORT_RESET = reset_pin.SHORT_RESET.at("Table 3-5")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._reset_pin = reset_pin.ResetPin(self, "RSTN", RESET_NS, self.SHORT_RESET)
        self._int_fell_ns = 0
        super().__init__(address, **options)
        self._first_scan_ns = 0  # A new model has long been powered.
        self.scan.hurry()

    def on_reset(self) -> None:
        self.scan = Conversion(self, self._report_touches)
        self._pulse_ends_ns = 0
        self._first_scan_ns = self.now_ns + to_ns(self.start_up_time)
        self._scan_if_touched()

    def on_option(self, name: str) -> None:
        if self.scan.due_ns is None:
            self._scan_if_touched()
        self.outputs_changed()

    def _scan_if_touched(self) -> None:
        if self.touches and not self.in_replay:
            self.scan.start(FRAME, period=FRAME)
            self.scan.due_ns = max(self.scan.due_ns or 0, self._first_scan_ns)

    @property
    def _hibernating(self) -> bool:
        return self.known("PWR_MODE") and self["PWR_MODE"] == "hibernate"

    def _report_touches(self) -> None:
        if self._hibernating or self["DEV_MODE.mode"] != "working" or not self.applied("RSTN"):
            return
        self["TD_STATUS.touches"] = self.touches
        self["GEST_ID"] = self.gesture if self.touches else "none"
        for number, place in enumerate([(self.x1, self.y1), (self.x2, self.y2)]):
            name = f"P{number + 1}"
            was_down = self[f"{name}_X.event"] in _DOWN
            if number < self.touches:
                point, event = schema.POINTS[number], _DOWN[was_down or self.scan.ended > 1]
                self[point.x.name] = point.x.build(event=event, spare=0, x=round(place[0]))
                self[point.y.name] = point.y.build(id=number, y=round(place[1]))
                self[point.weight.name], self[point.misc.name] = self.weight, 0
            elif was_down:
                self[f"{name}_X.event"] = "lift"
        self._pulse_ends_ns = (self.scan.due_ns or 0) - to_ns(FRAME) + PULSE_NS
        if not self.touches:
            self.scan.stop()

    def pin_level(self, name: str) -> Signal:
        if self["G_MODE"] == "polling":
            low = self["TD_STATUS.touches"] != "none" and not self._hibernating
        else:
            low = self.now_ns < self._pulse_ends_ns
        return self.open_drain(name, not low)

    def next_change_ns(self) -> int | None:
        return self._pulse_ends_ns if self.now_ns < self._pulse_ends_ns else self.scan.due_ns

    def on_pin(self, name: str, level: bool | float) -> None:
        if name == "RSTN":
            self._reset_pin.changed(bool(level))
            if level:
                self.reset()
        elif not level:
            self._int_fell_ns = self.now_ns
        elif self._hibernating and self.now_ns - self._int_fell_ns + self.slack_ns >= WAKE_NS:
            self["PWR_MODE"] = "active"

    def on_start(self, address: int, read: bool) -> bool:
        if self._hibernating:
            self.report(self.ASLEEP, "it hibernates, and does not answer; pulse RSTN or INT low")
        awake = bool(self.applied("RSTN")) and not self._hibernating
        return awake and super().on_start(address, read)

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        if acked and self._hibernating:  # A pin that the capture lacks has woken or reset it.
            self.register_file.forget(from_power_on=False)
        if not acked and not self.known("PWR_MODE"):
            return False
        return self.on_start(address, read)

    def next_pointer(self, pointer: int) -> int:
        return pointer + 1 & 0xFF

    def tolerates(self, rule: Rule, register: Register | None) -> bool:
        """The firmware has more registers than are listed, and drivers read across gaps."""
        return rule is self.RESERVED_POINTER

    def unpredictable(self, register: Register) -> int:
        return register.all_bits if register is schema.TD_STATUS else register.volatile

    def burst_quantities(self, names: set[str]) -> Iterator[Quantity]:
        count = self["TD_STATUS.touches"]
        if schema.TD_STATUS.name in names and isinstance(count, str):
            yield Quantity("touches", self[schema.TD_STATUS.name] & 0x0F)
        for number, point in enumerate(schema.POINTS, 1):
            if {point.x.name, point.y.name} <= names and self[f"{point.x.name}.event"] in _DOWN:
                yield Quantity(f"x{number}", self[f"{point.x.name}.x"])
                yield Quantity(f"y{number}", self[f"{point.y.name}.y"])
