"""I/O expanders with four registers a port: TI's TCA6408A, and NXP's PCA9554 and PCA9555."""

from collections.abc import Sequence
from typing import ClassVar

from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.signals import PWM, Signal, Wave, sample
from i2clab.protocols import pca9555
from i2clab.protocols.expander import (
    CONFIG,
    INPUT,
    OUTPUT,
    PCA9554_LINUX,
    POLARITY,
    REGISTERS,
    TCA6408A_LINUX,
)
from i2clab.protocols.findings import Rule
from i2clab.protocols.registers import Register

_INT = Pin("INT", "open-drain, low while an input differs from its last reading", "out", True)


class _Expander(RegisterDevice):
    """Its table has the rows of `REGISTERS`, each with a register for every eight pins."""

    registers: ClassVar[Sequence[Register]] = REGISTERS
    auto_increment = False
    max_speed = 400_000
    port: ClassVar[tuple[str, ...]]
    inverts_outputs: ClassVar[bool]

    NO_AUTO_INCREMENT = (
        None  # Streaming bytes to one register is how these chips are meant to work.
    )
    CONTENTION = Rule("contention", "error", "An output is driven against the outside.")

    def on_reset(self) -> None:
        self._last_read = self._levels()
        self._fights: set[str] = set()

    def on_start(self, address: int, read: bool) -> bool:
        return self._running() and super().on_start(address, read)

    def on_register_read(self, register: Register) -> None:
        if register in self._row(INPUT):
            reading = self._levels() ^ self._inverted()
            self.values[register.address] = reading >> 8 * register.address & 0xFF

    def on_register_sent(self, register: Register, value: int) -> None:
        if register in self._row(INPUT):
            pins = 0xFF << 8 * register.address
            self._last_read = self._last_read & ~pins | self._levels() & pins

    def on_register_write(self, register: Register, value: int) -> None:
        self._check_contention()

    def on_pin(self, name: str, level: bool | float) -> None:
        if name == "RESET":
            self.reset()
        self._check_contention()

    def set_pin(self, name: str, value: bool | float | PWM | None) -> None:
        super().set_pin(name, value)
        self._check_contention()

    def on_wave(self, name: str, wave: Wave) -> bool:
        return name in self.port and not self.is_wired("INT")

    def pin_level(self, name: str) -> Signal:
        inputs = self._bits(CONFIG)
        if name == "INT":
            return not (self._levels() ^ self._last_read) & inputs
        bit = 1 << self.port.index(name)
        return self.applied(name) if inputs & bit else bool(self._bits(OUTPUT) & bit)

    def unpredictable(self, register: Register) -> int:
        """An output reads back what it drives."""
        if register in self._row(INPUT):
            settings = [self._row(row)[register.address] for row in (CONFIG, OUTPUT, POLARITY)]
            if all(self.known(setting.name) for setting in settings):
                return self.values[settings[0].address]
        return register.volatile

    def _row(self, row: Register) -> Sequence[Register]:
        ports = len(self.port) // 8
        return self.registers[row.address * ports : (row.address + 1) * ports]

    def _bits(self, row: Register) -> int:
        """A row's registers as one number, with a bit for each pin."""
        return int.from_bytes([self.values[r.address] for r in self._row(row)], "little")

    def _running(self) -> bool:
        return True

    def _levels(self) -> int:
        outside = (bool(sample(self.applied(name), self.now_ns)) for name in self.port)
        inputs = self._bits(CONFIG)
        levels = sum(level << bit for bit, level in enumerate(outside))
        return levels & inputs | self._bits(OUTPUT) & ~inputs

    def _inverted(self) -> int:
        inverted = self._bits(POLARITY)
        return inverted if self.inverts_outputs else inverted & self._bits(CONFIG)

    def _check_contention(self) -> None:
        driven = filter(self.is_forced, self.port)
        fights = {name for name in driven if self.applied(name) != self.pin_level(name)}
        for name in sorted(fights - self._fights):
            self.report(self.CONTENTION, f"{name} is driven from outside too; make it an input")
        self._fights = fights


class TCA6408A(_Expander):
    """8-bit I/O expander with an interrupt output and a reset input."""

    linux = TCA6408A_LINUX
    name = "tca6408a"
    addresses = (0x20, 0x21)
    address_pins = ("ADDR",)
    port = tuple(f"P{n}" for n in range(8))
    inverts_outputs = False
    pins = (
        Pin("ADDR", "address"),
        Pin("RESET", "resets the chip while low", idle=True),
        *(Pin(name, "input or push-pull output, with no pull-up", "io") for name in port),
        _INT,
    )

    def _running(self) -> bool:
        return bool(self.get_pin("RESET"))


class PCA9554(_Expander):
    """8-bit I/O expander with an interrupt output; from 0x38 on, the PCA9554A."""

    linux = PCA9554_LINUX
    name = "pca9554"
    addresses = (*range(0x20, 0x28), *range(0x38, 0x40))
    address_pins = ("A0", "A1", "A2")
    port = tuple(f"IO{n}" for n in range(8))
    inverts_outputs = True
    pins = (
        *(Pin(name, "address") for name in address_pins),
        *(Pin(name, "input or push-pull output, pulled up", "io", True) for name in port),
        _INT,
    )


class PCA9555(_Expander):
    """16-bit I/O expander with an interrupt output; also the TCA9555.

    port = PCA9555()
    bus = Bus(port)
    bus.write(0x20, b"\\x06\\xfe")          # IO0_0 is an output
    port.set_pin("IO1_7", False)
    bus.write_read(0x20, b"\\x00", 2)      # b"\\xff\\x7f"
    """

    linux = pca9555.LINUX
    addresses = range(0x20, 0x28)
    address_pins = ("A0", "A1", "A2")
    registers = pca9555.REGISTERS
    auto_increment = True
    port = tuple(f"IO{port}_{n}" for port in (0, 1) for n in range(8))
    inverts_outputs = True
    pins = (
        *(Pin(name, "address") for name in address_pins),
        *(Pin(name, "input or push-pull output, pulled up", "io", True) for name in port),
        _INT,
    )

    CONTENTION = _Expander.CONTENTION.at("I/O port")
    PAIR = Rule(
        "burst-stays-in-pair", "warning", "A burst overwrites its own settings.", "Bus transactions"
    )

    def next_pointer(self, pointer: int) -> int:
        return pointer ^ 1

    def on_start(self, address: int, read: bool) -> bool:
        self._settings_written = 0
        return super().on_start(address, read)

    def on_register_write(self, register: Register, value: int) -> None:
        """A long burst makes sense only for the outputs, where it is a waveform."""
        super().on_register_write(register, value)
        if register not in pca9555.OUTPUT:
            self._settings_written += 1
            if self._settings_written == len(pca9555.CONFIG) + 1:
                self.report(
                    self.PAIR,
                    f"the third byte goes to {register.name} again, since a burst stays in its "
                    "pair of registers; address each pair by itself",
                )
