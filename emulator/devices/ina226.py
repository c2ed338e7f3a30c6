"""TI's INA226 current and power monitor. Sections are those of SBOS547A."""

from i2clab.emulator.chip.families.alerting_device import AlertResponder
from i2clab.emulator.chip.families.power_monitor import (
    BUS_ON,
    CONTINUOUS,
    SHUNT_ON,
    CalibratedMonitor,
    Step,
)
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import ina226 as schema
from i2clab.protocols.fields import clamp
from i2clab.protocols.findings import Rule
from i2clab.protocols.ina226 import CALIBRATION, CONFIG, MASK_ENABLE, SHUNT
from i2clab.protocols.registers import Register

SHUNT_STEP, BUS_STEP = 2.5e-6, 1.25e-3
FUNCTIONS = ("shunt_over", "shunt_under", "bus_over", "bus_under", "power_over")
"""Of those that are enabled, only the first counts."""


class Average:
    """The mean of each block of ``size`` samples. Unless it ``repeats``, only of the first."""

    def __init__(self, size: int, repeats: bool) -> None:
        self._size, self._is_continuous = size, repeats
        self._total = self._count = 0
        self.result: int | None = None

    def add(self, sample: int, count: int) -> None:
        """Take ``count`` equal samples."""
        if self.result is not None and not self._is_continuous:
            return
        missing = self._size - self._count
        if count < missing:
            self._total, self._count = self._total + sample * count, self._count + count
            return
        self.result = round((self._total + sample * missing) / self._size)
        later_blocks, self._count = divmod(count - missing, self._size)
        self._total = sample * self._count
        if later_blocks and self._is_continuous:
            self.result = sample


class INA226(AlertResponder, CalibratedMonitor):
    """16-bit current, voltage and power monitor with an alert.

    monitor = INA226(0x40, bus_voltage=12, current=10, shunt=0.002)
    Bus(monitor).write_read(0x40, b"\\x01", 2)       # b"\\x1f\\x40", which is 20 mV
    """

    linux = schema.LINUX
    addresses = range(0x40, 0x50)
    max_speed = 2_940_000
    registers = schema.REGISTERS
    pins = (Pin("ALERT", "open-drain: the limit is passed, or a result is ready", "out", True),)
    results = ("SHUNT", "BUS", "CURRENT", "POWER")
    ready_flag, overflow_flag = "MASK_ENABLE.ready", "MASK_ENABLE.overflow"
    scale, current_divisor, power_divisor, power_steps = 0.00512, 2048, 20_000, 25

    bus_voltage = Option(5.0, "on VBUS", unit="V", low=0, high=36)

    EARLY = CalibratedMonitor.EARLY.at("7.3.1")
    UNCALIBRATED = CalibratedMonitor.UNCALIBRATED.at("7.5")
    OVERFLOW = CalibratedMonitor.OVERFLOW.at("7.6.7")
    CLIPPED = CalibratedMonitor.CLIPPED.at("7.6.2")
    INTERFACE_TIMEOUT = CalibratedMonitor.INTERFACE_TIMEOUT.at("7.5.5")
    SEVERAL = Rule("several-alerts", "warning", "More than one alert function is on.", "7.3.1.2")

    def on_reset(self) -> None:
        self._answered = False
        self._start_averages()
        super().on_reset()

    def _start_averages(self) -> None:
        repeats = bool(self["CONFIG"] & CONTINUOUS)
        self._averages = {step.result: Average(self.rounds(), repeats) for step in self.sequence()}

    def sequence(self) -> list[Step]:
        return [
            Step(result, self.get_quantity(f"CONFIG.{result.lower()}_time") / 1000)
            for result, bit in (("SHUNT", SHUNT_ON), ("BUS", BUS_ON))
            if self["CONFIG"] & bit
        ]

    def rounds(self) -> int:
        return int(self.get_quantity("CONFIG.averaging"))

    def has_ready_pin(self) -> bool:
        return bool(self["MASK_ENABLE.pin_shows_ready"])

    def _sample(self) -> tuple[int, int]:
        """The counts of both inputs. One that the mode leaves out keeps its last result."""
        shunt, bus = self["SHUNT"], self["BUS.voltage"]
        if self["CONFIG"] & SHUNT_ON:
            shunt = round(self.current * self.shunt / SHUNT_STEP)
        if self["CONFIG"] & BUS_ON:
            bus = round(self.bus_voltage / BUS_STEP)
        return shunt, bus

    def on_samples(self, result: str, count: int) -> None:
        if result in self._averages:
            shunt, bus = self._sample()
            self._averages[result].add(clamp(shunt, 16) if result == "SHUNT" else bus, count)
        function = next(iter(self._functions()), "")
        if function and (result == "SHUNT") != function.startswith("shunt"):
            return
        if function and self._is_beyond_limit(function):
            self["MASK_ENABLE.alert"], self._answered = True, False
        elif not self["MASK_ENABLE.latching"]:
            self["MASK_ENABLE.alert"] = False

    def _functions(self) -> list[str]:
        return [name for name in FUNCTIONS if self[f"MASK_ENABLE.{name}"]]

    def _is_beyond_limit(self, function: str) -> bool:
        (shunt, bus), limit = self._sample(), self["ALERT_LIMIT"]
        value = shunt = clamp(shunt, 16)
        if function.startswith("shunt"):
            limit = SHUNT.parse(limit)["voltage"]
        elif function.startswith("bus"):
            value = bus
        else:
            _, value, _ = self.current_and_power(shunt, bus)
        return bool(value > limit if function.endswith("over") else value < limit)

    def on_results(self) -> None:
        for name, average in self._averages.items():
            if average.result is not None:
                self[f"{name}.voltage"] = average.result
        shunt, _ = self._sample()
        self.clipped = shunt != clamp(shunt, 16) == self["SHUNT"]
        self._answered &= not self["MASK_ENABLE.pin_shows_ready"]
        self.multiply()

    def on_register_write(self, register: Register, value: int) -> None:
        super().on_register_write(register, value)
        if register is CALIBRATION:
            self.multiply()
        elif register is CONFIG:
            self._start_averages()
            self._release_latch()
        elif register is MASK_ENABLE and (functions := self._functions())[1:]:
            self.report(
                self.SEVERAL, f"{functions[1]} is ignored beside {functions[0]}; enable only one"
            )

    def on_register_sent(self, register: Register, value: int) -> None:
        super().on_register_sent(register, value)
        if register is MASK_ENABLE:
            self._release_latch()

    def _release_latch(self) -> None:
        self["MASK_ENABLE.alert"] &= not self["MASK_ENABLE.latching"]

    def tolerates(self, rule: Rule, register: Register | None) -> bool:
        return rule is self.RESERVED_BITS and register is CONFIG  # Drivers leave its bit 14 out.

    def _is_alerting(self) -> bool:
        ready = self["MASK_ENABLE.pin_shows_ready"] and self["MASK_ENABLE.ready"]
        return bool(ready or self["MASK_ENABLE.alert"]) and not self._answered

    def pin_level(self, name: str) -> Signal:
        return bool(self._is_alerting() == self["MASK_ENABLE.active_high"])

    def alert_cause(self) -> bool | None:
        return False if self._is_alerting() else None

    def on_alert_response(self) -> None:
        self._answered = True
