"""gdb's requests, answered while the CPU is halted."""

import re
import time
from collections.abc import Callable
from enum import IntEnum
from typing import TypeVar

from i2clab.emulator.ports.mcu.debug_port import HEADER, Halt, SessionEnded
from i2clab.emulator.ports.mcu.debugger.connection import (
    INTERRUPT,
    PACKET_SIZE,
    Connection,
    unescaped,
)
from i2clab.emulator.ports.mcu.debugger.monitor import Monitor
from i2clab.emulator.ports.mcu.firmware import Firmware
from i2clab.protocols.errors import InputError, printable

OK, ERROR, UNKNOWN = "OK", "E01", ""
_FEATURES = f"PacketSize={PACKET_SIZE:x};QStartNoAckMode+;swbreak+;hwbreak+;vContSupported+"
_FIXED_REPLIES = {
    "!": OK,
    "vCont?": "vCont;c;C;s;S;r",
    "qAttached": "0",  # So gdb ends the run as it quits.
    "qsThreadInfo": "l",
}
_WRITE, _READ = HEADER.constants["WATCH_WRITE"], HEADER.constants["WATCH_READ"]
_WATCH_TYPES = {"2": _WRITE, "3": _READ, "4": _WRITE | _READ}
_WATCH_NAMES = {_WRITE: "watch", _READ: "rwatch", _WRITE | _READ: "awatch"}
_NUMBER = "([0-9a-fA-F]{1,8})"
_THREADS = "(?::(-?[0-9a-f]+))?(;.+)?"
"""After an action of vCont: its thread, and the actions for the others. A thread is a CPU."""
_TEXT_PER_PACKET = 512
_Point = TypeVar("_Point")


class Signal(IntEnum):
    """By gdb's own numbers."""

    INT, TRAP, SEGV = 2, 5, 11


class GdbServer:
    """It halts the firmware as that first runs, and waits there for gdb.

    A request's handler returns the reply, or None to let the machine go on.
    """

    def __init__(self, firmware: Firmware, connection: Connection, monitor: Monitor) -> None:
        self._firmware, self._connection, self._monitor = firmware, connection, monitor
        self._port = port = firmware._machine.debug_port()
        port.on_halt, port.between_slices = self._on_halt, self._between_slices
        self.on_halt: Callable[[], object] = lambda: None
        """Called as each halt begins, to show what the firmware has printed."""
        self.halted_seconds = 0.0
        """By the wall."""
        self._breakpoints: list[int] = []
        self._watchpoints: list[tuple[int, int, int]] = []
        self._status = ""
        self._cpu = 0
        """The one whose registers gdb means."""
        self._detached = self._told_of_halt = False
        self._after_reset: str | None = None
        """The reply that gdb gets once the reset which it has asked for is done."""
        self._request = ""
        handlers: dict[str, Callable[..., str | None]] = {
            r"\?": lambda: self._status,
            "H([cg])(-?[0-9a-f]+)": self._select,
            f"T{_NUMBER}": lambda thread: OK if int(thread, 16) - 1 in port.cpus else ERROR,
            "qC": lambda: f"QC{self._cpu + 1}",
            "qfThreadInfo": lambda: "m" + ",".join(str(cpu + 1) for cpu in port.cpus),
            f"qThreadExtraInfo,{_NUMBER}": lambda thread: (b"core %d" % (int(thread) - 1)).hex(),
            "qSupported.*": self._features,
            "QStartNoAckMode": self._stop_acknowledging,
            f"qXfer:features:read:target.xml:{_NUMBER},{_NUMBER}": self._description,
            "g": self._registers,
            f"p{_NUMBER}": lambda number: self._register(int(number, 16)),
            f"P{_NUMBER}=(.*)": self._set_register,
            f"m{_NUMBER},{_NUMBER}": self._read,
            f"([MX]){_NUMBER},{_NUMBER}:(.*)": self._write,
            f"([Zz])([0-4]),{_NUMBER},{_NUMBER}": self._change_point,
            f"(?:vCont;)?(c|C..|s|S..|r{_NUMBER},{_NUMBER}){_THREADS}": self._resume,
            "qRcmd,(.*)": self._command,
            "vRun;.*": lambda: self._reset(_stop_reply(Signal.TRAP, 0)),
            "D.*": self._detach,
            "(k|vKill);?.*": self._kill,
        }
        self._handlers = [(re.compile(key, re.DOTALL), act) for key, act in handlers.items()]

    @property
    def attached(self) -> bool:
        return self._connection.attached

    def request_halt(self, message: str) -> None:
        """Halt at the next instruction, if gdb is there, and tell it why."""
        self._request = message if self.attached else ""
        self._port.unit.requested = self.attached

    def close(self, status: int) -> None:
        """Tell gdb that the run has ended."""
        self._connection.send(f"W{status:02x}")
        self._connection.close()

    def _between_slices(self) -> None:
        unit, machine = self._port.unit, self._firmware._machine
        if self._after_reset is not None:
            reply, self._after_reset, self._told_of_halt = self._after_reset, None, False
            self._connection.send(reply)
            return self._serve(Signal.TRAP)
        first = self._connection.poll()
        if unit.attached and not self.attached:  # gdb has gone without a word.
            self._forget_gdb()
        if not unit.attached:
            if first or not self._detached:
                self._serve(Signal.TRAP)
        elif first == INTERRUPT:
            self._halt(Signal.INT)
        elif unit.requested:  # The CPU sleeps, so no instruction has come.
            self._on_halt(Halt.REQUEST)
        elif machine.state == "halted" and not self._told_of_halt:
            self._told_of_halt = True
            self._halt(Signal.TRAP, self._firmware.diagnose() or "the firmware has ended")
        return None

    def _on_halt(self, why: int) -> None:
        unit = self._port.unit
        if why == Halt.CRASH:
            self._halt(Signal.SEGV, self._firmware.diagnose() or "")
        elif why == Halt.WATCHPOINT:
            point = unit.watchpoints[unit.hit]
            self._halt(Signal.TRAP, detail=f"{_WATCH_NAMES[point.accesses]}:{point.address:x};")
        elif why == Halt.BREAKPOINT:
            self._halt(Signal.TRAP, detail="swbreak:;")
        else:
            self._halt(Signal.TRAP, self._request if why == Halt.REQUEST else "")

    def _halt(self, signal: Signal, message: str = "", detail: str = "") -> None:
        self._port.unit.requested = False
        self.on_halt()
        if message:
            self._print(f"i2clab: {printable(message)}\n")
        self._serve(signal, detail, announce=True)

    def _serve(self, signal: Signal, detail: str = "", announce: bool = False) -> None:
        began, port = time.monotonic(), self._port
        only_one_ran = port.unit.alone and port.unit.cpu in port.cpus and not port.crashed
        self._cpu = port.unit.cpu if only_one_ran else port.cpu
        self._status = _stop_reply(signal, self._cpu, detail)
        if announce:
            self._connection.send(self._status)
        try:
            while (reply := self._answer(self._connection.receive())) is not None:
                self._connection.send(reply)
        except SessionEnded:
            self._connection.await_hang_up()
            self._forget_gdb()
            if not port.crashed:  # A crash ends the run by itself, and must be reported.
                raise
        finally:
            self.halted_seconds += time.monotonic() - began

    def _answer(self, packet: bytes) -> str | None:
        request = packet.decode("latin-1")
        for pattern, handler in self._handlers:
            if match := pattern.fullmatch(request):
                try:
                    return handler(*match.groups())
                except ValueError:
                    return ERROR
        return _FIXED_REPLIES.get(request, UNKNOWN)

    def _print(self, text: str) -> None:
        """On gdb's console."""
        data = text.encode(errors="replace")
        for start in range(0, len(data), _TEXT_PER_PACKET):
            self._connection.send(f"O{data[start : start + _TEXT_PER_PACKET].hex()}")

    def _features(self) -> str:
        """Each gdb begins with this, and knows nothing of an earlier one's breakpoints."""
        self._clear_points()
        return _FEATURES + (";qXfer:features:read+" if self._port.description else "")

    def _stop_acknowledging(self) -> str:
        self._connection.acknowledges = False
        return OK

    def _description(self, offset: str, length: str) -> str:
        rest, size = self._port.description[int(offset, 16) :], int(length, 16)
        return ("m" if len(rest) > size else "l") + rest[:size]

    def _select(self, purpose: str, thread: str) -> str:
        """0 and -1 stand for any."""
        cpu = int(thread, 16) - 1
        if purpose == "g" and cpu in self._port.cpus:
            self._cpu = cpu
        return OK if cpu < 0 or cpu in self._port.cpus else ERROR

    def _registers(self) -> str:
        return "".join(map(self._register, range(len(self._port.register_sizes))))

    def _register(self, number: int) -> str:
        sizes = self._port.register_sizes
        if number >= len(sizes):
            return ERROR
        return self._port.register(self._cpu, number).to_bytes(sizes[number], "little").hex()

    def _set_register(self, digits: str, content: str) -> str:
        number, value = int(digits, 16), int.from_bytes(bytes.fromhex(content), "little")
        exists = number < len(self._port.register_sizes)
        return OK if exists and self._port.set_register(self._cpu, number, value) else ERROR

    def _read(self, address: str, size: str) -> str:
        data = self._port.read(int(address, 16), min(int(size, 16), PACKET_SIZE // 2))
        return data.hex() or ERROR

    def _write(self, kind: str, address: str, size: str, content: str) -> str:
        data = bytes.fromhex(content) if kind == "M" else unescaped(content.encode("latin-1"))
        if len(data) != int(size, 16):
            return ERROR
        return OK if not data or self._port.write(int(address, 16), data) else ERROR

    def _change_point(self, action: str, kind: str, address: str, size: str) -> str:
        unit, place = self._port.unit, int(address, 16)
        if kind in _WATCH_TYPES:
            point = place, int(size, 16), _WATCH_TYPES[kind]
            done = _change(self._watchpoints, point, action == "Z", len(unit.watchpoints))
        else:
            done = _change(self._breakpoints, place, action == "Z", len(unit.breakpoints))
        self._store_points()
        return OK if done else ERROR

    def _store_points(self) -> None:
        unit = self._port.unit
        unit.breakpoint_count = len(self._breakpoints)
        unit.breakpoints[: len(self._breakpoints)] = self._breakpoints
        unit.watchpoint_count = len(self._watchpoints)
        unit.watchpoints[: len(self._watchpoints)] = self._watchpoints

    def _clear_points(self) -> None:
        self._breakpoints, self._watchpoints = [], []
        self._store_points()

    def _resume(
        self,
        action: str,
        start: str | None,
        end: str | None,
        thread: str | None,
        others: str | None,
    ) -> str | None:
        """A step goes on from ``start`` to ``end``. Other CPUs run in any case."""
        if self._port.crashed:
            self._print("i2clab: the firmware has crashed; 'monitor reset' starts it again\n")
            return self._status
        unit = self._port.unit
        unit.attached, unit.stepping = True, action[0] not in "cC"
        unit.step_from = int(start or "0", 16)
        unit.step_size = int(end or "0", 16) - unit.step_from
        cpu = int(thread or "0", 16) - 1
        unit.cpu, unit.alone = self._cpu if cpu < 0 else cpu, cpu >= 0 and not others
        self._port.resume()
        return None

    def _command(self, digits: str) -> str | None:
        line = bytes.fromhex(digits).decode(errors="replace")
        if line.split() in (["reset"], ["reset", "halt"], ["reset", "init"]):
            self._reset(OK)
            return None
        try:
            self._print("".join(f"{printable(row)}\n" for row in self._monitor.run(line)))
        except InputError as error:
            self._print(f"i2clab: {printable(str(error))}\n")
        return OK

    def _reset(self, reply: str) -> None:
        self._after_reset = reply
        self._port.reset()

    def _forget_gdb(self) -> None:
        unit, self._detached = self._port.unit, True
        unit.attached = unit.requested = unit.stepping = unit.alone = False
        self._clear_points()
        self._port.resume()

    def _detach(self) -> None:
        self._connection.send(OK)
        self._connection.await_hang_up()
        self._forget_gdb()

    def _kill(self, request: str) -> None:
        if request == "vKill":
            self._connection.send(OK)
        raise SessionEnded


def _stop_reply(signal: Signal, cpu: int, detail: str = "") -> str:
    return f"T{signal:02x}{detail}thread:{cpu + 1};"


def _change(points: list[_Point], point: _Point, insert: bool, most: int) -> bool:
    """Returns False if there is no room."""
    if not insert:
        if point in points:
            points.remove(point)
    elif len(points) == most:
        return False
    else:
        points.append(point)
    return True
