"""The ADC (datasheet 4.9), with its FIFO and its round robin."""

from collections import deque

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.rp2040.peripherals.gpio import ANALOG_PINS, Rp2040Pins
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
)
from i2clab.protocols.units import MILLISECOND, SECOND

CS, RESULT, FCS, FIFO, DIV, INTR, INTE, INTF, INTS = range(9)
EN, START_ONCE, START_MANY, READY = 1, 1 << 2, 1 << 3, 1 << 8
AINSEL, RROBIN, INPUTS, BITS = RegisterField(12, 3), RegisterField(16, 5), 5, 12
FIFO_EN, SHIFT, DREQ_EN, EMPTY, FULL = (1 << n for n in (0, 1, 3, 8, 9))
FCS_SETTINGS, LEVEL_SHIFT, THRESH, DEPTH = 0x0F00_000F, 16, RegisterField(24, 4), 4
CONVERSION_CLOCKS, DIV_ONE, USUAL_HZ = 96, 256, 48e6
AT_27_DEGREES = round(0.706 / 3.3 * (1 << BITS))
"""What the temperature sensor reads (4.9.5)."""


class Adc(Rp2040Peripheral):
    """A single conversion is over at once. Running freely, it converts only as fast as is read."""

    LAYOUT = "CS RESULT FCS FIFO DIV INTR INTE INTF INTS"
    READ_ONLY = ("RESULT", "FIFO", "INTR", "INTS")

    def __init__(self, board: Rp2040Board, name: str, row: Row, pins: Rp2040Pins) -> None:
        super().__init__(board, name, row)
        self._pins, self._next = pins, OneShot(board.clock, self._run_freely)
        self._samples: deque[int] = deque()
        board.dma_levels[row["dreq"]] = self._has_sample

    def reset(self) -> None:
        super().reset()
        self._samples.clear()
        self._settle()

    def _has_sample(self) -> bool:
        return bool(self.regs[FCS] & DREQ_EN and self._samples)

    def _convert(self) -> None:
        regs, channel = self.regs, AINSEL.of(self.regs[CS])
        is_pin = channel < len(ANALOG_PINS)
        regs[RESULT] = self._pins.convert(ANALOG_PINS[channel], BITS) if is_pin else AT_27_DEGREES
        if regs[FCS] & FIFO_EN and len(self._samples) < DEPTH:
            self._samples.append(regs[RESULT] >> (BITS - 8 if regs[FCS] & SHIFT else 0))
        later = ((channel + step) % INPUTS for step in range(1, INPUTS + 1))
        following = next((one for one in later if RROBIN.of(regs[CS]) >> one & 1), channel)
        regs[CS] += following - channel << AINSEL.shift

    def _run_freely(self) -> None:
        self._convert()
        self._settle()

    def _write_cs(self, value: int) -> None:
        self.regs[CS] = value & ~(START_ONCE | READY) | (READY if value & EN else 0)
        if value & EN and value & (START_ONCE | START_MANY):
            self.check_released()
        if value & EN and value & START_ONCE:
            self._convert()
        self._settle()

    def _write_fcs(self, value: int) -> None:
        self.regs[FCS] = value
        self._settle()

    def _write_inte(self, value: int) -> None:
        self.regs[INTE] = value
        self._settle()

    def _read_fifo(self, value: int) -> None:
        if self._samples:
            self._samples.popleft()
        self._settle()

    def _settle(self) -> None:
        regs, level = self.regs, len(self._samples)
        flags = (0 if level else EMPTY) | (FULL if level == DEPTH else 0) | level << LEVEL_SHIFT
        regs[FCS], regs[FIFO] = regs[FCS] & FCS_SETTINGS | flags, self._samples[0] if level else 0
        regs[INTR] = level >= max(THRESH.of(regs[FCS]), 1)
        regs[INTS] = regs[INTR] & regs[INTE]
        self.interrupts[0].set(regs[INTS])
        if regs[CS] & (EN | START_MANY) == EN | START_MANY:
            clocks = max(1 + regs[DIV] / DIV_ONE, CONVERSION_CLOCKS)
            interval = round(clocks * SECOND / (self.board.hz["adc"] or USUAL_HZ))
            if level == DEPTH or not regs[FCS] & FIFO_EN:
                interval = max(interval, MILLISECOND)
            self._next.set(min(self._next.time, self.board.clock.now + interval))
        else:
            self._next.set(NEVER)
        self.board.serve_dma()

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(f"the ADC is not enabled, or no conversion was started, so {FIRMWARE}")
