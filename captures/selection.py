"""The part of a capture that a user asked for."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from i2clab.captures.pins import Reading
from i2clab.protocols.addresses import (
    TEN_BIT,
    address_key,
    eight_bit_hint,
    format_addresses,
    parse_address,
)
from i2clab.protocols.errors import CaptureError, InputError
from i2clab.protocols.transfer import Transfer

State = TypeVar("State")


class Selection:
    def __init__(self, addresses: Sequence[str], begin: float | None, end: float | None) -> None:
        try:
            self.addresses = {address_key(parse_address(a)) & ~TEN_BIT for a in addresses}
        except InputError as error:
            raise InputError(f"--address: {error}") from None
        self._begin = -math.inf if begin is None else round(begin * 1e9)
        self._end = math.inf if end is None else round(end * 1e9)
        if self._begin > self._end:
            raise InputError("--from is later than --to; swap them")
        self.everything = not addresses and begin is None and end is None

    def apply(
        self, events: Iterator[Transfer | Reading], notices: list[str]
    ) -> Iterator[Transfer | Reading]:
        return events if self.everything else self._chosen(events, notices)

    def saving(
        self,
        events: Iterator[Transfer | Reading],
        take: Callable[[], State],
        save: Callable[[State], object],
    ) -> Iterator[Transfer | Reading]:
        """Pass a replay's ``events`` on, and ``save`` the chips' state as ``take`` gives it.

        That is the state at the end of the selection, or where the file ends or breaks.
        """
        ends_early = self._end < math.inf
        early = take() if ends_early else None
        try:
            for event in events:
                if ends_early and isinstance(event, Transfer):
                    if event.start_ns > self._end:
                        break
                    early = take()
                yield event
        except CaptureError:
            save(take() if early is None else early)
            raise
        save(take() if early is None else early)

    def _chosen(
        self, events: Iterator[Transfer | Reading], notices: list[str]
    ) -> Iterator[Transfer | Reading]:
        """Transfers that start within the times. Reading ends with the first one after them."""
        seen: set[int] = set()
        for event in events:
            time = event.start_ns if isinstance(event, Transfer) else event.time_ns
            if time > self._end and isinstance(event, Transfer):
                break
            if not self._begin <= time <= self._end:
                continue
            messages = event.messages if isinstance(event, Transfer) else ()
            called = {message.address for message in messages if message.address is not None}
            seen |= called
            if not self.addresses or called & self.addresses:
                yield event
        for address in sorted(self.addresses - seen):
            others = format_addresses(sorted(seen)) or "none"
            hint = eight_bit_hint(address) if address >> 1 in seen else f"there are {others}"
            notices.append(f"no transfer goes to 0x{address:02X}; {hint}")
