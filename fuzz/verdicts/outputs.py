"""What a command or firmware printed, held against what it printed in the clean run."""

import re
from itertools import zip_longest

from i2clab.fuzz.targets.target import Ending

SHOWN_LINES = 4
_NUMBER = re.compile(r"0[xX][0-9a-fA-F]+|(?<!\w)-?\d[\dA-F]*(?:\.\d+)?|\b[A-F][\dA-F]{1,3}\b")


def lines(ending: Ending) -> list[str]:
    """Firmware is cut off at some moment, so its unfinished line does not count."""
    *whole, rest = ending.output.replace("\r", "").replace("\0", "").split("\n")
    return [*whole, rest] if rest and (ending.horizon_ns is None or not whole) else whole


def form(line: str) -> str:
    return _NUMBER.sub("#", line)


def numbers(line: str) -> list[str]:
    return _NUMBER.findall(line)


def says_something_new(ending: Ending, clean: Ending) -> bool:
    known = set(map(form, lines(clean)))
    unfinished = (line for line in lines(ending) if form(line) not in known)
    cut_off = ending.horizon_ns is not None and "\n" not in ending.output
    return any(not (cut_off and clean.output.startswith(line)) for line in unfinished)


def difference(ending: Ending, clean: Ending) -> tuple[list[str], list[str]]:
    """A few lines of the clean output and of this one, from where they part."""
    ours, theirs = lines(ending), lines(clean)
    pairs = (
        zip_longest(ours, theirs)
        if ending.horizon_ns is None
        else zip(ours, [*theirs, None], strict=False)
    )
    first = next((n for n, (one, other) in enumerate(pairs) if one != other), None)
    if first is None:
        return [], []
    return theirs[first : first + SHOWN_LINES], ours[first : first + SHOWN_LINES]


def changed_numbers(ending: Ending, clean: Ending) -> dict[int, tuple[str, str]]:
    """By line number, the lines that differ only in their numbers from any clean one."""
    found, known = {}, set(lines(clean))
    for row, (ours, theirs) in enumerate(zip(lines(ending), lines(clean), strict=False)):
        if form(ours) != form(theirs):
            break
        if ours not in known:
            found[row] = ours, theirs
    return found


def made_up(changed: dict[int, tuple[str, str]], other_data: list[str]) -> tuple[str, str] | None:
    """A changed line whose number also moves when the read gives other data, so is a reading.

    A number beside it that leaves 0, and is no reading, is a status that reports the error.
    """
    for row, (ours, clean) in changed.items():
        if row < len(other_data) and form(other_data[row]) == form(clean):
            triples = zip(*map(numbers, (ours, clean, other_data[row])), strict=True)
            moved = [(usual, usual != other) for one, usual, other in triples if one != usual]
            if any(reading for _, reading in moved) and ("0", False) not in moved:
                return ours, clean
    return None
