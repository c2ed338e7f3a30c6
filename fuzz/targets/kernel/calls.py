"""One run in a guest: the orders that bind, use and unbind, and how the drivers took them."""

import errno
import os
import re
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from i2clab.emulator.bus.access import faults_of, journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.kernel.guest import Limits, Order, Stopped
from i2clab.emulator.ports.kernel.log import WARNING, report_in
from i2clab.emulator.ports.kernel.places import Place
from i2clab.emulator.ports.kernel.system import Failure, System
from i2clab.emulator.ports.kernel.tree import Node
from i2clab.emulator.traffic.closing import UNUSED
from i2clab.fuzz.feedback.compiled import Feedback, kernel_feedback_in
from i2clab.fuzz.targets.kernel.steps import GuestStep, entries_of_note, standard_steps
from i2clab.fuzz.targets.lines import Line
from i2clab.fuzz.targets.outcome import Outcome, Output, RunStatus, Trait
from i2clab.fuzz.targets.target import LATER_DEADLINE, DriverCall
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND

REST_NS = 10 * SECOND
"""After an unbind, so that what the kernel remembers of a device's last use has run out."""
MAX_OUTPUT, MAX_ERRORS, MAX_NOTES = 1 << 18, 200, 3
_STDERR = 2
_SILENT = "it offers nothing that we know how to use, so give a command after -- that does"
_UNUSED = "the drivers were only bound and unbound; give a command after -- that uses them"
_NOT_OFFERED = ("EINVAL", "EINTR", "ENOTTY", "ENOTSUP")


@dataclass
class DriverUse:
    """What each run does with the bound drivers, and what the clean runs have shown of that."""

    command: list[str]
    own_modules: bool
    steps: list[GuestStep] | None
    """None until they have been looked for."""
    usual: set[str] = field(default_factory=set)
    """The forms of what is logged with no fault."""
    longest_ns = 0
    """Of the orders of clean runs."""
    reusable: bool | None = None
    """Whether a guest can serve another run. None until that has been tried."""
    only_readings: bool = False
    """To find a chip, the steps are a few readings. The result has 1 or None for each."""


class _Done(NamedTuple):
    """One order, and how the driver took it."""

    what: str
    error: str
    logged: str
    disturbed: bool


class KernelCall(DriverCall):
    def __init__(
        self, use: DriverUse, system: System, bus: Bus, limits: Limits, measures: bool
    ) -> None:
        """With ``measures``, its outcome has the driver's coverage and comparisons."""
        self._use, self._system, self._guest = use, system, system.guest
        super().__init__(bus, self._call, self._on_fault)
        self.finished = self._unloaded = False
        self._faults, self._journal, self._limits = faults_of(bus), journal_of(bus), limits
        self._output, self._errors = bytearray(), b""
        self._done: list[_Done] = []
        self._excuses: list[str] = []
        self._measures, self._feedback = measures, Feedback(frozenset(), ())
        self._doing, self._data = "", b""
        """What the latest order was for, and what it has read."""
        self._failed: Outcome | None = None
        self._journal.silence = None if use.command else (UNUSED, _SILENT)
        self._guest.log.clear()
        self._guest.on_output = self._print

    def _print(self, stream: int, data: bytes) -> None:
        if stream == _STDERR:
            self._errors = (self._errors + data)[-MAX_ERRORS:]
        elif len(self._output) < MAX_OUTPUT:
            self._output += data

    def _on_fault(self) -> Line | None:
        callers, places = self._guest.callers, self._system.places
        self._excuses.append(places.why_mute(callers))
        place = places.of_callers(callers)
        return self._line(place)

    def call_site(self) -> Hashable:
        return self._guest.callers

    def _line(self, place: Place | None) -> Line | None:
        """A file of an unpacked source is named from the top of that."""
        if place is None:
            return None
        kernel = self._system.kernel
        unpacked = kernel.source != kernel.origin and place.file.startswith(kernel.source)
        return Line(*place, os.path.relpath(place.file, kernel.source) if unpacked else "")

    def bind(self) -> bool:
        return not (self._guarded(self._bind) or self._system.unbound)

    def why_not_reusable(self, new_call: Callable[[], "KernelCall"]) -> str:
        """If the drivers can be bound, but not a second time or not in the same way: why."""
        if not self.bind():
            return ""
        entries = entries_of_note(self._system)
        if self._guarded(self._unbind):
            return ""  # The clean run will report that.
        if not self._unloaded:
            return "the module could not be unloaded"
        again = self if self._spoils_the_guest() else new_call()  # That has new chips.
        if not again.bind():
            how = again._failed.text if again._failed else f"failed with {again._done[-1].error}"
            return f"the driver {how} when it was bound a second time"
        others = entries_of_note(self._system).keys() - entries.keys()
        return f"the driver made {min(others)} when it was bound a second time" if others else ""

    def explore(self, steps: list[GuestStep], earlier: dict[str, str] | None) -> list[str]:
        """Find the steps that the drivers offer and accept. Returns notes on what is left out."""
        used, notes = False, list[str]()

        def look() -> None:
            nonlocal used
            display = any(chip.screen() for chip in self.bus.devices)
            for step in standard_steps(self._system, earlier, display):
                steps.append(step)  # It stays if it crashes.
                count = self._journal.count
                accepted = self._do(str(step), partial(self._step, step.without_blocking()))
                if report_in(self._guest.log):
                    return
                if accepted:
                    used |= self._journal.count > count
                    continue
                steps.pop()
                if (error := self._done[-1].error) not in _NOT_OFFERED:
                    notes.append(f"{step} failed with {error}, and is left out")

        if self.bind():
            self._guarded(look)
        return notes[:MAX_NOTES] if notes or used else [_UNUSED]

    def _call(self) -> Outcome:
        self._output.clear()
        self._done.clear()
        if self._measures:
            self._system.feedback.clear(self._guest, self._journal.count)
        outcome = self._guarded(self._perform) or self._ending()
        coverage, comparisons = self._feedback
        return outcome._replace(coverage=coverage, comparisons=comparisons)

    def _ending(self) -> Outcome:
        """Of a run in which the kernel has not failed."""
        output = Output(self._output.decode(errors="replace"))
        said = [done for done in self._done if done.error or done.logged]
        disturbed = [done for done in self._done if done.disturbed]
        if said and (not disturbed or any(done.disturbed for done in said)):
            done = next((done for done in said if done.error), said[0])
            how = f"failed with {done.error}" if done.error else "succeeded"
            logged = f', and logged "{done.logged}"' if done.logged else ""
            text = f"{how} in {done.what}{logged}{self._system.bus_hint()}"
            return Outcome(RunStatus.ERROR, text, output=output)
        text = f"logged nothing and succeeded in {disturbed[0].what}" if disturbed else "succeeded"
        outcome = Outcome(RunStatus.SUCCESS, text, output=output)
        if failed := next((done for done in said if done.error), None):
            detail = f"{failed.what} then failed with {failed.error}"
            outcome = outcome._replace(detail=detail, traits=Trait.FAILED_LATER)
        if self._excuses and all(self._excuses):
            hint = f"The kernel gives it no way to report that: {self._excuses[0]}."
            outcome = outcome._replace(hint=hint, traits=outcome.traits | Trait.EXCUSED)
        return outcome

    def _perform(self) -> None:
        self._system.catch_up()
        if self._bind():
            self._use_the_drivers()

    def _use_the_drivers(self) -> None:
        if command := self._use.command:
            self._do("the command", partial(self._execute, command))
        for step in self._use.steps or ():
            if not self._may_go_on_after(step):
                return

    def _may_go_on_after(self, step: GuestStep) -> bool:
        return self._do(str(step), partial(self._step, step))

    def _bind(self) -> bool:
        """It stops at the first that fails, so that each device always gets the same number."""
        for node in (left := self._system.unbound):
            if not self._do(node.event, partial(self._probe, node), line_ended=True):
                return False
        if left:
            self._system.bind_the_rest()
        return True

    def _probe(self, node: Node) -> str:
        if (result := self._system.bind(node)) is None:
            raise InputError(self._system.no_driver(node))
        return _errno(result)

    def _step(self, step: GuestStep) -> str:
        result, data = self._guest.order(
            step.order, step.path, step.data, step.number, step.rest_ns
        )
        self._data = data
        if result >= 0 and step.reads:
            self._output += step.shown(data).encode() + b"\n"
        return _errno(result) if result != -step.harmless else ""

    def _execute(self, command: list[str]) -> str:
        self._errors = b""
        if not (status := self._system.execute(command)):
            return ""
        said = self._errors.decode(errors="replace").strip().rpartition("\n")[2]
        return f"status {status if status > 0 else 128 - status}" + (f" ({said})" if said else "")

    def _do(self, what: str, action: Callable[[], str], line_ended: bool = False) -> bool:
        guest, fired, use = self._guest, self._faults.fired, self._use
        start, began, before = len(guest.log), guest.uptime_ns, (len(fired), guest.failures)
        self._doing = what
        error = action()
        self._system.settle(line_ended or not self._needs_the_whole_log(guest.failures > before[1]))
        logged = [e.text for e in guest.log[start:] if e.level <= WARNING]
        if not (fired or self._measures):  # A run that is measured has other data.
            use.usual.update(map(_form, logged))
            use.longest_ns = max(use.longest_ns, guest.uptime_ns - began)
        news = (text for text in logged if _form(text) not in use.usual)
        disturbed = bool(fired) and before != (len(fired), guest.failures)
        said = next(news, logged[0] if error and logged else "")
        self._done.append(_Done(what, error, said, disturbed))
        return not error

    def _needs_the_whole_log(self, has_failed: bool) -> bool:
        """Whether to spend an order on a last line with no newline. A transfer ``has_failed``."""
        return True

    def _spoils_the_guest(self) -> bool:
        """A probe that has failed may have left something behind."""
        return self._use.own_modules and bool(self._system.unbound)

    def _unbind(self) -> None:
        self._doing = "the unbind"
        self._unloaded = self._system.unbind()

    def finish(self) -> Outcome | None:
        """Unbind. The next run starts on a whole second, so that its timers fall as these did."""

        def leave() -> None:
            self._journal.meaning = None
            self._unbind()
            self._guest.order(Order.SLEEP, rest_ns=REST_NS - self._guest.uptime_ns % SECOND)

        if self.finished:
            return None
        self.finished = True
        doubtful = self._spoils_the_guest()
        failure = None if self._failed else self._guarded(leave)
        if doubtful or self._use.reusable is False:
            self._system.shut_down()
        return failure

    def _guarded(self, work: Callable[[], object]) -> Outcome | None:
        if self._failed:
            return self._failed
        start, stopped, self._guest.limits = len(self._guest.log), None, self._limits
        try:
            work()
        except Stopped as stop:
            stopped = stop
        if self._measures and not self.finished:
            table = self._system.feedback.read(self._guest)
            self._feedback = kernel_feedback_in(table) if table else self._feedback
        if failure := self._system.failure(self._guest.log[start:], stopped):
            self._failed = self._outcome(failure, stopped)
            self._system.shut_down()
        return self._failed

    def _outcome(self, failure: Failure, stopped: Stopped | None) -> Outcome:
        line, output = self._line(failure.place), Output(self._output.decode(errors="replace"))
        if not failure.hang:
            return Outcome(
                RunStatus.CRASH, failure.text + self._system.bus_hint(), line=line, output=output
            )
        detail = line.function if line else ""
        text = f"{failure.text}, and did not return"
        return Outcome(
            RunStatus.HANG, text, line=line, hint=LATER_DEADLINE, output=output, detail=detail
        )


def _errno(result: int) -> str:
    return errno.errorcode.get(-result, f"error {-result}") if result < 0 else ""


def _form(text: str) -> str:
    return re.sub(r"\d+", "#", text)
