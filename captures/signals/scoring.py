"""How much pairs of lines behave like I2C. It reads only as far as it takes to tell."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from i2clab.captures.signals.decoder import Framing, framing, symbols
from i2clab.captures.signals.edges import Capture, Channel, Edges, changes, line
from i2clab.captures.signals.glitches import GlitchFilter
from i2clab.protocols.errors import CaptureError

ENOUGH_MESSAGES = 12
MAX_CHUNKS = 1000
MAX_FILTERED_CHUNKS = 2
SHORT_CHUNK, LONG_CHUNK = 1 << 12, 1 << 15
BYTE_CLOCKS = 9
MAX_FILTERED = 240
"""Every pair of sixteen channels."""
MOST = 0.75
FEWEST_BYTES, LEAST_HIGH_SHARE = 4, 0.25
"""Bytes with no START count as I2C from this many, if this share of their bits is high."""
BUSY = 1 << 19
"""A line that moves this often and frames with no other is given up."""
Pair = tuple[Channel, Channel]
"""SCL and SDA."""
WHOLE_PER_BROKEN, EMPTY_PER_BYTE = 4, 4
"""What makes up for a broken message, and how many empty ones a plausible pair may have."""


class Candidate(NamedTuple):
    pair: Pair
    score: Framing


Ranking = list[Candidate]


class PairScorer:
    def __init__(self, capture: Capture) -> None:
        self._capture = capture
        self._scores: dict[Pair, Framing] = {}
        self._busy: set[object] = set()

    def ranked(self, pairs: list[Pair]) -> Ranking:
        """The pairs that frame like I2C, best first; failing any, those that do when filtered."""
        left = pairs
        while True:  # Without a busy line, the others can be followed much further.
            scores, busy = self._framed(left, False)
            self._scores |= scores
            self._busy |= busy
            if not busy:
                return _ranking(scores) or _ranking(self._framed(pairs[:MAX_FILTERED], True)[0])
            left = [pair for pair in left if not busy & set(map(signal, pair))]

    def score(self, pair: Pair) -> Framing:
        return self._scores.get(pair, Framing())

    def hopeless(self, pair: Pair) -> Channel | None:
        """A line of the pair that was given up without one whole message."""
        busy = (channel for channel in pair if signal(channel) in self._busy)
        return None if self.score(pair).whole else next(busy, None)

    def _framed(self, pairs: list[Pair], filtered: bool) -> tuple[dict[Pair, Framing], set[object]]:
        """The scores, and the busy lines if they ended the reading."""
        if not pairs:
            return {}, set()
        capture, lines = self._capture, distinct([channel for pair in pairs for channel in pair])
        bit = {signal(channel): number for number, channel in enumerate(lines)}
        scores = dict.fromkeys(pairs, Framing())
        moved: Counter[object] = Counter()
        with suppress(CaptureError):  # Damage is reported when decoding reaches it.
            chunks = capture.edges(
                lines, SHORT_CHUNK if len(lines) == 2 and not filtered else LONG_CHUNK
            )
            for chunk in islice(chunks, MAX_FILTERED_CHUNKS if filtered else MAX_CHUNKS):
                levels = [line(chunk.levels, number) for number in range(len(lines))]
                moves = [changes(level) for level in levels]
                moved.update(dict(zip(bit, map(len, moves), strict=True)))
                for pair in pairs:
                    clock, data = (bit[signal(channel)] for channel in pair)
                    if len(moves[clock]) >= 2 * BYTE_CLOCKS and len(moves[data]):
                        rows = np.sort(np.concatenate([[0], moves[clock], moves[data]]))
                        scl, sda = levels[clock][rows], levels[data][rows]
                        if filtered:
                            bus = Edges(chunk.ticks[rows], (scl + 2 * sda).astype(np.uint8))
                            clean = GlitchFilter(capture.tick_ns or 1.0).apply(bus).levels
                            scl, sda = line(clean, 0), line(clean, 1)
                        found = framing(scl, sda)
                        scores[pair] = Framing(*map(sum, zip(scores[pair], found, strict=True)))
                if any(
                    s.whole >= ENOUGH_MESSAGES + WHOLE_PER_BROKEN * s.broken + s.empty
                    for s in scores.values()
                ):
                    break
                if max(moved.values()) > BUSY:
                    hopeful = {signal(c) for pair, _ in _ranking(scores) for c in pair}
                    if busy := {it for it, count in moved.items() if count > BUSY // 2} - hopeful:
                        return scores, busy
        return scores, set()


def _ranking(scores: dict[Pair, Framing]) -> Ranking:
    plausible = [Candidate(pair, score) for pair, score in scores.items() if _plausible(score)]
    return sorted(
        plausible, key=lambda c: (c.score.broken - c.score.whole, c.score.empty, -c.score.size)
    )


def _plausible(score: Framing) -> bool:
    """With a wrong pair, two counts of clocks in nine are right by chance."""
    if score.whole:
        return score.whole > score.broken and EMPTY_PER_BYTE * score.size > score.empty
    return score.unended > score.empty and not score.broken


def doubt(capture: Capture, pair: Pair, score: Framing) -> list[str]:
    """A notice, if the pair hardly frames as I2C."""
    if not any(score) or (score.whole > 2 * score.broken and 2 * score.whole >= score.empty):
        return []
    if score.broken and _has_spare_clocks(capture, pair):
        return []
    starts = score.whole + score.broken + score.empty + bool(score.unended)
    clock, data = pair
    return [
        f"{clock.name} and {data.name} hardly frame as I2C, with {score.whole:,} of "
        f"{starts:,} messages whole; they may carry something else, so doubt what is decoded"
    ]


def _has_spare_clocks(capture: Capture, pair: Pair) -> bool:
    """Whether the messages are whole but for one more clock, as some controllers add to a NACK."""
    with suppress(CaptureError):
        for chunk in islice(capture.edges(pair), 1):
            sda = line(chunk.levels, 1)
            _, conditions, clocks_before = symbols(line(chunk.levels, 0), sda)
            counts = np.diff(clocks_before)[~sda[conditions[:-1]]]
            nearly_whole = (counts >= BYTE_CLOCKS) & (counts % BYTE_CLOCKS <= 2)
            return bool(np.count_nonzero(nearly_whole) > MOST * len(counts))
    return False


def without_start(capture: Capture, pairs: list[Pair]) -> Pair | None:
    """A pair that holds acknowledged bytes and nothing else: the trigger came after the START."""
    lines = distinct([channel for pair in pairs for channel in pair])
    bit = {signal(channel): number for number, channel in enumerate(lines)}
    with suppress(CaptureError):
        for chunk in islice(capture.edges(lines, SHORT_CHUNK), 1 if pairs else 0):
            for pair in pairs:
                scl, sda = (line(chunk.levels, bit[signal(channel)]) for channel in pair)
                clocks, conditions, _ = symbols(scl, sda)
                size, spare_clocks = divmod(len(clocks), BYTE_CLOCKS)
                if size >= FEWEST_BYTES and spare_clocks <= 1 and not len(conditions):
                    bits = sda[clocks]
                    nacks = bits[BYTE_CLOCKS - 1 :: BYTE_CLOCKS]
                    if not nacks.any() and bits.mean() > LEAST_HIGH_SHARE:
                        return pair
    return None


def still_lines(capture: Capture, lines: Sequence[Channel]) -> dict[Channel, bool]:
    """The lines that never move, with their levels. A long or damaged capture has none."""
    everything, first, moved, count = (1 << len(lines)) - 1, None, 0, 0
    with suppress(CaptureError):
        for rows in capture.rows(lines):
            if len(rows.levels):
                first = rows.levels[0] if first is None else first
                moved |= int(np.bitwise_or.reduce(rows.levels ^ first))
                if moved == everything or (count := count + len(rows.levels)) > BUSY:
                    return {}
        if first is not None:
            return {c: bool(int(first) >> n & 1) for n, c in enumerate(lines) if not moved >> n & 1}
    return {}


def signal(channel: Channel) -> object:
    return channel.signal if channel.signal >= 0 else channel


def distinct(channels: Sequence[Channel]) -> list[Channel]:
    seen: dict[object, Channel] = {}
    for channel in channels:
        seen.setdefault(signal(channel), channel)
    return list(seen.values())
