"""What a real chip did, written short and played back in order."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from i2clab.protocols.errors import DeclarationError

_LONGEST_PATTERN = 4
_MOST_REPEATS = 10_000_000


class Busy(NamedTuple):
    """How a chip refuses its address after a write or a command, in seconds.

    A controller that waits for ``most`` is answered. One that polls is refused as often as the real
    chip refused, which ``polls`` gives for each time. Where that is 0, it is refused for ``least``.
    """

    least: float
    most: float
    polls: str = "0"


class Tape:
    """Words in order, such as ``08*3 00 1A,2B*2``. After the end, the last one stays."""

    def __init__(self, text: str) -> None:
        self._words, self._place = expand(text), 0

    def take(self) -> str:
        """Return the next word."""
        word = self._words[min(self._place, len(self._words) - 1)]
        self._place += 1
        return word

    def skip(self, word: str) -> None:
        """Move on while the next is this ``word``, at most to the last."""
        while self._place < len(self._words) - 1 and self._words[self._place] == word:
            self._place += 1


@cache
def expand(text: str) -> Sequence[str]:
    """Return every word of a tape's ``text``.

    Raises:
        DeclarationError: It is empty, or a repeat has no count.
    """
    words: list[str] = []
    for group in text.split():
        pattern, star, count = group.partition("*")
        if star and not (count.isdecimal() and int(count) <= _MOST_REPEATS):
            raise DeclarationError(f"{group!r} has no count; write a repeat like 08*3")
        words += pattern.split(",") * int(count or 1)
    if not words:
        raise DeclarationError("a played text is empty; give at least one value")
    return words


def shorten(words: Sequence[str]) -> list[str]:
    """The groups of a `Tape` that plays these words."""
    end = len(words)
    while end > 1 and words[end - 1] == words[end - 2]:
        end -= 1
    groups, start = [], 0
    while start < end:
        size, count = 1, 1
        for length in range(1, _LONGEST_PATTERN + 1):
            pattern, repeats = words[start : start + length], 1
            while (stop := start + length * (repeats + 1)) <= end:
                if words[stop - length : stop] != pattern:
                    break
                repeats += 1
            if repeats > 1 and length * repeats > size * count:
                size, count = length, repeats
        groups.append(",".join(words[start : start + size]) + (f"*{count}" if count > 1 else ""))
        start += size * count
    return groups
