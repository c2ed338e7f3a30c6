"""The traffic to each address, counted apart for each channel of a multiplexer."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from i2clab.emulator.traffic.address_stats import AddressStats
from i2clab.emulator.traffic.channels import ChannelSurvey, Place, Placement
from i2clab.emulator.traffic.multiplexers import Selection
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device


class ChannelStats:
    """It costs nothing until an address that may be a multiplexer is used."""

    def __init__(self, devices: "Iterable[Device]") -> None:
        self.survey = ChannelSurvey(devices)
        self.watched = self.survey.tracker.watched
        """Until `is_active`, only transfers to these addresses need come to `feed`."""
        self.is_active = False
        self._stats: dict[int, dict[Selection, AddressStats]] = {}

    def feed(self, transfer: Transfer, totals: Mapping[int, AddressStats], max_places: int) -> None:
        """``totals`` are the statistics of all transfers before this one."""
        survey = self.survey
        if not self.is_active:
            if not any(message.acked and message.data for message in transfer.messages):
                return
            for earlier in (sample for stats in totals.values() for sample in stats.sample):
                survey.note(earlier)
        selection, taken = survey.selection, None
        for message in transfer.messages:
            if (address := message.key) is None:
                continue
            own = self._stats.setdefault(address, {})
            if selection not in own:
                own[selection] = AddressStats(address, transfer, max_places)
            if message.acked:
                own[selection].answer(transfer, message, len(message.data), address == taken)
            else:
                own[selection].refuse(transfer, (message,), address == taken)
            taken = address if message.acked else None
        survey.feed(transfer)
        self.is_active = bool(survey.tracker.multiplexers)

    def placement(self, address: int) -> Placement | None:
        """None unless the capture has a multiplexer that may matter to ``address``."""
        placement = Placement(self.survey, [address]) if self.is_active else None
        return placement if placement and placement.multiplexers else None

    def by_place(self, address: int, placement: Placement) -> dict[Place, list[AddressStats]]:
        """For each chip at ``address``: its statistics under each selection that reaches it."""
        found: dict[Place, list[AddressStats]] = {place: [] for place in sorted(placement.places)}
        for selection, stats in self._stats.get(address, {}).items():
            for place in placement.reached(placement.place_of(selection) or ()):
                found[place].append(stats)
        return found
