"""Which chip a message goes to: the same address on two channels of a multiplexer is two chips."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from i2clab.protocols.addresses import format_key
from i2clab.protocols.transfer import Message, Transfer

CHANNELS = 8
Route = tuple[tuple[int, int], ...]
"""Each open channel, after its multiplexer's address."""


class Place(NamedTuple):
    """Where a chip is."""

    address: int
    route: Route = ()

    def label(self, name: str | None) -> str:
        """The chip's label, with its ``name`` if it has a model."""
        behind = " and ".join(f"{format_key(mux)}:{channel}" for mux, channel in self.route)
        label = f"{name}@{format_key(self.address)}" if name else format_key(self.address)
        return f"{label} behind {behind}" if behind else label


class Channels:
    """Follows the multiplexers at some addresses.

    Args:
        multiplexers: Their addresses.
        sides: The transfers of each capture. A chip that answers in any of them while all channels
            are closed, or before one is chosen, is not behind a multiplexer.
    """

    def __init__(self, multiplexers: set[int], sides: Sequence[Sequence[Transfer]]) -> None:
        self.multiplexers = multiplexers
        self._on_main_bus = set(multiplexers)
        for transfers in sides if multiplexers else ():
            closed: set[int] = set()
            unknown: set[int] = set()
            opened: set[int] = set()
            for message, route in self._routes(transfers):
                if message.key is not None and message.acked:
                    (opened if route else unknown if route is None else closed).add(message.key)
            self._on_main_bus |= closed | (unknown - opened)

    def places(self, transfers: Sequence[Transfer]) -> Iterator[Place | None]:
        """For each message, its chip. None where the capture does not show that."""
        known: dict[tuple[int, Route], Place] = {}
        behind = {m.key for m, route in self._routes(transfers) if route} - self._on_main_bus
        for message, route in self._routes(transfers):
            if message.key is None or (route is None and message.key in behind):
                yield None
                continue
            key = message.key, route if route and message.key in behind else ()
            yield known.get(key) or known.setdefault(key, Place(*key))

    def _routes(self, transfers: Sequence[Transfer]) -> Iterator[tuple[Message, Route | None]]:
        """Each message with the open channels, which are None until the first is chosen."""
        route: Route | None = None if self.multiplexers else ()
        controls: dict[int, int] = {}
        for transfer in transfers:
            chosen = False
            for message in transfer.messages:
                yield message, route
                if message.key in self.multiplexers and message.acked and message.data:
                    controls[message.key], chosen = message.data[-1], True
            if chosen:  # Channels switch at the STOP.
                route = tuple(
                    (mux, channel)
                    for mux, control in sorted(controls.items())
                    for channel in range(CHANNELS)
                    if control >> channel & 1
                )
