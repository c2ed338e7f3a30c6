"""Bosch's BMP280 pressure sensor, and the BME280, which adds humidity."""

from i2clab.emulator.chip.families.bosch_sensor import BoschSensor, Design, Timing
from i2clab.emulator.chip.options import Option
from i2clab.protocols import bme280 as schema
from i2clab.protocols.bme280 import CALIB_TP, CTRL_MEAS, HUM, NORMAL, PRESS, STATUS, TEMP
from i2clab.protocols.findings import Rule
from i2clab.protocols.registers import Register

COPY_SECONDS = 0.001
"""How long ``im_update`` is set at the start of each measurement."""


class BMP280(BoschSensor):
    """Pressure and temperature sensor.

    bus = Bus(BMP280(0x76, temperature=21.5, pressure=98_000))
    bus.write(0x76, b"\\xf4\\x25")        # measure once
    bus.advance(0.007)
    bus.write_read(0x76, b"\\xf7", 6)
    """

    linux = schema.BMP280_LINUX
    registers = schema.BMP280_REGISTERS
    design = Design(
        channels=(TEMP, PRESS),
        calibration={"TEMP": (CALIB_TP,), "PRESS": (CALIB_TP,)},
        compensation=schema.COMPENSATION,
        status=STATUS,
        frozen=(CTRL_MEAS,),
        filter_lengths=schema.FILTER,
        filter_adds_bits=False,
    )

    TOO_SOON = BoschSensor.TOO_SOON.at("Table 2")
    NO_DATA = BoschSensor.NO_DATA.at("4.2")
    STALE = BoschSensor.STALE.at("3.9")
    SKIPPED = BoschSensor.SKIPPED.at("3.3")
    STARTING = BoschSensor.STARTING.at("4.3.2")
    IGNORED = BoschSensor.IGNORED.at("3.6.4")
    UNPAIRED = BoschSensor.UNPAIRED.at("5.2.1")
    SPI_MODE = BoschSensor.SPI_MODE.at("5.1")
    SPLIT_READ = SPLIT = Rule(
        "split-read", "warning", "A result is read in pieces in normal mode.", "3.10"
    )
    CONFIG_AWAKE = Rule(
        "config-in-normal-mode", "warning", "CONFIG is changed in normal mode.", "4.3.5"
    )

    def on_reset(self) -> None:
        super().on_reset()
        self._config = 0

    def begin_measurement(self, osrs_t: int, osrs_p: int, osrs_h: int) -> Timing:
        repeats = self["CTRL_MEAS.mode"] == NORMAL
        return Timing(
            schema.measurement_seconds(osrs_t, osrs_p, osrs_h),
            schema.longest_seconds(osrs_t, osrs_p, osrs_h),
            self.get_quantity("CONFIG.t_sb") / 1000 if repeats else None,
        )

    def on_register_write(self, register: Register, value: int) -> None:
        if register.name == "CONFIG":
            changed, self._config = value != self._config, value
            if changed and self.in_normal_mode:
                self.report(self.CONFIG_AWAKE, "the chip may ignore this; write it in sleep mode")
        super().on_register_write(register, value)

    def on_register_read(self, register: Register) -> None:
        if register is STATUS:
            elapsed = self.measuring_for
            copying = elapsed is not None and elapsed < COPY_SECONDS
            self["STATUS.im_update"] = copying or self.is_starting

    def holds_result(self, register: Register) -> bool:
        return register not in self.design.channels or self["CTRL_MEAS.mode"] != NORMAL

    def snapshot(self) -> dict[str, object]:
        settings = super().snapshot()
        if self["CTRL_MEAS.mode"] == NORMAL:
            settings["CTRL_MEAS"] = self["CTRL_MEAS"]
        return settings


class BME280(BMP280):
    """Humidity, pressure and temperature sensor.

    bus = Bus(BME280(0x76, temperature=21.5, pressure=98_000, humidity=40))
    bus.write(0x76, b"\\xf2\\x01\\xf4\\x25")    # measure all three once
    bus.advance(0.010)
    bus.write_read(0x76, b"\\xf7", 8)
    """

    linux = schema.BME280_LINUX
    registers = schema.BME280_REGISTERS
    design = BMP280.design._replace(
        channels=(TEMP, PRESS, HUM),
        calibration=BMP280.design.calibration | {"HUM": (schema.CALIB_H1, schema.CALIB_H)},
        frozen=(CTRL_MEAS, schema.CTRL_HUM),
        filter_adds_bits=True,
    )

    humidity = Option(50.0, "relative", unit="%", low=0, high=100)

    TOO_SOON = BMP280.TOO_SOON.at("Table 1")
    NO_DATA = BMP280.NO_DATA.at("5.3")
    STALE = BMP280.STALE.at("9.1")
    SKIPPED = BMP280.SKIPPED.at("3.4")
    STARTING = BMP280.STARTING.at("5.4.2")
    IGNORED = BMP280.IGNORED.at("3.3.1")
    UNPAIRED = BMP280.UNPAIRED.at("6.2.1")
    SPI_MODE = BMP280.SPI_MODE.at("6.1")
    SPLIT_READ = SPLIT = BMP280.SPLIT.at("4.1")
    CONFIG_AWAKE = BMP280.CONFIG_AWAKE.at("5.4.6")
    UNLATCHED = Rule(
        "ctrl-hum-order", "error", "No write to CTRL_MEAS follows that to CTRL_HUM.", "5.4.3"
    )

    def on_reset(self) -> None:
        super().on_reset()
        self._humidity_latched = False

    def on_register_write(self, register: Register, value: int) -> None:
        super().on_register_write(register, value)
        if register is CTRL_MEAS:
            self._humidity_latched = bool(self["CTRL_HUM.osrs_h"])

    def judge_skipped(self, channel: Register, first: bool) -> None:
        if channel is HUM and self["CTRL_HUM.osrs_h"] and not self._humidity_latched:
            self.report(self.UNLATCHED, "humidity is still skipped; write CTRL_MEAS after CTRL_HUM")
        else:
            super().judge_skipped(channel, first)
