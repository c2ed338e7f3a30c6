"""The LM75's registers."""

from construct import BitsInteger, BitStruct, Flag, Int16sb, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register

_LIMIT = BitStruct(
    "limit" / Field(BitsInteger(9, signed=True), unit="°C", value=lambda n: n / 2), Padding(7)
)
_CONFIGURATION = BitStruct(
    Padding(3),
    "fault_queue" / Field(BitsInteger(2), unit="in a row", value=lambda n: (1, 2, 4, 6)[n]),
    "active_high" / Flag,
    "interrupt" / Flag,
    "shutdown" / Flag,
)

TEMP = Register(
    "TEMP",
    0,
    "temperature" / Field(Int16sb, unit="°C", value=lambda n: n / 256),
    access="ro",
    help="the last conversion, left-aligned",
)
CONFIG = Register("CONFIG", 1, _CONFIGURATION, help="shutdown, and how OS behaves")
THYST = Register("THYST", 2, _LIMIT, reset=0x4B00, help="OS clears below this")
TOS = Register("TOS", 3, _LIMIT, reset=0x5000, help="OS trips above this")
REGISTERS = (TEMP, CONFIG, THYST, TOS)

LINUX = LinuxBinding("national,lm75", config="SENSORS_LM75")
