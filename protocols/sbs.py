"""The commands of a smart battery, as in the Smart Battery Data Specification 1.1."""

from collections.abc import Iterator
from typing import Any

from construct import BitsInteger, BitStruct, ByteSwapped, Enum, Flag, Int16sl, Int16ul, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match
from i2clab.protocols.smbus import SMBusCommand, block, pec_reason, replies, value

NOT_APPLICABLE = 0xFFFF
"""A time to empty while it is not discharging, or to full while it is not charging."""
FIRST_YEAR = 1980
OPTIONAL_CODES = {0x2F: 5, 0x3C: 4, 0x3D: 3, 0x3E: 2, 0x3F: 1}
"""The number of each OptionalMfgFunction."""

_VOLTS = Field(Int16ul, unit="V", value=lambda n: n / 1000, digits=3)
_AMPS = Field(Int16sl, unit="A", value=lambda n: n / 1000, digits=3)
_WANTED_AMPS = Field(Int16ul, unit="A", value=lambda n: n / 1000, digits=3)
_CELSIUS = Field(Int16ul, unit="°C", value=lambda n: n / 10 - 273.15, digits=2)
_PERCENT, _MINUTES = Field(Int16ul, unit="%"), Field(Int16ul, unit="min")
_COUNT = Field(Int16ul, value=int)
_CAPACITY = "mAh, or 10 mWh with CAPACITY_MODE"
_FIXED = Field(Flag, access="ro", volatile=False)

_MODE = BitStruct(
    "CAPACITY_MODE" / Flag,
    "CHARGER_MODE" / Flag,
    "ALARM_MODE" / Field(Flag, volatile=True),
    Padding(3),
    "PRIMARY_BATTERY" / Flag,
    "CHARGE_CONTROLLER_ENABLED" / Flag,
    "CONDITION_FLAG" / Field(Flag, access="ro"),
    Padding(5),
    "PRIMARY_BATTERY_SUPPORT" / _FIXED,
    "INTERNAL_CHARGE_CONTROLLER" / _FIXED,
)
_ERRORS = "ok busy reserved_command unsupported_command access_denied overflow bad_size unknown"
_STATUS = BitStruct(
    "OVER_CHARGED_ALARM" / Flag,
    "TERMINATE_CHARGE_ALARM" / Flag,
    Padding(1),
    "OVER_TEMP_ALARM" / Flag,
    "TERMINATE_DISCHARGE_ALARM" / Flag,
    Padding(1),
    "REMAINING_CAPACITY_ALARM" / Flag,
    "REMAINING_TIME_ALARM" / Flag,
    "INITIALIZED" / Flag,
    "DISCHARGING" / Flag,
    "FULLY_CHARGED" / Flag,
    "FULLY_DISCHARGED" / Flag,
    "error" / Enum(BitsInteger(4), **{name: code for code, name in enumerate(_ERRORS.split())}),
)
_SPECIFICATION = BitStruct(
    "ip_scale" / BitsInteger(4),
    "v_scale" / BitsInteger(4),
    "version" / Enum(BitsInteger(4), **{"1.0": 1, "1.1": 2, "1.1 with PEC": 3}),
    "revision" / BitsInteger(4),
)
_DATE = BitStruct(
    "year" / Field(BitsInteger(7), value=lambda n: FIRST_YEAR + n),
    "month" / BitsInteger(4),
    "day" / BitsInteger(5),
)


def _reading(name: str, code: int, quantity: str, schema: Any, help: str = "") -> SMBusCommand:
    return value(name, code, quantity / schema, "ro", help=help)


def _constant(name: str, code: int, schema: Any, **more: Any) -> SMBusCommand:
    return value(name, code, schema, "ro", volatile=False, **more)


COMMANDS = (
    value("ManufacturerAccess", 0x00, Int16ul, volatile=True),
    value("RemainingCapacityAlarm", 0x01, Int16ul, help=_CAPACITY),
    value("RemainingTimeAlarm", 0x02, _MINUTES, reset=10),
    value("BatteryMode", 0x03, ByteSwapped(_MODE)),
    value("AtRate", 0x04, Int16sl, help="mA, or 10 mW with CAPACITY_MODE"),
    _reading("AtRateTimeToFull", 0x05, "at_rate_time_to_full", _MINUTES),
    _reading("AtRateTimeToEmpty", 0x06, "at_rate_time_to_empty", _MINUTES),
    value("AtRateOK", 0x07, Int16ul, "ro"),
    _reading("Temperature", 0x08, "temperature", _CELSIUS),
    _reading("Voltage", 0x09, "voltage", _VOLTS),
    _reading("Current", 0x0A, "current", _AMPS),
    _reading("AverageCurrent", 0x0B, "average_current", _AMPS),
    _reading("MaxError", 0x0C, "max_error", _PERCENT),
    _reading("RelativeStateOfCharge", 0x0D, "charge", _PERCENT),
    _reading("AbsoluteStateOfCharge", 0x0E, "absolute_charge", _PERCENT),
    _reading("RemainingCapacity", 0x0F, "remaining_capacity", Int16ul, _CAPACITY),
    _reading("FullChargeCapacity", 0x10, "capacity", Int16ul, _CAPACITY),
    _reading("RunTimeToEmpty", 0x11, "time_to_empty", _MINUTES),
    _reading("AverageTimeToEmpty", 0x12, "average_time_to_empty", _MINUTES),
    _reading("AverageTimeToFull", 0x13, "average_time_to_full", _MINUTES),
    _reading("ChargingCurrent", 0x14, "charging_current", _WANTED_AMPS),
    _reading("ChargingVoltage", 0x15, "charging_voltage", _VOLTS),
    value("BatteryStatus", 0x16, ByteSwapped(_STATUS), "ro"),
    _reading("CycleCount", 0x17, "cycles", _COUNT),
    _constant("DesignCapacity", 0x18, Int16ul, help=_CAPACITY),
    _constant("DesignVoltage", 0x19, _VOLTS),
    _constant("SpecificationInfo", 0x1A, ByteSwapped(_SPECIFICATION), reset=0x0031),
    _constant("ManufactureDate", 0x1B, ByteSwapped(_DATE), reset=0x586F),
    _constant("SerialNumber", 0x1C, Int16ul, reset=0x0001),
    block("ManufacturerName", 0x20, "ro"),
    block("DeviceName", 0x21, "ro"),
    block("DeviceChemistry", 0x22, "ro"),
    block("ManufacturerData", 0x23, "ro"),
)
BY_NAME = {command.name: command for command in COMMANDS}
BY_CODE = {command.code: command for command in COMMANDS}

CAPACITIES = ("RemainingCapacityAlarm", "RemainingCapacity", "FullChargeCapacity", "DesignCapacity")
"""CAPACITY_MODE gives their unit, and that of AtRate."""
VOLTAGES, CURRENTS = ("Voltage", "DesignVoltage"), ("Current", "AverageCurrent")
"""SpecificationInfo can scale these, and the capacities."""

LINUX = LinuxBinding("sbs,sbs-battery", config="BATTERY_SBS")

_TELLING = {0x03, 0x0A, 0x10, 0x17, 0x18, 0x19, 0x1B, 0x1C, 0x20, 0x21, 0x22}
"""onsemi's LC709203F has the address, the PEC and many of the codes, but not these."""
_INITIALIZED = 0x80


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like a smart battery's."""
    found = list(replies(traffic, BY_CODE))
    fitting = [reply for reply in found if reply.fits]
    codes = {reply.command.code for reply in fitting}
    statuses = traffic.answers(BY_NAME["BatteryStatus"].code)
    is_telling = codes & _TELLING or any(data[0] & _INITIALIZED for data in statuses)
    if len(codes) > 1 and is_telling and 2 * len(fitting) > len(found):
        has_pec = any(reply.has_pec for reply in fitting)
        confidence = Confidence.CERTAIN if has_pec else Confidence.LIKELY
        reason = pec_reason(found) if has_pec else "its commands"
        yield Match(confidence, "sbs", reason, family="a smart battery")
