"""What every reader of decoded traffic gives: transfers, and what it had to guess."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from i2clab.captures.formats.text import TextFile
from i2clab.captures.signals.decoder import MAX_MESSAGES
from i2clab.protocols.errors import CaptureError, InputError, choices
from i2clab.protocols.transfer import Message, Transfer, message_key

SAMPLE_ROWS = 20_000
"""Guesses about a file rest on this many first rows."""
NOMINAL_BYTE_NS = 90_000
"""A file with no times is spaced as if its clock ran at 100 kHz."""
MAX_SECONDS = 4e9
NO_RATE = "the file gives no sample rate, so times are as if it were 1 MHz; give --sample-rate"
BEGINS_INSIDE = "the text begins inside a transfer; what comes before its first address is left out"

START, BYTE, STOP = range(3)
Event = tuple[int, int, int, bool]
"""`START`, `BYTE` or `STOP`; the time in ns; for a byte, its value and whether it got a NACK.

A `START` has the value 1 if the file gives the address after it with 10 bits.
"""


class Hints(NamedTuple):
    """What a file may leave open, as the user gives it."""

    sample_rate: float | None = None
    address_bits: int | None = None
    gap: float | None = None
    """The pause, in seconds, that ends a transfer."""
    bus: str | None = None


class Listing(ABC):
    """An open file of traffic that another program has decoded."""

    timed = True
    rough_times = False
    """Whether the times are only those at which a logger got to each line, unfit to judge by."""
    guessed_acks = False
    """Whether a chip may have refused what shows as acknowledged."""
    guessed_stops = False
    """Whether a STOP may have been a repeated START, and the other way round."""
    lost = False
    """Set when the transfer just given lacks bytes that were on the wire."""
    doubtful = False
    """Set when the transfer just given is so much of a guess that no model should see it."""
    follows_gap = False
    """Set when traffic is missing before the transfer just given."""

    def __init__(self, text: TextFile, hints: Hints) -> None:
        self.path = text.path
        self.notices: list[str] = []
        self._text, self._hints = text, hints
        self.live = text.live
        """Whether the traffic is still arriving, so that each transfer is wanted at once."""
        self.need_restart: set[int] = set()
        """Addresses of chips that are read only after a repeated START, for a reader's guess."""
        self.unjudged: set[str] = set()
        """The ids of rules whose findings would rest on the reader's guesses."""

    @property
    def progress(self) -> float:
        return self._text.progress

    @abstractmethod
    def transfers(self) -> Iterator[Transfer]:
        """On damage, raise `CaptureError` after the good ones."""

    def _assemble(self, events: Iterable[Event]) -> Iterator[Transfer]:
        return assemble(events, self._begins_inside)

    def _begins_inside(self) -> None:
        if BEGINS_INSIDE not in self.notices:
            self.notices.append(BEGINS_INSIDE)

    def _untimed(self) -> None:
        self.timed = False
        self.notices.append("the file has no times, so those shown are nominal")

    def _cut_off(self) -> CaptureError:
        return CaptureError(f"{self.path} is cut off in its last line; copy or save it again")

    def _choose_bus(self, seen: Iterable[str]) -> str:
        """One of the buses or analyzers that share the file."""
        names, wanted = list(dict.fromkeys(seen)), self._hints.bus
        if wanted is not None:
            for name in names:
                if wanted.lower() in (name.lower(), name.lower().removeprefix("i2c-")):
                    return name
            raise InputError(
                f"{self.path} has no bus {wanted!r} for --bus; {choices(wanted, names)}"
            )
        if len(names) > 1:
            self.notices.append(
                f"the file holds {', '.join(names[:8])}; reading {names[0]} (--bus picks another)"
            )
        return names[0] if names else ""

    def _has_eight_bits(self, seen: Iterable[tuple[int, bool]], usual: int) -> bool:
        """Whether addresses include the R/W bit, from (address, read) pairs."""
        pairs = set(seen)
        if self._hints.address_bits:
            return self._hints.address_bits == 8
        if any(address > 0x7F for address, _ in pairs):
            return True
        if not pairs or any(address & 1 != read for address, read in pairs):
            return False
        if any((address + 1, True) in pairs for address, read in pairs if not read):
            return True
        address = min(pairs)[0]
        self.notices.append(
            f"the file does not say whether addresses have 7 or 8 bits; taking {usual}, so "
            f"0x{address:02X} is the chip at 0x{address >> usual - 7:02X}; "
            f"--address-bits {15 - usual} changes that"
        )
        return usual == 8


def address_byte(address: int, read: bool, eight_bits: bool) -> int:
    if address > 0x7F and not eight_bits:
        raise ValueError(f"0x{address:02X} is no 7-bit address, so give --address-bits 8")
    return (address & 0xFE if eight_bits else address << 1) | read


def paced(events: Iterable[Event]) -> Iterator[Event]:
    """Nominal times for events that have none."""
    now = 0
    for kind, _, value, nack in events:
        yield kind, now, value, nack
        now += NOMINAL_BYTE_NS if kind == BYTE else NOMINAL_BYTE_NS // 9


def assemble(events: Iterable[Event], on_stray: Callable[[], None]) -> Iterator[Transfer]:
    """Transfers from events, with their addresses as listed. Bytes with no START are left out."""
    messages: list[Message] = []
    raw, nacks = bytearray(), bytearray()
    times: list[int] = []
    start: int | None = None
    now = wide = 0

    def close(began: int) -> None:
        key = raw[0] >> 1 if raw and not (wide or raw[0] & 1) else message_key(bytes(raw), messages)
        messages.append(Message(key, bytes(raw), bytes(nacks), began, tuple(times), tuple(times)))

    damage = None
    try:
        for kind, now, value, nack in events:
            if kind == BYTE:
                if start is None:
                    on_stray()
                    continue
                raw.append(value)
                nacks.append(nack)
                times.append(now)
                continue
            if start is not None:
                close(start)
                if kind == STOP or len(messages) >= MAX_MESSAGES:
                    yield Transfer(tuple(messages), now, kind == STOP)
                    messages.clear()
            start, wide = now if kind == START else None, value
            del raw[:], nacks[:], times[:]
    except CaptureError as error:
        damage = error
    if start is not None:
        close(start)
        yield Transfer(tuple(messages), now, False)
    if damage:
        raise damage
