"""What all logs share: their lines, their gaps, and the calls that they tell of."""

import re
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from i2clab.captures.formats.calls import Request, on_wire
from i2clab.captures.formats.listing import (
    NOMINAL_BYTE_NS,
    STOP,
    Event,
    Hints,
    Listing,
    paced,
)
from i2clab.captures.formats.logs.stamps import Timeline, stamp_ns
from i2clab.captures.formats.text import TextFile, plain
from i2clab.protocols.transfer import Transfer

ROUGH_TIMES = "the times are those of the log's lines, so waits and timing are not judged"
MISSING = "lines are missing or damaged, so the models forget what they knew"
CUT = "the log lacks the end of a transfer, which shows with no STOP"
NO_READ_DATA = "the log lacks the bytes of a read, which shows with no data and no STOP"
REFUSED = "the log does not say which byte was refused, so that shows as a refused address"
FAILED = "a call fails at an unknown point, as by a time-out, and is left out"
MAX_LINE = 1 << 19
"""No program prints more, even for a message of 64 kB."""
_RULES_ABOUT_ACKS = ("scd41.already-awake", "bus.all-answer")
"""An ACK alone is their evidence."""
_REGISTER_AND_VALUE = 2
_COLOUR = re.compile(r"(?:\\033|\\x1[bB]|\\e|\^\[|[␛\ufffd])?\[\d[\d;]{0,10}m")
"""A colour code whose escape character was spelled out or lost in copying."""
_ELISION = re.compile(r"(?i)[\s\[(<]*+(?:\.{3,}+|…|-*+ ?snip(?:ped)? ?-*+)[\s\])>]*+")


class Call(NamedTuple):
    """One use of the bus, as far as the log tells. `Listing` explains the flags."""

    events: Sequence[Event]
    """With no times."""
    stamp: int | None = None
    lost: bool = False
    doubtful: bool = False
    bus: str = ""


def completed(requests: Sequence[Request]) -> Call:
    return Call([*on_wire(list(requests), len(requests), 0), (STOP, 0, 0, False)])


def cut(requests: Sequence[Request]) -> Call:
    """A call that went on after the bytes that the log has."""
    events = on_wire(list(requests), len(requests), 0)
    return Call([(kind, 0, value, False) for kind, _, value, _ in events], lost=True)


def refused(requests: Sequence[Request], done: int = 0) -> Call:
    """A call whose address was refused after ``done`` messages."""
    return Call([*on_wire(list(requests), done, 0), (STOP, 0, 0, False)])


class Log(Listing):
    """A log, in which traffic stands between other lines.

    Args:
        text: The log.
        hints: What the user says of it.
        prefix: What stands before the first message about traffic, such as a time stamp.
    """

    rough_times = True
    guesses = ""
    """The note on what every log of this kind leaves open."""

    def __init__(self, text: TextFile, hints: Hints, prefix: str) -> None:
        super().__init__(text, hints)
        if stamp_ns(prefix) is None:
            self._untimed()
        else:
            self.notices.append(ROUGH_TIMES)
        if self.guesses:
            self.notices.append(self.guesses)
        if self.guessed_acks:
            self.unjudged.update(_RULES_ABOUT_ACKS)
        self._number = 0
        """Of the line that is being read."""
        self._gap = False
        self._pointers: dict[int | None, bool] = {}
        """For each address that has been written to, whether its model has the register pointer."""
        self._counts: Counter[str] = Counter()
        self._first_lines: dict[str, int] = {}
        self._buses: dict[str, None] = {}

    @abstractmethod
    def _read(self, line: str) -> Iterator[Call]:
        """Take a line that is not empty, and give the calls that it completes."""

    @abstractmethod
    def _flush(self) -> Iterator[Call]:
        """Give what is held back: the log ends, or breaks off."""

    def transfers(self) -> Iterator[Transfer]:
        timeline, now = Timeline(), 0
        try:
            for call in self._calls():
                if not self._is_wanted(call.bus):
                    continue
                if self.timed:
                    now = timeline.at(call.stamp)
                events = call.events if self.timed else paced(call.events)
                timed = [(kind, now + time, value, nack) for kind, time, value, nack in events]
                for transfer in self._assemble(timed):
                    self._set_flags(call, transfer)
                    yield transfer
                    now = transfer.end_ns + NOMINAL_BYTE_NS
        finally:
            for note, count in self._counts.items():
                line = self._first_lines[note]
                where = f"line {line:,}" if count == 1 else f"{count:,} times from line {line:,}"
                self.notices.append(f"{note} ({where})")
        if self._buses:
            self._choose_bus(self._buses)
        elif self._hints.bus is not None:
            self.notices.append("the log names no bus, so --bus does nothing")

    def _set_flags(self, call: Call, transfer: Transfer) -> None:
        """A model that has lost track assumes a pointer, so it gets no read before a write."""
        self.lost, self.doubtful = call.lost, call.doubtful
        self.follows_gap, self._gap = self._gap, False
        if self.follows_gap:
            self._pointers = dict.fromkeys(self._pointers, False)
        for message in transfer.messages:
            if not message.read and message.data:
                self._pointers[message.key] = not call.doubtful
            elif message.data and self._pointers.get(message.key) is False:
                self.doubtful = True
        if call.lost:
            self._pointers.update((message.key, False) for message in transfer.messages)

    def _calls(self) -> Iterator[Call]:
        for self._number, raw in enumerate(self._text.lines(), 1):  # noqa: B020
            line = _COLOUR.sub("", plain(raw[:MAX_LINE])).rstrip()
            if _ELISION.fullmatch(line):
                yield from self._flush()
                self._lose()
            elif line:
                yield from self._read(line)
        yield from self._flush()

    def _is_wanted(self, bus: str) -> bool:
        if not bus:
            return True
        self._buses[bus] = None
        wanted = (self._hints.bus or next(iter(self._buses))).lower()
        return wanted in (bus.lower(), bus.lower().removeprefix("i2c-"))

    def _note(self, note: str) -> None:
        """Say this once, with a count, when the log has been read."""
        self._counts[note] += 1
        self._first_lines.setdefault(note, self._number)

    def _lose(self, note: str = MISSING) -> None:
        """There was traffic here that the log does not show."""
        self._gap = True
        self.unjudged.add("bus.not-addressed")
        self._note(note)

    def _cut(self, requests: Sequence[Request]) -> Call:
        self._note(NO_READ_DATA if requests[-1].read and not requests[-1].data else CUT)
        return cut(requests)

    def _refused_somewhere(self, requests: Sequence[Request]) -> Call:
        """A call that got a NACK, where the log does not say for which byte."""
        first, *more = requests
        if not more and (first.read or not first.data):
            return refused(requests)
        self._note(REFUSED)
        partly_done = bool(more) or len(first.data) > _REGISTER_AND_VALUE
        return refused(requests)._replace(doubtful=True, lost=partly_done)
