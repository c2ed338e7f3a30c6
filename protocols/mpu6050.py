"""The MPU-6050's registers, with the undocumented ones that drivers use."""

from collections.abc import Iterator
from typing import Any

from construct import BitsInteger, BitStruct, Bytes, Enum, Flag, Int16sb, Int16ub, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.identities import IdRegister, Part, siblings
from i2clab.protocols.motion import choice, flags
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

COUNTS_PER_G = (16384, 8192, 4096, 2048)
COUNTS_PER_DPS = (131, 65.5, 32.8, 16.4)
WAKE_HZ = (1.25, 5, 20, 40)
FIFO_SIZE = 1024
RESET_SECONDS = 0.002
EXT_SENS_SIZE = 24

# The bits of the auxiliary controller's registers, which the table has as plain bytes.
SLV_READ, SLV_ENABLE, SLV_LENGTH = 0x80, 0x80, 0x0F
SLV3_FIFO_ENABLE = 0x20
PASS_THROUGH, SLV4_DONE, SLV4_NACK = 0x80, 0x40, 0x10
DELAY_CTRL_RESERVED = 0x60


def _bytes(first: int, names: str, **how: Any) -> list[Register]:
    return [Register(name, first + n, **how) for n, name in enumerate(names.split())]


def _axes(name: str, first: int, schema: Any, **how: Any) -> list[Register]:
    return [Register(name.format(a), first + 2 * n, schema, **how) for n, a in enumerate("XYZ")]


_ACCEL_OFFSET = BitStruct(
    "offset" / Field(BitsInteger(15, signed=True), unit="g", value=lambda n: n / 1024, digits=3),
    "revision" / Flag,
)
_GYRO_OFFSET = Field(Int16sb, unit="°/s", value=lambda n: n / 32.8, digits=2)
_CELSIUS = Field(Int16sb, unit="°C", value=lambda n: n / 340 + 36.53, digits=2)
_CLOCK = Enum(
    BitsInteger(3), internal=0, gyro_x=1, gyro_y=2, gyro_z=3, ext_32k=4, ext_19m=5, stopped=7
)
_INTERRUPTS = BitStruct(*flags("ff mot zmot fifo_oflow i2c_mst pll_rdy dmp data_rdy"))

ACCEL_OFFSETS = (
    Register("XA_OFFS", 0x06, _ACCEL_OFFSET, calibration=True),
    Register("YA_OFFS", 0x08, _ACCEL_OFFSET, reset=1, calibration=True),
    Register("ZA_OFFS", 0x0A, _ACCEL_OFFSET, calibration=True),
)
GYRO_OFFSETS = _axes("{}G_OFFS_USR", 0x13, _GYRO_OFFSET)
ACCEL = _axes("ACCEL_{}OUT", 0x3B, Int16sb, access="ro", shadowed=True)
TEMP = Register("TEMP_OUT", 0x41, _CELSIUS, access="ro", shadowed=True)
GYRO = _axes("GYRO_{}OUT", 0x43, Int16sb, access="ro", shadowed=True)
INT_STATUS = Register("INT_STATUS", 0x3A, _INTERRUPTS, access="rc")
MEM_R_W = Register("MEM_R_W", 0x6F, volatile=True, help="DMP memory; the pointer stays here")
FIFO_COUNT = Register("FIFO_COUNT", 0x72, Field(Int16ub, unit="bytes"), access="ro")
FIFO_R_W = Register("FIFO_R_W", 0x74, volatile=True, help="the pointer stays here")

FACTORY_SET = (
    *_bytes(
        0x00,
        "XG_OFFS_TC YG_OFFS_TC ZG_OFFS_TC X_FINE_GAIN Y_FINE_GAIN Z_FINE_GAIN",
        calibration=True,
    ),
    *ACCEL_OFFSETS,
    Register("PRODUCT_ID", 0x0C, calibration=True),
    *_bytes(0x0D, "SELF_TEST_X SELF_TEST_Y SELF_TEST_Z", reset=0x90, calibration=True),
    *_bytes(0x10, "SELF_TEST_A RESERVED_11 RESERVED_12", calibration=True),
)
_OTHERS = (
    *GYRO_OFFSETS,
    Register("SMPLRT_DIV", 0x19, help="divides 8 kHz, or 1 kHz with the filter, by this plus 1"),
    Register(
        "CONFIG",
        0x1A,
        BitStruct(Padding(2), "ext_sync_set" / BitsInteger(3), "dlpf_cfg" / BitsInteger(3)),
    ),
    Register(
        "GYRO_CONFIG",
        0x1B,
        BitStruct(
            *flags("x_st y_st z_st"),
            "fs_sel" / choice(2, "°/s", (250, 500, 1000, 2000)),
            Padding(3),
        ),
    ),
    Register(
        "ACCEL_CONFIG",
        0x1C,
        BitStruct(
            *flags("x_st y_st z_st"),
            "afs_sel" / choice(2, "g", (2, 4, 8, 16)),
            "accel_hpf" / BitsInteger(3),
        ),
    ),
    *_bytes(0x1D, "FF_THR FF_DUR MOT_THR MOT_DUR ZRMOT_THR ZRMOT_DUR"),
    Register("FIFO_EN", 0x23, BitStruct(*flags("temp xg yg zg accel slv2 slv1 slv0"))),
    Register("I2C_MST_CTRL", 0x24),
    *(
        Register(f"I2C_SLV{target}_{name}", 0x25 + 3 * target + n)
        for target in range(4)
        for n, name in enumerate(("ADDR", "REG", "CTRL"))
    ),
    *_bytes(0x31, "I2C_SLV4_ADDR I2C_SLV4_REG I2C_SLV4_DO"),
    Register("I2C_SLV4_CTRL", 0x34, volatile=True),
    Register("I2C_SLV4_DI", 0x35, access="ro"),
    Register("I2C_MST_STATUS", 0x36, access="rc"),
    Register(
        "INT_PIN_CFG",
        0x37,
        BitStruct(
            *flags("active_low open_drain latch any_read_clears"),
            *flags("fsync_active_low fsync_int_en i2c_bypass_en clkout_en"),
        ),
    ),
    Register("INT_ENABLE", 0x38, _INTERRUPTS),
    Register("DMP_INT_STATUS", 0x39, access="ro"),
    INT_STATUS,
    *ACCEL,
    TEMP,
    *GYRO,
    Register("EXT_SENS_DATA", 0x49, Bytes(EXT_SENS_SIZE), access="ro"),
    *_bytes(0x61, "MOT_DETECT_STATUS RESERVED_62", access="ro"),
    *_bytes(0x63, "I2C_SLV0_DO I2C_SLV1_DO I2C_SLV2_DO I2C_SLV3_DO I2C_MST_DELAY_CTRL"),
    Register("SIGNAL_PATH_RESET", 0x68, BitStruct(Padding(5), *flags("gyro accel temp", "sc"))),
    Register("MOT_DETECT_CTRL", 0x69),
    Register(
        "USER_CTRL",
        0x6A,
        BitStruct(
            *flags("dmp_en fifo_en i2c_mst_en i2c_if_dis"),
            *flags("dmp_reset fifo_reset i2c_mst_reset sig_cond_reset", "sc"),
        ),
    ),
    Register(
        "PWR_MGMT_1",
        0x6B,
        BitStruct(
            "device_reset" / Field(Flag, access="sc", clears_after=RESET_SECONDS),
            *flags("sleep cycle"),
            Padding(1),
            "temp_dis" / Flag,
            "clksel" / _CLOCK,
        ),
        reset=0x40,
        help="the chip starts asleep",
    ),
    Register(
        "PWR_MGMT_2",
        0x6C,
        BitStruct(
            "lp_wake_ctrl" / choice(2, "Hz", WAKE_HZ),
            *flags("stby_xa stby_ya stby_za stby_xg stby_yg stby_zg"),
        ),
    ),
    *_bytes(0x6D, "BANK_SEL MEM_START_ADDR", volatile=True),
    MEM_R_W,
    *_bytes(0x70, "DMP_CFG_1 DMP_CFG_2"),
    FIFO_COUNT,
    FIFO_R_W,
    Register("WHO_AM_I", 0x75, reset=0x68, access="ro", volatile=False, help="whatever AD0 is"),
    Register("RESERVED_76", 0x76, Bytes(10), access="ro"),
)
REGISTERS = (*FACTORY_SET, *_OTHERS)

LINUX = LinuxBinding("invensense,mpu6050", interrupt=("INT", "rising"), config="INV_MPU6050_I2C")

_SIMILAR = {
    0x70: "MPU-6500",
    0x71: "MPU-9250",
    0x73: "MPU-9255",
    0x74: "MPU-6515",
    0x78: "MPU-6880",
    0x11: "ICM-20600",
    0x12: "ICM-20602",
    0x20: "ICM-20690",
    0x98: "ICM-20689",
    0xA6: "ICM-20609",
    0xA9: "IAM-20680",
    0xAE: "ICM-20608-D",
    0xAF: "ICM-20608",
}
_LAID_OUT_ANEW = {
    0x40: "ICM-42600",
    0x41: "ICM-42602",
    0x42: "ICM-42605",
    0x44: "ICM-42686",
    0x46: "ICM-42622",
    0x47: "ICM-42688",
    0x5C: "ICM-42631",
}
KNOWN_IDS = (
    IdRegister(
        0x75,
        {0x68: Part("MPU-6050", "mpu6050")}
        | siblings(_SIMILAR, "mpu6050")
        | siblings(_LAID_OUT_ANEW),
    ),
    IdRegister(0x00, siblings({0xE1: "ICM-20649", 0xEA: "ICM-20948"})),
)
"""From Linux's inv_mpu6050 and inv_icm42600, and Adafruit's ICM20X driver."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    table = {register.name: register for register in REGISTERS}
    identity, power = table["WHO_AM_I"], table["PWR_MGMT_1"]
    ranges = {table[name].address for name in ("SMPLRT_DIV", "GYRO_CONFIG", "ACCEL_CONFIG")}
    set_up = power.address in traffic.stored and traffic.pointers & ranges
    if traffic.gives(identity.address, identity.build()):
        yield Match(Confidence.CERTAIN, "mpu6050", "its ID")
    elif set_up or traffic.bursts(ACCEL[0].address, sum(axis.size for axis in ACCEL)):
        yield Match(Confidence.DISTINCTIVE, "mpu6050", "its set-up or its data")
