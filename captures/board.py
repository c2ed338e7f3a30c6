"""The models of a capture's chips, each of which gets the part of the traffic that is its own."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from i2clab.captures.pins import Reading
from i2clab.captures.replay import Replay
from i2clab.protocols.transfer import Transfer

if TYPE_CHECKING:
    from i2clab.captures.channel_chips import ChannelChips
    from i2clab.captures.pec_filter import PecFilter
    from i2clab.emulator.catalog import Spec
    from i2clab.emulator.chip.device import Device
    from i2clab.emulator.traffic.monitor import TrafficMonitor


class Board:
    """A replay that follows multiplexers, and takes PECs off for the models that know none.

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
        self._replay = replay
        self._channels: ChannelChips | None = None
        self._pecs: PecFilter | None = None
        self.monitor: TrafficMonitor | None = None
        """Gets each transfer after its replay."""
        if replay.state.devices:  # Decoding without chips does not load construct.
            from i2clab.captures import channel_chips, pec_filter

            self._channels = channel_chips.ChannelChips(replay, specs, traffic, notices)
            self._pecs = pec_filter.PecFilter(replay, traffic)

    def lose_track(self) -> None:
        """Traffic is missing, so neither the chips' state nor the selection is known."""
        self._replay.lose_track()
        if self._channels:
            self._channels.forget()

    def replayed(self, transfers: Iterable[Transfer]) -> Iterator[Transfer | Reading]:
        """The ``transfers`` with their meanings, and what pin-driven chips do between them."""
        replay, channels, pecs, monitor = self._replay, self._channels, self._pecs, self.monitor
        has_pins = replay.has_pins
        for transfer in transfers:
            if channels and pecs:
                first = transfer.messages[0]
                if has_pins:
                    replay.run_until(first.start_ns)
                    yield from replay.readings()
                if channels.is_active or first.key in channels.watched:
                    channels.connect_for(transfer)
                if first.key in pecs.watched:
                    transfer = pecs.replay(transfer)
                else:
                    transfer = replay.transfer(transfer)
            if monitor:
                monitor.feed(transfer)
            yield transfer
