"""The fakes in a program under ``i2clab run``, which reach the bus through its socket.

That program may have another Python than ours, so this imports no third-party package.
"""

import errno
import os
import socket
import struct
import sys
import time
from collections.abc import Sequence
from types import ModuleType

from i2clab.emulator.bus.controller import (
    SMBUS_BLOCK_MAX,
    ByteController,
    RequestTuple,
    spelled_out,
)
from i2clab.emulator.bus.errors import BusError, BusTimeoutError, NackError
from i2clab.emulator.ports.python import current, modules, ustruct
from i2clab.protocols.addresses import header
from i2clab.protocols.units import SECOND

_ERRNOS = {"arbitration": errno.EAGAIN, "busy": errno.EBUSY, "bus-error": errno.EIO}


class RemoteBus(ByteController):
    def __init__(self, path: str) -> None:
        self.locks = set()
        peer = socket.socket(socket.AF_UNIX)
        peer.connect(path)
        self._lines = peer.makefile("rw")
        peer.close()
        self._lines.readline()
        self._speed = 0.0

    def _ask(self, line: str) -> str:
        print(line, file=self._lines, flush=True)
        outcome, _, rest = self._lines.readline().strip().partition(" ")
        if outcome == "ok":
            return rest
        if outcome != "fault":
            raise ValueError(rest or "i2clab has gone")
        if rest in _ERRNOS:
            raise BusError(_ERRNOS[rest], rest)
        raise BusTimeoutError(errno.ETIMEDOUT, rest)

    @property
    def speed(self) -> float:
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        self._ask(f"speed {speed}")
        self._speed = speed

    def advance(self, seconds: float) -> None:
        time.sleep(seconds)

    def start(self) -> None:
        self._ask("start")

    def send(self, byte: int) -> bool:
        return self._ask(f"send {byte:02X}") == "ack"

    def receive(self, ack: bool) -> int:
        return int(self._ask("receive ack" if ack else "receive nack"), 16)

    def stop(self) -> None:
        self._ask("stop")

    def conceal(self) -> None:
        self._ask("conceal")

    def exchange(self, requests: Sequence[RequestTuple]) -> list[bytes]:
        try:
            passed = [self._message(request) for request in spelled_out(requests)]
        finally:
            self.stop()
        return [raw[1:] for raw in passed if raw[0] & 1]

    def _message(self, request: RequestTuple) -> bytes:
        key, payload, counted = request
        opening = header(key, isinstance(payload, int))
        raw = opening if isinstance(payload, int) else opening + payload
        self.start()
        for index, byte in enumerate(raw, -len(opening)):
            if not self.send(byte):
                raise NackError(key, index, byte) if index >= 0 else NackError(key)
        if not isinstance(payload, int):
            return raw
        if counted:
            length = self.receive(True)
            raw += bytes([length])
            if not 0 < length <= SMBUS_BLOCK_MAX:
                self.receive(False)
                raise BusError(errno.EPROTO, f"block length {length} is not 1 to 32")
            payload += length - 1
        return raw + bytes(self.receive(left > 1) for left in range(payload, 0, -1))


def _add_to_standard_modules() -> None:
    """MicroPython's ``struct`` and ``asyncio``, also where they have been imported already."""
    import asyncio  # It is slow to load, and only MicroPython code needs it here.

    ours = {id(getattr(struct, name)): call for name, call in ustruct.REPLACEMENTS.items()}
    for name, module in list(sys.modules.items()):
        if name == "struct" or name.partition(".")[0] not in {*sys.stdlib_module_names, "i2clab"}:
            members = getattr(module, "__dict__", {})
            for key in [key for key, value in members.items() if id(value) in ours]:
                members[key] = ours[id(members[key])]
    vars(asyncio).update(modules.MICROPYTHON_ASYNCIO)


def fill(module: ModuleType) -> None:
    """Make this module the fake of its name."""
    current.remote = current.remote or RemoteBus(os.environ["I2CLAB_SOCKET"])
    name = module.__name__
    if name in ("machine", "utime"):
        extras = modules.micropython_time(lambda ns: time.sleep(ns / SECOND), time.monotonic_ns)
        vars(time).update(extras)
        _add_to_standard_modules()
    if name == "busio":
        vars(module).update({other: type(other, (), {}) for other in ("SPI", "UART")})
    vars(module).update(modules.public(time) if name == "utime" else modules.members(name))
