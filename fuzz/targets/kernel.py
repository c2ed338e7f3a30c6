"""Kernel drivers as the scenario: bind them, use them by their class or by a command, unbind.

One guest serves run after run. It boots again after any report, as some come only once in a boot.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Self

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.kernel.drivers import KernelSettings
from i2clab.emulator.ports.kernel.guest import Limits
from i2clab.emulator.ports.kernel.store import is_name
from i2clab.emulator.ports.kernel.system import System, check_command
from i2clab.fuzz.targets.kernel_calls import DriverUse, KernelCall
from i2clab.fuzz.targets.kernel_steps import entries_of_note
from i2clab.fuzz.targets.target import CallSetup, DriverCall, FuzzTarget, repeated
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND, to_ns

FIRST_LIMITS = Limits(600 * SECOND, 200_000, 60.0)
QUICK_MESSAGES, QUICK_SECONDS, _MESSAGE_MARGIN = 500, 0.5, 10
_UNCHECKED = "freed memory and locks went unchecked; 'i2clab kernel build --checked' adds that"


class KernelTarget(FuzzTarget):
    stored: ClassVar = {"command": list, "modules": list, "fragment": str, "bus": int} | {
        "kernel": bool,
        "checked": bool,
    }
    path_keys = ("modules", "fragment")
    examples_per_second = 5.0
    can_find_chips = False

    def __init__(self, settings: KernelSettings, command: Sequence[str], timeout: float) -> None:
        if command:
            check_command(command)
        self.settings, self.command, self._timeout = settings, list(command), timeout
        self._use = DriverUse(self.command, bool(settings.modules), [] if command else None)
        self._use.reusable = None if settings.modules else True
        self.notes: list[str] = []
        self._clean: tuple[int, float] | None = None
        self._system: System | None = None
        self._entries: dict[str, str] | None = None
        """What the guest has before the user's modules come."""
        self._open: KernelCall | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        modules, checked = tuple(options["modules"]), options["checked"] or None
        settings = KernelSettings(modules, options["fragment"], checked, options["bus"])
        return cls(settings, options["command"], options["timeout"])

    def describe(self) -> dict[str, Any]:
        modules, fragment, checked, number = self.settings
        found = {"kernel": True, "modules": list(modules), "command": self.command, "bus": number}
        checked = self._system.kernel.checked if self._system else checked
        return found | {k: v for k, v in (("fragment", fragment), ("checked", checked)) if v}

    def flags(self) -> list[str]:
        modules, fragment, _, number = self.settings
        words = ["--bus", str(number), "--kernel"] if number != 1 else ["--kernel"]
        words += ["--checked"] if "checked" in self.describe() else []
        words += repeated("--module", modules) + (["--fragment", fragment] if fragment else [])
        return [*words, "--", *self.command] if self.command else words

    @contextmanager
    def session(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.before_forking()

    def before_forking(self) -> None:
        self._open = None
        if self._system:
            self._system.shut_down()

    def calibrate(self, transfers: int, seconds: float) -> None:
        self._clean = transfers, seconds

    def limits(self, full_timeout: bool) -> Limits:
        if self._clean is None:
            return FIRST_LIMITS._replace(
                silence=FIRST_LIMITS.silence if self.command else 2 + self._timeout
            )
        transfers, seconds = self._clean
        time_ns = to_ns(self._timeout) + 2 * self._use.longest_ns
        if full_timeout:
            return Limits(time_ns, FIRST_LIMITS.messages, self._timeout + 2 * seconds)
        return Limits(
            time_ns, _MESSAGE_MARGIN * transfers + QUICK_MESSAGES, QUICK_SECONDS + 2 * seconds
        )

    def prepare(self, setup: CallSetup) -> DriverCall:
        system = self._system = self._system or self._new_system(setup.new_bus())

        def new_call() -> KernelCall:
            if self._open:
                self._open.finish()
            system.attach(bus := setup.new_bus(), setup.wires)
            self._open = KernelCall(self._use, system, bus, self.limits(setup.full_timeout))
            return self._open

        if self._open:
            self._open.finish()
        if not system.running and self._use.reusable is not False:
            self._warm_up(system, new_call())
        if self._use.steps is None:
            self._use.steps = []
            self.notes += new_call().explore(self._use.steps, self._entries)
        return new_call()

    def _new_system(self, bus: Bus) -> System:
        system = System(self.settings, bus, repeatable=True)
        if not (system.nodes or self.command):
            raise InputError(
                "no chip has a Linux driver; give --module, or declare "
                'linux = LinuxBinding("vendor,chip") in its class'
            )
        if not (system.kernel.checked or all(map(is_name, self.settings.modules))):
            self.notes.append(_UNCHECKED)
        self.notes += filter(None, [system.doubt])
        return system

    def _warm_up(self, system: System, call: KernelCall) -> None:
        """The kernel keeps some of the first devices' numbers, as that of an RTC, so bind once."""
        if self._use.reusable:
            call.bind()
            return
        self._entries = entries_of_note(system)
        obstacle = call.why_not_reusable()
        self._use.reusable = not obstacle
        if obstacle:
            self.notes.append(f"{obstacle}, so each run boots anew")
