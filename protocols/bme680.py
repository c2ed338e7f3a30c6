"""The BME680's registers, and what its raw readings and heater settings mean."""

from collections.abc import Iterator
from typing import Any

from construct import (
    BitsInteger,
    BitStruct,
    Flag,
    Int8sb,
    Int8ub,
    Int16sl,
    Int16ul,
    Padding,
    Struct,
)

from i2clab.protocols import bosch
from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.bosch import SAMPLES, Trim
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

PROFILES = 10
FILTER = (1, 2, 4, 8, 16, 32, 64, 128)
"""The measurements that the filter averages over; the datasheet's coefficient is one less."""

# The datasheet has no measurement times. These are the ones of Bosch's own driver.
_WAKE_UP, _SAMPLE, _SWITCHING = 0.001, 0.001963, 4 * 0.000477
GAS_CONVERSION_SECONDS = 5 * 0.000477

# Table 16: for each gas range, a correction of the ADC's gain, and the ohms at mid-scale.
_GAS_GAIN = (1, 1, 1, 1, 1, 0.99, 1, 0.992, 1, 1, 0.998, 0.995, 1, 0.99, 1, 1)
GAS_RANGE_OHMS = (
    *(8e6, 4e6, 2e6, 1e6, 499500.4995, 248262.1648, 125000, 63004.03226),
    *(31281.28128, 15625, 7812.5, 3906.25, 1953.125, 976.5625, 488.28125, 244.140625),
)
GAS_MID_SCALE = 512


def _calibration(name: str, address: int, *rows: tuple[str, Any, int]) -> Register:
    """A block of calibration, from each field's name, type and value. A nameless one is unused."""
    schema = Struct(*(field / kind if field else kind for field, kind, _ in rows))
    reset = schema.build({field: value for field, _, value in rows})
    return Register(name, address, schema, reset=reset, access="ro", calibration=True)


_UNUSED = ("", Padding(1), 0)

# The values are those of one real chip.
CALIB_HEATER = Register(
    "CALIB_HEATER",
    0x00,
    BitStruct(
        "res_heat_val" / BitsInteger(8, signed=True),
        Padding(10),
        "res_heat_range" / BitsInteger(2),
        Padding(12),
        "range_switching_error" / BitsInteger(4, signed=True),
        Padding(4),
    ),
    reset=bytes([48, 0, 0x10, 0, 0]),
    access="ro",
    calibration=True,
)
CALIB_TP = _calibration(
    "CALIB_TP",
    0x8A,
    *(("par_t2", Int16sl, 26469), ("par_t3", Int8sb, 3), _UNUSED),
    *(("par_p1", Int16ul, 36673), ("par_p2", Int16sl, -10515), ("par_p3", Int8sb, 88), _UNUSED),
    *(("par_p4", Int16sl, 7310), ("par_p5", Int16sl, -129)),
    *(("par_p7", Int8sb, 46), ("par_p6", Int8sb, 30), _UNUSED, _UNUSED),
    *(("par_p8", Int16sl, -3177), ("par_p9", Int16sl, -2379), ("par_p10", Int8ub, 30)),
)
CALIB_H = _calibration(
    "CALIB_H",
    0xE1,
    *(
        ("par_h2_high", Int8ub, 0x40),
        ("par_h2_h1_low", Int8ub, 0x54),
        ("par_h1_high", Int8ub, 0x2A),
    ),
    *(("par_h3", Int8sb, 0), ("par_h4", Int8sb, 45), ("par_h5", Int8sb, 20)),
    *(("par_h6", Int8ub, 120), ("par_h7", Int8sb, -100), ("par_t1", Int16ul, 26041)),
    *(("par_g2", Int16sl, -24754), ("par_g1", Int8sb, -30), ("par_g3", Int8sb, 18)),
)

MEAS_STATUS = Register(
    "MEAS_STATUS_0",
    0x1D,
    BitStruct(
        "new_data" / Flag,
        "gas_measuring" / Flag,
        "measuring" / Flag,
        Padding(1),
        "gas_meas_index" / BitsInteger(4),
    ),
    access="ro",
    shadowed=True,
)
PRESS, TEMP, HUM = bosch.data_registers(0x1F)
GAS = Register(
    "GAS",
    0x2A,
    BitStruct(
        "raw" / BitsInteger(10), "gas_valid" / Flag, "heat_stab" / Flag, "range" / BitsInteger(4)
    ),
    access="ro",
    shadowed=True,
    help="a reading only if gas_valid and heat_stab are set",
)


def _profiles(name: str, first: int, schema: Any, **how: Any) -> tuple[Register, ...]:
    return tuple(Register(f"{name}_{n}", first + n, schema, **how) for n in range(PROFILES))


_CURRENT = Field(Int8ub, unit="mA", value=lambda n: (n // 2 + 1) / 8)
_WAIT = Field(Int8ub, unit="ms", value=lambda n: (n & 0x3F) * 4 ** (n >> 6))

IDAC_HEAT = _profiles("IDAC_HEAT", 0x50, _CURRENT, volatile=True, help="the heater's first current")
RES_HEAT = _profiles("RES_HEAT", 0x5A, Int8ub, help="the heater's target, as a resistance")
GAS_WAIT = _profiles("GAS_WAIT", 0x64, _WAIT, help="how long it heats")
CTRL_GAS_0 = Register("CTRL_GAS_0", 0x70, BitStruct(Padding(4), "heat_off" / Flag, Padding(3)))
# The datasheet leaves out odr3 and odr20, which Bosch's driver writes.
CTRL_GAS_1 = Register(
    "CTRL_GAS_1",
    0x71,
    BitStruct("odr3" / Flag, Padding(2), "run_gas" / Flag, "nb_conv" / BitsInteger(4)),
    help="nb_conv picks the heater profile",
)
CTRL_HUM = Register(
    "CTRL_HUM",
    0x72,
    BitStruct(Padding(1), "spi_3w_int_en" / Flag, Padding(3), "osrs_h" / bosch.OVERSAMPLING),
)
CTRL_MEAS = bosch.control_register(0x74, ("sleep", "forced", "reserved", "reserved"))
CONFIG = Register(
    "CONFIG",
    0x75,
    BitStruct(
        "odr20" / BitsInteger(3),
        "filter" / Field(BitsInteger(3), value=lambda n: FILTER[n] - 1 if n else "off"),
        Padding(1),
        "spi_3w_en" / Flag,
    ),
)
ID = Register("ID", 0xD0, reset=0x61, access="ro", volatile=False)
VARIANT = Register("VARIANT_ID", 0xF0, access="ro", volatile=False, help="1 on a BME688")

HEATER_SETTINGS = (*IDAC_HEAT, *RES_HEAT, *GAS_WAIT, Register("GAS_WAIT_SHARED", 0x6E))
CONTROLS = (*HEATER_SETTINGS, CTRL_GAS_0, CTRL_GAS_1, CTRL_HUM, CTRL_MEAS, CONFIG)
REGISTERS = bosch.with_gaps(
    0x00,
    *(CALIB_HEATER, MEAS_STATUS, PRESS, TEMP, HUM, GAS, *CONTROLS),
    Register("STATUS", 0x73, BitStruct(Padding(3), "spi_mem_page" / Flag, Padding(4))),
    *(CALIB_TP, ID, bosch.RESET, CALIB_H, VARIANT),
)


def seconds_before_gas(osrs_t: int, osrs_p: int, osrs_h: int) -> float:
    """The time that temperature, pressure and humidity take, after which the heater starts."""
    return _WAKE_UP + _SAMPLE * sum(SAMPLES[code] for code in (osrs_t, osrs_p, osrs_h)) + _SWITCHING


def celsius(trim: Trim, raw: int) -> float:
    """Return the temperature that a ``raw`` reading means with the calibration ``trim``."""
    return bosch.celsius(trim["par_t1"], trim["par_t2"], trim["par_t3"] * 16, raw)


def pascals(trim: Trim, temperature: float, raw: int) -> float:
    """Return the pressure that a ``raw`` reading means with ``trim``, at a ``temperature``."""
    p1, p2, p3, p4, p5, p6, p7, p8, p9, p10 = (trim[f"par_p{n}"] for n in range(1, 11))
    linear = bosch.linear_pascals((p1, p2, p3 * 32, p4, p5, p6 / 4), temperature, raw)
    return linear + p7 * 8 + p8 * linear / 2**19 + p9 * linear**2 / 2**35 + p10 * linear**3 / 2**45


def percent(trim: Trim, temperature: float, raw: int) -> float:
    """Return the humidity that ``raw`` means with ``trim`` at a ``temperature``, unlimited."""
    h2_low, h1_low = divmod(trim["par_h2_h1_low"], 16)
    h1, h2 = trim["par_h1_high"] * 16 + h1_low, trim["par_h2_high"] * 16 + h2_low
    h3, h4, h5, h6, h7 = (trim[f"par_h{n}"] for n in range(3, 8))
    gain = h2 / 2**18 * (1 + h4 * temperature / 2**14 + h5 * temperature**2 / 2**20)
    linear = (raw - h1 * 16 - h3 / 2 * temperature) * gain
    return linear + (h6 / 2**14 + h7 * temperature / 2**21) * linear**2


def ohms(trim: Trim, gas_range: int, raw: int) -> float:
    """Return the gas resistance that a ``raw`` reading in a ``gas_range`` means with ``trim``."""
    gain = (1340 + 5 * trim["range_switching_error"]) * _GAS_GAIN[gas_range]
    return gain * GAS_RANGE_OHMS[gas_range] / (raw - GAS_MID_SCALE + gain)


def heater_celsius(trim: Trim, ambient: float, code: int) -> float:
    """Return the target that a ``code`` in RES_HEAT means with ``trim``, at an ``ambient`` °C."""
    scale = (4 + trim["res_heat_range"]) / 4 * (1 + trim["res_heat_val"] * 0.002)
    target_ohms = (code / 3.4 + 25) * scale - trim["par_g3"] / 1024 * ambient
    cold_ohms = trim["par_g1"] / 16 + 49
    return (target_ohms / cold_ohms - 1) / (trim["par_g2"] / 32768 * 0.0005 + 0.00235)


COMPENSATION = bosch.Compensation(celsius, pascals, percent)

LINUX = LinuxBinding("bosch,bme680", config="BME680")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    if traffic.answers(VARIANT.address) and not traffic.gives(VARIANT.address, VARIANT.build()):
        return
    reads_data = traffic.pointers & {MEAS_STATUS.address, PRESS.address, TEMP.address}
    if traffic.gives(ID.address, ID.build()):
        yield Match(Confidence.CERTAIN, "bme680", "its ID")
    elif reads_data and CTRL_MEAS.address in traffic.stored and not traffic.answers(ID.address):
        yield Match(Confidence.DISTINCTIVE, "bme680", "its data registers")
