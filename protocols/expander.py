"""The four registers that the TCA6408A and PCA9554 share."""

from construct import BitStruct, Flag

from i2clab.protocols.binding import INTERRUPTING_GPIO, LinuxBinding
from i2clab.protocols.registers import Register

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
