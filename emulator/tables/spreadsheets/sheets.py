"""The cells of a CSV file or a workbook, as text."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from typing import Any, NamedTuple

from i2clab.emulator.tables import TEXT_TABLES
from i2clab.emulator.tables.spreadsheets.columns import find_header
from i2clab.emulator.tables.spreadsheets.sections import with_addresses
from i2clab.protocols.encoding import whole_text
from i2clab.protocols.errors import InputError

_DELIMITERS = ",;\t|"
_MOST_ROWS, _MOST_COLUMNS = 100_000, 200
_LARGEST_UNPACKED, _MOST_MERGED_CELLS = 64 << 20, 500_000
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref\s*=\s*["']([^"'<>]*)""")
_ASCII = {ord("−"): "-"} | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}
"""For the minus sign, and the full-width forms of East Asian keyboards."""
_ZIP, _OLD_EXCEL = b"PK\3\4", b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    """A grid of text. A CSV file has one, with no name."""

    name: str
    rows: list[list[str]]


def read_sheets(path: str, data: bytes) -> list[Sheet]:
    """Return the sheets in the ``data`` of the file at ``path``.

    Raises:
        InputError: It is neither text nor a workbook.
    """
    if data.startswith(_OLD_EXCEL) or path.lower().endswith(".ods"):
        raise InputError(f"{path} has a password, or is no xlsx workbook; save it as .xlsx or .csv")
    if data.startswith(_ZIP) or not path.lower().endswith((*TEXT_TABLES, ".xls")):
        return _workbook(path, data)
    text = whole_text(data)
    try:
        grids = [_grid(text, delimiter) for delimiter in _DELIMITERS]
    except csv.Error as error:
        raise InputError(f"{path} is not CSV ({error}); look for an unclosed quote") from None

    def columns(rows: list[list[str]]) -> int:
        header = find_header(with_addresses(rows))
        return len(header.roles) if header else 0

    return [Sheet("", max(grids, key=columns))]


def _grid(text: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    return [[_tidy(cell) for cell in row] for row in reader]


def _tidy(cell: str) -> str:
    """Drop invisible characters, and the ``="..."`` that keeps a spreadsheet from converting."""
    if not cell.isascii():
        cell = "".join(c for c in cell if unicodedata.category(c) != "Cf")
        cell = unicodedata.normalize("NFC", re.sub(r"[^\S\n]", " ", cell)).translate(_ASCII)
    return re.sub(r'^="(.*)"$', r"\1", cell.strip())


def _workbook(path: str, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        _check_size(path, data)
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except InputError:
        raise
    except Exception as error:  # A damaged file raises whatever zipfile or the XML parser does.
        raise InputError(f"{path} is no xlsx workbook ({error}); save it again") from None
    return [_sheet(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _check_size(path: str, data: bytes) -> None:
    """openpyxl unpacks the whole file, and makes an object for each cell of a merged range."""
    from openpyxl.worksheet.cell_range import CellRange

    fix = "copy the register table to a workbook of its own, or save it as .csv"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > _LARGEST_UNPACKED:
            raise InputError(f"{path} unpacks to over {_LARGEST_UNPACKED >> 20} MB; {fix}")
        merged = (ref for member in members for ref in _MERGE.findall(archive.read(member)))
        sizes = (CellRange(ref.decode()).size for ref in merged)
        if sum(size["rows"] * size["columns"] for size in sizes) > _MOST_MERGED_CELLS:
            raise InputError(f"{path} has over {_MOST_MERGED_CELLS:,} merged cells; {fix}")


def _sheet(sheet: Any) -> Sheet:
    """A cell that is merged sideways is repeated. One merged downwards is blank, as in CSV."""
    height, width = min(sheet.max_row, _MOST_ROWS), min(sheet.max_column, _MOST_COLUMNS)
    rows: list[list[str]] = [[] for _ in range(height)]
    # The public iter_rows would create every cell up to the furthest one that has a format.
    for cell in sheet._cells.values():
        if cell.row <= height and cell.column <= width and (text := _text(cell.value)):
            row = rows[cell.row - 1] = rows[cell.row - 1] or [""] * width
            row[cell.column - 1] = text
    for merged in sheet.merged_cells.ranges:
        if merged.min_row <= height and merged.max_col <= width and rows[merged.min_row - 1]:
            row, first = rows[merged.min_row - 1], merged.min_col - 1
            row[first : merged.max_col] = [row[first]] * (merged.max_col - first)
    return Sheet(sheet.title, rows)


def _text(value: object) -> str:
    """A spreadsheet takes the bits 7:4 for a time of day, and 31:16 for a duration."""
    if isinstance(value, datetime.time):
        return f"{value.hour}:{value.minute}"
    if isinstance(value, datetime.timedelta):
        hours, minutes = divmod(round(value.total_seconds() / 60), 60)
        return f"{hours}:{minutes}"
    return "" if value is None else _tidy(str(value))
