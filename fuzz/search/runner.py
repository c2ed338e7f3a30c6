"""Running test cases, and turning what they show into bugs. Each worker process has one runner."""

import linecache
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

from i2clab.fuzz.bugs import Bug, BugSignature, Check, SearchResults
from i2clab.fuzz.faults import ChipReply, Fault
from i2clab.fuzz.runs import Harness, Run, TestCase, execute
from i2clab.fuzz.search.clean_run import CleanRun
from i2clab.fuzz.search.hangs import HangPolicy
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.lines import Line, where
from i2clab.fuzz.targets.outcome import Outcome, RunStatus
from i2clab.fuzz.verdicts import outputs, unchecked
from i2clab.fuzz.verdicts.baseline import accesses
from i2clab.fuzz.verdicts.failures import EXITED
from i2clab.fuzz.verdicts.oracle import ProbeRuns, RepeatCall, Suspicion, Verdict, WatchAddress
from i2clab.protocols.transfer import Transfer

T = TypeVar("T")
KEPT_CLEAN_RUNS, SHOWN_TRANSFERS, SHOWN_OF_A_REPEAT = 200, 400, 100
AFTER_A_DROPPED_ERROR = ("silent-failure", "collateral-write", "no-recovery")
_CLEAN_HANG = BugSignature("hang", "in a clean run", None)


class Judgement(NamedTuple):
    """What is left of a run when its harness has gone."""

    fired: list[Fault | ChipReply]
    repeated: bool
    """Whether a lasting reply was sent more than once."""
    checks: dict[Check, bool]
    verdict: Verdict | None
    suspicions: list[Suspicion]
    """Those that need probe runs. If one is confirmed, it takes the place of ``verdict``."""
    evidence: Bug | None


class CaseRunner:
    def __init__(self, settings: FuzzSettings, first: CleanRun) -> None:
        self.settings, self.target, self.first = settings, settings.target, first
        self.latest: Judgement | None = None
        self._hangs = HangPolicy(self.target)
        self._clean_runs = {_clean_key(first.run.case): first}
        self._probes: dict[tuple[Any, ...], Any] = {}

    def out_of_time(self, results: SearchResults) -> bool:
        results.cut_short |= time.monotonic() > self.target.deadline
        return results.cut_short

    def clean_run(self, case: TestCase) -> CleanRun:
        """The one by which this test case is judged."""
        if (key := _clean_key(case)) not in self._clean_runs:
            if len(self._clean_runs) > KEPT_CLEAN_RUNS:
                del self._clean_runs[list(self._clean_runs)[1]]
            self._clean_runs[key] = self.new_clean_run(case)
        return self._clean_runs[key]

    def new_clean_run(self, case: TestCase, probe: bool = False) -> CleanRun:
        def hang_in(clean: CleanRun) -> BugSignature | None:
            return _CLEAN_HANG if clean.run.outcome.status is RunStatus.HANG else None

        return self._hangs.run(case, partial(CleanRun, self.settings, case, probe=probe), hang_in)

    def clean_bugs(self, clean: CleanRun, results: SearchResults) -> list[Bug]:
        """What a clean run did wrong. The registers that it used go into ``results``."""
        used = (a for a in accesses(clean.run.transfers) if a.kind in ("read", "write"))
        results.touched |= {(access.device, access.name) for access in used}
        bugs = (self.bug(verdict, clean.run, clean) for verdict in clean.verdicts)
        return list(filter(None, bugs))

    def bug(self, verdict: Verdict, run: Run, clean: CleanRun) -> Bug | None:
        return _with_verdict(_evidence(run, clean), verdict) if self._wanted(verdict) else None

    def attempt(self, case: TestCase, results: SearchResults, confirm: bool = True) -> Bug | None:
        """Run a test case that has faults or replies, and ask the oracles about it.

        Without ``confirm``, a hang that it returns may be only a long wait.
        """
        clean = self.clean_run(case)

        def judged(full_timeout: bool) -> Judgement:
            judgement = None
            while judgement is None:
                judgement = self._run(clean, case, full_timeout, partial(self._judge, clean))
            results.note(judgement.checks)
            return judgement

        def hang_in(judgement: Judgement) -> BugSignature | None:
            verdict = judgement.verdict
            return verdict.signature if verdict and verdict.waited else None

        quick = not (confirm or self.target.runs_for_ever)
        self.latest = found = judged(False) if quick else self._hangs.run(case, judged, hang_in)
        confirmed = (self._probed(suspicion, clean) for suspicion in found.suspicions)
        verdict = next(filter(None, confirmed), found.verdict)
        if not (verdict and self._wanted(verdict) and found.evidence and found.fired):
            return None
        bug = _with_verdict(found.evidence, verdict)
        if verdict.name in AFTER_A_DROPPED_ERROR and verdict.detail != EXITED:
            self._blame_the_handler(bug, verdict)
        return bug

    def shrink(self, bug: Bug, results: SearchResults) -> Bug:
        """Drop each fault that is not needed for a bug to show."""
        faults = bug.case.faults
        for index in range(len(faults)) if len(faults) > 1 else ():
            case = bug.case._replace(faults=faults[:index] + faults[index + 1 :])
            if smaller := self.attempt(case, results):
                return self.shrink(smaller, results)
        return bug

    def _wanted(self, verdict: Verdict) -> bool:
        ignored = not {verdict.name, verdict.detail, *verdict.groups}.isdisjoint(
            self.settings.ignore
        )
        return verdict.severity != "note" and not ignored

    def _run(
        self, clean: CleanRun, case: TestCase, full_timeout: bool, work: Callable[[Harness, Run], T]
    ) -> T:
        if clean.snapshots:
            return clean.snapshots.branch(case, work)
        harness = Harness(self.settings, case, full_timeout)
        result = work(harness, harness.run(case))
        harness.discard()
        return result

    def _judge(self, clean: CleanRun, harness: Harness, run: Run) -> Judgement | None:
        """Make the experiments that the oracles ask for. None if the run must be made again."""
        checks = unchecked.fault_effects(run, clean.run)
        verdict, suspicions = None, []
        for oracle, opinion in clean.opinions(run):
            if verdict and (verdict.severity == "error" or not oracle.outranks_warnings):
                continue
            if isinstance(opinion, Verdict):
                verdict = opinion
            elif isinstance(opinion.experiment, ProbeRuns):
                suspicions.append(opinion)
            elif isinstance(opinion.experiment, WatchAddress):
                harness.bus.heal()
                verdict = opinion.confirm(harness.call.stays_away(*opinion.experiment)) or verdict
            elif isinstance(opinion.experiment, RepeatCall):
                repeat = harness.repeat(run, clean.explains_repeats)
                if not (clean.explains_repeats or _as_usual(repeat, clean)):
                    clean.explains_repeats = True  # What its bytes meant is needed after all.
                    return None
                if found := opinion.confirm(repeat):
                    shown = repeat.outcome if found.waited else run.outcome
                    verdict, run = (
                        found,
                        _extended(run, shown, repeat.transfers[:SHOWN_OF_A_REPEAT]),
                    )
            else:
                verdict = opinion.confirm(harness.check_invariant(run.case)) or verdict
        failure, closing = harness.finish()
        fired = harness.fired(run.case) if failure or closing else run.fired
        if failure:
            run, suspicions = _extended(run, failure, closing)._replace(fired=fired), []
            verdict = next((v for _, v in clean.opinions(run) if isinstance(v, Verdict)), None)
        verdict = verdict if verdict and self._wanted(verdict) else None
        evidence = _evidence(run, clean) if verdict or suspicions else None
        return Judgement(fired, run.sent.repeated, checks, verdict, suspicions, evidence)

    def _probed(self, suspicion: Suspicion, clean: CleanRun) -> Verdict | None:
        probes, seen = suspicion.experiment, []
        assert isinstance(probes, ProbeRuns)
        for faults in probes.faults:
            case = clean.run.case._replace(faults=faults)
            if (key := (faults, _clean_key(case), probes.observe)) not in self._probes:
                self._probes[key] = self._run(
                    clean, case, False, lambda _, run: probes.observe(run.outcome)
                )
            seen.append(self._probes[key])
        return suspicion.confirm(seen)

    def _blame_the_handler(self, bug: Bug, verdict: Verdict) -> None:
        """One ``except`` that drops errors is one bug, however many calls are under it."""
        if line := self.target.handler_in(lambda: execute(self.settings, bug.case)):
            bug.signature = verdict._replace(line=line).signature
            if verdict.name == "silent-failure" and line != verdict.line:
                bug.failed_call = ": ".join(filter(None, (bug.where, bug.source)))
                bug.where, bug.source = _located(line)


def _clean_key(case: TestCase) -> str:
    return repr((case.arguments, case.start)) if case.arguments or case.start else ""


def _as_usual(repeat: Run, clean: CleanRun) -> bool:
    """Whether a repeated call can be judged without the meaning of its traffic."""
    result = repeat.outcome.result
    same_state = repeat.state == clean.run.state or not clean.baseline.idempotent
    return same_state and (type(result) is not int or result == clean.run.outcome.result)


def _extended(run: Run, outcome: Outcome, transfers: list[Transfer]) -> Run:
    return run._replace(outcome=outcome, transfers=run.transfers + transfers)


def _located(line: Line | None) -> tuple[str, str]:
    """Where it is, and its source."""
    return (where(line), linecache.getline(line.file, line.number).strip()) if line else ("", "")


def _evidence(run: Run, clean: CleanRun) -> Bug:
    """A bug that lacks only its verdict. Its test case has just what fired."""
    usual = (
        clean.transfers if len(run.transfers) > len(clean.run.transfers) else clean.run.transfers
    )
    at = min((fault.transfer for fault in run.fired), default=0)
    first = 0 if at < SHOWN_TRANSFERS // 2 else at - SHOWN_TRANSFERS // 4
    theirs, ours = (list(map(str, t[first:][:SHOWN_TRANSFERS])) for t in (usual, run.transfers))
    case = run.case._replace(
        faults=tuple(fault for fault in run.case.faults if fault in run.fired),
        replies=tuple(reply for reply in run.case.replies if reply in run.fired),
    )
    printed = outputs.difference(run.outcome.output, clean.run.outcome.output)
    return Bug(
        case, theirs, ours, first, *printed, changes=run.sent.changes, steps=run.outcome.steps
    )


def _with_verdict(evidence: Bug, verdict: Verdict) -> Bug:
    bug = replace(evidence, verdict=verdict.name, severity=verdict.severity)
    bug.message, bug.signature = verdict.sentence, verdict.signature
    bug.where, bug.source = _located(verdict.line)
    if verdict.outcome:
        bug.steps, bug.setup_doubt = verdict.outcome.steps, verdict.outcome.setup_doubt
        bug.ending = verdict.outcome.status, verdict.outcome.line
    return bug
