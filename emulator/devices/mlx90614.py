"""Melexis's MLX90614 infrared thermometer."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from i2clab.emulator.chip.byte_sources import NO_DATA, ByteSource, checksum_source, register_source
from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_file import RegisterFile
from i2clab.protocols import mlx90614 as schema
from i2clab.protocols.checksums import PEC
from i2clab.protocols.findings import Rule
from i2clab.protocols.mlx90614 import ADDRESS, CONFIG, EEPROM, FLAGS, SLEEP, TA, TOBJ1, TOBJ2, WORDS
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.units import MICROSECOND, MILLISECOND

ANY_CHIP = 0x00
EEPROM_TIME, START_TIME = 0.005, 0.25
WAKE_NS, REQUEST_NS = 33 * MILLISECOND, 1440 * MICROSECOND
_TEMPERATURES = {TA: "temperature", TOBJ1: "object_temperature", TOBJ2: "object_temperature_2"}


class MLX90614(Device):
    """Infrared thermometer on SMBus, with its settings in EEPROM.

    sensor = MLX90614(temperature=22, object_temperature=36.85)
    Bus(sensor).write_read(0x5A, b"\\x07", 2)       # b"\\x8c\\x3c", in steps of 0.02 K
    """

    linux = schema.LINUX
    addresses = (0x5A, *range(0x08, 0x5A), *range(0x5B, 0x78))
    min_speed = 10_000
    max_speed = 100_000
    start_up_time = START_TIME
    answers_while_starting = True
    interface_timeout = 0.027
    works_at_address_zero = True
    non_volatile = True
    pins = (
        Pin("WAKE", "stands for a GPIO on SDA: low for 33 ms ends sleep", idle=True),
        Pin("REQUEST", "stands for a GPIO on SCL: low for 1.44 ms ends PWM mode", idle=True),
    )

    temperature = Option(25.0, "ambient: the sensor's own", unit="°C", low=-40, high=125)
    object_temperature = Option(25.0, "what it looks at", unit="°C", low=-70, high=382.19)

    UNKNOWN = Rule("unknown-command", "error", "The byte names no command.", "8.4.5")
    STOPPED = Rule(
        "no-repeated-start", "error", "A STOP comes between a command and its read.", "8.4.3"
    )
    BAD_PEC = Rule("bad-pec", "error", "A PEC is wrong, or a write lacks it.", "8.4.3.1")
    NOT_ERASED = Rule("not-erased", "error", "An EEPROM word is written unerased.", "8.3.3.1")
    BUSY = Rule(
        "eeprom-busy", "error", "A write comes within 5 ms of an erase or write.", "8.3.3.1"
    )
    READ_ONLY = Rule(
        "read-only-write", "warning", "A write goes to RAM or to a locked word.", "8.3.3"
    )
    CALIBRATION = Rule("calibration-changed", "warning", "A write changes factory data.", "8.3.3")
    RANGE = Rule("out-of-range", "warning", "The emissivity or the FIR filter is too low.", "8.3.3")
    PWM = Rule("pwm-mode", "warning", "The chip is addressed while SDA is its PWM output.", "8.6")
    ASLEEP = Rule("asleep", "warning", "The chip is addressed while it sleeps.", "8.4.8")
    EARLY = Rule(
        "early-read", "warning", "A temperature is read within 250 ms of waking.", "8.4.8.2"
    )
    TOO_SOON = Device.TOO_SOON._replace(
        summary="A temperature is read within 250 ms of power-on.", section="Table 4"
    )
    INTERFACE_TIMEOUT = Device.INTERFACE_TIMEOUT.at("8.4.7")
    WRITE_BIT = Rule("write-bit", "warning", "A read goes on in a write, which the model lacks.")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        words = [WORDS[command] for command in EEPROM]
        self.register_file = RegisterFile(self, words, undefined=words)
        self.eeprom: dict[int, int] = self.register_file.values
        """Each word, by its command."""
        self._factory: int | None = CONFIG.reset
        super().__init__(address, **options)
        self._answers_at = self.address or ANY_CHIP
        self.eeprom[ADDRESS.address] = ADDRESS.field("address").place(ADDRESS.reset, self.address)

    def on_reset(self) -> None:
        self.asleep = False
        self._answers_at = ADDRESS.parse(self.eeprom[ADDRESS.address])["address"]
        self._programming = Conversion(self, lambda: None)
        self._starting = Conversion(self, lambda: None)
        self._sends_pwm: bool = schema.PWMCTRL.parse(self.eeprom[schema.PWMCTRL.address])["enabled"]
        self._low_since_ns = {pin.name: self.now_ns for pin in self.pins}
        self._wire = self._written = self._sent = b""
        self._selected: Register | None = None
        """The word that a command has named, until the next message or the STOP."""
        self._orphan: Register | None = None
        """The same, cut off by a STOP."""
        self._sending: Register | None = None
        self._value = 0
        self._done = False

    def listens(self) -> Iterable[int]:
        return (self._answers_at,) if self._answers_at != ANY_CHIP else ()

    def overhears(self) -> Iterable[int]:
        return (ANY_CHIP,)

    def layouts(self) -> Sequence[Layout]:
        return schema.REGISTERS

    def snapshot(self) -> dict[str, object]:
        words = {WORDS[n].name: value for n, value in self.eeprom.items() if WORDS[n].stored}
        return {**words, "asleep": self.asleep}

    def on_pin(self, name: str, level: bool | float) -> None:
        low_ns = self.now_ns - self._low_since_ns[name]
        if not level:
            self._low_since_ns[name] = self.now_ns
        elif name == "REQUEST":
            self._sends_pwm &= low_ns < REQUEST_NS
        elif self.asleep and low_ns >= WAKE_NS:
            self.soft_reset()
            self._starting.start(START_TIME)

    # Bus events.

    def on_start(self, address: int, read: bool) -> bool:
        if self.asleep:
            if address != ANY_CHIP:
                self.report(self.ASLEEP, "hold SDA low for 33 ms, which here is the pin WAKE")
            return False
        if self._sends_pwm and not self.in_replay:
            self._sends_pwm = False
            self.report(
                self.PWM,
                "PWM is on, so a real chip does not answer; first hold SCL low for 1.44 ms, "
                "which here is the pin REQUEST",
            )
        self._sending, orphan = self._selected, self._orphan
        self._selected = self._orphan = None
        self._written, self._sent, self._done = b"", b"", False
        before = self._wire + bytes([self._sending.address]) if self._sending else b""
        self._wire = before + bytes([address << 1 | read])
        if self._sending:
            self._value = self._word(self._sending)
            if not read:
                self._cannot_send(self._sending)
        elif read and orphan:
            self.report(
                self.STOPPED,
                f"the chip has dropped {orphan.name} and gives 0xFFFF, or 1037.55 °C; "
                "join the command and the read with a repeated START",
            )
        return True

    def on_write(self, byte: int) -> bool:
        if self._sending:  # The chip ignores the direction bit, so these bytes are its own.
            if self.in_replay:
                self._sent += bytes([byte])
            return False
        if self._done:
            return False
        if self._selected is FLAGS:  # It sends these straight after the command.
            self._written += bytes([byte])
            if len(self._written) == 2:
                self._cannot_send(FLAGS)
            return len(self._written) <= 1 + FLAGS.size
        self._selected = None
        self._written += bytes([byte])
        command, *data = self._written
        if command != SLEEP and command not in WORDS:
            self._done = True
            if self._wire[0] >> 1 != ANY_CHIP:
                self.report(self.UNKNOWN, f"0x{byte:02X} is no command; EEPROM is 0x20 to 0x3F")
            return False
        if not data and command != SLEEP:
            word = self._selected = WORDS[command]
            self.explain("select", "", command, lambda _: word.name)
        if len(data) < (1 if command == SLEEP else 3):
            return True
        self._done = True
        if byte != (right := PEC.of(self._wire + self._written[:-1])):
            self.report(
                self.BAD_PEC,
                f"the write is dropped; its PEC, which covers the address too, is 0x{right:02X}",
            )
            return False
        if command == SLEEP:
            self.explain("write", "SLEEP", command, lambda _: "SLEEP")
            self.asleep = True
        else:
            self._program(WORDS[command], int.from_bytes(data[:2], "little"))
        return True

    def on_read(self) -> int:
        word, index, own = self._sending, len(self._sent), self._next_byte()
        byte = self.volatile_byte(own)
        self._sent += bytes([byte])
        if word is None or index > word.size:
            return byte
        if index == word.size:  # The PEC, of the bytes that were really sent.
            return byte if self.in_replay else own  # A wrong one is reported as the read ends.
        self._value = self._value & ~(0xFF << 8 * index) | byte << 8 * index
        return own if word.address in EEPROM and self.register_file.known(word) else byte

    def byte_source(self) -> ByteSource:
        word, index = self._sending, len(self._sent)
        if word is None or index > word.size:
            return NO_DATA
        if index == word.size:
            return checksum_source(word.name, PEC)
        return register_source(self, word, index)

    def on_break(self) -> None:
        word, sent = self._sending, self._sent
        is_checked = self.in_replay and sent[2:] and self._wire[-1] & 1  # Not in a write.
        due = PEC.of(self._wire + sent[:2]) if is_checked else None
        if word and due is not None and due != sent[2]:
            self.explain("read", "", 0, lambda _: f"{word.name}, with a wrong PEC")
            self.report(
                self.BAD_PEC,
                f"0x{sent[2]:02X} follows the data of {word.name}, whose PEC is 0x{due:02X}; "
                "discard the reading, and look for noise on the bus",
            )
        elif word and len(sent) >= word.size:
            value = int.from_bytes(sent[:2], "little")
            self.explain("read", word.name, value, word.describe)
            self.summarise(lambda: _meaning(word, value), lambda: _quantities(word, value))
            self._learn(word, value)
        elif self._written and not (self._done or self._selected):
            self.report(self.BAD_PEC, "the write ends before its PEC, so it is dropped; send it")
        self._sending, self._written, self._sent = None, b"", b""

    def on_stop(self) -> None:
        self.on_break()
        self._orphan, self._selected = self._selected, None

    def on_timeout(self) -> None:
        self._selected = self._orphan = self._sending = None
        self._written = self._sent = b""

    def _cannot_send(self, word: Register) -> None:
        if not self.in_replay:
            self.report(
                self.WRITE_BIT,
                f"the real chip now sends {word.name}, but the model cannot in a write; "
                "use a repeated START with the read bit",
            )

    def _next_byte(self) -> int:
        reply = PEC.guard(self._value.to_bytes(2, "little"), self._wire) if self._sending else b""
        return reply[len(self._sent)] if len(self._sent) < len(reply) else 0xFF

    def _word(self, word: Register) -> int:
        if word is FLAGS:
            busy, starting = self._programming.running, self._starting.running
            flags = FLAGS.build(eeprom_busy=busy, initialised=not starting)
            return int.from_bytes(flags, "little")
        if word not in _TEMPERATURES:
            return self.eeprom.get(word.address, 0)
        if self._starting.running:
            self.report(self.EARLY, f"{word.name} has no result yet; wait 250 ms after waking")
            return 0
        self.check_start_up()
        if word is TA:
            return max(TA.field("temperature").code(self.temperature), schema.LOWEST_AMBIENT)
        return word.field("temperature").code(self.object_temperature)

    def _program(self, word: Register, value: int) -> None:
        self.explain("write", word.name, value, word.describe if value else _erases(word))
        if not word.stored:
            self.report(self.READ_ONLY, f"{word.name} cannot be written; EEPROM begins at 0x20")
            return
        if self._programming.running:
            self.report(self.BUSY, f"the write to {word.name} is lost; wait 5 ms or more before it")
            self.register_file.assume(word, None)
            return
        old = self.eeprom[word.address]
        if not value:
            self.register_file.assume(word, 0)
        elif old not in (0, value) and self.register_file.known(word):
            self.report(
                self.NOT_ERASED, f"{word.name} is spoilt; first write 0x0000 to it and wait 5 ms"
            )
            self.register_file.assume(word, None)
        self._check_value(word, value)
        self.eeprom[word.address] = value and old | value
        self._programming.start(EEPROM_TIME)

    def _check_value(self, word: Register, value: int) -> None:
        if word in schema.FACTORY:
            self.report(self.CALIBRATION, f"{word.name} holds the calibration; leave it alone")
        elif word is CONFIG and value:
            if changed := (value ^ (self._factory or value)) & schema.CALIBRATED:
                self.report(self.CALIBRATION, f"the bits 0x{changed:04X} change; keep them as read")
            if (samples := CONFIG.field("fir").quantity(value)) < schema.SHORTEST_FIR:
                self.report(self.RANGE, f"the FIR filter gets {samples} samples; give 128 or more")
        elif word is schema.EMISSIVITY and 0 < value / word.all_bits < schema.LOWEST_EMISSIVITY:
            self.report(self.RANGE, f"{word.describe(value)} is too low; give 0.1 to 1.0")

    # Replay.

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._factory = None

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        """The pulse that wakes the chip, and a power cycle, are no transfers."""
        if self.asleep and acked and address != ANY_CHIP:
            self.asleep = False
        self._sends_pwm &= not acked
        if not acked and (self._programming.running or self._sends_pwm or address == ANY_CHIP):
            return False
        return self.on_start(address, read)

    def _learn(self, word: Register, value: int) -> None:
        if not self.in_replay:
            return
        if word is FLAGS and not FLAGS.parse(value)["eeprom_busy"]:
            self._programming.hurry()
        elif word.address in EEPROM:
            self.register_file.assume(word, value)
            if word is CONFIG:
                self._factory = self._factory or value


def _erases(word: Register) -> Callable[[int], str]:
    return lambda _: f"erase {word.name}"


def _quantities(word: Register, value: int) -> list[Quantity]:
    if word not in _TEMPERATURES or word.parse(value)["error"]:
        return []
    [reading] = word.quantities(value)
    return [reading._replace(name=_TEMPERATURES[word])]


def _meaning(word: Register, value: int) -> str:
    if word not in _TEMPERATURES:
        return ""
    text = "error" if word.parse(value)["error"] else word.field("temperature").text(value)
    return f"{'ambient' if word is TA else 'object'} {text}"
