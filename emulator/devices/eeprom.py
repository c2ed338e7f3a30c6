"""24Cxx serial EEPROMs."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from i2clab.emulator.chip.byte_sources import WHOLE_BYTE, ByteSource, Constraint
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.protocols.eeprom import LINUX, PARTS
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.findings import Rule
from i2clab.protocols.registers import Layout
from i2clab.protocols.units import to_ns

_OPPOSITE = bytes.maketrans(b"\0\1", b"\1\0")


class EEPROM(Device):
    """A serial EEPROM, from ``24c01`` to ``24c512``.

        rom = EEPROM("24c02", 0x50, page=16)
        Bus(rom).write(0x50, b"\x10hi")
        rom.memory[0x10:0x12]                   # b"hi"

    Args:
        part: The part's name, such as ``"24c02"``.
        address: From 0x50 to 0x57.
        **options: Values for its options, and a level for ``wp``.

    Raises:
        InputError: The part, the address or an option cannot be used.
    """

    linux = LINUX
    max_speed = 1_000_000
    non_volatile = True
    pins = (Pin("WP", "write protect: while high, writes are acknowledged and dropped"),)

    page = Option(8, "bytes in a page", choices=tuple(1 << n for n in range(9)))
    write_time = Option(0.005, "longest write cycle", unit="s", low=0, high=1)

    PAGE_WRAP = Rule("eeprom.page-wrap", "error", "A write runs past its page's end.")
    ABORTED = Rule("eeprom.write-aborted", "warning", "Written data is not followed by a STOP.")
    PARTIAL_ADDRESS = Rule("eeprom.partial-address", "warning", "Half a word address is sent.")
    BEYOND_END = Rule("eeprom.address-beyond-end", "warning", "A word address exceeds the size.")
    PROTECTED = Rule("eeprom.write-protected", "warning", "A write arrives while WP is high.")

    def __init__(self, part: str = "24c02", address: int | None = None, **options: Any) -> None:
        self.name = str(part).lower()
        if self.name not in PARTS:
            raise InputError(f"{part!r} is no EEPROM part; {choices(self.name, PARTS)}")
        self._part = PARTS[self.name]
        self.__doc__ = f"Serial EEPROM of {self._part.size} bytes, in pages of {self._part.page}."
        self.addresses = range(0x50, 0x58, self._part.blocks)
        self.memory = bytearray(b"\xff") * self._part.size
        """The contents. A reset keeps them."""
        self._unknown: bytearray | None = None
        self._seen_before_gap = bytes(len(self.memory))
        self._written: set[int] = set()
        super().__init__(address, **{"page": self._part.page} | options)
        self.on_option("page")

    def on_option(self, name: str) -> None:
        if (page := self.page) > self._part.size:
            self.page = self._part.page
            raise InputError(f"{self.name}: page={page} exceeds its size; give a smaller page")

    @property
    def busy(self) -> bool:
        """Whether a write cycle is running."""
        return self.now_ns < self._busy_until

    def layouts(self) -> Sequence[Layout]:
        return (self._part.word_address,)

    def snapshot(self) -> dict[str, object]:
        return {"memory": bytes(self.memory)}

    def contents(self) -> Callable[[str], int | None]:
        memory = bytes(self.memory)
        return lambda name: memory[int(name[1:-1], 0)] if name else None

    def listens(self) -> Iterable[int]:
        first = self.address or 0
        return range(first, first + self._part.blocks)

    def on_reset(self) -> None:
        self._pointer: int | None = 0
        self._busy_until = 0
        self._awaited = self._word = 0
        self._pending: dict[int, int] = {}
        self._wrapped = False

    def on_start(self, address: int, read: bool) -> bool:
        if self.busy:
            return False
        self._awaited = 0 if read else self._part.word_address.size
        self._word = address % self._part.blocks
        self._wrapped = False
        return True

    def on_write(self, byte: int) -> bool:
        if self._awaited:
            self._awaited -= 1
            self._word = self._word << 8 | byte
            if not self._awaited:
                self._point(self._word)
            return True
        pointer = self._pointer or 0
        first = pointer - pointer % self.page
        if self._pending and pointer == first and not self._wrapped:
            self._wrapped = True
            self.report(
                self.PAGE_WRAP,
                f"the write runs past the end of its {self.page}-byte page and goes on at "
                f"0x{first:04X}; split it at the page boundary",
            )
        self._pending[pointer] = byte
        self.explain_cell("write", pointer, byte)
        self._pointer = first + (pointer + 1) % self.page
        return True

    def on_read(self) -> int:
        pointer = self._pointer or 0
        self._pointer = (pointer + 1) % len(self.memory)
        self.explain_cell("read", pointer, self.memory[pointer])
        return self.memory[pointer]

    def byte_source(self) -> ByteSource:
        cell = self._pointer or 0
        free = 0 if cell in self._written else WHOLE_BYTE
        return ByteSource(
            f"[0x{cell:04X}]", free=free, constraint=Constraint.READ_BACK, steady=True
        )

    def on_break(self) -> None:
        self._check_address()
        if self._pending:
            self._pending = {}
            self.report(self.ABORTED, "the data is dropped; end a write with a STOP after an ACK")

    def on_stop(self) -> None:
        self._check_address()
        pending, self._pending = self._pending, {}
        if pending and self.get_pin("WP"):
            self.report(self.PROTECTED, "WP is high, so the data is dropped; take it low first")
        elif pending:
            self._busy_until = self.now_ns + to_ns(self.write_time)
            self._written.update(pending)
            first, data = next(iter(pending)), bytes(pending.values())
            to_page_end = self.page - first % self.page
            self._store(first, data[:to_page_end])
            self._store(first - first % self.page, data[to_page_end:])

    def _store(self, first: int, data: bytes) -> None:
        cells = slice(first, first + len(data))
        self.memory[cells] = data
        if self._unknown:
            self._unknown[cells] = bytes(len(data))

    def seen_cells(self) -> bytes:
        """For each cell, 1 if a capture has read or written it, and else 0."""
        if self._unknown is None:
            return self._seen_before_gap
        known = int.from_bytes(self._unknown.translate(_OPPOSITE))
        return (known | int.from_bytes(self._seen_before_gap)).to_bytes(len(self.memory))

    def forget(self, from_power_on: bool) -> None:
        self._seen_before_gap = self.seen_cells()
        self._unknown = bytearray(b"\x01") * len(self.memory)
        self._pointer = None
        if not from_power_on:  # A write may have begun just before the capture.
            self._busy_until = self.now_ns + to_ns(self.write_time)

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        if acked:  # The write time is a maximum.
            self._busy_until = self.now_ns
        return self.on_start(address, read)

    def observe_read(self, byte: int) -> int:
        pointer = self._pointer
        if pointer is None or self._unknown is None:
            self.explain("read", "", byte, "unknown address = 0x{:02X}".format)
            return byte
        expected = byte if self._unknown[pointer] else self.memory[pointer]
        self.memory[pointer], self._unknown[pointer] = byte, False
        self.on_read()
        return expected

    def refuses_until_ns(self) -> int:
        return self._busy_until

    def observe_message(self, data: bytes, read: bool) -> bytes | None:
        return self._read_whole(data) if read else self._write_whole(data)

    def _read_whole(self, data: bytes) -> bytes | None:
        first, size = self._pointer, len(data)
        if first is None or self._unknown is None or first + size > len(self.memory):
            return None
        cells, expected = slice(first, first + size), data
        if self.memory[cells] != data:
            rows = zip(self._unknown[cells], data, self.memory[cells], strict=True)
            expected = bytes([seen if unknown else held for unknown, seen, held in rows])
        self.memory[cells], self._unknown[cells] = data, bytes(size)
        self._pointer = cells.stop % len(self.memory)
        self.explain_memory("read", first, data)
        return expected

    def _write_whole(self, data: bytes) -> bytes | None:
        size = self._awaited
        word, cells = self._word << 8 * size | int.from_bytes(data[:size]), data[size:]
        place = word % self.page
        if len(data) < size or word >= len(self.memory) or place + len(cells) > self.page:
            return None
        self._awaited = 0
        self._point(word)
        self._pending.update(enumerate(cells, word))
        self._pointer = word - place + (place + len(cells)) % self.page
        self.explain_memory("write", word, cells)
        return data

    def _point(self, word: int) -> None:
        self._pointer = word % len(self.memory)
        self.explain("select", "", self._pointer, "0x{:04X}".format)
        if word != self._pointer:
            self.report(
                self.BEYOND_END,
                f"0x{word:04X} is beyond the {len(self.memory)} bytes of this part and reaches "
                f"0x{self._pointer:04X}; use a larger part or a lower address",
            )

    def _check_address(self) -> None:
        if 0 < self._awaited < self._part.word_address.size:
            self.report(self.PARTIAL_ADDRESS, "this part takes two address bytes; send both")
            if self._unknown:
                self._pointer = None
        self._awaited = 0
