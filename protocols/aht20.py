"""The AHT20's commands, after its datasheet, version 1.0. Only a read carries a CRC."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Flag, Int16ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.commands import Command, Crc8
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Layout
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

_RESULT = BitStruct(
    "busy" / Flag,
    Padding(2),
    "loaded" / Flag,
    "calibrated" / Flag,
    Padding(3),
    "humidity" / Field(BitsInteger(20), unit="%", value=lambda n: 100 * n / 2**20, digits=2),
    "temperature"
    / Field(BitsInteger(20), unit="°C", value=lambda n: 200 * n / 2**20 - 50, digits=2),
)
BUSY = 0x80
MEASURE_SECONDS = 0.075
MEASURE_ARGUMENTS = b"\x33\x00"

RESULT = Command(
    "RESULT", None, reply=_RESULT, checksum=Crc8(0x31, 0xFF, every=None), help="what any read gives"
)
MEASURE = Command("MEASURE", 0xAC, takes=Int16ub, help="with 33 00; sets busy for 75 ms")
RESET = Command("RESET", 0xBA)
_SETUP = Layout("INITIALISE", Int16ub)
INITIALISERS = (
    Command("INITIALISE", 0xBE, takes=_SETUP, help="with 08 00"),
    Command("INITIALISE_AHT10", 0xE1, takes=_SETUP, help="with 08 00"),
)
COMMANDS = (
    Command("STATUS", 0x71, help="may come before a read"),
    MEASURE,
    RESET,
    *INITIALISERS,
    Command("NORMAL_MODE", 0xA8, takes=Int16ub, help="has no effect here"),
    *(
        Command(name, code, takes=Int16ub, help="part of the maker's start-up; has no effect here")
        for name, code in (
            ("SELECT_1B", 0x1B),
            ("SELECT_1C", 0x1C),
            ("SELECT_1E", 0x1E),
            ("RESTORE_1B", 0xBB),
            ("RESTORE_1C", 0xBC),
        )
    ),
    RESULT,
)

LINUX = LinuxBinding("aosong,aht20", config="SENSORS_AHT10")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    if MEASURE.code + MEASURE_ARGUMENTS in traffic.writes:
        yield Match(Confidence.CERTAIN, "aht20", "its measuring command")
