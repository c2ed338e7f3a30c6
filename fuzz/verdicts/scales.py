"""The units in which a correct driver may give a quantity, and the one that a result is in."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from i2clab.emulator.chip.device import Device

_GRAVITY = 9.80665
_DECIMAL = tuple(10**n for n in range(10))
_BINARY = tuple(2**n for n in range(1, 25))


class Scale(NamedTuple):
    """A straight line from a quantity to a number."""

    factor: float
    offset: float = 0

    def of(self, value: float) -> float:
        return self.factor * value + self.offset


_UNITS = {
    "°C": {"°C": Scale(1), "°F": Scale(1.8, 32), "K": Scale(1, 273.15)},
    "Pa": {
        "bar": Scale(1e-5),
        "kPa": Scale(1e-3),
        "hPa": Scale(1e-2),
        "Pa": Scale(1),
        "atm": Scale(1 / 101_325),
        "psi": Scale(1 / 6894.76),
        "inHg": Scale(1 / 3386.39),
        "mmHg": Scale(1 / 133.322),
    },
    "%": {"%": Scale(1), "share": Scale(1e-2)},
    "ppm": {"ppm": Scale(1), "%": Scale(1e-4), "share": Scale(1e-6)},
    "lx": {"lx": Scale(1), "klx": Scale(1e-3), "fc": Scale(1 / 10.764)},
    "g": {"g": Scale(1), "m/s²": Scale(_GRAVITY), "ft/s²": Scale(_GRAVITY / 0.3048)},
    "°/s": {"°/s": Scale(1), "rad/s": Scale(math.pi / 180), "rpm": Scale(1 / 6)},
    "V": {"V": Scale(1)},
    "A": {"A": Scale(1)},
}
"""By the unit of a chip's option. Tenths, thousandths and the like need no entry."""
DIRECTED = ("g", "°/s", "A")
"""Their sign depends on how the chip is mounted or wired."""
_PARTNERS = {"A": ("V", "Ω"), "V": ("A",)}
"""A product with one of these is a power, or a shunt's voltage."""


def is_known(unit: str) -> bool:
    return unit in _UNITS


def usual_scales(unit: str, chips: Iterable[Device], integer: bool) -> Iterator[Scale]:
    """Only an ``integer`` can be a binary fixed-point number."""
    bases = list(_UNITS.get(unit, {}).values())
    bases += [
        Scale(getattr(chip, name))
        for chip in chips
        for name, option in chip._options.items()
        if option.unit in _PARTNERS.get(unit, ()) and getattr(chip, name)
    ]
    for base in bases:
        for times in _DECIMAL + _BINARY if integer else _DECIMAL:
            for sign in (1, -1) if unit in DIRECTED else (1,):
                yield Scale(base.factor * times * sign, base.offset * times)


def is_count(number: int, data: bytes) -> bool:
    """Whether its bits stand in the data, in either byte order, however it is shifted or masked."""
    twos_complement = number % (2 << (~number).bit_length()) if number < 0 else number
    wanted = f"{twos_complement:b}".rstrip("0")
    return any(wanted in "".join(f"{byte:08b}" for byte in order) for order in (data, data[::-1]))
