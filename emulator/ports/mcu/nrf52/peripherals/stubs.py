"""Small peripherals, and those that give their events with nothing behind them."""

from hashlib import sha256
from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import MODEL, WaitCause
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import (
    ENABLE,
    PERIPHERAL_HZ,
    Layout,
    NordicPeripheral,
    Nrf52Board,
    SharedPeripheral,
    Shortcut,
)
from i2clab.protocols.units import SECOND


class SamplerRegisters(Layout):
    TASKS_START = 0x000
    TASKS_STOP = 0x004
    EVENTS_READY = 0x100
    VALUE = 0x508


class Thermometer(NordicPeripheral):
    """TEMP, which always measures 25 °C."""

    REGISTERS = SamplerRegisters
    _MEASUREMENT_NS, _QUARTER_DEGREES = 36_000, 100

    def __init__(self, board: Nrf52Board, name: str, number: int) -> None:
        super().__init__(board, name, number)
        self._alarm = OneShot(board.clock, self._ready)

    def reset(self) -> None:
        super().reset()
        self._task_stop()

    def _task_start(self) -> None:
        self._alarm.set(self.board.clock.now + self._MEASUREMENT_NS)

    def _task_stop(self) -> None:
        self._alarm.set(NEVER)

    def _ready(self) -> None:
        self.regs[SamplerRegisters.VALUE] = self._QUARTER_DEGREES
        self.raise_event(SamplerRegisters.EVENTS_READY)


class Rng(NordicPeripheral):
    """It gives the same bytes in every run. The next one comes once VALRDY has been cleared."""

    REGISTERS = SamplerRegisters
    SHORTCUTS = (Shortcut(0, SamplerRegisters.EVENTS_READY, SamplerRegisters.TASKS_STOP),)
    _BYTE_NS = 120_000

    def __init__(self, board: Nrf52Board, name: str, number: int) -> None:
        super().__init__(board, name, number)
        self._alarm, self._given = OneShot(board.clock, self._ready), 0

    def reset(self) -> None:
        super().reset()
        self._task_stop()

    def _task_start(self) -> None:
        self._started = True
        self._plan()

    def _task_stop(self) -> None:
        self._started = False
        self._alarm.set(NEVER)

    def _write_events_ready(self, value: int) -> None:
        self._store_event(SamplerRegisters.EVENTS_READY, value)
        self._plan()

    def _plan(self) -> None:
        if self._started:
            self._alarm.set(min(self._alarm.time, self.board.clock.now + self._BYTE_NS))

    def _ready(self) -> None:
        self._given += 1
        self.regs[SamplerRegisters.VALUE] = sha256(self._given.to_bytes(8)).digest()[0]
        self.raise_event(SamplerRegisters.EVENTS_READY)


class EguRegisters(Layout):
    TASKS_TRIGGER = 0x000, 16
    EVENTS_TRIGGERED = 0x100, 16


class Egu(NordicPeripheral):
    REGISTERS = EguRegisters

    def _task_trigger(self, channel: int) -> None:
        self.raise_event(EguRegisters.EVENTS_TRIGGERED + channel)


class SpiRegisters(Layout):
    TASKS_START = 0x010
    TASKS_STOP = 0x014
    EVENTS_STOPPED = 0x104
    EVENTS_READY = 0x108
    EVENTS_ENDRX = 0x110
    EVENTS_END = 0x118
    EVENTS_ENDTX = 0x120
    EVENTS_STARTED = 0x14C
    RXD = 0x518
    TXD = 0x51C
    FREQUENCY = 0x524
    RXD_PTR = 0x534
    RXD_MAXCNT = 0x538
    RXD_AMOUNT = 0x53C
    TXD_PTR = 0x544
    TXD_MAXCNT = 0x548
    TXD_AMOUNT = 0x54C


S = SpiRegisters
_SLOWEST_SPI = 0x0200_0000


class Spim(SharedPeripheral):
    """Nothing is attached to it, and it reads zeros."""

    REGISTERS, ENABLED = S, 7
    SHORTCUTS = (Shortcut(17, S.EVENTS_END, S.TASKS_START),)

    def __init__(self, board: Nrf52Board, name: str, number: int) -> None:
        super().__init__(board, name, number)
        self._alarm = OneShot(board.clock, self._end)

    def _switched_off(self) -> None:
        self._alarm.set(NEVER)

    def _task_start(self) -> None:
        if not self.enabled:
            return
        regs, board = self.regs, self.board
        self._amounts = [
            regs[most] & board.part.longest_dma for most in (S.TXD_MAXCNT, S.RXD_MAXCNT)
        ]
        sent, received = self._amounts
        board.dma_buffer(f"{self.name}.TXD_PTR", regs[S.TXD_PTR], sent)
        board.dma_buffer(f"{self.name}.RXD_PTR", regs[S.RXD_PTR], received)[:] = bytes(received)
        hz = max(regs[S.FREQUENCY], _SLOWEST_SPI) * PERIPHERAL_HZ >> 32
        self._alarm.set(board.clock.now + 8 * max(sent, received, 1) * SECOND // hz)
        self.raise_event(S.EVENTS_STARTED)

    def _end(self) -> None:
        self.regs[S.TXD_AMOUNT], self.regs[S.RXD_AMOUNT] = self._amounts
        for event in (S.EVENTS_ENDTX, S.EVENTS_ENDRX, S.EVENTS_END):
            self.raise_event(event)

    def _task_stop(self) -> None:
        self._alarm.set(NEVER)
        self.raise_event(S.EVENTS_STOPPED)


class Spi(SharedPeripheral):
    """As `Spim`, a byte at a time and with no delay. A second READY waits until RXD is read."""

    REGISTERS, ENABLED = S, 1
    _DEPTH = 2

    def _attach(self) -> None:
        super()._attach()
        if self.selected:
            self._core.on_read(self.address(S.RXD), self._read_rxd)
            self._hooks[S.RXD] = AFTER_READ

    def _switched_off(self) -> None:
        self._unread = 0

    def _write_txd(self, value: int) -> None:
        self.regs[S.RXD], self._unread = 0, min(self._unread + 1, self._DEPTH)
        if self._unread == 1:
            self.raise_event(S.EVENTS_READY)

    def _read_rxd(self, value: int) -> None:
        self._unread = max(self._unread - 1, 0)
        if self._unread:
            self.raise_event(S.EVENTS_READY)


class TargetRegisters(Layout):
    TASKS_STOP = 0x014
    TASKS_ACQUIRE = 0x024
    EVENTS_STOPPED = 0x104
    EVENTS_ACQUIRED = 0x128


class Twis(SharedPeripheral):
    """No controller ever addresses it."""

    REGISTERS, ENABLED = TargetRegisters, 9
    WHAT: ClassVar[str] = "the I2C target role"

    def _switched_on(self) -> None:
        self.board.not_modelled(self.WHAT)

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(f"{self.WHAT} is not modelled, so {MODEL}", fatal=False)


class Spis(Twis):
    ENABLED, WHAT = 2, "the SPI target role"

    def _task_acquire(self) -> None:
        self.raise_event(TargetRegisters.EVENTS_ACQUIRED)


class FinisherRegisters(Layout):
    TASKS_ANY = 0x000, 5
    EVENTS_DONE = 0x100


class Finisher(NordicPeripheral):
    """QSPI or ECB, which ends each of its first ``tasks`` tasks at once, having done nothing."""

    REGISTERS = FinisherRegisters

    def __init__(self, board: Nrf52Board, name: str, number: int, what: str, tasks: int) -> None:
        super().__init__(board, name, number)
        self._what, self._tasks = what, tasks

    def _task_any(self, task: int) -> None:
        if task < self._tasks:
            self.board.not_modelled(self._what)
            self.raise_event(FinisherRegisters.EVENTS_DONE)


class UsbRegisters(Layout):
    EVENTS_USBEVENT = 0x158
    EVENTCAUSE = 0x400


class Usb(NordicPeripheral):
    """It gets ready, and no host ever speaks to it."""

    REGISTERS, _READY = UsbRegisters, 1 << 11

    def _write_enable(self, value: int) -> None:
        self.regs[ENABLE] = value & 1
        if value & 1:
            self.board.not_modelled("USB")
            self.regs[UsbRegisters.EVENTCAUSE] |= self._READY
            self.raise_event(UsbRegisters.EVENTS_USBEVENT)

    def _write_eventcause(self, value: int) -> None:
        self.regs[UsbRegisters.EVENTCAUSE] &= ~value
