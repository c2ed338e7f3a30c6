"""The TCA9548A's one byte."""

from construct import BitStruct, Flag

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.registers import Layout

CONTROL = Layout(
    "CONTROL",
    BitStruct(*(f"ch{n}" / Flag for n in range(7, -1, -1))),
    help="1 connects the channel, from the next STOP on",
)

LINUX = LinuxBinding("nxp,pca9548", config="I2C_MUX_PCA954x")
