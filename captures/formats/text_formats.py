"""Which format a text has, by its first lines."""

import re

from i2clab.captures.formats import (
    bus_pirate,
    ftrace,
    headless,
    logs,
    message_tables,
    ols,
    own,
    saleae_analyzer,
    saleae_table,
    saleae_terminal,
    sigrok_text,
    total_phase,
    unread,
)
from i2clab.captures.formats.csv_layout import find_layout
from i2clab.captures.formats.listing import Hints, Listing
from i2clab.captures.formats.samples_csv import SampleTable
from i2clab.captures.formats.table import Table
from i2clab.captures.formats.text import TextFile
from i2clab.captures.signals.edges import Capture
from i2clab.protocols.errors import CaptureError

_TABLES = (
    (saleae_analyzer.ANALYZER_TITLES, saleae_analyzer.AnalyzerExport),
    (saleae_analyzer.COMBINED_TITLES[-1:], saleae_analyzer.CombinedList),
    (saleae_table.TITLES, saleae_table.DataTable),
    (message_tables.TEKTRONIX_TITLES, message_tables.BusTable),
    (message_tables.DATA_CENTER_TITLES, message_tables.DataCenter),
)
_CONTROLS = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f\x7f]")
_HEAD_CHARACTERS, _HEAD_LINES, _HEAD_LINE_LENGTH = 1 << 18, 4000, 1 << 14
_TEXT_PER_CONTROL = 25
"""Text has at most one control character in this many."""


def open_text(text: TextFile, hints: Hints) -> Capture | Listing | None:
    if not (head := _head(text)):
        return logs.search_for_log(text, hints, blocks=1)
    for titles, reader in _TABLES:
        if table := Table.find(text, head, *titles):
            return reader(table, hints)
    if listing := _open_printed(text, hints, head):
        return listing
    if saleae_terminal.looks_like(head):
        return saleae_terminal.Terminal(text, hints)
    if ols.looks_like(head):
        return ols.OpenBench(text)
    if table := headless.find(text, head):
        listing = next(reader(table, hints) for titles, reader in _TABLES if table.has(*titles))
        listing.notices.insert(
            0, "the table has no header, so its columns are told by what they hold"
        )
        return listing
    if not (terminal := logs.open_terminal(text, hints, "\n".join(head))):
        unread.refuse_text(text)
    if layout := find_layout(text.path, head[:-1] if len(head) > 3 else head):
        return SampleTable(text, layout)
    if terminal:
        return terminal
    if (table := Table.find(text, head, "time.*|x")) and table.is_legible(head):
        raise CaptureError(
            f"{text.path} has a header, but its rows are not plain numbers for the time and two "
            "channels, nor a whole Saleae list; export it again with all columns"
        )
    if log := logs.search_for_log(text, hints):
        return log
    unread.refuse_silent_log(text)
    return None


def open_stream(text: TextFile, hints: Hints) -> Listing | None:
    """The formats that a program prints while the bus runs."""
    head = _head(text)
    return _open_printed(text, hints, head) or logs.open_terminal(text, hints, "\n".join(head))


def _open_printed(text: TextFile, hints: Hints, head: list[str]) -> Listing | None:
    if own.is_jsonl(head):
        return own.JsonLines(text, hints)
    if sigrok_text.looks_like(head):
        return sigrok_text.Annotations(text, hints)
    if ftrace.looks_like(head):
        return ftrace.FtraceLog(text, hints)
    if own.is_wire(head):
        return own.WireText(text, hints)
    if log := logs.open_log(text, hints, "\n".join(head)):
        return log
    if total_phase.looks_like(head):
        return total_phase.Monitor(text, hints)
    if bus_pirate.looks_like(head):
        return bus_pirate.Sniffer(text, hints)
    return None


def _head(text: TextFile) -> list[str]:
    """The first lines, or none if the file is no text."""
    start = text.head(_HEAD_CHARACTERS)
    sample = start[:4096].replace("\0", "")
    if len(_CONTROLS.findall(sample)) > 2 + len(sample) // _TEXT_PER_CONTROL:
        return []
    return [line[:_HEAD_LINE_LENGTH] for line in start.split("\n")[:_HEAD_LINES]]
