"""A table's chip. It is made by running the file that ``learn`` would write, so the two agree."""

import logging
import os
import re
from functools import lru_cache
from typing import Any

from i2clab.emulator import tables
from i2clab.emulator.chip.derived.table_device import TableDevice
from i2clab.emulator.chip_source import is_class_name
from i2clab.emulator.tables.completion import complete
from i2clab.emulator.tables.settings import Settings, split_options
from i2clab.emulator.tables.source import table_source
from i2clab.emulator.tables.table import Table
from i2clab.protocols.encoding import whole_text
from i2clab.protocols.errors import InputError, printable

_LARGEST_FILE = 16 << 20
_MOST_NOTES = 8


def make_chip(path: str, address: int | None = None, /, **options: Any) -> TableDevice:
    """Return a new chip from the table at ``path``.

    Raises:
        InputError: The file, the address or an option cannot be used.
    """
    settings, others = split_options(path, options)
    try:
        status = os.stat(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    version = os.path.abspath(path), status.st_mtime_ns, status.st_size
    return _chip_class(path, version, settings)(address, **others)


@lru_cache(maxsize=64)
def _chip_class(path: str, version: object, settings: Settings) -> type[TableDevice]:
    """The file is read once for each ``version``, however many chips a fuzzer makes of it."""
    table, name = read_table(path, settings), class_name(path)
    for note in notes(table):  # With logging not set up, these go to stderr.
        logging.getLogger("i2clab").warning("note: %s", printable(note))
    return run_source(table_source(table, settings, name), name)


def notes(table: Table) -> list[str]:
    """Return the first of a table's notes, and a count of the others."""
    more = len(table.notes) - _MOST_NOTES
    rest = [f"{table.path}: {more} more, which 'i2clab learn' writes out"] if more > 0 else []
    return table.notes[:_MOST_NOTES] + rest


def run_source(source: str, name: str) -> type[TableDevice]:
    """Return the class ``name`` of a ``source`` that `table_source` wrote."""
    made: dict[str, Any] = {"__name__": __name__}
    exec(compile(source, "the table's file", "exec"), made)
    found: type[TableDevice] = made[name]
    return found


def class_name(path: str) -> str:
    """Return the name for the class of the table at ``path``. In lower case it names the chip."""
    stem = os.path.splitext(os.path.basename(path))[0]
    name = "_".join(re.findall("[A-Za-z0-9]+", stem))
    name = name[:1].upper() + name[1:]
    return name if is_class_name(name) else f"Chip_{name}".rstrip("_")


def read_table(path: str, settings: Settings) -> Table:
    """Return the completed table at ``path``.

    Raises:
        InputError: It cannot be read, or is wrong or ambiguous.
    """
    data = _content(path)
    if path.lower().endswith(tables.RDL):
        from i2clab.emulator.tables.rdl import read_rdl

        table = read_rdl(path)
    elif path.lower().endswith(tables.HEADERS):
        from i2clab.emulator.tables.headers.reader import read_header

        table = read_header(path, whole_text(data), re.findall(r"[^+*]+", settings.prefix))
    else:
        from i2clab.emulator.tables.spreadsheets.reader import read_spreadsheet
        from i2clab.emulator.tables.spreadsheets.sheets import read_sheets

        sheets = read_sheets(path, data)
        table = read_spreadsheet(path, sheets, settings.sheet, settings.radix or None)
    complete(table, settings)
    return table


def holds_registers(path: str) -> bool:
    """Return whether the file at ``path`` is a register table. A CSV file may also be a capture."""
    from i2clab.emulator.tables.spreadsheets.columns import find_header
    from i2clab.emulator.tables.spreadsheets.sections import with_addresses
    from i2clab.emulator.tables.spreadsheets.sheets import read_sheets

    if not path.lower().endswith(tables.TEXT_TABLES):
        return tables.is_table(path)
    try:
        with open(path, "rb") as file:
            rows = read_sheets(path, file.read(1 << 16))[0].rows
            return bool(find_header(with_addresses(rows)))
    except (OSError, InputError):
        return False


def _content(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is too large for a register table; give one of up to 16 MB")
    return data
