"""Value change dumps (.vcd), from simulators and logic analyzers.

The body is tokenised with numpy, a megabyte at a time. A line reads as high unless it is 0 or L:
z is what a released open-drain line shows, and x is no proof that anyone pulls it low.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from i2clab.captures.formats.sigrok import parse_rate
from i2clab.captures.formats.text import TextFile
from i2clab.captures.signals.edges import (
    Capture,
    Channel,
    Edges,
    Times,
    grid_ns,
    last_of_each_time,
    level_type,
)
from i2clab.protocols.encoding import decode
from i2clab.protocols.errors import CaptureError

MAX_HEADER = 32 << 20
_ROWS_PER_WRITE = 1 << 14
_UNITS_NS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3, "fs": 1e-6}
_HEADER_END = re.compile(rb"(?i)\$enddefinitions\s+\$end")
_COMMENT = re.compile(rb"(?is)(?<!\S)\$comment\s.*?(\s\$end(?!\S)|\Z)")

_OTHER, _TIME, _SCALAR, _VECTOR, _KEYWORD = range(5)
_KINDS = np.zeros(256, np.uint8)
for _kind, _starts in enumerate((b"#", b"01xXzZuUwWlLhH-", b"bBrRsS", b"$"), 1):
    _KINDS[list(_starts)] = _kind
_HIGH = np.ones(256, np.bool_)
_HIGH[list(b"0lL")] = False
Indices = NDArray[np.intp]
_MAX_START_VALUES = 1 << 24
_MAX_DIGITS = 18
"""Of a time that fits 64 bits."""


def looks_like(head: str) -> bool:
    return bool(re.search(r"(?im)^\s*\$(date|version|timescale|scope|var|comment)\s", head))


class ValueChangeDump(Capture):
    def __init__(self, text: TextFile) -> None:
        super().__init__(text.path)
        self._text = text
        self._codes: list[bytes] = []
        self.channels = []
        self.resolution_ns = 0.0
        header, body = self._split()
        self._parse_header(header)
        if self.tick_ns and not self.states_rate:  # An analyzer's dump may hide its rate.
            stamps = re.findall(rb"(?m)^\s*#(\d{1,15})\s", next(body)[: 1 << 16])[1:-1]
            times = np.rint(np.array(list(map(int, stamps))) * self.tick_ns).clip(0, 1e18)
            self.resolution_ns = max(self.tick_ns, grid_ns(times.astype(np.int64)) or 0)
        if not self.channels:
            raise CaptureError(f"{self.path} declares no signal; dump SCL and SDA with $dumpvars")

    def _split(self) -> tuple[bytes, Iterator[bytes]]:
        blocks = self._text.blocks()
        header = bytearray()
        for block in blocks:
            header += block
            if match := _HEADER_END.search(header, max(0, len(header) - len(block) - 200)):
                return bytes(header[: match.start()]), chain([bytes(header[match.end() :])], blocks)
            if len(header) > MAX_HEADER:
                raise CaptureError(
                    f"{self.path}: its header exceeds the limit of {MAX_HEADER >> 20} MB; "
                    "dump fewer signals"
                )
        raise CaptureError(f"{self.path} is cut off inside its header; copy or save it again")

    def _parse_header(self, header: bytes) -> None:
        scopes: list[str] = []
        signals: dict[bytes, int] = {}
        for match in re.finditer(rb"(?is)\$(\w+)(\s.*?)??\s\$end(?!\S)", header):
            keyword, words = match[1].lower(), (match[2] or b"").split()
            if keyword == b"var" and len(words) >= 4 and re.fullmatch(rb"\d{1,9}", words[1]):
                kind, size, code, *reference = words
                width = 64 if kind.lower() in (b"real", b"string") else int(size)
                name = re.sub(r" ?\[\d+:\d+\]$| (?=\[)", "", decode(b" ".join(reference)))
                signal = signals.setdefault(code, len(signals))
                number = len(self.channels)
                self.channels.append(Channel(".".join([*scopes, name]), number, width, signal))
            elif keyword == b"scope":
                scopes.append(decode(words[-1]) if words else "")
            elif keyword == b"upscope":
                del scopes[-1:]
            elif keyword == b"timescale":
                scale = re.fullmatch(
                    r"([1-9]\d{0,3}(?:\.0*)?)(\w+)", decode(b"".join(words)).lower()
                )
                if not scale or scale[2] not in _UNITS_NS:
                    raise CaptureError(f"{self.path}: unreadable $timescale; write it like 1 ns")
                self.tick_ns = float(scale[1]) * _UNITS_NS[scale[2]]
            elif keyword == b"comment" and (at := re.search(rb"channels at (.*)", match[0])):
                rate = parse_rate(decode(at[1]))
                self.resolution_ns, self.states_rate = rate and 1e9 / rate, bool(rate)
        self._codes = list(signals)
        if self.tick_ns and self.resolution_ns is not None:
            self.resolution_ns = max(self.resolution_ns, self.tick_ns)

    def rows(self, chosen: Sequence[Channel]) -> Iterator[Edges]:
        kind = level_type(len(chosen))
        codes = [self._codes[channel.signal] for channel in chosen]
        state, now = (1 << len(chosen)) - 1, None
        spare = b""
        for block in self._body():
            tokens = _tokenise(spare + block)
            spare = tokens.spare
            self.progress = self._text.progress
            if now is None and not len(tokens.times):  # Start values may come before any time.
                spare += tokens.data.tobytes() if len(tokens.data) < _MAX_START_VALUES else b""
                tokens = tokens._replace(spare=b"")
            else:
                now = int(tokens.times[0]) if now is None else now
                times = np.concatenate([[now], tokens.times])
                backwards = np.flatnonzero(np.diff(times) < 0)
                good = int(backwards[0]) + 1 if len(backwards) else len(times)
                ticks, levels = _levels(tokens, times, good, codes, state, kind)
                state, now = int(levels[-1]), int(ticks[-1])
                # The last time may go on in the next block, so it waits for that.
                yield Edges(ticks[:-1], levels[:-1])
                if len(backwards):
                    tokens = tokens._replace(fault=f"time runs back to #{times[good]}")
            if tokens.fault:
                if now is not None:
                    yield Edges(np.array([now]), np.array([state], kind))  # type: ignore[arg-type]
                raise self._damage(tokens.fault)
        if now is not None:
            yield Edges(np.array([now]), np.array([state], kind))  # type: ignore[arg-type]
        self.ragged = self._text.ragged

    def _body(self) -> Iterator[bytes]:
        inside = False
        _, blocks = self._split()
        for block in blocks:
            if inside:
                block = b"$comment " + block
            if b"$comment" in block:
                inside = any(not match[1] for match in _COMMENT.finditer(block))
                block = _COMMENT.sub(b" ", block)
            yield block

    def _damage(self, fault: str) -> CaptureError:
        state = "cut off" if self._text.ragged else f"damaged ({fault})"
        return CaptureError(
            f"{self.path} is {state}, and only what comes before that was read; "
            "copy or save it again"
        )


class _Tokens(NamedTuple):
    data: NDArray[np.uint8]
    times: Times
    slots: Indices
    """For each value change, how many times precede it."""
    starts: Indices
    sizes: Indices
    """Where each value change has its identifier."""
    high: NDArray[np.bool_]
    spare: bytes
    fault: str


def _tokenise(block: bytes) -> _Tokens:
    data = np.frombuffer(b" " + block + b" ", np.uint8)
    solid = data > ord(" ")
    bounds = np.flatnonzero(solid[1:] != solid[:-1]) + 1
    starts, ends = bounds[::2], bounds[1::2]
    kinds = _KINDS[data[starts]]
    spare, fault = b"", ""

    # The token after a vector's value is an identifier, whatever it looks like.
    vectors = np.flatnonzero(kinds == _VECTOR)
    if len(vectors):
        run_starts = np.where(np.diff(vectors, prepend=-2) > 1, vectors, 0)
        vectors = vectors[(vectors - np.maximum.accumulate(run_starts)) % 2 == 0]
        if vectors[-1] == len(kinds) - 1:
            spare = data[starts[-1] :].tobytes()
            vectors, kinds[-1] = vectors[:-1], _KEYWORD
        kinds[vectors + 1] = _KEYWORD

    sizes = ends - starts
    stamps = np.flatnonzero(kinds == _TIME)
    times, readable = _integers(data, ends[stamps], sizes[stamps] - 1)
    bad = (kinds == _OTHER) | ((kinds == _SCALAR) & (sizes == 1))
    bad[stamps[~readable]] = True
    if bad.any():
        first = int(bad.argmax())
        fault = f"at {decode(data[starts[first] : ends[first]].tobytes()[:20])!r}"
        kinds, times = kinds[:first], times[stamps < first]

    at = np.flatnonzero((kinds == _SCALAR) | (kinds == _VECTOR))
    vector = kinds[at] == _VECTOR
    names = np.where(vector, starts[at + vector], starts[at] + 1)
    values = data[np.where(vector, ends[at] - 1, starts[at])]
    slots = np.cumsum(kinds == _TIME)[at]
    return _Tokens(
        data, times, slots, names, ends[at + vector] - names, _HIGH[values], spare, fault
    )


def _integers(
    data: NDArray[np.uint8], ends: Indices, sizes: Indices
) -> tuple[Times, NDArray[np.bool_]]:
    values = np.zeros(len(ends), np.int64)
    readable = (sizes > 0) & (sizes <= _MAX_DIGITS)
    for place in range(min(int(sizes.max(initial=0)), _MAX_DIGITS)):
        digits = np.where(sizes > place, data[ends - 1 - place] - np.uint8(ord("0")), 0)
        readable &= digits <= 9
        values += digits.astype(np.int64) * 10**place
    return values, readable


def _levels(
    tokens: _Tokens,
    times: Times,
    good: int,
    codes: list[bytes],
    state: int,
    kind: type[np.uint8] | type[np.uint64],
) -> Edges:
    """One row for each time at which a chosen signal is set, and for the first and last time."""
    initials = tokens.data[tokens.starts]
    flips = np.zeros(good, kind)
    keep = np.zeros(good, np.bool_)
    keep[[0, -1]] = True
    for bit, code in enumerate(codes):
        hits = np.flatnonzero((initials == code[0]) & (tokens.sizes == len(code)))
        for offset in range(1, len(code)):
            hits = hits[tokens.data[tokens.starts[hits] + offset] == code[offset]]
        hits = hits[tokens.slots[hits] < good]
        high = tokens.high[hits]
        moved = tokens.slots[hits[high != np.concatenate([[state >> bit & 1], high[:-1]])]]
        np.bitwise_xor.at(flips, moved, kind(1 << bit))
        keep[moved] = True
    levels = np.bitwise_xor.accumulate(flips[keep]) ^ kind(state)
    return last_of_each_time(Edges(times[:good][keep], levels))


class Chunk(NamedTuple):
    """A stretch of a file that is to be written."""

    edges: Edges
    analog: Sequence[Sequence[tuple[int, float]]]
    """For each analog channel, its new values by tick. Each such tick has a row in ``edges``."""


def write(
    file: BinaryIO,
    names: Sequence[str],
    analog: Sequence[str],
    chunks: Iterable[Chunk],
    tick_ns: int,
) -> None:
    """Write digital channels and analog ones. ``tick_ns`` is a power of ten."""
    codes = [_code(number) for number in range(len(names) + len(analog))]
    unit = next(unit for unit, size in _UNITS_NS.items() if tick_ns >= size)
    rows = ["$version i2clab $end", f"$timescale {tick_ns // _UNITS_NS[unit]:g} {unit} $end"]
    rows.append("$scope module bus $end")
    for number, (code, name) in enumerate(zip(codes, [*names, *analog], strict=True)):
        rows.append(f"$var {'wire 1' if number < len(names) else 'real 64'} {code} {name} $end")
    file.write("\n".join([*rows, "$upscope $end", "$enddefinitions $end", ""]).encode())
    changes = _changes(chunks, codes[: len(names)], codes[len(names) :])
    file.writelines(text.encode() for text in changes)


def _changes(
    chunks: Iterable[Chunk], codes: Sequence[str], analog_codes: Sequence[str]
) -> Iterator[str]:
    before = None
    for edges, analog in chunks:
        volts: dict[int, str] = {}
        for code, points in zip(analog_codes, analog, strict=True):
            for tick, value in points:
                volts[tick] = volts.get(tick, "") + f"r{value:g} {code}\n"
        if before is None:
            before = ~int(edges.levels[0])
        for first in range(0, len(edges.ticks), _ROWS_PER_WRITE):
            known: dict[tuple[int, int], str] = {}
            rows = []
            columns = (column[first : first + _ROWS_PER_WRITE].tolist() for column in edges)
            for tick, level in zip(*columns, strict=True):
                if (before, level) not in known:
                    moved = [n for n in range(len(codes)) if (before ^ level) >> n & 1]
                    known[before, level] = "".join(f"{level >> n & 1}{codes[n]}\n" for n in moved)
                rows.append(f"#{tick}\n{known[before, level]}{volts.get(tick, '')}")
                before = level
            yield "".join(rows)


def _code(number: int) -> str:
    return (_code(number // 94 - 1) if number >= 94 else "") + chr(33 + number % 94)
