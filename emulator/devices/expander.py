"""8-bit I/O expanders: TI's TCA6408A and NXP's PCA9554."""

from typing import ClassVar

from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.register_device import RegisterDevice
from i2clab.emulator.chip.signals import PWM, Signal, Wave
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
    registers = REGISTERS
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
        if register is INPUT:
            self.values[INPUT.address] = self._levels() ^ self._inverted()

    def on_read(self) -> int:
        if self.pointer == INPUT.address:
            self._last_read = self._levels()
        return super().on_read()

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
        inputs = self.values[CONFIG.address]
        if name == "INT":
            return not (self._levels() ^ self._last_read) & inputs
        bit = 1 << self.port.index(name)
        return self.applied(name) if inputs & bit else bool(self.values[OUTPUT.address] & bit)

    def unpredictable(self, register: Register) -> int:
        """An output reads back what it drives."""
        if register is INPUT and all(map(self.known, ("CONFIG", "OUTPUT", "POLARITY"))):
            return self.values[CONFIG.address]
        return register.volatile

    def _running(self) -> bool:
        return True

    def _levels(self) -> int:
        return sum(bool(self.get_pin(name)) << bit for bit, name in enumerate(self.port))

    def _inverted(self) -> int:
        affected = 0xFF if self.inverts_outputs else self.values[CONFIG.address]
        return self.values[POLARITY.address] & affected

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
