"""The first use of a driver whose chip has no model. Each step is tried once, with no fault.

One that crashes or hangs is a bug. It is left out of the scenario, so that the search can go on.
"""

import re
import time
from collections.abc import Callable, Hashable, Iterable

from i2clab.emulator.ports.kernel.guest import Order
from i2clab.fuzz.targets.kernel import attributes
from i2clab.fuzz.targets.kernel.attributes import EDGE_VALUES, Attribute, Interface
from i2clab.fuzz.targets.kernel.no_model import NoModelCall, StepResult
from i2clab.fuzz.targets.kernel.steps import GuestStep
from i2clab.fuzz.targets.outcome import Outcome, RunStatus

_MOST_FAILURES = 12
"""Each takes a new boot."""
_FAILURES_WHEN_LATE = 3
"""Once its time is up, it stops after so many."""


class _CannotGoOn(Exception):
    pass


class Explorer:
    def __init__(self, new_call: Callable[[], NoModelCall], deadline: float) -> None:
        self._new_call, self._deadline = new_call, deadline
        self._call: NoModelCall | None = None
        self.steps: list[GuestStep] = []
        """Those that each run is to make."""
        self.failures: dict[Hashable, Outcome] = {}
        self.cut_short = False
        self._failed_kinds: set[Hashable] = set()
        self._boots = 0

    def explore(self) -> None:
        try:
            interface = self._bound().looked_at(Interface)
            if interface is None:
                return
            held = self._read(interface.attributes)
            writable = [each for each in interface.attributes if each.writable]
            self._write(writable, held)
            sequences = self._bound().looked_at(lambda _: list(interface.sequences()))
            self.steps += [step for step in sequences or () if self._is_of_use(step)]
            numbers = [a for a in writable if re.fullmatch(r"-?[\d.]*", held.get(a.path, ""))]
            self._write_edge_values(numbers)
        except _CannotGoOn:
            self.cut_short = True
        self._rehearse()

    def _rehearse(self) -> None:
        """A step that passed may fail in the scenario, which has other steps before it."""
        for _ in range(_MOST_FAILURES):
            if not (self.steps and (call := self._new_call()).bind()):
                return
            results = ((step, call.try_step(step)) for step in self.steps)
            failing = ((step, result) for step, result in results if isinstance(result, Outcome))
            if (failed := next(failing, None)) is None:
                return
            step, outcome = failed
            self._note(step, outcome)
            if self._is_late():
                self.steps, self.cut_short = self.steps[: self.steps.index(step)], True
                return
            kind = attributes.kind_of(step)
            self.steps = [other for other in self.steps if attributes.kind_of(other) != kind]

    def _is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def _bound(self) -> NoModelCall:
        if self._call is None:
            if self._boots >= (_FAILURES_WHEN_LATE if self._is_late() else _MOST_FAILURES):
                raise _CannotGoOn
            self._call = self._new_call()
            if not self._call.bind():
                raise _CannotGoOn
        return self._call

    def _try(self, step: GuestStep, may_wait: bool = False) -> StepResult | None:
        """None if the kernel failed. With ``may_wait``, a long wait is what the step asked for."""
        if attributes.kind_of(step) in self._failed_kinds:
            return None
        result = self._bound().try_step(step)
        if isinstance(result, StepResult):
            return result
        self._note(step, result, may_wait)
        return None

    def _note(self, step: GuestStep, failure: Outcome, may_wait: bool = False) -> None:
        place = failure.status, failure.line or failure.text
        self._call = None
        self._boots += 1
        self._failed_kinds.add(attributes.kind_of(step))
        asked_for = may_wait and failure.status is RunStatus.HANG and "CPU" not in failure.text
        if failure.status is not RunStatus.ERROR and not asked_for:
            self.failures.setdefault(place, failure)

    def _is_of_use(self, step: GuestStep) -> bool:
        """One that fails may work with other data, if the chip had a part in that."""
        result = self._try(step)
        return bool(result and (result.transfers or not result.error))

    def _read(self, every: Iterable[Attribute]) -> dict[str, str]:
        held, reads = {}, []
        for attribute in (each for each in every if each.readable):
            if result := self._try(attribute.read):
                held[attribute.path] = result.data.decode("latin-1").strip()
                if result.transfers or not attribute.path.endswith("_available"):
                    reads.append(attribute.read)
        self.steps += attributes.worth_repeating(reads)
        return held

    def _write(self, writable: Iterable[Attribute], held: dict[str, str]) -> None:
        writes = []
        for attribute in writable:
            for step in map(attribute.write, attributes.values_to_write(attribute, held)):
                result = self._try(step)
                if result and (result.transfers or not result.error):
                    writes.append(step)
                    break
        self.steps += attributes.worth_repeating(writes)

    def _write_edge_values(self, writable: list[Attribute]) -> None:
        """After each round all is read again, since a bad value may only show then."""
        reads = attributes.one_of_each_kind(s for s in self.steps if s.order is Order.READ)
        for value in EDGE_VALUES if writable else ():
            writes = attributes.one_of_each_kind(each.write(value) for each in writable)
            for step in (*writes, *reads):
                self._try(step, may_wait=True)
