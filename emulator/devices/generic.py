"""Plain registers and canned replies, in place of a chip that has no model."""

import re
from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Any

from i2clab.emulator.chip.byte_sources import WHOLE_BYTE, ByteSource, Constraint, checksum_source
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.protocols.addresses import header
from i2clab.protocols.checksums import PEC, Crc8
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import hex_bytes

CHECKSUMS = {"sensirion": Crc8(), "sht2x": Crc8(initial=0), "pec": PEC}
GUARDED_BYTES = 2
"""A checksum follows so many."""
_LONGEST_POINTER = 2
_SETTING = re.compile(r"(?:(start|set|clear)_)?(0x[0-9a-f]+|\d+)", re.IGNORECASE)
_REPLY = re.compile(r"reply(?:_(?:0x)?((?:[0-9a-f]{2})+))?", re.IGNORECASE)
_REPLY_BYTES = re.compile(r"(?:0x)?([0-9a-f]{2})(?:\*(\d{1,5}))?", re.IGNORECASE)
_SIZES = {0: 0, 1: 1, 2: 2, 3: 3, 4: 4, 8: 1, 16: 2, 24: 3, 32: 4}


class Generic(Device):
    """Any chip, as blank registers; 0xD0=0x60 fixes one, and start_, set_ or clear_ go in front.

    ``0x88=70:6B:43`` fixes several in a row. ``start_0x01=0x80`` is a value that can be written
    over. The bits of ``set_0xF3=0x01`` always read 1, and those of ``clear_0x6B=0x80`` always 0.
    ``reply_E1=00/01:2C`` answers the command E1, first with 00 and from then on with 01 2C.
    """

    pointer = Option(8, "its size in bits, or bytes; 0 for none", choices=(0, 8, 16, 1, 2))
    width = Option(8, "each register's size in bits, or bytes", choices=(8, 16, 24, 32, 1, 2, 3, 4))
    order = Option("big", "of a wide register's bytes", choices=("big", "little"))
    increment = Option(True, "whether the pointer moves on after each register")
    fill = Option(0, "each byte at power-on", low=0, high=255)
    crc = Option("none", "the checksum after each two bytes read", choices=("none", *CHECKSUMS))

    def __init__(self, address: int | None = None, **options: Any) -> None:
        places = {name: match for name in options if (match := _SETTING.fullmatch(name))}
        commands = {name: match for name in options if (match := _REPLY.fullmatch(name))}
        self._start: dict[int, int] = {}
        self._fixed: dict[int, int] = {}
        self._ones: dict[int, int] = {}
        self._zeros: dict[int, int] = {}
        self._replies = {
            bytes.fromhex(match[1] or ""): _sequence(name, options[name])
            for name, match in commands.items()
        }
        others = {k: v for k, v in options.items() if k not in places and k not in commands}
        super().__init__(address, **others)
        tables = {"start": self._start, "set": self._ones, "clear": self._zeros, "": self._fixed}
        for name, match in places.items():
            first = int(match[2], 16 if "x" in match[2].lower() else 10)
            if first > self._last_pointer:
                raise InputError(f"generic: {name} is beyond the pointer; give pointer=16")
            values = self._values(name, options[name])
            tables[(match[1] or "").lower()].update(enumerate(values, first))
        given = (place for table in tables.values() for place in table)
        self._wraps = all(place <= self._last_pointer for place in given)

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
    def _last_pointer(self) -> int:
        return (1 << 8 * _SIZES[self.pointer]) - 1

    def __getitem__(self, place: int) -> int:
        blank = self._start.get(place, int.from_bytes(bytes([self.fill]) * self._size))
        value = self._fixed.get(place, self._written.get(place, blank))
        ones, zeros = self._ones.get(place, 0), self._zeros.get(place, 0)
        return value & ~ones | zeros if self.is_stalled else value & ~zeros | ones

    def __setitem__(self, place: int, value: int) -> None:
        self._written[place] = value

    def on_reset(self) -> None:
        self._written: dict[int, int] = {}
        self._place = self._awaited = 0
        self._bytes = self._command = self._message = self._transfer = b""
        self._reply: bytes | None = None
        self._reading = False
        self._turns: dict[bytes, int] = {}
        """For each command, how many of its replies have been read."""
        self._reads_since_command = 0

    def on_start(self, address: int, read: bool) -> bool:
        self._awaited, self._bytes = 0 if read else _SIZES[self.pointer], b""
        self._reading, self._message = read, b""
        self._transfer = (self._transfer if read else b"") + header(address, read)
        if not self.pointer:
            self._place = 0
        return True

    def on_write(self, byte: int) -> bool:
        self._message += bytes([byte])
        self._transfer += bytes([byte])
        self._bytes += bytes([byte])
        if len(self._bytes) == self._awaited:
            self._place, self._awaited, self._bytes = int.from_bytes(self._bytes), 0, b""
            self.explain("select", "", self._place, self._name)
        elif not self._awaited and len(self._bytes) == self._size:
            self[self._place] = value = self._number(self._bytes)
            self._moved("write", value)
        return True

    def on_read(self) -> int:
        if not self._message:
            self._reply = self._next_reply()
        groups, in_group = divmod(len(self._message), GUARDED_BYTES + 1)
        checksum = CHECKSUMS.get(self.crc)
        if checksum and in_group == GUARDED_BYTES:
            guarded = self._transfer if checksum.addressed else self._message[-GUARDED_BYTES:]
            byte = self.volatile_byte(checksum.of(guarded))
        elif self._reply is None:
            byte = self._register_byte()
        else:
            at = len(self._message) - (groups if checksum else 0)
            byte = self.volatile_byte(self._reply[at] if at < len(self._reply) else self.fill)
        self._message += bytes([byte])
        self._transfer += bytes([byte])
        return byte

    def byte_source(self) -> ByteSource:
        groups, in_group = divmod(len(self._message), GUARDED_BYTES + 1)
        checksum = CHECKSUMS.get(self.crc)
        if checksum and in_group == GUARDED_BYTES:
            return checksum_source("CRC", checksum)
        if (command := self._answered_command()) is not None:
            index = len(self._message) - (groups if checksum else 0)
            return ByteSource(_reply_name(command), index, WHOLE_BYTE)
        place, index = self._place, len(self._bytes)
        shift = 8 * (self._size - 1 - index if self.order == "big" else index)
        given = self._ones.get(place, 0) | self._zeros.get(place, 0)
        pinned = WHOLE_BYTE if place in self._fixed else given >> shift & WHOLE_BYTE
        free = 0 if place in self._written else WHOLE_BYTE & ~pinned
        return ByteSource(self._name(place), index, free, pinned, Constraint.READ_BACK)

    def _register_byte(self) -> int:
        data = self[self._place].to_bytes(self._size)[:: 1 if self.order == "big" else -1]
        byte = self.volatile_byte(data[len(self._bytes)])
        self._bytes += bytes([byte])
        if len(self._bytes) == self._size:
            self._moved("read", self._number(self._bytes))
        return byte

    def _answered_command(self) -> bytes | None:
        """The longest command with a reply that the last write began with."""
        return max(filter(self._command.startswith, self._replies), key=len, default=None)

    def _next_reply(self) -> bytes | None:
        self._reads_since_command += 1
        if (command := self._answered_command()) is None:
            return None
        replies, turn = self._replies[command], self._turns.get(command, 0)
        if self.is_stalled:
            turn = max(turn - 1, 0)
        self._turns[command] = turn + 1
        return replies[min(turn, len(replies) - 1)]

    def on_break(self) -> None:
        command = self._answered_command()
        if self._message and not self._reading:
            if command is not None and is_dialogue(self._command, self._reads_since_command):
                self._turns[command] = 0
            self._command, self._reads_since_command = self._message, 0
        elif self._message and command is not None:
            name, data = _reply_name(command), self._message
            text = f"{name} = {hex_bytes(data)}"
            self.explain("read", name, int.from_bytes(data), lambda _: text)
        self._message = b""

    def on_stop(self) -> None:
        self.on_break()
        self._transfer = b""

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        return acked and self.on_start(address, read)

    def snapshot(self) -> dict[str, object]:
        return {self._name(place): self[place] for place in sorted(self._written)}

    def contents(self) -> Callable[[str], int | None]:
        twin = copy(self)
        twin._written = dict(self._written)
        return lambda name: twin[int(name[4:], 16)] if name.startswith("REG_") else None

    def _number(self, data: bytes) -> int:
        return int.from_bytes(data, "big" if self.order == "big" else "little")

    def _name(self, place: int) -> str:
        return f"REG_{place:0{2 * _SIZES[self.pointer]}X}"

    def _moved(self, kind: str, value: int) -> None:
        name = self._name(self._place)
        self.explain(kind, name, value, partial(_describe, name, self._size))
        self._place, self._bytes = self._place + self.increment, b""
        if self._wraps:
            self._place &= self._last_pointer


def setting_for(device: Generic, source: str, changed: Mapping[int, int]) -> tuple[str, str]:
    """The option and value by which a register or reply, named as by `byte_source`, is fixed.

    ``changed`` has the bytes that are to differ from what it sends now, by their offsets.
    """
    kind, _, number = source.partition("_")
    if kind == "REPLY":
        data = bytearray(device._replies[bytes.fromhex(number)][-1])
        data = data.ljust(max(changed) + 1, bytes([device.fill]))
    else:
        order = 1 if device.order == "big" else -1
        data = bytearray(device[int(number, 16)].to_bytes(device._size)[::order])
    for offset, byte in changed.items():
        data[offset] = byte
    if kind == "REPLY":
        return source.replace("REPLY", "reply"), data.hex(":").upper()
    return f"0x{number}", f"0x{device._number(bytes(data)):0{2 * device._size}X}"


def is_dialogue(command: bytes, reads: int) -> bool:
    """Whether a command and its reads were more than one round of polling a register."""
    return reads > 1 or len(command) > _LONGEST_POINTER


def _sequence(name: str, given: object) -> list[bytes]:
    replies = []
    for text in str(given).split("/"):
        parts = [_REPLY_BYTES.fullmatch(part) for part in text.split(":")]
        if not all(parts):
            raise InputError(
                f"generic: {name}={given!r} is no reply; write bytes in hex like 01:2C, "
                "a repeated byte like FF*8, and several replies like 00/01:2C"
            )
        replies.append(b"".join(bytes.fromhex(p[1]) * int(p[2] or 1) for p in parts if p))
    return replies


def _reply_name(command: bytes) -> str:
    return f"REPLY_{command.hex().upper()}".rstrip("_")


def _describe(name: str, size: int, value: int) -> str:
    return f"{name} = 0x{value:0{2 * size}X}"
