"""A run of a driver whose chip has no model. Any step may fail there, for want of sensible data."""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple, TypeVar

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.kernel.guest import Limits, Order, Stopped
from i2clab.emulator.ports.kernel.log import report_in
from i2clab.emulator.ports.kernel.system import DEVICES, WORK_NS, Failure, System
from i2clab.fuzz.targets.kernel import doubts
from i2clab.fuzz.targets.kernel.attributes import Interface
from i2clab.fuzz.targets.kernel.calls import DriverUse, KernelCall
from i2clab.fuzz.targets.kernel.steps import GuestStep, write
from i2clab.fuzz.targets.outcome import Outcome, RunStatus, StepTaken

T = TypeVar("T")
_LAST_TRANSFERS, _LAST_READS = 40, 4
_SITES_IN_A_LOOP, _POLLS_IN_A_WAIT, _MOST_IN_A_SLOW_STEP = 8, 20, 8000
_MOST_IN_A_RUN, _BYTES_FOR_A_MESSAGE = 20_000, 4
_GIVEN_UP = Outcome(RunStatus.ERROR, "took too long, and was given up")


class _TooLong(Stopped):
    """No step has hung, but something keeps the bus busy beside them."""


class StepResult(NamedTuple):
    error: str
    data: bytes
    transfers: int


class NoModelCall(KernelCall):
    def __init__(
        self, use: DriverUse, system: System, bus: Bus, limits: Limits, measures: bool
    ) -> None:
        limits = limits._replace(bytes_for_a_message=_BYTES_FOR_A_MESSAGE)
        super().__init__(use, system, bus, limits, measures)
        self._taken: list[StepTaken] = []
        self._readings = 0
        self._guest.may_go_on = self._is_at_work

    def looked_at(self, look: Callable[[System], T]) -> T | None:
        """What this finds in the guest, unless the kernel fails meanwhile."""
        found: list[T] = []
        self._guarded(lambda: found.append(look(self._system)))
        return None if self._failed else found[0]

    def try_step(self, step: GuestStep) -> StepResult | Outcome:
        """Its result, or how the kernel failed."""
        count = self._journal.count
        if failure := self._guarded(lambda: self._take(step)):
            return failure
        return StepResult(self._done[-1].error, self._data, self._journal.count - count)

    def _call(self) -> Outcome:
        outcome = super()._call()
        if self._use.only_readings and outcome.status is RunStatus.SUCCESS:
            missing = len(self._use.steps or ()) - self._readings
            outcome = outcome._replace(result=[1] * self._readings + [None] * missing)
        return outcome._replace(steps=tuple(self._taken))

    def _note_step(self, command: str = "") -> None:
        self._taken.append(StepTaken(command, self._journal.count))

    def _bind(self) -> bool:
        if self._system.unbound:
            self._note_step()
        failures = self._guest.failures
        is_bound = super()._bind()
        if is_bound and not (self._faults.fired and self._guest.failures > failures):
            self._done[:] = [done._replace(logged="") for done in self._done]  # As of a wrong ID.
        return is_bound

    def _use_the_drivers(self) -> None:
        if self._use.command:
            self._guest.order(Order.SLEEP, rest_ns=WORK_NS)  # So it starts as under `run`.
            self._note_step()
        elif self._use.steps is None and self._use.only_readings:
            self._use.steps = Interface(self._system).readings()
        super()._use_the_drivers()

    def _may_go_on_after(self, step: GuestStep) -> bool:
        """What a step says counts only if it has met a fault."""
        failures, start = self._guest.failures, len(self._guest.log)
        succeeded = self._take(step)
        met_a_fault = self._done[-1].disturbed and self._guest.failures > failures
        if not met_a_fault:
            self._done[-1] = self._done[-1]._replace(error="", logged="")
        return (succeeded or not met_a_fault) and not report_in(self._guest.log[start:])

    def _take(self, step: GuestStep) -> bool:
        if self._journal.count > _MOST_IN_A_RUN:
            raise _TooLong("restless")
        self._note_step(step.in_shell())
        succeeded = super()._may_go_on_after(step)
        self._readings += succeeded and step.reads
        return succeeded

    def _needs_the_whole_log(self, has_failed: bool) -> bool:
        return has_failed

    def _unbind(self) -> None:
        for node in self._system.bound:
            self._note_step(write(f"{DEVICES}/{node.name}/driver/unbind", node.name).in_shell())
        super()._unbind()

    def _spoils_the_guest(self) -> bool:
        """Its probes fail too often to boot after each. Bugs are confirmed in a new guest."""
        return False

    def _sites_and_waits(self) -> tuple[int, int]:
        """Of late: from how many places transfers have come, and in how many polls."""
        sites = self._guest.latest_callers()
        waits = sum(len(list(same)) >= _POLLS_IN_A_WAIT for _, same in groupby(sites))
        return len(set(sites)), waits

    def _is_at_work(self, messages: int) -> bool:
        """A long probe is not cut short as a suspected hang."""
        sites, waits = self._sites_and_waits()
        return messages < _MOST_IN_A_SLOW_STEP and sites > _SITES_IN_A_LOOP and not waits

    def _outcome(self, failure: Failure, stopped: Stopped | None) -> Outcome:
        if failure.hang and stopped and stopped.how == "restless":
            # On a chip that is never ready, a driver may wait out a long row of time-outs.
            gets_on = max(self._sites_and_waits()) > _SITES_IN_A_LOOP
            if gets_on or isinstance(stopped, _TooLong):
                return _GIVEN_UP
        outcome = super()._outcome(failure, stopped)
        has_written = any(step.command.startswith("echo") for step in self._taken)
        lacking = () if has_written else self._system.lacking
        return outcome._replace(
            hint=f"{self._circumstances()} {outcome.hint}".strip(),
            setup_doubt=doubts.about(failure, self._guest, lacking),
            steps=tuple(self._taken),
        )

    def _circumstances(self) -> str:
        """The step that was under way and, unless the data was ours, the last that it read."""
        first = self._taken[-1].first_transfer if self._taken else 0
        transfers = () if self._faults.fired else self.bus.transfers[first:][-_LAST_TRANSFERS:]
        accesses = (access for transfer in transfers for access in transfer.meaning)
        reads = list(dict.fromkeys(str(a) for a in accesses if a.kind == "read"))[-_LAST_READS:]
        after = f", after it had read {', '.join(reads)}" if reads else ""
        return f"That was in {self._doing}{after}."
