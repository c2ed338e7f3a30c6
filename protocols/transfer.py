"""Transfers, their messages, and wire notation: ``S 60W+ 13+ Sr 60R+ 4D+ 4D- P``."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from i2clab.protocols.addresses import TEN_BIT, header, opens_ten_bit, ten_bit_key, ten_bit_opener
from i2clab.protocols.errors import InputError
from i2clab.protocols.quantities import Quantity, WithQuantities

_BYTES = [(f"{byte:02X}+", f"{byte:02X}-") for byte in range(256)]
_ADDRESSES = [[f" {n >> 1:02X}{'WR'[n & 1]}{sign}" for sign in "+-"] for n in range(256)]


class Message(NamedTuple):
    """What lies between one START and the next START or STOP."""

    key: int | None
    """The address with its 10-bit mark; None when no whole byte was sent."""
    raw: bytes
    """Every whole byte, the address bytes first."""
    nacks: bytes
    """For each raw byte, 1 if it was not acknowledged."""
    start_ns: int
    begins: Sequence[int]
    """For each raw byte, when SCL rose for its first bit."""
    ends: Sequence[int]
    """For each raw byte, when SCL rose for its ACK bit."""
    cut: str = ""
    """The bits of a last byte that was never finished."""

    @property
    def address(self) -> int | None:
        """The address, without a 10-bit mark; None when no whole byte was sent."""
        return None if self.key is None else self.key & ~TEN_BIT

    @property
    def ten_bit(self) -> bool:
        """Whether the address has 10 bits."""
        return bool(self.key and self.key & TEN_BIT)

    @property
    def read(self) -> bool:
        """Whether the controller reads."""
        return bool(self.raw and self.raw[0] & 1)

    @property
    def header_size(self) -> int:
        """The number of address bytes."""
        return 2 if self.ten_bit and not self.read else 1

    @property
    def acked(self) -> bool:
        """Whether the address was acknowledged."""
        return bool(self.raw) and not any(self.nacks[: self.header_size])

    @property
    def data(self) -> bytes:
        """The bytes after the address."""
        return self.raw[self.header_size :]

    def tokens(self) -> list[str]:
        """Return the message's words in wire notation."""
        key, raw, nacks = self[:3]
        tokens = [_BYTES[byte][nack] for byte, nack in zip(raw, nacks, strict=True)]
        if key is not None and key & TEN_BIT:
            address = f"{self.address:03X}" + "WR"[self.read] + "-+"[self.acked]
            tokens[: self.header_size] = [address]
        elif raw:
            tokens[0] = f"{raw[0] >> 1:02X}{'WR'[raw[0] & 1]}{'+-'[nacks[0]]}"
        if self.cut:
            tokens.append("~" + self.cut)
        return tokens


def message_key(raw: bytes, earlier: Sequence[Message]) -> int | None:
    """The address that a message's bytes name. A 10-bit read reuses the one before it."""
    if not raw:
        return None
    first = raw[0]
    if opens_ten_bit(first):
        if not first & 1 and len(raw) > 1:
            return ten_bit_key(first, raw[1])
        if first & 1 and earlier:
            key = earlier[-1].key
            if key and key & TEN_BIT and ten_bit_opener(key) == first ^ 1:
                return key
    return first >> 1


class Access(NamedTuple):
    """One step of a transfer as a chip understood it, such as a register write."""

    device: str
    kind: str
    """``write``, ``read`` or ``select``."""
    name: str
    value: int
    describe: Callable[[int], str]

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """The readings of the message that this step ends."""
        return self.describe.quantities if isinstance(self.describe, WithQuantities) else ()

    def __str__(self) -> str:
        return self.describe(self.value)


MEMORY_ROW = 16
"""The number of memory cells that share a line of text."""


def describe_memory(data: bytes, first: int) -> str:
    """Return a row of memory as text: ``data``, from the cell ``first`` on."""
    return f"[0x{first:04X}] = {data.hex(' ').upper()}"


class Transfer(NamedTuple):
    """Everything from a START to its STOP. ``str(transfer)`` is wire notation.

    Args:
        messages: One for each START or repeated START.
        end_ns: When it ended.
        stopped: False if it has no STOP, as where a capture cuts it off.
        meaning: What the chips made of it, if the bus or the replay explains its traffic.
    """

    messages: tuple[Message, ...]
    end_ns: int
    stopped: bool = True
    meaning: tuple[Access, ...] = ()

    @property
    def start_ns(self) -> int:
        """Nanoseconds at the START."""
        return self.messages[0].start_ns

    @property
    def time(self) -> float:
        """Seconds at the START."""
        return self.start_ns / 1e9

    def __str__(self) -> str:
        parts = []
        for message in self.messages:
            key, raw, nacks, _, _, _, cut = message
            is_usual = not (cut or key is None or key & TEN_BIT)
            if is_usual and len(raw) == 1:
                parts.append(_ADDRESSES[raw[0]][nacks[0]])
            elif is_usual and raw and 1 not in nacks[1:-1]:
                data = raw[1:].hex(" ").upper().replace(" ", "+ ")
                parts.append(f"{_ADDRESSES[raw[0]][nacks[0]]} {data}{'+-'[nacks[-1]]}")
            else:
                parts.append("".join(" " + token for token in message.tokens()))
        return ("S" if parts else "") + " Sr".join(parts) + (" P" if self.stopped else "")

    def __repr__(self) -> str:
        return f"<Transfer {self}>"


def parse_wire(line: str) -> Transfer:
    """Read one ``line`` of wire notation. It has no time, so every time is 0.

    Raises:
        InputError: It is not wire notation.
    """
    tokens = line.upper().split()
    stopped = tokens[-1:] == ["P"]
    if tokens[:1] != ["S"]:
        raise InputError(f"{line[:60]!r} is not wire notation; write it like 'S 60W+ 16+ 55+ P'")
    groups: list[list[str]] = [[]]
    for token in tokens[1 : len(tokens) - stopped]:
        if token == "SR":
            groups.append([])
        else:
            groups[-1].append(token)
    messages: list[Message] = []
    for group in groups:
        cut = group.pop()[1:] if group and re.fullmatch("~[01]{1,8}", group[-1]) else ""
        raw, nacks = bytearray(), bytearray()
        for token in group:
            if raw and re.fullmatch("[0-9A-F]{2}[-+]", token):
                raw.append(int(token[:2], 16))
            elif not raw and re.fullmatch("([0-7]|[0-3][0-9A-F])[0-9A-F][WR][-+]", token):
                mark = TEN_BIT if len(token) == len("123W+") else 0
                raw += header(int(token[:-2], 16) | mark, token[-2] == "R")
                nacks += bytes(len(raw) - 1)
            else:
                wanted = "a byte like 4D+" if raw else "a 7-bit address like 60W+"
                raise InputError(f"{token[:20]!r} is not wire notation; expected {wanted}")
            nacks.append(token[-1] == "-")
        times = (0,) * len(raw)
        key = raw[0] >> 1 if raw and len(group[0]) == 4 else message_key(bytes(raw), messages)
        messages.append(Message(key, bytes(raw), bytes(nacks), 0, times, times, cut))
    return Transfer(tuple(messages), 0, stopped)
