"""Whether what a function returned reports an error, judged against what a clean run returned."""

import dataclasses
import datetime
import re
from array import array
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from itertools import islice
from numbers import Real
from types import MemberDescriptorType, SimpleNamespace
from typing import Any

from i2clab.fuzz.targets.lines import is_driver
from i2clab.fuzz.verdicts import outputs

Place = tuple[Any, ...]
"""The indices, keys and attribute names that lead to a part of a result."""
Values = dict[Place, Any]
_GOOD = re.compile(r"OK|OKAY|SUCCESS|DONE|NO_?ERR(OR)?", re.IGNORECASE)
_BAD = re.compile(r"ERR|FAIL|NACK|TIME_?OUT", re.IGNORECASE)
_DEPTH, _LEAF_DEPTH, _MAX_VALUES = 4, 8, 4096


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


def leaves(result: Any, attributes: bool) -> Iterator[tuple[Place, Any]]:
    """The plain values in a result, however it is packed. Anything opaque is given as its type.

    With ``attributes``, objects of the driver's own classes are opened too.
    """

    def walk(value: Any, place: Place, within: tuple[int, ...]) -> Iterator[tuple[Place, Any]]:
        value = _plain(value)
        if value is None or isinstance(value, int | float | Enum | str | bytes | bytearray):
            yield place, value
            return
        parts = _items(value) or (_attributes(value) if attributes else None)
        if not parts or id(value) in within or len(place) >= _LEAF_DEPTH:
            yield place, type(value)
            return
        for key, part in parts.items():
            yield from walk(part, (*place, key), (*within, id(value)))

    return walk(result, (), ())


def values_in(result: Any) -> Values:
    """Take these at once, as a later call may fill the same buffer."""
    return dict(islice(_values(result), _MAX_VALUES))


def _values(result: Any) -> Iterator[tuple[Place, Any]]:
    """Bytes count one by one, and a text as its words and each number among them."""
    for place, value in leaves(result, attributes=True):
        if isinstance(value, bytes | bytearray):
            yield from (((*place, index), byte) for index, byte in enumerate(value))
        elif type(value) is str:
            yield place, outputs.form(value)
            for index, text in enumerate(outputs.numbers(value)):
                yield (*place, index), _number_or_word(text)
        else:
            yield place, value


def _number_or_word(text: str) -> float | str:
    with suppress(ValueError):
        return float(text) if "." in text else int(text, 16 if "x" in text.lower() else 10)
    return text


def _plain(value: Any) -> Any:
    """Arrays become lists, and numbers and dates become ints or floats."""
    is_numpy = any(base.__module__ == "numpy" for base in type(value).__mro__)
    if isinstance(value, array | memoryview) or (is_numpy and hasattr(value, "tolist")):
        value = value.tolist()
    if isinstance(value, Real | Decimal) and not isinstance(value, bool | Enum):
        return int(value) if isinstance(value, int) else float(value)
    if isinstance(value, datetime.datetime):
        return (value.replace(tzinfo=None) - datetime.datetime(1970, 1, 1)).total_seconds()
    return value


def _items(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, deque):
        return dict(enumerate(value))
    return value if isinstance(value, Mapping) else _parts(value)


def _attributes(value: Any) -> dict[str, Any]:
    """The public ones, if it has any."""
    if not (isinstance(value, SimpleNamespace) or is_driver(type(value).__module__)):
        return {}
    members = (member for base in type(value).__mro__ for member in vars(base).values())
    slots = [member.__name__ for member in members if isinstance(member, MemberDescriptorType)]
    held = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
    held.pop("__dict__", None)
    return {name: part for name, part in held.items() if not name.startswith("_")} or held


def _parts(value: Any) -> dict[Any, Any] | None:
    if isinstance(value, tuple | list):
        return dict(enumerate(value))
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name, None) for field in dataclasses.fields(value)}
    return value if isinstance(value, dict) else None
