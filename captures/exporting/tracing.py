"""From a Python function to a formula, by calling it with a stand-in that records each operation.

The runtime repeats the same operations in the same order, so its results are the function's own to
the last bit, for a number of any width. A function is run once for each way through its branches.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn, TypeAlias
from unittest import mock

from i2clab.captures.exporting.runtime.formulas import BINARY, BITWISE, COMPARISONS, MATH, UNARY

Formula: TypeAlias = Any
"""As `runtime.formulas` describes it."""

NUMBER = ["number"]
INVALID = ["invalid"]
_MOST_PATHS = 128
_MOST_OPERATIONS = 2000
_PLACEHOLDER = re.compile("\ue000(\\d+)\ue001")
"""What a symbol turns into in a string. The marks are private-use characters."""


class Untraceable(BaseException):
    """The function does something that no formula can. Its own ``except`` must not catch this."""


class _Path:
    """One run of a function. Its first branches go as ``planned``, and later ones are taken."""

    def __init__(self, planned: list[bool]) -> None:
        self.planned = planned
        self.conditions: list[Formula] = []
        self.formatted: list[Formula] = []

    def decide(self, condition: Formula) -> bool:
        if condition not in self.conditions:
            self.conditions.append(condition)
        if len(self.conditions) > _MOST_PATHS:
            raise Untraceable
        index = self.conditions.index(condition)
        return self.planned[index] if index < len(self.planned) else True

    def formula(self, result: object) -> Formula:
        if isinstance(result, Symbol):
            return result.formula
        if isinstance(result, str) and _PLACEHOLDER.search(result):
            parts = enumerate(_PLACEHOLDER.split(result))
            return ["join", *(self.formatted[int(p)] if n % 2 else p for n, p in parts if p)]
        if result is None or type(result) in (bool, int, float, str):
            return result
        raise Untraceable


class Symbol:
    """Stands for a number that only the capture will give."""

    def __init__(self, formula: Formula, path: _Path, operations: int = 1) -> None:
        if operations > _MOST_OPERATIONS:
            raise Untraceable
        self.formula, self._path, self._operations = formula, path, operations

    def _apply(self, name: str, *operands: object) -> "Symbol":
        if not all(type(operand) in (Symbol, bool, int, float) for operand in operands):
            raise Untraceable
        count = sum(one._operations for one in operands if isinstance(one, Symbol))
        return Symbol([name, *map(self._path.formula, operands)], self._path, count + 1)

    def __bool__(self) -> bool:
        return self._path.decide(self.formula)

    def __round__(self, digits: int | None = None) -> "Symbol":
        return self._apply("round", self, *([] if digits is None else [digits]))

    def __divmod__(self, other: object) -> "tuple[Symbol, Symbol]":
        return self._apply("floordiv", self, other), self._apply("mod", self, other)

    def __format__(self, spec: str) -> str:
        self._path.formatted.append(["format", self.formula, spec])
        return f"\ue000{len(self._path.formatted) - 1}\ue001"

    def __repr__(self) -> str:
        return format(self, "")

    def _refuse(self, *_: object) -> NoReturn:
        raise Untraceable

    __index__ = __int__ = __float__ = __hash__ = __getattr__ = _refuse
    __class__ = property(_refuse)  # Where isinstance() looks.


def _record(name: str, method: str, reflected: bool = False) -> None:
    def operation(*operands: Symbol) -> Symbol:
        return operands[0]._apply(name, *(operands[::-1] if reflected else operands))

    setattr(Symbol, method, operation)


for _name in (*BINARY, *BITWISE, *COMPARISONS, *UNARY):
    _record(_name, f"__{_name}__")
for _name in (*BINARY, *BITWISE):
    _record(_name, f"__r{_name}__", reflected=True)


def _math(name: str, real: Callable[..., object], *operands: object) -> object:
    symbol = next((one for one in operands if isinstance(one, Symbol)), None)
    return real(*operands) if symbol is None else symbol._apply(name, *operands)


def trace(function: Callable[..., object], *arguments: Formula) -> Formula | None:
    """Return the formula for ``function`` of these ``arguments``, or None if it has none.

    A function can tell a symbol from a number, with ``type`` for one, so try the result.
    """
    runs = 0

    def explore(planned: list[bool]) -> Formula:
        nonlocal runs
        if (runs := runs + 1) > _MOST_PATHS:
            raise Untraceable
        path = _Path(planned)
        try:
            formula = path.formula(function(*(Symbol(one, path) for one in arguments)))
        except (ArithmeticError, ValueError):
            formula = INVALID
        except Exception:
            raise Untraceable from None
        for index in reversed(range(len(planned), len(path.conditions))):
            other = explore(planned + [True] * (index - len(planned)) + [False])
            formula = ["if", path.conditions[index], formula, other]
        return formula

    recording: dict[str, Any] = {name: partial(_math, name, getattr(math, name)) for name in MATH}
    try:
        with mock.patch.dict(vars(math), recording):
            return explore([])
    except Untraceable:
        return None
