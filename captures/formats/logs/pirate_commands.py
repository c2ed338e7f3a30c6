"""What a Bus Pirate prints for a command such as ``[0xA0 0x00 [0xA1 r:4]``.

Versions 3 and 4 say ``WRITE:`` and ``READ:``, and decide on a read's ACK only at the next step, so
that may be on the next line. Version 5 says ``TX:`` and ``RX:``, and wraps long rows.
"""

import re
from collections.abc import Iterator

from i2clab.captures.formats.listing import BYTE, START, STOP, Event, Hints
from i2clab.captures.formats.logs.log import CUT, Call, Log
from i2clab.captures.formats.logs.stamps import stamp_ns
from i2clab.captures.formats.text import TextFile

OTHER_TRAFFIC = "a macro or command uses the bus unseen, so the models forget what they knew"
POWER = "the supply is switched, so the models forget what they knew"
NO_PULL_UP = "the Bus Pirate finds a line low at a START, so no model sees that transfer"
MAX_EVENTS = 1 << 21
_STAMP = re.compile(r"^\s*\[?[\d\-/ T]{0,12}\d:\d\d:\d\d[\d.,]*\]?(?: ->)?")
_PROMPT = re.compile(r"^\s*(?:I2C|HiZ)>\s*(?P<typed>.*)")
_UNSEEN = re.compile(r"\([1-9]\)|<\d>|(?!(?:help|cls|ls|scan|logic)\b)[a-z]{2}[a-z0-9]+\b")
_COMMENT = re.compile(r"(?:<<|<-|<–|\s#|\s//).*")
_STEP = re.compile(
    r"(?P<start>I2C (?:REPEATED )?START\b(?: BIT| CONDITION)?)"
    r"|(?P<stop>I2C STOP\b(?: BIT| CONDITION)?)"
    r"|(?:\d{3} I2C )?\b(?P<side>WRITE|READ|TX|RX):"
    r"|(?P<nack>\bNACK\b|GOT ACK: NO)|(?P<ack>\bACK\b|GOT ACK: YES)"
    r'|"(?P<string>(?:. N?ACK)+)"'
    r"|(?:'.?' +)?(?P<number>0[x×][0-9A-Fa-f]{2}|0b[01]{8}|\d{1,3})(?!\S)"
    r"|(?P<other>\S+)"
)
_TRAFFIC = re.compile(
    r"I2C (?:REPEATED )?ST|(?<!, )\b(?:WRITE|READ|TX|RX):|^\s*(?:\S+ +){0,2}N?ACK\b"
)
_CHARACTER = re.compile(r"(.) (N?ACK)")
_ERROR = re.compile(r"\((?=.*I2C)")
"""The time-out and the bus error of version 5, in any of its languages."""


class PirateCommands(Log):
    def __init__(self, text: TextFile, hints: Hints, prefix: str) -> None:
        super().__init__(text, hints, prefix)
        self._events: list[Event] = []
        self._stamp: int | None = None
        self._byte: int | None = None
        """One whose ACK is yet to come."""
        self._is_shorted = self._begun = False

    def _read(self, line: str) -> Iterator[Call]:
        prefix = _STAMP.match(line)
        text = line[prefix.end() :] if prefix else line
        if prompt := _PROMPT.match(text):
            if self._begun and _UNSEEN.match(prompt["typed"]) and set(prompt["typed"]) != {"r"}:
                self._lose(OTHER_TRAFFIC)
            if "I2C ST" not in text:  # A web page may have joined the lines.
                return
            text = text[text.index("I2C ST") :]
        if self._begun and re.search(
            "(?i)power suppl(?:y|ies):? (?:on|off|enabled|disabled)", text
        ):
            self._lose(POWER)
        self._is_shorted = self._is_shorted or "Short or no pull-up" in text
        if _TRAFFIC.search(text):
            for step in _STEP.finditer(_COMMENT.sub("", text)):
                yield from self._step(step, stamp_ns(prefix[0]) if prefix else None)

    def _step(self, step: re.Match[str], stamp: int | None) -> Iterator[Call]:
        if step["start"] or step["stop"]:
            if self._byte is not None:
                yield from self._break_off()
            if step["start"] and not self._events:
                self._stamp, self._begun = stamp, True
            if step["start"] or self._events:
                self._events.append((START if step["start"] else STOP, 0, 0, False))
            if step["stop"]:
                yield from self._flush()
        elif not self._events:
            if step["side"] and not self._begun:
                self._begins_inside()
        elif step["ack"] or step["nack"]:
            if self._byte is None or len(self._events) > MAX_EVENTS:
                yield from self._break_off()
            else:
                self._events.append((BYTE, 0, self._byte, bool(step["nack"])))
                self._byte = None
        elif number := step["number"]:
            value = int(number) if number.isdigit() else int(number.replace("×", "x"), 0)
            if self._byte is not None or value > 0xFF:
                yield from self._break_off()
            else:
                self._byte = value
        elif step["string"] is not None:
            for character, answer in _CHARACTER.findall(step["string"]):
                self._events.append((BYTE, 0, ord(character) & 0xFF, answer == "NACK"))
        elif _ERROR.match(step.string, step.start()):
            if self._events[-1][0] == BYTE:
                self._events.pop()  # What it printed for this step was not on the wire.
            yield from self._break_off()

    def _break_off(self) -> Iterator[Call]:
        """The rest of this transfer is not known."""
        yield from self._flush()
        self._gap = True

    def _flush(self) -> Iterator[Call]:
        events, self._events, self._byte = self._events, [], None
        is_shorted, self._is_shorted = self._is_shorted, False
        if not events:
            return
        is_cut = events[-1][0] != STOP
        if is_cut:
            self._note(CUT)
        if is_shorted:
            self._note(NO_PULL_UP)
        yield Call(events, self._stamp, lost=is_cut or is_shorted, doubtful=is_shorted)
