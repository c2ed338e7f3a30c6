"""TI's TMP117 precision temperature sensor. Sections are those of SNOSD82D."""

from collections.abc import Iterable
from typing import Any

from i2clab.emulator.chip.conversion import MARGINAL_READ, Conversion
from i2clab.emulator.chip.families.alerting_device import AlertingDevice
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.resets import AFTER_A_RESET, WAS_RESET
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import tmp117 as schema
from i2clab.protocols.fields import clamp
from i2clab.protocols.findings import Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register
from i2clab.protocols.tmp117 import CONFIG, EEPROM1, EEPROM3, EEPROM_UL, TEMP

SAMPLE_TIME, SAMPLE_PERIOD = 0.0155, 1 / 64
LONGEST_SAMPLE_TIME = 0.0175
COUNTS_PER_DEGREE = 128
SAMPLE_LEAD_NS = 2_500_000
LOAD_TIME, SOFT_RESET_TIME, PROGRAM_TIME = 0.0015, 0.002, 0.007
_TIMING = sum(CONFIG.field(name).mask for name in ("mode", "cycle", "averaging"))
_ONE_SHOT = 0x0800
"""The mode's upper bit. Without it, a mode is the one that the chip comes to rest in."""


class TMP117(AlertingDevice):
    """Precision temperature sensor with limits, an offset and EEPROM.

    sensor = TMP117(0x48, temperature=25)
    Bus(sensor).write_read(0x48, b"\\x00", 2)       # b"\\x0c\\x80"
    """

    linux = schema.LINUX
    addresses = range(0x48, 0x4C)
    min_speed, max_speed = 1000, 400_000
    start_up_time, interface_timeout = LOAD_TIME, 0.035
    answers_while_starting = True
    registers = schema.REGISTERS
    undefined_at_reset = schema.IN_EEPROM
    auto_increment = False
    pins = (Pin("ALERT", "open-drain: a limit is passed, or a result is ready", "out", True),)

    temperature = Option(25.0, "shows at the next conversion", unit="°C", low=-55, high=150)

    NO_RESULT = Rule("no-result", "warning", "TEMP is read before the first conversion.", "7.6.2")
    EARLY = Rule("early-read", "warning", "TEMP is read during a one-shot conversion.", "7.4.3")
    MARGINAL = MARGINAL_READ.at("6.5")
    BUSY = Rule(
        "eeprom-busy", "error", "A write comes while the EEPROM loads or programs.", "7.5.1"
    )
    UNLOCKED = Rule(
        "eeprom-unlocked", "warning", "It measures with the EEPROM unlocked.", "7.5.1.2"
    )
    UNIQUE_ID = Rule("unique-id", "note", "The factory's unique ID is overwritten.", "7.6.7")
    TOO_SOON = AlertingDevice.TOO_SOON.at("7.5.1.1")
    INTERFACE_TIMEOUT = AlertingDevice.INTERFACE_TIMEOUT.at("7.5.3.1.7")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self.eeprom = {register.name: register.reset for register in schema.IN_EEPROM}
        """What a reset loads."""
        super().__init__(address, **options)
        self._eeprom_work.hurry()  # A new chip is on a board that has had power for a while.
        self._convert()
        self._store_result()

    def soft_reset(self) -> None:
        seconds = SOFT_RESET_TIME if self["CONFIG.soft_reset"] else LOAD_TIME
        if self._programming:
            self._report_hasty("the reset")
        super().soft_reset()
        self.move_pointer(TEMP.address)
        self._load(seconds)
        self._starting = False

    def _load(self, seconds: float) -> None:
        self._occupy_eeprom(seconds)
        if self["CONFIG.mode"] == "continuous":
            self._convert(seconds)

    def on_reset(self) -> None:
        self.values.update((r.address, self.eeprom[r.name]) for r in schema.IN_EEPROM)
        self._conversion = Conversion(self, self._store_result)
        self._eeprom_work = Conversion(self, self._eeprom_done, busy="CONFIG.eeprom_busy")
        self._before = 0
        self._has_result = self._unread_shot = self._answered = self._was_high = False
        self._programming = self._seen_idle = self._sent_result = False
        self._starting = True
        self._load(LOAD_TIME)

    def on_write(self, byte: int) -> bool:
        self.catch_up_conversions()
        self._before = self.values.get(self.pointer or 0, 0)
        return super().on_write(byte)

    def on_register_write(self, register: Register, value: int) -> None:
        if register is EEPROM_UL and self._programming:
            self._report_hasty("the write to EEPROM_UL")
        if register not in schema.IN_EEPROM:
            return
        if not self._seen_idle:
            self.check_start_up()
        if self._eeprom_work.running and not self._starting:
            self.values[register.address] = self._before
            self.report(
                self.BUSY,
                f"the write to {register.name} is lost; wait 2 ms after a reset, and after "
                "programming until EEPROM_UL.busy clears",
            )
            self.assume(register.name, None)
        elif register is CONFIG and self["CONFIG.soft_reset"]:
            self.soft_reset()
        else:
            if register is CONFIG:
                self._configure()
            if self["EEPROM_UL.unlocked"]:
                self._program(register, value)

    def _program(self, register: Register, value: int) -> None:
        value &= register.stored & ~(_ONE_SHOT if register is CONFIG else 0)
        if register in (EEPROM1, EEPROM3) and self.eeprom[register.name] == register.reset != value:
            self.report(self.UNIQUE_ID, f"leave {register.name} alone to keep NIST traceability")
        self.eeprom[register.name] = value
        self._occupy_eeprom(PROGRAM_TIME)
        self._starting, self._programming = False, self.is_timed

    def _report_hasty(self, what: str) -> None:
        """The model lets this succeed, as the datasheet forbids it without saying what follows."""
        self.report(
            self.BUSY._replace(severity="warning"),
            f"{what} comes while the EEPROM is programmed; wait until EEPROM_UL.busy clears",
        )

    def on_register_sent(self, register: Register, value: int) -> None:
        if register is CONFIG:
            self._conversion.polled()
            self["CONFIG.high_alert"] &= self["CONFIG.therm"]
        self._seen_idle |= register is EEPROM_UL and not self["EEPROM_UL.busy"]
        if register is not TEMP:
            return
        reads_last_shot = self._unread_shot and self._conversion.running
        if not self.in_replay and not self._has_result:
            self._report_no_result()
        elif self["CONFIG.mode"] == "one_shot" and not (self._unread_shot or self._nearly_done()):
            self.report(self.EARLY, "this is the old result; wait for the conversion to end")
        elif not (self["CONFIG.pin_shows_ready"] or reads_last_shot):
            self._conversion.check_wait(self.MARGINAL, "CONFIG.data_ready")
        if self.known("EEPROM_UL") and self["EEPROM_UL.unlocked"]:
            self.report(self.UNLOCKED, "lock the EEPROM with a general-call reset first")
        self["CONFIG.data_ready"] = self._unread_shot = False

    def _nearly_done(self) -> bool:
        """In a replay the real chip may be ahead of the typical time."""
        lead = self.get_quantity("CONFIG.averaging") * SAMPLE_LEAD_NS if self.in_replay else 0
        return bool((self._conversion.due_ns or 0) - self.now_ns <= lead)

    def _report_no_result(self) -> None:
        self.report(self.NO_RESULT, "it reads -256 °C; wait for CONFIG.data_ready")

    def pin_level(self, name: str) -> Signal:
        ready = self["CONFIG.pin_shows_ready"]
        active = self["CONFIG.data_ready"] if ready else self._alerting()
        return bool(active == self["CONFIG.active_high"])

    def alert_cause(self) -> bool | None:
        active = self._alerting() and not self["CONFIG.pin_shows_ready"]
        return bool(self._was_high or self["CONFIG.therm"]) if active else None

    def on_alert_response(self) -> None:
        self._answered = not self["CONFIG.therm"]

    def snapshot(self) -> dict[str, object]:
        return super().snapshot() | {"CONFIG": self["CONFIG"] & CONFIG.stored & ~_ONE_SHOT}

    def burst_quantities(self, names: set[str]) -> Iterable[Quantity]:
        return () if self.values[TEMP.address] == TEMP.reset else super().burst_quantities(names)

    def burst_meaning(self, names: set[str], read: bool) -> str:
        if not read or "TEMP" not in names:
            return ""
        value = self.values[TEMP.address]
        return "no result yet" if value == TEMP.reset else f"{TEMP.quantity(value):.2f} °C"

    def unpredictable(self, register: Register) -> int:
        return register.volatile | (_ONE_SHOT if register is CONFIG else 0)

    def before_byte_read(self, register: Register | None, index: int) -> None:
        self._low_byte = index % 2 == 1

    def on_learn(self, register: Register) -> None:
        flag = {"CONFIG": "CONFIG.eeprom_busy", "EEPROM_UL": "EEPROM_UL.busy"}.get(register.name)
        if flag and not self[flag]:
            self._eeprom_work.hurry()
        if register is TEMP and self._low_byte:
            had_result, self._sent_result = (
                self._sent_result,
                self.values[TEMP.address] != TEMP.reset,
            )
            if had_result and not self._sent_result:
                self.report(
                    WAS_RESET, f"TEMP is back at -256 °C, so the chip was reset; {AFTER_A_RESET}"
                )
            elif not self._sent_result:
                self._report_no_result()

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._conversion.stop()
        self._eeprom_work.hurry()

    def _alerting(self) -> bool:
        return (self["CONFIG.high_alert"] or self["CONFIG.low_alert"]) and not self._answered

    def _configure(self) -> None:
        if self["CONFIG.mode"] == "also_continuous":
            self["CONFIG.mode"] = "continuous"
        if self["CONFIG.therm"]:
            self["CONFIG.low_alert"] = self._answered = False
        if self["CONFIG.mode"] == "shutdown":
            self._conversion.stop()
        elif self["CONFIG.mode"] == "one_shot" or (self["CONFIG"] ^ self._before) & _TIMING:
            self._convert()

    def _convert(self, delay: float = 0.0) -> None:
        samples = self.get_quantity("CONFIG.averaging")
        shortest = samples * SAMPLE_PERIOD if samples > 1 else SAMPLE_TIME
        cycle = max(self.get_quantity("CONFIG.cycle"), shortest)
        if self["CONFIG.mode"] == "one_shot":
            longest = delay + samples * LONGEST_SAMPLE_TIME
            self._conversion.start(delay + samples * SAMPLE_TIME, longest=longest)
        else:
            self._conversion.start(delay + samples * SAMPLE_TIME, cycle)

    def _store_result(self) -> None:
        result = clamp(round(self.temperature * COUNTS_PER_DEGREE) + self["OFFSET"], 16)
        self["TEMP.temperature"] = result
        self["CONFIG.data_ready"] = self._has_result = True
        self._unread_shot = self["CONFIG.mode"] == "one_shot"
        if self._unread_shot:
            self["CONFIG.mode"] = "shutdown"
        high, low = result > self["THIGH"], result < self["TLOW"]
        if self["CONFIG.therm"]:
            self["CONFIG.high_alert"] = high or (self["CONFIG.high_alert"] and not low)
        elif high or low:
            self["CONFIG.high_alert"] |= high
            self["CONFIG.low_alert"] |= low
            self._answered, self._was_high = False, high

    def _occupy_eeprom(self, seconds: float) -> None:
        self._eeprom_work.start(seconds)
        self["EEPROM_UL.busy"] = True

    def _eeprom_done(self) -> None:
        self["EEPROM_UL.busy"] = self._starting = self._programming = False
