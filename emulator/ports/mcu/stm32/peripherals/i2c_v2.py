"""The I2C peripheral of the F0, G0 and L4, as a controller (RM0091 26, RM0351)."""

from i2clab.emulator.bus.clock import NEVER, Alarm
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c import Stm32I2c
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board
from i2clab.emulator.ports.mcu.stm32.peripherals.pins import Stm32Pins
from i2clab.protocols.units import SECOND

CR1, CR2, TIMINGR, TIMEOUTR, ISR, RXDR, TXDR = 0, 1, 4, 5, 6, 9, 10
PE, TCIE, ERRIE, TXDMAEN, RXDMAEN = 1, 1 << 6, 1 << 7, 1 << 14, 1 << 15
RD_WRN, ADD10, HEAD10R, START, STOP, RELOAD, AUTOEND = (
    1 << n for n in (10, 11, 12, 13, 14, 24, 25)
)
TXE, TXIS, RXNE, NACKF, STOPF, TC, TCR, BERR, ARLO = (1 << n for n in (0, 1, 2, 4, 5, 6, 7, 8, 9))
TIMEOUT, BUSY, TIMOUTEN = 1 << 12, 1 << 15, 1 << 15
EVENTS, ERRORS, CLEARABLE = 0x7E, 0x3F00, 0x3F38
"""The first are enabled by the same bits of CR1."""
IDLE, ADDRESSING, SENDING, RECEIVING, RELOADING, COMPLETE, STOPPING = range(7)
SYNC_CLOCKS, SYNC_SECONDS = 6, 200e-9
"""What the two edges of SCL add to each period: synchronisation, the filter and their slopes."""
RESTART = -1
SLOW_HZ = 2_000_000
"""On so slow a clock, a TIMINGR of 0 is a proper setting."""


class I2cV2(Stm32I2c):
    LAYOUT = "CR1 CR2 OAR1 OAR2 TIMINGR TIMEOUTR ISR ICR PECR RXDR TXDR"
    SETTINGS = ("CR1",)
    FLAGS = "TXE TXIS RXNE ADDR NACKF STOPF TC TCR BERR ARLO OVR PECERR TIMEOUT"
    ERRORS = {"NACKF": "a byte got a NACK", "ARLO": "arbitration was lost", "BERR": "a STOP cut in"}  # noqa: RUF012

    def __init__(self, board: Stm32Board, name: str, row: Table, pins: Stm32Pins) -> None:
        super().__init__(board, name, row, pins)
        self._inbox, self._outbox = self.base + 4 * RXDR, self.base + 4 * TXDR
        self._hooks[RXDR] |= AFTER_READ
        self._patience = Alarm(board.clock, self._time_out)
        board.dma.on_start[self._inbox] = board.dma.on_start[self._outbox] = self._settle

    def _halt(self) -> None:
        self._abort()
        self.regs[CR2] &= ~(START | STOP)
        self._phase, self._flags, self._left, self._busy = IDLE, TXE, 0, 0
        self._address: list[int] = []
        """What is still to be sent of it."""
        self._shifted: int | None = None
        """A received byte that waits behind the one in RXDR."""
        self._patience.set(NEVER)
        self._enabled_flags = 0
        self._ended()
        self._settle()

    def _clock_seconds(self) -> float | None:
        timing = self.regs[TIMINGR]
        clocks = ((timing & 0xFF) + (timing >> 8 & 0xFF) + 2) * ((timing >> 28) + 1)
        is_set = self.hz and (timing or self.hz <= SLOW_HZ)
        return (clocks + SYNC_CLOCKS) / self.hz + SYNC_SECONDS if is_set else None

    def _show_busy(self) -> None:
        self._busy = BUSY if self.owning or (self.line_low and self.regs[CR1] & PE) else 0
        self.regs[ISR] = self._flags | self._busy

    def _write_cr1(self, value: int) -> None:
        old, self.regs[CR1] = self.regs[CR1], value
        if (old ^ value) & PE:
            self._enabled() if value & PE else self._halt()
        self._enabled_flags = value & EVENTS | (value & TCIE and TCR) | (value & ERRIE and ERRORS)
        self._settle()

    def _write_cr2(self, value: int) -> None:
        regs = self.regs
        regs[CR2] = (
            value | regs[CR2] & (START | STOP) if regs[CR1] & PE else value & ~(START | STOP)
        )
        if self._phase == RELOADING and value >> 16 & 0xFF:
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
        self._left = self.regs[CR2] >> 16 & 0xFF
        self._phase = RECEIVING if self._reading else SENDING

    def _settle(self) -> None:
        while True:
            if self.due == NEVER:
                self._go()
            flags = self._flags
            if flags & TXE and self._phase == SENDING and self._left:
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
        phase, control = self._phase, self.regs[CR2]
        if phase == IDLE:
            if control & START:
                self._phase, self._address = ADDRESSING, []
                self._begin()
            elif control & STOP:
                self.regs[CR2] &= ~STOP
        elif self._shifted is not None:
            return
        elif phase == RECEIVING and self._left:
            self._receive()
        elif control & STOP:
            self._finish()
        elif phase == SENDING and self._left:
            if not self._flags & TXE:
                self._left -= 1
                self._flags |= TXE
                self._send(self.regs[TXDR])
        elif phase in (SENDING, RECEIVING):
            self._end_of_count(control)
        elif phase == COMPLETE and control & START:
            self._phase = ADDRESSING
            self._flags &= ~TC
            self._start()

    def _end_of_count(self, control: int) -> None:
        if control & RELOAD:
            self._phase = RELOADING
            self._flags |= TCR
        elif control & AUTOEND and not control & START:
            self._finish()
        else:
            self._phase = COMPLETE
            self._flags |= TC
            self._go()

    def _finish(self) -> None:
        self._phase = STOPPING
        self._flags &= ~(TC | TCR | TXIS)
        self._stop()

    def _started(self, repeated: bool) -> None:
        if not self._address:
            control = self.regs[CR2]
            self._reading = reading = bool(control & RD_WRN)
            header = 0xF0 | control >> 7 & 6
            if not control & ADD10:
                self._address = [control & 0xFE | reading]
            elif reading and control & HEAD10R:
                self._address = [header | 1]
            else:
                self._address = [header, control & 0xFF, *[RESTART, header | 1] * reading]
        self._show_busy()
        self._send(self._address.pop(0))

    def _sent(self, acked: bool) -> None:
        if acked and self._address:
            byte = self._address.pop(0)
            return self._start() if byte == RESTART else self._send(byte)
        if self._phase == ADDRESSING:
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
        self._phase, self._address = IDLE, []
        self._flags = self._flags & ~(TXIS | TC | TCR) | flags
        self._ended()
        self._settle()

    def _held(self, until: int) -> None:
        super()._held(until)
        setting = self.regs[TIMEOUTR]
        if setting & TIMOUTEN and not setting & 0x1000:
            limit = self._clock.now + round(((setting & 0xFFF) + 1) * 2048 * SECOND / self.hz)
            self._patience.set(limit if limit < until else NEVER)

    def _time_out(self) -> None:
        if self.line_low and self.owning:
            self.regs[CR2] &= ~START
            self._flags |= TIMEOUT
            self.waiting_since = None
            self._finish()
            self._settle()
