"""What the register tables of the accelerometers share."""

from collections.abc import Sequence
from typing import Any

from construct import BitsInteger, BitStruct, Bytes, Flag, Int16sl

from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register

AXES = "xyz"


def flags(names: str, access: str | None = None) -> list[Any]:
    """Return a one-bit field for each of the ``names``, highest bit first."""
    return [name / (Field(Flag, access=access) if access else Flag) for name in names.split()]


def bits(name: str, address: int, *fields: Any, **how: Any) -> Register:
    """Return a register of ``fields``, among which a text stands for a run of flags."""
    parts = [part for one in fields for part in (flags(one) if isinstance(one, str) else [one])]
    return Register(name, address, BitStruct(*parts), **how)


def choice(width: int, unit: str, meanings: Sequence[float]) -> Field:
    """Return a field whose codes stand for the ``meanings``. Codes beyond them are reserved."""
    return Field(
        BitsInteger(width),
        unit=unit,
        value=lambda code: meanings[code] if code < len(meanings) else "reserved",
    )


def outputs(name: str, first: int, channels: str = "XYZ", shadowed: bool = False) -> list[Register]:
    """Return a 16-bit result for each of the ``channels``, which fills the ``{}`` in ``name``."""
    return [
        Register(name.format(channel), first + 2 * n, Int16sl, access="ro", shadowed=shadowed)
        for n, channel in enumerate(channels)
    ]


def reserved(first: int, last: int, bank: int | None = None) -> Register:
    """Return the addresses ``first`` to ``last``, which may be read but never written."""
    size = last - first + 1
    return Register(f"RESERVED_{first:02X}", first, Bytes(size), access="ro", bank=bank)
