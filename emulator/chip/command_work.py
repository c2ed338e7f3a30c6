"""What a chip does with a command: its settings, its time and its reply."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from i2clab.emulator.chip.command_table import CommandTable
from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.registers.register_file import RegisterFile
from i2clab.protocols.commands import Command, Setting
from i2clab.protocols.findings import Rule
from i2clab.protocols.quantities import Quantity, describe_quantities
from i2clab.protocols.units import format_ns, to_ns

Reply = Mapping[str, Any] | bytes | int | None
WAIT_TOLERANCE = 0.98
"""So much of a command's ``wait`` is enough, since a driver's clock may run a little fast."""


class CommandWork(CommandTable):
    """The part of `CommandDevice` that knows nothing of the bytes on the bus."""

    UNKNOWN = Rule("unknown-command", "error", "The bytes name no command.")
    INCOMPLETE = Rule("incomplete-command", "warning", "A write ends inside a command.")
    EXTRA = Rule("extra-bytes", "warning", "A write goes on after its command.")
    BAD_CHECKSUM = Rule("bad-checksum", "error", "A command's checksum is wrong.")
    OVERREAD = Rule("read-past-reply", "warning", "A read goes on after the reply.")
    RESERVED = Rule("reserved-bits", "warning", "A write changes reserved bits.")
    NO_WAIT = Rule("no-wait", "warning", "A transfer comes before a command is sure to be done.")

    _settings: ClassVar[list[Setting]] = []
    register_file: RegisterFile

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        parts = dict.fromkeys(part for c in cls.commands for part in (c.takes, c.reply))
        cls._settings = [part for part in parts if isinstance(part, Setting)]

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
        if type(self).reply_quantities is not CommandWork.reply_quantities:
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

    def soft_reset(self) -> None:
        self.register_file.reset()
        self._start_afresh()
        super().soft_reset()

    # Work.

    def keep_busy(self, command: Command) -> None:
        """Begin the time of ``command``, where something other than its code sets it off."""
        self._pending = self._latest = command
        self._ready, self._unsure = None, False
        self._latest_ns, self._polled = self.now_ns, False
        self._work = self._work or Conversion(self, self._finish)
        self._work.start(self.duration(command))

    def _store(self, setting: Setting, value: int) -> None:
        name, old = setting.name, self.settings[setting.name]
        if (value ^ old) & setting.reserved and self.known(name):
            self.report(
                self.RESERVED,
                f"{name} gets 0x{value:02X} while it holds 0x{old:02X}; read it first, and keep "
                f"the bits 0x{setting.reserved:02X}",
            )
        self.register_file.store(setting, value, setting.after_write(0, setting.all_bits))

    def _result(self, command: Command) -> tuple[Command, bytes] | None:
        if command.reply is None or (given := self.reply(command)) is None:
            return None
        if isinstance(given, Mapping):
            return command, command.reply.build(**given)
        return command, given if isinstance(given, bytes) else command.reply.build(given)

    def _finish(self) -> None:
        command, self._pending = self._pending, None
        self._ready = self._result(command) if command else None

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
