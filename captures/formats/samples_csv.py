"""CSV of levels or volts: Saleae Logic 1 and 2, sigrok, DSView, oscilloscopes and the like.

Cells are located with numpy, a megabyte at a time, and a time is parsed only where a level moves.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from i2clab.captures.formats.analog import Comparator, hold
from i2clab.captures.formats.csv_layout import DATE, SHEET_ERROR, Column, CsvLayout
from i2clab.captures.formats.text import TextFile
from i2clab.captures.signals.edges import (
    MAX_TICK,
    Capture,
    Channel,
    Edges,
    Times,
    changes,
    grid_ns,
    last_of_each_time,
    level_type,
)
from i2clab.protocols.encoding import decode
from i2clab.protocols.errors import CaptureError

MAX_CELL = 48
Rows = NDArray[np.intp] | slice
_LOW, _HIGH, _UNKNOWN, _BAD = range(4)
_LEVELS = np.full(256, _BAD, np.uint8)
for _level, _starts in enumerate((b"0lLfF", b"1hHtTzZ", b"xX,\n")):
    _LEVELS[list(_starts)] = _level


class _RowError(Exception):
    """Its arguments are a row of a block, and what is wrong there."""


_EXACT_FLOAT_NS = 1e15
"""A float holds times up to about this to the nanosecond."""


class _Block:
    """Lines of comma-separated cells. Empty rows and comments are left out."""

    def __init__(self, data: bytes, line: int, least: int) -> None:
        self.data = np.frombuffer(data + bytes(MAX_CELL), np.uint8)
        self._marks = np.flatnonzero((self.data == ord(",")) | (self.data == ord("\n")))
        self._lasts = np.flatnonzero(self.data[self._marks] == ord("\n"))
        self._firsts = np.concatenate([[0], self._lasts[:-1] + 1])
        self._starts = np.concatenate([[0], self._marks[:-1] + 1])
        self.count = len(self._lasts)
        begins = self._starts[self._firsts]
        filled = self._marks[self._lasts] - begins > self._lasts - self._firsts
        opening = self.data[begins]
        comment = np.isin(opening, list(b"#;`"))
        self._errors: list[tuple[int, str]] = []
        for row in np.flatnonzero(opening == ord("#")).tolist():
            start = decode(data[begins[row] : begins[row] + MAX_CELL])
            if match := re.match(SHEET_ERROR, start):
                comment[row] = False
                self._errors = [(int(np.count_nonzero((filled & ~comment)[:row])), match[0])]
                break
        kept = np.flatnonzero(filled & ~comment)
        self._firsts, self._lasts, self.lines = self._firsts[kept], self._lasts[kept], kept + line
        self._least = least

    def keep(self, count: int) -> None:
        self._firsts, self._lasts = self._firsts[:count], self._lasts[:count]

    def __len__(self) -> int:
        return len(self._firsts)

    def check_width(self) -> None:
        for row, cell in self._errors:
            if row < len(self):
                raise _RowError(row, f"the cell {cell!r} is a spreadsheet's error, not a number")
        if len(short := np.flatnonzero(self._lasts - self._firsts < self._least)):
            raise _RowError(int(short[0]), "the row has too few cells")

    def levels(self, place: int) -> NDArray[np.uint8]:
        cell = self._firsts + place
        starts = self._starts[cell]
        first = self.data[starts]
        levels: NDArray[np.uint8] = _LEVELS[first]
        bad = (levels == _BAD) | ((self._marks[cell] - starts > 1) & (first < ord("A")))
        if bad.any():
            row = int(bad.argmax())
            raise _RowError(row, f"{decode(self.texts(place)[row])!r} is not 0 or 1")
        return levels

    def texts(self, place: int, rows: Rows = slice(None)) -> NDArray[np.bytes_]:
        cell = self._firsts[rows] + place
        starts = self._starts[cell]
        sizes = self._marks[cell] - starts
        width = int(np.clip(sizes.max(), 3, MAX_CELL))
        table = np.lib.stride_tricks.sliding_window_view(self.data, width)[starts]
        table[np.arange(width) >= sizes[:, None]] = 0
        texts: NDArray[np.bytes_] = table.view(f"S{width}")[:, 0]
        return texts

    def numbers(self, place: int, rows: Rows = slice(None)) -> NDArray[np.float64]:
        texts = self.texts(place, rows)
        texts[texts == b""] = b"nan"
        try:
            return texts.astype(np.float64)
        except ValueError:
            for row, text in zip(np.arange(len(self))[rows].tolist(), texts.tolist(), strict=True):
                try:
                    np.array([text]).astype(np.float64)
                except ValueError:
                    raise _RowError(row, f"{decode(text)!r} is not a number") from None
            raise


class SampleTable(Capture):
    def __init__(self, text: TextFile, layout: CsvLayout) -> None:
        super().__init__(text.path)
        self._text, self._layout = text, layout
        self._comparators: dict[int, Comparator] = {}
        self.channels = [
            Channel(column.name, _number(column.name, place), signal=place)
            for place, column in enumerate(layout.columns)
        ]
        self._chosen: list[Column] = []
        self._merged = 0
        self.states_rate = bool(layout.rate)
        if layout.guess:
            self.notices.append(
                f"{layout.guess}; title their column like 'Time [us]' to change that"
            )
        if layout.unit_ns is not None:
            self.tick_ns = layout.unit_ns if layout.time is None else 1.0
            self.resolution_ns = 1e9 / layout.rate if layout.rate else self._measure_period()

    def _measure_period(self) -> float | None:
        with suppress(_RowError, CaptureError):
            for block in self._blocks():
                block.keep(4000)
                block.check_width()
                times = self._times(block, np.arange(len(block)), 0)
                if sum(not column.analog for column in self._layout.columns) < 2 <= len(times):
                    return max(1.0, float(np.diff(times).max()))
                return grid_ns(times[1:-1])  # The first and last rows are no edges.
        return None

    def rows(self, chosen: Sequence[Channel]) -> Iterator[Edges]:
        columns = [self._layout.columns[channel.signal] for channel in chosen]
        self._chosen, self._merged = columns, 0
        last: Edges | None = None
        done = 0
        for block in self._blocks():
            self.progress = self._text.progress
            fault = edges = None
            while len(block) and not edges:
                try:
                    edges = self._edges(block, columns, last, done)
                except _RowError as error:
                    row, cause = error.args
                    fault = f"line {block.lines[row]}: {cause}"
                    block.keep(row)
            if edges:
                # The last time may go on in the next block, so it waits for that.
                last, done = Edges(edges.ticks[-1:], edges.levels[-1:]), done + len(block)
                yield Edges(edges.ticks[:-1], edges.levels[:-1])
            if fault:
                yield from [last] if last else []
                raise CaptureError(f"{self.path}, {fault}; fix it or export it again")
        yield from [last] if last else []
        self.ragged = self._text.ragged

    def remarks(self) -> list[str]:
        analog = [column for column in self._chosen if column.place in self._comparators]
        texts = [text for c in analog for text in self._comparators[c.place].remarks(c.name)]
        if self._merged:
            texts.append(
                f"{self._merged:,} pulses are lost, as rows share a time; save it with more digits"
            )
        return texts

    def _edges(self, block: _Block, columns: list[Column], last: Edges | None, done: int) -> Edges:
        block.check_width()
        kind = level_type(len(columns))
        levels = np.zeros(len(block), kind)
        packed = None
        for bit, column in enumerate(columns):
            before = bool(int(last.levels[0]) >> bit & 1) if last else None
            if column.bit is not None:
                if packed is None:
                    packed = np.nan_to_num(block.numbers(column.place)).clip(0, 2**32).astype(int)
                high = packed >> column.bit & 1 == 1
            elif column.analog:
                high = self._comparator(column.place).levels(block.numbers(column.place), before)
            else:
                found = block.levels(column.place)
                high = hold(found == _HIGH, found != _UNKNOWN, before is not False)
            levels |= high.astype(kind) << kind(bit)
        rows = np.concatenate([[0], changes(levels), [len(block) - 1]])
        ticks, levels = self._times(block, rows, done), levels[rows]
        back = np.diff(ticks, prepend=last.ticks if last else ticks[:1]) < 0
        if back.any():
            raise _RowError(int(rows[back.argmax()]), "the time runs backwards")
        flips = levels[1:] ^ levels[:-1]
        twice = (ticks[2:] == ticks[1:-1]) & (flips[1:] & flips[:-1] != 0)
        self._merged += int(np.count_nonzero(twice))
        if last:
            ticks, levels = np.append(last.ticks, ticks), np.append(last.levels, levels)
        return last_of_each_time(Edges(ticks, levels))  # type: ignore[arg-type]

    def _times(self, block: _Block, rows: NDArray[np.intp], done: int) -> Times:
        layout = self._layout
        if layout.time is None:
            return rows.astype(np.int64) + done
        unit = layout.unit_ns or 1.0
        if self._origin is None:
            times = block.numbers(layout.time, rows).clip(-1e30, 1e30) * unit + layout.offset_ns
        else:
            texts = block.texts(layout.time, rows).tolist()
            times = np.array([float(self._exact(text) - self._origin) for text in texts]) * unit
        if not (good := np.abs(times) < MAX_TICK).all():
            raise _RowError(int(rows[good.argmin()]), "the time is missing or out of range")
        ticks: Times = np.rint(times).astype(np.int64)
        return ticks

    @cached_property
    def _origin(self) -> Decimal | None:
        """The first time, if times are dates or too large for a float to hold a nanosecond."""
        block = next(self._blocks())
        block.keep(1)
        first = self._exact(block.texts(self._layout.time or 0)[0])
        return (
            first
            if first.is_finite()
            and abs(float(first)) * (self._layout.unit_ns or 1) > _EXACT_FLOAT_NS
            else None
        )

    def _exact(self, text: bytes) -> Decimal:
        with suppress(ValueError, ArithmeticError):
            if match := self._layout.dated and re.match(DATE, text.decode()):
                return Decimal(int(np.datetime64(f"{match[1]}T{match[2]}", "ns").astype(np.int64)))
            if not self._layout.dated and abs(float(text)) < 1e30:
                return Decimal(text.decode())
        return Decimal("nan")

    def _comparator(self, place: int) -> Comparator:
        def pieces() -> Iterator[NDArray[np.float64]]:
            with suppress(CaptureError):
                for block in self._blocks():
                    while len(block):
                        try:
                            block.check_width()
                            yield block.numbers(place)
                            break
                        except _RowError as error:
                            block.keep(error.args[0])

        if place not in self._comparators:
            self._comparators[place] = Comparator(pieces())
        return self._comparators[place]

    def _blocks(self) -> Iterator[_Block]:
        layout, line = self._layout, 1
        least = max(layout.time or 0, *(column.place for column in layout.columns))
        text = TextFile(self.path)
        for data in text.blocks():
            self._text = text
            if line <= layout.first:
                *skipped, data = data.split(b"\n", layout.first + 1 - line)
                line += len(skipped)
            if data:
                block = _Block(_plain(data, layout.separator), line, least)
                line += block.count
                if text.ragged:  # A cut may have taken the end of the last row.
                    with suppress(_RowError):
                        block.check_width()
                        yield from [block] if len(block) else []
                elif len(block):
                    yield block


def _plain(data: bytes, separator: str) -> bytes:
    """The same rows with commas between the cells, decimal points, and no padding or quotes."""
    if not data.isascii():
        data = data.replace("\u2212".encode(), b"-").replace(b"\xc2\xa0", b"").replace(b"\xa0", b"")
    if separator == " ":
        data = re.sub(rb"(?<=\S) +(?=\S)", b"\t", data)
        separator = "\t"
    if separator != ",":
        return data.translate(bytes.maketrans(b"," + separator.encode(), b".,"), b' "')
    if b'"' in data:
        data = re.sub(rb'"( *[-+]?\d+),(\d[-+\deE]*) *"', rb"\1.\2", data)
    return data.translate(None, b' \t"') if b" " in data or b'"' in data or b"\t" in data else data


def _number(name: str, place: int) -> int:
    match = re.fullmatch(r"(?i)(?:d|ch|channel|dio)?[ _]?(\d{1,9})", name)
    return int(match[1]) if match else place
