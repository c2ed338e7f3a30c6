"""How an HD44780's text RAM lies on its panel (Figures 2 to 6), and the panel's picture."""

from functools import lru_cache

from i2clab.emulator.chip.font import glyph
from i2clab.emulator.chip.screen import LCD, Colours, Screen

UNLIT: Colours = ((72, 88, 48), (14, 20, 12), (80, 96, 54))
SECOND_LINE, CELLS, ADDRESSES = 0x40, 80, 128
_ONE_LINE_ENDS, _TWO_LINE_ENDS = {0x4F: 0x00}, {0x27: SECOND_LINE, 0x67: 0x00}
"""Where the address counter goes from the end of a line."""
_OWN = dict.fromkeys(range(8), "▒")


def has_cell(address: int, two_lines: bool) -> bool:
    """Return whether there is RAM at this ``address``."""
    return address % SECOND_LINE < CELLS // 2 if two_lines else address < CELLS


def next_address(address: int, step: int, two_lines: bool) -> int:
    """Return where the address counter goes from ``address``, by a ``step`` of 1 or -1."""
    ends = _TWO_LINE_ENDS if two_lines else _ONE_LINE_ENDS
    jumps = ends if step > 0 else {start: end for end, start in ends.items()}
    return jumps.get(address, (address + step) % ADDRESSES)


def line_start(line: int, columns: int) -> int:
    """Return the address of a ``line``'s first cell, with no shift."""
    return line % 2 * SECOND_LINE + line // 2 * columns


def shown_addresses(line: int, columns: int, shift: int, two_lines: bool) -> list[int]:
    """Return the address of each cell of a ``line``. One that is not driven has none."""
    length = CELLS // 2 if two_lines else CELLS
    base, first = line % 2 * SECOND_LINE, line // 2 * columns + shift
    return [base + (first + x) % length for x in range(columns)] if two_lines or not base else []


@lru_cache(maxsize=8)
def picture(
    text: tuple[str, ...], cgram: bytes, mark: tuple[int, int, int] | None, lit: bool
) -> Screen:
    """``mark`` is the cursor's line and column, and how many rows of dots it fills."""
    cells = [[cgram[8 * ord(c) :][:8] if c < " " else glyph(c) for c in line] for line in text]
    if mark:
        line, column, rows = mark
        cells[line][column] = cells[line][column][: 8 - rows] + b"\x1f" * rows
    return Screen.of_text([line.translate(_OWN) for line in text], LCD if lit else UNLIT, cells)
