"""The TMP117's registers."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Enum, Flag, Int16sb, Int16ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.identities import IdRegister, Part
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

CYCLES = (0.0155, 0.125, 0.25, 0.5, 1, 4, 8, 16)
"""Seconds from one result to the next, unless the averaging takes longer."""
SAMPLES = (1, 8, 32, 64)

_CELSIUS = "temperature" / Field(Int16sb, unit="°C", value=lambda n: n / 128, reading="temperature")
_CONFIGURATION = BitStruct(
    "high_alert" / Field(Flag, access="ro"),
    "low_alert" / Field(Flag, access="rc"),
    "data_ready" / Field(Flag, access="rc"),
    "eeprom_busy" / Field(Flag, access="ro"),
    "mode" / Enum(BitsInteger(2), continuous=0, shutdown=1, also_continuous=2, one_shot=3),
    "cycle" / Field(BitsInteger(3), unit="s", value=CYCLES.__getitem__),
    "averaging" / Field(BitsInteger(2), unit="samples", value=SAMPLES.__getitem__),
    "therm" / Flag,
    "active_high" / Flag,
    "pin_shows_ready" / Flag,
    "soft_reset" / Field(Flag, access="sc"),
    Padding(1),
)
_UNLOCK = BitStruct("unlocked" / Flag, "busy" / Field(Flag, access="ro"), Padding(14))
_ID = BitStruct(
    "revision" / BitsInteger(4),
    "device" / Field(BitsInteger(12), value=lambda n: f"0x{n:03X}", volatile=False),
)

TEMP = Register("TEMP", 0x00, _CELSIUS, reset=0x8000, access="ro", help="the last result")
CONFIG = Register("CONFIG", 0x01, _CONFIGURATION, reset=0x0220, help="flags, mode and timing")
THIGH = Register("THIGH", 0x02, _CELSIUS, reset=0x6000, help="the high limit")
TLOW = Register("TLOW", 0x03, _CELSIUS, reset=0x8000, help="the low limit")
EEPROM_UL = Register("EEPROM_UL", 0x04, _UNLOCK, help="while unlocked, writes are programmed")
EEPROM1 = Register("EEPROM1", 0x05, Int16ub, reset=0x1A2B, help="the unique ID, or scratch")
EEPROM2 = Register("EEPROM2", 0x06, Int16ub, reset=0x3C4D, help="the unique ID, or scratch")
OFFSET = Register("OFFSET", 0x07, _CELSIUS, help="added to each result")
EEPROM3 = Register("EEPROM3", 0x08, Int16ub, reset=0x5E6F, help="the unique ID, or scratch")
DEVICE_ID = Register("DEVICE_ID", 0x0F, _ID, reset=0x0117, access="ro")

REGISTERS = (TEMP, CONFIG, THIGH, TLOW, EEPROM_UL, EEPROM1, EEPROM2, OFFSET, EEPROM3, DEVICE_ID)
IN_EEPROM = (CONFIG, THIGH, TLOW, EEPROM1, EEPROM2, OFFSET, EEPROM3)

LINUX = LinuxBinding("ti,tmp117", config="TMP117")
_ID_BITS = 0x0FFF
"""The rest of DEVICE_ID is the revision."""

KNOWN_IDS = (
    IdRegister(
        DEVICE_ID.address,
        {
            0x0117: Part("TMP117", "tmp117"),
            0x1116: Part("TMP116", nearest="tmp117"),
            0x2117: Part("TMP119", "tmp117"),
        },
        size=2,
    ),
)
"""From Linux's tmp117 and Zephyr's tmp11x."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    words = [data for data in traffic.answers(DEVICE_ID.address) if len(data) == DEVICE_ID.size]
    if any((int.from_bytes(word) ^ DEVICE_ID.reset) & _ID_BITS == 0 for word in words):
        yield Match(Confidence.CERTAIN, "tmp117", "its ID")
