"""MPSSE programs that follow another controller's clock.

The engine cannot branch. So a program is a row of *slots*, one for each pulse of SCL, and ends by
holding SCL low until the host has sent the next. A pulse in which we leave SDA free may be a bit,
a STOP or a repeated START, so it is sampled all through a *window*, and the host decides later.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from i2clab.emulator.ports.ftdi.mpsse import (
    CLOCK_BITS,
    CLOCK_BYTES,
    FLUSH,
    GET_HIGH,
    GET_LOW,
    SET_HIGH,
    SET_LOW,
    WAIT_HIGH,
    WAIT_LOW,
)
from i2clab.emulator.ports.ftdi.pace import Pace
from i2clab.emulator.ports.ftdi.pins import SDA
from i2clab.emulator.ports.ftdi.window import Sampler, Window
from i2clab.protocols.units import MICROSECOND

PACKET = 510
"""A program fits one USB packet, so that the engine cannot run dry while SCL is free."""
_PROBE_SAMPLES = 36
_PROBED_PERIOD_NS = 10 * MICROSECOND
_LISTENING_PAUSES_US = (0,) * 150 + (1,) * 40 + (3,) * 60
"""The pause after each sample: close together for a fast clock, then wider for a slow one."""
_SAMPLE = bytes([GET_LOW])


class Spare(NamedTuple):
    """The adapter's other pins: which are in use, and which of them it pulls low."""

    used: int = 0
    low: int = 0


class Program(NamedTuple):
    commands: bytes
    levels: Sequence[bool]
    sizes: Sequence[int]
    """The replies of each slot."""
    tail: int
    """The replies after the last slot: both ports, then SDA over a few periods if probing."""
    ends_short: bool = False
    """Whether the last slot's window may end before even a bit does."""


class Programmer:
    def __init__(self, pace: Pace, sampler: Sampler, pull: int) -> None:
        """``pull`` is the pin that pulls SCL."""
        self._pace, self._sampler, self._pull = pace, sampler, pull

    def listening(self, spare: Spare) -> tuple[Program, list[float]]:
        """Only samples, for longer than any clock stays high, and their times. Then it holds."""
        pace, pauses = self._pace, _LISTENING_PAUSES_US
        commands, times = self.pins(spare, False, True), [0.0]
        for cycles in pauses:
            commands += _SAMPLE + (bytes([CLOCK_BITS, cycles - 1]) if cycles else b"")
            pause = pace.pause + cycles * MICROSECOND if cycles else 0
            times.append(times[-1] + pace.read + pause)
        commands += bytes([FLUSH, WAIT_HIGH, WAIT_LOW]) + self._ending(spare, b"")
        return Program(commands, [True], [len(pauses)], 2), times[:-1]

    def _ending(self, spare: Spare, probe: bytes) -> bytes:
        ending = self.pins(spare, True, True) + _SAMPLE
        ending += bytes([GET_HIGH if spare.used >> 8 else GET_LOW])
        return ending + probe + bytes([FLUSH])

    def pins(self, spare: Spare, hold: bool, sda: bool) -> bytes:
        """Pins are only ever pulled low or let go: their output values stay 0."""
        pulled = (self._pull if hold else 0) | (0 if sda else SDA)
        return bytes([SET_LOW, 0, spare.low & 0xFF | pulled])

    def build(self, levels: Sequence[bool], window: Window, spare: Spare, probing: bool) -> Program:
        """A program for as many of these slots as fit and are safe.

        It never pulls SDA low after a slot that may have been a STOP or START, where that would
        land in somebody else's transfer.
        """
        period = max(1.5 * self._sampler.times[window.samples - 1], _PROBED_PERIOD_NS)
        probes = _PROBE_SAMPLES if probing else 0
        ending = self._ending(spare, (_pause(period / 2) + _SAMPLE) * probes)
        watch = self._watch(window.samples)
        commands = bytes([SET_HIGH, 0, spare.low >> 8]) if spare.used >> 8 else b""
        sizes: list[int] = []
        for index, level in enumerate(levels):
            if index and levels[index - 1] and not level:
                break
            slot = b""
            if not index or level != levels[index - 1]:
                slot = self.pins(spare, True, level) * 2 + self.pins(spare, False, level)
            if level:
                slot += watch
            else:  # Its one reply tells the host that we no longer hold SDA for it.
                slot += bytes([WAIT_HIGH, WAIT_LOW, GET_LOW])
            if sizes and len(commands + slot + ending) > PACKET:
                break
            commands += slot
            sizes.append(window.samples if level else 1)
        levels = levels[: len(sizes)]
        if levels[-1]:
            commands = commands.removesuffix(watch) + self._watch(window.last)
            sizes[-1] = window.last
        return Program(commands + ending, levels, sizes, 2 + probes, window.last_is_short)

    def _watch(self, samples: int) -> bytes:
        return bytes([WAIT_HIGH]) + self._sampler.commands(samples) + bytes([WAIT_LOW])


def _pause(nanoseconds: float) -> bytes:
    cycles = max(1, round(nanoseconds / MICROSECOND))
    return bytes([CLOCK_BITS, cycles - 1] if cycles <= 8 else [CLOCK_BYTES, cycles // 8 - 1, 0])


def ran_on(probe: bytes, in_address: bool) -> bool:
    """Whether SDA kept moving while we held SCL low. One that waits has settled after a period.

    If we held it too late, even that one ends the pulse that it has begun. Outside an address this
    may be a STOP, which a START and a first bit follow.
    """
    late = [sample & SDA for sample in probe[2:]]
    return sum(a != b for a, b in pairwise(late)) > (1 if in_address else 3)
