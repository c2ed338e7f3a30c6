"""The base for chips that take commands and give replies."""

from collections.abc import Iterable, Mapping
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
from i2clab.emulator.chip.command_table import CommandTable
from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.registers.register_file import RegisterFile
from i2clab.protocols.checksums import NO_CHECKSUM, Crc8
from i2clab.protocols.commands import Command, Setting
from i2clab.protocols.errors import DeclarationError
from i2clab.protocols.findings import Rule
from i2clab.protocols.quantities import Quantity, describe_quantities
from i2clab.protocols.units import SECOND, format_ns, hex_bytes, to_ns

Reply = Mapping[str, Any] | bytes | int | None
WAIT_TOLERANCE = 0.98
"""So much of a command's ``wait`` is enough, since a driver's clock may run a little fast."""


class CommandDevice(CommandTable):
    """A chip whose first written bytes name a command.

        class Sensor(CommandDevice):
            checksum = Crc8(0x31, 0xFF, every=2)
            commands = (Command("MEASURE", "24 00", reply=Struct("heat" / HEAT), time=0.015),)
            heat = Option(25.0, "what it measures", unit="°C", low=-40, high=125)

    By default each field of a reply takes the attribute of its name, as a quantity in its unit.
    Each `Setting` lives in ``self.settings``, as a number under its name.
    """

    checksum: ClassVar[Crc8] = NO_CHECKSUM
    acknowledges_all: ClassVar[bool] = False
    """Whether it acknowledges and skips the bytes that belong to no command."""
    acknowledges_extra: ClassVar[bool] = False
    """Whether it does so only for bytes after a whole command."""

    UNKNOWN = Rule("unknown-command", "error", "The bytes name no command.")
    INCOMPLETE = Rule("incomplete-command", "warning", "A write ends inside a command.")
    EXTRA = Rule("extra-bytes", "warning", "A write goes on after its command.")
    BAD_CHECKSUM = Rule("bad-checksum", "error", "A command's checksum is wrong.")
    OVERREAD = Rule("read-past-reply", "warning", "A read goes on after the reply.")
    RESERVED = Rule("reserved-bits", "warning", "A write changes reserved bits.")
    NO_WAIT = Rule("no-wait", "warning", "A transfer comes before a command is sure to be done.")

    _settings: ClassVar[list[Setting]] = []
    _beginnings: ClassVar[set[bytes]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        parts = dict.fromkeys(part for c in cls.commands for part in (c.takes, c.reply))
        cls._settings = [part for part in parts if isinstance(part, Setting)]
        cls._beginnings = {code[:n] for code in cls._by_code for n in range(1, len(code))}
        if both := cls._beginnings & cls._by_code.keys():
            name = cls._by_code[min(both)].name
            raise DeclarationError(f"{cls.name}: {name}'s code begins another; use takes= for that")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self.register_file = RegisterFile(self, self._settings, undefined=self._settings)
        self._forget_commands()
        super().__init__(address, **options)

    # What a chip overrides.

    def accepts(self, command: Command) -> bool:
        """Return whether the chip acknowledges the code of ``command`` now."""
        return True

    def on_command(self, command: Command, fields: dict[str, Any]) -> None:
        """A ``command`` has arrived whole, with the ``fields`` that it takes."""

    def on_dropped(self, rule: Rule) -> None:
        """A command broke this ``rule``: it was unknown, cut short or had a wrong checksum."""

    def duration(self, command: Command) -> float:
        """Return for how many seconds ``command`` keeps the chip busy."""
        return command.time

    def reply(self, command: Command) -> Reply:
        """Once the time of ``command`` is up, return its fields or bytes, or None for no result."""
        assert command.reply
        if isinstance(kept := command.reply, Setting):
            return self.settings[kept.name].to_bytes(kept.size, kept.order)
        return {n: field.code(getattr(self, n)) for n, field in command.reply.fields.items()}

    def on_reply(self, command: Command, data: bytes) -> None:
        """A read has taken ``data``: all or the start of the reply to ``command``.

        In a replay the data is the capture's.
        """

    def reply_meaning(self, command: Command, data: bytes) -> str:
        """Return what ``decode`` says of ``data`` from ``command``. By default, its quantities."""
        if type(self).reply_quantities is not CommandDevice.reply_quantities:
            return describe_quantities(self.reply_quantities(command, data))
        layout = command.reply
        if layout is None or len(data) < layout.size or len(layout.fields) < 2:
            return ""
        value = int.from_bytes(data, layout.order)
        return ", ".join(
            field.text(value) for field in layout.fields.values() if field.meaning.unit
        )

    def reply_quantities(self, command: Command, data: bytes) -> Iterable[Quantity]:
        """Return the readings in ``data`` from ``command``. By default, its fields with a unit."""
        layout = command.reply
        if layout is None or isinstance(layout, Setting):
            return ()
        rest = layout.size - len(data)
        value = int.from_bytes(data + bytes(rest), layout.order)
        unread = int.from_bytes(bytes(len(data)) + b"\xff" * rest, layout.order)
        return [q for q in layout.quantities(value) if not layout.measured[q.name].mask & unread]

    def unasked(self) -> Command | None:
        """The command whose reply a read gets when none is waiting. With None it gets a NACK."""
        return next((command for command in self.commands if not command.code), None)

    def observe_refusal(self, command: Command) -> bool:
        """In a replay, the real chip has refused the code of ``command``. Return True if it may."""
        return False

    # State.

    @property
    def settings(self) -> dict[str, int]:
        """Each `Setting`'s value, by name."""
        return self.register_file.values

    @settings.setter
    def settings(self, settings: dict[str, int]) -> None:
        self.register_file.values = settings

    @property
    def busy_with(self) -> Command | None:
        """The command whose time is not yet up, if any."""
        return self._pending if self._work and self._work.running else None

    def known(self, name: str) -> bool:
        """Return False while a replay has not shown the setting ``name``."""
        return name not in self.register_file.unknown or not self.in_replay

    def snapshot(self) -> dict[str, object]:
        written = (c.takes.name for c in self.commands if isinstance(c.takes, Setting))
        return {name: self.settings[name] for name in written}

    def _start_afresh(self) -> None:
        self._work: Conversion | None = None
        self._pending: Command | None = None
        self._ready: tuple[Command, bytes] | None = None
        self._latest: Command | None = None
        """The last command, until the chip next acknowledges its address."""
        self._latest_ns = 0
        self._polled = False
        """Whether the chip has refused its address since that command."""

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

    def soft_reset(self) -> None:
        self.register_file.reset()
        self._start_afresh()
        super().soft_reset()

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

    def _result(self, command: Command) -> tuple[Command, bytes] | None:
        if command.reply is None or (given := self.reply(command)) is None:
            return None
        if isinstance(given, Mapping):
            return command, command.reply.build(**given)
        return command, given if isinstance(given, bytes) else command.reply.build(given)

    def _finish(self) -> None:
        command, self._pending = self._pending, None
        self._ready = self._result(command) if command else None

    # Bus events.

    def on_start(self, address: int, read: bool) -> bool:
        self.catch_up_conversions()
        self._got = self._out = self._sent = b""
        self._command, self._done = None, False
        earlier = self._wire if read else b""
        self._before = self._wire = earlier + bytes([address << 1 & 0xFF | read])
        busy = self.busy_with
        if busy and _holds_off(busy, read):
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

    def _check_wait(self) -> None:
        command = self._latest
        if not (command and command.wait and self.is_timed) or self._polled:
            return
        waited, needed = self.now_ns - self._latest_ns, to_ns(command.wait)
        if waited + self.slack_ns < WAIT_TOLERANCE * needed:
            self.report(
                self.NO_WAIT,
                f"it is addressed {format_ns(waited)} after {command.name}, when a real chip may "
                f"still refuse; wait {format_ns(needed)}",
            )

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

    def _store(self, setting: Setting, value: int) -> None:
        name, old = setting.name, self.settings[setting.name]
        if (value ^ old) & setting.reserved and self.known(name):
            self.report(
                self.RESERVED,
                f"{name} gets 0x{value:02X} while it holds 0x{old:02X}; read it first, and keep "
                f"the bits 0x{setting.reserved:02X}",
            )
        self.register_file.store(setting, value, setting.after_write(0, setting.all_bits))

    def keep_busy(self, command: Command) -> None:
        """Begin the time of ``command``, where something other than its code sets it off."""
        self._pending = self._latest = command
        self._ready, self._unsure = None, False
        self._latest_ns, self._polled = self.now_ns, False
        self._work = self._work or Conversion(self, self._finish)
        self._work.start(self.duration(command))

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
        return layout_source(self, layout, index, _changing_bits(command), constraint)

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

    # Replay.

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._unsure = not from_power_on

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        """A real chip takes its own time."""
        self.catch_up_conversions()
        latest, slow = self._latest, self._may_be_busy()
        if not acked and (slow or self._unsure):
            self.summarise(lambda: "not ready" if slow else "")
            self._polled = True
            return False
        if acked and self._work and (busy := self.busy_with) and _holds_off(busy, read):
            self._work.hurry()
        if read and latest and latest.reply and latest.volatile and not self.busy_with:
            self._ready = self._ready or (latest, bytes(latest.reply.size))
        if read and self._unsure and not self.unasked():
            self.summarise(lambda: "the reply to a command from before the capture")
            return True
        return self.on_start(address, read)

    def _may_be_busy(self) -> bool:
        latest = self._latest
        if latest is None or latest.busy == "answer":
            return False
        waited = self.now_ns - self._latest_ns if self.is_timed else 0
        return bool(latest.reply or self.duration(latest) or waited < to_ns(latest.wait))

    def observe_write(self, byte: int, acked: bool) -> bool:
        """The answer to a command's code shows what state the real chip is in."""
        in_code = not (self._command or self._done)
        if in_code and (command := self._by_code.get(self._got + bytes([byte]))):
            if not acked and self.observe_refusal(command):
                self.explain("write", "", byte, lambda _: f"{command.name}, refused")
                self._done = True
                return False
            if acked and self._work and (busy := self.busy_with) and busy.busy == "nack-read":
                self._work.hurry()
        return self.on_write(byte)

    def observe_read(self, byte: int) -> int:
        """The data is the capture's, and the checksums are worked out from it."""
        command, index = self._command, len(self._sent)
        if command is None or command.reply is None or index >= len(self._out):
            self.on_read()
            return byte
        self._sent += bytes([byte])
        if command.volatile:
            layout = command.reply
            data = self._stripped(command, self._sent, layout.size).ljust(layout.size, b"\0")
            if isinstance(layout, Setting) and self.known(layout.name):
                data = self._with_changes(command, layout, data)
            self._out = self._guarded(command, data)
        if self._out[index] != byte:
            if self._is_wrong_checksum(command, command.reply.size):
                self._sent_wrong_checksum = True
            elif isinstance(command.reply, Setting):
                self.register_file._dispute(command.reply, self.settings[command.reply.name])
        return self._out[index]

    def _is_wrong_checksum(self, command: Command, size: int) -> bool:
        """Whether the byte just read is a checksum that the data before it does not have."""
        index, data = len(self._sent) - 1, self._stripped(command, self._sent, size)
        if data_index(self._guard(command), index, len(self._out)) is not None:
            return False
        return self._guarded(command, data.ljust(size, b"\0"))[index] != self._sent[index]

    def _with_changes(self, command: Command, setting: Setting, sent: bytes) -> bytes:
        """The reply that the model has, with the bits that the chip changes as they were sent."""
        own = self._stripped(command, self._out, setting.size)
        changing = _changing_bits(command).to_bytes(setting.size, setting.order)
        return bytes(a & ~mask | b & mask for a, b, mask in zip(own, sent, changing, strict=False))


def _holds_off(command: Command, read: bool) -> bool:
    """Whether a chip that is busy with it refuses or delays such a message."""
    return read if command.busy == "nack-read" else command.busy != "answer"


def _changing_bits(command: Command) -> int:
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
