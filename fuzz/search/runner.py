"""Trying plans and turning what they show into bugs. Each worker process has one of these."""

import io
import linecache
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout
from typing import Any, NamedTuple, TypeVar

from i2clab.emulator.bus.access import faults_of
from i2clab.emulator.chip.options import Option
from i2clab.fuzz.bugs import Bug, Check, Tally
from i2clab.fuzz.faults import Fault
from i2clab.fuzz.inputs import settings_in
from i2clab.fuzz.runs import Plan, Run, Setup, execute
from i2clab.fuzz.search.first_run import first_baseline
from i2clab.fuzz.search.points import Point, points
from i2clab.fuzz.search.starts import other_starts
from i2clab.fuzz.targets.lines import Line, where
from i2clab.fuzz.verdicts import outputs, readings, unchecked
from i2clab.fuzz.verdicts.made_up import flips
from i2clab.fuzz.verdicts.oracles import EXITED, Baseline, Verdict, accesses
from i2clab.protocols.findings import Severity

T = TypeVar("T")
KEPT_BASELINES = 200
SHOWN_TRANSFERS = 400
AFTER_A_DROPPED_ERROR = ("silent-failure", "collateral-write", "no-recovery")


class Judgement(NamedTuple):
    fired: list[Fault]
    waited: bool
    """Whether the verdict rests on having waited long enough, as that of a hang does."""
    verdict: Verdict | None
    bug: Bug | None
    checks: dict[Check, bool]


class Trials:
    def __init__(self, setup: Setup, ignore: Iterable[str], hidden: bool) -> None:
        self.setup = setup
        self.ignore = set(ignore)
        self.hidden = hidden
        self.deadline = float("inf")
        self.fired: list[Fault] = []
        """The faults that struck in the latest attempt."""
        self._baselines: dict[str, Baseline] = {}
        self._real_hangs: set[tuple[Any, ...]] = set()
        self._waited_out: dict[str, tuple[Any, ...]] = {}
        """By a hang's detail, the size of the least plan that has shown it in full."""
        self._other_data: dict[tuple[Any, ...], list[str]] = {}

    def begin(self, plan: Plan, tally: Tally, replaying: bool) -> Baseline:
        first = self._baselines[_key(plan)] = first_baseline(self.setup, plan, replaying)
        self._note(first, tally)
        return first

    def out_of_time(self, tally: Tally) -> bool:
        tally.cut_short |= time.monotonic() > self.deadline
        return tally.cut_short

    def second_baseline(self, first: Baseline, tally: Tally) -> list[Baseline]:
        """A clean run from another starting state, if one matters and the scenario passes in it."""
        for start in other_starts(self.setup, first.run):
            if self.out_of_time(tally):
                break
            if (found := self.baseline(first.run.plan._replace(start=start), Tally())).usable:
                tally.runs += 1
                return [found]
        return []

    def baseline(self, plan: Plan, tally: Tally) -> Baseline:
        key = _key(plan)
        if key not in self._baselines:
            if len(self._baselines) > KEPT_BASELINES:
                del self._baselines[list(self._baselines)[1]]
            found = self._baselines[key] = self._clean_run(plan)
            self._note(found, tally)
        return self._baselines[key]

    def _clean_run(self, plan: Plan, glance: bool = False) -> Baseline:
        found = Baseline(self.setup, plan, False, glance)
        if found.run.ending.kind == "hang" and ("clean",) not in self._real_hangs:
            found = Baseline(self.setup, plan, True, glance)
            self._real_hangs |= {("clean",)} if found.run.ending.kind == "hang" else set()
        return found

    def attempt(self, plan: Plan, tally: Tally) -> Bug | None:
        """Run a plan that has faults. A suspected hang is believed only after a patient run."""
        baseline = self.baseline(plan, tally)

        def judged(run: Run) -> Judgement:
            checks = unchecked.fault_effects(run, baseline.run)
            verdict = baseline.judge(run)
            verdict = None if verdict is None or self._ignored(verdict) else verdict
            bug = verdict and _bug(verdict, run, baseline)
            struck = [fault for fault in plan.faults if fault in faults_of(run.bus).fired]
            waited = run.ending.kind == "hang" or bool(verdict and verdict.waited)
            return Judgement(struck, waited, verdict, bug, checks)

        # The least plan is the one reported, so it never gets the benefit of an earlier one.
        known = {detail for detail, size in self._waited_out.items() if size <= plan.size()}
        self.setup.subject.known_hangs = known
        for patient in (False, True)[self.setup.subject.resumable :]:
            self.fired, hung, verdict, bug, checks = self._run(baseline, plan, patient, judged)
            tally.note(checks)
            tally.runs += 1
            if verdict is None or bug is None:
                return None
            if hung and patient:
                self._real_hangs.add(bug.signature)
                if verdict.detail not in known:
                    self._waited_out[verdict.detail] = plan.size()
            if not hung or bug.signature in self._real_hangs:
                break
        if verdict and bug and verdict.changed:
            return self._if_made_up(bug, verdict.changed, baseline)
        if verdict and bug and verdict.name in AFTER_A_DROPPED_ERROR and verdict.detail != EXITED:
            self._blame_the_handler(bug, verdict)
        return bug if self.fired else None

    def _blame_the_handler(self, bug: Bug, verdict: Verdict) -> None:
        """One ``except`` that drops errors is one bug, however many calls are under it."""
        line = self.setup.subject.handler_in(lambda: execute(self.setup, bug.plan, patient=False))
        if line:
            bug.signature = _signature(verdict._replace(line=line))
            if verdict.name == "silent-failure" and line != verdict.line:
                bug.failed_call = ": ".join(filter(None, (bug.where, bug.source)))
                bug.where, bug.source = _located(line)

    def _run(self, baseline: Baseline, plan: Plan, patient: bool, work: Callable[[Run], T]) -> T:
        if baseline.trunk:
            return baseline.trunk.branch(plan, work)
        return work(execute(self.setup, plan, patient))

    def _if_made_up(
        self, bug: Bug, changed: dict[int, tuple[str, str]], baseline: Baseline
    ) -> Bug | None:
        """Other numbers were printed. Are they the ones that the disturbed read should give?"""
        struck = bug.plan.faults[0].transfer
        for number, transfer in enumerate(baseline.run.transfers[struck : struck + 2], struck):
            plan = bug.plan._replace(faults=flips(number, transfer, 0x11))
            if not plan.faults:
                continue
            if (key := (plan.faults, _key(plan))) not in self._other_data:
                printed = self._run(baseline, plan, False, lambda run: outputs.lines(run.ending))
                self._other_data[key] = printed
            if lines := outputs.made_up(changed, self._other_data[key]):
                bug.message = (
                    f"The {self.setup.subject.noun} printed {lines[0]!r} from a failed read, with "
                    f"no word of an error, where the clean run prints {lines[1]!r}."
                )
                return bug
            break
        return None

    def sweep(self, plan: Plan, places: Sequence[Point]) -> Tally:
        tally = Tally()
        for fault in (fault for place in places for fault in place.faults()):
            if self.out_of_time(tally):
                break
            tally.add(self.attempt(Plan((fault,), plan.arguments, plan.start), tally))
            tally.singles += 1
        return tally

    def vary(self, plan: Plan, chip: str, option: Option[Any]) -> Tally:
        """Run clean with one quantity at values across its range."""
        tally, subject = Tally(), self.setup.subject
        clean = self.baseline(plan, tally)

        def at(value: float) -> tuple[Baseline, str]:
            varied = plan._replace(start=(*plan.start, f"{chip}.{option.name}={value:.10g}"))
            with redirect_stdout(io.StringIO()) as printed:
                found = self._clean_run(varied, glance=True)
            return found, printed.getvalue() + found.run.ending.output

        def take(value: float) -> readings.Sample | None:
            if self.out_of_time(tally):
                return None
            found, printed = at(value)
            self._note(found, tally)
            numbers = dict(readings.numbers_in((found.run.ending.result, printed)))
            data = tuple(m.data for t in found.run.transfers for m in t.messages if m.read)
            return readings.Sample(numbers, data) if found.usable else None

        followed, wrong = readings.sweep(option, take, thorough=subject.in_process)
        if not tally.cut_short:
            tally.note({Check("follow", chip, option.name): followed})
        if wrong and not tally.cut_short:  # Too few samples cannot show the chip's own limit.
            value, last = (f"{v:g} {option.unit}".strip() for v in (wrong.value, wrong.last_good))
            quantity = f"{'an' if option.name[0] in 'aeiou' else 'a'} {option.name}"
            sentence = (
                f"The {subject.noun} gives {wrong.got:g} when {chip} measures {quantity} of "
                f"{value}. Its result follows as far as {last}, so about "
                f"{wrong.expected:.3g} was due."
            )
            severity: Severity = "warning" if wrong.doubtful else "error"
            run = at(wrong.value)[0].run
            verdict = Verdict("wrong-reading", sentence, None, f"{chip}.{option.name}", severity)
            tally.add(None if self._ignored(verdict) else _bug(verdict, run, clean))
        tally.quantities += not tally.cut_short
        return tally

    def explore(self, base: Plan, known: set[Any], count: int, seed: str) -> Tally:
        """Look for bugs not ``known`` among random examples, and shrink each."""
        from i2clab.fuzz.search import strategies

        tally, subject = Tally(), self.setup.subject
        clean = self.baseline(base, tally).run
        strategy = strategies.examples(
            subject.strategies, clean.bus.devices, len(list(points(clean.transfers))), self.hidden
        )
        known = set(known)
        tried: dict[str, list[Bug]] = {}
        hunted: list[Bug] = []

        def wanted(example: strategies.Example) -> bool:
            if repr(example) not in tried:
                if self.out_of_time(tally):
                    raise strategies.Enough
                tried[repr(example)] = self._try_example(base, example, tally)
                tally.examples += not hunted
            for bug in tried[repr(example)]:
                if bug.signature == hunted[0].signature if hunted else bug.signature not in known:
                    hunted[:] = [bug]
                    return True
            return False

        while (left := count - tally.examples) > 0 and not tally.cut_short:
            strategies.find(strategy, wanted, left, f"{seed}/{len(known)}")
            if not hunted:
                break
            known.add(hunted[0].signature)
            tally.add(hunted.pop())
        return tally

    def _try_example(self, base: Plan, example: Any, tally: Tally) -> list[Bug]:
        arguments = tuple((dict(base.arguments) | example.arguments).items())
        plan = Plan((), arguments, (*base.start, *example.start))
        if example.start and self.setup.bus(plan.start).findings:
            return []  # No chip is in a state that only a mistake leads to.
        baseline = self.baseline(plan, Tally())
        bugs = self.clean_bugs(baseline)
        inputs = settings_in(example.start)
        doubted = any(bug.signature[1] == "chosen input" for bug in bugs)
        for start in ((), inputs) if doubted else ():  # Are the inputs really the cause?
            simpler = self.baseline(plan._replace(start=(*base.start, *start)), Tally())
            if bugs := [b for b in self.clean_bugs(simpler) if b.verdict == "invariant"]:
                break
        tally.unjudged += baseline.unjudged or (doubted and not bugs)
        _cover(baseline.run, tally)
        faults = [
            fault for burst in example.bursts for fault in burst.faults(baseline.run.transfers)
        ]
        if faults and baseline.usable:
            plan = plan._replace(faults=tuple(sorted(set(faults), key=_place)))
            if bug := self.attempt(plan, tally):
                bugs.append(self._fewest_faults(bug, lambda p: self.attempt(p, tally)))
        return bugs

    def _fewest_faults(self, bug: Bug, attempt: Callable[[Plan], Bug | None]) -> Bug:
        """Drop each fault that is not needed for something to go wrong."""
        faults = bug.plan.faults
        for index in range(len(faults)) if len(faults) > 1 else ():
            others = faults[:index] + faults[index + 1 :]
            if smaller := attempt(bug.plan._replace(faults=others)):
                return self._fewest_faults(smaller, attempt)
        return bug

    def clean_bugs(self, baseline: Baseline) -> list[Bug]:
        verdicts = (v for v in baseline.verdicts if not self._ignored(v))
        return [_bug(verdict, baseline.run, baseline) for verdict in verdicts]

    def _ignored(self, verdict: Verdict) -> bool:
        return bool({verdict.name, verdict.detail} & self.ignore) or verdict.severity == "note"

    def _note(self, baseline: Baseline, tally: Tally) -> None:
        tally.runs += 1
        _cover(baseline.run, tally)
        for bug in self.clean_bugs(baseline):
            tally.add(bug)


def _cover(run: Run, tally: Tally) -> None:
    for kind in ("write", "read"):
        tally.touched |= {(a.device, a.name) for a in accesses(run.transfers, kind)}


def _key(plan: Plan) -> str:
    return repr(plan[1:]) if plan.arguments or plan.start else ""


def _place(fault: Fault) -> tuple[int, int, str]:
    return fault.transfer, fault.byte, str(fault)


def _signature(verdict: Verdict) -> tuple[Any, ...]:
    """Runs show the same bug if they fail alike at one line or, lacking lines, just alike."""
    told_apart = (verdict.name in ("hang", "rule") or verdict.waited) and verdict.detail
    return verdict.name, verdict.detail, None if told_apart else verdict.line


def _located(line: Line | None) -> tuple[str, str]:
    """Where it is, and its source."""
    return (where(line), linecache.getline(line.file, line.number).strip()) if line else ("", "")


def _bug(verdict: Verdict, run: Run, baseline: Baseline) -> Bug:
    clean = baseline.run
    usual = clean.transfers + baseline.closing * (len(run.transfers) > len(clean.transfers))
    struck = min((fault.transfer for fault in run.fired), default=0)
    first = 0 if struck < SHOWN_TRANSFERS // 2 else struck - SHOWN_TRANSFERS // 4
    return Bug(
        verdict.name,
        verdict.severity,
        verdict.sentence,
        run.plan._replace(faults=tuple(run.fired)),
        *_located(verdict.line),
        [str(transfer) for transfer in usual[first : first + SHOWN_TRANSFERS]],
        [str(transfer) for transfer in run.transfers[first : first + SHOWN_TRANSFERS]],
        _signature(verdict),
        first,
        *outputs.difference(run.ending, clean.ending),
    )
