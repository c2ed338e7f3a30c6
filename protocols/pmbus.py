"""The commands of PMBus, from Part II of its specification, revision 1.2."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from construct import (
    BitsInteger,
    BitStruct,
    ByteSwapped,
    Enum,
    Flag,
    Int8sl,
    Int8ul,
    Int16sb,
    Int16ul,
    Padding,
    Struct,
)

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.pmbus_formats import LINEAR11_WORD
from i2clab.protocols.registers import Layout
from i2clab.protocols.smbus import (
    BLOCK,
    Payload,
    SMBusCommand,
    block,
    flags,
    process_call,
    send_byte,
    value,
)

ALL_PAGES = 0xFF
MANUFACTURER_CODES = range(0xD0, 0xFE)


class Number(NamedTuple):
    """What the word of a numeric command stands for.

    Args:
        unit: The unit of its number.
        group: The commands of a group share their direct coefficients. VOUT_MODE rules ``vout``.
        reading: For a measurement, the name of its quantity.
    """

    unit: str
    group: str = ""
    reading: str = ""


_VOUT, _VIN = Number("V", "vout"), Number("V", "vin")
_IOUT, _IIN = Number("A", "iout"), Number("A", "iin")
_POWER, _HEAT = Number("W", "power"), Number("°C", "temperature")
_TIME, _RATIO, _SPEED = Number("ms"), Number(""), Number("RPM")

_SETTINGS = {
    _VOUT: {
        0x21: "VOUT_COMMAND",
        0x22: "VOUT_TRIM",
        0x23: "VOUT_CAL_OFFSET",
        0x24: "VOUT_MAX",
        0x25: "VOUT_MARGIN_HIGH",
        0x26: "VOUT_MARGIN_LOW",
        0x2B: "VOUT_MIN",  # Since revision 1.3.
        0x40: "VOUT_OV_FAULT_LIMIT",
        0x42: "VOUT_OV_WARN_LIMIT",
        0x43: "VOUT_UV_WARN_LIMIT",
        0x44: "VOUT_UV_FAULT_LIMIT",
        0x48: "IOUT_OC_LV_FAULT_LIMIT",
        0x5E: "POWER_GOOD_ON",
        0x5F: "POWER_GOOD_OFF",
    },
    _VIN: {
        0x35: "VIN_ON",
        0x36: "VIN_OFF",
        0x55: "VIN_OV_FAULT_LIMIT",
        0x57: "VIN_OV_WARN_LIMIT",
        0x58: "VIN_UV_WARN_LIMIT",
        0x59: "VIN_UV_FAULT_LIMIT",
    },
    _IOUT: {0x46: "IOUT_OC_FAULT_LIMIT", 0x4A: "IOUT_OC_WARN_LIMIT", 0x4B: "IOUT_UC_FAULT_LIMIT"},
    _IIN: {0x5B: "IIN_OC_FAULT_LIMIT", 0x5D: "IIN_OC_WARN_LIMIT"},
    _POWER: {
        0x31: "POUT_MAX",
        0x68: "POUT_OP_FAULT_LIMIT",
        0x6A: "POUT_OP_WARN_LIMIT",
        0x6B: "PIN_OP_WARN_LIMIT",
    },
    _HEAT: {
        0x4F: "OT_FAULT_LIMIT",
        0x51: "OT_WARN_LIMIT",
        0x52: "UT_WARN_LIMIT",
        0x53: "UT_FAULT_LIMIT",
        **{0xC0 + n: f"MFR_MAX_TEMP_{n + 1}" for n in range(3)},
    },
    _TIME: {
        0x60: "TON_DELAY",
        0x61: "TON_RISE",
        0x62: "TON_MAX_FAULT_LIMIT",
        0x64: "TOFF_DELAY",
        0x65: "TOFF_FALL",
        0x66: "TOFF_MAX_WARN_LIMIT",
    },
    _RATIO: {0x29: "VOUT_SCALE_LOOP", 0x2A: "VOUT_SCALE_MONITOR"},
    Number("mV/µs"): {0x27: "VOUT_TRANSITION_RATE"},
    Number("mΩ"): {0x28: "VOUT_DROOP", 0x38: "IOUT_CAL_GAIN"},
    Number("A"): {0x39: "IOUT_CAL_OFFSET"},
    Number("%"): {0x32: "MAX_DUTY"},
    Number("kHz"): {0x33: "FREQUENCY_SWITCH"},
    Number("% or RPM"): {
        c: f"FAN_COMMAND_{n}" for n, c in enumerate((0x3B, 0x3C, 0x3E, 0x3F), start=1)
    },
}
_RATINGS = {
    _VIN: {0xA0: "MFR_VIN_MIN", 0xA1: "MFR_VIN_MAX"},
    _IIN: {0xA2: "MFR_IIN_MAX"},
    _POWER: {0xA3: "MFR_PIN_MAX", 0xA7: "MFR_POUT_MAX"},
    _VOUT: {0xA4: "MFR_VOUT_MIN", 0xA5: "MFR_VOUT_MAX"},
    _IOUT: {0xA6: "MFR_IOUT_MAX"},
    _HEAT: {0xA8: "MFR_TAMBIENT_MAX", 0xA9: "MFR_TAMBIENT_MIN"},
}
_READINGS = {
    _VIN: {0x88: "READ_VIN", 0x8A: "READ_VCAP"},
    _IIN: {0x89: "READ_IIN"},
    _VOUT: {0x8B: "READ_VOUT"},
    _IOUT: {0x8C: "READ_IOUT"},
    _HEAT: {0x8D + n: f"READ_TEMPERATURE_{n + 1}" for n in range(3)},
    _SPEED: {0x90 + n: f"READ_FAN_SPEED_{n + 1}" for n in range(4)},
    Number("%"): {0x94: "READ_DUTY_CYCLE"},
    Number("kHz"): {0x95: "READ_FREQUENCY"},
    _POWER: {0x96: "READ_POUT", 0x97: "READ_PIN"},
}
SIGNED_VOLTAGES = ("VOUT_TRIM", "VOUT_CAL_OFFSET")
ABSOLUTE_VOLTAGES = ("VOUT_COMMAND", "VOUT_MIN", "VOUT_MAX", "READ_VOUT", *SIGNED_VOLTAGES)
"""They stay in volts where VOUT_MODE makes the margins and limits relative."""


def _numbers() -> Iterator[tuple[SMBusCommand, Number]]:
    for table, access in ((_SETTINGS, "rw"), (_RATINGS, "ro"), (_READINGS, "ro")):
        for number, names in table.items():
            for code, name in names.items():
                measured = table is _READINGS
                schema = LINEAR11_WORD if measured and number is not _VOUT else Int16ul
                note = f"{number.unit}, as VOUT_MODE says" if number is _VOUT else number.unit
                command = value(name, code, schema, access, volatile=measured, help=note)
                reading = name.removeprefix("READ_").removesuffix("_1").lower()
                yield command, number._replace(reading=reading if measured else "")


NUMBERS = dict(_numbers())


def _enum(width: int, *names: str) -> Any:
    return Enum(BitsInteger(width), **{name: code for code, name in enumerate(names)})


def _response(name: str, code: int, *actions: str) -> SMBusCommand:
    fields = "response" / _enum(2, *actions), "retries" / BitsInteger(3), "delay" / BitsInteger(3)
    return value(f"{name}_FAULT_RESPONSE", code, BitStruct(*fields))


def _fan_config(*fans: int) -> Any:
    pulses = Field(BitsInteger(2), value=lambda n: n + 1)
    parts = {"installed": Flag, "in_rpm": Flag, "pulses": pulses}
    return BitStruct(*(f"fan_{n}_{name}" / part for n in fans for name, part in parts.items()))


_ON_FAULT = "ignore", "delay", "shut_down", "off_while_present"
_ON_OVERCURRENT = "limit", "limit_above_voltage", "delay", "shut_down"
_RESPONSES = (
    *(
        _response(name, code, *_ON_FAULT)
        for name, code in {
            "VOUT_OV": 0x41,
            "VOUT_UV": 0x45,
            "IOUT_OC_LV": 0x49,
            "OT": 0x50,
            "UT": 0x54,
            "VIN_OV": 0x56,
            "VIN_UV": 0x5A,
            "TON_MAX": 0x63,
            "POUT_OP": 0x69,
        }.items()
    ),
    _response("IOUT_OC", 0x47, *_ON_OVERCURRENT),
    _response("IOUT_UC", 0x4C, *_ON_OVERCURRENT),
    _response("IIN_OC", 0x5C, *_ON_OVERCURRENT),
)

_LOW = "BUSY OFF VOUT_OV_FAULT IOUT_OC_FAULT VIN_UV_FAULT TEMPERATURE CML NONE_OF_THE_ABOVE"
_STATUS_BITS = {
    "BYTE": _LOW,
    "WORD": f"VOUT IOUT_POUT INPUT MFR_SPECIFIC POWER_GOOD_N FANS OTHER UNKNOWN {_LOW}",
    "VOUT": "VOUT_OV_FAULT VOUT_OV_WARNING VOUT_UV_WARNING VOUT_UV_FAULT "
    "VOUT_MAX_WARNING TON_MAX_FAULT TOFF_MAX_WARNING TRACKING_ERROR",
    "IOUT": "IOUT_OC_FAULT IOUT_OC_LV_FAULT IOUT_OC_WARNING IOUT_UC_FAULT "
    "CURRENT_SHARE_FAULT POWER_LIMITING POUT_OP_FAULT POUT_OP_WARNING",
    "INPUT": "VIN_OV_FAULT VIN_OV_WARNING VIN_UV_WARNING VIN_UV_FAULT "
    "OFF_FOR_LOW_VIN IIN_OC_FAULT IIN_OC_WARNING PIN_OP_WARNING",
    "TEMPERATURE": "OT_FAULT OT_WARNING UT_WARNING UT_FAULT - - - -",
    "CML": "INVALID_COMMAND INVALID_DATA PEC_FAILED MEMORY_FAULT "
    "PROCESSOR_FAULT - OTHER_COMMUNICATION_FAULT OTHER_LOGIC_FAULT",
    "OTHER": "- - INPUT_A_FUSE INPUT_B_FUSE INPUT_A_ORING INPUT_B_ORING OUTPUT_ORING -",
    "MFR_SPECIFIC": " ".join(f"MFR_{bit}" for bit in range(7, -1, -1)),
    "FANS_1_2": "FAN_1_FAULT FAN_2_FAULT FAN_1_WARNING FAN_2_WARNING "
    "FAN_1_OVERRIDDEN FAN_2_OVERRIDDEN AIRFLOW_FAULT AIRFLOW_WARNING",
    "FANS_3_4": "FAN_3_FAULT FAN_4_FAULT FAN_3_WARNING FAN_4_WARNING "
    "FAN_3_OVERRIDDEN FAN_4_OVERRIDDEN - -",
}
STATUSES = tuple(
    value(f"STATUS_{name}", code, flags(bits), "w1c")
    for code, (name, bits) in enumerate(_STATUS_BITS.items(), start=0x78)
)

_OPERATION = BitStruct(
    "output" / _enum(2, "off", "soft_off", "on"),
    "margin" / _enum(2, "none", "low", "high"),
    "margin_faults" / _enum(2, "none", "ignore", "act"),
    Padding(2),
)
_ON_OFF_CONFIG = flags("- - - controlled by_operation by_pin active_high fast_off")
_CAPABILITY = BitStruct(
    "pec" / Flag,
    "speed" / _enum(2, "100kHz", "400kHz", "1MHz"),
    "smbalert" / Flag,
    "half_precision" / Flag,
    Padding(3),
)
_QUERY = BitStruct(
    "supported" / Flag,
    "writable" / Flag,
    "readable" / Flag,
    "format" / _enum(3, "linear", "signed", "half", "direct", "byte", "vid", "own", "none"),
    Padding(2),
)
_VOUT_MODE = BitStruct(
    "relative" / Flag,
    "mode" / _enum(2, "linear", "vid", "direct", "half"),
    "parameter" / BitsInteger(5, signed=True),
)
_INTERLEAVE = ByteSwapped(
    BitStruct(Padding(4), *(name / BitsInteger(4) for name in ("group", "units", "order")))
)
_VERSION = _enum(4, "1.0", "1.1", "1.2", "1.3", "1.4")
_REVISION = BitStruct("part_1" / _VERSION, "part_2" / _VERSION)
# A layout of several fields has one byte order, so the reply is declared from its end.
_COEFFICIENTS = ByteSwapped(Struct("r" / Int8sl, "b" / Int16sb, "m" / Int16sb))
_INVENTORY = "MFR_ID", "MFR_MODEL", "MFR_REVISION", "MFR_LOCATION", "MFR_DATE", "MFR_SERIAL"

_OTHERS = (
    value("PAGE", 0x00, Int8ul),
    value("OPERATION", 0x01, _OPERATION, reset=0x80),
    value("ON_OFF_CONFIG", 0x02, _ON_OFF_CONFIG, reset=0x1A),
    send_byte("CLEAR_FAULTS", 0x03),
    value("PHASE", 0x04, Int8ul, reset=0xFF),
    block("PAGE_PLUS_WRITE", 0x05, "wo"),
    process_call("PAGE_PLUS_READ", 0x06),
    value("WRITE_PROTECT", 0x10, Int8ul),
    send_byte("STORE_DEFAULT_ALL", 0x11),
    send_byte("RESTORE_DEFAULT_ALL", 0x12),
    value("STORE_DEFAULT_CODE", 0x13, Int8ul, "wo"),
    value("RESTORE_DEFAULT_CODE", 0x14, Int8ul, "wo"),
    send_byte("STORE_USER_ALL", 0x15),
    send_byte("RESTORE_USER_ALL", 0x16),
    value("STORE_USER_CODE", 0x17, Int8ul, "wo"),
    value("RESTORE_USER_CODE", 0x18, Int8ul, "wo"),
    value("CAPABILITY", 0x19, _CAPABILITY, "ro", reset=0xB0, volatile=False),
    process_call("QUERY", 0x1A, Int8ul, _QUERY),
    SMBusCommand(
        "SMBALERT_MASK",
        0x1B,
        write=Payload(Layout("SMBALERT_MASK", Struct("status" / Int8ul, "mask" / Int8ul))),
        argument=BLOCK,
        read=Payload(Layout("SMBALERT_MASK", Int8ul), is_block=True),
        help="write word, or block process call",
    ),
    value("VOUT_MODE", 0x20, _VOUT_MODE, reset=0x17),
    process_call("COEFFICIENTS", 0x30, Struct("code" / Int8ul, "read" / Flag), _COEFFICIENTS),
    value("INTERLEAVE", 0x37, _INTERLEAVE),
    value("FAN_CONFIG_1_2", 0x3A, _fan_config(1, 2), reset=0x80),
    value("FAN_CONFIG_3_4", 0x3D, _fan_config(3, 4)),
    block("READ_EIN", 0x86, "ro"),
    block("READ_EOUT", 0x87, "ro"),
    value("PMBUS_REVISION", 0x98, _REVISION, "ro", reset=0x22, volatile=False),
    *(block(name, code) for code, name in enumerate(_INVENTORY, start=0x99)),
    block("APP_PROFILE_SUPPORT", 0x9F, "ro"),
    block("MFR_EFFICIENCY_LL", 0xAA, "ro"),
    block("MFR_EFFICIENCY_HL", 0xAB, "ro"),
    value("MFR_PIN_ACCURACY", 0xAC, Int8ul, "ro", volatile=False),
    block("IC_DEVICE_ID", 0xAD, "ro"),
    block("IC_DEVICE_REV", 0xAE, "ro"),
    *(block(f"USER_DATA_{n:02}", 0xB0 + n) for n in range(16)),
)
COMMANDS = tuple(sorted((*NUMBERS, *_RESPONSES, *STATUSES, *_OTHERS), key=lambda c: c.code))
BY_NAME = {command.name: command for command in COMMANDS}
BY_CODE = {command.code: command for command in COMMANDS}

LINUX = LinuxBinding("pmbus", config="PMBUS SENSORS_PMBUS")
