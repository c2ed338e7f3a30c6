"""Lists of bytes with no START or STOP: Saleae's analyzer export and combined list, or Kingst's."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple

from i2clab.captures.formats.listing import (
    BYTE,
    NOMINAL_BYTE_NS,
    SAMPLE_ROWS,
    START,
    STOP,
    Event,
    Hints,
    Listing,
    address_byte,
)
from i2clab.captures.formats.saleae_values import Radix, Stopwatch
from i2clab.captures.formats.table import Table
from i2clab.protocols.errors import CaptureError
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import format_ns

ANALYZER_TITLES = ("time.*", "address", "data", "readwrite")
COMBINED_TITLES = ("time.*", "analyzername", "decodedprotocolresult")
SLOWEST_BYTE_NS = 1_000_000
SPLIT, JOIN = 1.8, 4.0
"""In byte times. A new message costs at least the time of its address byte."""
RESULT = re.compile(r"(?i)(?:setup\s(write|read)\sto\s\[(.+)\]|(.+?))\s*\+\s*(ack|nak|missing.*)")


class _Row(NamedTuple):
    time: int
    packet: object
    """Changes with each START, where the file knows of it."""
    address: int
    read: bool
    value: int | None
    """None for an address alone."""
    nack: bool

    def continues(self, last: "_Row") -> bool:
        return (self.packet, self.address, self.read) == (last.packet, last.address, last.read)


class _ByteList(Listing):
    guessed_stops = True

    def __init__(self, table: Table, hints: Hints) -> None:
        super().__init__(table.text, hints)
        self._table = table
        self._prepare()
        sample: list[_Row] = []
        with suppress(ValueError):
            sample.extend(islice(self._rows(), SAMPLE_ROWS))
        # Logic 2 numbers every packet 0, and always writes 7 bits.
        self._numbered = len({row.packet for row in sample if row.packet != ""}) > 1
        pairs = ((row.address, row.read) for row in sample)
        self._eight_bits = self._has_eight_bits(pairs, 8 if self._numbered else 7)
        steps: dict[int, list[int]] = {}
        for one, other in pairwise(sample):
            if other.continues(one) and 0 < other.time - one.time <= SLOWEST_BYTE_NS:
                steps.setdefault(one.address >> self._eight_bits, []).append(other.time - one.time)
        self._byte_ns = {chip: sorted(found)[len(found) // 4] for chip, found in steps.items()}
        self._usual_ns = min(self._byte_ns.values(), default=NOMINAL_BYTE_NS)
        if hints.gap is None:
            split = f", and a pause of {format_ns(SPLIT * self._usual_ns)} in a write for a STOP"
            self.notices.append(
                "the file has no START or STOP, so a read within about "
                f"{format_ns(JOIN * self._usual_ns)} of a write is taken for a repeated START"
                f"{'' if self._numbered else split}; --gap sets the pause"
            )

    def _is_within(self, byte_times: float, last: _Row, row: _Row) -> bool:
        if self._hints.gap is not None:
            return row.time - last.time <= self._hints.gap * 1e9
        byte = self._byte_ns.get(row.address >> self._eight_bits, self._usual_ns)
        return row.time - last.time <= byte_times * byte

    @abstractmethod
    def _prepare(self) -> None: ...

    @abstractmethod
    def _rows(self) -> Iterator[_Row]: ...

    def transfers(self) -> Iterator[Transfer]:
        return self._assemble(self._events())

    def _events(self) -> Iterator[Event]:
        last = None
        try:
            for row in self._rows():
                if last is None or self._begins_message(last, row):
                    first = address_byte(row.address, row.read, self._eight_bits)
                    if last and not self._repeats_start(last, row):
                        yield STOP, last.time, 0, False
                    yield START, row.time, 0, False
                    yield BYTE, row.time, first, row.value is None and row.nack
                if row.value is not None:
                    yield BYTE, row.time, row.value, row.nack
                last = row
        except CaptureError:
            raise
        except ValueError as error:
            raise self._table.fault(str(error)) from None
        if self._table.cut:
            raise self._cut_off()
        if last:
            yield STOP, last.time, 0, False

    def _begins_message(self, last: _Row, row: _Row) -> bool:
        if row.value is None or not row.continues(last):
            return True
        if self._numbered:
            return False
        # A read goes on until its NACK, however long a chip stretches the clock.
        return last.nack or not (row.read or self._is_within(SPLIT, last, row))

    def _repeats_start(self, last: _Row, row: _Row) -> bool:
        same = row.address >> self._eight_bits == last.address >> self._eight_bits
        turns = row.read and not last.read and not last.nack
        return same and turns and self._is_within(JOIN, last, row)


class AnalyzerExport(_ByteList):
    def _prepare(self) -> None:
        rows = islice(self._table.rows("address", "data"), SAMPLE_ROWS)
        self._radix = Radix(cell for row in rows for cell in row)

    def _rows(self) -> Iterator[_Row]:
        watch, byte = Stopwatch(), self._radix.byte
        titles = ("time.*", "packetid", "address", "data", "readwrite", "ack.*")
        answered = any(title.startswith("ack") for title in self._table.titles)
        for time, packet, address, data, direction, answer in self._table.rows(*titles):
            if not address and not direction:
                continue  # A note or a total.
            read, now = direction.lower().startswith("r"), watch.ns(time)
            if direction.lower() not in ("read", "write", "r", "w"):
                raise ValueError(f"{direction[:20]!r} is neither Read nor Write")
            if answered and not re.match("(?i)ack$|nac?k$|missing", answer):
                raise ValueError(f"{answer[:20]!r} is neither ACK nor NAK")
            if answer.lower() == "ack" and not data:
                raise ValueError("an acknowledged row has no data")
            several = re.fullmatch(r"(?i)0x\w\w( +0x\w\w)+", data)
            values = data.split() if several else [data]
            for count, cell in enumerate(values, 1):
                nack = answer.lower() != "ack" if answered else read and count == len(values)
                yield _Row(now, packet, byte(address), read, byte(cell) if cell else None, nack)


class CombinedList(_ByteList):
    """Logic 1's list of all analyzers. Rows of other protocols, and notes, are passed over."""

    def _prepare(self) -> None:
        rows = islice(self._table.rows(*COMBINED_TITLES), SAMPLE_ROWS)
        found = [(name, match) for _, name, text in rows if (match := RESULT.fullmatch(text))]
        if not found:
            raise CaptureError(f"{self.path} holds no I2C results; add the I2C analyzer and export")
        if not self._table.has(COMBINED_TITLES[0]):
            self._untimed()
        self._bus = self._choose_bus(name for name, _ in found)
        self._radix = Radix(match[2] or match[3] for _, match in found)

    def _rows(self) -> Iterator[_Row]:
        watch, byte = Stopwatch(), self._radix.byte
        row = None
        for time, name, text in self._table.rows(*COMBINED_TITLES):
            if name != self._bus:
                continue
            if not (match := RESULT.fullmatch(text)):
                raise ValueError(f"{text[:30]!r} is not an I2C result")
            now = watch.ns(time) if self.timed else self._table.line * NOMINAL_BYTE_NS
            nack = match[4].lower() != "ack"
            if match[1]:
                read = match[1].lower() == "read"
                yield (row := _Row(now, self._table.line, byte(match[2]), read, None, nack))
            elif row:
                yield row._replace(time=now, value=byte(match[3]), nack=nack)
            else:
                self._begins_inside()
