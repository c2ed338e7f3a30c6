"""Tables with a message a row: a Tektronix bus table, and the CSV of Total Phase's Data Center."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from itertools import islice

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
from i2clab.captures.formats.saleae_values import Stopwatch
from i2clab.captures.formats.table import Table
from i2clab.protocols.addresses import TEN_BIT, header
from i2clab.protocols.errors import CaptureError
from i2clab.protocols.transfer import Transfer

TEKTRONIX_TITLES = ("starttime", "address", "data", "error")
DATA_CENTER_TITLES = ("msmsus.*", "sp", "addr", "record", "data")
JOIN = 4
"""In byte times at 100 kHz, from the end of a write."""
_ADDRESS = re.compile(r"(?i)([0-9a-f]{1,3})h: ?([rw])")


class _MessageTable(Listing):
    def __init__(self, table: Table, hints: Hints) -> None:
        super().__init__(table.text, hints)
        self._table = table

    @abstractmethod
    def _rows(self) -> Iterator[Event]: ...

    def transfers(self) -> Iterator[Transfer]:
        return self._assemble(self._events())

    def _events(self) -> Iterator[Event]:
        try:
            yield from self._rows()
        except CaptureError:
            raise
        except ValueError as error:
            raise self._table.fault(str(error)) from None
        if self._table.cut:
            raise self._cut_off()


class BusTable(_MessageTable):
    """A row's errors count its bytes from 1, with those of the address."""

    guessed_stops = True

    def __init__(self, table: Table, hints: Hints) -> None:
        super().__init__(table, hints)
        found = (_ADDRESS.fullmatch(row[0]) for row in islice(table.rows("address"), SAMPLE_ROWS))
        pairs = [(int(m[1], 16), m[2] in "rR") for m in found if m and len(m[1]) < 3]
        self._eight_bits = self._has_eight_bits(pairs, 7)
        if hints.gap is None:
            self.notices.append(
                "the file has no START or STOP, so a read right after a write to the same chip is "
                "taken for a repeated START; --gap sets the pause"
            )

    def _rows(self) -> Iterator[Event]:
        watch, awaited, due, now, vague = Stopwatch(), b"", 0.0, 0, 0
        for time, address, data, error in self._table.rows(*TEKTRONIX_TITLES):
            if not address and not data:
                continue
            before, now = now, watch.ns(time)
            opening, read = self._opening(address)
            raw = opening + bytes(_byte(cell, "h") for cell in data.split())
            refused = {len(raw)} if read and data and "ack:" not in error.lower() else set()
            for numbers in re.findall(r"(?i)\bnac?k: *(\([\d, ]+\))?", error):
                refused |= set(map(int, re.findall(r"\d{1,9}", numbers))) or {1}
                vague += bool(data and not numbers)
            if opening != awaited or now > due:
                yield STOP, before, 0, False
            yield START, now, len(opening) > 1, False
            yield from ((BYTE, now, byte, count in refused) for count, byte in enumerate(raw, 1))
            awaited = b"" if read else bytes([raw[0] | 1])
            if self._hints.gap is None:
                due = now + (len(raw) + JOIN) * NOMINAL_BYTE_NS
            else:
                due = now + self._hints.gap * 1e9
        yield STOP, now, 0, False
        if vague:
            self.notices.append(
                f"{vague} rows do not say which byte was refused, and show as a refused address"
            )

    def _opening(self, cell: str) -> tuple[bytes, bool]:
        if not (match := _ADDRESS.fullmatch(cell)):
            raise ValueError(f"{cell[:20]!r} is not an address in hexadecimal, like A0h:W")
        value, read = int(match[1], 16), match[2] in "rR"
        if len(match[1]) < 3:
            return bytes([address_byte(value, read, self._eight_bits)]), read
        if self._eight_bits:  # The first digit then holds the R/W bit too.
            value = value >> 9 << 8 | value & 0xFF
        return header(value & 0x3FF | TEN_BIT, read), read


class DataCenter(_MessageTable):
    """A star marks a NACK."""

    def _rows(self) -> Iterator[Event]:
        for time, conditions, address, record, data in self._table.rows(*DATA_CENTER_TITLES):
            if not address or not re.match("(?i)(read|write) trans", record):
                continue
            if not (match := re.fullmatch(r"(\d{1,6}):(\d\d)((?:\.\d{3}){1,3})", time)):
                raise ValueError(f"{time[:20]!r} is not a time like 0:29.722.525")
            now = (60 * int(match[1]) + int(match[2])) * 10**9
            now += int(match[3].replace(".", "").ljust(9, "0"))
            digits, read = address.rstrip("*"), record[0] in "rR"
            if wide := bool(re.fullmatch("(?i)[0-3][0-9a-f]{2}", digits)):
                opening = header(int(digits, 16) | TEN_BIT, read)
            else:
                eight_bits = self._hints.address_bits == 8
                opening = bytes([address_byte(_byte(digits, ""), read, eight_bits)])
            cells = [(_byte(cell, r"\*?"), cell.endswith("*")) for cell in data.split()]
            yield START, now, wide, False
            for count, byte in enumerate(opening, 1):
                yield BYTE, now, byte, count == len(opening) and address.endswith("*")
            yield from ((BYTE, now, *cell) for cell in cells)
            if "P" in conditions.upper():
                yield STOP, now, 0, False


def _byte(cell: str, suffix: str) -> int:
    if not re.fullmatch("(?i)[0-9a-f]{2}" + suffix, cell):
        raise ValueError(f"{cell[:20]!r} is not a byte in hexadecimal")
    return int(cell[:2], 16)
