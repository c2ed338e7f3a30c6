"""``--watch``: the LEDs, the displays, the latest transfers and the findings, in the terminal.

The panel takes the bottom rows, and a scrolling region keeps the program's output above them.
"""

import os
import sys
import time
from collections import deque
from itertools import chain, groupby, zip_longest
from typing import Self

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.context import PinChange
from i2clab.emulator.chip.device import Device, Lamp
from i2clab.emulator.chip.screen import ON, Screen
from i2clab.emulator.report import Digest, meaning_rows, plural, screens_of, transfer_lines
from i2clab.protocols.errors import printable
from i2clab.protocols.transfer import Transfer

FRAME_SECONDS = 1 / 30
TRANSFER_ROWS, FINDING_ROWS = 4, 2
COLOURS = {"red": (255, 60, 50), "green": (60, 255, 90), "blue": (70, 120, 255)}
COLOURS |= {"amber": (255, 175, 30), "white": (255, 250, 235)}
PROGRAM_ROWS = 4
"""What is left to the program when the displays need more than half the terminal."""
_BRAILLE = ((1, 8), (2, 16), (4, 32), (64, 128))
_BRAILLE_BLANK = 0x2800
_GAMMA = 2.2
_SAVE_CURSOR, _RESTORE_CURSOR, _WHOLE_SCREEN_SCROLLS = "\x1b7", "\x1b8", "\x1b[r"
_NEXT_ROW, _ERASE_BELOW, _ERASE_ROW, _PLAIN = "\x1bD", "\x1b[J", "\x1b[2K", "\x1b[0m"
_NO_WRAP, _WRAP = "\x1b[?7l", "\x1b[?7h"
_SHADES = "·░▒▓█"
_SEVERITY_STYLES = {"error": "31", "warning": "33", "note": "2"}


class Watch:
    """Call `draw` often. Where stderr is no terminal, it prints plain lines as things change."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        self._terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._coloured = self._terminal and not os.environ.get("NO_COLOR")
        self._digest = Digest(bus.devices)
        plain = 2000 if self._digest.addresses else 200
        self._recent: deque[Transfer] = deque(maxlen=TRANSFER_ROWS if self._terminal else plain)
        self._displays = list(screens_of(bus.devices))
        self._drawn: dict[Device, tuple[Screen, list[str]]] = {}
        self._lit = [device for device in bus.devices if device.lamps()]
        self._height = 0
        self._count = 0
        self._due = 0.0
        self._shown: object = None
        self._size = os.terminal_size((0, 0))
        journal_of(bus).explain()
        journal_of(bus).listeners.append(self._note)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.draw(force=True)
        if self._size.lines:
            # Give the rows back, and leave the last picture in the ordinary flow of output.
            top = self._size.lines - self._rows() + 1
            self._write(
                _SAVE_CURSOR + _WHOLE_SCREEN_SCROLLS + _to_row(top) + _ERASE_BELOW + _RESTORE_CURSOR
            )
            last = self._panel(self._size.columns, self._height)
            self._write("".join(line + "\n" for line in last if line))

    def draw(self, force: bool = False) -> None:
        if time.monotonic() < self._due and not force:
            return
        self._due = time.monotonic() + FRAME_SECONDS * (1 if self._terminal else 6)
        if self._terminal:
            self._draw_panel()
            return
        lines: list[str] = []
        for terse, run in groupby(self._recent, self._digest.covers):
            chosen = list(run)
            lines += self._digest.lines(chosen) if terse else chain(*map(transfer_lines, chosen))
        self._recent.clear()
        lamps = [self._lamp_row(device, steady=True) for device in self._lit]
        if lamps != self._shown:
            self._shown = lamps
            lines += [f"{self._bus.now:11.6f} s  {row}" for row in lamps]
        for device in self._displays:
            _, before = self._drawn.get(device, (None, []))
            if (box := self._box(device)) != before:
                lines += [f"{self._bus.now:11.6f} s  {box[0]}", *(" " * 15 + x for x in box[1:])]
        self._write("".join(line + "\n" for line in lines))

    def _note(self, event: Transfer | PinChange) -> None:
        if isinstance(event, Transfer):
            self._count += 1
            if event.meaning or not self._digest.covers(event):
                self._recent.append(event)

    def _rows(self) -> int:
        lines = self._size.lines
        return min(self._height, max(lines // 2, lines - PROGRAM_ROWS if self._displays else 0))

    def _box(self, device: Device) -> list[str]:
        """A display's screen in a frame that names it."""
        screen = device.screen() or Screen.of_text([])
        drawn, box = self._drawn.get(device, (None, []))
        if drawn != screen:
            rows = [*map(printable, screen.text)] or _braille(screen)
            name = printable(str(device))
            width = max(len(name), *map(len, rows))
            body = [f"│{row:{width}}│" for row in rows]
            box = [f"┌{name:─<{width}}┐", *body, f"└{'─' * width}┘"]
            self._drawn[device] = screen, box
        return box

    def _screen_rows(self, width: int) -> list[str]:
        """The displays, side by side as far as they fit."""
        rows: list[str] = []
        shelf: list[str] = []
        for box in map(self._box, self._displays):
            used = len(shelf[0]) + 1 if shelf else 0
            if used + len(box[0]) > width:
                rows, shelf, used = rows + shelf, [], 0
            shelf = [left.ljust(used) + new for left, new in zip_longest(shelf, box, fillvalue="")]
        return [row[:width] for row in rows + shelf]

    def _draw_panel(self) -> None:
        size = os.get_terminal_size(sys.stderr.fileno())
        size = os.terminal_size((size.columns or 80, size.lines or 24))
        opening = ""
        if size != self._size:
            self._size = size
            pictures = len(self._lit) + len(self._screen_rows(size.columns))
            self._height = 1 + pictures + TRANSFER_ROWS + FINDING_ROWS
            rows = self._rows()  # Scroll up as far as it takes to make room, keeping the column.
            opening = _SAVE_CURSOR + _WHOLE_SCREEN_SCROLLS + _RESTORE_CURSOR
            if rows > 0:
                opening += _NEXT_ROW * rows + f"\x1b[{rows}A"
        lines = self._panel(size.columns, self._rows())
        if lines != self._shown or opening:
            self._shown = lines
            top = size.lines - len(lines)
            body = "".join(
                _to_row(top + n) + _PLAIN + _ERASE_ROW + t for n, t in enumerate(lines, 1)
            )
            region = f"\x1b[1;{top}r"
            self._write(opening + _SAVE_CURSOR + region + _NO_WRAP + body + _WRAP + _RESTORE_CURSOR)

    def _panel(self, width: int, height: int) -> list[str]:
        """Where rows are short, the transfers give way first."""
        findings = self._bus.findings
        title = f" i2clab  {self._bus.now:.1f} s  {plural(self._count, 'transfer')}"
        title += f"  {plural(len(findings), 'finding')}"
        lines = [self._styled("7", title.ljust(width)[:width]), *map(self._lamp_row, self._lit)]
        lines += self._screen_rows(width)
        traffic = []
        for transfer in self._recent:
            meaning = "; ".join(text for _, _, text in meaning_rows(transfer.meaning[:20]))
            said = meaning if self._digest.covers(transfer) else f"{transfer}  {meaning}"
            traffic.append(printable(said)[:width])
        space = max(0, min(TRANSFER_ROWS, height - len(lines) - FINDING_ROWS))
        lines += (traffic[max(0, len(traffic) - space) :] + [""] * space)[:space]
        for finding in findings[-FINDING_ROWS:]:
            text = printable(f"{finding.severity} {finding.rule}: {finding.message}")[:width]
            lines.append(self._styled(_SEVERITY_STYLES[finding.severity], text))
        return (lines + [""] * height)[:height]

    def _lamp_row(self, device: Device, steady: bool = False) -> str:
        lamps = device.lamps()
        levels = [
            lamp.brightness if steady or not lamp.blink else float(lamp.blink.level(device.now_ns))
            for lamp in lamps
        ]
        if steady:
            cells = [f"{level:.0%}" for level in levels]
        else:
            cells = [self._cell(lamp, level) for lamp, level in zip(lamps, levels, strict=True)]
        if currents := getattr(device, "currents_ma", None):
            shown = currents if len(set(currents)) > 1 else currents[:1]
            cells.append(" " + " / ".join(f"{current:.2f}" for current in shown) + " mA")
        return f"{printable(str(device)):14} " + " ".join(cells)

    def _cell(self, lamp: Lamp, level: float) -> str:
        seen = min(max(level, 0), 1) ** (1 / _GAMMA)  # Brightness as the eye takes it.
        if not self._coloured or not level:
            return _SHADES[max(round(4 * seen), level > 0)] * 2
        red, green, blue = (
            round(c * max(seen, 0.2)) for c in COLOURS.get(lamp.colour, COLOURS["white"])
        )
        return self._styled(f"38;2;{red};{green};{blue}", "██")

    def _styled(self, style: str, text: str) -> str:
        return f"\x1b[{style}m{text}{_PLAIN}" if self._coloured else text

    def _write(self, text: str) -> None:
        """One write, so that the program's output cannot land in the middle."""
        sys.stderr.flush()
        sys.stderr.buffer.write(text.encode())
        sys.stderr.flush()


def _to_row(row: int) -> str:
    return f"\x1b[{row};1H"


def _braille(screen: Screen) -> list[str]:
    """Two dots across and four down in each character."""
    lines = []
    for top in range(0, screen.height, 4):
        cells = [0] * ((screen.width + 1) // 2)
        for bits, row in zip(_BRAILLE, screen.rows[top : top + 4], strict=False):
            for x, dot in enumerate(row):
                if dot == ON:
                    cells[x // 2] |= bits[x % 2]
        lines.append("".join(chr(_BRAILLE_BLANK + cell) if cell else " " for cell in cells))
    return lines
