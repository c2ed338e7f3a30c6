"""A capture as one HTML page that needs nothing else. The code in it is under ``viewer/``.

Its data is deflated streams: transfers as text, the screens' dots, and all else as doubles.
"""

import base64
import hashlib
import html
import json
import os
from array import array
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import chain, groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from zlib_ng import zlib_ng

from i2clab.captures.files import atomic_write, check_output
from i2clab.captures.formats.listing import Listing
from i2clab.captures.formats.saleae_analyzer import AnalyzerExport
from i2clab.captures.page.lamps import BRIGHTNESS, MAX_POINTS, POINT_SIZE, LampHistory
from i2clab.captures.page.occurrences import MAX_OCCURRENCES, Occurrences
from i2clab.captures.page.readings import MAX_SERIES, ROW_SIZE, ReadingHistory
from i2clab.captures.page.screens import ScreenHistory
from i2clab.captures.pins import Reading
from i2clab.captures.session import Session
from i2clab.captures.signals.edges import Edges
from i2clab.emulator.report import meaning_rows, plural, tally
from i2clab.protocols.errors import CaptureError, InputError, printable
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import format_ns

MAX_EDGES = 30_000_000
MAX_TRANSFERS = 500_000
MAX_BYTES = 5_000_000
_SCRIPTS = (
    "common",
    "spacing",
    "series",
    "data",
    "plot",
    "tracks",
    "waveform",
    "search",
    "list",
    "findings",
    "screens",
    "main",
)
_STREAMS = ("edges", "times", "transfers", "findings", "lamps", "readings", "screens")
_FLUSH_TIMES = 1 << 16
_COLLECT_EVERY = 4096
_EXAMPLE_SIZE = 40
"""So much of a finding's transfer tells it from others that a log gives the same time."""


def check_target(path: str, inputs: Sequence[str]) -> None:
    if not path.lower().endswith((".html", ".htm")):
        raise InputError(f"--html {path}: give a name that ends in .html")
    check_output("--html", path, inputs)


class _Stream:
    def __init__(self) -> None:
        self._deflater = zlib_ng.compressobj(2)
        self._data = bytearray()

    def write(self, data: bytes) -> None:
        self._data += self._deflater.compress(data)

    def write_steps(self, numbers: ArrayLike, before: float = 0.0) -> None:
        """Each number's step from the one before, which deflates better."""
        self.write(np.diff(numbers, prepend=before).astype("<f8").tobytes())

    def write_series(self, rows: "array[float]", row_size: int) -> int:
        """A column at a time, the times and the transfers as steps. Returns the number of rows."""
        times, transfers, *rest = np.reshape(rows, (-1, row_size)).T
        self.write_steps(times)
        self.write_steps(transfers)
        self.write(np.array(rest, "<f8").tobytes())
        return len(times)

    def encoded(self) -> bytes:
        return base64.b64encode(self._data + self._deflater.flush())


class Page:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._streams = {name: _Stream() for name in _STREAMS}
        self._lamps = LampHistory(session.replay.state, lambda: self._total)
        self._screens = ScreenHistory(session.replay.state)
        self._readings = ReadingHistory()
        self._occurrences = Occurrences(session)
        self._edges = self._transfers = self._bytes = self._total = 0
        self._times: array[float] = array("d")
        self._lines: list[str] = []
        self._last_time = 0.0
        self._notices = list(session.notices)
        session.on_edges = self._add_edges
        session.on_begin = self._begin

    def _begin(self) -> None:
        self._lamps.look_at_all()
        self._screens.look_at_all(self._session.replay.state.clock.now)

    def written(self, path: str) -> Iterator[Transfer | Reading]:
        """The session's events. After the last, even of a damaged file, the page is written."""
        try:
            for event in self._session.events():
                if isinstance(event, Transfer):
                    self._readings.add(event, self._total)
                    self._add_transfer(event)
                else:
                    self._readings.add(event)
                yield event
        except CaptureError as error:
            self._notices.append(str(error))
            self._write(path)
            raise
        self._write(path)

    def _add_edges(self, edges: Edges) -> None:
        """Each row is its step in ticks, times four, plus its levels."""
        if self._edges < MAX_EDGES:
            rows = np.diff(edges.ticks, prepend=edges.ticks[0]) * 4.0 + edges.levels
            self._streams["edges"].write(rows[bool(self._edges) :].astype("<f8").tobytes())
            self._edges += len(rows)

    def _add_transfer(self, transfer: Transfer) -> None:
        """Times go in the order of the wire tokens: one for a condition, two for a byte."""
        self._total += 1
        if not self._total % _COLLECT_EVERY:
            self._occurrences.collect()
        if self._transfers >= MAX_TRANSFERS or self._bytes >= MAX_BYTES:
            return
        self._transfers += 1
        for message in transfer.messages:
            self._times.append(message.start_ns)
            if message.raw:
                header = message.header_size
                begins = chain(message.begins[:1], message.begins[header:])
                self._times.extend(chain(*zip(begins, message.ends[header - 1 :], strict=True)))
                self._bytes += len(message.raw)
        self._times.append(transfer.end_ns)
        meaning = (printable(" ".join(row)) for row in meaning_rows(transfer.meaning))
        self._lines.append("\t".join([str(transfer), *meaning]) + "\n")
        if len(self._times) > _FLUSH_TIMES:
            self._flush()

    def _flush(self) -> None:
        if self._times:
            self._streams["times"].write_steps(self._times, self._last_time)
            self._streams["transfers"].write("".join(self._lines).encode(errors="replace"))
            self._last_time, self._times, self._lines = self._times[-1], array("d"), []

    def _write(self, path: str) -> None:
        self._flush()
        viewer = files(__package__) / "viewer"
        script = "\n".join((viewer / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        facts = self._facts()
        top, bottom = (viewer / "page.html").read_text("utf-8").split("{data}")
        top = top.replace("{digest}", digest).replace(
            "{style}", (viewer / "page.css").read_text("utf-8")
        )
        block = '<script type="application/octet-stream" id="data-{}">'
        with atomic_write(path) as file:
            file.write(top.replace("{title}", html.escape(facts["name"])).encode())
            file.write(block.format("facts").encode())
            file.write(json.dumps(facts).replace("<", "\\u003c").encode() + b"</script>\n")
            for name, stream in self._streams.items():
                file.write(block.format(name).encode() + stream.encoded() + b"</script>\n")
            file.write(bottom.replace("{script}", script).encode())

    def _facts(self) -> dict[str, Any]:
        session = self._session
        findings, screens = self._finding_facts(), self._screen_facts()
        for reached, what in (
            (self._edges >= MAX_EDGES, f"{MAX_EDGES:,} edges"),
            (self._transfers < self._total, plural(self._transfers, "transfer")),
            (self._lamps.count >= MAX_POINTS, f"{MAX_POINTS:,} changes of brightness"),
            (self._readings.left_out, plural(self._readings.count, "reading")),
            (len(self._readings.series) >= MAX_SERIES, f"{MAX_SERIES:,} quantities"),
            (
                any(finding["size"] >= MAX_OCCURRENCES for finding in findings),
                f"{MAX_OCCURRENCES:,} occurrences of a finding",
            ),
        ):
            if reached:
                session.notices.append(f"the page holds only the first {what}")
        notices = dict.fromkeys([*self._notices, *session.notices])
        return {
            "name": printable(os.path.basename(session.source.path.rstrip("/"))),
            "totals": f"{plural(self._total, 'transfer')}, {tally(session.findings())}",
            "summary": [
                printable(text.replace(session.source.path, "the file"))
                for text in [*session.summary(), *notices]
            ],
            "lines": [printable(channel.name) for channel in session.lines],
            "start": session.start_ns,
            "end": session.end_ns,
            "tick": session.tick_ns,
            "decoded": isinstance(session.source, Listing),
            "addressUntimed": isinstance(session.source, AnalyzerExport),
            "findings": findings,
            "lamps": self._lamp_facts(),
            "readings": self._reading_facts(),
            "screens": screens,
        }

    def _finding_facts(self) -> list[dict[str, Any]]:
        facts = []
        for f, count, times in sorted(self._occurrences.groups(), key=lambda g: g[0].time_ns):
            self._streams["findings"].write_steps(times)
            facts.append(
                {
                    "severity": f.severity,
                    "rule": f.rule,
                    "message": printable(f"{f.device}: {f.message}" if f.device else f.message),
                    "section": f.section,
                    "time": f.time_ns,
                    "example": str(f.transfer or "")[:_EXAMPLE_SIZE],
                    "count": count,
                    "size": len(times),
                }
            )
        return facts

    def _lamp_facts(self) -> list[dict[str, Any]]:
        facts = []
        for device, shown in self._lamps.shown.items():
            rows = zip(shown, self._lamps.points[device], strict=False)
            # Neighbours that do the same share a row, and an LED that stays dark has none.
            for (colour, points), alike in groupby(rows, lambda row: (row[0].colour, row[1])):
                first, *rest = (lamp.name for lamp, _ in alike)
                if any(points[BRIGHTNESS::POINT_SIZE]):
                    name = printable(f"{first} to {rest[-1]}" if rest else first)
                    size = self._streams["lamps"].write_series(points, POINT_SIZE)
                    facts.append(
                        {"chip": str(device), "name": name, "colour": colour, "size": size}
                    )
        return facts

    def _reading_facts(self) -> list[dict[str, Any]]:
        return [
            {
                **{field: printable(text) for field, text in name._asdict().items()},
                "digits": self._readings.digits[name],
                "size": self._streams["readings"].write_series(rows, ROW_SIZE),
            }
            for name, rows in sorted(self._readings.series.items(), key=lambda item: item[0].chip)
        ]

    def _screen_facts(self) -> list[Any]:
        history = self._screens
        history.look_at_all(self._session.end_ns)
        if history.step_ns > 1:
            step = format_ns(history.step_ns)
            self._session.notices.append(f"the page holds only the last screen of every {step}")
        for frame in chain(*history.frames.values()):
            self._streams["screens"].write(frame.dots)
        return [[str(chip), [f.facts for f in frames]] for chip, frames in history.frames.items()]
