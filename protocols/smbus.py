"""SMBus commands: send byte, byte, word, block and process call, each with an optional PEC."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from construct import BitStruct, ByteSwapped, Flag, Padding

from i2clab.protocols.checksums import PEC
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.signatures import AddressTraffic
from i2clab.protocols.units import hex_bytes

LONGEST_BLOCK = 32
"""In SMBus 2.0 and in Linux. PMBus and SMBus 3 allow 255 bytes."""
_PRINTABLE = range(0x20, 0x7F)


class Payload(NamedTuple):
    """The bytes that go one way after a command's code, without the PEC.

    Args:
        layout: Their schema, if they have one.
        is_block: Whether a byte with their count comes first.
    """

    layout: Layout | None = None
    is_block: bool = False

    def length(self, start: bytes) -> int:
        """Return how many bytes it has on the wire, given those at its ``start``."""
        if self.is_block:
            return 1 + (start[0] if start else 0)
        return self.layout.size if self.layout else 0

    def unwrap(self, wire: bytes) -> bytes:
        """Return the data in the bytes from the ``wire``, without a count or a PEC."""
        return wire[1 if self.is_block else 0 : self.length(wire)]

    def wrap(self, data: bytes) -> bytes:
        """Return ``data`` as it goes on the wire."""
        return bytes([len(data)]) + data if self.is_block else data

    def is_whole(self, wire: bytes) -> bool:
        """Return whether the bytes from the ``wire`` are exactly one such payload."""
        return len(wire) == self.length(wire)


NO_PAYLOAD, BLOCK = Payload(), Payload(is_block=True)


class SMBusCommand:
    """One row of a command table. `send_byte`, `value`, `block` and `process_call` make the usual.

    Args:
        name: The specification's name for it.
        code: The first byte that is written.
        write: What a write carries, or None if it cannot be written.
        read: What a read gives, or None if it cannot be read.
        argument: For a process call, what is written before that read.
        help: A note for ``i2clab devices``.
    """

    def __init__(
        self,
        name: str,
        code: int,
        *,
        write: Payload | None = None,
        read: Payload | None = None,
        argument: Payload | None = None,
        help: str = "",
    ) -> None:
        self.name, self.code, self.help = name, code, help
        self.write, self.read, self.argument = write, read, argument
        layout = read.layout if read else write.layout if write else None
        self.register = layout if isinstance(layout, Register) else None
        """The byte or word that it reads or writes, if it is such a command."""

    def layout(self) -> Layout:
        """Return its register, or else its code, for tables and generated traffic."""
        return self.register or Layout(
            self.name, BitStruct(Padding(8)), reset=self.code, help=self.help
        )

    def __repr__(self) -> str:
        return f"<SMBusCommand {self.name}>"


class Exchange(NamedTuple):
    """A command that was written or read whole, with no wrong PEC."""

    command: SMBusCommand
    read: bool
    data: bytes
    argument: bytes = b""

    @property
    def number(self) -> int:
        """The data as a byte or word."""
        return int.from_bytes(self.data, "little")

    @property
    def kind(self) -> str:
        """``read`` or ``write``."""
        return "read" if self.read else "write"

    def describe(self) -> str:
        """Return what its schema alone says of it."""
        command = self.command
        payload = command.read if self.read else command.write or command.read
        name = command.name + (f"({hex_bytes(self.argument)})" if self.argument else "")
        if payload and payload.layout and payload.layout.size == len(self.data):
            return name + payload.layout.describe(self.data).removeprefix(payload.layout.name)
        return name if payload == NO_PAYLOAD else f"{name} = {describe_block(self.data)}"


def send_byte(name: str, code: int) -> SMBusCommand:
    """Return a command that is only its ``code``."""
    return SMBusCommand(name, code, write=NO_PAYLOAD, help="send byte")


def value(name: str, code: int, schema: Any, access: str = "rw", **more: Any) -> SMBusCommand:
    """Return a byte or word command. The arguments are those of `Register`."""
    payload = Payload(Register(name, code, schema, access=access, **more))
    write, read = None if access == "ro" else payload, None if access == "wo" else payload
    return SMBusCommand(name, code, write=write, read=read)


def block(name: str, code: int, access: str = "rw") -> SMBusCommand:
    """Return a command whose data follows its count, such as a string."""
    write, read = None if access == "ro" else BLOCK, None if access == "wo" else BLOCK
    return SMBusCommand(name, code, write=write, read=read, help=f"block, {access}")


def process_call(
    name: str, code: int, takes: Any = None, gives: Any = None, *, is_block: bool = True
) -> SMBusCommand:
    """Return a command that ``takes`` one schema and ``gives`` another in the same transfer."""
    argument, read = (
        Payload(None if schema is None else Layout(name, schema), is_block)
        for schema in (takes, gives)
    )
    kind = "block process call" if is_block else "process call"
    return SMBusCommand(name, code, read=read, argument=argument, help=kind)


def flags(names: str) -> Any:
    """Return the schema of a byte or word of flags, highest bit first. ``-`` is a reserved bit."""
    bits = BitStruct(*(Padding(1) if name == "-" else name / Flag for name in names.split()))
    return ByteSwapped(bits)


def set_flags(layout: Layout, number: int) -> list[str]:
    """Return the names of the one-bit fields of ``layout`` that are set in ``number``."""
    return [name for name, bit in layout.fields.items() if bit.width == 1 and number & bit.mask]


def describe_block(data: bytes) -> str:
    """Return a string in quotes, and anything else in hex. Many parts pad a string with NULs."""
    text = data.rstrip(b"\0")
    if (len(text) > 1 or not data) and all(byte in _PRINTABLE for byte in text):
        return f'"{text.decode()}"'
    return hex_bytes(data)


class Reply(NamedTuple):
    """A read of a known command, as a signature sees it."""

    command: SMBusCommand
    fits: bool
    """Whether it has the command's length, apart from a right PEC."""
    has_pec: bool
    has_wrong_pec: bool


def replies(traffic: AddressTraffic, commands: Mapping[int, SMBusCommand]) -> Iterator[Reply]:
    """Yield each read in ``traffic`` that follows just the code of one of these ``commands``."""
    address = traffic.address << 1
    for request, data in traffic.reads:
        if len(request) == 1 and (command := commands.get(request[0])) and command.read:
            before = bytes([address, command.code, address | 1])
            one_more = command.read.is_whole(data[:-1])
            has_pec = one_more and PEC.of(before + data[:-1]) == data[-1]
            fits = has_pec or command.read.is_whole(data)
            yield Reply(command, fits, has_pec, one_more and not has_pec and set(data) != {0xFF})


def pec_reason(found: list[Reply]) -> str:
    """Return the reason of a match that rests on the PECs of the replies that were ``found``."""
    wrong = any(reply.has_wrong_pec for reply in found)
    return "its commands and their PECs" + (", not all of which are right" if wrong else "")
