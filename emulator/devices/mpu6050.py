"""InvenSense's MPU-6050 accelerometer and gyroscope, without its motion processor (DMP)."""

from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.register_device import RegisterDevice
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import mpu6050 as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.mpu6050 import ACCEL, FIFO_R_W, FIFO_SIZE, GYRO, INT_STATUS, MEM_R_W, TEMP
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND

PULSE_NS = 50_000
DEGREES_AT_ZERO, COUNTS_PER_DEGREE = 36.53, 340
FILTERS, FILTERED_HZ, UNFILTERED_HZ = range(1, 7), 1000, 8000
BANK_BITS = 0x1F
G_PER_THRESHOLD = 0.002
# What the codes in the SELF_TEST registers promise.
SELF_TEST_G = 0.34 * (0.92 / 0.34) ** 0.5
SELF_TEST_DPS = tuple(sign * 25 * 1.046**15 for sign in (1, -1, 1))

_DATA = (*ACCEL, TEMP, *GYRO)
_FIFO_FLAGS = ("accel", "accel", "accel", "temp", "xg", "yg", "zg")
_DATA_RDY, _OVERFLOW, _MOTION = (
    INT_STATUS.field(name).mask for name in ("data_rdy", "fifo_oflow", "mot")
)


class MPU6050(RegisterDevice):
    """Accelerometer and gyroscope, with three axes each.

    bus = Bus(MPU6050(0x68, accel_x=0.5, gyro_z=90))
    bus.write(0x68, b"\\x6b\\x00")        # wake up
    bus.write_read(0x68, b"\\x3b", 2)     # b"\\x20\\x00"
    """

    linux = schema.LINUX
    addresses = (0x68, 0x69)
    address_pins = ("AD0",)
    pins = (Pin("AD0", "address"), Pin("INT", "interrupt", "out"))
    max_speed = 400_000
    byte_addressed = True
    registers = schema.REGISTERS

    accel_x = Option(0.0, "acceleration along X", unit="g", low=-16, high=16)
    accel_y = Option(0.0, "acceleration along Y", unit="g", low=-16, high=16)
    accel_z = Option(1.0, "acceleration along Z; 1 when lying flat", unit="g", low=-16, high=16)
    gyro_x = Option(0.0, "rotation about X", unit="°/s", low=-2000, high=2000)
    gyro_y = Option(0.0, "rotation about Y", unit="°/s", low=-2000, high=2000)
    gyro_z = Option(0.0, "rotation about Z", unit="°/s", low=-2000, high=2000)
    temperature = Option(25.0, "of the die", unit="°C", low=-40, high=85)

    ASLEEP = Rule("asleep", "error", "The data are read though the chip was never woken.")
    TORN = Rule("torn-read", "error", "The two bytes of a value come from different samples.")
    RESETTING = Rule("write-during-reset", "warning", "A write comes before the reset has ended.")
    FIFO_EMPTY = Rule("fifo-empty", "warning", "More is read from the FIFO than it holds.")
    FIFO_OVERFLOW = Rule("fifo-overflow", "warning", "The FIFO is read after it overflowed.")
    DMP = Rule("dmp", "note", "The DMP is turned on, which the model lacks.")

    def on_reset(self) -> None:
        self._sampler = Conversion(self, self._sample)
        self._period: float | None = None
        self._woken = self._overflowed = self._starved = False
        self._fifo = bytearray()
        self._memory: dict[int, int] = {}
        self._pulse_ends_ns = self._latched = 0
        self._first_byte = True
        self._last_g: tuple[float, ...] = ()
        self._half: tuple[int, int] | None = None
        """The address and value of a high byte, if the last read ended with it."""

    # Writing.

    def on_write(self, byte: int) -> bool:
        self.catch_up_conversions()
        return super().on_write(byte)

    def on_register_write(self, register: Register, value: int) -> None:
        if register.name == "PWR_MGMT_1" and register.parse(value)["device_reset"]:
            self.soft_reset()
            return
        if self["PWR_MGMT_1.device_reset"] and not self.in_replay:
            self.report(
                self.RESETTING,
                f"the reset may undo this write to {register.name}; "
                "wait until PWR_MGMT_1.device_reset is 0, or 100 ms",
            )
        if register.name == "USER_CTRL":
            self._control_written(register.parse(value))
        elif register is FIFO_R_W:
            self._push(bytes([value]))
        elif register is MEM_R_W:
            self._memory[self._next_cell()] = value
        self._schedule()

    def _control_written(self, bits: dict[str, bool]) -> None:
        if bits["fifo_reset"]:
            self._fifo.clear()
            self._overflowed = False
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
            period = (1 + self["SMPLRT_DIV"]) / (
                FILTERED_HZ if self["CONFIG.dlpf_cfg"] in FILTERS else UNFILTERED_HZ
            )
        before, self._period = self._period, period
        if period is None:
            self._sampler.stop()
        elif period != before:
            self._woken = True
            self._sampler.start(period if before else 0, period)

    def _sample(self) -> None:
        g = (self.accel_x, self.accel_y, self.accel_z)
        events = _DATA_RDY
        if not self.in_replay:
            self._measure(g, (self.gyro_x, self.gyro_y, self.gyro_z))
        if self["USER_CTRL.fifo_en"] and (frame := self._frame()):
            events |= self._push(frame * min(self._sampler.ended, FIFO_SIZE))
        step = max((abs(a - b) for a, b in zip(g, self._last_g, strict=False)), default=0)
        if self["INT_ENABLE.mot"] and step > self["MOT_THR"] * G_PER_THRESHOLD:
            events |= _MOTION
        self._last_g = g
        self.values[INT_STATUS.address] |= events
        if events & self["INT_ENABLE"] and self._period and self._sampler.due_ns:
            self._pulse_ends_ns = self._sampler.due_ns - round(self._period * SECOND) + PULSE_NS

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
        self.values[register.address] = min(max(round(counts), -0x8000), 0x7FFF) & 0xFFFF

    def _frame(self) -> bytes:
        chosen = (r for r, flag in zip(_DATA, _FIFO_FLAGS, strict=True) if self[f"FIFO_EN.{flag}"])
        return b"".join(self.values[register.address].to_bytes(2) for register in chosen)

    def _push(self, data: bytes) -> int:
        """Add to the FIFO, which drops its oldest bytes. Returns the interrupt that this raises."""
        self._fifo += data
        if len(self._fifo) <= FIFO_SIZE:
            return 0
        del self._fifo[:-FIFO_SIZE]
        self._overflowed = True
        return _OVERFLOW

    # INT.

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
        self._first_byte, self._starved = True, False
        return super().on_start(address, read)

    def on_register_read(self, register: Register) -> None:
        if register is schema.FIFO_COUNT:
            self["FIFO_COUNT"] = len(self._fifo)

    def on_read(self) -> int:
        pointer, half, self._half = self.pointer or 0, self._half, None
        register = self.register_at(pointer)
        if register is FIFO_R_W:
            self._pop()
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

    def before_byte_read(self, register: Register | None, index: int) -> None:
        self._first_byte = False
        if index == 0 and self.history_known and not self._woken and register in _DATA:
            self.report(self.ASLEEP, "the data stay 0 until it wakes; clear PWR_MGMT_1.sleep")

    def _pop(self) -> None:
        self.catch_up_conversions()
        if self._overflowed:
            self._overflowed = False
            self.report(
                self.FIFO_OVERFLOW,
                "its oldest bytes are lost, so it may begin inside a sample; "
                "check INT_STATUS.fifo_oflow, and set USER_CTRL.fifo_reset",
            )
        if self._fifo:
            self["FIFO_R_W"] = self._fifo.pop(0)
        elif not (self._starved or self["USER_CTRL.dmp_en"]):
            self._starved = True
            self.report(self.FIFO_EMPTY, "the last byte repeats; read no more than FIFO_COUNT")

    # Decoding.

    def burst_meaning(self, names: set[str], read: bool) -> str:
        whole = [r for r in _DATA if read and r.name in names and self.pointer != r.address + 1]
        parts = []
        if self.known("ACCEL_CONFIG"):
            parts.append(self._vector(ACCEL, whole, self._counts_per_g(), "{:.3f} g"))
        if TEMP in whole:
            parts.append(TEMP.field().text(self.values[TEMP.address]))
        if self.known("GYRO_CONFIG"):
            parts.append(self._vector(GYRO, whole, self._counts_per_dps(), "{:.1f} °/s"))
        return "; ".join(filter(None, parts))

    def _vector(self, axes: list[Register], whole: list[Register], scale: float, form: str) -> str:
        return ", ".join(
            f"{axis} {form.format(self[register.name] / scale)}"
            for axis, register in zip("xyz", axes, strict=True)
            if register in whole
        )
