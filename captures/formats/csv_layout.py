"""What the top of a CSV of samples says: its separator, its channels and its time base."""

import re
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from i2clab.captures.formats.sigrok import parse_rate
from i2clab.captures.formats.table import MAX_COLUMNS, MAX_PREAMBLE, SEPARATORS, cells, key, number
from i2clab.protocols.errors import CaptureError

LEVEL_WORDS = {"0", "1", "x", "z", "h", "l", "high", "low", "true", "false", ""}
SHEET_ERROR = r"#(?:[^\s,;\ta-z]{2,12}[!?]|N/?[AVD]\b|#{2,}(?=[,;\t][-\d]))"
"""What a spreadsheet saves in place of a number, like ``#DIV/0!``. It is no comment."""
DATE = r"(\d{4}-\d\d-\d\d)[Tt ]?(\d\d:\d\d:\d\d(?:\.\d{1,9})?)"
_UNITS_NS = {
    "s|secs?|seconds?": 1e9,
    "ms|milliseconds?": 1e6,
    "[uµμ]s|microseconds?": 1e3,
    "ns|nanoseconds?": 1.0,
    "ps|picoseconds?": 1e-3,
}
_TIME_TITLE = r"(?i)\W*(time|zeit|temps|(t|x|samples?|index|sequence|\w*seconds?)(?![a-z0-9]))"
_EXAMINED_ROWS = 2000
_PACKED_CHANNELS = 32


class Column(NamedTuple):
    place: int
    name: str
    analog: bool
    bit: int | None = None
    """Its bit, when all channels are packed into one number."""


class CsvLayout(NamedTuple):
    first: int
    """The index of the first line of samples."""
    separator: str
    columns: list[Column]
    time: int | None
    """The column of times; None when each row is the next sample."""
    unit_ns: float | None = None
    """What a step of 1 in time is worth; None for samples at an unknown rate."""
    offset_ns: float = 0.0
    rate: float | None = None
    dated: bool = False
    guess: str = ""
    """What the file left open, if anything."""


class _Table(NamedTuple):
    """The first rows of samples and the text above them. Each list has an entry for a column."""

    preamble: str
    titles: list[str]
    units: list[str]
    values: list[list[str]]


def find_layout(path: str, head: Sequence[str]) -> CsvLayout | None:
    """The layout that a file's first lines show, or None if they hold no samples."""
    if (start := _find_start(head)) is None:
        return None
    first, separator = start
    table = _read_table(path, head, first, separator)
    time, ignored = _time_columns(table)
    if not (columns := _channel_columns(table, ignored)):
        return None
    layout = CsvLayout(first, separator, columns, time, rate=_stated_rate(table.preamble))
    return _with_time_base(layout, table)


def _find_start(head: Sequence[str]) -> tuple[int, str] | None:
    """The index of the first line of samples, and their separator."""
    for separator in (*reversed(SEPARATORS), " "):
        if (first := _first_row(head, separator)) is not None:
            opening = cells(head[first], separator)[0]
            # A header of channel numbers, like "Time,0,1", passes for samples.
            is_header = not _is_value(opening) and re.match(_TIME_TITLE, opening)
            return first + 1 if is_header else first, separator
    return None


def _read_table(path: str, head: Sequence[str], first: int, separator: str) -> _Table:
    lines = head[first : first + _EXAMINED_ROWS]
    rows = [row for line in lines if _is_samples(row := cells(line, separator))]
    width = max(max(n for n, cell in enumerate(row) if cell) for row in rows) + 1
    if width > MAX_COLUMNS:
        raise CaptureError(f"{path} exceeds the limit of {MAX_COLUMNS} columns; export fewer")
    values = [[row[n] if n < len(row) else "" for row in rows] for n in range(width)]
    titles, units = _titles(head[:first], separator, width)
    return _Table("\n".join(head[:first]), titles, units, values)


def _stated_rate(preamble: str) -> float | None:
    stated = re.search(r"(?i)sample ?rate\W*([\d.]+e\+?\d\d?|\d.*)", preamble)
    return (number(stated[1]) or parse_rate(stated[1]) or None) if stated else None


def _time_columns(table: _Table) -> tuple[int | None, set[int]]:
    """The column that gives the time, if any, and all the columns that are no channel."""
    titles, places = table.titles, range(len(table.values))
    timed = [n for n in places if re.match(_TIME_TITLE, titles[n])]
    timed += [n for n in places if re.match(_TIME_TITLE, table.units[n])]
    timed.sort(key=lambda n: not titles[n].lower().startswith("time"))
    if not (timed and titles[0]) and _rises(table.values[0]):
        timed.append(0)  # Times with no title, or else row numbers.
    triggers = [n for n in places if key(titles[n]).startswith("trigger")]
    return timed[0] if timed else None, {*timed, *triggers}


def _channel_columns(table: _Table, ignored: set[int]) -> list[Column]:
    values = table.values
    places = [n for n, column in enumerate(values) if n not in ignored and _mostly_values(column)]
    listed = re.search(r"(?i)channels \(\d+/\d+\): *(.*)", table.preamble)
    names = list(filter(None, re.split(r" *[,;\t] *", listed[1].strip('" ')))) if listed else []
    if len(names) != len(places):
        names = [table.titles[n] or str(count) for count, n in enumerate(places)]
    columns = [
        Column(n, name, not {cell.lower() for cell in values[n] if _is_value(cell)} <= LEVEL_WORDS)
        for n, name in zip(places, names, strict=True)
    ]
    if len(columns) == 1 and columns[0].analog and all(map(str.isdigit, values[places[0]])):
        return [Column(places[0], str(bit), False, bit) for bit in range(_PACKED_CHANNELS)]
    return columns


def _mostly_values(column: list[str]) -> bool:
    filled = [cell for cell in column if cell]
    return 2 * sum(map(_is_value, filled)) > len(filled)


def _with_time_base(layout: CsvLayout, table: _Table) -> CsvLayout:
    time = layout.time
    times = [] if time is None else table.values[time]
    if times and re.match(DATE, times[0]):
        return layout._replace(unit_ns=1.0, dated=True)
    # sigrok writes a column of zeros when it knows no rate.
    if time is None or not any(cell.strip("0.,") for cell in times):
        return layout._replace(time=None, unit_ns=1e9 / layout.rate if layout.rate else None)
    keys = [key(title) for title in table.titles]
    if "increment" in keys and "start" in keys:
        start, step = (number(table.units[keys.index(name)]) for name in ("start", "increment"))
        if start is not None and step and step > 0:
            return layout._replace(unit_ns=step * 1e9, offset_ns=start * 1e9, rate=1 / step)
    sigrok = "sigrok" in table.preamble
    layout = _with_unit(layout, f"{table.titles[time]} {table.units[time]}", times, sigrok)
    return _untruncated(layout, times) if sigrok else layout


def _untruncated(layout: CsvLayout, times: list[str]) -> CsvLayout:
    """libsigrok 0.5 adds up a period cut to whole units: 41 ns for a sample at 24 MHz."""
    if not (layout.rate and layout.unit_ns):
        return layout
    period = 1e9 / layout.rate
    step = int(period / layout.unit_ns + 1e-6)
    steps = {
        b - a for a, b in pairwise(int(cell) for cell in times if re.fullmatch("[0-9]+", cell))
    }
    if not step or steps == {1, 2} or any(found % step for found in steps):
        return layout
    return layout._replace(unit_ns=period / step)


def _with_unit(layout: CsvLayout, title: str, times: list[str], sigrok: bool) -> CsvLayout:
    for spelling, unit in _UNITS_NS.items():
        if re.search(rf"(?i)(?<![^\W_])({spelling})(?![^\W_])", title):
            return layout._replace(unit_ns=unit)
    if not all(re.fullmatch(r"-?\d*", cell) for cell in times):
        return layout._replace(unit_ns=1e9, guess="the times have no unit, and are read as seconds")
    if not layout.rate:
        return layout
    if sigrok and "sample" not in title.lower():  # The first unit as fine as the rate.
        fine = (unit for unit in _UNITS_NS.values() if unit * layout.rate <= 1e9)
        return layout._replace(unit_ns=next(fine, 1e-3))
    return layout._replace(unit_ns=1e9 / layout.rate)


def _first_row(head: Sequence[str], separator: str) -> int | None:
    """The first of a run of rows of numbers."""
    filled = [
        (place, separator in line and _is_samples(cells(line, separator)))
        for place, line in enumerate(head[: MAX_PREAMBLE + 20])
        if line.strip(SEPARATORS + ' "')
    ]
    for index, (place, _) in enumerate(filled):
        run = [good for _, good in filled[index : index + 3]]
        if len(run) > 1 and all(run):
            return place
    return None


def _is_samples(row: list[str]) -> bool:
    """Whether a row is mostly values; the rest may be notes."""
    if not row or row[0].lower() == "x":
        return False
    if row[0].startswith(("#", ";")):
        return bool(re.match(SHEET_ERROR, ",".join(row))) and _is_samples(["0", *row[1:]])
    filled = [cell for cell in row if cell]
    count = sum(map(_is_value, filled))
    return count > 1 and 2 * count > len(filled)


def _is_value(cell: str) -> bool:
    return cell.lower() in LEVEL_WORDS or number(cell) is not None or bool(re.match(DATE, cell))


def _titles(lines: Sequence[str], separator: str, width: int) -> tuple[list[str], list[str]]:
    """The names of the columns, and the row of units that oscilloscopes put under them."""
    rows = [cells(line, separator) for line in lines if line.lstrip('"')[:1] not in "#;"]
    # A first sample may have a time and nothing else.
    rows = [
        row + [""] * 4 for row in rows if any(row[1:]) or (any(row) and number(row[0]) is None)
    ][-2:]
    blank = [""] * (width + 4)
    if not rows or len(rows[-1]) < width + 4:
        return blank, blank
    units = {key(cell) for cell in rows[-1][1:width]}
    if len(rows) == 2 and units <= {"volt", "volts", "v", "mv", "value", ""}:
        pairs = list(zip_longest(*rows, fillvalue=""))
        return [title for title, _ in pairs], [unit for _, unit in pairs]
    return rows[-1], [""] * len(rows[-1])


def _rises(column: list[str]) -> bool:
    if re.match(DATE, column[0]):
        return True
    times = [time for cell in column if (time := number(cell)) is not None]
    return bool(set(times) - {0, 1}) and len(set(times)) > 1 and times == sorted(times)
