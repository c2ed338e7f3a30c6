"""The DS3231's registers."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Flag, Int8sb, Padding

from i2clab.protocols import rtc
from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.rtc import HOUR_FIELDS, Hours, bcd
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

_MASK = "ignore" / Flag
_ALARM_MINUTES = BitStruct(_MASK, "minutes" / bcd(7))
_ALARM_HOURS = BitStruct(_MASK, *HOUR_FIELDS)
_ALARM_DAY = BitStruct(_MASK, "weekly" / Flag, "day" / bcd(6))
_CONTROL = BitStruct(
    "eosc" / Flag,
    "bbsqw" / Flag,
    "conv" / Field(Flag, volatile=True),
    "rate" / Field(BitsInteger(2), unit="Hz", value=lambda n: (1, 1024, 4096, 8192)[n]),
    *(name / Flag for name in ("intcn", "a2ie", "a1ie")),
)
_STATUS = BitStruct(
    "osf" / Field(Flag, access="w0c"),
    Padding(3),
    "en32khz" / Flag,
    "bsy" / Field(Flag, access="ro"),
    *(name / Field(Flag, access="w0c") for name in ("a2f", "a1f")),
)
_QUARTERS = BitStruct(
    "quarters" / Field(BitsInteger(2), unit="°C", value=lambda n: n / 4), Padding(6)
)

HOURS = Hours("HOURS", 0x02, BitStruct(Padding(1), *HOUR_FIELDS))
TIME = (
    Register("SECONDS", 0x00, BitStruct(Padding(1), "seconds" / bcd(7))),
    Register("MINUTES", 0x01, BitStruct(Padding(1), "minutes" / bcd(7))),
    HOURS,
    Register("DAY", 0x03, BitStruct(Padding(5), "day" / BitsInteger(3)), reset=1),
    Register("DATE", 0x04, BitStruct(Padding(2), "date" / bcd(6)), reset=1),
    Register("MONTH", 0x05, BitStruct("century" / Flag, Padding(2), "month" / bcd(5)), reset=1),
    Register("YEAR", 0x06, BitStruct("year" / bcd(8))),
)
REGISTERS = (
    *TIME,
    Register("A1_SECONDS", 0x07, BitStruct(_MASK, "seconds" / bcd(7))),
    Register("A1_MINUTES", 0x08, _ALARM_MINUTES),
    Hours("A1_HOURS", 0x09, _ALARM_HOURS),
    Register("A1_DAY", 0x0A, _ALARM_DAY),
    Register("A2_MINUTES", 0x0B, _ALARM_MINUTES),
    Hours("A2_HOURS", 0x0C, _ALARM_HOURS),
    Register("A2_DAY", 0x0D, _ALARM_DAY),
    Register("CONTROL", 0x0E, _CONTROL, reset=0x1C),
    Register("STATUS", 0x0F, _STATUS, reset=0x88),
    Register("AGING", 0x10, "offset" / Int8sb),
    Register("TEMP_MSB", 0x11, "degrees" / Field(Int8sb, unit="°C"), access="ro"),
    Register("TEMP_LSB", 0x12, _QUARTERS, access="ro"),
)

LINUX = LinuxBinding("maxim,ds3231", interrupt=("INT", "falling"), config="RTC_DRV_DS1307")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    own = {r.address for r in REGISTERS if r.name in ("CONTROL", "STATUS", "TEMP_MSB")}
    in_table = traffic.pointers <= {register.address for register in REGISTERS}
    if (
        traffic.has_time(TIME[0].address, rtc.MAXIM_TIME_LIMITS)
        and traffic.pointers & own
        and in_table
    ):
        yield Match(Confidence.LIKELY, "ds3231", "a valid time, and its control or status register")
