"""What an STM32's peripherals share: the family's table, and the RCC that clocks them."""

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, McuBoard, Peripheral, WaitCause
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.stm32.parts import Stm32Part, Table, families, family_table
from i2clab.emulator.ports.mcu.stm32.peripherals.rcc import Rcc
from i2clab.emulator.ports.mcu.vendors import McuOptions
from i2clab.protocols.findings import Rule

CLOCK_OFF = Rule("mcu.clock-off", "error", "A peripheral is used while its clock is off.")
_LARGEST_BLOCK = 0x1000


class Stm32Board(McuBoard):
    part: Stm32Part

    def __init__(self, part: Stm32Part, image: Image, bus: Bus, options: McuOptions) -> None:
        super().__init__(part, image, bus, options, round(options.crystal))
        self.table = part.table
        self.rcc = Rcc(self.core, part.table, round(options.crystal))
        self.in_standby = False

    def describe_register(self, address: int) -> tuple[str, WaitCause | None]:
        name, cause = super().describe_register(address)
        if self.owner(address):
            return name, self._other_family(address) or cause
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
        return name, self._other_family(address) or cause

    def _other_family(self, address: int) -> WaitCause | None:
        """Firmware that never touched our RCC, and polls where another family has its own."""
        base = address & ~0xFF
        others = [family for family in families() if family_table(family)["rcc"]["base"] == base]
        if not others or base == self.rcc.base or self.rcc.touched:
            return None
        return WaitCause(f"that is the RCC of an stm32{' or stm32'.join(others)}, so check --mcu")


class Stm32Peripheral(Peripheral):
    """Its row may name its ``clock``, and its ``enable`` and ``reset`` bits in the RCC."""

    board: Stm32Board

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        if "reset" in row:
            board.rcc.on_reset(row["reset"], self.reset)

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
