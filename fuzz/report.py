"""What a campaign found and covered, as text and as data."""

import warnings
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from i2clab.emulator.report import plural, shorten
from i2clab.fuzz import reproducers
from i2clab.fuzz.bugs import Bug, Tally
from i2clab.fuzz.runs import Setup
from i2clab.fuzz.verdicts import unchecked
from i2clab.fuzz.verdicts.oracles import VERDICTS
from i2clab.protocols.errors import printable

REPORT_VERSION = 1
ROWS_BEFORE, ROWS_AFTER, COLUMN = 2, 7, 44


class Report:
    """``bugs`` lists what was found, and ``str(report)`` tells it."""

    def __init__(
        self,
        setup: Setup,
        raises: Any,
        timeout: float,
        ignore: tuple[str, ...] = (),
        budget: float | None = None,
    ) -> None:
        self.setup, self.raises, self.timeout = setup, raises, timeout
        self._ignore, self._budget = ignore, budget
        self.tally = Tally()
        self.transfers = self.singles = 0
        self.interrupted = False
        self._unfired: list[str] = []
        self._notes: list[str] = []
        self._examples = self._quantities = 0
        self._not_begun = False

    @property
    def complete(self) -> bool:
        """False if any of the search is left undone, so that finding nothing proves little."""
        return not self._left()

    def _left(self) -> list[str]:
        tally, left = self.tally, []
        if self._not_begun:
            return ["everything that follows the clean run"]
        for planned, done, noun in (
            (self.singles, tally.singles, "fault point"),
            (self._quantities, tally.quantities, "input sweep"),
            (self._examples, tally.examples, "random example"),
        ):
            left += [plural(planned - done, noun)] * (tally.cut_short and planned > done)
        left += [self.setup.subject.left_out] * bool(self.setup.subject.left_out)
        left += [f"the fault {fault}" for fault in self._unfired]
        return left or ["shrinking what was found"] * tally.cut_short

    def _incomplete(self) -> str:
        if self._not_begun or self._unfired:
            fix = (
                "mend the clean run first" if self._not_begun else "choose a fault that it reaches"
            )
        else:
            fix = "it was interrupted" if self.interrupted else "the budget ran out, so raise it"
        return f"The search is incomplete; {fix}. Left: {', '.join(self._left())}."

    @property
    def bugs(self) -> list[Bug]:
        bugs = self.tally.bugs.values()
        return sorted(bugs, key=lambda bug: (bug.severity != "error", VERDICTS.index(bug.verdict)))

    def failed(self, strict: bool = False) -> bool:
        return any(strict or bug.severity == "error" for bug in self.bugs)

    def check(self, strict: bool = False, *, require_complete: bool = False) -> None:
        """Raise `AssertionError`, with the report, on any error; with ``strict``, any warning.

        An incomplete search gives a warning, or with ``require_complete`` raises too.
        """
        __tracebackhide__ = True
        if self.failed(strict) or (require_complete and not self.complete):
            raise AssertionError(str(self))
        if not self.complete:
            warnings.warn(self._incomplete(), stacklevel=2)

    def coverage(self) -> dict[str, Any]:
        chips = self.setup.bus().devices
        registers = {}
        for chip in chips:
            touched = {name for device, name in self.tally.touched if device == str(chip)}
            names = [layout.name for layout in getattr(chip, "registers", chip.layouts())]
            if hasattr(chip, "memory"):
                registers[str(chip)] = {"used": len(touched), "of": len(chip.memory), "unused": []}
            elif names:
                unused = [name for name in names if name not in touched]
                used = len(names) - len(unused)
                registers[str(chip)] = {"used": used, "of": len(names), "unused": unused}
        return {
            "transfers": self.transfers,
            "fault_points": self.singles,
            "fault_points_tried": self.tally.singles,
            "faults_not_fired": self._unfired,
            "examples": self.tally.examples,
            "starts_not_judged": self.tally.unjudged,
            "complete": self.complete,
            "left": self._left(),
            "registers": registers,
            "rules": sorted({rule.id for chip in chips for rule in chip.rules()}),
            "rules_broken": [bug.signature[1] for bug in self.bugs if bug.verdict == "rule"],
        }

    def as_dict(self) -> dict[str, Any]:
        bugs = [
            {name: getattr(bug, name) for name in ("verdict", "severity", "message", "faults")}
            | {name: getattr(bug, name) for name in ("where", "clean", "traffic", "first_transfer")}
            | {name: getattr(bug, name) for name in ("clean_output", "output", "failed_call")}
            | {"reproducer": reproducers.record(self, bug)}
            for bug in self.bugs
        ]
        return {
            "version": REPORT_VERSION,
            "complete": self.complete,
            "bugs": bugs,
            "notes": self._notes,
            "not_checked": list(unchecked.entries(self.tally.checks)),
            "coverage": self.coverage(),
        }

    def __str__(self) -> str:
        lines = [line for n, bug in enumerate(self.bugs, 1) for line in self._entry(n, bug)]
        return "\n".join(map(printable, [*lines, *self._summary()]))

    def _entry(self, number: int, bug: Bug) -> Iterator[str]:
        warning = " (warning)" * (bug.severity == "warning")
        yield f"{number}. {bug.verdict}{warning}: {bug.message}"
        yield "   Faults: " + ("; ".join(f.describe() for f in bug.plan.faults) or "none")
        if bug.plan.arguments:
            yield "   Arguments: " + ", ".join(f"{k}={v!r}" for k, v in bug.plan.arguments)
        if bug.plan.start:
            yield "   Starting state: " + "; ".join(bug.plan.start)
        if bug.where:
            lead = "At" if ":" in bug.where.replace("::", "") else "In"
            yield f"   {lead} {bug.where}" + (f": {bug.source}" if bug.source else "")
        if bug.failed_call:
            yield f"   The error came from {bug.failed_call}"
        yield ""
        yield from _side_by_side(bug)
        yield ""
        yield from (f"     {line}".rstrip() for line in reproducers.source(self, bug))
        yield ""

    def _summary(self) -> Iterator[str]:
        covered = self.coverage()
        if self.singles or covered["examples"]:
            tried = f"{self.tally.singles:,} of {plural(self.singles, 'fault point')}"
            random = plural(self.tally.examples, "random example")
            yield f"Covered {tried} in {plural(self.transfers, 'transfer')}, and {random}."
        for chip, usage in covered["registers"].items():
            unused = f"; not {shorten(', '.join(usage['unused']), 70)}" if usage["unused"] else ""
            yield f"Registers of {chip}: {usage['used']} of {usage['of']} used{unused}."
        yield f"Rules: {len(covered['rules'])} checked, {len(covered['rules_broken'])} broken."
        yield from (f"In the clean run, {note}." for note in self._notes)
        for entry in unchecked.entries(self.tally.checks):
            yield f"Not checked: {entry['message']}."
        if self.tally.unjudged:
            starts = plural(self.tally.unjudged, "random starting state")
            yield f"Not judged: {starts} of the registers, in which the scenario's own checks fail."
        for fault in self._unfired:
            yield (
                f"The fault {fault} never fired: the run did not reach that byte. Transfers and "
                f"bytes count from 0, and the clean run has {plural(self.transfers, 'transfer')}."
            )
        errors = sum(bug.severity == "error" for bug in self.bugs)
        doubts = len(self.bugs) - errors
        if not self.complete:
            found = [plural(n, noun) for n, noun in ((errors, "bug"), (doubts, "warning")) if n]
            yield f"Found {' and '.join(found) or 'nothing'} so far. {self._incomplete()}"
            return
        verdict = f"Found {plural(errors, 'bug')}" if errors else "Found no bugs"
        yield verdict + (f", and {plural(doubts, 'warning')}." if doubts else ".")


def _side_by_side(bug: Bug) -> Iterator[str]:
    struck = {fault.transfer - bug.first_transfer for fault in bug.plan.faults}
    both = bool(struck) or bug.verdict == "wrong-reading"
    rows = list(zip_longest(bug.clean, bug.traffic if both else (), fillvalue=""))
    first = max(0, min(min(struck, default=0), len(rows)) - ROWS_BEFORE)
    last = max(struck, default=0) + ROWS_AFTER
    title = "with faults" if struck else "with that input" if both else ""
    yield f"        {'clean':{COLUMN}}   {title}".rstrip()
    for number, (clean, faulty) in list(enumerate(rows))[first:last]:
        mark = ">" if number in struck else "|" if both else ""
        yield _row(str(number + bug.first_transfer), clean, mark, faulty)
    if len(rows) > last:
        yield "        ..."
    for number, lines in enumerate(zip_longest(bug.clean_output, bug.output, fillvalue="")):
        yield _row("" if number else "output", lines[0], "|", lines[1])


def _row(label: str, left: str, mark: str, right: str) -> str:
    return f"{label:>6}  {shorten(left, COLUMN):{COLUMN}} {mark} {shorten(right, COLUMN)}".rstrip()
