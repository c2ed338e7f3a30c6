"""For a driver that serves several chips, or may want several things of its board: those that work.

A kernel driver's set-ups are its compatibles, each with a few styles of device tree node.
"""

import time
from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from typing import NamedTuple

from i2clab.fuzz.discovery.discover import FoundChips, NoChipFound, find_chips
from i2clab.fuzz.runs import Run, TestCase, execute
from i2clab.fuzz.search.first_run import first_clean_run
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.outcome import RunStatus
from i2clab.fuzz.targets.target import FuzzTarget
from i2clab.protocols.errors import InputError

_SHARE_FOR_OTHERS = 0.2
"""Of the budget. After that no other variant is looked at, if one works."""


class Setups(NamedTuple):
    found: list[FoundChips]
    """The first that works, and each other that reaches more of the driver's code."""
    tried: int
    left: int
    """Variants for which there was no time."""


def find_setups(
    settings: FuzzSettings, variants: Sequence[Iterable[FuzzTarget]], seconds: float, every: bool
) -> Setups:
    """If none works, one in which the driver crashes or hangs is given, as that is a bug.

    Raises:
        InputError: The driver gets through in none.
    """
    began = time.monotonic()
    search = _SetupSearch(settings, began + seconds)
    tried = 0
    for targets in variants:
        share = _SHARE_FOR_OTHERS if search.found else 1
        if tried and (time.monotonic() > began + share * seconds or (search.found and not every)):
            break
        tried += 1
        search.try_each(targets)
    if not (found := search.found or search.failing[:1]):
        raise max(search.refusals, key=lambda error: getattr(error, "transfers", 0))
    return Setups(found, tried, len(variants) - tried)


class _SetupSearch:
    def __init__(self, settings: FuzzSettings, deadline: float) -> None:
        self._settings, self._deadline = settings, deadline
        self._case = TestCase(start=tuple(settings.start))
        self.found: list[FoundChips] = []
        self.failing: list[FoundChips] = []
        self.refusals: list[InputError] = []
        self._reached: set[Hashable] = set()

    def try_each(self, targets: Iterable[FuzzTarget]) -> None:
        """Up to the first that works."""
        for number, target in enumerate(targets):
            if number and time.monotonic() > self._deadline:
                return
            settings = copy(self._settings)
            settings.target, target.deadline = target, self._deadline
            try:
                with target.session():
                    chips, run = self._on_found_chips(settings)
            except InputError as error:
                self.refusals.append(error)
                continue
            if not run.succeeded:
                self.failing.append(chips)
                continue
            failures = ((each.status, each.line) for each in target.failed_steps)
            reached = {*target.covered_blocks(), *failures}
            if not (self.found and reached <= self._reached):
                self.found.append(chips._replace(transfers=run.transfers))
            self._reached |= reached
            return

    def _short_run(self, settings: FuzzSettings, full_timeout: bool) -> Run:
        """Of the scenario by which a chip is found."""
        settings.target.finds_chips = True
        run = execute(settings, self._case, full_timeout)
        settings.target.finds_chips = False
        return run

    def _gets_through(self, settings: FuzzSettings) -> bool:
        run = self._short_run(settings, full_timeout=False)
        is_there = {*settings.target.chip_addresses} <= {chip.address for chip in run.bus.devices}
        return is_there and run.succeeded and None not in (run.outcome.result or ())

    def _on_found_chips(self, settings: FuzzSettings) -> tuple[FoundChips, Run]:
        """The run succeeds, crashes or hangs."""
        for earlier in self.found[:1]:  # The variants of a chip seldom differ in what they need.
            same = copy(earlier.settings)
            same.target = settings.target
            if self._gets_through(same):
                return earlier._replace(settings=same), execute(same, self._case, full_timeout=True)
        try:
            chips = find_chips(settings, self._case)
        except NoChipFound as error:
            if settings.target.simplify():
                return self._on_found_chips(settings)
            confirming = error.is_bug and self._short_run(error.best.settings, full_timeout=True)
            if not confirming or confirming.outcome.status is RunStatus.ERROR:
                raise
            chips = error.best
        run = execute(chips.settings, self._case, full_timeout=True)
        if run.outcome.status is RunStatus.ERROR:
            first_clean_run(chips.settings, self._case, replaying=False)  # It says why, and raises.
        return chips, run
