"""Kernel drivers as the scenario: bind them, use them by their class or by a command, unbind.

One guest serves run after run. It boots again after any report, as some come only once in a boot.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.kernel.guest import Limits
from i2clab.emulator.ports.kernel.store import is_name
from i2clab.emulator.ports.kernel.system import Settings, System, check_command
from i2clab.fuzz.targets.kernel_calls import Call, Use
from i2clab.fuzz.targets.kernel_steps import entries_of_note
from i2clab.fuzz.targets.lines import Line
from i2clab.fuzz.targets.target import Ending, StartAgain, Subject
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND, to_ns

FIRST_LIMITS = Limits(600 * SECOND, 200_000, 60.0)
QUICK_MESSAGES, QUICK_SECONDS = 500, 0.5
_UNCHECKED = "freed memory and locks went unchecked; 'i2clab kernel build --checked' adds that"


class KernelSubject(Subject):
    examples_per_second = 5.0

    def __init__(self, settings: Settings, command: Sequence[str], timeout: float) -> None:
        if command:
            check_command(command)
        self.settings, self.command, self._timeout = settings, list(command), timeout
        self._use = Use(self.command, [] if command else None)
        self.notes: list[str] = []
        self._clean: tuple[int, float] | None = None
        self._system: System | None = None
        self._warmed = False
        self._entries: dict[str, str] | None = None
        """What the guest has before the user's modules come."""
        self._reusable: bool | None = None if settings.modules else True
        """Whether a guest can serve another run. None until that has been tried."""
        self._open: Call | None = None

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
        time_ns = to_ns(self._timeout) + 2 * self._use.longest_ns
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
                self.notes.append(_UNCHECKED)
            if doubt := self._system.doubt:
                self.notes.append(doubt)
        if self._open:
            self.finish(self._open)
        warming = not (self._system.running or self._warmed or self._reusable is False)
        self._warmed = False
        self._system.attach(bus, wires)
        self._open = call = Call(self._use, self._system, bus, self.limits(patient))
        if warming:  # The kernel keeps some of the first devices' numbers, as that of an RTC.
            self._warmed = True
            if self._reusable is None:
                self._entries = entries_of_note(self._system)
                obstacle = call.try_twice()
                self._reusable = not obstacle
                if obstacle:
                    self.notes.append(f"{obstacle}, so each run boots anew")
            else:
                call.bind()
            raise StartAgain
        if self._use.steps is None:
            self._use.steps, self._warmed = [], True
            self.notes += call.explore(self._use.steps, self._entries)
            raise StartAgain
        return call

    def calling_line(self, call: Callable[[], Ending]) -> Line | None:
        return cast(Call, call).strike()

    def finish(self, call: Callable[[], Ending]) -> Ending | None:
        if call is not self._open:
            return None
        self._open = None
        assert self._system
        # A probe that has failed may have left something behind, which would spoil later runs.
        doubtful = self.settings.modules and self._system.unbound
        ending = call.unbind()
        if doubtful or self._reusable is False:
            self._system.shut_down()
        return ending
