"""One model for each channel of a multiplexer, where the user has named the chip only once."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from i2clab.captures.replay import Replay
from i2clab.emulator.bus.state import BusState
from i2clab.emulator.traffic.channels import ChannelSurvey, Place, Placement, place_name
from i2clab.emulator.traffic.multiplexers import Selection, is_multiplexer
from i2clab.protocols.addresses import address_key
from i2clab.protocols.errors import InputError, listing
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.emulator.catalog import Spec
    from i2clab.emulator.chip.device import Device

LISTED_CHANNELS = 8


class ChannelChips:
    """Connects the models that the selection reaches, and makes those that are still lacking.

    Args:
        replay: Has the user's chips.
        specs: What those chips were made from, where that is a SPEC.
        traffic: Reads the capture again from its start; None for a live stream.
        notices: Takes what is assumed.
    """

    def __init__(
        self,
        replay: Replay,
        specs: "Mapping[Device, Spec]",
        traffic: Callable[[], Iterable[Transfer]] | None,
        notices: list[str],
    ) -> None:
        state = replay.state
        self._state, self._traffic, self._notices = state, traffic, notices
        self._given = list(state.devices)
        self._kinds = [
            _Kind(chip, replay, specs.get(chip))
            for chip in state.roots
            if chip.addresses and not (is_multiplexer(chip) or chip._on_main_bus)
        ]
        self._so_far = ChannelSurvey(self._given)
        self._whole: ChannelSurvey | None = None
        self.watched = self._so_far.tracker.watched if self._kinds else set()
        """Until `is_active`, only transfers to these addresses need come to `connect_for`."""
        self.is_active = traffic is None and bool(self._kinds)
        self._selection: Selection = ()
        _name_placed_chips(state)

    def forget(self) -> None:
        """Traffic is missing, so the selection is unknown."""
        self._so_far.tracker.forget()

    def connect_for(self, transfer: Transfer) -> None:
        """Get ready for the replay of ``transfer``."""
        tracker, selection = self._so_far.tracker, self._so_far.selection
        if self._traffic:
            tracker.feed(transfer)
            self.is_active = bool(selection or tracker.selection)
        else:
            self._so_far.feed(transfer)
        if selection != self._selection or (selection and not self._traffic):
            self._selection = selection
            self._connect(selection)
        unplugged, crowded = [], []
        for kind in self._kinds:
            connected = kind.connected
            if len(connected) > 1:
                crowded += kind.keys
                if any(m.read and m.key in kind.keys for m in transfer.messages):
                    connected = []  # The AND of their bytes means nothing to any of them.
            unplugged += [chip for chip in kind.chips if chip not in connected]
        if unplugged != self._state.unplugged:
            self._state.unplugged = unplugged
            self._state.reroute()
        self._state.shared.update(crowded)  # Writing to them all at once is no conflict.

    def _connect(self, selection: Selection) -> None:
        if not self._traffic:
            self._settle(self._so_far)
        elif selection and self._whole is None:
            self._look_ahead(self._traffic(), len(self.watched))
        for kind in self._kinds:
            kind.connect(selection)

    def _look_ahead(self, traffic: Iterable[Transfer], candidates: int) -> None:
        survey = ChannelSurvey(self._given)
        for transfer in traffic:
            survey.feed(transfer)
            if len(survey.tracker.watched) < candidates and not survey.tracker.multiplexers:
                return  # What looked like a selection was a register's number.
        self._whole = survey
        self._settle(survey)

    def _settle(self, survey: ChannelSurvey) -> None:
        for kind in self._kinds:
            kind.placement = placement = Placement(survey, kind.keys)
            if placement.places[1:] and not placement.on_main_bus:
                self._state_assumption(kind, placement)

    def _state_assumption(self, kind: "_Kind", placement: Placement) -> None:
        if kind.said_split == placement.is_split:
            return
        kind.said_split = placement.is_split
        names = listing([place_name(place) for place in placement.places], LISTED_CHANNELS)
        self._notices.append(
            f"{kind.name} is taken to be a chip of its own behind each of {names}; "
            "if it is one chip on the main bus, add behind=none to its SPEC"
            if placement.is_split
            else f"{kind.name} is used while {names} are open, and is taken to be one chip on the "
            "main bus; if each channel has its own, give each a SPEC with behind="
        )


class _Kind:
    """A chip that the user gave, and its copies."""

    def __init__(self, chip: "Device", replay: Replay, spec: "Spec | None") -> None:
        self._replay, self._spec = replay, spec
        self.name = str(chip)
        self.keys = [address_key(address, chip.ten_bit) for address in chip.listens()]
        self.placement: Placement | None = None
        self.said_split: bool | None = None
        """What the user was last told."""
        self.chips = [chip]
        self.connected = [chip]
        self._by_place: dict[Place | None, Device] = {}
        self._latest: Place | None = None

    def connect(self, selection: Selection) -> None:
        if not (placement := self.placement):
            return
        place, first = placement.place_of(selection), self.chips[0]
        if place in placement.missing:
            self.connected = []
        elif placement.is_split or self._by_place:  # In a live stream, the verdict may waver.
            places = [None] if place is None else placement.reached(place)
            self.connected = list(dict.fromkeys(self._chip_at(own) for own in places))
        else:
            if place and self._latest is None and placement.may_have_moved:
                _forget(first)
            self.connected = [first]
            if place in placement.places:
                self._latest = place

    def _chip_at(self, place: Place | None) -> "Device":
        assert self.placement
        first = self.chips[0]
        if not self._by_place:
            used_first = self.placement.is_used_first
            self._by_place[self._latest or (None if used_first else place)] = first
        if place not in self._by_place and (chip := self._copy()):
            self._replay.add(chip)
            if self.placement.is_used_first:  # That traffic may have gone to this one.
                _forget(chip)
            self.chips.append(chip)
            self._by_place[place] = chip
        chip = self._by_place.get(place, first)
        if chip is first:  # Where it cannot be copied, it serves each channel in turn.
            if self._latest not in (place, None) and len(self.chips) == 1:
                _forget(first)
            self._latest = place or ()
        chip._set_channel_label(place_name(place or ()))
        return chip

    def _copy(self) -> "Device | None":
        """None if its pins come from the capture, or its class takes arguments of its own."""
        chip = self.chips[0]
        try:
            if self._spec:
                return self._spec.make()
            return type(chip)(chip.address, **{name: getattr(chip, name) for name in chip._options})
        except (InputError, TypeError):
            return None


def _forget(chip: "Device") -> None:
    chip.reset()
    chip.forget(False)


def _name_placed_chips(state: BusState) -> None:
    """Chips that were put behind a multiplexer get its channel in their name, if they need it."""
    names = Counter(str(chip) for chip in state.devices)
    for chip, place in list(_placed(state.roots, ())):
        if place and names[str(chip)] > 1:
            chip._set_channel_label(place_name(place))


def _placed(chips: "Iterable[Device]", place: Place) -> "Iterator[tuple[Device, Place]]":
    for chip in chips:
        yield chip, place
        for channel, behind in enumerate(getattr(chip, "_channels", tuple)()):
            yield from _placed(behind, (*place, (chip.address or 0, 1 << channel)))
