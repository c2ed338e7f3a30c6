"""The fields of one register: from a row for each, or from a column for each bit."""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile

from i2clab.emulator.tables.spreadsheets import cells
from i2clab.emulator.tables.spreadsheets.rows import Row, RowReader, is_unused_bit
from i2clab.emulator.tables.table import FieldEntry, RegisterEntry, identifier, is_reserved, quoted


class FieldReader:
    """Reads the ``rows`` of one ``register``."""

    def __init__(self, reader: RowReader, register: RegisterEntry, rows: Sequence[Row]) -> None:
        self._reader, self._register, self._rows = reader, register, rows
        self._table = reader.table
        self._from_rows: list[tuple[FieldEntry, Row]] = []
        self._resets: list[tuple[FieldEntry, Row, int]] = []
        self._constant: int | None = None

    def fields(self) -> list[FieldEntry]:
        """Return the fields."""
        if self._reader.header.bit_columns:
            return self._from_columns()
        access = None
        for row in (row for row in self._rows if row.has_bits):
            name = cells.plain_name(row["field"] or self._shared_name(row))
            shift, width = self._bits(row)
            found = FieldEntry(name=identifier(name), place=row.place, shift=shift, width=width)
            found.reserved = bool(name) and is_reserved(name)
            self._reader.describe(found, row, width, self.text_below(row))
            # A blank cell is one that was merged with the cell above.
            found.access = access = found.access or (None if row["access"] else access)
            if all(row.texts != earlier.texts for _, earlier in self._from_rows):
                self._from_rows.append((found, row))
        return [found for found, _ in self._from_rows]

    def _shared_name(self, row: Row) -> str:
        shared = "field" not in self._reader.header.roles
        return row["register"] if shared and row["register"] != self._register.name else ""

    def text_below(self, row: Row) -> str:
        """Return the lines with which the next rows go on, such as one for each value."""
        below = self._rows[self._rows.index(row) + 1 :]
        more = takewhile(lambda other: not other.has_bits and not other["address"], below)
        return "\n".join(other.values or other["field help"] or other["help"] for other in more)

    def _bits(self, row: Row) -> tuple[int, int]:
        given = [role for role in ("bits", "low bit", "high bit") if row.stated(role)]
        spans = []
        for role in given:
            if not (span := cells.bit_range(row[role])):
                raise self._table.error(
                    row.place, f"{quoted(row[role])} is no range of bits; write it like [7:4]"
                )
            spans.append(span)
        if spans:
            low, end = min(low for low, _ in spans), max(low + width for low, width in spans)
            if len(spans) == 1 and end - low == 1 and row.stated("width"):
                return self._with_width(row, low, given[0])
            return low, end - low
        if mask := self._reader.number(row, "mask", None):
            low = (mask & -mask).bit_length() - 1
            if mask == (1 << mask.bit_length()) - (1 << low):
                return low, mask.bit_length() - low
        elif span := cells.split_name(row["field"])[1]:
            return span
        elif sum(other.has_bits for other in self._rows) == 1 and not row.stated("width"):
            return 0, self._register.width or 8
        raise self._table.error(
            row.place, f"{quoted(row['field'])} has no range of bits; give one like [7:4]"
        )

    def _with_width(self, row: Row, bit: int, role: str) -> tuple[int, int]:
        if self._reader.widths_are_registers:
            return bit, 1
        width = self._reader.width(row, "width")
        return (max(bit + 1 - width, 0) if role == "high bit" else bit), width

    def _from_columns(self) -> list[FieldEntry]:
        """A name covers the columns that repeat it, or the blank ones that its range needs."""
        row, columns = self._rows[0], self._reader.header.bit_columns
        if any(other.cell(column) for other in self._rows[1:] for column in columns.values()):
            message = "only the first row of each register gives its bits"
            self._reader.doubt("bit rows", self._rows[1], message)
        texts = {bit: row.cell(column) for bit, column in columns.items()}
        if len(columns) > 8:
            self._register.width = self._register.width or len(columns)
        bits = sorted(columns, key=columns.__getitem__)
        self._constant = _constant([texts[bit] for bit in sorted(bits, reverse=True)])
        if self._constant:
            return []
        fields: list[FieldEntry] = []
        free = list(bits)
        for bit in sorted(bits, key=lambda bit: not cells.split_name(texts[bit])[1]):
            if bit not in free or not texts[bit]:
                continue
            name, span = cells.plain_name(texts[bit]), cells.split_name(texts[bit])[1]
            covered = self._covered(bit, free, texts)
            if span and len(covered) < span[1]:
                self._table.note(
                    row.place,
                    f"{quoted(texts[bit])} has only {len(covered)} of its {span[1]} columns, so "
                    f"the fields of {self._register.name} are left out",
                )
                return []
            free = [other for other in free if other not in covered]
            is_axis = name == "X" and "Y" in texts.values()
            found = FieldEntry(
                name=identifier(name),
                place=row.place,
                shift=min(covered),
                width=len(covered),
                reserved=is_unused_bit(name) and not is_axis,
            )
            fields.append(found)
        return fields

    def _covered(self, bit: int, free: Sequence[int], texts: Mapping[int, str]) -> list[int]:
        """The bits of the name at ``bit``. A name with a range may be centred over its columns."""
        name, span = cells.split_name(texts[bit])
        covered, index = [bit], free.index(bit)
        for after in free[index + 1 :]:
            wanted = not texts[after] and (
                len(covered) < span[1] if span else self._takes_blank(self._rows[0], name)
            )
            is_same = cells.split_name(texts[after])[0] == name
            if abs(after - covered[-1]) != 1 or not (wanted or is_same):
                break
            covered.append(after)
        for before in reversed(free[:index]):
            is_beside = abs(before - covered[0]) == 1 and not texts[before]
            if span and len(covered) < span[1] and is_beside:
                covered.insert(0, before)
        return covered

    def _takes_blank(self, row: Row, name: str) -> bool:
        """A blank cell was merged with the ``name`` before it, if unused bits have a mark."""
        if is_unused_bit(name) or self._reader.repeats_names:
            return False
        takes = self._reader.marks_unused_bits
        outcome = "part of it" if takes else "unused"
        self._reader.doubt(
            "blank bits",
            row,
            f"a blank cell after {quoted(name)} is taken as {outcome}; "
            "write a wide field like MODE[2:0], and - for an unused bit",
        )
        return takes

    def read_resets(self, own: Row | None) -> None:
        """Read the reset values in the register's ``own`` row and in those of its fields."""
        register, read = self._register, self._reader.number
        register.reset = read(self._rows[0], "register reset", register.width)
        if own and register.reset is None:
            register.reset = read(own, "reset", register.width)
        if register.reset is None:
            register.reset = self._constant
        self._resets = [
            (found, row, value)
            for found, row in self._from_rows
            if (value := read(row, "reset", found.width)) is not None
        ]

    @property
    def resets_agree(self) -> bool:
        """Whether the fields' rows have one reset value, which may then be the register's."""
        return len({value for _, _, value in self._resets}) <= 1

    @property
    def reset_overflows(self) -> bool:
        """Whether the reset value in a field's row is too wide for that field."""
        return any(value >> found.width for found, _, value in self._resets)

    @property
    def reset_looks_merged(self) -> bool:
        """Whether it stands only in the first of several rows, or is written as a whole byte."""
        if not self._resets or self._resets[0][1] is not self._rows[0] or not self._resets[0][2]:
            return False
        written = cells.number(self._rows[0]["reset"])
        bits = 4 * len(written.digits) if written and written.base == 16 else 0
        too_long = any(found.width <= bits - 4 for found, _, _ in self._resets)
        return too_long or len(self._resets) == 1 < len(self._from_rows)

    def note_merged_reset(self) -> None:
        """Tell the user that the column of reset values is taken for the registers'."""
        self._table.note(
            self._rows[0].place,
            f"{quoted(self._rows[0]['reset'])} is taken for the reset value of the whole register; "
            "write those of fields in binary, and in each row",
        )

    def place_resets(self, whole: bool) -> None:
        """Give the values in the fields' rows to those fields, or to the ``whole`` register."""
        register = self._register
        if register.reset is None and self._resets and whole:
            register.reset = self._resets[0][2]
            return
        for found, row, value in self._resets:
            if value >> found.width and value & ~found.mask:
                raise self._table.error(
                    row.place,
                    f"the reset value {quoted(row['reset'])} does not fit the {found.width} bits "
                    f"of {found.name or register.name}; correct one of them",
                )
            found.reset = value >> found.shift if value >> found.width else value


def _constant(texts: Sequence[str]) -> int | None:
    """The value in the columns of bits, from the highest down, as an ID register has it."""
    for digits in ("".join(texts), "".join(set(texts))):
        if re.fullmatch(f"[01]{{{len(texts)}}}", digits):
            return int(digits, 2)
    return None


def place_resets(readers: Sequence[FieldReader]) -> None:
    """One column may hold each field's reset value, or each register's. The whole table tells."""
    all_agree = all(reader.resets_agree for reader in readers)
    shown = any(reader.reset_overflows or reader.reset_looks_merged for reader in readers)
    if all_agree and shown and not any(reader.reset_overflows for reader in readers):
        next(reader for reader in readers if reader.reset_looks_merged).note_merged_reset()
    for reader in readers:
        reader.place_resets(
            (all_agree and shown) or (reader.resets_agree and reader.reset_overflows)
        )
