"""Formulas: a chip's arithmetic and wording as data.

A formula is a constant, or a list of an operation's name and its operands. It is worked out for one
number, such as a register's value, and may look at what the chip is known to hold.
"""

import math
import operator
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow")
BITWISE = ("lshift", "rshift", "and", "or", "xor")
COMPARISONS = ("lt", "le", "eq", "ne", "ge", "gt")
UNARY = ("neg", "pos", "abs", "invert")
MATH = ("ceil", "exp", "floor", "log", "log2", "log10", "sqrt")
_FLOATS = {4: ">f", 8: ">d"}
_PRINTABLE = range(0x20, 0x7F)


def hex_bytes(data: bytes) -> str:
    return " ".join("{:02X}".format(byte) for byte in data)


def is_text(data: bytes) -> bool:
    return all(byte in _PRINTABLE for byte in data)


def bits(number: int, shift: int, width: int) -> int:
    return number >> shift & (1 << width) - 1


def signed(number: int, width: int) -> int:
    return number - (1 << width) if number >> width - 1 else number


def _swapped(number: int, size: int) -> int:
    return int.from_bytes(number.to_bytes(size, "big"), "little")


def _ascii(number: int, size: int, padding: int = 0) -> str:
    """ASCII text without the NULs and blanks at its end, and then any ``padding`` byte."""
    text = number.to_bytes(size, "big").rstrip(b"\0 ").rstrip(bytes([padding]))
    return "".join(chr(b) if b in _PRINTABLE else "\\x{:02x}".format(b) for b in text)


def _listed(empty: str, *items: str) -> str:
    return ", ".join(item for item in items if item) or empty


_FUNCTIONS = {
    "bits": bits,
    "signed": signed,
    "swapped": _swapped,
    "ieee": lambda number, size: struct.unpack(_FLOATS[size], number.to_bytes(size, "big"))[0],
    "round": round,
    "format": format,
    "hex": lambda number, size: hex_bytes(number.to_bytes(size, "big")),
    "ascii": _ascii,
    "join": lambda *parts: "".join(parts),
    "list": _listed,
}  # type: dict[str, Any]
for _name in BINARY + BITWISE + COMPARISONS + UNARY:
    _FUNCTIONS[_name] = getattr(operator, "__" + _name + "__")
for _name in MATH:
    _FUNCTIONS[_name] = getattr(math, _name)


def evaluate(formula: "Any", number: int, held: "dict[str, int]") -> "Any":
    """Work a formula out.

    Raises:
        ArithmeticError, TypeError, ValueError: It has no result for this number.
    """
    if not isinstance(formula, list):
        return formula
    name, operands = formula[0], formula[1:]
    if name == "number":
        return number
    if name == "seen":
        return any(key in held for key in operands)
    if name == "held":
        key, assumed = operands
        return held[key] if key in held else evaluate(assumed, number, held)
    if name == "invalid":
        raise ValueError("no such value")
    if name in _FUNCTIONS:
        return _FUNCTIONS[name](*[evaluate(operand, number, held) for operand in operands])
    first = evaluate(operands[0], number, held)
    if name == "with":
        return evaluate(operands[1], first, held)
    if name == "if":
        chosen = operands[1] if first else operands[2]
    elif name == "table":
        chosen = operands[1][first]
    else:  # "choose"
        chosen = operands[1].get(str(first), operands[2])
    return evaluate(chosen, number, held)
