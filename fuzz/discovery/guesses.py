"""A guess at an unknown chip, as a SPEC of ``generic``, and the reads that a run made of it."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from i2clab.emulator.devices.generic import GUARDED_BYTES, is_dialogue
from i2clab.protocols.checksums import Crc8
from i2clab.protocols.transfer import Transfer

_LONGEST_POLL = 4
"""Reads in one round of a polling loop."""
_SHORTEST_RUN = 4
"""So many equal bytes are written with a count."""


class Read(NamedTuple):
    address: int
    command: bytes
    """The last write before it."""
    earlier: tuple[bytes, ...]
    """The replies to this command that came before it in ``generic``'s sequence."""
    data: bytes
    transfers: tuple[int, ...]
    """The number of its transfer, and of the last that soon repeated it with the same reply."""

    @property
    def polled(self) -> bool:
        return len(self.transfers) > 1


class ChipGuess(NamedTuple):
    address: int
    given: tuple[str, ...] = ()
    """The user's own settings, such as ``behind=0x70:1``."""
    pointer: int = 8
    width: int = 8
    fill: int = 0
    crc: str = "none"
    registers: tuple[str, ...] = ()
    """Settings such as ``set_0x13=0x01``."""
    replies: tuple[tuple[bytes, tuple[bytes, ...]], ...] = ()
    """For each command, a sequence of replies. They leave out the bytes of ``crc``."""

    def spec(self) -> str:
        values = {name: getattr(self, name) for name in ("pointer", "width", "fill", "crc")}
        settings = [
            f"fill=0x{value:02X}" if name == "fill" else f"{name}={value}"
            for name, value in values.items()
            if value != self._field_defaults[name]
        ]
        for command, sequence in self.replies:
            name = f"reply_{command.hex().upper()}" if command else "reply"
            settings.append(f"{name}={'/'.join(map(_in_hex, sequence))}")
        return ",".join([f"generic@0x{self.address:02X}", *self.given, *settings, *self.registers])

    def with_sequence(self, command: bytes, sequence: Sequence[bytes]) -> "ChipGuess":
        """With no ``sequence``, the command is answered from the registers."""
        trimmed = [reply.rstrip(bytes([self.fill])) or reply[:1] for reply in sequence]
        while len(trimmed) > 1 and trimmed[-1] == trimmed[-2]:
            trimmed.pop()
        replies = dict(self.replies) | {command: tuple(trimmed)}
        return self._replace(replies=tuple(sorted(item for item in replies.items() if item[1])))

    def always_sending(self, read: Read, data: bytes) -> "ChipGuess":
        return self.with_sequence(read.command, [self._unguarded(data)])

    def sending(self, read: Read, data: bytes) -> "ChipGuess":
        """The earlier replies to this command stay, and so do later ones that were chosen."""
        later = dict(self.replies).get(read.command, ())[len(read.earlier) + 1 :]
        return self.with_sequence(
            read.command, [*map(self._unguarded, (*read.earlier, data)), *later]
        )

    def guarded_by(self, crc: str) -> "ChipGuess":
        guess = self._replace(crc=crc)
        for command, sequence in self.replies if self.crc == "none" else ():
            guess = guess.with_sequence(command, [*map(guess._unguarded, sequence)])
        return guess

    def _unguarded(self, data: bytes) -> bytes:
        return data if self.crc == "none" else Crc8(every=GUARDED_BYTES).strip(data, len(data))


Board = tuple[ChipGuess, ...]


def with_chip(board: Board, chip: ChipGuess) -> Board:
    """The chip takes the place of the one at its address."""
    return tuple(sorted([chip, *(other for other in board if other.address != chip.address)]))


def reads_in(transfers: Sequence[Transfer], board: Board) -> list[Read]:
    """Those of the guessed chips. A polling loop counts as its first round, made when it ended."""
    commands = {chip.address: b"" for chip in board}
    since_command = dict.fromkeys(commands, 0)
    sequences: dict[tuple[int, bytes], list[bytes]] = {}
    reads: list[Read] = []
    for number, transfer in enumerate(transfers):
        for message in transfer.messages:
            address, data = message.address, message.data
            if address is None or address not in commands or not data:
                continue
            sequence = sequences.setdefault((address, commands[address]), [])
            if not message.read:
                if is_dialogue(commands[address], since_command[address]):
                    sequence.clear()
                commands[address], since_command[address] = data, 0
                continue
            since_command[address] += 1
            read = Read(address, commands[address], (), data, (number,))
            if not (sequence[-1:] == [data] and _mark_as_polled(reads, read)):
                reads.append(read._replace(earlier=tuple(sequence)))
            sequence.append(data)
    return reads


def _mark_as_polled(reads: list[Read], again: Read) -> bool:
    for index in reversed(range(len(reads))[-_LONGEST_POLL:]):
        read = reads[index]
        if (read.address, read.command, read.data) == (again.address, again.command, again.data):
            del reads[index]
            reads.append(read._replace(transfers=(read.transfers[0], *again.transfers)))
            return True
    return False


def _in_hex(reply: bytes) -> str:
    parts = []
    for byte, run in groupby(reply):
        count = len(list(run))
        parts += [f"{byte:02X}*{count}"] if count >= _SHORTEST_RUN else [f"{byte:02X}"] * count
    return ":".join(parts)
