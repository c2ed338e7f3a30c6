"""Plain registers, to stand in for a chip that has no model."""

import re
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.protocols.errors import InputError

_SETTING = re.compile(r"(?:(start|set|clear)_)?(0x[0-9a-f]+|\d+)", re.IGNORECASE)
_SIZES = {0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 8: 1, 16: 2, 24: 3, 32: 4}


class Generic(Device):
    """Any chip, as blank registers; 0xD0=0x60 fixes one, and start_, set_ or clear_ go in front.

    ``0x88=70:6B:43`` fixes several in a row. ``start_0x01=0x80`` is a value that can be written
    over. The bits of ``set_0xF3=0x01`` always read 1, and those of ``clear_0x6B=0x80`` always 0.
    """

    pointer = Option(8, "its size in bits, or bytes; 0 for none", choices=(0, 8, 16, 1, 2))
    width = Option(8, "each register's size in bits, or bytes", choices=(8, 16, 24, 32, 1, 2, 3, 4))
    order = Option("big", "of a wide register's bytes", choices=("big", "little"))
    increment = Option(True, "whether the pointer moves on after each register")
    fill = Option(0, "each byte at power-on", low=0, high=255)

    def __init__(self, address: int | None = None, **options: Any) -> None:
        places = {name: match for name in options if (match := _SETTING.fullmatch(name))}
        self._start: dict[int, int] = {}
        self._ones: dict[int, int] = {}
        self._zeros: dict[int, int] = {}
        super().__init__(address, **{k: v for k, v in options.items() if k not in places})
        for name, match in places.items():
            first, kind = int(match[2], 16 if "x" in match[2].lower() else 10), match[1] or ""
            for place, value in enumerate(self._values(name, options[name]), first):
                if place > self._last:
                    raise InputError(f"generic: {name} is beyond the pointer; give pointer=16")
                if kind == "start":
                    self._start[place] = value
                if kind in ("", "set"):
                    self._ones[place] = value
                if kind in ("", "clear"):
                    self._zeros[place] = value if kind else ~value

    def _values(self, name: str, given: object) -> list[int]:
        try:
            parts = str(given).split(":")
            values = [int(part, 16 if parts[1:] else 0) for part in parts]
            if all(0 <= value < 1 << 8 * self._size for value in values):
                return values
        except ValueError:
            pass
        raise InputError(
            f"generic: {name}={given!r} does not fit {8 * self._size} bits; "
            "write it like 0x60, or several like 70:6B:43, or give a larger width"
        )

    @property
    def _size(self) -> int:
        return _SIZES[self.width]

    @property
    def _last(self) -> int:
        return (1 << 8 * _SIZES[self.pointer]) - 1

    def __getitem__(self, place: int) -> int:
        blank = self._start.get(place, int.from_bytes(bytes([self.fill]) * self._size))
        value = self._written.get(place, blank)
        return value & ~self._zeros.get(place, 0) | self._ones.get(place, 0)

    def __setitem__(self, place: int, value: int) -> None:
        self._written[place] = value

    def on_reset(self) -> None:
        self._written: dict[int, int] = {}
        self._place = self._awaited = 0
        self._bytes = b""

    def on_start(self, address: int, read: bool) -> bool:
        self._awaited, self._bytes = 0 if read else _SIZES[self.pointer], b""
        return True

    def on_write(self, byte: int) -> bool:
        self._bytes += bytes([byte])
        if len(self._bytes) == self._awaited:
            self._place, self._awaited, self._bytes = int.from_bytes(self._bytes), 0, b""
            self.explain("select", "", self._place, self._name)
        elif not self._awaited and len(self._bytes) == self._size:
            self[self._place] = value = self._number(self._bytes)
            self._moved("write", value)
        return True

    def on_read(self) -> int:
        data = self[self._place].to_bytes(self._size)[:: 1 if self.order == "big" else -1]
        byte = self.volatile_byte(data[len(self._bytes)])
        self._bytes += bytes([byte])
        if len(self._bytes) == self._size:
            self._moved("read", self._number(self._bytes))
        return byte

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        return acked and self.on_start(address, read)

    def snapshot(self) -> dict[str, object]:
        return {self._name(place): self[place] for place in sorted(self._written)}

    def contents(self) -> Callable[[str], int | None]:
        twin = copy(self)
        twin._written = dict(self._written)
        return lambda name: twin[int(name.removeprefix("REG_"), 16)] if name else None

    def _number(self, data: bytes) -> int:
        return int.from_bytes(data, "big" if self.order == "big" else "little")

    def _name(self, place: int) -> str:
        return f"REG_{place:0{2 * _SIZES[self.pointer]}X}"

    def _moved(self, kind: str, value: int) -> None:
        name = self._name(self._place)
        self.explain(kind, name, value, partial(_describe, name, self._size))
        self._place, self._bytes = self._place + self.increment & self._last, b""


def _describe(name: str, size: int, value: int) -> str:
    return f"{name} = 0x{value:0{2 * size}X}"
