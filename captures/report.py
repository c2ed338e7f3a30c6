"""Transfers and findings as JSON lines and CSV, for programs."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

from i2clab.captures.pins import Reading
from i2clab.captures.signals.batch import Batch
from i2clab.emulator.report import Digest, meaning_rows, transfer_lines
from i2clab.protocols.errors import printable
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Access, Transfer

if TYPE_CHECKING:
    from i2clab.captures.values import Value
    from i2clab.emulator.chip.device import Device

JSONL_VERSION = 1
CSV_HEADER = (
    "transfer",
    "time_s",
    "address",
    "direction",
    "acked",
    "data",
    "nacked",
    "end",
    "meaning",
)
VALUES_HEADER = ("time", "chip", "name", "value", "unit")


def transfer_record(transfer: Transfer) -> dict[str, Any]:
    return {
        "version": JSONL_VERSION,
        "type": "transfer",
        "time": transfer.time,
        "end": transfer.end_ns / 1e9,
        "wire": str(transfer),
        "stopped": transfer.stopped,
        "messages": [
            {
                "time": message.start_ns / 1e9,
                "address": message.address,
                "ten_bit": message.ten_bit,
                "read": message.read,
                "acked": message.acked,
                "data": list(message.data),
            }
            for message in transfer.messages
        ],
        "meaning": [_access_record(access) for access in transfer.meaning],
    }


def _access_record(access: Access) -> dict[str, Any]:
    device, kind, name, value, _ = access
    record = {"device": device, "kind": kind, "name": name, "value": value, "text": str(access)}
    if found := access.quantities:
        record["quantities"] = [{"name": q.name, "value": q.value, "unit": q.unit} for q in found]
    return record


def finding_record(finding: Finding, count: int) -> dict[str, Any]:
    return {
        "version": JSONL_VERSION,
        "rule": finding.rule,
        "severity": finding.severity,
        "time": finding.time,
        "count": count,
        "device": finding.device,
        "message": finding.message,
        "section": finding.section,
        "transfer": finding.transfer and str(finding.transfer),
    }


def event_record(event: Transfer | Reading) -> dict[str, Any]:
    if isinstance(event, Transfer):
        return transfer_record(event)
    head = {"version": JSONL_VERSION, "type": "output", "time": event.time_ns / 1e9}
    return {**head, "device": event.device, **event.status}


def reading_line(reading: Reading) -> str:
    return printable(f"{reading.time_ns / 1e9:11.6f} s  {reading.device}  {reading}")


def formatted(
    events: Iterable[Transfer | Reading], form: str, devices: Iterable["Device"] = ()
) -> Iterator[str]:
    """The lines of ``decode``."""
    if form == "wire":
        return (str(event) for event in events if isinstance(event, Transfer))
    if form == "jsonl":
        return (json.dumps(event_record(event)) for event in events)
    return _csv_lines(events) if form == "csv" else _text_lines(events, Digest(devices))


def plain_text(parts: Iterable[Transfer | Reading | Batch]) -> Iterator[str]:
    """The text of ``decode`` where there are no chips, one or more lines at a time."""
    for part in parts:
        if isinstance(part, Batch):
            rows = zip(part.times_ns(), part.text().split("\n"), strict=True)
            yield "\n".join([f"{time / 1e9:11.6f} s  {wire}" for time, wire in rows])
        elif isinstance(part, Transfer):
            yield from transfer_lines(part)


def _text_lines(events: Iterable[Transfer | Reading], digest: Digest) -> Iterator[str]:
    for terse, run in groupby(events, digest.covers) if digest.addresses else [(False, events)]:
        if terse:
            yield from digest.lines(event for event in run if isinstance(event, Transfer))
            continue
        for one in run:
            yield "\n".join(transfer_lines(one)) if isinstance(one, Transfer) else reading_line(one)


def _csv_lines(events: Iterable[Transfer | Reading]) -> Iterator[str]:
    """A row for each message. Bytes carry ``0x``, or a spreadsheet would take 12 for a number."""
    yield ",".join(CSV_HEADER)
    number = 0
    for transfer in events:
        if isinstance(transfer, Reading):
            text = _inert(f"{transfer.device} {transfer}")
            yield _csv_row(("", f"{transfer.time_ns / 1e9:.9f}", *[""] * 6, text))
            continue
        number += 1
        meaning = "; ".join(" ".join(row) for row in meaning_rows(transfer.meaning))
        for message in transfer.messages:
            last = message is transfer.messages[-1]
            nacks = message.nacks[message.header_size :]
            row = (
                number,
                f"{message.start_ns / 1e9:.9f}",
                "" if message.address is None else f"0x{message.address:0{2 + message.ten_bit}X}",
                ("read" if message.read else "write") if message.raw else "",
                "yes" if message.acked else "no",
                " ".join(f"0x{byte:02X}" for byte in message.data),
                " ".join(str(index) for index, nack in enumerate(nacks) if nack),
                ("P" if transfer.stopped else "") if last else "Sr",
                _inert(meaning) if last else "",
            )
            yield _csv_row(row)


def value_lines(values: "Iterable[Value]", timed: bool) -> Iterator[str]:
    """A CSV row for each reading. A capture that has no times leaves that column empty."""
    yield ",".join(VALUES_HEADER)
    for time_ns, chip, (name, number, unit, _) in values:
        time = f"{time_ns / 1e9:.9f}" if timed else ""
        yield _csv_row((time, _inert(chip), _inert(name), f"{number:.10g}", _inert(unit)))


def _csv_row(row: Iterable[object]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="").writerow(row)
    return buffer.getvalue()


def _inert(text: str) -> str:
    """Keep a spreadsheet from running a chip's name as a formula."""
    text = printable(" ".join(text.split()))
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text
