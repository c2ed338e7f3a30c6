"""The values of C's constant expressions."""

import ast
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

_WORD_BITS = 64
_MOST_STEPS = 2000
_TYPE = r"(?:const|unsigned|signed|char|short|int|long|byte|word|_*[us](?:8|16|32|64)|\w+_t)"
_CAST = re.compile(rf"\(\s*{_TYPE}(?:\s+{_TYPE})*\s*\)|static_cast\s*<[^>]*>")
_LITERAL = re.compile(r"\b(0[xX][0-9a-fA-F']+|0[bB][01']+|\d[\d']*)[uUlL]*\b")
_OPERATORS: dict[type, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
    ast.LShift: lambda value, count: value << min(count, _WORD_BITS),
    ast.RShift: operator.rshift,
    ast.BitOr: operator.or_,
    ast.BitAnd: operator.and_,
    ast.BitXor: operator.xor,
    ast.Invert: operator.invert,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_WRAPPERS = re.compile(r"U?INT\d+_C|U|UL|ULL|_UL|u?int\d+_t|CCI_REG\d+(_LE)?")


class Macro(NamedTuple):
    """A ``#define``, an enumerator or a constant."""

    body: str
    parameters: Sequence[str] = ()


_USUAL = {
    **dict.fromkeys(("BIT", "BIT_ULL", "NO_OS_BIT", "_BV", "bit"), Macro("1 << n", ["n"])),
    **dict.fromkeys(
        ("GENMASK", "GENMASK_ULL", "NO_OS_GENMASK"), Macro("(2 << h) - (1 << l)", ["h", "l"])
    ),
    "BIT_MASK": Macro("(1 << n) - 1", ["n"]),
    "FIELD_PREP": Macro("value * (mask & -mask)", ["mask", "value"]),
}
"""What Linux, Zephyr, no-OS and Arduino define elsewhere."""


class Evaluator:
    """Works out expressions over some ``macros``."""

    def __init__(self, macros: Mapping[str, Macro]) -> None:
        self._macros = {**_USUAL, **macros}
        self._values: dict[str, int] = {}
        self._steps = 0

    def value(self, name: str) -> int | None:
        """Return the value of the macro ``name``, or None if it is no integer that we can tell."""
        self._steps = 0
        try:
            return self._evaluate(ast.Name(name), {})
        except (SyntaxError, ValueError, KeyError, ArithmeticError, RecursionError, MemoryError):
            return None

    def _evaluate(self, node: ast.expr, arguments: Mapping[str, int]) -> int:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise ValueError
        match node:
            case ast.Constant(int(value)):
                return value
            case ast.Name(name) if name in arguments:
                return arguments[name]
            case ast.Name(name):
                if name not in self._values:
                    self._values[name] = self._expand(name, [])
                return self._values[name]
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](self._evaluate(operand, arguments))
            case ast.BinOp(left, sign, right):
                operands = (self._evaluate(side, arguments) for side in (left, right))
                if (value := _OPERATORS[type(sign)](*operands)).bit_length() <= _WORD_BITS + 1:
                    return value
            case ast.Call(ast.Name(name), given):
                values = [self._evaluate(argument, arguments) for argument in given]
                if _WRAPPERS.fullmatch(name) and len(values) == 1:
                    return values[0]
                return self._expand(name, values)
        raise ValueError

    def _expand(self, name: str, values: Sequence[int]) -> int:
        macro = self._macros[name]
        return self._evaluate(_parse(macro.body), dict(zip(macro.parameters, values, strict=True)))


def _parse(text: str) -> ast.expr:
    """C's integer operators are Python's, with the same precedence. Its literals are not."""

    def literal(match: re.Match[str]) -> str:
        digits = match[1].replace("'", "")
        return str(int(digits, 8 if re.fullmatch(r"0\d+", digits) else 0))

    text = _LITERAL.sub(literal, _CAST.sub("", text))
    text = re.sub(r"\bB([01]{8})\b", r"0b\1", text)  # Arduino's binary constants.
    if not re.fullmatch(r"[\w\s()+\-*/<>|&^~,]+", text, re.ASCII) or re.search(
        r"\b\d+[^\W\db]", text
    ):
        raise ValueError
    return ast.parse(" ".join(text.split()), mode="eval").body
