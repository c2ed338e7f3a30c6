"""Kernel drivers as the scenario: bind them, use them by their class or by a command, unbind.

One guest serves run after run. It boots again after any report, as some come only once in a boot.
"""

import errno
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, cast

from i2clab.emulator.bus.access import faults_of, journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.kernel.guest import Limits, Stopped
from i2clab.emulator.ports.kernel.log import WARNING
from i2clab.emulator.ports.kernel.places import Place
from i2clab.emulator.ports.kernel.store import is_name
from i2clab.emulator.ports.kernel.system import Failure, Settings, System, check_command
from i2clab.emulator.ports.kernel.tree import Node
from i2clab.fuzz.subjects.kernel_steps import Step, standard_steps
from i2clab.fuzz.subjects.lines import Line
from i2clab.fuzz.subjects.subject import Ending, StartAgain, Subject
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND, to_ns

REST_NS = 10 * SECOND
"""After an unbind, so that what the kernel remembers of a device's last use has run out."""
FIRST_LIMITS = Limits(600 * SECOND, 200_000, 60.0)
QUICK_MESSAGES, QUICK_SECONDS, MAX_OUTPUT, MAX_ERRORS = 500, 0.5, 1 << 18, 200
_UNCHECKED = "freed memory and locks went unchecked; 'i2clab kernel build --checked' adds that"


class KernelSubject(Subject):
    examples_per_second = 5.0

    def __init__(self, settings: Settings, command: Sequence[str], timeout: float) -> None:
        if command:
            check_command(command)
        self.settings, self.command, self._timeout = settings, list(command), timeout
        self.steps: list[Step] | None = [] if command else None
        self.usual: set[str] = set()
        """The forms of what is logged with no fault."""
        self.longest_ns = 0
        """Of the orders of clean runs."""
        self._clean: tuple[int, float] | None = None
        self._system: System | None = None
        self._warmed = False
        self._open: _Call | None = None

    def describe(self) -> dict[str, Any]:
        modules, fragment, checked, number = self.settings
        found = {"kernel": True, "modules": list(modules), "command": self.command, "bus": number}
        checked = self._system.kernel.checked if self._system else checked
        return (
            found
            | ({"fragment": fragment} if fragment else {})
            | ({"checked": True} if checked else {})
        )

    @contextmanager
    def session(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._open = None
            if self._system:
                self._system.shut_down()

    def before_forking(self) -> None:
        if self._system:
            self._open = None
            self._system.shut_down()

    def calibrate(self, transfers: int, seconds: float) -> None:
        self._clean = transfers, seconds

    def limits(self, patient: bool) -> Limits:
        if self._clean is None:
            return FIRST_LIMITS._replace(
                silence=FIRST_LIMITS.silence if self.command else 2 + self._timeout
            )
        transfers, seconds = self._clean
        time_ns = to_ns(self._timeout) + 2 * self.longest_ns
        if patient:
            return Limits(time_ns, FIRST_LIMITS.messages, self._timeout + 2 * seconds)
        return Limits(time_ns, 10 * transfers + QUICK_MESSAGES, QUICK_SECONDS + 2 * seconds)

    def prepare(
        self, bus: Bus, wires: tuple[str, ...], arguments: Mapping[str, Any], patient: bool
    ) -> Callable[[], Ending]:
        if self._system is None:
            self._system = System(self.settings, bus, repeatable=True)
            if not (self._system.nodes or self.command):
                raise InputError(
                    "no chip has a Linux driver; give --module, or declare "
                    'linux = LinuxBinding("vendor,chip") in its class'
                )
            if not (self._system.kernel.checked or all(map(is_name, self.settings.modules))):
                self.notes = [_UNCHECKED]
        if self._open:
            self.finish(self._open)
        warming, self._warmed = not (self._system.running or self._warmed), False
        self._system.attach(bus, wires)
        self._open = call = _Call(self, self._system, bus, self.limits(patient))
        if warming:  # The kernel keeps some of the first devices' numbers, as that of an RTC.
            self._warmed = True
            call.explore(None)
            raise StartAgain
        if self.steps is None:
            self.steps, self._warmed = [], True
            call.explore(self.steps)
            raise StartAgain
        return call

    def calling_line(self, call: Callable[[], Ending]) -> Line | None:
        return cast(_Call, call).strike()

    def finish(self, call: Callable[[], Ending]) -> Ending | None:
        if call is not self._open:
            return None
        self._open = None
        return call.unbind()


class _Done(NamedTuple):
    """One order, and how the driver took it."""

    what: str
    error: str
    logged: str
    disturbed: bool


class _Call:
    def __init__(self, subject: KernelSubject, system: System, bus: Bus, limits: Limits) -> None:
        self._subject, self._system, self._guest = subject, system, system.guest
        self._faults, self._journal, self._limits = faults_of(bus), journal_of(bus), limits
        self._output, self._errors = bytearray(), b""
        self._done: list[_Done] = []
        self._excuses: list[str] = []
        self._failed: Ending | None = None
        self._guest.log.clear()
        self._guest.on_output = self._print

    def _print(self, stream: int, data: bytes) -> None:
        if stream == 2:
            self._errors = (self._errors + data)[-MAX_ERRORS:]
        elif len(self._output) < MAX_OUTPUT:
            self._output += data

    def strike(self) -> Line | None:
        callers, places = self._guest.callers, self._system.places
        self._excuses.append(places.why_mute(callers))
        place = places.of_callers(callers)
        return self._line(place)

    def _line(self, place: Place | None) -> Line | None:
        """A file of an unpacked source is named from the top of that."""
        if place is None:
            return None
        kernel = self._system.kernel
        unpacked = kernel.source != kernel.origin and place.file.startswith(kernel.source)
        return Line(*place, os.path.relpath(place.file, kernel.source) if unpacked else "")

    def explore(self, steps: list[Step] | None) -> None:
        """Bind, and find the steps that the drivers offer and, with no fault, do not refuse."""

        def look() -> None:
            if self._bind() and steps is not None:
                for node in self._system.nodes:
                    for step in standard_steps(self._system, node):
                        steps.append(step)  # It stays if it crashes.
                        if not self._do(str(step), partial(self._step, step)):
                            steps.pop()

        self._guarded(look)

    def __call__(self) -> Ending:
        self._output.clear()
        self._done.clear()
        if failure := self._guarded(self._use):
            return failure
        output = self._output.decode(errors="replace")
        said = [done for done in self._done if done.error or done.logged]
        struck = [done for done in self._done if done.disturbed]
        if said and (not struck or any(done.disturbed for done in said)):
            done = next((done for done in said if done.error), said[0])
            how = f"failed with {done.error}" if done.error else "succeeded"
            logged = f', and logged "{done.logged}"' * bool(done.logged)
            return Ending("error", f"{how} in {done.what}{logged}", output=output)
        first = next((done for done in said if done.error), None)
        return Ending(
            "success",
            f"logged nothing and succeeded in {struck[0].what}" if struck else "succeeded",
            output=output,
            fallout=f"{first.what} then failed with {first.error}" if first else "",
            excuse=self._excuses[0] if self._excuses and all(self._excuses) else "",
        )

    def _use(self) -> None:
        self._system.catch_up()
        if not self._bind():
            return
        if command := self._subject.command:
            self._do("the command", partial(self._execute, command))
        for step in self._subject.steps or ():
            if not self._do(str(step), partial(self._step, step)):
                return

    def _bind(self) -> bool:
        """It stops at the first that fails, so that each device always gets the same number."""
        for node in (left := self._system.nodes[len(self._system.bound) :]):
            if not self._do(f"the probe of {node.chip}", partial(self._probe, node)):
                return False
        if left:
            self._system.bind_the_rest()
        return True

    def _probe(self, node: Node) -> str:
        if (result := self._system.bind(node)) is None:
            raise InputError(self._system.no_driver(node))
        return _errno(result)

    def _step(self, step: Step) -> str:
        result, data = self._guest.order(*step[:5])
        if result >= 0 and step.reads:
            self._output += step.shown(data).encode() + b"\n"
        return _errno(result) if result != -step.harmless else ""

    def _execute(self, command: list[str]) -> str:
        self._errors = b""
        if not (status := self._system.execute(command)):
            return ""
        said = self._errors.decode(errors="replace").strip().rpartition("\n")[2]
        return f"status {status if status > 0 else 128 - status}" + f" ({said})" * bool(said)

    def _do(self, what: str, action: Callable[[], str]) -> bool:
        guest, fired, subject = self._guest, self._faults.fired, self._subject
        start, began, before = len(guest.log), guest.uptime_ns, (len(fired), guest.failures)
        error = action()
        self._system.settle()
        logged = [e.text for e in guest.log[start:] if e.level <= WARNING]
        if not fired:
            subject.usual.update(map(_form, logged))
            subject.longest_ns = max(subject.longest_ns, guest.uptime_ns - began)
        news = (text for text in logged if _form(text) not in subject.usual)
        disturbed = bool(fired) and before != (len(fired), guest.failures)
        said = next(news, logged[0] if error and logged else "")
        self._done.append(_Done(what, error, said, disturbed))
        return not error

    def unbind(self) -> Ending | None:
        """The next run starts on a whole second, so that its timers fall as this one's did."""

        def leave() -> None:
            self._journal.meaning = None
            self._system.unbind()
            self._guest.order("S", rest_ns=REST_NS - self._guest.uptime_ns % SECOND)

        return None if self._failed else self._guarded(leave)

    def _guarded(self, work: Callable[[], None]) -> Ending | None:
        if self._failed:
            return self._failed
        start, stopped, self._guest.limits = len(self._guest.log), None, self._limits
        try:
            work()
        except Stopped as stop:
            stopped = stop
        if failure := self._system.failure(self._guest.log[start:], stopped):
            self._failed = self._ending(failure)
            self._system.shut_down()
        return self._failed

    def _ending(self, failure: Failure) -> Ending:
        line, output = self._line(failure.place), self._output.decode(errors="replace")
        if not failure.hang:
            return Ending("crash", failure.text, line=line, output=output)
        hint = "If it gives up at a later deadline, raise --timeout."
        detail = line.function if line else ""
        text = f"{failure.text}, and did not return"
        return Ending("hang", text, line=line, hint=hint, output=output, detail=detail)


def _errno(result: int) -> str:
    return errno.errorcode.get(-result, f"error {-result}") if result < 0 else ""


def _form(text: str) -> str:
    return re.sub(r"\d+", "#", text)
