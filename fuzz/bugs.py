"""Bugs, and the count of what was tried to find them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from i2clab.fuzz.runs import Plan
from i2clab.protocols.findings import Severity


@dataclass
class Bug:
    """One distinct way in which the scenario went wrong, with the simplest plan that shows it."""

    verdict: str
    severity: Severity
    message: str
    plan: Plan
    where: str
    source: str
    clean: list[str]
    traffic: list[str]
    signature: tuple[Any, ...] = field(repr=False)
    first_transfer: int = 0
    """The number of the transfer with which ``clean`` and ``traffic`` begin."""
    clean_output: list[str] = field(default_factory=list)
    output: list[str] = field(default_factory=list)
    """A few lines of what was printed, from where it differs."""
    failed_call: str = ""
    """If ``where`` is a handler: the place and source of the call whose error it dropped."""

    @property
    def faults(self) -> list[str]:
        return list(map(str, self.plan.faults))


class Check(NamedTuple):
    """Something that the search tries, and that may turn out to test nothing."""

    name: str
    chip: str = ""
    quantity: str = ""


@dataclass
class Tally:
    runs: int = 0
    singles: int = 0
    examples: int = 0
    quantities: int = 0
    unjudged: int = 0
    cut_short: bool = False
    touched: set[tuple[str, str]] = field(default_factory=set)
    bugs: dict[tuple[Any, ...], Bug] = field(default_factory=dict)
    checks: dict[Check, bool] = field(default_factory=dict)
    """For each that was tried, whether it could have shown a bug in any run."""

    def note(self, checks: dict[Check, bool]) -> None:
        for check, effective in checks.items():
            self.checks[check] = effective or self.checks.get(check, False)

    def add(self, bug: Bug | None) -> None:
        if bug and bug.plan.size() < self.bugs.setdefault(bug.signature, bug).plan.size():
            self.bugs[bug.signature] = bug

    def merge(self, other: "Tally") -> None:
        self.runs += other.runs
        self.singles += other.singles
        self.examples += other.examples
        self.quantities += other.quantities
        self.unjudged += other.unjudged
        self.cut_short |= other.cut_short
        self.touched |= other.touched
        self.note(other.checks)
        for bug in other.bugs.values():
            self.add(bug)
