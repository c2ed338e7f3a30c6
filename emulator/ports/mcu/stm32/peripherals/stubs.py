"""SPI with nothing attached: just enough that firmware which uses it goes on."""

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import SECOND

SPE, CSTART, CSUSP, HDDIR, RXDMAEN_H7, TXDMAEN_H7 = (1 << n for n in (0, 9, 10, 11, 14, 15))
RXP, TXP, DXP, EOT, TXTF, SUSP, TXC = (1 << n for n in (0, 1, 2, 3, 4, 11, 12))
TSIZE, DSIZE, MBR = RegisterField(0, 16), RegisterField(0, 5), RegisterField(28, 3)
COMM, RECEIVER, HALF_DUPLEX = RegisterField(17, 2), 2, 3
RXNE, TXE, TXDMAEN, SPI_ENABLES, BR = 1, 2, 2, RegisterField(6, 2), RegisterField(3, 3)


class SpiStub(Stm32Peripheral):
    used_ns: int | None = None
    """When the firmware last sent a frame itself, and so may have looked at the reply."""


class Spi(SpiStub):
    """It reads zeros. A byte takes no time, and a block by DMA its true time."""

    LAYOUT = "CR1 CR2 SR DR CRCPR"
    RESETS = {"CRCPR": 7}  # noqa: RUF012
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
        self.used_ns = self.board.clock.now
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


class SpiH7(SpiStub):
    """The same in the H7's layout, which counts the frames of a transfer."""

    LAYOUT = "CR1 CR2 CFG1 CFG2 IER SR IFCR - TXDR - - - RXDR"
    RESETS = {"CFG1": 0x7_0007}  # noqa: RUF012
    _CR1, _CR2, _CFG1, _CFG2, _IER, _SR, _TXDR, _RXDR = 0, 1, 2, 3, 4, 5, 8, 12

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._outbox, self._inbox = self.base + 4 * self._TXDR, self.base + 4 * self._RXDR
        self._block = OneShot(board.clock, self._move_block)
        self._hooks[self._RXDR] |= AFTER_READ
        board.dma.on_start[self._outbox] = board.dma.on_start[self._inbox] = self._settle

    def reset(self) -> None:
        super().reset()
        self._write_cr1(0)

    @property
    def _only_receives(self) -> bool:
        mode = COMM.of(self.regs[self._CFG2])
        return mode == RECEIVER or (mode == HALF_DUPLEX and not self.regs[self._CR1] & HDDIR)

    def _write_cr1(self, value: int) -> None:
        starts = value & ~self.regs[self._CR1] & CSTART
        self.regs[self._CR1] = value & ~CSUSP
        if not value & SPE or value & CSUSP:
            self.regs[self._CR1] &= ~CSTART
            self._moved, self._unread, self._flags = 0, 0, SUSP if value & CSUSP else 0
            self._block.set(NEVER)
        elif starts and self._only_receives and not self.regs[self._CFG1] & RXDMAEN_H7:
            self._unread = TSIZE.of(self.regs[self._CR2])
            self._count(self._unread)
        self._settle()

    def _count(self, frames: int) -> None:
        self._moved += frames
        if 0 < TSIZE.of(self.regs[self._CR2]) <= self._moved:
            self._moved, self._flags = 0, self._flags | EOT | TXTF
            self.regs[self._CR1] &= ~CSTART

    def _write_ier(self, value: int) -> None:
        self.regs[self._IER] = value
        self._settle()

    def _write_sr(self, value: int) -> None:
        pass

    def _write_ifcr(self, value: int) -> None:
        self._flags &= ~value
        self._settle()

    def _write_txdr(self, value: int) -> None:
        frames = max(1, self._core.shared.size // (DSIZE.of(self.regs[self._CFG1]) // 8 + 1))
        self._unread, self.used_ns = self._unread + frames, self.board.clock.now
        self._count(frames)
        self._settle()

    def _read_rxdr(self, value: int) -> None:
        self._unread = max(0, self._unread - 1)
        self._settle()

    def _settle(self) -> None:
        regs, dma = self.regs, self.board.dma
        regs[self._SR] = TXP | TXC | self._flags | (RXP | DXP if self._unread else 0)
        self.interrupts[0].set(regs[self._SR] & regs[self._IER] & (RXP | TXP | DXP | EOT | TXTF))
        channel = dma.sinks.get(self._inbox) if self._only_receives else None
        channel = channel or dma.sources.get(self._outbox)
        by_dma = regs[self._CFG1] & (TXDMAEN_H7 | RXDMAEN_H7) and regs[self._CR1] & CSTART
        if channel and by_dma and self.hz and self._block.time == NEVER:
            self._frames = channel.left
            bits = (DSIZE.of(regs[self._CFG1]) + 1) * channel.left
            clocks = bits * 2 << MBR.of(regs[self._CFG1])
            self._block.set(self.board.clock.now + round(clocks * SECOND / self.hz))

    def _move_block(self) -> None:
        dma = self.board.dma
        for _ in range(self._frames):
            if source := dma.sources.get(self._outbox):
                source.take()
            if sink := dma.sinks.get(self._inbox):
                sink.give(0)
        self._count(self._frames)
        self._settle()
