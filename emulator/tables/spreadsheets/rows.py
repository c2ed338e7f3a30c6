"""A row of a register table, and the values of its cells."""

import re
from collections.abc import Sequence
from itertools import pairwise

from i2clab.emulator.tables.spreadsheets import cells
from i2clab.emulator.tables.spreadsheets.columns import Header
from i2clab.emulator.tables.table import WIDEST_REGISTER, Entry, Table, is_reserved, quoted

_WORD_DIGITS = 4
_SIGNED = re.compile(r"(?i)\b(signed|int\d*(_t)?|[is]\d+|two.?s.compl\w*|2.?s.compl\w*)\b")
_RESETS = ("reset", "register reset")


def is_unused_bit(text: str) -> bool:
    """Return whether ``text`` in the column of a bit only fills a gap."""
    return text.lower() in ("0", "1", "x") or is_reserved(text)


class Row:
    """A row, whose cells are looked up by their column's role."""

    def __init__(self, place: str, texts: Sequence[str], header: Header) -> None:
        self.place, self.texts, self._header = place, texts, header
        self.bank: int | None = None
        self.is_whole = False
        """Whether its bits are those of the whole register, whose fields follow."""

    def __getitem__(self, role: str) -> str:
        return self.cell(self._header.roles.get(role, len(self.texts)))

    def cell(self, column: int) -> str:
        """Return the text in a ``column``, which a short row may lack."""
        return self.texts[column] if column < len(self.texts) else ""

    def stated(self, role: str) -> str:
        """Return a cell, or nothing if it only says that there is no value."""
        return "" if cells.is_unstated(self[role]) else self[role]

    @property
    def has_bits(self) -> bool:
        """Whether it is about a field."""
        if self.is_whole:
            return False
        if any(map(self.stated, ("bits", "low bit", "high bit", "mask"))):
            return True
        return bool(self.stated("field")) and "register" in self._header.roles

    @property
    def values(self) -> str:
        """Its enumerated values. A lone code goes with the description beside it."""
        if cells.number(self["values"], binary=True):
            return f"{self['values']} = {self['field help'] or self['help']}"
        return self["values"]

    @property
    def text(self) -> str:
        return " ".join(dict.fromkeys(filter(None, self.texts)))


class RowReader:
    """Reads cells. What the whole column shows decides the base and unit of its numbers."""

    def __init__(self, table: Table, header: Header, rows: Sequence[Row], radix: int | None):
        self.table, self.header, self._rows, self._radix = table, header, rows, radix
        self._bases: dict[str, int] = {}
        self._doubts: set[str] = set()
        self._lettered = {
            role for role in ("address", "bank", "mask", *_RESETS) if self._has_letters(role)
        }
        self.widths_are_registers = self._widths_are_registers()
        self._width_unit = self._unit_of_widths()
        bits = (row.cell(column) for row in rows for column in header.bit_columns.values())
        self.marks_unused_bits = any(is_unused_bit(text) for text in bits if text)
        self.repeats_names = sum(map(self._repeats_a_name, rows)) > 1
        self._binary = {role for role in _RESETS if self._has_lost_its_zeros(role)}

    def _repeats_a_name(self, row: Row) -> bool:
        texts = [row.cell(column) for column in self.header.bit_columns.values()]
        return any(a == b and len(a) > 1 and not is_reserved(a) for a, b in pairwise(texts))

    def _has_lost_its_zeros(self, role: str) -> bool:
        """Whether a column is binary, though a spreadsheet has made 111 of 00000111.

        It is if it has only such digits, and a number that would be too large in decimal.
        """
        if self.header.base(role) or self._radix:
            return False
        plain = [(row, row[role]) for row in self._rows if re.fullmatch("[0-9]{1,32}", row[role])]
        if any(text.strip("01") for _, text in plain) or role in self._lettered:
            return False
        spans = ((cells.bit_range(row["bits"]), text) for row, text in plain)
        return any(
            len(text) <= span[1] < int(text).bit_length() if span else len(text) > _WORD_DIGITS
            for span, text in spans
        )

    def doubt(self, subject: str, row: Row, message: str) -> None:
        """Note a guess about a ``row``, but only the first on each ``subject``."""
        if subject not in self._doubts:
            self._doubts.add(subject)
            self.table.note(row.place, message)

    def addresses(self, row: Row) -> tuple[int, int]:
        """Return the first and last address of a ``row``, which are mostly the same."""
        if not (ends := cells.numbers(row["address"])):
            raise self.table.error(
                row.place, f"{quoted(row['address'])} is no address; write it like 0x0F"
            )
        return self._value(row, "address", ends[0]), self._value(row, "address", ends[-1])

    def bank(self, row: Row) -> int | None:
        """Return the bank of a ``row``; None if it is in all."""
        found = cells.number(re.sub(r"(?i)bank|page", "", row["bank"]))
        return self._value(row, "bank", found) if found else None

    def number(self, row: Row, role: str, width: int | None) -> int | None:
        """Return a cell that has the value of so many bits, or None if it gives none."""
        if not (text := row.stated(role)):
            return None
        if re.fullmatch(r"-\d{1,10}", text):
            return int(text) & (1 << (width or 8)) - 1
        is_hex = (self.header.base(role) or self._radix) == 16 or role in self._lettered
        if not (found := cells.number(text, binary=not is_hex)):
            self.doubt(role, row, f"{quoted(text)} is no number, so that value counts as unknown")
            return None
        size = len(found.digits)
        as_long = size == width or size in (8, 16) or role in self._binary
        if not found.base and as_long and set(found.digits) <= {"0", "1"}:
            return found.value(2)
        return self._value(row, role, found)

    def _value(self, row: Row, role: str, found: cells.Number) -> int:
        if found.base or re.fullmatch(r"0*\d", found.digits):
            return found.value(10)
        if role not in self._bases:
            self._bases[role] = self.header.base(role) or self._radix or self._guess(row, role)
        try:
            return found.value(self._bases[role])
        except ValueError:
            message = f"{quoted(row[role])} is no number in base {self._bases[role]}"
            raise self.table.error(row.place, f"{message}; write it like 0x0F") from None

    def _column(self, role: str) -> list[cells.Number]:
        rows = (row for row in self._rows if len(set(filter(None, row.texts))) > 1)
        return [found for row in rows for found in cells.numbers(row[role])]

    def _has_letters(self, role: str) -> bool:
        """Whether a column has hex digits that nothing marks, other than the b of ``10b``."""
        plain = (found.digits for found in self._column(role) if not found.base)
        binary = r"[01]+b|\d?b[01]+" if role in _RESETS else ""
        return any(not re.fullmatch(rf"\d+|{binary}", digits) for digits in plain)

    def _guess(self, row: Row, role: str) -> int:
        """The base of a column whose title gives none, when ``row`` is the first to need it."""
        if role in self._lettered:
            return 16
        column = self._column(role)
        plain = [found.digits for found in column if not found.base]
        if role == "address" and {9, 10} <= set(map(int, plain)):
            return 10
        text = quoted(row[role])
        padded = any(len(digits) > 1 and digits[0] == "0" for digits in plain)
        if padded and role in _RESETS and "address" in self._lettered:
            return 16
        if padded or (role in _RESETS and "address" in self._lettered):
            raise self.table.error(
                row.place,
                f"{text} may be hex or decimal; add (hex) or (dec) to the column's title, "
                "or give radix=16 or radix=10",
            )
        self.doubt(role, row, f"{text} is read as decimal; give radix=16 if such numbers are hex")
        return 10

    def _widths_are_registers(self) -> bool:
        """Whether a width beside a field's bits cannot be that field's."""
        pairs = [
            (row["width"], span)
            for row in self._rows
            if row["width"] and (span := cells.bit_range(row["bits"]))
        ]
        ranges = [width != str(span[1]) for width, span in pairs if span[1] > 1]
        in_bytes = all(width in ("8", "16", "24", "32") for width, _ in pairs)
        return any(ranges) or (in_bytes and any(span[0] % 8 for _, span in pairs))

    def _unit_of_widths(self) -> int:
        """The bits in one unit of a register's width: no register has 1, 2 or 4 bits."""
        role = "register width" if "register width" in self.header.roles else "width"
        everywhere = role != "width" or self.widths_are_registers
        rows = (row for row in self._rows if everywhere or not row.has_bits)
        sizes = [int(row[role]) for row in rows if re.fullmatch("[0-9]{1,4}", row[role])]
        title = self.header.titles[self.header.roles[role]] if role in self.header.roles else ""
        return 8 if "bit" not in title.lower() and sizes and min(sizes) <= 4 else 1

    def register_width(self, row: Row) -> int | None:
        """Return the bits in the register of a ``row``, if it gives them."""
        if row.stated("bytes"):
            return self.width(row, "bytes", 8)
        if row.stated("register width"):
            return self.width(row, "register width", self._width_unit)
        if row.stated("width") and (self.widths_are_registers or not row.has_bits):
            return self.width(row, "width", self._width_unit)
        typed = re.fullmatch(r"(?i)(?:u?int|[uis])(8|16|24|32|64)(?:_t)?", row["type"])
        return int(typed[1]) if typed and not row.has_bits else None

    def width(self, row: Row, role: str, unit: int = 1) -> int:
        """Return a cell that counts bits, or with a ``unit`` of 8 bytes, unless it says which."""
        text = row[role].lower()
        text = {"byte": "8 bits", "word": "16 bits"}.get(text, text)
        match = re.fullmatch(r"([0-9]{1,4})(?:[.,]0+)?[\s-]*(bits?|bytes?)?", text)
        bits = int(match[1]) * {"bit": 1, "byt": 8, "": unit}[(match[2] or "")[:3]] if match else 0
        if not 0 < bits <= WIDEST_REGISTER:
            raise self.table.error(row.place, f"{quoted(row[role])} is no width; write it like 16")
        return bits

    def access(self, row: Row) -> str | None:
        """Return the access that a ``row`` gives."""
        if not (text := row.stated("access")):
            return None
        if not (kind := cells.access(text)):
            self.doubt(
                f"access {text}",
                row,
                f"{quoted(text)} is no known access, so it is taken as RW; "
                "write RO, RW, WO, W1C, W0C, RC or SC",
            )
        return kind or "rw"

    def describe(self, entry: Entry, row: Row, width: int, more: str) -> None:
        """Give an ``entry`` of this ``width`` what a ``row`` says, and ``more`` lines below it."""
        entry.access = self.access(row)
        entry.help = row["field help"] or row["help"]
        entry.volatile = cells.truth(row["volatile"])
        entry.signed = bool(cells.truth(row["signed"]) or _SIGNED.search(row["type"]))
        entry.signed |= row["signed"].lower() == "signed"
        if order := re.match(r"(?i)(l)|[bm]", row["order"]):
            self._set_order(row, "little" if order[1] else "big")
        for text in filter(None, (row.stated("unit"), row.stated("scale"))):
            if scale := cells.scale(text):
                entry.scale, entry.unit = entry.scale * scale[0], entry.unit or scale[1]
            else:
                self.doubt("scale", row, f"{quoted(text)} is no scale like 0.5, and is left out")
        listed = f"{row.values}\n{more}"
        if (labels := cells.labels(listed, width)) is None:
            self.doubt("values", row, f"the values do not fit {width} bits, and are left out")
        in_help = cells.labels(f"{entry.help}\n{more}", width) or {}
        entry.labels = labels or (in_help if len(in_help) > 1 and not entry.unit else {})

    def _set_order(self, row: Row, order: str) -> None:
        if self.table.order not in (None, order):
            raise self.table.error(row.place, "the byte order changes here; give all rows the same")
        self.table.order = order
