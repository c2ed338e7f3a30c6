"""Where the LSM6DS3TR-C's registers differ from the LSM6DS3's, by its datasheet (Rev 3)."""

from collections.abc import Iterator

from construct import BitsInteger, Enum, Int8sb, Padding

from i2clab.protocols import lsm6ds3
from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.lsm6ds3 import DECIMATION, RATES_HZ
from i2clab.protocols.motion import bits, choice, reserved
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

BOOT_SECONDS = 0.015
"""From AN5130, 5.7."""
SLOWEST_HZ = 1.6
BANK_A, BANK_B = 0b100, 0b101

WHO_AM_I = Register("WHO_AM_I", 0x0F, reset=0x6A, access="ro", volatile=False)
CTRL9_XL = bits(
    "CTRL9_XL", 0x18, "den_x den_y den_z den_xl_g", Padding(1), "soft_en", Padding(2), reset=0xE0
)
"""Its reset value is that of Table 75; Table 19 has 0."""
RESERVED = (
    *(reserved(0x00, 0x00), reserved(0x02, 0x03), reserved(0x0C, 0x0C), reserved(0x1F, 0x1F)),
    *(reserved(0x43, 0x48), reserved(0x56, 0x57), reserved(0x62, 0x65), reserved(0x6C, 0x72)),
    *(reserved(0x76, 0x7F), reserved(0x10, 0x12, BANK_A), reserved(0x16, 0x23, BANK_A)),
    *(reserved(0x51, 0x53, BANK_B), reserved(0x55, 0x58, BANK_B)),
)

_CONTROL = (
    bits(
        "CTRL1_XL",
        0x10,
        "odr_xl" / choice(4, "Hz", (*RATES_HZ, SLOWEST_HZ)),
        "fs_xl" / choice(2, "g", (2, 16, 4, 8)),
        "lpf1_bw_sel bw0_xl",
        help="the accelerometer starts powered down",
    ),
    lsm6ds3.ctrl2_g(RATES_HZ),
    lsm6ds3.ctrl3_c(BOOT_SECONDS),
    bits(
        "CTRL4_C",
        0x13,
        "den_xl_en sleep_g int2_on_int1 den_drdy_int1 drdy_mask i2c_disable lpf1_sel_g",
        Padding(1),
    ),
    bits(
        "CTRL5_C",
        0x14,
        "rounding" / BitsInteger(3),
        "den_lh",
        "st_g" / Enum(BitsInteger(2), off=0, positive=1, reserved=2, negative=3),
        "st_xl" / Enum(BitsInteger(2), off=0, positive=1, negative=2, reserved=3),
    ),
    bits(
        "CTRL6_C",
        0x15,
        "trig_en lvl_en lvl2_en xl_hm_mode",
        "usr_off_w" / choice(1, "g", (2**-10, 2**-6)),
        Padding(1),
        "ftype" / BitsInteger(2),
    ),
    bits(
        "CTRL7_G",
        0x16,
        "g_hm_mode hp_g_en",
        "hpm_g" / choice(2, "Hz", (0.016, 0.065, 0.26, 1.04)),
        Padding(1),
        "rounding_status",
        Padding(2),
    ),
    bits(
        "CTRL8_XL",
        0x17,
        "lpf2_xl_en",
        "hpcf_xl" / BitsInteger(2),
        "hp_ref_mode input_composite hp_slope_xl_en",
        Padding(1),
        "low_pass_on_6d",
    ),
    CTRL9_XL,
    bits(
        "CTRL10_C",
        0x19,
        "wrist_tilt_en",
        Padding(1),
        "timer_en pedo_en tilt_en func_en pedo_rst_step sign_motion_en",
    ),
)
_OWN = (
    bits("FUNC_CFG_ACCESS", 0x01, "func_cfg_en" / BitsInteger(3), Padding(5), help="the bank"),
    bits("SENSOR_SYNC_TIME_FRAME", 0x04, Padding(4), "tph" / BitsInteger(4)),
    bits("SENSOR_SYNC_RES_RATIO", 0x05, Padding(6), "rr" / BitsInteger(2)),
    bits(
        "FIFO_CTRL2",
        0x07,
        "timer_pedo_fifo_en timer_pedo_fifo_drdy",
        Padding(2),
        "fifo_temp_en",
        "fth_high" / BitsInteger(3),
    ),
    bits(
        "FIFO_CTRL4",
        0x09,
        "stop_on_fth only_high_data",
        "dec_ds4" / DECIMATION,
        "dec_ds3" / DECIMATION,
    ),
    bits("DRDY_PULSE_CFG_G", 0x0B, "drdy_pulsed", Padding(6), "int2_wrist_tilt"),
    WHO_AM_I,
    *_CONTROL,
    bits("D6D_SRC", 0x1D, "den_drdy d6d_ia zh zl yh yl xh xl", access="ro"),
    bits(
        "FUNC_SRC1",
        0x53,
        "step_count_delta_ia sign_motion_ia tilt_ia step_detected step_overflow",
        "hi_fail si_end_op sensorhub_end_op",
        access="ro",
    ),
    Register("FUNC_SRC2", 0x54, access="ro"),
    Register("WRIST_TILT_IA", 0x55, access="ro"),
    bits(
        "TAP_CFG",
        0x58,
        "interrupts_enable",
        "inact_en" / Enum(BitsInteger(2), off=0, gyro_on=1, gyro_sleeps=2, gyro_off=3),
        "slope_fds tap_x_en tap_y_en tap_z_en lir",
    ),
    bits("WAKE_UP_THS", 0x5B, "single_double_tap", Padding(1), "wk_ths" / BitsInteger(6)),
    Register("MASTER_CMD_CODE", 0x60),
    Register("SENS_SYNC_SPI_ERROR_CODE", 0x61),
    *(Register(f"{axis}_OFS_USR", 0x73 + n, Int8sb) for n, axis in enumerate("XYZ")),
    *lsm6ds3.embedded_registers(BANK_A),
    Register("A_WRIST_TILT_LAT", 0x50, reset=0x0F, bank=BANK_B),
    Register("A_WRIST_TILT_THS", 0x54, reset=0x20, bank=BANK_B),
    Register("A_WRIST_TILT_MASK", 0x59, reset=0xC0, bank=BANK_B),
    *RESERVED,
)
_SHARED = (r for r in lsm6ds3.REGISTERS if r.bank is None and r not in lsm6ds3.RESERVED)
_BY_ADDRESS = {register.address: register for register in (*_SHARED, *_OWN)}
REGISTERS = tuple(_BY_ADDRESS[address] for address in sorted(_BY_ADDRESS))

LINUX = LinuxBinding("st,lsm6ds3tr-c", interrupt=("INT1", "high"), config="IIO_ST_LSM6DSX")


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    if traffic.gives(WHO_AM_I.address, WHO_AM_I.build()):
        yield Match(Confidence.CERTAIN, "lsm6ds3trc", "its ID")
