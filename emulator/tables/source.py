"""Writing a table as a chip's class. The file's words get into it only as strings and comments."""

import keyword
import os
import textwrap
from collections.abc import Mapping, Sequence

from i2clab.emulator.chip_source import (
    WIDTH,
    call,
    comment,
    file_source,
    indented,
    integer,
    literal,
    pointer_schema,
)
from i2clab.emulator.report import plural
from i2clab.emulator.tables.settings import Settings
from i2clab.emulator.tables.table import Entry, FieldEntry, RegisterEntry, Table
from i2clab.protocols.addresses import TEN_BIT, format_key

_LONGEST_HELP, _LARGEST_NUMBER = 72, 8
_FIELD_INDENT = 16
_ENUMS_OWN = ("self", "subcon")


def table_source(
    table: Table,
    settings: Settings,
    name: str,
    address: int | None = None,
    presets: Mapping[str, str] | None = None,
) -> str:
    """Return a Python file for a completed ``table``, with a class of this ``name``."""
    summary = f"{plural(len(table.registers), 'register')} from a table."
    lines = [f"class {name}(TableDevice):", f'    """{summary}"""', ""]
    if address is not None:
        lines.append(f"    addresses = ({format_key(address)},)")
        lines += ["    ten_bit = True"] if address & TEN_BIT else []
    lines += _attributes(table, settings, presets or {})
    rows = [row for register in table.registers for row in _register(register, table.order or "")]
    lines += ["    registers = (", *rows, "    )"]
    for text in (*table.notes, *table.details):
        lines += comment(text.replace(table.path, os.path.basename(table.path), 1) + ".")
    origins = [os.path.basename(table.path)]
    return file_source("It knows only what the table says", origins, [lines])


def _attributes(table: Table, settings: Settings, presets: Mapping[str, str]) -> list[str]:
    flag = settings.increment == "flag"
    size = -(-(table.pointer_bits + flag) // 8)
    lines = [f"pointer_schema = {pointer_schema(size, table.pointer_bits, flag)}"]
    if not flag:
        guess = "" if settings.increment else "  # Guess: a table does not say."
        lines.append(f"auto_increment = {settings.increment != 'no'}{guess}")
    if table.byte_addressed and any(register.size > 1 for register in table.registers):
        lines.append("byte_addressed = True")
    if table.bank_field:
        lines.append(f"bank_field = {literal(table.bank_field)}")
    if not (settings.pointer or flag) and all(r.address < 0x80 for r in table.registers):
        lines.append("pointer_known = False")
    if not table.width_known:
        lines.append("width_known = False")
    entries = [entry for register in table.registers for entry in (register, *register.fields)]
    if not any(entry.access for entry in entries):
        lines.append("access_known = False")
    if presets:
        pairs = (f"    {literal(name)}: {literal(value)}," for name, value in presets.items())
        lines += ["presets = {", *pairs, "}"]
    return indented(lines, 4)


def _register(register: RegisterEntry, order: str) -> list[str]:
    head = f"{literal(register.name)}, 0x{register.address:02X}"
    keywords = [f"reset=0x{register.reset:0{2 * register.size}X}"] if register.reset else []
    keywords += _access(register, None)
    if register.bank is not None:
        keywords.append(f"bank={register.bank}")
    if text := _summary(register.help):
        keywords.append(f"help={literal(text)}")
    return call("Register", [[head], _schema(register, order), *([k] for k in keywords)], "")


def _schema(register: RegisterEntry, order: str) -> list[str]:
    if register.size > _LARGEST_NUMBER and not register.fields:
        return [f"Bytes({register.size})"]
    if not register.fields:
        number = integer(register.size, register.signed, order)
        lines = _with_meaning(register, number, [], _FIELD_INDENT - 4)
        return [] if lines == ["Int8ub"] else lines
    rows = indented([row for field in register.fields for row in _field(field, register)], 4)
    if order == "little" and register.size > 1:
        return ["ByteSwapped(BitStruct(", *rows, "))"]
    return ["BitStruct(", *rows, ")"]


def _field(field: FieldEntry, register: RegisterEntry) -> list[str]:
    if field.reserved:
        return [f"Padding({field.width}),"]
    number = f"BitsInteger({field.width}{', signed=True' if field.signed else ''})"
    if field.width == 1 and not (field.labels or field.unit):
        number = "Flag"
    name = f"{literal(field.name)} / "
    lines = _with_meaning(field, number, _access(field, register), _FIELD_INDENT + len(name))
    lines[0] = name + lines[0]
    lines[-1] += ","
    if text := _summary(field.help):
        lines.insert(0, comment(text, 0)[0])
    return lines


def _access(entry: Entry, register: RegisterEntry | None) -> list[str]:
    """The keywords for what differs from the register's own, or from the defaults."""
    inherited = (register.access if register else None) or "rw"
    access = entry.access or inherited
    keywords = [f'access="{access}"'] if access != inherited else []
    usual = register.volatile if register else None
    usual = access not in ("rw", "wo") if usual is None else usual
    if entry.volatile not in (None, usual):
        keywords.append(f"volatile={entry.volatile}")
    return keywords


def _with_meaning(entry: Entry, number: str, keywords: Sequence[str], indent: int) -> list[str]:
    keywords, opening, items = [*keywords], number, list[str]()
    if entry.labels and entry.scale == 1:
        opening, items = f"Enum({number}", _labels(entry.labels)
    else:
        keywords[:0] = [f"value=lambda n: n * {entry.scale!r}"] if entry.scale != 1 else []
        keywords[:0] = [f"unit={literal(entry.unit)}"] if entry.unit else []
    closing = ")" if items else ""
    if keywords:
        opening, closing = f"Field({opening}", f"{closing}, {', '.join(keywords)})"
    line = ", ".join([opening, *items]) + closing
    if len(line) + indent < WIDTH or not items:
        return [line]
    if items[0].startswith("**"):
        return [opening + ", **{", *(f"    {p}," for p in _pairs(entry.labels)), "}" + closing]
    return [opening + ",", *(f"    {item}," for item in items), closing]


def _distinct(labels: Mapping[int, str]) -> dict[str, int]:
    codes: dict[str, int] = {}
    for code, label in sorted(labels.items()):
        codes[f"{label} ({code})" if label in codes or label in _ENUMS_OWN else label] = code
    return codes


def _pairs(labels: Mapping[int, str]) -> list[str]:
    return [f"{literal(label)}: {code}" for label, code in _distinct(labels).items()]


def _labels(labels: Mapping[int, str]) -> list[str]:
    codes = _distinct(labels)
    if all(n.isascii() and n.isidentifier() and n[0] != "_" for n in codes) and not any(
        map(keyword.iskeyword, codes)
    ):
        return [f"{label}={code}" for label, code in codes.items()]
    return ["**{" + ", ".join(_pairs(labels)) + "}"]


def _summary(text: str) -> str:
    return textwrap.shorten(text.strip().partition("\n")[0], _LONGEST_HELP, placeholder=" ...")
