"""The I2C peripheral of all but the F1, F4 and L1, as a controller (RM0091 26, RM0351)."""

from enum import Enum

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c import TARGET_ROLE, Stm32I2c
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board
from i2clab.emulator.ports.mcu.stm32.peripherals.pins import Stm32Pins
from i2clab.protocols.addresses import TEN_BIT, ten_bit_opener
from i2clab.protocols.units import SECOND

CR1, CR2, OAR1, OAR2, TIMINGR, TIMEOUTR, ISR, RXDR, TXDR = 0, 1, 2, 3, 4, 5, 6, 9, 10
PE, TCIE, ERRIE, TXDMAEN, RXDMAEN = 1, 1 << 6, 1 << 7, 1 << 14, 1 << 15
ADDRIE, OAEN, OWN_ADDRESS = 1 << 3, 1 << 15, RegisterField(1, 9)
RD_WRN, ADD10, HEAD10R, START, STOP, RELOAD, AUTOEND = (
    1 << n for n in (10, 11, 12, 13, 14, 24, 25)
)
TXE, TXIS, RXNE, NACKF, STOPF, TC, TCR, BERR, ARLO = (1 << n for n in (0, 1, 2, 4, 5, 6, 7, 8, 9))
TIMEOUT, BUSY, TIMOUTEN = 1 << 12, 1 << 15, 1 << 15
EVENTS, ERRORS, CLEARABLE = 0x7E, 0x3F00, 0x3F38
"""The first are enabled by the same bits of CR1."""
SADD, NBYTES = RegisterField(0, 10), RegisterField(16, 8)
SCLL, SCLH, PRESC = RegisterField(0, 8), RegisterField(8, 8), RegisterField(28, 4)
TIMEOUTA, TIDLE, TIMEOUT_CLOCKS = RegisterField(0, 12), 1 << 12, 2048
SYNC_CLOCKS, SYNC_SECONDS = 6, 200e-9
"""What the two edges of SCL add to each period: synchronisation, the filter and their slopes."""
RESTART = -1
SLOW_HZ = 8_000_000
"""On so slow a clock, a TIMINGR of 0 works. ST's code for the F3 Discovery leaves it so."""


class StateV2(Enum):
    IDLE, ADDRESSING, SENDING, RECEIVING, RELOADING, COMPLETE, STOPPING = range(7)


# Looking a member up in its class is slow.
IDLE, ADDRESSING, SENDING, RECEIVING, RELOADING, COMPLETE, STOPPING = StateV2


class I2cV2(Stm32I2c):
    LAYOUT = "CR1 CR2 OAR1 OAR2 TIMINGR TIMEOUTR ISR ICR PECR RXDR TXDR"
    SETTINGS = ("CR1",)
    FLAGS = "TXE TXIS RXNE ADDR NACKF STOPF TC TCR BERR ARLO OVR PECERR TIMEOUT"
    ERRORS = {"NACKF": "a byte got a NACK", "ARLO": "arbitration was lost", "BERR": "a STOP cut in"}  # noqa: RUF012

    def __init__(self, board: Stm32Board, name: str, row: Table, pins: Stm32Pins) -> None:
        super().__init__(board, name, row, pins)
        self._inbox, self._outbox = self.base + 4 * RXDR, self.base + 4 * TXDR
        self.reply_register = self._inbox
        self._hooks[RXDR] |= AFTER_READ
        self._timeout = OneShot(board.clock, self._time_out)
        board.dma.on_start[self._inbox] = board.dma.on_start[self._outbox] = self._settle

    def _halt(self) -> None:
        self._abort()
        self.regs[CR2] &= ~(START | STOP)
        self._state, self._flags, self._left, self._busy = IDLE, TXE, 0, 0
        self._address: list[int] = []
        """What is still to be sent of it."""
        self._shifted: int | None = None
        """A received byte that waits behind the one in RXDR."""
        self._timeout.set(NEVER)
        self._enabled_flags = 0
        self._ended()
        self._settle()

    def _clock_seconds(self) -> float | None:
        timing = self.regs[TIMINGR]
        clocks = (SCLL.of(timing) + 1 + SCLH.of(timing) + 1) * (PRESC.of(timing) + 1)
        is_set = self.hz and (timing or self.hz <= SLOW_HZ)
        return (clocks + SYNC_CLOCKS) / self.hz + SYNC_SECONDS if is_set else None

    def _listens(self, polled: bool) -> bool:
        own = (self.regs[index] for index in (OAR1, OAR2))
        answers = any(setting & OAEN and OWN_ADDRESS.of(setting) for setting in own)
        return answers and (polled or bool(self.regs[CR1] & ADDRIE))

    def _show_busy(self) -> None:
        self._busy = BUSY if self.owning or (self.line_low and self.regs[CR1] & PE) else 0
        self.regs[ISR] = self._flags | self._busy

    def _write_cr1(self, value: int) -> None:
        old, self.regs[CR1] = self.regs[CR1], value
        if value & ~old & PE:
            self._enabled()
        elif old & ~value & PE:
            self._halt()
        if value & ADDRIE and self._listens(polled=False):
            self.board.not_modelled(TARGET_ROLE)
        self._enabled_flags = value & EVENTS | (TCR if value & TCIE else 0)
        if value & ERRIE:
            self._enabled_flags |= ERRORS
        self._settle()

    def _write_cr2(self, value: int) -> None:
        regs = self.regs
        regs[CR2] = (
            value | regs[CR2] & (START | STOP) if regs[CR1] & PE else value & ~(START | STOP)
        )
        if self._state is RELOADING and NBYTES.of(value):
            self._flags &= ~TCR
            self._count()
        self._settle()

    def _write_timingr(self, value: int) -> None:
        self._set_timing(TIMINGR, value)

    def _write_isr(self, value: int) -> None:
        self._flags |= value & TXE
        self._settle()

    def _write_icr(self, value: int) -> None:
        self._flags &= ~(value & CLEARABLE)
        self._settle()

    def _write_txdr(self, value: int) -> None:
        if self._flags & TXE:
            self.regs[TXDR] = value & 0xFF
            self._flags &= ~(TXE | TXIS)
        self._settle()

    def _read_rxdr(self, value: int) -> None:
        self._empty()
        self._settle()

    def _empty(self) -> None:
        if self._shifted is None:
            self._flags &= ~RXNE
        else:
            self.regs[RXDR], self._shifted = self._shifted, None

    def _count(self) -> None:
        self._left = NBYTES.of(self.regs[CR2])
        self._state = RECEIVING if self._reading else SENDING

    def _settle(self) -> None:
        while True:
            if self.due == NEVER:
                self._go()
            flags = self._flags
            if flags & TXE and self._state is SENDING and self._left:
                self._flags = flags = flags | TXIS
            wanted = flags & (TXIS | RXNE) and self.regs[CR1] & (TXDMAEN | RXDMAEN)
            if not (wanted and self._use_dma(wanted)):
                break
        self.regs[ISR] = flags | self._busy
        if (asking := flags & self._enabled_flags) != self._asking:
            self._asking = asking
            if self._event is self._error:
                self._event.set(asking)
            else:
                self._event.set(asking & ~ERRORS)
                self._error.set(asking & ERRORS)

    def _use_dma(self, enables: int) -> bool:
        if self._flags & RXNE and enables & RXDMAEN and (sink := self._dma.sinks.get(self._inbox)):
            sink.give(self.regs[RXDR])
            self._empty()
            return True
        if (
            self._flags & TXIS
            and enables & TXDMAEN
            and (source := self._dma.sources.get(self._outbox))
        ):
            self.regs[TXDR] = source.take() & 0xFF
            self._flags &= ~(TXE | TXIS)
            return True
        return False

    def _go(self) -> None:
        state, control = self._state, self.regs[CR2]
        if state is IDLE:
            if control & START:
                self._state, self._address = ADDRESSING, []
                self._begin()
            elif control & STOP:
                self.regs[CR2] &= ~STOP
        elif self._shifted is not None:
            return
        elif state is RECEIVING and self._left:
            self._receive()
        elif control & STOP:
            self._finish()
        elif state is SENDING and self._left:
            if not self._flags & TXE:
                self._left -= 1
                self._flags |= TXE
                self._send(self.regs[TXDR])
        elif state in (SENDING, RECEIVING):
            self._end_of_count(control)
        elif state is COMPLETE and control & START:
            self._state = ADDRESSING
            self._flags &= ~TC
            self._start()

    def _end_of_count(self, control: int) -> None:
        if control & RELOAD:
            self._state = RELOADING
            self._flags |= TCR
        elif control & AUTOEND and not control & START:
            self._finish()
        else:
            self._state = COMPLETE
            self._flags |= TC
            self._go()

    def _finish(self) -> None:
        self._state = STOPPING
        self._flags &= ~(TC | TCR | TXIS)
        self._stop()

    def _started(self, repeated: bool) -> None:
        if not self._address:
            control = self.regs[CR2]
            self._reading = reading = bool(control & RD_WRN)
            if not control & ADD10:
                self._address = [control & 0xFE | reading]
            else:
                address = SADD.of(control)
                opener = ten_bit_opener(address | TEN_BIT)
                self._address = [opener, address & 0xFF]
                if reading and control & HEAD10R:
                    self._address = [opener | 1]
                elif reading:
                    self._address += [RESTART, opener | 1]
        self._show_busy()
        self._send(self._address.pop(0))

    def _sent(self, acked: bool) -> None:
        if acked and self._address:
            byte = self._address.pop(0)
            return self._start() if byte == RESTART else self._send(byte)
        if self._state is ADDRESSING:
            self.regs[CR2] &= ~START
            self._address = []
            self._count()
        if not acked:
            self._flags |= NACKF
            self._finish()
        return self._settle()

    def _acknowledges(self) -> bool:
        control = self.regs[CR2]
        return not control & STOP and bool(self._left > 1 or control & RELOAD)

    def _received(self, byte: int, acked: bool) -> None:
        self._left = self._left - 1 if acked else 0
        if self._flags & RXNE:
            self._shifted = byte
        else:
            self.regs[RXDR] = byte
            self._flags |= RXNE
        self._settle()

    def _stopped(self) -> None:
        self._over(STOPF, STOP)

    def _lost(self, line_fault: LineFault) -> None:
        """A stray STOP sets no STOPF, which is only for the controller's own."""
        self._over(BERR if line_fault == "cut" else ARLO, START | STOP)

    def _over(self, flags: int, requests: int) -> None:
        self.regs[CR2] &= ~requests
        self._state, self._address = IDLE, []
        self._flags = self._flags & ~(TXIS | TC | TCR) | flags
        self._ended()
        self._settle()

    def _held(self, until: int) -> None:
        super()._held(until)
        setting = self.regs[TIMEOUTR]
        if setting & TIMOUTEN and not setting & TIDLE:
            clocks = (TIMEOUTA.of(setting) + 1) * TIMEOUT_CLOCKS
            limit = self._clock.now + round(clocks * SECOND / self.hz)
            self._timeout.set(limit if limit < until else NEVER)

    def _time_out(self) -> None:
        if self.line_low and self.owning:
            self.regs[CR2] &= ~START
            self._flags |= TIMEOUT
            self.waiting_since = None
            self._finish()
            self._settle()
