"""A terminal's record of ``i2ctransfer``: what ``-v`` prints, and the commands as typed.

A failed transfer prints no messages, so only its command tells what was tried.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from i2clab.captures.formats import calls
from i2clab.captures.formats.calls import Request
from i2clab.captures.formats.listing import Hints
from i2clab.captures.formats.logs.log import FAILED, Call, Log, completed
from i2clab.captures.formats.logs.stamps import stamp_ns
from i2clab.captures.formats.text import TextFile

UNKNOWN = "a command's traffic is not in the log, so the models forget what they knew"
UNHEEDED = "a call ignores or skips ACK bits, which show as usual"
MAX_ADDRESS, MAX_LENGTH, MAX_MESSAGES = 0x7F, 0xFFFF, 42
_FLAGS = {
    "ignore NACK": calls.IGNORE_NAK,
    "no master ACK/NACK bit": calls.NO_RD_ACK,
    "emit STOP": calls.FORCED_STOP,
    "skip repeated start": calls.NOSTART,
    "toggle read/write bit": calls.REV_DIR_ADDR,
}
_BYTES = r"(?P<bytes>(?: +0x[0-9a-fA-F]{2}(?!\S))*+)"
_MESSAGE = re.compile(
    r"msg (?P<index>\d{1,3}): addr 0x(?P<address>[0-7][0-9a-fA-F]), (?P<side>read|write), "
    rf"len (?P<size>\d{{1,5}}|TBD)(?P<flags>(?:, (?!buf)[A-Za-z/ ]+)*+)(?:, buf{_BYTES})?"
)
_REPLY = re.compile(r"(?:^|\] |-> )\s*+(?P<bytes>0x[0-9a-fA-F]{2}(?: +0x[0-9a-fA-F]{2})*+)$")
_COMMAND = re.compile(
    r"(?:^|[$#%>+] )\s*+(?:sudo +)?(?:/[\w/]+/)?(?P<program>i2c(?:transfer|set|get|dump)) +"
    r"(?P<arguments>(?!version).*)"
)
_DESCRIPTION = re.compile(r"(?P<side>[rw])(?P<size>\w+|\?)(?:@(?P<address>\w+))?")
_PREVIEW = re.compile(r"I will send the following messages to device file \S*?(\d+):")
_FAILED = re.compile(r"Error: Sending messages failed: (.*)")
_NACK = re.compile("No such device or address|Remote I/O error|Input/output error")
_PARTLY = re.compile(r"Warning: only (\d+)/\d+ messages were sent")
_NOT_SENT = re.compile(r"Error: |Aborting on user request|not found|Usage: ")


@dataclass
class _Message:
    address: int
    read: bool
    size: int | None
    """None if the chip is to say."""
    data: bytes = b""
    flags: int = 0

    @property
    def is_whole(self) -> bool:
        return len(self.data) == self.size or (self.size is None and bool(self.data))

    def request(self) -> Request:
        return Request(self.address, self.read, self.data, self.flags)


@dataclass
class _Run:
    """One run of the program."""

    stamp: int | None
    bus: str = ""
    planned: list[_Message] = field(default_factory=list)
    """From the command, or from its request for confirmation."""
    printed: list[_Message] = field(default_factory=list)
    is_confirming: bool = False
    sent: int | None = None
    """How many messages went through, if not all."""


def _integer(word: str) -> int:
    """As C reads it, where a leading zero means octal."""
    return int(word, 8) if re.fullmatch("0[0-7]+", word) else int(word, 0)


def _filled(value: int, suffix: str, count: int) -> Iterator[int]:
    """The bytes that a suffix stands for."""
    for _ in range(count):
        yield value
        if suffix == "p":
            value = ((value ^ 27) + 13) & 0xFF
            value = value << 1 | value >> 7
        value = (value + {"+": 1, "-": -1}.get(suffix, 0)) & 0xFF


def _planned(words: list[str]) -> list[_Message]:
    """The messages of a command. `ValueError` if it has anything else, such as a variable."""
    messages: list[_Message] = []
    for word in words:
        last = messages[-1] if messages else None
        if last and not last.read and not last.is_whole:
            suffix = word[-1] if word[-1] in "=+-p" else ""
            count = (last.size or 0) - len(last.data) if suffix else 1
            last.data += bytes(_filled(_integer(word.removesuffix(suffix)), suffix, count))
            continue
        if not (match := _DESCRIPTION.fullmatch(word)) or not (last or match["address"]):
            raise ValueError(word)
        address = _integer(match["address"]) if match["address"] else messages[-1].address
        size = None if match["size"] == "?" else _integer(match["size"])
        if address > MAX_ADDRESS or (size or 0) > MAX_LENGTH or len(messages) == MAX_MESSAGES:
            raise ValueError(word)
        messages.append(_Message(address, match["side"] == "r", size))
    return messages


class I2cTransferLog(Log):
    def __init__(self, text: TextFile, hints: Hints, prefix: str) -> None:
        super().__init__(text, hints, prefix)
        self._run: _Run | None = None
        self._begun = False

    def _read(self, line: str) -> Iterator[Call]:
        if self._run and "Continue? [y/N]" in line:
            self._run.is_confirming = False
        if message := _MESSAGE.search(line):
            yield from self._message(message, stamp_ns(line[: message.start()]))
        elif command := _COMMAND.search(line):
            yield from self._flush()
            self._command(command, stamp_ns(line[: command.start() + 1]))
        elif preview := _PREVIEW.search(line):
            yield from self._flush_printed()
            stamp = stamp_ns(line[: preview.start()])
            self._run = _Run(stamp, f"i2c-{preview[1]}", is_confirming=True)
        elif failed := _FAILED.search(line):
            yield from self._flush_printed()
            yield from self._failed(failed[1])
        elif partly := _PARTLY.search(line):
            yield from self._flush_printed()
            self._run = self._run or _Run(stamp_ns(line[: partly.start()]))
            self._run.sent = int(partly[1])
        elif _NOT_SENT.search(line):
            yield from self._flush_printed()
            self._run = None
        elif self._run and (reply := _REPLY.search(line)):
            yield from self._reply(self._run, bytes.fromhex(reply["bytes"].replace("0x", "")))

    def _command(self, command: re.Match[str], stamp: int | None) -> None:
        if command["program"] != "i2ctransfer":
            self._lose(UNKNOWN)
            return
        arguments = re.sub(r"\s#.*|\s2>&1", "", command["arguments"]).replace("'", "").split()
        bus, *words = [word for word in arguments if not word.startswith("-")] or [""]
        self._run = _Run(stamp, f"i2c-{bus}" if bus.isdigit() else "")
        try:
            self._run.planned = _planned(words)
        except ValueError:
            self._run.planned = []

    def _message(self, match: re.Match[str], stamp: int | None) -> Iterator[Call]:
        index = int(match["index"])
        if not index:
            yield from self._flush_printed()
        run = self._run = self._run or _Run(stamp)
        messages = run.planned if run.is_confirming else run.printed
        if index != len(messages):
            if run.printed:
                run.printed[-1].size = MAX_LENGTH + 1  # More was sent than we have.
            yield from self._flush_printed()
            self._run = None
            if self._begun:
                self._lose()
            else:
                self._begins_inside()
            return
        self._begun = True
        size = int(match["size"]) if match["size"].isdigit() else None
        data = bytes.fromhex((match["bytes"] or "").replace("0x", ""))
        flags = sum(flag for name, flag in _FLAGS.items() if name in match["flags"])
        if flags & (calls.IGNORE_NAK | calls.NO_RD_ACK):
            self._note(UNHEEDED)
        read = match["side"] == "read"
        messages.append(_Message(int(match["address"], 16), read, size, data, flags))
        if run.printed and len(run.printed) == len(run.planned):
            yield from self._flush()

    def _reply(self, run: _Run, data: bytes) -> Iterator[Call]:
        """Without ``-v``, each read prints a line of bytes."""
        waiting = [m for m in run.planned if m.read and m.size != 0 and not m.data]
        if waiting and not run.printed:
            waiting[0].data = data
            if len(waiting) == 1:
                yield from self._flush()

    def _failed(self, cause: str) -> Iterator[Call]:
        run, self._run = self._run, None
        if not (run and run.planned):
            self._lose(f"a transfer fails, and {UNKNOWN}")
        elif _NACK.search(cause):
            call = self._refused_somewhere([message.request() for message in run.planned])
            yield call._replace(stamp=run.stamp, bus=run.bus)
        else:
            self._lose(FAILED)

    def _flush_printed(self) -> Iterator[Call]:
        """Output begins that cannot be from a run that has printed its messages already."""
        if self._run and self._run.printed:
            yield from self._flush()

    def _flush(self) -> Iterator[Call]:
        run, self._run = self._run, None
        if not run or run.is_confirming:
            return
        messages = run.printed or run.planned[: run.sent]
        requests = []
        for message in messages:
            requests.append(message.request())
            if not message.is_whole:
                break
        if run.sent == 0 and run.planned:
            call = self._refused_somewhere([run.planned[0].request()])
        elif not messages:
            self._lose(UNKNOWN)
            return
        elif not all(message.is_whole for message in messages) or (
            run.sent is not None or len(messages) < len(run.planned)
        ):
            call = self._cut(requests)
        else:
            call = completed(requests)
        yield call._replace(stamp=run.stamp, bus=run.bus)
