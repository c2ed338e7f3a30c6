"""The MLX90614's words, by the SMBus command that reaches each. All go low byte first.

Sections are those of the datasheet's revision 13.
"""

from collections.abc import Iterator
from itertools import pairwise

from construct import BitsInteger, BitStruct, ByteSwapped, Enum, Flag, Int16ul, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

RAM, EEPROM = range(0x20), range(0x20, 0x40)
SLEEP = 0xFF

_TEMPERATURE = ByteSwapped(
    BitStruct(
        "error" / Flag,
        "temperature"
        / Field(BitsInteger(15), unit="°C", value=lambda n: n / 50 - 273.15, digits=2),
    )
)
_RAW = ByteSwapped(BitStruct("negative" / Flag, "magnitude" / BitsInteger(15)))
_LIMIT = "temperature" / Field(Int16ul, unit="°C", value=lambda n: n / 100 - 273.15, digits=2)
_AMBIENT_LIMIT = Field(BitsInteger(8), unit="°C", value=lambda n: n * 0.64 - 38.2, digits=1)
_RANGE = ByteSwapped(BitStruct("highest" / _AMBIENT_LIMIT, "lowest" / _AMBIENT_LIMIT))
_PWM = ByteSwapped(
    BitStruct(
        "period" / BitsInteger(7),
        "repetitions" / BitsInteger(5),
        "thermal_relay" / Flag,
        "push_pull" / Flag,
        "enabled" / Flag,
        "single" / Flag,
    )
)
_EMISSIVITY = "emissivity" / Field(Int16ul, value=lambda n: n / 0xFFFF, digits=3)
_IIR = (50, 25, 17, 13, 100, 80, 67, 57)
_CONFIGURATION = ByteSwapped(
    BitStruct(
        "no_sensor_test" / Flag,
        "kt2_negative" / Flag,
        "gain" / BitsInteger(3),
        "fir" / Field(BitsInteger(3), unit="samples", value=lambda n: 8 << n),
        "ks_negative" / Flag,
        "dual" / Flag,
        "pwm_shows" / Enum(BitsInteger(2), ta_tobj1=0, ta_tobj2=1, tobj2=2, tobj1_tobj2=3),
        "repeat_test" / Flag,
        "iir" / Field(BitsInteger(3), unit="%", value=_IIR.__getitem__),
    )
)
_ADDRESS = ByteSwapped(
    BitStruct("unused" / BitsInteger(9), "address" / Field(BitsInteger(7), value="0x{:02X}".format))
)
_FLAGS = ByteSwapped(
    BitStruct(
        Padding(8),
        "eeprom_busy" / Flag,
        Padding(1),
        "eeprom_dead" / Flag,
        "initialised" / Flag,
        Padding(4),
    )
)

RAW_IR1 = Register("RAW_IR1", 0x04, _RAW, access="ro", help="the first thermopile")
RAW_IR2 = Register("RAW_IR2", 0x05, _RAW, access="ro", help="the second thermopile")
TA = Register("TA", 0x06, _TEMPERATURE, access="ro", help="ambient")
TOBJ1 = Register("TOBJ1", 0x07, _TEMPERATURE, access="ro", help="the object")
TOBJ2 = Register("TOBJ2", 0x08, _TEMPERATURE, access="ro", help="the object, in a second zone")
TO_MAX = Register("TO_MAX", 0x20, _LIMIT, reset=0x9993, help="the top of the PWM range")
TO_MIN = Register("TO_MIN", 0x21, _LIMIT, reset=0x62E3, help="the bottom of the PWM range")
PWMCTRL = Register("PWMCTRL", 0x22, _PWM, reset=0x0201, help="PWM and thermal relay")
TA_RANGE = Register("TA_RANGE", 0x23, _RANGE, reset=0xF71C, help="the PWM range for ambient")
EMISSIVITY = Register("EMISSIVITY", 0x24, _EMISSIVITY, reset=0xFFFF)
CONFIG = Register("CONFIG", 0x25, _CONFIGURATION, reset=0x9FB4, help="filters, and calibration")
ADDRESS = Register("ADDRESS", 0x2E, _ADDRESS, reset=0xBE5A, help="counts from the next power-on")
FLAGS = Register("FLAGS", 0xF0, _FLAGS, reset=0x0010, access="ro")
FACTORY = tuple(Register(f"FACTORY_{n:02X}", n, Int16ul, help="the maker's") for n in (0x2F, 0x39))
"""Calibration words that can be written, and must not be."""

REGISTERS = (
    *(RAW_IR1, RAW_IR2, TA, TOBJ1, TOBJ2),
    *(TO_MAX, TO_MIN, PWMCTRL, TA_RANGE, EMISSIVITY, CONFIG, ADDRESS),
    *FACTORY,
    *(
        Register(f"ID{n + 1}", 0x3C + n, Int16ul, reset=0x1A2B + 0x2222 * n, access="ro")
        for n in range(4)
    ),
    FLAGS,
)
CALIBRATED = sum(
    CONFIG.field(n).mask for n in ("kt2_negative", "gain", "ks_negative", "repeat_test")
)
"""The bits of CONFIG that the factory's calibration rests on."""
LOWEST_EMISSIVITY = 0.1
SHORTEST_FIR = 128
LOWEST_AMBIENT = 0x2DE4
"""TA goes no lower than this code, which is -38.2 °C (8.7.1)."""

WORDS = {
    **{n: Register(f"RAM_{n:02X}", n, Int16ul, access="ro") for n in RAM},
    **{n: Register(f"FACTORY_{n:02X}", n, Int16ul, access="ro") for n in EEPROM},
    **{register.address: register for register in REGISTERS},
}
"""Every word that can be read, also those with no published meaning."""

LINUX = LinuxBinding("melexis,mlx90614", config="MLX90614")
_PLAUSIBLE_HIGH_BYTES = range(0x28, 0x80)
"""From -68 °C to 382 °C."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    replies = [*traffic.answers(TA.address), *traffic.answers(TOBJ1.address)]
    # Some controllers leave the R/W bit at 0 for the reply, and the chip sends all the same.
    commands = bytes([TA.address]), bytes([TOBJ1.address])
    replies += [b for a, b in pairwise(traffic.writes) if a in commands and len(b) == TA.size + 1]
    if any(len(data) > 1 and data[1] in _PLAUSIBLE_HIGH_BYTES for data in replies):
        yield Match(Confidence.DISTINCTIVE, "mlx90614", "temperatures at its commands")
