"""The glitch filter: spikes, ringing and skew come out, at a scale taken from the clock.

Edges of one line that follow each other within an eighth of the shorter clock phase form a
cluster. A cluster that ends at the level it began with is a spike, and goes. Any other becomes one
edge: the first, or for a rise of SCL the last, so that what is dropped is always a short high.
The filter is used only where the result frames into bytes at least as well as the raw signal.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from i2clab.captures.signals.decoder import Framing, framing, lines_of
from i2clab.captures.signals.edges import MAX_TICK, Edges, Times, changes, join, line, merge

FRACTION = 8
MAX_SKEW_NS = 300
"""A chip bridges this much between SDA moving and SCL falling (UM10204, Table 10, note 3)."""
MAX_HELD = 4096
_NONE: Times = np.zeros(0, np.int64)
FEWEST_PHASES = 16
WHOLE_PER_EMPTY = 4
"""With this many whole messages for each empty one, and none broken, a limit is good enough."""


class Removed(NamedTuple):
    kind: str
    """``SCL`` or ``SDA`` for a spike, ``ring`` for an edge that bounces, or ``skew``."""
    ticks: Times
    widths: Times


class _Trial(NamedTuple):
    edges: Edges
    clock: Times
    data: Times
    """When SCL and SDA move in it."""
    removed: list[Removed]
    framing: Framing

    def beats(self, other: "_Trial", usual: bool) -> bool:
        """The usual limit need only do no harm; any other must be a clear gain."""
        new, old = self.framing, other.framing
        gain = new.whole - new.broken - new.empty - (old.whole - old.broken - old.empty)
        keeps = new.size + new.unended >= old.size + old.unended
        if usual:
            return (gain >= 0 and new.whole >= old.whole) or (new.broken <= old.broken and keeps)
        return gain > 0 and (
            new.whole >= max(old.whole, 1) or (keeps and new.size + new.unended > 0)
        )


class GlitchFilter:
    """For chunks with SCL in bit 0 and SDA in bit 1."""

    def __init__(self, tick_ns: float = 1.0, resolution_ns: float = 0.0) -> None:
        self._max_skew = max(MAX_SKEW_NS, resolution_ns) / tick_ns
        self._limit = 0.0
        self._high = 0.0

    def clean(self, chunks: Iterable[Edges], report: Callable[[Removed], None]) -> Iterator[Edges]:
        """Each chunk but for a tail that a cluster could run on from; that joins the next."""
        held = None
        try:
            for chunk in chunks:
                if held:
                    chunk = join([held, Edges(chunk.ticks[1:], chunk.levels[1:])])
                chunk, held = _split(chunk)
                yield self.apply(chunk, report)
        except ValueError:
            yield from [self.apply(held, report)] if held else []
            raise
        yield from [self.apply(held, report)] if held else []

    def apply(self, edges: Edges, report: Callable[[Removed], None] | None = None) -> Edges:
        scl, sda, said = lines_of(edges)
        found = framing(scl, sda, said)
        tidy = not found.broken and not found.empty
        if tidy and 2 * len(said.clocks) > MAX_HELD and 0 < 2 * self._limit < 1:
            return edges  # At this clock, no pulse of a whole tick is a glitch.
        clock = edges.ticks.take(changes(scl))
        widths = np.diff(clock)
        shortest = min(
            steps.min(initial=MAX_TICK)
            for steps in (widths, np.diff(edges.ticks.take(said.conditions)))
        )
        if tidy and len(widths) > MAX_HELD and self._limit and shortest > 2 * self._limit:
            return edges  # Like the chunk before, so the clock need not be measured again.
        limits = self._limits(widths, bool(scl[0]))
        usual = limits[0]
        if tidy and shortest > usual:
            self._limit = usual
            return edges

        data = edges.ticks.take(changes(sda))
        best = _Trial(edges, clock, data, [], found)
        tried = [limit for limit in dict.fromkeys([*map(int, limits), int(self._limit)]) if limit]
        gaps = np.concatenate([widths, np.diff(data)])
        collapsed: dict[int, _Trial] = {}
        # Skew is looked for in no clock pulse, then in those of usual length, then in any.
        for limit, pulse in product(tried, (0, 1.5 * self._high, math.inf)):
            # Limits that join as many edges have the same result.
            if (joined := int(np.count_nonzero(gaps <= limit))) not in collapsed:
                collapsed[joined] = _without_clusters(edges, clock, data, limit)
            trial = _without_skew(edges, collapsed[joined], min(limit, self._max_skew), pulse)
            if trial.beats(best, limit == int(limits[0]) and not pulse):
                best, usual = trial, limit
            if (
                not best.framing.broken
                and best.framing.whole > WHOLE_PER_EMPTY * best.framing.empty
            ):
                break
        self._limit = usual
        for removed in best.removed:
            if report and len(removed.ticks):
                report(removed)
        return best.edges

    def _limits(self, widths: Times, starts_high: bool) -> list[float]:
        """The longest glitch: the usual limit first, then others that may be tried."""
        if len(widths) < FEWEST_PHASES:
            return [self._limit]
        phases = [np.sort(widths[n::2]) for n in (0, 1)]
        self._high = float(phases[starts_high][len(widths) * 7 // 20])
        # Where most pulses are ringing, the clock's own are among the longest.
        shares = (0.5, 0.7, 0.85, 0.93, 0.97)
        halves = [
            float(min(phase[int(len(phase) * share)] for phase in phases)) for share in shares
        ]
        return [half / FRACTION for half in halves] + [halves[0] / 4, halves[0] / 2.5]


def _without_clusters(edges: Edges, clock: Times, data: Times, limit: int) -> _Trial:
    start = int(edges.levels[0])
    clock, spikes, rings = _collapse(clock, limit, bool(start & 1))
    data, blips, bounces = _collapse(data, limit, None)
    removed = [Removed("SCL", *spikes), Removed("ring", *rings)]
    for kind, (ticks, widths) in (("SDA", blips), ("ring", bounces)):
        # While SCL is low, as around every ACK, SDA may do as it likes.
        high = (np.searchsorted(clock, ticks, "right") + start) % 2 == 1
        removed.append(Removed(kind, ticks[high], widths[high]))
    return _rebuilt(edges, clock, data, removed)


def _without_skew(edges: Edges, trial: _Trial, skew: float, pulse: float) -> _Trial:
    if not pulse or len(trial.clock) < 2:
        return trial
    data, (ticks, widths) = _aligned(trial.clock, trial.data, int(edges.levels[0]), skew, pulse)
    if not len(ticks):
        return trial
    return _rebuilt(edges, trial.clock, data, [*trial.removed, Removed("skew", ticks, widths)])


def _rebuilt(edges: Edges, clock: Times, data: Times, removed: list[Removed]) -> _Trial:
    """The chunk with only these edges of SCL and SDA."""
    first, last = (
        Edges(edges.ticks[rows], edges.levels[rows]) for rows in (slice(1), slice(-1, None))
    )
    clean = join([first, merge([clock, data], int(edges.levels[0])), last])
    found = framing(line(clean.levels, 0), line(clean.levels, 1))
    return _Trial(clean, clock, data, removed, found)


def _aligned(
    clock: Times, data: Times, start: int, skew: float, longest: float
) -> tuple[Times, tuple[Times, Times]]:
    """Move SDA's edges that come just before a fall of SCL onto it, unless they are STARTs."""
    after = np.searchsorted(clock, data, "right")
    falls = clock.take(after, mode="clip")
    inside = (after < len(clock)) & (((after + start) & 1) == 1)
    near = np.flatnonzero(inside & (falls - data <= skew))
    after, falls, moves = after[near], falls[near], data[near]
    rises = clock[after - 1]
    # A START with a short hold follows a STOP, or a high longer than a clock pulse.
    pulse = (after > 0) & (falls - rises <= longest) & ((near == 0) | (data[near - 1] <= rises))
    rising = (near + (start >> 1)) % 2 == 0
    early = pulse | rising
    aligned = data.copy()
    aligned[near[early]] = falls[early]
    return aligned, (moves[early], (falls - moves)[early])


def _collapse(
    toggles: Times, limit: int, clock_starts_high: bool | None
) -> tuple[Times, tuple[Times, Times], tuple[Times, Times]]:
    """One line's remaining edges; then the times and lengths of its spikes, and of its ringing."""
    apart: NDArray[np.bool_] = np.diff(toggles) > limit
    if apart.all():
        return toggles, (_NONE, _NONE), (_NONE, _NONE)
    firsts, lasts = np.flatnonzero(np.append(True, apart)), np.flatnonzero(np.append(apart, True))
    spike = (lasts - firsts) % 2 == 1
    ring = ~spike & (lasts > firsts)
    begins, spans = toggles[firsts], toggles[lasts] - toggles[firsts]
    kept = begins
    if clock_starts_high is not None:
        kept = np.where((firsts + clock_starts_high) % 2 == 0, toggles[lasts], begins)
    return kept[~spike], (begins[spike], spans[spike]), (begins[ring], spans[ring])


def _split(edges: Edges) -> tuple[Edges, Edges | None]:
    """Part a full chunk in the longest pause near its end, which no cluster spans."""
    if len(edges.ticks) < 4 * MAX_HELD:
        return edges, Edges(edges.ticks[-1:], edges.levels[-1:])
    row = len(edges.ticks) - MAX_HELD + int(np.diff(edges.ticks[-MAX_HELD:]).argmax())
    head = Edges(edges.ticks[: row + 1], edges.levels[: row + 1])
    return head, Edges(edges.ticks[row:], edges.levels[row:])
