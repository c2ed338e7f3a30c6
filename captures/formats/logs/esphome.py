"""ESPHome's log, in its three generations.

Until 2021.9 it has a line for each byte. From 2021.10 it has one for each message, as
``0x48 TX 0102``. From 2025.8.2 it has only what is written.
A write is logged before it is sent, so only the next line tells whether it failed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from i2clab.captures.formats.calls import Request
from i2clab.captures.formats.listing import BYTE, STOP, Hints
from i2clab.captures.formats.logs.esphome_lines import Entry, parse
from i2clab.captures.formats.logs.log import FAILED, Call, Log, completed, cut, refused
from i2clab.captures.formats.text import TextFile

DATA_REFUSED = "a chip refuses a byte, but the log does not say which; only its address shows"
HIDDEN_READS = (
    "this version logs no reads on Arduino, so any write may have had one after it; the models "
    "explain each write alone, and an address with no data is left out"
)
OK, ADDRESS_NACK, DATA_NACK, OTHER_ERROR = 0, 2, 3, 4
"""The results of Arduino's ``endTransmission``."""

_RECONNECTION = re.compile(r"(?:INFO|WARNING) (?:Disconnected from|Successfully connected to) ")
_WRAPPED = re.compile(r"[0-9A-F.:]{8,}")
"""The rest of a line that a terminal has wrapped."""


@dataclass
class _Held:
    """A call whose end the log has yet to tell."""

    address: int
    stamp: int | None
    written: bytearray | None = None
    reply: bytearray | None = None
    reply_size: int = 0
    is_open: bool = False
    """Whether a line is due before it is complete."""
    is_cut: bool = False
    may_read: bool = False
    """Whether a read that is not logged may follow."""
    in_scan: bool = False

    def requests(self) -> list[Request]:
        sides = ((False, self.written), (True, self.reply))
        return [
            Request(self.address, read, bytes(data)) for read, data in sides if data is not None
        ]


class EsphomeLog(Log):
    guesses = (
        "ESPHome logs no STOPs, so a write and a read that were two calls show as two transfers; "
        "only its serial log is sure to have every line"
    )

    def __init__(self, text: TextFile, hints: Hints, prefix: str) -> None:
        super().__init__(text, hints, prefix)
        self.unjudged.add("bus.reads-ff")
        self._held: _Held | None = None
        self._announced: int | None = None
        """How many bytes the next call is to write, where the log announces that."""
        self._scanned: int | None = None
        """The address of the last call, if that was part of a scan whose refusals are logged."""
        self._found: set[int] = set()
        self._begun = False

    def _read(self, line: str) -> Iterator[Call]:
        if entry := parse(line):
            yield from getattr(self, f"_on_{entry.kind}")(entry)
            self._begun = self._begun or entry.kind != "found"
        elif self._begun and _RECONNECTION.search(line):
            yield from self._flush()
            self._lose()
        elif self._held and _WRAPPED.fullmatch(line):
            self._held.is_cut = True

    def _flush(self) -> Iterator[Call]:
        """No failure has followed the call that is held."""
        held, self._held = self._held, None
        if not held:
            return
        self._scanned, requests = held.address if held.in_scan else None, held.requests()
        if held.is_open and not held.reply:
            self._lose()
            return
        if held.is_cut or held.is_open or held.reply == bytearray():
            # Where a read has too few lines, any of its bytes may be the missing one.
            call = self._cut(requests)._replace(doubtful=held.is_open)
        elif held.may_read:
            if not held.written:
                self._lose(HIDDEN_READS)
                self.unjudged.add("bus.stops-answering")  # This may be the end of a poll.
                return
            self._note(HIDDEN_READS)
            is_pointer = len(held.written) == 1
            call = cut(requests) if is_pointer else completed(requests)._replace(lost=True)
        else:
            call = completed(requests)
        yield call._replace(stamp=held.stamp)

    def _stray(self) -> Iterator[Call]:
        """A line belongs to a call whose first line is missing."""
        yield from self._flush()
        if self._begun:
            self._lose()
        else:
            self._begins_inside()

    def _begin_read(self, entry: Entry) -> Iterator[Call]:
        """Hold a read. It joins the write before it only for a chip that works no other way."""
        address, held = entry.number("address"), self._held
        joins = held and held.address == address and address in self.need_restart
        if not (held and joins and held.reply is None and not (held.is_open or held.is_cut)):
            yield from self._flush()
            held = self._held = _Held(address, entry.stamp)
        held.reply = bytearray()

    def _fail(self, status: int | None) -> Iterator[Call]:
        """End the held call with a status of Arduino's, or with a NACK in an unknown place."""
        held, self._held = self._held, None
        assert held
        requests = held.requests()
        self._scanned = held.address if held.written == bytearray() else None
        if status is None:
            call = self._refused_somewhere(requests)
        elif status == ADDRESS_NACK:
            call = refused(requests, len(requests) - 1)
        elif status == DATA_NACK and held.written and len(held.written) == 1:
            start = cut([Request(held.address, False, b"")]).events
            call = Call([*start, (BYTE, 0, held.written[0], True), (STOP, 0, 0, False)])
        elif status == DATA_NACK:
            self._note(DATA_REFUSED)
            call = cut([Request(held.address, False, b"")])
        else:
            self._lose(FAILED)
            return
        yield call._replace(stamp=held.stamp)

    # A line for each byte.

    def _on_begin(self, entry: Entry) -> Iterator[Call]:
        yield from self._flush()
        self._held = _Held(entry.number("address"), entry.stamp, bytearray(), is_open=True)

    def _on_request(self, entry: Entry) -> Iterator[Call]:
        yield from self._begin_read(entry)
        assert self._held
        self._held.is_open, self._held.reply_size = True, entry.number("size", 10)

    def _on_byte(self, entry: Entry) -> Iterator[Call]:
        held, read = self._held, entry.fields["verb"] == "Received"
        if not (held and held.is_open and read == (held.reply is not None)):
            yield from self._stray()
            return
        data = held.reply if read else held.written
        assert data is not None
        data += bytes.fromhex(entry.fields["hex"] or "")
        if read and len(data) >= held.reply_size:
            held.is_open = False
            yield from self._flush()

    def _on_ended(self, entry: Entry) -> Iterator[Call]:
        held = self._held
        if not (held and held.is_open and held.reply is None):
            yield from self._stray()
            return
        held.is_open = False
        if (status := entry.number("status")) != OK:
            yield from self._fail(status)
        elif held.address not in self.need_restart:
            yield from self._flush()

    def _on_no_reply(self, entry: Entry) -> Iterator[Call]:
        if not (self._held and self._held.is_open and self._held.reply == bytearray()):
            yield from self._begin_read(entry)
        yield from self._fail(ADDRESS_NACK)

    # A line for each message.

    def _on_sizes(self, entry: Entry) -> Iterator[Call]:
        yield from self._flush()
        self._announced = entry.number("written", 10)

    def _on_sent(self, entry: Entry) -> Iterator[Call]:
        address, (data, is_cut) = entry.number("address"), entry.data()
        if (held := self._held) and held.in_scan and not data and address > held.address + 1:
            held.is_open = True  # Lines are lost, and its refusal may be one of them.
        yield from self._flush()
        held = self._held = _Held(address, entry.stamp, data, is_cut=is_cut)
        held.in_scan = not data and self._scanned == address - 1
        if self._announced is not None:
            held.is_cut = len(data) != self._announced
        elif not held.in_scan:
            held.may_read = entry.level == "V" and entry.tag != "i2c.idf"
        self._announced = None

    def _on_asked(self, entry: Entry) -> Iterator[Call]:
        address, held = entry.number("address"), self._held
        if not (held and held.address == address and held.reply is None):
            yield from self._flush()
            held = self._held = _Held(address, entry.stamp)
        if not held.is_cut:
            held.reply, held.may_read = bytearray(), False
        self._announced = None

    def _on_received(self, entry: Entry) -> Iterator[Call]:
        yield from self._begin_read(entry)
        assert self._held
        self._held.reply, self._held.is_cut = entry.data()
        yield from self._flush()

    def _on_read_failed(self, entry: Entry) -> Iterator[Call]:
        held = self._held
        if held and held.may_read and held.address == entry.number("address"):
            held.written, held.reply = held.written or None, bytearray()
        else:
            yield from self._begin_read(entry)
        # Arduino gives the number of bytes that it got, which is 0 after a NACK.
        if (entry.fields["cause"] or "").endswith(("not acked", "with error 0")):
            yield from self._fail(ADDRESS_NACK)
        else:
            yield from self._fail(OTHER_ERROR)

    def _on_write_failed(self, entry: Entry) -> Iterator[Call]:
        held, cause = self._held, entry.fields["cause"] or ""
        if not held or (entry.fields["address"] and entry.number("address") != held.address):
            yield from self._stray()
        elif match := re.search(r"not ack\w+(?:: (\d))?", cause):
            yield from self._fail(int(match[1]) if match[1] else None)
        else:
            yield from self._fail(OTHER_ERROR)

    def _on_found(self, entry: Entry) -> Iterator[Call]:
        if (address := entry.number("address")) not in self._found:
            self._found.add(address)
            self._note(f"ESPHome's scan found 0x{address:02X}")
        yield from ()

    def _on_damaged(self, entry: Entry) -> Iterator[Call]:
        if self._held and self._held.reply is None:
            self._held.is_cut = True  # The line may have told of its failure.
        yield from self._flush()
        self._lose()
