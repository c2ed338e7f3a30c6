"""One run of the driver on guessed chips, and how far it got."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

from i2clab.fuzz.discovery.guesses import Board, ChipGuess, reads_in
from i2clab.fuzz.feedback.comparisons import Comparison
from i2clab.fuzz.targets.outcome import Outcome, RunStatus, Trait
from i2clab.fuzz.verdicts import outputs
from i2clab.fuzz.verdicts.results import values_in
from i2clab.protocols.transfer import Transfer

_MOST_ROUNDS = 64
"""Getting further in a loop counts as progress up to this many rounds."""
_MOST_VALUES = 16
_POLLS = 20
"""A run that ends in more repeated transfers than this is waiting for something."""


class Achievement(NamedTuple):
    """How well a run did what the scenario asks. It orders the runs, the best last."""

    succeeded: bool
    values: int
    """In its result, leaving out None: "it returned" alone proves little."""
    requests: int


class Attempt:
    def __init__(self, board: Board, outcome: Outcome, transfers: Sequence[Transfer]) -> None:
        self.board, self.transfers = board, transfers
        self.outcome, self.reads = outcome, reads_in(transfers, board)
        succeeded = outcome.status is RunStatus.SUCCESS and Trait.HALTED not in outcome.traits
        values = (
            values_in(outcome.result).values() if succeeded and outcome.result is not False else ()
        )
        given = min(sum(value is not None for value in values), _MOST_VALUES)
        self._requests = _requests_in(transfers)
        self.achievement = Achievement(succeeded, given, len(self._requests))
        last = self.last_comparison
        waited = self.hung or self.is_polling
        rounds = min(last.times, _MOST_ROUNDS) if last and not waited else 0
        code = len(outcome.coverage) + len({each.site for each in outcome.comparisons})
        # The checks of the last reply count again, as the code that parses each is often the same.
        read_by = self.reads[-1].transfers[-1] if self.reads else 0
        checks = len({each.site for each in outcome.comparisons if each.transfers > read_by})
        self.progress = len(self._requests), succeeded, given, code + checks, rounds
        """Orders the runs by how promising they are to build on."""
        place = (last.site, last.result, rounds) if last else None
        self.frontier = self.achievement, place, outcome.line, code if succeeded else 0
        """Where it stopped."""
        self.complexity = sum(len(reply) + 1 for c in board for _, s in c.replies for reply in s)

    @property
    def hung(self) -> bool:
        return self.outcome.status is RunStatus.HANG

    @property
    def transfers_to_last_request(self) -> int:
        """After so many, the run only repeated itself."""
        return max(self._requests.values(), default=0)

    @property
    def is_polling(self) -> bool:
        repeats = self.transfers[self.transfers_to_last_request :]
        return len(repeats) > _POLLS and any(m.read for t in repeats for m in t.messages)

    @property
    def last_comparison(self) -> Comparison | None:
        return self.outcome.comparisons[-1] if self.outcome.comparisons else None

    def asks_less_than(self, other: "Attempt") -> bool:
        return self._requests.keys() < other._requests.keys()

    def passed(self, check: Comparison) -> bool:
        """Whether this run made that comparison too, with another result."""
        comparisons = self.outcome.comparisons
        return any(each.site == check.site and each.result != check.result for each in comparisons)

    def chip(self, address: int) -> ChipGuess:
        return next(chip for chip in self.board if chip.address == address)

    def features(self) -> set[Hashable]:
        """A run that has one that no earlier run had is worth building on."""
        outcome = self.outcome
        found: set[Hashable] = {*outcome.coverage, *self._requests, outcome.status}
        found |= {(each.site, each.result) for each in outcome.comparisons}
        found |= set(map(outputs.form, outcome.output.text.splitlines()))
        return found


def pointer_sizes(transfers: Sequence[Transfer]) -> dict[int | None, int]:
    """For each chip that is read, 2 if most reads follow a write of two bytes, and else 1."""
    votes: dict[int | None, int] = {}
    messages = (message for transfer in transfers for message in transfer.messages)
    for first, second in pairwise(message for message in messages if message.data):
        if second.read and not first.read:
            votes[second.key] = votes.get(second.key, 0) + (1 if len(first.data) == 2 else -1)
    return {address: 2 if vote > 0 else 1 for address, vote in votes.items()}


def _requests_in(transfers: Sequence[Transfer]) -> dict[Hashable, int]:
    """The different things that were asked of chips, each with the transfers that it took to ask.

    The data that a register is given is left out, as it may depend on what was read.
    """
    requests: dict[Hashable, int] = {}
    commands: dict[int | None, bytes] = {}
    sizes = pointer_sizes(transfers)
    for count, transfer in enumerate(transfers, 1):
        for message in transfer.messages:
            address, data = message.key, message.data
            if message.read and data:
                requests.setdefault((address, commands.get(address), len(data).bit_length()), count)
            elif data:
                commands[address] = data
                requests.setdefault((address, data[: sizes.get(address, 1)]), count)
    return requests
