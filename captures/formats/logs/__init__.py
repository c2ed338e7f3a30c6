"""Logs that firmware and tools print about their own I2C traffic, one module for each program."""

import re
from collections.abc import Iterable
from importlib import import_module
from itertools import islice

from i2clab.captures.formats.listing import Hints, Listing
from i2clab.captures.formats.text import TextFile, plain

_SEARCHED_BLOCKS = 64
"""How many of a file's blocks are searched for a log's first line of traffic."""
_LOGS = (
    (
        "esphome",
        "EsphomeLog",
        r"\[i2c[^\]\n]{0,20}\][^\n]{0,60}?"
        r"(?:0x\w\w (?:TX|RX|BUS PROBE)\b|Beginning Transmission to|bytes from 0x\w\w:)",
    ),
    ("zephyr", "ZephyrDump", r"I2C msg: [^\n]{0,80}, addr=\w"),
    ("i2cdevlib", "I2CdevLog", r"I2C \(0x\w\w?\) (?:reading|writing) \d+ (?:bytes|words) "),
)
"""Each reader's module and class, and what marks its log. The first that is found counts."""
_TERMINALS = (
    ("i2ctransfer", "I2cTransferLog", r"msg \d+: addr 0x\w+, (?:read|write), len "),
    (
        "i2ctransfer",
        "I2cTransferLog",
        r"[$#%>+] +(?:sudo +)?(?:/[\w/]+/)?i2ctransfer [^\n]{0,80}\b[rw][\dxa-f?]+@",
    ),
    ("zephyr_shell", "ZephyrShell", r"\$ +i2c +(?:read|write|direct_read|scan)(?:_byte)? +\S"),
    (
        "pirate_commands",
        "PirateCommands",
        r"I2C START(?: BIT| CONDITION)?\b[\s\S]{0,200}?\b(?:WRITE|TX): ?(?:'.?' +)?\d",
    ),
)
"""The same for commands typed at a terminal. People also quote those in other captures."""


def open_log(text: TextFile, hints: Hints, lines: str) -> Listing | None:
    """The reader for the log that these lines of the text are from, if any."""
    return _open(text, hints, lines, _LOGS)


def open_terminal(text: TextFile, hints: Hints, lines: str) -> Listing | None:
    """As `open_log`, for commands at a terminal, which give way to any other format in one text."""
    return _open(text, hints, lines, _TERMINALS)


def search_for_log(text: TextFile, hints: Hints, blocks: int = _SEARCHED_BLOCKS) -> Listing | None:
    """A log's traffic may begin after pages of other lines, or after a boot ROM's garbage."""
    for piece in islice(text.pieces(), blocks):
        if listing := _open(text, hints, piece, (*_LOGS, *_TERMINALS)):
            return listing
    return None


def _open(
    text: TextFile, hints: Hints, lines: str, logs: Iterable[tuple[str, str, str]]
) -> Listing | None:
    lines = plain(lines)
    for module, name, mark in logs:
        if found := re.search(mark, lines):
            before = lines[lines.rfind("\n", 0, found.start()) + 1 : found.start()]
            reader = getattr(import_module(f"{__name__}.{module}"), name)
            listing: Listing = reader(text, hints, before)
            return listing
    return None
