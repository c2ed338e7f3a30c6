"""The PWM, which plays sequences of compare values from RAM."""

from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.chip.signals import Wave, invert, square
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.pins import Pin
from i2clab.emulator.ports.mcu.nrf52.peripherals.gpio import Nrf52Pins
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import (
    DISCONNECTED,
    ENABLE,
    PERIPHERAL_HZ,
    Layout,
    NordicPeripheral,
    Nrf52Board,
    Shortcut,
)
from i2clab.protocols.units import MILLISECOND, SECOND


class R(Layout):
    TASKS_STOP = 0x004
    TASKS_SEQSTART = 0x008, 2
    TASKS_NEXTSTEP = 0x010
    EVENTS_STOPPED = 0x104
    EVENTS_SEQSTARTED = 0x108, 2
    EVENTS_SEQEND = 0x110, 2
    EVENTS_PWMPERIODEND = 0x118
    EVENTS_LOOPSDONE = 0x11C
    MODE = 0x504
    COUNTERTOP = 0x508
    PRESCALER = 0x50C
    DECODER = 0x510
    LOOP = 0x514
    SEQ_PTR = 0x520, 2, 0x20
    SEQ_CNT = 0x524, 2, 0x20
    SEQ_REFRESH = 0x528, 2, 0x20
    SEQ_ENDDELAY = 0x52C, 2, 0x20
    PSEL = 0x560, 4


LOAD, BY_NEXTSTEP, WAVEFORM = RegisterField(0, 2), 1 << 8, 3
VALUE, STARTS_HIGH, PRESCALER = RegisterField(0, 15), 1 << 15, RegisterField(0, 3)
_VALUE_OF_CHANNEL = ((0, 0, 0, 0), (0, 0, 1, 1), (0, 1, 2, 3), (0, 1, 2, 3))
"""For each way to load: which of a step's values each channel gets."""
_LOWEST_TOP, _STEADY_NS = 3, 2 * MILLISECOND
_SEQUENCE_EVENTS = (*range(R.EVENTS_SEQSTARTED, R.EVENTS_PWMPERIODEND), R.EVENTS_LOOPSDONE)


class Pwm(NordicPeripheral):
    """One step that is played over and over, with no event heard, is read anew only every 2 ms."""

    REGISTERS = R
    AT_RESET: ClassVar = {
        R.COUNTERTOP: 0x3FF,
        **{R.SEQ_REFRESH.at(n): 1 for n in range(R.SEQ_REFRESH.length)},
        **{R.PSEL + n: DISCONNECTED for n in range(R.PSEL.length)},
    }
    SHORTCUTS = (
        Shortcut(0, R.EVENTS_SEQEND + 0, R.TASKS_STOP),
        Shortcut(1, R.EVENTS_SEQEND + 1, R.TASKS_STOP),
        Shortcut(2, R.EVENTS_LOOPSDONE, R.TASKS_SEQSTART + 0),
        Shortcut(3, R.EVENTS_LOOPSDONE, R.TASKS_SEQSTART + 1),
        Shortcut(4, R.EVENTS_LOOPSDONE, R.TASKS_STOP),
    )

    def __init__(self, board: Nrf52Board, name: str, number: int, pins: Nrf52Pins) -> None:
        super().__init__(board, name, number)
        self._pins = pins
        self._next_step = OneShot(board.clock, self._advance)
        self._period_end = OneShot(board.clock, self._end_period)
        self._values: list[int] = []
        """For each channel, while it makes pulses."""
        self._steps = memoryview(b"")
        """What is left of the sequence."""
        self._sequence = self._loops = self._top = 0
        self._since_ns, self._period_ns, self._stopping, self._steady = 0, 0.0, False, False
        pins.waves.append(self._wave_on)
        board.on_routes.append(self._listeners_changed)

    def reset(self) -> None:
        super().reset()
        self._halt()

    def _halt(self) -> None:
        self._next_step.set(NEVER)
        self._period_end.set(NEVER)
        self._stopping = self._steady = False
        self._show([], 0)

    def _write_enable(self, value: int) -> None:
        self.regs[ENABLE] = value & 1
        if not value & 1:
            self._halt()

    def _write_psel(self, channel: int, value: int) -> None:
        self.regs[R.PSEL + channel] = value
        self._pins.drive_links()

    def _task_seqstart(self, sequence: int) -> None:
        if self.regs[ENABLE]:
            self._loops, self._stopping = self.regs[R.LOOP], False
            self._play(sequence)

    def _task_nextstep(self) -> None:
        if self._values and self.regs[R.DECODER] & BY_NEXTSTEP:
            self._advance()

    def _task_stop(self) -> None:
        """At the end of the period."""
        if self._values:
            self._stopping = True
            self._listeners_changed()
        else:
            self.raise_event(R.EVENTS_STOPPED)

    def _play(self, sequence: int) -> None:
        size = 2 * VALUE.of(self.regs[R.SEQ_CNT.at(sequence)])
        self._steps = self._dma_buffer(R.SEQ_PTR.at(sequence), size)
        self._sequence = sequence
        if len(self._steps) >= self._step_size:
            self.raise_event(R.EVENTS_SEQSTARTED + sequence)
            self._load(alone=len(self._steps) == self._step_size)

    @property
    def _step_size(self) -> int:
        return 2 * (_VALUE_OF_CHANNEL[LOAD.of(self.regs[R.DECODER])][-1] + 1)

    def _load(self, alone: bool = False) -> None:
        regs, load, size = self.regs, LOAD.of(self.regs[R.DECODER]), self._step_size
        step, self._steps = self._steps[:size].cast("H"), self._steps[size:]
        values, top = [step[n] for n in _VALUE_OF_CHANNEL[load]], regs[R.COUNTERTOP]
        if load == WAVEFORM:
            top = values.pop()
        changed = self._show(values, max(VALUE.of(top), _LOWEST_TOP))
        periods, last = regs[R.SEQ_REFRESH.at(self._sequence)] + 1, len(self._steps) < size
        if last:
            periods += regs[R.SEQ_ENDDELAY.at(self._sequence)]
        if alone and self._steady and not changed and not any(map(self.is_heard, _SEQUENCE_EVENTS)):
            periods = max(periods, round(_STEADY_NS / self._period_ns))
        by_task = regs[R.DECODER] & BY_NEXTSTEP
        self._next_step.set(NEVER if by_task else self._end_of(periods))
        if last:
            self.raise_event(R.EVENTS_SEQEND + self._sequence)

    def _end_of(self, periods: int) -> int:
        """When so many have ended, the present one included."""
        passed = (self.board.clock.now + 1 - self._since_ns) // self._period_ns
        return round(self._since_ns + (passed + periods) * self._period_ns)

    def _advance(self) -> None:
        """After the last step it keeps that one's values."""
        if self._stopping:
            self._end_period()
        elif len(self._steps) >= self._step_size:
            self._load()
        elif self._loops and self._sequence == 0:
            self._play(1)
        elif self._loops > 1:
            self._loops -= 1
            self._play(0)
        elif self._loops:
            self._loops, self._steady = 0, True
            self.raise_event(R.EVENTS_LOOPSDONE)
            self._steady = self._next_step.time != NEVER  # A shortcut has started it again.
            if self._stopping:
                self._end_period()

    def _show(self, values: list[int], top: int) -> bool:
        """Returns whether its outputs have changed."""
        ticks = top * (2 if self.regs[R.MODE] & 1 else 1) << PRESCALER.of(self.regs[R.PRESCALER])
        period_ns = ticks * SECOND / PERIPHERAL_HZ
        if (values, period_ns) == (self._values, self._period_ns):
            return False
        if period_ns != self._period_ns:
            self._since_ns = self.board.clock.now
        self._values, self._top, self._period_ns = values, top, period_ns
        self._listeners_changed()
        self._pins.drive_links()
        return True

    def _listeners_changed(self) -> None:
        event = R.EVENTS_PWMPERIODEND
        wanted = self._values and (self._stopping or not self.regs[event] or self.is_heard(event))
        self._period_end.set(self._end_of(1) if wanted else NEVER)

    def _write_events_pwmperiodend(self, value: int) -> None:
        self._store_event(R.EVENTS_PWMPERIODEND, value)
        self._listeners_changed()

    def _end_period(self) -> None:
        self.raise_event(R.EVENTS_PWMPERIODEND)
        if self._stopping:
            self._halt()
            self.raise_event(R.EVENTS_STOPPED)
        self._listeners_changed()

    def _wave_on(self, pin: Pin) -> bool | Wave | None:
        for channel, value in enumerate(self._values):
            if self._pins.selected(self.regs[R.PSEL + channel]) == pin:
                share = min(VALUE.of(value) / self._top, 1)
                # Counting up and down, the first level lies around the period's start.
                early = share * self._period_ns / 2 if self.regs[R.MODE] & 1 else 0
                first_level = square(self._since_ns - early, self._period_ns, share)
                return first_level if value & STARTS_HIGH else invert(first_level)
        return None

    def why_waiting(self) -> WaitCause | None:
        if self._next_step.time != NEVER:
            return None
        return WaitCause(f"{self.name} plays no sequence, so {FIRMWARE}")
