"""ST's LIS3DH accelerometer."""

from collections.abc import Iterator
from typing import ClassVar

from i2clab.emulator.chip.families.motion_sensor import COMMON_PINS, HIGH_BYTE, MotionSensor
from i2clab.emulator.chip.families.sampling import (
    Fifo,
    FifoMode,
    HighPass,
    Vector,
    swap_bytes,
    to_word,
)
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.devices.lis3dh_events import ClickDetector, InterruptGenerator, threshold_step
from i2clab.protocols import lis3dh as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.lis3dh import ADC, FIFO_SRC_REG, OUT, STATUS_REG, STATUS_REG_AUX
from i2clab.protocols.motion import AXES
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register

FIFO_DEPTH, FIFO_BITS = 32, 10
G_PER_WORD = tuple(mg / 1000 / 16 for mg in (1, 2, 4, 12))
"""For each range. Table 4 gives it for 12 bits, which lie at the top of the word."""
TURN_ON_SECONDS = {8: 0.001, 10: 0.0016}
HIGH_RESOLUTION_TURN_ON_SAMPLES = 7
RATE_TO_CUTOFF = (50, 100, 200, 400)
SELF_TEST_G = {"test0": 0.754, "test1": -0.754}
"""The middle of the limits in Table 4."""
ADC_CENTRE_VOLTS, ADC_SPAN_VOLTS, ADC_BITS = 1.2, 0.4, 10
DEGREES_AT_ZERO, WORD_PER_DEGREE = 25, 256

_LAST_OUTPUT_BYTE = OUT[-1].address + 1
_ADC_NEEDS = ("TEMP_CFG_REG.adc_en", "CTRL_REG4.bdu")


class LIS3DH(MotionSensor):
    """Accelerometer with three axes, clicks, a FIFO and three analog inputs.

    bus = Bus(LIS3DH(0x18, accel_x=0.5))
    bus.write(0x18, b"\\x20\\x57")        # 100 Hz
    bus.advance(0.02)
    bus.write_read(0x18, b"\\xa8", 2)     # b"\\x40\\x1f"
    """

    linux = schema.LINUX
    addresses = (0x18, 0x19)
    address_pins = ("SA0",)
    pins = (
        Pin("SA0", "address; pulled up inside", floating=True),
        *COMMON_PINS,
        *(Pin(f"ADC{n}", "analog input, 0.8 V to 1.6 V", idle=ADC_CENTRE_VOLTS) for n in "123"),
    )
    start_up_time = schema.BOOT_SECONDS
    pointer_schema = schema.POINTER
    registers = schema.REGISTERS
    reserved_registers = schema.RESERVED
    polarity_field = "CTRL_REG6.int_polarity"
    axes = OUT
    how_to_start = "set CTRL_REG1.odr"
    not_modelled: ClassVar = {"ACT_THS.acth": "the chip never goes to sleep by itself"}

    temperature = Option(25.0, "of the die", unit="°C", low=-40, high=85)

    TOO_SOON = MotionSensor.TOO_SOON.at("7")
    ASLEEP = MotionSensor.ASLEEP.at("8.8")
    NO_DATA = MotionSensor.NO_DATA.at("Table 10")
    BAD_SETTING = MotionSensor.BAD_SETTING.at("Tables 10, 31, 37 and 39")
    FIFO_EMPTY = MotionSensor.FIFO_EMPTY.at("5.1")
    ADC_OFF = Rule("adc-off", "warning", "The ADC is read while it is not set up.", "3.7")

    fifo: Fifo[list[int]]

    def on_reset(self) -> None:
        super().on_reset()
        self.fifo = Fifo(FIFO_DEPTH, resumes=False)
        self._clock = self.add_clock(self._sample, (*OUT, *ADC))
        self._filter, self._clicks = HighPass(self._clock), ClickDetector(self, self._clock)
        self._generators = [InterruptGenerator(self, self._clock, number) for number in (1, 2)]

    # Settings.

    def configure(self, now_ns: int) -> None:
        hz = self.get_quantity("CTRL_REG1.odr")
        if hz == "reserved":
            hz = 0
        elif hz == schema.RATES_HZ[-1] and self["CTRL_REG1.lpen"]:
            hz = schema.FASTEST_LOW_POWER_HZ
        turn_on = TURN_ON_SECONDS.get(self._bits(), hz and HIGH_RESOLUTION_TURN_ON_SAMPLES / hz)
        self._clock.set_rate(hz, now_ns, turn_on)

    def bad_settings(self) -> Iterator[str]:
        hz, low_power = self.get_quantity("CTRL_REG1.odr"), self["CTRL_REG1.lpen"]
        if low_power and self["CTRL_REG4.hr"]:
            yield "CTRL_REG1.lpen and CTRL_REG4.hr are both set; clear one"
        if hz == "reserved":
            yield "CTRL_REG1.odr names no rate, so the model stays off; use 1 to 9"
        if hz == 1600 and not low_power:
            yield "1600 Hz is only for low-power mode; set CTRL_REG1.lpen"
        if self["CTRL_REG4.ble"] and not self["CTRL_REG4.hr"]:
            yield "CTRL_REG4.ble works only in high-resolution mode; set CTRL_REG4.hr"
        if self["CTRL_REG4.st"] == "reserved":
            yield "CTRL_REG4.st names no self-test; use 1 or 2"

    def _bits(self) -> int:
        if self["CTRL_REG1.lpen"]:
            return 8
        return 12 if self["CTRL_REG4.hr"] else 10

    def _in_order(self, word: int) -> int:
        return swap_bytes(word) if self["CTRL_REG4.ble"] and self["CTRL_REG4.hr"] else word

    def fifo_mode(self) -> FifoMode:
        mode = self["FIFO_CTRL_REG.fm"]
        if mode == "bypass" or not self["CTRL_REG5.fifo_en"]:
            return "bypass"
        triggered = mode == "stream_to_fifo" and self.is_interrupting(self["FIFO_CTRL_REG.tr"])
        return "fifo" if mode == "fifo" or triggered else "stream"

    # Sampling.

    def _sensed(self) -> Vector:
        return [g + SELF_TEST_G.get(self["CTRL_REG4.st"], 0) for g in self.acceleration]

    def _sample(self, count: int) -> None:
        sensed = self._sensed()
        filtered = self._high_pass(sensed)

        def signal(flag: str) -> Vector:
            return filtered if self[f"CTRL_REG2.{flag}"] else sensed

        self._publish(signal("fds"), count)
        if self["TEMP_CFG_REG.adc_en"]:
            self._convert_inputs(count)
        for generator in self._generators:
            flag = f"hp_ia{generator.number}"
            active = generator.update(signal(flag))
            if active and self["CTRL_REG2.hpm"] == "autoreset" and self[f"CTRL_REG2.{flag}"]:
                self._filter.reset(sensed)
        self._clicks.update(signal("hpclick"))

    def _high_pass(self, sensed: Vector) -> Vector:
        if self["CTRL_REG2.hpm"] == "reference":
            return [g - self["REFERENCE"] * threshold_step(self) for g in sensed]
        if not any(self[f"CTRL_REG2.{use}"] for use in ("fds", "hpclick", "hp_ia1", "hp_ia2")):
            self._filter.reset(sensed)
        return self._filter.filter(sensed, RATE_TO_CUTOFF[self["CTRL_REG2.hpcf"]])

    def _publish(self, sample: Vector, count: int) -> None:
        queued = self.fifo.mode != "bypass"
        bits = min(self._bits(), FIFO_BITS) if queued else self._bits()
        words = [self._word(g / G_PER_WORD[self["CTRL_REG4.fs"]], bits) for g in sample]
        enabled = [r for r, axis in zip(OUT, AXES, strict=True) if self[f"CTRL_REG1.{axis}en"]]
        words = [word if r in enabled else 0 for r, word in zip(OUT, words, strict=True)]
        self.announce(enabled, count)
        self.fifo.push([words] * min(count, FIFO_DEPTH + 1))
        if self.fifo.filling and self["FIFO_CTRL_REG.fm"] == "stream_to_fifo":
            self._clock.step()  # Its own level may be the trigger.
        if not queued:
            for register, word in zip(OUT, words, strict=True):
                self.show(register, word)

    def _convert_inputs(self, count: int) -> None:
        volts = [self.get_pin(f"ADC{n}") for n in "123"]
        results = [(ADC_CENTRE_VOLTS - v) / ADC_SPAN_VOLTS * 0x8000 for v in volts]
        if self["TEMP_CFG_REG.temp_en"]:
            results[-1] = (self.temperature - DEGREES_AT_ZERO) * WORD_PER_DEGREE
        for register, result in zip(ADC, results, strict=True):
            self.show(register, self._word(result, min(self._bits(), ADC_BITS)))
        self.announce(ADC, count)

    def _word(self, value: float, bits: int) -> int:
        """A 16-bit ``value`` with only its top ``bits``."""
        return self._in_order(to_word(value / (1 << 16 - bits), bits, 16 - bits))

    # Interrupts.

    def is_interrupting(self, pin: str) -> bool:
        sources = {
            "click": self["CLICK_SRC.ia"],
            "ia1": self["INT1_SRC.ia"],
            "ia2": self["INT2_SRC.ia"],
        }
        if pin == "INT2":
            sources["boot"] = self["CTRL_REG5.boot"]
            return any(on and self[f"CTRL_REG6.i2_{name}"] for name, on in sources.items())
        sources |= {
            "zyxda": not self.ready.isdisjoint(OUT),
            "321da": not self.ready.isdisjoint(ADC),
            "wtm": len(self.fifo) > self["FIFO_CTRL_REG.fth"],
            "overrun": self.fifo.full,
        }
        return any(on and self[f"CTRL_REG3.i1_{name}"] for name, on in sources.items())

    # Reading.

    def next_pointer(self, pointer: int) -> int:
        if pointer == _LAST_OUTPUT_BYTE:
            unknown = not (self.known("CTRL_REG5.fifo_en") or self.known("FIFO_CTRL_REG"))
            if unknown or self.fifo_mode() != "bypass":
                return OUT[0].address
        return super().next_pointer(pointer)

    def filters_gravity(self) -> bool:
        return bool(self["CTRL_REG2.fds"])

    def blocks_update(self, register: Register) -> bool:
        blocking = self["CTRL_REG4.bdu"] or not self.known("CTRL_REG4.bdu")
        return blocking and (register in ADC or self.fifo.mode == "bypass")

    def holds_result(self, register: Register) -> bool:
        return self.fifo.mode != "bypass" or super().holds_result(register)

    def on_register_read(self, register: Register) -> None:
        if register in OUT and self.fifo:
            self.show(register, self.fifo.entries[0][OUT.index(register)])
        elif register is STATUS_REG or register is STATUS_REG_AUX:
            results = OUT if register is STATUS_REG else ADC
            self[register.name] = _nibble(self.overrun, results) << 4 | _nibble(self.ready, results)
        elif register is FIFO_SRC_REG:
            self["FIFO_SRC_REG.wtm"] = len(self.fifo) > self["FIFO_CTRL_REG.fth"]
            self["FIFO_SRC_REG.ovrn_fifo"] = self.fifo.full
            self["FIFO_SRC_REG.empty"] = not self.fifo
            self["FIFO_SRC_REG.fss"] = min(len(self.fifo), FIFO_DEPTH - 1)

    def on_register_sent(self, register: Register, value: int) -> None:
        if register.name == "REFERENCE" and self["CTRL_REG2.hpm"] == "reset_by_read":
            self._filter.reset(self._sensed())
        elif register in ADC and any(self.known(flag) and not self[flag] for flag in _ADC_NEEDS):
            self.report_once(self.ADC_OFF, f"set {' and '.join(_ADC_NEEDS)} first")

    def on_byte_sent(self, register: Register, byte: int) -> None:
        if byte == HIGH_BYTE:
            self.acknowledge(register)
            if register is OUT[-1] and self.fifo:
                self.fifo.pop()
            elif register is OUT[-1] and self.fifo.mode != "bypass" and self._clock.count:
                self.report_empty_fifo("read no more than FIFO_SRC_REG says")
        else:
            self._clicks.on_read(register.name)
            for generator in self._generators:
                generator.on_read(register.name)

    def burst_quantities(self, names: set[str]) -> Iterator[Quantity]:
        for axis, register in zip(AXES, OUT, strict=True):
            if self.known("CTRL_REG4") and self.read_whole(register):
                word = register.quantity(self._in_order(self.values[register.address]))
                yield Quantity(f"accel_{axis}", word * G_PER_WORD[self["CTRL_REG4.fs"]], "g", 3)


def _nibble(flagged: set[Register], results: list[Register]) -> int:
    """Half a status register: a bit for each of the three results, and above them one for any."""
    bits = sum(1 << n for n, register in enumerate(results) if register in flagged)
    return bits | 0b1000 if bits else 0
