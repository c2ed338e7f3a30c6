"""Plugging a virtual adapter in: for pyftdi in this process, or for another over a socket."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from i2clab.emulator.ports.ftdi.backend import CONTROL, HEAD, REPLY, Backend
from i2clab.emulator.ports.ftdi.ft232h import Adapter

MAX_WRITE = 1 << 20
_backend: Backend | None = None


def get_backend() -> Backend | None:
    """pyftdi asks each module named in ``UsbTools.BACKENDS`` for this."""
    return _backend


@contextmanager
def plug_in(adapter: Any) -> Iterator[None]:
    """Inside this block pyftdi sees this adapter, and no real one."""
    global _backend
    from pyftdi.usbtools import UsbTools

    saved = _backend, UsbTools.BACKENDS, UsbTools.Devices, UsbTools.UsbDevices
    _backend, UsbTools.BACKENDS = Backend(adapter), (__name__,)
    UsbTools.Devices, UsbTools.UsbDevices = {}, {}
    try:
        yield
    finally:
        _backend, UsbTools.BACKENDS, UsbTools.Devices, UsbTools.UsbDevices = saved


class UsbConnection:
    """The other end of `RemoteAdapter`."""

    def __init__(self, peer: socket.socket, adapter: Adapter) -> None:
        self._peer = peer
        self._adapter = adapter
        self._received = b""

    def serve(self) -> bool:
        """Answer what has arrived. False when the program has gone."""
        data = self._peer.recv(1 << 16)
        self._received += data
        while len(self._received) >= HEAD.size:
            kind, request, value = HEAD.unpack_from(self._received)
            end = HEAD.size + (0 if kind == CONTROL else value)
            if len(self._received) < end:
                return bool(data) and end < MAX_WRITE
            payload, self._received = self._received[HEAD.size : end], self._received[end:]
            if kind == CONTROL:
                reply = self._adapter.control(request, value)
            else:
                self._adapter.write(payload)
                reply = self._adapter.read(1 << 15)
            busy = bool(self._adapter.engine.commands or self._adapter.engine.replies)
            self._peer.sendall(REPLY.pack(busy, len(reply)) + reply)
        return bool(data)

    def close(self) -> None:
        self._peer.close()
