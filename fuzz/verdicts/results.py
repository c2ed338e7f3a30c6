"""Whether what a function returned reports an error, judged against what a clean run returned."""

import dataclasses
import datetime
import re
from array import array
from collections import deque
from collections.abc import Iterator, Mapping
from decimal import Decimal
from enum import Enum
from numbers import Real
from types import SimpleNamespace
from typing import Any

from i2clab.fuzz.subjects.lines import is_driver

Place = tuple[Any, ...]
"""The indices, keys and attribute names that lead to a part of a result."""
_GOOD = re.compile(r"OK|OKAY|SUCCESS|DONE|NO_?ERR(OR)?", re.IGNORECASE)
_BAD = re.compile(r"ERR|FAIL|NACK|TIME_?OUT", re.IGNORECASE)
_DEPTH, _LEAF_DEPTH = 4, 8


def names_an_error(result: Any, clean: Any, depth: int = _DEPTH) -> bool:
    """Whether it, or a part of it, has a form that errors take and readings do not."""
    if result is None or result is False:
        return clean is not result
    if isinstance(result, BaseException):
        return type(result) is not type(clean)
    if isinstance(result, Enum) and result is not clean:
        was_good = isinstance(clean, Enum) and _GOOD.fullmatch(str(clean.name))
        return bool(was_good or _BAD.search(str(result.name)))
    ours, theirs = _parts(result), _parts(clean)
    if ours is None or not depth:
        return False
    if theirs is None or ours.keys() != theirs.keys():
        return any(isinstance(part, BaseException) for part in ours.values())
    return any(names_an_error(part, theirs[key], depth - 1) for key, part in ours.items())


def differs(result: Any, clean: Any, depth: int = _DEPTH) -> bool:
    """Floats, which may be times, and objects that are new in each run count by type alone."""
    if type(result) is not type(clean):
        return True
    if isinstance(result, int | str | bytes | bytearray | Enum | set | frozenset):
        return bool(result != clean)
    ours, theirs = _parts(result), _parts(clean)
    if ours is None or theirs is None or not depth:
        return False
    return ours.keys() != theirs.keys() or any(
        differs(part, theirs[key], depth - 1) for key, part in ours.items()
    )


def leaves(
    value: Any, place: Place = (), within: tuple[int, ...] = ()
) -> Iterator[tuple[Place, Any]]:
    """The plain values in a result, however it is packed. Anything opaque is given as its type."""
    if isinstance(value, array | memoryview) or _is_numpy(value):
        value = value.tolist()
    if value is None or isinstance(value, bool | Enum | str | bytes | bytearray):
        yield place, value
    elif isinstance(value, int):
        yield place, int(value)
    elif isinstance(value, Real | Decimal):
        yield place, float(value)
    elif isinstance(value, datetime.datetime):
        yield place, (value.replace(tzinfo=None) - datetime.datetime(1970, 1, 1)).total_seconds()
    elif id(value) in within or len(place) >= _LEAF_DEPTH or not (parts := _contents(value)):
        yield place, type(value)
    else:
        for key, part in parts.items():
            yield from leaves(part, (*place, key), (*within, id(value)))


def _is_numpy(value: Any) -> bool:
    return any(base.__module__ == "numpy" for base in type(value).__mro__) and hasattr(
        value, "tolist"
    )


def _contents(value: Any) -> Mapping[Any, Any] | None:
    """Also of other containers, and of the driver's objects: their public attributes, if any."""
    if (parts := _parts(value)) is not None:
        return parts
    if isinstance(value, Mapping):
        return value
    if isinstance(value, deque):
        return dict(enumerate(value))
    if not (isinstance(value, SimpleNamespace) or is_driver(type(value).__module__)):
        return None
    slots = [name for base in type(value).__mro__ for name in vars(base).get("__slots__", ())]
    held = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
    return {name: part for name, part in held.items() if not name.startswith("_")} or held


def _parts(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, tuple | list):
        return dict(enumerate(value))
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
    return value if isinstance(value, dict) else None
