"""Seccomp user notification: answering another process's system calls, through ctypes."""

import ctypes
import errno
import os
import platform
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from i2clab.protocols.errors import InputError

if sys.platform != "win32":
    import fcntl

ALTERNATIVES = "use a Linux VM, or for a Python driver i2clab.emulate (docs/drivers.md)"


class Architecture(NamedTuple):
    audit: int
    seccomp: int
    calls: dict[str, int]


_COMMON = {"openat2": 437, "faccessat2": 439, "epoll_pwait2": 441}
ARCHITECTURES = {
    "x86_64": Architecture(
        0xC000003E,
        317,
        _COMMON
        | {"read": 0, "write": 1, "open": 2, "stat": 4, "fstat": 5, "lstat": 6, "ioctl": 16}
        | {"readv": 19, "writev": 20, "access": 21, "nanosleep": 35, "getxattr": 191}
        | {"lgetxattr": 192, "clock_nanosleep": 230, "openat": 257, "newfstatat": 262}
        | {"faccessat": 269, "statx": 332, "pread": 17, "pwrite": 18, "preadv": 295}
        | {"pwritev": 296, "preadv2": 327, "pwritev2": 328, "poll": 7, "select": 23}
        | {"futex": 202, "epoll_wait": 232, "pselect6": 270, "ppoll": 271, "epoll_pwait": 281}
        | {"epoll_ctl": 233},
    ),
    "aarch64": Architecture(
        0xC00000B7,
        277,
        _COMMON
        | {"getxattr": 8, "lgetxattr": 9, "ioctl": 29, "faccessat": 48, "openat": 56, "read": 63}
        | {"write": 64, "readv": 65, "writev": 66, "newfstatat": 79, "fstat": 80}
        | {"nanosleep": 101, "clock_nanosleep": 115, "statx": 291, "pread": 67, "pwrite": 68}
        | {"preadv": 69, "pwritev": 70, "preadv2": 286, "pwritev2": 287, "epoll_pwait": 22}
        | {"pselect6": 72, "ppoll": 73, "futex": 98, "epoll_ctl": 21},
    ),
}
I2C_IOCTLS = 0x0700
READS, VECTORED_READS = ("read", "pread"), ("readv", "preadv", "preadv2")
WRITES, VECTORED_WRITES = ("write", "pwrite"), ("writev", "pwritev", "pwritev2")
"""The node ignores an offset."""
ON_DESCRIPTORS = ("fstat", *READS, *VECTORED_READS, *WRITES, *VECTORED_WRITES)
SLEEPS = {"nanosleep": 0, "clock_nanosleep": 2}
WAITS_IN_MILLISECONDS = {"poll": 2, "epoll_wait": 3, "epoll_pwait": 3}
WAITS = SLEEPS | WAITS_IN_MILLISECONDS
WAITS |= {"select": 4, "pselect6": 4, "ppoll": 2, "epoll_pwait2": 3, "futex": 3}
"""Which argument of each is the time-out. Unless it is in milliseconds, it is a pointer."""
_IOCTL_32_BIT, _IOCTL_FAMILY, _FIRST_DESCRIPTOR, _SIGN_BIT = 54, 0xFFFFFF00, 3, 1 << 31

_LOAD, _AND, _EQUAL, _AT_LEAST, _RETURN = 0x20, 0x54, 0x15, 0x35, 0x06
_ALLOW, _NOTIFY, _ERRNO = 0x7FFF0000, 0x7FC00000, 0x00050000
_NUMBER, _ARCH, _FIRST, _SECOND = 0, 4, 16, 24
"""Offsets in ``struct seccomp_data``; the last two are of the call's arguments."""
_PR_SET_NO_NEW_PRIVS, _SET_MODE_FILTER = 38, 1
_NEW_LISTENER, _WAIT_KILLABLE = 1 << 3, 1 << 5
_SYNC_WAKE_UP, _CONTINUE = 1, 1
_INSTRUCTION = struct.Struct("=HBBI")
_RECEIVE, _SEND, _ADD_FD, _SET_FLAGS = 0xC0502100, 0xC0182101, 0x40182103, 0x40082104
_NOTIFICATION = struct.Struct("=QI4xi4x8x6Q")
_RESPONSE = struct.Struct("=QqiI")
_BLANK = bytes(_NOTIFICATION.size)
_PAGE = 4096


class _Bpf(NamedTuple):
    """One instruction of a filter. A comparison skips ``yes`` or ``no`` of those that follow."""

    opcode: int
    operand: int
    yes: int = 0
    no: int = 0


@cache
def libc() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def architecture() -> Architecture:
    found = ARCHITECTURES.get(platform.machine()) if sys.platform == "linux" else None
    if found is None or sys.maxsize < 1 << 32:
        raise InputError(f"running programs needs Linux on x86-64 or ARM64; {ALTERNATIVES}")
    if tuple(map(int, platform.release().replace("-", ".").split(".")[:2])) < (5, 9):
        raise InputError(f"running programs needs Linux 5.9 or later; {ALTERNATIVES}")
    return found


def program(arch: Architecture, names: Iterable[str]) -> bytes:
    """A filter that hands us these calls: ioctl only for I2C, waits only with a time-out, and none
    on descriptors 0 to 2.
    """
    # A 32-bit program gets no emulated bus, and must not reach a real one either.
    refusal = _if_i2c_ioctl(_ERRNO | errno.ENOTTY)
    foreign = [_Bpf(_LOAD, _NUMBER), _Bpf(_EQUAL, _IOCTL_32_BIT, no=len(refusal) - 1), *refusal]
    steps = [_Bpf(_LOAD, _ARCH), _Bpf(_EQUAL, arch.audit, yes=len(foreign)), *foreign]
    steps.append(_Bpf(_LOAD, _NUMBER))
    for name in names:
        body = [_Bpf(_RETURN, _NOTIFY)]
        if name == "ioctl":
            body = _if_i2c_ioctl(_NOTIFY)
        elif name in WAITS:
            body = _with_timeout(name)
        elif name in ON_DESCRIPTORS:
            test = [_Bpf(_LOAD, _FIRST), _Bpf(_AT_LEAST, _FIRST_DESCRIPTOR, no=1)]
            body = [*test, *body, _Bpf(_RETURN, _ALLOW)]
        steps += [_Bpf(_EQUAL, arch.calls[name], no=len(body)), *body]
    steps.append(_Bpf(_RETURN, _ALLOW))
    return b"".join(_INSTRUCTION.pack(s.opcode, s.yes, s.no, s.operand) for s in steps)


def _if_i2c_ioctl(action: int) -> list[_Bpf]:
    test = [_Bpf(_LOAD, _SECOND), _Bpf(_AND, _IOCTL_FAMILY), _Bpf(_EQUAL, I2C_IOCTLS, no=1)]
    return [*test, _Bpf(_RETURN, action), _Bpf(_RETURN, _ALLOW)]


def _with_timeout(name: str) -> list[_Bpf]:
    low_half = _FIRST + 8 * WAITS[name]
    if name in WAITS_IN_MILLISECONDS:  # Above zero, as a signed number.
        test = [_Bpf(_LOAD, low_half), _Bpf(_EQUAL, 0, yes=2), _Bpf(_AT_LEAST, _SIGN_BIT, yes=1)]
    else:  # Not a null pointer.
        test = [_Bpf(_LOAD, low_half), _Bpf(_EQUAL, 0, no=2)]
        test += [_Bpf(_LOAD, low_half + 4), _Bpf(_EQUAL, 0, yes=1)]
    return [*test, _Bpf(_RETURN, _NOTIFY), _Bpf(_RETURN, _ALLOW)]


def install(arch: Architecture, instructions: bytes) -> int:
    """Filter this process and all its descendants. Returns the listener's descriptor."""
    code = ctypes.create_string_buffer(instructions, len(instructions))
    header = struct.pack("HP", len(instructions) // _INSTRUCTION.size, ctypes.addressof(code))
    prctl(_PR_SET_NO_NEW_PRIVS, 1)  # This lets any user install a filter.
    for flags in (_NEW_LISTENER | _WAIT_KILLABLE, _NEW_LISTENER):
        listener: int = libc().syscall(arch.seccomp, _SET_MODE_FILTER, flags, header)
        if listener >= 0:
            return listener
    raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def prctl(option: int, value: int) -> None:
    libc().prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


class Call(NamedTuple):
    id: int
    pid: int
    number: int
    arguments: tuple[int, ...]


class Listener:
    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        with suppress(OSError):  # From Linux 6.6: wake each other on one core, which is faster.
            fcntl.ioctl(descriptor, _SET_FLAGS, _SYNC_WAKE_UP)

    def receive(self) -> Call | None:
        """The next call; None if its process has given up on it."""
        try:
            fields = _NOTIFICATION.unpack(fcntl.ioctl(self.descriptor, _RECEIVE, _BLANK))
        except OSError:
            return None
        cookie, pid, number = fields[:3]
        return Call(cookie, pid, number, fields[3:])

    def answer(self, call: Call, result: int | None) -> None:
        """A result, minus an errno, or None to let the kernel carry the call out."""
        fields = (0, 0, _CONTINUE) if result is None else (max(result, 0), min(result, 0), 0)
        try:  # noqa: SIM105
            fcntl.ioctl(self.descriptor, _SEND, _RESPONSE.pack(call.id, *fields))
        except OSError:
            pass  # The process has gone.

    def give(self, call: Call, descriptor: int, flags: int) -> int:
        """Put a copy of one of our descriptors into the calling process."""
        request = struct.pack("=QIIII", call.id, 0, descriptor, 0, flags & os.O_CLOEXEC)
        return int(fcntl.ioctl(self.descriptor, _ADD_FD, bytearray(request)))


class _IoVector(ctypes.Structure):
    _fields_ = (("address", ctypes.c_uint64), ("size", ctypes.c_uint64))


class ProcessMemory:
    """Another process's memory. A bad address raises ``EFAULT``, as the kernel would."""

    SIZE = 1 << 16

    def __init__(self) -> None:
        self._buffer = ctypes.create_string_buffer(self.SIZE)
        self._view = memoryview(self._buffer).cast("B")
        self._local = _IoVector(ctypes.addressof(self._buffer), 0)
        self._remote = _IoVector()
        self._local_pointer, self._remote_pointer = map(ctypes.pointer, (self._local, self._remote))
        self._read, self._write = libc().process_vm_readv, libc().process_vm_writev
        self._one, self._zero = ctypes.c_ulong(1), ctypes.c_ulong(0)

    def read(self, pid: int, address: int, size: int) -> bytes:
        self._move(self._read, pid, address, size)
        return self._view[:size].tobytes()

    def write(self, pid: int, address: int, data: bytes) -> None:
        self._view[: len(data)] = data
        self._move(self._write, pid, address, len(data))

    def string(self, pid: int, address: int) -> bytes:
        text = b""
        while len(text) < _PAGE:
            piece, end, _ = self.read(pid, address, min(256, _PAGE - address % _PAGE)).partition(
                b"\0"
            )
            text, address = text + piece, address + len(piece)
            if end:
                break
        return text

    def _move(self, call: "ctypes._NamedFuncPointer", pid: int, address: int, size: int) -> None:
        self._local.size = self._remote.size = size
        self._remote.address = address
        local, remote = self._local_pointer, self._remote_pointer
        if size and call(pid, local, self._one, remote, self._one, self._zero) != size:
            raise OSError(errno.EFAULT, os.strerror(errno.EFAULT))
