"""Several controllers on one `Bus`, each with its own pair of wires and its own chips.

They share the time, the logs and the numbering of transfers, and their transfers may overlap. Each
keeps its open transfer in a `Targets` of its own.
"""

from collections.abc import Iterator, Mapping

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.bus.logs import Log
from i2clab.emulator.bus.state import ChipSelection
from i2clab.emulator.bus.targets import Targets
from i2clab.emulator.chip.context import walk
from i2clab.emulator.chip.device import Device
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Access, Transfer


class BusInstances:
    """A chip that is not ``placed`` settles on the first instance whose transfer it answers."""

    def __init__(self, bus: Bus, placed: Mapping[Device, int] | None = None) -> None:
        self._bus, self._state, self._journal = bus, bus._state, bus._journal
        self._state.places = dict(placed or {})
        self._instances: dict[int, BusInstance] = {}
        self._active: BusInstance | None = None
        self._journal.instances = Log(self._journal.transfers.limit)
        self._journal.listeners.append(self._settle)

    def __getitem__(self, number: int) -> "BusInstance":
        if number not in self._instances:
            self._instances[number] = BusInstance(self, number)
        return self._instances[number]

    @property
    def current(self) -> int:
        return self._state.instance

    def _settle(self, event: object) -> None:
        if not isinstance(event, Transfer) or self._journal.instances is None:
            return
        state = self._state
        self._journal.instances.append(state.instance)
        for root in state.roots:
            if root not in state.places:
                answered = {message.key for message in event.messages if message.acked}
                chips = {chip for key in answered for chip in state.routes.get(key or 0, ())}
                if not chips.isdisjoint(walk([root], connected=True)):
                    state.places[root] = state.instance


class BusInstance:
    """One pair of wires, such as I2C2. Call `enter` before each use of `targets`."""

    def __init__(self, instances: BusInstances, number: int) -> None:
        self._instances, self._bus, self.number = instances, instances._bus, number
        self._injector = self._bus._injector
        self.active = self._used = False
        self.targets = self._bus._targets
        """The first instance to act keeps the bus's own."""
        # What chips have told its open transfer, kept here while another controller acts.
        self._stretch_ns = 0
        self._findings: list[Finding] | None = None
        self._meaning: list[Access] | None = None

    def enter(self) -> None:
        """From now on, what the chips ask for and report belongs to this instance's transfer."""
        if self.active:
            return
        state, journal = self._bus._state, self._bus._journal
        if previous := self._instances._active:
            previous.active, previous._stretch_ns = False, state.stretch_ns
            previous._findings, previous._meaning = journal.fresh, journal.meaning
            if not self._used:
                self.targets = Targets(state, ChipSelection(state.selection.speed), self._injector)
                self._meaning = None if journal.meaning is None else []
            self._bus._targets, state.selection = self.targets, self.targets.selection
            state.stretch_ns = self._stretch_ns
            journal.fresh, journal.meaning = self._findings, self._meaning
        self.active = self._used = True
        self._instances._active, state.instance = self, self.number
        state.reroute()

    @property
    def stuck(self) -> LineFault | None:
        """The fault that holds one of these wires."""
        return self._injector.stuck if self._injector.stuck_instance == self.number else None

    def hears(self, address: int) -> bool:
        """Whether a chip here, or one that may yet settle here, has this address."""
        state = self._bus._state
        roots = (root for root in state.roots if state.places.get(root, self.number) == self.number)
        return any(address in chip.listens() for chip in walk(roots, connected=True))


def active_instance(bus: Bus) -> int:
    """The controller that acts now."""
    return bus._state.instance


def logged_with_instances(bus: Bus) -> Iterator[tuple[int, Transfer]]:
    """Each logged transfer, after the number of the controller that made it."""
    transfers, log = bus.transfers, bus._journal.instances
    numbers = log.trim()[-len(transfers) :] if log else []
    numbers = (numbers[:1] or [active_instance(bus)]) * (len(transfers) - len(numbers)) + numbers
    return zip(numbers, transfers, strict=False)
