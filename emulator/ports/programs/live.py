"""What live ports share: virtual time tied to the wall, and a loop over sockets."""

import os
import select
import socket
import struct
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol

from i2clab.emulator.bus.access import clock_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.ftdi.backend import linger
from i2clab.protocols.units import MICROSECOND


class WallClock:
    """Adds the real time between transfers to the bus's. The transfers add their own."""

    paced = True
    """Whether a client that keeps the time should really wait as well."""

    def __init__(self, bus: Bus) -> None:
        self._clock, self._targets = clock_of(bus), targets_of(bus)
        self._mark = time.monotonic_ns()
        self.owners = 0
        """Clients that keep the time themselves; while there is one, the wall does not count."""

    def catch_up(self, pid: int = 0) -> None:
        gap = (time.monotonic_ns() - self._mark) // MICROSECOND * MICROSECOND
        self._mark += gap
        self._targets.times_out = bool(self.owners)
        if not self.owners:
            self._clock.run_until(self._clock.now + gap)


class Connection(Protocol):
    def serve(self) -> bool:
        """Answer what has arrived. False when the peer has gone."""

    def close(self) -> None: ...


class Loop:
    def __init__(self) -> None:
        self._poll = select.poll()
        self._handlers: dict[int, Callable[[int], None]] = {}
        self._closers: dict[int, Callable[[], None]] = {}

    def watch(
        self, descriptor: int, handler: Callable[[int], None], close: Callable[[], None]
    ) -> None:
        self._poll.register(descriptor, select.POLLIN)
        self._handlers[descriptor], self._closers[descriptor] = handler, close

    def drop(self, descriptor: int) -> None:
        self._poll.unregister(descriptor)
        del self._handlers[descriptor]
        self._closers.pop(descriptor)()

    def listen(
        self, path: str, accept: Callable[[socket.socket], Connection], before: Callable[[], None]
    ) -> None:
        """Serve a Unix socket that only its owner can open. ``before`` runs ahead of requests."""
        server = socket.socket(socket.AF_UNIX)
        mask = os.umask(0o177)
        try:
            server.bind(path)
            server.listen()
        except OSError:
            server.close()
            raise
        finally:
            os.umask(mask)

        def connect(events: int) -> None:
            peer, _ = server.accept()
            # A peer that does not read its answers must not stall the others for long.
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", 2, 0))
            connection = accept(peer)
            self.watch(peer.fileno(), partial(serve, peer.fileno(), connection), connection.close)

        def serve(descriptor: int, connection: Connection, events: int) -> None:
            before()
            try:
                alive = connection.serve()
            except (ConnectionError, BlockingIOError):
                alive = False
            if alive:
                linger(self._poll.poll)
            else:
                self.drop(descriptor)

        self.watch(server.fileno(), connect, server.close)

    def step(self, timeout: float | None) -> None:
        for descriptor, events in self._poll.poll(None if timeout is None else timeout * 1000):
            if descriptor in self._handlers:
                self._handlers[descriptor](events)

    def close(self) -> None:
        for descriptor in list(self._handlers):
            self.drop(descriptor)
