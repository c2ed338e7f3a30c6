"""SMBus commands, and the numbers of PMBus."""

from .chip import FIELD, PEC, SELECT, Byte, Chip, crc8, values_of
from .formulas import bits, hex_bytes, is_text, signed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .chip import Annotation

_IDLE = 0xFF
_ALL_PAGES = 0xFF
_ALL_ONES = 0xFFFF
_LARGEST_POWER_OF_TEN = 9


class SMBus(Chip):
    """A code, and then a byte, a word or a block either way, with or without a PEC."""

    written = b""
    """The code and the argument that the next read answers."""
    is_joined = False
    """Whether no STOP has come since those."""
    uses_pec = False
    header = 0
    """The address byte of this message."""

    def command(self, code: int) -> "Any":
        blank = {"name": "command 0x{:02X}".format(code)}
        return self.data["commands"].get(str(code), blank)

    def begin(self, address: int, read: bool) -> None:
        sends = self.data.get("ignores_read_bit") and self.is_joined and bool(self.written)
        super().begin(address, read or bool(sends))
        self.header = address << 1 & 0xFF | read

    def stop(self) -> None:
        self.is_joined = False

    def end(self) -> None:
        if self.run and not self.reading:
            self.end_write(self.command(self.run[0].value), self.run[1:])
        elif self.run and self.written:
            self.end_read(self.command(self.written[0]))
        else:
            super().end()
        if self.reading:
            self.written = b""

    def refuse(self, byte: Byte) -> None:
        run, self.written = self.run + [byte], b""
        command = self.command(run[0].value)
        self.say_bytes(command["name"], run, "refused", 1)
        if len(run) > 2:  # Some parts act on the data, and refuse only the PEC.
            self.doubt(command)

    def end_write(self, command: "Any", body: "list[Byte]") -> None:
        name, argument = command["name"], command.get("argument")
        self.written, self.is_joined = values_of(self.run), True
        is_send_byte = command.get("write") and not _length(command["write"], [])
        if not body and not is_send_byte:
            self.say(SELECT, name, self.run, name)
        elif argument and len(body) == _length(argument, body):
            self.say(SELECT, name, self.run, _called(name, argument, body), name)
        else:
            self.written = b""
            payload = command.get("write") or (None if argument else command.get("read"))
            before = bytes([self.header, self.run[0].value])
            if not self.exchange(command, payload, body, before):
                self.doubt(command)

    def end_read(self, command: "Any") -> None:
        before = bytes([self.header & ~1]) + self.written + bytes([self.header])
        if not self.is_joined and set(values_of(self.run)) == {_IDLE}:
            self.say_bytes(command["name"], self.run, "all ones, after a STOP")
        else:
            self.exchange(command, command.get("read"), self.run, before)

    def exchange(self, command: "Any", payload: "Any", body: "list[Byte]", before: bytes) -> bool:
        """Explain a whole write or read. Return whether its data can be trusted."""
        size = _length(payload, body) if payload else 0
        data, more = body[:size], body[size:]
        has_pec = bool(more) and more[0].value == crc8(PEC, before + values_of(data))
        problem = self.problem(payload, body, has_pec) if payload else ""
        if problem or not payload:
            self.say_bytes(command["name"], self.run, problem, 0 if self.reading else 1)
            return False
        self.uses_pec |= has_pec
        data = data[1:] if payload["is_block"] else data
        self.explain(command, payload, data)
        if has_pec:
            self.say(FIELD, "PEC", more[:1], "PEC is right", "PEC")
        return True

    def problem(self, payload: "Any", body: "list[Byte]", has_pec: bool) -> str:
        size, sent = _length(payload, body), values_of(body)
        data, more = sent[:size], sent[size:]
        if len(sent) < size:
            return "cut short"
        if not more or (has_pec and (self.reading or len(more) == 1)):
            return ""
        if self.reading and set(sent) != {_IDLE}:
            # After its data, a part with no PEC lets go of SDA, holds it low or starts again.
            repeated = more == (data * len(more))[: len(more)]
            padded = repeated or set(more) in ({_IDLE}, {0}, set(data[-1:]))
            reads_on = payload["is_block"] and len(sent) > 2
            if (padded or reads_on) and (len(more) > 1 or not self.uses_pec):
                return ""
        return "wrong PEC" if len(more) == 1 else "not the usual length"

    def explain(self, command: "Any", payload: "Any", data: "list[Byte]") -> None:
        name, index = command["name"], payload["layout"]
        layout = None if index is None else self.layouts[index]
        if layout and layout["size"] == len(data):
            self.say_word(command, layout, data)
        elif payload["is_block"]:
            self.say(self.kind, name, self.run, name + " = " + _block(values_of(data)), name)
        else:
            self.say(self.kind, name, self.run, name)

    def say_word(self, command: "Any", layout: "Any", data: "list[Byte]") -> None:
        self.held[command["name"]] = self.say_layout(layout, data, span=self.run)

    def doubt(self, command: "Any") -> None:
        """The chip may or may not have acted on a write."""
        self.held.pop(command["name"], None)


def _length(payload: "Any", body: "list[Byte]") -> int:
    if payload["is_block"]:
        return 1 + (body[0].value if body else 0)
    return int(payload["size"])


def _called(name: str, argument: "Any", body: "list[Byte]") -> str:
    return "{}({})".format(name, hex_bytes(values_of(body[1:] if argument["is_block"] else body)))


def _block(data: bytes) -> str:
    text = data.rstrip(b"\0")
    if (len(text) > 1 or not data) and is_text(text):
        return '"{}"'.format(text.decode())
    return hex_bytes(data)


class PMBus(SMBus):
    """What a word stands for depends on the page, and on formats that the capture may show."""

    def __init__(self, data: "dict[str, Any]", out: "list[Annotation]") -> None:
        super().__init__(data, out)
        self.page = None  # type: int | None
        self.modes = {}  # type: dict[int | None, int]
        self.coefficients = {}  # type: dict[Any, list[int]]
        self.queried = {}  # type: dict[int, str]
        self.usual = data["usual_format"]
        """The format of the numbers other than output voltages, if it is known."""

    def explain(self, command: "Any", payload: "Any", data: "list[Byte]") -> None:
        if command["name"].startswith("RESTORE_") or command["name"] == "PAGE_PLUS_WRITE":
            self.doubt(command)
        super().explain(command, payload, data)

    def doubt(self, command: "Any") -> None:
        name = command["name"]
        changes_mode = name == "PAGE_PLUS_WRITE" and self.data["vout_mode"] in values_of(self.run)
        if name == "PAGE":
            self.turn_to(None)
        elif name == "VOUT_MODE" or changes_mode or self.restores_mode(name):
            self.modes.clear()

    def restores_mode(self, name: str) -> bool:
        return name.startswith("RESTORE_") and "mode was written" in self.held

    def turn_to(self, page: "int | None") -> None:
        if self.reading and self.page is None and None in self.modes:
            self.modes[page] = self.modes[None]
        self.modes.pop(None, None)
        self.coefficients = {k: c for k, c in self.coefficients.items() if k[0] is not None}
        self.page = page

    def say_word(self, command: "Any", layout: "Any", data: "list[Byte]") -> None:
        name, word = command["name"], int.from_bytes(values_of(data), "little")
        self.learn(command, values_of(data), word)
        self.held["reading"] = self.reading
        where = " on page {}".format(self.page) if self.page and name != "PAGE" else ""
        where = " on all pages" if where and self.page == _ALL_PAGES else where
        text = layout["text"]
        if "unit" in command:
            text = "{} = 0x{:04X} ({})".format(name, word, self.number_text(command, word))
        self.say_layout(dict(layout, text=["join", text, where]), data, span=self.run)

    def learn(self, command: "Any", data: bytes, word: int) -> None:
        name, argument = command["name"], self.written[2:]
        if name == "PAGE":
            self.turn_to(word)
        elif name == "VOUT_MODE" and word != _IDLE:
            if not self.reading:
                self.held["mode was written"] = True
                self.modes = {} if self.page in (None, _ALL_PAGES) else self.modes
            self.modes[self.page] = word
            if self.data["modes"][word]["mode"] in ("direct", "half"):
                self.usual = self.data["modes"][word]["mode"]
        elif name == "CAPABILITY" and word != _IDLE and word & self.data["half_precision"]:
            self.usual = "half"
        elif name == "QUERY" and argument and self.data["queries"][word]:
            self.queried[argument[0]] = self.data["queries"][word]
        elif name == "COEFFICIENTS" and len(argument) == 2:
            m, b, r = signed(word & 0xFFFF, 16), signed(bits(word, 16, 16), 16), signed(data[4], 8)
            if m and abs(r) <= _LARGEST_POWER_OF_TEN:
                self.coefficients[self.page, argument[0], bool(argument[1])] = [m, b, r]
        elif self.usual is None and command.get("tells_format") and _is_evidently_linear(word):
            self.usual = "linear"

    def number_text(self, command: "Any", word: int) -> str:
        if self.reading and word == _ALL_ONES:
            return "all ones, so perhaps unsupported"
        number, remark = self.number(command, word)
        text = "" if number is None else "{:.6g} {}".format(number, command["unit"]).strip()
        return (text + " " + remark).strip()

    def number(self, command: "Any", word: int) -> "tuple[float | None, str]":
        """What a word stands for, and what is missing to be sure of that."""
        code, mode = command["code"], self.modes.get(self.page)
        direct = command["direct"] or self.coefficients.get((self.page, code, self.reading))
        given = self.data["exponent"] is not None and mode is None
        volts = signed(word, 16) if command["signed"] else word
        if command["is_vout"] and given and not command["direct"]:
            return volts * 2.0 ** self.data["exponent"], ""
        if direct:
            m, b, r = direct
            return (signed(word, 16) / 10.0**r - b) / m, ""
        if not command["is_vout"]:
            kind = self.data["given_format"] or self.queried.get(code, self.usual)
            if kind in (None, "linear"):
                linear = signed(word & 0x7FF, 11) * 2.0 ** signed(word >> 11, 5)
                return linear, "" if kind else "if LINEAR11"
        elif mode is None:
            return None, "no VOUT_MODE seen"
        else:
            fields = self.data["modes"][mode]
            kind = fields["mode"]
            if fields["relative"] and not command["absolute"]:
                return None, "relative to VOUT_COMMAND"
            if kind == "linear":
                return volts * 2.0 ** fields["parameter"], ""
        if kind == "half":
            return _half(word), ""
        missing = {"direct": "direct, no coefficients seen", "vid": "a VID code"}
        return None, missing.get(kind, "in the part's own format")


def _is_evidently_linear(word: int) -> bool:
    """Whether a reading is positive in LINEAR11, but far below zero if direct."""
    return signed(word >> 11, 5) < 0 < signed(word & 0x7FF, 11)


def _half(word: int) -> float:
    """IEEE 754's half precision, which ``struct`` has only since Python 3.6."""
    sign, exponent, fraction = -1.0 if word >> 15 else 1.0, bits(word, 10, 5), word & 0x3FF
    if exponent == 0x1F:
        return sign * float("nan" if fraction else "inf")
    return sign * (fraction + (0x400 if exponent else 0)) * 2.0 ** (max(exponent, 1) - 25)
