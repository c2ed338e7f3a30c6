"""What both I2C controllers share: their tasks, their pins, and what they make of a fault.

Neither has a time-out or knows of other controllers, and neither stops by itself after a NACK.
"""

from abc import abstractmethod
from enum import Enum, auto
from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.ports.mcu.cortex_m.i2c import I2cController
from i2clab.emulator.ports.mcu.cortex_m.pins import Pin
from i2clab.emulator.ports.mcu.cortex_m.rules import PIN_OFF, PUSH_PULL
from i2clab.emulator.ports.mcu.nrf52.parts import UICR
from i2clab.emulator.ports.mcu.nrf52.peripherals.gpio import Nrf52Pins
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import (
    DISCONNECTED,
    PERIPHERAL_HZ,
    Layout,
    Nrf52Board,
    SharedPeripheral,
)
from i2clab.emulator.ports.mcu.sequencer import NO_BEGIN


class R(Layout):
    """Of both, which have the same meaning wherever both have a register."""

    TASKS_STARTRX = 0x000
    TASKS_STARTTX = 0x008
    TASKS_STOP = 0x014
    TASKS_SUSPEND = 0x01C
    TASKS_RESUME = 0x020
    EVENTS_STOPPED = 0x104
    EVENTS_RXDREADY = 0x108
    EVENTS_TXDSENT = 0x11C
    EVENTS_ERROR = 0x124
    EVENTS_BB = 0x138
    EVENTS_SUSPENDED = 0x148
    EVENTS_RXSTARTED = 0x14C
    EVENTS_TXSTARTED = 0x150
    EVENTS_LASTRX = 0x15C
    EVENTS_LASTTX = 0x160
    ERRORSRC = 0x4C4
    PSEL_SCL = 0x508
    PSEL_SDA = 0x50C
    RXD = 0x518
    TXD = 0x51C
    FREQUENCY = 0x524
    RXD_PTR = 0x534
    RXD_MAXCNT = 0x538
    RXD_AMOUNT = 0x53C
    RXD_LIST = 0x540
    TXD_PTR = 0x544
    TXD_MAXCNT = 0x548
    TXD_AMOUNT = 0x54C
    TXD_LIST = 0x550
    ADDRESS = 0x588


ANACK, DNACK = 2, 4
ADDRESS_BITS = 0x7F
K100, K250, K400, K400_OF_TWI = 0x0198_0000, 0x0400_0000, 0x0640_0000, 0x0668_0000
_NAMED_SPEEDS = {K100: 100_000, K250: 250_000, K400: 400_000, K400_OF_TWI: 400_000}
_LINES = {"SCL": R.PSEL_SCL, "SDA": R.PSEL_SDA}
_NFC_PINS, _NFCPINS = (9, 10), UICR + 0x20C


class TwiState(Enum):
    IDLE = auto()
    ADDRESSING = auto()
    SENDING = auto()
    RECEIVING = auto()
    ENDED = auto()
    """A NACK has ended the message, and it holds SCL until the next task."""
    STOPPING = auto()


# Looking a member up in its class is slow.
IDLE, ADDRESSING, SENDING, RECEIVING, ENDED, STOPPING = TwiState


class TwiBase(SharedPeripheral, I2cController):
    """A task takes effect between two bytes."""

    REGISTERS = R
    AT_RESET: ClassVar = {R.PSEL_SCL: DISCONNECTED, R.PSEL_SDA: DISCONNECTED, R.FREQUENCY: K250}

    def __init__(
        self, board: Nrf52Board, name: str, number: int, pins: Nrf52Pins, bus: int
    ) -> None:
        super().__init__(board, name, number, bus=bus)
        self._pins, self.reply_register = pins, self.address(R.RXD)
        self._taken: list[Pin] = []
        self._checked: tuple[int, ...] = ()
        """The settings that the last START had."""
        self._reading = self._busy = False
        """``_busy``: it is within a step, which a task must not interrupt."""
        self._forget_tasks()

    def _forget_tasks(self) -> None:
        self._state = IDLE
        self._next_reads: bool | None = None
        """Of the message that a task has asked for, if one has."""
        self._stopping = self._suspending = self._suspended = False

    def _switched_on(self) -> None:
        selected = (self._pins.selected(self.regs[psel]) for psel in _LINES.values())
        self._taken = [pin for pin in selected if pin is not None]
        for pin in self._taken:
            self._pins.take(pin, None)
        if len(set(self._taken)) == len(_LINES):
            scl, sda = self._taken
            # Pins that are a bus already, as after bit-banging, stay that bus.
            own = self.board.instances[self.row["bus"]]
            self.instance = self._pins.connect(scl, sda, own).instance

    def _switched_off(self) -> None:
        self._abort()
        self._forget_tasks()
        self._busy, self._checked = False, ()
        while self._taken:
            self._pins.give_back(self._taken.pop())

    def _write_errorsrc(self, value: int) -> None:
        self.regs[R.ERRORSRC] &= ~value

    def _task_starttx(self) -> None:
        self._request(reads=False)

    def _task_startrx(self) -> None:
        self._request(reads=True)

    def _request(self, reads: bool) -> None:
        if self.enabled:
            self._next_reads = reads
            self._go()
        else:
            message = (
                f"{self.name} is started while it is off, so nothing happens; set ENABLE first"
            )
            self.board.report(NO_BEGIN, self.name, message)

    def _task_stop(self) -> None:
        self._stopping = self.enabled
        self._go()

    def _task_suspend(self) -> None:
        self._suspending = self._state is not IDLE and not self._suspended
        self._go()

    def _task_resume(self) -> None:
        self._suspending = self._suspended = False
        self._go()

    def _go(self) -> None:
        """Take the next step, if none is under way. Its events may trigger tasks for the next."""
        if self.due == NEVER and not self._busy:
            self._busy = True
            while self._step() and self.due == NEVER:
                pass
            self._busy = False

    def _step(self) -> bool:
        """Returns whether it has done anything."""
        state = self._state
        if self._suspended:
            return False
        if state is IDLE and self._next_reads is not None:
            return self._open()
        if self._stopping and not self._must_go_on():
            self._state = STOPPING
            self._stop()
        elif self._suspending:
            self._suspending, self._suspended = False, True
            self.raise_event(R.EVENTS_SUSPENDED)
        elif self._next_reads is not None and not self._must_go_on():
            return self._open()
        elif state is SENDING:
            return self._send_next()
        elif state is RECEIVING:
            return self._receive_next()
        else:
            return False
        return True

    def _open(self) -> bool:
        self._reading, self._next_reads = bool(self._next_reads), None
        self._prepare()
        if not self.regs[R.FREQUENCY]:  # As in the workaround for anomaly 109.
            return False
        was_idle, self._state = self._state is IDLE, ADDRESSING
        if was_idle:
            self._check_settings()
            self._begin()
        else:
            self._start()
        return True

    def _prepare(self) -> None:
        """A message is about to begin."""

    @abstractmethod
    def _must_go_on(self) -> bool:
        """Whether another byte comes before a STOP or a START that is asked for."""

    @abstractmethod
    def _send_next(self) -> bool: ...

    @abstractmethod
    def _receive_next(self) -> bool: ...

    def _byte_sent(self) -> None:
        pass

    def _started(self, repeated: bool) -> None:
        self._send((self.regs[R.ADDRESS] & ADDRESS_BITS) << 1 | self._reading)

    def _sent(self, acked: bool) -> None:
        self._busy, addressing = True, self._state is ADDRESSING
        self._state = ENDED if not acked else RECEIVING if self._reading else SENDING
        if not addressing:
            self._byte_sent()
        if not acked:
            self._next_reads = None
            self.regs[R.ERRORSRC] |= ANACK if addressing else DNACK
            self.raise_event(R.EVENTS_ERROR)
        self._busy = False
        self._go()

    def _stopped(self) -> None:
        waiting = self._next_reads
        self._forget_tasks()
        self._next_reads = waiting
        self._pins.sample(lines=self._faults.armed or bool(self._held_until))
        self.raise_event(R.EVENTS_STOPPED)
        self._go()

    def _held(self, until: int) -> None:
        self._pins.sample()

    def _lost(self, line_fault: LineFault) -> None:
        """It has no flag for any of these. It sees only a missing ACK, or a STOP on the bus."""
        self._next_reads = None
        if line_fault == "arbitration" and self._state is not RECEIVING:
            self._sent(acked=False)
        elif self.line_low:
            self._pins.sample()
            self._wait(self._stopped)
        else:
            self._stopped()

    def _check_settings(self) -> None:
        regs = self.regs
        settings = regs[R.FREQUENCY], regs[R.PSEL_SCL], regs[R.PSEL_SDA]
        if settings == self._checked:
            return
        self._checked = settings
        for line, psel in _LINES.items():
            self._check_pin(line, self._pins.selected(regs[psel]))
        frequency = regs[R.FREQUENCY]
        self._set_speed(1 / _NAMED_SPEEDS.get(frequency, frequency * PERIPHERAL_HZ / 2**32))

    def _check_pin(self, line: str, pin: Pin | None) -> None:
        board, dead = self.board, "so a real board stays dead"
        if pin is None:
            message = f"{self.name}'s {line} is on no pin, {dead}; set PSEL.{line}"
            return board.report(PIN_OFF, self.name, message)
        name, (port, bit) = self._pins.name(pin), self._pins.locate(pin)
        if self.regs[R.PSEL_SCL] == self.regs[R.PSEL_SDA]:
            message = f"{self.name} has both SCL and SDA on {name}, {dead}; give each a pin"
            board.report(PIN_OFF, self.name, message)
        elif pin in _NFC_PINS and self._core.word(_NFCPINS) & 1:
            message = (
                f"{self.name}'s {line} is on {name}, which is for the NFC antenna on a new chip, "
                f"{dead}; build with CONFIG_NFCT_PINS_AS_GPIOS, or clear UICR.NFCPINS"
            )
            board.report(PIN_OFF, self.name, message)
        elif not port.open_drain >> bit & 1:
            message = (
                f"{name} carries {self.name}'s {line}, and is not open-drain; "
                "set its drive to S0D1 in PIN_CNF"
            )
            board.report(PUSH_PULL, self.name, message)
        return None

    def _overlooked(self) -> str | None:
        if not self.enabled:
            return f"{self.name} is not enabled"
        if self._suspended:
            return f"{self.name} is suspended, and goes on only after TASKS_RESUME"
        if self._state is ENDED and (errors := self.regs[R.ERRORSRC]):
            what = (
                "the address got a NACK (ANACK)" if errors & ANACK else "a byte got a NACK (DNACK)"
            )
            return f"{what}, and it does not trigger TASKS_STOP after EVENTS_ERROR"
        return None

    def _status(self) -> str:
        return f"shows {', '.join(self.events_set()) or 'no event'}"
