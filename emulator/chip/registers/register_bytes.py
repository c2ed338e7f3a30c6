"""How bytes go into a chip's registers and come out of them."""

from functools import partial
from typing import NamedTuple

from i2clab.emulator.chip.byte_sources import ByteSource, Constraint, register_source
from i2clab.emulator.chip.registers.register_pointer import RegisterPointer
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.transfer import Access

_new = tuple.__new__


class PartialAccess(NamedTuple):
    """The bytes so far of a register that spans addresses."""

    register: Register
    kind: str
    first: int
    length: int


class RegisterBytes(RegisterPointer):
    """The part of `RegisterDevice` that takes and sends each byte of a message."""

    _awaited: int
    """How many bytes of the pointer are still to come."""
    _buffer: int
    """The value that is being gathered or sent."""
    _index: int
    """How many bytes of that have been written, or minus how many have been read."""
    _part: PartialAccess | None
    _bytes_read: int
    _shadow: dict[int, int] | None
    _polled: dict[int, object]
    _in_write_hook: bool

    # What a chip overrides.

    def on_register_write(self, register: Register, value: int) -> None:
        """The controller wrote ``value``, and ``register`` has taken what its access allows."""

    def on_register_sent(self, register: Register, value: int) -> None:
        """A read has taken ``value`` from ``register``. Put effects here that a `peek` lacks."""

    def before_byte_read(self, register: Register | None, index: int) -> None:
        """Byte ``index`` of a read is about to come from ``register``, live or in a replay."""

    def unpredictable(self, register: Register) -> int:
        """Return the bits of ``register`` that a replay takes from the capture, unchecked."""
        return register.all_bits if register.calibration else register.volatile

    def on_learn(self, register: Register) -> None:
        """A replay has set a byte of ``register`` to what the real chip sent."""

    # Writing.

    def expect_pointer(self) -> None:
        """End the register that is being written, and take the next byte as a pointer."""
        if self._part:
            self._end_part()
        self._awaited = self._control.size

    def on_write(self, byte: int) -> bool:
        if self._conversions:  # What ends during the write still has the old settings.
            self.catch_up_conversions()
        if self._awaited:
            self._awaited -= 1
            if self._control.size == 1:
                self._point(byte)
            elif self._gather(self._control, byte):
                self._point(self._buffer)
            return True
        pointer = self.pointer or 0
        register = self._find_register(pointer)
        if register is None:
            self._miss("write", byte)
            return True
        if self._repeats == 1:
            self._repeated(register)
        if register.plain:
            self.register_file.values[register.address] = byte
        elif self.byte_addressed and register.size > 1:
            self._write_part(register, pointer, byte)
            return True
        elif self._gather(register, byte):
            byte = self._buffer
            self._store(register, byte)
        else:
            return True
        if self.register_file.unknown:
            self._mark_known(register, register.stored)
        if (meaning := self._context.reports.meaning) is not None:
            meaning.append(
                _new(Access, (self._label, "write", register.name, byte, register.describe))
            )
        if self.auto_increment:
            self.pointer = self.next_pointer(pointer)
        else:
            self._repeats += 1
        self._after_write(register, byte)
        return True

    def _mark_known(self, register: Register, bits: int) -> None:
        self.register_file.store(register, self.values[register.address], bits)

    def _after_write(self, register: Register, value: int) -> None:
        self._in_write_hook = True
        try:
            self.on_register_write(register, value)
        finally:
            self._in_write_hook = False
        if register.clearable and value & register.masks["sc"]:
            self._clear_later(register, value & register.masks["sc"])
        if self._wires:
            self.outputs_changed()

    def _write_part(self, register: Register, pointer: int, byte: int) -> None:
        """The bytes take effect together, after the register's last or the message's."""
        index = self._begin_part(register, pointer, "write")
        shift = register.shifts[index]
        self._buffer = self._buffer & ~(0xFF << shift) | byte << shift
        self._step(pointer)
        if index == register.size - 1 or self.pointer != pointer + 1:
            self._end_part()

    def _keep_partial_write(self) -> None:
        """The bytes so far become a part of their register."""
        if register := self._find_register(self.pointer or 0):
            kept = register.stored & ~register.bits_of(0, self._index)
            self._buffer |= self.values[register.address] & kept
            self._part = PartialAccess(register, "write", 0, self._index)

    def _gather(self, layout: Layout, byte: int) -> bool:
        """Collect a byte of a wider value in `_buffer`; True when it is whole."""
        self._buffer = (self._buffer if self._index else 0) | byte << layout.shifts[self._index]
        self._index = (self._index + 1) % layout.size
        return not self._index

    # Registers that span addresses.

    def _begin_part(self, register: Register, pointer: int, kind: str) -> int:
        """Count one more byte of a register that spans addresses. Returns its index."""
        if self._part:
            register, kind, first, length = self._part
        else:
            first, length = (pointer - register.pointer) % register.size, 0
            if kind == "write":
                self._buffer = (
                    self.values[register.address] & register.stored | register.masks["w0c"]
                )
                self._buffer |= register.reset & register.reserved
        self._part = _new(PartialAccess, (register, kind, first, length + 1))
        return first + length

    def _end_part(self) -> None:
        assert self._part
        (register, kind, first, length), self._part = self._part, None
        whole = length == register.size
        describe = register.describe if whole else partial(register.describe_bytes, first, length)
        self.explain(kind, register.name, self._buffer, describe)
        if kind == "write":
            self._store(register, self._buffer)
            if self.register_file.unknown:
                self._mark_known(register, register.stored & register.bits_of(first, length))
            self._after_write(register, self._buffer)
        elif not whole:
            self._check_split_read(register, register.bits_of(first, length))
        elif self._pieces_read:
            self._pieces_read.pop(register.address, None)

    # Reading.

    def on_read(self) -> int:
        return self._send(None)

    def byte_source(self) -> ByteSource:
        pointer = self.pointer or 0
        if (register := self._find_register(pointer)) is None:
            return ByteSource(f"0x{pointer:02X}", constraint=Constraint.RESERVED)
        index = pointer - register.pointer if self.byte_addressed else -self._index
        return register_source(self, register, index % register.size)

    def _send(self, seen: int | None) -> int:
        """The next byte of a read. ``seen`` is the real chip's, in a replay."""
        pointer = self.pointer or 0
        register = self._find_register(pointer)
        self.before_byte_read(register, self._bytes_read)
        self._bytes_read += 1
        if register is None:
            byte = 0xFF if seen is None else seen
            self._miss("read", byte)
            return byte
        address = register.address
        if spans := self.byte_addressed and register.size > 1:
            if self._part is None:
                self._latch(register)
            index = self._begin_part(register, pointer, "read")
        elif not (index := -self._index):  # Reads count down, so that only a write can be partial.
            self._latch(register)
        shift = register.shifts[index]
        byte = int(self._buffer >> shift & 0xFF)
        if seen is not None:
            free = (
                self.register_file.unknown.get(address, 0) | self.unpredictable(register)
            ) >> shift & 0xFF
            free |= ~register.shown >> shift & 0xFF
            if (byte ^ seen) & ~free:
                self.register_file._dispute(register, self._buffer)
            self._buffer ^= (byte ^ seen) << shift
            self.register_file._learn(register, self._buffer, 0xFF << shift & register.shown)
            self.on_learn(register)
            byte = byte & ~free | seen & free
        if cleared := register.masks["rc"]:
            self.values[address] &= ~(cleared & 0xFF << shift & self._buffer)
        if spans:
            self._step(pointer)
            if index == register.size - 1 or self.pointer != pointer + 1:
                self._end_part()
        else:
            self._index = -((index + 1) % register.size)
            if not self._index:
                if self._context.reports.meaning is not None:
                    self.explain("read", register.name, self._buffer, register.describe)
                self._step(pointer)
        if self._wires:
            self.outputs_changed()
        return byte

    def _latch(self, register: Register) -> None:
        """Take the value that a read sends."""
        if self._repeats == 1:
            self._repeated(register)
        if not register.readable:
            self.report(
                self.WRITE_ONLY, f"{register.name} is write-only; keep a copy in the driver"
            )
        if self._conversions and not (self._shadow and self._context.replaying):
            self.catch_up_conversions()
        if self._stalled_ns is None or self._is_new_poll(register.address):
            self.on_register_read(register)
        values = self.register_file.values
        if register.shadowed:
            values = self._shadow = self._shadow or {a: values[a] for a in self._shadowed}
        self._buffer = values[register.address] & register.shown
        self.on_register_sent(register, self._buffer)

    def _is_new_poll(self, pointer: int) -> bool:
        """A stalled chip that counts polls in place of time must not get on either."""
        settings = RegisterBytes.snapshot(self)
        new = self._polled.get(pointer) != settings
        self._polled[pointer] = settings
        return new
