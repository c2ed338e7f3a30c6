"""TI's INA219 current and power monitor."""

from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.register_device import RegisterDevice
from i2clab.protocols import ina219 as schema
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.ina219 import BUS, CALIBRATION, CONFIG, CURRENT, POWER, SHUNT
from i2clab.protocols.registers import Register

SHUNT_STEP, BUS_STEP = 10e-6, 0.004
SCALE = 0.04096
"""CALIBRATION times the shunt's ohms times the amperes in one count of CURRENT."""
SMALLEST_RANGE = 4000
"""In steps: 40 mV on the shunt, and 16 V on the bus."""
CURRENT_DIVISOR, POWER_DIVISOR = 4096, 5000
POWER_STEPS = 20
"""Watts in one count of POWER, for each ampere in one count of CURRENT."""
_SHUNT_ON, _BUS_ON, _CONTINUOUS = 1, 2, 4


class INA219(RegisterDevice):
    """Current, voltage and power monitor for a high-side shunt.

    monitor = INA219(0x40, bus_voltage=12, current=0.5, shunt=0.1)
    Bus(monitor).write_read(0x40, b"\\x01", 2)       # b"\\x13\\x88", which is 50 mV
    """

    linux = schema.LINUX
    addresses = range(0x40, 0x50)
    min_speed, max_speed = 1000, 2_560_000
    needs_high_speed_code = True
    registers = schema.REGISTERS
    auto_increment = False

    bus_voltage = Option(5.0, "on IN-, the load's side of the shunt", unit="V", low=0, high=26)
    current = Option(0.1, "through the shunt, from IN+ to IN-", unit="A", low=-400, high=400)
    shunt = Option(0.1, "the resistor between IN+ and IN-", unit="Ω", low=1e-4, high=1e3)

    UNCALIBRATED = Rule("uncalibrated", "warning", "CURRENT is read while CALIBRATION is 0.")
    EARLY = Rule("early-read", "warning", "A result is read before its conversion ends.")
    OVERFLOW = Rule("overflow-unchecked", "warning", "A result overflows, and BUS is not read.")

    def on_reset(self) -> None:
        self._conversion = Conversion(self, self._measure, ready="BUS.ready")
        self._clipped = self._overflow_seen = False
        self._unchecked: Finding | None = None
        self._convert()
        self._measure()  # As on a board that has had power for a while.
        self["BUS.ready"] = True

    def on_register_write(self, register: Register, value: int) -> None:
        if register is CALIBRATION:
            self["CALIBRATION"] &= ~1
            self._multiply()
        elif register is CONFIG and self["CONFIG.reset"]:
            self.soft_reset()
            for result in (SHUNT, BUS):
                self.values[result.address] = 0
            self._clipped, self._awaiting = False, True
        elif register is CONFIG:
            self._convert()
            self._awaiting |= not self["CONFIG"] & _CONTINUOUS

    def _convert(self) -> None:
        mode = self["CONFIG"]
        seconds = sum(
            schema.ADC_SETTINGS[self[f"CONFIG.{adc}"]][2]
            for adc, bit in (("shunt_adc", _SHUNT_ON), ("bus_adc", _BUS_ON))
            if mode & bit
        )
        if seconds:
            self._conversion.start(seconds, seconds if mode & _CONTINUOUS else None)
        else:
            self._conversion.stop()

    def _measure(self) -> None:
        self._awaiting = False
        if self["CONFIG"] & _SHUNT_ON:
            limit = SMALLEST_RANGE << self["CONFIG.shunt_range"]
            steps = self._resolve(self.current * self.shunt / SHUNT_STEP, "CONFIG.shunt_adc")
            self["SHUNT.voltage"] = min(max(steps, -limit), limit)
            self._clipped = abs(steps) > limit
        if self["CONFIG"] & _BUS_ON:
            steps = self._resolve(self.bus_voltage / BUS_STEP, "CONFIG.bus_adc")
            self["BUS.voltage"] = min(steps, SMALLEST_RANGE << self["CONFIG.bus_range"])
        self._multiply()

    def _resolve(self, steps: float, adc: str) -> int:
        coarse: int = 1 << 12 - schema.ADC_SETTINGS[self[adc]][0]
        return round(steps / coarse) * coarse

    def _multiply(self) -> None:
        exact = int(self["SHUNT"] * self["CALIBRATION"] / CURRENT_DIVISOR)
        self["CURRENT.value"] = current = min(max(exact, -0x8000), 0x7FFF)
        self["POWER"] = abs(current) * self["BUS.voltage"] // POWER_DIVISOR
        self["BUS.overflow"] = overflow = self._clipped or current != exact
        self._overflow_seen &= overflow

    def on_register_sent(self, register: Register, value: int) -> None:
        if register is POWER:
            self["BUS.ready"] = False
        if register is BUS:
            self._overflow_seen = self["BUS.overflow"]
            self.withdraw(self._unchecked)
            self._unchecked = None
        elif register is CURRENT and self.known("CALIBRATION") and not self["CALIBRATION"]:
            self.report(self.UNCALIBRATED, "it reads 0; write CALIBRATION, also after each reset")
        elif register in (SHUNT, CURRENT) and self._awaiting and self._conversion.running:
            self.report(self.EARLY, f"{register.name} has no new result yet; wait for BUS.ready")
        elif (
            register in (SHUNT, CURRENT, POWER)
            and (self._clipped if register is SHUNT else self["BUS.overflow"])
            and not (self._overflow_seen or self._unchecked or self.in_replay)
        ):
            self._unchecked = self.report(
                self.OVERFLOW,
                f"{register.name} is out of range at {self.current:g} A; check BUS.overflow, "
                "and widen shunt_range or lower CALIBRATION",
            )

    def burst_meaning(self, names: set[str], read: bool) -> str:
        if not (self.known("CALIBRATION") and self["CALIBRATION"]):
            return ""
        step = SCALE / (self["CALIBRATION"] * self.shunt)
        said = {
            "CURRENT": f"{self['CURRENT'] * step:.5g} A",
            "POWER": f"{self['POWER'] * POWER_STEPS * step:.5g} W",
            "CALIBRATION": f"{step * 1000:.4g} mA a count",
        }
        return next((f"{said[n]} with a {self.shunt:g} Ω shunt" for n in names & said.keys()), "")

    def before_byte_read(self, register: Register | None, index: int) -> None:
        self._low_byte = index % 2 == 1

    def on_learn(self, register: Register) -> None:
        if register is BUS and self._low_byte and self["BUS.ready"]:
            self._awaiting = False
