"""What Linux's i2c-dev does with an open ``/dev/i2c-N``: its limits, errno values and SMBus."""

import errno
import os
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Protocol
from weakref import WeakKeyDictionary

from i2clab.emulator.bus.controller import SMBUS_BLOCK_MAX, Request, RequestTuple
from i2clab.emulator.bus.errors import BusError
from i2clab.protocols.addresses import TEN_BIT, header
from i2clab.protocols.checksums import PEC

MAX_MESSAGES = 42
MAX_LENGTH = 8192
M_READ, M_TEN, M_RECV_LEN = 0x0001, 0x0010, 0x0400
FUNCTIONS = 0x0FFF800B
"""Plain I2C, 10-bit addresses, PEC and every SMBus call."""


class Smbus(IntEnum):
    QUICK = 0
    BYTE = 1
    BYTE_DATA = 2
    WORD_DATA = 3
    PROC_CALL = 4
    BLOCK_DATA = 5
    I2C_BLOCK_BROKEN = 6
    BLOCK_PROC_CALL = 7
    I2C_BLOCK_DATA = 8


SCALAR_SIZES = {Smbus.BYTE: 1, Smbus.BYTE_DATA: 1, Smbus.WORD_DATA: 2, Smbus.PROC_CALL: 2}
CALLS = {Smbus.PROC_CALL, Smbus.BLOCK_PROC_CALL}
_COUNTED = {Smbus.BLOCK_DATA, Smbus.BLOCK_PROC_CALL}
_UNCOUNTED = {Smbus.I2C_BLOCK_BROKEN, Smbus.I2C_BLOCK_DATA}
_QUICK, _BYTE, _BROKEN = map(int, (Smbus.QUICK, Smbus.BYTE, Smbus.I2C_BLOCK_BROKEN))
_COMMANDS = [bytes([value]) for value in range(256)]


class KernelMessage(NamedTuple):
    address: int
    flags: int
    data: bytes
    """The whole buffer, also for a read."""


def failure(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class Carrier(Protocol):
    def exchange(self, requests: Sequence[RequestTuple]) -> list[bytes]: ...


_retries: WeakKeyDictionary[Carrier, int] = WeakKeyDictionary()
"""How often each bus's adapter tries again after lost arbitration. All its files share that."""


class Client:
    """One open file. Every failure is a plain `OSError`, caused by the `BusError` if one."""

    def __init__(self, bus: Carrier) -> None:
        self.bus = bus
        self.address = 0
        self.ten_bit = self.pec = False

    def _adapter(self) -> Carrier:
        """The bus itself, where `bus` only follows the current one."""
        follow = getattr(self.bus, "get", None)
        return follow() if follow else self.bus

    def set_retries(self, count: int) -> None:
        _retries[self._adapter()] = count

    def select(self, address: int) -> None:
        if not 0 <= address <= (0x3FF if self.ten_bit else 0x7F):
            raise failure(errno.EINVAL)
        self.address = address

    def write(self, data: bytes) -> int:
        self.exchange([Request(self._key(), data[:MAX_LENGTH])])
        return min(len(data), MAX_LENGTH)

    def read(self, count: int) -> bytes:
        return self.exchange([Request(self._key(), min(count, MAX_LENGTH))])[0]

    def combined(self, messages: Sequence[KernelMessage]) -> list[bytes]:
        """``I2C_RDWR``. Returns what each read gave."""
        if not 0 < len(messages) <= MAX_MESSAGES:
            raise failure(errno.EINVAL)
        requests = []
        for address, flags, data in messages:
            address = address & 0x3FF | TEN_BIT if flags & M_TEN else address & 0x7F
            if len(data) > MAX_LENGTH:
                raise failure(errno.EINVAL)
            if not flags & M_RECV_LEN:
                requests.append(Request(address, len(data) if flags & M_READ else data))
            elif flags & M_READ and data and 1 <= data[0] <= len(data) - SMBUS_BLOCK_MAX:
                requests.append(Request(address, data[0], counted=True))
            else:
                raise failure(errno.EINVAL)
        return self.exchange(requests)

    def smbus(self, read: bool, command: int, kind: int, data: bytes = b"") -> bytes:
        """``I2C_SMBUS``. Data goes in and out as in the kernel's union: a block has its length."""
        address = self.address | TEN_BIT if self.ten_bit else self.address & 0x7F
        if kind == _QUICK:
            self.exchange([(address, 0 if read else b"", False)])
            return b""
        wanted = SCALAR_SIZES.get(kind)  # type: ignore[call-overload]
        sent, uncounted = _COMMANDS[command], kind in _UNCOUNTED
        answered, writes = (True, True) if kind in CALLS else (read, not read)
        if wanted is None:
            size = SMBUS_BLOCK_MAX if read and kind == _BROKEN else data[0] if data else 1
            if size > SMBUS_BLOCK_MAX and (writes or uncounted):
                raise failure(errno.EINVAL)
            wanted = size if uncounted else 1
            if writes:
                sent += data[uncounted : size + 1]
        elif writes and kind != _BYTE:
            sent += data[:wanted]
        checked = self.pec and not uncounted
        if not answered:
            if checked:
                sent += bytes([PEC.of(header(address, False) + sent)])
            self.exchange([(address, sent, False)])
            return b""
        asked = address, wanted + checked, kind in _COUNTED
        reply = self.exchange([asked] if kind == _BYTE else [(address, sent, False), asked])[0]
        if checked:
            opening = b"" if kind == _BYTE else header(address, False) + sent
            if PEC.of(opening + header(address, True) + reply):
                raise failure(errno.EBADMSG)
            return reply[:-1]
        return _COMMANDS[wanted] + reply if uncounted else reply

    def _key(self) -> int:
        return self.address | TEN_BIT if self.ten_bit else self.address & 0x7F

    def exchange(self, requests: Sequence[RequestTuple]) -> list[bytes]:
        retried = 0
        while True:
            try:
                return self.bus.exchange(requests)
            except BusError as error:
                if error.errno != errno.EAGAIN or retried >= _retries.get(self._adapter(), 0):
                    raise failure(error.errno or errno.EIO) from error
                retried += 1
