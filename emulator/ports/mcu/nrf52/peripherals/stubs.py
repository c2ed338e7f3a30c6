"""Small peripherals, and those that give their events with nothing behind them."""

from functools import partial
from hashlib import sha256
from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import MODEL, Peripheral, WaitCause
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
        self.regs[SamplerRegisters.VALUE] = _random_word(self._given) & 0xFF
        self.raise_event(SamplerRegisters.EVENTS_READY)


def _random_word(number: int) -> int:
    return int.from_bytes(sha256(number.to_bytes(8)).digest()[:4])


class CryptoCell(Peripheral):
    """Its noise source, from which the nRF Connect SDK seeds itself at start-up.

    Each of its other engines has always just finished, and computes nothing.
    """

    SIZE = 0x1000
    _NOISE, _CRYPTO_CTL = range(0x114, 0x12C, 4), 0x900
    _FIXED: ClassVar = {
        0x104: 1,  # RNG_ISR: there is noise.
        0x1C0: 0xF,  # RNG_HW_FLAGS
        0x928: 0xF000_0000,  # Its ID, which the SDK checks.
        0xA00: 0x6F0,  # IRR: every engine is done.
        0xA24: 0x20E0_0000,  # HOST_SIGNATURE
        0xA28: 0x4622_982C,  # HOST_BOOT
    }

    def __init__(self, board: Nrf52Board, name: str, base: int) -> None:
        super().__init__(board, name, {"base": base})
        self._given = 0
        self._core.on_write(base + self._CRYPTO_CTL, self._start_engine)
        for offset in self._NOISE:
            self._core.on_read(base + offset, partial(self._renew, offset))
            self._hooks[offset // 4] |= AFTER_READ

    def reset(self) -> None:
        super().reset()
        for offset, value in self._FIXED.items():
            self.regs[offset // 4] = value
        for offset in self._NOISE:
            self._renew(offset, 0)

    def _renew(self, offset: int, value: int) -> None:
        self._given += 1
        self.regs[offset // 4] = _random_word(self._given)

    def _start_engine(self, value: int) -> None:
        self.regs[self._CRYPTO_CTL // 4] = value
        if value:
            self.board.not_modelled("the CryptoCell")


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
        self._dma_buffer(S.TXD_PTR, sent)
        self._dma_buffer(S.RXD_PTR, received)[:] = bytes(received)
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
