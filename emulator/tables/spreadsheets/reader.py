"""Reading the rows of a register table: one for each register, or one for each field."""

import re
from collections.abc import Sequence
from dataclasses import replace

from i2clab.emulator.tables.spreadsheets import cells
from i2clab.emulator.tables.spreadsheets.columns import Header, find_header
from i2clab.emulator.tables.spreadsheets.fields import FieldReader, place_resets
from i2clab.emulator.tables.spreadsheets.rows import Row, RowReader
from i2clab.emulator.tables.spreadsheets.sections import with_addresses
from i2clab.emulator.tables.spreadsheets.sheets import Sheet
from i2clab.emulator.tables.table import RegisterEntry, Table, identifier, is_reserved, quoted
from i2clab.protocols.errors import InputError, choices, listing

_LONGEST_RANGE = 4096
_LEAST_REGISTER_CELLS = 3
"""A row with fewer different cells and no address is a heading or a footnote."""


def read_spreadsheet(path: str, sheets: Sequence[Sheet], name: str, radix: int | None) -> Table:
    """Return the registers on the sheet with this ``name``, or on the only one that has any.

    ``radix`` is the base of the numbers that nothing marks.

    Raises:
        InputError: There is no table, or a row is wrong or ambiguous.
    """
    sheet, header = _choose(path, sheets, name)
    table = Table(path)
    rows = _rows(sheet, header)
    reader = RowReader(table, header, rows, radix)
    groups = _by_register(reader, rows)
    found = [_register(reader, group) for group in groups]
    place_resets([field_reader for _, field_reader in found])
    for group, (register, _) in zip(groups, found, strict=True):
        for one in _over_its_range(reader, group[0], register):
            table.add(one)
    if not table.registers:
        raise table.error("", "no register is listed below the header; add a row for each")
    if header.unused:
        table.details.append(f"left out the columns {listing([*map(quoted, header.unused)], 12)}")
    return table


def _choose(path: str, sheets: Sequence[Sheet], name: str) -> tuple[Sheet, Header]:
    if name:
        names = [sheet.name for sheet in sheets if sheet.name]
        if not (sheets := [sheet for sheet in sheets if sheet.name.lower() == name.lower()]):
            raise InputError(f"{path} has no sheet {name!r}; {choices(name, names)}")
    sheets = [sheet._replace(rows=with_addresses(sheet.rows)) for sheet in sheets]
    found = [(sheet, header) for sheet in sheets if (header := find_header(sheet.rows))]
    if not found:
        raise InputError(
            f"{path} has no header with columns for the address and the name of a register; "
            "put a row like address,name,reset,access above the table"
        )
    if found[1:]:
        names = [sheet.name for sheet, _ in found]
        raise InputError(
            f"{path} has registers on the sheets {listing(names, 24)}; "
            f"choose one, like {path},sheet={names[0]}"
        )
    return found[0]


def _rows(sheet: Sheet, header: Header) -> list[Row]:
    """The rows below the header, less blank ones, comments and repetitions of the header."""
    rows = []
    own_rows = sheet.rows[max(header.first_row - 2, 0) : header.first_row]
    for number, texts in enumerate(sheet.rows[header.first_row :], header.first_row + 1):
        row = Row(f"row {number}", texts, header)
        title = header.titles[header.roles["address"]]
        is_comment = any(texts) and re.match(r"# |//", texts[0])
        is_merged = len(set(filter(None, texts))) == 1 and texts.count(row["address"]) > 1
        if is_merged and row["address"] and not cells.numbers(row["address"]):
            continue
        is_header = texts in own_rows or (title and row["address"] == title)
        if any(texts) and not is_comment and not is_header:
            rows.append(row)
    return rows


def _by_register(reader: RowReader, rows: Sequence[Row]) -> list[list[Row]]:
    """A row with no address, or with an earlier one, belongs to that register."""
    groups: dict[tuple[int | None, int], list[Row]] = {}
    group: list[Row] = []
    bank = None
    for row in rows:
        if _is_heading(row):
            reader.table.details.append(f"left out {row.place}, {quoted(row.text)}")
            continue
        if row["address"] and row["address"] not in ('"', "〃"):
            bank = reader.bank(row) if row["bank"] else bank
            group = groups.setdefault((bank, reader.addresses(row)[0]), [])
            row.bank = bank
        elif not group or (
            row["register"] not in ("", '"', group[0]["register"])
            and not is_reserved(row["register"])
            and ("field" in reader.header.roles or not row.has_bits)
        ):
            raise reader.table.error(
                row.place, f"{quoted(row.text)} has no address; give it one, or delete the row"
            )
        group.append(row)
    return list(groups.values())


def _is_heading(row: Row) -> bool:
    filled = set(filter(None, row.texts))
    if address := row["address"]:
        if is_reserved(row["register"]) and row["register"] and not row.has_bits:
            return True
        is_number = cells.numbers(address) and (len(filled) > 1 or re.search(r"\d", address))
        if is_number or re.match(r"(?i)0x|\d\w*$|[\da-f]{2,4}h\b", address) or row.has_bits:
            return False
        return len(filled) < _LEAST_REGISTER_CELLS and not row["register"].isidentifier()
    first = next(text for text in row.texts if text)
    in_text = first in (row["help"], row["field help"], row["values"], row["field"])
    # A lone name in capitals is more likely a register that has lost its address.
    is_name = first == row["register"] and re.fullmatch(r"[A-Z][A-Z\d_]*", first)
    return len(filled) == 1 and not in_text and not is_name and not row.has_bits


def _register(reader: RowReader, rows: Sequence[Row]) -> tuple[RegisterEntry, FieldReader]:
    first = rows[0]
    address = reader.addresses(first)[0]
    register = RegisterEntry(name="", place=first.place, address=address, bank=first.bank)
    first.is_whole = _spans_its_fields(rows)
    own = [row for row in rows if not row.has_bits and (row["address"] or row is first)]
    register.name = _name(reader, rows, own) or f"REG_{address:02X}"
    field_reader = FieldReader(reader, register, rows)
    register.width = next(filter(None, map(reader.register_width, rows)), None)
    register.fields = field_reader.fields()
    if own:
        reader.describe(register, own[0], register.width or 8, field_reader.text_below(own[0]))
        if len({reader.access(row) for row in own}) > 1:
            register.access, register.volatile = "rw", True
    elif "field help" in reader.header.roles:
        register.help = first["help"]
    field_reader.read_resets(own[0] if own else None)
    if own and not register.width and not register.fields:
        register.width = _width_as_written(own[0], reader.header.base("reset"))
    return register, field_reader


def _width_as_written(row: Row, base: int | None) -> int | None:
    """A reset value like 0x0000 shows a word, unless the address is padded as much."""
    reset, address = cells.number(row["reset"]), cells.number(row["address"])
    if not reset or not address or len(address.digits) >= 4:
        return None
    return 16 if (reset.base or base, len(reset.digits)) in ((16, 4), (2, 16)) else None


def _over_its_range(reader: RowReader, first: Row, register: RegisterEntry) -> list[RegisterEntry]:
    """One register; or several, for a range of addresses."""
    address, last = reader.addresses(first)
    count = last - address + 1
    if not 1 <= count <= _LONGEST_RANGE:
        raise reader.table.error(first.place, f"{quoted(first['address'])} is no range; split it")
    if count == 1:
        return [register]
    is_one_value = register.fields or register.unit or (register.reset or 0) > 0xFF
    if register.width == 8 * count or (is_one_value and not register.width and count <= 4):
        reader.table.byte_addressed = True
        return [replace(register, width=8 * count)]
    return [
        replace(register, name=f"{register.name}_{index}", address=address + index)
        for index in range(count)
    ]


def _spans_its_fields(rows: Sequence[Row]) -> bool:
    """Whether the first row is the register's, though it gives bits such as ``7:0``."""
    spans = [cells.bit_range(row["bits"] or f"{row['high bit']}:{row['low bit']}") for row in rows]
    if not spans[0] or spans[0][0] or spans[0][1] % 8 or rows[0]["field"]:
        return False
    return any(span and sum(span) <= spans[0][1] and span != spans[0] for span in spans[1:])


def _name(reader: RowReader, rows: Sequence[Row], own: Sequence[Row]) -> str:
    """Where one column names both registers and fields, a row with bits names a field."""
    naming = rows if "field" in reader.header.roles or reader.header.bit_columns else own
    if not naming and len({row["register"] for row in rows} - {""}) == 1:
        naming = rows
    names: dict[str, Row] = {}
    for row in naming:
        name = (
            row["register"] if "register" in reader.header.roles or row.has_bits else row["field"]
        )
        if name and not is_reserved(name):
            names.setdefault(identifier(cells.plain_name(name)), row)
    if len(names) > 1 and [*{reader.access(row) for row in names.values()} ^ {"ro", "wo"}]:
        (one, earlier), (other, later), *_ = names.items()
        raise reader.table.error(
            later.place,
            f"{other} has the same address as {one} in {earlier.place}; "
            "delete one, or add a column 'bank' or 'bits' that tells them apart",
        )
    return "_".join(names)
