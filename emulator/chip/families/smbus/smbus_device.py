"""The base for chips that speak SMBus."""

from collections.abc import Sequence
from typing import Any, ClassVar

from i2clab.emulator.chip.byte_sources import (
    NO_DATA,
    WHOLE_BYTE,
    ByteSource,
    Constraint,
    FieldPart,
    checksum_source,
    is_given,
    layout_source,
    register_source,
)
from i2clab.emulator.chip.families.smbus.smbus_decoder import IDLE, SMBusDecoder
from i2clab.emulator.chip.options import Option
from i2clab.protocols.checksums import PEC
from i2clab.protocols.findings import Rule
from i2clab.protocols.registers import Layout
from i2clab.protocols.smbus import LONGEST_BLOCK, NO_PAYLOAD, Exchange, SMBusCommand

_COUNT = FieldPart("count", 0, 8, tuple(range(LONGEST_BLOCK + 1)))
_PADDING = b"x"
"""What fills a block that the fuzzer has made longer."""


class BlockText(Option[str]):
    """An option that a block command gives as a string."""

    def check(self, owner: str, given: Any) -> Any:
        text = super().check(owner, given)
        if not text.isascii() or len(text) > LONGEST_BLOCK:
            raise self.refusal(owner, given)
        return text

    def allowed(self) -> str:
        return f"up to {LONGEST_BLOCK} ASCII characters"

    def show(self, value: Any) -> str:
        return str(value)


class SMBusDevice(SMBusDecoder):
    """A chip with a table of `SMBusCommand`s. A write takes effect at the STOP.

    A subclass gives `reply` and `on_command`. A replay calls neither, as `SMBusDecoder` explains.
    """

    interface_timeout = 0.035
    string_options: ClassVar[dict[str, str]] = {}
    """For each block command that gives a `BlockText`, the name of that option."""

    pec = Option(True, "whether it checks and sends a PEC, for a controller that uses one")

    _sending: SMBusCommand | None = None
    _out = b""
    """The command that the present read answers, and all the bytes of that answer."""

    # What a chip overrides.

    def supports(self, command: SMBusCommand) -> bool:
        """Return whether the chip acknowledges the code of ``command``."""
        return True

    def reply(self, command: SMBusCommand, argument: bytes) -> bytes | None:
        """Return the data for a read of ``command``, without count or PEC. None gives all ones."""
        return None

    def on_command(self, command: SMBusCommand, data: bytes) -> None:
        """A write of ``command`` has arrived whole with this ``data``."""

    def on_error(self, rule: Rule, code: int | None) -> None:
        """A transfer with this command ``code``, if any, broke the ``rule`` and has no effect."""

    # What a chip calls.

    def reject(self, rule: Rule, code: int | None, message: str = "") -> None:
        """Tell `on_error` of a broken ``rule``, and report it if there is a ``message``."""
        if message:
            self.report(rule, message)
        self.on_error(rule, code)
        self.outputs_changed()

    def rules(self) -> list[Rule]:
        all_readable = all(command.read for command in self.commands)
        idle = f"{self.name}.{self.WRITE_ONLY.id}" if all_readable else None
        return [rule for rule in super().rules() if rule.id != idle]

    def layouts(self) -> Sequence[Layout]:
        return [command.layout() for command in self.commands]

    # Bus events.

    def on_start(self, address: int, read: bool) -> bool:
        self.begin_message(address, read)
        self._out, self._sending = b"", None
        if read and not self.refused:
            self._prepare_reply()
        return True

    def on_write(self, byte: int) -> bool:
        if self.refused:
            return False
        self.written += bytes([byte])
        command = self.by_code.get(code := self.written[0])
        if command is None or not self.supports(command):
            problem = self.UNSUPPORTED, f"it does not support {self.command_name(code)}"
        elif self._may_be_argument(command) or not (found := self.write_problem(self.pec)):
            return True
        else:
            problem = found
        self.refused = True
        self.reject(problem[0], code, problem[1])
        return False

    def on_read(self) -> int:
        index = len(self.sent)
        if (command := self._sending) and index == len(self._out):
            # Controllers that cannot act on a block's count read a fixed length.
            is_block = command.read and command.read.is_block
            message = f"{command.name} ends after {index} bytes; read no more"
            self.reject(self.OVERREAD, command.code, "" if is_block else message)
        self.sent += self._out[index : index + 1] or bytes([IDLE])
        return self.sent[-1]

    def _may_be_argument(self, command: SMBusCommand) -> bool:
        body = self.written[1:]
        return command.argument is not None and len(body) <= command.argument.length(body)

    def _prepare_reply(self) -> None:
        if not self.written:
            stopped = self.stopped_after
            self.reject(self.STOPPED, None, self.stopped_message(stopped) if stopped else "")
            return
        command, body = self.by_code[self.written[0]], self.written[1:]
        takes = command.argument or NO_PAYLOAD
        if command.read is None:
            self.reject(self.WRITE_ONLY, command.code, f"{command.name} cannot be read")
        elif not takes.is_whole(body):
            needs = "its whole argument" if command.argument else "only its code"
            message = f"a read of {command.name} follows {needs}; end any other write with a STOP"
            self.reject(self.INCOMPLETE, command.code, message)
        elif (data := self.reply(command, takes.unwrap(body))) is not None:
            self._sending, self._out = command, self._with_pec(command.read.wrap(data))

    def _with_pec(self, wire: bytes) -> bytes:
        return wire + bytes([PEC.of(self.before_reply() + wire)]) if self.pec else wire

    def end_write(self) -> None:
        if self.in_replay:
            super().end_write()
        elif not self.refused:
            command = self.by_code[self.written[0]]
            if problem := self.write_problem(self.pec) or self.shortfall():
                self.reject(problem[0], command.code, problem[1])
            else:
                assert command.write
                data = command.write.unwrap(self.written[1:])
                self.explain_exchange(Exchange(command, False, data))
                self.on_command(command, data)
                self.outputs_changed()

    def end_read(self) -> None:
        command = self._sending if not self.in_replay else None
        if self.in_replay:
            super().end_read()
        elif command and command.read and len(self.sent) >= command.read.length(self.sent):
            self.explain_exchange(self.read_exchange(command))
        elif self.written:
            self.explain_bytes("read", self.written[0], self.sent)

    # Fuzzing.

    def byte_source(self) -> ByteSource:
        command, index = self._sending, len(self.sent)
        if command is None or command.read is None or index >= len(self._out):
            return NO_DATA
        if self.pec and index == len(self._out) - 1:
            return checksum_source(command.name, PEC)
        if command.register:
            return register_source(self, command.register, index)
        if is_given(self, self.string_options.get(command.name, "")):
            return ByteSource(command.name, index, pinned=WHOLE_BYTE)
        layout, is_block = command.read
        if is_block and index == 0:
            free = 0 if layout else WHOLE_BYTE
            return ByteSource(command.name, 0, free, 0, Constraint.FIXED, (_COUNT,))
        offset = index - 1 if is_block else index
        if layout and offset < layout.size:
            free = layout.all_bits & ~layout.reserved
            source = layout_source(self, layout, offset, free, Constraint.FIXED)
            return source._replace(offset=index)
        return ByteSource(command.name, index, WHOLE_BYTE)

    def on_byte_replaced(self, byte: int) -> None:
        """A block takes the length that the fuzzer gave it, so its PEC is in the right place."""
        command = self._sending
        if command and command.read and command.read.is_block and len(self.sent) == 1:
            data = command.read.unwrap(self._out)[:byte].ljust(byte, _PADDING)
            self._out = self._with_pec(self.sent + data)
