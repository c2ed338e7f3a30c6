"""The LIS3DH's registers, from Table 21 of its datasheet (Rev 2)."""

from collections.abc import Iterator

from construct import BitsInteger, BitStruct, Enum, Flag, Int8sb, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.identities import IdRegister, Part, siblings
from i2clab.protocols.motion import bits, choice, outputs, reserved
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

BOOT_SECONDS = 0.005
RATES_HZ = (0, 1, 10, 25, 50, 100, 200, 400, 1600, 1344)
FASTEST_LOW_POWER_HZ = 5376
"""What the last of `RATES_HZ` becomes in low-power mode."""

POINTER = BitStruct("auto_increment" / Flag, "pointer" / BitsInteger(7))
_AUTO_INCREMENT = 0x80
_ZONES = "zh zl yh yl xh xl"


def _seven_bits(name: str, address: int, field: str, help: str = "") -> Register:
    return bits(name, address, Padding(1), field / BitsInteger(7), help=help)


def _interrupt_generator(name: str, first: int) -> list[Register]:
    return [
        bits(f"{name}_CFG", first, f"aoi six_d {_ZONES}"),
        bits(f"{name}_SRC", first + 1, Padding(1), f"ia {_ZONES}", access="ro"),
        _seven_bits(f"{name}_THS", first + 2, "ths", "in steps of 16, 32, 62 or 186 mg, by range"),
        _seven_bits(f"{name}_DURATION", first + 3, "samples"),
    ]


STATUS_REG_AUX = bits("STATUS_REG_AUX", 0x07, "or321 or3 or2 or1 da321 da3 da2 da1", access="ro")
ADC = outputs("OUT_ADC{}", 0x08, "123")
WHO_AM_I = Register("WHO_AM_I", 0x0F, reset=0x33, access="ro", volatile=False)
CTRL_REG1 = bits(
    "CTRL_REG1",
    0x20,
    "odr" / choice(4, "Hz", RATES_HZ),
    "lpen zen yen xen",
    reset=0x07,
    help="the chip starts powered down",
)
STATUS_REG = bits("STATUS_REG", 0x27, "zyxor zor yor xor zyxda zda yda xda", access="ro")
OUT = outputs("OUT_{}", 0x28)
FIFO_SRC_REG = bits(
    "FIFO_SRC_REG", 0x2F, "wtm ovrn_fifo empty", "fss" / BitsInteger(5), access="ro"
)
RESERVED = (reserved(0x00, 0x06), reserved(0x0E, 0x0E), reserved(0x10, 0x1D))

REGISTERS = (
    STATUS_REG_AUX,
    *ADC,
    WHO_AM_I,
    bits("CTRL_REG0", 0x1E, "sdo_pu_disc", Padding(7), reset=0x10),
    bits("TEMP_CFG_REG", 0x1F, "adc_en temp_en", Padding(6)),
    CTRL_REG1,
    bits(
        "CTRL_REG2",
        0x21,
        "hpm" / Enum(BitsInteger(2), reset_by_read=0, reference=1, normal=2, autoreset=3),
        "hpcf" / BitsInteger(2),
        "fds hpclick hp_ia2 hp_ia1",
    ),
    bits(
        "CTRL_REG3", 0x22, "i1_click i1_ia1 i1_ia2 i1_zyxda i1_321da i1_wtm i1_overrun", Padding(1)
    ),
    bits(
        "CTRL_REG4",
        0x23,
        "bdu ble",
        "fs" / choice(2, "g", (2, 4, 8, 16)),
        "hr",
        "st" / Enum(BitsInteger(2), off=0, test0=1, test1=2, reserved=3),
        "sim",
    ),
    bits(
        "CTRL_REG5",
        0x24,
        "boot" / Field(Flag, access="sc", clears_after=BOOT_SECONDS),
        "fifo_en",
        Padding(2),
        "lir_int1 d4d_int1 lir_int2 d4d_int2",
    ),
    bits(
        "CTRL_REG6",
        0x25,
        "i2_click i2_ia1 i2_ia2 i2_boot i2_act",
        Padding(1),
        "int_polarity",
        Padding(1),
    ),
    Register("REFERENCE", 0x26, Int8sb, help="a read resets the high-pass filter"),
    STATUS_REG,
    *OUT,
    bits(
        "FIFO_CTRL_REG",
        0x2E,
        "fm" / Enum(BitsInteger(2), bypass=0, fifo=1, stream=2, stream_to_fifo=3),
        "tr" / Enum(BitsInteger(1), INT1=0, INT2=1),
        "fth" / BitsInteger(5),
    ),
    FIFO_SRC_REG,
    *_interrupt_generator("INT1", 0x30),
    *_interrupt_generator("INT2", 0x34),
    bits("CLICK_CFG", 0x38, Padding(2), "zd zs yd ys xd xs"),
    bits("CLICK_SRC", 0x39, Padding(1), "ia dclick sclick sign z y x", access="ro"),
    bits("CLICK_THS", 0x3A, "lir_click", "ths" / BitsInteger(7)),
    _seven_bits("TIME_LIMIT", 0x3B, "samples", "the longest click"),
    Register("TIME_LATENCY", 0x3C, help="the samples from a click until a second may begin"),
    Register("TIME_WINDOW", 0x3D, help="the samples in which a second click may begin"),
    _seven_bits("ACT_THS", 0x3E, "acth"),
    Register("ACT_DUR", 0x3F),
    *RESERVED,
)

LINUX = LinuxBinding(
    "st,lis3dh-accel",
    interrupt=("INT1", "high"),
    config="IIO_ST_ACCEL_3AXIS IIO_ST_ACCEL_I2C_3AXIS",
)

_PARTS = {
    0x33: Part("LIS3DH or LIS2DH12", "lis3dh"),
    **siblings({0x11: "SC7A20"}, "lis3dh"),
    **siblings({0x32: "LIS331DLH or H3LIS331DL", 0x44: "LIS2DW12"}),
}
KNOWN_IDS = tuple(IdRegister(WHO_AM_I.address | flag, _PARTS) for flag in (0, _AUTO_INCREMENT))
"""From Linux's st_accel."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    identity = WHO_AM_I.address, WHO_AM_I.address | _AUTO_INCREMENT
    if any(traffic.gives(pointer, WHO_AM_I.build()) for pointer in identity):
        yield Match(Confidence.CERTAIN, "lis3dh", "its ID")
    elif traffic.bursts(OUT[0].address | _AUTO_INCREMENT, sum(axis.size for axis in OUT)):
        yield Match(Confidence.LIKELY, "lis3dh", "its data")
    elif CTRL_REG1.address in traffic.stored and OUT[0].address + 1 in traffic.pointers:
        yield Match(Confidence.POSSIBLE, "lis3dh", "its set-up and its data")
