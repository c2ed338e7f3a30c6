"""UARTs, in the layout of the F1, F4 and L1 and in that of the others. All are one console."""

from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.console import SETTLING_NS
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import SECOND

RE, TE, IDLE, RXNE, TC, TXE, OVER8 = (1 << n for n in (2, 3, 4, 5, 6, 7, 15))
"""The four flags are enabled by the same bits of CR1."""
DMAR, DMAT, RXFRQ, TEACK, REACK = (1 << n for n in (6, 7, 3, 21, 22))
FIFOEN, TXFTIE, RXFTIE, TXFE, RXFT, TXFT = (1 << n for n in (29, 23, 28, 23, 26, 27))
_PRESCALERS = (1, 2, 4, 6, 8, 10, 12, 16, 32, 64, 128, *[256] * 5)


class Uart(Stm32Peripheral):
    LAYOUT = "SR DR BRR CR1 CR2 CR3 GTPR"
    _STATUS, _IN, _OUT, _BRR, _CR1, _CR3 = 0, 1, 1, 2, 3, 5
    _UE: ClassVar[int] = 1 << 13

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._inbox, self._outbox = self.base + 4 * self._IN, self.base + 4 * self._OUT
        self._hooks[self._IN] |= AFTER_READ
        self._shifting = OneShot(board.clock, self._shifted)
        board.dma.on_start[self._inbox] = board.dma.on_start[self._outbox] = self._settle
        self._has_sent = False

    def reset(self) -> None:
        super().reset()
        self._flags, self._waiting, self._listening_since = TXE | TC, 0, NEVER
        self._shifting.set(NEVER)
        self._settle()

    def _is_on(self, half: int) -> bool:
        return bool(self.regs[self._CR1] & half and self.regs[self._CR1] & self._UE)

    def frame_ns(self) -> int:
        rate = self.regs[self._BRR] / self.row.get("fraction", 1)
        clocks = rate / 2 if self.regs[self._CR1] & OVER8 else rate
        return round(10 * max(clocks, 3) * SECOND / (self.hz or 1e6))

    def eagerness(self) -> tuple[bool, bool, bool]:
        """Whether it listens, whether by interrupt or DMA, and whether it has ever sent."""
        asking = bool(self._enabled_flags() & RXNE or self.regs[self._CR3] & DMAR)
        settled = self.board.clock.now - self._listening_since >= SETTLING_NS
        return self._is_on(RE) and (asking or settled), asking, self._has_sent

    def receive(self, byte: int) -> bool:
        if self._flags & RXNE:
            return False
        self.regs[self._IN] = byte
        self._flags |= RXNE
        self._settle()
        return True

    def fall_idle(self) -> None:
        self._flags |= IDLE
        self._settle()

    def _write_cr1(self, value: int) -> None:
        self.regs[self._CR1] = value
        now = self.board.clock.now
        self._listening_since = min(self._listening_since, now) if self._is_on(RE) else NEVER
        self._settle()

    def _write_cr3(self, value: int) -> None:
        self.regs[self._CR3] = value
        self._settle()

    def _write_sr(self, value: int) -> None:
        self._flags &= value | ~(TC | RXNE)
        self._settle()

    def _write_dr(self, value: int) -> None:
        self._waiting = value & 0xFF
        self._flags &= ~(TXE | TC)
        self._settle()

    def _read_dr(self, value: int) -> None:
        self._flags &= ~(RXNE | IDLE)
        self._settle()

    def _shifted(self) -> None:
        if self._flags & TXE:
            self._flags |= TC
        self._settle()

    def _settle(self) -> None:
        requests, dma = self.regs[self._CR3], self.board.dma
        while self._is_on(TE):
            if not self._flags & TXE and self._shifting.time == NEVER:
                self._flags, self._has_sent = self._flags & ~TC | TXE, True
                self.board.show(self._waiting.to_bytes())
                self._shifting.set(self.board.clock.now + self.frame_ns())
            if not (requests & DMAT and self._flags & TXE and self._outbox in dma.sources):
                break
            self._waiting = dma.sources[self._outbox].take() & 0xFF
            self._flags &= ~TXE
        if requests & DMAR and self._flags & RXNE and self._inbox in dma.sinks:
            dma.sinks[self._inbox].give(self.regs[self._IN])
            self._flags &= ~RXNE
        self._show()
        self.interrupts[0].set(self._flags & self._enabled_flags())

    def _enabled_flags(self) -> int:
        return self.regs[self._CR1] & (IDLE | RXNE | TC | TXE)

    def _show(self) -> None:
        self.regs[self._STATUS] = self._flags

    def why_waiting(self) -> WaitCause | None:
        if not self._flags & TXE and not self._is_on(TE):
            return WaitCause(f"{self.name}'s transmitter is off, so {FIRMWARE}")
        return WaitCause("if it waits for input, type that or give --send 'TEXT'", fatal=False)


class UartV2(Uart):
    """Where it has FIFOs, they hold one byte, which is also each threshold."""

    LAYOUT = "CR1 CR2 CR3 BRR GTPR RTOR RQR ISR ICR RDR TDR PRESC"
    _STATUS, _IN, _OUT, _BRR, _CR1, _CR3 = 7, 9, 10, 3, 0, 2
    _UE, _PRESC = 1, 11

    def frame_ns(self) -> int:
        return super().frame_ns() * _PRESCALERS[self.regs[self._PRESC] & 15]

    def _enabled_flags(self) -> int:
        requests = self.regs[self._CR3]
        by_threshold = (TXE if requests & TXFTIE else 0) | (RXNE if requests & RXFTIE else 0)
        return super()._enabled_flags() | by_threshold

    def _show(self) -> None:
        acknowledged = (TEACK if self._is_on(TE) else 0) | (REACK if self._is_on(RE) else 0)
        self.regs[self._STATUS] = self._flags | acknowledged
        if self.regs[self._CR1] & FIFOEN:
            self.regs[self._STATUS] |= TXFE | TXFT if self._flags & TXE else 0
            self.regs[self._STATUS] |= RXFT if self._flags & RXNE else 0

    def _write_tdr(self, value: int) -> None:
        self._write_dr(value)

    def _read_rdr(self, value: int) -> None:
        self._write_rqr(RXFRQ)

    def _write_rqr(self, value: int) -> None:
        if value & RXFRQ:
            self._flags &= ~RXNE
        self._settle()

    def _write_isr(self, value: int) -> None:
        pass

    def _write_icr(self, value: int) -> None:
        self._flags &= ~(value & (IDLE | TC))
        self._settle()
