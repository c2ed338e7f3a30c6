"""The UARTs, which are ARM's PL011 (datasheet 4.2). A byte is printed as it enters the FIFO."""

from collections import deque
from collections.abc import Callable

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.console import SETTLING_NS
from i2clab.emulator.ports.mcu.cortex_m.rules import CLOCK_OFF
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
)
from i2clab.protocols.units import SECOND

DR, FR, IBRD, FBRD, LCR_H, CR, IFLS, IMSC, RIS, MIS, ICR, DMACR = 0, 6, *range(9, 19)
BUSY, RXFE, TXFF, RXFF, TXFE = (1 << n for n in range(3, 8))
UARTEN, TXE, RXE, FEN = 1, 1 << 8, 1 << 9, 1 << 4
RX, TX, RX_TIMEOUT = 1 << 4, 1 << 5, 1 << 6
TXIFLSEL, RXIFLSEL, RXDMAE, TXDMAE = RegisterField(0, 3), RegisterField(3, 3), 1, 2
DEPTH, THRESHOLDS = 32, (4, 8, 16, 24, 28, 28, 28, 28)
CLOCKS_PER_FRAME, FRACTION, USUAL_FRAME_NS = 160, 64, 86_806


class Uart(Rp2040Peripheral):
    LAYOUT = (
        "UARTDR UARTRSR - - - - UARTFR - UARTILPR UARTIBRD UARTFBRD UARTLCR_H UARTCR UARTIFLS "
        "UARTIMSC UARTRIS UARTMIS UARTICR UARTDMACR"
    )
    RESET_VALUES = {"UARTCR": TXE | RXE, "UARTIFLS": 0x12}  # noqa: RUF012
    READ_ONLY, CLEARED_BY_ONE = ("UARTRSR", "UARTFR", "UARTRIS", "UARTMIS"), ("UARTICR",)

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        self.on_byte: Callable[[bytes], None] = lambda data: None
        self._shifting = OneShot(board.clock, self._shifted)
        self._received: deque[int] = deque()
        self._has_sent = False
        board.dma_levels |= {row["dreq"]: self._wants_byte, row["dreq"] + 1: self._has_byte}

    def reset(self) -> None:
        super().reset()
        self._unsent = 0
        """The bytes in the transmit FIFO, with the one that is being shifted out."""
        self._listening_since = NEVER
        self._received.clear()
        self._shifting.set(NEVER)
        self._settle()

    def is_on(self, half: int) -> bool:
        return bool(self.regs[CR] & UARTEN and self.regs[CR] & half)

    @property
    def busy(self) -> bool:
        return bool(self._unsent)

    def eagerness(self) -> tuple[bool, bool, bool]:
        """Even one that interrupts is given time to settle, as USB may be about to start."""
        settled = self.board.clock.now - self._listening_since >= SETTLING_NS
        return settled, bool(self.regs[IMSC] & (RX | RX_TIMEOUT)), self._has_sent

    @property
    def _depth(self) -> int:
        return DEPTH if self.regs[LCR_H] & FEN else 1

    def _threshold(self, field: RegisterField, without_fifo: int) -> int:
        return THRESHOLDS[field.of(self.regs[IFLS])] if self.regs[LCR_H] & FEN else without_fifo

    def frame_ns(self) -> int:
        divisor, hz = self.regs[IBRD] + self.regs[FBRD] / FRACTION, self.board.hz["peri"]
        return round(CLOCKS_PER_FRAME * divisor * SECOND / hz) if hz and divisor else USUAL_FRAME_NS

    def receive(self, byte: int) -> bool:
        """Returns False if it has no room."""
        if len(self._received) >= self._depth:
            return False
        self._received.append(byte)
        if len(self._received) >= self._threshold(RXIFLSEL, 1):
            self.regs[RIS] |= RX
        self._settle()
        return True

    def fall_idle(self) -> None:
        if self._received:
            self.regs[RIS] |= RX_TIMEOUT
            self._settle()

    def _read_uartdr(self, value: int) -> None:
        if self._received:
            self._received.popleft()
        if len(self._received) < self._threshold(RXIFLSEL, 1):
            self.regs[RIS] &= ~RX if self._received else ~(RX | RX_TIMEOUT)
        self._settle()

    def _write_uartdr(self, value: int) -> None:
        self.check_released()
        if not self.is_on(TXE) or self._unsent > self._depth:
            return
        if not self.board.hz["peri"]:
            message = f"{self.name} sends while clk_peri is off, so a real board stays silent"
            self.board.report(CLOCK_OFF, self.name, f"{message}; enable it in CLK_PERI_CTRL")
        self._has_sent, self._unsent = True, self._unsent + 1
        self.on_byte(bytes([value & 0xFF]))
        if self._unsent == 1:
            self._shifting.set(self.board.clock.now + self.frame_ns())
        if self._unsent - 1 > self._threshold(TXIFLSEL, 0):
            self.regs[RIS] &= ~TX
        elif not self.regs[LCR_H] & FEN:
            self.regs[RIS] |= TX
        self._settle()

    def _shifted(self) -> None:
        """The interrupt comes as the level falls to the threshold, and not while it is below."""
        self._unsent -= 1
        if self._unsent - 1 == self._threshold(TXIFLSEL, 0):
            self.regs[RIS] |= TX
        if self._unsent:
            self._shifting.set(self.board.clock.now + self.frame_ns())
        self._settle()

    def _write_uartcr(self, value: int) -> None:
        self.regs[CR], now = value, self.board.clock.now
        self._listening_since = min(self._listening_since, now) if self.is_on(RXE) else NEVER
        self._settle()

    def _write_uarticr(self, value: int) -> None:
        self.regs[RIS] &= ~value
        self._settle()

    def _write_uartimsc(self, value: int) -> None:
        self.regs[IMSC] = value
        self._settle()

    def _write_uartdmacr(self, value: int) -> None:
        self.regs[DMACR] = value
        self._settle()

    def _wants_byte(self) -> bool:
        return bool(self.regs[DMACR] & TXDMAE) and self.is_on(TXE) and self._unsent <= self._depth

    def _has_byte(self) -> bool:
        return bool(self.regs[DMACR] & RXDMAE and self._received)

    def _settle(self) -> None:
        regs, unsent, received, depth = self.regs, self._unsent, self._received, self._depth
        flags = (BUSY if unsent else 0) | (TXFE if unsent <= 1 else 0)
        flags |= (TXFF if unsent > depth else 0) | (RXFF if len(received) >= depth else 0)
        regs[FR], regs[DR] = (flags, received[0]) if received else (flags | RXFE, 0)
        regs[MIS] = regs[RIS] & regs[IMSC]
        self.interrupts[0].set(regs[MIS])
        self.board.serve_dma()

    def why_waiting(self) -> WaitCause | None:
        if self._unsent:
            return None
        if not self.regs[CR] & UARTEN:
            return WaitCause(f"{self.name} is not enabled, so {FIRMWARE}")
        return WaitCause("if it waits for input, type that or give --send 'TEXT'", fatal=False)
