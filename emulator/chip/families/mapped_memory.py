"""The base for memories whose cells a standard lays out as fields, with check bytes."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import partial
from itertools import groupby
from typing import ClassVar

from i2clab.emulator.chip.byte_sources import (
    WHOLE_BYTE,
    ByteSource,
    Constraint,
    is_given,
    layout_source,
)
from i2clab.emulator.chip.device import Device
from i2clab.protocols.findings import Rule
from i2clab.protocols.memory_map import WINDOW, ByteSum, cells_of
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.units import hex_bytes

ERASED = 0xFF


class MappedMemory(Device):
    """A memory that is read like a 24C02, with one offset for each address that it answers.

    A subclass calls `load` with its contents, and says which cell an offset reaches and which
    register lies there. A replay learns the cells from the capture, unless they came from a file.
    """

    non_volatile = True
    registers: ClassVar[Sequence[Register]] = ()
    """Those that are always in the same place."""
    memory: bytearray
    """The contents."""
    from_file = False
    """Whether a file gave the contents, so that a replay holds the real chip to them."""

    BAD_CHECKSUM = Rule("bad-checksum", "error", "The contents do not match their checksum.")
    READ_ONLY = Rule("read-only-write", "warning", "A write goes to read-only cells.")

    # What a chip overrides.

    def cell_at(self, address: int, offset: int) -> int | None:
        """Return the cell that ``offset`` reaches at ``address``; None if a replay cannot tell."""
        return offset

    def register_at(self, cell: int) -> Register | None:
        """Return the register that ``cell`` is part of, if any."""
        return None

    def sum_over(self, cell: int) -> ByteSum | None:
        """Return the check byte that guards ``cell``, or that it is."""
        return None

    def volatile_bits(self, cell: int) -> int:
        """Return the bits of ``cell`` that the chip changes by itself."""
        return self._share(cell, lambda register: register.volatile)

    def writable_bits(self, cell: int) -> int:
        """Return the bits of ``cell`` that a write sets."""
        return self._share(cell, lambda register: register.stored)

    def constraint(self, register: Register) -> Constraint | None:
        """Return why ``register`` cannot differ from one working chip to the next, if so."""
        return Constraint.READ_BACK if register.stored else None

    def describer(self, register: Register) -> Callable[[int], str]:
        """Return what puts a value of ``register`` into words, as the chip stands now."""
        return register.describe

    def after_read(self, cells: Sequence[int]) -> None:
        """A message has read these ``cells``."""

    def after_write(self, cell: int) -> None:
        """A byte was written to ``cell``."""

    # What a chip calls.

    def load(self, image: bytes, from_file: bool) -> None:
        """Take an ``image`` as the contents, and note whether it came ``from_file``."""
        self.memory, self.from_file = bytearray(image), from_file
        self._unknown: set[int] = set()
        self._seen: set[int] = set()

    @property
    def offset(self) -> int | None:
        """Where the next byte goes or comes from. None in a replay, until the capture shows it."""
        return self._offsets.get(self._selected, 0)

    def known(self, cells: Iterable[int]) -> bool:
        """Return False while a replay has not shown all these ``cells``."""
        return all(cell < len(self.memory) and cell not in self._unknown for cell in cells)

    def known_from(self, first: int, most: int) -> bytes:
        """Return at ``most`` so many bytes from the cell ``first`` on, as far as they are known."""
        end = min(self._unknown.intersection(range(first, first + most)), default=first + most)
        return bytes(self.memory[first:end])

    def assume(self, cells: Iterable[int], known: bool) -> None:
        """Count these ``cells`` as ``known``, or in a replay as unknown."""
        if known:
            self._unknown.difference_update(cells)
        elif self.in_replay:
            self._unknown.update(cells)

    def held(self, register: Register) -> bytes:
        """Return the bytes of ``register``."""
        return bytes(self.memory[register.address : register.address + register.size])

    def completes(self, cells: Sequence[int], whole: Sequence[int]) -> bool:
        """Return whether reading ``cells`` has ended a read of the ``whole``, in any pieces."""
        last_piece = whole[-1] in cells or not self._learned.isdisjoint(whole)
        return last_piece and self.known(whole)

    def report_contents(self, rule: Rule, found: str) -> None:
        """Report what was ``found`` against a ``rule``. Live it is a note: the user gave that."""
        if self.in_replay:
            self.report(rule, f"{found}; read it again, and if it stays wrong correct the contents")
        else:
            self.report(rule._replace(severity="note"), f"{found}; a driver should refuse this")

    def layouts(self) -> Sequence[Layout]:
        """The registers, each with its present contents as its reset value."""
        shown = list(map(copy, self.registers))
        for register in shown:
            register.reset = int.from_bytes(self.held(register), register.order)
        return shown

    # Bus events.

    def on_reset(self) -> None:
        self._offsets: dict[int, int | None] = dict.fromkeys(self.listens(), 0)
        self._selected = self.address or 0
        self._awaits_offset = self._reading = self._was_written = False
        self._moved: list[tuple[int, int]] = []
        self._learned: set[int] = set()

    def on_start(self, address: int, read: bool) -> bool:
        self._selected, self._reading, self._awaits_offset = address, read, not read
        self._was_written = False
        return True

    def on_write(self, byte: int) -> bool:
        if self._awaits_offset:
            self._offsets[self._selected], self._awaits_offset = byte, False
            self.explain("select", "", byte, "0x{:02X}".format)
            return True
        self._was_written = True
        if (cell := self._step("write", byte)) is None:
            return True
        self._moved.append((cell, byte))
        if bits := self.writable_bits(cell):
            self._grow_to(cell)
            self.memory[cell] = self.memory[cell] & ~bits | byte & bits
        # Some parts can be unlocked, so a replay does not count on the write being dropped.
        self.assume([cell], known=bool(bits))
        self.after_write(cell)
        return True

    def on_read(self) -> int:
        return self._send(None)

    def on_break(self) -> None:
        self._end_message()

    def on_stop(self) -> None:
        self._end_message()

    def byte_source(self) -> ByteSource:
        cell = self._cell() or 0
        register, check = self.register_at(cell), self.sum_over(cell)
        if check and check.register is register:
            return ByteSource(check.register.name, pinned=WHOLE_BYTE, sum_sign=check.sign)
        if register is None:
            source = ByteSource(f"[0x{cell:04X}]", free=WHOLE_BYTE, steady=True)
        else:
            source = self._register_source(register, cell - register.address)
        return source._replace(summed_in=check.register.name if check else "")

    def _register_source(self, register: Register, index: int) -> ByteSource:
        constraint = self.constraint(register)
        free = register.volatile if constraint else register.all_bits & ~register.reserved
        source = layout_source(self, register, index, free, constraint or Constraint.FIXED)
        if register.volatile or is_given(self, register.name):
            return source
        # Any maker's part may be plugged in, so even a serial number or a version is free.
        free = free >> register.shifts[index] & WHOLE_BYTE
        return source._replace(free=free, pinned=0, steady=not register.stored)

    def _share(self, cell: int, bits_of: Callable[[Register], int]) -> int:
        if (register := self.register_at(cell)) is None:
            return 0
        return bits_of(register) >> register.shifts[cell - register.address] & WHOLE_BYTE

    def _cell(self) -> int | None:
        return None if self.offset is None else self.cell_at(self._selected, self.offset)

    def _step(self, kind: str, byte: int | None) -> int | None:
        """Return the cell that a byte moves through, and go on to the next."""
        cell, offset = self._cell(), self.offset
        if offset is not None:
            self._offsets[self._selected] = (offset + 1) % WINDOW
        if cell is None and byte is not None:
            self.explain(kind, "", byte, "unknown address = 0x{:02X}".format)
        return cell

    def _send(self, seen: int | None) -> int:
        """The next byte of a read. ``seen`` is the real chip's, in a replay."""
        if (cell := self._step("read", seen)) is None:
            return ERASED if seen is None else seen
        byte = self.memory[cell] if cell < len(self.memory) else ERASED
        self._moved.append((cell, byte if seen is None else seen))
        if seen is None:
            return byte
        if not self.known([cell]):
            self._grow_to(cell)
            self._unknown.discard(cell)
            self._learned.add(cell)
            byte = seen
        self.memory[cell] = seen
        free = self.volatile_bits(cell) if byte != seen else 0
        return byte & ~free | seen & free

    def _grow_to(self, cell: int) -> None:
        """A real chip may have more cells than the model."""
        added = range(len(self.memory), cell + 1)
        self.memory += bytes(len(added))
        self.assume(added, known=False)

    def _end_message(self) -> None:
        moved, self._moved = self._moved, []
        if not moved:
            return
        self._explain_fields("read" if self._reading else "write", moved)
        cells = [cell for cell, _ in moved]
        if self._reading:
            self._seen.update(cells)
            self._check_sums(cells)
            self.after_read(cells)
            self._learned.clear()
        elif not any(map(self.writable_bits, cells)):
            register = self.register_at(cells[0])
            where = register.name if register else f"0x{cells[0]:04X}"
            self.report(self.READ_ONLY, f"{where} is read-only; leave this write out")

    def _explain_fields(self, kind: str, moved: list[tuple[int, int]]) -> None:
        def run_of(numbered: tuple[int, tuple[int, int]]) -> tuple[Register | None, int]:
            """A run also ends where the offset wraps."""
            index, (cell, _) = numbered
            return self.register_at(cell), cell - index

        for (register, _), run in groupby(enumerate(moved), run_of):
            cells, values = zip(*(pair for _, pair in run), strict=True)
            if register is None:
                self.explain_memory(kind, cells[0], bytes(values))
            elif len(cells) == register.size:
                value = int.from_bytes(values, register.order)
                self.explain(kind, register.name, value, self.describer(register))
            else:
                self._explain_part(kind, register, cells, bytes(values))

    def _explain_part(
        self, kind: str, register: Register, cells: Sequence[int], data: bytes
    ) -> None:
        first = cells[0] - register.address
        value = sum(byte << register.shifts[index] for index, byte in enumerate(data, first))
        where = f"byte {first}" if len(data) == 1 else f"bytes {first} to {first + len(data) - 1}"
        text = f"{register.name}, {where} = {hex_bytes(data)}"
        self.explain(kind, register.name, value, lambda _: text)
        if kind == "read" and self.completes(cells, cells_of(register)):
            whole = int.from_bytes(self.held(register), register.order)
            self.summarise(partial(self.describer(register), whole))

    def _check_sums(self, cells: Sequence[int]) -> None:
        for check in dict.fromkeys(filter(None, map(self.sum_over, cells))):
            if not self.completes(cells, check.cells):
                continue
            held, due = self.memory[check.register.address], check.of(self.memory)
            if held != due:
                found = f"{check.register.name} is 0x{held:02X}, but its bytes need 0x{due:02X}"
                self.report_contents(self.BAD_CHECKSUM, found)

    # Replay.

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._forget_contents()
        if not from_power_on:
            self._offsets = dict.fromkeys(self.listens())

    def seen_cells(self) -> bytes:
        """Return for each cell 1 if the capture has shown what it holds, and else 0."""
        shown = self._seen - self._unknown
        return bytes(cell in shown for cell in range(len(self.memory)))

    def _forget_contents(self) -> None:
        if not self.from_file:
            self._unknown = set(range(len(self.memory)))

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        if acked:
            self.on_start(address, read)
        elif address == self.address and not self._was_written:
            # It is unplugged, and what answers next may be another.
            self._forget_contents()
            self._offsets = dict.fromkeys(self.listens())
        return acked

    def observe_write(self, byte: int, acked: bool) -> bool:
        if acked or self._awaits_offset:
            return self.on_write(byte)
        return False  # Some write-protected parts refuse data.

    def observe_read(self, byte: int) -> int:
        return self._send(byte)
