"""``/dev/i2c-N`` inside `emulate`, for drivers that use ``os``, ``open`` and ``fcntl``.

Its descriptors are numbers that no real file has, so they cost nothing if a driver leaks them,
and any call that is not diverted here fails on them.
"""

import ctypes
import errno
import io
import os
import posixpath
import stat
import sys
from collections.abc import Callable
from itertools import count
from typing import Any

from i2clab.emulator.bus.access import targets_of
from i2clab.emulator.ports.ioctls import I2C_MAJOR, NODE, Ioctls
from i2clab.emulator.ports.linux import Client, failure
from i2clab.emulator.ports.python import current
from i2clab.emulator.ports.python.current import Handle
from i2clab.emulator.ports.python.fake_fcntl import fcntl

_KEPT = 4096
"""Beyond this many open descriptors, the one longest unused is closed."""
_ACCESS_MODE = os.O_RDONLY | os.O_WRONLY | os.O_RDWR
_numbers = count(1 << 30)
_open_files: dict[int, tuple[Client, int]] = {}
_real_fstat, _FileIO = os.fstat, io.FileIO
Call = Callable[..., Any]
_NULL_PAGE = 4096


class _OwnMemory:
    def read(self, pid: int, address: int, size: int) -> bytes:
        if size and address < _NULL_PAGE:
            raise failure(errno.EFAULT)
        return ctypes.string_at(address, size)

    def write(self, pid: int, address: int, data: bytes) -> None:
        self.read(pid, address, len(data))
        ctypes.memmove(address, data, len(data))


def _set_timeout(nanoseconds: int) -> None:
    if current.bus:
        targets_of(current.bus).timeout_ns = nanoseconds


_IOCTLS = Ioctls(_OwnMemory(), _set_timeout)


def _is_node(path: Any) -> bool:
    if current.bus is None or not isinstance(path, str | bytes | os.PathLike):
        return False
    text = os.fsdecode(path).replace(os.sep, "/")
    if "i2c-" not in text and not text.startswith("/dev/"):
        return False
    if NODE.fullmatch(posixpath.abspath(text)):
        return True
    try:
        return bool(NODE.fullmatch(os.path.join(os.path.dirname(text), os.readlink(text))))
    except (OSError, ValueError):
        return False


def _is_open(descriptor: Any) -> bool:
    return type(descriptor) is int and descriptor in _open_files


def _is_either(file: Any) -> bool:
    return _is_open(file) or _is_node(file)


def _has_descriptor(file: Any) -> bool:
    number = file.fileno() if hasattr(file, "fileno") else file
    if type(number) is not int or number in _open_files:
        return _is_open(number)
    if sys.platform != "linux":
        return False
    status = _real_fstat(number)
    if current.bus and stat.S_ISCHR(status.st_mode) and os.major(status.st_rdev) == I2C_MAJOR:
        raise OSError(errno.EACCES, "this is a real I2C bus; open it inside emulate()")
    return False


def _open(path: Any, flags: int, *others: object, **settings: object) -> int:
    if len(_open_files) >= _KEPT:
        del _open_files[next(iter(_open_files))]
    number = next(_numbers)
    _open_files[number] = Client(Handle(path, os.fsdecode(path))), flags & _ACCESS_MODE
    return number


def _client(descriptor: int, refused_mode: int = -1) -> Client:
    client, mode = _open_files.get(descriptor, (None, None))
    if client is None or mode == refused_mode:
        raise failure(errno.EBADF)
    _open_files[descriptor] = _open_files.pop(descriptor)
    return client


def _read(descriptor: int, size: int, offset: int = 0) -> bytes:
    return _client(descriptor, os.O_WRONLY).read(size)


def _write(descriptor: int, data: Any, offset: int = 0) -> int:
    return _client(descriptor, os.O_RDONLY).write(bytes(memoryview(data)))


def _close(descriptor: int) -> None:
    _open_files.pop(descriptor, None)


def _stat(file: object, **settings: object) -> os.stat_result:
    return os.stat_result((stat.S_IFCHR | 0o660, 1, 5, 1, 0, 0, 0, 0, 0, 0))


def _ioctl(file: Any, request: int, argument: Any = 0, mutate: bool = True) -> int | bytes:
    client = _client(file.fileno() if hasattr(file, "fileno") else file)
    if isinstance(argument, int):
        result = _IOCTLS.carry_out(client, 0, request, argument)
    else:
        given = bytes(memoryview(argument))
        copy = ctypes.create_string_buffer(given, max(len(given), 1024))
        result = _IOCTLS.carry_out(client, 0, request, ctypes.addressof(copy))
        if result >= 0 and (memoryview(argument).readonly or not mutate):
            return copy.raw[: len(given)]
        if result >= 0:
            ctypes.memmove((ctypes.c_char * len(given)).from_buffer(argument), copy, len(given))
    if result < 0:
        raise failure(-result)
    return result


class NodeFile(io.RawIOBase):
    def __init__(self, file: Any, mode: str = "r", *others: object, **settings: object) -> None:
        access = os.O_RDWR if "+" in mode else os.O_RDONLY if "r" in mode else os.O_WRONLY
        self.name, self.mode, self._access = file, mode, access
        self._descriptor: int = file if _is_open(file) else _open(file, access)

    def fileno(self) -> int:
        return self._descriptor

    def readable(self) -> bool:
        return self._access != os.O_WRONLY

    def writable(self) -> bool:
        return self._access != os.O_RDONLY

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = _read(self._descriptor, len(view))
        view[: len(data)] = data
        return len(data)

    def write(self, data: Any) -> int:
        return _write(self._descriptor, data)

    def close(self) -> None:
        if not self.closed:
            _close(self._descriptor)
        super().close()


def _open_file(file: Any, mode: str = "r", buffering: int = -1, *_: object, **__: object) -> Any:
    raw = NodeFile(file, mode)
    if not buffering:
        if "b" not in mode:
            raise ValueError("can't have unbuffered text I/O")
        return raw
    if "+" in mode:  # As on Linux, where the node cannot seek.
        raise io.UnsupportedOperation("File or stream is not seekable.")
    buffered = io.BufferedReader(raw, 4096) if raw.readable() else io.BufferedWriter(raw, 4096)
    return buffered if "b" in mode else io.TextIOWrapper(buffered)


class _Diverted:
    """A function that is ours for the node and the real one otherwise. It compares as that one."""

    def __init__(self, real: Call, applies: Callable[[Any], bool], ours: Call) -> None:
        self.__wrapped__, self._applies, self._ours = real, applies, ours
        self.__name__ = self.__qualname__ = real.__name__

    def __call__(self, /, *arguments: Any, **settings: Any) -> Any:
        first = arguments[0] if arguments else settings.get("file", settings.get("path"))
        return (self._ours if self._applies(first) else self.__wrapped__)(*arguments, **settings)

    def __eq__(self, other: object) -> bool:
        return other is self or other is self.__wrapped__

    def __hash__(self) -> int:
        return hash(self.__wrapped__)


class _AnyFileIO(type):
    def __call__(cls, *arguments: Any, **settings: Any) -> Any:
        if cls is not FileIO:
            return super().__call__(*arguments, **settings)
        ours = _is_either(arguments[0] if arguments else settings.get("file"))
        return (NodeFile if ours else _FileIO)(*arguments, **settings)

    def __instancecheck__(cls, file: object) -> bool:
        return isinstance(file, _FileIO) if cls is FileIO else super().__instancecheck__(file)


FileIO = _AnyFileIO("FileIO", (_FileIO,), {})


def keep_closable() -> None:
    """After a block: a driver may close its descriptor later, as a finalizer does."""
    if _open_files and not isinstance(os.close, _Diverted):
        os.close = _Diverted(os.close, _is_open, _close)


def replacements() -> list[tuple[Any, str, Any]]:
    """Each module, name and replacement. Nested blocks share the outer one's."""
    import builtins

    if isinstance(os.open, _Diverted):
        return []
    table: list[tuple[Any, str, Callable[[Any], bool], Call]] = [
        (os, "open", _is_node, _open),
        (os, "close", _is_open, _close),
        (os, "access", _is_node, lambda path, mode, **_: not mode & os.X_OK),
        *((os, name, _is_open, _read) for name in ("read", "pread")),
        *((os, name, _is_open, _write) for name in ("write", "pwrite")),
        *((os, name, _is_either, _stat) for name in ("stat", "lstat", "fstat")),
        *((module, "open", _is_either, _open_file) for module in (io, builtins)),
        (fcntl, "ioctl", _has_descriptor, _ioctl),
    ]
    diverted = [
        (module, name, _Diverted(getattr(module, name), applies, ours))
        for module, name, applies, ours in table
        if hasattr(module, name)  # Windows has no pread or pwrite.
    ]
    return [*diverted, (io, "FileIO", FileIO)]
