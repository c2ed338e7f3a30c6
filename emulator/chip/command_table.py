"""What all chips with commands share, whether they are declared or learned from a capture."""

from collections.abc import Sequence
from typing import ClassVar

from i2clab.emulator.chip.device import Device
from i2clab.protocols.commands import Command
from i2clab.protocols.errors import DeclarationError
from i2clab.protocols.registers import Layout


class CommandTable(Device):
    """A table of commands, and sending a reply."""

    commands: ClassVar[Sequence[Command]] = ()
    _by_code: ClassVar[dict[bytes, Command]]
    _bare: ClassVar[dict[bytes, Command]]
    """The commands that take no data. One that shares its code runs when the write ends."""
    _out = _sent = b""
    """The reply of the present read, and the bytes that it has sent so far."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._bare = {}
        taking: dict[bytes, Command] = {}
        for command in cls.commands:
            if not isinstance(command, Command):
                raise DeclarationError(f"{cls.name}: {command!r} in commands is not a Command")
            table = taking if command.takes else cls._bare
            for code in command.codes():
                if (other := table.setdefault(code, command)) is not command:
                    raise DeclarationError(
                        f"{cls.name}: {command.name} and {other.name} share a code; change one"
                    )
        cls._by_code = cls._bare | taking

    def layouts(self) -> Sequence[Layout]:
        return [command.layout() for command in self.commands]

    def _send_next(self) -> int:
        index = len(self._sent)
        self._sent += self._out[index : index + 1] or b"\xff"
        return self._sent[-1]
