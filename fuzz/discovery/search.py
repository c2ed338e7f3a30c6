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
from i2clab.fuzz.discovery.proposals import Proposal, proposals, repairs
from i2clab.fuzz.feedback.comparisons import Comparison
from i2clab.fuzz.runs import TestCase, measure
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.lines import Line
from i2clab.fuzz.targets.outcome import Trait

MOST_RUNS, RUNS_AFTER_SUCCESS = 8000, 150
"""It ends after so many runs in all, or after a success, when so many have got no further."""
_SLOW_RUNS_AFTER_SUCCESS = 30
"""For firmware and commands."""
_FEWEST_RUNS = 3
"""Whatever the budget, so that there is a chip and a read to report."""
_RUNS_IN_A_TURN, _TURNS_IN_A_ROUND, _FRESH_TURNS = 16, 3, 4
_MOST_CHIPS = 8
_REPAIR_RUNS, _REPAIR_DEPTH = 12, 2
_FIRST_REPAIRS, _LATER_REPAIRS = 4, 32
"""How often a check may fail to be repaired in a row, before and after it has once been."""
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
        self.runs = self._bettered_at = self._most_requests = 0
        self.out_of_time = False
        self._tried: set[Board] = set()
        self._features: set[Hashable] = set()
        self._simplest: dict[Hashable, Attempt] = {}
        """For each place at which runs have stopped."""
        self._leads: list[_Lead] = []
        self._endless: set[Line | None] = set()
        """Where runs have hung that had the full time-out."""
        self._repairs_left: dict[Hashable, int] = {}
        self._results: dict[Hashable, set[int]] = {}
        """Those that each site's last comparison has had, in any run."""

    def search(self, board: Board) -> Attempt:
        """The best run: of those that achieve as much, the first that succeeded."""
        self.best = self.run(board)
        self._consider(self.best)
        for turn in count(1):
            self._leads = [lead for lead in self._leads if not self._is_overtaken(lead.attempt)]
            if not self._leads or self._is_over():
                break
            rank = self._fresh_rank if turn % _TURNS_IN_A_ROUND else self._rank
            self._take_turn(max(self._at_new_checks() or self._leads, key=rank))
        return self.best

    @property
    def is_through(self) -> bool:
        """Firmware may do its work once and stop, or have a main loop that looks like a wait.

        Then its last check has been turned, and that has led no further.
        """
        best, check = self.best, self.best.last_comparison
        if best.achievement.succeeded:
            return True
        stopped = best.hung or Trait.HALTED in best.outcome.traits
        return bool(stopped and check and check.source and self.is_turned(check))

    def is_turned(self, comparison: Comparison) -> bool:
        return len(self._results.get(comparison.site, ())) > 1

    def _is_overtaken(self, attempt: Attempt) -> bool:
        """Firmware that stopped on the best run's way, at a check that has since been passed."""
        check = attempt.last_comparison
        if attempt.achievement.succeeded or not (check and check.source and self.is_through):
            return False
        return self.is_turned(check) and attempt.asks_less_than(self.best)

    def _at_new_checks(self) -> list[_Lead]:
        """Firmware that stops at a check which no run has passed. That takes few runs to try."""
        failed = (lead for lead in self._leads if not lead.attempt.achievement.succeeded)
        checks = ((lead, lead.attempt.last_comparison) for lead in failed if not lead.turns)
        return [lead for lead, c in checks if c and c.source and not self.is_turned(c)]

    def _rank(self, lead: _Lead) -> tuple[object, ...]:
        """Of runs that stop at the same place, the simplest is best, whatever code it missed."""
        attempt = lead.attempt
        return self._simplest[attempt.frontier].progress, -attempt.complexity

    def _fresh_rank(self, lead: _Lead) -> tuple[object, ...]:
        return -(lead.turns // _FRESH_TURNS), *self._rank(lead)

    def _is_over(self) -> bool:
        self.out_of_time = time.monotonic() > self._deadline
        is_quick = self._settings.target.in_process
        patience = RUNS_AFTER_SUCCESS if is_quick else _SLOW_RUNS_AFTER_SUCCESS
        if self._settings.target.has_no_model and None not in (self.best.outcome.result or ()):
            patience = -1  # It lacks no reading, and the search will change all the data anyway.
        settled = self.runs > self._bettered_at + patience
        if settled and self.is_through:
            return True
        return (self.out_of_time and self.runs >= _FEWEST_RUNS) or self.runs > MOST_RUNS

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
                attempt = self._try(lead.attempt, proposal, frozenset(), _REPAIR_DEPTH)
                if attempt.progress > lead.attempt.progress or self.runs >= end or self._is_over():
                    return
        self._leads.remove(lead)

    def _try(
        self, parent: Attempt, proposal: Proposal, kept: frozenset[int], depth: int
    ) -> Attempt:
        """If the change fails a check that the parent passed, that may be a checksum to repair.

        ``kept`` are the bytes of the reply that a repair must leave alone.
        """
        attempt = self.run(proposal.board)
        self._consider(attempt)
        check = attempt.last_comparison
        if not (depth and check and attempt.progress < parent.progress and parent.passed(check)):
            return attempt
        if self._repairs_left.setdefault(check.site, _FIRST_REPAIRS) <= 0:
            return attempt
        kept |= proposal.changed_bytes()
        untried = (r for r in repairs(attempt, proposal, kept) if r.board not in self._tried)
        for number, repair in enumerate(islice(untried, _REPAIR_RUNS)):
            self._repairs_left[check.site] -= 0 if number else 1
            repaired = self._try(parent, repair, kept, depth - 1)
            if repaired.progress > attempt.progress:
                self._repairs_left[check.site] = _LATER_REPAIRS
                return repaired
            if self._is_over():
                break
        return attempt

    def _consider(self, attempt: Attempt) -> None:
        """Keep the run if it shows anything new, or gets as far as another with simpler chips."""
        for site, last in {each.site: each for each in attempt.outcome.comparisons}.items():
            self._results.setdefault(site, set()).add(last.result)
        rival = self._simplest.get(attempt.frontier)
        if simpler := rival is None or attempt.complexity < rival.complexity:
            self._simplest[attempt.frontier] = attempt
        if attempt.achievement.succeeded:
            better = attempt.achievement > self.best.achievement
        else:
            first_of_its_kind = simpler and not self.best.achievement.succeeded
            better = first_of_its_kind and attempt.progress > self.best.progress
        if better:
            self.best = attempt
        if better or attempt.achievement.requests > self._most_requests:
            self._bettered_at = self.runs
        self._most_requests = max(self._most_requests, attempt.achievement.requests)
        features = attempt.features()
        if features <= self._features and not (better or simpler):
            return
        self._features |= features
        waiting = chain(self._more_chips(attempt), proposals(attempt, self.is_turned))
        self._leads.append(_Lead(attempt, waiting))

    def _more_chips(self, attempt: Attempt) -> Iterator[Proposal]:
        """At each address that did not answer. One that was tried last comes before a scan's."""
        messages = (message for transfer in attempt.transfers for message in transfer.messages)
        silent = Counter(m.key for m in messages if m.key is not None and not m.acked)
        for address, _ in silent.most_common() if len(attempt.board) < _MOST_CHIPS else ():
            if chip := self._new_chip(address):
                yield Proposal(with_chip(attempt.board, chip))
