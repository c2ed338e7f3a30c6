"""A capture as one HTML page that needs nothing else. The code in it is under ``viewer/``.

Its data is five deflated streams: edges, byte times and lamps as doubles, transfers as text, and
the screens' dots.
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
from zlib_ng import zlib_ng

from i2clab.captures.files import atomic_write, check_writable
from i2clab.captures.page.lamps import MAX_POINTS, LampHistory
from i2clab.captures.page.screens import ScreenHistory
from i2clab.captures.pins import Reading
from i2clab.captures.session import Session
from i2clab.captures.signals.edges import Edges
from i2clab.emulator.report import meaning_rows, plural, tally
from i2clab.emulator.traffic.counter import MAX_PLACES
from i2clab.protocols.errors import CaptureError, InputError, printable
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import format_ns

MAX_EDGES = 30_000_000
MAX_TRANSFERS = 500_000
MAX_BYTES = 5_000_000
_SCRIPTS = ("data.js", "waveform.js", "list.js", "screens.js", "main.js")
_STREAMS = ("edges", "times", "transfers", "lamps", "screens")
_FLUSH_TIMES = 1 << 16


def check_target(path: str, inputs: Sequence[str]) -> None:
    check_writable(path)
    if not path.lower().endswith((".html", ".htm")):
        raise InputError(f"--html {path}: give a name that ends in .html")
    if os.path.realpath(path) in map(os.path.realpath, inputs):
        raise InputError(f"--html {path} would overwrite the capture; give another name")


class _Stream:
    def __init__(self) -> None:
        self._deflater = zlib_ng.compressobj(2)
        self._data = bytearray()

    def write(self, data: bytes) -> None:
        self._data += self._deflater.compress(data)

    def encoded(self) -> bytes:
        return base64.b64encode(self._data + self._deflater.flush())


class Page:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._streams = {name: _Stream() for name in _STREAMS}
        self._lamps = LampHistory(session.replay.state)
        self._screens = ScreenHistory(session.replay.state)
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
                    self._add_transfer(event)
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
            times = np.array(self._times)
            self._streams["times"].write(
                np.diff(times, prepend=self._last_time).astype("<f8").tobytes()
            )
            self._streams["transfers"].write("".join(self._lines).encode(errors="replace"))
            self._last_time, self._times, self._lines = times[-1], array("d"), []

    def _write(self, path: str) -> None:
        self._flush()
        viewer = files(__package__) / "viewer"
        script = "\n".join((viewer / name).read_text("utf-8") for name in _SCRIPTS)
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
        session, lamps = self._session, []
        for device, shown in self._lamps.shown.items():
            rows = zip(shown, self._lamps.points[device], strict=False)
            # Neighbours that do the same share a row, and an LED that stays dark has none.
            for (colour, points), alike in groupby(rows, lambda row: (row[0].colour, row[1])):
                first, *rest = (lamp.name for lamp, _ in alike)
                if any(points[1::5]):
                    self._streams["lamps"].write(np.array(points, "<f8").tobytes())
                    name = f"{first} to {rest[-1]}" if rest else first
                    lamps.append([str(device), name, colour, len(points)])
        for reached, what in (
            (self._edges >= MAX_EDGES, f"{MAX_EDGES:,} edges"),
            (self._transfers < self._total, plural(self._transfers, "transfer")),
            (self._lamps.count >= MAX_POINTS, f"{MAX_POINTS:,} changes of brightness"),
        ):
            if reached:
                session.notices.append(f"the page holds only the first {what}")
        screens = self._screen_facts()
        groups, places = session.findings(), self._places()
        findings = [
            {
                "severity": f.severity,
                "rule": f.rule,
                "message": printable(f"{f.device}: {f.message}" if f.device else f.message),
                "section": f.section,
                "count": count,
                "places": [*dict.fromkeys([f.time_ns, *places[f.rule, f.device, f.message]])][
                    :MAX_PLACES
                ],
            }
            for f, count in groups
        ]
        notices = [*self._notices, *session.notices]
        return {
            "name": printable(os.path.basename(session.source.path.rstrip("/"))),
            "totals": f"{plural(self._total, 'transfer')}, {tally(groups)}",
            "summary": [
                printable(text.replace(session.source.path, "the file"))
                for text in session.summary() + notices
            ],
            "lines": [printable(channel.name) for channel in session.lines],
            "start": session.start_ns,
            "end": session.end_ns,
            "tick": session.tick_ns,
            "findings": findings,
            "lamps": lamps,
            "screens": screens,
        }

    def _screen_facts(self) -> list[Any]:
        history = self._screens
        history.look_at_all(self._session.end_ns)
        if history.step_ns > 1:
            step = format_ns(history.step_ns)
            self._session.notices.append(f"the page holds only the last screen of every {step}")
        for frame in chain(*history.frames.values()):
            self._streams["screens"].write(frame.dots)
        return [[str(chip), [f.facts for f in frames]] for chip, frames in history.frames.items()]

    def _places(self) -> dict[tuple[str, str, str], list[int]]:
        places: dict[tuple[str, str, str], list[int]] = {}
        for f in self._session.replay.journal.findings.entries:
            places.setdefault((f.rule, f.device, f.message), []).append(f.time_ns)
        diagnosis = self._session.diagnosis
        for group in diagnosis.counter.groups.values() if diagnosis else ():
            f = group.finding
            places.setdefault((f.rule, f.device, f.message), []).extend(group.places)
        return places
