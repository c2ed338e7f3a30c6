"""The packets of gdb's remote protocol, on a port of the loopback interface."""

import os
import re
import select
import socket
from collections.abc import Callable
from contextlib import suppress

from i2clab.emulator.ports.mcu.debug_port import SessionEnded
from i2clab.protocols.errors import InputError

LOOPBACK, PACKET_SIZE, INTERRUPT = "127.0.0.1", 0x4000, b"\x03"
_PACKET = re.compile(rb"\$([^#]*)#(..)", re.DOTALL)
_PATIENCE_SECONDS, _SEND_SECONDS = 0.1, 10.0


def _checksum(payload: bytes) -> bytes:
    return b"%02x" % (sum(payload) % 256)


def unescaped(data: bytes) -> bytes:
    return re.sub(rb"}(.)", lambda match: bytes([match[1][0] ^ 0x20]), data, flags=re.DOTALL)


class Connection:
    """One gdb at a time. ``cancelled`` is asked now and then while it waits.

    Raises:
        InputError: if the port cannot be opened.
    """

    def __init__(self, port: int, cancelled: Callable[[], bool]) -> None:
        try:
            self._listener = socket.create_server((LOOPBACK, port))
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise InputError(f"--gdb {port}: {cause}; give another port, or 0 for any") from None
        self.port: int = self._listener.getsockname()[1]
        self._cancelled = cancelled
        self._peer: socket.socket | None = None
        self._received = b""
        self.acknowledges = True

    @property
    def attached(self) -> bool:
        return self._peer is not None

    def _take_in(self, seconds: float) -> None:
        sockets = [self._peer, self._listener] if self._peer else [self._listener]
        ready = select.select(sockets, [], [], seconds)[0]
        if self._peer in ready:
            data = b""
            with suppress(OSError):
                data = ready[0].recv(PACKET_SIZE)
            self._received = (self._received + data).lstrip(b"+-")
            # What begins otherwise is no gdb, but perhaps a web page that tries local ports.
            speaks_gdb = self._received[:1] in (b"", b"$", INTERRUPT)
            if not data or not speaks_gdb or len(self._received) > 4 * PACKET_SIZE:
                self.hang_up()
        elif ready:
            with suppress(OSError):
                self._accept()

    def _accept(self) -> None:
        newcomer, _ = self._listener.accept()
        if self._peer:
            return newcomer.close()
        self._peer, self.acknowledges = newcomer, True
        newcomer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return newcomer.settimeout(_SEND_SECONDS)

    def poll(self) -> bytes:
        """Without waiting: the first byte that has come, if any."""
        self._take_in(0)
        return self._received[:1]

    def receive(self) -> bytes:
        """The next packet, from this gdb or a later one."""
        while True:
            self._received = self._received.lstrip(b"+-" + INTERRUPT)
            if match := _PACKET.match(self._received):
                self._received = self._received[match.end() :].lstrip(b"+-")
                intact = match[2].lower() == _checksum(match[1])
                if self.acknowledges:
                    self._write(b"+" if intact else b"-")
                if intact:
                    return match[1]
            elif self._cancelled():
                raise SessionEnded
            else:
                self._take_in(_PATIENCE_SECONDS)

    def send(self, text: str) -> None:
        payload = text.encode()
        self._write(b"$%s#%s" % (payload, _checksum(payload)))

    def _write(self, data: bytes) -> None:
        try:
            if self._peer:
                self._peer.sendall(data)
        except OSError:
            self.hang_up()

    def hang_up(self) -> None:
        if self._peer:
            self._peer.close()
        self._peer, self._received = None, b""

    def await_hang_up(self) -> None:
        """To close first could lose gdb the last reply, or make it take that for an error."""
        if self._peer:
            self._take_in(_PATIENCE_SECONDS)
        self.hang_up()

    def close(self) -> None:
        self.await_hang_up()
        self._listener.close()
