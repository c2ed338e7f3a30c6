"""The 24Cxx serial EEPROMs: sizes, pages and the word address."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from construct import Int8ub, Int16ub

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.registers import Layout
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

SHORT_ADDRESS = Layout("ADDRESS", Int8ub, help="word address within a 256-byte block")
LONG_ADDRESS = Layout("ADDRESS", Int16ub, help="word address, high byte first")


class Part(NamedTuple):
    """One size of EEPROM: its bytes, its page and its word address."""

    size: int
    page: int
    """The smallest page in common use for this size; some makers' are larger."""
    word_address: Layout

    @property
    def blocks(self) -> int:
        """How many bus addresses the part takes: its top address bits travel in them."""
        return max(1, self.size >> 8 * self.word_address.size)


PARTS = {
    "24c01": Part(128, 8, SHORT_ADDRESS),
    "24c02": Part(256, 8, SHORT_ADDRESS),
    "24c04": Part(512, 16, SHORT_ADDRESS),
    "24c08": Part(1024, 16, SHORT_ADDRESS),
    "24c16": Part(2048, 16, SHORT_ADDRESS),
    "24c32": Part(4096, 32, LONG_ADDRESS),
    "24c64": Part(8192, 32, LONG_ADDRESS),
    "24c128": Part(16384, 64, LONG_ADDRESS),
    "24c256": Part(32768, 64, LONG_ADDRESS),
    "24c512": Part(65536, 128, LONG_ADDRESS),
}

LINUX = LinuxBinding("atmel,$name", "pagesize = <$page>;", config="EEPROM_AT24")

_USUAL_ADDRESSES = (0x50, 0x51)
_SHORT_WRITE, _LONG_READ, _LONG_BARE_READ = 4, 8, 17
_LARGEST_PAGES = {1: 16, 2: 256}
"""For each size of the word address."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    sizes = [len(word) for word, _ in traffic.reads if 0 < len(word) <= LONG_ADDRESS.size]
    long_writes = [data for data in traffic.writes if len(data) > _SHORT_WRITE]
    if sizes:
        size = max(sizes, key=sizes.count)
    else:
        size = 2 if any(len(data) > 1 + _LARGEST_PAGES[1] for data in long_writes) else 1
    cells = [int.from_bytes(data[:size]) for data in traffic.writes]
    steps = [b - a for a, b in pairwise(cells)]
    if traffic.polled:
        confidence, reason = Confidence.DISTINCTIVE, "its pauses after writes"
    elif any(
        len(data) >= (_LONG_READ if word else _LONG_BARE_READ) for word, data in traffic.reads
    ):
        confidence, reason = Confidence.POSSIBLE, "long reads"
    elif len(steps) > 2 and steps[-1] > 0 and 2 * steps.count(steps[-1]) > len(steps):
        confidence, reason = Confidence.POSSIBLE, "addresses that go up in steps"
    elif sizes and traffic.address in _USUAL_ADDRESSES:
        confidence, reason = Confidence.POSSIBLE, "reads from a word address"
    else:
        return
    name = "24c02" if size == 1 else "24c256"
    page = max((1 << (len(data) - size - 1).bit_length() for data in long_writes), default=0)
    options = f",page={min(page, _LARGEST_PAGES[size])}" if page > PARTS[name].page else ""
    if max(cells, default=0) >= PARTS[name].size:
        name = "24c512"
    yield Match(confidence, name, reason, options, "a 24Cxx EEPROM", needs_replay=False)
