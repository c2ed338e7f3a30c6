"""A datasheet's tables of fields, each below a heading that has the register's address."""

import re
from collections.abc import Sequence

from i2clab.emulator.tables.spreadsheets.columns import describes_fields

_NUMBER = r"(0x[\da-f]+|[\da-f]+h)\b"
_HEADING = re.compile(
    r"(?is)(?:table\s[\d.-]+:?\s+|[\d.]+\s+)?(.+?)(?:\s+register)?\s*"
    rf"[(\[]\s*(?:(?:\w+\s)?(?:address|offset|addr)\s*[=:]?\s*)?{_NUMBER}.*"
)
_RESET = re.compile(rf"(?i)(?:reset|default)\s*[=:]\s*{_NUMBER}")
_CAPTION = re.compile(r"(?i)(table|figure)\s+\d")


def with_addresses(rows: list[list[str]]) -> list[list[str]]:
    """Return ``rows`` as one table if they are such sections, and else as they are.

    A heading like ``CTRL (address = 01h) [reset = 80h]`` fills three new columns on the left of
    its fields' rows. Each row keeps its number.
    """
    headings = {index: found for index, row in enumerate(rows) if (found := _heading(row))}
    first = min(headings, default=len(rows))
    titled = (index for index in range(first, len(rows)) if describes_fields(rows[index]))
    start = next(titled, None)
    if start is None or any(len(_filled(row)) > 1 for row in rows[:first]):
        return rows
    table: list[list[str]] = []
    register = ["", "", ""]
    for index, row in enumerate(rows):
        register = headings.get(index, register)
        is_caption = len(_filled(row)) == 1 and _CAPTION.match(_filled(row)[0])
        if index == start:
            table.append(["Address", "Register", "Register reset", *row])
        elif index in headings and index > start:
            table.append(register)
        elif index < start or is_caption or describes_fields(row):
            table.append([])
        else:
            table.append([*register, *row] if len(_filled(row)) > 1 else ["", "", "", *row])
    return table


def _filled(row: Sequence[str]) -> list[str]:
    """The different texts in a row. A merged cell counts once."""
    return list(dict.fromkeys(filter(None, row)))


def _heading(row: Sequence[str]) -> list[str] | None:
    """The address, name and reset value that a heading gives."""
    texts = _filled(row)
    if len(texts) != 1 or texts[0] != row[0] or not (match := _HEADING.fullmatch(texts[0])):
        return None
    reset = _RESET.search(texts[0])
    return [match[2], match[1], reset[1] if reset else ""]
