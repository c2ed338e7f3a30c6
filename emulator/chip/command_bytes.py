"""How the bytes on the bus make commands and replies."""

from functools import partial
from typing import Any, ClassVar

from i2clab.emulator.chip.byte_sources import (
    NO_DATA,
    ByteSource,
    Constraint,
    checksum_source,
    data_index,
    layout_source,
)
from i2clab.emulator.chip.command_work import CommandWork
from i2clab.emulator.chip.registers.register_file import RegisterFile
from i2clab.protocols.checksums import NO_CHECKSUM, Crc8
from i2clab.protocols.commands import Command, Setting
from i2clab.protocols.errors import DeclarationError
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import SECOND, hex_bytes


class CommandBytes(CommandWork):
    """The part of `CommandDevice` that takes and sends each byte."""

    checksum: ClassVar[Crc8] = NO_CHECKSUM
    acknowledges_all: ClassVar[bool] = False
    """Whether it acknowledges and skips the bytes that belong to no command."""
    acknowledges_extra: ClassVar[bool] = False
    """Whether it does so only for bytes after a whole command."""

    _beginnings: ClassVar[set[bytes]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._beginnings = {code[:n] for code in cls._by_code for n in range(1, len(code))}
        if both := cls._beginnings & cls._by_code.keys():
            name = cls._by_code[min(both)].name
            raise DeclarationError(f"{cls.name}: {name}'s code begins another; use takes= for that")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self.register_file = RegisterFile(self, self._settings, undefined=self._settings)
        self._forget_commands()
        super().__init__(address, **options)

    def _forget_commands(self) -> None:
        self._start_afresh()
        self._unsure = False
        """A replay has not yet shown whether the chip is busy or has a reply."""
        self._wire = self._before = self._got = self._out = self._sent = b""
        self._command: Command | None = None
        self._done = self._sent_wrong_checksum = False

    def reset(self) -> None:
        self.register_file.reset()
        self._forget_commands()
        super().reset()

    def rules(self) -> list[Rule]:
        guarded = any(c.takes and self._guard(c) is not NO_CHECKSUM for c in self.commands)
        applies = {
            self.BAD_CHECKSUM: guarded,
            self.NO_WAIT: any(command.wait for command in self.commands),
            self.RESERVED: any(
                isinstance(c.takes, Setting) and c.takes.reserved for c in self.commands
            ),
            self.INCOMPLETE: self._beginnings or any(c.takes for c in self.commands),
        }
        idle = {self._rule_id(rule) for rule, used in applies.items() if not used}
        return [rule for rule in super().rules() if rule.id not in idle]

    def _guard(self, command: Command) -> Crc8:
        return command.checksum or self.checksum

    def _guarded(self, command: Command, data: bytes) -> bytes:
        guard = self._guard(command)
        return data if guard is NO_CHECKSUM else guard.guard(data, self._before)

    def _stripped(self, command: Command, guarded: bytes, size: int) -> bytes:
        guard = self._guard(command)
        return guarded[:size] if guard is NO_CHECKSUM else guard.strip(guarded, size)

    # Bus events.

    def on_start(self, address: int, read: bool) -> bool:
        self.catch_up_conversions()
        self._got = self._out = self._sent = b""
        self._command, self._done = None, False
        earlier = self._wire if read else b""
        self._before = self._wire = earlier + bytes([address << 1 & 0xFF | read])
        busy = self.busy_with
        if busy and holds_off(busy, read):
            if not read or busy.busy != "stretch":
                self.summarise(lambda: f"not ready: busy with {busy.name}")
                self._polled = True
                return False
            assert self._work and self._work.due_ns is not None
            self.stretch((self._work.due_ns - self.now_ns) / SECOND)
            self._work.hurry()
        self._check_wait()
        if not read:
            self._latest = None
            return True
        ready, self._ready = self._ready, None
        if ready is None and (command := self.unasked()):
            ready = self._result(command)
        if ready is None:
            self.summarise(lambda: "not ready: it has nothing to send")
            self._polled = True
            return False
        self._latest = None
        self._command, self._out = ready[0], self._guarded(*ready)
        return True

    def on_write(self, byte: int) -> bool:
        self._wire += bytes([byte])
        if self._done:
            if self._command:
                self.report(self.EXTRA, f"{self._command.name} is whole without 0x{byte:02X}; stop")
            self._command = None
            return self.acknowledges_all or self.acknowledges_extra
        self._got += bytes([byte])
        if self._command is None:
            if self._got in self._beginnings:
                return True
            command = self._by_code.get(self._got)
            if command is None:
                code = hex_bytes(self._got)
                self._drop(self.UNKNOWN, f"{code} is no command of this chip; check the part")
                if self.acknowledges_all:
                    self._got = b""
                    return True
            if command is None or not self.accepts(command):
                self._done = True
                return False
            self._command, self._got, self._before = command, b"", self._wire
        command = self._command
        size = command.takes.size if command.takes else 0
        if len(self._got) < len(self._guarded(command, bytes(size))):
            return True
        self._done, data = True, self._stripped(command, self._got, size)
        if (right := self._guarded(command, data)) != self._got:
            self._drop(
                self.BAD_CHECKSUM,
                f"{command.name} is dropped, since its data should read {hex_bytes(right)}",
            )
            return False
        self._carry_out(command, data)
        return True

    def _drop(self, rule: Rule, message: str) -> None:
        self.report(rule, message)
        self.on_dropped(rule)

    def _carry_out(self, command: Command, data: bytes) -> None:
        self.catch_up_conversions()
        if takes := command.takes:
            value, fields = int.from_bytes(data, takes.order), takes.parse(data)
            self.explain("write", takes.name, value, takes.describe)
            if isinstance(takes, Setting):
                self._store(takes, value)
        else:
            value = self._wire[-1] % 2**command.low_bits
            fields = {"value": value} if command.low_bits else {}
            self.explain("write", command.name, value, partial(_describe_code, command))
        self.on_command(command, fields)
        self.keep_busy(command)
        self.outputs_changed()

    def on_read(self) -> int:
        index = len(self._sent)
        if index == len(self._out) and self._command:
            self.report(self.OVERREAD, f"{self._command.name} gives {index} bytes; read no more")
        return self._send_next()

    def byte_source(self) -> ByteSource:
        command, length = self._command, len(self._out)
        if command is None or command.reply is None or len(self._sent) >= length:
            return NO_DATA
        layout, guard = command.reply, self._guard(command)
        if (index := data_index(guard, len(self._sent), length)) is None:
            return checksum_source(layout.name, guard)
        if index >= layout.size:
            return ByteSource(layout.name, index)
        written = any(other.takes is layout for other in self.commands)
        constraint = Constraint.READ_BACK if written else Constraint.FIXED
        return layout_source(self, layout, index, changing_bits(command), constraint)

    def on_break(self) -> None:
        self._end_message()

    def on_stop(self) -> None:
        self._end_message()
        self._wire = b""

    def _end_message(self) -> None:
        command, sent = self._command, self._sent
        if command and command.reply and sent:
            layout = command.reply
            data = self._stripped(command, sent, layout.size)
            whole = len(data) == layout.size
            describe = layout.describe if whole else partial(layout.describe_bytes, 0, len(data))
            value = int.from_bytes(data.ljust(layout.size, b"\0"), layout.order)
            self.explain("read", layout.name, value, describe)
            if self._sent_wrong_checksum:
                self._sent_wrong_checksum = False
                self.summarise(lambda: "a wrong checksum, so the data is not used")
            else:
                self.summarise(
                    partial(self.reply_meaning, command, data),
                    partial(self.reply_quantities, command, data),
                )
                if whole and isinstance(layout, Setting) and self.in_replay:
                    self.register_file.assume(layout, value)
            self.on_reply(command, data)
        elif command and not (self._done or self._got or self._out) and command.code in self._bare:
            self._carry_out(self._bare[command.code], b"")
        elif (self._got or (command and command.takes)) and not (self._done or self._out):
            name = command.name if command else hex_bytes(self._got)
            self._drop(self.INCOMPLETE, f"{name} is cut short, so the chip drops it; send all")
        self._command, self._got, self._sent = None, b"", b""


def holds_off(command: Command, read: bool) -> bool:
    """Whether a chip that is busy with it refuses or delays such a message."""
    return read if command.busy == "nack-read" else command.busy != "answer"


def changing_bits(command: Command) -> int:
    """Those of its reply that the chip changes by itself."""
    assert command.reply
    bits = 0
    for field in command.reply.fields.values():
        usual = field.meaning.access == "ro" or not isinstance(command.reply, Setting)
        if field.meaning.volatile or (field.meaning.volatile is None and usual):
            bits |= field.mask
    return bits if command.volatile else 0


def _describe_code(command: Command, value: int) -> str:
    return f"{command.name} = {value}" if command.low_bits else command.name
