"""A chip's register table: its declaration, its values by name, and its rules."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import construct as cs

from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.registers.register_file import RegisterFile, RegisterRun
from i2clab.protocols.errors import DeclarationError, InputError, choices
from i2clab.protocols.fields import BitField
from i2clab.protocols.findings import Rule
from i2clab.protocols.registers import Layout, Register, banked
from i2clab.protocols.units import to_ns


class RegisterTable(Device):
    """The half of `RegisterDevice` that knows nothing of the bus."""

    registers: ClassVar[Sequence[Register]] = ()
    pointer_schema: ClassVar[Any] = cs.Int8ub
    """``Int8ub``, ``Int16ub``, or a BitStruct with ``pointer`` and maybe ``auto_increment``."""
    auto_increment = True
    """Whether the pointer moves on after each register. A pointer field of this name sets it."""
    byte_addressed: ClassVar[bool] = False
    """Whether each byte of a wide register has an address of its own."""
    takes_partial_writes: ClassVar[bool] = False
    """Whether a write may end inside a register, whose other bytes then stay as they are."""
    bank_field: ClassVar[str] = ""
    """The field that chooses among registers with a ``bank``, such as ``"BANK_SEL.bank"``."""
    undefined_at_reset: ClassVar[Sequence[Register]] = ()
    """The registers that a replay must learn from the capture, even after a reset."""
    usual_pointer: ClassVar[int | None] = None
    """Where a replay takes the pointer to be until the capture sets it."""

    RESERVED_POINTER = Rule("reserved-pointer", "error", "The pointer names no register.")
    RESERVED_BITS = Rule("reserved-bits", "warning", "A write changes reserved bits.")
    READ_ONLY = Rule("read-only-write", "warning", "A write goes to a read-only register.")
    WRITE_ONLY = Rule("write-only-read", "warning", "A read comes from a write-only register.")
    PARTIAL_WRITE = Rule("partial-write", "warning", "A write ends inside a register or pointer.")
    NO_AUTO_INCREMENT: Rule | None = Rule(
        "no-auto-increment", "warning", "A burst goes on while auto-increment is off."
    )

    register_file: RegisterFile
    _pointed: int | None
    _control: ClassVar[Layout]
    _pointer_field: ClassVar[BitField]
    _pointer_limit: ClassVar[int]
    _kept_bits: ClassVar[list[tuple[str, int, int]]]
    _pointers: ClassVar[dict[int, tuple[int, bool | None, Callable[[int], str] | None]]]
    _by_address: ClassVar[dict[int, Register]]
    _spans: ClassVar[dict[int, tuple[Register, int]]]
    """For each address that a register covers: it, and which of its bytes is there."""
    _find_register: ClassVar[Any]
    _shadowed: ClassVar[list[int]]
    _by_name: ClassVar[dict[str, Register]]
    _fields_by_name: ClassVar[dict[str, tuple[Register, BitField | None]]]
    """Those that have been asked for."""
    _bursts: ClassVar[dict[tuple[int, int], RegisterRun | None]]
    """Those that a replay has met, by pointer and length."""
    _lowest: ClassVar[int]
    _highest: ClassVar[int]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        schema = cls.pointer_schema
        control = schema if isinstance(schema, Layout) else Layout("POINTER", schema)
        if len(control.fields) > 1 and "pointer" not in control.fields:
            raise DeclarationError(f"{cls.name}: pointer_schema needs a field named 'pointer'")
        cls._control = control
        cls._pointer_field = control.fields.get("pointer") or control.field()
        cls._pointer_limit = (1 << cls._pointer_field.width) - 1
        cls._pointers, cls._by_address, cls._by_name, cls._spans = {}, {}, {}, {}
        cls._fields_by_name, cls._bursts = {}, {}
        if not isinstance(cls.registers, Sequence):
            raise DeclarationError(f"{cls.name}: registers must be a list or tuple of Register")
        for register in cls.registers:
            cls._declare(register)
        masks = ((r.name, r.address, r.stored & ~r.volatile) for r in cls.registers)
        cls._kept_bits = [row for row in masks if row[2]]
        cls._shadowed = [r.address for r in cls.registers if r.shadowed]
        pointers = [register.pointer + byte for register, byte in cls._spans.values()]
        cls._lowest, cls._highest = min(pointers, default=0), max(pointers, default=-1)
        plain = not cls.bank_field and cls.register_at is RegisterTable.register_at
        by_address = {address: register for address, (register, _) in cls._spans.items()}
        cls._find_register = by_address.get if plain else cls.register_at

    @classmethod
    def _declare(cls, register: Register) -> None:
        if not isinstance(register, Register):
            raise DeclarationError(f"{cls.name}: {register!r} in registers is not a Register")
        where = f"{cls.name}: {register.name}"
        if register.name in cls._by_name:
            raise DeclarationError(f"{where} is declared twice; rename one")
        if register.bank is not None and not cls.bank_field:
            raise DeclarationError(f'{where} has a bank; set bank_field, like "BANK_SEL.bank"')
        for byte in range(register.size if cls.byte_addressed else 1):
            other, _ = cls._spans.setdefault(register.address + byte, (register, byte))
            if other is not register:
                shared = register.pointer + byte
                raise DeclarationError(f"{where} and {other.name} share 0x{shared:02X}; move one")
        if register.pointer >> cls._pointer_field.width:
            raise DeclarationError(
                f"{where} at 0x{register.pointer:02X} is beyond a {cls._pointer_field.width}-bit "
                "pointer; widen pointer_schema"
            )
        cls._by_name[register.name] = cls._by_address[register.address] = register

    def on_register_read(self, register: Register) -> None:
        """The controller is about to read ``register``: bring it up to date."""

    def tolerates(self, rule: Rule, register: Register | None) -> bool:
        """Return True where the chip does not mind a breach of a rule that its table gives it.

        Args:
            rule: ``READ_ONLY``, ``RESERVED_BITS`` or ``RESERVED_POINTER``.
            register: The one that is written; None if ``self.pointer`` names none.
        """
        return False

    def register_at(self, pointer: int) -> Register | None:
        """Return the register that ``pointer`` reaches now. Override it for aliases and banks."""
        found = self.bank_field and self._spans.get(banked(int(self[self.bank_field]), pointer))
        found = found or self._spans.get(pointer)
        return found[0] if found else None

    @property
    def values(self) -> dict[int, int]:
        """Each register's value, by address."""
        return self.register_file.values

    @values.setter
    def values(self, values: dict[int, int]) -> None:
        self.register_file.values = values

    def __getitem__(self, name: str) -> Any:
        register, bit_field = self._fields_by_name.get(name) or self._find(name)
        value = self.register_file.values[register.address]
        return bit_field.parse(value) if bit_field else value

    def __setitem__(self, name: str, given: Any) -> None:
        register, bit_field = self._find(name)
        old = self.register_file.values[register.address]
        self.register_file.values[register.address] = (
            bit_field.place(old, given) if bit_field else register._value(given)
        )

    def peek(self, name: str) -> Any:
        """As ``chip[name]``, but with ``name`` brought up to date as for a read. Nothing clears.

        Raises:
            InputError: There is no such register or field.
        """
        self.catch_up_conversions()
        self.on_register_read(self._find(name)[0])
        return self[name]

    def get_quantity(self, name: str) -> Any:
        """Return the field ``name`` in its unit."""
        register, bit_field = self._find(name)
        return (bit_field or register.field()).quantity(self.values[register.address])

    def set_quantity(self, name: str, quantity: float) -> None:
        """Set the field ``name`` to what comes closest to a ``quantity`` in its unit.

        Raises:
            InputError: There is no such register or field.
        """
        register, bit_field = self._find(name)
        bit_field = bit_field or register.field()
        self[f"{register.name}.{bit_field.name}"] = bit_field.code(quantity)

    @property
    def pointer_fields(self) -> dict[str, Any]:
        """The fields of the latest pointer, with any flags beside it."""
        return self._control.parse(self._pointed or 0)

    def known(self, name: str) -> bool:
        """Return False while a replay has not shown the register or field ``name``."""
        register, bit_field = self._find(name)
        return self.register_file.known(register, bit_field.mask if bit_field else register.stored)

    def assume(self, name: str, value: int | None) -> None:
        """Set the register ``name`` to ``value`` and count it as `known`; with None, as unknown."""
        self.register_file.assume(self._find(name)[0], value)

    def snapshot(self) -> dict[str, object]:
        values = self.register_file.values
        return {name: values[address] & mask for name, address, mask in self._kept_bits}

    def contents(self) -> Callable[[str], int | None]:
        return {r.name: self.register_file.values[r.address] for r in self.registers}.get

    def is_steady(self, register: Register) -> bool:
        """Return False if ``register`` runs with the time, so two chips never agree on it."""
        return True

    def _find(self, name: str) -> tuple[Register, BitField | None]:
        if found := self._fields_by_name.get(name):
            return found
        register_name, _, field = str(name).partition(".")
        register = self._by_name.get(register_name)
        if register is None:
            fix = choices(register_name, self._by_name)
            raise InputError(f"{self.name} has no register {register_name!r}; {fix}")
        found = register, register.field(field or None) if field or register.bare else None
        return self._fields_by_name.setdefault(name, found)

    def _store(self, register: Register, value: int) -> None:
        address, reserved = register.address, (value ^ register.reset) & register.reserved
        if not register.stored | register.clearable:
            if not self.tolerates(self.READ_ONLY, register):
                self.report(self.READ_ONLY, f"{register.name} is read-only; leave this write out")
        elif reserved and not self.tolerates(self.RESERVED_BITS, register):
            self._reserved_bits(register, value)
        self.values[address] = register.after_write(self.values[address], value)

    def _clear_later(self, register: Register, bits: int) -> None:
        def clear(mask: int) -> None:
            self.values[register.address] &= ~mask

        for bit_field in (
            bit_field for bit_field in register.fields.values() if bit_field.mask & bits
        ):
            if delay := to_ns(bit_field.meaning.clears_after):
                self.values[register.address] |= (
                    bit_field.mask & bits
                )  # A reset may have come between.
                self.call_at(self.now_ns + delay, partial(clear, bit_field.mask))
            else:
                clear(bit_field.mask)

    def _reserved_pointer(self, pointer: int) -> None:
        if self.tolerates(self.RESERVED_POINTER, None):
            return
        wide = [r for r in self.registers if r.size > 1 and 0 < pointer - r.pointer < r.size]
        fix = "point at a documented one"
        if wide and not type(self).__module__.startswith("i2clab."):
            fix += f", or set byte_addressed = True if {wide[0].name} spans this address"
        self.report(
            self.RESERVED_POINTER,
            f"there is no register at 0x{pointer:02X}, so the model drops writes and reads 0xFF; "
            + fix,
        )

    def _reserved_bits(self, layout: Layout, value: int) -> None:
        self.report(
            self.RESERVED_BITS,
            f"0x{value:02X} changes reserved bits of {layout.name} (mask 0x{layout.reserved:02X}); "
            "leave them at their reset value",
        )

    def _repeated(self, register: Register) -> None:
        if self.NO_AUTO_INCREMENT is None:
            return
        self.report(
            self.NO_AUTO_INCREMENT,
            f"auto-increment is off, so further bytes use {register.name} again; "
            "address each register, or turn auto-increment on if the chip has it",
        )

    def layouts(self) -> Sequence[Layout]:
        plain = self._control.name == "POINTER" and len(self._control.fields) == 1
        return self.registers if plain else (self._control, *self.registers)

    def rules(self) -> list[Rule]:
        layouts = (self._control, *self.registers)
        reached = {register.pointer + byte for register, byte in self._spans.values()}
        wide = not self.byte_addressed and any(r.size > 1 for r in self.registers)
        applies = {
            self.RESERVED_POINTER: len(reached) <= self._pointer_limit,
            self.RESERVED_BITS: any(layout.reserved for layout in layouts),
            self.READ_ONLY: any(not r.stored | r.clearable for r in self.registers),
            self.WRITE_ONLY: any(not r.readable for r in self.registers),
            self.PARTIAL_WRITE: (self._control.size > 1 or wide) and not self.takes_partial_writes,
            self.NO_AUTO_INCREMENT: type(self).auto_increment is not True
            or "auto_increment" in self._control.fields,
        }
        idle = {self._rule_id(rule) for rule, used in applies.items() if rule and not used}
        return [rule for rule in super().rules() if rule.id not in idle]
