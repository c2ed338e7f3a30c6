"""Memories whose cells a standard lays out as fields, such as a monitor's EDID."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic

WINDOW = 256
"""The cells that a one-byte offset reaches."""


class Record(Register):
    """Read-only cells whose meaning is told in words, such as a name or a list of modes.

    Args:
        name: What ``decode`` calls it.
        cell: Where it begins.
        schema: Any construct of fixed size.
        words: Turns its bytes into text. Without it, they are shown field by field.
        **more: As for a `Register`.
    """

    def __init__(
        self,
        name: str,
        cell: int,
        schema: Any,
        words: Callable[[bytes], str] | None = None,
        **more: Any,
    ) -> None:
        defaults: dict[str, Any] = {"access": "ro", "volatile": False}
        super().__init__(name, cell, schema, **defaults | more)
        self.words = words

    def describe(self, data: bytes | int) -> str:
        if self.words is None:
            return super().describe(data)
        raw = self._value(data).to_bytes(self.size, self.order)
        return f"{self.name} = {self.words(raw)}"


class ByteSum(NamedTuple):
    """A check byte that holds the sum of the cells from ``first`` up to it, times ``sign``."""

    register: Register
    first: int
    sign: int = 1

    @property
    def cells(self) -> range:
        """The cells that it guards, and its own."""
        return range(self.first, self.register.address + 1)

    def of(self, memory: bytes | bytearray) -> int:
        """Return what the check byte should be in ``memory``."""
        return self.sign * sum(memory[self.first : self.register.address]) & 0xFF


def cells_of(register: Register) -> range:
    """Return the cells that ``register`` takes."""
    return range(register.address, register.address + register.size)


def by_cell(registers: Iterable[Register]) -> dict[int, Register]:
    """Return, for each cell that one of the ``registers`` takes, that register."""
    return {cell: register for register in registers for cell in cells_of(register)}


def put(memory: bytearray, register: Register, data: bytes) -> None:
    """Set the cells of ``register`` in ``memory`` to ``data``."""
    memory[register.address : register.address + len(data)] = data


def quoted(data: bytes) -> str:
    """Return the padded ASCII ``data`` in quotes, with anything unprintable escaped."""
    text = data.rstrip(b" \0")
    return '"' + "".join(chr(b) if 0x20 <= b < 0x7F else f"\\x{b:02x}" for b in text) + '"'


def named_bits(names: Iterable[str], data: bytes) -> list[str]:
    """Return those ``names`` whose bit is set in ``data``, counting from its highest bit."""
    bits = f"{int.from_bytes(data):0{8 * len(data)}b}"
    return [name for name, bit in zip(names, bits, strict=False) if bit == "1" and name]


def first_read(traffic: AddressTraffic) -> dict[int, int]:
    """Return the byte that each offset first gave, in reads of any length.

    A read with no offset before it is taken to go on where the last ended, or to begin at 0.
    """
    cells: dict[int, int] = {}
    last, offset = None, 0
    for request, data in traffic.reads:
        if len(request) > 1:
            continue
        if request and request is not last:
            offset = request[0]
        for byte in data:
            cells.setdefault(offset, byte)
            offset = (offset + 1) % WINDOW
        last = request
    return cells


def read_at(cells: dict[int, int], wanted: range) -> bytes | None:
    """Return the ``wanted`` ones of the ``cells`` that `first_read` gave, if all are there."""
    return bytes(cells[n] for n in wanted) if all(n in cells for n in wanted) else None
