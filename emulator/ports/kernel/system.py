"""A guest with its device tree and modules, in which the chips' drivers are bound and unbound."""

import errno
import os
import re
from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.commands import check_program
from i2clab.emulator.ports.kernel import log
from i2clab.emulator.ports.kernel.drivers import Drivers, KernelSettings
from i2clab.emulator.ports.kernel.feedback import GuestFeedback
from i2clab.emulator.ports.kernel.guest import Guest, Order, Stopped
from i2clab.emulator.ports.kernel.loading import Loader
from i2clab.emulator.ports.kernel.places import Place, Places
from i2clab.emulator.ports.kernel.process import KernelProcess, one_core, why_no_boot
from i2clab.emulator.ports.kernel.tree import FIRST_INTERRUPT, Node, Tree
from i2clab.emulator.ports.wiring import Link, Wiring, host_links, host_pin
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import MILLISECOND, SECOND

DEVICES, DRIVERS = "/sys/bus/i2c/devices", "/sys/bus/i2c/drivers"
AUTOPROBE = "/sys/bus/i2c/drivers_autoprobe"
SETTLING_ROUNDS, UPTIME_NS = 200, 60 * SECOND
CANNOT_EXECUTE, MAX_ATTRIBUTE_SIZE = 126, 4096
WORK_NS = 5 * MILLISECOND
_PLATFORM = "/sys/bus/platform/devices"
_FIXED_DATE = "time-travel-start=1700000000000000000"


class Failure(NamedTuple):
    """The kernel has reported a bug, or does not go on."""

    hang: bool
    text: str
    """To follow "the driver"."""
    place: Place | None


class System:
    """It is made for the chips of one bus, and can then be attached to any bus with the same."""

    def __init__(
        self,
        settings: KernelSettings,
        bus: Bus,
        repeatable: bool = False,
        drivers: Drivers | None = None,
    ) -> None:
        """``drivers`` saves time, if they have been made for the same modules."""
        self._given = drivers = drivers or Drivers(settings)
        self.kernel = kernel = drivers.kernel
        self._own = [drivers.modules[module.name] for module in drivers.own]
        self._takes_a_bus = drivers.takes_a_bus
        self.node = node = drivers.node_for(settings.node, bus.devices)
        """That which has been made for the driver, if any."""
        made = (node.address or 0, drivers.nodes.binding(node)) if node else None
        self.lacking = drivers.nodes.lacking(node) if node else []
        tree = Tree(bus, settings.number, self._own, drivers.fragment, made)
        self._blob = tree.compiled(kernel)
        self.nodes, self._has_more = tree.nodes, tree.has_more or settings.fragment
        self._boot_line = _FIXED_DATE if repeatable else ""
        self._number = settings.number
        self._running = ExitStack()
        self._guest: Guest | None = None
        self._drivers: dict[str, str] = {}
        self._served: set[str] = set()
        self._journal = journal_of(bus)
        self.bound: list[Node] = []
        self.places = Places(kernel, drivers.modules)
        self.feedback = GuestFeedback(self.places, drivers.covered)

    @property
    def guest(self) -> Guest:
        """It boots if it is not running."""
        if self._guest is None:
            self._running.enter_context(one_core())
            try:
                self._guest = Guest(KernelProcess(self.kernel, self._blob, self._boot_line))
            except Stopped:
                reason = why_no_boot(self.kernel, self._blob)
                raise InputError(f"the kernel does not start: {reason}") from None
            self._running.callback(self._guest.close)
            self._loader = Loader(self._guest, self.places)
            # Some drivers take a time of 0 for "just now", which on a real board it never is.
            self._guest.order(Order.SLEEP, rest_ns=UPTIME_NS - self._guest.uptime_ns)
        return self._guest

    @property
    def running(self) -> bool:
        return self._guest is not None

    @property
    def unbound(self) -> list[Node]:
        return self.nodes[len(self.bound) :]

    @property
    def doubt(self) -> str:
        """If the user's modules leave every chip to the kernel's own drivers."""
        if self._takes_a_bus or not self._own or any(module.is_driver for module in self._own):
            return ""
        names = " and ".join(module.name for module in self._own)
        return f"the module {names} has no I2C driver, so the chips have the kernel's own"

    def shut_down(self) -> None:
        if self._guest:
            self.feedback.read(self._guest)
        self._guest, self.bound, self._served = None, [], set()
        self._running.close()

    def attach(self, bus: Bus, wires: Wiring) -> None:
        links = host_links(bus, wires, _line_number)
        for node in self.nodes:
            if node.line is not None:
                chip = bus.devices[node.place]
                links[node.line] = Link(chip, chip.pin(node.pin).name)
        self.guest.attach(bus, links)
        self._journal = journal_of(bus)

    def read(self, path: str) -> str:
        return (
            self.guest.order(Order.READ, path, number=MAX_ATTRIBUTE_SIZE)
            .data.decode(errors="replace")
            .strip()
        )

    def write(self, path: str, text: str) -> int:
        """What this sets going is done, or at least begun, before the next order."""
        return min(0, self.guest.order(Order.WRITE, path, text.encode(), rest_ns=WORK_NS).result)

    def listing(self, path: str) -> dict[str, str]:
        """Each entry's kind: ``d``, ``l``, ``c``, or for a file ``r``, ``w`` or ``b`` for both."""
        entries = self.guest.order(Order.LIST, path).data.decode(errors="replace").split("\0")
        return {entry[1:]: entry[0] for entry in sorted(entries, key=lambda e: e[1:]) if entry}

    def _load_for(self, device: str) -> None:
        """A user's module keeps the kernel's own for the same chip out."""
        if device in self._served:
            return
        self._served.add(device)
        for module in () if self._takes_a_bus else self._own:
            self._loader.require(module)
        aliases = self.read(f"{device}/modalias"), f"i2c:{self.read(f'{device}/name')}"
        for modules in (self._own, self.places.modules.values()):
            if fitting := [module for module in modules if any(map(module.serves, aliases))]:
                self._loader.require(fitting[0])
                break

    def bind(self, node: Node) -> int | None:
        """0 or minus the probe's errno, or None if no driver is for it."""
        if not node.name:
            result = self._insert()
            if not result:
                self.bound.append(node)
            return result
        self._load_for(f"{DEVICES}/{node.name}")
        known = self._drivers.get(node.name)
        for driver in [known] if known else self.listing(DRIVERS):
            before = self._journal.count, len(self.guest.log)
            result = self.write(f"{DRIVERS}/{driver}/bind", node.name)
            if result == -errno.EAGAIN and before[0] == self._journal.count and self._probe_more():
                result = self.write(f"{DRIVERS}/{driver}/bind", node.name)  # It had no supply yet.
            self._end_line()
            if (
                known
                or result != -errno.ENODEV
                or before != (self._journal.count, len(self.guest.log))
            ):
                self._drivers[node.name] = driver
                if not result:
                    self.bound.append(node)
                    self._given.has_probed = True
                return result
        return -errno.ENODEV if self.node else None  # Its driver has refused it in silence.

    def _insert(self) -> int:
        """Load modules that make their own devices. Linux keeps the result of their probes."""
        self._loader.remove(self._own)
        failures, start = self.guest.failures, len(self.guest.log)
        self.write(AUTOPROBE, "1")
        result = next(filter(None, map(self._loader.insert, self._own)), 0)
        self.write(AUTOPROBE, "0")
        self._end_line()
        texts = (entry.text for entry in self.guest.log[start:])
        refusals = (re.search(r"probe .*failed with error (-\d+)", text) for text in texts)
        if result := result or next((int(match[1]) for match in refusals if match), 0):
            return result
        if self.guest.failures == failures or not any(module.has_table for module in self._own):
            return 0
        bound = any("driver" in self.listing(f"{DEVICES}/{name}") for name in self.made_devices())
        return 0 if bound else -errno.ENODEV

    def made_devices(self) -> list[str]:
        """Those that the user's modules have put on a bus that they asked for."""
        declared = {node.name for node in self.nodes}
        names = self.listing(DEVICES) if self._takes_a_bus else ()
        return [name for name in names if not name.startswith("i2c-") and name not in declared]

    def bind_the_rest(self) -> None:
        """The devices that are not on the bus. Then the chips get time for a first measurement."""
        self._probe_more()
        self.guest.order(Order.SLEEP, rest_ns=SECOND)

    def _probe_more(self) -> bool:
        """Probe the devices that are not on the bus. False if the tree has none."""
        names = self.listing(_PLATFORM) if self._has_more and not self.node else []
        for name in names:
            self._load_for(f"{_PLATFORM}/{name}")
            self.write(f"{_PLATFORM}/../drivers_probe", name)
        return bool(names)

    def refusal(self, node: Node, result: int) -> str:
        by = f" by {self._drivers[node.name]}" if node.name in self._drivers else ""
        return f"{node.event}{by} failed: {os.strerror(-result)}{self.bus_hint()}"

    def bus_hint(self) -> str:
        """For a failure that may come from a module's asking for another bus."""
        if not self._takes_a_bus or self._journal.count:
            return ""
        return f"; if it does not ask for bus {self._number}, give its number with --bus"

    def unbind(self) -> bool:
        """Returns whether they can be bound again."""
        if self.node:
            self.guest.order(Order.CLOSE_ALL)
        gone = not self._takes_a_bus or self._loader.remove(self._own)
        while self.bound:
            if name := self.bound.pop().name:
                self.write(f"{DRIVERS}/{self._drivers[name]}/unbind", name)
        return gone

    def no_driver(self, node: Node) -> str:
        return (
            f"no driver takes {node.chip}, which is {node.compatible}; build its driver in with "
            f"{self.kernel.how_to_add}, or give it with --module"
        )

    def execute(self, command: Sequence[str]) -> int:
        """Its exit status, or minus the signal that ended it."""
        variables = [f"{name}={value}" for name, value in (os.environ | {"TMPDIR": "/tmp"}).items()]
        words = b"".join(os.fsencode(word) + b"\0" for word in (*command, *variables))
        status = self.guest.order(Order.EXECUTE, os.getcwd(), words, len(command)).result
        return os.waitstatus_to_exitcode(status) if status >= 0 else CANNOT_EXECUTE

    def catch_up(self) -> None:
        """With whatever has been done to the bus and its chips since the last order."""
        self.guest.sense()
        if (lag := self.guest.lag_ns) > 0:
            self.guest.order(Order.SLEEP, rest_ns=lag)

    def settle(self, line_ended: bool = False) -> None:
        """Wait for the work that a driver has put off, if a transfer of that is under way.

        `bind` has ended the log's line itself, which ``line_ended`` says.
        """
        for _ in range(SETTLING_ROUNDS):
            if (lag := self.guest.lag_ns) <= 0:
                break
            self.guest.order(Order.SLEEP, rest_ns=lag + MILLISECOND)
            line_ended = False
        if not line_ended:
            self._end_line()

    def _end_line(self) -> None:
        """The kernel holds a message with no newline back until the next."""
        if self._own:
            self.guest.order(Order.END_LOG_LINE)

    def _reported(self, report: log.KernelReport, entries: Sequence[log.Entry]) -> Failure:
        """With no frame of a driver, the place is the kernel's own, or the driver's last."""
        told = entries[report.start :]
        last = [entry for entry in told if entry.text.startswith(log.LAST_PLACE)]
        if place := self.places.of_frames(log.frames_in([e for e in told if e not in last])):
            return Failure(False, report.text, place)
        if warned := log.warned_at(entries):  # As when devres cleans up.
            file, number, function = warned
            place = Place(os.path.join(self.kernel.source, file), number, function)
            return Failure(False, report.text, place)
        place = self.places.of_frames(log.frames_in(last))
        return Failure(False, report.text + (", some time after this line" if place else ""), place)

    def failure(self, entries: Sequence[log.Entry], stopped: Stopped | None) -> Failure | None:
        """What these lines of the log, and a stop if there was one, say has gone wrong."""
        if report := log.report_in(entries):
            return self._reported(report, entries)
        if stopped is None:
            return None
        asker = self.places.of_callers(self.guest.callers)
        if stopped.how == "ended":
            return Failure(False, "ended the guest, which said nothing of why", asker)
        if stopped.how == "overdue":
            return Failure(True, "kept waiting", self.places.of_frames(log.frames_in(entries)))
        if stopped.how == "silent":
            busy = self.places.of_callers(address + 1 for address in stopped.instructions)
            return Failure(True, "kept the CPU busy", busy)
        return Failure(True, "kept trying", asker)


def check_command(command: Sequence[str]) -> None:
    check_program(command, "ls /sys/class/hwmon")


def _line_number(name: str) -> int:
    pin = host_pin(name)
    if pin[0] != "D" or int(pin[1:]) >= FIRST_INTERRUPT:
        raise InputError(f"{name} is no GPIO line of the guest; give D0 to D{FIRST_INTERRUPT - 1}")
    return int(pin[1:])
