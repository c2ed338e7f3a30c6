"""The SHT4x's commands, after Table 8 of its datasheet, version 6.1. Each word has a CRC."""

from collections.abc import Iterator

from construct import Int16ub, Int32ub, Struct

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.commands import Command, Crc8, Setting
from i2clab.protocols.fields import Field
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

CRC = Crc8(0x31, 0xFF, every=2)

SAMPLE = Struct(
    "temperature" / Field(Int16ub, unit="°C", value=lambda n: 175 * n / 65535 - 45, digits=2),
    "humidity" / Field(Int16ub, unit="%", value=lambda n: 125 * n / 65535 - 6, digits=2),
)
SERIAL = Setting("SERIAL", Int32ub, reset=0x0A3B5C71)


def _measurement(name: str, code: int, seconds: float) -> Command:
    return Command(name, code, reply=SAMPLE, time=seconds, busy="nack-read")


MEASURE_HIGH = _measurement("MEASURE_HIGH", 0xFD, 0.0069)
MEASUREMENTS = (
    MEASURE_HIGH,
    _measurement("MEASURE_MEDIUM", 0xF6, 0.0037),
    _measurement("MEASURE_LOW", 0xE0, 0.0013),
)
HEATER_PULSES = (
    _measurement("HEAT_200MW_1S", 0x39, 1 + MEASURE_HIGH.time),
    _measurement("HEAT_200MW_100MS", 0x32, 0.1 + MEASURE_HIGH.time),
    _measurement("HEAT_110MW_1S", 0x2F, 1 + MEASURE_HIGH.time),
    _measurement("HEAT_110MW_100MS", 0x24, 0.1 + MEASURE_HIGH.time),
    _measurement("HEAT_20MW_1S", 0x1E, 1 + MEASURE_HIGH.time),
    _measurement("HEAT_20MW_100MS", 0x15, 0.1 + MEASURE_HIGH.time),
)
"""Each ends with a measurement, during which the heater is still on."""
RESET = Command("RESET", 0x94, time=0.0005, wait=0.001, help="also aborts any other command")
COMMANDS = (*MEASUREMENTS, *HEATER_PULSES, Command("READ_SERIAL", 0x89, reply=SERIAL), RESET)

LINUX = LinuxBinding("sensirion,sht4x", config="SENSORS_SHT4x")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    codes = {command.code for command in COMMANDS}
    if traffic.words and traffic.words <= codes and traffic.has_checksums(CRC):
        yield Match(Confidence.CERTAIN, "sht4x", "its commands, and valid checksums")
