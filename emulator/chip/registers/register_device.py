"""The base for chips with a register pointer."""

from functools import partial
from typing import Any, ClassVar, NamedTuple

from i2clab.emulator.chip.byte_sources import ByteSource, Constraint, register_source
from i2clab.emulator.chip.registers.register_file import RegisterFile, RegisterRun
from i2clab.emulator.chip.registers.register_readings import RegisterReadings
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.transfer import Access

_new = tuple.__new__


class PartialAccess(NamedTuple):
    """The bytes so far of a register that spans addresses."""

    register: Register
    kind: str
    first: int
    length: int


class RegisterDevice(RegisterReadings):
    """A chip whose first written byte points at a register. It needs only its table.

        class Sensor(RegisterDevice):
            addresses = range(0x48, 0x4C)
            registers = (
                Register("RESULT", 0x00, Int16sb, access="ro"),
                Register("CONFIG", 0x01, BitStruct(Padding(7), "enable" / Flag)),
            )

    ``chip["CONFIG"]`` and ``chip["CONFIG.enable"]`` get and set a register or field from inside
    the chip: with no bus traffic, whatever its access.
    """

    shadows_until_stop: ClassVar[bool] = False
    """Whether the copy of the ``shadowed`` registers outlasts a repeated START."""
    _shadow_transfer: object = None
    pointer: int | None
    """Where the next byte goes or comes from. None in a replay, until the capture shows it."""
    _repeats: int
    _awaited: int
    _part: PartialAccess | None
    _byte_hooks: ClassVar[set[str]] = {
        *("on_read", "observe_read", "before_byte_read", "on_register_read", "on_register_sent"),
        *("on_learn", "unpredictable", "next_pointer", "register_at"),
    }

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._in_write_hook = False
        self.register_file = RegisterFile(self, self.registers, self.undefined_at_reset)
        self._reset_pointer()
        super().__init__(address, **options)

    # What a chip overrides.

    def on_register_write(self, register: Register, value: int) -> None:
        """The controller wrote ``value``, and ``register`` has taken what its access allows."""

    def on_register_sent(self, register: Register, value: int) -> None:
        """A read has taken ``value`` from ``register``. Put effects here that a `peek` lacks."""

    def before_byte_read(self, register: Register | None, index: int) -> None:
        """Byte ``index`` of a read is about to come from ``register``, live or in a replay."""

    def next_pointer(self, pointer: int) -> int:
        """Return where auto-increment goes from ``pointer``. By default up, wrapping at the end."""
        return self._lowest if pointer == self._highest else pointer + 1 & self._pointer_limit

    def unpredictable(self, register: Register) -> int:
        """Return the bits of ``register`` that a replay takes from the capture, unchecked."""
        return register.all_bits if register.calibration else register.volatile

    def on_learn(self, register: Register) -> None:
        """A replay has set a byte of ``register`` to what the real chip sent."""

    # State.

    def move_pointer(self, pointer: int) -> None:
        """Set the ``pointer`` from inside the chip, as the start of a new burst."""
        self.pointer, self._repeats = pointer, 0

    def expect_pointer(self) -> None:
        """End the register that is being written, and take the next byte as a pointer."""
        if self._part:
            self._end_part()
        self._awaited = self._control.size

    def _reset_pointer(self) -> None:
        self.pointer = 0
        self._polled: dict[int, object] = {}
        self._awaited = self._index = self._buffer = 0
        self._pointed: int | None = None
        self._shadow: dict[int, int] | None = None
        self._part = None
        self._pieces_read = {}
        self._burst: tuple[int, bool] | None = None
        self._repeats = self._bytes_read = 0
        if "auto_increment" in self._control.fields:
            self.auto_increment = False

    def reset(self) -> None:
        if self._in_write_hook:
            RegisterDevice.soft_reset(self)
        else:
            self.register_file.reset()
            self._reset_pointer()
            super().reset()

    def soft_reset(self) -> None:
        pointer, pointed = self.pointer, self._pointed
        self.register_file.reset()
        self._reset_pointer()
        self.pointer, self._pointed = pointer, pointed
        super().soft_reset()

    # Bus events.

    def on_start(self, address: int, read: bool) -> bool:
        self._awaited = 0 if read else self._control.size
        self._index = self._repeats = self._bytes_read = 0
        if self._conversions:
            self.catch_up_conversions()
        reports = self._context.reports
        if self._shadowed:
            if not (self.shadows_until_stop and self._shadow_transfer is reports.fresh):
                self._shadow = None
            self._shadow_transfer = reports.fresh
        wanted = self._sums_up or (read and reports.with_quantities)
        if wanted and reports.meaning is not None and not reports.only_findings:
            self._burst = len(reports.meaning), read
        return True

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

    def on_read(self) -> int:
        return self._send(None)

    def byte_source(self) -> ByteSource:
        pointer = self.pointer or 0
        if (register := self._find_register(pointer)) is None:
            return ByteSource(f"0x{pointer:02X}", constraint=Constraint.RESERVED)
        index = pointer - register.pointer if self.byte_addressed else -self._index
        return register_source(self, register, index % register.size)

    def on_break(self) -> None:
        if self._index or self._part or self._burst:
            self._end_message()

    def on_stop(self) -> None:
        if self._index or self._part or self._burst:
            self._end_message()

    def _keep_partial_write(self) -> None:
        """The bytes so far become a part of their register."""
        if register := self._find_register(self.pointer or 0):
            kept = register.stored & ~register.bits_of(0, self._index)
            self._buffer |= self.values[register.address] & kept
            self._part = PartialAccess(register, "write", 0, self._index)

    def _end_message(self) -> None:
        if self.takes_partial_writes and self._index > 0 and not self._awaited:
            self._keep_partial_write()
        if self._part:
            self._end_part()
        elif self._index > 0:
            layout = self._control if self._awaited else self._find_register(self.pointer or 0)
            self.report(
                self.PARTIAL_WRITE,
                f"only {self._index} of the {layout.size} bytes of {layout.name} were written, "
                "and the model drops them; write all",
            )
        elif self._index < 0:
            register = self._find_register(self.pointer or 0)
            first = self._buffer >> register.shifts[0] & 0xFF
            describe = partial(_describe_stray, f"{register.name}, first byte")
            self.explain("read", register.name, first, describe)
        self._index = 0
        if self._burst:
            (first, read), self._burst = self._burst, None
            self._sum_up(first, read)

    def _gather(self, layout: Layout, byte: int) -> bool:
        """Collect a byte of a wider value in `_buffer`; True when it is whole."""
        self._buffer = (self._buffer if self._index else 0) | byte << layout.shifts[self._index]
        self._index = (self._index + 1) % layout.size
        return not self._index

    def _point(self, control: int) -> None:
        entry = self._pointers.get(control)
        if entry is None:
            field, flag = self._pointer_field, self._control.fields.get("auto_increment")
            pointer = (control & field.mask) >> field.shift
            fixed = type(self).register_at is RegisterDevice.register_at
            clean = fixed and pointer in self._spans and not control & self._control.reserved
            increment = bool(flag.parse(control)) if flag else None
            clean = clean and not self.bank_field
            known = partial(_describe_pointer, self._find_register(pointer), pointer, increment)
            entry = self._pointers[control] = pointer, increment, known if clean else None
        self.pointer, increment, describe = entry
        self._pointed = control
        if increment is not None:
            self.auto_increment = increment
        if (meaning := self._context.reports.meaning) is not None:
            said = describe or partial(
                _describe_pointer, self._find_register(self.pointer), self.pointer, increment
            )
            meaning.append(_new(Access, (self._label, "select", "", control, said)))
        if describe:  # It is always a good pointer.
            return
        if control & self._control.reserved:
            self._reserved_bits(self._control, control)
        if self._find_register(self.pointer) is None:
            self._reserved_pointer(self.pointer)

    def _step(self, pointer: int) -> None:
        if self.auto_increment:
            self.pointer = self.next_pointer(pointer)
        else:
            self._repeats += 1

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
        settings = RegisterDevice.snapshot(self)
        new = self._polled.get(pointer) != settings
        self._polled[pointer] = settings
        return new

    def _miss(self, kind: str, byte: int) -> None:
        pointer = self.pointer or 0
        probe = self._pointed is None and kind == "read"  # It only asks whether the chip is there.
        if not probe and not any(
            f.device == str(self) and f.rule == self._rule_id(self.RESERVED_POINTER)
            for f in self._context.reports.fresh or ()
        ):
            self._reserved_pointer(pointer)
        self.explain(kind, f"0x{pointer:02X}", byte, partial(_describe_stray, f"0x{pointer:02X}"))
        self._step(pointer)

    # Replay.

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        if self.usual_pointer is not None or not from_power_on:
            self.pointer = self.usual_pointer

    def _go_on_from_reset(self) -> None:
        """The transfer that has shown the reset came after it, so its pointer stands."""
        pointer, pointed, increment = self.pointer, self._pointed, self.auto_increment
        super()._go_on_from_reset()
        self.pointer, self._pointed = pointer, pointed
        if "auto_increment" in self._control.fields:
            self.auto_increment = increment

    def observe_read(self, byte: int) -> int:
        if self.pointer is None:
            self.explain("read", "", byte, partial(_describe_stray, "unknown register"))
            return byte
        return self._send(byte)

    def observe_message(self, data: bytes, read: bool) -> bytes | None:
        pointer, size = self.pointer, len(data)
        if not (read and self.auto_increment) or pointer is None or size > len(self.registers):
            return None
        if self._conversions or self._wires or self.bank_field:
            return None
        if (pointer, size) not in self._bursts:
            found = [self.register_at(pointer + offset) for offset in range(size)]
            self._bursts[pointer, size] = RegisterRun.over(found)
        burst = self._bursts[pointer, size]
        if burst is None or not self.register_file._learn_burst(burst, data):
            return None
        if not self._context.reports.only_findings:
            for register, byte in zip(burst.registers, data, strict=True):
                self.explain("read", register.name, byte, register.describe)
        self.pointer = self.next_pointer(pointer + size - 1)
        return data


def _describe_stray(where: str, byte: int) -> str:
    return f"{where} = 0x{byte:02X}"


def _describe_pointer(
    register: Register | None, pointer: int, increment: bool | None, _: int
) -> str:
    name = register.name if register else f"0x{pointer:02X} (no such register)"
    return name + (", auto-increment" if increment else "")
