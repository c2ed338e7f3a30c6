"""The registers of the BME280 and BMP280, and what their raw readings mean."""

from collections.abc import Iterator, Mapping, Sequence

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
from i2clab.protocols.fields import Field
from i2clab.protocols.identities import IdRegister, Part, siblings
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

RESET, RESET_WORD, SAMPLES = bosch.RESET, bosch.RESET_WORD, bosch.SAMPLES
SLEEP, NORMAL = bosch.SLEEP, bosch.NORMAL
FILTER = (1, 2, 4, 8, 16, 16, 16, 16)

# Temperature and pressure: the worked example of the BMP280's datasheet.
_TRIM_TP = {
    "dig_T1": 27504,
    "dig_T2": 26435,
    "dig_T3": -1000,
    "dig_P1": 36477,
    "dig_P2": -10685,
    "dig_P3": 3024,
    "dig_P4": 2855,
    "dig_P5": 140,
    "dig_P6": -7,
    "dig_P7": 15500,
    "dig_P8": -14600,
    "dig_P9": 6000,
}
_TP = Struct(*(name / (Int16ul if name.endswith("1") else Int16sl) for name in _TRIM_TP))
_H = Struct(
    "dig_H2" / Int16sl,
    "dig_H3" / Int8ub,
    "dig_H4_high" / Int8sb,
    "dig_H5_H4_low" / Int8ub,
    "dig_H5_high" / Int8sb,
    "dig_H6" / Int8sb,
)

CALIB_TP = Register(
    "CALIB_TP",
    0x88,
    _TP,
    reset=_TP.build(_TRIM_TP),
    access="ro",
    calibration=True,
    help="factory calibration",
)
CALIB_H1 = Register(
    "CALIB_H1", 0xA1, Struct("dig_H1" / Int8ub), reset=75, access="ro", calibration=True
)
CALIB_H = Register(
    "CALIB_H",
    0xE1,
    _H,
    reset=bytes.fromhex("6A 01 00 13 29 03 1E"),
    access="ro",
    calibration=True,
    help="dig_H4 and dig_H5 have 12 bits, and share a byte",
)
CTRL_HUM = Register(
    "CTRL_HUM",
    0xF2,
    BitStruct(Padding(5), "osrs_h" / bosch.OVERSAMPLING),
    help="takes effect at the next write to CTRL_MEAS",
)
STATUS = Register(
    "STATUS",
    0xF3,
    BitStruct(Padding(4), "measuring" / Flag, Padding(2), "im_update" / Flag),
    access="ro",
)
CTRL_MEAS = bosch.control_register(0xF4, ("sleep", "forced", "forced", "normal"))
PRESS, TEMP, HUM = bosch.data_registers(0xF7)


def _table(chip_id: int, standby_ms: Sequence[float], *own: Register) -> tuple[Register, ...]:
    config = BitStruct(
        "t_sb" / Field(BitsInteger(3), unit="ms", value=lambda n: standby_ms[n]),
        "filter" / Field(BitsInteger(3), value=lambda n: FILTER[n] if n else "off"),
        Padding(1),
        "spi3w_en" / Flag,
    )
    return bosch.with_gaps(
        0x80,
        Register("ID", 0xD0, reset=chip_id, access="ro", volatile=False),
        Register("CONFIG", 0xF5, config, help="write it in sleep mode"),
        *(CALIB_TP, RESET, STATUS, CTRL_MEAS, PRESS, TEMP, *own),
    )


BMP280_REGISTERS = _table(0x58, (0.5, 62.5, 125, 250, 500, 1000, 2000, 4000))
BME280_REGISTERS = _table(
    0x60, (0.5, 62.5, 125, 250, 500, 1000, 10, 20), CALIB_H1, CALIB_H, CTRL_HUM, HUM
)


def measurement_seconds(osrs_t: int, osrs_p: int, osrs_h: int) -> float:
    """The typical time that one measurement takes."""
    others = sum(2 * SAMPLES[code] + 0.5 for code in (osrs_p, osrs_h) if code)
    return (1 + 2 * SAMPLES[osrs_t] + others) / 1000


def longest_seconds(osrs_t: int, osrs_p: int, osrs_h: int) -> float:
    """The most that one measurement takes."""
    others = sum(2.3 * SAMPLES[code] + 0.575 for code in (osrs_p, osrs_h) if code)
    return (1.25 + 2.3 * SAMPLES[osrs_t] + others) / 1000


# Bosch's compensation. ``trim`` holds the fields of the calibration registers.


def celsius(trim: Mapping[str, int], raw: int) -> float:
    """Return the temperature that a ``raw`` reading means with the calibration ``trim``."""
    return bosch.celsius(trim["dig_T1"], trim["dig_T2"], trim["dig_T3"], raw)


def pascals(trim: Mapping[str, int], temperature: float, raw: int) -> float:
    """Return the pressure that a ``raw`` reading means with ``trim``, at a ``temperature``."""
    *first_six, p7, p8, p9 = (trim[f"dig_P{n}"] for n in range(1, 10))
    linear = bosch.linear_pascals(first_six, temperature, raw)
    return linear + p7 / 16 + p8 * linear / 2**19 + p9 * linear * linear / 2**35


def percent(trim: Mapping[str, int], temperature: float, raw: int) -> float:
    """The relative humidity, not yet limited to 0 to 100."""
    h5_low, h4_low = divmod(trim["dig_H5_H4_low"], 16)
    h4, h5 = trim["dig_H4_high"] * 16 + h4_low, trim["dig_H5_high"] * 16 + h5_low
    t = (temperature - 15) * 5120
    drift = 1 + trim["dig_H3"] * t / 2**26
    gain = trim["dig_H2"] / 2**16 * (1 + trim["dig_H6"] * t * drift / 2**26)
    linear = (raw - h4 * 64 - h5 * t / 2**14) * gain
    return linear * (1 - trim["dig_H1"] * linear / 2**19)


COMPENSATION = bosch.Compensation(celsius, pascals, percent)

BMP280_LINUX = LinuxBinding("bosch,bmp280", config="BMP280")

BME280_LINUX = LinuxBinding("bosch,bme280", config="BMP280")

KNOWN_IDS = (
    IdRegister(
        0xD0,
        {
            0x55: Part("BMP180"),
            0x56: Part("BMP280 sample", nearest="bmp280"),
            0x57: Part("BMP280 sample", nearest="bmp280"),
            0x58: Part("BMP280", "bmp280"),
            0x60: Part("BME280", "bme280"),
            0x61: Part("BME680", "bme680"),
        },
    ),
    IdRegister(0x00, siblings({0x50: "BMP388", 0x60: "BMP390"})),
)
"""From Linux's bmp280 and bme680, and the BME280's datasheet."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    for name, table in (("bme280", BME280_REGISTERS), ("bmp280", BMP280_REGISTERS)):
        identity = next(register for register in table if register.name == "ID")
        if traffic.gives(identity.address, identity.build()):
            yield Match(Confidence.CERTAIN, name, "its ID")
    size = PRESS.size + TEMP.size
    measures = CTRL_MEAS.address in traffic.stored and TEMP.address in traffic.pointers
    if not traffic.answers(identity.address) and (measures or traffic.bursts(PRESS.address, size)):
        humid = traffic.pointers & {CALIB_H.address, CTRL_HUM.address, HUM.address}
        name = "bme280" if humid or traffic.bursts(PRESS.address, size + HUM.size) else "bmp280"
        yield Match(Confidence.DISTINCTIVE, name, "its data registers")
