"""Several controllers on one `Bus`, each with its own pair of wires and its own chips.

They share the time, the logs and the numbering of transfers, and their transfers may overlap.
So that a lone controller pays nothing for this, the state of the open transfer is swapped whenever
another controller acts.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.injector import Upset
from i2clab.emulator.bus.logs import Log
from i2clab.emulator.bus.targets import Targets
from i2clab.emulator.chip.context import walk
from i2clab.emulator.chip.device import Device
from i2clab.protocols.transfer import Transfer

_OF_THE_BENCH = ("selected", "engaged", "stretch_ns", "speed", "on_deselect")


class Lanes:
    """A chip that is not ``placed`` settles on the first lane whose transfer it answers."""

    def __init__(self, bus: Bus, placed: Mapping[Device, int] | None = None) -> None:
        self._bench, self._targets, self._journal = bus._bench, bus._targets, bus._journal
        self._bench.places = dict(placed or {})
        self._lanes: dict[int, Lane] = {}
        self._current: Lane | None = None
        self._journal.lanes = Log(self._journal.transfers.limit)
        self._journal.listeners.append(self._settle)

    def __getitem__(self, number: int) -> "Lane":
        if number not in self._lanes:
            self._lanes[number] = Lane(self, number)
        return self._lanes[number]

    @property
    def current(self) -> int:
        return self._bench.lane

    def _settle(self, event: object) -> None:
        if not isinstance(event, Transfer) or self._journal.lanes is None:
            return
        bench = self._bench
        self._journal.lanes.append(bench.lane)
        for root in bench.roots:
            if root not in bench.places:
                answered = {message.key for message in event.messages if message.acked}
                chips = {chip for key in answered for chip in bench.routes.get(key or 0, ())}
                if not chips.isdisjoint(walk([root], connected=True)):
                    bench.places[root] = bench.lane

    def _switch(self, lane: "Lane") -> None:
        bench, journal, old = self._bench, self._journal, self._current
        if old:
            old.active = False
            own = {name: getattr(bench, name) for name in _OF_THE_BENCH}
            old.state = self._targets.__dict__, own, journal.fresh, journal.meaning
            self._targets.__dict__, own, journal.fresh, journal.meaning = lane.state or self._new()
            vars(bench).update(own)
        self._current, lane.active, bench.lane = lane, True, lane.number
        bench.reroute()

    def _new(self) -> tuple[Any, ...]:
        fresh = vars(Targets(self._bench)) | {"injector": self._targets.injector}
        own: dict[str, Any] = {"selected": [], "engaged": [], "stretch_ns": 0, "on_deselect": None}
        return fresh, own, None, None if self._journal.meaning is None else []


class Lane:
    """Call `enter` before each use of the bus's `Targets`."""

    def __init__(self, lanes: Lanes, number: int) -> None:
        self._lanes, self._injector, self.number = lanes, lanes._targets.injector, number
        self.active = False
        self.state: tuple[Any, ...] | None = None

    def enter(self) -> None:
        if not self.active:
            self._lanes._switch(self)

    @property
    def stuck(self) -> Upset | None:
        """The fault that holds one of these wires."""
        return self._injector.stuck if self._injector.stuck_lane == self.number else None

    def hears(self, key: int) -> bool:
        """Whether a chip here, or one that may yet settle here, has this address."""
        bench = self._lanes._bench
        roots = (root for root in bench.roots if bench.places.get(root, self.number) == self.number)
        return any(key in chip.listens() for chip in walk(roots, connected=True))


def current_lane(bus: Bus) -> int:
    """The controller that acts now."""
    return bus._bench.lane


def logged_with_lanes(bus: Bus) -> Iterator[tuple[int, Transfer]]:
    """Each logged transfer, after the number of the controller that made it."""
    transfers, log = bus.transfers, bus._journal.lanes
    numbers = log.trim()[-len(transfers) :] if log else []
    numbers = (numbers[:1] or [current_lane(bus)]) * (len(transfers) - len(numbers)) + numbers
    return zip(numbers, transfers, strict=False)
