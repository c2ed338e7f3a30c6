"""What the register tables of the accelerometers share."""

from collections.abc import Sequence
from typing import Any

from construct import BitsInteger, Bytes, Flag, Int16sl

from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register

AXES = "xyz"


def flags(names: str) -> list[Any]:
    """Return a one-bit field for each of the ``names``, highest bit first."""
    return [name / Flag for name in names.split()]


def choice(bits: int, unit: str, meanings: Sequence[float]) -> Field:
    """Return a field whose codes stand for the ``meanings``. Codes beyond them are reserved."""
    return Field(
        BitsInteger(bits),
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
