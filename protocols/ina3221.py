"""The INA3221's registers."""

from collections.abc import Iterator
from typing import Any

from construct import BitsInteger, BitStruct, Flag, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.ina226 import DIE, MANUFACTURER_ID, TIMING_FIELDS, gives_die_id
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

CHANNELS = (1, 2, 3)


def _shunt_voltage(reading: str = "", bits: int = 13) -> Any:
    number = BitsInteger(bits, signed=True)
    field = Field(number, unit="mV", value=lambda n: n / 25, reading=reading)
    return BitStruct("voltage" / field, Padding(16 - bits))


def _bus_voltage(reading: str = "") -> Any:
    field = Field(BitsInteger(13, signed=True), unit="V", value=lambda n: n / 125, reading=reading)
    return BitStruct("voltage" / field, Padding(3))


def _channel(n: int) -> Iterator[Register]:
    yield Register(f"SHUNT{n}", 2 * n - 1, _shunt_voltage(f"shunt_voltage{n}"), access="ro")
    yield Register(f"BUS{n}", 2 * n, _bus_voltage(f"bus_voltage{n}"), access="ro")
    yield Register(f"CRITICAL{n}", 2 * n + 5, _LIMIT, reset=0x7FF8, help="limits each sample")
    yield Register(f"WARNING{n}", 2 * n + 6, _LIMIT, reset=0x7FF8, help="limits the average")


_LIMIT = _shunt_voltage()
_CONFIGURATION = BitStruct(
    "reset" / Field(Flag, access="sc"), *(f"channel{n}" / Flag for n in CHANNELS), *TIMING_FIELDS
)
_ALERTS = BitStruct(
    Padding(1),
    *(f"summed{n}" / Flag for n in CHANNELS),
    "warning_latching" / Flag,
    "critical_latching" / Flag,
    *(f"critical{n}" / Field(Flag, access="rc") for n in CHANNELS),
    "sum" / Field(Flag, access="rc"),
    *(f"warning{n}" / Field(Flag, access="rc") for n in CHANNELS),
    "power_valid" / Field(Flag, access="ro"),
    "timing_ok" / Field(Flag, access="ro"),
    "ready" / Field(Flag, access="rc"),
)

CONFIG = Register("CONFIG", 0, _CONFIGURATION, reset=0x7127, help="a write starts a conversion")
SUM = Register("SUM", 0x0D, _shunt_voltage("shunt_voltage_sum", bits=15), access="ro")
SUM_LIMIT = Register("SUM_LIMIT", 0x0E, _shunt_voltage(bits=15), reset=0x7FFE)
MASK_ENABLE = Register("MASK_ENABLE", 0x0F, _ALERTS, reset=0x0002, help="the sum, latches, flags")
VALID_UPPER = Register("VALID_UPPER", 0x10, _bus_voltage(), reset=0x2710, help="PV rises here")
VALID_LOWER = Register("VALID_LOWER", 0x11, _bus_voltage(), reset=0x2328, help="PV falls below")
DIE_ID = Register("DIE_ID", 0xFF, DIE, reset=0x3220, access="ro")
REGISTERS = (
    CONFIG,
    *sorted((register for n in CHANNELS for register in _channel(n)), key=lambda r: r.address),
    *(SUM, SUM_LIMIT, MASK_ENABLE, VALID_UPPER, VALID_LOWER, MANUFACTURER_ID, DIE_ID),
)

_INPUTS = "".join(
    f" input@{n - 1} {{ reg = <{n - 1}>; shunt-resistor-micro-ohms = <$micro_shunt{n}>; }};"
    for n in CHANNELS
)
LINUX = LinuxBinding(
    "ti,ina3221", f"#address-cells = <1>; #size-cells = <0>;{_INPUTS}", config="SENSORS_INA3221"
)
_ALL_CHANNELS = 0x70
"""In CONFIG's first byte. An INA219 and an INA226 never have all three bits set."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    in_table = traffic.pointers <= {register.address for register in REGISTERS}
    words = all(len(data) in (1, 3) for data in traffic.writes)
    configs = traffic.bursts(CONFIG.address, CONFIG.size)
    if gives_die_id(traffic, DIE_ID):
        yield Match(Confidence.CERTAIN, "ina3221", "its ID")
    elif in_table and words and any(high & 0xF0 == _ALL_CHANNELS for high, _ in configs):
        yield Match(Confidence.LIKELY, "ina3221", "a configuration with three channels")
