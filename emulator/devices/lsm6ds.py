"""What ST's LSM6DS3 and LSM6DS3TR-C share."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from i2clab.emulator.chip.families.motion_sensor import COMMON_PINS, HIGH_BYTE, MotionSensor
from i2clab.emulator.chip.families.sampling import (
    FifoMode,
    SampleClock,
    Vector,
    swap_bytes,
    to_word,
)
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.devices.lsm6ds_events import EventDetector
from i2clab.emulator.devices.lsm6ds_fifo import WORDS_IN_A_SET, PatternFifo
from i2clab.protocols import lsm6ds3 as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.lsm6ds3 import ACCEL, FIFO_DATA_OUT, FIFO_STATUS, GYRO, TEMP, TIMESTAMP
from i2clab.protocols.motion import AXES
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register

G_PER_COUNT_AND_RANGE = 0.061e-3 / 2
DPS_PER_COUNT_AND_RANGE = 4.375e-3 / 125
DEGREES_AT_ZERO, TEMPERATURE_HZ = 25, 52
SLEEPING_HZ = 12.5
SELF_TEST_G, SELF_TEST_DPS = 0.895, 425
"""The middle of the limits in Table 3."""
TIMER_STEP_NS, FINE_TIMER_STEP_NS, TIMER_RESET = 6_400_000, 25_000, 0xAA

_SIGNS = {"positive": 1, "negative": -1}
_DATA_SETS = (
    "FIFO_CTRL3.dec_gyro",
    "FIFO_CTRL3.dec_xl",
    "FIFO_CTRL4.dec_ds3",
    "FIFO_CTRL4.dec_ds4",
)
_RATES = ("CTRL1_XL.odr_xl", "CTRL2_G.odr_g", "FIFO_CTRL5.odr_fifo")
_ROUNDING: tuple[dict[int, int], ...] = (
    *({}, {0x2D: 0x28}, {0x27: 0x22}, {0x2D: 0x22}),
    *({0x33: 0x2E}, {0x33: 0x28}, {0x39: 0x22}, {0x33: 0x22}),
)
"""For each setting of Table 58, from which address a burst goes back to which."""
_STATUS_ROUNDING = {0x1E: 0x53, 0x53: 0x1B}


class Design(NamedTuple):
    """The figures of one chip, and the fields that lie elsewhere on the other."""

    counts_per_degree: int
    fifo_words: int
    gyro_turn_on_seconds: float
    timer_field: str
    stop_on_watermark_field: str
    fifo_temperature_field: str
    detector: type[EventDetector]


class LSM6DS(MotionSensor):
    """Either chip, without its pedometer and its sensor hub."""

    design: ClassVar[Design]
    addresses = (0x6A, 0x6B)
    address_pins = ("SA0",)
    pins = (Pin("SA0", "address"), *COMMON_PINS)
    pointer_schema = schema.POINTER
    auto_increment = False  # Each chip follows its CTRL3_C.if_inc, which a reset sets.
    bank_field = "FUNC_CFG_ACCESS.func_cfg_en"
    polarity_field = "CTRL3_C.h_lactive"
    axes = ACCEL
    how_to_start = "set CTRL1_XL.odr_xl for the accelerometer, and CTRL2_G.odr_g for the gyroscope"
    not_modelled: ClassVar = {
        "CTRL10_C.sign_motion_en": "no significant motion is ever detected",
        "MASTER_CONFIG.master_on": "the sensor hub reads nothing",
        "MASTER_CONFIG.pass_through_mode": "there is no auxiliary bus",
        "MASTER_CONFIG.data_valid_sel_fifo": "the FIFO fills at its own rate",
        "FIFO_CTRL2.timer_pedo_fifo_drdy": "the FIFO fills at its own rate",
        "CTRL6_C.trig_en": "the gyroscope has no external trigger",
        "CTRL6_C.lvl_en": "the gyroscope has no external trigger",
        "CTRL7_G.hp_g_en": "the gyroscope's data are not filtered",
        "MD1_CFG.timer": "the end of the timer raises no interrupt",
    }

    gyro_x = Option(0.0, "rotation about X", unit="°/s", low=-2000, high=2000)
    gyro_y = Option(0.0, "rotation about Y", unit="°/s", low=-2000, high=2000)
    gyro_z = Option(0.0, "rotation about Z", unit="°/s", low=-2000, high=2000)
    temperature = Option(25.0, "of the die", unit="°C", low=-40, high=85)

    ASLEEP = MotionSensor.ASLEEP.at("5.1")
    BAD_SETTING = MotionSensor.BAD_SETTING.at("9")
    FIFO_EMPTY = MotionSensor.FIFO_EMPTY.at("FIFO reading procedure")
    I2C_DISABLED = Rule("i2c-disabled", "error", "A write turns the I²C interface off.", "CTRL4_C")

    fifo: PatternFifo

    # What each chip overrides.

    def accel_counts(self, sample: Vector) -> Vector:
        """Return the outputs for a filtered ``sample``, which is in g."""
        return [g / self._g_per_count() for g in sample]

    def gyro_counts(self, sample: Vector) -> Vector:
        """Return the outputs for a ``sample``, which is in °/s."""
        return [dps / self._dps_per_count() for dps in sample]

    def rates(self) -> tuple[float, float]:
        """Return those of the accelerometer and the gyroscope, in Hz."""
        accel_hz, gyro_hz = map(self._rate, _RATES[:2])
        return accel_hz, 0 if self["CTRL4_C.sleep_g"] else gyro_hz

    def signals_ready(self, result: Register, clock: SampleClock) -> bool:
        """Return whether a pin would show that ``clock`` has given a new ``result``."""
        return result in self.ready

    # Settings.

    def on_reset(self) -> None:
        super().on_reset()
        self.auto_increment = True
        self.fifo = PatternFifo(self.design.fifo_words)
        self.accel_clock = self.add_clock(self._sample_acceleration, ACCEL)
        self.gyro_clock = self.add_clock(self._sample_rotation, GYRO)
        self._thermometer = self.add_clock(self._sample_temperature, [TEMP])
        self._fifo_clock = self.add_clock(lambda count: self.fifo.fill(count, self._data_set))
        self._events = self.design.detector(self, self.accel_clock)
        self._timer_count = self._timer_since_ns = self._timer_step_ns = 0

    def on_start(self, address: int, read: bool) -> bool:
        return super().on_start(address, read) and not self["CTRL4_C.i2c_disable"]

    def on_register_write(self, register: Register, value: int) -> None:
        if register.name == "CTRL3_C" and register.parse(value)["sw_reset"]:
            self.soft_reset()
            return
        if register.name == "CTRL4_C" and self["CTRL4_C.i2c_disable"]:
            self.report(self.I2C_DISABLED, "it will not answer again; leave CTRL4_C.i2c_disable 0")
        self.auto_increment = self["CTRL3_C.if_inc"]
        self._set_timer(restart=register is TIMESTAMP[-1] and value == TIMER_RESET)
        super().on_register_write(register, value)

    def on_learn(self, register: Register) -> None:
        super().on_learn(register)
        self.auto_increment = self["CTRL3_C.if_inc"]

    def _rate(self, field: str) -> float:
        hz = self.get_quantity(field)
        return 0 if hz == "reserved" else float(hz)

    def configure(self, now_ns: int) -> None:
        (accel_hz, gyro_hz), fifo_hz = self.rates(), self._rate("FIFO_CTRL5.odr_fifo")
        if self._events.asleep:
            accel_hz = min(accel_hz, SLEEPING_HZ)
        self.accel_clock.set_rate(accel_hz, now_ns)
        masked = self["CTRL4_C.drdy_mask"] and gyro_hz
        turn_on = self.design.gyro_turn_on_seconds + 1 / gyro_hz if masked else None
        self.gyro_clock.set_rate(gyro_hz, now_ns, turn_on)
        self._thermometer.set_rate(TEMPERATURE_HZ if accel_hz or gyro_hz else 0, now_ns)
        self._configure_fifo()
        fifo_hz = min(fifo_hz, max(accel_hz, gyro_hz)) if any(self.fifo.decimations) else 0
        self._fifo_clock.set_rate(fifo_hz, now_ns)

    def bad_settings(self) -> Iterator[str]:
        for field in (*_RATES, "CTRL5_C.st_g", "CTRL5_C.st_xl"):
            if self.get_quantity(field) == "reserved":
                yield f"{field} has a code that is not allowed, so the model leaves it off"
        if not isinstance(self["FIFO_CTRL5.fifo_mode"], str):
            yield "FIFO_CTRL5.fifo_mode is reserved, so the model bypasses it; 6 is continuous"

    def _g_per_count(self) -> float:
        return float(self.get_quantity("CTRL1_XL.fs_xl") * G_PER_COUNT_AND_RANGE)

    def _dps_per_count(self) -> float:
        full_scale = 125 if self["CTRL2_G.fs_125"] else self.get_quantity("CTRL2_G.fs_g")
        return float(full_scale * DPS_PER_COUNT_AND_RANGE)

    def _in_order(self, word: int) -> int:
        return swap_bytes(word) if self["CTRL3_C.ble"] else word

    # Sampling.

    def _sample_acceleration(self, count: int) -> None:
        force = _SIGNS.get(self["CTRL5_C.st_xl"], 0) * SELF_TEST_G
        output = self._events.update([g + force for g in self.acceleration])
        self._publish(ACCEL, self.accel_counts(output), count)

    def _sample_rotation(self, count: int) -> None:
        force = _SIGNS.get(self["CTRL5_C.st_g"], 0) * SELF_TEST_DPS
        sample = [dps + force for dps in (self.gyro_x, self.gyro_y, self.gyro_z)]
        self._publish(GYRO, self.gyro_counts(sample), count)

    def _sample_temperature(self, count: int) -> None:
        counts = (self.temperature - DEGREES_AT_ZERO) * self.design.counts_per_degree
        self._publish([TEMP], [counts], count)

    def _publish(self, results: list[Register], counts: Vector, count: int) -> None:
        for register, value in zip(results, counts, strict=True):
            self.show(register, self._in_order(to_word(value)))
        self.announce(results, count)

    def _timer_at(self, time_ns: int) -> int:
        step_ns = self._timer_step_ns
        elapsed = (time_ns - self._timer_since_ns) // step_ns if step_ns else 0
        return self._timer_count + elapsed & 0xFFFFFF

    def _set_timer(self, restart: bool) -> None:
        step_ns = FINE_TIMER_STEP_NS if self["WAKE_UP_DUR.timer_hr"] else TIMER_STEP_NS
        step_ns = step_ns if self[self.design.timer_field] else 0
        if restart or step_ns != self._timer_step_ns:
            self._timer_count = 0 if restart else self._timer_at(self.now_ns)
            self._timer_since_ns, self._timer_step_ns = self.now_ns, step_ns

    # The FIFO.

    def fifo_mode(self) -> FifoMode:
        mode = self["FIFO_CTRL5.fifo_mode"]
        if mode == "fifo" or (mode == "continuous_to_fifo" and self._is_triggered()):
            return "fifo"
        if mode in ("continuous", "continuous_to_fifo"):
            return "stream"
        if mode == "bypass_to_continuous" and self._is_triggered():
            return "stream"
        self.fifo.ticks = 0
        return "bypass"

    def _is_triggered(self) -> bool:
        return self._events.is_routed("MD1_CFG") or self._events.is_routed("MD2_CFG")

    def _configure_fifo(self) -> None:
        self.fifo.decimations = [self.get_quantity(field) for field in _DATA_SETS]
        if self["FIFO_CTRL4.only_high_data"]:
            self.fifo.decimations[1] = 0
        self.fifo.watermark = self["FIFO_CTRL2.fth_high"] << 8 | self["FIFO_CTRL1"]
        overwrites = self["FIFO_CTRL5.fifo_mode"] != "fifo"
        self.fifo.fit(self[self.design.stop_on_watermark_field], overwrites)

    def _data_set(self, number: int, age: int) -> list[int]:
        if number < 2:
            gyro, accel = ([self.latest.get(r, 0) for r in axes] for axes in (GYRO, ACCEL))
            if self["FIFO_CTRL4.only_high_data"]:
                pairs = zip(map(self._in_order, gyro), map(self._in_order, accel), strict=True)
                return [rate >> 8 | g & 0xFF00 for rate, g in pairs]
            return accel if number else gyro
        if number == 3 and self["FIFO_CTRL2.timer_pedo_fifo_en"]:
            clock = self._fifo_clock
            time = self._timer_at((clock.due_ns or 0) - (age + 1) * clock.period_ns)
            return [time >> 8, (time & 0xFF) << 8, 0]
        if number == 3 and self[self.design.fifo_temperature_field]:
            return [0, self.latest.get(TEMP, 0), 0]
        return [0] * WORDS_IN_A_SET

    # Interrupts and reading.

    def is_interrupting(self, pin: str) -> bool:
        if self["CTRL4_C.int2_on_int1"]:
            return pin == "INT1" and (self._routed_to("1") or self._routed_to("2"))
        return self._routed_to(pin[-1])

    def _routed_to(self, n: str) -> bool:
        sources = self.fifo.flags()
        sources["drdy_xl"] = self.signals_ready(ACCEL[0], self.accel_clock)
        sources["drdy_g"] = self.signals_ready(GYRO[0], self.gyro_clock)
        if n == "2":
            sources["drdy_temp"] = TEMP in self.ready
        else:
            sources["boot"] = self["CTRL3_C.boot"]
        if any(on and self[f"INT{n}_CTRL.{name}"] for name, on in sources.items()):
            return True
        return self._events.is_routed(f"MD{n}_CFG")

    def next_pointer(self, pointer: int) -> int:
        if pointer == FIFO_DATA_OUT.address + 1:
            return FIFO_DATA_OUT.address
        if self["CTRL7_G.rounding_status"] and pointer in _STATUS_ROUNDING:
            return _STATUS_ROUNDING[pointer]
        return _ROUNDING[self["CTRL5_C.rounding"]].get(pointer) or super().next_pointer(pointer)

    def blocks_update(self, register: Register) -> bool:
        return bool(self["CTRL3_C.bdu"]) or not self.known("CTRL3_C.bdu")

    def on_register_read(self, register: Register) -> None:
        if register is schema.STATUS_REG:
            firsts = {"xlda": ACCEL[0], "gda": GYRO[0], "tda": TEMP}
            self.set_flags("STATUS_REG", (flag for flag in firsts if firsts[flag] in self.ready))
        elif register is FIFO_DATA_OUT and self.fifo:
            self.values[register.address], _ = self.fifo.entries[0]
        elif register in FIFO_STATUS or register in TIMESTAMP:
            self._update_counters()

    def _update_counters(self) -> None:
        flags, place = self.fifo.flags(), self.fifo.entries[0][1] if self.fifo else 0
        unread = len(self.fifo) % self.fifo.size
        self["FIFO_STATUS2.diff_high"], self["FIFO_STATUS1"] = divmod(unread, 0x100)
        self["FIFO_STATUS2.fth"], self["FIFO_STATUS2.empty"] = flags["fth"], not self.fifo
        self["FIFO_STATUS2.over_run"] = flags["fifo_ovr"]
        self["FIFO_STATUS2.full"] = flags["full_flag"]
        self["FIFO_STATUS4"], self["FIFO_STATUS3"] = divmod(place, 0x100)
        time = self._timer_at(self.now_ns).to_bytes(len(TIMESTAMP), "little")
        self.values.update(zip((register.address for register in TIMESTAMP), time, strict=True))

    def on_byte_sent(self, register: Register, byte: int) -> None:
        if byte != HIGH_BYTE:
            self._events.on_read(register.name)
        elif register is not FIFO_DATA_OUT:
            self.acknowledge(*next((r for r in (ACCEL, GYRO) if register in r), [register]))
        elif self.fifo:
            self.fifo.pop()
        else:
            self.report_empty_fifo("read no more words than FIFO_STATUS1 and 2 give")

    def burst_quantities(self, names: set[str]) -> Iterator[Quantity]:
        def counts(register: Register) -> int:
            return int(register.quantity(self._in_order(self.values[register.address])))

        if self.read_whole(TEMP):
            degrees = DEGREES_AT_ZERO + counts(TEMP) / self.design.counts_per_degree
            yield Quantity("temperature", degrees, "°C", 2)
        for axis, register in zip(AXES, GYRO, strict=True):
            if self.known("CTRL2_G") and self.read_whole(register):
                yield Quantity(f"gyro_{axis}", counts(register) * self._dps_per_count(), "°/s", 2)
        for axis, register in zip(AXES, ACCEL, strict=True):
            if self.known("CTRL1_XL") and self.read_whole(register):
                yield Quantity(f"accel_{axis}", counts(register) * self._g_per_count(), "g", 3)
