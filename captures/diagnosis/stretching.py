"""A controller that keeps its own timing while a chip stretches the clock.

It lets go of SCL, and pulls it low again on time without having seen it rise. What is left of
the pulse depends on when the chip lets go: a short one, or a runt that the glitch filter removes.
"""

import numpy as np

from i2clab.captures.diagnosis.phases import Flags, Indices, PhasedChunk
from i2clab.captures.signals.edges import Times
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import format_ns

STRETCH_IGNORED = Rule(
    "bus.stretch-ignored", "warning", "The pulse after a stretch is cut short.", "UM10204 3.1.9"
)
STRETCHED = 1.25
"""A low phase of this many times the usual one was held by a chip."""
SHORT = 0.75
"""A pulse of this share of the usual one was cut short."""
JITTER = 0.2
"""By this share a usual phase may vary."""


def cut_short(chunk: PhasedChunk, highs: Indices) -> Flags:
    """Which of these pulses, all too short for their mode, were cut short by a stretch."""
    widths = chunk.widths
    lows = np.where(highs > 0, widths[highs - 1], chunk.earlier_width)
    beside = np.maximum(widths.take(highs - 2, mode="clip"), widths.take(highs + 2, mode="clip"))
    found: Flags = widths[highs] < SHORT * beside
    # A clock made in software is uneven, so the pulse must be short beside its short neighbours.
    some = highs[found]
    found[found] = (widths[some] < SHORT * chunk.usual(some, rank=2)) & (
        lows[found] > STRETCHED * chunk.usual(np.abs(some - 1)) + 1
    )
    others = np.sort(widths[highs[~found]])
    if 2 * len(others) > len(highs):  # Such pulses are usual here, with or without a stretch.
        found &= widths[highs] < SHORT * others[len(others) // 2]
    return found


def runts(chunk: PhasedChunk, ticks: Times, widths: Times) -> Flags:
    """Which of these removed pulses end a stretch, and are followed by one usual low phase."""
    if not len(chunk.widths):
        return np.zeros(len(ticks), np.bool_)
    phases = (np.searchsorted(chunk.times, ticks, "right") - 1).clip(0, len(chunk.widths) - 1)
    usual = chunk.usual(phases)
    rest = chunk.times[phases + 1] - ticks - widths
    found: Flags = (
        (phases % 2 == chunk.first(False))
        & chunk.whole[chunk.before(phases)]
        & (ticks - chunk.times[phases] > STRETCHED * usual)
        & (np.abs(rest - usual) <= JITTER * usual + 1)
    )
    return found


def report(counter: FindingCounter, times: list[int], lengths: list[float], lost: bool) -> None:
    """``lost`` is for pulses that the filter removed."""
    shortest = min(lengths)
    effect = ", so the chip may miss a bit and the bytes after it are shifted" if lost else ""
    message = (
        f"after a chip stretches the clock, SCL is high for only {format_ns(shortest)}{effect}"
        "; the controller mishandles clock stretching, as the Raspberry Pi's does, so use "
        "software I2C (i2c-gpio) or slow the clock until the chip no longer stretches it"
    )
    counter.add(STRETCH_IGNORED, times, message, worst=(-shortest, times[lengths.index(shortest)]))
