"""A sample rate too low for the clock: levels last a sample or two, and bytes do not frame."""

import numpy as np

from i2clab.captures.diagnosis.phases import BYTE_EDGES, PhasedChunk
from i2clab.captures.signals.edges import changes
from i2clab.protocols.findings import Rule
from i2clab.protocols.timing import MODES
from i2clab.protocols.units import format_quantity

UNDERSAMPLED = Rule("capture.undersampled", "warning", "The sample rate is too low for the clock.")
ENOUGH = 4
"""Samples in a clock period from which every phase is seen."""
ADVISED = 10
RATE_TOLERANCE = 0.999
FEWEST_BROKEN, BAD_SHARE = 3, 0.25
MANY_BRIEF = 100
BRIEF = 3.5
"""A level of fewer samples is brief. A clock near the sample rate shows as a slower one."""


class SamplingMonitor:
    def __init__(self, tick_ns: float, resolution_ns: float) -> None:
        self._rate, self._brief = 1e9 / resolution_ns, BRIEF * resolution_ns / tick_ns
        self._clock = next(
            (m.clock for m in MODES if self._rate < RATE_TOLERANCE * ENOUGH * m.clock), 0
        )
        """The slowest usual clock that this rate cannot follow."""
        self._messages = self._broken = self._empty = 0
        self._levels = np.zeros((2, 2), np.int64)
        """For SCL and SDA, where bytes do not frame: the brief levels, and all."""
        self.first_tick: int | None = None

    def feed(self, chunk: PhasedChunk) -> None:
        if not self._clock:
            return
        started = ~chunk.stops[:-1]
        edges = np.diff(chunk.phases)[started]
        # The rise before a condition is no bit, and one more is a habit of some controllers.
        empty = edges <= 2
        bad = (edges < BYTE_EDGES) | (edges % BYTE_EDGES > 4)
        self._messages += len(edges)
        if bad.any():
            if self.first_tick is None:
                self.first_tick = int(chunk.moments[:-1][started][bad.argmax()])
            self._empty += int(empty.sum())
            self._broken += int((bad & ~empty).sum())
            for row, widths in enumerate((chunk.widths, np.diff(chunk.ticks[changes(chunk.sda)]))):
                self._levels[row] += np.count_nonzero(widths < self._brief), len(widths)

    def verdict(self) -> str | None:
        bad = self._broken + self._empty
        brief, levels = self._levels.T
        hopeless = self._broken and bad == self._messages and brief[0] >= MANY_BRIEF
        often = self._broken >= FEWEST_BROKEN and bad >= BAD_SHARE * self._messages
        if not (hopeless or often) or not (3 * brief > levels).any():
            return None
        # The true clock cannot be told from its alias, so allow for fast mode at least.
        _, fast_mode, *_ = MODES
        fastest = max(self._clock, fast_mode.clock)
        rate, clock, advised = (
            format_quantity(hertz, "Hz") for hertz in (self._rate, fastest, ADVISED * fastest)
        )
        return (
            f"the sample rate of {rate} is too low for this clock: many levels last under four "
            f"samples, and {bad:,} of {self._messages:,} messages are not whole bytes; capture "
            f"again at {advised} or more, which suits a clock of up to {clock}"
        )
