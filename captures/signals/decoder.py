"""From edges on SCL and SDA to transfers."""

from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from i2clab.captures.signals.batch import Batch
from i2clab.captures.signals.edges import Edges, Times, changes, line
from i2clab.protocols.errors import CaptureError
from i2clab.protocols.transfer import Message, Transfer, message_key

_TEN_BIT_HEADER = 0xF0
MAX_MESSAGES = 50_000
"""A transfer with more repeated STARTs than this is given in parts, to bound memory."""
MAX_MESSAGE_BYTES = 1 << 21
_LEAST_BATCH = 4
_new = tuple.__new__


class Symbols(NamedTuple):
    """The rows of a chunk at which something is said."""

    clocks: NDArray[np.intp]
    """SCL rises."""
    conditions: NDArray[np.intp]
    """SDA moves while SCL stays high. If both lines move in one sample, SDA's is a data change."""
    clocks_before: NDArray[np.intp]
    """For each condition."""


def symbols(scl: NDArray[np.bool_], sda: NDArray[np.bool_]) -> Symbols:
    clocks = np.flatnonzero(scl[1:] > scl[:-1]) + 1
    conditions = np.flatnonzero(scl[1:] & scl[:-1] & (sda[1:] != sda[:-1])) + 1
    return Symbols(clocks, conditions, np.searchsorted(clocks, conditions))


class Lines(NamedTuple):
    scl: NDArray[np.bool_]
    sda: NDArray[np.bool_]
    said: Symbols


_latest: list[tuple[Edges, Lines]] = []


def lines_of(edges: Edges) -> Lines:
    """The filter, the diagnosis and the decoder look at one chunk in turn, so it is kept."""
    for known, lines in _latest:
        if known is edges:
            return lines
    scl, sda = line(edges.levels, 0), line(edges.levels, 1)
    _latest[:] = [(edges, lines := Lines(scl, sda, symbols(scl, sda)))]
    return lines


class Framing(NamedTuple):
    """How much two lines look like I2C."""

    whole: int = 0
    """Messages of whole bytes."""
    broken: int = 0
    """Messages that end inside a byte."""
    empty: int = 0
    """STARTs with no clocks after them."""
    size: int = 0
    """Bytes in the whole messages."""
    unended: int = 0
    """Bytes in a last message that has no end."""


def framing(scl: NDArray[np.bool_], sda: NDArray[np.bool_], said: Symbols | None = None) -> Framing:
    clocks, conditions, clocks_before = said or symbols(scl, sda)
    if not len(conditions):
        return Framing()
    counts = np.diff(clocks_before, append=len(clocks))
    started = ~sda[conditions]
    ended = counts[:-1][started[:-1]]
    whole = ended[(ended % 9 <= 1) & (ended >= 9)]
    # A chip select that stays low through a burst of clocks would pass for bytes of zero.
    talks = started[-1] and len(changes(sda[conditions[-1] :])) > 1
    unended = int(counts[-1]) // 9 if talks else 0
    empty = int(np.count_nonzero(ended <= 1))
    broken = len(ended) - len(whole) - empty
    return Framing(len(whole), broken, empty, int(whole.sum()) // 9, unended)


class _Chunk(NamedTuple):
    """Its conditions part it into stretches: stretch n ends at condition n."""

    bits: NDArray[np.bool_]
    codes: NDArray[np.intp]
    begins: Times
    ends: Times
    """These three for each byte, as in a `Batch`."""
    places: NDArray[np.intp]
    """Where each stretch begins among the bytes, and where the last ends."""
    rests: NDArray[np.intp]
    spares: NDArray[np.intp]
    """Where the bits after its last byte begin, and how many there are."""
    moments: Times
    stops: NDArray[np.bool_]

    def plain_runs(self) -> Iterator[tuple[int, int]]:
        """Pairs of STOPs between which all fits a `Batch`."""
        ends = np.flatnonzero(self.stops)
        if len(ends) < 2 or not len(self.codes) or len(self.stops) > MAX_MESSAGES:
            return
        begins = self.places[1:-2]
        empty, addresses = begins == self.places[2:-1], self.codes.take(begins, mode="clip")
        odd = np.where(
            self.stops[:-1],
            ~empty,
            empty | (self.spares[1:-1] > 1) | (addresses >= _TEN_BIT_HEADER << 1),
        )
        counted = np.append(0, np.cumsum(odd))[ends]
        plain = np.concatenate([[False], counted[1:] == counted[:-1], [False]])
        for first, last in changes(plain).reshape(-1, 2).tolist():
            if last - first >= _LEAST_BATCH:
                yield int(ends[first - 1]), int(ends[last - 1])

    def batch(self, first: int, last: int) -> Batch | None:
        opened = np.flatnonzero(~self.stops[first:last]) + first
        if not len(opened):
            return None
        base, top = self.places[first + 1], self.places[last + 1]
        bounds = np.append(self.places[opened + 1], top) - base
        ending = self.moments[opened], self.moments[opened + 1], self.stops[opened + 1]
        said = self.codes[base:top], self.begins[base:top], self.ends[base:top]
        return Batch(*said, bounds, *ending)


class Decoder:
    """Give it chunks with SCL in bit 0 and SDA in bit 1; memory stays that of one transfer."""

    def __init__(self, tick_ns: float) -> None:
        self._tick_ns = tick_ns
        self.now_ns = 0
        self.head_clocks = 0
        """Clock pulses before the first START or STOP: the capture began inside a transfer."""
        self.synced = False
        self._start: int | None = None
        self._messages: list[Message] = []
        self._parts: list[tuple[bytes, bytes, array[int], array[int]]] = []
        self._bits: NDArray[np.bool_] = np.zeros(0, np.bool_)
        self._ticks: Times = np.zeros(0, np.int64)

    @property
    def open_since(self) -> int | None:
        """When the transfer under way began."""
        return self._messages[0].start_ns if self._messages else self._start

    def parts(self, edges: Edges) -> Iterator[Transfer | Batch]:
        """The transfers that end in a chunk. Runs of plain ones stay together in a batch."""
        _, sda, (clocks, conditions, clocks_before) = lines_of(edges)
        self.now_ns = int(self._ns(edges.ticks[-1:])[0])
        bits = np.concatenate([self._bits, sda.take(clocks)])
        ticks = np.concatenate([self._ticks, edges.ticks.take(clocks)])
        bounds = np.concatenate([[0], clocks_before + len(self._bits)])
        counts = np.diff(bounds, append=len(bits))
        if not self.synced:
            self.head_clocks += int(counts[0]) - len(self._bits)
            self.synced = len(conditions) > 0

        sizes = counts // 9
        places = np.concatenate([[0], np.cumsum(sizes)])
        firsts = np.repeat(bounds - 9 * places[:-1], sizes) + np.arange(0, 9 * places[-1], 9)
        packed = np.append(np.packbits(bits), np.uint8(0)).astype(np.intp)
        codes = (packed[:-1] << 8 | packed[1:]).take(firsts >> 3) >> 7 - (firsts & 7) & 0x1FF
        moments, stops = self._ns(edges.ticks.take(conditions)), sda.take(conditions)
        rests = bounds + 9 * sizes
        begins, ends = self._ns(ticks.take(firsts)), self._ns(ticks.take(firsts + 8))
        chunk = _Chunk(bits, codes, begins, ends, places, rests, counts - 9 * sizes, moments, stops)
        self._bits, self._ticks = bits[rests[-1] :], ticks[rests[-1] :]

        done = 0
        for first, last in chunk.plain_runs():
            yield from self._one_by_one(chunk, done, first + 1)
            if batch := chunk.batch(first, last):
                yield batch
            done = last + 1
        yield from self._one_by_one(chunk, done, len(stops) + 1)
        if sum(len(part[0]) for part in self._parts) > MAX_MESSAGE_BYTES:
            raise CaptureError(
                f"a message runs for over {MAX_MESSAGE_BYTES} bytes with no START or STOP; "
                "check that --scl and --sda name an I2C bus"
            )

    def _one_by_one(self, chunk: "_Chunk", first: int, end: int) -> Iterator[Transfer]:
        """These stretches, each ended by the condition of its number, or by the chunk's end."""
        base, top = chunk.places[first], chunk.places[end]
        codes = chunk.codes[base:top]
        raw, nacks = (codes >> 1).astype(np.uint8).tobytes(), (codes & 1).astype(np.uint8).tobytes()
        begins, ends = (array("q", t[base:top].tobytes()) for t in (chunk.begins, chunk.ends))
        messages, start, low = self._messages, self._start, 0
        events = (chunk.moments, chunk.stops, chunk.places[1:] - base, chunk.spares, chunk.rests)
        for time, stop, high, spare, rest in zip(
            *(column[first:end].tolist() for column in events), strict=False
        ):
            if start is not None:
                part = raw[low:high], nacks[low:high], begins[low:high], ends[low:high]
                if self._parts:
                    part = self._whole(part)
                # The last clock before a condition belongs to the condition.
                cut = _text(chunk.bits[rest : rest + spare - 1]) if spare > 1 else ""
                data, refusals, *times = part
                address = (
                    data[0] >> 1
                    if data and data[0] < _TEN_BIT_HEADER
                    else message_key(data, messages)
                )
                stamps = times if len(data) != 1 else map(tuple, times)  # As in a batch.
                messages.append(_new(Message, (address, data, refusals, start, *stamps, cut)))
                if stop or len(messages) >= MAX_MESSAGES:
                    yield Transfer(tuple(messages), time, stop)
                    messages.clear()
            start, low = None if stop else time, high
        self._start = start
        if start is not None and end > len(chunk.stops):
            self._parts.append((raw[low:], nacks[low:], begins[low:], ends[low:]))

    def finish(self) -> Transfer | None:
        """The transfer that the end of the capture cuts off, if any."""
        if self._start is None:
            return None
        raw, nacks, begins, ends = self._whole((b"", b"", array("q"), array("q")))
        address = message_key(raw, self._messages)
        last = Message(address, raw, nacks, self._start, begins, ends, _text(self._bits))
        self._start = None
        return Transfer((*self._messages, last), self.now_ns, False)

    def _whole(
        self, last: tuple[bytes, bytes, "array[int]", "array[int]"]
    ) -> tuple[bytes, bytes, "array[int]", "array[int]"]:
        raw, nacks, begins, ends = (b"".join(p) for p in zip(*self._parts, last, strict=True))
        self._parts = []
        return raw, nacks, array("q", begins), array("q", ends)

    def _ns(self, ticks: Times) -> Times:
        if self._tick_ns == int(self._tick_ns):
            return ticks * int(self._tick_ns)
        rounded: Times = np.rint(ticks * self._tick_ns).astype(np.int64)
        return rounded


def _text(bits: NDArray[np.bool_]) -> str:
    return "".join("01"[bit] for bit in bits.tolist())
