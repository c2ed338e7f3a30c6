"""The bases of the chips that ``i2clab learn`` writes."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from i2clab.emulator.chip.byte_sources import (
    NO_DATA,
    WHOLE_BYTE,
    ByteSource,
    Constraint,
    checksum_source,
    data_index,
)
from i2clab.emulator.chip.command_table import CommandTable
from i2clab.emulator.chip.derived.playback import Busy, Tape, expand
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.protocols.commands import Command
from i2clab.protocols.findings import Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND, hex_bytes

ANY_WRITE, UNASKED = "write", "unasked"
ANSWERS, REFUSES_ADDRESS = "-", "A"
_SLOWER_POLLS = 5
"""A controller on a slower bus takes longer for the same polls."""


class Learned(Device):
    """What learned chips share: playing back replies, busy times and refusals."""

    played: ClassVar[Mapping[str, str]] = {}
    """In hex, by the name of a register or command, or ``unasked`` for reads before any write."""
    busy: ClassVar[Mapping[str, Busy]] = {}
    """By the name of a command, or ``write`` for any write of data."""
    refusals: ClassVar[str] = ANSWERS
    """For each other message: ``-``, or ``A`` for a NACK of the address, or the first data byte
    that gets one."""

    def _rewind(self) -> None:
        self._tapes = {name: Tape(text) for name, text in self.played.items()}
        self._polls = {name: Tape(busy.polls) for name, busy in self.busy.items()}
        self._refusals = Tape(f"{self.refusals} {ANSWERS}")
        self._latest: dict[str, bytes] = {}
        self._cause = ""
        """What the open message will make the chip busy with."""
        self._wait: Busy | None = None
        self._since_ns = self._polled_ns = self._polls_due = self._polls_left = 0
        self._bytes_left = -1
        """The data bytes that it still acknowledges, if that is limited."""

    def _next(self, name: str) -> bytes:
        """A stalled chip gets on only when it is given something new."""
        if self._stalled_ns is None or name not in self._latest:
            self._latest[name] = bytes.fromhex(self._tapes[name].take())
        return self._latest[name]

    def _played_source(self, name: str, index: int) -> ByteSource:
        """A reply that the capture showed only one value of may be an ID."""
        varied = len(set(expand(self.played[name]))) > 1
        return ByteSource(name, index, WHOLE_BYTE if varied else 0, constraint=Constraint.UNKNOWN)

    def _admits(self) -> bool:
        if wait := self._wait:
            now, polled, self._polled_ns = self.now_ns, self._polled_ns, self.now_ns
            passed, most = now - self._since_ns, wait.most * SECOND
            polling = self._polls_left > 0 and now - polled < most and passed < _SLOWER_POLLS * most
            if polling or (not self._polls_due and passed < wait.least * SECOND):
                self._polls_left -= self._stalled_ns is None
                return False
        self._wait, word = None, self._refusals.take()
        self._bytes_left = int(word) if word.isdecimal() else -1
        return word != REFUSES_ADDRESS

    def _takes_byte(self) -> bool:
        if not self._bytes_left:
            return False
        self._bytes_left -= 1
        return True

    def _become_busy(self) -> None:
        cause, self._cause = self._cause, ""
        if cause in self.busy:
            self._wait = self.busy[cause]
            self._polls_due = self._polls_left = int(self._polls[cause].take())
            self._since_ns = self._polled_ns = self.now_ns

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        if not acked and (self.busy or self.refusals != ANSWERS):
            return False
        self._wait = None
        self._refusals.skip(REFUSES_ADDRESS)
        return self.on_start(address, read)


class LearnedRegisters(Learned, RegisterDevice):
    """A `RegisterDevice` whose volatile bits play what the real chip gave, read by read."""

    RESERVED_POINTER = Rule("unseen-register", "warning", "The capture never showed a register.")
    NO_AUTO_INCREMENT = None
    page: ClassVar[int] = 0
    """A write wraps within so many bytes."""

    def on_reset(self) -> None:
        self._rewind()

    def next_pointer(self, pointer: int) -> int:
        moving = self.page - 1 if self.page and self._cause else self._pointer_limit
        return pointer & ~moving | pointer + 1 & moving

    def on_start(self, address: int, read: bool) -> bool:
        return self._admits() and super().on_start(address, read)

    def on_write(self, byte: int) -> bool:
        if not self._takes_byte():
            return False
        if not self._awaited:
            self._cause = ANY_WRITE
            self._latest.clear()
        return super().on_write(byte)

    def on_read(self) -> int:
        if self._pointed is None and UNASKED in self._tapes:
            return self._next(UNASKED)[0]
        return super().on_read()

    def byte_source(self) -> ByteSource:
        if self._pointed is None and UNASKED in self._tapes:
            return self._played_source(UNASKED, 0)
        return super().byte_source()

    def on_break(self) -> None:
        super().on_break()
        self._become_busy()

    def on_stop(self) -> None:
        super().on_stop()
        self._become_busy()

    def _latch(self, register: Register) -> None:
        if register.name in self._tapes:
            given = int.from_bytes(self._next(register.name), register.order)
            mask = register.volatile & ~register.masks["sc"]
            self.values[register.address] ^= (self.values[register.address] ^ given) & mask
        super()._latch(register)

    def _reserved_pointer(self, pointer: int) -> None:
        self.report(
            self.RESERVED_POINTER,
            f"the capture never showed register 0x{pointer:02X}, so it drops writes and reads "
            "0xFF; add it to the chip's file",
        )


class LearnedCommands(Learned, CommandTable):
    """A chip whose reads play what the real chip gave after the latest command.

    It takes any bytes after a code. With no ``commands``, it takes any write.
    """

    UNSEEN = Rule("unseen-command", "warning", "The capture never showed a command.")

    def on_reset(self) -> None:
        self._rewind()
        self._code_size = max(map(len, self._by_code), default=0)
        self._command: Command | None = None
        self._written = self._out = self._sent = b""
        self._ready_ns = 0

    def on_start(self, address: int, read: bool) -> bool:
        self._written = self._out = self._sent = b""
        return self._admits()

    def on_write(self, byte: int) -> bool:
        if not self._takes_byte():
            return False
        self._written += bytes([byte])
        return True

    def on_read(self) -> int:
        command = self._command
        name = command.name if command else UNASKED
        if not self._sent and name in self._tapes:
            self._out = self._next(name)
            if command and command.checksum:
                self._out = command.checksum.guard(self._out)
            self.stretch(max(self._ready_ns - self.now_ns, 0) / SECOND)
        return self._send_next()

    def byte_source(self) -> ByteSource:
        command, sent = self._command, len(self._sent)
        name, checksum = (command.name, command.checksum) if command else (UNASKED, None)
        if name not in self._tapes or (sent and sent >= len(self._out)):
            return NO_DATA
        if (index := data_index(checksum, sent, len(self._out))) is None:
            assert checksum
            return checksum_source(name, checksum)
        return self._played_source(name, index)

    def observe_read(self, byte: int) -> int:
        self._sent += bytes([byte])
        return byte

    def on_break(self) -> None:
        if self._written:
            self._carry_out(self._written)
        if data := self._written or self._sent:
            name = self._command.name if self._command else "data"
            kind = "write" if self._written else "read"
            self.explain(kind, name, int.from_bytes(data), partial(_describe, name, data))
        self._written = self._sent = b""

    def on_stop(self) -> None:
        self.on_break()

    def _carry_out(self, data: bytes) -> None:
        code = data[: self._code_size]
        self._command = command = self._by_code.get(code)
        if command is None and self.commands:
            self.report(
                self.UNSEEN,
                f"the capture never showed the command {hex_bytes(code)}, so it does "
                "nothing; add it to the chip's file",
            )
        stretches = command is not None and command.busy == "stretch"
        self._ready_ns = self.now_ns + round(command.time * SECOND) if command and stretches else 0
        self._cause = command.name if command else ANY_WRITE
        self._become_busy()


def _describe(name: str, data: bytes, value: Any) -> str:
    return f"{name} = {hex_bytes(data)}"
