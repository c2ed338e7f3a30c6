"""Coverage and comparisons from firmware, or from a program that was built to give them."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from i2clab.emulator.ports.feedback.table import FeedbackTable, origin_of, relation_of
from i2clab.emulator.ports.mcu.symbols import SymbolTable
from i2clab.fuzz.feedback.comparisons import Comparison, Relation, ReplyByte

_LIBRARY = re.compile(
    r"__|_\w+_r$|_B(alloc|free)|quorem|.*print[fF]|u?[il]toa|dtostr|(pow|exp|log|sqrt|a?tan2?)f?$"
    r"|(Print|String|HardwareSerial)::|(HAL|LL)_(?!.*Callback)|(I2C|UART)_Wait|prv[A-Z]"
    r"|[xv](Port|Queue|List|Task(Generic|Incr|Switch|Resume|Suspend))"
)
"""Functions that format or compute with a reading, or that run the MCU. They check no reply."""
_TEXT_ROW = 8


class Feedback(NamedTuple):
    coverage: frozenset[int]
    comparisons: tuple[Comparison, ...]


def feedback_in(table: FeedbackTable, symbols: SymbolTable | None = None) -> Feedback:
    """With ``symbols``, what the C library, the HAL and the RTOS did is left out."""
    own = _own_code(symbols)
    comparisons = []
    for row in table.comparisons():
        if own[row.site]:
            origin, relation = origin_of(row), Relation[relation_of(row)]
            source = ReplyByte(*origin) if origin else None
            made = row.site, relation, row.left, row.right, row.transfers, row.times, source
            comparisons.append(Comparison(*made))
    return Feedback(frozenset(filter(own.__getitem__, table.blocks())), tuple(comparisons))


def kernel_feedback_in(table: FeedbackTable) -> Feedback:
    """A site is a tuple, as no comparison there is made while a transfer is under way."""
    comparisons, left, right = [], b"", b""
    for row in table.comparisons():
        if (relation := relation_of(row)) != "TEXT":
            made = Relation[relation], row.left, row.right, row.transfers, row.times
            comparisons.append(Comparison((row.site,), *made))
            continue
        left += row.left.to_bytes(_TEXT_ROW, "little", signed=True)[: row.origin]
        right += row.right.to_bytes(_TEXT_ROW, "little", signed=True)[: row.origin]
        if row.origin <= _TEXT_ROW:
            texts = Relation.EQUALITY, left, right, row.transfers, row.times
            comparisons.append(Comparison((row.site,), *texts))
            left = right = b""
    return Feedback(frozenset(table.blocks()), tuple(comparisons))


class _OwnCode(dict[int, bool]):
    """For each address, whether it is in the driver or the application."""

    def __init__(self, symbols: SymbolTable | None) -> None:
        self._symbols = symbols if symbols and symbols.has_functions else None

    def __missing__(self, address: int) -> bool:
        function = self._symbols.function(address) if self._symbols else None
        self[address] = not _is_library(function.name) if function else not self._symbols
        return self[address]


_own_code = lru_cache(maxsize=4)(_OwnCode)


@cache
def _is_library(function: str) -> bool:
    return bool(_LIBRARY.match(function))
