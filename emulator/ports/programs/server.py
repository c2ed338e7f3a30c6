"""The bus over a Unix socket, in the line protocol that docs/firmware.md describes."""

import errno
import os
import re
import socket
import stat
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from i2clab.emulator.bus.access import (
    byte_without_timeout,
    clock_of,
    faults_of,
    journal_of,
    targets_of,
)
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.errors import BusError, BusTimeoutError
from i2clab.emulator.bus.wire import Wires
from i2clab.emulator.chip.signals import PWM
from i2clab.emulator.ports.programs.live import Loop, WallClock
from i2clab.emulator.ports.wiring import Link, Wiring, find_chip, find_pin, host_links, host_pin
from i2clab.protocols.errors import InputError, choices, printable
from i2clab.protocols.findings import SEVERITIES, Rule
from i2clab.protocols.units import SECOND, parse_quantity

VERSION = 1
MAX_LINE = 256
MAX_ADVANCE_NS = 3600 * SECOND
_FAULTS = {errno.EAGAIN: "arbitration", errno.EBUSY: "busy", errno.EIO: "bus-error"}


class Server:
    """What the clients of one socket share."""

    def __init__(self, bus: Bus, clock: WallClock, links: Mapping[str, Link]) -> None:
        self.bus, self.clock, self.links = bus, clock, links
        self.owner: SocketClient | None = None
        """Whose transfer is under way."""
        self.time_was_kept = False
        self.ending = "", ""
        """How and where a program built on a shim has said that it would go on for ever."""
        self._lines: Wires | None = None

    def lines(self) -> Wires:
        """SCL and SDA, for a client that moves them itself."""
        self._lines = self._lines or Wires(targets_of(self.bus), blind=True)
        return self._lines


class SocketClient:
    def __init__(self, server: Server, peer: socket.socket) -> None:
        self._server, self._bus, self._peer = server, server.bus, peer
        self._received = b""
        self._skipping = self._keeps_time = False
        self._timeout_ns = targets_of(self._bus).timeout_ns
        with suppress(OSError):
            peer.sendall(b"i2clab %d\n" % VERSION)

    def serve(self) -> bool:
        data = self._peer.recv(1 << 14)
        *lines, self._received = (self._received + data).split(b"\n")
        if self._skipping and lines:
            self._skipping, lines = False, lines[1:]
        if len(self._received) > MAX_LINE:  # Answer at once, and drop the rest as it comes.
            if not self._skipping:
                lines.append(self._received)
            self._skipping, self._received = True, b""
        self._peer.sendall("".join(f"{self._answer(line)}\n" for line in lines).encode())
        return bool(data)

    def close(self) -> None:
        if self._server.owner is self:
            self._server.owner = None
            targets_of(self._bus).stop(stopped=False)
        self._server.clock.owners -= self._keeps_time
        self._peer.close()

    def _answer(self, line: bytes) -> str:
        if len(line) > MAX_LINE:
            return f"error the line is longer than {MAX_LINE} bytes"
        name, *words = line.decode("utf-8-sig", "replace").split() or [""]
        try:
            if name.lower() not in _COMMANDS:
                raise InputError(f"unknown command {name!r}; {choices(name, _COMMANDS)}")
            action, usage = _COMMANDS[name.lower()]
            if usage.endswith("..."):
                words = " ".join(words).split(" ", len(usage.split()) - 1)
            if len(words) != len(usage.split()):
                raise InputError(f"write it as: {name.lower()} {usage}".strip())
            return f"ok {action(self, *words) or ''}".strip()
        except InputError as error:
            return f"error {printable(str(error))}"
        except BusError as error:
            if self._server.owner is self:
                self._bus.stop()
            stuck = faults_of(self._bus).stuck == "scl-stuck"
            return f"fault {'stuck' if stuck else _FAULTS.get(error.errno or 0, 'timeout')}"
        finally:
            if not targets_of(self._bus).busy:
                self._server.owner = None

    def _start(self) -> None:
        if targets_of(self._bus).busy and self._server.owner is not self:
            raise BusError(errno.EBUSY, "another client's transfer is under way")
        self._server.owner = self
        self._bus.start()

    def _clock_byte(self, byte: int, ack: bool) -> tuple[int, bool]:
        if self._server.owner is not self:
            raise InputError("no transfer is open; send start first")
        began = self._bus.now_ns
        outcome = byte_without_timeout(self._bus, byte, ack)
        if (
            self._timeout_ns
            and self._bus.now_ns - began > self._timeout_ns + 9 * SECOND / self._bus.speed
        ):
            raise BusTimeoutError(errno.ETIMEDOUT, "a chip held SCL for too long")
        return outcome

    def _send(self, text: str) -> str:
        if not re.fullmatch("(?i)(0x)?[0-9a-f]{1,2}", text):
            raise InputError(f"{text!r} is not a byte; write two hex digits, like C0")
        return "ack" if self._clock_byte(int(text, 16), False)[1] else "nack"

    def _receive(self, answer: str) -> str:
        if answer.lower() not in ("ack", "nack"):
            raise InputError("write it as: receive ack, or receive nack")
        return f"{self._clock_byte(0xFF, answer.lower() == 'ack')[0]:02X}"

    def _stop(self) -> None:
        if self._server.owner is self:
            self._bus.stop()

    def _conceal(self) -> None:
        self._bus.conceal()

    def _end(self, how: str, place: str) -> None:
        if how not in ("halted", "stuck"):
            raise InputError("write it as: end halted PLACE, or end stuck PLACE")
        self._server.ending = how, place

    def _report(self, severity: str, rule: str, message: str) -> None:
        if severity not in SEVERITIES or not re.fullmatch(r"[a-z0-9-]+\.[a-z0-9-]+", rule):
            raise InputError("write it like: report warning wire.buffer-overflow what to change")
        journal_of(self._bus).report(Rule(rule, severity, message), message)

    def _link(self, name: str) -> Link | None:
        """A host's pin that no wire names is simply not connected."""
        return find_pin(self._bus, name) if "." in name else self._server.links.get(host_pin(name))

    def _set(self, name: str, text: str) -> None:
        levels: dict[str, bool | None] = {"0": False, "1": True, "z": None}
        if name.lower() in ("scl", "sda") and text.lower() in levels:
            self._server.lines().set(**{name.lower(): text != "0"})
            self._server.owner = self
            return
        if (link := self._link(name)) is None:
            return
        if text.lower() not in levels or link.device.pin(link.pin).analog:
            link.device.set_pin(link.pin, parse_quantity(text, "V"))
        elif "." in name:
            link.device.set_pin(link.pin, levels[text.lower()])
        else:
            link.drive(levels[text.lower()])

    def _pwm(self, name: str, frequency: str, duty: str) -> None:
        source = PWM(parse_quantity(frequency, "Hz"), parse_quantity(duty))
        if link := self._link(name):
            link.device.set_pin(link.pin, source)

    def _get(self, name: str) -> str:
        if name.lower() in ("scl", "sda"):
            return str(int(self._server.lines().levels()[name.lower() == "sda"]))
        link = self._link(name)
        return f"{link.device.get_pin(link.pin):g}" if link else "z"

    def _leds(self, name: str) -> str:
        return " ".join(f"{lamp.brightness:.6g}" for lamp in find_chip(self._bus, name).lamps())

    def _advance(self, text: str) -> str:
        step = _nanoseconds(text)
        self._server.clock.owners += not self._keeps_time
        self._keeps_time = self._server.time_was_kept = True
        clock_of(self._bus).run_until(self._bus.now_ns + step)
        return self._time()

    def _time(self) -> str:
        return str(self._bus.now_ns)

    def _speed(self, text: str) -> None:
        self._bus.speed = parse_quantity(text, "Hz")

    def _timeout(self, text: str) -> None:
        self._timeout_ns = _nanoseconds(text)


def _nanoseconds(text: str) -> int:
    if not re.fullmatch("[0-9]+", text) or int(text) > MAX_ADVANCE_NS:
        raise InputError(f"{text!r} is no time; give whole nanoseconds, up to an hour's")
    return int(text)


_COMMANDS: dict[str, tuple[Callable[..., str | None], str]] = {
    "start": (SocketClient._start, ""),
    "send": (SocketClient._send, "BYTE"),
    "receive": (SocketClient._receive, "ack|nack"),
    "stop": (SocketClient._stop, ""),
    "conceal": (SocketClient._conceal, ""),
    "end": (SocketClient._end, "halted|stuck PLACE"),
    "report": (SocketClient._report, "SEVERITY RULE TEXT..."),
    "set": (SocketClient._set, "PIN VALUE"),
    "pwm": (SocketClient._pwm, "PIN HZ DUTY"),
    "get": (SocketClient._get, "PIN"),
    "leds": (SocketClient._leds, "CHIP"),
    "advance": (SocketClient._advance, "NS"),
    "time": (SocketClient._time, ""),
    "speed": (SocketClient._speed, "HZ"),
    "timeout": (SocketClient._timeout, "NS"),
}


def serve_socket(
    bus: Bus, path: str, wires: Wiring, done: Callable[[], bool], ready: Callable[[], None]
) -> None:
    if not hasattr(socket, "AF_UNIX"):
        raise InputError("--socket needs a Unix socket, which Windows lacks; use Linux, or WSL 2")
    clock, loop = WallClock(bus), Loop()
    server = Server(bus, clock, host_links(bus, wires, host_pin))
    _remove_stale(path)
    try:
        loop.listen(path, partial(SocketClient, server), clock.catch_up)
    except OSError as error:
        raise InputError(
            f"--socket {path}: {error.strerror or error}; choose another path"
        ) from None
    try:
        ready()
        while not done():
            loop.step(0.03)
            clock.catch_up()
    finally:
        loop.close()
        with suppress(OSError):
            os.unlink(path)


def _remove_stale(path: str) -> None:
    """A socket left by a server that was killed. Anything else at that path stays."""
    with suppress(OSError), socket.socket(socket.AF_UNIX) as probe:
        if stat.S_ISSOCK(os.lstat(path).st_mode) and probe.connect_ex(path) == errno.ECONNREFUSED:
            os.unlink(path)
