"""TI's TMP102 temperature sensor. Sections are those of SBOS397I."""

from collections.abc import Iterable

from i2clab.emulator.chip.conversion import MARGINAL_READ, Conversion
from i2clab.emulator.chip.families.alerting_device import AlertingDevice
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import tmp102 as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register
from i2clab.protocols.tmp102 import CONFIG, COUNTS_PER_DEGREE, TEMP, THIGH, TLOW
from i2clab.protocols.units import SECOND

_TIMING = sum(CONFIG.field(name).mask for name in ("shutdown", "rate", "extended"))
_THIRTEENTH_BIT = 0x0008
SLOWEST = 1.5
"""The longest conversion, as a multiple of the typical one."""


class Thermostat:
    """Turns hot at the high limit and cold below the low one, after enough faults in a row."""

    def __init__(self) -> None:
        self.hot, self._faults = False, 0

    def turns(self, above: bool, below: bool, count: int, needed: int) -> bool:
        """Take ``count`` equal conversions, and return whether it has changed."""
        self._faults = self._faults + count if (below if self.hot else above) else 0
        if self._faults < needed:
            return False
        self.hot, self._faults = not self.hot, 0
        return True


class TMP102(AlertingDevice):
    """Small temperature sensor with a thermostat output.

    sensor = TMP102(0x48, temperature=25)
    Bus(sensor).read(0x48, 2)       # b"\\x19\\x00"
    """

    linux = schema.LINUX
    addresses = range(0x48, 0x4C)
    min_speed, max_speed = 1000, 2_850_000
    needs_high_speed_code = True
    interface_timeout = 0.030
    registers = schema.REGISTERS
    pointer_schema = schema.POINTER
    auto_increment = False
    takes_partial_writes = True
    usual_pointer = TEMP.address  # Drivers that never set the pointer read this.
    pins = (Pin("ALERT", "open-drain thermostat output", "out", True),)

    temperature = Option(25.0, "shows at the next conversion", unit="°C", low=-55, high=150)
    conversion_time = Option(0.010, "older parts take longer", unit="s", low=0.001, high=0.1)

    NO_RESULT = Rule("no-result", "warning", "TEMP is read before the first conversion.", "6.3.1")
    EARLY = Rule("early-read", "warning", "TEMP is read during a one-shot conversion.", "6.4.4")
    MARGINAL = MARGINAL_READ.at("5.5")
    INTERFACE_TIMEOUT = AlertingDevice.INTERFACE_TIMEOUT.at("6.3.10")
    _was_reset = False

    def on_reset(self) -> None:
        self._conversion = Conversion(self, self._store_result)
        self._comparator, self._interrupter = Thermostat(), Thermostat()
        self._timing = CONFIG.reset & _TIMING
        self._has_result = self._shooting = self._unread_shot = self._pending = False
        self._convert_continuously()
        if not self._was_reset:  # A new chip is on a board that has had power for a while.
            self._was_reset = True
            self._store_result()

    def _convert_continuously(self) -> None:
        self._shooting = self["CONFIG.one_shot"] = False
        self._conversion.start(self.conversion_time, 1 / self.get_quantity("CONFIG.rate"))

    def _store_result(self) -> None:
        extended = self["CONFIG.extended"]
        shift = schema.unused_bits(extended)
        counts = min(round(self.temperature * COUNTS_PER_DEGREE), 0x7FFF >> shift)
        self["TEMP.temperature"] = counts << shift | extended
        self["CONFIG.one_shot"] = self._unread_shot = self._shooting
        self._has_result, self._shooting = True, False
        above, below = counts >= self["THIGH"] >> shift, counts < self["TLOW"] >> shift
        faults = above, below, self._conversion.ended, self.get_quantity("CONFIG.fault_queue")
        self._comparator.turns(*faults)
        if self["CONFIG.interrupt"] and not self._pending:
            self._pending = self._interrupter.turns(*faults)
        self._show_comparator()

    def _show_comparator(self) -> None:
        self["CONFIG.alert"] = self._comparator.hot == self["CONFIG.active_high"]

    def on_register_write(self, register: Register, value: int) -> None:
        if register is CONFIG:
            self._configure(one_shot=CONFIG.parse(value)["one_shot"])
        elif register is not TEMP:
            extended = self["CONFIG.extended"] or not self.known("CONFIG.extended")
            self.values[register.address] &= -1 << schema.unused_bits(extended)
            if value & _THIRTEENTH_BIT and not self.known("CONFIG.extended"):
                self.assume(register.name, None)

    def _configure(self, one_shot: bool) -> None:
        timing = self["CONFIG"] & _TIMING
        changed, self._timing = self._timing ^ timing, timing
        self._show_comparator()
        if not self["CONFIG.interrupt"]:
            self._interrupter, self._pending = Thermostat(), False
        if not self["CONFIG.shutdown"]:
            if changed:
                self._convert_continuously()
            return
        if changed & CONFIG.field("shutdown").mask:
            self._pending = False
            self._finish_and_stop()
        if one_shot and not self._shooting:
            self._shooting, self["CONFIG.one_shot"] = True, False
            self._conversion.start(self.conversion_time, longest=SLOWEST * self.conversion_time)

    def _finish_and_stop(self) -> None:
        if self._conversion.running:
            self._conversion.start(((self._conversion.due_ns or 0) - self.now_ns) / SECOND)
        else:
            self._conversion.stop()

    def on_register_sent(self, register: Register, value: int) -> None:
        self._pending = False
        if register is CONFIG:
            self._conversion.polled()
        if register is not TEMP:
            return
        if self._conversion.running and not self._has_result:
            self.report(self.NO_RESULT, "it reads 0 °C; wait for the first conversion")
        elif self._conversion.running and self._shooting and not self._unread_shot:
            self.report(self.EARLY, "this is the old result; wait until CONFIG.one_shot reads 1")
        elif not self._conversion.running:
            self._conversion.check_wait(self.MARGINAL, "CONFIG.one_shot")
        self._unread_shot = False

    def pin_level(self, name: str) -> Signal:
        active = self._pending if self["CONFIG.interrupt"] else self._comparator.hot
        return bool(active == self["CONFIG.active_high"])

    def alert_cause(self) -> bool | None:
        return self._interrupter.hot == self["CONFIG.active_high"] if self._pending else None

    def on_alert_response(self) -> None:
        self._pending = False

    def burst_quantities(self, names: set[str]) -> Iterable[Quantity]:
        return super().burst_quantities(names) if self._has_result else ()

    def burst_meaning(self, names: set[str], read: bool) -> str:
        limits = names & {"TLOW", "THIGH"}
        if limits and self.known("CONFIG.extended") and self.known(name := limits.pop()):
            return f"{name} is {schema.celsius(self[name], self['CONFIG.extended']):g} °C"
        return ""

    def unpredictable(self, register: Register) -> int:
        unsure = register in (TLOW, THIGH) and not self.known("CONFIG.extended")
        return register.volatile | (_THIRTEENTH_BIT if unsure else 0)

    def on_learn(self, register: Register) -> None:
        if register is CONFIG and self["CONFIG.one_shot"] and self._shooting:
            self._conversion.hurry()

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._has_result = True  # The chip's power may have come on long before the capture.
