"""What the transfers alone show: who answers, and messages that end wrongly.

These rules need no model, and judge captures and live buses alike.
"""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING

from i2clab.emulator.traffic.address_stats import NO_ANSWER as NO_ANSWER
from i2clab.emulator.traffic.address_stats import PROBE_TRIES, AddressStats
from i2clab.emulator.traffic.channel_rules import judge_multiplexer, judge_placement
from i2clab.emulator.traffic.channel_stats import ChannelStats
from i2clab.emulator.traffic.channels import place_name
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.emulator.traffic.message_ends import (
    NEVER_ANSWERED,
    judge_cut,
    judge_read,
    judge_refusal,
)
from i2clab.protocols.addresses import TEN_BIT, format_addresses, format_key
from i2clab.protocols.findings import Rule
from i2clab.protocols.transfer import Message, Transfer
from i2clab.protocols.usual_addresses import SLEEPS, USUAL, shifted_from

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

SCAN = Rule("bus.scan", "note", "Many addresses are tried in turn.")
NOT_ADDRESSED = Rule("bus.not-addressed", "warning", "A chip given with --device is never called.")
ALL_ANSWER = Rule("bus.all-answer", "warning", "Every address is acknowledged.")
PROBE = Rule("bus.probe", "note", "An address is tried in vain, and the run goes on without it.")
MISSING_STOP = Rule("bus.missing-stop", "warning", "A transfer has no STOP.", "UM10204 3.1.4")

SCAN_SIZE = 8
TOO_MANY_CHIPS = 32
"""No board has so many that only acknowledge, with hardly a gap between them."""
MOST_GAPS = 0.1
PROBE_RETRIES = 10
"""As many count as one probe if they come in a row, and a neighbour answers afterwards."""
NEIGHBOURS = 8
"""Three address pins give a chip a block of this many addresses."""
MAX_LOST = 4096
_WIRE = itemgetter(*map(Message._fields.index, ("key", "raw", "nacks", "cut")))
Chips = dict[int, "Device"]
"""By their addresses."""


class TrafficMonitor:
    def __init__(self, counter: FindingCounter, devices: "Sequence[Device]" = ()) -> None:
        self._counter = counter
        self.channels = ChannelStats(devices)
        self.count = 0
        self.addresses: dict[int, AddressStats] = {}
        self.excused: set[int] = set()
        """Addresses of transfers that were not fed, because a scripted fault hit them."""
        self.disturbed = False
        """Set if a scripted fault may have changed how the chips answer from then on."""
        self.busy: set[int] = set()
        """Addresses of chips that are known to have been at work when they last refused."""
        self.phantoms: set[int] = set()
        """After `finish`: addresses that seem to answer only since all do."""
        self._lost: list[int] = []
        self._latest: int | None = None
        self._turns: Counter[int] = Counter()
        """How often the controller has turned to each address that then refused."""

    def lost_clock(self, time_ns: int) -> None:
        """A clock pulse is missing here, so how its message ends is no fault of the driver."""
        insort(self._lost, time_ns)
        del self._lost[:-MAX_LOST]

    def feed(self, transfer: Transfer) -> None:
        self.count += 1
        taken: int | None = None
        messages, channels = transfer.messages, self.channels
        if channels.is_active or messages[0].key in channels.watched:
            channels.feed(transfer, self.addresses, self._counter.max_places)
        # Polls come by the thousand, all alike, and are counted a run at a time.
        for run in _runs(messages) if len(messages) > 1 else (messages,):
            address, raw, nacks, cut = _WIRE(run[0])
            size, refused, read = len(raw), nacks.find(1), raw and raw[0] & 1
            restarted, taken = address == taken, None
            if address is not None:
                stats = self.addresses.get(address)
                if stats is None:
                    stats = AddressStats(address, transfer, self._counter.max_places)
                    self.addresses[address] = stats
                header = 2 if address & TEN_BIT and not read else 1
                if 0 <= refused < header:
                    stats.refuse(transfer, run, restarted)
                    if address != self._latest:
                        self._turns[address] += 1
                else:
                    for message in run:
                        stats.answer(transfer, message, size - header, restarted)
                    taken = address
                    if stats.pec and run[-1] is messages[-1] and not stats.pec.feed(transfer):
                        stats.pec = None
                self._latest = address
            if cut or (size > 1 and refused != (size - 1 if read else -1)):
                for message in run:
                    self._judge_ending(transfer, message, restarted)

    def _judge_ending(self, transfer: Transfer, message: Message, restarted: bool) -> None:
        lost = bisect_left(self._lost, message.start_ns)
        if lost < len(self._lost) and self._lost[lost] <= transfer.end_ns:
            return
        if not transfer.stopped and message is transfer.messages[-1]:
            return  # The capture ends here.
        if message.cut:
            judge_cut(self._counter, transfer, message)
        if message.read and message.acked:
            judge_read(self._counter, transfer, message)
        elif 1 in message.nacks and not self.disturbed:
            judge_refusal(self._counter, transfer, message, restarted)

    def finish(
        self, devices: "Sequence[Device]", start_ns: int, wanted: Mapping[int, bool] | None = None
    ) -> None:
        """``wanted`` tells for a refused address whether there was data for it, where known."""
        alive = [address for address, stats in self.addresses.items() if stats.answered]
        self._judge_all_answering(alive)
        if not self.disturbed:
            for stats in self.addresses.values():
                self._judge_address(stats)
            for mux in self.channels.survey.tracker.real().values():
                judge_multiplexer(self._counter, mux)
        silent = sorted(set(self.addresses) - {*alive, *self.excused, *NEVER_ANSWERED})
        chips = {own: chip for chip in devices if (own := chip._bus_address) is not None}
        called = self.addresses.keys() | self.excused
        idle = {address: chip for address, chip in chips.items() if called.isdisjoint(_heard(chip))}
        silent = self._without_scan(silent, alive, chips)
        causes = _causes(silent, alive, chips, idle)
        for address in silent:
            if (
                address in causes
                or idle
                or not self._is_probe(address, bool(chips), (wanted or {}).get(address))
            ):
                fix = causes.get(address) or _guess(address)
                self._add_silent(NO_ANSWER, address, f"{format_key(address)} never answers; {fix}")
        for address, device in idle.items():
            others = format_addresses(sorted(k & ~TEN_BIT for k in alive if k not in chips))
            fix = f"the traffic has {others}" if others else "check its address"
            if address >> 1 in alive:
                fix = f"if that is an 8-bit address, give the 7-bit {format_key(address >> 1)}"
            message = f"no transfer goes to {format_key(address)}; {fix}"
            self._counter.add(NOT_ADDRESSED, [start_ns], message, device=str(device))

    def _judge_all_answering(self, alive: list[int]) -> None:
        tried = len(self.addresses)
        if len(alive) < max(TOO_MANY_CHIPS, (1 - MOST_GAPS) * tried):
            return
        blank = [address for address in alive if self.addresses[address].is_blank]
        if len(blank) >= TOO_MANY_CHIPS:
            self.phantoms = set(blank)
            text = (
                f"{'every' if len(alive) == tried else 'nearly every'} address answers "
                f"({len(alive)} of {tried}), so these are no real ACKs; look for a missing or weak "
                "pull-up on SDA, a chip with no supply, or a controller that holds SDA for the ACK"
            )
            first = self.addresses[blank[0]].first
            self._counter.add(ALL_ANSWER, [first.start_ns], text, transfer=first)

    def _judge_address(self, stats: AddressStats) -> None:
        address, busy = stats.address, stats.address in self.busy
        if stats.pec:
            stats.pec.judge(self._counter, format_key(address))
        # Where a fault has hit a transfer, the selection is not known.
        placement = None if self.excused else self.channels.placement(address)
        if placement:
            judge_placement(self._counter, address, placement)
        if not (placement and (placement.is_split or placement.missing)):
            stats.judge(self._counter, busy)
            return
        for place, parts in self.channels.by_place(address, placement).items():
            for part in parts:
                part.judge(self._counter, busy, f" behind {place_name(place)}")

    def _without_scan(self, silent: list[int], alive: list[int], chips: Chips) -> list[int]:
        """Report a scan, if there was one, and return the addresses that it does not explain."""
        probed = [
            address
            for address in silent
            if self.addresses[address].messages <= self.count // SCAN_SIZE
        ]
        if len(probed) < SCAN_SIZE:
            return silent
        found = format_addresses(sorted(address & ~TEN_BIT for address in alive)) or "none"
        message = f"{len(probed)} addresses are tried in vain, as in a scan; {found} answered"
        self._counter.add(
            SCAN, [min(self.addresses[address].places[0] for address in probed)], message
        )
        return [address for address in silent if address not in probed or address in chips]

    def _is_probe(self, address: int, chips_known: bool, wanted: bool | None) -> bool:
        """Few tries, where every expected chip is in use or a neighbour answers afterwards."""
        stats = self.addresses[address]
        if wanted is not None and chips_known:
            return not wanted
        neighbours = (
            other
            for near, other in self.addresses.items()
            if near // NEIGHBOURS == address // NEIGHBOURS
        )
        moved_on = any(other.last_answer_ns >= stats.places[-1] for other in neighbours)
        allowed = PROBE_RETRIES if moved_on and self._turns[address] == 1 else PROBE_TRIES
        if stats.messages > allowed or not (chips_known or moved_on):
            return False
        tries = "once" if stats.messages == 1 else f"{stats.messages} times"
        message = f"{format_key(address)} is tried {tries} and does not answer, as in a probe"
        self._add_silent(PROBE, address, message)
        return True

    def _add_silent(self, rule: Rule, address: int, message: str) -> None:
        stats = self.addresses[address]
        self._counter.add(
            rule, stats.places, message, kind=address, transfer=stats.first, count=stats.messages
        )


def _runs(messages: Sequence[Message]) -> list[tuple[Message, ...]]:
    """The messages, with those that are alike and in a row together."""
    return [tuple(alike) for _, alike in groupby(messages, _WIRE)]


def _causes(silent: list[int], alive: list[int], chips: Chips, idle: Chips) -> dict[int, str]:
    """What the known chips say of why these addresses do not answer.

    A chip that one of them was meant for is taken out of ``idle``, so one mistake is one finding.
    """
    causes, known = {}, [*idle, *chips, *alive]
    for address in silent:
        if address in chips:
            causes[address] = (
                f"{chips[address].name} is there, so check its reset, supply and multiplexer"
            )
            if (sleep := SLEEPS.get(address)) and sleep.model == chips[address].name:
                causes[address] += f"; if it was powered down earlier, it needs {sleep.wake_up}"
        elif (shifted := shifted_from(address, known)) is not None:
            idle.pop(shifted, None)
            slip = "once too few" if address == shifted >> 1 else "once too often"
            causes[address] = (
                f"it is {format_key(shifted)} shifted {slip}, so the driver mixes up 7-bit "
                "and 8-bit addresses"
            )
    only_pair = len(silent) == len(chips) == 1
    for address in silent:
        fitting = [
            own for own, chip in idle.items() if only_pair or address & ~TEN_BIT in chip.addresses
        ]
        if fitting and address not in causes:
            meant = idle.pop(min(fitting, key=lambda own: (abs(own - address), own)))
            causes[address] = f"nothing goes to {meant}, so check the address on both sides"
    return causes


def _heard(chip: "Device") -> set[int]:
    mark = (chip._bus_address or 0) & TEN_BIT
    heard = {
        chip._bus_address or 0,
        *(other | mark for other in chip.listens()),
        *chip.overhears(),
    }
    return heard if chip.works_at_address_zero else heard - {0}


def _guess(address: int) -> str:
    """Why nothing answers, where no chip is given."""
    usual = (
        None
        if address in USUAL
        else shifted_from(address, sorted(USUAL, key=lambda a: a >> 1 != address))
    )
    if usual is None:
        return "check the address, its pins and the supply"
    way, fix = "right", f"give the driver the 8-bit 0x{usual << 1:02X}, or remove a shift"
    if address != usual >> 1:
        way, fix = "left", f"give the driver the 7-bit {format_key(usual)}"
    return (
        f"it is {format_key(usual)} ({USUAL[usual]}) shifted {way}, so if that chip is meant, "
        f"{fix}; else check the address, its pins and the supply"
    )
