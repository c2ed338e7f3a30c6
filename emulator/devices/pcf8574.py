"""The PCF8574 and PCF8574A I/O expanders, from NXP and TI."""

from collections.abc import Sequence
from typing import Any

from i2clab.emulator.chip.byte_sources import ByteSource, Constraint, is_given
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_file import RegisterFile
from i2clab.emulator.chip.signals import Signal, Wave, sample
from i2clab.protocols.findings import Rule
from i2clab.protocols.pcf8574 import LINUX, PORT
from i2clab.protocols.registers import Layout

_PINS = tuple(f"P{n}" for n in range(8))


class PCF8574(Device):
    """8-bit quasi-bidirectional I/O expander; from 0x38 on, the PCF8574A.

    port = PCF8574()
    bus = Bus(port)
    bus.write(0x20, b"\\xfe")              # P0 low; the others are inputs
    port.set_pin("P7", False)
    bus.read(0x20, 1)                     # b"\\x7e"
    """

    linux = LINUX
    addresses = (*range(0x20, 0x28), *range(0x38, 0x40))
    address_pins = ("A0", "A1", "A2")
    max_speed = 100_000
    pins = (
        *(Pin(name, "address") for name in address_pins),
        *(Pin(name, "pulled low, or weakly high and so an input", "io", True) for name in _PINS),
        Pin("INT", "open-drain, low while a pin differs from the last read or write", "out", True),
    )

    CONTENTION = Rule("contention", "warning", "A pin is written low, and driven high.", "8.1")
    LATCHED = Rule("input-latched", "warning", "A low input is written back as low.", "8.2")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self.register_file = RegisterFile(self, [PORT])
        super().__init__(address, **options)

    @property
    def latch(self) -> int:
        """The byte last written."""
        return self.register_file.values[PORT.name]

    @latch.setter
    def latch(self, byte: int) -> None:
        self.register_file.store(PORT, byte)

    def on_reset(self) -> None:
        self.register_file.reset()
        self._seen = PORT.reset  # So a pin that is low at power-on interrupts (8.5).
        self._held_low = 0
        self._fights: set[str] = set()

    def on_write(self, byte: int) -> bool:
        latched = self._held_low & ~byte
        if latched and (byte ^ self._seen).bit_count() <= 1:
            names = ", ".join(name for bit, name in enumerate(_PINS) if latched >> bit & 1)
            self.report(
                self.LATCHED,
                f"the write repeats the low that was read on {names}, which the chip now holds "
                "low itself; keep a copy of the outputs, and always write 1 to inputs",
            )
        self.latch, self._held_low = byte, 0
        self._seen = self._levels()
        self.explain("write", PORT.name, byte, PORT.describe)
        self._check_contention()
        self.outputs_changed()
        return True

    def on_read(self) -> int:
        """The outside can pull any pin low, but none that is written low can be high."""
        self._seen = levels = self.volatile_byte(self._levels())
        self._held_low = self.latch & ~levels if self.register_file.known(PORT) else 0
        self.explain("read", PORT.name, levels, PORT.describe)
        self.outputs_changed()
        return levels & self.latch

    def byte_source(self) -> ByteSource:
        pinned = sum(1 << bit for bit, name in enumerate(_PINS) if is_given(self, name))
        return ByteSource(PORT.name, 0, self.latch & ~pinned, pinned, Constraint.READ_BACK)

    def on_drive(self, name: str, signal: Signal | None) -> None:
        self._check_contention()

    def on_wave(self, name: str, wave: Wave) -> bool:
        return name in _PINS and not self.is_wired("INT")

    def pin_level(self, name: str) -> Signal:
        if name == "INT":
            return self._levels() == self._seen
        return self.open_drain(name, bool(self.latch >> _PINS.index(name) & 1))

    def layouts(self) -> Sequence[Layout]:
        return (PORT,)

    def snapshot(self) -> dict[str, object]:
        return {PORT.name: self.latch}

    def _levels(self) -> int:
        outside = (bool(sample(self.applied(name), self.now_ns)) for name in _PINS)
        return self.latch & sum(level << bit for bit, level in enumerate(outside))

    def _check_contention(self) -> None:
        low = (name for bit, name in enumerate(_PINS) if not self.latch >> bit & 1)
        fights = {name for name in low if self.driven(name)}
        for name in sorted(fights - self._fights):
            self.report(
                self.CONTENTION,
                f"{name} is written low, so it reads low though the outside drives it high; "
                "write 1 to an input",
            )
        self._fights = fights
