"""The ``i2c`` commands of Zephyr's shell, with what they print."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from i2clab.captures.formats.calls import Request
from i2clab.captures.formats.listing import Hints
from i2clab.captures.formats.logs.log import Call, Log, completed, refused
from i2clab.captures.formats.logs.stamps import stamp_ns
from i2clab.captures.formats.text import TextFile

NOT_UNDERSTOOD = "a command or its result is not understood, and is left out"
MAX_ADDRESS, FIRST_SCANNED = 0x7F, 0x04
USUAL_LIMIT = 16
"""The bytes that the shell reads if no number is given."""
_PROMPT = re.compile(r"\$(?: +(?P<typed>.*))?$")
_COMMAND = re.compile(
    r"i2c +(?P<verb>scan|direct_read|(?:read|write)(?:_byte)?) +(?P<bus>\S+)(?P<arguments>.*)"
)
_NUMBER = re.compile(r"(?:0[xX])?([0-9a-fA-F]{1,8})")
_HEXDUMP = re.compile(r"(?<!\S)(?P<offset>[0-9A-Fa-f]{8}): +(?P<hex>(?:[0-9a-fA-F]{2} +){1,16}+)\|")
_OUTPUT = re.compile(r"Output: 0x(?P<hex>[0-9a-fA-F]{1,2})$")
_SCAN_ROW = re.compile(r"(?<!\S)([0-7]0):((?: +(?:--|[0-7][0-9a-fA-F])){8,16})$")
_FAILED = re.compile(r"Failed to (?:read from|write to) device")
_REJECTED = re.compile(r"not found|wrong parameter count|[uU]nknown parameter")
_SHORTENED = re.compile(r"Too many bytes provided, limit is (\d{1,5})")


@dataclass
class _Command:
    bus: str
    stamp: int | None
    scans: bool = False
    address: int = 0
    register: bytes = b""
    data: bytes = b""
    size: int | None = None
    """How many bytes it asks to read, if it reads."""
    reply: bytearray = field(default_factory=bytearray)

    def requests(self) -> list[Request]:
        write = [Request(self.address, False, self.register + self.data)] if self.register else []
        read = [] if self.size is None else [Request(self.address, True, bytes(self.reply))]
        return write + read


def _parse(verb: str, arguments: list[str], command: _Command) -> bool:
    """Fill in the command, if its arguments are right. All of them are hexadecimal."""
    digits = [match[1] for word in arguments if (match := _NUMBER.fullmatch(word))]
    if len(digits) < max(len(arguments), 1 if verb == "direct_read" else 2):
        return False
    command.address = int(digits.pop(0), 16)
    if verb != "direct_read":
        register = digits.pop(0)
        command.register = int(register, 16).to_bytes((len(register) + 1) // 2, "big")
    numbers = [int(word, 16) for word in digits]
    if verb.startswith("write"):
        command.data = bytes(number & 0xFF for number in numbers)
    else:
        command.size = 1 if verb == "read_byte" else numbers[0] if numbers else USUAL_LIMIT
    return command.address <= MAX_ADDRESS


class ZephyrShell(Log):
    guesses = (
        "the shell shows only its own commands' traffic; a register's number has as many bytes "
        "as were typed"
    )

    def __init__(self, text: TextFile, hints: Hints, prefix: str) -> None:
        super().__init__(text, hints, prefix)
        self._command: _Command | None = None

    def _read(self, line: str) -> Iterator[Call]:
        command = self._command
        if command and (row := _HEXDUMP.search(line) or _OUTPUT.search(line)):
            if int(row.groupdict().get("offset", "0"), 16) == len(command.reply):
                command.reply += bytes.fromhex(row["hex"].zfill(2))
            if len(command.reply) == command.size:
                yield from self._flush()
        elif command and command.scans and (row := _SCAN_ROW.search(line)):
            first = max(int(row[1], 16), FIRST_SCANNED)
            for address, cell in enumerate(row[2].split(), first):
                probe = [Request(address & MAX_ADDRESS, False, b"")]
                call = refused(probe) if cell == "--" else completed(probe)
                yield call._replace(stamp=command.stamp, bus=command.bus)
        elif command and not command.scans and _FAILED.search(line):
            self._command = None
            call = self._refused_somewhere(command.requests())
            yield call._replace(stamp=command.stamp, bus=command.bus)
        elif command and (limit := _SHORTENED.search(line)):
            command.data = command.data[: int(limit[1])]
        elif prompt := _PROMPT.search(line):
            yield from self._flush()
            self._begin(prompt["typed"] or "", stamp_ns(line[: prompt.start()]))
        elif _REJECTED.search(line):
            self._command = None

    def _begin(self, typed: str, stamp: int | None) -> None:
        if not (match := _COMMAND.match(typed)):
            return
        command = _Command(match["bus"], stamp, scans=match["verb"] == "scan")
        if command.scans or _parse(match["verb"], match["arguments"].split(), command):
            self._command = command
        else:
            self._lose(NOT_UNDERSTOOD)

    def _flush(self) -> Iterator[Call]:
        command, self._command = self._command, None
        if not command or command.scans:
            return
        got = len(command.reply)
        # A longer read is shortened to the shell's buffer, in silence.
        if command.size is None or got == command.size or (got and not got % USUAL_LIMIT):
            call = completed(command.requests())
        elif got:
            call = self._cut(command.requests())
        else:
            self._lose(NOT_UNDERSTOOD)
            return
        yield call._replace(stamp=command.stamp, bus=command.bus)
