"""What an RP2040's peripherals share: atomic register aliases, resets, clocks and DMA requests."""

from collections.abc import Callable, Mapping
from enum import IntEnum
from functools import partial
from typing import Any, ClassVar

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ, ON_CHANGE, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, McuBoard, Peripheral, WaitCause
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.rp2040.part import PART
from i2clab.emulator.ports.mcu.vendors import McuOptions
from i2clab.protocols.findings import Rule

Row = Mapping[str, Any]
WORD, ROSC_HZ = 0xFFFF_FFFF, 6_500_000
IN_RESET = Rule("mcu.in-reset", "error", "A peripheral is used while RESETS holds it.")


class Alias(IntEnum):
    """Added to a register's address, it makes a write change only the bits given (2.1.2)."""

    XOR, SET, CLEAR = 0x1000, 0x2000, 0x3000


class Rp2040Board(McuBoard):
    def __init__(self, image: Image, bus: Bus, options: McuOptions) -> None:
        super().__init__(PART, image, bus, options, ROSC_HZ)
        self.hz: dict[str, float] = dict.fromkeys(("ref", "sys", "peri", "usb", "adc", "rtc"), 0)
        """The frequency of each clock; 0 while it is off."""
        self.on_clocks: list[Callable[[], None]] = []
        self.dma_levels: dict[int, Callable[[], bool]] = {}
        """By the number of a DMA request: whether its peripheral wants an item moved now."""
        self.dma_intervals: dict[int, Callable[[], float]] = {}
        """For the requests that come at a steady rate: the nanoseconds between them, or 0."""
        self.serve_dma: Callable[[], None] = lambda: None
        """For a peripheral to call when one of its requests may have changed."""


class Rp2040Peripheral(Peripheral):
    """One that RESETS holds works all the same, so that the run shows more than that."""

    RESET_VALUES: ClassVar[Mapping[str, int]] = {}
    CLEARED_BY_ONE: ClassVar[tuple[str, ...]] = ()
    """Registers whose flags are cleared by a 1, at whichever alias it is written."""
    READ_ONLY: ClassVar[tuple[str, ...]] = ()
    HAS_ALIASES: ClassVar[bool] = True
    board: Rp2040Board

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        self.held = False
        for index, register in enumerate(self.LAYOUT.split()):
            address = self.base + 4 * index
            if register in self.READ_ONLY:
                self._core.on_write(address, self._ignore)
            if hasattr(self, f"_read_{register.lower()}"):
                self._hooks[index] |= AFTER_READ
            if self.HAS_ALIASES and register != "-":
                for alias in Alias:
                    plain = register in self.CLEARED_BY_ONE
                    self._core.on_write(address + alias, partial(self._alter, index, alias, plain))

    def reset(self) -> None:
        super().reset()
        names = self.LAYOUT.split()
        for name, value in self.RESET_VALUES.items():
            self.regs[names.index(name)] = value

    def _ignore(self, value: int) -> None:
        self._core.shared.unchanged = True

    def _alter(self, index: int, alias: Alias, plain: bool, bits: int) -> None:
        old = self.regs[index]
        if plain:
            new = bits
        elif alias is Alias.XOR:
            new = old ^ bits
        else:
            new = old | bits if alias is Alias.SET else old & ~bits
        if self._hooks[index] & ON_WRITE or (self._hooks[index] & ON_CHANGE and new != old):
            self._core.handlers[self.base + 4 * index](new)
        else:
            self.regs[index], self._core.shared.unchanged = new, new == old

    def check_released(self) -> None:
        """Call it when the firmware relies on this peripheral."""
        if self.held:
            message = (
                f"{self.name} is used while RESETS holds it, so a real board stays dead; clear "
                f"its bit in RESETS.RESET first, as the SDK's init functions do"
            )
            self.board.report(IN_RESET, self.name, message)

    def why_waiting(self) -> WaitCause | None:
        if self.held:
            return WaitCause(f"RESETS holds {self.name}, so {FIRMWARE}")
        return super().why_waiting()


def numbered(names: str, count: int) -> str:
    """A layout that repeats: ``numbered("CH#_CSR", 2)`` is ``"CH0_CSR CH1_CSR"``."""
    return " ".join(names.replace("#", str(number)) for number in range(count))
