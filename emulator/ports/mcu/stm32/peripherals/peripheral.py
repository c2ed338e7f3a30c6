"""What an STM32's peripherals share: the family's table, and the RCC that clocks them."""

from typing import ClassVar

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.cortex_m.board import (
    FIRMWARE,
    MODEL,
    McuBoard,
    Peripheral,
    Unmodelled,
    WaitCause,
)
from i2clab.emulator.ports.mcu.cortex_m.rules import CLOCK_OFF
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.stm32.parts import Stm32Part, Table, families, family_table
from i2clab.emulator.ports.mcu.stm32.peripherals.rcc import Rcc
from i2clab.emulator.ports.mcu.vendors import McuOptions

_LARGEST_BLOCK = 0x1000


def _base(table: Table, block: str) -> int:
    return int((table["rcc"] if block == "RCC" else table["peripherals"][block])["base"])


class Stm32Board(McuBoard):
    part: Stm32Part

    def __init__(self, part: Stm32Part, image: Image, bus: Bus, options: McuOptions) -> None:
        super().__init__(part, image, bus, options, round(options.crystal))
        self.table = part.table
        self.rcc = Rcc(self.core, part.table, round(options.crystal))
        self.in_standby = False

    def describe_register(self, address: int) -> tuple[str, WaitCause | None]:
        name, cause = super().describe_register(address)
        owner = self.owner(address)
        if isinstance(owner, Unmodelled) and owner.row["what"] not in self.lacking:
            # It was never started, so no warning has told of it, and the run must not pass.
            cause = WaitCause(f"that only reads back what was written, so {MODEL}")
        if owner:
            return name, self.other_family(address) or cause
        if 0 <= address - self.rcc.base < Peripheral.SIZE:
            name = self.rcc.register_name(address)
            if not name.startswith("RCC."):
                return name, WaitCause(
                    f"an {self.part.name} has no ready bit there, so check --mcu"
                )
            ready = "each clock that is switched on, and has a source, is ready at once"
            return name, WaitCause(f"{ready}, so {FIRMWARE}")
        below = [(base, block) for block, base in self.table["others"].items() if base <= address]
        base, block = max(below, default=(0, ""))
        if address - base < _LARGEST_BLOCK:
            name = f"{block}+0x{address - base:02X}"
        return name, self.other_family(address) or cause

    def other_family(self, address: int) -> WaitCause | None:
        """For firmware that never touched our RCC, and fails where others set their clocks up."""
        if self.rcc.touched:
            return None
        base = address & -Peripheral.SIZE
        for block in ("RCC", "PWR", "FLASH"):
            others = [
                f"stm32{one}" for one in families() if _base(family_table(one), block) == base
            ]
            if others and base != _base(self.table, block):
                return WaitCause(f"that is the {block} of an {' or '.join(others)}, so check --mcu")
        return None


class Stm32Peripheral(Peripheral):
    """Its row may name its ``clock``, and its ``enable`` and ``reset`` bits in the RCC."""

    RESETS: ClassVar[dict[str, int]] = {}
    """The registers that are not 0 after a reset in any family. A table's ``resets`` has more."""
    board: Stm32Board

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        if "reset" in row:
            board.rcc.on_reset(row["reset"], self.reset)

    def reset(self) -> None:
        super().reset()
        table = self.board.table["resets"]
        values = self.RESETS | table.get(self.row["kind"], {}) | table.get(self.name, {})
        for register, value in values.items():
            self.regs[self.LAYOUT.split().index(register)] = value

    @property
    def clocked(self) -> bool:
        return bool(self.board.rcc.field(self.row["enable"]))

    def report_clock_off(self, what: str) -> None:
        register, _, bit = self.row["enable"].partition(".")
        message = f"{self.name} {what}; first set bit {bit} of RCC.{register}"
        self.board.report(CLOCK_OFF, self.name, message)

    @property
    def hz(self) -> float:
        rcc = self.board.rcc
        return rcc.hz(self.name if self.name in rcc.nodes else self.row.get("clock", "pclk1"))
