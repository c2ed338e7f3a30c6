"""The chips of one bus, which of them answers which address, and which are in the transfer."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from i2clab.emulator.bus.clock import Clock
from i2clab.emulator.bus.journal import Journal
from i2clab.emulator.chip.context import BusContext, walk
from i2clab.protocols.addresses import TEN_BIT, format_key
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import format_quantity

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

ADDRESS_CONFLICT = Rule(
    "bus.address-conflict", "error", "Two chips answer one address.", "UM10204 3.1.10"
)
TOO_FAST = Rule("bus.too-fast", "error", "The clock is faster than the addressed chip allows.")


class ChipSelection:
    """The chips that one controller has addressed, and the speed at which it clocks them."""

    def __init__(self, speed: float = 0.0) -> None:
        self.speed = speed
        self.selected: list[Device] = []
        """The chips in the current message."""
        self.engaged: list[Device] = []
        """The chips in the current transfer."""
        self.on_deselect: Callable[[Device], None] | None = None


class BusState(BusContext):
    """The context of chips that are on a bus. A live bus and a replay each have one."""

    clock: Clock
    devices: "list[Device]"

    def __init__(self, log_limit: int = 1000) -> None:
        clock = Clock()
        self.journal = Journal(clock, log_limit)
        super().__init__(clock, self.journal)
        self.roots: list[Device] = []
        self.routes: dict[int, list[Device]] = {}
        self.shared: set[int] = set()
        self.unplugged: list[Device] = []
        self.instance = 0
        """The number of the controller that acts now, where there are several."""
        self.places: dict[Device, int] = {}
        """The instance of each chip that has one."""
        self.timeout_ns = 0
        self.selection = ChipSelection()
        """That of the controller that acts now."""

    def attach(self, device: "Device") -> None:
        self.roots.append(device)
        self.adopt(device)

    def release(self, device: "Device", new: BusContext) -> None:
        """A bus keeps its own history."""
        self.roots = [root for root in self.roots if root is not device]
        self.devices.remove(device)
        self.reroute()

    def reroute(self) -> None:
        self.routes, self.shared = {}, set()
        roots = self.roots
        if self.places:
            roots = [
                root for root in roots if self.places.get(root, self.instance) == self.instance
            ]
        for device in walk(roots, connected=True):
            if device in self.unplugged:
                continue
            mark = TEN_BIT if device._bus_address and device._bus_address & TEN_BIT else 0
            overheard = set(device.overhears())
            self.shared |= overheard
            for address in {address | mark for address in device.listens()} | overheard:
                self.routes.setdefault(address, []).append(device)

    def deselect(self, device: "Device") -> None:
        selection = self.selection
        if device in selection.engaged:
            selection.engaged.remove(device)
        if device in selection.selected:
            selection.selected.remove(device)
            if selection.on_deselect:
                selection.on_deselect(device)

    def engage(self, address: int, read: bool) -> None:
        """Enter the chips that acknowledged an address into the transfer, and judge the match."""
        selection = self.selection
        clash = len(selection.selected) > 1 and (read or address not in self.shared)
        for device in selection.selected:
            if device in selection.engaged:
                continue
            selection.engaged.append(device)
            if clash:
                clash = False
                names = " and ".join(device.name for device in selection.selected)
                self.journal.report(
                    ADDRESS_CONFLICT,
                    f"{names} both answer {format_key(address)}, so reads give the AND of their "
                    "bytes; give each its own address",
                )
            if device.max_speed and selection.speed > device.max_speed:
                self.journal.report(
                    TOO_FAST,
                    f"the clock runs at {format_quantity(selection.speed, 'Hz')}; "
                    f"slow it to {format_quantity(device.max_speed, 'Hz')}",
                    str(device),
                )
