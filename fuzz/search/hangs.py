"""The one policy for believing a hang, or any verdict that rests on a long wait."""

from collections.abc import Callable
from typing import Any, TypeVar

from i2clab.fuzz.bugs import BugSignature
from i2clab.fuzz.runs import TestCase
from i2clab.fuzz.targets.target import FuzzTarget

T = TypeVar("T")


class HangPolicy:
    """Each distinct hang is waited out once, for the full time-out. Later runs are cut short.

    A run is first given up early, and is made again in full if it then shows a new hang. A target
    that runs for ever can tell a known hang as it goes, so it is run only once.
    """

    def __init__(self, target: FuzzTarget) -> None:
        self._target = target
        self._confirmed: dict[tuple[BugSignature, bool], tuple[Any, ...]] = {}
        """By a hang and whether replies caused it, the size of a test case that has shown it."""
        self._least_case: dict[str, tuple[Any, ...]] = {}
        """By a hang's detail, the size of the least test case that has shown it in full."""

    def run(
        self,
        case: TestCase,
        attempt: Callable[[bool], T],
        hang_in: Callable[[T], BugSignature | None],
    ) -> T:
        """``attempt`` takes whether to allow the full time-out. Returns its last result."""
        # The least case is the one reported, so it never gets the benefit of an earlier one.
        known = {detail for detail, size in self._least_case.items() if size <= case.size()}
        self._target.known_hangs = known
        if not self._target.runs_for_ever:
            hang = hang_in(result := attempt(False))
            if hang is None or self._is_believed(hang, case):
                return result
        if hang := hang_in(result := attempt(True)):
            self._confirmed[hang, bool(case.replies)] = case.size()
            if hang.detail not in known:
                self._least_case[hang.detail] = case.size()
        return result

    def _is_believed(self, hang: BugSignature, case: TestCase) -> bool:
        """Data may set the length of a loop, so a case that could be reported is run in full."""
        size = self._confirmed.get((hang, bool(case.replies)))
        return size is not None and (not case.replies or size <= case.size())
