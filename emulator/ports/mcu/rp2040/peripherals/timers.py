"""The microsecond timer and the real-time clock (datasheet 4.6 and 4.8)."""

import calendar
from functools import partial

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.counter import Counter
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    WORD,
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)
from i2clab.emulator.ports.mcu.rp2040.peripherals.system import Watchdog
from i2clab.protocols.units import SECOND

ALARMS = 4


class Timer(Rp2040Peripheral):
    """TIMEHR is not latched, so it reads as TIMERAWH does."""

    LAYOUT = (
        f"TIMEHW TIMELW TIMEHR TIMELR {numbered('ALARM#', ALARMS)} ARMED TIMERAWH TIMERAWL "
        "DBGPAUSE PAUSE INTR INTE INTF INTS"
    )
    CLEARED_BY_ONE, SETTINGS = ("ARMED", "INTR"), ("INTE", "INTF")
    _LOW_WRITTEN, _HIGH, _LOW, _ALARM0, _ARMED, _RAW_HIGH, _RAW_LOW = 1, 2, 3, 4, 8, 9, 10
    _PAUSE, _INTR, _INTE, _INTF, _INTS = range(12, 17)

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        [self._watchdog] = board.all(Watchdog)
        self._counter = Counter(board.core, board.clock, bits=64)
        for low, high in ((self._LOW, self._HIGH), (self._RAW_LOW, self._RAW_HIGH)):
            self._counter.show(self.base + 4 * low)
            self._counter.show(self.base + 4 * high, shift=32)
        self._alarms = [OneShot(board.clock, partial(self._ring, n)) for n in range(ALARMS)]
        for number in range(ALARMS):
            self._core.on_write(self.base + 4 * (self._ALARM0 + number), partial(self._arm, number))
        board.on_clocks.append(self._retime)

    def reset(self) -> None:
        super().reset()
        self._counter.count = 0
        self._retime()

    def _retime(self) -> None:
        (hz, divider), shared = self._watchdog.tick, self._core.shared
        self._counter.start(0 if self.regs[self._PAUSE] else hz, divider)
        if hz:  # SysTick's reference clock is this tick too.
            shared.reference_divider = max(round(shared.hz * divider / hz), 1)
        for number in range(ALARMS):
            self._schedule(number)

    def _schedule(self, number: int) -> None:
        due = NEVER
        if self.regs[self._ARMED] >> number & 1:
            count = self._counter.count
            ahead = self.regs[self._ALARM0 + number] - count & WORD
            due = self._counter.time_of(count + ahead) if ahead else self.board.clock.now + 1
        self._alarms[number].set(due)

    def _arm(self, number: int, value: int) -> None:
        self.check_released()
        self.regs[self._ALARM0 + number] = value
        self.regs[self._ARMED] |= 1 << number
        self._schedule(number)

    def _ring(self, number: int) -> None:
        self.regs[self._ARMED] &= ~(1 << number)
        self.regs[self._INTR] |= 1 << number
        self._signal()

    def _write_timehw(self, value: int) -> None:
        self._counter.count = value << 32 | self.regs[self._LOW_WRITTEN]
        self._retime()

    def _write_pause(self, value: int) -> None:
        self.regs[self._PAUSE] = value & 1
        self._retime()

    def _write_armed(self, value: int) -> None:
        self.regs[self._ARMED] &= ~value
        for number in range(ALARMS):
            if value >> number & 1:
                self._alarms[number].set(NEVER)

    def _write_intr(self, value: int) -> None:
        self.regs[self._INTR] &= ~value
        self._signal()

    def _write_inte(self, value: int) -> None:
        self.regs[self._INTE] = value
        self._signal()

    def _write_intf(self, value: int) -> None:
        self.regs[self._INTF] = value
        self._signal()

    def _signal(self) -> None:
        regs = self.regs
        regs[self._INTS] = asking = (regs[self._INTR] | regs[self._INTF]) & regs[self._INTE]
        for number, line in enumerate(self.interrupts):
            line.set(asking >> number & 1)


SETUP_DATE, SETUP_TIME, CTRL, ALARM_DATE, ALARM_TIME, DATE, TIME, INTR, INTE, INTF, INTS = range(
    1, 12
)
ENABLE, ACTIVE, LOAD, NO_LEAP_YEAR, MATCH_ENABLE, MATCH_ACTIVE = (
    1 << n for n in (0, 1, 4, 8, 28, 29)
)
YEAR, MONTH, DAY = RegisterField(12, 12), RegisterField(8, 4), RegisterField(0, 5)
WEEKDAY, HOUR = RegisterField(24, 3), RegisterField(16, 5)
MINUTE, SECONDS = RegisterField(8, 6), RegisterField(0, 6)
MATCHED = (
    (ALARM_DATE, DATE, {26: YEAR, 25: MONTH, 24: DAY}),
    (ALARM_TIME, TIME, {31: WEEKDAY, 30: HOUR, 29: MINUTE, 28: SECONDS}),
)
"""Each field that an alarm can compare, by the bit that enables that."""


class Rtc(Rp2040Peripheral):
    LAYOUT = (
        "CLKDIV_M1 SETUP_0 SETUP_1 CTRL IRQ_SETUP_0 IRQ_SETUP_1 RTC_1 RTC_0 INTR INTE INTF INTS"
    )

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        self._second = OneShot(board.clock, self._tick)

    def reset(self) -> None:
        super().reset()
        self._second.set(NEVER)

    def _write_ctrl(self, value: int) -> None:
        regs = self.regs
        if value & LOAD:
            regs[DATE], regs[TIME] = regs[SETUP_DATE], regs[SETUP_TIME]
        regs[CTRL] = value & (ENABLE | NO_LEAP_YEAR) | (ACTIVE if value & ENABLE else 0)
        self._await_second()

    def _await_second(self) -> None:
        hz = self.board.hz["rtc"] if self.regs[CTRL] & ENABLE else 0
        length = round((self.regs[0] + 1) * SECOND / hz) if hz else 0
        self._second.set(self.board.clock.now + length if length else NEVER)
        self._signal()

    def _step(self, index: int, field: RegisterField, first: int, last: int) -> bool:
        """Returns whether it has come round."""
        old = field.of(self.regs[index])
        new = old + 1 if old < last else first
        self.regs[index] += new - old << field.shift
        return new == first

    def _tick(self) -> None:
        step, date = self._step, self.regs[DATE]
        if step(TIME, SECONDS, 0, 59) and step(TIME, MINUTE, 0, 59) and step(TIME, HOUR, 0, 23):
            step(TIME, WEEKDAY, 0, 6)
            leap = YEAR.of(date) % 4 == 0 and not self.regs[CTRL] & NO_LEAP_YEAR
            _, days = calendar.monthrange(2000 if leap else 2001, min(MONTH.of(date), 12) or 1)
            if step(DATE, DAY, 1, days) and step(DATE, MONTH, 1, 12):
                step(DATE, YEAR, 0, 4095)
        self._await_second()

    def _write_irq_setup_0(self, value: int) -> None:
        active = MATCH_ACTIVE if value & MATCH_ENABLE else 0
        self.regs[ALARM_DATE] = value & ~MATCH_ACTIVE | active
        self._signal()

    def _write_inte(self, value: int) -> None:
        self.regs[INTE] = value
        self._signal()

    def _signal(self) -> None:
        regs = self.regs
        regs[INTR] = bool(regs[ALARM_DATE] & MATCH_ENABLE) and all(
            field.of(regs[alarm]) == field.of(regs[now])
            for alarm, now, fields in MATCHED
            for bit, field in fields.items()
            if regs[alarm] >> bit & 1
        )
        regs[INTS] = regs[INTR] & regs[INTE]
        self.interrupts[0].set(regs[INTS])
