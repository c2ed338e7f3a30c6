"""Finding the loop in which a Python driver is stuck."""

import ast
import linecache
from collections.abc import Sequence
from functools import lru_cache
from types import FrameType

from i2clab.fuzz.targets.lines import Line, driver_line

Stack = Sequence[tuple[FrameType, int]]
"""Frames with their line numbers, the innermost first."""


def stuck_loop(samples: Sequence[Stack]) -> Line | None:
    """The innermost loop of the driver's that none of these stacks has left."""
    views = [dict(sample) for sample in samples]
    fallback = None
    for frame, number in samples[-1]:
        line = driver_line([(frame, number)])
        if line is None or not all(frame in view for view in views):
            continue
        fallback = fallback or line
        numbers = [view[frame] or number for view in views]
        first = frame.f_code.co_firstlineno
        around = [
            a for a, b in _loops(line.file) if first <= a <= min(numbers) and b >= max(numbers)
        ]
        if around:
            return line._replace(number=max(around))
    return fallback


@lru_cache(maxsize=32)
def _loops(file: str) -> list[tuple[int, int]]:
    try:
        nodes = ast.walk(ast.parse("".join(linecache.getlines(file))))
    except (SyntaxError, ValueError):
        return []
    loops = (node for node in nodes if isinstance(node, ast.While | ast.For))
    return [(loop.lineno, loop.end_lineno or loop.lineno) for loop in loops]
