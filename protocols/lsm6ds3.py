"""The LSM6DS3's registers, from Tables 16 and 205 of its datasheet (Rev 10)."""

from collections.abc import Iterator, Sequence

from construct import BitsInteger, BitStruct, Bytes, Enum, Flag, Int16sl, Int16ul, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.identities import IdRegister, Part, siblings
from i2clab.protocols.motion import bits, choice, outputs, reserved
from i2clab.protocols.registers import Register
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

RATES_HZ = (0, 12.5, 26, 52, 104, 208, 416, 833, 1666, 3332, 6664)
GYRO_RATES_HZ = RATES_HZ[:9]
DECIMATIONS = (0, 1, 2, 3, 4, 8, 16, 32)
"""One sample in so many goes to the FIFO; 0 for none."""
BOOT_SECONDS = 0.020
"""From AN4650, 4.7."""

POINTER = BitStruct(Padding(1), "pointer" / BitsInteger(7))

DECIMATION = choice(3, "", DECIMATIONS)
_FREE_FALL_G = (0.156, 0.219, 0.25, 0.312, 0.344, 0.406, 0.469, 0.5)
_FIFO_MODE = Enum(
    BitsInteger(3), bypass=0, fifo=1, continuous_to_fifo=3, bypass_to_continuous=4, continuous=6
)


def ctrl2_g(rates_hz: Sequence[float]) -> Register:
    """Return CTRL2_G, for a gyroscope that has these ``rates_hz``."""
    return bits(
        "CTRL2_G",
        0x11,
        "odr_g" / choice(4, "Hz", rates_hz),
        "fs_g" / choice(2, "°/s", (250, 500, 1000, 2000)),
        "fs_125",
        Padding(1),
        help="the gyroscope starts powered down",
    )


def ctrl3_c(boot_seconds: float) -> Register:
    """Return CTRL3_C, for a chip that takes ``boot_seconds`` to boot."""
    return bits(
        "CTRL3_C",
        0x12,
        "boot" / Field(Flag, access="sc", clears_after=boot_seconds),
        "bdu h_lactive pp_od sim if_inc ble",
        "sw_reset" / Field(Flag, access="sc"),
        reset=0x04,
    )


WHO_AM_I = Register("WHO_AM_I", 0x0F, reset=0x69, access="ro", volatile=False)
CTRL1_XL = bits(
    "CTRL1_XL",
    0x10,
    "odr_xl" / choice(4, "Hz", RATES_HZ),
    "fs_xl" / choice(2, "g", (2, 16, 4, 8)),
    "bw_xl" / choice(2, "Hz", (400, 200, 100, 50)),
    help="the accelerometer starts powered down",
)
STATUS_REG = bits("STATUS_REG", 0x1E, Padding(5), "tda gda xlda", access="ro")
TEMP = Register("OUT_TEMP", 0x20, Int16sl, access="ro")
GYRO = outputs("OUT{}_G", 0x22)
ACCEL = outputs("OUT{}_XL", 0x28)
FIFO_STATUS = (
    Register("FIFO_STATUS1", 0x3A, access="ro", shadowed=True, help="unread words, low byte"),
    bits(
        "FIFO_STATUS2",
        0x3B,
        "fth over_run full empty",
        "diff_high" / BitsInteger(4),
        access="ro",
        shadowed=True,
    ),
    Register("FIFO_STATUS3", 0x3C, access="ro", shadowed=True, help="the next word's place"),
    Register("FIFO_STATUS4", 0x3D, access="ro", shadowed=True, help="its high byte"),
)
FIFO_DATA_OUT = Register("FIFO_DATA_OUT", 0x3E, Int16sl, access="ro", help="a burst stays here")
TIMESTAMP = (
    Register("TIMESTAMP0_REG", 0x40, access="ro", shadowed=True),
    Register("TIMESTAMP1_REG", 0x41, access="ro", shadowed=True),
    Register("TIMESTAMP2_REG", 0x42, volatile=True, shadowed=True, help="0xAA resets the timer"),
)
RESERVED = (
    *(reserved(0x00, 0x00), reserved(0x02, 0x03), reserved(0x05, 0x05), reserved(0x0C, 0x0C)),
    *(reserved(0x1F, 0x1F), reserved(0x43, 0x48), reserved(0x54, 0x57), reserved(0x60, 0x65)),
    *(reserved(0x6C, 0x7F), reserved(0x10, 0x12, bank=1), reserved(0x16, 0x23, bank=1)),
)

_FIFO_CONTROL = (
    Register("FIFO_CTRL1", 0x06, help="the threshold in words, low byte"),
    bits(
        "FIFO_CTRL2",
        0x07,
        "timer_pedo_fifo_en timer_pedo_fifo_drdy",
        Padding(2),
        "fth_high" / BitsInteger(4),
    ),
    bits("FIFO_CTRL3", 0x08, Padding(2), "dec_gyro" / DECIMATION, "dec_xl" / DECIMATION),
    bits(
        "FIFO_CTRL4",
        0x09,
        Padding(1),
        "only_high_data",
        "dec_ds4" / DECIMATION,
        "dec_ds3" / DECIMATION,
    ),
    bits(
        "FIFO_CTRL5",
        0x0A,
        Padding(1),
        "odr_fifo" / choice(4, "Hz", RATES_HZ),
        "fifo_mode" / _FIFO_MODE,
    ),
)
_CONTROL = (
    CTRL1_XL,
    ctrl2_g(GYRO_RATES_HZ),
    ctrl3_c(BOOT_SECONDS),
    bits(
        "CTRL4_C",
        0x13,
        "xl_bw_scal_odr sleep_g int2_on_int1 fifo_temp_en drdy_mask i2c_disable",
        Padding(1),
        "stop_on_fth",
    ),
    bits(
        "CTRL5_C",
        0x14,
        "rounding" / BitsInteger(3),
        Padding(1),
        "st_g" / Enum(BitsInteger(2), off=0, positive=1, reserved=2, negative=3),
        "st_xl" / Enum(BitsInteger(2), off=0, positive=1, negative=2, reserved=3),
    ),
    bits("CTRL6_C", 0x15, "trig_en lvl_en lvl2_en xl_hm_mode", Padding(4)),
    bits(
        "CTRL7_G",
        0x16,
        "g_hm_mode hp_g_en",
        "hpcf_g" / choice(2, "Hz", (0.0081, 0.0324, 2.07, 16.32)),
        "hp_g_rst rounding_status",
        Padding(2),
    ),
    bits(
        "CTRL8_XL",
        0x17,
        "lpf2_xl_en",
        "hpcf_xl" / BitsInteger(2),
        Padding(2),
        "hp_slope_xl_en",
        Padding(1),
        "low_pass_on_6d",
    ),
    bits("CTRL9_XL", 0x18, Padding(2), "zen yen xen soft_en", Padding(2), reset=0x38),
    bits(
        "CTRL10_C", 0x19, Padding(2), "zen yen xen func_en pedo_rst_step sign_motion_en", reset=0x38
    ),
    bits(
        "MASTER_CONFIG",
        0x1A,
        "drdy_on_int1 data_valid_sel_fifo",
        Padding(1),
        "start_config pull_up_en pass_through_mode iron_en master_on",
    ),
)
_EVENTS = (
    bits("TAP_CFG", 0x58, "timer_en pedo_en tilt_en slope_fds tap_x_en tap_y_en tap_z_en lir"),
    bits(
        "TAP_THS_6D",
        0x59,
        "d4d_en",
        "sixd_ths" / choice(2, "°", (80, 70, 60, 50)),
        "tap_ths" / BitsInteger(5),
    ),
    bits(
        "INT_DUR2",
        0x5A,
        "dur" / Field(BitsInteger(4), unit="samples", value=lambda n: 32 * n or 16),
        "quiet" / choice(2, "samples", (2, 4, 8, 12)),
        "shock" / choice(2, "samples", (4, 8, 16, 24)),
    ),
    bits("WAKE_UP_THS", 0x5B, "single_double_tap inactivity", "wk_ths" / BitsInteger(6)),
    bits(
        "WAKE_UP_DUR",
        0x5C,
        "ff_dur5",
        "wake_dur" / BitsInteger(2),
        "timer_hr",
        "sleep_dur" / Field(BitsInteger(4), unit="samples", value=lambda n: 512 * n or 16),
    ),
    bits("FREE_FALL", 0x5D, "ff_dur" / BitsInteger(5), "ff_ths" / choice(3, "g", _FREE_FALL_G)),
    bits("MD1_CFG", 0x5E, "inact_state single_tap wu ff double_tap six_d tilt timer"),
    bits("MD2_CFG", 0x5F, "inact_state single_tap wu ff double_tap six_d tilt iron"),
)


def embedded_registers(bank: int) -> list[Register]:
    """Return the registers of the embedded functions, for a chip that has them in this ``bank``."""
    rows = (
        (0x02, " ".join(f"SLV{n}_ADD SLV{n}_SUBADD SLAVE{n}_CONFIG" for n in range(4)), 0),
        (0x0E, "DATAWRITE_SRC_MODE_SUB_SLV0", 0),
        (0x0F, "PEDO_THS_REG", 0x10),
        (0x13, "SM_THS", 0x06),
        (0x14, "PEDO_DEB_REG", 0x6E),
        (0x15, "STEP_COUNT_DELTA", 0),
        (0x24, "MAG_SI_XX", 0x08),
        (0x25, "MAG_SI_XY MAG_SI_XZ MAG_SI_YX", 0),
        (0x28, "MAG_SI_YY", 0x08),
        (0x29, "MAG_SI_YZ MAG_SI_ZX MAG_SI_ZY", 0),
        (0x2C, "MAG_SI_ZZ", 0x08),
        (0x2D, "MAG_OFFX_L MAG_OFFX_H MAG_OFFY_L MAG_OFFY_H MAG_OFFZ_L MAG_OFFZ_H", 0),
    )
    return [
        Register(name, first + n, reset=reset, bank=bank)
        for first, names, reset in rows
        for n, name in enumerate(names.split())
    ]


REGISTERS = (
    bits("FUNC_CFG_ACCESS", 0x01, "func_cfg_en", Padding(7), help="chooses the bank"),
    Register("SENSOR_SYNC_TIME_FRAME", 0x04),
    *_FIFO_CONTROL,
    bits("ORIENT_CFG_G", 0x0B, Padding(2), "sign_x sign_y sign_z", "orient" / BitsInteger(3)),
    bits("INT1_CTRL", 0x0D, "step_detector sign_mot full_flag fifo_ovr fth boot drdy_g drdy_xl"),
    bits(
        "INT2_CTRL",
        0x0E,
        "step_delta step_count_ov full_flag fifo_ovr fth drdy_temp drdy_g drdy_xl",
    ),
    WHO_AM_I,
    *_CONTROL,
    bits("WAKE_UP_SRC", 0x1B, Padding(2), "ff_ia sleep_state_ia wu_ia x_wu y_wu z_wu", access="ro"),
    bits(
        "TAP_SRC",
        0x1C,
        Padding(1),
        "tap_ia single_tap double_tap tap_sign x_tap y_tap z_tap",
        access="ro",
    ),
    bits("D6D_SRC", 0x1D, Padding(1), "d6d_ia zh zl yh yl xh xl", access="ro"),
    STATUS_REG,
    TEMP,
    *GYRO,
    *ACCEL,
    Register("SENSORHUB1_TO_12", 0x2E, Bytes(12), access="ro"),
    *FIFO_STATUS,
    FIFO_DATA_OUT,
    *TIMESTAMP,
    Register("STEP_TIMESTAMP", 0x49, Int16ul, access="ro"),
    Register("STEP_COUNTER", 0x4B, Int16ul, access="ro"),
    Register("SENSORHUB13_TO_18", 0x4D, Bytes(6), access="ro"),
    bits(
        "FUNC_SRC",
        0x53,
        "step_count_delta_ia sign_motion_ia tilt_ia step_detected step_overflow",
        Padding(1),
        "si_end_op sensorhub_end_op",
        access="ro",
    ),
    *_EVENTS,
    *outputs("OUT_MAG_RAW_{}", 0x66),
    *RESERVED,
    *embedded_registers(bank=1),
)

LINUX = LinuxBinding("st,lsm6ds3", interrupt=("INT1", "high"), config="IIO_ST_LSM6DSX")

_SIMILAR = {
    0x6B: "LSM6DSR or ISM330DHCX",
    0x6C: "LSM6DSO or LSM6DSOX",
    0x6D: "LSM6DST",
}
_LAID_OUT_ANEW = {0x22: "LSM6DSO16IS", 0x68: "LSM9DS1 or LSM6DS0", 0x70: "LSM6DSV"}
KNOWN_IDS = (
    IdRegister(
        WHO_AM_I.address,
        {0x69: Part("LSM6DS3", "lsm6ds3")}
        | {0x6A: Part("LSM6DS3TR-C, LSM6DSL or LSM6DSM", "lsm6ds3trc")}
        | siblings(_SIMILAR, "lsm6ds3trc")
        | siblings(_LAID_OUT_ANEW),
    ),
)
"""From Linux's st_lsm6dsx."""


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    data = traffic.bursts(ACCEL[0].address, ACCEL[0].size)
    if traffic.gives(WHO_AM_I.address, WHO_AM_I.build()):
        yield Match(Confidence.CERTAIN, "lsm6ds3", "its ID")
    elif data and CTRL1_XL.address in traffic.stored:
        yield Match(Confidence.LIKELY, "lsm6ds3", "its set-up and its data")
