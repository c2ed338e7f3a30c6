"""How an SSD1306's settings scan its panel: which rows show, how fast and how bright."""

from i2clab.emulator.devices.ssd1306_settings import Settings
from i2clab.protocols.ssd1306 import COLUMNS, OSCILLATOR_HZ, ROWS
from i2clab.protocols.units import SECOND

DRIVE_CLOCKS = 50
"""Display clocks in each row, besides the two phases of pre-charge (8.3)."""
FADE_OUT, BLINK = 2, 3
FRAMES_IN_A_FADE_UNIT = 8
FADE_STEPS = 16
"""From full brightness to dark. The datasheet does not say how many."""
_BITS = [bytes(byte >> bit & 1 for byte in range(256)) for bit in range(8)]
_INVERSE = bytes([1, 0]).ljust(256)


def frames_ns(settings: Settings, frames: int) -> int:
    """Return how long so many ``frames`` take (8.3)."""
    clock = settings["CLOCK"]
    row_clocks = clock["divider"] * (DRIVE_CLOCKS + sum(settings["PRECHARGE"].values()))
    clocks = frames * row_clocks * settings["MULTIPLEX"]["rows"]
    return int(clocks * SECOND // OSCILLATOR_HZ[clock["oscillator"]])


def fade_level(settings: Settings, elapsed_ns: int) -> float:
    """Return the share of the brightness that is left, ``elapsed_ns`` after a FADE (10.3.1)."""
    fade = settings["FADE"]
    if fade["mode"] not in (FADE_OUT, BLINK):
        return 1.0
    steps = elapsed_ns // frames_ns(settings, FRAMES_IN_A_FADE_UNIT * (fade["time"] + 1))
    if fade["mode"] == BLINK:
        return abs(FADE_STEPS - steps % (2 * FADE_STEPS)) / FADE_STEPS
    return max(FADE_STEPS - steps, 0) / FADE_STEPS


def shown_rows(
    settings: Settings, height: int, wired_in_turn: bool, risen: int
) -> list[int | None]:
    """Return, for each of the panel's rows from the top, the row of RAM that it shows, if any.

    This follows Tables 10-1 to 10-3.

    Args:
        settings: The chip's.
        height: The panel's rows.
        wired_in_turn: Whether they go to the chip's two sides in turn.
        risen: By how many rows the scroll area has moved up.
    """
    half = ROWS // 2
    driven, offset = settings["MULTIPLEX"]["rows"], settings["OFFSET"]["rows"]
    top, area = settings["SCROLL_AREA"]["top"], settings["SCROLL_AREA"]["rows"]
    swap, flip = settings["COM_PINS"]["swap"] == "on", settings["COM_SCAN"]["remap"] == "on"
    zoom, alternate = (
        settings["ZOOM"]["state"] == "on",
        settings["COM_PINS"]["order"] == "alternate",
    )
    found = []
    for line in reversed(range(height)):
        pad = (line // 2 + line % 2 * half if wired_in_turn else line) ^ (half if swap else 0)
        com = pad % half * 2 + pad // half if alternate else pad
        scan = ((driven - 1 - com if flip else com) + offset) % ROWS
        row = top + (scan - top + risen) % area if top <= scan < top + area else scan
        row = ((row >> zoom) + settings["START_LINE"]["row"]) % ROWS
        found.append(row if scan < driven else None)
    return found


def dots(settings: Settings, ram: bytes, row: int | None, left: int, width: int) -> bytes:
    """Return a 1 for each lit dot of a ``row`` of ``ram``, in ``width`` columns from ``left``."""
    if row is None:
        return bytes(width)
    if settings["ALL_LIT"]["state"] == "on":
        return b"\1" * width
    first = row // 8 * COLUMNS + left
    lit = ram[first : first + width].translate(_BITS[row % 8])
    return lit.translate(_INVERSE) if settings["INVERT"]["state"] == "on" else lit
