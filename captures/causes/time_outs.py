"""Pauses in a transfer, after which a chip with an ``interface_timeout`` may have left it."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from i2clab.protocols.transfer import Message

RELEASED = 0xFF
"""What a read gives once the chip has let go of SDA."""


class Pause(NamedTuple):
    """A time for which SCL stands still."""

    length_ns: int
    byte: int
    """The index in its message of the byte that it comes before, or inside."""
    inside: bool = False


def first_pause(message: Message, messages: Sequence[Message], limit_ns: float) -> Pause | None:
    """Return the first above ``limit_ns``, from the address to the next of the ``messages``."""
    return next((pause for pause in _pauses(message, messages) if pause.length_ns > limit_ns), None)


def _pauses(message: Message, messages: Sequence[Message]) -> Iterator[Pause]:
    begins, ends, size = message.begins, message.ends, len(message.raw)
    usual = min(ends[index] - begins[index] for index in range(size))
    for index in range(message.header_size, size):
        yield Pause(begins[index] - ends[index - 1], index)
        yield Pause(ends[index] - begins[index] - usual, index, inside=True)
    following = bisect_right(messages, message.start_ns, key=attrgetter("start_ns"))
    if following < len(messages):
        yield Pause(messages[following].start_ns - ends[size - 1], size)


def is_given_up(message: Message, pause: Pause) -> bool:
    """Return whether the rest of ``message`` shows that the chip has left after this ``pause``."""
    if not message.read:
        return set(message.nacks[pause.byte :]) == {1}
    first, *rest = message.raw[pause.byte :] or b"\0"
    # The bits before a pause inside a byte are still the chip's.
    released = first & 1 if pause.inside else first == RELEASED
    return bool(released) and all(byte == RELEASED for byte in rest)


def before(message: Message, pause: Pause) -> Message:
    """Return the whole bytes of ``message`` that came before the ``pause``."""
    kept = slice(pause.byte)
    return message._replace(
        raw=message.raw[kept],
        nacks=message.nacks[kept],
        begins=message.begins[kept],
        ends=message.ends[kept],
    )
