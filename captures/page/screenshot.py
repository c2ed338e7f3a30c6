"""``--screenshot``: the displays' screens as one PNG."""

import struct
import zlib
from collections.abc import Iterable, Mapping, Sequence

from i2clab.captures.files import atomic_write, check_output
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.screen import Screen
from i2clab.emulator.report import screens_of
from i2clab.protocols.errors import InputError

SCALE = 4
MARGIN = 16
BACKGROUND, LETTERS = (40, 46, 56), (219, 227, 238)


def check_screenshot(path: str, devices: Iterable[Device], inputs: Sequence[str] = ()) -> None:
    if not path.lower().endswith(".png"):
        raise InputError(f"--screenshot {path}: give a name that ends in .png")
    check_output("--screenshot", path, inputs)
    if not screens_of(devices):
        raise InputError("--screenshot needs a display; name one, like --device ssd1306")


def save_screenshot(path: str, screens: Mapping[Device, Screen]) -> None:
    """One screen fills the picture. Several are stacked, each under its chip's name."""
    if len(screens) == 1:
        rows = _scaled(next(iter(screens.values())), SCALE)
    else:
        rows, side = [b""] * (MARGIN // 2), bytes(BACKGROUND) * MARGIN
        for device, screen in screens.items():
            label = Screen.of_text([str(device)], (BACKGROUND, LETTERS, BACKGROUND))
            rows += [side + row for row in _scaled(label, 2) + _scaled(screen, SCALE)]
            rows += [b""] * MARGIN
        size = max(map(len, rows)) + len(side)
        rows = [row + bytes(BACKGROUND) * ((size - len(row)) // 3) for row in rows]
    with atomic_write(path) as file:
        file.write(_png(rows))


def _scaled(screen: Screen, scale: int) -> list[bytes]:
    dots = [bytes(colour) * scale for colour in screen.colours]
    rows = (b"".join(dots[dot] for dot in row) for row in screen.rows)
    return [row for row in rows for _ in range(scale)]


def _png(rows: Sequence[bytes]) -> bytes:
    """Of rows of red, green and blue bytes."""
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", len(rows[0]) // 3, len(rows), 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(b"".join(b"\0" + row for row in rows)),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks
    )
