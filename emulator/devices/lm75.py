"""The LM75 temperature sensor, and its many second sources."""

import math

from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import lm75 as schema
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import MILLISECOND

CONVERSION_NS = 100 * MILLISECOND
LONGEST_QUEUE = 6


class LM75(RegisterDevice):
    """Temperature sensor with a thermostat output.

    sensor = LM75(0x48, temperature=21.5)
    Bus(sensor).read(0x48, 2)       # b"\\x15\\x80"
    """

    linux = schema.LINUX
    addresses = range(0x48, 0x50)
    address_pins = ("A0", "A1", "A2")
    max_speed = 400_000
    registers = schema.REGISTERS
    auto_increment = False
    usual_pointer = schema.TEMP.address  # Drivers that never set the pointer read this.
    pins = (
        *(Pin(name, "address") for name in address_pins),
        Pin("OS", "open-drain thermostat output", "out", True),
    )

    temperature = Option(25.0, "shows at the next conversion", unit="°C", low=-55, high=125)
    bits = Option(9, "resolution; 11 on NXP's LM75A and LM75B", low=9, high=12)

    CROSSED = Rule("limits-crossed", "warning", "THYST is above TOS.")

    def on_reset(self) -> None:
        self._sensed = self.temperature
        self._converted_ns = self.now_ns
        self._faults = 0
        self._hot = self._pending = False
        self._crossed: Finding | None = None
        self._store_reading()

    def on_option(self, name: str) -> None:
        self._convert()
        self._sensed = self.temperature
        self.outputs_changed()

    def on_start(self, address: int, read: bool) -> bool:
        self._convert()
        self._pending &= not read
        return super().on_start(address, read)

    def on_register_read(self, register: Register) -> None:
        self._convert()

    def on_register_write(self, register: Register, value: int) -> None:
        self._pending &= not self["CONFIG.shutdown"]
        if not (self.known("THYST") and self.known("TOS")):
            return
        if self["THYST.limit"] <= self["TOS.limit"]:
            self.withdraw(self._crossed)
            self._crossed = None
        elif not self._crossed:
            self._crossed = self.report(self.CROSSED, "OS is undefined so; keep THYST below TOS")

    def pin_level(self, name: str) -> Signal:
        self._convert()
        active = self._pending if self["CONFIG.interrupt"] else self._hot
        return bool(active == self["CONFIG.active_high"])

    def next_change_ns(self) -> int | None:
        self._convert()
        return self._converted_ns + CONVERSION_NS if self._beyond_limit(self._reading()) else None

    def _convert(self) -> None:
        """Catch up on the conversions since the last call."""
        count = (self.now_ns - self._converted_ns) // CONVERSION_NS
        self._converted_ns += count * CONVERSION_NS
        if not count or self["CONFIG.shutdown"]:
            return
        self._store_reading()
        needed = schema.CONFIG.quantity(self["CONFIG"], "fault_queue")
        for _ in range(min(count, LONGEST_QUEUE)):
            self._faults = self._faults + 1 if self._beyond_limit(self._reading()) else 0
            if self._faults >= needed:
                self._faults, self._hot, self._pending = 0, not self._hot, self["CONFIG.interrupt"]

    def _beyond_limit(self, reading: int) -> bool:
        halves = reading >> 7
        if self["CONFIG.shutdown"] or self._pending:
            return False
        return bool(halves < self["THYST.limit"] if self._hot else halves > self["TOS.limit"])

    def _reading(self) -> int:
        step = 1 << 16 - self.bits
        return math.floor(self._sensed * 256 / step + 0.5) * step

    def _store_reading(self) -> None:
        self.values[schema.TEMP.address] = self._reading() & 0xFFFF
