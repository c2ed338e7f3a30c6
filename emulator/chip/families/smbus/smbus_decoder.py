"""How SMBus messages are framed, and what a capture of them means."""

from collections.abc import Sequence
from typing import Any, ClassVar

from i2clab.emulator.chip.device import Device
from i2clab.protocols.checksums import PEC
from i2clab.protocols.findings import Rule
from i2clab.protocols.smbus import NO_PAYLOAD, Exchange, Payload, SMBusCommand
from i2clab.protocols.units import hex_bytes

IDLE = 0xFF
"""What a read gives while nothing drives SDA."""
Problem = tuple[Rule, str]


class SMBusDecoder(Device):
    """The half of `SMBusDevice` that follows a capture.

    A standard leaves it to each part which commands it has, what they hold and whether it uses a
    PEC. So every ACK and every byte is taken from the capture, and only the framing is judged.
    """

    explains_refusals = True
    commands: ClassVar[Sequence[SMBusCommand]] = ()
    by_code: ClassVar[dict[int, SMBusCommand]] = {}

    UNSUPPORTED = Rule("unsupported-command", "note", "The part lacks the command.")
    BAD_PEC = Rule("bad-pec", "error", "A PEC is wrong.")
    NO_PEC = Rule("no-pec", "warning", "A PEC is read from a part that seems to send none.")
    READ_ONLY = Rule("read-only-write", "warning", "A command that cannot be written gets data.")
    WRITE_ONLY = Rule("write-only-read", "warning", "A command that cannot be read is read.")
    INCOMPLETE = Rule("incomplete-command", "warning", "A write ends inside a command.")
    EXTRA = Rule("extra-bytes", "warning", "A write goes on after its command.")
    OVERREAD = Rule("read-past-reply", "warning", "A read goes on after the reply.")
    STOPPED = Rule("no-repeated-start", "error", "A STOP comes between a command and its read.")

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.by_code = {command.code: command for command in cls.commands}

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._forget_transfer()
        self._uses_pec = False
        """Whether the capture has had a right PEC."""
        super().__init__(address, **options)

    def _forget_transfer(self) -> None:
        self.written = self.sent = b""
        """The bytes of the present command, from its code on, and of the read that follows it."""
        self.refused = False
        """Whether one of the written bytes got a NACK."""
        self.stopped_after: SMBusCommand | None = None
        """The command whose code was the whole of the last transfer."""
        self._reading = False
        self._write_address = 0

    def reset(self) -> None:
        self._forget_transfer()
        super().reset()

    # What a chip overrides.

    def command_name(self, code: int) -> str:
        """Return what ``decode`` calls a command ``code``, also one that is not in the table."""
        return self.by_code[code].name if code in self.by_code else f"command 0x{code:02X}"

    def explain_exchange(self, exchange: Exchange) -> None:
        """Say what an ``exchange`` means, on a live bus or in a replay."""
        name = exchange.command.name
        self.explain(exchange.kind, name, exchange.number, lambda _: exchange.describe())

    def learn(self, exchange: Exchange) -> None:
        """In a replay: note what an ``exchange`` shows that later ones depend on."""

    def on_doubt(self, command: SMBusCommand) -> None:
        """In a replay: the real chip may or may not have acted on a write of ``command``."""

    # Framing, which a live bus shares.

    def begin_message(self, address: int, read: bool) -> None:
        """A read continues the command that was written before it. A write ends that command."""
        if not read:
            self.on_stop()
            self.stopped_after = None
        self._write_address, self._reading = address << 1, read

    def on_break(self) -> None:
        # A write waits: a read may follow, or the writes to the other chips of a group command.
        if self._reading:
            if self.sent:
                self.end_read()
            self._forget_transfer()

    def on_stop(self) -> None:
        self.on_break()
        if not self.written:
            return
        command = self.by_code.get(self.written[0])
        only_code = len(self.written) == 1 and not self.refused
        if not (command and command.read and only_code):
            self.end_write()
            self._forget_transfer()
            return
        self.explain("select", "", command.code, lambda _: command.name)
        self._forget_transfer()
        self.stopped_after = command

    def on_timeout(self) -> None:
        self._forget_transfer()

    def before_reply(self) -> bytes:
        """Return the bytes before a read's data that its PEC covers."""
        return bytes([self._write_address, *self.written, self._write_address | 1])

    def write_problem(self, allows_pec: bool) -> Problem | None:
        """Return what is wrong with the written bytes so far, which begin with a known code."""
        command, body = self.by_code[self.written[0]], self.written[1:]
        if (payload := self._written_payload(command)) is None:
            if command.argument:
                return self.INCOMPLETE, f"{command.name} is a process call; read after its argument"
            return (self.READ_ONLY, f"{command.name} cannot be written") if body else None
        size = payload.length(body)
        if len(body) <= size:
            return None
        right = PEC.of(bytes([self._write_address]) + self.written[: 1 + size])
        if not allows_pec or len(body) > size + 1:
            pec = f" or its PEC, 0x{right:02X}" if allows_pec or self.in_replay else ""
            return self.EXTRA, f"{command.name} has {_bytes(size)} of data; stop after that{pec}"
        if body[size] != right:
            return self.BAD_PEC, (
                f"0x{body[size]:02X} follows the data of {command.name}, but its PEC, which covers "
                f"the address too, is 0x{right:02X}"
            )
        return None

    def shortfall(self) -> Problem | None:
        """Return the problem of a write that has ended too soon, if it has."""
        command, body = self.by_code[self.written[0]], self.written[1:]
        size = (self._written_payload(command) or NO_PAYLOAD).length(body)
        if len(body) >= size:
            return None
        return self.INCOMPLETE, f"{command.name} gets {len(body)} of its {_bytes(size)}; send all"

    def _written_payload(self, command: SMBusCommand) -> Payload | None:
        """Some parts take what the standard has as read-only, such as a gauge that is unsealed."""
        taken = self.in_replay and not self.refused and command.argument is None
        return command.write or (command.read if taken else None)

    def stopped_message(self, command: SMBusCommand) -> str:
        """Return what to say of a read that a STOP has cut off from its ``command``."""
        return f"it has dropped {command.name} and sends all ones; read after a repeated START"

    def read_exchange(self, command: SMBusCommand) -> Exchange:
        """Return the read of ``command`` that has just ended."""
        assert command.read
        argument = (command.argument or NO_PAYLOAD).unwrap(self.written[1:])
        return Exchange(command, True, command.read.unwrap(self.sent), argument)

    def explain_bytes(self, kind: str, code: int, data: bytes, note: str = "") -> None:
        """Show the ``data`` of a command that has no known meaning, with a ``note`` on why."""
        text = self.command_name(code)
        if kind == "read" and self.written[1:]:
            text += f"({hex_bytes(self.written[1:])})"
        text += (f": {hex_bytes(data)}" if data else "") + (f" ({note})" if note else "")
        self.explain(kind, "", code, lambda _: text)

    # Replay.

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._uses_pec = False

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        if acked:
            self.begin_message(address, read)
        elif read and self.written:  # As some parts refuse a command that they lack.
            self._explain_refusal("read")
            self._forget_transfer()
        return acked

    def observe_write(self, byte: int, acked: bool) -> bool:
        if not self.refused:
            self.written += bytes([byte])
            self.refused = not acked
        return acked

    def observe_read(self, byte: int) -> int:
        self.sent += bytes([byte])
        return byte

    def end_write(self) -> None:
        """The bytes in `written` were a whole write."""
        code, body = self.written[0], self.written[1:]
        command = self.by_code.get(code)
        ends_in_pec = bool(body) and not PEC.of(bytes([self._write_address]) + self.written)
        if command is None or (self.refused and not (body and self.write_problem(True))):
            if self.refused:
                self._explain_refusal("write")
            else:
                self.explain_bytes("write", code, body, self._pec_note(ends_in_pec))
            return
        payload = self._written_payload(command)
        problem = self.write_problem(self._uses_pec or self.refused or ends_in_pec)
        if not (problem := problem or self.shortfall()):
            assert payload
            self._uses_pec |= len(body) > payload.length(body)
            self._take(Exchange(command, False, payload.unwrap(body)))
            return
        has_own_length = ends_in_pec or _may_be_word(payload, body)
        if self.refused or not has_own_length:
            self.report(*problem)
        if not self.refused:
            self.on_doubt(command)
        self.explain_bytes("write", code, body, "refused" if self.refused else "")

    def end_read(self) -> None:
        """The bytes in `sent` were a whole read."""
        stopped, sent = not self.written, self.sent
        command = self.stopped_after if stopped else self.by_code.get(self.written[0])
        if stopped and command is None:
            return
        code = command.code if command else self.written[0]
        takes = (command.argument if command else None) or NO_PAYLOAD
        ends_in_pec = len(sent) > 1 and not PEC.of(self.before_reply() + sent)
        if command is None or command.read is None or not takes.is_whole(self.written[1:]):
            if command and self.written[1:]:
                self.on_doubt(command)
            self.explain_bytes("read", code, sent, self._pec_note(ends_in_pec))
        elif self.refused:
            self._explain_refusal("read")
        elif stopped and set(sent) == {IDLE}:
            self.report(self.STOPPED, self.stopped_message(command))
        elif doubt := self._judge_reply(command, ends_in_pec):
            self.explain_bytes("read", code, sent, doubt)
        else:
            self._take(self.read_exchange(command))

    def _judge_reply(self, command: SMBusCommand, ends_in_pec: bool) -> str:
        """Report a wrong PEC or length. Return why the data cannot be trusted, if it cannot."""
        assert command.read
        sent, size = self.sent, command.read.length(self.sent)
        data, more = sent[:size], sent[size:]
        right = PEC.of(self.before_reply() + data)
        has_pec = more[:1] == bytes([right])
        self._uses_pec |= has_pec
        if set(sent) == {IDLE} and len(sent) != size and not has_pec:
            return "all ones, so no answer"
        if len(data) < size and not ends_in_pec:
            return f"{len(data)} of its {_bytes(size)}"
        if len(sent) == size or (has_pec and len(more) == 1):
            return ""
        if (ends_in_pec and not has_pec) or _may_be_word(command.read, sent):
            return "not the usual length"
        if not self.written:  # After a STOP, what a PEC covers is up to the part.
            return ""
        # After its data, a part with no PEC lets go of SDA, holds it low or starts again.
        padded = set(more) in ({IDLE}, {0}, {data[-1]}) or more == (data * len(more))[: len(more)]
        if command.read.is_block and (len(more) > 1 or not self._uses_pec):
            return ""  # A controller that cannot act on the count reads on.
        if len(more) > 1:
            if not (has_pec or padded):
                return "not the usual length"
            self.report(self.OVERREAD, f"{command.name} has {_bytes(size)} and a PEC; read no more")
            return ""
        wrong = f"0x{more[0]:02X} follows the data of {command.name}, whose PEC is 0x{right:02X}"
        if padded and not self._uses_pec:
            self.report(self.NO_PEC, f"{wrong}; if the part has no PEC, do not read one")
            return ""
        self.report(self.BAD_PEC, f"{wrong}; discard the reading, and look for noise on the bus")
        return "wrong PEC"

    def _take(self, exchange: Exchange) -> None:
        self.learn(exchange)
        self.explain_exchange(exchange)

    def _pec_note(self, ends_in_pec: bool) -> str:
        return "the last byte is its PEC" if ends_in_pec and self._uses_pec else ""

    def _explain_refusal(self, kind: str) -> None:
        code, body = self.written[0], self.written[1:]
        what = self.command_name(code) + (f" with {hex_bytes(body)}" if body else "")
        self.report(self.UNSUPPORTED, f"it refuses {what}, so it lacks that or is busy")
        self.explain_bytes(kind, code, body if kind == "write" else b"", "refused")


def _may_be_word(payload: Payload | None, wire: bytes) -> bool:
    """Some parts have a word where the standard has a block."""
    return payload is not None and payload.is_block and len(wire) == 2


def _bytes(count: int) -> str:
    return "1 byte" if count == 1 else f"{count} bytes"
