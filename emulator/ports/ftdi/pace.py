"""How long an adapter's opcodes take. FTDI gives no figures, so each is measured through USB."""

from itertools import pairwise
from statistics import fmean, median
from typing import Any, NamedTuple

from i2clab.emulator.ports.ftdi import hardware
from i2clab.emulator.ports.ftdi.mpsse import (
    CLOCK_BITS,
    CLOCK_BYTES,
    FLUSH,
    GET_LOW,
    SET_LOW,
    WAIT_HIGH,
    WAIT_LOW,
    WAIT_PIN,
)
from i2clab.protocols.units import MICROSECOND, SECOND

_IDLE_US, _QUEUED, _BYTES_A_ROUND = 4096, 3, 300
_ROUNDS, _MOST_ROUNDS = 64, 1000
_PAUSES_BELOW_NS = 400
"""Only an adapter that reads its pins this quickly is ever asked to pause between samples."""
_IDLE_SAMPLES = 400
_BUS_PINS = 0xF0
_LOW_SHARE = 0.44
"""Of a period, the time that SCL can be counted on to stay low."""
_SPARE_NS = 150
_QUICK_NS = 250
"""USB's delays blur a time by some 10 ns, so one below this is timed for longer."""


class Pace(NamedTuple):
    """Nanoseconds for each opcode."""

    read: float
    set: float
    wait: float
    """One whose level is there already."""
    pause: float
    """On top of the time that it asks for."""

    def fastest(self) -> float:
        """The highest clock, in Hz, whose pulses it can follow.

        While SCL is low it must see that, with a sample to spare, end its wait, and hold the line.
        """
        after_fall = 2 * self.read + self.wait + self.set + _SPARE_NS
        return SECOND / max(after_fall / _LOW_SHARE, 8 * max(self.read, self.set, self.wait))


def measure(ftdi: Any) -> Pace:
    """It moves no pin. A wait cannot be timed on a busy bus, and then counts as the slowest."""
    read, _ = _timed(ftdi, bytes([GET_LOW]), _ROUNDS)
    if read < _QUICK_NS:
        read, _ = _timed(ftdi, bytes([GET_LOW]), 2 * _ROUNDS)
    setting, _ = _timed(ftdi, bytes([SET_LOW, 0, 0]), _ROUNDS)
    pause = read
    if read < _PAUSES_BELOW_NS:
        one_cycle, _ = _timed(ftdi, bytes([CLOCK_BITS, 0]), _ROUNDS)
        pause = one_cycle - MICROSECOND
    samples = hardware.ask(ftdi, bytes([GET_LOW]) * _IDLE_SAMPLES, _IDLE_SAMPLES)
    levels = {sample & WAIT_PIN for sample in samples}
    wait = max(read, setting)
    if len(levels) == 1:
        taken, seen = _timed(ftdi, bytes([WAIT_HIGH if levels.pop() else WAIT_LOW]), _ROUNDS)
        wait = taken if len(seen) == 1 else wait
    return Pace(read, max(setting, read / 8), max(wait, read / 8), max(pause, 0))


def _timed(ftdi: Any, opcode: bytes, rounds: int) -> tuple[float, set[int]]:
    """An opcode's time, and the levels that the pins had meanwhile.

    USB's delays dwarf it. So each round first idles for a known time, three rounds are always
    queued, and the slope of their arrival times is the length of a round. If the host stalls, the
    engine runs dry: the rounds before and after are then fitted apart, and more are added.
    """
    count = _BYTES_A_ROUND // len(opcode)
    replies = count + 1 if opcode[0] == GET_LOW else 1
    idle = bytes([CLOCK_BYTES]) + (_IDLE_US // 8 - 1).to_bytes(2, "little")
    one_round = idle + opcode * count + bytes([GET_LOW, FLUSH])
    ftdi.write_data(one_round * (_QUEUED - 1))
    arrivals: list[int] = []
    seen = set()
    while len(arrivals) < rounds or (
        len(arrivals) < _MOST_ROUNDS and sum(len(s) ** 3 for s in _steady(arrivals)) < rounds**3
    ):
        ftdi.write_data(one_round)
        seen.add(hardware.ask(ftdi, b"", replies)[-1] & _BUS_PINS)
        arrivals.append(hardware.now_ns())
    hardware.ask(ftdi, b"", replies * (_QUEUED - 1))
    return (_slope(_steady(arrivals)) - _IDLE_US * MICROSECOND) / (count + 2), seen


def _steady(arrivals: list[int]) -> list[list[int]]:
    """The stretches between stalls, less the backlog that follows each."""
    gaps = [later - earlier for earlier, later in pairwise(arrivals)]
    stall = median(gaps) + _IDLE_US * MICROSECOND / 2
    stretches, backlog = [[arrivals[0]]], 0
    for arrival, gap in zip(arrivals[1:], gaps, strict=True):
        if gap > stall:
            stretches.append([])
            backlog = _QUEUED + 1
        if backlog:
            backlog -= 1
        else:
            stretches[-1].append(arrival)
    return [stretch for stretch in stretches if len(stretch) > 1]


def _slope(stretches: list[list[int]]) -> float:
    """By least squares, with one slope for all and an offset for each."""
    above = below = 0.0
    for stretch in stretches:
        middle, mean = (len(stretch) - 1) / 2, fmean(time - stretch[0] for time in stretch)
        for number, time in enumerate(stretch):
            above += (number - middle) * (time - stretch[0] - mean)
            below += (number - middle) ** 2
    return above / below if below else 0.0
