"""Explaining a chip's traffic by commands and their replies."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from i2clab.captures.learning.exchanges import Exchange
from i2clab.captures.learning.registers import PLAYED_COST
from i2clab.protocols.checksums import Crc8
from i2clab.protocols.units import MILLISECOND

_CHECKSUMS = (Crc8(0x31, 0xFF, 2), Crc8(0x31, 0x00, 2), Crc8(0x31, 0x00, 1))
_HOLD_NS = 2 * MILLISECOND
# An explanation costs about the bytes that it takes to write down. These weigh the rest.
_BASE_COST, _COMMAND_COST, _SHORT_CODE_COST = 6, 1.5, 4
_ARGUMENTS_COST, _CHEAP_BYTE_COST = 2, 0.2
_NO_CODE_COST, _NO_CODE_REPLY_COST = 12, 20
_CHECKSUM_GAIN, _HOLD_GAIN, _REFUSED_READ_GAIN = 5, 3, 6


class Heard(NamedTuple):
    """A command, as far as the capture shows it."""

    code: bytes
    takes: int
    """The most bytes that followed it."""
    replies: Sequence[bytes]
    """Less their checksums."""
    checksum: Crc8 | None
    hold_ns: int


class CommandSet(NamedTuple):
    """An explanation of a chip's traffic by commands. The lowest cost wins."""

    size: int
    """Of a code; 0 for a chip that takes plain data."""
    commands: list[Heard]
    unasked: Sequence[bytes]
    cost: float


def best_set(said: Sequence[Exchange]) -> CommandSet:
    """Return the cheapest explanation by commands of what was ``said``."""
    return min((_explain(said, size) for size in (1, 2, 0)), key=lambda found: found.cost)


def _explain(said: Sequence[Exchange], size: int) -> CommandSet:
    takes: dict[bytes, int] = {}
    replies: dict[bytes, list[Exchange]] = defaultdict(list)
    code = b""
    for exchange in (exchange for exchange in said if exchange.data):
        if exchange.read:
            replies[code].append(exchange)
        else:
            code = exchange.data[:size]
            takes[code] = max(takes.get(code, 0), len(exchange.data) - len(code))
    commands = [_heard(code, takes[code], replies[code]) for code in sorted(takes) if code]
    unasked = [exchange.data for exchange in replies[b""]]
    cost = _BASE_COST + _length(unasked) + sum(map(_cost, commands))
    if not size and takes:
        cost += _NO_CODE_COST + takes[b""] + (_NO_CODE_REPLY_COST if unasked else 0)
    cost += _SHORT_CODE_COST * sum(len(heard.code) < size for heard in commands)
    if any(b.read and not b.answered and a.data and not a.read for a, b in pairwise(said)):
        cost -= _REFUSED_READ_GAIN
    return CommandSet(size, commands, unasked, cost)


def _heard(code: bytes, takes: int, reads: Sequence[Exchange]) -> Heard:
    replies = [exchange.data for exchange in reads]
    pause = min((exchange.pause_ns for exchange in reads), default=0)
    hold = pause if pause > _HOLD_NS else 0
    for checksum in _CHECKSUMS:
        plain = [checksum.strip(reply, len(reply)) for reply in replies]
        pairs = zip(plain, replies, strict=True)
        whole = all(len(reply) > (checksum.every or 0) for reply in replies)
        if (
            whole
            and any(map(any, replies))  # Zeros alone satisfy a checksum that starts from zero.
            and all(checksum.guard(p).startswith(r) for p, r in pairs)
        ):
            return Heard(code, takes, plain, checksum, hold)
    return Heard(code, takes, replies, None, hold)


def _length(replies: Sequence[bytes]) -> float:
    runs = [reply for reply, _ in groupby(replies)]
    return sum(map(len, runs)) * (PLAYED_COST if len(runs) > 1 else 1)


def _cost(heard: Heard) -> float:
    """A valid checksum, or a held clock, is strong evidence of a command."""
    length = _length(heard.replies) * (_CHEAP_BYTE_COST if heard.checksum else 1)
    evidence = (_CHECKSUM_GAIN if heard.checksum else 0) + (_HOLD_GAIN if heard.hold_ns else 0)
    arguments = _ARGUMENTS_COST + _CHEAP_BYTE_COST * heard.takes if heard.takes else 0
    return _COMMAND_COST + length + arguments - evidence
