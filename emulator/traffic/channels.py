"""Where the chips at an address sit: on the main bus, or behind which channels.

The wire shows only what was selected while an address was used. Where that leaves it open, each
channel counts as a chip of its own, since that may lose a reading but gives no wrong one.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from i2clab.emulator.traffic.multiplexers import Multiplexer, Selection, SelectionTracker
from i2clab.protocols.addresses import format_key
from i2clab.protocols.transfer import Message, Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

Place = tuple[tuple[int, int], ...]
"""For each multiplexer on the way to a chip: its address, and a bit for each open channel."""
MAX_SETTINGS = 64
MAX_SELECTIONS = 1024
"""More different ones than this count as unknown."""


def place_name(place: Place) -> str:
    """Like ``0x70:3``; ``0x70:0+1`` for two open channels, ``0x70:0/0x71:2`` for two levels."""
    return "/".join(
        f"{format_key(address)}:" + "+".join(str(n) for n in range(8) if channels >> n & 1)
        for address, channels in place
    )


class Use:
    """What went to one address under one selection."""

    def __init__(self) -> None:
        self.answered = self.has_data = False
        self.refusals = self.reads = 0
        self.first_refusal: Transfer | None = None
        self.first_read: Transfer | None = None
        self.has_first_request = False
        """Whether the address's very first request came here, or came here again."""
        self.has_other_requests = False
        self.settings: set[bytes] = set()
        """The first few different writes with more than a register's number."""
        self.selected_by: set[int] = set()
        """The multiplexers that were opened just before."""
        self.leads_after: set[int] = set()
        """The last of those, where this address was the first to be used after it."""


class ChannelSurvey:
    """Notes which addresses are used under which selection."""

    def __init__(self, devices: "Iterable[Device]" = ()) -> None:
        self.tracker = SelectionTracker(devices)
        self.uses: dict[Selection, dict[int, Use]] = {(): {}}
        self._first_requests: dict[int, bytes] = {}
        self._is_fresh = False

    @property
    def selection(self) -> Selection:
        selection = self.tracker.selection
        return selection if selection in self.uses or len(self.uses) < MAX_SELECTIONS else ()

    def feed(self, transfer: Transfer) -> None:
        self.note(transfer)
        self._is_fresh |= self.tracker.feed(transfer)

    def note(self, transfer: Transfer) -> None:
        """Enter the messages of ``transfer`` under the present selection."""
        uses, opened = self.uses.setdefault(self.selection, {}), self.tracker.opened
        before = None
        for message in transfer.messages:
            if (address := message.key) is None:
                continue
            use = uses.get(address) or uses.setdefault(address, Use())
            use.selected_by.update(mux.address for mux in opened)
            if not message.acked:
                use.refusals += 1
                use.first_refusal = use.first_refusal or transfer
                continue
            use.answered = True
            if not message.data:
                continue
            use.has_data = True
            if message.read:
                use.reads += 1
                use.first_read = use.first_read or transfer
            if address != before:
                self._note_request(address, message, use)
            if self._is_fresh and opened and all(address != mux.address for mux in opened):
                use.leads_after.add(opened[-1].address)
                self._is_fresh = False
            before = address

    def _note_request(self, address: int, message: Message, use: Use) -> None:
        request = message.raw[:1] if message.read else message.raw
        if len(message.data) > 1 and not message.read and len(use.settings) < MAX_SETTINGS:
            use.settings.add(request)
        if request == self._first_requests.setdefault(address, request):
            use.has_first_request = True
        elif not message.read:
            use.has_other_requests = True


class Placement:
    """The verdict of a ``survey`` on one kind of chip, which answers some ``addresses``."""

    def __init__(self, survey: ChannelSurvey, addresses: Sequence[int]) -> None:
        self._survey, self._addresses = survey, addresses
        found = [
            (selection, uses[address])
            for selection, uses in survey.uses.items()
            for address in addresses
            if address in uses
        ]
        self.multiplexers = _relevant(survey.tracker.real(), [use for _, use in found], addresses)
        self.uses: dict[Place | None, list[Use]] = {}
        """None stands for an unknown selection."""
        self._closed: dict[Place | None, set[int]] = {}
        """The multiplexers that are known to have been closed."""
        for selection, use in found:
            place = self.place_of(selection)
            self.uses.setdefault(place, []).append(use)
            closed = (address for address, control in selection if not control)
            self._closed.setdefault(place, set()).update(closed)
        self.on_main_bus = any(use.answered for use in self.uses.get((), ()))
        used = [p for p, uses in self.uses.items() if p and any(use.has_data for use in uses)]
        self.places = [p for p in used if not any(self._is_within(other, p) for other in used)]
        """Those of the chips, without the selections that only open several of them at once."""
        self.missing = [] if self.on_main_bus else self._missing()
        """Where it is tried and never answers, though it does elsewhere."""
        self.is_split = len(self.places) > 1 and not self.on_main_bus and not self._is_one_chip()

    def place_of(self, selection: Selection) -> Place | None:
        """The channels that matter to this address. None if the capture has not shown them."""
        known = {address: byte for address, byte in selection if address in self.multiplexers}
        opened = []
        for address, mux in self.multiplexers.items():
            if address in known and (channels := mux.channels(known[address])):
                if mux.parent and mux.parent.address not in known:
                    return None
                opened.append((address, channels))
        roots = (address for address, mux in self.multiplexers.items() if not mux.parent)
        return tuple(opened) if opened or all(address in known for address in roots) else None

    def reached(self, place: Place) -> list[Place]:
        """The places of the chips that hear a message while ``place`` is open."""
        return [own for own in self.places if own == place or self._is_within(own, place)]

    def _is_within(self, part: Place, whole: Place) -> bool:
        own, others = dict(part), dict(whole)
        return (
            part != whole
            and all(not channels & ~others.get(address, 0) for address, channels in part)
            and others.keys() - own.keys() <= self._closed[part]
        )

    def _missing(self) -> list[Place]:
        answered = [p for p, uses in self.uses.items() if any(use.answered for use in uses)]
        known = [place for place in answered if place]
        return [
            place
            for place in self.uses
            if known and place is not None and place not in answered
            if not any(self._is_within(other, place) for other in known)
        ]

    def _is_one_chip(self) -> bool:
        """Whether it looks like a chip on the main bus, beside a multiplexer that stays open."""
        if self.missing:
            return False
        leads = sum(any(use.leads_after for use in self.uses[place]) for place in self.places)
        used_first = any(use.has_data for use in self.uses.get(None, ()))
        if not any(use.has_other_requests for uses in self.uses.values() for use in uses):
            return used_first and not leads and self._is_alone(None)
        if sum(any(use.has_first_request for use in uses) for uses in self.uses.values()) > 1:
            return False  # Each channel gets the same set-up.
        if used_first:
            return not any(map(self._is_alone, self.places))
        first, *later = (set().union(*(use.settings for use in self.uses[p])) for p in self.places)
        return leads < 2 and all(settings <= first for settings in later)

    def _is_alone(self, place: Place | None) -> bool:
        """Whether no other chip is used there, so that the selection was made for this one."""
        ours = {*self._addresses, *self._survey.tracker.real()}
        selections = self._survey.uses.items()
        return all(uses.keys() <= ours for key, uses in selections if self.place_of(key) == place)

    @property
    def may_have_moved(self) -> bool:
        """Whether what came before the first selection may have gone to another channel's chip."""
        used_first = any(use.has_data for use in self.uses.get(None, ()))
        only_place = len(self.places) == 1 and not self.on_main_bus
        return used_first and only_place and self._is_alone(self.places[0])


def _relevant(
    multiplexers: dict[int, Multiplexer], uses: Iterable[Use], own: Sequence[int]
) -> dict[int, Multiplexer]:
    """Those that are opened for these uses, each after those that it is behind."""
    found: dict[int, Multiplexer] = {}

    def add(mux: Multiplexer) -> None:
        if mux.parent:
            add(mux.parent)
        found[mux.address] = mux

    if multiplexers.keys().isdisjoint(own):
        for address in sorted(set().union(*(use.selected_by for use in uses)) & set(multiplexers)):
            add(multiplexers[address])
    return found
