"""Putting a test case's replies in place of what the chips send, and logging those bytes."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from i2clab.emulator.bus.access import faults_of, journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.byte_sources import NO_DATA, WHOLE_BYTE, ByteSource, Constraint
from i2clab.emulator.chip.device import Device
from i2clab.fuzz.faults import ChipReply

MAX_LOGGED = 20_000
Origin = tuple[str, ByteSource]
"""A chip, and a byte of it. A byte that the driver has written since is another."""


class SentByte(NamedTuple):
    transfer: int
    byte: int
    chip: str
    source: ByteSource
    own: int
    """What the chip's model gave."""
    value: int
    lasting: bool

    @property
    def origin(self) -> Origin:
        return self.chip, self.source

    @property
    def broken_constraint(self) -> Constraint | None:
        return self.source.broken_constraint(self.own, self.value)


class SentData(NamedTuple):
    """What the chips sent in one run, apart from checksums and bytes that the SPEC pins."""

    log: tuple[SentByte, ...] = ()
    """Empty unless it was asked for."""
    changes: tuple[SentByte, ...] = ()
    """Each byte of a reply, when it first differed from the chip's own."""
    repeated: bool = False
    """Whether a lasting reply was sent more than once."""
    pinned_chips: frozenset[str] = frozenset()
    """Those that sent only what their SPECs pin."""


class ReplySender:
    """It leaves alone the bits that a SPEC pins, and keeps the chip's checksums right."""

    def __init__(
        self,
        bus: Bus,
        replies: Iterable[ChipReply],
        first: int,
        logs: bool,
        bulk: Callable[[SentByte], int] | None = None,
    ) -> None:
        """``first`` is the number of the transfer that the replies count as 0."""
        self._journal, self._injector = journal_of(bus), faults_of(bus)
        self._first, self._logs, self._bulk = first, logs, bulk
        self._due = {
            (reply.transfer, byte): reply
            for reply in replies
            for byte in range(reply.byte, reply.byte + len(reply.data))
        }
        self._held: dict[Origin, tuple[int, int]] = {}
        """For each byte that a lasting reply has taken over, its place in `_due`."""
        self._log: list[SentByte] = []
        self._changes: dict[tuple[int, int], SentByte] = {}
        self._repeated = False
        self._pinned_chips: set[str] = set()
        self._next_place = 0, 0
        self._flipped = bytearray()
        """The bits that were changed in each byte, since the last checksum of this message."""
        self._added: dict[Origin, int] = {}
        """What was last added to each byte that a sum over a chip's memory includes."""
        if logs or bulk:
            self._injector.intercept_reads(self._send, first)
        elif self._due:
            self._injector.intercept_reads(self._send, first + min(self._due)[0])

    def sent(self) -> SentData:
        pinned = frozenset(self._pinned_chips - {sent.chip for sent in self._log})
        return SentData(tuple(self._log), tuple(self._changes.values()), self._repeated, pinned)

    def _send(self, chip: Device, byte: int) -> int:
        source, own = chip.byte_source(), chip.on_read()
        if not isinstance(own, int) or not 0 <= own <= 0xFF:
            return own  # The bus refuses it, and says why.
        transfer = self._journal.count - self._first
        if (transfer, byte) != self._next_place:
            self._flipped.clear()
        self._next_place = transfer, byte + 1
        if source.checksum:  # A CRC is linear, so that of the changes is the change to it.
            change = source.checksum._replace(initial=0).of(bytes(self._flipped))
            self._flipped.clear()
            return own ^ change
        if source.sum_sign:
            return (own + source.sum_sign * self._added_to(str(chip), source.name)) & WHOLE_BYTE
        sent = SentByte(transfer, byte, str(chip), source, own, own, False)
        if source.pinned != WHOLE_BYTE:
            sent = self._from_bulk(sent, self._bulk) if self._bulk else self._replaced(sent)
            if self._logs and len(self._log) < MAX_LOGGED:
                self._log.append(sent)
        elif self._logs and source is not NO_DATA:
            self._pinned_chips.add(sent.chip)
        self._flipped.append(own ^ sent.value)
        if sent.value != own:
            chip.on_byte_replaced(sent.value)
        if source.summed_in:
            self._added[sent.origin] = sent.value - own
        return sent.value

    def _added_to(self, chip: str, check: str) -> int:
        changes = self._added.items()
        return sum(
            n for (owner, source), n in changes if (owner, source.summed_in) == (chip, check)
        )

    def _from_bulk(self, sent: SentByte, bulk: Callable[[SentByte], int]) -> SentByte:
        free = sent.source.free
        value = sent.own & ~free | bulk(sent) & free if free else sent.own
        if value != sent.own:
            sent = sent._replace(value=value, lasting=True)
            place = self._held.setdefault(sent.origin, (sent.transfer, sent.byte))
            self._changes.setdefault(place, sent)
        return sent

    def _replaced(self, sent: SentByte) -> SentByte:
        place = sent.transfer, sent.byte
        if place not in self._due:
            if sent.origin not in self._held:
                return sent
            place = self._held[sent.origin]
            self._repeated |= not sent.source.steady
        reply, pinned = self._due[place], sent.source.pinned
        if reply.lasting or sent.source.steady:
            self._held[sent.origin] = place
        self._injector.trigger(reply)
        value = reply.data[place[1] - reply.byte] & ~pinned | sent.own & pinned
        sent = sent._replace(value=value, lasting=reply.lasting)
        if value != sent.own:
            self._changes.setdefault(place, sent)
        return sent


def as_replies(changes: Iterable[SentByte]) -> tuple[ChipReply, ...]:
    """Neighbours are joined. Of two bytes for one place, the later counts."""
    replies: list[ChipReply] = []
    by_place = {(sent.transfer, sent.byte): sent for sent in changes}
    for place, sent in sorted(by_place.items()):
        last, data = replies[-1] if replies else None, bytes([sent.value])
        follows = last and (last.transfer, last.byte + len(last.data)) == place
        if last and follows and last.lasting == sent.lasting:
            replies[-1] = ChipReply(last.transfer, last.byte, last.data + data, last.lasting)
        else:
            replies.append(ChipReply(*place, data, sent.lasting))
    return tuple(replies)
