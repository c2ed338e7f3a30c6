"""sigrok and PulseView sessions (.sr), versions 1 and 2."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from typing import BinaryIO

import numpy as np

from i2clab.captures.formats.archive import Archive, ini
from i2clab.captures.signals.edges import Capture, Channel, Edges, Levels, level_type
from i2clab.protocols.errors import CaptureError

MAX_UNITSIZE = 32
WIDEST_WORD = 8
MEMBER_BYTES = 4 << 20


def parse_rate(text: str) -> float | None:
    """A sample rate as sigrok writes it. In either case, m means mega."""
    match = re.match(r"(?i)\s*(\d{1,12}(?:[.,]\d*)?)\s*([kmg]?)", text)
    if not match:
        return None
    scale: int = 1000 ** " kmg".index(match[2].lower() or " ")
    rate = float(match[1].replace(",", ".")) * scale
    return rate if rate >= 1 else None


class SigrokSession(Capture):
    def __init__(self, archive: Archive) -> None:
        super().__init__(archive.path)
        self._archive = archive
        settings: dict[str, str] = {}
        with suppress(KeyError, *([CaptureError] if archive.cut else [])):
            settings = ini(archive.read("metadata"))
        self._members = self._data_members(settings.get("capturefile", "logic-1"))
        if not self._members:
            if archive.cut:
                raise archive.damage()
            raise CaptureError(f"{self.path} holds no logic samples; capture digital channels")
        size = settings.get("unitsize", "") or self._guess_unitsize()
        if not re.fullmatch("[0-9]{1,2}", size) or not 0 < int(size) <= MAX_UNITSIZE:
            raise CaptureError(
                f"{self.path}: unitsize={size[:20]} is not 1 to {MAX_UNITSIZE}; save it again"
            )
        self._unitsize = int(size)
        numbers = range(8 * self._unitsize)
        self.channels = [
            Channel(settings[f"probe{n + 1}"], n) for n in numbers if f"probe{n + 1}" in settings
        ] or [Channel(str(n), n) for n in numbers]
        if rate := parse_rate(settings.get("samplerate", "")):
            self.tick_ns = self.resolution_ns = 1e9 / rate
            self.states_rate = True

    def _data_members(self, base: str) -> list[str]:
        if base in self._archive.members:
            return [base]
        found = (re.fullmatch(re.escape(base) + r"-(\d{1,9})", n) for n in self._archive.members)
        numbered = {int(match[1]): match[0] for match in found if match}
        count = next(n for n in range(len(numbered) + 1) if n + 1 not in numbered)
        self._gap = count < len(numbered)
        return [numbered[n + 1] for n in range(count)]

    _gap = False

    def _guess_unitsize(self) -> str:
        """Version 1 keeps its metadata last, so a cut takes it. Samples repeat at their size."""
        data = np.frombuffer(next(self._archive.pieces(self._members[0]), b""), np.uint8)
        self.notices.append("the file's metadata is lost, with its channel names")
        return str(min((1, 2, 4), key=lambda n: n * np.count_nonzero(data[n:] != data[:-n])))

    def rows(self, chosen: Sequence[Channel]) -> Iterator[Edges]:
        size, picker = self._unitsize, _Picker(chosen, self._unitsize)
        total = sum(self._archive.members[name].size for name in self._members) or 1
        position, spare = 0, b""
        for name in self._members:
            for piece in self._archive.pieces(name):
                data = spare + piece if spare else piece
                count = len(data) // size
                spare = data[count * size :]
                if not count:
                    continue
                at, levels = picker.changes(data, count)
                at += position
                position += count
                self.progress = min(1.0, position * size / total)
                yield Edges(at, levels)
        if self._archive.cut or self._gap:
            raise self._archive.damage()


class _Picker:
    """Takes some channels out of samples of ``size`` bytes."""

    def __init__(self, chosen: Sequence[Channel], size: int) -> None:
        kind = level_type(len(chosen))
        self._tables: dict[int, Levels] = {} if chosen else {0: np.zeros(256, np.uint8)}
        """For each byte of a sample that has chosen channels: the levels for each of its values."""
        mask = np.zeros(size, np.uint8)
        for place, channel in enumerate(chosen):
            column, bit = divmod(channel.number, 8)
            mask[column] |= 1 << bit
            table = self._tables.setdefault(column, np.zeros(256, kind))  # type: ignore[arg-type]
            table[np.arange(256) >> bit & 1 == 1] |= kind(1 << place)
        self._mask = mask.view(f"<u{math.gcd(size, WIDEST_WORD)}")
        """Samples are compared in the widest words that they consist of."""
        self._words = np.flatnonzero(self._mask).tolist() or [0]

    def changes(self, data: bytes, count: int) -> Edges:
        """The first and last of ``count`` samples, and those that differ from the one before."""
        mask = self._mask
        samples = np.ndarray((count, len(mask)), mask.dtype, data)
        first, *others = [samples[:, word] & mask[word] for word in self._words]
        moved = np.empty(count, np.bool_)
        np.not_equal(first[1:], first[:-1], out=moved[1:])
        for other in others:
            moved[1:] |= other[1:] != other[:-1]
        moved[0] = moved[-1] = True
        (at,) = moved.nonzero()
        picked = samples.take(at, axis=0).view(np.uint8)
        parts = [table.take(picked[:, column]) for column, table in self._tables.items()]
        return Edges(at, reduce(np.bitwise_or, parts))


def write(file: BinaryIO, names: Sequence[str], chunks: Iterable[Edges], tick_ns: int) -> None:
    """Write a version 2 session. The first row is at 0, and the last gives the end."""
    import zipfile

    size = next(size for size in (1, 2, 4, 8) if len(names) <= 8 * size)
    rate = 10**9 // tick_ns
    scale, prefix = next(p for p in ((10**6, "M"), (10**3, "k"), (1, "")) if not rate % p[0])
    rows = ["[global]", "sigrok version=0.5.2", "", "[device 1]", "capturefile=logic-1"]
    rows += [f"total probes={len(names)}", f"samplerate={rate // scale} {prefix}Hz"]
    rows += ["total analog=0", *(f"probe{n}={name}" for n, name in enumerate(names, 1))]
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        archive.writestr("version", "2", zipfile.ZIP_STORED)
        archive.writestr("metadata", "\n".join([*rows, f"unitsize={size}", ""]))
        for number, samples in enumerate(_members(chunks, size), 1):
            archive.writestr(f"logic-1-{number}", samples)


def _members(chunks: Iterable[Edges], size: int) -> Iterator[bytearray]:
    """The samples, of ``size`` bytes each, in pieces of `MEMBER_BYTES` and a last one."""
    member, position = bytearray(), 0
    ticks, levels = np.zeros(0, np.int64), np.zeros(0, f"<u{size}")
    for edges in chunks:
        ticks = np.concatenate([ticks[-1:], edges.ticks])
        levels = np.concatenate([levels[-1:], edges.levels.astype(levels.dtype)])
        while position < ticks[-1]:
            end = min(int(ticks[-1]), position + (MEMBER_BYTES - len(member)) // size)
            low, high = np.searchsorted(ticks, [position, end - 1], side="right")
            lengths = np.diff(np.concatenate([[position], ticks[low:high], [end]]))
            member += np.repeat(levels[low - 1 : high], lengths).tobytes()
            position = end
            if len(member) == MEMBER_BYTES:
                yield member
                member = bytearray()
    yield member + levels[-1:].tobytes()
