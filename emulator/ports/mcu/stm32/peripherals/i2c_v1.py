"""The I2C peripheral of the F1, F4 and L1, as a controller (RM0008 26, RM0090 27)."""

from enum import Enum

from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c import BAD_TIMING, Stm32I2c
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board
from i2clab.emulator.ports.mcu.stm32.peripherals.pins import Stm32Pins
from i2clab.protocols.addresses import opens_ten_bit

CR1, CR2, OAR1, DR, SR1, SR2, CCR, TRISE = 0, 1, 2, 4, 5, 6, 7, 8
OWN_ADDRESS = RegisterField(1, 9)
FREQ, ALLOWED_MHZ = RegisterField(0, 6), range(2, 51)
PE, START, STOP, ACK, POS, SWRST = 1, 1 << 8, 1 << 9, 1 << 10, 1 << 11, 1 << 15
DMAEN, LAST = 1 << 11, 1 << 12
SB, ADDR, BTF, ADD10, RXNE, TXE, BERR, ARLO, AF = (1 << n for n in (0, 1, 2, 3, 6, 7, 8, 9, 10))
MSL, BUSY, TRA = 1, 2, 4
ERRORS = 0xDF00
EVENTS = SB | ADDR | BTF | ADD10
ITERREN, ITEVTEN, ITBUFEN = 1 << 8, 1 << 9, 1 << 10
FAST_MODE, DUTY, CLOCK_COUNT = 1 << 15, 1 << 14, RegisterField(0, 12)


class StateV1(Enum):
    """In HELD only a START or a STOP goes on."""

    IDLE, STARTING, STARTED, ADDRESSING, ADDRESSED, SENDING, RECEIVING, STOPPING, HELD = range(9)


# Looking a member up in its class is slow.
IDLE, STARTING, STARTED, ADDRESSING, ADDRESSED, SENDING, RECEIVING, STOPPING, HELD = StateV1
_MOVING, _REQUESTS, _BUFFERS = (SENDING, RECEIVING), START | STOP, TXE | RXNE


class I2cV1(Stm32I2c):
    LAYOUT = "CR1 CR2 OAR1 OAR2 DR SR1 SR2 CCR TRISE FLTR"
    SETTINGS = ("CR1", "CR2")
    RESETS = {"TRISE": 2}  # noqa: RUF012
    FLAGS = "SB ADDR BTF ADD10 STOPF - RXNE TXE BERR ARLO AF"
    ERRORS = {"AF": "a byte got a NACK", "ARLO": "arbitration was lost", "BERR": "a STOP cut in"}  # noqa: RUF012

    def __init__(self, board: Stm32Board, name: str, row: Table, pins: Stm32Pins) -> None:
        super().__init__(board, name, row, pins)
        self._data = self.reply_register = self.base + 4 * DR
        self._hooks[DR] |= AFTER_READ
        board.dma.on_start[self._data] = self._settle

    def _halt(self) -> None:
        self._abort()
        self._state, self._flags = IDLE, 0
        self._reading = self._loaded = self._seen = self._ack_before = self._header = False
        self._shifted: int | None = None
        """A received byte that waits behind the one in DR."""
        self._hooks[SR1] = self._hooks[SR2] = ON_WRITE
        self._ended()
        self._settle()

    def _clock_seconds(self) -> float | None:
        control = self.regs[CCR]
        parts = (25 if control & DUTY else 3) if control & FAST_MODE else 2
        return parts * CLOCK_COUNT.of(control) / self.hz

    def _listens(self, polled: bool) -> bool:
        answers = OWN_ADDRESS.of(self.regs[OAR1]) and self.regs[CR1] & ACK
        return bool(answers and (polled or self.regs[CR2] & ITEVTEN))

    def _show_busy(self) -> None:
        if not self.owning:
            self.regs[SR2] = BUSY if self.line_low else 0
        elif self._state is STARTED or self._reading:
            self.regs[SR2] = MSL | BUSY
        else:
            self.regs[SR2] = MSL | BUSY | TRA

    def _write_cr1(self, value: int) -> None:
        if self.regs[CR1] & SWRST:  # What was written meanwhile is lost.
            self.reset()
        old = self.regs[CR1]
        if value & SWRST:
            self.reset()
            self.regs[CR1] = SWRST
        elif not value & PE:
            self.regs[CR1] = value & ~(START | STOP | ACK | POS)
            ending = self._state is STOPPING or (value & STOP and self._state in _MOVING)
            if ending and self.due != NEVER and not self.line_low:
                self.regs[CR1] |= STOP  # It is disabled once that has been made.
            elif old & PE:
                self._halt()
        else:
            # A handler may ask again for the START that is being made.
            self.regs[CR1] = value & ~START if self._state is STARTED else value
            if not old & PE:
                self._enabled()
            withdrawn = self._state is STARTING and not value & START
            if withdrawn and self.waiting_since and not self.owning:
                self._abort()
                self._state = IDLE
            self._settle()

    def _write_cr2(self, value: int) -> None:
        self.regs[CR2] = value
        self._enabled_flags = ERRORS if value & ITERREN else 0
        if value & ITEVTEN:
            self._enabled_flags |= EVENTS | _BUFFERS if value & ITBUFEN else EVENTS
        self._settle()

    def _write_ccr(self, value: int) -> None:
        self._set_timing(CCR, value)

    def _write_trise(self, value: int) -> None:
        self._check_disabled(TRISE, value)
        self.regs[TRISE] = value

    def _check_clock(self) -> None:
        super()._check_clock()
        if (given := FREQ.of(self.regs[CR2])) not in ALLOWED_MHZ and self.regs[CCR]:
            message = f"{self.name} starts with FREQ={given} in CR2, which is not allowed"
            fix = f"set that to its clock in MHz, which is {round(self.hz / 1e6)}"
            self.board.report(BAD_TIMING, f"{self.name}.FREQ", f"{message}; {fix}")

    def _write_sr1(self, value: int) -> None:
        self._flags &= value | ~ERRORS
        self._settle()

    def _write_sr2(self, value: int) -> None:
        pass

    def _await_look(self, flag: int) -> None:
        """SB, ADD10 and ADDR clear only after a read of SR1."""
        self._flags |= flag
        self._seen, self._hooks[SR1] = False, ON_WRITE | AFTER_READ

    def _read_sr1(self, value: int) -> None:
        """For ADDR, even a read while the address is being sent counts (RM0090 27.6.7)."""
        if self._flags & ~value & (ADDR | ADD10):  # It came just now, so the next read shows it.
            return
        self._seen, self._hooks[SR1] = True, ON_WRITE
        if value & ADDR or self._state is ADDRESSING:
            self._hooks[SR2] = ON_WRITE | AFTER_READ

    def _read_sr2(self, value: int) -> None:
        self._hooks[SR2] = ON_WRITE
        if not self._flags & ADDR:
            return
        self._flags &= ~ADDR
        if self._state is ADDRESSED:
            self._state = RECEIVING if self._reading else SENDING
            if self._reading:  # Even if a STOP is asked for already.
                self._receive()
        self._settle()

    def _write_dr(self, value: int) -> None:
        self.regs[DR], self._shifted = value & 0xFF, None
        self._flags &= ~(TXE | BTF | RXNE)
        if self._state is not STARTED:
            self._loaded = True
        elif self._seen:
            second = self._flags & ADD10
            self._reading = not second and bool(value & 1)
            self._header = not (second or self._reading) and opens_ten_bit(value & 0xFF)
            self._flags &= ~(SB | ADD10)
            self._state, self._hooks[SR1] = ADDRESSING, ON_WRITE | AFTER_READ
            self._send(value & 0xFF)
        self._settle()

    def _read_dr(self, value: int) -> None:
        self._empty()
        self._settle()

    def _empty(self) -> None:
        self._flags &= ~BTF
        if self._shifted is None:
            self._flags &= ~RXNE
        else:
            self.regs[DR], self._shifted = self._shifted, None

    def _settle(self) -> None:
        regs = self.regs
        while True:
            if self.due == NEVER and (self._state in _MOVING or regs[CR1] & _REQUESTS):
                self._go()
            if not (self._flags & _BUFFERS and regs[CR2] & DMAEN and self._use_dma()):
                break
        regs[SR1] = flags = self._flags
        asking = flags & self._enabled_flags
        if changed := asking ^ self._asking:
            self._asking = asking
            self._event.set(asking & ~ERRORS)
            if changed & ERRORS:
                self._error.set(asking & ERRORS)

    def _use_dma(self) -> bool:
        if self._flags & RXNE and (sink := self._dma.sinks.get(self._data)):
            sink.give(self.regs[DR])
            self._empty()
            return True
        if (
            self._state is SENDING
            and not self._loaded
            and (source := self._dma.sources.get(self._data))
        ):
            self.regs[DR], self._loaded = source.take() & 0xFF, True
            self._flags &= ~(TXE | BTF)
            return True
        return False

    def _go(self) -> None:
        state, asked = self._state, self.regs[CR1] & _REQUESTS
        if asked and not (state is ADDRESSED and self._reading):
            if asked & STOP and self.owning:
                self._state = STOPPING
                self._stop()
            elif asked & START:
                self._state = STARTING
                if self.owning:
                    self._start()
                else:
                    self._begin()
            else:
                self.regs[CR1] &= ~STOP
        elif state is SENDING and self._loaded:
            self._loaded = False
            self._flags |= TXE
            self._send(self.regs[DR])
        elif state is RECEIVING and self._shifted is None:
            self._receive()

    def _started(self, repeated: bool) -> None:
        self.regs[CR1] &= ~START
        self._state, self._loaded = STARTED, False
        self._flags &= ~(TXE | BTF | ADDR)
        self._await_look(SB)
        self._show_busy()
        self._settle()

    def _stopped(self) -> None:
        self.regs[CR1] &= ~STOP
        if not self.regs[CR1] & PE:
            self._halt()
            return
        self._state, self._loaded = IDLE, False
        self._flags &= ~(SB | ADD10 | TXE | (0 if self._reading else BTF))
        self._ended()
        self._settle()

    def _sent(self, acked: bool) -> None:
        if not acked:
            self._flags = self._flags & ~TXE | AF
            self._state = HELD
        elif self._state is SENDING:
            if not self._loaded:
                self._flags |= BTF
        elif self._header:
            self._state = STARTED
            self._await_look(ADD10)
        else:
            self._state, self._ack_before = ADDRESSED, bool(self.regs[CR1] & ACK)
            self._await_look(ADDR if self._reading or self._loaded else ADDR | TXE)
            self._show_busy()
        self._settle()

    def _acknowledges(self) -> bool:
        """With POS, the ACK bit counts as it was at the end of the byte before."""
        control, enables = self.regs[CR1], self.regs[CR2]
        before, self._ack_before = self._ack_before, bool(control & ACK)
        sink = self._dma.sinks.get(self._data) if enables & DMAEN else None
        if sink and sink.left == 1 and (enables & LAST or not control & ACK):
            self._state = HELD
            return False
        return before if control & POS else self._ack_before

    def _received(self, byte: int, acked: bool) -> None:
        if self._flags & RXNE:
            self._shifted = byte
            self._flags |= BTF
        else:
            self.regs[DR] = byte
            self._flags |= RXNE
        self._settle()

    def _lost(self, line_fault: LineFault) -> None:
        self.regs[CR1] &= ~STOP
        self._state, self._loaded = IDLE, False
        self._flags = self._flags & ~(TXE | BTF) | (BERR if line_fault == "cut" else ARLO)
        self._ended()
        self._settle()
