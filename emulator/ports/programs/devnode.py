"""The system calls that make ``/dev/i2c-N`` exist for a supervised process.

Each open is backed by a socket, so ``dup``, ``fork`` and ``close`` need no help, and its inode
tells which descriptors are ours. A handler returns None to leave a call to the kernel.
"""

import errno
import os
import platform
import re
import select
import socket
import stat
import struct
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from i2clab.emulator.bus.access import journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports import linux
from i2clab.emulator.ports.ioctls import I2C_MAJOR, NODE, Ioctls
from i2clab.emulator.ports.linux import Client, failure
from i2clab.emulator.ports.programs.seccomp import (
    READS,
    VECTORED_READS,
    VECTORED_WRITES,
    WRITES,
    Call,
    Listener,
    ProcessMemory,
)
from i2clab.emulator.traffic.monitor import NOT_ADDRESSED

SYSFS = b"/sys/class/i2c-dev"
_INT = 0xFFFFFFFF
"""The part of an argument that a C int fills."""
_CWD = -100 & _INT
_IOV_MAX, _BLOCK_SIZE, _DEVTMPFS_MINOR, _STATX_BASIC_STATS = 1024, 4096, 5, 0x7FF
Handler = Callable[[Call], int | None]


class Status(NamedTuple):
    mode: int
    inode: int
    node: int
    size: int


class OpenFile(NamedTuple):
    client: Client
    our_end: socket.socket
    access_mode: int


class DeviceNode:
    def __init__(
        self, bus: Bus, number: int, listener: Listener, sysfs: str, clock: Callable[[int], None]
    ) -> None:
        self._bus = bus
        self._path = b"/dev/i2c-%d" % number
        self._node = Status(stat.S_IFCHR | 0o660, 1, os.makedev(I2C_MAJOR, number), 0)
        self._listener = listener
        self._sysfs = os.fsencode(sysfs)
        self._catch_up = clock
        self.memory = ProcessMemory()
        self._ioctls = Ioctls(self.memory, self._set_timeout)
        self._open: dict[int, OpenFile] = {}
        self._socket_device = -1
        self.handlers: dict[str, Handler] = {
            "ioctl": self._ioctl,
            **dict.fromkeys(READS, self._read),
            **dict.fromkeys(WRITES, self._write),
            **dict.fromkeys(VECTORED_READS, partial(self._vectored, self._read)),
            **dict.fromkeys(VECTORED_WRITES, partial(self._vectored, self._write)),
            "fstat": self._fstat,
            "epoll_ctl": self._epoll_ctl,
            "open": lambda c: self._open_path(c, _CWD, *c.arguments[:2]),
            "openat": lambda c: self._open_path(c, *c.arguments[:3]),
            "openat2": self._openat2,
            "stat": lambda c: self._stat(c, _stat_bytes, _CWD, *c.arguments[:2]),
            "lstat": lambda c: self._stat(c, _stat_bytes, _CWD, *c.arguments[:2]),
            "newfstatat": lambda c: self._stat(c, _stat_bytes, *c.arguments[:3]),
            "statx": self._statx,
            "access": lambda c: self._access(c, _CWD, *c.arguments[:2]),
            "faccessat": lambda c: self._access(c, *c.arguments[:3]),
            "faccessat2": lambda c: self._access(c, *c.arguments[:3]),
            "getxattr": self._attribute,
            "lgetxattr": self._attribute,
        }

    def close(self) -> None:
        for _, ours, _ in self._open.values():
            ours.close()
        self._open.clear()

    def _set_timeout(self, nanoseconds: int) -> None:
        targets_of(self._bus).timeout_ns = nanoseconds

    # Paths.

    def _resolve(self, call: Call, folder: int, address: int) -> bytes | None:
        """A path in full, if it could be of interest. Other I2C buses do not exist."""
        try:
            path = self.memory.string(call.pid, address)
        except OSError:
            return None
        if not path or path.startswith(SYSFS):
            return path
        name = path.rpartition(b"/")[2]
        if not (
            name.startswith((b"i2c-", b"i2c_")) or path.startswith(b"/dev/") or b"i2c/" in path
        ):
            return None
        if not path.startswith(b"/"):
            folder &= _INT
            base = b"cwd" if folder == _CWD else b"fd/%d" % folder
            path = b"/proc/%d/%s/%s" % (call.pid, base, path)
        path = os.path.realpath(path)
        if path != self._path and NODE.fullmatch(os.fsdecode(path)):
            other = re.sub(r"\D*2c.", "", os.fsdecode(path))
            cause = f"the program looks for /dev/i2c-{other}, so give --bus {other}"
            journal_of(self._bus).silence = NOT_ADDRESSED, cause
            raise failure(errno.ENOENT)
        return path

    def _open_path(self, call: Call, folder: int, address: int, flags: int) -> int | None:
        path = self._resolve(call, folder, address)
        if path and path.startswith(SYSFS):
            descriptor = os.open(self._sysfs + path[len(SYSFS) :], os.O_RDONLY)
            try:
                return self._listener.give(call, descriptor, flags)
            finally:
                os.close(descriptor)
        if path != self._path:
            return None
        if flags & os.O_DIRECTORY:
            raise failure(errno.ENOTDIR)
        self._forget_closed()
        ours, theirs = socket.socketpair()
        with theirs:
            ours.shutdown(socket.SHUT_WR)  # So that poll finds it ready, as it does the real node.
            status = os.fstat(theirs.fileno())
            self._socket_device = status.st_dev
            self._open[status.st_ino] = OpenFile(Client(self._bus), ours, flags & os.O_ACCMODE)
            return self._listener.give(call, theirs.fileno(), flags)

    def _openat2(self, call: Call) -> int | None:
        folder, path, how = call.arguments[:3]
        (flags,) = struct.unpack("=Q", self.memory.read(call.pid, how, 8))
        return self._open_path(call, folder, path, flags)

    def _statx(self, call: Call) -> int | None:
        folder, path, _, _, out = call.arguments[:5]
        return self._stat(call, _statx_bytes, folder, path, out)

    def _forget_closed(self) -> None:
        for inode, (_, ours, _) in list(self._open.items()):
            watcher = select.poll()
            watcher.register(ours, select.POLLHUP)
            if watcher.poll(0):
                ours.close()
                del self._open[inode]

    def _stat(
        self, call: Call, record: Callable[[Status], bytes], folder: int, address: int, out: int
    ) -> int | None:
        path = self._resolve(call, folder, address)
        if path == self._path or (path == b"" and self._file(call.pid, folder)):
            status = self._node
        elif path and path.startswith(SYSFS):
            found = os.stat(self._sysfs + path[len(SYSFS) :])
            status = Status(found.st_mode & ~0o222, found.st_ino, 0, _BLOCK_SIZE)
        else:
            return None
        self.memory.write(call.pid, out, record(status))
        return 0

    def _fstat(self, call: Call) -> int | None:
        descriptor, out = call.arguments[:2]
        if not self._file(call.pid, descriptor):
            return None
        self.memory.write(call.pid, out, _stat_bytes(self._node))
        return 0

    def _access(self, call: Call, folder: int, address: int, mode: int) -> int | None:
        path = self._resolve(call, folder, address)
        if path and path.startswith(SYSFS):
            folder_bit = os.stat(self._sysfs + path[len(SYSFS) :]).st_mode & os.X_OK
            return -errno.EACCES if mode & ~(os.R_OK | folder_bit) & 7 else 0
        if path != self._path:
            return None
        return -errno.EACCES if mode & os.X_OK else 0

    def _attribute(self, call: Call) -> int | None:
        path = self._resolve(call, _CWD, call.arguments[0]) or b""
        return -errno.ENODATA if path == self._path or path.startswith(SYSFS) else None

    # Descriptors.

    def _file(self, pid: int, descriptor: int) -> OpenFile | None:
        try:
            status = os.stat(f"/proc/{pid}/fd/{descriptor & _INT}")
        except OSError:
            return None
        if stat.S_ISCHR(status.st_mode) and os.major(status.st_rdev) == I2C_MAJOR:
            raise failure(errno.EACCES)  # A real bus, reached by some way we did not see.
        return self._open.get(status.st_ino) if status.st_dev == self._socket_device else None

    def _client(self, call: Call, refused_mode: int = -1) -> Client | None:
        file = self._file(call.pid, call.arguments[0])
        if file is None:
            return None
        if file.access_mode == refused_mode:
            raise failure(errno.EBADF)
        self._catch_up(call.pid)
        return file.client

    def _read(self, call: Call) -> int | None:
        if (client := self._client(call, os.O_WRONLY)) is None:
            return None
        _, buffer, size = call.arguments[:3]
        data = client.read(size)
        self.memory.write(call.pid, buffer, data)
        return len(data)

    def _write(self, call: Call) -> int | None:
        if (client := self._client(call, os.O_RDONLY)) is None:
            return None
        _, buffer, size = call.arguments[:3]
        return client.write(self.memory.read(call.pid, buffer, min(size, linux.MAX_LENGTH)))

    def _vectored(self, single: Handler, call: Call) -> int | None:
        descriptor, address, count = call.arguments[:3]
        if not self._file(call.pid, descriptor):
            return None
        if count > _IOV_MAX:
            raise failure(errno.EINVAL)
        parts = struct.iter_unpack("=QQ", self.memory.read(call.pid, address, 16 * count))
        calls = (call._replace(arguments=(descriptor, at, size)) for at, size in parts if size)
        return sum(single(each) or 0 for each in calls)

    def _epoll_ctl(self, call: Call) -> int | None:
        """The real node cannot be watched. If it could, Go would wait for ever after an EAGAIN."""
        _, _, watched = call.arguments[:3]
        return -errno.EPERM if self._file(call.pid, watched) else None

    def _ioctl(self, call: Call) -> int:
        if (client := self._client(call)) is None:
            return -errno.ENOTTY if os.path.exists(_link(call)) else -errno.EBADF
        _, request, argument = call.arguments[:3]
        return self._ioctls.carry_out(client, call.pid, request & _INT, argument)


def _link(call: Call) -> str:
    return f"/proc/{call.pid}/fd/{call.arguments[0] & _INT}"


def _stat_bytes(status: Status) -> bytes:
    mode, inode, node, size = status
    owner = os.getuid(), os.getgid()
    if platform.machine() == "x86_64":
        return struct.pack(
            "=3Q3I4xQqq80x", _DEVTMPFS_MINOR, inode, 1, mode, *owner, node, size, _BLOCK_SIZE
        )
    return struct.pack(
        "=2Q4IQ8xqi68x", _DEVTMPFS_MINOR, inode, mode, 1, *owner, node, size, _BLOCK_SIZE
    )


def _statx_bytes(status: Status) -> bytes:
    mode, inode, node, size = status
    head = (_STATX_BASIC_STATS, _BLOCK_SIZE, 1, os.getuid(), os.getgid(), mode, inode, size)
    return struct.pack(
        "=II8x3IH2x2Q80x4I112x", *head, os.major(node), os.minor(node), 0, _DEVTMPFS_MINOR
    )
