"""From chips on the plain `Device` base to data: their layouts, and which byte begins which."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import pairwise

from i2clab.captures.exporting.layouts import Data, Sheet, formula_for, listing
from i2clab.emulator.chip.device import Device
from i2clab.emulator.devices.lcd import LCD1602
from i2clab.emulator.devices.ncp5623 import NCP5623
from i2clab.emulator.devices.ssd1306 import SSD1306
from i2clab.protocols import hd44780, ncp5623, ssd1306
from i2clab.protocols.registers import Layout
from i2clab.protocols.transfer import Access

_BYTES = range(256)
_PIECES = 4
"""So many pieces in one write show whether the chip acts on them all."""


def plain_chip(chip: Device, sheet: Sheet) -> Data:
    """Send each first byte to the model, and see which layouts it explains the bytes by."""
    trial = _Trial(chip)
    writes = {byte: layout for byte in _BYTES if (layout := trial.written(b"", byte))}
    if not writes and (commands := _commands(trial, sheet)):
        return {"kind": "commands", "commands": commands, "code_size": 1, "unasked": None}
    reads = trial.read(b"")
    heeded = trial.heeded(*next(iter(writes.items()))) if writes else [True] * _PIECES
    if len(trial.layouts) == 1 and not (reads or writes):
        (only,) = trial.layouts.values()
        reads, writes = [only, only], dict.fromkeys(_BYTES, only)
        sheet.left_out.append(f"it explains no bytes, so all are taken as its {only.name}")
    if not (reads or writes):
        sheet.left_out.append(
            "only its bytes are shown, since their meaning is code; base it on RegisterDevice or "
            "CommandDevice, or give it layouts() by whose names it explains them"
        )
        return {"kind": "bytes"}
    rounds = (n for n in range(1, len(reads) // 2 + 1) if reads[n:] == reads[:-n])
    period = next(rounds, None)
    return {
        "kind": "stream",
        "writes": {str(byte): sheet.index(layout) for byte, layout in writes.items()},
        "heeded": heeded,
        "reads": [sheet.index(layout) for layout in reads[:period]],
        "reads_repeat": period is not None,
    }


def _commands(trial: "_Trial", sheet: Sheet) -> dict[str, list[Data]]:
    """The layouts that follow a first byte, or that a read gives after it."""
    commands: dict[str, list[Data]] = {}
    for byte in _BYTES:
        code = bytes([byte])
        given, taken = next(iter(trial.read(code)), None), trial.written(code, 0)
        for role, layout in (("reply", given), ("takes", taken)):
            if layout:
                blank = dict.fromkeys(("takes", "reply", "checksum"))
                entry = blank | {"name": layout.name, "text": layout.name}
                commands.setdefault(f"{byte:02X}", []).append(entry | {role: sheet.index(layout)})
    # A chip that sends the same after any byte has no codes.
    is_coded = len({repr(choices) for choices in commands.values()}) > 1 or len(commands) == 1
    return commands if is_coded else {}


class _Trial:
    """Plays messages to a model that has just been reset."""

    def __init__(self, chip: Device) -> None:
        self.layouts = {layout.name: layout for layout in chip.layouts()}
        self._chip = chip
        self._sizes = sorted({layout.size for layout in self.layouts.values()})

    def written(self, code: bytes, first: int) -> Layout | None:
        """The layout of the data after a ``code``, if those begin with ``first``."""
        for size in self._sizes:
            data = _piece(first, size)
            found = self._explained("write", self._play(code + data, 0)[0], data)
            if found and found[0].size == size:
                return found[0]
        return None

    def heeded(self, first: int, layout: Layout) -> list[bool]:
        """For each of several pieces in one write, whether the model explains it."""
        writes = (_piece(first, layout.size) * count for count in range(_PIECES + 1))
        counts = [len(self._explained("write", self._play(data, 0)[0], data)) for data in writes]
        return [fewer < more for fewer, more in pairwise(counts)]

    def read(self, code: bytes) -> list[Layout]:
        """The layouts that a read gives in a row, after a write of ``code`` if there is one."""
        twice_all = [] if code else [2 * sum(layout.size for layout in self.layouts.values())]
        runs = (self._explained("read", *self._play(code, n)) for n in self._sizes + twice_all)
        return max(runs, key=len, default=[])

    def _play(self, written: bytes, count: int) -> tuple[list[Access], bytes]:
        chip, address = self._chip, self._chip.address or 0
        chip.reset()
        meaning: list[Access] = []
        chip._context.reports.meaning = meaning
        sent = b""
        with suppress(Exception):  # A user's model need not expect every byte.
            if written:
                chip.on_start(address, False)
                for byte in written:
                    chip.on_write(byte)
            if written and count:
                chip.on_break()
            if count and chip.on_start(address, True):
                sent = bytes(chip.on_read() for _ in range(count))
            chip.on_stop()
        return meaning, sent

    def _explained(self, kind: str, meaning: list[Access], data: bytes) -> list[Layout]:
        """The layouts that the model has named, as far as their values are the next ``data``."""
        found = []
        for access in meaning:
            if access.kind == kind and (layout := self.layouts.get(access.name)):
                own, data = data[: layout.size], data[layout.size :]
                if len(own) < layout.size or access.value != int.from_bytes(own, layout.order):
                    break
                found.append(layout)
        return found


def _piece(first: int, size: int) -> bytes:
    return bytes([first, *(n % 256 for n in range(1, size))])


def led_driver(chip: NCP5623, sheet: Sheet) -> Data:
    words = formula_for(partial(ncp5623.describe, rbias=chip.rbias), 8, iter(()))
    for layout in chip.layouts():
        sheet.layouts[sheet.index(layout)]["text"] = words
    return plain_chip(chip, sheet)


def _instructions(pairs: Iterable[tuple[int, Layout | None]], sheet: Sheet) -> dict[str, int]:
    """For each first byte, its layout, worded as ``NAME field=value``."""
    found = {str(byte): layout for byte, layout in pairs if layout}
    for layout in dict.fromkeys(found.values()):
        entry = sheet.layouts[sheet.index(layout)]
        fields = listing(layout, entry["fields"])
        entry["text"] = ["join", layout.name, " " if layout.fields else "", fields]
    return {byte: sheet.index(layout) for byte, layout in found.items()}


def oled(chip: SSD1306, sheet: Sheet) -> Data:
    sheet.left_out.append("pixels are counted, and not drawn")
    return {
        "kind": "ssd1306",
        "writes": _instructions(ssd1306.BY_CODE.items(), sheet),
        "single": ssd1306.SINGLE,
        "pixels": ssd1306.DATA,
    }


def lcd(chip: LCD1602, sheet: Sheet) -> Data:
    sheet.left_out.append("what the display sends back is shown only as the port's bytes")
    return {
        "kind": "hd44780",
        "writes": _instructions(((byte, hd44780.instruction(byte)) for byte in _BYTES), sheet),
        "characters": [hd44780.quoted(bytes([code])) for code in _BYTES],
        "eight_bit": hd44780.FUNCTION.field("bits").mask,
        "e": hd44780.E,
        "rw": hd44780.RW,
        "rs": hd44780.RS,
    }
