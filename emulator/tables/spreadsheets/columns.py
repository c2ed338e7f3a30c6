"""Finding a table's header, and what each of its columns holds."""

import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from i2clab.emulator.tables.spreadsheets import cells

Rows = Sequence[Sequence[str]]

_LATEST_HEADER, _SAMPLE = 60, 200
_BASE = re.compile(r"(?i)\(?(hex(adecimal)?|dec(imal)?|bin(ary)?)\.?\)?")
_FIELD = r"(bit )?fields?|bitfields?|bits?|signal"
_RESET = r"reset|default|por|pod|power (on|up)|init|initial|def|rst|standard(wert)?"
_TITLES = (
    ("", r".*\b(i2c|slave|device|chip|base|spi|eeprom|otp|end) addr.*|.*\bcurrent\b.*"),
    ("time", r"(start )?time( ?stamp)?( [mnu]?s)?"),
    ("bank", r"(reg(ister)? )?(bank|page)( (no|number))?"),
    ("reset", rf"({_RESET}) (values|settings?)"),
    ("values", r".*\b(enum\w*|values|options|settings|encoding|choices)\b.*"),
    ("field help", rf"({_FIELD}) (desc\w*|function|comments?)"),
    (
        "help",
        r".*\b(desc\w*|comments?|notes?|remarks?|function|meaning|long name|beschreibung)\b.*",
    ),
    ("volatile", r"(is )?volatile"),
    ("register reset", rf"reg(ister)? ({_RESET})\b.*"),
    ("reset", rf"(.* )?({_RESET})\b(?! (type|by|source|domain|mask)).*"),
    ("access", r".*\b(access|acc|r w|rw|read write|permissions?|attr\w*|zugriff)\b.*|dir\w*|mode"),
    ("low bit", r"lsb|lo|low|(.* )?bit (index )?(low|offset|start)|(low|start) bit|(\w+ )?shift"),
    ("low bit", r"(bit|field) (lsb|offset)|lsb (bit|pos\w*)"),
    ("high bit", r"msb|hi|high|(.* )?bit (index )?(high|end)|(high|end|stop) bit|(bit|field) msb"),
    ("mask", r"((bit|field) ?)?mask"),
    ("bytes", r"(.* )?bytes?"),
    ("register width", r"reg(ister)? ?(width|size|length)( bits)?"),
    ("width", r"(\w+ )?(width|size|length|len|breite)( (in )?bits)?|(num|number of|no of|n) bits"),
    ("bits", rf"({_FIELD}) (range|pos\w*|number|no|index|location|s)|(bit|pos|position)s?"),
    ("address", r"(.* )?(addr\w*|adr|adresse|subaddress|pointer)\b.*|add( hex)?"),
    ("offset", r"(\w+ )?offset( (hex|dec|h))?|hex|dec(imal)?|reg(ister)? (no|num\w*|hex|dec|id)"),
    ("field", rf"({_FIELD})( names?)?|fieldname|feld"),
    ("symbol", r"(reg(ister)? )?(short name|acronym|mnemonic|symbol|abbr\w*)"),
    ("register", r"(reg(ister)?|command|cmd)s?( ?names?)?"),
    ("offset", r"((command|cmd) )?code"),
    ("name", r"(\w+ )?name|label|bezeichnung"),
    ("unit", r"units?( (scale|lsb))?|scale units?|einheit"),
    ("scale", r"scal(e|ing)( factor)?|factor|resolution|multiplier|step|weight|lsb (weight|value)"),
    ("signed", r"signed"),
    ("order", r"endian\w*|(byte )?order"),
    ("type", r"(\w+ )?(type|format)|typ"),
    ("value", r"value|val|wert"),
)
"""The first pattern that fits a title gives its role. Some roles are settled by the content."""


class Header(NamedTuple):
    """The columns of a table."""

    first_row: int
    """The index of the first row below it."""
    titles: Sequence[str]
    roles: dict[str, int]
    bit_columns: dict[int, int]
    """For a table with a column for each bit: the column, by bit."""
    unused: list[str]

    def base(self, role: str) -> int | None:
        """Return the base of the numbers in a column, if its title gives one."""
        words = _words(self.titles[self.roles[role]]).split() if role in self.roles else []
        names = {"hex": 16, "hexadecimal": 16, "h": 16, "0x": 16, "dec": 10, "decimal": 10}
        names |= {"bin": 2, "binary": 2}
        return next((names[word] for word in words if word in names), None)


def describes_fields(titles: Sequence[str]) -> bool:
    """Return whether these are the ``titles`` of a table of one register's fields."""
    roles = set(map(_role, titles))
    return "bits" in roles and bool(roles & {"field", "name", "symbol"}) and "address" not in roles


def find_header(rows: Rows) -> Header | None:
    """Return the first row that has titles for addresses and names, with what they mean."""
    for index, row in enumerate(rows[:_LATEST_HEADER]):
        titles, first_row = row, index + 1
        below = rows[first_row] if first_row < len(rows) else []
        if _bit_columns(below) and not _bit_columns(row) and not any(below[:1]):
            titles = [lower or upper for upper, lower in zip_longest(row, below, fillvalue="")]
            first_row += 1
        elif any(row) and _gives_bases(row, below):
            titles, first_row = _joined(row, below), first_row + 1
        elif index and any(map(_BASE.fullmatch, row)):
            titles = _joined(rows[index - 1], row)
        if any(re.fullmatch(r"0x[0-9A-Fa-f]+", title) for title in row):
            continue  # Such as "Name, LIS3DH, Address, 0x18" above the table.
        header = _header(titles, first_row, rows[first_row : first_row + _SAMPLE])
        named = header.roles.keys() & {"register", "field"}
        if "address" in header.roles and named and "time" not in header.roles:
            return header
    return _untitled(rows)


def _gives_bases(titles: Sequence[str], below: Sequence[str]) -> bool:
    """Whether the row ``below`` only adds words like ``Hex`` to ``titles`` that we know."""
    pairs = zip_longest(titles, below, fillvalue="")
    added = [text for title, text in pairs if text and (_role(title) or not title)]
    return bool(added) and all(map(_BASE.fullmatch, added))


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """In a header of two rows, ``Address`` may stand above both ``Hex`` and ``Dec``."""
    titles, shared = [], ""
    for above, title in zip_longest(upper, lower, fillvalue=""):
        is_base = _BASE.fullmatch(title)
        shared = (above or shared) if is_base else ""
        titles.append(f"{shared} {title}" if _role(shared) else title or above)
    return titles


def _untitled(rows: Rows) -> Header | None:
    """A plain list of addresses and names needs no header."""
    filled = [row for row in rows if any(row)]
    for address, name in ((0, 1), (1, 0)):
        if filled and all(
            len(row) == 2
            and re.fullmatch(r"0[xX][0-9a-fA-F]+", row[address])
            and row[name].isidentifier()
            for row in filled
        ):
            return Header(0, ["", ""], {"address": address, "register": name}, {}, [])
    return None


def _words(title: str) -> str:
    title = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title)
    title = re.sub(r"(?i)(reg(?:ister)?)\.? ?#", r"\1 no", title)
    return " ".join(re.findall(r"[^\W_]+", title.lower()))


def _role(title: str) -> str:
    words = _words(title)
    plain = _words(re.sub(r"[(\[].*[)\]]", "", title))
    for text in (words, plain, plain.rstrip("0123456789¹²³ ")):  # The last is less a footnote.
        for role, pattern in _TITLES:
            if re.fullmatch(pattern, text):
                return role
    return ""


def _bit_columns(titles: Sequence[str]) -> dict[int, int]:
    pattern = r"(?:[ml]sb )?(?:bit|d|b|db)? ?(\d{1,2})(?: [ml]sb)?"
    found = {
        int(match[1]): column
        for column, title in enumerate(titles)
        if (match := re.fullmatch(pattern, _words(title)))
    }
    return found if len(found) >= 8 and sorted(found) == list(range(len(found))) else {}


def _header(titles: Sequence[str], first_row: int, sample: Rows) -> Header:
    bit_columns = _bit_columns(titles)
    found: list[tuple[str, int]] = []
    for column, title in enumerate(titles):
        if title and column not in bit_columns.values():
            content = [row[column] for row in sample if column < len(row)]
            if role := _by_content(_role(title), title, content):
                found.append((role, column))
    # Of several columns for the same, the one in hex is the safest.
    found.sort(key=lambda pair: bool(re.search(r"\b(dec|bin)", _words(titles[pair[1]]))))
    roles: dict[str, int] = {}
    for role, column in found:
        roles.setdefault("field" if role == "name" and "name" in roles else role, column)
    has_bits = roles.keys() & {"bits", "low bit", "mask"}
    if "field" in roles and not has_bits and _role(titles[roles["field"]]) == "name":
        del roles["field"]  # A second column of names, with no bits to go with it.
    _settle_names(roles)
    if "address" not in roles and "offset" in roles:
        roles["address"] = roles["offset"]
    if "value" in roles:
        # It lists the values of a field if it has rows of its own, and else is the reset value.
        keys = [roles[role] for role in ("address", "register", "field", "bits") if role in roles]
        rows = (dict(enumerate(row)) for row in sample)
        lists = any(row.get(roles["value"]) and not any(map(row.get, keys)) for row in rows)
        roles.setdefault("values" if lists else "reset", roles.pop("value"))
    roles.pop("offset", None)
    used = {*roles.values(), *bit_columns.values()}
    taken = {titles[column] for column in used}
    unused = [title for title in titles if title and title not in taken]
    return Header(first_row, titles, roles, bit_columns, unused)


def _by_content(role: str, title: str, content: Sequence[str]) -> str:
    filled = [text for text in content if text != title and not cells.is_unstated(text)]

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(text)) for text in filled) > len(filled)

    if role == "register" and mostly(lambda text: cells.numbers(text) and re.search(r"\d", text)):
        return "offset"
    if role in ("type", "") and mostly(cells.access):
        return "access"
    if role == "value" and filled and not mostly(lambda text: cells.number(text, binary=True)):
        return "values"
    if role == "low bit" and any(not cells.bit_range(text) for text in filled):
        return "scale" if mostly(cells.scale) and _words(title) == "lsb" else role
    if role == "field" and mostly(cells.bit_range):
        return "bits"
    if (
        role == "bits"
        and filled
        and not mostly(lambda text: re.match(r"(?i)\W*(bits?|[db])? ?\d", text))
    ):
        return "field"
    if role == "bits" and filled and all(re.fullmatch(r"8|9|[1-6]\d", text) for text in filled):
        return "register width" if {"8", "16", "24", "32"} & set(filled) else role
    return role


def _settle_names(roles: dict[str, int]) -> None:
    """Leave one column for registers' names and at most one for fields' names."""
    has_bits = roles.keys() & {"bits", "low bit", "mask"}
    names = [roles.pop(role) for role in ("register", "name") if role in roles]
    if "symbol" in roles:
        is_field = names and has_bits and "field" not in roles
        names.insert(1 if is_field else 0, roles.pop("symbol"))
    if names:
        roles["register"] = names[0]
    elif "field" not in roles and "help" in roles:
        roles["register"] = roles["help"]
    if names[1:]:
        roles.setdefault("field" if has_bits and "field" not in roles else "help", names[1])
