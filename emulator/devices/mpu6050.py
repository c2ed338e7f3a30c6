"""InvenSense's MPU-6050 accelerometer and gyroscope, without its motion processor (DMP)."""

from collections.abc import Iterable

from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.registers.resets import ResultWatch
from i2clab.emulator.chip.signals import Signal
from i2clab.emulator.devices import mpu6050_auxiliary as auxiliary
from i2clab.emulator.devices import mpu6050_fifo as fifo
from i2clab.protocols import mpu6050 as schema
from i2clab.protocols.fields import clamp
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.mpu6050 import ACCEL, FIFO_R_W, GYRO, INT_STATUS, MEM_R_W, TEMP
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND

PULSE_NS = 50_000
DEGREES_AT_ZERO, COUNTS_PER_DEGREE = 36.53, 340
FILTERS, FILTERED_HZ, UNFILTERED_HZ = range(1, 7), 1000, 8000
BANK_BITS = 0x1F
G_PER_THRESHOLD = 0.032
SPEED_UP_AT_32K = 1.024
# What the codes in the SELF_TEST registers promise.
SELF_TEST_G = 0.34 * (0.92 / 0.34) ** 0.5
SELF_TEST_DPS = tuple(sign * 25 * 1.046**15 for sign in (1, -1, 1))

_DATA = (*ACCEL, TEMP, *GYRO)
_FSYNC_CARRIERS = (None, TEMP, *GYRO, *ACCEL)
_DATA_RDY, _OVERFLOW, _MOTION, _AUXILIARY = (
    INT_STATUS.field(name).mask for name in ("data_rdy", "fifo_oflow", "mot", "i2c_mst")
)
_RESERVED_VALUES = {
    "CONFIG": ("dlpf_cfg", 7, "use 0 to 6"),
    "USER_CTRL": ("i2c_if_dis", True, "always write 0"),
    "PWR_MGMT_1": ("clksel", 6, "use 1, the X gyroscope's clock"),
}


class MPU6050(RegisterDevice):
    """Accelerometer and gyroscope, with three axes each.

    bus = Bus(MPU6050(0x68, accel_x=0.5, gyro_z=90))
    bus.write(0x68, b"\\x6b\\x00")        # wake up
    bus.write_read(0x68, b"\\x3b", 2)     # b"\\x20\\x00"
    """

    linux = schema.LINUX
    addresses = (0x68, 0x69)
    address_pins = ("AD0",)
    pins = (Pin("AD0", "address"), Pin("INT", "interrupt", "out"), Pin("FSYNC", "frame sync"))
    max_speed = 400_000
    start_up_time = 0.030
    byte_addressed = shadows_until_stop = True
    registers = schema.REGISTERS

    accel_x = Option(0.0, "acceleration along X", unit="g", low=-16, high=16)
    accel_y = Option(0.0, "acceleration along Y", unit="g", low=-16, high=16)
    accel_z = Option(1.0, "acceleration along Z; 1 when lying flat", unit="g", low=-16, high=16)
    gyro_x = Option(0.0, "rotation about X", unit="°/s", low=-2000, high=2000)
    gyro_y = Option(0.0, "rotation about Y", unit="°/s", low=-2000, high=2000)
    gyro_z = Option(0.0, "rotation about Z", unit="°/s", low=-2000, high=2000)
    temperature = Option(25.0, "of the die", unit="°C", low=-40, high=85)

    TOO_SOON = RegisterDevice.TOO_SOON.at("6.1 of the product specification")
    SPLIT_READ = RegisterDevice.SPLIT_READ and RegisterDevice.SPLIT_READ.at("4.17")
    ASLEEP = Rule("asleep", "error", "The data are read though the chip was never woken.", "4")
    TORN = Rule(
        "torn-read", "error", "The two bytes of a value come from different samples.", "4.17"
    )
    RESETTING = Rule(
        "write-during-reset", "warning", "A write comes before the reset has ended.", "4.28"
    )
    FIFO_EMPTY, FIFO_OVERFLOW, FIFO_DISABLED = fifo.EMPTY, fifo.OVERFLOW, fifo.DISABLED
    RESET_WHILE_ON = Rule(
        "reset-while-on", "warning", "The FIFO or I2C controller is reset while it is on.", "4.27"
    )
    RESERVED_VALUE = Rule(
        "reserved-value", "warning", "A field gets a reserved value.", "4.3, 4.27 and 4.28"
    )
    DMP = Rule("dmp", "note", "The DMP is turned on, which the model lacks.")

    def on_reset(self) -> None:
        self._sampler = Conversion(self, self._sample)
        self._period: float | None = None
        self._woken = False
        self._watch = ResultWatch(self, ACCEL, self._report_still_asleep)
        self._fifo = fifo.Fifo(self)
        self._memory: dict[int, int] = {}
        self._pulse_ends_ns = self._latched = self._user_control = 0
        self._first_byte = True
        self._synchronised = False
        """Whether the driver has seen the data-ready flag of the present sample."""
        self._fsync = self._fsync_latch = bool(self.applied("FSYNC"))
        """FSYNC at the last sample, and what the next will show."""
        self._last_g: tuple[float, ...] = ()
        self._half: tuple[int, int] | None = None
        """The address and value of a high byte, if the last read ended with it."""

    # Writing.

    def on_register_write(self, register: Register, value: int) -> None:
        self._watch.written()
        if register.name == "PWR_MGMT_1" and register.parse(value)["device_reset"]:
            self.soft_reset()
            return
        if self["PWR_MGMT_1.device_reset"] and not self.in_replay:
            self.report(
                self.RESETTING,
                f"the reset may undo this write to {register.name}; "
                "wait until PWR_MGMT_1.device_reset is 0, or 100 ms",
            )
        self._check_reserved(register, value)
        if register.name == "USER_CTRL":
            self._control_written(register.parse(value), register.parse(self._user_control))
            self._user_control = value
        elif register is FIFO_R_W and self._fifo.write(value):
            self._interrupt(_OVERFLOW, self.now_ns)
        elif register is MEM_R_W:
            self._memory[self._next_cell()] = value
        self._schedule()

    def _check_reserved(self, register: Register, value: int) -> None:
        if register.name in _RESERVED_VALUES:
            field, reserved, fix = _RESERVED_VALUES[register.name]
            if register.parse(value)[field] == reserved:
                where = f"{register.name}.{field}"
                self.report(self.RESERVED_VALUE, f"{reserved:d} is reserved in {where}; {fix}")
        elif register.name == "I2C_MST_DELAY_CTRL" and value & schema.DELAY_CTRL_RESERVED:
            self.report(self.RESERVED_BITS, f"leave bits 6 and 5 of {register.name} at 0")

    def _control_written(self, bits: dict[str, bool], before: dict[str, bool]) -> None:
        for part in ("fifo", "i2c_mst"):
            if bits[f"{part}_reset"] and bits[f"{part}_en"] and before[f"{part}_en"]:
                self.report(
                    self.RESET_WHILE_ON,
                    f"the register map promises {part}_reset only while {part}_en is 0; clear that",
                )
        if bits["fifo_reset"]:
            self._fifo.clear()
        if bits["sig_cond_reset"]:
            self.values.update((register.address, 0) for register in _DATA)
        if bits["dmp_en"]:
            self.report(self.DMP, "no packets will reach the FIFO; read the raw data instead")

    def _next_cell(self) -> int:
        offset = self["MEM_START_ADDR"]
        self["MEM_START_ADDR"] = offset + 1 & 0xFF
        return int((self["BANK_SEL"] & BANK_BITS) << 8 | offset)

    def next_pointer(self, pointer: int) -> int:
        stays = pointer in (FIFO_R_W.address, MEM_R_W.address)
        return pointer if stays else super().next_pointer(pointer)

    # Sampling.

    def _schedule(self) -> None:
        period: float | None
        if self["PWR_MGMT_1.sleep"] or self["PWR_MGMT_1.clksel"] == "stopped":
            period = None
        elif self["PWR_MGMT_1.cycle"]:
            period = 1 / schema.WAKE_HZ[self["PWR_MGMT_2.lp_wake_ctrl"]]
        else:
            hertz = FILTERED_HZ if self["CONFIG.dlpf_cfg"] in FILTERS else UNFILTERED_HZ
            speed_up = SPEED_UP_AT_32K if self["PWR_MGMT_1.clksel"] == "ext_32k" else 1
            period = (1 + self["SMPLRT_DIV"]) / (hertz * speed_up)
        before, self._period = self._period, period
        if period is None:
            self._sampler.stop()
        elif period != before:
            self._woken = True
            self._sampler.start(period if before else 0, period)

    def _sample(self) -> None:
        g = (self.accel_x, self.accel_y, self.accel_z)
        events = _DATA_RDY | (_AUXILIARY if auxiliary.poll(self) else 0)
        self._synchronised = False
        if not self.in_replay:
            self._measure(g, (self.gyro_x, self.gyro_y, self.gyro_z))
        events |= self._queue(1, self._fsync_latch)
        self._fsync = self._fsync_latch = bool(self.applied("FSYNC"))
        if self._sampler.ended > 1:
            events |= self._queue(self._sampler.ended - 1, self._fsync)
        step = max((abs(a - b) for a, b in zip(g, self._last_g, strict=False)), default=0)
        if self["INT_ENABLE.mot"] and step > self["MOT_THR"] * G_PER_THRESHOLD:
            events |= _MOTION
        self._last_g = g
        self._interrupt(events, (self._sampler.due_ns or 0) - round((self._period or 0) * SECOND))

    def _measure(self, g: tuple[float, ...], dps: tuple[float, ...]) -> None:
        for n, axis in enumerate("xyz"):
            if not self[f"PWR_MGMT_2.stby_{axis}a"]:
                bias = self._offset(schema.ACCEL_OFFSETS[n])
                bias += SELF_TEST_G if self[f"ACCEL_CONFIG.{axis}_st"] else 0
                self._put(ACCEL[n], (g[n] + bias) * self._counts_per_g())
            if not self[f"PWR_MGMT_2.stby_{axis}g"]:
                bias = self._offset(schema.GYRO_OFFSETS[n])
                bias += SELF_TEST_DPS[n] if self[f"GYRO_CONFIG.{axis}_st"] else 0
                self._put(GYRO[n], (dps[n] + bias) * self._counts_per_dps())
        if not self["PWR_MGMT_1.temp_dis"]:
            self._put(TEMP, (self.temperature - DEGREES_AT_ZERO) * COUNTS_PER_DEGREE)

    def _offset(self, register: Register) -> float:
        field = None if register.bare else "offset"
        return float(register.quantity(self.values[register.address], field))

    def _counts_per_g(self) -> float:
        return schema.COUNTS_PER_G[int(self["ACCEL_CONFIG.afs_sel"])]

    def _counts_per_dps(self) -> float:
        return schema.COUNTS_PER_DPS[int(self["GYRO_CONFIG.fs_sel"])]

    def _put(self, register: Register, counts: float) -> None:
        self.values[register.address] = clamp(round(counts), 16) & 0xFFFF

    def _queue(self, samples: int, fsync: bool) -> int:
        """Mark the sample with FSYNC, and add it so many times. Returns the interrupt raised."""
        carrier = _FSYNC_CARRIERS[self["CONFIG.ext_sync_set"]]
        if carrier and not self.in_replay:
            self.values[carrier.address] = self.values[carrier.address] & ~1 | fsync
        return _OVERFLOW if self._fifo.add_samples(samples) else 0

    # INT and FSYNC.

    def _interrupt(self, events: int, time_ns: int) -> None:
        self.values[INT_STATUS.address] |= events
        if events & self["INT_ENABLE"]:
            self._pulse_ends_ns = time_ns + PULSE_NS

    def on_pin(self, name: str, level: bool | float) -> None:
        if name != "FSYNC":
            return
        self._fsync_latch = not self._fsync
        if self["INT_PIN_CFG.fsync_int_en"] and level != self["INT_PIN_CFG.fsync_active_low"]:
            self["I2C_MST_STATUS"] |= schema.PASS_THROUGH
            self._interrupt(_AUXILIARY, self.now_ns)

    def pin_level(self, name: str) -> Signal:
        if self["INT_PIN_CFG.latch"]:
            active = bool(self["INT_STATUS"] & self["INT_ENABLE"])
        else:
            active = self.now_ns < self._pulse_ends_ns
        return bool(active != self["INT_PIN_CFG.active_low"])

    def next_change_ns(self) -> int | None:
        if self.is_stalled:
            return None
        if self.now_ns < self._pulse_ends_ns:
            return self._pulse_ends_ns
        return self._sampler.due_ns if self["INT_ENABLE"] else None

    # Reading.

    def on_start(self, address: int, read: bool) -> bool:
        self._first_byte = True
        self._fifo.begin_message()
        return super().on_start(address, read)

    def on_register_read(self, register: Register) -> None:
        """Only a read of its high byte brings FIFO_COUNT up to date."""
        if register is schema.FIFO_COUNT and self.pointer != register.address + 1:
            self["FIFO_COUNT"] = len(self._fifo)

    def on_read(self) -> int:
        pointer, half, self._half = self.pointer or 0, self._half, None
        register = self.register_at(pointer)
        if register is FIFO_R_W:
            self.catch_up_conversions()
            self["FIFO_R_W"] = self._fifo.read()
        elif register is MEM_R_W:
            self["MEM_R_W"] = self._memory.get(self._next_cell(), 0)
        if self._first_byte and register is not INT_STATUS and self["INT_PIN_CFG.any_read_clears"]:
            self["INT_STATUS"] = 0
        byte = super().on_read()
        if register is not None and register.shadowed:
            if pointer == register.address:
                self._half = pointer, byte
            elif half and half[0] == register.address and half[1] != self._latched >> 8:
                self.report(
                    self.TORN, f"{register.name} changed between its bytes; read both in one burst"
                )
        return byte

    def on_register_sent(self, register: Register, value: int) -> None:
        self._latched = value
        if register is INT_STATUS and value & _DATA_RDY:
            self._synchronised = True

    def holds_result(self, register: Register) -> bool:
        sampling = self._period is not None or not self.known("PWR_MGMT_1")
        return register not in _DATA or self._synchronised or not sampling

    def before_byte_read(self, register: Register | None, index: int) -> None:
        self._first_byte = False
        if index == 0 and self.history_known and not self._woken and register in _DATA:
            self.report(self.ASLEEP, "the data stay 0 until it wakes; clear PWR_MGMT_1.sleep")

    # Decoding and replay.

    def on_learn(self, register: Register) -> None:
        self._watch.learned(register)

    def _report_still_asleep(self) -> Finding | None:
        if self._woken:
            return None
        return self.report(
            self.ASLEEP._replace(severity="warning"),
            "the data stay 0, so it is asleep from before the capture; clear PWR_MGMT_1.sleep",
        )

    def burst_quantities(self, names: set[str]) -> Iterable[Quantity]:
        whole = [r for r in _DATA if r.name in names and self.pointer != r.address + 1]
        for axis, register in zip("xyz", ACCEL, strict=True):
            if register in whole and self.known("ACCEL_CONFIG"):
                yield Quantity(f"accel_{axis}", self[register.name] / self._counts_per_g(), "g", 3)
        if TEMP in whole:
            yield Quantity("temperature", self.get_quantity(TEMP.name), "°C", 2)
        for axis, register in zip("xyz", GYRO, strict=True):
            if register in whole and self.known("GYRO_CONFIG"):
                rate = self[register.name] / self._counts_per_dps()
                yield Quantity(f"gyro_{axis}", rate, "°/s", 1)

    def burst_meaning(self, names: set[str], read: bool) -> str:
        by_sensor: dict[str, list[str]] = {}
        for quantity in self.burst_quantities(names) if read else ():
            sensor, _, axis = quantity.name.partition("_")
            by_sensor.setdefault(sensor, []).append(f"{axis} {quantity}".strip())
        return "; ".join(", ".join(parts) for parts in by_sensor.values())
