"""The ioctls of ``/dev/i2c-N``: from the structures in a caller's memory to a `Client`."""

import errno
import re
import struct
from collections.abc import Callable
from typing import Protocol

from i2clab.emulator.bus.controller import SMBUS_BLOCK_MAX
from i2clab.emulator.ports import linux
from i2clab.emulator.ports.linux import Client, KernelMessage, Smbus
from i2clab.protocols.units import MILLISECOND

I2C_MAJOR = 89
NODE = re.compile(r"/dev/i2c[-/]\d+")
RETRIES, TIMEOUT, SLAVE, TENBIT, FUNCS, SLAVE_FORCE, RDWR, PEC = range(0x0701, 0x0709)
SMBUS = 0x0720
_INT_MAX, _TIMEOUT_UNIT_NS = 2**31 - 1, 10 * MILLISECOND
_LIMITS = {RETRIES: _INT_MAX, TIMEOUT: _INT_MAX // 10}
_SMBUS_CALL, _MESSAGE, _MESSAGES = map(struct.Struct, ("BBIP", "HHHP", "PI"))


class Memory(Protocol):
    def read(self, pid: int, address: int, size: int) -> bytes: ...

    def write(self, pid: int, address: int, data: bytes) -> None: ...


class Ioctls:
    def __init__(self, memory: Memory, set_timeout: Callable[[int], None]) -> None:
        self._memory, self._set_timeout = memory, set_timeout

    def carry_out(self, client: Client, pid: int, request: int, argument: int) -> int:
        """The result, or minus an errno. A failed transfer raises."""
        if request == SMBUS:
            return self._smbus(client, pid, argument)
        if request == RDWR:
            return self._combined(client, pid, argument)
        if request in (SLAVE, SLAVE_FORCE):
            client.select(argument)
        elif request == FUNCS:
            self._memory.write(pid, argument, struct.pack("L", linux.FUNCTIONS))
        elif request == TENBIT:
            client.ten_bit = bool(argument)
        elif request == PEC:
            client.pec = bool(argument)
        elif request not in _LIMITS:
            return -errno.ENOTTY
        elif argument > _LIMITS[request]:
            return -errno.EINVAL
        elif request == RETRIES:
            client.set_retries(argument)
        else:
            self._set_timeout(argument * _TIMEOUT_UNIT_NS)
        return 0

    def _smbus(self, client: Client, pid: int, address: int) -> int:
        read, command, kind, pointer = _SMBUS_CALL.unpack(
            self._memory.read(pid, address, _SMBUS_CALL.size)
        )
        needs_data = kind != Smbus.QUICK and (read or kind != Smbus.BYTE)
        if read > 1 or kind > Smbus.I2C_BLOCK_DATA or (needs_data and not pointer):
            return -errno.EINVAL
        data = b""
        if needs_data and (not read or kind in linux.CALLS or kind == Smbus.I2C_BLOCK_DATA):
            data = self._memory.read(
                pid, pointer, linux.SCALAR_SIZES.get(kind, SMBUS_BLOCK_MAX + 2)
            )
        self._memory.write(pid, pointer, client.smbus(bool(read), command, kind, data))
        return 0

    def _combined(self, client: Client, pid: int, address: int) -> int:
        pointer, count = _MESSAGES.unpack(self._memory.read(pid, address, _MESSAGES.size))
        if not pointer or count > linux.MAX_MESSAGES:
            return -errno.EINVAL
        rows = list(_MESSAGE.iter_unpack(self._memory.read(pid, pointer, count * _MESSAGE.size)))
        if any(size > linux.MAX_LENGTH for _, _, size, _ in rows):
            return -errno.EINVAL
        messages = [
            KernelMessage(a, f, self._memory.read(pid, at, size)) for a, f, size, at in rows
        ]
        buffers = [at for _, flags, _, at in rows if flags & linux.M_READ]
        for at, reply in zip(buffers, client.combined(messages), strict=True):
            self._memory.write(pid, at, reply)
        return len(rows)
