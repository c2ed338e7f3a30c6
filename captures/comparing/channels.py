"""Which chip a message goes to: the same address on two channels of a multiplexer is two chips."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from i2clab.emulator.chip.device import Device
from i2clab.emulator.traffic.channels import ChannelSurvey, Placement, place_name
from i2clab.emulator.traffic.multiplexers import Selection, SelectionTracker
from i2clab.protocols.addresses import format_key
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
            if any(m.key in survey.tracker.watched for t in transfers for m in t.messages):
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
