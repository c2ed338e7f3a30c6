"""The ADS1115's registers."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Enum, Flag, Int16sb, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

INPUTS = ("AIN0-AIN1", "AIN0-AIN3", "AIN1-AIN3", "AIN2-AIN3", "AIN0", "AIN1", "AIN2", "AIN3")
FULL_SCALES = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
RATES = (8, 16, 32, 64, 128, 250, 475, 860)

POINTER = BitStruct(Padding(6), "pointer" / BitsInteger(2))
_CODE = "code" / Field(Int16sb, value=lambda n: f"{n / 0x8000:.2%} of full scale")
_CONFIGURATION = BitStruct(
    "os" / Field(Flag, access="ro"),  # Writing 1 starts a conversion; it reads 1 while idle.
    "mux" / Field(BitsInteger(3), value=INPUTS.__getitem__),
    "full_scale" / Field(BitsInteger(3), unit="V", value=FULL_SCALES.__getitem__),
    "mode" / Enum(BitsInteger(1), continuous=0, single=1),
    "rate" / Field(BitsInteger(3), unit="SPS", value=RATES.__getitem__),
    "window" / Flag,
    "active_high" / Flag,
    "latching" / Flag,
    "queue" / Enum(BitsInteger(2), one=0, two=1, four=2, off=3),
)

CONVERSION = Register("CONVERSION", 0, _CODE, access="ro", help="the last result")
CONFIG = Register("CONFIG", 1, _CONFIGURATION, reset=0x8583, help="writing os=1 starts one shot")
LO_THRESH = Register("LO_THRESH", 2, _CODE, reset=0x8000, help="the comparator's low limit")
HI_THRESH = Register("HI_THRESH", 3, _CODE, reset=0x7FFF, help="the comparator's high limit")
REGISTERS = (CONVERSION, CONFIG, LO_THRESH, HI_THRESH)

LINUX = LinuxBinding("ti,ads1115", config="TI_ADS1015")
_TMP102_AFTER_RESET = b"\x60\xa0"
"""That chip has the same four pointers, and a CONFIG of the same size."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    in_table = traffic.pointers <= {register.address for register in REGISTERS}
    configured = any(
        data[0] == CONFIG.address and len(data[1:]) == CONFIG.size for data in traffic.writes
    )
    results = any(request in (b"", bytes([CONVERSION.address])) for request, _ in traffic.reads)
    is_tmp102 = traffic.gives(CONFIG.address, _TMP102_AFTER_RESET)
    if in_table and configured and results and not is_tmp102:
        yield Match(Confidence.DISTINCTIVE, "ads1115", "a configuration word, and results")
