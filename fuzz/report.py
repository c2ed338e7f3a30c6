"""What a campaign found and covered, as text and as data."""

import shlex
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import Any

from i2clab.emulator.report import plural, shorten
from i2clab.fuzz import reproducers
from i2clab.fuzz.bugs import (
    BULK_RUN,
    FAULT_POINT,
    MUTATION,
    RANDOM_EXAMPLE,
    REPLY_VALUE,
    Bug,
    SearchResults,
)
from i2clab.fuzz.faults import ChipReply, Fault
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.target import FuzzTarget, repeated
from i2clab.fuzz.verdicts import data, unchecked
from i2clab.fuzz.verdicts.oracles import verdict_names
from i2clab.protocols.errors import printable

REPORT_VERSION = 1
ROWS_BEFORE, ROWS_AFTER, COLUMN, NAMES_LENGTH = 2, 7, 44, 70


class Report:
    """``bugs`` lists what was found, and ``str(report)`` tells it."""

    def __init__(self, settings: FuzzSettings) -> None:
        self.settings, self.results = settings, SearchResults()
        self.planned: Counter[str] = Counter()
        """The search's work, by unit."""
        self.transfers = 0
        self.interrupted = self.not_begun = False
        self.unfired: list[Fault | ChipReply] = []
        self.notes: list[str] = []
        self.assumed: list[str] = []
        """The SPECs of chips that were found from the driver."""
        self.variants = 1, 1
        """Of the chips that the driver serves, how many were tried, and how many there are."""

    @property
    def complete(self) -> bool:
        """False if any of the search is left undone, so that finding nothing proves little."""
        return not self._left()

    def _left(self) -> list[str]:
        if self.not_begun:
            return ["everything that follows the clean run"]
        cut_short, left_out = self.results.cut_short, self.settings.target.left_out
        undone = self.planned - self.results.done
        left = [plural(count, unit) for unit, count in undone.items() if cut_short]
        left += sorted(self.results.unfinished)
        tried, variants = self.variants
        left += [plural(variants - tried, "other compatible")] if tried < variants else []
        left += filter(None, [left_out, *(f"the {_named(fault)}" for fault in self.unfired)])
        return ["shrinking what was found"] if cut_short and not left else left

    def _incomplete(self) -> str:
        if self.not_begun or self.unfired:
            fix = "fix the clean run first" if self.not_begun else "choose a fault that it reaches"
        else:
            fix = "it was interrupted" if self.interrupted else "the budget ran out, so raise it"
        return f"The search is incomplete; {fix}. Left: {', '.join(self._left())}."

    @property
    def bugs(self) -> list[Bug]:
        """Errors before warnings, and of those the most serious verdict first."""
        bugs, order = self.results.bugs.values(), verdict_names()
        return sorted(bugs, key=lambda bug: (bug.severity != "error", order.index(bug.verdict)))

    def failed(self, strict: bool = False) -> bool:
        """Whether there is an error or, with ``strict``, a warning."""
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
        """The fault points, examples, registers and rules that were tried, and what is left."""
        chips = self.settings.new_bus().devices
        registers = {}
        for chip in chips:
            touched = {name for device, name in self.results.touched if device == str(chip)}
            names = [layout.name for layout in getattr(chip, "registers", chip.layouts())]
            if hasattr(chip, "memory") and not hasattr(chip, "registers"):
                registers[str(chip)] = {"used": len(touched), "of": len(chip.memory), "unused": []}
            elif names:
                unused = [name for name in names if name not in touched]
                used = len(names) - len(unused)
                registers[str(chip)] = {"used": used, "of": len(names), "unused": unused}
        return {
            "transfers": self.transfers,
            "fault_points": self.planned[FAULT_POINT],
            "fault_points_tried": self.results.done[FAULT_POINT],
            "faults_not_fired": list(map(str, self.unfired)),
            "data_values": self.planned[REPLY_VALUE],
            "data_values_tried": self.results.done[REPLY_VALUE],
            "mutations": self.results.done[MUTATION],
            "bulk_runs": self.results.done[BULK_RUN],
            "blocks": self.settings.target.block_count(),
            "blocks_run": len(self.results.blocks),
            "examples": self.results.done[RANDOM_EXAMPLE],
            "starts_not_judged": self.results.unjudged,
            "complete": self.complete,
            "left": self._left(),
            "registers": registers,
            "rules": sorted({rule.id for chip in chips for rule in chip.rules()}),
            "rules_broken": [bug.signature.detail for bug in self.bugs if bug.verdict == "rule"],
        }

    def as_dict(self) -> dict[str, Any]:
        """What ``--format json`` prints."""
        bugs = [
            {name: getattr(bug, name) for name in ("verdict", "severity", "message", "faults")}
            | {name: getattr(bug, name) for name in ("where", "clean", "traffic", "first_transfer")}
            | {name: getattr(bug, name) for name in ("clean_output", "output", "failed_call")}
            | {"replies": list(map(str, bug.case.replies)), "data": data.described(bug.changes)}
            | {"likelihood": data.likelihood(bug.changes, bug.verdict) if bug.changes else ""}
            | {"reproducer": reproducers.record(bug.settings or self.settings, bug)}
            | {name: getattr(bug, name) for name in ("source", "command", "setup_doubt")}
            for bug in self.bugs
        ]
        return {
            "version": REPORT_VERSION,
            "complete": self.complete,
            "bugs": bugs,
            "notes": self.notes,
            "assumed": self.assumed,
            "not_checked": list(unchecked.entries(self.results.checks)),
            "coverage": self.coverage(),
        }

    def __str__(self) -> str:
        lines = [line for n, bug in enumerate(self.bugs, 1) for line in self._entry(n, bug)]
        return "\n".join(map(printable, [*lines, *self._summary()]))

    def _entry(self, number: int, bug: Bug) -> Iterator[str]:
        warning = " (warning)" if bug.severity == "warning" else ""
        yield f"{number}. {bug.verdict}{warning}: {bug.message}"
        if bug.case.faults or not bug.changes:
            yield "   Faults: " + ("; ".join(f.describe() for f in bug.case.faults) or "none")
        if bug.changes:
            yield "   Data: " + "; ".join(data.described(bug.changes))
            yield f"   {data.likelihood(bug.changes, bug.verdict)}"
        if bug.case.arguments:
            yield "   Arguments: " + ", ".join(f"{k}={v!r}" for k, v in bug.case.arguments)
        if bug.case.start:
            yield "   Starting state: " + "; ".join(bug.case.start)
        if bug.where:
            lead = "At" if ":" in bug.where.replace("::", "") else "In"
            yield f"   {lead} {bug.where}" + (f": {bug.source}" if bug.source else "")
        if bug.failed_call:
            yield f"   The error came from {bug.failed_call}"
        if bug.setup_doubt:
            yield f"   {bug.setup_doubt}"
        yield ""
        if bug.case.injected or not bug.command:  # Else the clean run leaves out the failing step.
            yield from (*_side_by_side(bug), "")
        pasted = reproducers.source(bug.settings or self.settings, bug)
        yield from (f"     {line}".rstrip() for line in (*filter(None, [bug.command]), *pasted))
        yield ""

    def _summary(self) -> Iterator[str]:
        covered, points = self.coverage(), self.planned[FAULT_POINT]
        if self.assumed:
            yield assumption(self.assumed, self.settings.target)
        if points or covered["examples"]:
            tried = f"{covered['fault_points_tried']:,} of {plural(points, FAULT_POINT)}"
            random = plural(covered["examples"], RANDOM_EXAMPLE)
            yield f"Covered {tried} in {plural(self.transfers, 'transfer')}, and {random}."
        if values := self.planned[REPLY_VALUE]:
            tried = f"{covered['data_values_tried']:,} of {plural(values, REPLY_VALUE)}"
            mutations = plural(covered["mutations"], MUTATION)
            yield f"Covered {tried}" + (f", and {mutations}." if covered["mutations"] else ".")
        if covered["bulk_runs"]:
            yield f"Changed all the data at once in {plural(covered['bulk_runs'], 'run')}."
        if covered["blocks"]:
            used, variants = self.variants
            among = f", with {used} of its {variants} compatibles" if variants > 1 else ""
            blocks = f"{covered['blocks_run']:,} of the driver's {covered['blocks']:,} blocks"
            yield f"Ran {blocks}{among}."
        for chip, usage in covered["registers"].items():
            names = shorten(", ".join(usage["unused"]), NAMES_LENGTH)
            unused = f"; not {names}" if names else ""
            yield f"Registers of {chip}: {usage['used']} of {usage['of']} used{unused}."
        yield f"Rules: {len(covered['rules'])} checked, {len(covered['rules_broken'])} broken."
        yield from (f"In the clean run, {note}." for note in self.notes)
        for entry in unchecked.entries(self.results.checks):
            yield f"Not checked: {entry['message']}."
        if self.results.unjudged:
            starts = plural(self.results.unjudged, "random starting state")
            yield f"Not judged: {starts} of the registers, in which the scenario's own checks fail."
        for fault in self.unfired:
            yield (
                f"The {_named(fault)} never fired: the run did not reach that byte. Transfers and "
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


def merge_into(report: Report, other: Report) -> None:
    """Add the search with another variant of the chip."""
    for bug in other.results.bugs.values():
        bug.settings = other.settings
    report.results.merge(other.results)
    report.planned += other.planned
    report.interrupted |= other.interrupted


def assumption(specs: Sequence[str], target: FuzzTarget) -> str:
    """What a user must know of chips that were found from the driver."""
    options = shlex.join([*target.setup_flags(), *repeated("--device", specs)])
    return f"Assumed {options}, which gets the {target.noun} through. The readings mean nothing."


def _named(fault: Fault | ChipReply) -> str:
    return f"fault {fault}" if isinstance(fault, Fault) else f"reply {fault}"


def _side_by_side(bug: Bug) -> Iterator[str]:
    faulty_rows = {fault.transfer - bug.first_transfer for fault in bug.case.injected}
    both = bool(faulty_rows) or bug.verdict == "wrong-reading"
    rows = list(zip_longest(bug.clean, bug.traffic if both else (), fillvalue=""))
    first = max(0, min(min(faulty_rows, default=0), len(rows)) - ROWS_BEFORE)
    last = max(faulty_rows, default=0) + ROWS_AFTER
    title = "with faults" if faulty_rows else "with that input" if both else ""
    if bug.case.replies and not bug.case.faults:
        title = "with that data"
    yield f"        {'clean':{COLUMN}}   {title}".rstrip()
    for number, (clean, faulty) in list(enumerate(rows))[first:last]:
        mark = ">" if number in faulty_rows else "|" if both else ""
        yield _row(str(number + bug.first_transfer), clean, mark, faulty)
    if len(rows) > last:
        yield "        ..."
    for number, lines in enumerate(zip_longest(bug.clean_output, bug.output, fillvalue="")):
        yield _row("" if number else "output", lines[0], "|", lines[1])


def _row(label: str, left: str, mark: str, right: str) -> str:
    return f"{label:>6}  {shorten(left, COLUMN):{COLUMN}} {mark} {shorten(right, COLUMN)}".rstrip()
