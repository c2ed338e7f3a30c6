"""UARTE with EasyDMA, and UART a byte at a time. All of them are one console."""

from abc import ABC, abstractmethod
from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.console import SETTLING_NS
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import (
    DISCONNECTED,
    PERIPHERAL_HZ,
    Layout,
    Nrf52Board,
    SharedPeripheral,
    Shortcut,
)
from i2clab.protocols.units import SECOND


class R(Layout):
    """Of both, which have the same meaning wherever both have a register."""

    TASKS_STARTRX = 0x000
    TASKS_STOPRX = 0x004
    TASKS_STARTTX = 0x008
    TASKS_STOPTX = 0x00C
    TASKS_FLUSHRX = 0x02C
    EVENTS_RXDRDY = 0x108
    EVENTS_ENDRX = 0x110
    EVENTS_TXDRDY = 0x11C
    EVENTS_ENDTX = 0x120
    EVENTS_RXTO = 0x144
    EVENTS_RXSTARTED = 0x14C
    EVENTS_TXSTARTED = 0x150
    EVENTS_TXSTOPPED = 0x158
    ERRORSRC = 0x480
    PSEL = 0x508, 4
    RXD = 0x518
    TXD = 0x51C
    BAUDRATE = 0x524
    RXD_PTR = 0x534
    RXD_MAXCNT = 0x538
    RXD_AMOUNT = 0x53C
    TXD_PTR = 0x544
    TXD_MAXCNT = 0x548
    TXD_AMOUNT = 0x54C


BAUD_250K, BAUD_1200, BITS_PER_FRAME = 0x0400_0000, 0x0004_F000, 10


class UartBase(SharedPeripheral, ABC):
    REGISTERS = R
    AT_RESET: ClassVar = {R.BAUDRATE: BAUD_250K} | {R.PSEL + n: DISCONNECTED for n in range(4)}

    def __init__(self, board: Nrf52Board, name: str, number: int) -> None:
        super().__init__(board, name, number)
        self._shifting = OneShot(board.clock, self._shifted)
        self._has_sent = False

    def _switched_off(self) -> None:
        self._shifting.set(NEVER)
        self._sending, self._listening_since = False, NEVER

    def _write_errorsrc(self, value: int) -> None:
        self.regs[R.ERRORSRC] &= ~value

    def frame_ns(self) -> int:
        setting = max(self.regs[R.BAUDRATE], BAUD_1200)
        return BITS_PER_FRAME * SECOND * 2**32 // (setting * PERIPHERAL_HZ)

    def _shift(self, byte: int) -> None:
        self._has_sent = True
        self.board.show(byte.to_bytes())
        self._shifting.set(self.board.clock.now + self.frame_ns())

    @abstractmethod
    def _shifted(self) -> None: ...

    @abstractmethod
    def receive(self, byte: int) -> bool: ...

    def eagerness(self) -> tuple[bool, bool, bool]:
        """Whether it listens, whether by interrupt, and whether it has ever sent."""
        waited = self.board.clock.now - self._listening_since
        asking = self.is_heard(R.EVENTS_RXDRDY) or self.is_heard(R.EVENTS_ENDRX)
        return waited >= (0 if asking else SETTLING_NS), asking, self._has_sent

    def fall_idle(self) -> None:
        """It has no event for that."""

    def _task_startrx(self) -> None:
        if self.enabled:
            self._listening_since = min(self._listening_since, self.board.clock.now)

    def _task_stoprx(self) -> None:
        self._listening_since = NEVER
        self.raise_event(R.EVENTS_RXTO)

    def why_waiting(self) -> WaitCause | None:
        if not self.enabled:
            return WaitCause(f"{self.name} is not enabled, so {FIRMWARE}")
        if self._shifting.time != NEVER:
            return None
        if self._listening_since == NEVER:
            return WaitCause(f"{self.name} neither sends nor receives, so {FIRMWARE}")
        return WaitCause("if it waits for input, type that or give --send 'TEXT'", fatal=False)


class Uart(UartBase):
    ENABLED = 4

    def _attach(self) -> None:
        super()._attach()
        if self.selected:
            self._core.on_read(self.address(R.RXD), self._read_rxd)
            self._hooks[R.RXD] = AFTER_READ

    def _switched_off(self) -> None:
        super()._switched_off()
        self._loaded = self._unread = False

    def _task_starttx(self) -> None:
        self._sending = self.enabled
        self._send_next()

    def _task_stoptx(self) -> None:
        self._sending = False

    def _write_txd(self, value: int) -> None:
        self.regs[R.TXD], self._loaded = value & 0xFF, self.enabled
        self._send_next()

    def _send_next(self) -> None:
        if self._sending and self._loaded and self._shifting.time == NEVER:
            self._loaded = False
            self._shift(self.regs[R.TXD])

    def _shifted(self) -> None:
        self.raise_event(R.EVENTS_TXDRDY)
        self._send_next()

    def receive(self, byte: int) -> bool:
        if self._unread or self.regs[R.EVENTS_RXDRDY]:
            return False
        self.regs[R.RXD], self._unread = byte, True
        self.raise_event(R.EVENTS_RXDRDY)
        return True

    def _read_rxd(self, value: int) -> None:
        self._unread = False


class Uarte(UartBase):
    """It takes its pointers and counts when it is started. AMOUNT is set at the end."""

    ENABLED = 8
    SHORTCUTS = (
        Shortcut(5, R.EVENTS_ENDRX, R.TASKS_STARTRX),
        Shortcut(6, R.EVENTS_ENDRX, R.TASKS_STOPRX),
    )

    def _switched_off(self) -> None:
        super()._switched_off()
        self._outbox = self._inbox = memoryview(b"")
        self._sent = self._received = 0
        self._stopping = False

    def _buffer(self, pointer: R, most: R) -> memoryview:
        return self._dma_buffer(pointer, self.regs[most] & self.board.part.longest_dma)

    def _task_starttx(self) -> None:
        if not self.enabled:
            return
        self._outbox, self._sent = self._buffer(R.TXD_PTR, R.TXD_MAXCNT), 0
        self._sending, self._stopping = True, False
        self.raise_event(R.EVENTS_TXSTARTED)
        if self._shifting.time == NEVER:
            self._send_next()

    def _task_stoptx(self) -> None:
        self._stopping = self.enabled
        if self._shifting.time == NEVER:
            self._send_next()

    def _shifted(self) -> None:
        self.raise_event(R.EVENTS_TXDRDY)
        self._send_next()

    def _send_next(self) -> None:
        if self._sending and not self._stopping and self._sent < len(self._outbox):
            self._sent += 1
            self._shift(self._outbox[self._sent - 1])
            return
        if self._sending:
            self._sending, self.regs[R.TXD_AMOUNT] = False, self._sent
            self.raise_event(R.EVENTS_ENDTX)
        if self._stopping:
            self._stopping = False
            self.raise_event(R.EVENTS_TXSTOPPED)

    def _task_startrx(self) -> None:
        super()._task_startrx()
        if self.enabled:
            self._inbox, self._received = self._buffer(R.RXD_PTR, R.RXD_MAXCNT), 0
            self.raise_event(R.EVENTS_RXSTARTED)

    def receive(self, byte: int) -> bool:
        if not self._inbox:
            return False
        self._inbox[self._received] = byte
        self._received += 1
        self.raise_event(R.EVENTS_RXDRDY)
        if self._inbox and self._received == len(self._inbox):
            self._end_buffer()
        return True

    def _end_buffer(self) -> None:
        self.regs[R.RXD_AMOUNT], self._inbox, self._received = self._received, memoryview(b""), 0
        self.raise_event(R.EVENTS_ENDRX)

    def _task_stoprx(self) -> None:
        if self._inbox:
            self._end_buffer()
        super()._task_stoprx()

    def _task_flushrx(self) -> None:
        """Its FIFO is always empty, since a typed byte waits until there is a buffer."""
        self.regs[R.RXD_AMOUNT] = 0
        self.raise_event(R.EVENTS_ENDRX)
