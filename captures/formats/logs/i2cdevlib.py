"""What I2Cdevlib prints with ``I2CDEV_SERIAL_DEBUG``: a line for each access to registers."""

import re
from collections.abc import Iterator

from i2clab.captures.formats.calls import Request
from i2clab.captures.formats.listing import Hints
from i2clab.captures.formats.logs.log import Call, Log, completed, refused
from i2clab.captures.formats.logs.stamps import stamp_ns
from i2clab.captures.formats.text import TextFile

WIRE_BUFFER = 32
"""The bytes in one message of an AVR's Wire library. Other cores take more."""
LONG_READ = (
    f"a read of over {WIRE_BUFFER} bytes shows in pieces, as an AVR makes it, and the models "
    "see only the first"
)
LONG_WRITE = f"a write has over {WIRE_BUFFER} bytes, which an AVR cuts short, so no model sees it"
FAILED_READ = "a read gives no bytes, which shows as a refused address"
AFTER_FAILED_READ = "a write shows as refused, because the last read from its address failed"
STOPS_ANSWERING = "bus.stops-answering"
_ACCESS = re.compile(
    r"I2C \(0x(?P<address>[0-7]?[0-9A-Fa-f])\) (?P<verb>reading|writing) (?P<count>\d{1,3}) "
    r"(?P<unit>bytes|words) (?:from|to) 0x(?P<register>[0-9A-Fa-f]{1,2})(?:\.\.\.|…)"
    r"(?P<values>[0-9A-Fa-f ]*+)(?P<done>\. Done(?: \((?P<got>-?\d{1,3}) read\)|\.))?"
)
_TRACE = re.compile(r"I2C \(0x|\. Done(?: \(-?\d+ read\))?\.")


class I2CdevLog(Log):
    guessed_acks = True
    guesses = "I2Cdevlib does not log whether a write worked, so writes show as acknowledged"

    def __init__(self, text: TextFile, hints: Hints, prefix: str) -> None:
        super().__init__(text, hints, prefix)
        self._answers: dict[int, bool] = {}
        """For each address, whether its last read worked."""
        self._begun = False

    def _read(self, line: str) -> Iterator[Call]:
        accesses = list(_ACCESS.finditer(line))
        if not accesses and _TRACE.search(line):
            if self._begun:
                self._lose()
            else:
                self._begins_inside()
        for access in accesses:
            self._begun = True
            stamp = stamp_ns(line[: accesses[0].start()])
            yield from (call._replace(stamp=stamp) for call in self._access(access))

    def _flush(self) -> Iterator[Call]:
        yield from ()

    def _access(self, access: re.Match[str]) -> Iterator[Call]:
        address, register = int(access["address"], 16), bytes([int(access["register"], 16)])
        count, width = int(access["count"]), 2 if access["unit"] == "words" else 1
        # Numbers have no leading zeros, so the last of a line that is cut may be cut too.
        values = access["values"].split() if access["done"] else access["values"].split(" ")[:-1]
        if len(values) > count or not all(0 < len(value) <= 2 * width for value in values):
            self._lose()
            return
        data = b"".join(int(value, 16).to_bytes(width, "big") for value in values)
        is_whole = bool(access["done"]) and len(values) == count
        if access["done"] and values and not is_whole and access["got"] in (None, str(count)):
            self._lose()  # Values are lost from the middle, so the rest have moved.
        elif access["verb"] == "writing":
            yield self._write(Request(address, False, register + data), is_whole)
        elif count and not data and access["got"] in ("0", "-1", "255"):
            yield from self._failed_read(Request(address, False, register))
        elif count:
            self._answers[address] = True
            yield from self._reads(Request(address, False, register), data, is_whole)

    def _write(self, write: Request, is_whole: bool) -> Call:
        if self._answers.get(write.address) is False:
            self._note(AFTER_FAILED_READ)
            return refused([write])._replace(doubtful=True, lost=True)
        if not is_whole:
            return self._cut([write])
        if len(write.data) > WIRE_BUFFER:
            self._note(LONG_WRITE)
            return completed([write])._replace(doubtful=True, lost=True)
        return completed([write])

    def _failed_read(self, pointer: Request) -> Iterator[Call]:
        self._note(FAILED_READ)
        if pointer.address not in self._answers:  # Only writes can make it seem to have answered.
            self.unjudged.add(STOPS_ANSWERING)
        self._answers[pointer.address] = False
        yield refused([pointer])._replace(doubtful=True)
        yield refused([Request(pointer.address, True, b"")])._replace(doubtful=True)

    def _reads(self, pointer: Request, data: bytes, is_whole: bool) -> Iterator[Call]:
        """The library sends the same register again for each piece."""
        if len(data) > WIRE_BUFFER:
            self._note(LONG_READ)
        for start in range(0, max(len(data), 1), WIRE_BUFFER):
            read = [Request(pointer.address, True, data[start : start + WIRE_BUFFER])]
            is_last = start + WIRE_BUFFER >= len(data)
            yield completed([pointer])._replace(doubtful=start > 0)
            call = self._cut(read) if is_last and not is_whole else completed(read)
            yield call._replace(doubtful=start > 0)
