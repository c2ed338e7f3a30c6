"""The eight PWM slices (datasheet 4.5). Their waves are computed from the time."""

from functools import partial

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.chip.signals import Wave, invert, square
from i2clab.emulator.ports.mcu.arm.engine import COUNT_BOTH, COUNT_UP, COUNTER
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.rp2040.peripherals.gpio import Rp2040Pins
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)
from i2clab.protocols.units import SECOND

SLICES, REGISTERS = 8, 5
CSR, DIV, CTR, CC, TOP = range(REGISTERS)
EN, INTR, INTE, INTF, INTS = range(40, 45)
ENABLED, PHASE_CORRECT, INVERT_A, DIVMODE = 1, 2, 4, RegisterField(4, 2)
DIV_ONE, DIV_LARGEST, HALF_WORD = 16, 4096, 0xFFFF
LEVELS = RegisterField(0, 16), RegisterField(16, 16)


class Slice:
    """A new level or top counts at once, and not from the next wrap as on the chip."""

    def __init__(self, pwm: "Pwm", number: int) -> None:
        self._pwm, self._clock, self._core = pwm, pwm.board.clock, pwm.board.core
        self.regs = pwm.regs[REGISTERS * number :][:REGISTERS]
        self._counter, self._bit = self._core.take_counter(), 1 << number
        self._count_hook = self._core.hooks(pwm.base + 4 * (REGISTERS * number + CTR), 4)
        self._wrap = OneShot(self._clock, self._wrapped)
        self._zero_ns = self._step_ns = 0.0
        """When its count was last 0, and what a step takes; 0 while it stands."""
        self._span = 1

    def reset(self) -> None:
        self.regs[DIV], self.regs[TOP] = DIV_ONE, HALF_WORD
        self.retime(0)

    def period_ns(self) -> float:
        return self._span * self._step_ns

    def retime(self, phase: int | None = None) -> None:
        """Go on from the present count, or from this one, with the settings as they are now."""
        regs, now, shared = self.regs, self._clock.now, self._core.shared
        if phase is None:
            phase = (
                int((now - self._zero_ns) / self._step_ns) % self._span
                if self._step_ns
                else regs[CTR]
            )
        both_ways = regs[CSR] & PHASE_CORRECT
        self._span = (regs[TOP] + 1) * (2 if both_ways else 1)
        regs[CTR] = phase = phase % self._span
        divider = (regs[DIV] % DIV_LARGEST or DIV_LARGEST) / DIV_ONE
        runs = regs[CSR] & ENABLED and not DIVMODE.of(regs[CSR])
        self._step_ns = divider * SECOND / shared.hz if runs else 0
        self._zero_ns = now - phase * self._step_ns
        counter = shared.counters[self._counter]
        counter.divider = max(round(divider), 1)
        counter.base, counter.span = shared.cycles - phase * counter.divider, self._span
        counter.top, counter.way = regs[TOP], COUNT_BOTH if both_ways else COUNT_UP
        self._count_hook[0] %= COUNTER
        self._count_hook[0] += COUNTER * (self._counter + 1) if runs else 0
        self.await_wrap()

    def await_wrap(self) -> None:
        """Only a wrap that finds its flag clear needs a timer."""
        period, now = self.period_ns(), self._clock.now
        if period and not self._pwm.regs[INTR] & self._bit:
            self._wrap.set(now + max(round(period - (now - self._zero_ns) % period), 1))
        else:
            self._wrap.set(NEVER)

    def _wrapped(self) -> None:
        self._pwm.regs[INTR] |= self._bit
        self._pwm.signal()

    def output(self, channel: int) -> bool | Wave:
        regs, period = self.regs, self.period_ns()
        level = LEVELS[channel].of(regs[CC])
        duty = min(level / (regs[TOP] + 1), 1)
        early = period * duty / 2 if regs[CSR] & PHASE_CORRECT else 0
        signal = square(self._zero_ns - early, period, duty) if period else regs[CTR] < level
        return invert(signal) if regs[CSR] & INVERT_A << channel else signal


class Pwm(Rp2040Peripheral):
    LAYOUT = numbered("CH#_CSR CH#_DIV CH#_CTR CH#_CC CH#_TOP", SLICES) + " EN INTR INTE INTF INTS"
    CLEARED_BY_ONE = ("INTR",)

    def __init__(self, board: Rp2040Board, name: str, row: Row, pins: Rp2040Pins) -> None:
        super().__init__(board, name, row)
        self._slices = [Slice(self, number) for number in range(SLICES)]
        self._pins, pins.pwm = pins, self._output
        for index in range(SLICES * REGISTERS):
            changes_only = index % REGISTERS != CTR
            self._core.on_write(self.base + 4 * index, partial(self._set, index), changes_only)
        for number, one in enumerate(self._slices):
            board.dma_intervals[row["dreq"] + number] = one.period_ns
        board.on_clocks.append(self._retime)

    def reset(self) -> None:
        super().reset()
        for one in self._slices:
            one.reset()

    def _output(self, pin: int) -> bool | Wave:
        return self._slices[pin // 2 % SLICES].output(pin % 2)

    def _retime(self) -> None:
        for one in self._slices:
            if one.period_ns():
                one.retime()
        self._show()

    def _show(self) -> None:
        if self._pins.wired:
            self._pins.drive_links()

    def _set(self, index: int, value: int) -> None:
        number, register = divmod(index, REGISTERS)
        self.regs[index] = value if register == CC else value & HALF_WORD
        if register == CSR:
            self.regs[EN] = self.regs[EN] & ~(1 << number) | (value & ENABLED) << number
            if value & ENABLED:
                self.check_released()
            if value & ENABLED and DIVMODE.of(value):
                self.board.not_modelled("counting with a PWM slice's B pin")
        if register != CC:
            self._slices[number].retime(self.regs[index] if register == CTR else None)
            self.board.serve_dma()
        self._show()

    def _write_en(self, value: int) -> None:
        for number, one in enumerate(self._slices):
            if (control := one.regs[CSR] & ~ENABLED | value >> number & 1) != one.regs[CSR]:
                self._set(REGISTERS * number + CSR, control)

    def _write_intr(self, value: int) -> None:
        self.regs[INTR] &= ~value
        for number, one in enumerate(self._slices):
            if value >> number & 1:
                one.await_wrap()
        self.signal()

    def _write_inte(self, value: int) -> None:
        self.regs[INTE] = value
        self.signal()

    def _write_intf(self, value: int) -> None:
        self.regs[INTF] = value
        self.signal()

    def signal(self) -> None:
        self.regs[INTS] = self.regs[INTR] & self.regs[INTE] | self.regs[INTF]
        self.interrupts[0].set(self.regs[INTS])
