"""Bugs, and the count of what was tried to find them."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from i2clab.fuzz.replies import SentByte
from i2clab.fuzz.runs import TestCase
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.lines import Line
from i2clab.fuzz.targets.outcome import RunStatus, StepTaken
from i2clab.protocols.findings import Severity

FAULT_POINT, INPUT_SWEEP, RANDOM_EXAMPLE = "fault point", "input sweep", "random example"
REPLY_VALUE, MUTATION, BULK_RUN = "data value", "mutation", "bulk run"
"""Units of a search's work, as a report names them."""


class BugSignature(NamedTuple):
    """Runs with the same one show the same bug."""

    verdict: str
    detail: str
    line: Line | None


@dataclass
class Bug:
    """One distinct way in which the scenario went wrong, with the least test case that shows it."""

    case: TestCase
    clean: list[str]
    traffic: list[str]
    """In wire notation, as is ``clean``. Both begin with transfer ``first_transfer``."""
    first_transfer: int
    clean_output: list[str]
    output: list[str]
    """A few lines of what was printed, from where it differs."""
    verdict: str = ""
    severity: Severity = "error"
    message: str = ""
    where: str = ""
    source: str = ""
    signature: BugSignature = field(default=BugSignature("", "", None), repr=False)
    failed_call: str = ""
    """If ``where`` is a handler: the place and source of the call whose error it dropped."""
    changes: tuple[SentByte, ...] = field(default=(), repr=False)
    """The bytes that its replies changed."""
    steps: tuple[StepTaken, ...] = field(default=(), repr=False)
    ending: tuple[RunStatus, Line | None] | None = field(default=None, repr=False)
    """If it is a crash or a hang, or leads to one: which, and where."""
    command: str = ""
    """An ``i2clab run`` that has been seen to show it."""
    setup_doubt: str = ""
    """A sentence, if it may come from our set-up and not from the driver."""
    settings: FuzzSettings | None = field(default=None, repr=False)
    """If it was found with others than its report's."""

    @property
    def faults(self) -> list[str]:
        """The faults as ``--fault`` takes them."""
        return list(map(str, self.case.faults))

    @property
    def plan(self) -> TestCase:
        """The earlier name of ``case``."""
        return self.case


def _rank(bug: Bug) -> tuple[object, ...]:
    """Of two with one signature the lesser is reported. Likely data goes before corrupt data."""
    return bool(bug.case.replies) and bug.severity != "error", *bug.case.size()


class Check(NamedTuple):
    """Something that the search tries, and that may turn out to test nothing."""

    name: str
    chip: str = ""
    quantity: str = ""


@dataclass
class SearchResults:
    """Of one task, or of all that have been merged."""

    done: Counter[str] = field(default_factory=Counter)
    """By unit of work."""
    unjudged: int = 0
    cut_short: bool = False
    unfinished: set[str] = field(default_factory=set)
    """Phrases for work that was cut short, and whose size is not known in advance."""
    touched: set[tuple[str, str]] = field(default_factory=set)
    blocks: set[Hashable] = field(default_factory=set)
    """Those of the driver's code that have run, where its target tells."""
    bugs: dict[BugSignature, Bug] = field(default_factory=dict)
    checks: dict[Check, bool] = field(default_factory=dict)
    """For each that was tried, whether it could have shown a bug in any run."""

    def note(self, checks: dict[Check, bool]) -> None:
        for check, effective in checks.items():
            self.checks[check] = effective or self.checks.get(check, False)

    def add(self, bug: Bug | None) -> None:
        if bug and _rank(bug) < _rank(self.bugs.setdefault(bug.signature, bug)):
            self.bugs[bug.signature] = bug

    def merge(self, other: "SearchResults") -> None:
        self.done += other.done
        self.unjudged += other.unjudged
        self.cut_short |= other.cut_short
        self.unfinished |= other.unfinished
        self.touched |= other.touched
        self.blocks |= other.blocks
        self.note(other.checks)
        for bug in other.bugs.values():
            self.add(bug)
