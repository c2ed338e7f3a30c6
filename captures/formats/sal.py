"""Saleae Logic 2 captures (.sal), with block versions 1 and 2.

Saleae does not publish the layout. Each digital channel is a member made of blocks of run lengths.
"""

import json
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from i2clab.captures.formats.archive import Archive, Stream
from i2clab.captures.signals.edges import (
    MAX_TICK,
    Capture,
    Channel,
    Edges,
    Times,
    Track,
    interleave,
)
from i2clab.protocols.errors import CaptureError

RUN_BYTES = 1 << 16
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)
_DIGITAL, _MAX_RATE = 100, 1e12


class _Header(NamedTuple):
    version: int
    rate: float
    blocks: int


class SaleaeCapture(Capture):
    states_rate = True

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive.path)
        self._archive = archive
        found = (re.fullmatch(r"digital-(\d{1,4})\.bin", name) for name in archive.members)
        self._members = {int(match[1]): match[0] for match in found if match}
        if not self._members:
            raise CaptureError(
                f"{self.path} holds no digital channel; for analog ones use File > Export Raw Data"
            )
        rate = self._header(Stream(archive, next(iter(self._members.values())))).rate
        self.tick_ns = self.resolution_ns = 1e9 / rate
        self._span = (0, MAX_TICK)
        names: dict[int, str] = {}
        with suppress(*_MALFORMED):  # The samples can be read without the settings.
            meta = json.loads(archive.read("meta.json"))
            settings = meta.get("data") or meta["session"]
            names = dict(_names(settings))
            self.roles = next(_roles(settings), None)
            self.claims = list(_claims(settings))
            kept = settings["captureProgress"]["processedInterval"]
            begin, end = (round(kept[key] * rate) for key in ("begin", "end"))
            if begin < end < MAX_TICK:
                self._span = (max(begin, 0), end)
        self.channels = [Channel(names.get(n, f"Channel {n}"), n) for n in sorted(self._members)]

    def _header(self, stream: Stream) -> _Header:
        magic, version, kind, rate = stream.unpack("<8siixd16x")
        if magic != b"<SALEAE>" or not 1 <= rate < _MAX_RATE:
            raise self._archive.damage()
        if kind != _DIGITAL or version not in (1, 2):
            raise CaptureError(
                f"{self.path} has block version {version}, and i2clab reads 1 and 2; "
                "use File > Export Raw Data in Logic 2"
            )
        for _ in range(2):  # The first and last sample of a trimmed capture.
            if stream.read(1) != b"\0":
                stream.read(8)
        return _Header(version, rate, stream.unpack("<Q")[0])

    def rows(self, chosen: Sequence[Channel]) -> Iterator[Edges]:
        yield from interleave([self._clipped(self._track(channel.number)) for channel in chosen])
        if self._archive.cut:
            raise self._archive.damage()

    def _clipped(self, tracks: Iterator[Track]) -> Iterator[Track]:
        begin, end = self._span
        for track in tracks:
            if track.ticks[-1] < begin:
                continue
            first = max(0, int(np.searchsorted(track.ticks, begin, "right")) - 1)
            count = int(np.searchsorted(track.ticks, end))
            ticks, high = track.ticks[first:count].clip(begin), track.high[first:count]
            if count < len(track.ticks):
                if len(ticks):
                    yield Track(np.append(ticks, end), np.append(high, high[-1]))
                return
            yield Track(ticks, high)

    def _track(self, number: int) -> Iterator[Track]:
        stream = Stream(self._archive, self._members[number])
        header = self._header(stream)
        now = 0
        gathered: list[Track] = []
        size = 0
        for block in range(header.blocks):
            if header.version == 1:
                first, end, count = stream.unpack("<QQ24xQ")
                data = stream.read(count)
                (entries,) = stream.unpack("<Q")
                level = struct.unpack_from("<I", stream.read(20 * entries).ljust(20), 16)[0]
            else:
                first, end, level, count = stream.unpack("<QQHQ")
                data = stream.read(count)
            if not now <= first <= end < MAX_TICK:
                raise self._archive.damage()
            self.progress, now = (block + 1) / header.blocks, first
            for runs in _runs(data):
                ticks = np.cumsum(np.concatenate([[now], runs]))
                if ticks[-1] > end or runs.min() < 1 or runs.max() > end:
                    raise self._archive.damage()
                high = (np.arange(len(ticks)) + level) % 2 == 1
                now, level = int(ticks[-1]), int(high[-1])
                ticks[-1], high[-1] = now - 1, high[-2]
                gathered.append(Track(ticks, high))
                if (size := size + len(ticks) + 64) > RUN_BYTES:
                    yield Track(*map(np.concatenate, zip(*gathered, strict=True)))
                    gathered, size = [], 0
            if now != end:
                raise self._archive.damage()
        if gathered:
            yield Track(*map(np.concatenate, zip(*gathered, strict=True)))


_RUN = re.compile(rb"[\x00-\x3f]|[\x40-\x7f][\x80-\xff]{0,7}[\x00-\x7f]")


def _runs(data: bytes) -> Iterator[Times]:
    """Run lengths. A first byte has 6 bits and goes on if bit 6 is set; later ones have 7."""
    offset = 0
    while offset < len(data):
        codes = _RUN.findall(data, offset, offset + RUN_BYTES)
        if not codes:
            return
        sizes = np.fromiter(map(len, codes), np.intp, len(codes))
        if offset + RUN_BYTES < len(data):  # The window may end inside a run.
            sizes = sizes[: max(1, len(sizes) - 9)]
        starts = np.cumsum(sizes) - sizes + offset
        raw = np.frombuffer(data, np.uint8)
        values = (raw[starts] & 0x3F).astype(np.int64)
        for place in range(1, int(sizes.max())):
            more = np.flatnonzero(sizes > place)
            values[more] = values[more] << 7 | raw[starts[more] + place] & 0x7F
        offset = int(starts[-1] + sizes[-1])
        yield values + 1


def _names(settings: Any) -> Iterator[tuple[int, str]]:
    for row in settings.get("rowsSettings", ()):
        channel = row.get("channel") or row
        number = channel.get("deviceChannel", channel.get("index"))
        if channel.get("type") == "Digital" and isinstance(row.get("name"), str):
            yield number, row["name"]


def _claims(settings: Any) -> Iterator[tuple[int, str]]:
    for analyzer in settings.get("analyzers", ()):
        kind = str(analyzer.get("type", ""))
        entries = analyzer.get("settings")
        for entry in entries if isinstance(entries, list) else ():
            setting = entry.get("setting", {})
            if setting.get("type") == "Channel" and isinstance(setting.get("value"), int):
                yield setting["value"], kind


def _roles(settings: Any) -> Iterator[tuple[int, int]]:
    for analyzer in settings.get("analyzers", ()):
        if analyzer.get("type") == "I2C":
            values = {s.get("title"): s["setting"].get("value") for s in analyzer["settings"]}
            if isinstance(values.get("SCL"), int) and isinstance(values.get("SDA"), int):
                yield values["SCL"], values["SDA"]
