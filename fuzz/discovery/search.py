"""The search for replies that take a driver furthest.

Each run that shows something new is kept, with the changes that it suggests. The run that got
furthest has a share of the turns, and the rest go to the best of those that have had few, since the
way on may lead through a worse run.
"""

import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import chain, count, islice

from i2clab.fuzz.discovery.attempts import Attempt, requests_in
from i2clab.fuzz.discovery.guesses import Board, ChipGuess, with_chip
from i2clab.fuzz.discovery.proposals import MOST_CHANGES, Proposal, proposals, replying
from i2clab.fuzz.feedback.comparisons import exact_changes, sum_changes
from i2clab.fuzz.runs import TestCase, measure
from i2clab.fuzz.settings import FuzzSettings

MOST_RUNS, RUNS_AFTER_SUCCESS = 8000, 150
"""It ends after so many runs in all, or so many since a successful run was last bettered."""
_RUNS_IN_A_TURN, _TURNS_IN_A_ROUND, _FRESH_TURNS = 16, 3, 4
_MOST_CHIPS = 8
_REPAIR_RUNS, _REPAIR_DEPTH, _FAILED_REPAIRS = 16, 2, 24
_CHECKSUM_CHANGES = (exact_changes, sum_changes)
_CLOSE_TO_THE_END = 0.75
NewChip = Callable[[int], ChipGuess | None]
"""Makes the first guess for an address that nothing answers, if a chip may be put there."""


@dataclass(eq=False)
class _Lead:
    """A kept run, and its proposals that are still to be tried."""

    attempt: Attempt
    waiting: Iterator[Proposal]
    turns: int = 0


class ChipSearch:
    def __init__(
        self, settings: FuzzSettings, case: TestCase, new_chip: NewChip, deadline: float
    ) -> None:
        """``settings`` has only the chips that are known."""
        self._settings, self._case, self._new_chip = settings, case, new_chip
        self._deadline = deadline
        self.runs = self._bettered_at = 0
        self.out_of_time = False
        self._tried: set[Board] = set()
        self._features: set[Hashable] = set()
        self._simplest: dict[Hashable, Attempt] = {}
        """For each place at which runs have stopped."""
        self._leads: list[_Lead] = []
        self._turned_by: dict[Hashable, set[int]] = {}
        """For a comparison's site, the bytes of a reply whose change first turned it."""
        self._failed_repairs: Counter[Hashable] = Counter()

    def search(self, board: Board) -> Attempt:
        """The best run: of those that achieve as much, the first that succeeded."""
        self.best = self.run(board)
        self._consider(self.best)
        for turn in count(1):
            if not self._leads or self._is_over():
                break
            lead = max(
                self._leads, key=self._fresh_rank if turn % _TURNS_IN_A_ROUND else self._rank
            )
            self._take_turn(lead)
        return self.best

    def _rank(self, lead: _Lead) -> tuple[object, ...]:
        """Of runs that stop at the same place, the simplest is best, whatever code it missed."""
        attempt = lead.attempt
        return self._simplest[attempt.frontier].progress, -attempt.complexity

    def _fresh_rank(self, lead: _Lead) -> tuple[object, ...]:
        return -(lead.turns // _FRESH_TURNS), *self._rank(lead)

    def _is_over(self) -> bool:
        self.out_of_time = time.monotonic() > self._deadline
        settled = self.runs > self._bettered_at + RUNS_AFTER_SUCCESS
        if self.best.achievement.succeeded and settled:
            return True
        return self.out_of_time or self.runs > MOST_RUNS

    def run(self, board: Board) -> Attempt:
        """A run is given up early as a hang, unless it was still making new requests."""
        settings = copy(self._settings)
        settings.devices += tuple(chip.spec() for chip in board)
        self._tried.add(board)
        while True:
            began = time.monotonic()
            run = measure(settings, self._case)
            self.runs += 1
            attempt = Attempt(board, run.outcome, run.bus.transfers)
            if not attempt.hung or time.monotonic() > self._deadline:
                return attempt
            early = attempt.transfers[: int(_CLOSE_TO_THE_END * len(attempt.transfers))]
            if len(requests_in(early)) == attempt.achievement.requests or not self._allow_more(
                len(attempt.transfers), time.monotonic() - began
            ):
                return attempt

    def _allow_more(self, transfers: int, seconds: float) -> bool:
        """Whether that is more than was allowed before."""
        if (feature := ("allowed", transfers.bit_length())) in self._features:
            return False
        self._features.add(feature)
        self._settings.target.calibrate(transfers // 2, min(seconds, self._settings.timeout) / 2)
        return True

    def _take_turn(self, lead: _Lead) -> None:
        lead.turns += 1
        end = self.runs + _RUNS_IN_A_TURN
        for proposal in lead.waiting:
            if proposal.board not in self._tried:
                attempt = self._try(proposal, _REPAIR_DEPTH)
                if attempt.progress > lead.attempt.progress or self.runs >= end or self._is_over():
                    return
        self._leads.remove(lead)

    def _try(self, proposal: Proposal, depth: int, kept: frozenset[int] = frozenset()) -> Attempt:
        """``kept`` are the bytes of the reply that a repair must leave alone."""
        attempt, aim = self.run(proposal.board), proposal.aim
        if self._consider(attempt) and aim:
            self._turned_by.setdefault(aim.site, proposal.changed_bytes())
        if not depth or attempt.achievement.succeeded:
            return attempt
        kept |= proposal.changed_bytes()
        for repair in self._repairs(attempt, proposal, kept):
            if self._is_over():
                break
            repaired = self._try(repair, depth - 1, kept)
            if repair.aim and repaired.progress > attempt.progress:
                self._failed_repairs[repair.aim.site] = 0
                return repaired
        return attempt

    def _repairs(
        self, attempt: Attempt, proposal: Proposal, kept: frozenset[int]
    ) -> Iterator[Proposal]:
        """A check that other bytes once satisfied, and that these have broken, is a checksum."""
        check, read = attempt.last_comparison, attempt.reads[-1] if attempt.reads else None
        if not (check and read and proposal.read and read.command == proposal.read.command):
            return
        place = self._turned_by.get(check.site)
        aimed_at = proposal.aim is not None and proposal.aim.site == check.site
        if not place or aimed_at or self._failed_repairs[check.site] > _FAILED_REPAIRS:
            return
        self._failed_repairs[check.site] += 1
        kinds = (islice(changes(check, read.data), MOST_CHANGES) for changes in _CHECKSUM_CHANGES)
        by_distance = []
        for data in chain.from_iterable(kinds):
            changed = Proposal((), read, data).changed_bytes()
            if changed and kept.isdisjoint(changed):
                by_distance.append((abs(min(changed) - min(place)), len(by_distance), data))
        repairs = (replying(attempt, read, data, check)[-1] for *_, data in sorted(by_distance))
        yield from islice((r for r in repairs if r.board not in self._tried), _REPAIR_RUNS)

    def _consider(self, attempt: Attempt) -> bool:
        """Keep the run if it shows anything new, or gets as far as another with simpler chips."""
        rival = self._simplest.get(attempt.frontier)
        if simpler := rival is None or attempt.complexity < rival.complexity:
            self._simplest[attempt.frontier] = attempt
        if attempt.achievement.succeeded:
            better = attempt.achievement > self.best.achievement
        else:
            better = simpler and attempt.progress > self.best.progress
        if better:
            self.best, self._bettered_at = attempt, self.runs
        features = attempt.features()
        if features <= self._features and not (better or simpler):
            return False
        self._features |= features
        self._leads.append(_Lead(attempt, chain(self._more_chips(attempt), proposals(attempt))))
        return True

    def _more_chips(self, attempt: Attempt) -> Iterator[Proposal]:
        """At each address that did not answer. One that was tried last comes before a scan's."""
        messages = (message for transfer in attempt.transfers for message in transfer.messages)
        silent = Counter(m.key for m in messages if m.key is not None and not m.acked)
        for address, _ in silent.most_common() if len(attempt.board) < _MOST_CHIPS else ():
            if chip := self._new_chip(address):
                yield Proposal(with_chip(attempt.board, chip))
