"""How a chip is recognised from its traffic. An address alone is never enough.

A chip's module of schemas may define ``signature(traffic)``, which yields a `Match` if the
`AddressTraffic` looks like that chip's. ``check`` then suggests the best match.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from i2clab.protocols.checksums import Crc8
from i2clab.protocols.transfer import Transfer

LCD_ENABLE = 0x04
"""The pin of an expander that strobes a character display, whose bytes can look like anything."""
_FEWEST_PULSES = 6
_MOST_BYTES_FOR_A_PULSE = 8


class Confidence(IntEnum):
    """How well traffic tells a chip. Below CERTAIN, the chip's model must also agree with it."""

    POSSIBLE = 1
    """Traffic that such a chip would have."""
    LIKELY = 2
    """A set-up that few other chips would have."""
    DISTINCTIVE = 3
    """The same, and it wins over another chip's likely match at that address."""
    CERTAIN = 4
    """An ID or a checksum."""


class Match(NamedTuple):
    """A chip that some traffic may belong to."""

    confidence: Confidence
    name: str
    """Its name in a SPEC."""
    reason: str
    """Completes "by ...", such as "its ID"."""
    options: str = ""
    """The rest of the SPEC, such as ``,page=16``."""
    family: str = ""
    """What to call it, where the traffic does not tell similar chips apart."""
    needs_replay: bool = True
    """False if it stands even where the model disagrees, as with an unknown page size."""
    address: int | None = None
    """The address in its SPEC, if this traffic went to another of its addresses."""


class AddressTraffic:
    """The acknowledged messages to one address.

    Args:
        address: The address.
        transfers: A sample of the capture.
        refused: Whether the address was ever refused.
    """

    def __init__(self, address: int, transfers: Iterable[Transfer], refused: bool) -> None:
        self.address = address
        self.writes: list[bytes] = []
        self.reads: list[tuple[bytes, bytes]] = []
        """The write that came before each read, and the read's data."""
        last = b""
        messages = (m for transfer in transfers for m in transfer.messages if m.key == address)
        for message in (message for message in messages if message.acked):
            if message.data and message.read:
                self.reads.append((last, message.data))
            elif message.data:
                self.writes.append(last := message.data)
        self.pointers = {data[0] for data in self.writes}
        """The first byte of each write."""
        self.words = {data[:2] for data in self.writes}
        """The first two."""
        self.stored = {data[0] for data in self.writes if data[1:]}
        """The first bytes that data followed."""
        self.polled = refused and bool(self.stored)
        """Whether it takes data, and sometimes refuses its address."""

    def answers(self, pointer: int) -> list[bytes]:
        """Return the data of each read that followed a write of just ``pointer``."""
        return [data for request, data in self.reads if request == bytes([pointer])]

    def gives(self, pointer: int, value: bytes) -> bool:
        """Return whether some read from ``pointer`` begins with ``value``."""
        return any(data.startswith(value) for data in self.answers(pointer))

    def bursts(self, pointer: int, size: int) -> list[bytes]:
        """Return the ``size`` registers from ``pointer`` on, wherever one message moved all."""
        moved = [(data[0], data[1:]) for data in self.writes]
        moved += [(request[0], data) for request, data in self.reads if len(request) == 1]
        parts = (data[pointer - first :][:size] for first, data in moved if first <= pointer)
        return [part for part in parts if len(part) == size]

    def has_checksums(self, crc: Crc8) -> bool:
        """Return whether some reply has this ``crc`` after a first word that is not zero."""
        return any(
            len(data) > 2 and any(data[:2]) and crc.of(data[:2]) == data[2]
            for _, data in self.reads
        )

    def pulses(self, bit: int) -> int:
        """Count the written bytes that differ from the one before only in that ``bit`` falls."""
        return sum(a ^ b == bit and a > b for a, b in pairwise(b"".join(self.writes)))

    def is_strobed(self, bit: int) -> bool:
        """Return whether the writes keep pulsing ``bit``, as for a display behind an expander."""
        total = sum(map(len, self.writes))
        return self.pulses(bit) >= max(_FEWEST_PULSES, total / _MOST_BYTES_FOR_A_PULSE)

    def has_time(self, pointer: int, limits: Sequence[tuple[int, int, int]]) -> bool:
        """Return whether a burst from ``pointer`` is BCD within ``limits``: mask, least, most."""
        return any(
            all(
                byte & mask & 0x0F <= 9 and low <= byte & mask <= high
                for byte, (mask, low, high) in zip(data, limits, strict=True)
            )
            for data in self.bursts(pointer, len(limits))
        )
