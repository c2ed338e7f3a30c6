"""Where a byte that a chip sends comes from, and which values a working chip can give it."""

import re
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.protocols.checksums import NO_CHECKSUM, Crc8

if TYPE_CHECKING:
    from i2clab.protocols.fields import BitField
    from i2clab.protocols.registers import Layout, Register

WHOLE_BYTE = 0xFF
_MOST_CODE_BITS = 8
_NAMES_OF_NO_CODE = ("reserved", "invalid")


class Chip(Protocol):
    """What a SPEC can pin, and what this chip's has."""

    _options: ClassVar[dict[str, Option[Any]]]
    _pinned_inputs: set[str]

    @property
    def pins(self) -> Sequence[Pin]: ...


class Constraint(Enum):
    """Why a working chip does not send some bits as it likes. Each value ends a sentence."""

    FIXED = "is fixed"
    CALIBRATION = "is set at the factory"
    RESERVED = "is reserved"
    READ_BACK = "only reads back what was written"
    CODE = "has no such code"
    UNKNOWN = "is not declared, so it may be fixed"


_BY_NAME = {
    Constraint.FIXED: "ID|WHO_?AM_?I|(CHIP|DEV|DEVICE|PART)ID|VERSION|REVISION|SERIAL",
    Constraint.CALIBRATION: "CAL|CALIB|CALIBRATION|TRIM|FACTORY",
    Constraint.RESERVED: "RESERVED",
}
"""Words in the name of a register or command that say what it is, where its schema does not."""


class FieldPart(NamedTuple):
    """A field, as seen from one of the bytes that it lies in."""

    name: str
    shift: int
    """Of its lowest bit; negative if that is in another byte."""
    width: int
    codes: tuple[int, ...] = ()
    """The values that mean something, if not all do."""

    def place(self, code: int) -> int:
        """This byte's share of a value of the field."""
        return (code << self.shift if self.shift >= 0 else code >> -self.shift) & WHOLE_BYTE

    @property
    def mask(self) -> int:
        return self.place((1 << self.width) - 1)


class ByteSource(NamedTuple):
    """What a byte that a chip sends stands for, and so how likely other values are.

    Args:
        name: Of its register, reply or memory cell.
        offset: Which byte of that it is.
        free: The bits that a working chip can send as it likes.
        pinned: The bits that must be left alone, since the SPEC gives them.
        constraint: Why its other bits are not free.
        fields: The fields that lie in it.
        checksum: Set if it is the checksum of the bytes before it.
        steady: Whether each read gives the same until it is written, as from an EEPROM.
        summed_in: The name of the check byte whose sum includes it, however the memory is read.
        sum_sign: If it is such a check byte: 1 if it is the sum, -1 if it makes the sum zero.
    """

    name: str
    offset: int = 0
    free: int = 0
    pinned: int = 0
    constraint: Constraint = Constraint.UNKNOWN
    fields: tuple[FieldPart, ...] = ()
    checksum: Crc8 | None = None
    steady: bool = False
    summed_in: str = ""
    sum_sign: int = 0

    def broken_constraint(self, own: int, sent: int) -> Constraint | None:
        """Return why a working chip cannot have ``sent`` in place of its ``own``, if it cannot."""
        changed = own ^ sent
        if self.fields and changed & ~self.free & ~sum(field.mask for field in self.fields):
            return Constraint.RESERVED
        if changed & ~self.free:
            return self.constraint
        coded = (field for field in self.fields if field.codes and field.mask & changed)
        valid = all(sent & field.mask in map(field.place, field.codes) for field in coded)
        return None if valid else Constraint.CODE


NO_DATA = ByteSource("", pinned=WHOLE_BYTE)
"""Nothing drives the bus, as after the end of a reply."""


def checksum_source(name: str, checksum: Crc8) -> ByteSource:
    return ByteSource(name, pinned=WHOLE_BYTE, checksum=checksum)


def register_source(chip: Chip, register: "Register", index: int) -> ByteSource:
    if register.calibration:
        return layout_source(chip, register, index, 0, Constraint.CALIBRATION)
    stored = register.stored >> register.shifts[index] & WHOLE_BYTE
    constraint = Constraint.READ_BACK if stored else Constraint.FIXED
    return layout_source(chip, register, index, register.volatile, constraint)


def data_index(checksum: Crc8 | None, index: int, length: int) -> int | None:
    """Which data byte has this index in a reply of this length. None for a checksum."""
    if checksum is None or checksum is NO_CHECKSUM:
        return index
    groups, in_group = divmod(index, (checksum.every or length or 1) + 1)
    return None if in_group == checksum.every or index == length - 1 else index - groups


def named_constraint(name: str) -> Constraint | None:
    for constraint, words in _BY_NAME.items():
        if re.search(rf"(^|_)({words})\d*($|_)", name, re.IGNORECASE):
            return constraint
    return None


def layout_source(
    chip: Chip, layout: "Layout", index: int, free: int, constraint: Constraint
) -> ByteSource:
    """``free`` has the bits of the whole layout that the chip changes by itself."""
    source = _unpinned_source(layout, index, free, constraint)
    if not chip._pinned_inputs:
        return source
    fields = (field for field in layout.fields.values() if _is_pinned(chip, field))
    pinned = sum(field.mask for field in fields) >> layout.shifts[index] & source.free
    return source._replace(free=source.free & ~pinned, pinned=pinned)


@lru_cache(maxsize=4096)
def _unpinned_source(layout: "Layout", index: int, free: int, constraint: Constraint) -> ByteSource:
    shift = layout.shifts[index]
    if free == layout.all_bits & ~layout.reserved and (named := named_constraint(layout.name)):
        free, constraint = 0, named
    fields = tuple(
        FieldPart(field.name, field.shift - shift, field.width, _codes(field))
        for field in layout.fields.values()
        if field.mask >> shift & WHOLE_BYTE
    )
    return ByteSource(layout.name, index, free >> shift & WHOLE_BYTE, 0, constraint, fields)


def _codes(field: "BitField") -> tuple[int, ...]:
    if field.width > _MOST_CODE_BITS or not (field.labels or field.meaning.value):
        return ()
    codes = range(1 << field.width)
    valid = tuple(code for code in codes if _has_code(field, code))
    return valid if field.labels or len(valid) < len(codes) else ()


def _has_code(field: "BitField", code: int) -> bool:
    value = code << field.shift
    if field.labels and not isinstance(field.parse(value), str):
        return False
    try:
        return field.quantity(value) not in _NAMES_OF_NO_CODE
    except Exception:  # A user's formula may fail on a code that the chip sends, as 1 / n does.
        return True


def is_given(chip: Chip, name: str) -> bool:
    """Whether the SPEC gives this option or pin."""
    return name.upper().replace("_", "-") in chip._pinned_inputs


def _is_pinned(chip: Chip, field: "BitField") -> bool:
    """A reading is taken to follow a given quantity, unless its name or unit is another's."""
    pins = [pin for pin in chip.pins if is_given(chip, pin.name)]
    if is_given(chip, field.name) or any(pin.direction == "io" for pin in pins):
        return True
    measured = [option for option in chip._options.values() if option.measured]
    own = [option for option in measured if option.name == field.name]
    own = own or [option for option in measured if option.unit == field.meaning.unit]
    given = any(is_given(chip, option.name) for option in own or measured)
    return field.width > 1 and (given or any(pin.analog for pin in pins))
