"""A controller that keeps its own beat while a chip stretches the clock.

It lets go of SCL, and pulls it low again on time without having seen it rise. What is left of
the pulse depends on when the chip lets go: a short one, or a runt that the glitch filter removes.
"""

import numpy as np

from i2clab.captures.diagnosis.survey import Flags, Indices, Survey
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


def cut_short(survey: Survey, highs: Indices) -> Flags:
    """Which of these pulses, all too short for their mode, were cut short by a stretch."""
    widths = survey.widths
    lows = np.where(highs > 0, widths[highs - 1], survey.earlier_width)
    beside = np.maximum(widths.take(highs - 2, mode="clip"), widths.take(highs + 2, mode="clip"))
    found: Flags = widths[highs] < SHORT * beside
    # A clock made in software is uneven, so the pulse must be short beside its short neighbours.
    some = highs[found]
    found[found] = (widths[some] < SHORT * survey.usual(some, rank=2)) & (
        lows[found] > STRETCHED * survey.usual(np.abs(some - 1)) + 1
    )
    others = np.sort(widths[highs[~found]])
    if 2 * len(others) > len(highs):  # Such pulses are usual here, with or without a stretch.
        found &= widths[highs] < SHORT * others[len(others) // 2]
    return found


def runts(survey: Survey, ticks: Times, widths: Times) -> Flags:
    """Which of these removed pulses end a stretch, and are followed by one usual low phase."""
    if not len(survey.widths):
        return np.zeros(len(ticks), np.bool_)
    phases = (np.searchsorted(survey.times, ticks, "right") - 1).clip(0, len(survey.widths) - 1)
    usual = survey.usual(phases)
    rest = survey.times[phases + 1] - ticks - widths
    found: Flags = (
        (phases % 2 == survey.first(False))
        & survey.whole[survey.before(phases)]
        & (ticks - survey.times[phases] > STRETCHED * usual)
        & (np.abs(rest - usual) <= 0.2 * usual + 1)
    )
    return found


def report(counter: FindingCounter, times: list[int], lengths: list[float], lost: bool) -> None:
    """``lost`` is for pulses that the filter removed."""
    shortest = min(lengths)
    message = (
        f"after a chip stretches the clock, SCL is high for only {format_ns(shortest)}"
        + ", so the chip may miss a bit and the bytes after it are shifted" * lost
        + "; the controller mishandles clock stretching, as the Raspberry Pi's does, so use "
        "software I2C (i2c-gpio) or slow the clock until the chip no longer stretches it"
    )
    counter.add(STRETCH_IGNORED, times, message, worst=(-shortest, times[lengths.index(shortest)]))
