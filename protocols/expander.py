"""The four registers that the TCA6408A and PCA9554 share."""

from collections.abc import Iterator

from construct import BitStruct, Flag

from i2clab.protocols.binding import INTERRUPTING_GPIO, LinuxBinding
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import LCD_ENABLE, AddressTraffic, Confidence, Match

_PORT = BitStruct(*(f"p{n}" / Flag for n in range(7, -1, -1)))

INPUT = Register("INPUT", 0, _PORT, access="ro", help="levels of the pins")
OUTPUT = Register("OUTPUT", 1, _PORT, reset=0xFF, help="levels that the outputs drive")
POLARITY = Register("POLARITY", 2, _PORT, help="1 inverts the pin in INPUT")
CONFIG = Register("CONFIG", 3, _PORT, reset=0xFF, help="1 is an input, 0 an output")
REGISTERS = (INPUT, OUTPUT, POLARITY, CONFIG)

TCA6408A_LINUX = LinuxBinding(
    "ti,tca6408",
    INTERRUPTING_GPIO,
    interrupt=("INT", "low"),
    config="GPIO_PCA953X GPIO_PCA953X_IRQ",
)

PCA9554_LINUX = LinuxBinding(
    "nxp,pca9554",
    INTERRUPTING_GPIO,
    interrupt=("INT", "low"),
    config="GPIO_PCA953X GPIO_PCA953X_IRQ",
)


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    in_table = len(traffic.pointers) > 1 and traffic.pointers <= {r.address for r in REGISTERS}
    if in_table and CONFIG.address in traffic.stored and not traffic.is_strobed(LCD_ENABLE):
        name = "tca6408a" if traffic.address in (0x20, 0x21) else "pca9554"
        yield Match(Confidence.POSSIBLE, name, "its four registers", family="a PCA9554 or TCA6408A")
