"""The LM75's registers."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Flag, Int16sb, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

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
    "temperature" / Field(Int16sb, unit="°C", value=lambda n: n / 256, reading="temperature"),
    access="ro",
    help="the last conversion, left-aligned",
)
CONFIG = Register("CONFIG", 1, _CONFIGURATION, help="shutdown, and how OS behaves")
THYST = Register("THYST", 2, _LIMIT, reset=0x4B00, help="OS clears below this")
TOS = Register("TOS", 3, _LIMIT, reset=0x5000, help="OS trips above this")
REGISTERS = (TEMP, CONFIG, THYST, TOS)

LINUX = LinuxBinding("national,lm75", config="SENSORS_LM75")
_PLAUSIBLE = range(1, 100)
"""In °C."""
_EIGHTHS, _TWELFTH_BIT = 0x60, 0x10


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    if not traffic.pointers <= {register.address for register in REGISTERS}:
        return
    if any(data[0] == CONFIG.address and len(data[1:]) == 2 for data in traffic.writes):
        return  # Its CONFIG is one byte, and an ADS1115's is two.
    results = [data for request, data in traffic.reads if request in (b"", bytes([TEMP.address]))]
    if results and all(len(d) == 2 and d[0] in _PLAUSIBLE and not d[1] & 0x0F for d in results):
        bits = max(12 if d[1] & _TWELFTH_BIT else 11 if d[1] & _EIGHTHS else 9 for d in results)
        yield Match(
            Confidence.POSSIBLE,
            "lm75",
            "plausible temperatures",
            f",bits={bits}" if bits > 9 else "",
        )
