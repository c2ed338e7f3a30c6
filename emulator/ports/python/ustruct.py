"""MicroPython's ``struct``, which takes much that CPython's refuses.

A buffer may be longer than the format. A number is cut to its field's size. Extra values are
ignored, and missing ones leave zeros. A ``str`` is a buffer, and a ``long`` has 32 bits.
"""

import math
import re
import struct
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import index
from types import FrameType, ModuleType
from typing import Any

from i2clab.emulator.ports.python.micropython import MicroPythonI2C, as_bytes

_pack, _unpack_from = struct.pack, struct.unpack_from
_INTEGERS, _FLOATS = "bBhHiIlLqQ", "efd"
_BOARD_MODULES = ("machine", "pyb", "utime", "ustruct", "uasyncio")


def _on_a_board(fmt: str | bytes) -> str:
    text = fmt if isinstance(fmt, str) else fmt.decode()
    return text.replace("l", "i").replace("L", "I")


def calcsize(fmt: str | bytes) -> int:
    try:
        return struct.calcsize(_on_a_board(fmt))
    except struct.error:
        raise ValueError("bad typecode") from None


def _start(fmt: str | bytes, size: int, offset: int) -> int:
    start = offset + size if offset < 0 else offset
    if start < 0 or start + calcsize(fmt) > size:
        raise ValueError("buffer too small")
    return start


def unpack_from(fmt: str | bytes, buffer: Any, offset: int = 0) -> tuple[Any, ...]:
    data = as_bytes(buffer)
    return _unpack_from(_on_a_board(fmt), data, _start(fmt, len(data), offset))


def _fields(fmt: str) -> Iterator[tuple[int, int, str]]:
    """The offset, size and code of each value."""
    order = fmt[0] if fmt.startswith(tuple("@=<>!")) else ""
    for found in re.finditer(r"(\d*)([a-wyzA-Z?])", fmt):
        count, code = int(found[1] or 1), found[2]
        end, size = calcsize(fmt[: found.end()]), calcsize(order + code)
        if code == "s":
            yield end - count, count, code
        else:
            yield from ((offset, size, code) for offset in range(end - count * size, end, size))


def _encode(value: Any, size: int, code: str, big_endian: bool) -> bytes:
    if code == "s":
        return as_bytes(value)[:size].ljust(size, b"\0")
    if code in _INTEGERS:
        return (index(value) % (1 << 8 * size)).to_bytes(size, "big" if big_endian else "little")
    if code not in _FLOATS:
        raise ValueError("bad typecode")
    fmt = (">" if big_endian else "<") + code
    try:
        return _pack(fmt, value)
    except OverflowError:
        return _pack(fmt, math.copysign(math.inf, value))


def pack_into(fmt: str | bytes, buffer: Any, offset: int, *values: Any) -> None:
    view, text = memoryview(buffer).cast("B"), _on_a_board(fmt)
    view = view[_start(text, len(view), offset) :]
    written = 0
    for (start, size, code), value in zip(_fields(text), values, strict=False):
        encoded = _encode(value, size, code, text.startswith((">", "!")))
        view[written : start + size] = bytes(start - written) + encoded
        written = start + size


def pack(fmt: str | bytes, *values: Any) -> bytes:
    buffer = bytearray(calcsize(fmt))
    pack_into(fmt, buffer, 0, *values)
    return bytes(buffer)


_LENIENT: dict[str, Callable[..., Any]] = {
    "pack": pack,
    "pack_into": pack_into,
    "unpack": unpack_from,
    "unpack_from": unpack_from,
}
MEMBERS = {**_LENIENT, "calcsize": calcsize}


def _is_micropython(caller: FrameType) -> bool:
    """Whether the calling module imports a board's module, or holds a ``machine.I2C``."""
    for frame, _ in traceback.walk_stack(caller):
        if frame.f_globals is not caller.f_globals:
            break
        values = [*frame.f_locals.values()]
        values += [held for value in values for held in getattr(value, "__dict__", {}).values()]
        values += frame.f_globals.values()
        if any(map(_is_a_boards, values)):
            return True
    return False


def _is_a_boards(value: object) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__ in _BOARD_MODULES
    if isinstance(value, type):  # A test imports the base class; `machine` gives subclasses.
        return value is not MicroPythonI2C and issubclass(value, MicroPythonI2C)
    return issubclass(type(value), MicroPythonI2C)


def _lenient_for_micropython(name: str) -> Callable[..., Any]:
    strict, lenient = getattr(struct, name), _LENIENT[name]

    def call(*arguments: Any, **settings: Any) -> Any:
        with suppress(struct.error, OverflowError, TypeError):
            return strict(*arguments, **settings)
        chosen = lenient if _is_micropython(sys._getframe(1)) else strict
        return chosen(*arguments, **settings)

    return staticmethod(call)  # Like the built-in function, it does not become a method.


REPLACEMENTS = {name: _lenient_for_micropython(name) for name in _LENIENT}
"""For the ``struct`` module, as MicroPython drivers also import it by that name."""
