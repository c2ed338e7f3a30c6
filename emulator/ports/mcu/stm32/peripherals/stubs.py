"""SPI and ADC with nothing attached: just enough that firmware which uses them goes on."""

from i2clab.emulator.bus.clock import NEVER, Alarm
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import SECOND

HALF_SCALE, CONVERSION_NS, REPEAT_NS = 0x800, 20_000, 500_000


class Spi(Stm32Peripheral):
    """It reads zeros. A byte takes no time, and a block by DMA its true time."""

    LAYOUT = "CR1 CR2 SR DR"
    _RXNE, _TXE = 1, 2

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._data = self.base + 12
        self._block = Alarm(board.clock, self._move_block)
        board.dma.on_start[self._data] = self._settle

    def reset(self) -> None:
        super().reset()
        self._unread = 0
        self._settle()

    def _write_cr2(self, value: int) -> None:
        self.regs[1] = value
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
        self.regs[2] = self._TXE | bool(self._unread)
        self._hooks[3] = self._hooks[3] & ~AFTER_READ | AFTER_READ * bool(self._unread)
        enables, source = self.regs[1], self.board.dma.sources.get(self._data)
        self.interrupts[0].set(enables >> 6 & self.regs[2])
        if source and enables & 2 and self._block.time == NEVER:
            clocks = 8 * source.left * 2 << (self.regs[0] >> 3 & 7)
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
    _DR = 16

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._alarm = Alarm(board.clock, self._convert)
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
        for _ in range(min(sink.left, 16) if sink else 0):
            self.board.dma.sinks[self.base + 4 * self._DR].give(HALF_SCALE)
        if self._finish(bool(sink)):
            self._alarm.set(self.board.clock.now + REPEAT_NS)
        self._signal()

    def _finish(self, by_dma: bool) -> bool:
        """Set the flags. Returns whether it goes on by itself."""
        self.regs[0] |= 0xA if by_dma else 0xE
        continuous = bool(self.regs[3] & 1 << 13)
        self.regs[2] &= -1 if continuous else ~4
        return continuous

    def _signal(self) -> None:
        self.regs[0] |= 1 << 13  # The G0's channels are set up at once.
        self.interrupts[0].set(self.regs[0] & self.regs[1] & 0xF)

    def _write_isr(self, value: int) -> None:
        self.regs[0] &= ~value
        self._signal()

    def _write_cr(self, value: int) -> None:
        enabled = (value | self.regs[2]) & 1 and not value & 2
        converting = enabled and (value | self.regs[2]) & 4 and not value & 0x10
        if not converting:
            self._alarm.set(NEVER)
        elif self._alarm.time == NEVER and not self.regs[3] & 0xC00:
            self._start()
        self.regs[2] = value & 0x7000_0000 | enabled | 4 * bool(converting)
        self.regs[0] |= enabled | (value >> 31) << 11
        self._signal()

    def _read_dr(self, value: int) -> None:
        self.regs[0] &= ~4
        self._signal()


class AdcF4(Adc):
    LAYOUT = "SR CR1 CR2" + " -" * 16 + " DR"
    _DR = 19
    _STARTS = 1 << 30

    def _finish(self, by_dma: bool) -> bool:
        self.regs[0] |= 0x10 if by_dma else 0x12
        return bool(self.regs[2] & 3 == 3)

    def _signal(self) -> None:
        self.interrupts[0].set(self.regs[0] & 2 and self.regs[1] & 1 << 5)

    def _write_sr(self, value: int) -> None:
        self.regs[0] &= value
        self._signal()

    def _write_cr2(self, value: int) -> None:
        again = self._STARTS != AdcF4._STARTS and value == self.regs[2]
        self.regs[2] = value & ~(self._STARTS | 0xC)  # Calibration takes no time.
        if value & 1 and (value & self._STARTS or again):
            self._start()

    def _read_dr(self, value: int) -> None:
        self.regs[0] &= ~2
        self._signal()


class AdcF1(AdcF4):
    """Setting ADON again starts it too."""

    _STARTS = 1 << 22
