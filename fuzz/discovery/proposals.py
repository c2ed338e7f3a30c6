"""What to change in the guessed chips after a run, the likeliest first."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, zip_longest
from typing import NamedTuple

from i2clab.emulator.devices.generic import CHECKSUMS, GUARDED_BYTES
from i2clab.fuzz.discovery.attempts import Attempt, pointer_sizes
from i2clab.fuzz.discovery.guesses import Board, ChipGuess, Read, with_chip
from i2clab.fuzz.feedback.comparisons import (
    Comparison,
    exact_changes,
    field_changes,
    offset_changes,
    sum_changes,
)

Changes = Callable[[Comparison, bytes], Iterable[bytes]]
USUAL_FILL = 0x11
_FILLS = (USUAL_FILL, 0xFF, 0x22, 0x80, 0x40, 0x01, 0x00)
_SMALL_VALUES = (0x01, 0x02, 0x04, 0x08, 0x10, 0x80, 0xFF)
_RECENT_READS, _NEAREST_SITES, _MOST_SITES = 6, 5, 40
_LONGEST_TRIED_REPLY, _MOST_CHANGES = 40, 96
_PLAIN_OPERANDS = (0, 1, 0xFF, 0xFFFF, -1)
"""These turn up in any reply, so they do not show which one they came from."""
_AT_A_SOURCE: tuple[tuple[Changes, int], ...] = (
    *((exact_changes, 1), (exact_changes, 2), (exact_changes, 4)),
    *((field_changes, 1), (sum_changes, 1), (field_changes, 2)),
)
"""Each kind of change, with the bytes that it may touch, up to the source."""


class Proposal(NamedTuple):
    board: Board
    read: Read | None = None
    data: bytes = b""
    """What that read is to get."""

    def changed_bytes(self) -> set[int]:
        pairs = zip(self.read.data if self.read else b"", self.data, strict=False)
        return {at for at, (old, new) in enumerate(pairs) if old != new}


def proposals(attempt: Attempt, is_turned: Callable[[Comparison], bool]) -> Iterator[Proposal]:
    """The comparisons that were made last are the likeliest to have stopped the driver.

    ``is_turned`` tells whether some run has given a comparison another result.
    """
    comparisons = _latest_of_each_site(attempt)
    nearest, others = comparisons[:_NEAREST_SITES], comparisons[_NEAREST_SITES:]
    failed = not attempt.achievement.succeeded
    if failed:
        yield from _checksums(attempt)
        yield from _shapes(attempt)
    if all(comparison.source for comparison in comparisons) and attempt.outcome.coverage:
        yield from _at_sources(attempt, comparisons, is_turned)
        if not failed:  # Nothing else that it did depends on a reply.
            return
    yield from _borrowed_dialogues(attempt)
    is_table = any(len(read.data) > _LONGEST_TRIED_REPLY for read in attempt.reads[-1:])
    if attempt.outcome.is_accident or (failed and is_table):
        yield from _fills(attempt)
    for recent in (1, _RECENT_READS):
        for changes in (exact_changes, offset_changes, field_changes):
            yield from _turning(attempt, nearest, changes, recent)
        yield from _whole_replies(attempt, recent)
        if failed:
            yield from _turning(attempt, nearest, sum_changes, recent)
            yield from _fills(attempt)
    yield from _turning(attempt, others, exact_changes, 2)
    yield from _turning(attempt, others, field_changes, 1)
    yield from _checksums(attempt)
    if failed or not comparisons:
        yield from _single_bytes(attempt)
        yield from _whole_replies(attempt, len(attempt.reads))
    if not comparisons:
        yield from _every_value(attempt)


def repairs(attempt: Attempt, proposal: Proposal, kept: frozenset[int]) -> Iterator[Proposal]:
    """Changes to other bytes of the proposal's reply that may satisfy the run's last check."""
    check, read = attempt.last_comparison, attempt.reads[-1] if attempt.reads else None
    if not (check and read and kept and proposal.read and read.command == proposal.read.command):
        return

    def nearest_first(changes: Changes) -> list[bytes]:
        """A checksum follows its data."""
        places = {}
        for data in islice(changes(check, read.data), _MOST_CHANGES):
            changed = Proposal((), read, data).changed_bytes()
            if changed and kept.isdisjoint(changed):
                places[data] = (min(changed) - max(kept)) % len(data)
        return sorted(places, key=places.__getitem__)

    for pair in zip_longest(nearest_first(exact_changes), nearest_first(sum_changes)):
        yield from (_replying(attempt, read, data)[-1] for data in pair if data)


def _replying(attempt: Attempt, read: Read, data: bytes) -> list[Proposal]:
    """First as the only reply to its command, which is simplest, and then as one of a sequence."""
    chip = attempt.chip(read.address)
    guesses = [chip.sending(read, data)]
    if all(len(earlier) == len(data) for earlier in read.earlier):
        guesses.insert(0, chip.always_sending(read, data))
    if read.polled:  # A flag may have to be up at first, and then go down.
        guesses.append(chip.sending(read._replace(earlier=(*read.earlier, read.data)), data))
    return [Proposal(with_chip(attempt.board, guess), read, data) for guess in guesses]


def _reads_before(attempt: Attempt, comparison: Comparison) -> list[Read]:
    """The latest first. Firmware may compare a byte before its transfer has ended."""
    during = not isinstance(comparison.site, tuple)
    end = comparison.transfers + during
    before = [read for read in attempt.reads if read.transfers[0] < end]
    return sorted(before, key=lambda read: max(n for n in read.transfers if n < end))[::-1]


def _latest_of_each_site(attempt: Attempt) -> list[Comparison]:
    latest: dict[object, Comparison] = {}
    first_read = min((read.transfers[0] for read in attempt.reads), default=len(attempt.transfers))
    for comparison in reversed(attempt.outcome.comparisons):
        if comparison.transfers >= first_read:
            latest.setdefault(comparison.site, comparison)
    return list(islice(latest.values(), _MOST_SITES))


def _turning(
    attempt: Attempt, comparisons: list[Comparison], changes: Changes, recent: int
) -> Iterator[Proposal]:
    """The comparisons take turns, so that one with many possible changes holds up no other."""

    def changed(comparison: Comparison) -> Iterator[list[Proposal]]:
        reads = _reads_before(attempt, comparison)
        telling = changes is exact_changes and comparison.left not in _PLAIN_OPERANDS
        for read in reads if telling and recent > 1 else reads[:recent]:
            for data in islice(changes(comparison, read.data), _MOST_CHANGES):
                yield _replying(attempt, read, data)

    for turn in zip_longest(*map(changed, comparisons), fillvalue=list[Proposal]()):
        yield from chain.from_iterable(turn)


def _at_sources(
    attempt: Attempt, comparisons: list[Comparison], is_turned: Callable[[Comparison], bool]
) -> Iterator[Proposal]:
    """Firmware tells which byte a comparison was about, so a few changes there turn it."""

    def changed(comparison: Comparison) -> Iterator[Proposal]:
        number, last = comparison.source or (-1, 0)
        around = [r for r in attempt.reads if r.transfers[0] <= number <= r.transfers[-1]]
        sent = [m.data for t in attempt.transfers[number : number + 1] for m in t.messages]
        reads = [read for read in around if read.data in sent and read.command in (*sent, b"")]
        has_stopped_it = comparison is comparisons[0] and not attempt.achievement.succeeded
        for read in (reads or [read for read in around if number in read.transfers])[:1]:
            for changes, width in _AT_A_SOURCE:
                first = max(0, last + 1 - width)
                for new in changes(comparison, read.data[first : last + 1]):
                    if is_turned(comparison) and not has_stopped_it:
                        return
                    data = read.data[:first] + new + read.data[last + 1 :]
                    ways = _replying(attempt, read, data)
                    yield from ways if has_stopped_it else ways[:1]

    turns = zip_longest(*map(changed, comparisons))
    return filter(None, chain.from_iterable(turns))


def _whole_replies(attempt: Attempt, recent: int) -> Iterator[Proposal]:
    for read in attempt.reads[::-1][:recent]:
        for fill in _FILLS:
            yield from _replying(attempt, read, bytes([fill]) * len(read.data))


def _single_bytes(attempt: Attempt) -> Iterator[Proposal]:
    for read in attempt.reads[::-1][:_RECENT_READS]:
        for value in _SMALL_VALUES:
            for at in range(min(len(read.data), _LONGEST_TRIED_REPLY)):
                data = read.data[:at] + bytes([value]) + read.data[at + 1 :]
                yield from _replying(attempt, read, data)


def _every_value(attempt: Attempt) -> Iterator[Proposal]:
    """With no comparisons to go by, an ID of one byte can still be found."""
    for read in attempt.reads[-1:]:
        for value in range(0x100 if len(read.data) == 1 else 0):
            yield from _replying(attempt, read, bytes([value]))


def _each(attempt: Attempt, chips: Iterable[ChipGuess]) -> Iterator[Proposal]:
    return (Proposal(with_chip(attempt.board, chip)) for chip in chips)


def _last_read_chip(attempt: Attempt) -> list[ChipGuess]:
    return [attempt.chip(read.address) for read in attempt.reads[-1:]]


def _fills(attempt: Attempt) -> Iterator[Proposal]:
    """Calibration values of zero are no use to most drivers."""
    chips = _last_read_chip(attempt)
    return _each(attempt, (chip._replace(fill=fill) for chip in chips for fill in _FILLS))


def _checksums(attempt: Attempt) -> Iterator[Proposal]:
    read = attempt.reads[-1] if attempt.reads else None
    if read and len(read.data) % (GUARDED_BYTES + 1) == 0:
        yield from _each(attempt, map(attempt.chip(read.address).guarded_by, CHECKSUMS))


def _borrowed_dialogues(attempt: Attempt) -> Iterator[Proposal]:
    """A chip that answers one command in several steps is likely to answer the next alike."""
    for read in attempt.reads[-1:]:
        chip = attempt.chip(read.address)
        if read.command not in dict(chip.replies):
            dialogues = (sequence for _, sequence in chip.replies if len(sequence) > 1)
            yield from _each(attempt, (chip.with_sequence(read.command, d) for d in dialogues))


def _shapes(attempt: Attempt) -> Iterator[Proposal]:
    """A register reads back as it was written only if the pointer's size and its own are right."""
    for chip in _last_read_chip(attempt):
        yield from _each(attempt, [shaped(chip, attempt)])


def shaped(chip: ChipGuess, attempt: Attempt) -> ChipGuess:
    """The chip with the sizes that its traffic suggests."""
    every = chain.from_iterable(transfer.messages for transfer in attempt.transfers)
    messages = [message for message in every if message.address == chip.address and message.data]
    size = pointer_sizes(attempt.transfers).get(chip.address, 1)
    read = {len(message.data) for message in messages if message.read}
    written = {len(message.data) - size for message in messages if not message.read}
    return chip._replace(pointer=8 * size, width=16 if read == {2} and written <= {0, 2} else 8)
