"""The boot ROM's floating-point functions (datasheet 2.8.3.2), worked out by the host.

As documented there, a denormal counts as zero, a NaN as infinity, and a conversion to an integer
rounds down and saturates. The last bit of a sine or a logarithm may differ from the real ROM's.
"""

import math
import operator
import struct
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

SINGLE, DOUBLE = "f", "d"
_SMALLEST = {SINGLE: 2.0**-126, DOUBLE: sys.float_info.min}
_TOO_LARGE = {SINGLE: 2.0**128 - 2.0**103, DOUBLE: math.inf}
"""From here up, a number rounds to infinity."""
_LARGEST_EXPONENT = 709.78
_LIMITS = {
    "i": (-(1 << 31), (1 << 31) - 1),
    "I": (0, (1 << 32) - 1),
    "q": (-(1 << 63), (1 << 63) - 1),
    "Q": (0, (1 << 64) - 1),
}
_PRECISION = {SINGLE: 24, DOUBLE: 53}


class RomFunction:
    """The formats are those of `struct`, and lay its arguments and results out in R0 to R3.

    Args:
        cycles: roughly what it takes on the chip.
    """

    def __init__(self, takes: str, gives: str, work: Callable[..., Any], cycles: int) -> None:
        self._takes, self._gives, self._work, self.cycles = takes, gives, work, cycles
        self._arguments, self._results = struct.Struct("<" + takes), struct.Struct("<" + gives)

    def call(self, registers: memoryview) -> None:
        result = self._work(*map(_tamed, self._arguments.unpack_from(registers), self._takes))
        if len(self._gives) == 1:
            self._results.pack_into(registers, 0, _tamed(result, self._gives))
        else:
            self._results.pack_into(registers, 0, *map(_tamed, result, self._gives))


def _tamed(value: float, kind: str) -> float:
    if kind not in _SMALLEST or _SMALLEST[kind] <= abs(value) < _TOO_LARGE[kind]:
        return value
    return math.copysign(0 if abs(value) < 1 else math.inf, value)


def _divide(dividend: float, divisor: float) -> float:
    if divisor:
        return dividend / divisor
    return math.copysign(math.inf, dividend) * math.copysign(1, divisor)


def _compare(left: float, right: float) -> int:
    return (left > right) - (left < right)


def _root(value: float) -> float:
    return math.sqrt(value) if value >= 0 else -math.inf


def _exp(value: float) -> float:
    return math.exp(value) if value < _LARGEST_EXPONENT else math.inf


def _ln(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def _of_angle(function: Callable[[float], float], angle: float) -> float:
    return function(angle if math.isfinite(angle) else 0)


def _sine_and_cosine(angle: float) -> tuple[float, float]:
    return _of_angle(math.sin, angle), _of_angle(math.cos, angle)


def _scaled(value: float, exponent: int) -> float:
    try:
        return math.ldexp(value, exponent)
    except OverflowError:
        return math.copysign(math.inf, value)


def _to_fixed(kind: str, value: float, fraction_bits: int = 0) -> int:
    low, high = _LIMITS[kind]
    return math.floor(min(max(_scaled(value, fraction_bits), low), high))


def _from_fixed(kind: str, value: int, fraction_bits: int = 0) -> float:
    """It rounds here, since rounding to a double and then to a single can go wrong."""
    unit = 1 << max(value.bit_length() - _PRECISION[kind], 0)
    whole, rest = divmod(value, unit)
    whole += 2 * rest > unit or (2 * rest == unit and whole % 2 == 1)
    return _scaled(whole * unit, -fraction_bits)


@cache
def table(kind: str) -> tuple[RomFunction, ...]:
    """The functions for SINGLE or DOUBLE, in the order of the ROM's table."""
    one, two, slower = kind, kind * 2, 1 if kind == SINGLE else 2

    def function(takes: str, gives: str, work: Callable[..., float], cycles: int) -> RomFunction:
        return RomFunction(takes, gives, work, cycles * slower)

    def to_integers(kinds: str) -> list[RomFunction]:
        return [
            function(takes, integer, partial(_to_fixed, integer), 35)
            for integer in kinds
            for takes in (one, one + "i")
        ]

    def from_integers(kinds: str) -> list[RomFunction]:
        return [
            function(takes, one, partial(_from_fixed, kind), 40)
            for integer in kinds
            for takes in (integer, integer + "i")
        ]

    compare = function(two, "i", _compare, 25)
    sine = RomFunction(one, two, _sine_and_cosine, 600 * slower)
    return (
        function(two, one, operator.add, 55),
        function(two, one, operator.sub, 55),
        function(two, one, operator.mul, 65),
        function(two, one, _divide, 80),
        compare,
        compare,
        function(one, one, _root, 70),
        *to_integers("iI"),
        *from_integers("iI"),
        function(one, one, partial(_of_angle, math.cos), 600),
        sine,  # The SDK's sincosf takes the cosine from the register after the sine's.
        function(one, one, partial(_of_angle, math.tan), 700),
        sine,
        function(one, one, _exp, 500),
        function(one, one, _ln, 500),
        compare,
        function(two, one, math.atan2, 700),
        *from_integers("qQ"),
        *to_integers("qQ"),
        RomFunction(one, DOUBLE if kind == SINGLE else SINGLE, float, 20),
    )
