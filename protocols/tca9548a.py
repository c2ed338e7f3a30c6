"""The TCA9548A's one byte."""

from collections.abc import Iterator

from construct import BitStruct, Flag

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.registers import Layout
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

CONTROL = Layout(
    "CONTROL",
    BitStruct(*(f"ch{n}" / Flag for n in range(7, -1, -1))),
    help="1 connects the channel, from the next STOP on",
)

LINUX = LinuxBinding("nxp,pca9548", config="I2C_MUX_PCA954x")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    single = all(byte.bit_count() <= 1 for byte in traffic.pointers)
    if len(traffic.writes) > 1 and single and not traffic.stored:
        yield Match(Confidence.POSSIBLE, "tca9548a", "one channel at a time")
