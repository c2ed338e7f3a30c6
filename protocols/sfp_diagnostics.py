"""An SFP module's diagnostics, at SFF-8472's address A2h. Its cells follow those of A0h."""

import math
from collections.abc import Callable
from typing import NamedTuple

from construct import (
    BitsInteger,
    BitStruct,
    Bytes,
    Flag,
    Float32b,
    Int8ub,
    Int16sb,
    Int16ub,
    Padding,
    Struct,
)

from i2clab.protocols.fields import Field
from i2clab.protocols.memory_map import WINDOW, ByteSum, Record
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register
from i2clab.protocols.sfp import flag_record
from i2clab.protocols.units import hex_bytes

A2 = WINDOW
UPPER_HALF = range(A2 + 128, A2 + WINDOW)
USER_EEPROM = range(A2 + 128, A2 + 248)
USER_PAGES = (0, 1)
LIMITS = ("high_alarm", "low_alarm", "high_warning", "low_warning")
_SLOPE_OF_ONE = 256
_RX_POWERS = (4, 3, 2, 1, 0)


class Channel(NamedTuple):
    """Something that a module measures. ``step`` is a calibrated count, in ``unit``."""

    name: str
    step: float
    unit: str
    digits: int
    reading: Register
    limits: Register
    calibration: Register | None

    def quantity(self, counts: float) -> Quantity:
        """Return what these calibrated ``counts`` stand for."""
        return Quantity(self.name, counts * self.step, self.unit, self.digits)

    def text(self, counts: float) -> str:
        """Return these calibrated ``counts`` as text. Optical power is also given in dBm."""
        quantity = self.quantity(counts)
        if self.unit != "mW" or not quantity.value > 0:
            return str(quantity)
        return f"{quantity} ({10 * math.log10(quantity.value):.2f} dBm)"

    def external(self, constants: bytes) -> Callable[[int], float]:
        """Return what calibrates a raw count, with these ``constants`` (section 9.3)."""
        assert self.calibration
        fields = self.calibration.parse(constants)
        if "slope" in fields:
            return lambda raw: raw * fields["slope"] / _SLOPE_OF_ONE + fields["offset"]
        return lambda raw: sum(fields[f"power{n}"] * raw**n for n in _RX_POWERS)


def channel(
    name: str,
    scale: tuple[float, str, int],
    reading: int,
    limits: int,
    calibration: Register | None = None,
) -> Channel:
    """Return the channel ``name``, with a ``scale`` of a step, a unit and decimals.

    ``reading`` and ``limits`` are cells. ``calibration`` has its external constants, if any.
    """
    number = Int16sb if scale in (CELSIUS, _TEC_CURRENT) else Int16ub
    return Channel(
        name,
        *scale,
        Record(name.upper(), reading, name / Field(number, unit=scale[1]), volatile=True),
        Record(f"{name.upper()}_LIMITS", limits, Struct(*(limit / number for limit in LIMITS))),
        calibration,
    )


def _linear(name: str, offset: int) -> Record:
    slope = Field(Int16ub, value=lambda n: n / _SLOPE_OF_ONE)
    schema = Struct("slope" / slope, "offset" / Int16sb)
    reset = bytes.fromhex("01 00 00 00")
    return Record(f"{name}_CAL", A2 + offset, schema, reset=reset, calibration=True)


CELSIUS, VOLTS = (1 / 256, "°C", 2), (1e-4, "V", 4)
MILLIAMPS, MILLIWATTS, _TEC_CURRENT = (0.002, "mA", 3), (1e-4, "mW", 4), (0.1, "mA", 1)
RX_POWER_CAL: Record = Record(
    "RX_POWER_CAL",
    A2 + 56,
    Struct(*(f"power{n}" / Float32b for n in _RX_POWERS)),
    lambda data: ", ".join(f"{name}={n:g}" for name, n in RX_POWER_CAL.parse(data).items()),
    reset=bytes(12) + Float32b.build(1) + bytes(4),
    calibration=True,
)
TEMPERATURE = channel("temperature", CELSIUS, A2 + 96, A2, _linear("TEMPERATURE", 84))
VCC = channel("vcc", VOLTS, A2 + 98, A2 + 8, _linear("VCC", 88))
TX_BIAS = channel("tx_bias", MILLIAMPS, A2 + 100, A2 + 16, _linear("TX_BIAS", 76))
TX_POWER = channel("tx_power", MILLIWATTS, A2 + 102, A2 + 24, _linear("TX_POWER", 80))
RX_POWER = channel("rx_power", MILLIWATTS, A2 + 104, A2 + 32, RX_POWER_CAL)
MEASURED = (TEMPERATURE, VCC, TX_BIAS, TX_POWER, RX_POWER)
OPTIONAL = (
    channel("laser_temperature", CELSIUS, A2 + 106, A2 + 40),
    channel("tec_current", _TEC_CURRENT, A2 + 108, A2 + 48),
)

_SOFT = Field(Flag, access="rw", volatile=False)
_FLAGS = (*(f"{c.name}_{side}" for c in (*MEASURED, *OPTIONAL) for side in ("high", "low")), "", "")
_RATES = BitStruct("high_rate" / BitsInteger(4), "low_rate" / BitsInteger(4))

CC_DMI = Record("CC_DMI", A2 + 95, Int8ub, help="the sum of A2h's bytes 0 to 94")
STATUS = Record(
    "STATUS",
    A2 + 110,
    BitStruct(
        "tx_disable" / Flag,
        "soft_tx_disable" / _SOFT,
        "rs1" / Flag,
        "rs0" / Flag,
        "soft_rs0" / _SOFT,
        "tx_fault" / Flag,
        "rx_los" / Flag,
        "not_ready" / Flag,
    ),
    volatile=True,
)
ALARMS = flag_record("ALARMS", A2 + 112, *_FLAGS, volatile=True)
WARNINGS = flag_record("WARNINGS", A2 + 116, *_FLAGS, volatile=True)
EXT_CONTROL = Record(
    "EXT_CONTROL",
    A2 + 118,
    BitStruct(
        Padding(4), "soft_rs1" / _SOFT, Padding(1), "high_power" / Flag, "power_select" / _SOFT
    ),
    volatile=True,
)
PAGE = Record("PAGE", A2 + 127, Int8ub, access="rw", volatile=True, help="of bytes 128 to 255")
CONTROLS = (
    STATUS,
    Record("TX_EQUALISATION", A2 + 114, _RATES, access="rw", volatile=True),
    Record("RX_EMPHASIS", A2 + 115, _RATES, access="rw", volatile=True),
    EXT_CONTROL,
    PAGE,
)
"""They are 0 after power-on."""
REGISTERS = tuple(
    sorted(
        (
            *(r for c in (*MEASURED, *OPTIONAL) for r in (c.reading, c.limits, c.calibration) if r),
            *(CC_DMI, ALARMS, WARNINGS, *CONTROLS),
            flag_record("CDR", A2 + 119, *[""] * 6, "tx_unlocked", "rx_unlocked", volatile=True),
            Record("VENDOR_CONTROL", A2 + 120, Bytes(7), hex_bytes, access="rw", volatile=True),
        ),
        key=lambda register: register.address,
    )
)
SUM = ByteSum(CC_DMI, A2)
