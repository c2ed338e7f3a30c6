"""Kernel drivers as the scenario: bind them, use them by their class or by a command, unbind.

One guest serves run after run. It boots again after any report, as some come only once in a boot.
"""

import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar, Self, cast

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.kernel.compiling.store import is_name
from i2clab.emulator.ports.kernel.driver_node import NodeSpec
from i2clab.emulator.ports.kernel.drivers import Drivers, KernelSettings
from i2clab.emulator.ports.kernel.guest import Limits
from i2clab.emulator.ports.kernel.system import DEVICES, System, check_command
from i2clab.fuzz.targets.kernel.calls import DriverUse, KernelCall
from i2clab.fuzz.targets.kernel.exploring import Explorer
from i2clab.fuzz.targets.kernel.no_model import NoModelCall
from i2clab.fuzz.targets.kernel.steps import entries_of_note
from i2clab.fuzz.targets.target import CallSetup, DriverCall, FuzzTarget, repeated
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND, to_ns

FIRST_LIMITS = Limits(600 * SECOND, 200_000, 60.0)
QUICK_MESSAGES, QUICK_SECONDS, _MESSAGE_MARGIN = 500, 0.5, 10
PATIENCE_NS, MESSAGES_PER_SECOND = 300 * SECOND, 4000
"""With no model, a driver often waits out all its retries. It gets this much more virtual time, and
so many transfers for each second of the time-out."""
HANG_SHOWN_AFTER, _SHORT_RUN = "30s", 200
_UNCHECKED = "freed memory and locks went unchecked; 'i2clab kernel build --checked' adds that"


class KernelTarget(FuzzTarget):
    stored: ClassVar = {"command": list, "modules": list, "fragment": str, "bus": int} | {
        "kernel": bool,
        "checked": bool,
        "node": str,
    }
    path_keys = ("modules", "fragment")
    examples_per_second = 5.0
    share_for_finding_chips = 0.3

    def __init__(
        self,
        settings: KernelSettings,
        command: Sequence[str],
        timeout: float,
        drivers: Drivers | None = None,
    ) -> None:
        if command:
            check_command(command)
        self.settings, self.command, self._timeout = settings, list(command), timeout
        self._drivers = drivers
        self._use = DriverUse(self.command, bool(settings.modules), [] if command else None)
        self._use.reusable = None if settings.modules else True
        self.notes: list[str] = []
        self._clean: tuple[int, float] | None = None
        self._system: System | None = None
        self._entries: dict[str, str] | None = None
        """What the guest has before the user's modules come."""
        self._finding = replace(self._use, reusable=True, only_readings=not command)
        """What is done while a chip is sought."""
        self._open: KernelCall | None = None
        self._warms_up = True

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        modules, checked = tuple(options["modules"]), options["checked"] or None
        settings = KernelSettings(
            modules, options["fragment"], checked, options["bus"], options.get("node")
        )
        return cls(settings, options["command"], options["timeout"])

    @property
    def drivers(self) -> Drivers:
        """Any that must be compiled are when this is first asked for."""
        self._drivers = self._drivers or Drivers(self.settings)
        return self._drivers

    @property
    def has_probed(self) -> bool:
        """Whether a probe has succeeded, in any of its set-ups."""
        return bool(self._drivers and self._drivers.has_probed)

    @property
    def knows_sites(self) -> bool:
        return self.has_no_model

    # Naming it.

    def describe(self) -> dict[str, Any]:
        modules, fragment, checked, number, node = self.settings
        found = {"kernel": True, "modules": list(modules), "command": self.command, "bus": number}
        checked = self._drivers.kernel.checked if self._drivers else checked
        others = {"fragment": fragment, "checked": checked, "node": node}
        return found | {key: value for key, value in others.items() if value}

    def flags(self) -> list[str]:
        modules, fragment, _, number, _ = self.settings
        words = ["--bus", str(number), "--kernel"] if number != 1 else ["--kernel"]
        words += ["--checked"] if "checked" in self.describe() else []
        words += repeated("--module", modules) + self.setup_flags()
        words += ["--fragment", fragment] if fragment else []
        return [*words, "--", *self.command] if self.command else words

    def setup_flags(self) -> list[str]:
        return ["--node", self.settings.node] if self.settings.node else []

    def run_command(self, flags: Sequence[str], hangs: bool) -> list[str]:
        limit = ["--timeout", HANG_SHOWN_AFTER] if hangs else []
        return ["i2clab", "run", *flags, *limit, *self.flags()]

    def locate(self, address: int) -> str:
        return str((self._system and self._system.places.of_callers([address])) or "")

    # Others like it.

    def setups(self, addresses: Sequence[int]) -> Iterator[Iterator[FuzzTarget]]:
        if not self.settings.modules:
            raise InputError(
                "no chip is given; name one, like cat9532@0x60, or give a driver with --module"
            )
        nodes, fragment = self.drivers.nodes, self.drivers.fragment
        if self.drivers.takes_a_bus:
            return
        if not nodes.compatibles:
            names = " and ".join(module.name for module in self.drivers.own)
            raise InputError(f"the module {names} has no table of I2C chips; give --device")
        specs = [NodeSpec(compatible) for compatible in nodes.compatibles]
        if self.settings.node:
            specs = [NodeSpec.parse(self.settings.node)]
        elif fragment and fragment.chips():
            specs = [NodeSpec(name, address) for address, (_, name) in fragment.chips().items()][:1]
        for spec in specs:
            address = spec.address or next(iter(addresses), None)
            spec = nodes.completed(spec._replace(address=address))
            is_chosen = ":" in (self.settings.node or "")
            yield map(self._with_node, [spec] if is_chosen else nodes.styles_of(spec))

    def _with_node(self, spec: NodeSpec) -> "KernelTarget":
        settings = self.settings._replace(node=str(spec))
        target = KernelTarget(settings, self.command, self._timeout, self.drivers)
        target.chip_addresses = [spec.address or 0]
        return target

    def only(self, commands: Sequence[str], twice: bool = False) -> "KernelTarget":
        """The two share a guest."""
        if twice and self._system:
            name = self._system.nodes[-1].name
            driver = f"d=$(realpath {DEVICES}/{name}/driver)"
            first = (command for command in commands if not command.endswith("/unbind"))
            commands = [*first, driver, f"echo {name} >$d/unbind; echo {name} >$d/bind", *commands]
        command = self.command or (["sh", "-c", "; ".join(commands)] if commands else ["true"])
        target = KernelTarget(self.settings, command, self._timeout, self.drivers)
        target._system, target.has_no_model = self._system, True
        target._use.reusable, target._use.usual = True, self._use.usual
        target._clean, target._warms_up = (_SHORT_RUN, self._clean[1] if self._clean else 0), False
        self._finish()
        return target

    # Running it.

    @contextmanager
    def session(self) -> Iterator[None]:
        try:
            yield
        finally:
            self.restart()

    def restart(self) -> None:
        self._open = None
        if self._system:
            self._system.shut_down()

    def calibrate(self, transfers: int, seconds: float) -> None:
        self._clean = transfers, seconds

    def simplify(self) -> bool:
        """While a chip is sought, drop the readings. After that, boot for each run."""
        if self._use.steps is None:
            had_readings, self._finding.steps = bool(self._finding.steps), []
            return had_readings
        if not (self.has_no_model and self._use.reusable):
            return False
        self._use.reusable = False
        self.restart()
        return True

    def covered_blocks(self) -> set[Hashable]:
        if self._system and self._system.running:
            self._system.feedback.read(self._system.guest)
        return {*self.drivers.covered & self.drivers.blocks} if self._drivers else set()

    def block_count(self) -> int:
        return len(self._drivers.blocks) if self._drivers else 0

    def limits(self, full_timeout: bool) -> Limits:
        if self._clean is None and (self.command or not self.has_no_model):
            silence = FIRST_LIMITS.silence if self.command else 2 + self._timeout
            return FIRST_LIMITS._replace(silence=silence)
        transfers, seconds = self._clean or (0, 0.0)
        time_ns = to_ns(self._timeout) + 2 * self._use.longest_ns
        most, quick = FIRST_LIMITS.messages, _MESSAGE_MARGIN * transfers + QUICK_MESSAGES
        if self.has_no_model:
            time_ns += PATIENCE_NS
        if self.has_no_model and not self.command:
            most = max(QUICK_MESSAGES, round(MESSAGES_PER_SECOND * self._timeout))
            quick = min(quick, most)
        if full_timeout:
            return Limits(time_ns, most, self._timeout + 2 * seconds)
        return Limits(time_ns, quick, QUICK_SECONDS + 2 * seconds)

    def prepare(self, setup: CallSetup) -> DriverCall:
        system = self._system = self._system or self._new_system(setup.new_bus())

        def new_call(
            use: DriverUse = self._use, full_timeout: bool = True, measures: bool = False
        ) -> KernelCall:
            self._finish()
            system.attach(bus := setup.new_bus(), setup.wires)
            kind = NoModelCall if self.has_no_model else KernelCall
            self._open = kind(use, system, bus, self.limits(full_timeout), measures)
            return self._open

        self._finish()
        if self.finds_chips:
            return new_call(self._finding, setup.full_timeout, self.measures_coverage)
        is_new = self._use.reusable is None or not system.running
        if is_new and self._warms_up and self._use.reusable is not False:
            self._warm_up(system, new_call)
        if self._use.steps is None:
            self._explore(new_call)
        return new_call(self._use, setup.full_timeout, self.measures_coverage)

    def _finish(self) -> None:
        if self._open:
            self._open.finish()

    def _new_system(self, bus: Bus) -> System:
        system = System(self.settings, bus, repeatable=True, drivers=self.drivers)
        if not (system.nodes or self.command):
            raise InputError(
                "no chip has a Linux driver; give --module, or declare "
                'linux = LinuxBinding("vendor,chip") in its class'
            )
        if system.node:
            self.settings = self.settings._replace(node=str(system.node))
            self.has_no_model = True
            self.failure_advice = "if its node lacks something, add that with --fragment"
        if not (system.kernel.checked or all(map(is_name, self.settings.modules))):
            self.notes.append(_UNCHECKED)
        self.notes += filter(None, [system.doubt])
        return system

    def _explore(self, new_call: Callable[[], KernelCall]) -> None:
        self._use.steps = []
        if not self.has_no_model:
            self.notes += new_call().explore(self._use.steps, self._entries)
            return
        now = time.monotonic()
        end = now + self.share_for_finding_chips * (self.deadline - now)
        explorer = Explorer(lambda: cast(NoModelCall, new_call()), end)
        explorer.explore()
        self._use.steps, self.failed_steps = explorer.steps, list(explorer.failures.values())
        if explorer.cut_short and explorer.failures:
            self.left_out = "the steps that follow so many failures"

    def _warm_up(self, system: System, new_call: Callable[[], KernelCall]) -> None:
        """The kernel keeps some of the first devices' numbers, as that of an RTC, so bind once."""
        if self._use.reusable:
            new_call().bind()
            return
        system.shut_down()  # It may have served the search for a chip.
        self._open = None
        call = new_call()
        self._entries = entries_of_note(system)
        obstacle = call.why_not_reusable(new_call)
        self._use.reusable = not obstacle
        if obstacle:
            self.notes.append(f"{obstacle}, so each run boots anew")
