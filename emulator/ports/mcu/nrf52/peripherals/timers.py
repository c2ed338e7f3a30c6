"""TIMER and RTC. Their counts follow from the time, so only a match costs anything."""

from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.counter import Counter
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.rules import CLOCK_OFF
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import (
    INTEN,
    LOW_HZ,
    PERIPHERAL_HZ,
    Layout,
    NordicPeripheral,
    Nrf52Board,
    Shortcut,
    bit_of,
)
from i2clab.emulator.ports.mcu.nrf52.peripherals.system import ClockAndPower
from i2clab.protocols.units import MILLISECOND


class TimerRegisters(Layout):
    TASKS_START = 0x000
    TASKS_STOP = 0x004
    TASKS_COUNT = 0x008
    TASKS_CLEAR = 0x00C
    TASKS_SHUTDOWN = 0x010
    TASKS_CAPTURE = 0x040, 6
    EVENTS_COMPARE = 0x140, 6
    MODE = 0x504
    BITMODE = 0x508
    PRESCALER = 0x510
    CC = 0x540, 6


class RtcRegisters(Layout):
    TASKS_START = 0x000
    TASKS_STOP = 0x004
    TASKS_CLEAR = 0x008
    TASKS_TRIGOVRFLW = 0x00C
    EVENTS_TICK = 0x100
    EVENTS_OVRFLW = 0x104
    EVENTS_COMPARE = 0x140, 4
    EVTEN = 0x340
    EVTENSET = 0x344
    EVTENCLR = 0x348
    COUNTER = 0x504
    PRESCALER = 0x508
    CC = 0x540, 4


T, C = TimerRegisters, RtcRegisters
_WIDTHS, _LARGEST_SHIFT = (16, 8, 24, 32), 9
_RTC_BITS, _RTC_PRESCALER, _BEFORE_OVERFLOW = 24, 0xFFF, 0xFF_FFF0
_CLOCK_PATIENCE_NS = 900 * MILLISECOND
"""Firmware may start an RTC first, and its clock soon after."""


class Timer(NordicPeripheral):
    """MODE, BITMODE and PRESCALER take effect when it is started."""

    REGISTERS = T
    AT_RESET: ClassVar = {T.PRESCALER: 4}
    SHORTCUTS = (
        *(Shortcut(n, T.EVENTS_COMPARE + n, T.TASKS_CLEAR) for n in range(6)),
        *(Shortcut(8 + n, T.EVENTS_COMPARE + n, T.TASKS_STOP) for n in range(6)),
    )

    def __init__(self, board: Nrf52Board, name: str, number: int, channels: int) -> None:
        super().__init__(board, name, number)
        self._channels, self._started = range(channels), False
        self._counter = Counter(board.core, board.clock, bits=_WIDTHS[0])
        self._alarm = OneShot(board.clock, self._compare)
        for n in self._channels:
            self._counter.capture(self.address(T.TASKS_CAPTURE + n), self.address(T.CC + n))

    def reset(self) -> None:
        super().reset()
        self._task_shutdown()

    def _task_start(self) -> None:
        if self._started:
            return
        self._started, self._counter.bits = True, _WIDTHS[self.regs[T.BITMODE] % len(_WIDTHS)]
        if not self.regs[T.MODE]:
            self._counter.start(PERIPHERAL_HZ, 1 << min(self.regs[T.PRESCALER], _LARGEST_SHIFT))
        self._plan()

    def _task_stop(self) -> None:
        self._started = False
        self._counter.stop()
        self._alarm.set(NEVER)

    def _task_clear(self) -> None:
        self._counter.count = 0
        self._plan()

    def _task_shutdown(self) -> None:
        self._task_stop()
        self._task_clear()

    def _task_count(self) -> None:
        if self._started and self.regs[T.MODE]:
            self._counter.count = (self._counter.count + 1) % (1 << self._counter.bits)
            self._compare()

    def _task_capture(self, channel: int) -> None:
        """From the PPI. The firmware's own captures do not come through Python."""
        self._write_cc(channel, self._counter.count)

    def _write_cc(self, channel: int, value: int) -> None:
        self.regs[T.CC + channel] = value
        self._plan()

    def _targets(self) -> list[int]:
        span = 1 << self._counter.bits
        return [self.regs[T.CC + n] % span for n in self._channels]

    def _plan(self) -> None:
        self._alarm.set(min(map(self._counter.time_of, self._targets())))

    def _compare(self) -> None:
        count = self._counter.count
        for channel, target in enumerate(self._targets()):
            if target == count:
                self.raise_event(T.EVENTS_COMPARE + channel)
        self._plan()

    def why_waiting(self) -> WaitCause | None:
        return None if self._started else WaitCause(f"{self.name} is not started, so {FIRMWARE}")


class Rtc(NordicPeripheral):
    """It counts only while LFCLK runs, and makes only the events that INTEN or EVTEN has."""

    REGISTERS = C

    def __init__(
        self, board: Nrf52Board, name: str, number: int, channels: int, clocks: ClockAndPower
    ) -> None:
        super().__init__(board, name, number)
        self._channels, self._clocks = range(channels), clocks
        self._started = self._counting = False
        self._counter = Counter(board.core, board.clock, bits=_RTC_BITS)
        self._counter.show(self.address(C.COUNTER))
        self._alarm = OneShot(board.clock, self._compare)
        self._clock_check = OneShot(board.clock, self._miss_clock)
        clocks.on_low_clock.append(self._follow_clock)

    def reset(self) -> None:
        super().reset()
        self._task_stop()
        self._task_clear()

    def _task_start(self) -> None:
        self._started = True
        self._follow_clock()

    def _task_stop(self) -> None:
        self._started = False
        self._follow_clock()

    def _follow_clock(self) -> None:
        was_counting, self._counting = self._counting, self._started and self._clocks.low_clock_runs
        if self._counting and not was_counting:
            self._counter.start(LOW_HZ, (self.regs[C.PRESCALER] & _RTC_PRESCALER) + 1)
        elif was_counting and not self._counting:
            self._counter.stop()
        lacks_clock = self._started and not self._counting
        deadline = min(self._clock_check.time, self.board.clock.now + _CLOCK_PATIENCE_NS)
        self._clock_check.set(deadline if lacks_clock else NEVER)
        self._listeners_changed()

    def _miss_clock(self) -> None:
        message = f"{self.name} is started and stands still; trigger CLOCK.TASKS_LFCLKSTART"
        self.board.report(CLOCK_OFF, self.name, message)

    def _task_clear(self) -> None:
        self._counter.count = 0
        self._listeners_changed()

    def _task_trigovrflw(self) -> None:
        self._counter.count = _BEFORE_OVERFLOW
        self._listeners_changed()

    def _write_prescaler(self, value: int) -> None:
        if not self._started:
            self.regs[C.PRESCALER] = value

    def _write_cc(self, channel: int, value: int) -> None:
        self.regs[C.CC + channel] = value % (1 << _RTC_BITS)
        self._listeners_changed()

    def _write_evten(self, value: int) -> None:
        self.regs[C.EVTEN] = self.regs[C.EVTENSET] = self.regs[C.EVTENCLR] = value
        self._listeners_changed()

    def _write_evtenset(self, value: int) -> None:
        self._write_evten(self.regs[C.EVTEN] | value)

    def _write_evtenclr(self, value: int) -> None:
        self._write_evten(self.regs[C.EVTEN] & ~value)

    def _targets(self, tick: int) -> dict[int, int]:
        """The count at which each enabled event comes."""
        regs = self.regs
        targets = {int(C.EVENTS_TICK): tick, int(C.EVENTS_OVRFLW): 0}
        targets |= {C.EVENTS_COMPARE + n: regs[C.CC + n] for n in self._channels}
        enabled = regs[INTEN] | regs[C.EVTEN]
        return {event: count for event, count in targets.items() if enabled & bit_of(event)}

    def _listeners_changed(self) -> None:
        targets = self._targets(tick=(self._counter.count + 1) % (1 << _RTC_BITS))
        self._alarm.set(min(map(self._counter.time_of, targets.values()), default=NEVER))

    def _compare(self) -> None:
        count = self._counter.count
        for event, target in self._targets(tick=count).items():
            if target == count:
                self.raise_event(event, routed=bool(self.regs[C.EVTEN] & bit_of(event)))
        self._listeners_changed()

    def why_waiting(self) -> WaitCause | None:
        if not self._started:
            return WaitCause(f"{self.name} is not started, so {FIRMWARE}")
        if not self._counting:
            return WaitCause(f"LFCLK is not started, so {FIRMWARE}")
        if self._alarm.time == NEVER:
            return WaitCause(f"neither EVTEN nor INTEN enables an event, so {FIRMWARE}")
        return None
