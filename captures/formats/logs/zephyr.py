"""What Zephyr logs with ``CONFIG_I2C_DUMP_MESSAGES``, or for ``i2c_dump_msgs``.

A call is a line with its bus and address, and then a line for each message, whose bytes follow it
or are in a hexdump. It is logged after it has ended, and alike whether it worked or failed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from i2clab.captures.formats.calls import NOSTART, Request
from i2clab.captures.formats.listing import Hints
from i2clab.captures.formats.logs.log import FAILED, Call, Log, completed
from i2clab.captures.formats.logs.stamps import stamp_ns
from i2clab.captures.formats.text import TextFile
from i2clab.protocols.addresses import TEN_BIT

PROBE = "a message with no data is left out, since the log does not say whether it was answered"
NO_WRITE = "a call begins with a repeated START, so the write before that may be missing"
MAX_ADDRESS, MAX_SEVEN_BITS = 0x3FF, 0x7F
_HEADER = re.compile(r"I2C msg: (?P<bus>.{0,80}), addr=(?P<address>[0-9a-fA-F]{1,4})\b")
_MESSAGE = re.compile(
    r"(?<!\S)(?P<side>[RW]) +(?P<restart>Sr +)?(?P<stop>P +)?len=(?P<size>[0-9a-fA-F]{2,5}):"
    r"(?P<hex>(?: +[0-9a-fA-F]{2}(?!\S))*)"
)
_CONTENTS = re.compile(r"(?:^|\s)contents:$")
_ROW = re.compile(r"(?<!\S)((?:[0-9a-fA-F]{2} +){1,16}+)\|")
_OTHER_MESSAGE = re.compile(r"<(?:err|wrn|inf|dbg)> |(?<!\S)[EWID]: ")
_DROPPED = re.compile(r"--- \d+ messages dropped ---")
_DRIVER_ERROR = re.compile(
    r"<err> i2c\w*[.:]|<(?:wrn|dbg)> i2c\w+[.:].*\bNACK\b|(?<!\S)E: Error 0x0BAE000[12] "
)
_NACK = re.compile(r"(?i)\bnack|\bnak\b|no ack|0x0BAE000[12]")
"""The numbers are nrfx's codes for a refused address and a refused byte."""


@dataclass
class _Message:
    read: bool
    restart: bool
    stop: bool
    size: int
    data: bytearray

    @property
    def is_whole(self) -> bool:
        return len(self.data) == self.size


@dataclass
class _Dump:
    bus: str
    address: int
    stamp: int | None
    error: str
    """What the controller's driver logged just before."""
    messages: list[_Message] = field(default_factory=list)

    def requests(self) -> list[Request]:
        """Its messages, up to the first that lacks bytes."""
        requests: list[Request] = []
        for message in self.messages:
            goes_on = requests and requests[-1].read == message.read and not message.restart
            data = bytes(message.data[: message.size])
            requests.append(Request(self.address, message.read, data, NOSTART if goes_on else 0))
            if not message.is_whole:
                break
        return requests


class ZephyrDump(Log):
    guessed_acks = True
    guesses = (
        "Zephyr logs a call alike whether it worked or failed, so each shows as acknowledged "
        "unless the controller's driver logged an error; a failed read shows its buffer's old bytes"
    )

    def __init__(self, text: TextFile, hints: Hints, prefix: str) -> None:
        super().__init__(text, hints, prefix)
        self._dump: _Dump | None = None
        self._in_hexdump = self._logs_stops = self._begun = False
        self._error = ""

    def _read(self, line: str) -> Iterator[Call]:
        dump = self._dump
        if self._in_hexdump and dump and (row := _ROW.search(line)):
            dump.messages[-1].data += bytes.fromhex(row[1])
        elif header := _HEADER.search(line):
            yield from self._flush()
            self._begin(header, stamp_ns(line[: header.start()]))
        elif message := _MESSAGE.search(line):
            self._add(message)
        elif _CONTENTS.search(line):
            self._in_hexdump = bool(dump and dump.messages and not dump.messages[-1].data)
        elif _DROPPED.search(line):
            yield from self._flush()
            self._lose()
        elif _OTHER_MESSAGE.search(line):
            self._in_hexdump = False  # Its own hexdump may follow.
            if _DRIVER_ERROR.search(line):
                self._error += line[-200:] if len(self._error) < 2000 else ""
        if (
            (dump := self._dump)
            and dump.messages
            and len(dump.messages[-1].data) >= (dump.messages[-1].size)
        ):
            self._in_hexdump = False
            if dump.messages[-1].stop:
                yield from self._flush()

    def _begin(self, header: re.Match[str], stamp: int | None) -> None:
        address, self._begun = int(header["address"], 16), True
        if address > MAX_ADDRESS:
            self._lose()
            return
        address |= TEN_BIT if address > MAX_SEVEN_BITS else 0
        self._dump = _Dump(header["bus"], address, stamp, self._error)
        self._error = ""

    def _add(self, match: re.Match[str]) -> None:
        self._in_hexdump = False
        restart, stop = bool(match["restart"]), bool(match["stop"])
        self._logs_stops = self._logs_stops or restart or stop
        if self._dump and not any(message.stop for message in self._dump.messages[-1:]):
            size, data = int(match["size"], 16), bytearray.fromhex(match["hex"])
            self._dump.messages.append(_Message(match["side"] == "R", restart, stop, size, data))
        elif self._begun:
            self._lose()
        else:
            self._begins_inside()

    def _flush(self) -> Iterator[Call]:
        dump, self._dump, self._in_hexdump = self._dump, None, False
        if not dump:
            return
        requests = dump.requests()
        if not requests:
            self._lose()
            return
        if _NACK.search(dump.error):
            call = self._refused_somewhere(requests)
        elif dump.error:
            self._lose(FAILED)
            return
        elif not any(message.size for message in dump.messages):
            self._note(PROBE)
            return
        elif all(message.is_whole for message in dump.messages) and (
            dump.messages[-1].stop or not self._logs_stops
        ):
            call = completed(requests)
        else:
            # Where a hexdump has too few rows, any of them may be the missing one.
            is_holed = any(m.data and not m.is_whole for m in dump.messages)
            call = self._cut(requests)._replace(doubtful=is_holed)
        if dump.messages[0].read and dump.messages[0].restart:
            self._lose(NO_WRITE)
        yield call._replace(stamp=dump.stamp, bus=dump.bus)
