"""The DS1307's registers."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Bytes, Flag, Padding

from i2clab.protocols import ds3231, rtc
from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.rtc import HOUR_FIELDS, Hours, bcd
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

_CONTROL = BitStruct(
    "out" / Flag,
    Padding(2),
    "sqwe" / Flag,
    Padding(2),
    "rate" / Field(BitsInteger(2), unit="Hz", value=lambda n: (1, 4096, 8192, 32768)[n]),
)

TIME = (
    Register("SECONDS", 0x00, BitStruct("ch" / Flag, "seconds" / bcd(7)), reset=0x80),
    Register("MINUTES", 0x01, BitStruct(Padding(1), "minutes" / bcd(7))),
    Hours("HOURS", 0x02, BitStruct(Padding(1), *HOUR_FIELDS)),
    Register("DAY", 0x03, BitStruct(Padding(5), "day" / BitsInteger(3)), reset=1),
    Register("DATE", 0x04, BitStruct(Padding(2), "date" / bcd(6)), reset=1),
    Register("MONTH", 0x05, BitStruct(Padding(3), "month" / bcd(5)), reset=1),
    Register("YEAR", 0x06, BitStruct("year" / bcd(8))),
)
CONTROL = Register("CONTROL", 0x07, _CONTROL, reset=0x03)
RAM = Register("RAM", 0x08, "data" / Bytes(56), help="kept by the battery")
REGISTERS = (*TIME, CONTROL, RAM)

LINUX = LinuxBinding("dallas,ds1307", config="RTC_DRV_DS1307")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    if traffic.has_time(TIME[0].address, rtc.MAXIM_TIME_LIMITS) and not any(
        ds3231.signature(traffic)
    ):
        yield Match(Confidence.DISTINCTIVE, "ds1307", "a valid time", family="a DS1307 or DS3231")
