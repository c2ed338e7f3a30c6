"""What a display shows, for ``--watch``, the HTML page and ``--screenshot``."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from i2clab.emulator.chip.font import glyph

Colour = tuple[int, int, int]
Colours = tuple[Colour, Colour, Colour]
"""Red, green and blue, from 0 to 255, of a dot that is off, one that is on, and the gaps."""

OFF, ON, GAP = range(3)
OLED: Colours = ((0, 0, 0), (225, 240, 255), (0, 0, 0))
LCD: Colours = ((140, 190, 40), (20, 35, 15), (155, 205, 50))
_MARGIN = 2
_CELL_ROWS = [bytes([*(row >> bit & 1 for bit in range(4, -1, -1)), GAP]) for row in range(32)]


class Screen(NamedTuple):
    """A picture that does not change. A chip's ``screen`` hook returns one.

        Screen.of_pixels([[0, 1, 0], [1, 1, 1]])
        Screen.of_text(["21.4 °C", "48 %"])

    Args:
        rows: From the top, and all as long: 0 for a dot that is off, 1 for on and 2 for a gap.
        colours: Red, green and blue for each of those three.
        text: The lines of a character display.
    """

    rows: tuple[bytes, ...]
    colours: Colours = OLED
    text: tuple[str, ...] = ()

    @classmethod
    def of_pixels(cls, pixels: Iterable[Iterable[object]], colours: Colours = OLED) -> "Screen":
        """Return a screen in ``colours``. ``pixels`` holds rows of values, true where lit."""
        rows = [bytes(map(bool, row)) for row in pixels] or [b""]
        width = max(1, *map(len, rows))
        return cls(tuple(row.ljust(width, b"\0") for row in rows), colours)

    @classmethod
    def of_text(
        cls,
        lines: Sequence[str],
        colours: Colours = LCD,
        glyphs: Sequence[Sequence[bytes]] | None = None,
    ) -> "Screen":
        """Return a screen in ``colours`` that shows ``lines`` of text in a 5x7 font.

        For another font, ``glyphs`` gives each cell's 8 rows of 5 bits, by line and column.
        """
        lines = (lines.splitlines() if isinstance(lines, str) else lines) or [""]
        columns = max(1, *map(len, lines))
        text = tuple(line.ljust(columns) for line in lines)
        side = bytes([GAP] * _MARGIN)
        gap = bytes([GAP] * (6 * columns - 1 + 2 * _MARGIN))
        rows = [gap] * _MARGIN
        for cells in glyphs or [[glyph(letter) for letter in line] for line in text]:
            for y in range(8):
                rows.append(side + b"".join(_CELL_ROWS[c[y] & 31] for c in cells) + side[1:])
            rows.append(gap)
        return cls((*rows, *[gap] * (_MARGIN - 1)), colours, text)

    @property
    def width(self) -> int:
        """The number of dots in a row."""
        return len(self.rows[0])

    @property
    def height(self) -> int:
        """The number of rows of dots."""
        return len(self.rows)


class Span:
    """For ``explain``: describes a display's data, which its next transfer may carry on."""

    def __init__(self, data: bytes, show: Callable[[bytes], str], place: str) -> None:
        self.data, self.show, self.place = data, show, place

    def __call__(self, _: int) -> str:
        return f"{self.show(self.data)} {self.place}"
