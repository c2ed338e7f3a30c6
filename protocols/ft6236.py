"""The FT6236's registers, from the application note at the end of the FT6X36 datasheet."""

from collections.abc import Iterator
from typing import NamedTuple

from construct import BitsInteger, BitStruct, Enum, Int8ub, Int16ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.identities import IdRegister, Part
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

CHIP_IDS = (0x06, 0x36, 0x64)
"""Of the FT6206, FT6236 and FT6336, which have the same registers."""
GESTURES = Enum(
    Int8ub, none=0, up=0x10, right=0x14, down=0x18, left=0x1C, zoom_in=0x48, zoom_out=0x49
)
_EVENTS = Enum(BitsInteger(2), press=0, lift=1, contact=2, none=3)
_X = BitStruct("event" / _EVENTS, "spare" / BitsInteger(2), "x" / BitsInteger(12))
_Y = BitStruct("id" / BitsInteger(4), "y" / BitsInteger(12))
_MISC = BitStruct("area" / BitsInteger(4), "spare" / BitsInteger(4))
_MODE = BitStruct(Padding(1), "mode" / Enum(BitsInteger(3), working=0, factory=4), Padding(4))


class Point(NamedTuple):
    """The registers of one touch point."""

    x: Register
    y: Register
    weight: Register
    misc: Register


def _point(name: str, first: int) -> Point:
    return Point(
        Register(f"{name}_X", first, _X, reset=0xFFFF, access="ro", shadowed=True),
        Register(f"{name}_Y", first + 2, _Y, reset=0xFFFF, access="ro", shadowed=True),
        Register(f"{name}_WEIGHT", first + 4, reset=0xFF, access="ro", shadowed=True),
        Register(f"{name}_MISC", first + 5, _MISC, reset=0xFF, access="ro", shadowed=True),
    )


POINTS = (_point("P1", 0x03), _point("P2", 0x09))
TD_STATUS = Register(
    "TD_STATUS",
    0x02,
    BitStruct(Padding(4), "touches" / Enum(BitsInteger(4), none=0, one=1, two=2)),
    access="ro",
    shadowed=True,
)
CIPHER = Register("CIPHER", 0xA3, reset=0x36, access="ro", volatile=False, help="the chip's ID")
PWR_MODE = Register("PWR_MODE", 0xA5, Enum(Int8ub, active=0, monitor=1, hibernate=3), volatile=True)
REGISTERS = (
    Register("DEV_MODE", 0x00, _MODE),
    Register("GEST_ID", 0x01, GESTURES, access="ro", shadowed=True),
    TD_STATUS,
    *(register for point in POINTS for register in point),
    Register("TH_GROUP", 0x80, reset=0x16, help="threshold for a touch"),
    Register("TH_DIFF", 0x85, help="filter coefficient"),
    Register("CTRL", 0x86, Enum(Int8ub, stay_active=0, auto_monitor=1), reset=1),
    Register("TIMEENTERMONITOR", 0x87, reset=0x0A),
    Register("PERIODACTIVE", 0x88, reset=0x0E),
    Register("PERIODMONITOR", 0x89, reset=0x28),
    Register("RADIAN_VALUE", 0x91, reset=0x0A),
    Register("OFFSET_LEFT_RIGHT", 0x92, reset=0x19),
    Register("OFFSET_UP_DOWN", 0x93, reset=0x19),
    Register("DISTANCE_LEFT_RIGHT", 0x94, reset=0x19),
    Register("DISTANCE_UP_DOWN", 0x95, reset=0x19),
    Register("DISTANCE_ZOOM", 0x96, reset=0x32),
    Register("LIB_VER", 0xA1, Int16ub, reset=0x0001, access="ro", volatile=False),
    CIPHER,
    Register("G_MODE", 0xA4, Enum(Int8ub, polling=0, trigger=1), reset=1),
    PWR_MODE,
    Register("FIRMID", 0xA6, reset=0x01, access="ro", volatile=False),
    Register("FOCALTECH_ID", 0xA8, reset=0x11, access="ro", volatile=False),
    Register("RELEASE_CODE_ID", 0xAF, reset=0x01, access="ro", volatile=False),
    Register("STATE", 0xBC, reset=0x01, volatile=True),
)

LINUX = LinuxBinding(
    "focaltech,ft6236",
    "touchscreen-size-x = <4096>; touchscreen-size-y = <4096>;",
    interrupt=("INT", "falling"),
    config="INPUT_TOUCHSCREEN TOUCHSCREEN_EDT_FT5X06",
)

KNOWN_IDS = (
    IdRegister(
        CIPHER.address,
        {
            chip_id: Part(name, "ft6236")
            for chip_id, name in zip(CHIP_IDS, ("FT6206", "FT6236", "FT6336"), strict=True)
        },
    ),
)


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    if any(data[0] in CHIP_IDS for data in traffic.bursts(CIPHER.address, 1) if traffic.reads):
        yield Match(Confidence.CERTAIN, "ft6236", "its ID")
    reports = traffic.bursts(TD_STATUS.address, TD_STATUS.size + _X.sizeof() + _Y.sizeof())
    if traffic.reads and any(map(_is_touch, reports)):
        yield Match(Confidence.DISTINCTIVE, "ft6236", "its touch reports")


def _is_touch(report: bytes) -> bool:
    x, y = POINTS[0].x.parse(report[1:3]), POINTS[0].y.parse(report[3:])
    return report[0] in (1, 2) and x["event"] == "contact" and not x["spare"] and y["id"] <= 1
