"""Fields: what a group of bits means, and where a construct schema puts it."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import Any

import construct as cs
from construct.lib import bytes2bits, integer2bits, swapbitsinbytes, swapbytes

from i2clab.protocols.errors import DeclarationError, InputError, choices

ACCESS = {
    "rw": "read and write",
    "ro": "read-only",
    "wo": "write-only",
    "w1c": "write 1 to clear",
    "w0c": "write 0 to clear",
    "rc": "cleared by a read",
    "sc": "clears itself",
}


class Field(cs.Subconstruct):  # type: ignore[misc]
    """Gives a construct field a meaning in units, or an access of its own.

        "prescaler" / Field(Int8ub, unit="Hz", value=lambda n: 152 / (n + 1), digits=2)
        "alarm" / Field(Flag, access="w1c")

    Args:
        subcon: The field that it wraps, and parses and builds as.
        unit: The unit of its quantity.
        value: Turns the field's number into that quantity.
        digits: How many decimals ``decode`` shows.
        access: As for a `Register`, whose access it has by default.
        volatile: Whether the chip changes it by itself, so that a replay takes it from the capture.
            By default all but ``rw`` and ``wo`` fields are.
        clears_after: The seconds until an ``sc`` field clears itself.
        reading: The name of its readings, such as ``temperature``. By default its register's.
    """

    def __init__(
        self,
        subcon: Any,
        *,
        unit: str = "",
        value: Callable[[Any], float | str] | None = None,
        digits: int | None = None,
        access: str | None = None,
        volatile: bool | None = None,
        clears_after: float = 0.0,
        reading: str = "",
    ) -> None:
        super().__init__(subcon)
        self.unit = unit
        self.value = value
        self.digits = digits
        self.access = access
        self.volatile = volatile
        self.clears_after = clears_after
        self.reading = reading


_PLAIN = Field(cs.Pass)
_REMEMBERED = 4096


def nearest_code(meaning: Callable[[int], Any], quantity: float, low: int, high: int) -> int:
    """The number from ``low`` to ``high`` whose meaning comes closest; that must rise or fall."""
    sign = 1 if meaning(low) <= meaning(high) else -1
    codes = range(low, high + 1)
    above = bisect_left(codes, sign * quantity, key=lambda code: sign * meaning(code))
    return min(codes[max(above - 1, 0) : above + 1], key=lambda n: abs(meaning(n) - quantity))


def clamp(number: int, bits: int) -> int:
    """Return the nearest to ``number`` that fits so many ``bits`` with a sign."""
    return min(max(number, -(1 << bits - 1)), (1 << bits - 1) - 1)


class BitField:
    """A field at its place in a register's value."""

    def __init__(self, owner: str, name: str, schema: Any, shift: int, width: int, bitwise: bool):
        self.path = f"{owner}.{name}"
        self.name = name
        self.shift = shift
        self.width = width
        self.mask = (1 << width) - 1 << shift
        self._schema = schema
        self._bitwise = bitwise
        self._parsed: dict[int, Any] = {}
        self._built: dict[tuple[type, Any], int] = {}
        layers = list(_layers(schema))
        self.meaning: Field = next((s for s in layers if isinstance(s, Field)), _PLAIN)
        self.labels = [str(n) for s in layers if isinstance(s, cs.Enum) for n in s.encmapping]
        self._swapped = False
        """Only a schema that is one number makes its whole register little-endian."""
        self._mirrored = False
        """Whether ``BitsSwapped`` is around its struct, so that its lowest bit counts most."""

    def parse(self, value: int) -> Any:
        """This field of a whole register value, as construct parses it."""
        raw = (value & self.mask) >> self.shift
        if raw not in self._parsed:
            number = self._in_schemas_order(raw)
            if self._bitwise:
                data = integer2bits(number, self.width)
            else:
                data = number.to_bytes(self.width // 8, "little" if self._swapped else "big")
            parsed = self._schema.parse(data)
            if len(self._parsed) > _REMEMBERED:
                self._parsed.clear()
            self._parsed[raw] = str(parsed) if isinstance(parsed, str) else parsed
        return self._parsed[raw]

    def place(self, value: int, given: Any) -> int:
        """A register value with this field replaced."""
        if not isinstance(given, int | str):
            raw = self._raw(given)
        elif (key := (type(given), given)) in self._built:
            raw = self._built[key]
        else:
            if len(self._built) > _REMEMBERED:
                self._built.clear()
            raw = self._built[key] = self._raw(given)
        return value & ~self.mask | raw << self.shift

    def _raw(self, given: Any) -> int:
        try:
            if self._schema_is_flag() and given not in (0, 1):
                raise ValueError
            data = self._schema.build(given)
        except (cs.ConstructError, TypeError, ValueError):
            fix = choices(str(given), self.labels) if self.labels else f"it has {self.width} bits"
            raise InputError(f"{self.path} cannot hold {given!r}; {fix}") from None
        if self._bitwise:
            return self._in_schemas_order(int("".join(map(str, data)), 2))
        return self._in_schemas_order(int.from_bytes(data, "little" if self._swapped else "big"))

    def _in_schemas_order(self, raw: int) -> int:
        return int(f"{raw:0{self.width}b}"[::-1], 2) if self._mirrored else raw

    def _schema_is_flag(self) -> bool:
        return any(layer is cs.Flag for layer in _layers(self._schema))

    def quantity(self, value: int) -> Any:
        """This field in its unit."""
        parsed = self.parse(value)
        return self.meaning.value(parsed) if self.meaning.value else parsed

    def code(self, quantity: float) -> int:
        """The number that comes closest to a quantity in this field's unit."""
        low = -(1 << self.width - 1) if self.width > 1 and self.parse(self.mask) == -1 else 0
        return nearest_code(self.meaning.value or int, quantity, low, low + (1 << self.width) - 1)

    def text(self, value: int) -> str:
        """Return this field of a whole register ``value`` as text, with its unit."""
        quantity, meaning = self.quantity(value), self.meaning
        if isinstance(quantity, bytes):
            return quantity.hex(" ").upper()
        if isinstance(quantity, str) or not isinstance(quantity, int | float):
            return str(quantity)
        number = f"{quantity:.10g}" if meaning.digits is None else f"{quantity:.{meaning.digits}f}"
        return f"{number} {meaning.unit}".strip()


Slot = BitField
"""Its name in earlier releases."""


def _layers(schema: Any) -> Iterator[Any]:
    while schema is not None:
        yield schema
        schema = getattr(schema, "subcon", None)


def byte_order(schema: Any) -> str:
    """``little`` when the schema sends its low byte first.

    So does a struct inside ``BitsSwapped``, whose fields then count from the value's lowest bit.
    """
    little = any(
        getattr(layer, "decodefunc", None) is swapbytes
        or (isinstance(layer, cs.FormatField) and layer.fmtstr[0] == "<")
        or (isinstance(layer, cs.BytesInteger) and layer.swapped)
        for layer in _layers(schema)
    )
    return "little" if little != _is_mirrored(schema) else "big"


def _is_mirrored(schema: Any) -> bool:
    transforms = [getattr(layer, "decodefunc", None) for layer in _layers(schema)]
    return has_struct(schema) and transforms.count(swapbitsinbytes) % 2 == 1


def _check_transforms(owner: str, layers: list[Any]) -> None:
    """Each field is parsed by itself, so what changes the bytes around a struct must be known."""
    for layer in layers:
        if isinstance(layer, cs.ProcessXor | cs.ProcessRotateLeft) or (
            isinstance(layer, cs.Transformed)
            and layer.decodefunc not in (bytes2bits, swapbytes, swapbitsinbytes)
        ):
            raise DeclarationError(
                f"{owner}: {type(layer).__name__} around a struct hides where its fields lie; "
                "put it around each field, or use ByteSwapped or BitsSwapped"
            )


def has_struct(schema: Any) -> bool:
    """Return whether ``schema`` has named fields."""
    return any(isinstance(layer, cs.Struct) for layer in _layers(schema))


def schema_size(path: str, schema: Any) -> int:
    """Return the bytes that ``schema`` takes. ``path`` names it in an error.

    Raises:
        DeclarationError: It is no construct, or has no fixed size.
    """
    if not isinstance(schema, cs.Construct):
        raise DeclarationError(f"{path}: {schema!r} is no construct; use Int8ub or a BitStruct")
    try:
        return int(schema.sizeof())
    except cs.ConstructError:
        raise DeclarationError(f"{path} has no fixed size; give each field a width") from None


def slots(owner: str, schema: Any) -> list[BitField]:
    """Every named field of a schema. A schema that is a single number is the field ``value``."""
    layers = list(_layers(schema))
    struct = next((layer for layer in layers if isinstance(layer, cs.Struct)), None)
    if struct is None:
        width = 8 * schema_size(owner, schema)
        if any(isinstance(layer, cs.BitsInteger) for layer in layers):
            raise DeclarationError(f"{owner}: BitsInteger counts bits; put it inside a BitStruct")
        field = BitField(owner, schema.name or "value", schema, 0, width, bitwise=False)
        field._swapped = byte_order(schema) == "little"
        return [field]
    _check_transforms(owner, layers)
    bitwise = any(getattr(layer, "decodefunc", None) is bytes2bits for layer in layers)
    names = [part.name or "(padding)" for part in struct.subcons]
    widths = [
        schema_size(f"{owner}.{name}", part) * (1 if bitwise else 8)
        for name, part in zip(names, struct.subcons, strict=True)
    ]
    shift = total = sum(widths)
    mirrored = _is_mirrored(schema)
    if shift % 8 or not shift:
        listing = ", ".join(f"{name} {width}" for name, width in zip(names, widths, strict=True))
        raise DeclarationError(
            f"{owner}: its fields take {shift} bits ({listing}); fill whole bytes with Padding"
        )
    found: dict[str, BitField] = {}
    for part, width in zip(struct.subcons, widths, strict=True):
        shift -= width
        if part.name in found:
            raise DeclarationError(f"{owner}.{part.name} is declared twice; rename one")
        if bitwise and any(isinstance(layer, cs.FormatField) for layer in _layers(part)):
            raise DeclarationError(f"{owner}.{part.name}: inside a BitStruct, use BitsInteger(n)")
        if part.name:
            lowest = total - shift - width if mirrored else shift
            found[part.name] = BitField(owner, part.name, part, lowest, width, bitwise)
            found[part.name]._mirrored = mirrored
    return list(found.values())
