"""Feedback from what a program prints, such as "wrong ID 0x00, expected 0x60"."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import permutations

from i2clab.fuzz.feedback.comparisons import Comparison, Relation
from i2clab.protocols.transfer import Transfer

_COMPLAINT = re.compile(r"(?i)expect|want|should|must|instead|mismatch|!=|\bnot\b")
_NUMBER = re.compile(
    r"(?<![\w.])(0[xX][0-9a-fA-F]{1,8}|[0-9A-F]{1,8}|[0-9a-f]*\d[0-9a-f]*)(?![\w])"
)
_LAST_LINES, _MOST_NUMBERS, _LONGEST_LINE = 3, 4, 200


def comparisons_in(text: str, transfers: Sequence[Transfer]) -> Iterator[Comparison]:
    """Each number in a complaint may be what was wanted for another, or for the last reply."""
    replies = [m.data for transfer in transfers for m in transfer.messages if m.read and m.data]
    if not replies:
        return
    received = [int.from_bytes(replies[-1][:width]) for width in (1, 2)]
    lines = [line[:_LONGEST_LINE] for line in text.splitlines() if _COMPLAINT.search(line)]
    for line in lines[-_LAST_LINES:]:
        numbers = [n for word in _NUMBER.findall(line)[-_MOST_NUMBERS:] for n in _readings(word)]
        pairs = [(seen, wanted) for seen in received for wanted in numbers]
        for seen, wanted in dict.fromkeys([*permutations(numbers, 2), *pairs]):
            if seen != wanted:
                site = f"{_NUMBER.sub('#', line)}: {wanted}"
                yield Comparison(site, Relation.EQUALITY, seen, wanted, len(transfers))


def _readings(word: str) -> list[int]:
    """Without 0x, digits may be decimal or hexadecimal."""
    readings = [int(word, 16)]
    with suppress(ValueError):
        readings.append(int(word, 10))
    return readings
