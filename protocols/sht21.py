"""The SHT2x's commands, after the SHT21's datasheet, version 5."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Flag, Int32ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.commands import NO_CHECKSUM, Command, Crc8, Setting
from i2clab.protocols.fields import Field
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

CRC = Crc8(0x31, 0x00, every=2)

_TEMPERATURE = BitStruct(
    "temperature"
    / Field(BitsInteger(14), unit="°C", value=lambda n: 175.72 * n / 2**14 - 46.85, digits=2),
    "is_humidity" / Flag,
    Padding(1),
)
_HUMIDITY = BitStruct(
    "humidity" / Field(BitsInteger(14), unit="%", value=lambda n: 125 * n / 2**14 - 6, digits=2),
    "is_humidity" / Flag,
    Padding(1),
)
USER = Setting(
    "USER",
    BitStruct(
        "resolution_high" / BitsInteger(1),
        "low_battery" / Field(Flag, access="ro"),
        Padding(3),
        "heater" / Flag,
        "no_otp_reload" / Flag,
        "resolution_low" / BitsInteger(1),
    ),
    reset=0x3A,
)
SERIAL_B = Setting("SERIAL_B", Int32ub, reset=0x0A3B5C71)
SERIAL_CA = Setting("SERIAL_CA", Int32ub, reset=0x32150080)

RESOLUTIONS = (
    {"temperature": (14, 0.066), "humidity": (12, 0.022)},
    {"temperature": (12, 0.017), "humidity": (8, 0.003)},
    {"temperature": (13, 0.033), "humidity": (10, 0.007)},
    {"temperature": (11, 0.009), "humidity": (11, 0.012)},
)
"""Bits and seconds, for each value of the two resolution bits (Tables 7 and 8)."""
RELOAD_SECONDS = 0.0025
"""What loading the default settings adds to a measurement (5.8)."""
LOW_BATTERY_VOLTS = 2.25

MEASUREMENTS = {
    Command("HOLD_T", 0xE3, reply=_TEMPERATURE, time=0.066, busy="stretch"): "temperature",
    Command("HOLD_RH", 0xE5, reply=_HUMIDITY, time=0.022, busy="stretch"): "humidity",
    Command("MEASURE_T", 0xF3, reply=_TEMPERATURE, time=0.066): "temperature",
    Command("MEASURE_RH", 0xF5, reply=_HUMIDITY, time=0.022): "humidity",
}
RESET = Command("RESET", 0xFE, time=0.005, wait=0.015, help="leaves the heater as it is")
COMMANDS = (
    *MEASUREMENTS,
    Command("WRITE_USER", 0xE6, takes=USER, checksum=NO_CHECKSUM),
    Command("READ_USER", 0xE7, reply=USER),
    RESET,
    Command("READ_SERIAL_B", "FA0F", reply=SERIAL_B, checksum=CRC._replace(every=1)),
    Command("READ_SERIAL_CA", "FCC9", reply=SERIAL_CA),
)

LINUX = LinuxBinding("sensirion,sht21", config="SENSORS_SHT21")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    measuring = {command.code[0] for command in MEASUREMENTS}
    if traffic.pointers & measuring and traffic.pointers <= {c.code[0] for c in COMMANDS}:
        yield Match(
            Confidence.CERTAIN if traffic.has_checksums(CRC) else Confidence.DISTINCTIVE,
            "sht21",
            "its commands",
        )
