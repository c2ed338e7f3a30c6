"""Registers and command bytes: one construct schema each, and what is derived from it."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any, Literal

import construct as cs

from i2clab.protocols.errors import DeclarationError, InputError, choices
from i2clab.protocols.fields import ACCESS, BitField, byte_order, has_struct, schema_size, slots
from i2clab.protocols.quantities import Quantity


class Layout:
    """A named construct schema of fixed size, parsed and built by field name.

    Args:
        name: What ``decode`` calls it.
        schema: Any construct of fixed size.
        reset: Its value after a reset, as a number or as bytes.
        help: A note for ``i2clab devices``.

    Raises:
        DeclarationError: The schema has no fixed size, or the reset value does not fit.
    """

    calibration = False

    def __init__(self, name: str, schema: Any, *, reset: int | bytes = 0, help: str = "") -> None:
        self.name = name
        self.storage_key: int | str = name
        """Its key in a register file's ``values``."""
        self.schema = schema
        self.help = help
        self.fields = {bit_field.name: bit_field for bit_field in slots(name, schema)}
        self.size = schema_size(name, schema)
        self.order: Literal["little", "big"] = "big" if byte_order(schema) == "big" else "little"
        if isinstance(reset, bytes) and len(reset) == self.size:
            reset = int.from_bytes(reset, self.order)
        if not isinstance(reset, int) or not 0 <= reset < 1 << 8 * self.size:
            raise DeclarationError(
                f"{name}: reset={reset!r} does not fit its {8 * self.size} bits; "
                "correct the value or widen the schema"
            )
        self.reset = reset
        self.shifts = tuple(range(0, 8 * self.size, 8))[:: 1 if self.order == "little" else -1]
        """Where each byte, in the order on the wire, lies in the value."""
        self.bare = not has_struct(schema)
        """Whether it is one number, with no fields around it."""
        self.all_bits = (1 << 8 * self.size) - 1
        self.reserved = self.all_bits - sum(s.mask for s in self.fields.values())

    def field(self, name: str | None = None) -> BitField:
        """Return the field ``name``; without a name, the only field.

        Raises:
            InputError: There is no such field.
        """
        if name is None and len(self.fields) == 1:
            return next(iter(self.fields.values()))
        if name is None:
            raise InputError(
                f"{self.name} has several fields; name one of {', '.join(self.fields)}"
            )
        if name not in self.fields:
            raise InputError(f"{self.name} has no field {name!r}; {choices(name, self.fields)}")
        return self.fields[name]

    def build(self, only: Any = None, /, **fields: Any) -> bytes:
        """Return the bytes for these ``fields``, or for the value of the ``only`` one.

        Fields that are left out take their reset value.

        Raises:
            InputError: A field is unknown, or cannot hold its value.
        """
        value = self.reset if only is None else self.field().place(self.reset, only)
        for name, given in fields.items():
            value = self.field(name).place(value, given)
        return value.to_bytes(self.size, self.order)

    def parse(self, data: bytes | int) -> dict[str, Any]:
        """Return the fields of ``data``, which is bytes or a number.

        Raises:
            InputError: The data does not fit the layout.
        """
        value = self._value(data)
        return {name: bit_field.parse(value) for name, bit_field in self.fields.items()}

    def quantity(self, data: bytes | int, field: str | None = None) -> Any:
        """Return a ``field`` of ``data`` in its unit, such as Hz or mA.

        Raises:
            InputError: The field is unknown, or the data does not fit.
        """
        return self.field(field).quantity(self._value(data))

    @cached_property
    def measured(self) -> dict[str, BitField]:
        """The fields that hold readings, by the readings' names."""
        found = [f for f in self.fields.values() if f.meaning.unit and f.meaning.access != "rw"]
        return {f.meaning.reading or (self.name if self.bare else f.name): f for f in found}

    def quantities(self, value: int) -> Iterator[Quantity]:
        """Yield the readings in a whole ``value``."""
        for name, bit_field in self.measured.items():
            if isinstance(number := bit_field.quantity(value), int | float):
                yield Quantity(name, number, bit_field.meaning.unit, bit_field.meaning.digits)

    def nearest(self, quantity: float, field: str | None = None) -> Any:
        """Return the setting of a ``field`` that comes closest to a ``quantity`` in its unit.

        Raises:
            InputError: The field is unknown, or is no quantity.
        """
        bit_field = self.field(field)
        values = (raw << bit_field.shift for raw in range(1 << min(bit_field.width, 16)))
        known = {v: q for v in values if isinstance(q := bit_field.quantity(v), int | float)}
        if not known:
            raise InputError(
                f"{bit_field.path} is no quantity; choose from {', '.join(bit_field.labels)}"
            )
        return bit_field.parse(min(known, key=lambda value: abs(known[value] - quantity)))

    def describe(self, data: bytes | int) -> str:
        """Return the meaning of ``data``, such as ``PSC1 = 75 (2.00 Hz)``."""
        return _description(self, self._value(data))

    def _describe(self, value: int) -> str:
        number = f"0x{value:0{2 * self.size}X}"
        if len(self.fields) == 1:
            bit_field = self.field()
            if bit_field.meaning.value or bit_field.meaning.unit:
                return f"{self.name} = {bit_field.parse(value)} ({bit_field.text(value)})"
            if bit_field.name == "value" and not bit_field.labels:
                return f"{self.name} = {number}"
        parts = ", ".join(
            f"{name}={bit_field.text(value)}" for name, bit_field in self.fields.items()
        )
        return f"{self.name} = {number} ({parts})" if parts else self.name

    def bits_of(self, first: int, count: int) -> int:
        """Return the mask of ``count`` bytes on the wire, from byte ``first`` on."""
        return sum(0xFF << shift for shift in self.shifts[first : first + count])

    def describe_bytes(self, first: int, count: int, value: int) -> str:
        """Return the meaning of ``count`` bytes of ``value``, from byte ``first`` on."""
        shifts = self.shifts[first : first + count]
        mask = self.bits_of(first, count)
        whole = [bit_field for bit_field in self.fields.values() if not bit_field.mask & ~mask]
        data = " ".join(f"{value >> shift & 0xFF:02X}" for shift in shifts)
        parts = ", ".join(f"{bit_field.name}={bit_field.text(value)}" for bit_field in whole)
        where = f"byte {first}" if count == 1 else f"bytes {first} to {first + count - 1}"
        return f"{self.name}, {where} = {data}" + (f" ({parts})" if parts else "")

    def _value(self, data: bytes | int) -> int:
        if isinstance(data, int) and 0 <= data < 1 << 8 * self.size:
            return data
        if isinstance(data, bytes | bytearray) and len(data) == self.size:
            return int.from_bytes(data, self.order)
        raise InputError(f"{self.name} cannot hold {data!r}; it has {8 * self.size} bits")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


_description = lru_cache(maxsize=1024)(Layout._describe)
"""A driver reads and writes the same few values again and again."""


class Register(Layout):
    """One row of a datasheet's register table.

        Register("PWM0", 0x03, Int8ub, reset=0x80)

    Args:
        name: The datasheet's name for it.
        address: The pointer that reaches it.
        schema: Any construct of fixed size. Bits in ``Padding`` are reserved, and read as their
            reset value.
        reset: Its value after a reset, as a number or as bytes.
        access: ``rw``, ``ro``, ``wo``, ``w1c``, ``w0c``, ``rc`` or ``sc``; the default for its
            fields.
        volatile: Whether the chip changes it by itself; the default for its fields (see `Field`).
        help: A note for ``i2clab devices``.
        shadowed: All such registers are copied when a burst reads the first.
        bank: It is there only while the chip's ``bank_field`` holds this number.
        calibration: The factory sets it for each chip, so a replay takes it from the capture.

    Raises:
        DeclarationError: An argument is invalid, or does not fit the schema.
    """

    def __init__(
        self,
        name: str,
        address: int,
        schema: Any = cs.Int8ub,
        *,
        reset: int | bytes = 0,
        access: str = "rw",
        volatile: bool | None = None,
        help: str = "",
        shadowed: bool = False,
        bank: int | None = None,
        calibration: bool = False,
    ) -> None:
        if not isinstance(name, str) or not isinstance(address, int) or address < 0:
            raise DeclarationError(
                f"Register({name!r}, {address!r}): give the name, then the address, "
                'like Register("CONFIG", 0x01)'
            )
        super().__init__(name, schema, reset=reset, help=help)
        self.pointer = address
        """What the controller sends to reach it."""
        self.bank, self.shadowed, self.calibration = bank, shadowed, calibration
        self.address = self.storage_key = address if bank is None else banked(bank, address)
        """Its key in a chip's ``values``."""
        self.access = access
        self.masks = dict.fromkeys(ACCESS, 0)
        self.volatile = 0
        for bit_field in self.fields.values():
            kind = bit_field.meaning.access or access
            if kind not in ACCESS:
                where = bit_field.path if bit_field.meaning.access else name
                raise DeclarationError(f"{where}: unknown access {kind!r}; {choices(kind, ACCESS)}")
            self.masks[kind] |= bit_field.mask
            said = (bit_field.meaning.volatile, volatile, kind not in ("rw", "wo"))
            if next(flag for flag in said if flag is not None):
                self.volatile |= bit_field.mask
        self.stored = self.masks["rw"] | self.masks["wo"]
        self.clearable = self.masks["w1c"] | self.masks["w0c"] | self.masks["sc"]
        self.readable = any(mask for kind, mask in self.masks.items() if kind != "wo")
        self.shown = ~self.masks["wo"]
        self.plain = self.size == 1 and self.masks["rw"] == 0xFF
        """A byte that holds whatever is written: the case worth a shortcut."""

    @cached_property
    def measured(self) -> dict[str, BitField]:
        """The volatile fields that have a unit, by the names of their readings."""
        running = 0 if self.calibration else self.volatile
        found = [f for f in self.fields.values() if f.meaning.unit and f.mask & running]
        return {f.meaning.reading or (f.path if found[1:] else self.name): f for f in found}

    def after_write(self, old: int, written: int) -> int:
        """Return what it holds once ``written`` has gone over ``old``, by its access."""
        cleared = written & self.masks["w1c"] | ~written & self.masks["w0c"]
        return old & ~self.stored & ~cleared | written & (self.stored | self.masks["sc"])


def banked(bank: int, pointer: int) -> int:
    """Return the number under which a ``pointer`` in a ``bank`` is stored."""
    return bank + 1 << 32 | pointer
