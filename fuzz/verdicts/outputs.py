"""What a command or firmware printed, held against what it printed in the clean run."""

import re
from itertools import zip_longest

from i2clab.fuzz.targets.outcome import Output

SHOWN_LINES = 4
_NUMBER = re.compile(r"0[xX][0-9a-fA-F]+|(?<!\w)-?\d[\dA-F]*(?:\.\d+)?|\b[A-F][\dA-F]{1,3}\b")
_TIME_STAMP = re.compile(r"\[\d\d:\d\d:\d\d\.\d{3},\d{3}\] ?")
"""In the logs of Zephyr and the nRF5 SDK. Any fault moves it, and it is no reading."""


def lines(output: Output) -> list[str]:
    """Firmware is cut off at some moment, so its unfinished line does not count."""
    text = _TIME_STAMP.sub("", output.text)
    *whole, rest = text.replace("\r", "").replace("\0", "").split("\n")
    return [*whole, rest] if rest and (output.cut_off_ns is None or not whole) else whole


def form(line: str) -> str:
    return _NUMBER.sub("#", line)


def numbers(line: str) -> list[str]:
    return _NUMBER.findall(line)


def says_something_new(output: Output, clean: Output) -> bool:
    known = set(map(form, lines(clean)))
    unfinished = (line for line in lines(output) if form(line) not in known)
    cut_off = output.cut_off_ns is not None and "\n" not in output.text
    return any(not (cut_off and clean.text.startswith(line)) for line in unfinished)


def difference(output: Output, clean: Output) -> tuple[list[str], list[str]]:
    """A few lines of the clean output and of this one, from where they part."""
    ours, theirs = lines(output), lines(clean)
    pairs = (
        zip_longest(ours, theirs)
        if output.cut_off_ns is None
        else zip(ours, [*theirs, None], strict=False)
    )
    first = next((n for n, (one, other) in enumerate(pairs) if one != other), None)
    if first is None:
        return [], []
    return theirs[first : first + SHOWN_LINES], ours[first : first + SHOWN_LINES]


def changed_numbers(output: Output, clean: Output) -> dict[int, tuple[str, str]]:
    """By line number, the lines that differ only in their numbers from any clean one."""
    found, known = {}, set(lines(clean))
    for row, (ours, theirs) in enumerate(zip(lines(output), lines(clean), strict=False)):
        if form(ours) != form(theirs):
            break
        if ours not in known:
            found[row] = ours, theirs
    return found
