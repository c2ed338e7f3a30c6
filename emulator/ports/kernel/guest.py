"""A running guest: giving its agent orders, and answering its adapter meanwhile.

The guest speaks first and stands still until it is answered, so no thread is needed. The messages
are laid out in adapter/bus.c and agent.c.
"""

import errno
import socket
import struct
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from i2clab.emulator.bus.access import clock_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.controller import RequestTuple
from i2clab.emulator.bus.errors import BusError
from i2clab.emulator.ports.kernel import log
from i2clab.emulator.ports.kernel.process import KernelProcess
from i2clab.emulator.ports.linux import M_READ, M_RECV_LEN, M_TEN
from i2clab.emulator.ports.wiring import Link
from i2clab.protocols.addresses import TEN_BIT
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import MILLISECOND, SECOND

TRANSFER, RESULT, LOG, OUTPUT, INPUT, DRIVE, LOOK, OVERDUE, ARRIVAL, WATCH, TABLE = range(11)
_QUESTION, _ANSWER, _MESSAGE = map(struct.Struct, ("<IIQ", "<iIQQIII4x", "<HHH"))
_ORDER, _CALLERS = struct.Struct("<IIQ"), struct.Struct("<32Q")
BOOT_SECONDS, BLOCKED_NS, MAX_ORDER = 60, 120 * SECOND, 1 << 18
KEPT_CALLERS = 16384
RELEASED = 2
"""A line's level when the guest drives it neither way."""
ALL_HIGH, NO_LIMIT = (1 << 32) - 1, 1 << 62


class Limits(NamedTuple):
    """What one order may take."""

    time_ns: int = NO_LIMIT
    """Virtual, with a millisecond at most for each transfer, as a stuck bus makes those long."""
    messages: int = NO_LIMIT
    """Transfers, lines of the log and pieces of output."""
    silence: float = 0
    """Real seconds with no word from the guest; 0 for any."""
    bytes_for_a_message: int = NO_LIMIT
    """A long read counts as one more message for each so many bytes."""


class Order(StrEnum):
    """What the agent can be told to do, by its letter in agent.c."""

    READ = "R"
    WRITE = "W"
    LIST = "L"
    LOAD_MODULE = "M"
    UNLOAD_MODULE = "U"
    END_LOG_LINE = "F"
    EXECUTE = "X"
    SLEEP = "S"
    READ_BRIEFLY = "A"
    IOCTL = "I"
    HOLD_OPEN = "O"
    CLOSE_ALL = "C"
    READ_I2C_BYTE = "B"


class Reply(NamedTuple):
    result: int
    """A number, or minus an errno."""
    data: bytes


class Stopped(Exception):
    """The guest cannot go on: it has ``ended``, is ``overdue``, ``restless`` or ``silent``."""

    def __init__(self, how: str, instructions: Sequence[int] = ()) -> None:
        super().__init__(how)
        self.how, self.instructions = how, instructions


class Guest:
    def __init__(self, process: KernelProcess) -> None:
        self.process, self._socket = process, process.questions
        self._send = process.answers.write
        self._bus = Bus()
        self._clock = clock_of(self._bus)
        self._links: Mapping[int, Link] = {}
        self._inputs: list[tuple[int, Link]] = []
        self._watched: set[int] = set()
        """The lines that have an interrupt handler."""
        self._buffer = self._callers = b""
        self._served = 0
        self._callers_in_order: deque[bytes] = deque(maxlen=KEPT_CALLERS)
        self._driven, self._now, self._offset = ALL_HIGH, 0, 0
        self._sensed, self._levels, self._look = 0, 0, NO_LIMIT
        self._began = self._excused = self._blocked = self._blocked_since = 0
        self._in_force = Limits()
        self.log: list[log.Entry] = []
        self.table_address = 0
        """Of the table in which its drivers note their blocks and comparisons."""
        self.line_reads = 0
        """How often a driver has read a GPIO during the latest order."""
        self.failures = 0
        """Transfers that have failed."""
        self.signals: list[int] = []
        """For the command's processes. One goes with each answer."""
        self.on_output: Callable[[int, bytes], object] = lambda stream, data: None
        self.on_input: Callable[[int], bytes] = lambda count: b""
        self.on_log: Callable[[log.Entry], object] = self.log.append
        self.on_module: Callable[[str, Sequence[int]], object] = lambda name, starts: None
        """A module is being loaded, with its lasting code and its init code at these addresses."""
        self.may_go_on: Callable[[int], bool] = lambda messages: False
        """Asked each time that an order has used up its limit of messages, with their sum."""
        self.on_time: Callable[[], object] | None = None
        """Called whenever the guest's time has moved on."""
        self.step_ns = BLOCKED_NS
        """The longest that it may move on without that."""
        self.limits = Limits(silence=BOOT_SECONDS)
        try:
            self._serve()
        except BaseException:
            process.close()
            raise
        self.limits = Limits()

    def close(self) -> None:
        self.process.close()

    def attach(self, bus: Bus, links: Mapping[int, Link]) -> None:
        """From now on the adapter leads to this bus, whose time goes on from where it is."""
        self._bus, self._clock, self._links = bus, clock_of(bus), links
        self._inputs = [(line, link) for line, link in links.items() if link.can_drive]
        self._offset, self._driven = bus.now_ns - self._now, ALL_HIGH
        self._sensed = sum(1 << line for line, _ in self._inputs)
        self.sense()

    @property
    def lag_ns(self) -> int:
        """How far the bus is ahead: by a transfer that is still under way, or by `Bus.advance`."""
        return self._clock.now - self._now - self._offset

    @property
    def uptime_ns(self) -> int:
        return self._now

    @property
    def callers(self) -> tuple[int, ...]:
        """The return addresses of the latest transfer."""
        return _CALLERS.unpack(self._callers) if self._callers else ()

    def latest_callers(self) -> list[bytes]:
        """For the later half of an order's transfers, what is equal if the calls were the same."""
        return list(self._callers_in_order)[len(self._callers_in_order) // 2 :]

    def order(
        self, letter: str, path: str = "", data: bytes = b"", number: int = 0, rest_ns: int = 0
    ) -> Reply:
        order = _ORDER.pack(ord(letter), number, rest_ns) + path.encode(errors="surrogateescape")
        if len(order := order + b"\0" + data) > MAX_ORDER:
            raise InputError("the command and its environment exceed 256 kB; shorten them")
        self._began, self._excused, self._blocked, self.line_reads = self._now, rest_ns, 0, 0
        self._answer(len(order), order, min(self.limits.time_ns + rest_ns, self.step_ns))
        result = self._serve()
        return Reply(int.from_bytes(result[4:8], "little", signed=True), result[8:])

    def _serve(self) -> bytes:
        if self.limits.silence != self._in_force.silence:
            wait = struct.pack("ll", *divmod(round(self.limits.silence * 1e6), 1_000_000))
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, wait)
        self._in_force, clock = self.limits, self._clock
        self._served, limit = 0, self.limits.messages
        self._callers_in_order.clear()
        while True:
            if self._served >= limit:
                if not self.may_go_on(self._served):
                    raise Stopped("restless")
                limit += self.limits.messages
            self._served += 1
            kind, now, body = self._question()
            if kind == LOG:
                if (entry := log.parse(body, self._offset)).text:
                    self.on_log(entry)
                continue
            if kind == ARRIVAL:
                name = body[16:].partition(b"\0")[0].decode(errors="replace")
                self.on_module(name, struct.unpack_from("<QQ", body))
                continue
            if kind == TABLE:
                self.table_address = int.from_bytes(body, "little")
                continue
            self._now = now
            clock.run_until(now + self._offset)
            if clock.now >= self._look and kind != LOOK:
                self.sense()
            if self.on_time:
                self.on_time()
            if kind == TRANSFER:
                self._transfer(body)
            elif kind == RESULT:
                return body
            else:
                self._other(kind, body)

    def _question(self) -> tuple[int, int, bytes]:
        data = self._buffer
        while True:
            if len(data) >= _QUESTION.size:
                kind, size, now = _QUESTION.unpack_from(data)
                if len(data) >= (end := _QUESTION.size + size):
                    self._buffer = data[end:]
                    return kind, now, data[_QUESTION.size : end]
            try:
                piece = self._socket.recv(1 << 16)
            except BlockingIOError:
                raise Stopped("silent", self.process.instructions()) from None
            except ConnectionError:
                piece = b""
            if not piece:
                raise Stopped("ended")
            data += piece

    def sense(self) -> None:
        """Read the chips' pins, after whatever may have moved them."""
        self._levels, self._look = 0, NO_LIMIT
        for line, link in self._inputs:
            self._levels |= link.read() << line
            if line in self._watched:
                self._look = min(self._look, link.next_change_ns() or NO_LIMIT)

    def _answer(self, result: int = 0, data: bytes = b"", span_ns: int = 0) -> None:
        look = 0 if self._look == NO_LIMIT else self._look - self._offset
        levels = self._driven & ~self._sensed | self._levels
        number = self.signals.pop(0) if self.signals else 0
        data = _ANSWER.pack(result, len(data), span_ns, look, levels, self._sensed, number) + data
        try:
            while data:
                data = data[self._send(data) :]
        except ConnectionError:
            raise Stopped("ended") from None

    def _transfer(self, body: bytes) -> None:
        at = _CALLERS.size
        self._callers = body[:at]
        self._callers_in_order.append(self._callers)
        requests: list[RequestTuple] = []
        while at < len(body):
            address, flags, size = _MESSAGE.unpack_from(body, at)
            key = address & 0x3FF | TEN_BIT if flags & M_TEN else address & 0x7F
            at += _MESSAGE.size if flags & M_READ else _MESSAGE.size + size
            payload = size if flags & M_READ else body[at - size : at]
            requests.append((key, payload, bool(flags & M_RECV_LEN)))
        try:
            result, data = len(requests), b"".join(self._bus.exchange(requests))
        except BusError as error:
            result, data = -(error.errno or errno.EIO), b""
            self.failures += 1
        self._served += len(data) // self.limits.bytes_for_a_message
        if (took := self.lag_ns) > MILLISECOND:
            self._excused += took - MILLISECOND
        if self._inputs:
            self.sense()
        self._answer(result, data, took)

    def _other(self, kind: int, body: bytes) -> None:
        number = int.from_bytes(body[:4], "little")
        if kind == OUTPUT:
            self.on_output(number, body[4:])
            return self._answer(len(body) - 4)
        if kind == INPUT:
            return self._answer(len(data := self.on_input(number)), data)
        if kind == DRIVE:
            line, level = body
            self._driven = self._driven & ~(1 << line) | bool(level) << line
            if line in self._links:
                self._links[line].drive(None if level == RELEASED else bool(level))
        if kind == WATCH:
            line, watched = body
            if watched:
                self._watched.add(line)
            else:
                self._watched.discard(line)
        if kind == LOOK and body:
            self.line_reads += 1
        if kind == OVERDUE:
            return self._overdue(body, number)
        self.sense()
        return self._answer()

    def _overdue(self, body: bytes, blocked: int) -> None:
        """``blocked`` sums up the programs that wait in a driver, and changes when they wake."""
        if not body:  # It has logged who waits where.
            raise Stopped("overdue")
        if blocked != self._blocked or not blocked:
            self._blocked, self._blocked_since = blocked, self._now
        left = self.limits.time_ns + self._excused - (self._now - self._began)
        stuck = self.limits.time_ns == NO_LIMIT and self._now - self._blocked_since >= BLOCKED_NS
        self._answer(span_ns=0 if stuck else max(0, min(left, self.step_ns)))
