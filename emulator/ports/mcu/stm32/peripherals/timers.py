"""Timers: counting, update and compare events, and outputs. They neither capture nor follow."""

from collections.abc import Callable
from functools import partial

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.chip.signals import Wave, invert, square
from i2clab.emulator.ports.mcu.arm.engine import COUNT_BOTH, COUNT_DOWN, COUNT_UP, COUNTER, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, MODEL, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.emulator.ports.mcu.stm32.peripherals.pins import Stm32Pins
from i2clab.protocols.units import SECOND

CR1, SMCR, DIER, SR, CCMR1, CCMR2 = 0, 2, 3, 4, 6, 7
CCER, CNT, PSC, ARR, RCR, CCR1, BDTR = 8, 9, 10, 11, 12, 13, 17
_COUNTS = (CNT, ARR, *range(CCR1, BDTR))
CEN, UDIS, URS, OPM, DIR, CMS, UIF, MOE = 1, 2, 4, 8, 0x10, 0x60, 1, 1 << 15
DMAR, _DMA_ENABLES, CCIFS = 19, 0x1F00, 0x1E
SMS, CCS, OCM = RegisterField(0, 3), RegisterField(0, 2), RegisterField(4, 3)
"""The last two are in a channel's byte of CCMR."""
TOGGLE, FORCED_LOW, FORCED_HIGH, PWM1, PWM2 = range(3, 8)
_OUTSIDE_CLOCKS = (1, 2, 3, 7)
"""The modes of SMCR in which an encoder or a pin would make it count."""


class Timer(Stm32Peripheral):
    """While it runs, the count is worked out in C from the cycles. Only PSC waits for an update."""

    LAYOUT = "CR1 CR2 SMCR DIER SR EGR CCMR1 CCMR2 CCER CNT PSC ARR RCR CCR1 CCR2 CCR3 CCR4 BDTR"

    def __init__(
        self, board: Stm32Board, name: str, row: Table, pins: Stm32Pins, number: int
    ) -> None:
        super().__init__(board, name, row)
        self._pins, self._shared, self._number = pins, board.core.shared, number
        self._counter = self._shared.counters[number]
        self._mask, self._channels = (1 << row.get("bits", 16)) - 1, range(row.get("channels", 4))
        self._alarm = OneShot(board.clock, self._event)
        self._feeder = _Feeder(self, self._set)
        self._running = False
        self._prescaler = self._seen = 0
        """`_seen` is the step up to which the flags have been set."""
        self._marks: list[tuple[int, int, int]] = []
        """Each flag, with the first step that sets it and the steps until the next."""
        self._outputs = pins.add_timer(name, self._output)
        for index in (CR1, SMCR, CCMR1, CCMR2, CCER, PSC, RCR, BDTR, *_COUNTS):
            self._core.on_write(self.base + 4 * index, partial(self._set, index))
        board.rcc.listeners.append(self._clock_changed)

    def _clock_changed(self) -> None:
        if self._running:
            self._set(CR1, self.regs[CR1])

    def reset(self) -> None:
        super().reset()
        self.regs[ARR], self._prescaler, self._running = self._mask, 0, False
        self._restart(0)

    @property
    def request_ns(self) -> float:
        """The time between its requests for DMA, or 0 if it makes none."""
        if not (self._running and self.regs[DIER] & _DMA_ENABLES):
            return 0
        return float(self._counter.span * self._counter.divider * SECOND / self._shared.hz)

    def _steps(self) -> int:
        return int((self._shared.cycles - self._counter.base) // self._counter.divider)

    def _catch_up(self) -> None:
        if not self._running:
            return
        now, seen, flags = self._steps(), self._seen, 0
        for flag, first, period in self._marks:
            if seen + (first - seen - 1) % period < now:
                flags |= flag
        self._seen = now
        self.regs[SR] |= flags
        if flags & UIF and (self.regs[CR1] & OPM or self._prescaler != self.regs[PSC]):
            if self.regs[CR1] & OPM:
                self.regs[CR1] &= ~CEN
            self._update()

    def _update(self) -> None:
        self._prescaler, self._running = self.regs[PSC], False
        self._restart(self.regs[ARR] if self.regs[CR1] & (DIR | CMS) == DIR else 0)

    def _count(self) -> int:
        if not self._running:
            return int(self.regs[CNT])
        counter = self._counter
        phase = self._steps() % counter.span
        if counter.way == COUNT_DOWN:
            return int(counter.top - phase)
        return int(min(phase, counter.span - phase) if counter.way == COUNT_BOTH else phase)

    def _set(self, index: int, value: int) -> None:
        self._catch_up()
        count = value & self._mask if index == CNT else self._count()
        self.regs[index] = value & (
            0xFFFF if index == PSC else self._mask if index in _COUNTS else -1
        )
        self._restart(count)

    def _restart(self, count: int) -> None:
        """Go on from this count, with the settings as they are now."""
        regs, counter, control = self.regs, self._counter, self.regs[CR1]
        was, top = self._running, regs[ARR]
        self._running = bool(control & CEN and top and SMS.of(regs[SMCR]) not in _OUTSIDE_CLOCKS)
        regs[CNT] = count
        self._hooks[CNT] = ON_WRITE | (COUNTER * (self._number + 1) if self._running else 0)
        if self._running:
            way = COUNT_BOTH if control & CMS else COUNT_DOWN if control & DIR else COUNT_UP
            divider = max(1, round((self._prescaler + 1) * self._shared.hz / (self.hz or 1)))
            same = was and (counter.way, counter.top, counter.divider) == (way, top, divider)
            if not (same and count == self._count()):
                partly = (self._shared.cycles - counter.base) % counter.divider if was else 0
                counter.way, counter.top, counter.divider = way, top, divider
                counter.span = 2 * top if way == COUNT_BOTH else top + 1
                self._seen = top - min(count, top) if way == COUNT_DOWN else min(count, top)
                counter.base = self._shared.cycles - self._seen * divider - partly % divider
            self._marks = self._find_marks()
        self._signal()
        self._feeder.plan()
        if not self._outputs.isdisjoint(self._pins.wired):
            self._pins.drive_links()

    def _mode(self, channel: int) -> int:
        return self.regs[CCMR1 + channel // 2] >> 8 * (channel % 2) & 0xFF

    def _find_marks(self) -> list[tuple[int, int, int]]:
        regs, way, top, span = self.regs, self._counter.way, self._counter.top, self._counter.span
        repeats = (regs[RCR] & 0xFF) + 1 if self.row.get("breaks") else 1
        marks = (
            [] if regs[CR1] & UDIS else [(UIF, 0, (top if way == COUNT_BOTH else span) * repeats)]
        )
        for n in self._channels:
            if (match := regs[CCR1 + n]) <= top and not CCS.of(self._mode(n)):
                marks.append((2 << n, top - match if way == COUNT_DOWN else match, span))
        return marks

    def _write_dier(self, value: int) -> None:
        self.regs[DIER] = value
        self._feeder.plan()
        self._event()

    def _write_sr(self, value: int) -> None:
        self._catch_up()
        self.regs[SR] &= value
        self._signal()

    def _write_egr(self, value: int) -> None:
        self._catch_up()
        self.regs[SR] |= value & (CCIFS if self.regs[CR1] & (URS | UDIS) else CCIFS | UIF)
        if value & UIF:
            self._update()
        else:
            self._signal()

    def _event(self) -> None:
        self._catch_up()
        self._signal()

    def _signal(self) -> None:
        """Show the interrupts, and wake for the next step that would set a flag or end a period."""
        regs, lines = self.regs, self.interrupts
        flags = regs[SR]
        asking = flags & regs[DIER] & (CCIFS | UIF)
        if len(lines) == 1:
            lines[0].set(asking)
        else:
            lines[0].set(asking & UIF)
            lines[1].set(asking & ~UIF)
        step = NEVER
        if self._running:
            if regs[CR1] & OPM or self._prescaler != regs[PSC]:
                flags &= ~UIF
            seen = self._seen
            for flag, first, period in self._marks:
                if not flags & flag:
                    step = min(step, seen + (first - seen - 1) % period + 1)
        counter = self._counter
        self._alarm.set(
            step if step == NEVER else self._core.time_at(counter.base + step * counter.divider)
        )

    def _output(self, signal: str) -> bool | Wave | None:
        """``CH2``, or its complement ``CH2N``."""
        regs, n, complement = self.regs, int(signal[2]) - 1, signal.endswith("N")
        settings, mode = regs[CCER] >> 4 * n, self._mode(n)
        if CCS.of(mode) or not settings >> (2 if complement else 0) & 1:
            return None
        if self.row.get("breaks") and not regs[BDTR] & MOE:
            return None
        level = self._reference(OCM.of(mode), regs[CCR1 + n])
        flipped = (settings >> (3 if complement else 1) & 1) ^ (complement & settings & 1)
        return invert(level) if flipped else level

    def _reference(self, mode: int, match: int) -> bool | Wave:
        counter, level = self._counter, self.regs[CNT] < match
        if mode not in (TOGGLE, PWM1, PWM2) or (mode == TOGGLE and not self._running):
            return mode == FORCED_HIGH
        if not self._running:
            return level == (mode == PWM1)
        step = counter.divider * SECOND / self._shared.hz
        start, span = self._core.time_at(counter.base), counter.span
        if mode == TOGGLE:
            return match <= counter.top and square(start + match * step, 2 * span * step, 0.5)
        high = min(
            span, match * 2 if counter.way == COUNT_BOTH else match + (counter.way == COUNT_DOWN)
        )
        rise = (
            -match if counter.way == COUNT_BOTH else span - high if counter.way == COUNT_DOWN else 0
        )
        wave = square(start + rise * step, span * step, high / span)
        return wave if mode == PWM1 else invert(wave)

    def why_waiting(self) -> WaitCause | None:
        if SMS.of(self.regs[SMCR]) or any(CCS.of(self._mode(n)) for n in range(4)):
            return WaitCause(f"a timer's inputs are not modelled, so {MODEL}", fatal=False)
        if self._running:
            return None
        return WaitCause(f"{self.name} is not counting, so {FIRMWARE}")


class _Feeder:
    """DMA into a timer's registers. It moves half a buffer at once, when its end is due."""

    def __init__(self, timer: Timer, write: Callable[[int, int], None]) -> None:
        self._timer, self._write, self._clock = timer, write, timer.board.clock
        self._sources = timer.board.dma.sources
        self._fed = {timer.base + 4 * index: index for index in (ARR, *range(CCR1, BDTR), DMAR)}
        self._alarm, self._count = OneShot(self._clock, self._feed), 0
        timer.board.dma.on_start |= dict.fromkeys(self._fed, self.plan)

    def plan(self) -> None:
        period = self._timer.request_ns if self._sources else 0
        counts = [
            self._sources[at].until_flag for at in self._fed if period and at in self._sources
        ]
        if not counts:
            self._alarm.set(NEVER)
        elif self._alarm.time == NEVER:
            self._count = min(counts)
            self._alarm.set(self._clock.now + round(self._count * period))

    def _feed(self) -> None:
        values = {}
        for at, index in self._fed.items():
            if source := self._sources.get(at):
                source.skip(min(self._count, source.until_flag) - 1)
                values[index] = source.take()
        values.pop(DMAR, None)
        for index, value in values.items():
            self._write(index, value)
        self.plan()
