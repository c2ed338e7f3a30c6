"""The MCU's own real-time clock: whole seconds, alarms and the wake-up timer. A reset spares it."""

from datetime import datetime, timedelta

from i2clab.emulator.bus.clock import NEVER, Alarm
from i2clab.emulator.ports.mcu.cortex_m.board import WaitCause
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import SECOND

PULSE_NS = 2000
"""Its interrupts come through EXTI, as edges."""


class Rtc(Stm32Peripheral):
    """``irq`` has the line for periodic events, and that for alarms."""

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._seconds = Alarm(board.clock, self._tick)
        self._pulse = Alarm(board.clock, self.reset)
        self._period_ns = 0

    def reset(self) -> None:
        for interrupt in self.interrupts:
            interrupt.set(False)

    def _span_ns(self, clocks: int) -> int:
        hz = self.board.rcc.hz("RTC")
        return round(clocks * SECOND / hz) if hz else NEVER

    def _count_from_now(self, clocks: int) -> None:
        self._period_ns = max(self._span_ns(clocks), 100_000)
        self._seconds.set(self.board.clock.now + self._period_ns)

    def _tick(self) -> None:
        self._seconds.set(self.board.clock.now + self._period_ns)

    def _ring(self, line: int) -> None:
        if self.board.in_standby:
            return self.board.restart("standby")
        self.interrupts[line].set(True)
        return self._pulse.set(self.board.clock.now + PULSE_NS)

    def why_waiting(self) -> WaitCause | None:
        return None if self._seconds.time < NEVER else super().why_waiting()


class RtcF1(Rtc):
    """The F1's."""

    LAYOUT = "CRH CRL PRLH PRLL DIVH DIVL CNTH CNTL ALRH ALRL"
    _READY = 0x28

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        regs = self.regs
        regs[1], regs[3], regs[8], regs[9] = self._READY, 0x8000, 0xFFFF, 0xFFFF

    def _write_crl(self, value: int) -> None:
        regs = self.regs
        regs[1] = regs[1] & value & 7 | value & 0x10 | self._READY
        clocks = ((regs[2] & 15) << 16 | regs[3] & 0xFFFF) + 1
        if max(self._span_ns(clocks), 100_000) != self._period_ns:
            self._count_from_now(clocks)

    def _tick(self) -> None:
        super()._tick()
        regs = self.regs
        count = (regs[6] & 0xFFFF) << 16 | regs[7] & 0xFFFF
        flags = 3 if count == (regs[8] & 0xFFFF) << 16 | regs[9] & 0xFFFF else 1
        regs[6], regs[7] = divmod(count + 1 & 0xFFFF_FFFF, 1 << 16)
        regs[1] |= flags
        if flags & regs[0] and not self.board.in_standby:
            self._ring(0)
        if flags & 2:
            self._ring(1)


class CalendarRtc(Rtc):
    LAYOUT = "TR DR CR ISR PRER WUTR - ALRMAR ALRMBR WPR SSR"
    _CR, _FLAGS, _FLAG_SHIFT, _ALARMS, _SSR = 2, 3, 8, (7, 8), 10
    _INIT, _WRITABLE, _TWELVE_HOURS = 1 << 7, 0x27, 1 << 6

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        regs = self.regs
        regs[1], regs[3], regs[4], regs[5] = 0x2101, self._WRITABLE, 0x7F00FF, 0xFFFF
        self._waker = Alarm(board.clock, self._wake)

    def _write_isr(self, value: int) -> None:
        regs, stopped = self.regs, self.regs[3] & self._INIT
        shown = (value & self._INIT) * 3 // 2 | 0x10 * bool(regs[1] >> 16)  # INITF and INITS
        regs[3] = regs[3] & value & 0x700 | shown | self._writable()
        if value & self._INIT:
            self._seconds.set(NEVER)
        elif stopped or self._seconds.time >= NEVER:
            regs[self._SSR] = regs[4] & 0x7FFF
            self._count_from_now(((regs[4] >> 16 & 0x7F) + 1) * ((regs[4] & 0x7FFF) + 1))

    def _writable(self) -> int:
        """An alarm or the wake-up timer can be set only while it is off."""
        return self._WRITABLE & ~(self.regs[self._CR] >> 8 & 7)

    def _write_cr(self, value: int) -> None:
        old, self.regs[self._CR] = self.regs[self._CR], value
        self.regs[3] = self.regs[3] & ~self._WRITABLE | self._writable()
        if (old ^ value) & 1 << 10:
            self._wait()

    def _wait(self) -> None:
        control, count = self.regs[self._CR], (self.regs[5] & 0xFFFF) + 1
        if control & 4:
            span = (count + (control & 2) * 0x8000) * (self._period_ns or SECOND)
        else:
            span = self._span_ns(count * (16 >> (control & 3)))
        self._waker.set(self.board.clock.now + span if control & 1 << 10 else NEVER)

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
                f"20{regs[1] & 0xFF1F3F:06x}{regs[0] & 0x3F7F7F:06x}", "%Y%m%d%H%M%S"
            )
        except ValueError:  # No date: the real one counts on in its own way.
            now = datetime(2000, 1, 1)
        if twelve:
            now = now.replace(hour=now.hour % 12 + 12 * (regs[0] >> 22 & 1))
        then, weekday = now + timedelta(seconds=1), regs[1] >> 13 & 7
        weekday = weekday if then.day == now.day else weekday % 7 + 1
        afternoon = bool(twelve and then.hour >= 12)
        regs[0] = int(then.strftime("%I%M%S" if twelve else "%H%M%S"), 16) | afternoon << 22
        regs[1] = int(then.strftime("%y%m%d"), 16) | weekday << 13
        for n, index in enumerate(self._ALARMS):
            alarm = regs[index]
            day = weekday if alarm >> 30 & 1 else regs[1] & 0x3F
            mask = sum(0x7F << at for at in (0, 8, 16, 24) if not alarm >> at + 7 & 1) & 0x3FFF_FFFF
            if regs[self._CR] >> 8 + n & 1 and not (alarm ^ (day << 24 | regs[0])) & mask:
                self._raise(n, -1)


class CalendarRtcG0(CalendarRtc):
    LAYOUT = "TR DR SSR ISR PRER WUTR CR" + " -" * 9 + " ALRMAR - ALRMBR - SR MISR - SCR"
    _CR, _FLAGS, _FLAG_SHIFT, _ALARMS, _SSR = 6, 20, 0, (16, 18), 2

    def _raise(self, bit: int, line: int) -> None:
        super()._raise(bit, line)
        self._write_scr(0)

    def _write_scr(self, value: int) -> None:
        self.regs[20] &= ~value
        self.regs[21] = self.regs[20] & self.regs[self._CR] >> 12
