"""Bosch's BMP280 pressure sensor, and the BME280, which adds humidity."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.register_device import RegisterDevice
from i2clab.protocols import bme280 as schema
from i2clab.protocols.bme280 import HUM, NORMAL, PRESS, SLEEP, TEMP
from i2clab.protocols.fields import nearest_code
from i2clab.protocols.findings import Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND

START_UP = 0.002
_MIDDLE_BYTE = 0x00FF00
_DATA = (PRESS, TEMP, HUM)
_CALIBRATION = (schema.CALIB_TP, schema.CALIB_H1, schema.CALIB_H)
_TRIM = {name: n for block in _CALIBRATION for name, n in block.parse(block.reset).items()}


class BMP280(RegisterDevice):
    """Pressure and temperature sensor.

    bus = Bus(BMP280(0x76, temperature=21.5, pressure=98_000))
    bus.write(0x76, b"\\xf4\\x25")        # measure once
    bus.advance(0.007)
    bus.write_read(0x76, b"\\xf7", 6)
    """

    linux = schema.BMP280_LINUX
    addresses = (0x76, 0x77)
    address_pins = ("SDO",)
    pins = (Pin("SDO", "address"),)
    max_speed = 3_400_000
    byte_addressed = True
    registers = schema.BMP280_REGISTERS

    temperature = Option(25.0, "shows at the next measurement", unit="°C", low=-40, high=85)
    pressure = Option(101_325.0, "absolute", unit="Pa", low=30_000, high=110_000)

    NO_DATA = Rule(
        "no-data", "warning", "The data are read before the first measurement has ended."
    )
    STALE = Rule("early-read", "warning", "The data are read during a forced measurement.")
    SKIPPED = Rule("skipped-read", "warning", "A channel is needed that was not measured.")
    SPLIT_READ = None  # SPLIT covers it.
    SPLIT = Rule("split-read", "warning", "A result is read in pieces in normal mode.")
    UNPAIRED = Rule("unpaired-write", "error", "A burst write counts on auto-increment.")
    CONFIG_AWAKE = Rule("config-in-normal-mode", "warning", "CONFIG is changed in normal mode.")
    STARTING = Rule("start-up", "warning", "The chip is used within 2 ms of a soft reset.")

    _channels: ClassVar[tuple[Register, ...]] = (TEMP, PRESS)

    def on_reset(self) -> None:
        self._start_up = Conversion(self, lambda: None, busy="STATUS.im_update")
        self._conversion = Conversion(self, self._finish, busy="STATUS.measuring")
        self._osrs_h = self._config = self._written = 0
        self._taking = self._taken = dict.fromkeys(_DATA, 0)
        """The oversampling of the running measurement, and of the last one that ended."""
        self._filtered: dict[Register, float] = {}
        self._switch_ns: int | None = None
        self._measured = self._fresh = self._repeating = False

    # Writing.

    def on_start(self, address: int, read: bool) -> bool:
        self._written = 0
        return super().on_start(address, read)

    def on_write(self, byte: int) -> bool:
        """Addresses and values alternate."""
        self.catch_up_conversions()
        written, pointer = self._written + 1, self.pointer
        super().on_write(byte)
        if written % 2 == 0:
            self.expect_pointer()
            self.pointer = pointer
        self._written = written
        return True

    def on_break(self) -> None:
        self._written = 0
        super().on_break()

    def on_stop(self) -> None:
        if self._written > 1 and self._written % 2:
            self.report(
                self.UNPAIRED,
                "writes do not auto-increment, so the last byte was taken as an address; "
                "send each register's address before its value",
            )
        self._written = 0
        super().on_stop()

    def on_register_write(self, register: Register, value: int) -> None:
        if register is schema.RESET:
            if value == schema.RESET_WORD:
                self.soft_reset()
                self._start_up.start(START_UP)
            return
        self._check_started(f"{register.name} is written")
        if register is schema.CTRL_MEAS:
            self._osrs_h = self["CTRL_HUM.osrs_h"] if HUM in self._channels else 0
            self._fresh = False
            self._switch()
        elif register.name == "CONFIG":
            self._filtered.clear()
            changed, self._config = value != self._config, value
            if changed and self._repeating and self["CTRL_MEAS.mode"] == NORMAL:
                self.report(self.CONFIG_AWAKE, "the chip may ignore this; write it in sleep mode")
                self._switch()

    def snapshot(self) -> dict[str, object]:
        settings = super().snapshot()
        if self["CTRL_MEAS.mode"] == NORMAL:
            settings["CTRL_MEAS"] = self["CTRL_MEAS"]
        return settings

    # Measuring.

    def _oversampling(self) -> dict[Register, int]:
        return {TEMP: self["CTRL_MEAS.osrs_t"], PRESS: self["CTRL_MEAS.osrs_p"], HUM: self._osrs_h}

    def _switch(self) -> None:
        """A new mode waits for the end of the running measurement."""
        conversion = self._conversion
        if not conversion.running or conversion.due_ns is None:
            self._begin()
        elif (
            self._repeating
            or self["CTRL_MEAS.mode"] == NORMAL
            or self._oversampling() != self._taking
        ):
            self._switch_ns = conversion.due_ns
            conversion.start((conversion.due_ns - self.now_ns) / SECOND)

    def _begin(self) -> None:
        mode, self._taking = self["CTRL_MEAS.mode"], self._oversampling()
        self._repeating = mode == NORMAL
        seconds = schema.measurement_seconds(*self._taking.values())
        standby = self.get_quantity("CONFIG.t_sb") / 1000
        if mode == SLEEP:
            self._conversion.stop()
        else:
            self._conversion.start(seconds, seconds + standby if self._repeating else None)

    def _finish(self) -> None:
        self._measured = self._fresh = True
        self._taken = self._taking
        if not self.in_replay:
            self._measure()
        ended_ns, self._switch_ns = self._switch_ns, None
        if ended_ns is not None:
            self._begin()
            if self._conversion.due_ns is not None:
                self._conversion.due_ns -= max(self.now_ns - ended_ns, 0)
                self._conversion.catch_up()
        elif not self._repeating:
            self["CTRL_MEAS.mode"] = SLEEP

    def _measure(self) -> None:
        self._convert(TEMP, partial(schema.celsius, _TRIM), self.temperature)
        self._convert(PRESS, partial(schema.pascals, _TRIM, self.temperature), self.pressure)

    def _convert(self, channel: Register, meaning: Callable[[int], float], quantity: float) -> None:
        if not (osrs := self._taken[channel]):
            self.values[channel.address] = channel.reset
            return
        raw = nearest_code(meaning, quantity, 0, 2**20 - 1)
        kept = 1 - 1 / schema.FILTER[self["CONFIG.filter"]]
        lag = (self._filtered.get(channel, raw) - raw) * kept**self._conversion.ended
        self._filtered[channel] = raw + lag
        step = 1 if kept else 1 << max(5 - osrs, 0)
        self.values[channel.address] = round((raw + lag) / step) * step << 4

    # Reading.

    def before_byte_read(self, register: Register | None, index: int) -> None:
        first = index == 0
        if register in _CALIBRATION and first:
            self._check_started("the calibration is read")
        elif register in _DATA and register is not None:
            if self.pointer == register.address:
                self._judge_channel(register, first)
            elif first and self["CTRL_MEAS.mode"] == NORMAL:
                self.report(
                    self.SPLIT,
                    f"the bytes of {register.name} may come from two measurements; "
                    "read them in one burst",
                )

    def _judge_channel(self, channel: Register, first: bool) -> None:
        if not self.history_known:
            return
        if not self._measured:
            if first and not self.in_replay:
                self._no_data()
        elif first and not self._fresh and self["CTRL_MEAS.mode"] not in (SLEEP, NORMAL):
            self.report(self.STALE, "this is the last result; wait until STATUS.measuring is 0")
        elif not self._taken[channel]:
            self._judge_skipped(channel, first)

    def _judge_skipped(self, channel: Register, first: bool) -> None:
        if channel is TEMP:
            self.report(self.SKIPPED, "TEMP is skipped, and all results need it; set osrs_t")
        elif channel is HUM and first:
            self.report(self.SKIPPED, "HUM is skipped; set osrs_h, then write CTRL_MEAS")

    def _no_data(self) -> None:
        fix = "set forced or normal mode, and " if self["CTRL_MEAS.mode"] == SLEEP else ""
        self.report(
            self.NO_DATA,
            f"this is the reset value, which looks like a reading; {fix}wait for the measurement",
        )

    def _check_started(self, what: str) -> None:
        if self._start_up.running:
            self.report(self.STARTING, f"{what} too soon; wait until STATUS.im_update is 0")

    # Decoding and replay.

    def burst_meaning(self, names: set[str], read: bool) -> str:
        channels = [c for c in self._channels if c.name in names and self.pointer != c.address + 1]
        if not (read and channels and (trim := self._trim(schema.CALIB_TP))):
            return ""
        if not self.register_file.was_read(TEMP, _MIDDLE_BYTE):
            return ""
        if self["TEMP"] == TEMP.reset and not self._taken[TEMP]:
            return "no measurement"
        temperature = schema.celsius(trim, self["TEMP.raw"])
        return ", ".join(filter(None, (self._reading(c, trim, temperature) for c in channels)))

    def _reading(self, channel: Register, trim: dict[str, int], temperature: float) -> str:
        if channel is TEMP:
            return f"{temperature:.2f} °C"
        if self["PRESS"] == PRESS.reset and not self._taken[PRESS]:
            return "pressure skipped"
        return f"{schema.pascals(trim, temperature, self['PRESS.raw']):.0f} Pa"

    def _trim(self, block: Register) -> dict[str, int]:
        """A block of the calibration; empty until a capture has shown all of it."""
        if not self.in_replay:
            return _TRIM
        shown = self.register_file.was_read(block)
        return block.parse(self.values[block.address]) if shown else {}

    def on_learn(self, register: Register) -> None:
        if register is schema.STATUS:
            if not self["STATUS.im_update"]:
                self._start_up.hurry()
            if not (self["STATUS.measuring"] or self._repeating):
                self._conversion.hurry()
        blank = self.pointer == TEMP.address + 1 and self["TEMP"] == TEMP.reset
        if blank and self.history_known and not self._measured:
            self._no_data()


class BME280(BMP280):
    """Humidity, pressure and temperature sensor.

    bus = Bus(BME280(0x76, temperature=21.5, pressure=98_000, humidity=40))
    bus.write(0x76, b"\\xf2\\x01\\xf4\\x25")    # measure all three once
    bus.advance(0.010)
    bus.write_read(0x76, b"\\xf7", 8)
    """

    linux = schema.BME280_LINUX
    registers = schema.BME280_REGISTERS
    humidity = Option(50.0, "relative", unit="%", low=0, high=100)

    UNLATCHED = Rule("ctrl-hum-order", "error", "No write to CTRL_MEAS follows that to CTRL_HUM.")

    _channels = (TEMP, PRESS, HUM)

    def _measure(self) -> None:
        super()._measure()
        meaning = partial(schema.percent, _TRIM, self.temperature)
        raw = nearest_code(meaning, self.humidity, 0, 0xFFFF)
        self["HUM"] = raw if self._taken[HUM] else HUM.reset

    def _judge_skipped(self, channel: Register, first: bool) -> None:
        if channel is HUM and self["CTRL_HUM.osrs_h"] and not self._osrs_h:
            self.report(self.UNLATCHED, "humidity is still skipped; write CTRL_MEAS after CTRL_HUM")
        else:
            super()._judge_skipped(channel, first)

    def _reading(self, channel: Register, trim: dict[str, int], temperature: float) -> str:
        if channel is not HUM:
            return super()._reading(channel, trim, temperature)
        if self["HUM"] == HUM.reset and not self._taken[HUM]:
            return "humidity skipped"
        first, rest = self._trim(schema.CALIB_H1), self._trim(schema.CALIB_H)
        if not (first and rest):
            return ""
        return f"{min(max(schema.percent(first | rest, temperature, self['HUM']), 0), 100):.1f} %"
