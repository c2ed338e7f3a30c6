"""What every reader of raw signals gives: channels, and chunks of their changes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Times: TypeAlias = NDArray[np.int64]
Levels: TypeAlias = NDArray[np.uint8] | NDArray[np.uint64]

MAX_SELECTED = 64
MAX_TICK = 1 << 62
CHUNK_ROWS = 1 << 17


class Edges(NamedTuple):
    """The levels of the chosen channels, a bit each, from each time on. Times are in ticks."""

    ticks: Times
    levels: Levels


class Channel(NamedTuple):
    name: str
    """With its scopes, where the format has them."""
    number: int
    """As the analyzer counts it."""
    width: int = 1
    signal: int = -1
    """Equal for several names of one signal; by default each channel is its own."""


class Track(NamedTuple):
    """One channel's level from each time on. The last row says how far the piece reaches."""

    ticks: Times
    high: NDArray[np.bool_]


class Capture(ABC):
    """An open capture of raw signals."""

    channels: list[Channel]
    roles: tuple[int, int] | None = None
    """The numbers of SCL and SDA, if the analyzer's settings were saved with the file."""
    claims: Sequence[tuple[int, str]] = ()
    """The channels that those settings give to other protocols, each with its protocol."""
    tick_ns: float | None = None
    """None when the file does not give the time."""
    resolution_ns: float | None = None
    """How far from the truth an edge's time may be: the sample period. None when unknown."""
    states_rate = False
    ragged = False
    """After reading: the file ends in a way that a cut would explain."""
    progress = 0.0

    def __init__(self, path: str) -> None:
        self.path = path
        self.notices: list[str] = []

    @abstractmethod
    def rows(self, chosen: Sequence[Channel]) -> Iterator[Edges]:
        """The changes of these channels in pieces of any size, from the start state to the end.

        A row may repeat the one before. On damage, raise `CaptureError` after the good rows.
        """

    def remarks(self) -> list[str]:
        """What looked wrong in the rows last read."""
        return []

    def edges(self, chosen: Sequence[Channel], size: int = CHUNK_ROWS) -> Iterator[Edges]:
        """`rows` in chunks of about ``size``. Each starts with the last row of the one before."""
        return _chunked(self.rows(chosen), size)


def _chunked(pieces: Iterable[Edges], size: int) -> Iterator[Edges]:
    # Once glibc has freed a block this large it keeps smaller ones, so chunks reuse their pages.
    np.empty(16 << 20, np.uint8)
    held: list[Edges] = []
    count = 0
    try:
        for piece in pieces:
            for first in range(0, len(piece.ticks), size):
                rows = slice(first, first + size)
                held.append(Edges(piece.ticks[rows], piece.levels[rows]))
                count += len(held[-1].ticks)
                if count >= size:
                    chunk = join(held)
                    held, count = [Edges(chunk.ticks[-1:], chunk.levels[-1:])], 0
                    yield chunk
    except ValueError:
        if count:
            yield join(held)
        raise
    if count:
        yield join(held)


def join(pieces: Sequence[Edges]) -> Edges:
    ticks, levels = zip(*pieces, strict=True)
    return Edges(np.concatenate(ticks), np.concatenate(levels))


def level_type(count: int) -> type[np.uint8] | type[np.uint64]:
    return np.uint8 if count <= 8 else np.uint64


def line(levels: Levels, bit: int) -> NDArray[np.bool_]:
    result: NDArray[np.bool_] = (levels & levels.dtype.type(1 << bit)) != 0
    return result


def changes(values: NDArray[np.generic]) -> NDArray[np.intp]:
    """The rows at which a value differs from the row before."""
    moved = np.zeros(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=moved[1:])
    return moved.nonzero()[0]


def merge(toggles: Sequence[Times], start: int) -> Edges:
    """Rows from each channel's toggle times. ``start`` holds the levels before the first."""
    kind = level_type(len(toggles))
    ticks = np.concatenate(toggles)
    flips = np.repeat(
        np.array([1 << n for n in range(len(toggles))], kind), list(map(len, toggles))
    )
    order = np.argsort(ticks, kind="stable")
    levels = np.bitwise_xor.accumulate(flips[order]) ^ kind(start)
    return last_of_each_time(Edges(ticks[order], levels))


def last_of_each_time(edges: Edges) -> Edges:
    keep = np.ones(len(edges.ticks), np.bool_)
    keep[:-1] = edges.ticks[1:] != edges.ticks[:-1]
    return Edges(edges.ticks[keep], edges.levels[keep])


def interleave(tracks: Sequence[Iterator[Track]]) -> Iterator[Edges]:
    """Rows from channels that are stored apart, holding one piece of each at a time."""
    kind = level_type(len(tracks))
    idle = Track(np.zeros(0, np.int64), np.zeros(0, np.bool_))
    held = [idle] * len(tracks)
    state: list[bool | None] = [None] * len(tracks)
    live = set(range(len(tracks)))
    while True:
        for number in list(live):
            while number in live and not len(held[number].ticks):
                held[number] = next(tracks[number], idle)
                if held[number] is idle:
                    live.remove(number)
        if not live:
            return
        horizon = min(int(held[number].ticks[-1]) for number in live)
        ends = [int(np.searchsorted(track.ticks, horizon, "right")) for track in held]
        ticks = np.concatenate([t.ticks[:end] for t, end in zip(held, ends, strict=True)])
        ticks.sort(kind="stable")
        ticks = ticks[np.append(ticks[1:] != ticks[:-1], True)]
        levels = np.zeros(len(ticks), kind)
        for number, (track, end) in enumerate(zip(held, ends, strict=True)):
            before = state[number]
            if before is None:  # A channel that begins later has its first level until then.
                before = bool(track.high[0]) if len(track.high) else True
            high = np.concatenate([[before], track.high[:end]])
            levels |= high[np.searchsorted(track.ticks, ticks, "right")].astype(kind) << kind(
                number
            )
            state[number] = bool(high[-1])
            held[number] = Track(track.ticks[end:], track.high[end:])
        yield Edges(ticks, levels)  # type: ignore[arg-type]


def sampled(high: NDArray[np.bool_], first: int = 0) -> Track:
    """A track from one level for each sample."""
    rows = np.concatenate([[0], changes(high), [len(high) - 1]])
    return Track(rows + first, high[rows])


def grid_ns(times: Times) -> float | None:
    """The longest usual sample period that all these times, rounded to 1 ns, could come from."""
    steps = np.diff(times[:4000])
    steps = steps[(steps > 0) & (steps < 10**9)]
    if not len(steps):
        return None
    digits = (1, 1.2, 1.25, 1.5, 1.5625, 1.6, 2, 2.4, 2.5, 3, 3.125, 4, 4.8, 5, 6, 6.25, 8)
    for period in (10**power / digit for power in range(6, 0, -1) for digit in digits):
        off = np.abs(steps - np.rint(steps / period) * period).max()
        if off <= (1.01 if period >= 8 else 0.01) and steps.min() >= period - 1:
            return float(period)
    return None
