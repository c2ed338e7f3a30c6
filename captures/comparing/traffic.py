"""One side of a comparison: all its transfers, and how much its source can tell."""

import math
import os
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from i2clab.captures.formats.listing import Listing
from i2clab.captures.session import Paths, Session, need_restart
from i2clab.captures.settings import Settings
from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.protocols.errors import InputError
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import SECOND


class Traffic(NamedTuple):
    """The transfers of a capture or of a bus."""

    name: str
    transfers: Sequence[Transfer]
    timed: bool = True
    exact_times: bool = True
    """Whether the times are those on the wire, and not those at which a logger got to them."""
    has_edges: bool = True
    """Whether the times are those of single bits, so that they show the clock's speed."""
    shows_stops: bool = True
    """Whether it tells a STOP from a repeated START."""
    shows_acks: bool = True
    resolution_ns: float = 0
    end_ns: int = 0
    """When the capture ends, which may be long after its last transfer."""
    gaps: Collection[int] = ()
    """The indexes of the transfers before which a log has lost something."""
    unfinished: Collection[int] = ()
    """The indexes of those whose end it lacks."""
    notices: Sequence[str] = ()

    def number(self, transfer: Transfer) -> int:
        """Which of the transfers it is, from 1."""
        first = bisect_left(self.transfers, transfer.start_ns, key=attrgetter("start_ns"))
        indexes = chain(range(first, len(self.transfers)), range(first))
        return next(index for index in indexes if self.transfers[index] is transfer) + 1


def read_traffic(
    source: Paths | Bus,
    settings: Settings,
    chips: Iterable[Device],
    on_progress: Callable[[float], None],
) -> Traffic:
    """Read all of ``source``. The ``chips`` settle where a log with no STOPs has none.

    Raises:
        InputError: It cannot be read to its end, or is a bus that has dropped part of its log.
    """
    if isinstance(source, Bus):
        return _of_bus(source)
    if not isinstance(source, str | os.PathLike | list | tuple):
        raise InputError(f"{source!r} is no capture; give a file's path or a Bus")
    session = Session(source, (), settings)
    session.on_progress = on_progress
    file = session.source
    if isinstance(file, Listing):
        file.need_restart = need_restart(chips)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else file.path
    transfers: list[Transfer] = []
    gaps, unfinished = set(), set()
    for transfer in session.transfers():
        if isinstance(file, Listing):
            if file.follows_gap:
                gaps.add(len(transfers))
            if file.lost:
                unfinished.add(len(transfers))
        transfers.append(transfer)
    notices = [f"{name}: {notice}" for notice in session.notices]
    traffic = Traffic(
        name,
        transfers,
        session.timed,
        session.exact_times,
        end_ns=session.end_ns,
        gaps=gaps,
        unfinished=unfinished,
        notices=notices,
    )
    if not isinstance(file, Listing):
        return traffic._replace(has_edges=session.timed, resolution_ns=file.resolution_ns or 0)
    return traffic._replace(
        has_edges=False,
        shows_stops=not (file.guessed_stops or file.rough_times or file.guessed_acks),
        shows_acks=not file.guessed_acks,
        # Its stamps may be whole milliseconds.
        resolution_ns=math.gcd(SECOND, *(t.start_ns - transfers[0].start_ns for t in transfers)),
    )


def _of_bus(bus: Bus) -> Traffic:
    transfers = list(bus.transfers)
    if dropped := journal_of(bus).transfers.dropped:
        raise InputError(
            f"the bus has dropped its first {dropped:,} transfers; give it a larger log_limit"
        )
    return Traffic("the bus", transfers, end_ns=transfers[-1].end_ns if transfers else 0)
