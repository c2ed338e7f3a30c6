"""The TMP102's registers."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Flag, Int16sb, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

RATES = (0.25, 1, 4, 8)
FAULTS = (1, 2, 4, 6)
COUNTS_PER_DEGREE = 16


def unused_bits(extended: bool) -> int:
    """Return how many bits lie below a temperature, in the ``extended`` format or the normal."""
    return 3 if extended else 4


def celsius(word: int, extended: bool) -> float:
    """Return the temperature in a signed ``word``, in the ``extended`` format or the normal."""
    return (word >> unused_bits(extended)) / COUNTS_PER_DEGREE


POINTER = BitStruct(Padding(6), "pointer" / BitsInteger(2))
_RESULT = "temperature" / Field(
    Int16sb, unit="°C", value=lambda word: celsius(word, word & 1), reading="temperature"
)
_LIMIT = "limit" / Field(Int16sb, value=lambda word: f"0x{word & 0xFFFF:04X}")
_CONFIGURATION = BitStruct(
    "one_shot" / Field(Flag, access="ro"),  # Writing 1 starts one; it reads 1 once that has ended.
    "resolution"
    / Field(BitsInteger(2), unit="bits", value=lambda n: 9 + n, access="ro", volatile=False),
    "fault_queue" / Field(BitsInteger(2), unit="in a row", value=FAULTS.__getitem__),
    "active_high" / Flag,
    "interrupt" / Flag,
    "shutdown" / Flag,
    "rate" / Field(BitsInteger(2), unit="Hz", value=RATES.__getitem__),
    "alert" / Field(Flag, access="ro"),
    "extended" / Flag,
    Padding(4),
)

TEMP = Register("TEMP", 0, _RESULT, access="ro", help="left-aligned; bit 0 marks the 13-bit format")
CONFIG = Register("CONFIG", 1, _CONFIGURATION, reset=0x60A0, help="mode, rate and ALERT")
TLOW = Register("TLOW", 2, _LIMIT, reset=0x4B00, help="ALERT clears below this; like TEMP")
THIGH = Register("THIGH", 3, _LIMIT, reset=0x5000, help="ALERT trips at this; like TEMP")
REGISTERS = (TEMP, CONFIG, TLOW, THIGH)

LINUX = LinuxBinding("ti,tmp102", config="SENSORS_TMP102")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    in_table = traffic.pointers <= {register.address for register in REGISTERS}
    if in_table and traffic.gives(CONFIG.address, CONFIG.build()):
        yield Match(Confidence.DISTINCTIVE, "tmp102", "its configuration after a reset")
