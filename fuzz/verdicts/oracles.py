"""The verdicts: what a run did wrong, judged against a clean run of the same scenario."""

import traceback
from collections.abc import Hashable, Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from i2clab.emulator.bus.access import faults_of, journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.fuzz.inputs import pinning, settings_in
from i2clab.fuzz.runs import Plan, Run, Setup, Stage, State, execute
from i2clab.fuzz.snapshot_runner import Trunk
from i2clab.fuzz.targets.lines import Line, call_site, driver_line
from i2clab.fuzz.targets.target import Ending
from i2clab.fuzz.verdicts import outputs, recovery, states
from i2clab.fuzz.verdicts.made_up import MadeUp, completed_reads
from i2clab.fuzz.verdicts.results import differs, names_an_error
from i2clab.fuzz.verdicts.states import Permitted, bytes_taken, missed
from i2clab.protocols.addresses import format_key
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Finding, Severity
from i2clab.protocols.transfer import Access, Transfer
from i2clab.protocols.units import SECOND

VERDICTS = (
    *("hang", "crash", "bus-locked", "collateral-write"),
    *("silent-failure", "invariant", "rule", "no-recovery", "wrong-reading"),
)
MAX_SITES = 20_000
EXITED = "exit"
"""The detail of a verdict on a function that ends the process as if all were well."""


class Verdict(NamedTuple):
    name: str
    sentence: str
    line: Line | None = None
    detail: str = ""
    """What tells it from another bug with the same verdict at the same line."""
    severity: Severity = "error"
    changed: dict[int, tuple[str, str]] | None = None
    """Lines of output with other numbers. The verdict stands only if one of them is a reading."""
    waited: bool = False
    """It took a long wait, which later runs with the same ``detail`` may cut short."""


def accesses(transfers: Iterable[Transfer], kind: str) -> Iterator[Access]:
    return (access for transfer in transfers for access in transfer.meaning if access.kind == kind)


def outline(transfers: Iterable[Transfer]) -> list[str]:
    """The traffic with repeats folded, as polling takes more or fewer tries from run to run."""
    return [line for line, _ in groupby(map(str, transfers))]


class Baseline:
    """A clean run, and what a second call after it does."""

    def __init__(self, setup: Setup, plan: Plan, patient: bool, glance: bool = False) -> None:
        """With ``glance``, only the run itself is of interest, and no other is judged by it."""
        self.setup, subject = setup, setup.subject
        date_readings = subject.date_readings()
        stage = Stage(setup, plan, patient)
        self._permitted = Permitted(stage.bus.devices)
        self.sites: list[Hashable] = []
        """For each transfer, the driver's calls that led to it."""
        if subject.in_process and not glance:
            journal_of(stage.bus).listeners.append(self._note_site)
        self.run = run = stage.perform(plan._replace(faults=()))
        self._made_up = MadeUp(setup, run)
        self.unjudged = False
        """Its own checks fail, but on registers that we set, which it may rightly not expect."""
        self.verdicts = list(self._own_verdicts())
        self.usable = run.ending.kind == "success"
        self.trunk = Trunk(setup, run.transfers) if subject.resumable else None
        self._permitted.add(accesses(run.transfers, "write"))
        self._read = {a[:4] for a in accesses(run.transfers, "read")}
        self._rules = {finding.rule for finding in run.findings}
        self._taken = [
            (chip, bytes_taken(chip, run.transfers))
            for chip, state in zip(run.bus.devices, run.state, strict=True)
            if not state
        ]
        self.repeats = self._idempotent = False
        self._invariant_holds = not any(verdict.name == "invariant" for verdict in self.verdicts)
        self._explains_repeats = not subject.in_process or bool(self._taken)
        self._dated: set[tuple[str, str]] = set()
        self.routines: dict[int, recovery.Routine] = {}
        if self.usable and not glance:
            self._look_further(patient, date_readings)
        ending, self.closing = run.ending, run.finish(subject)
        """The transfers that follow the call and its repeats."""
        if run.ending is not ending:
            self.verdicts += filter(None, [self._failure(run.ending, True, None)])
            run.ending = ending

    def _look_further(self, patient: bool, date_readings: int) -> None:
        setup, subject, run = self.setup, self.setup.subject, self.run
        if not subject.reports:
            subject.look_further(run.call)
            self.routines = recovery.routines(run.bus.transfers[run.earlier :], run.bus.now_ns)
            self._permitted.add(accesses(run.bus.transfers[run.earlier :], "write"))
        elif not run.stranded:
            ending, state, transfers = run.repeat()
            self.repeats = ending.kind == "success"
            self._idempotent = self.repeats and state == run.state and not self._missed(transfers)
            if self._idempotent:
                self._permitted.add(accesses(transfers, "write"))
        if subject.date_readings() > date_readings:
            with subject.another_date():
                other = _writes(_steps(execute(setup, run.plan, patient).transfers))
            changed = set(other) - set(_writes(_steps(run.transfers)))
            self._dated = {(device, name) for device, _, name, _ in changed}

    def _note_site(self, event: object) -> None:
        if isinstance(event, Transfer) and len(self.sites) < MAX_SITES:
            self.sites.append(call_site())

    def _is_later_date(self, access: Access) -> bool:
        """A new value for a register that gets the time of day, which a retry rightly moves."""
        return (access.device, access.name) in self._dated and not self._permitted.was_given(access)

    def _own_verdicts(self) -> Iterator[Verdict]:
        """A starting state of ours may be one that no driver can expect, so it proves less."""
        run, ending, chosen = self.run, self.run.ending, bool(self.run.plan.start)
        checks: Iterable[Verdict] = ()
        if ending.kind == "invariant" or (ending.assertion and chosen):
            checks = [Verdict("invariant", self._says(ending), ending.line)]
        elif failure := self._failure(ending, chosen, run.line):
            yield failure
        elif ending.kind == "success":
            if run.stranded and self.setup.subject.reports and targets_of(run.bus).busy:
                yield from [self._stranded(run)] * (not chosen)
            checks = self._broken_invariant(run)
        for verdict in checks:
            if not chosen:
                yield verdict
            elif inputs := settings_in(run.plan.start):
                pinned = " and ".join(dict.fromkeys(pinning(run.bus, step) for step in inputs))
                sentence = (
                    f"With {' and '.join(inputs)}, an input that we chose: {verdict.sentence} "
                    f"If the scenario assumes the default, pin it with the SPEC {pinned}."
                )
                yield Verdict("invariant", sentence, verdict.line, "chosen input", "warning")
            else:
                self.unjudged = True
        if not chosen:
            yield from map(_rule, {f.rule: f for f in reversed(run.findings)}.values())

    def judge(self, run: Run) -> Verdict | None:
        """The gravest thing that a run with faults did wrong. It may repeat the run's call."""
        verdict = self._judge_call(run) if run.fired or run.ending.kind == "hang" else None
        ending, closing = run.ending, run.finish(self.setup.subject)
        if run.ending is not ending:
            run.transfers += closing
            run.fired = [fault for fault in run.plan.faults if fault in faults_of(run.bus).fired]
            return self._failure(run.ending, True, run.line)
        if verdict and verdict.name == "silent-failure" and ending.excuse:
            excuse = f" The kernel gives it no way to report that: {ending.excuse}."
            return verdict._replace(sentence=verdict.sentence + excuse, severity="warning")
        return verdict

    def _judge_call(self, run: Run) -> Verdict | None:
        if failure := self._failure(run.ending, True, run.line):
            return failure
        if run.concealed or not all(fault.visible for fault in run.fired):
            return None
        reports = self.setup.subject.reports
        if reports and run.stranded and run.stranded != self.run.stranded:
            return self._stranded(run)
        if run.ending.kind == "invariant":
            return Verdict("invariant", self._says(run.ending), run.ending.line)
        if run.ending.kind == "success" and run.ending.exited and not self.run.ending.exited:
            sentence = "The driver ended the process with status 0, where the clean run returns."
            return Verdict("silent-failure", sentence, run.ending.line, EXITED)
        unreported = run.ending.kind == "success" and not self._reports_error(run)
        succeeded = reports and unreported
        verdict = self._collateral(run)
        suspect = self._made_up.suspect(run) if succeeded else None
        if succeeded and not verdict:
            verdict = self._silent(run)
            if not verdict and self._invariant_holds and not run.plan.start:
                verdict = next(self._broken_invariant(run), None)
        verdict = verdict or self._new_rule(run, succeeded) or self._recovery(run, succeeded)
        verdict = verdict or self._abandoned(run)
        # This comes after the repeated call, since its own runs take over the current bus.
        has_error = verdict is not None and verdict.severity == "error"
        if suspect and not has_error and (sentence := self._made_up.confirm(*suspect)):
            return Verdict("silent-failure", sentence, run.line)
        return verdict or (self._printed(run) if unreported and run.ending.output else None)

    def _says(self, ending: Ending) -> str:
        return f"The {self.setup.subject.noun} {ending.text}."

    def _failure(self, ending: Ending, may_report: bool, line: Line | None) -> Verdict | None:
        sentence = f"{self._says(ending)} {ending.hint}".strip() if ending.kind != "success" else ""
        if ending.kind == "hang":
            return Verdict("hang", sentence, ending.line or line, ending.detail)
        if ending.kind == "crash" and not (may_report and ending.deliberate):
            sentence += " If that is how it reports errors, declare it." * ending.deliberate
            severity: Severity = "warning" if ending.foreign else "error"
            kind = ending.text.partition(":")[0]
            return Verdict("crash", sentence, ending.line or line, kind, severity)
        return None

    def _reports_error(self, run: Run) -> bool:
        ending, clean = run.ending, self.run.ending
        if ending.detail and ending.detail != clean.detail:  # It halted, and not where it should.
            return True
        return (ending.speaks and outputs.says_something_new(ending, clean)) or self._returns_error(
            run
        )

    def _printed(self, run: Run) -> Verdict | None:
        if outputs.says_something_new(run.ending, self.run.ending):
            return None
        changed = outputs.changed_numbers(run.ending, self.run.ending)
        names = {(device, name) for device, _, name, _ in self._read}
        steps = _steps(run.transfers) if changed else []
        fresh = (steps[n] for n in self._news(run.transfers)) if changed else ()
        struck = {
            id(a) for n in run.disturbed if n < len(run.transfers) for a in run.transfers[n].meaning
        }
        if not changed or any((a.device, a.name) in names and id(a) not in struck for a in fresh):
            return None
        return Verdict("silent-failure", "", run.line, "printed", "warning", changed)

    def _stranded(self, run: Run) -> Verdict:
        sentence = f"{self._says(run.ending)[:-1]} and left the bus {run.stranded}."
        return Verdict("bus-locked", sentence, run.line)

    def _error_value(self, ending: Ending, transfers: list[Transfer]) -> bool:
        """A result in the form of an error, where the clean run returned something else."""
        result, clean = ending.result, self.run.ending.result
        if type(result) is not int or result == clean:
            return names_an_error(result, clean)
        was_read = any(access.value == result for access in accesses(transfers, "read"))
        return result < 0 or (type(clean) is int and clean == 0 and not was_read)

    def _returns_error(self, run: Run) -> bool:
        """If it read all that the clean run did, another result can only tell of the fault."""
        if self._error_value(run.ending, run.transfers):
            return True
        if not differs(run.ending.result, self.run.ending.result):
            return False
        ours, clean = completed_reads(run), completed_reads(self.run)
        return ours.keys() == clean.keys() and ours >= clean

    def _was_held(self, access: Access) -> bool:
        return access.value in self._permitted.held(access)

    def _collateral(self, run: Run) -> Verdict | None:
        for transfer in run.transfers[min(run.disturbed, default=0) :]:
            for access in transfer.meaning:
                if access.kind == "read" and access[:4] not in self._read:
                    return None  # What it writes from here on may rightly follow from that.
                if access.kind != "write" or self._permitted.allows(access):
                    continue
                if self._is_later_date(access):
                    continue
                sentence = (
                    f"The {self.setup.subject.noun} wrote {access} to {access.device}, "
                    "a value that it neither held nor was given in the clean run."
                )
                return Verdict("collateral-write", sentence, run.line, _lacking(run, access.device))
        return None

    def _news(self, transfers: list[Transfer]) -> Iterator[int]:
        """Which of their accesses read what neither the clean run nor the driver explains."""
        written = {(a.device, a.name, a.value) for a in accesses(transfers, "write")}
        for index, a in enumerate(_steps(transfers)):
            known = a.kind != "read" or a[:4] in self._read or self._was_held(a)
            if not (
                known or (a.device, a.name, a.value) in written or self._permitted.was_given(a)
            ):
                yield index

    def _acted_on_news(self, transfers: list[Transfer]) -> bool:
        """Whether the date, or a new reading, is followed by other writes than in the clean run."""
        if any(map(self._is_later_date, accesses(transfers, "write"))):
            return True
        index = next(self._news(transfers), None)
        if index is None:
            return False
        ours, clean = _steps(transfers), _steps(self.run.transfers)
        earlier = sum(a[:3] == ours[index][:3] for a in ours[:index])
        alike = [n for n, a in enumerate(clean) if a[:3] == ours[index][:3]]
        expected = clean[alike[min(earlier, len(alike) - 1)] :] if alike else []
        return _writes(ours[index:]) != _writes(expected)

    def _missed(self, transfers: list[Transfer]) -> str:
        lost = (missed(chip, clean, transfers) for chip, clean in self._taken)
        return next(filter(None, lost), "")

    def _otherwise(self, bus: Bus, state: State, transfers: list[Transfer]) -> str:
        """How the chips end otherwise than in the clean run, if they do."""
        if state != self.run.state:
            return states.difference(bus, state, self.run.state)
        if not self._taken or not _data_read(transfers) <= _data_read(self.run.transfers):
            return ""  # What it wrote may rightly follow from other data.
        return self._missed(transfers)

    def _silent(self, run: Run) -> Verdict | None:
        difference = run.ending.fallout or self._otherwise(run.bus, run.state, run.transfers)
        if not difference or (self._acted_on_news(run.transfers) and not run.ending.fallout):
            return None
        sentence = f"{self._says(run.ending)[:-1]}, but {difference}."
        return Verdict("silent-failure", sentence, run.line, _lacking(run, difference.split()[0]))

    def _broken_invariant(self, run: Run) -> Iterator[Verdict]:
        if not self.setup.invariant:
            return
        try:
            if self.setup.invariant(run.bus, **dict(run.plan.arguments)) is False:
                yield Verdict("invariant", "The invariant returned False.")
        except AssertionError as error:
            line = driver_line(reversed(list(traceback.walk_tb(error.__traceback__))))
            reason = str(error).partition("\n")[0]
            yield Verdict("invariant", f"The invariant failed{reason and ': '}{reason}.", line)
        except SystemExit:
            raise InputError("the invariant calls sys.exit; assert, or return False") from None

    def _new_rule(self, run: Run, succeeded: bool) -> Verdict | None:
        """What a fault does to its transfer, or leaves undone, is not the driver's doing."""
        if not run.findings or not run.disturbed or min(run.disturbed) >= len(run.transfers):
            return None
        struck = [run.transfers[n] for n in run.disturbed if n < len(run.transfers)]
        since = min(transfer.end_ns for transfer in struck)
        for finding in run.findings:
            if finding.rule in self._rules or finding.time_ns <= since:
                continue
            if finding.rule.startswith("ftdi.") or any(finding.transfer is t for t in struck):
                continue
            if finding.severity == "error" or succeeded:
                return _rule(finding)._replace(line=run.line)
        return None

    def _abandoned(self, run: Run) -> Verdict | None:
        """Firmware has no call to repeat, so it recovers by going on with its routine."""
        routine = self.routines and recovery.interrupted(run, self.run.transfers, self.routines)
        if not routine:
            return None
        chips = (str(chip) for chip in run.bus.devices if routine.key in chip.listens())
        chip = next(chips, format_key(routine.key))
        told = outputs.says_something_new(run.ending, self.run.ending)
        detail = f"{chip}, with a message" if told else chip
        run.bus.heal()
        if not self.setup.subject.stays_away(run.call, routine.key, routine.period_ns, detail):
            return None
        sentence = (
            f"With the fault gone, the firmware runs on but never talks to {chip} again. The clean "
            f"run does at least every {routine.period_ns / SECOND:.3g} s. If it tries again much "
            "later, raise --timeout."
        )
        severity: Severity = "warning" if told else "error"
        return Verdict("no-recovery", sentence, run.line, detail, severity, waited=True)

    def _recovery(self, run: Run, succeeded: bool) -> Verdict | None:
        lasting = faults_of(run.bus).unplugged or len(run.disturbed) > 1
        if not self.repeats or (succeeded and not lasting):
            return None
        ending, state, transfers = run.repeat(explain=self._explains_repeats)
        as_clean = state == self.run.state or not self._idempotent
        usual = as_clean and (
            type(ending.result) is not int or ending.result == self.run.ending.result
        )
        if not (usual or self._explains_repeats):  # What its bytes meant is needed after all.
            self._explains_repeats = True
            again = execute(self.setup, run.plan, patient=False)
            verdict = self._recovery(again, succeeded)
            run.transfers, run.ending = again.transfers, again.ending
            return verdict
        if ending.kind == "success" and not self._error_value(ending, transfers):
            both = run.transfers + transfers
            difference = self._idempotent and self._otherwise(run.bus, state, both)
            if not difference or self._acted_on_news(both):
                return None
            outcome = f"ended so that {difference}"
        elif self._idempotent or ending.kind in ("hang", "crash"):
            outcome = f"returned {ending.result!r}" if ending.kind == "success" else ending.text
        else:
            return None
        run.transfers += transfers[:100]
        run.ending = ending if ending.kind == "hang" else run.ending
        return Verdict(
            "no-recovery", f"With the fault gone, the repeated call {outcome}.", run.line
        )


def _steps(transfers: Iterable[Transfer]) -> list[Access]:
    return [access for transfer in transfers for access in transfer.meaning]


def _writes(steps: Iterable[Access]) -> list[tuple[Any, ...]]:
    return [access[:4] for access in steps if access.kind == "write"]


def _data_read(transfers: Iterable[Transfer]) -> set[bytes]:
    """Of the reads that came to their proper end."""
    return {m.raw for t in transfers for m in t.messages if m.read and m.acked and m.nacks[-1]}


def _lacking(run: Run, chip: str) -> str:
    """Where no line tells bugs apart, the chip does."""
    return "" if run.line else chip


def _rule(finding: Finding) -> Verdict:
    where = f"{finding.device}: " if finding.device else ""
    sentence = f"{finding.rule}: {where}{finding.message}."
    return Verdict("rule", sentence, None, finding.rule, finding.severity)
