"""UARTs, in the layout of the F1 and F4 and in that of the others. All are one console."""

from collections import deque
from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, WaitCause
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import MILLISECOND, SECOND

RE, TE, IDLE, RXNE, TC, TXE, OVER8 = (1 << n for n in (2, 3, 4, 5, 6, 7, 15))
"""The four flags are enabled by the same bits of CR1."""
DMAR, DMAT, RXFRQ, TEACK, REACK = (1 << n for n in (6, 7, 3, 21, 22))
SETTLING_NS = 100 * MILLISECOND
"""Input waits this long for a polled receiver, whose set-up may throw the first byte away."""


class Console:
    """Typed bytes go to the receiver that listens best, and only once it has read the last."""

    def __init__(self, board: Stm32Board) -> None:
        self._uarts = board.all(Uart)
        self._typed: deque[int] = deque()
        self._clock, self._alarm = board.clock, OneShot(board.clock, self._deliver)
        self._last: Uart | None = None

    def type(self, data: bytes) -> None:
        self._typed.extend(data)
        if data and self._alarm.time == NEVER:
            self._alarm.set(self._clock.now + 1)

    def _deliver(self) -> None:
        uart = max(self._uarts, key=Uart.eagerness)
        if not self._typed:
            if self._last:
                self._last.fall_idle()
            return
        listens, _, _ = uart.eagerness()
        if listens and uart.receive(self._typed[0]):
            self._typed.popleft()
            self._last = uart
        self._alarm.set(self._clock.now + (uart.frame_ns() if listens else MILLISECOND))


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
        asking = bool(self.regs[self._CR1] & RXNE or self.regs[self._CR3] & DMAR)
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
        self.interrupts[0].set(self._flags & self.regs[self._CR1] & (IDLE | RXNE | TC | TXE))

    def _show(self) -> None:
        self.regs[self._STATUS] = self._flags

    def why_waiting(self) -> WaitCause | None:
        if not self._flags & TXE and not self._is_on(TE):
            return WaitCause(f"{self.name}'s transmitter is off, so {FIRMWARE}")
        return WaitCause("if it waits for input, type that or give --send 'TEXT'", fatal=False)


class UartV2(Uart):
    LAYOUT = "CR1 CR2 CR3 BRR GTPR RTOR RQR ISR ICR RDR TDR"
    _STATUS, _IN, _OUT, _BRR, _CR1, _CR3 = 7, 9, 10, 3, 0, 2
    _UE = 1

    def _show(self) -> None:
        acknowledged = (TEACK if self._is_on(TE) else 0) | (REACK if self._is_on(RE) else 0)
        self.regs[self._STATUS] = self._flags | acknowledged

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
