"""Oracles for failures that speak for themselves: hangs, crashes, failed checks, broken rules."""

from collections.abc import Iterator

from i2clab.emulator.bus.access import targets_of
from i2clab.fuzz.inputs import pinning, settings_in
from i2clab.fuzz.runs import Run
from i2clab.fuzz.targets.lines import Line
from i2clab.fuzz.targets.outcome import Outcome, RunStatus, Trait
from i2clab.fuzz.verdicts import data
from i2clab.fuzz.verdicts.oracle import CheckInvariant, Oracle, Suspicion, Verdict
from i2clab.protocols.findings import Finding, Severity

EXITED, CHOSEN_INPUT, CHOSEN_REGISTERS = "exit", "chosen input", "chosen registers"
"""Details of verdicts that the search treats apart."""


class HangOracle(Oracle):
    name = "hang"
    statuses = (RunStatus.HANG,)
    judges_hidden_faults = True

    def judge_clean(self) -> Iterator[Verdict]:
        for outcome in (self.clean.outcome, *self.baseline.other_failures):
            if outcome and outcome.status is RunStatus.HANG:
                yield self.judge(self.clean._replace(outcome=outcome))

    def judge(self, run: Run) -> Verdict:
        outcome = run.outcome
        sentence = f"{self.baseline.says(outcome)}. {outcome.hint}".strip()
        line = outcome.line or run.line
        severity: Severity = "warning" if outcome.setup_doubt else "error"
        verdict = Verdict(self.name, sentence, line, outcome.detail, severity, waited=True)
        return data.weighed(verdict._replace(outcome=outcome), run)


class CrashOracle(Oracle):
    """An exception that is raised on purpose is a report, if a fault or our own start caused it."""

    name = "crash"
    statuses = (RunStatus.CRASH,)
    judges_hidden_faults = True

    def judge_clean(self) -> Iterator[Verdict]:
        outcome = self.clean.outcome
        excused = self.clean.case.start and outcome.traits & (Trait.ON_PURPOSE | Trait.ASSERTION)
        if outcome.status is RunStatus.CRASH and not excused:
            yield self._verdict(outcome, None)
        for other in self.baseline.other_failures:
            if other.status is RunStatus.CRASH:
                yield self._verdict(other, None)

    def judge(self, run: Run) -> Verdict | None:
        outcome = run.outcome
        if run.sent.changes and Trait.ASSERTION in outcome.traits:
            if not data.is_doubtful_assertion(run):
                return None
            failed = self._verdict(outcome._replace(traits=Trait.EXCUSED), run.line)
            return data.weighed(failed, run)
        return data.weighed(self._verdict(outcome, run.line), run) if outcome.is_accident else None

    def _verdict(self, outcome: Outcome, line: Line | None) -> Verdict:
        sentence = f"{self.baseline.says(outcome)}. {outcome.hint}".strip()
        if Trait.ON_PURPOSE in outcome.traits:
            sentence += " If that is how it reports errors, declare it."
        excused = Trait.EXCUSED in outcome.traits or outcome.setup_doubt
        severity: Severity = "warning" if excused else "error"
        kind = outcome.text.partition(":")[0]
        return Verdict(self.name, sentence, outcome.line or line, kind, severity, outcome=outcome)


class BusLockedOracle(Oracle):
    name = "bus-locked"

    def judge_clean(self) -> Iterator[Verdict]:
        run = self.clean
        if run.succeeded and run.stranded and targets_of(run.bus).busy and not run.case.start:
            yield from filter(None, [self._verdict(run)])

    def judge(self, run: Run) -> Verdict | None:
        return self._verdict(run) if run.stranded not in ("", self.clean.stranded) else None

    def _verdict(self, run: Run) -> Verdict | None:
        sentence = f"{self.baseline.says(run.outcome)} and left the bus {run.stranded}."
        return (
            None if self.baseline.target.runs_for_ever else Verdict(self.name, sentence, run.line)
        )


class AssertOracle(Oracle):
    """An ``assert`` in the scenario fails."""

    name = "invariant"
    statuses = (RunStatus.FAILED_CHECK,)

    def judge_clean(self) -> Iterator[Verdict]:
        outcome = self.clean.outcome
        by_our_start = self.clean.case.start and Trait.ASSERTION in outcome.traits
        if outcome.status is RunStatus.FAILED_CHECK or by_our_start:
            yield _in_a_clean_run(self._verdict(outcome), self.clean)

    def judge(self, run: Run) -> Verdict | None:
        return self._verdict(run.outcome)

    def _verdict(self, outcome: Outcome) -> Verdict:
        return Verdict(self.name, f"{self.baseline.says(outcome)}.", outcome.line)


class InvariantOracle(Oracle):
    """The user's invariant fails after a success."""

    name = "invariant"
    statuses = (RunStatus.SUCCESS,)

    def judge_clean(self) -> Iterator[Verdict]:
        if verdict := self._verdict(self.baseline.broken_invariant):
            yield _in_a_clean_run(verdict, self.clean)

    def judge(self, run: Run) -> Suspicion | None:
        baseline = self.baseline
        if not baseline.settings.invariant or baseline.broken_invariant or run.case.start:
            return None
        return Suspicion(CheckInvariant(), self._verdict) if baseline.claims_success(run) else None

    def _verdict(self, failure: Outcome | None) -> Verdict | None:
        return failure and Verdict(self.name, f"The invariant {failure.text}.", failure.line)


def _in_a_clean_run(verdict: Verdict, run: Run) -> Verdict:
    """A starting state of ours may be one that no driver can expect, so it proves less."""
    if not run.case.start:
        return verdict
    if not (inputs := settings_in(run.case.start)):
        return verdict._replace(detail=CHOSEN_REGISTERS, severity="note")
    pinned = " and ".join(dict.fromkeys(pinning(run.bus, step) for step in inputs))
    sentence = (
        f"With {' and '.join(inputs)}, an input that we chose: {verdict.sentence} "
        f"If the scenario assumes the default, pin it with the SPEC {pinned}."
    )
    return verdict._replace(sentence=sentence, detail=CHOSEN_INPUT, severity="warning")


class ExitOracle(Oracle):
    name = "silent-failure"
    statuses = (RunStatus.SUCCESS,)

    def judge(self, run: Run) -> Verdict | None:
        if Trait.EXITED not in run.outcome.traits or Trait.EXITED in self.clean.outcome.traits:
            return None
        sentence = "The driver ended the process with status 0, where the clean run returns."
        return Verdict(self.name, sentence, run.outcome.line, EXITED)


class RuleOracle(Oracle):
    """What a fault does to its own transfer, or leaves undone, is not the driver's doing."""

    name = "rule"

    def judge_clean(self) -> Iterator[Verdict]:
        if not self.clean.case.start:
            first_of_each = {finding.rule: finding for finding in reversed(self.clean.findings)}
            yield from map(self._verdict, first_of_each.values())

    def judge(self, run: Run) -> Verdict | None:
        if not run.findings or not run.disturbed or min(run.disturbed) >= len(run.transfers):
            return None
        usual = {finding.rule for finding in self.clean.findings}
        disturbed = [run.transfers[n] for n in run.disturbed if n < len(run.transfers)]
        since = min(transfer.end_ns for transfer in disturbed)
        for finding in run.findings:
            if finding.rule in usual or finding.time_ns <= since:
                continue
            if finding.rule.startswith("ftdi.") or any(finding.transfer is t for t in disturbed):
                continue
            if finding.severity == "error" or self.baseline.claims_success(run):
                return self._verdict(finding)._replace(line=run.line)
        return None

    def _verdict(self, finding: Finding) -> Verdict:
        where = f"{finding.device}: " if finding.device else ""
        sentence = f"{finding.rule}: {where}{finding.message}."
        return Verdict(self.name, sentence, None, finding.rule, finding.severity)
