"""Laying out a chip's Python file, for the chips that are learned or read from a table."""

import keyword
import re
import textwrap
from collections.abc import Sequence

from i2clab.protocols.errors import printable

WIDTH = 100
_INTEGERS = [
    f"Int{bits}{sign}{order}" for bits in (8, 16, 24, 32) for sign in "su" for order in "bl"
]
_CONSTRUCT = (
    *("BitsInteger", "BitStruct", "Bytes", "BytesInteger", "ByteSwapped", "Enum", "Flag"),
    *_INTEGERS,
    *("Padding", "Struct"),
)
_OURS = (
    *("Busy", "Command", "Crc8", "Field", "LearnedCommands", "LearnedRegisters"),
    *("Register", "TableDevice"),
)
_NOT_CODE = re.compile(r'"(?:\\.|[^"\\\n])*"|#.*')


def file_source(summary: str, origins: Sequence[str], classes: Sequence[Sequence[str]]) -> str:
    """Return a file with these ``classes``, its ``summary``, and a comment for its ``origins``."""
    body = "\n\n\n".join("\n".join(lines) for lines in classes)
    used = set(re.findall(r"\w+", _NOT_CODE.sub("", body)))
    lines = [
        f'"""Written by i2clab learn. {summary}; edit it freely."""',
        "",
        *(f"# From {printable(repr(origin))}." for origin in origins),
        "",
    ]
    for module, names in (("construct", _CONSTRUCT), ("i2clab", _OURS)):
        wanted = [name for name in names if name in used]
        line = f"from {module} import {', '.join(wanted)}"
        if len(line) > WIDTH:
            lines += [f"from {module} import (", *(f"    {name}," for name in wanted), ")", ""]
        elif wanted:
            lines += [line, ""]
    return "\n".join([*lines, "", body, ""])


def is_class_name(name: str) -> bool:
    """Return whether a chip's class can have this ``name`` in such a file."""
    taken = keyword.iskeyword(name) or name in (*_CONSTRUCT, *_OURS, "bytes")
    return name.isascii() and name.isidentifier() and not taken


def literal(text: str) -> str:
    """Return ``text`` from a user's file as a string literal."""
    return '"' + printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def integer(size: int, signed: bool = False, order: str = "big") -> str:
    """Return the schema of a number of ``size`` bytes."""
    little = order == "little" and size > 1
    if size <= 4:
        return f"Int{8 * size}{'s' if signed else 'u'}{'l' if little else 'b'}"
    flags = (", signed=True" if signed else "") + (", swapped=True" if little else "")
    return f"BytesInteger({size}{flags})"


def pointer_schema(size: int, bits: int, increment_flag: bool) -> str:
    """Return the schema of a pointer of ``size`` bytes, whose lowest ``bits`` are the address."""
    parts = [f'"pointer" / BitsInteger({bits})']
    if increment_flag:
        parts.insert(0, '"auto_increment" / Flag')
    if spare := 8 * size - bits - increment_flag:
        parts.insert(0, f'"flags" / BitsInteger({spare})')
    return f"BitStruct({', '.join(parts)})" if parts[1:] else integer(size)


def call(function: str, arguments: Sequence[Sequence[str]], note: str) -> list[str]:
    """Return an item of a class's table, from each argument's lines, with a ``note`` beside it."""
    given = [lines for lines in arguments if lines]
    line = f"        {function}({', '.join(lines[0] for lines in given)}),"
    remark = comment(note + ".", 8) if note else []
    if all(len(lines) == 1 for lines in given) and len(line) <= WIDTH:
        whole = f"{line}  # {note}." if note else line
        return [whole] if len(whole) <= WIDTH else [*remark, line]
    rows = [row for lines in given for row in (*lines[:-1], lines[-1] + ",")]
    return [*remark, f"        {function}(", *indented(rows, 12), "        ),"]


def indented(lines: Sequence[str], indent: int) -> list[str]:
    """Return ``lines`` after so many spaces."""
    return [" " * indent + line for line in lines]


def comment(text: str, indent: int = 4) -> list[str]:
    """Return ``text`` as the lines of a comment."""
    lead = " " * indent + "# "
    return textwrap.wrap(printable(text), WIDTH, initial_indent=lead, subsequent_indent=lead)
