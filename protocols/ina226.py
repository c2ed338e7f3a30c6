"""The INA226's registers, and the fields that the INA3221 shares with it."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Enum, Flag, Int16sb, Int16ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.identities import IdRegister, Part, siblings
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
CONVERSION_TIMES = (0.14, 0.204, 0.332, 0.588, 1.1, 2.116, 4.156, 8.244)
"""In milliseconds."""

_TIME = Field(BitsInteger(3), unit="ms", value=CONVERSION_TIMES.__getitem__)
_MODE = Enum(
    BitsInteger(3),
    power_down=0,
    shunt_triggered=1,
    bus_triggered=2,
    both_triggered=3,
    also_power_down=4,
    shunt_continuous=5,
    bus_continuous=6,
    both_continuous=7,
)
TIMING_FIELDS = (
    "averaging" / Field(BitsInteger(3), unit="samples", value=AVERAGES.__getitem__),
    "bus_time" / _TIME,
    "shunt_time" / _TIME,
    "mode" / _MODE,
)
"""The low twelve bits of CONFIG."""
DIE = BitStruct(
    "device" / Field(BitsInteger(12), value=lambda n: f"0x{n:03X}", volatile=False),
    "revision" / BitsInteger(4),
)

_CONFIGURATION = BitStruct("reset" / Field(Flag, access="sc"), Padding(3), *TIMING_FIELDS)
_SHUNT = "voltage" / Field(Int16sb, unit="mV", value=lambda n: n / 400, reading="shunt_voltage")
_BUS = BitStruct(
    Padding(1),
    "voltage" / Field(BitsInteger(15), unit="V", value=lambda n: n / 800, reading="bus_voltage"),
)
_ALERTS = BitStruct(
    "shunt_over" / Flag,
    "shunt_under" / Flag,
    "bus_over" / Flag,
    "bus_under" / Flag,
    "power_over" / Flag,
    "pin_shows_ready" / Flag,
    Padding(5),
    "alert" / Field(Flag, access="ro"),
    "ready" / Field(Flag, access="rc"),
    "overflow" / Field(Flag, access="ro"),
    "active_high" / Flag,
    "latching" / Flag,
)

CONFIG = Register("CONFIG", 0, _CONFIGURATION, reset=0x4127, help="a write starts a conversion")
SHUNT = Register("SHUNT", 1, _SHUNT, access="ro", help="the voltage across the shunt")
BUS = Register("BUS", 2, _BUS, access="ro", help="the voltage on VBUS")
POWER = Register("POWER", 3, Int16ub, access="ro", help="CURRENT x BUS / 20000")
CURRENT = Register("CURRENT", 4, Int16sb, access="ro", help="SHUNT x CALIBRATION / 2048")
CALIBRATION = Register(
    "CALIBRATION",
    5,
    BitStruct(Padding(1), "value" / BitsInteger(15)),
    help="0.00512 / (amperes per count x ohms)",
)
MASK_ENABLE = Register("MASK_ENABLE", 6, _ALERTS, help="what ALERT shows, and the flags")
ALERT_LIMIT = Register("ALERT_LIMIT", 7, Int16ub, help="in the format of what it is compared with")
MANUFACTURER_ID = Register(
    "MANUFACTURER_ID", 0xFE, Int16ub, reset=0x5449, access="ro", volatile=False
)
DIE_ID = Register("DIE_ID", 0xFF, DIE, reset=0x2260, access="ro")
REGISTERS = (
    *(CONFIG, SHUNT, BUS, POWER, CURRENT, CALIBRATION),
    *(MASK_ENABLE, ALERT_LIMIT, MANUFACTURER_ID, DIE_ID),
)

LINUX = LinuxBinding("ti,ina226", "shunt-resistor = <$micro_shunt>;", config="SENSORS_INA2XX")

_DIES = {
    0x226: Part("INA226", "ina226"),
    0x227: Part("INA260"),
    0x322: Part("INA3221", "ina3221"),
}
_NEWER = siblings({0x228: "INA228", 0x237: "INA237", 0x238: "INA238"})
KNOWN_IDS = (
    IdRegister(DIE_ID.address, _DIES, size=2, revision_bits=4),
    IdRegister(0x3F, _NEWER, size=2, revision_bits=4),
)
"""From the datasheets of those that have a model, and published drivers for the others."""


def gives_die_id(traffic: AddressTraffic, die_id: Register) -> bool:
    """Return whether ``traffic`` has a read of ``die_id``, in any revision."""
    words = [data for data in traffic.answers(die_id.address) if len(data) == die_id.size]
    return any(
        die_id.parse(word)["device"] == die_id.parse(die_id.reset)["device"] for word in words
    )


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    in_table = traffic.pointers <= {register.address for register in REGISTERS}
    configs = map(int.from_bytes, traffic.bursts(CONFIG.address, CONFIG.size))
    own = any(config & CONFIG.reserved == CONFIG.reset & CONFIG.reserved for config in configs)
    calibrated = CALIBRATION.address in traffic.stored
    if gives_die_id(traffic, DIE_ID):
        yield Match(Confidence.CERTAIN, "ina226", "its ID")
    elif in_table and calibrated and own:
        yield Match(Confidence.DISTINCTIVE, "ina226", "its configuration, and a calibration")
