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

from i2clab.fuzz.discovery.attempts import Attempt
from i2clab.fuzz.discovery.guesses import Board, ChipGuess, with_chip
from i2clab.fuzz.discovery.proposals import MOST_CHANGES, Proposal, proposals, replying
from i2clab.fuzz.feedback.comparisons import exact_changes, sum_changes
from i2clab.fuzz.runs import TestCase, measure
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.lines import Line

MOST_RUNS, RUNS_AFTER_SUCCESS = 8000, 150
"""It ends after so many runs in all, or so many since a successful run was last bettered."""
_RUNS_IN_A_TURN, _TURNS_IN_A_ROUND, _FRESH_TURNS = 16, 3, 4
_MOST_CHIPS = 8
_REPAIR_RUNS, _REPAIR_DEPTH, _FAILED_REPAIRS = 16, 2, 24
_CHECKSUM_CHANGES = (exact_changes, sum_changes)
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
        self._endless: set[Line | None] = set()
        """Where runs have hung that had the full time-out."""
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
        """A run is given up early as a hang, unless it may only have needed longer."""
        attempt = self._measured(board, full_timeout=False)
        if not attempt.hung or attempt.is_polling or attempt.outcome.line in self._endless:
            return attempt
        began = time.monotonic()
        if began > self._deadline:
            return attempt
        attempt = self._measured(board, full_timeout=True)
        if attempt.hung:
            self._endless.add(attempt.outcome.line)
        seconds = 0 if attempt.hung else time.monotonic() - began
        self._settings.target.calibrate(attempt.transfers_to_last_request, seconds / 2)
        return attempt

    def _measured(self, board: Board, full_timeout: bool) -> Attempt:
        settings = copy(self._settings)
        settings.devices += tuple(chip.spec() for chip in board)
        self._tried.add(board)
        self.runs += 1
        run = measure(settings, self._case, full_timeout)
        return Attempt(board, run.outcome, run.bus.transfers)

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
        by_distance: list[tuple[int, int, bytes]] = []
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
