"""One run of a driver: the test case, the harness that runs it, and the record of what happened."""

import traceback
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from i2clab.emulator.bus.access import clock_of, faults_of, journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.fuzz import deaths
from i2clab.fuzz.faults import KINDS, ChipReply, Fault
from i2clab.fuzz.inputs import SETTLE_SECONDS
from i2clab.fuzz.replies import ReplySender, SentByte, SentData
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.lines import Line, calling_line, driver_line
from i2clab.fuzz.targets.outcome import Outcome, RunStatus
from i2clab.fuzz.targets.target import CallSetup
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import SECOND

State = list[dict[str, object]]
_MILDNESS = {kind: place for place, kind in enumerate(KINDS)}


class TestCase(NamedTuple):
    """All that differs from one run to another."""

    faults: tuple[Fault, ...] = ()
    arguments: tuple[tuple[str, Any], ...] = ()
    start: tuple[str, ...] = ()
    """The starting state: writes in wire notation, and settings like ``lm75.temperature=-3``."""
    replies: tuple[ChipReply, ...] = ()
    bulk: Callable[[SentByte], int] | None = None
    """Gives the free bits of each byte that a chip sends. No bug has this, but its replies."""

    @property
    def injected(self) -> tuple[Fault | ChipReply, ...]:
        return *self.faults, *self.replies

    def clean(self) -> "TestCase":
        return TestCase((), self.arguments, self.start)

    def size(self) -> tuple[Any, ...]:
        """Fewer changed bytes come first, then fewer faults, then the mildest and earliest."""
        faults = [(_MILDNESS[f.kind], f.transfer, f.byte, f.value or 0) for f in self.faults]
        changed = sum(len(reply.data) for reply in self.replies)
        replies = [(r.lasting, r.transfer, r.byte, r.data) for r in self.replies]
        return changed, len(faults), len(self.start), len(repr(self.arguments)), faults, replies


class Run(NamedTuple):
    """What happened in one call. Transfers count from its first."""

    case: TestCase
    bus: Bus
    outcome: Outcome
    transfers: list[Transfer]
    findings: list[Finding]
    state: State
    """What each chip held at the end."""
    stranded: str
    """How the bus was left unusable, if it was."""
    fired: list[Fault | ChipReply]
    disturbed: set[int]
    """The transfers that a fault touched."""
    line: Line | None
    """The driver's line whose transfer met the last fault."""
    sent: SentData = SentData()

    @property
    def succeeded(self) -> bool:
        return self.outcome.status is RunStatus.SUCCESS


class Harness:
    """A new bus and a call that are ready for their faults."""

    def __init__(self, settings: FuzzSettings, case: TestCase, full_timeout: bool) -> None:
        def new_bus() -> Bus:
            bus = settings.new_bus(case.start)
            bus.findings.clear()
            return bus

        deaths.note_run(case.faults, case.replies)
        setup = CallSetup(new_bus, tuple(settings.wires), dict(case.arguments), full_timeout)
        self.call = settings.target.prepare(setup)
        self.bus, self._settings = self.call.bus, settings
        self.first = journal_of(self.bus).count
        """The number of the call's first transfer. Earlier ones were for set-up."""

    def run(self, case: TestCase, log_reads: bool = False) -> Run:
        bus, first, injector = self.bus, self.first, faults_of(self.bus)
        lines: list[Line | None] = [None]
        last: deque[Line | None] = deque(maxlen=1)

        def on_trigger() -> None:
            lines.append(self.call.on_fault())
            if bus.locks and (injector.stuck or injector.unplug):  # The last to fail keeps it.
                journal_of(bus).listeners.append(lambda _: last.append(calling_line()))

        injector.add(case.faults, first)
        sender = ReplySender(bus, case.replies, first, log_reads, case.bulk)
        injector.on_trigger = on_trigger
        outcome = self.call.run()
        targets, transfers = targets_of(bus), bus.transfers[first:]
        if (cut_off := outcome.output.cut_off_ns) is not None:
            while transfers and transfers[-1].end_ns > cut_off:
                transfers.pop()
        elif targets.busy and (unfinished := targets.unfinished()):
            transfers.append(unfinished)
        stranded = "locked" if bus.locks else "busy, with no STOP" if targets.busy else ""
        disturbed = {number - first for number in injector.disturbed}
        line = last[0] if last and bus.locks else lines[-1]
        left = bus.findings[:], self._state(), stranded
        fired = self.fired(case)
        return Run(case, bus, outcome, transfers, *left, fired, disturbed, line, sender.sent())

    def fired(self, case: TestCase) -> list[Fault | ChipReply]:
        return [fault for fault in case.injected if fault in faults_of(self.bus).fired]

    def repeat(self, run: Run, explain: bool = True) -> Run:
        """Make the call again, with the faults gone. Only with ``explain`` has traffic meaning."""
        bus = self.bus
        if not explain:
            journal_of(bus).meaning = None
        bus.heal()
        bus.stop()
        clock_of(bus).run_until(bus.now_ns + SETTLE_SECONDS * SECOND)
        first, outcome = len(bus.transfers), self.call.run()
        return run._replace(outcome=outcome, state=self._state(), transfers=bus.transfers[first:])

    def finish(self) -> tuple[Outcome | None, list[Transfer]]:
        """Clean up, as by an unbind. Returns any crash or hang, and the transfers that it took."""
        first = len(self.bus.transfers)
        return self.call.finish(), self.bus.transfers[first:]

    def check_invariant(self, case: TestCase) -> Outcome | None:
        """How the user's invariant fails, if it does."""
        invariant = self._settings.invariant
        try:
            if invariant and invariant(self.bus, **dict(case.arguments)) is False:
                return Outcome(RunStatus.FAILED_CHECK, "returned False")
        except AssertionError as error:
            line = driver_line(reversed(list(traceback.walk_tb(error.__traceback__))))
            reason = str(error).partition("\n")[0]
            text = f"failed: {reason}" if reason else "failed"
            return Outcome(RunStatus.FAILED_CHECK, text, line=line)
        except SystemExit:
            raise InputError("the invariant calls sys.exit; assert, or return False") from None
        return None

    def discard(self) -> None:
        """A bus refers to itself. Emptying its log now saves the garbage collector time."""
        self.bus.transfers.clear()
        faults_of(self.bus).on_trigger = faults_of(self.bus).sender = None

    def _state(self) -> State:
        return [device.snapshot() for device in self.bus.devices]


def execute(
    settings: FuzzSettings, case: TestCase, full_timeout: bool = False, log_reads: bool = False
) -> Run:
    return Harness(settings, case, full_timeout).run(case, log_reads)


def measure(
    settings: FuzzSettings, case: TestCase, full_timeout: bool = False, log_reads: bool = False
) -> Run:
    """As `execute`, with the coverage and the comparisons that the target can give."""
    target = settings.target
    before, target.measures_coverage = target.measures_coverage, True
    try:
        run = execute(settings, case, full_timeout, log_reads)
        while target.watch_more():
            run = execute(settings, case, full_timeout, log_reads)
        return run
    finally:
        target.measures_coverage = before
