"""Transfers and findings as text for a person."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from i2clab.emulator.chip.screen import Screen, Span
from i2clab.protocols.errors import CaptureError, DeclarationError, printable
from i2clab.protocols.findings import SEVERITIES, Finding
from i2clab.protocols.transfer import MEMORY_ROW, Access, Transfer, describe_memory

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

SHOWN_PER_RULE = 5
PAUSE_NS = 50_000_000
LONGEST_SPAN = 1024
MOST_POINTERS = 3
_INDENT = " " * 15


def transfer_lines(transfer: Transfer) -> Iterator[str]:
    """The time and the wire notation, then one line for each thing it means."""
    ending = "" if transfer.stopped else "  (no STOP)"
    yield f"{transfer.time:11.6f} s  {transfer}{ending}"
    for device, kind, text in meaning_rows(transfer.meaning):
        yield printable(f"{_INDENT}{device}  {kind:6} {text}")


def meaning_rows(meaning: Sequence[Access]) -> Iterator[tuple[str, str, str]]:
    """Device, kind and text. A pointer shows only when unused; memory goes sixteen to a row."""
    following = [access.kind for access in meaning[1:]] + ["select"]
    pairs = zip(meaning, following, strict=False)
    shown = [access for access, after in pairs if access.kind != "select" or after == "select"]
    runs = groupby(shown, lambda access: (access.device, access.kind, access.name.startswith("[")))
    for (device, kind, is_memory), run in runs:
        if is_memory:
            yield from ((device, kind, text) for text in _memory_rows(run))
        else:
            yield from ((device, kind, str(access)) for access in run)


def _memory_rows(accesses: Iterable[Access]) -> Iterator[str]:
    def row_of(numbered: tuple[int, Access]) -> tuple[int, int]:
        """A row also ends where the addresses, named like ``[0x10]``, stop counting up."""
        index, access = numbered
        return index // MEMORY_ROW, int(access.name[1:-1], 0) - index

    for _, numbered in groupby(enumerate(accesses), row_of):
        row = [access for _, access in numbered]
        yield describe_memory(bytes(access.value for access in row), int(row[0].name[1:-1], 0))


class Digest:
    """A line for each command and run of data of ``terse`` chips, in place of their transfers."""

    def __init__(self, devices: Iterable["Device"]) -> None:
        chips = list(devices)
        self.addresses = {chip.address for chip in chips if chip.terse}
        self.addresses -= {chip.address for chip in chips if not chip.terse}

    def covers(self, event: object) -> bool:
        """A transfer that went wrong, or that only probes, is still shown in full."""
        return (
            isinstance(event, Transfer)
            and event.stopped
            and all(
                m.address in self.addresses
                and m.acked
                and not m.cut
                and len(m.raw) > m.header_size
                and (m.read or not any(m.nacks))
                for m in event.messages
            )
        )

    def lines(self, transfers: Iterable[Transfer]) -> Iterator[str]:
        for time, access in _joined(transfers):
            yield printable(f"{time:11.6f} s  {access.device}  {access.kind:6} {access}")


class _Timed(NamedTuple):
    time: float
    access: Access


def _joined(transfers: Iterable[Transfer]) -> Iterator[_Timed]:
    """Data joins the data before it, and replaces the pointers that lead up to it."""
    held: list[_Timed] = []
    last_ns = 0
    try:
        for transfer in transfers:
            for access in transfer.meaning:
                time, more = transfer.time, access.describe
                last = held[-1].access if held else None
                pointed = last and last.kind == "select" and last.device == access.device
                if pointed and isinstance(more, Span):
                    held.clear()
                elif (
                    last
                    and (last.device, last.kind, last.name)
                    == (access.device, access.kind, access.name)
                    and isinstance(span := last.describe, Span)
                    and isinstance(more, Span)
                    and transfer.start_ns - last_ns < PAUSE_NS
                    and len(span.data) < LONGEST_SPAN
                ):
                    time, more = held.pop().time, Span(span.data + more.data, span.show, span.place)
                elif not (pointed and access.kind == "select" and len(held) < MOST_POINTERS):
                    yield from held
                    held.clear()
                held.append(_Timed(time, access._replace(describe=more)))
                last_ns = transfer.end_ns
    except CaptureError:
        yield from held
        raise
    yield from held


def screens_of(devices: Iterable["Device"]) -> dict["Device", Screen]:
    """The displays among the chips, with what each shows now."""
    found = {chip: screen for chip in devices if (screen := chip.screen()) is not None}
    for chip, screen in found.items():
        if not isinstance(screen, Screen):
            raise DeclarationError(
                f"{chip.name}: screen() gives a {type(screen).__name__}; "
                "return Screen.of_pixels(rows) or Screen.of_text(lines)"
            )
    return found


def finding_lines(groups: Sequence[tuple[Finding, int]]) -> Iterator[str]:
    """Each distinct finding with its count; of a rule with many, the first few."""
    shown: Counter[str] = Counter()
    hidden: Counter[str] = Counter()
    for finding, count in groups:
        shown[finding.rule] += 1
        if shown[finding.rule] > SHOWN_PER_RULE:
            hidden[finding.rule] += count
            continue
        yield printable(str(finding)) + (f" [{count} times]" if count > 1 else "")
        if finding.transfer:
            yield "    " + shorten(str(finding.transfer))
    for rule, count in hidden.items():
        yield f"and {count} more of {rule}"


def tally(groups: Sequence[tuple[Finding, int]]) -> str:
    """A finding that repeats counts once."""
    totals = Counter(finding.severity for finding, _ in groups)
    return ", ".join(plural(totals[s], s) for s in SEVERITIES if totals[s]) or "no findings"


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def shorten(text: str, width: int = 96) -> str:
    if len(text) <= width:
        return text
    return text[: width - 25].rpartition(" ")[0] + " ... " + text[-20:].partition(" ")[2]
