"""The SHT3x's commands, after its datasheet, version 7. Each word of data has a CRC."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Flag, Int16ub, Int32ub, Padding, Struct

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.commands import Command, Crc8, Setting
from i2clab.protocols.fields import Field
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

CRC = Crc8(0x31, 0xFF, every=2)

SAMPLE = Struct(
    "temperature" / Field(Int16ub, unit="°C", value=lambda n: 175 * n / 65535 - 45, digits=2),
    "humidity" / Field(Int16ub, unit="%", value=lambda n: 100 * n / 65535, digits=2),
)
STATUS = BitStruct(
    "alert_pending" / Flag,
    Padding(1),
    "heater" / Flag,
    Padding(1),
    "humidity_alert" / Flag,
    "temperature_alert" / Flag,
    Padding(3),
    "data_ready" / Flag,  # Reserved, but Sensirion's own driver waits for one of bits 9 to 6.
    Padding(1),
    "was_reset" / Flag,
    Padding(2),
    "command_failed" / Flag,
    "checksum_failed" / Flag,
)
_LIMIT = BitStruct(
    "humidity" / Field(BitsInteger(7), unit="%", value=lambda n: 100 * n / 128, digits=1),
    "temperature" / Field(BitsInteger(9), unit="°C", value=lambda n: 175 * n / 512 - 45, digits=1),
)
HIGH_SET = Setting("HIGH_SET", _LIMIT, reset=0xCD33)
HIGH_CLEAR = Setting("HIGH_CLEAR", _LIMIT, reset=0xC92D)
LOW_CLEAR = Setting("LOW_CLEAR", _LIMIT, reset=0x3869)
LOW_SET = Setting("LOW_SET", _LIMIT, reset=0x3466)
LIMITS = (HIGH_SET, HIGH_CLEAR, LOW_CLEAR, LOW_SET)
SERIAL = Setting("SERIAL", Int32ub, reset=0x0A3B5C71)

_SECONDS = {"HIGH": 0.0125, "MEDIUM": 0.0045, "LOW": 0.0025}
"""A measurement's time at each repeatability. The codes below come in this order."""

SINGLE_SHOTS = (
    *(
        Command(f"MEASURE_{level}", code, reply=SAMPLE, time=_SECONDS[level])
        for level, code in zip(_SECONDS, ("2400", "240B", "2416"), strict=True)
    ),
    *(
        Command(f"HOLD_{level}", code, reply=SAMPLE, time=_SECONDS[level], busy="stretch")
        for level, code in zip(_SECONDS, ("2C06", "2C0D", "2C10"), strict=True)
    ),
)
PERIODIC = {
    Command(f"PERIODIC_{rate:g}HZ_{level}", code): (_SECONDS[level], 1 / rate)
    for rate, codes in (
        (0.5, ("2032", "2024", "202F")),
        (1, ("2130", "2126", "212D")),
        (2, ("2236", "2220", "222B")),
        (4, ("2334", "2322", "2329")),
        (10, ("2737", "2721", "272A")),
    )
    for level, code in zip(_SECONDS, codes, strict=True)
} | {Command("ART", "2B32", help="periodic at 4 Hz, with a faster response"): (0.0125, 0.25)}
"""Each with the time of one measurement, and the period."""

FETCH = Command("FETCH", "E000", reply=SAMPLE, help="the newest sample, once")
BREAK = Command("BREAK", "3093", wait=0.001, help="ends periodic mode")
RESET = Command("RESET", "30A2", time=0.0005, wait=0.001)
HEATER_ON = Command("HEATER_ON", "306D")
HEATER_OFF = Command("HEATER_OFF", "3066")
READ_STATUS = Command("STATUS", "F32D", reply=STATUS)
CLEAR_STATUS = Command("CLEAR_STATUS", "3041")

COMMANDS = (
    *SINGLE_SHOTS,
    *PERIODIC,
    FETCH,
    BREAK,
    RESET,
    HEATER_ON,
    HEATER_OFF,
    READ_STATUS,
    CLEAR_STATUS,
    Command("NO_SLEEP", "303E", help="has no effect here"),
    Command("READ_SERIAL", "3682", reply=SERIAL, wait=0.001),
    Command("HOLD_SERIAL", "3780", reply=SERIAL, busy="stretch"),
    Command("READ_HIGH_SET", "E11F", reply=HIGH_SET),
    Command("READ_HIGH_CLEAR", "E114", reply=HIGH_CLEAR),
    Command("READ_LOW_CLEAR", "E109", reply=LOW_CLEAR),
    Command("READ_LOW_SET", "E102", reply=LOW_SET),
    Command("WRITE_HIGH_SET", "611D", takes=HIGH_SET),
    Command("WRITE_HIGH_CLEAR", "6116", takes=HIGH_CLEAR),
    Command("WRITE_LOW_CLEAR", "610B", takes=LOW_CLEAR),
    Command("WRITE_LOW_SET", "6100", takes=LOW_SET),
)

LINUX = LinuxBinding("sensirion,sht3x", config="SENSORS_SHT3x")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    usual = (*SINGLE_SHOTS, *PERIODIC, FETCH, READ_STATUS)
    if traffic.words & {command.code for command in usual} and traffic.has_checksums(CRC):
        yield Match(Confidence.CERTAIN, "sht31", "its commands, and valid checksums")
