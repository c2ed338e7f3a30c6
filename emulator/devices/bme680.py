"""Bosch's BME680 gas, humidity, pressure and temperature sensor."""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from i2clab.emulator.chip.families.bosch_sensor import BoschSensor, Design, Timing
from i2clab.emulator.chip.options import Option
from i2clab.protocols import bme680 as schema
from i2clab.protocols.bme680 import CALIB_H, CALIB_HEATER, CALIB_TP, GAS, MEAS_STATUS
from i2clab.protocols.bosch import FORCED
from i2clab.protocols.fields import nearest_code
from i2clab.protocols.findings import Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register

WARM_UP_SECONDS, HEATER_MA = 0.020, 12
# The datasheet gives 200 to 400 °C as typical, and no limits. The rest is the model's choice.
COLD_BELOW, HOTTEST = 190, 420
DEGREES_PER_DOUBLING = 25


class Heating(NamedTuple):
    """The gas part of a measurement. ``trouble`` says why the heater is not stable, if so."""

    profile: int
    starts_after: float
    celsius: float
    trouble: str


class BME680(BoschSensor):
    """Gas, humidity, pressure and temperature sensor.

    bus = Bus(BME680(0x76, humidity=40, gas_resistance=120_000))
    bus.write(0x76, bytes.fromhex("5A 66 64 59 71 10"))    # heat for 100 ms, and measure gas
    bus.write(0x76, bytes.fromhex("72 01 74 25"))          # measure once
    bus.advance(0.120)
    bus.write_read(0x76, b"\\x1d", 15)
    """

    linux = schema.LINUX
    registers = schema.REGISTERS
    design = Design(
        channels=(schema.TEMP, schema.PRESS, schema.HUM),
        calibration={"TEMP": (CALIB_TP, CALIB_H), "PRESS": (CALIB_TP,), "HUM": (CALIB_H,)},
        compensation=schema.COMPENSATION,
        status=MEAS_STATUS,
        frozen=schema.CONTROLS,
        filter_lengths=schema.FILTER,
    )

    humidity = Option(50.0, "relative", unit="%", low=0, high=100)
    gas_resistance = Option(
        50_000.0, "when hot; lower in bad air", unit="Ω", low=200, high=12e6, measured=True
    )

    TOO_SOON = BoschSensor.TOO_SOON.at("Table 1")
    NO_DATA = BoschSensor.NO_DATA.at("3.4")
    STALE = BoschSensor.STALE.at("3.4")
    SKIPPED = BoschSensor.SKIPPED.at("3.3")
    STARTING = BoschSensor.STARTING.at("5.3.1.5")
    IGNORED = BoschSensor.IGNORED.at("3.1")
    SPLIT_READ = None  # It measures only when told to.
    UNSTABLE = Rule("heater-unstable", "warning", "The heater cannot reach its target.", "3.4")
    HEATER_BUSY = Rule(
        "heater-write", "warning", "A heater setting is written during a measurement.", "5.3.5.2"
    )
    RESERVED_VALUE = Rule(
        "reserved-value", "warning", "A mode or heater profile is chosen that is not there.", "5.3"
    )

    def on_reset(self) -> None:
        super().on_reset()
        self._heating: Heating | None = None
        self._unread = False

    def on_register_write(self, register: Register, value: int) -> None:
        if register in schema.HEATER_SETTINGS and self.measuring_for is not None:
            self.report(self.HEATER_BUSY, f"write {register.name} before the measurement starts")
        elif register is schema.CTRL_MEAS and register.parse(value)["mode"] > FORCED:
            self.report(self.RESERVED_VALUE, "the model measures once; use mode 1, which is forced")
        elif register is schema.CTRL_GAS_1 and register.parse(value)["nb_conv"] >= schema.PROFILES:
            self.report(self.RESERVED_VALUE, "the model measures no gas; set nb_conv to 9 or less")
        super().on_register_write(register, value)

    # Measuring.

    def begin_measurement(self, osrs_t: int, osrs_p: int, osrs_h: int) -> Timing:
        self["MEAS_STATUS_0.new_data"] = self._unread
        seconds = schema.seconds_before_gas(osrs_t, osrs_p, osrs_h)
        profile, self._heating = self["CTRL_GAS_1.nb_conv"], None
        if self["CTRL_GAS_1.run_gas"] and profile < schema.PROFILES:
            wait = self.get_quantity(f"GAS_WAIT_{profile}") / 1000
            self._heating = self._heat(profile, seconds, wait)
            seconds += wait
        seconds += schema.GAS_CONVERSION_SECONDS
        return Timing(seconds, seconds)

    def _heat(self, profile: int, starts_after: float, wait: float) -> Heating:
        trim, trouble = self.trim(CALIB_HEATER, CALIB_H), ""
        code = self[f"RES_HEAT_{profile}"]
        target = schema.heater_celsius(trim, self.temperature, code) if trim else math.nan
        if self["CTRL_GAS_0.heat_off"]:
            trouble = "the heater is off; clear CTRL_GAS_0.heat_off"
        elif wait < WARM_UP_SECONDS:
            trouble = f"GAS_WAIT_{profile} heats for {wait * 1000:.0f} ms; give it 30 ms or more"
        elif target < self.temperature or target > HOTTEST:
            trouble = f"RES_HEAT_{profile} asks for {target:.0f} °C; aim at 200 to 400 °C"
        # Drivers turn gas on by default, and leave the heater to the programs that want it.
        in_use = any(self.values[row.address] for row in (*schema.RES_HEAT, *schema.GAS_WAIT))
        if trouble and in_use and self.history_known:
            self.report(self.UNSTABLE, trouble)
        return Heating(profile, starts_after, self.temperature if trouble else target, trouble)

    def end_measurement(self) -> None:
        self["MEAS_STATUS_0.new_data"] = self._unread = True
        heating = self._heating
        self["GAS.gas_valid"] = heating is not None
        self["GAS.heat_stab"] = heating is not None and not heating.trouble
        self["MEAS_STATUS_0.gas_meas_index"] = heating.profile if heating else 0
        if heating is None or self.in_replay:
            return
        if not heating.trouble:
            self.set_quantity(f"IDAC_HEAT_{heating.profile}", HEATER_MA)
        too_cold_by = max(COLD_BELOW - heating.celsius, 0)
        self._store_gas(self.gas_resistance * 2 ** (too_cold_by / DEGREES_PER_DOUBLING))

    def _store_gas(self, ohms: float) -> None:
        middles = schema.GAS_RANGE_OHMS
        gas_range = min(range(len(middles)), key=lambda n: abs(middles[n] / ohms - 1))
        meaning = partial(schema.ohms, self.trim(CALIB_HEATER), gas_range)
        self["GAS.range"], self["GAS.raw"] = gas_range, nearest_code(meaning, ohms, 0, 2**10 - 1)

    # Reading.

    def on_register_read(self, register: Register) -> None:
        elapsed, heating = self.measuring_for, self._heating
        if register is MEAS_STATUS:
            heats = elapsed is not None and heating is not None and elapsed >= heating.starts_after
            self["MEAS_STATUS_0.gas_measuring"] = heats
        elif register is schema.CTRL_MEAS and elapsed is not None:
            self["CTRL_MEAS.mode"] = FORCED

    def on_register_sent(self, register: Register, value: int) -> None:
        if register is GAS or register in self.design.channels:
            self._unread = False

    # Decoding.

    def burst_quantities(self, names: set[str]) -> Iterable[Quantity]:
        if self._is_poll(names):
            return []
        return [*super().burst_quantities(names), *self._gas_reading(names)]

    def burst_meaning(self, names: set[str], read: bool) -> str:
        if not read:
            return ", ".join(self._targets(names))
        if self._is_poll(names):
            return ""
        parts = [super().burst_meaning(names, read), *map(str, self._gas_reading(names))]
        return ", ".join(filter(None, parts))

    def _is_poll(self, names: set[str]) -> bool:
        return MEAS_STATUS.name in names and not self["MEAS_STATUS_0.new_data"]

    def _gas_reading(self, names: set[str]) -> Iterable[Quantity]:
        whole = GAS.name in names and self.pointer != GAS.address + 1
        usable = self["GAS.gas_valid"] and self["GAS.heat_stab"]
        known = self.register_file.was_read
        error_mask = CALIB_HEATER.field("range_switching_error").mask
        if whole and usable and known(GAS) and known(CALIB_HEATER, error_mask):
            trim = CALIB_HEATER.parse(self["CALIB_HEATER"])
            ohms = schema.ohms(trim, self["GAS.range"], self["GAS.raw"])
            yield Quantity("gas_resistance", ohms, "Ω", 0)

    def _targets(self, names: set[str]) -> Iterable[str]:
        trim = self.trim(CALIB_HEATER, CALIB_H)
        for profile, register in enumerate(schema.RES_HEAT):
            if trim and register.name in names:
                target = schema.heater_celsius(trim, self.temperature, self[register.name])
                yield f"heater profile {profile} aims at {target:.0f} °C"
