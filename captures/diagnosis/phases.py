"""The phases of SCL and the STARTs and STOPs of a chunk, found once for all that judge them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from i2clab.captures.signals.decoder import lines_of
from i2clab.captures.signals.edges import Edges, Times, changes

Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
BYTE_EDGES = 18
"""SCL's edges from a START to the rise for the first ACK."""
MAX_HELD = 4096


class PhasedChunk(NamedTuple):
    """Times are in ticks. Phase ``n`` of SCL runs from ``times[n]`` to ``times[n + 1]``.

    Conditions are STARTs and STOPs. The first is the last one of earlier chunks, or else a
    STOP that stands for the capture's start, so every row and phase has one before it.
    """

    ticks: Times
    scl: Flags
    sda: Flags
    clock: Indices
    """The row that ends each phase."""
    times: Times
    widths: Times
    earlier_width: int
    """Of the phase before the first."""
    origin: int
    """When the capture began."""
    rows: Indices
    """Of each condition, as are the next five."""
    moments: Times
    phases: Indices
    stops: Flags
    whole: Flags
    """A START with a whole address byte."""
    reads: Flags
    """A START whose address has R, and is acknowledged."""

    def first(self, high: bool) -> int:
        """The first phase of this level; every second one from there has it too."""
        return int(self.scl[0] != high)

    def before(self, phases: Indices) -> Indices:
        """The last condition before each of these phases ends."""
        return np.searchsorted(self.phases[1:], phases, "right")

    def usual(self, phases: Indices, rank: int = 4) -> Times:
        """Of the nine phases of one level around each, the width of this rank from the shortest."""
        near = phases[:, None] + np.arange(-8, 9, 2)
        near = np.where((near < 0) | (near >= len(self.widths)), 2 * phases[:, None] - near, near)
        return np.sort(self.widths.take(near, mode="clip"))[:, rank]


class _Rows(NamedTuple):
    ticks: Times
    scl: Flags
    sda: Flags
    conditions: Indices
    phases: Indices
    """For each condition, how often SCL has moved before it."""

    def _moves(self, row: int) -> int:
        """How often SCL has moved up to this row."""
        return int(np.count_nonzero(self.scl[1 : row + 1] != self.scl[:row]))

    def joined(self, later: "_Rows") -> "_Rows":
        """The first row of ``later`` is the last of these."""
        last = len(self.ticks) - 1
        return _Rows(
            np.concatenate([self.ticks, later.ticks[1:]]),
            np.concatenate([self.scl, later.scl[1:]]),
            np.concatenate([self.sda, later.sda[1:]]),
            np.concatenate([self.conditions, later.conditions + last]),
            np.concatenate([self.phases, later.phases + self._moves(last)]),
        )

    def part(self, first: int, last: int) -> "_Rows":
        low, high = np.searchsorted(self.conditions, (first, last), "right")
        rows = slice(first, last + 1)
        conditions = self.conditions[low:high] - first
        phases = self.phases[low:high] - self._moves(first)
        return _Rows(self.ticks[rows], self.scl[rows], self.sda[rows], conditions, phases)

    def settled(self) -> int:
        """The last row that can be judged now."""
        row = int(self.conditions[-1]) if len(self.conditions) else 0
        recent = row and not self.sda[row] and len(self.scl) - row < MAX_HELD
        if recent and len(changes(self.scl[row:])) < BYTE_EDGES:
            return row - 1
        return len(self.scl) - 1


class PhaseFinder:
    """Takes chunks with SCL in bit 0 and SDA in bit 1."""

    def __init__(self) -> None:
        self._held: _Rows | None = None
        self._last: PhasedChunk | None = None

    def feed(self, edges: Edges) -> PhasedChunk:
        """A START whose address is not whole yet waits for the next chunk."""
        scl, sda, (_, conditions, clocks_before) = lines_of(edges)
        # SCL is high at a condition, so it has fallen once for each rise, unless it began low.
        lines = _Rows(edges.ticks, scl, sda, conditions, 2 * clocks_before - int(not scl[0]))
        if self._held and len(self._held.ticks) > 1:
            lines = self._held.joined(lines)
        end = lines.settled()
        self._held = lines.part(end, len(lines.ticks) - 1)
        return self._phased(lines.part(0, end))

    def finish(self) -> PhasedChunk | None:
        held, self._held = self._held, None
        return self._phased(held) if held else None

    def _phased(self, lines: _Rows) -> PhasedChunk:
        ticks, scl, sda, conditions, _ = lines
        clock, rows = changes(scl), np.concatenate([[0], conditions])
        times = np.empty(len(clock) + 1, np.int64)
        ticks.take(clock, out=times[1:], mode="clip")
        moments, phases, stops = ticks[rows], np.append(0, lines.phases), sda[rows]
        whole = ~stops & (np.diff(phases, append=len(clock)) >= BYTE_EDGES)
        reads = np.zeros(len(rows), np.bool_)
        acks = phases[whole] + BYTE_EDGES - 1
        reads[whole] = sda[clock[acks - 2]] > sda[clock[acks]]
        if last := self._last:
            origin, times[0] = last.origin, last.times[-1]
            earlier = int(last.widths[-1]) if len(last.widths) else last.earlier_width
            moments[0], phases[0] = last.moments[-1], last.phases[-1] - len(last.clock)
            stops[0], whole[0], reads[0] = last.stops[-1], last.whole[-1], last.reads[-1]
        else:
            origin = times[0] = int(ticks[0])
            earlier, phases[0], stops[0], whole[0] = 0, -1, True, False
        clocks = clock, times, times[1:] - times[:-1], earlier
        self._last = PhasedChunk(
            ticks, scl, sda, *clocks, origin, rows, moments, phases, stops, whole, reads
        )
        return self._last
