"""The 24Cxx serial EEPROMs: sizes, pages and the word address."""

from typing import NamedTuple

from construct import Int8ub, Int16ub

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.registers import Layout

SHORT_ADDRESS = Layout("ADDRESS", Int8ub, help="word address within a 256-byte block")
LONG_ADDRESS = Layout("ADDRESS", Int16ub, help="word address, high byte first")


class Part(NamedTuple):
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
