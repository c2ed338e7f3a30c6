"""The ADXL345's registers, from Table 19 of its datasheet (Rev. E)."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Enum, Int8sb, Int8ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.identities import IdRegister, Part
from i2clab.protocols.motion import bits, choice, flags, outputs
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

POINTER = BitStruct(Padding(2), "pointer" / BitsInteger(6))

_THRESHOLD = Field(Int8ub, unit="g", value=lambda n: n / 16)
_OFFSET = Field(Int8sb, unit="g", value=lambda n: n / 64, digits=3)
_INTERRUPTS = BitStruct(
    *flags("data_ready single_tap double_tap activity inactivity free_fall watermark overrun")
)


def _milliseconds(step: float) -> Field:
    return Field(Int8ub, unit="ms", value=lambda n: n * step)


DEVID = Register("DEVID", 0x00, reset=0xE5, access="ro", volatile=False)
POWER_CTL = bits(
    "POWER_CTL",
    0x2D,
    Padding(2),
    "link auto_sleep measure sleep",
    "wakeup" / choice(2, "Hz", (8, 4, 2, 1)),
    help="the chip starts in standby",
)
INT_SOURCE = Register("INT_SOURCE", 0x30, _INTERRUPTS, reset=0x02, access="ro")
DATA = outputs("DATA{}", 0x32, shadowed=True)
FIFO_STATUS = bits(
    "FIFO_STATUS", 0x39, "fifo_trig", Padding(1), "entries" / BitsInteger(6), access="ro"
)

REGISTERS = (
    DEVID,
    Register("THRESH_TAP", 0x1D, _THRESHOLD),
    Register("OFSX", 0x1E, _OFFSET),
    Register("OFSY", 0x1F, _OFFSET),
    Register("OFSZ", 0x20, _OFFSET),
    Register("DUR", 0x21, _milliseconds(0.625), help="the longest tap"),
    Register("LATENT", 0x22, _milliseconds(1.25), help="from a tap until a second may begin"),
    Register("WINDOW", 0x23, _milliseconds(1.25), help="in which a second tap may begin"),
    Register("THRESH_ACT", 0x24, _THRESHOLD),
    Register("THRESH_INACT", 0x25, _THRESHOLD),
    Register("TIME_INACT", 0x26, Field(Int8ub, unit="s")),
    bits("ACT_INACT_CTL", 0x27, "act_ac act_x act_y act_z inact_ac inact_x inact_y inact_z"),
    Register("THRESH_FF", 0x28, _THRESHOLD),
    Register("TIME_FF", 0x29, _milliseconds(5)),
    bits("TAP_AXES", 0x2A, Padding(4), "suppress tap_x tap_y tap_z"),
    bits(
        "ACT_TAP_STATUS",
        0x2B,
        Padding(1),
        "act_x act_y act_z asleep tap_x tap_y tap_z",
        access="ro",
    ),
    bits(
        "BW_RATE",
        0x2C,
        Padding(3),
        "low_power",
        "rate" / Field(BitsInteger(4), unit="Hz", value=lambda n: 3200 / 2 ** (15 - n)),
        reset=0x0A,
    ),
    POWER_CTL,
    Register("INT_ENABLE", 0x2E, _INTERRUPTS),
    Register("INT_MAP", 0x2F, _INTERRUPTS, help="0 for INT1, 1 for INT2"),
    INT_SOURCE,
    bits(
        "DATA_FORMAT",
        0x31,
        "self_test spi int_invert",
        Padding(1),
        "full_res justify",
        "range" / choice(2, "g", (2, 4, 8, 16)),
    ),
    *DATA,
    bits(
        "FIFO_CTL",
        0x38,
        "fifo_mode" / Enum(BitsInteger(2), bypass=0, fifo=1, stream=2, trigger=3),
        "trigger" / Enum(BitsInteger(1), INT1=0, INT2=1),
        "samples" / BitsInteger(5),
    ),
    FIFO_STATUS,
)

LINUX = LinuxBinding("adi,adxl345", config="ADXL345_I2C")

KNOWN_IDS = (
    IdRegister(
        DEVID.address,
        {0xE5: Part("ADXL345", "adxl345"), 0xAD: Part("ADXL313, ADXL355, ADXL367 or ADXL372")},
    ),
)
"""From Linux's drivers for these."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    # An EEPROM has the same address, and may hold any byte in its first cell.
    documented = traffic.pointers <= {DEVID.address, *range(0x1D, FIFO_STATUS.address + 1)}
    started = bytes([POWER_CTL.address]) + POWER_CTL.build(measure=True) in traffic.writes
    if documented and DEVID.build() in traffic.answers(DEVID.address):
        yield Match(Confidence.CERTAIN, "adxl345", "its ID")
    elif documented and (started or any(len(d) == 6 for d in traffic.answers(DATA[0].address))):
        yield Match(Confidence.DISTINCTIVE, "adxl345", "its set-up or its data")
