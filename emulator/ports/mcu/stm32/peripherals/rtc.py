"""The MCU's own real-time clock: the time, alarms and the wake-up timer. A reset spares it."""

from datetime import datetime, timedelta

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField, WaitCause
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.gpio import Exti
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import SECOND

PULSE_NS = 2000
"""Its interrupts come through EXTI, as edges."""
SHORTEST_TICK_NS = 100_000
CRH, CRL, PRLH, PRLL, CNTH, CNTL, ALRH, ALRL = 0, 1, 2, 3, 6, 7, 8, 9
SECF, ALRF, OWF, CNF = 1, 2, 4, 0x10
TR, DR, ISR, PRER, WUTR, MISR = 0, 1, 3, 4, 5, 21
INITS, INITF, EVENT_FLAGS, WUTE, PM = 1 << 4, 1 << 6, 0x700, 1 << 10, 1 << 22
WAKES_BY_SECONDS, LONG_WAKE = 4, 2
"""In WUCKSEL."""
PREDIV_S, PREDIV_A, WEEKDAY = RegisterField(0, 15), RegisterField(16, 7), RegisterField(13, 3)
MASKSS, BIN, BINARY_SETTINGS, ALL_ONES = (
    RegisterField(24, 6),
    RegisterField(8, 2),
    0x1F00,
    0xFFFF_FFFF,
)
SHORTEST_STEP_NS = 400_000
"""Faster subseconds move on by several at a time."""
_INNER_LINES = 0xFFFF_0000


class Rtc(Stm32Peripheral):
    """``irq`` has the line for periodic events, and that for alarms."""

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._seconds = OneShot(board.clock, self._tick)
        self._pulse = OneShot(board.clock, self.reset)
        self._period_ns = 0

    def reset(self) -> None:
        for interrupt in self.interrupts:
            interrupt.set(False)

    def _span_ns(self, clocks: int) -> int:
        hz = self.board.rcc.hz("RTC")
        return round(clocks * SECOND / hz) if hz else NEVER

    def _count_from_now(self, clocks: int) -> None:
        self._period_ns = max(self._span_ns(clocks), SHORTEST_TICK_NS)
        self._seconds.set(self.board.clock.now + self._period_ns)

    def _tick(self) -> None:
        self._seconds.set(self.board.clock.now + self._period_ns)

    def _ring(self, line: int) -> None:
        if self.board.in_standby:
            return self.board.restart("standby")
        self.interrupts[line].set(True)
        for exti in self.board.all(Exti):
            exti.send_event(_INNER_LINES)
        cpu_ns = self._core.time_at(self._core.shared.cycles)  # On a slow clock, that is far ahead.
        return self._pulse.set(max(cpu_ns, self.board.clock.now) + PULSE_NS)

    def why_waiting(self) -> WaitCause | None:
        return None if self._seconds.time < NEVER else super().why_waiting()


class RtcF1(Rtc):
    """The F1's."""

    LAYOUT = "CRH CRL PRLH PRLL DIVH DIVL CNTH CNTL ALRH ALRL"
    _READY = 0x28

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        regs = self.regs
        regs[CRL], regs[PRLL], regs[ALRH], regs[ALRL] = self._READY, 0x8000, 0xFFFF, 0xFFFF

    def _write_crl(self, value: int) -> None:
        regs = self.regs
        regs[CRL] = regs[CRL] & value & (SECF | ALRF | OWF) | value & CNF | self._READY
        clocks = ((regs[PRLH] & 15) << 16 | regs[PRLL] & 0xFFFF) + 1
        if max(self._span_ns(clocks), SHORTEST_TICK_NS) != self._period_ns:
            self._count_from_now(clocks)

    def _tick(self) -> None:
        super()._tick()
        regs = self.regs
        count = (regs[CNTH] & 0xFFFF) << 16 | regs[CNTL] & 0xFFFF
        alarm = (regs[ALRH] & 0xFFFF) << 16 | regs[ALRL] & 0xFFFF
        flags = SECF | ALRF if count == alarm else SECF
        regs[CNTH], regs[CNTL] = divmod(count + 1 & 0xFFFF_FFFF, 1 << 16)
        regs[CRL] |= flags
        if flags & regs[CRH] and not self.board.in_standby:
            self._ring(0)
        if flags & ALRF:
            self._ring(1)


class CalendarRtc(Rtc):
    """To save time, its subseconds count only once they are read, or an alarm compares them."""

    LAYOUT = "TR DR CR ISR PRER WUTR - ALRMAR ALRMBR WPR SSR"
    _CR, _FLAGS, _FLAG_SHIFT, _ALARMS, _SSR = 2, 3, 8, (7, 8), 10
    _SUBSECOND_ALARMS = (17, 18)
    _INIT, _WRITABLE, _TWELVE_HOURS = 1 << 7, 0x27, 1 << 6

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        regs = self.regs
        regs[DR], regs[ISR], regs[PRER], regs[WUTR] = 0x2101, self._WRITABLE, 0x7F00FF, 0xFFFF
        self._waker = OneShot(board.clock, self._wake)
        self._stepper = OneShot(board.clock, self._step)
        self._hooks[self._SSR] |= AFTER_READ

    def _read_ssr(self, value: int) -> None:
        self._hooks[self._SSR] = 0
        self._step()

    def _subseconds(self) -> tuple[int, int]:
        """What SSR shows now, and when that next changes."""
        steps, end = PREDIV_S.of(self.regs[PRER]) + 1, self._seconds.time
        count = max(0, ((end - self.board.clock.now) * steps - 1) // self._period_ns)
        return count, end - count * self._period_ns // steps

    def _step(self) -> None:
        if self._seconds.time >= NEVER or self._hooks[self._SSR]:
            return
        before, (count, change_ns) = self.regs[self._SSR], self._subseconds()
        self.regs[self._SSR] = count
        self._stepper.set(max(change_ns, self.board.clock.now + SHORTEST_STEP_NS))
        passed = range(count, before) if count <= before else [count]
        for n, index in enumerate(self._SUBSECOND_ALARMS):
            mask = (1 << MASKSS.of(self.regs[index])) - 1
            if mask and self.regs[self._CR] >> 8 + n & 1 and self._is_due(n):
                wanted = self._alarm_subseconds(n)
                if any(not (value ^ wanted) & mask for value in passed):
                    self._raise(n, -1)

    def _alarm_subseconds(self, n: int) -> int:
        return PREDIV_S.of(self.regs[self._SUBSECOND_ALARMS[n]])

    def _write_isr(self, value: int) -> None:
        regs, stopped = self.regs, self.regs[ISR] & self._INIT
        shown = self._INIT | INITF if value & self._INIT else 0
        if regs[DR] >> 16:  # It has a year.
            shown |= INITS
        regs[ISR] = regs[ISR] & value & EVENT_FLAGS | shown | self._writable()
        if value & self._INIT:
            self._seconds.set(NEVER)
        elif stopped or self._seconds.time >= NEVER:
            regs[self._SSR] = PREDIV_S.of(regs[PRER])
            self._count_from_now((PREDIV_A.of(regs[PRER]) + 1) * (PREDIV_S.of(regs[PRER]) + 1))
            self._step()

    def _writable(self) -> int:
        """An alarm or the wake-up timer can be set only while it is off."""
        return self._WRITABLE & ~(self.regs[self._CR] >> 8 & 7)

    def _write_cr(self, value: int) -> None:
        if self._hooks[self._SSR] and any(self.regs[index] for index in self._SUBSECOND_ALARMS):
            self._read_ssr(0)
        old, self.regs[self._CR] = self.regs[self._CR], value
        self.regs[ISR] = self.regs[ISR] & ~self._WRITABLE | self._writable()
        if (old ^ value) & WUTE:
            self._wait()

    def _wait(self) -> None:
        control, count = self.regs[self._CR], (self.regs[WUTR] & 0xFFFF) + 1
        if control & WAKES_BY_SECONDS:
            span = (count + (1 << 16 if control & LONG_WAKE else 0)) * (self._period_ns or SECOND)
        else:
            span = self._span_ns(count * (16 >> (control & 3)))
        self._waker.set(self.board.clock.now + span if control & WUTE else NEVER)

    def _wake(self) -> None:
        self._wait()
        self._raise(2, 0)

    def _raise(self, bit: int, line: int) -> None:
        self.regs[self._FLAGS] |= 1 << self._FLAG_SHIFT + bit
        if self.regs[self._CR] >> 12 + bit & 1:
            self._ring(line)

    def _tick(self) -> None:
        super()._tick()
        regs, twelve = self.regs, self.regs[self._CR] & self._TWELVE_HOURS
        try:
            now = datetime.strptime(
                f"20{regs[DR] & 0xFF1F3F:06x}{regs[TR] & 0x3F7F7F:06x}", "%Y%m%d%H%M%S"
            )
        except ValueError:  # No date: the real one counts on in its own way.
            now = datetime(2000, 1, 1)
        if twelve:
            now = now.replace(hour=now.hour % 12 + (12 if regs[TR] & PM else 0))
        then, weekday = now + timedelta(seconds=1), WEEKDAY.of(regs[DR])
        weekday = weekday if then.day == now.day else weekday % 7 + 1
        afternoon = PM if twelve and then.hour >= 12 else 0
        regs[TR] = int(then.strftime("%I%M%S" if twelve else "%H%M%S"), 16) | afternoon
        regs[DR] = int(then.strftime("%y%m%d"), 16) | weekday << WEEKDAY.shift
        for n, index in enumerate(self._SUBSECOND_ALARMS):
            if regs[self._CR] >> 8 + n & 1 and not MASKSS.of(regs[index]) and self._is_due(n):
                self._raise(n, -1)
        self._step()

    def _is_due(self, n: int) -> bool:
        """Whether this is the second of an alarm."""
        regs, alarm = self.regs, self.regs[self._ALARMS[n]]
        day = WEEKDAY.of(regs[DR]) if alarm >> 30 & 1 else regs[DR] & 0x3F
        mask = sum(0x7F << at for at in (0, 8, 16, 24) if not alarm >> at + 7 & 1) & 0x3FFF_FFFF
        return not (alarm ^ (day << 24 | regs[TR])) & mask


class CalendarRtcG0(CalendarRtc):
    LAYOUT = "TR DR SSR ISR PRER WUTR CR" + " -" * 9 + " ALRMAR - ALRMBR - SR MISR - SCR"
    _CR, _FLAGS, _FLAG_SHIFT, _ALARMS, _SSR = 6, 20, 0, (16, 18), 2
    _SUBSECOND_ALARMS = (17, 19)

    def _raise(self, bit: int, line: int) -> None:
        super()._raise(bit, line)
        self._write_scr(0)

    def _write_scr(self, value: int) -> None:
        self.regs[self._FLAGS] &= ~value
        self.regs[MISR] = self.regs[self._FLAGS] & self.regs[self._CR] >> 12


class CalendarRtcWl(CalendarRtcG0):
    """In its binary modes SSR counts down through 32 bits, and ST's LoRa stack keeps time by it."""

    _ALRABINR, _ONLY_BINARY = 28, 1
    _mode = _since_ns = 0

    def _write_isr(self, value: int) -> None:
        if self.regs[ISR] & self._INIT:
            self._mode, self._since_ns = BIN.of(value), self.board.clock.now
        super()._write_isr(value)
        self.regs[ISR] = self.regs[ISR] & ~BINARY_SETTINGS | value & BINARY_SETTINGS
        if self._mode:
            self._read_ssr(0)

    def _subseconds(self) -> tuple[int, int]:
        if not self._mode:
            return super()._subseconds()
        hz, divider = round(self.hz), PREDIV_A.of(self.regs[PRER]) + 1
        steps = (self.board.clock.now - self._since_ns) * hz // (divider * SECOND)
        return ALL_ONES - steps & ALL_ONES, self._since_ns + self._span_ns(
            (steps + 1) * divider
        ) + 1

    def _alarm_subseconds(self, n: int) -> int:
        return self.regs[self._ALRABINR + n] if self._mode else super()._alarm_subseconds(n)

    def _is_due(self, n: int) -> bool:
        return self._mode == self._ONLY_BINARY or super()._is_due(n)
