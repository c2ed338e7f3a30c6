"""The PCF8563's registers, which Epson's RTC-8564 shares."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Flag, Int8ub, Padding

from i2clab.protocols import rtc
from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.rtc import bcd
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

POINTER = BitStruct(Padding(4), "pointer" / BitsInteger(4))
TICKS_A_MINUTE = (4096 * 60, 64 * 60, 60, 1)
"""The timer's sources."""

_CONTROL_1 = BitStruct(
    "test1" / Flag, Padding(1), "stop" / Flag, Padding(1), "testc" / Flag, Padding(3)
)
_CONTROL_2 = BitStruct(
    Padding(3),
    "ti_tp" / Flag,
    *(name / Field(Flag, access="w0c") for name in ("af", "tf")),
    *(name / Flag for name in ("aie", "tie")),
)
_CLKOUT = BitStruct(
    "fe" / Flag,
    Padding(5),
    "rate" / Field(BitsInteger(2), unit="Hz", value=lambda n: (32768, 1024, 32, 1)[n]),
)
_TIMER_CONTROL = BitStruct(
    "te" / Flag,
    Padding(5),
    "source" / Field(BitsInteger(2), unit="Hz", value=lambda n: round(TICKS_A_MINUTE[n] / 60, 4)),
)
_SECONDS = BitStruct("vl" / Field(Flag, access="w0c"), "seconds" / bcd(7))
_MASK = "ignore" / Flag

CONTROLS = (
    Register("CONTROL_1", 0x00, _CONTROL_1, reset=0x08),
    Register("CONTROL_2", 0x01, _CONTROL_2),
)
TIME = (
    Register("SECONDS", 0x02, _SECONDS, reset=0x80),
    Register("MINUTES", 0x03, BitStruct(Padding(1), "minutes" / bcd(7))),
    Register("HOURS", 0x04, BitStruct(Padding(2), "hours" / bcd(6))),
    Register("DAYS", 0x05, BitStruct(Padding(2), "day" / bcd(6)), reset=1),
    Register("WEEKDAYS", 0x06, BitStruct(Padding(5), "weekday" / BitsInteger(3)), reset=6),
    Register("MONTHS", 0x07, BitStruct("century" / Flag, Padding(2), "month" / bcd(5)), reset=1),
    Register("YEARS", 0x08, BitStruct("year" / bcd(8))),
)
ALARM = (
    Register("MINUTE_ALARM", 0x09, BitStruct(_MASK, "minutes" / bcd(7)), reset=0x80),
    Register("HOUR_ALARM", 0x0A, BitStruct(_MASK, Padding(1), "hours" / bcd(6)), reset=0x80),
    Register("DAY_ALARM", 0x0B, BitStruct(_MASK, Padding(1), "day" / bcd(6)), reset=0x80),
    Register(
        "WEEKDAY_ALARM", 0x0C, BitStruct(_MASK, Padding(4), "weekday" / BitsInteger(3)), reset=0x80
    ),
)
CLKOUT = Register("CLKOUT_CONTROL", 0x0D, _CLKOUT, reset=0x80)
TIMER_CONTROL = Register("TIMER_CONTROL", 0x0E, _TIMER_CONTROL, reset=0x03)
TIMER = Register("TIMER", 0x0F, "count" / Int8ub, volatile=True, help="counts down, then reloads")
REGISTERS = (*CONTROLS, *TIME, *ALARM, CLKOUT, TIMER_CONTROL, TIMER)

LINUX = LinuxBinding("nxp,pcf8563", interrupt=("INT", "low"), config="RTC_DRV_PCF8563")
_SHARE_IN_TABLE = 0.9


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    limits = (*rtc.CLOCK_LIMITS, rtc.DATE_LIMITS, rtc.WEEKDAY_LIMITS, *rtc.MONTH_AND_YEAR_LIMITS)
    addresses, time = {r.address for r in REGISTERS}, [r.address for r in TIME]
    like_an_eeprom = any(len(word) == 2 and len(data) > len(TIME) for word, data in traffic.reads)
    if traffic.has_time(time[0], limits) and not like_an_eeprom:
        in_table = sum(data[0] in addresses for data in traffic.writes)
        if in_table >= _SHARE_IN_TABLE * len(traffic.writes) or time[0] in traffic.stored:
            yield Match(Confidence.CERTAIN, "pcf8563", "a valid time")
    elif traffic.reads and traffic.pointers <= addresses and len({*time} - traffic.pointers) <= 1:
        yield Match(Confidence.LIKELY, "pcf8563", "its time registers")
