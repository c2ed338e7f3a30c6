"""What an oracle is, and what it can answer."""

from collections.abc import Callable, Container, Iterable
from typing import Any, NamedTuple

from i2clab.fuzz.bugs import BugSignature, Check
from i2clab.fuzz.faults import Fault
from i2clab.fuzz.runs import Run
from i2clab.fuzz.targets.lines import Line
from i2clab.fuzz.targets.outcome import Outcome, RunStatus
from i2clab.fuzz.verdicts.baseline import Baseline
from i2clab.protocols.findings import Severity


class Verdict(NamedTuple):
    name: str
    sentence: str
    line: Line | None = None
    detail: str = ""
    """What tells it from another bug with the same verdict at the same line."""
    severity: Severity = "error"
    waited: bool = False
    """It rests on having waited long enough, so it is confirmed as a hang is."""
    groups: tuple[str, ...] = ()
    """Further names by which it can be ignored."""
    outcome: Outcome | None = None
    """The crash or hang that it is about."""

    @property
    def signature(self) -> BugSignature:
        """Runs show the same bug if they fail alike at one line or, lacking lines, just alike."""
        by_detail = self.detail and (self.waited or self.name == "rule")
        return BugSignature(self.name, self.detail, None if by_detail else self.line)


class RepeatCall(NamedTuple):
    """Make the call again with the faults gone. Gives that `Run`."""


class CheckInvariant(NamedTuple):
    """Call the user's invariant. Gives the `Outcome` of its failure, or None."""


class WatchAddress(NamedTuple):
    """Run on with the faults gone. Gives the answer of `DriverCall.stays_away`."""

    address: int
    period_ns: int
    detail: str


class ProbeRuns(NamedTuple):
    """Make a new run with each set of faults. Gives a list of what ``observe`` sees in them."""

    faults: list[tuple[Fault, ...]]
    observe: Callable[[Outcome], Any]


class Suspicion(NamedTuple):
    """The search is to make this experiment, and pass what it gives to ``confirm``.

    Probe runs may be made in another process, so a suspicion that needs them must be picklable.
    """

    experiment: RepeatCall | CheckInvariant | WatchAddress | ProbeRuns
    confirm: Callable[[Any], Verdict | None]


class Oracle:
    """It learns from a clean run, and judges others. It never runs the driver or changes a run."""

    name: str
    """That of its verdict."""
    statuses: Container[RunStatus] = tuple(RunStatus)
    """It is asked only about runs that end in one of these ways."""
    judges_hidden_faults = False
    """Whether it also judges a run whose driver had no way to notice the fault."""
    outranks_warnings = False
    """Whether it is still heard after an earlier oracle has given a warning."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline, self.clean = baseline, baseline.run

    def judge_clean(self) -> Iterable[Verdict]:
        """What the clean run itself did wrong."""
        return ()

    def judge(self, run: Run) -> Verdict | Suspicion | None:
        """What a run with faults did wrong."""
        return None

    def checks(self) -> dict[Check, bool]:
        """For the report's "Not checked": whether the clean run gives it enough to go by."""
        return {}
