"""TI's INA219 current and power monitor. Sections are those of SBOS448G."""

from i2clab.emulator.chip.families.alerting_device import AlertingDevice
from i2clab.emulator.chip.families.power_monitor import BUS_ON, SHUNT_ON, CalibratedMonitor, Step
from i2clab.emulator.chip.options import Option
from i2clab.protocols import ina219 as schema
from i2clab.protocols.ina219 import CALIBRATION, POWER
from i2clab.protocols.registers import Register

SHUNT_STEP, BUS_STEP = 10e-6, 0.004
SMALLEST_RANGE = 4000
"""In steps: 40 mV on the shunt, and 16 V on the bus."""


class INA219(AlertingDevice, CalibratedMonitor):
    """Current, voltage and power monitor for a high-side shunt.

    monitor = INA219(0x40, bus_voltage=12, current=0.5, shunt=0.1)
    Bus(monitor).write_read(0x40, b"\\x01", 2)       # b"\\x13\\x88", which is 50 mV
    """

    linux = schema.LINUX
    addresses = range(0x40, 0x50)
    max_speed = 2_560_000
    registers = schema.REGISTERS
    results = ("SHUNT", "CURRENT")  # BUS has the ready flag, and reading POWER clears it.
    ready_flag, overflow_flag = "BUS.ready", "BUS.overflow"
    scale, current_divisor, power_divisor, power_steps = 0.04096, 4096, 5000, 20

    bus_voltage = Option(5.0, "on IN-, the load's side of the shunt", unit="V", low=0, high=26)

    EARLY = CalibratedMonitor.EARLY.at("8.3.1")
    UNCALIBRATED = CalibratedMonitor.UNCALIBRATED.at("8.5")
    OVERFLOW = CalibratedMonitor.OVERFLOW.at("8.6.3.2")
    CLIPPED = CalibratedMonitor.CLIPPED.at("Table 7")
    INTERFACE_TIMEOUT = CalibratedMonitor.INTERFACE_TIMEOUT.at("8.5.5")

    def sequence(self) -> list[Step]:
        return [
            Step(result, schema.ADC_SETTINGS[self[f"CONFIG.{result.lower()}_adc"]][2])
            for result, bit in (("SHUNT", SHUNT_ON), ("BUS", BUS_ON))
            if self["CONFIG"] & bit
        ]

    def on_results(self) -> None:
        if self["CONFIG"] & SHUNT_ON:
            limit = SMALLEST_RANGE << self["CONFIG.shunt_range"]
            steps = self._resolve(self.current * self.shunt / SHUNT_STEP, "CONFIG.shunt_adc")
            self["SHUNT.voltage"] = min(max(steps, -limit), limit)
            self.clipped = abs(steps) > limit
        if self["CONFIG"] & BUS_ON:
            steps = self._resolve(self.bus_voltage / BUS_STEP, "CONFIG.bus_adc")
            self["BUS.voltage"] = min(steps, SMALLEST_RANGE << self["CONFIG.bus_range"])
        self["BUS.ready"] = True
        self.multiply()

    def _resolve(self, steps: float, adc: str) -> int:
        coarse: int = 1 << 12 - schema.ADC_SETTINGS[self[adc]][0]
        return round(steps / coarse) * coarse

    def on_register_write(self, register: Register, value: int) -> None:
        super().on_register_write(register, value)
        if register is CALIBRATION:
            self["CALIBRATION"] &= ~1
            self.multiply()

    def on_register_sent(self, register: Register, value: int) -> None:
        if register is POWER:
            self["BUS.ready"] = False
        super().on_register_sent(register, value)
