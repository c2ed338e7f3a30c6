"""Where the chips at an address sit: on the main bus, or behind which channels.

The wire shows only what was selected while an address was used. Where that leaves it open, each
channel counts as a chip of its own, since that may lose a reading but gives no wrong one.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations, product
from typing import TYPE_CHECKING

from i2clab.emulator.traffic.multiplexers import Multiplexer, Selection, SelectionTracker
from i2clab.protocols.addresses import format_key
from i2clab.protocols.transfer import Message, Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

Place = tuple[tuple[int, int], ...]
"""For each multiplexer on the way to a chip: its address, and a bit for each open channel."""
KEPT = 64
"""Of the different settings, requests and replies under one selection."""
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
        self.replies: dict[bytes, dict[bytes, int]] = {}
        """For each request, its replies, each with the visit that first had it."""
        self.steady: set[bytes] = set()
        """The requests that got one of those replies again on a later visit."""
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
        self._latest_writes: dict[int, bytes] = {}
        self._is_fresh = False
        self._visit = 0
        """Counts the changes of the selection."""

    @property
    def selection(self) -> Selection:
        selection = self.tracker.selection
        return selection if selection in self.uses or len(self.uses) < MAX_SELECTIONS else ()

    def feed(self, transfer: Transfer) -> None:
        self.note(transfer)
        before = self.tracker.selection
        self._is_fresh |= self.tracker.feed(transfer)
        self._visit += self.tracker.selection != before

    def shows_beginning(self, address: int) -> bool:
        """Whether ``address`` is used only under known selections, and begins alike under each."""
        used = {key: uses[address] for key, uses in self.uses.items() if address in uses}
        used = {key: use for key, use in used.items() if use.has_data}
        beginnings = sum(use.has_first_request for use in used.values())
        return () not in used and beginnings >= min(2, len(used))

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
                self._note_reply(self._latest_writes.get(address, b""), message.data, use)
            else:
                self._latest_writes[address] = message.data
            if address != before:
                self._note_request(address, message, use)
            if self._is_fresh and opened and all(address != mux.address for mux in opened):
                use.leads_after.add(opened[-1].address)
                self._is_fresh = False
            before = address

    def _note_reply(self, request: bytes, reply: bytes, use: Use) -> None:
        if request in use.replies or len(use.replies) < KEPT:
            replies = use.replies.setdefault(request, {})
            if replies.get(reply, self._visit) != self._visit:
                use.steady.add(request)
            elif len(replies) < KEPT:
                replies[reply] = self._visit

    def _note_request(self, address: int, message: Message, use: Use) -> None:
        request = message.raw[:1] if message.read else message.raw
        if len(message.data) > 1 and not message.read and len(use.settings) < KEPT:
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
        if self.missing or self._replies_differ():
            return False
        opened_for_others = all(map(self._has_owner, self.places))
        leads = sum(any(use.leads_after for use in self.uses[place]) for place in self.places)
        if not any(use.has_other_requests for uses in self.uses.values() for use in uses):
            # It is only ever asked one thing, so its model has no state to mix up.
            return not leads and (
                self._replies_agree() or (self.is_used_first and opened_for_others)
            )
        if not opened_for_others:
            return False
        if sum(any(use.has_first_request for use in uses) for uses in self.uses.values()) > 1:
            return False  # Each channel gets the same set-up.
        first, *later = (set().union(*(use.settings for use in self.uses[p])) for p in self.places)
        return self.is_used_first or (leads < 2 and all(settings <= first for settings in later))

    def _has_owner(self, place: Place) -> bool:
        """Whether it is opened for another chip, of which the capture shows the beginning."""
        survey = self._survey
        ours = {*self._addresses, *survey.tracker.real()}
        there = (uses for key, uses in survey.uses.items() if self.place_of(key) == place)
        return any(map(survey.shows_beginning, set().union(*there) - ours))

    def _replies_agree(self) -> bool:
        """Whether it gives the very same replies under each selection."""
        found = {
            frozenset(r for use in self.uses[place] for rs in use.replies.values() for r in rs)
            for place in self.places
        }
        return len(found) == 1 and all(found)

    def _replies_differ(self) -> bool:
        """Whether two channels keep giving replies of their own to one request."""
        for one, other in combinations(self.places, 2):
            for first, second in product(self.uses[one], self.uses[other]):
                for request in first.steady & second.steady:
                    if first.replies[request].keys().isdisjoint(second.replies[request]):
                        return True
        return False

    @property
    def is_used_first(self) -> bool:
        """Whether it is used before the capture has shown a selection."""
        return any(use.has_data for use in self.uses.get(None, ()))

    @property
    def may_have_moved(self) -> bool:
        """Whether what came before the first selection may have gone to another channel's chip."""
        only_place = len(self.places) == 1 and not self.on_main_bus
        return self.is_used_first and only_place and not self._has_owner(self.places[0])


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
