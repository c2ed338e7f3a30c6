"""SPI with nothing attached: just enough that firmware which uses it goes on."""

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import SECOND

RXNE, TXE, TXDMAEN, SPI_ENABLES, BR = 1, 2, 2, RegisterField(6, 2), RegisterField(3, 3)


class Spi(Stm32Peripheral):
    """It reads zeros. A byte takes no time, and a block by DMA its true time."""

    LAYOUT = "CR1 CR2 SR DR"
    _CR1, _CR2, _SR, _DR = range(4)

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._data = self.base + 4 * self._DR
        self._block = OneShot(board.clock, self._move_block)
        board.dma.on_start[self._data] = self._settle

    def reset(self) -> None:
        super().reset()
        self._unread = 0
        self._settle()

    def _write_cr2(self, value: int) -> None:
        self.regs[self._CR2] = value
        self._settle()

    def _write_sr(self, value: int) -> None:
        pass

    def _write_dr(self, value: int) -> None:
        self._unread = min(self._unread + 1, 2)
        self._settle()

    def _read_dr(self, value: int) -> None:
        self._unread -= 1
        self._settle()

    def _settle(self) -> None:
        self.regs[self._SR] = TXE | RXNE if self._unread else TXE
        self._hooks[self._DR] = ON_WRITE | AFTER_READ if self._unread else ON_WRITE
        enables, source = self.regs[self._CR2], self.board.dma.sources.get(self._data)
        self.interrupts[0].set(SPI_ENABLES.of(enables) & self.regs[self._SR])
        if source and enables & TXDMAEN and self._block.time == NEVER:
            clocks = 8 * source.left * 2 << BR.of(self.regs[self._CR1])
            self._block.set(self.board.clock.now + round(clocks * SECOND / self.hz))

    def _move_block(self) -> None:
        dma = self.board.dma
        source = dma.sources.get(self._data)
        for _ in range(source.left if source else 0):
            dma.sources[self._data].take()
            if sink := dma.sinks.get(self._data):
                sink.give(0)
        self._settle()
