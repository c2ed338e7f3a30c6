"""Making a clean run, and all else that the oracles learn from."""

from collections.abc import Hashable, Sequence
from functools import partial

from i2clab.emulator.bus.access import faults_of, journal_of
from i2clab.fuzz.runs import Harness, Run, TestCase, execute
from i2clab.fuzz.search.points import Point, by_novelty, nacks_first
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.snapshot_runner import SnapshotRunner
from i2clab.fuzz.targets.outcome import RunStatus
from i2clab.fuzz.targets.target import DriverCall
from i2clab.fuzz.verdicts.baseline import Baseline
from i2clab.fuzz.verdicts.contents import Permitted
from i2clab.fuzz.verdicts.oracle import Oracle, Suspicion, Verdict
from i2clab.fuzz.verdicts.oracles import ORACLES
from i2clab.fuzz.verdicts.results import values_in
from i2clab.protocols.transfer import Transfer

MAX_SITES = 20_000


class CleanRun:
    """A run with no fault, and the oracles that have learnt from it.

    Of a ``probe`` only the run itself is of interest, and no other is judged by it.
    """

    def __init__(
        self, settings: FuzzSettings, case: TestCase, full_timeout: bool, probe: bool = False
    ) -> None:
        target, date_readings = settings.target, settings.target.date_readings()
        case = case.clean()
        harness = Harness(settings, case, full_timeout)
        permitted = Permitted(harness.bus.devices)
        self.sites: list[Hashable] = []
        """For each transfer, the driver's calls that led to it."""
        if target.knows_sites and not probe:
            journal_of(harness.bus).listeners.append(partial(self._note_site, harness.call))
        self.run = run = harness.run(case)
        self.first_transfer = harness.first
        values = values_in(run.outcome.result)
        broken = harness.check_invariant(case) if run.succeeded else None
        repeat, watched, dated = None, list[Transfer](), list[Transfer]()
        if run.succeeded and not probe:
            if target.runs_for_ever:
                harness.call.look_further()
                watched = run.bus.transfers[harness.first :]
            elif not run.stranded:
                repeat = harness.repeat(run)
            if target.date_readings() > date_readings:
                with target.another_date():
                    dated = execute(settings, run.case, full_timeout).transfers
        self.baseline = baseline = Baseline(
            settings, run, permitted, values, broken, repeat, watched, dated, *harness.finish()
        )
        self.transfers = run.transfers + baseline.closing
        self.oracles = [oracle(baseline) for oracle in ORACLES]
        self._by_status = {s: [o for o in self.oracles if s in o.statuses] for s in RunStatus}
        self.verdicts = [verdict for oracle in self.oracles for verdict in oracle.judge_clean()]
        self.snapshots = SnapshotRunner(settings, run.transfers) if target.runs_for_ever else None
        self.explains_repeats = not target.in_process or bool(baseline.taken)
        """Whether a repeated call's traffic is given its meaning, which takes time."""

    def _note_site(self, call: DriverCall, event: object) -> None:
        if isinstance(event, Transfer) and len(self.sites) < MAX_SITES:
            self.sites.append(call.call_site())

    def opinions(self, run: Run) -> list[tuple[Oracle, Verdict | Suspicion]]:
        """What the oracles make of a run with faults, in order and up to the first error."""
        found: list[tuple[Oracle, Verdict | Suspicion]] = []
        if not run.fired and run.outcome.status is not RunStatus.HANG:
            return found
        hidden = faults_of(run.bus).concealed or not all(fault.visible for fault in run.fired)
        for oracle in self._by_status[run.outcome.status]:
            if (oracle.judges_hidden_faults or not hidden) and (opinion := oracle.judge(run)):
                found.append((oracle, opinion))
                if isinstance(opinion, Verdict) and opinion.severity == "error":
                    break
        return found

    def rounds(self, transfers: Sequence[Transfer]) -> dict[int, list[Point]]:
        """The fault points in its transfers, the most novel first."""
        rounds = by_novelty(transfers, self.sites, self.baseline.settings.hidden)
        return nacks_first(rounds) if self.baseline.target.has_no_model else rounds
