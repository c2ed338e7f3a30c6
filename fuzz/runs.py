"""One run of a scenario: a fresh bench, a plan, and what came of it."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from i2clab.emulator import catalog
from i2clab.emulator.bus.access import clock_of, faults_of, journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.fuzz import deaths
from i2clab.fuzz.faults import KINDS, Fault
from i2clab.fuzz.inputs import SETTLE_SECONDS, bring_about
from i2clab.fuzz.targets.lines import Line, calling_line
from i2clab.fuzz.targets.target import Ending, StartAgain, Subject
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import SECOND

LOG_LIMIT = 2_000_000
Chip = str | Callable[[], Device]
State = list[dict[str, object]]
_MILDNESS = {kind: place for place, kind in enumerate(KINDS)}


class Plan(NamedTuple):
    faults: tuple[Fault, ...] = ()
    arguments: tuple[tuple[str, Any], ...] = ()
    start: tuple[str, ...] = ()
    """The starting state: writes in wire notation, and settings like ``lm75.temperature=-3``."""

    def size(self) -> tuple[Any, ...]:
        """Of plans as long as each other, the one with the mildest and earliest faults is least."""
        faults = [(_MILDNESS[f.kind], f.transfer, f.byte, f.value or 0) for f in self.faults]
        return len(self.faults), len(self.start), len(repr(self.arguments)), faults


class Setup(NamedTuple):
    """What every run of a campaign has in common."""

    subject: Subject
    chips: tuple[Chip, ...]
    speed: float
    wires: tuple[str, ...]
    invariant: Callable[..., object] | None

    def bus(self, start: Sequence[str] = ()) -> Bus:
        given = (c if isinstance(c, str) else c() for c in self.chips)
        chips = catalog.devices(given, buses=self.subject.several_buses)
        bus = Bus(*chips, speed=self.speed, explain=True, log_limit=LOG_LIMIT)
        if start:
            bring_about(bus, start)
        return bus


def state_of(bus: Bus) -> State:
    return [device.snapshot() for device in bus.devices]


@dataclass
class Run:
    plan: Plan
    bus: Bus
    call: Callable[[], Ending]
    ending: Ending
    transfers: list[Transfer]
    findings: list[Finding]
    state: State
    stranded: str
    """How the bus was left unusable, if it was."""
    fired: list[Fault] = field(default_factory=list)
    disturbed: set[int] = field(default_factory=set)
    concealed: bool = False
    line: Line | None = None
    """The driver's line whose transfer met the last fault."""
    earlier: int = 0
    """How many transfers set the stage."""

    def finish(self, subject: Subject) -> list[Transfer]:
        """Returns the transfers that this took. A crash or a hang becomes the run's ending."""
        first = len(self.bus.transfers)
        self.ending = subject.finish(self.call) or self.ending
        return self.bus.transfers[first:]

    def repeat(self, explain: bool = True) -> tuple[Ending, State, list[Transfer]]:
        """Make the call again, with the faults gone."""
        bus = self.bus
        if not explain:
            journal_of(bus).meaning = None
        bus.heal()
        bus.stop()
        clock_of(bus).run_until(bus.now_ns + SETTLE_SECONDS * SECOND)
        first = len(bus.transfers)
        return self.call(), state_of(bus), bus.transfers[first:]


class Stage:
    """A bus and a call that are ready for their faults."""

    def __init__(self, setup: Setup, plan: Plan, patient: bool) -> None:
        deaths.note_run(plan.faults)
        while True:
            self.bus = bus = setup.bus(plan.start)
            bus.findings.clear()
            try:
                self.call = setup.subject.prepare(bus, setup.wires, dict(plan.arguments), patient)
                break
            except StartAgain:
                continue
        self._subject = setup.subject
        self._first = journal_of(bus).count

    def perform(self, plan: Plan) -> Run:
        bus, first = self.bus, self._first
        injector = faults_of(bus)
        lines: list[Line | None] = [None]
        last: deque[Line | None] = deque(maxlen=1)
        injector.add(plan.faults, first)

        def struck() -> None:
            lines.append(self._subject.calling_line(self.call))
            if bus.locks and (injector.stuck or injector.unplug):  # The last to fail keeps it.
                journal_of(bus).listeners.append(lambda _: last.append(calling_line()))

        injector.on_trigger = struck
        ending = self.call()
        targets = targets_of(bus)
        stranded = "locked" if bus.locks else "busy, with no STOP" if targets.busy else ""
        transfers, findings = bus.transfers[first:], bus.findings[:]
        if ending.horizon_ns is not None:
            while transfers and transfers[-1].end_ns > ending.horizon_ns:
                transfers.pop()
        elif targets.busy and (unfinished := targets.unfinished()):
            transfers.append(unfinished)
        fired = [fault for fault in plan.faults if fault in injector.fired]
        disturbed = {number - first for number in injector.disturbed}
        outcome = ending, transfers, findings, state_of(bus), stranded, fired, disturbed
        line = last[0] if last and bus.locks else lines[-1]
        return Run(plan, bus, self.call, *outcome, injector.concealed, line, first)


def execute(setup: Setup, plan: Plan, patient: bool) -> Run:
    return Stage(setup, plan, patient).perform(plan)
