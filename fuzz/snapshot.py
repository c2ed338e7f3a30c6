"""Putting a web of Python objects back as it was, in place.

Nothing is copied but each object's own contents, so callbacks and timers keep their targets. State
in modules and classes is left alone, as is memory that belongs to C.
"""

import ctypes
import datetime
import enum
import mmap
import re
import struct
import types
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from typing import Any

from construct import Construct

from i2clab.protocols.fields import BitField
from i2clab.protocols.registers import Layout
from i2clab.protocols.transfer import Message, Transfer

_UNCHANGING = (
    *(type(None), int, float, complex, str, bytes, range, frozenset, Fraction, enum.Enum, type),
    *(types.ModuleType, re.Pattern, struct.Struct, Construct, Layout, BitField, Transfer, Message),
    *(datetime.date, datetime.time, datetime.timedelta),
    *(mmap.mmap, ctypes.CDLL, ctypes.Structure.__base__ or ctypes.Structure),
)
_CONTAINERS = (dict, list, set, deque, bytearray)
_HEAP_TYPE = 1 << 9
_UNSET = object()


class Opaque(Exception):
    """The web holds something whose state cannot be read, such as a generator or an open file."""


@cache
def _slots(kind: type) -> tuple[Any, ...]:
    bases = [base for base in kind.__mro__ if base is not object]
    if any(not b.__flags__ & _HEAP_TYPE or ("__new__" in vars(b) and _in_c(b)) for b in bases):
        raise Opaque(kind.__name__)
    members = (member for base in bases for member in vars(base).values())
    return tuple(member for member in members if isinstance(member, types.MemberDescriptorType))


def _in_c(kind: type) -> bool:
    return isinstance(vars(kind)["__new__"], types.BuiltinFunctionType)


class Snapshot:
    """Of all that ``root`` leads to, but for the objects in ``apart``."""

    def __init__(self, root: object, apart: Iterable[object]) -> None:
        self._mappings: list[tuple[Any, Any]] = []
        self._sequences: list[tuple[Any, Any]] = []
        self._others: list[Callable[[], object]] = []
        seen, waiting = set(map(id, apart)), [root]
        while waiting:
            thing = waiting.pop()
            if id(thing) not in seen and not isinstance(thing, _UNCHANGING):
                seen.add(id(thing))
                waiting.extend(self._take(thing))

    def _take(self, thing: Any) -> Iterable[object]:
        """Note what it holds, and return that."""
        if isinstance(thing, tuple):
            return thing
        if isinstance(thing, _CONTAINERS):
            return self._take_container(thing)
        if isinstance(thing, types.MethodType | types.BuiltinMethodType):
            return thing.__self__, getattr(thing, "__func__", None)
        if isinstance(thing, partial):
            return thing.func, *thing.args, *thing.keywords.values()
        if isinstance(thing, types.FunctionType):
            return *(thing.__closure__ or ()), *(thing.__defaults__ or ())
        if isinstance(thing, memoryview):
            return (thing.obj,)
        if isinstance(thing, types.CellType):
            with suppress(ValueError):
                self._others.append(partial(setattr, thing, "cell_contents", thing.cell_contents))
                return (thing.cell_contents,)
            return ()
        return self._take_instance(thing)

    def _take_container(self, thing: Any) -> Iterable[object]:
        if isinstance(thing, dict):
            self._mappings.append((thing, dict(thing)))
            return *thing, *thing.values()
        if isinstance(thing, set):
            self._mappings.append((thing, set(thing)))
        elif isinstance(thing, deque):
            self._others += [thing.clear, partial(thing.extend, list(thing))]
        else:
            self._sequences.append((thing, thing[:]))
        return () if isinstance(thing, bytearray) else thing

    def _take_instance(self, thing: Any) -> Iterable[object]:
        held = []
        for slot in _slots(thing.__class__):
            if (value := getattr(thing, slot.__name__, _UNSET)) is not _UNSET:
                self._others.append(partial(slot.__set__, thing, value))
                held.append(value)
        if hasattr(thing, "__dict__"):
            self._others.append(partial(object.__setattr__, thing, "__dict__", vars(thing)))
            held.append(vars(thing))
        return held

    def restore(self) -> None:
        for mapping, content in self._mappings:
            mapping.clear()
            mapping.update(content)
        for sequence, content in self._sequences:
            sequence[:] = content
        for action in self._others:
            action()
