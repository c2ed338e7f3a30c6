"""SPI and ADC with nothing attached: just enough that firmware which uses them goes on."""

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import SECOND

HALF_SCALE, CONVERSION_NS, REPEAT_NS = 0x800, 20_000, 500_000
RXNE, TXE, TXDMAEN, SPI_ENABLES, BR = 1, 2, 2, RegisterField(6, 2), RegisterField(3, 3)
ADRDY, EOSMP, EOC, EOS, EOCAL, CCRDY = (1 << n for n in (0, 1, 2, 3, 11, 13))
ADEN, ADDIS, ADSTART, ADSTP, ADCAL, CR_SETTINGS = 1, 2, 4, 0x10, 1 << 31, 0x7000_0000
EXTEN, CONT, LONGEST_SEQUENCE = 3 << 10, 1 << 13, 16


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


class Adc(Stm32Peripheral):
    """The F0's, G0's and L4's. Every channel reads half scale, and only software starts it."""

    LAYOUT = "ISR IER CR CFGR" + " -" * 12 + " DR"
    SIZE = 0x100
    _ISR, _IER, _CR, _CFGR, _DR = 0, 1, 2, 3, 16

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._alarm = OneShot(board.clock, self._convert)
        self._hooks[self._DR] |= AFTER_READ
        board.dma.on_start[self.base + 4 * self._DR] = lambda: None

    def reset(self) -> None:
        super().reset()
        self._alarm.set(NEVER)
        self.regs[self._DR] = HALF_SCALE
        self._signal()

    def _start(self) -> None:
        self._alarm.set(self.board.clock.now + CONVERSION_NS)

    def _convert(self) -> None:
        sink = self.board.dma.sinks.get(self.base + 4 * self._DR)
        for _ in range(min(sink.left, LONGEST_SEQUENCE) if sink else 0):
            self.board.dma.sinks[self.base + 4 * self._DR].give(HALF_SCALE)
        if self._finish(bool(sink)):
            self._alarm.set(self.board.clock.now + REPEAT_NS)
        self._signal()

    def _finish(self, by_dma: bool) -> bool:
        """Set the flags. Returns whether it goes on by itself."""
        self.regs[self._ISR] |= EOSMP | EOS | (0 if by_dma else EOC)
        continuous = bool(self.regs[self._CFGR] & CONT)
        if not continuous:
            self.regs[self._CR] &= ~ADSTART
        return continuous

    def _signal(self) -> None:
        self.regs[self._ISR] |= CCRDY  # The G0's channels are set up at once.
        self.interrupts[0].set(
            self.regs[self._ISR] & self.regs[self._IER] & (ADRDY | EOSMP | EOC | EOS)
        )

    def _write_isr(self, value: int) -> None:
        self.regs[self._ISR] &= ~value
        self._signal()

    def _write_cr(self, value: int) -> None:
        enabled = (value | self.regs[self._CR]) & ADEN and not value & ADDIS
        converting = enabled and (value | self.regs[self._CR]) & ADSTART and not value & ADSTP
        if not converting:
            self._alarm.set(NEVER)
        elif self._alarm.time == NEVER and not self.regs[self._CFGR] & EXTEN:
            self._start()
        self.regs[self._CR] = value & CR_SETTINGS | (ADEN if enabled else 0)
        if converting:
            self.regs[self._CR] |= ADSTART
        self.regs[self._ISR] |= (ADRDY if enabled else 0) | (EOCAL if value & ADCAL else 0)
        self._signal()

    def _read_dr(self, value: int) -> None:
        self.regs[self._ISR] &= ~EOC
        self._signal()


class AdcF4(Adc):
    LAYOUT = "SR CR1 CR2" + " -" * 16 + " DR"
    _SR, _CR1, _CR2, _DR = 0, 1, 2, 19
    _EOC, _STRT, _EOCIE = 2, 0x10, 1 << 5
    _ADON, _CONT, _CALIBRATES = 1, 2, 0xC
    _STARTS = 1 << 30

    def _finish(self, by_dma: bool) -> bool:
        self.regs[self._SR] |= self._STRT if by_dma else self._STRT | self._EOC
        return bool(self.regs[self._CR2] & self._ADON and self.regs[self._CR2] & self._CONT)

    def _signal(self) -> None:
        self.interrupts[0].set(
            self.regs[self._SR] & self._EOC and self.regs[self._CR1] & self._EOCIE
        )

    def _write_sr(self, value: int) -> None:
        self.regs[self._SR] &= value
        self._signal()

    def _write_cr2(self, value: int) -> None:
        again = self._STARTS != AdcF4._STARTS and value == self.regs[self._CR2]
        self.regs[self._CR2] = value & ~(self._STARTS | self._CALIBRATES)  # That takes no time.
        if value & self._ADON and (value & self._STARTS or again):
            self._start()

    def _read_dr(self, value: int) -> None:
        self.regs[self._SR] &= ~self._EOC
        self._signal()


class AdcF1(AdcF4):
    """Setting ADON again starts it too."""

    _STARTS = 1 << 22
