"""The random number generator."""

from hashlib import blake2s

from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, WaitCause
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral

CR, SR, DR = range(3)
RNGEN, IE = 1 << 2, 1 << 3
DRDY, CECS, CEIS = 1, 1 << 1, 1 << 5


class Rng(Stm32Peripheral):
    """Each run gets the same numbers, so that it can be repeated. The next is ready at once."""

    LAYOUT = "CR SR DR"

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._drawn = 0
        self._hooks[DR] |= AFTER_READ
        board.rcc.on_write = self._settle

    def _settle(self) -> None:
        regs = self.regs
        if not regs[CR] & RNGEN:
            regs[SR] = regs[DR] = 0
        elif not self.hz:
            regs[SR], regs[DR] = CECS | CEIS, 0
        else:
            number = blake2s(self._drawn.to_bytes(8), digest_size=4).digest()
            regs[SR], regs[DR] = DRDY, int.from_bytes(number)
        self.interrupts[0].set(regs[SR] and regs[CR] & IE)

    def _write_cr(self, value: int) -> None:
        if value & RNGEN and not self.clocked:
            self.report_clock_off("is started while its clock is off, which a real one ignores")
        self.regs[CR] = value
        self._settle()

    def _write_sr(self, value: int) -> None:
        pass

    _write_dr = _write_sr

    def _read_dr(self, value: int) -> None:
        self._drawn += 1
        self._settle()

    def why_waiting(self) -> WaitCause | None:
        if self.regs[SR] & DRDY:
            return None
        why = "has no kernel clock (CECS)" if self.regs[SR] else "is not enabled (RNGEN)"
        return WaitCause(f"{self.name} {why}, so {FIRMWARE}")
