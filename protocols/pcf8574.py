"""The PCF8574's one byte. It has no registers and no pointer."""

from construct import BitStruct, Flag

from i2clab.protocols.binding import INTERRUPTING_GPIO, LinuxBinding
from i2clab.protocols.registers import Layout

PORT = Layout(
    "PORT",
    BitStruct(*(f"p{n}" / Flag for n in range(7, -1, -1))),
    reset=0xFF,
    help="written, 0 pulls a pin low and 1 lets it go; read, the pins' levels",
)

LINUX = LinuxBinding(
    "nxp,pcf8574", INTERRUPTING_GPIO, interrupt=("INT", "falling"), config="GPIO_PCF857X"
)
