"""The table that ``i2cdump`` prints, as the reads that would have filled it."""

import re
from typing import NamedTuple

from i2clab.captures.learning.exchanges import Exchange
from i2clab.emulator.chip.derived.learned import ANSWERS
from i2clab.protocols.encoding import whole_text
from i2clab.protocols.errors import InputError

_LONGEST = 1 << 16
_HEADER = re.compile(
    r"^\s*0 +1 +2 +3 +4 +5 +6 +7 +8 +9 +a +b +c +d +e +f +0123|^\s*0,8 +1,9", re.M | re.I
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_ROW = re.compile(r"^[ \t]*([0-9a-f][08]):( .*)$", re.M | re.I)
_ADDRESS = re.compile(r"address (0x[0-9a-f]{2})\b|i2cdump .*?\b\d+ +(0x[0-9a-f]{2})\b", re.I)


class Dump(NamedTuple):
    """The registers that ``i2cdump`` printed."""

    address: int | None
    width: int
    values: dict[int, bytes]
    """In the order on the wire."""

    def exchanges(self) -> list[Exchange]:
        """Return the messages that would have read them."""
        pairs = ((bytes([pointer]), value) for pointer, value in self.values.items())
        return [
            Exchange(bool(n), data, ANSWERS, bool(n)) for p in pairs for n, data in enumerate(p)
        ]


def read_dump(path: str) -> Dump | None:
    """None if the file is something else."""
    try:
        with open(path, "rb") as file:
            data = file.read(_LONGEST)
    except OSError:
        return None
    text = "\n".join(_COLOUR.sub("", whole_text(data)).replace("\xa0", " ").splitlines())
    if not (header := _HEADER.search(text)):
        return None
    width = 2 if "," in header[0] else 1
    step, values = 2 * width + 1, {}
    for row in _ROW.finditer(text, header.end()):
        cells = row[2].split()[: 16 // width]
        if list(map(len, cells)) != [2 * width] * (16 // width):  # A range leaves cells blank.
            cells = [row[2][1 + column * step :][: step - 1] for column in range(16 // width)]
        for column, cell in enumerate(cells):
            if re.fullmatch("[0-9a-fA-F]+", cell) and len(cell) == 2 * width:
                values[int(row[1], 16) + column] = bytes.fromhex(cell)[::-1]
            elif cell.strip().strip("Xx"):
                raise InputError(f"{path}: row {row[1]} of this i2cdump is damaged; dump it again")
    if not values:
        raise InputError(f"{path}: this i2cdump holds no value; check the address and dump again")
    named = _ADDRESS.search(text, 0, header.start())
    return Dump(int(named[1] or named[2], 16) if named else None, width, values)
