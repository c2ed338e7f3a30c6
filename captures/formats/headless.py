"""Excerpts of tables that have lost their header. The columns are told by what they hold."""

import re
from collections.abc import Callable, Sequence

from i2clab.captures.formats.saleae_analyzer import RESULT
from i2clab.captures.formats.table import MAX_PREAMBLE, SEPARATORS, Table, cells, number
from i2clab.captures.formats.text import TextFile

_Rows = list[list[str]]
_TYPE, _START_TIME = 1, 2
"""Columns of Logic 2's data table."""
_TRUTHS = ("true", "false")
_SHAPES = {
    "time packetid address data readwrite acknak": (
        r"\S+\t\d*\t.+\t.*\t(read|write)\t(ack|nak|missing.*)"
    ),
    "time packetid address readwrite data": r"\S+\t\d+\t0x\w\w\t(read|write)\t(0x\w\w ?)*",
    "index starttime address data error": r"\d+\t\S+\t\w{1,3}h: ?[rw]\t.*\t.*",
    "level index msmsus dur len err sp addr record data": (
        r"\d+\t\d+\t\d+:[\d.]+(\t[^\t]*){5}\t(read|write) transaction\t.*"
    ),
}


def find(text: TextFile, head: Sequence[str]) -> Table | None:
    for separator in SEPARATORS:
        rows = [cells(line[:1000], separator) for line in head[:MAX_PREAMBLE]]
        guesses: tuple[Callable[[_Rows], tuple[int, list[str]] | None], ...]
        guesses = (_shaped, _combined, _data_table)
        for guess in guesses:
            if found := guess(rows):
                return Table(text, found[0] - 1, separator, found[1])
    return None


def _shaped(rows: _Rows) -> tuple[int, list[str]] | None:
    for place, row in enumerate(rows):
        for titles, shape in _SHAPES.items():
            names = titles.split()
            if len(row) >= len(names) and re.fullmatch(shape, "\t".join(row[: len(names)]), re.I):
                return place, names
    return None


def _combined(rows: _Rows) -> tuple[int, list[str]] | None:
    """Logic 1's list of all analyzers. People also leave out its times, or its names."""
    found = {
        place: row[: column + 1]
        for place, row in enumerate(rows)
        for column, cell in enumerate(row[:3])
        if RESULT.fullmatch(cell) and not re.search(r"[,;\t|].*[,;\t|]|\w[,;\t|]", cell)
    }
    setups = [row for row in found.values() if row[-1].lower().startswith("setup")]
    if not setups:
        return None
    titles = ["time", "analyzername"][: len(setups[0]) - 1]
    if len(titles) == 1 and all(number(row[0]) is None for row in found.values()):
        titles = ["analyzername"]
    first = min(place for place, row in found.items() if len(row) == len(setups[0]))
    return first, [*titles, "decodedprotocolresult"]


def _data_table(rows: _Rows) -> tuple[int, list[str]] | None:
    """Logic 2 writes the columns after the first four in any order."""
    found = {
        place: [cell.lower() for cell in row]
        for place, row in enumerate(rows)
        if len(row) > 3
        and row[_TYPE].lower() in ("start", "address", "data", "stop")
        and number(row[_START_TIME]) is not None
    }
    titles: dict[int, str] = {}
    for kind in ("data", "address"):
        row = next(
            (row for row in found.values() if row[_TYPE] == kind and {*row} & {*_TRUTHS}), []
        )
        for column, cell in enumerate(row[4:], 4):
            if cell and column not in titles:
                truth = "read" if "ack" in titles.values() else "ack"
                titles[column] = truth if cell in _TRUTHS else kind
    if not {"ack", "read", "address"} <= {*titles.values()}:
        return None
    rest = [titles.get(column, "") for column in range(4, max(titles) + 1)]
    return min(found), ["name", "type", "starttime", "duration", *rest]
