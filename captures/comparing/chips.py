"""The chips on both sides: where each sits, and its model, given or shown by the traffic."""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from functools import cache
from typing import NamedTuple

from i2clab.captures.comparing.traffic import Traffic
from i2clab.captures.diagnosis.summary import Sample, common_guess
from i2clab.emulator import catalog
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.byte_sources import is_given
from i2clab.emulator.chip.device import Device
from i2clab.emulator.traffic.address_stats import SAMPLE_BYTES
from i2clab.emulator.traffic.channels import ChannelSurvey, Placement, place_name
from i2clab.emulator.traffic.multiplexers import Selection, SelectionTracker
from i2clab.protocols.addresses import format_key
from i2clab.protocols.signatures import Confidence
from i2clab.protocols.transfer import Transfer


class Place(NamedTuple):
    """Where a chip is."""

    address: int
    channel: str = ""
    """Like ``0x70:1``, if several channels have a chip at this address."""

    def label(self, name: str | None) -> str:
        """The chip's label, with its ``name`` if it has a model."""
        label = f"{name}@{format_key(self.address)}" if name else format_key(self.address)
        return f"{label}/{self.channel}" if self.channel else label


class Channels:
    """The multiplexers in both captures, and the addresses that either shows on several channels.

    Args:
        chips: The models, which settle what is at their addresses.
        sides: The transfers of each capture.
    """

    def __init__(self, chips: Sequence[Device], sides: Sequence[Sequence[Transfer]]) -> None:
        self._chips = chips
        self._surveys: dict[int, ChannelSurvey] = {}
        self.multiplexers: set[int] = set()
        self._split: set[int] = set()
        for transfers in sides:
            self._surveys[id(transfers)] = survey = ChannelSurvey(chips)
            if _has_multiplexer(chips, transfers):
                for transfer in transfers:
                    survey.feed(transfer)
            self.multiplexers.update(survey.tracker.real())
            used = {address for uses in survey.uses.values() for address in uses}
            self._split.update(a for a in used if Placement(survey, [a]).is_split)
        self._split.difference_update(chip.address for chip in chips if chip._on_main_bus)

    def places(self, transfers: Sequence[Transfer]) -> Iterator[Place | None]:
        """For each message of one side, its chip. None where the capture does not show that."""
        placements = {a: Placement(self._surveys[id(transfers)], [a]) for a in self._split}

        @cache
        def place(address: int | None, selection: Selection) -> Place | None:
            if address not in placements:
                return None if address is None else Place(address)
            channels = placements[address].place_of(selection)
            return None if channels is None else Place(address, place_name(channels))

        tracker = SelectionTracker(self._chips)
        for transfer in transfers:
            for message in transfer.messages:
                yield place(message.key, tracker.selection)
            if placements:
                tracker.feed(transfer)


def _has_multiplexer(chips: Sequence[Device], transfers: Sequence[Transfer]) -> bool:
    """Whether there is a multiplexer, which is quicker to find out than what is behind it."""
    tracker = SelectionTracker(chips)
    for transfer in transfers:
        tracker.feed(transfer)
    return bool(tracker.real())


def models(chips: Sequence[Device | str]) -> list[Device]:
    """New models for one replay. A chip that is given as a model is left as it is."""
    return catalog.devices([_twin(chip) if isinstance(chip, Device) else chip for chip in chips])


def with_those_on(given: Sequence[Device | str], buses: Sequence[Bus]) -> list[Device | str]:
    """The ``given`` chips, and a new one like each chip on the ``buses`` at another address."""
    found, taken = list(given), _addresses(models(given))
    chips = [chip for bus in buses for chip in bus.devices]
    behind = {other for chip in chips for other in chip.downstream(connected=False)}
    for chip in chips:
        if chip.address is not None and taken.isdisjoint(chip.listens()):
            found.append(twin := _twin(chip))
            twin._on_main_bus = chip not in behind
            taken.update(twin.listens())
    return found


def _twin(chip: Device) -> Device:
    """A chip of the same kind, address and options, on no bus."""
    make = catalog.factory(chip.name) if chip.name in catalog.built_in() else type(chip)
    options = {name: getattr(chip, name) for name in chip._options if is_given(chip, name)}
    try:
        twin = make(chip.address, **options)
    except TypeError:  # A user's class with a constructor of its own.
        return deepcopy(chip)
    twin._on_main_bus = chip._on_main_bus
    return twin


def recognised(sides: Sequence[Traffic], given: Sequence[Device | str]) -> dict[str, str]:
    """The SPECs that ``check`` has good reason to suggest for other addresses, with the reasons."""
    known = models(given)
    channels = Channels(list(everywhere(known)), [side.transfers for side in sides])
    taken = _addresses(known)
    found: dict[str, str] = {}
    for side in sides:
        for address, samples in sorted(_samples(side.transfers, channels).items()):
            guess = None if address in taken else common_guess(samples, side.exact_times)
            if not guess or guess.match.confidence <= Confidence.POSSIBLE:
                continue
            if taken.isdisjoint(own := _addresses([catalog.device(guess.spec)])):
                found[guess.spec] = guess.match.reason
                taken |= own
    return found


def everywhere(chips: Iterable[Device]) -> Iterator[Device]:
    """These chips, and those behind them."""
    for chip in chips:
        yield chip
        yield from everywhere(chip.downstream(connected=False))


def _addresses(chips: Iterable[Device]) -> set[int]:
    return {address for chip in everywhere(chips) for address in chip.listens()}


def _samples(transfers: Sequence[Transfer], channels: Channels) -> dict[int, list[Sample]]:
    """For each address that answers, the first transfers of each of its chips."""
    firsts: dict[Place, list[Transfer]] = {}
    sizes: dict[Place, int] = {}
    refused = set()
    places = channels.places(transfers)
    for transfer in transfers:
        for message in transfer.messages:
            if (place := next(places)) is None:
                continue
            if message.nacks[0]:
                refused.add(place)
            elif (size := sizes.get(place, 0)) < SAMPLE_BYTES:
                sizes[place] = size + len(message.raw)
                first = firsts.setdefault(place, [])
                if not first or first[-1] is not transfer:
                    first.append(transfer)
    samples: dict[int, list[Sample]] = {}
    for place, first in firsts.items():
        samples.setdefault(place.address, []).append(Sample(place.address, first, place in refused))
    return samples
