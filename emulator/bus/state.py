"""The chips of one bus, which of them answers which address, and which are in the transfer."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from i2clab.emulator.bus.clock import Clock
from i2clab.emulator.bus.journal import Journal
from i2clab.emulator.chip.context import BusContext, walk
from i2clab.protocols.addresses import ALERT_RESPONSE, HIGH_SPEED_CODES, TEN_BIT, format_key
from i2clab.protocols.findings import Rule
from i2clab.protocols.transfer import Message
from i2clab.protocols.units import format_quantity

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

ADDRESS_CONFLICT = Rule(
    "bus.address-conflict", "error", "Two chips answer one address.", "UM10204 3.1.10"
)
TOO_FAST = Rule("bus.too-fast", "error", "The clock is faster than the addressed chip allows.")
TOO_SLOW = Rule("bus.too-slow", "warning", "The clock is slower than the addressed chip allows.")
NO_HIGH_SPEED_CODE = Rule(
    "bus.no-high-speed-code",
    "warning",
    "The clock is above fast mode, and the chip has not been put into high-speed mode.",
    "UM10204 5.3.2",
)
FAST_MODE_CLOCK = 400_000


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

    def engage(self, address: int, read: bool, earlier: Sequence[Message] = ()) -> None:
        """Enter the chips that acknowledged an address into the transfer, and judge the match.

        ``earlier`` are the messages of the transfer so far.
        """
        selection = self.selection
        clash = len(selection.selected) > 1 and (read or address not in self.shared)
        if clash and address == ALERT_RESPONSE:
            clash = not self._arbitrate(selection.selected)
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
            if device._started_up_ns:
                device._check_start_up()
            if speed := selection.speed:
                if device.max_speed and speed > device.max_speed:
                    self._report_speed(TOO_FAST, device)
                elif device.min_speed and speed < device.min_speed:
                    self._report_speed(TOO_SLOW, device)
                elif speed > FAST_MODE_CLOCK and device.needs_high_speed_code:
                    self._require_high_speed_code(device, earlier)

    def _arbitrate(self, chips: "list[Device]") -> bool:
        """Leave in ``chips`` the one that wins an alert response. False if it is no such thing.

        Each sends its own address, and gives up when it sends a 1 and sees a 0. So the lowest wins.
        """
        if any(chip.address == ALERT_RESPONSE for chip in chips):
            return False
        if not self.replaying:  # There, the capture tells who won.
            lowest = min(chip.address or 0 for chip in chips)
            chips[:] = [chip for chip in chips if (chip.address or 0) == lowest]
        return True

    def _require_high_speed_code(self, device: "Device", earlier: Sequence[Message]) -> None:
        if not any(message.key in HIGH_SPEED_CODES for message in earlier):
            self._report_speed(NO_HIGH_SPEED_CODE, device)

    def _report_speed(self, rule: Rule, device: "Device") -> None:
        self.journal.report(rule, speed_message(rule, self.selection.speed, device), str(device))


def speed_message(rule: Rule, speed: float, device: "Device") -> str:
    """What to change when a clock of ``speed`` Hz breaks a ``rule`` about the chip's speed."""
    if rule is TOO_FAST:
        fix = f"slow it to {format_quantity(device.max_speed or 0, 'Hz')}"
    elif rule is TOO_SLOW:
        fix = f"raise it to {format_quantity(device.min_speed or 0, 'Hz')} or more"
    else:
        fix = (
            f"slow it to {format_quantity(FAST_MODE_CLOCK, 'Hz')}, or begin each transfer with "
            "a high-speed controller code (0x08 to 0x0F) and a repeated START"
        )
    return f"the clock runs at {format_quantity(speed, 'Hz')}; {fix}"
