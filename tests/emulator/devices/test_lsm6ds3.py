"""The LSM6DS3, against its datasheet (Rev 10), ST's AN4650 and Adafruit's driver."""

import math

import pytest
from accelerometers import Bench
from adafruit_lsm6ds.lsm6ds33 import LSM6DS33

from i2clab import LSM6DS3, CircuitPythonI2C, NackError, emulate

BOTH_AT_104_HZ, PERIOD = "10 40 40", 1 / 104
WAKE_UP_SRC, TAP_SRC, D6D_SRC, STATUS, GYRO, ACCEL = 0x1B, 0x1C, 0x1D, 0x1E, 0x22, 0x28
FIFO_STATUS, FIFO_DATA = 0x3A, 0x3E


def test_the_reset_values_are_those_of_tables_16_and_205():
    bench = Bench(LSM6DS3(), BOTH_AT_104_HZ, "12 01")
    assert bench.read(0x0F, 12) == bytes.fromhex("69 00 00 04 00 00 00 00 00 38 38 00")
    assert bench.play("01 80").byte(0x0F) == 0x10
    assert bench.read(0x13, 3) == b"\x06\x6e\x00"
    assert bench.play("01 00").byte(0x0F) == 0x69


@pytest.mark.parametrize(("fs", "mg"), [(0, 0.061), (4, 0.488), (8, 0.122), (12, 0.244)])
def test_the_accelerometers_sensitivities(fs, mg):
    assert Bench(LSM6DS3(accel_x=mg), f"10 4{fs:X}", 0.02).words(ACCEL)[0] == 1000


@pytest.mark.parametrize(("fs", "mdps"), [(2, 4.375), (0, 8.75), (4, 17.5), (8, 35), (12, 70)])
def test_the_gyroscopes_sensitivities(fs, mdps):
    assert Bench(LSM6DS3(gyro_y=-mdps), f"11 4{fs:X}", 0.02).words(GYRO)[1] == -1000


def test_each_sensor_has_its_own_rate_and_flag():
    bench = Bench(LSM6DS3(temperature=20), "0D 01 02", "10 60 10", 0.003)
    assert (bench.byte(STATUS), bench.pin("INT1"), bench.pin("INT2")) == (1, True, False)
    assert bench.play(0.02).byte(STATUS) == 5
    assert bench.play(0.06, "10 00 00").byte(STATUS) == 7
    assert bench.words(ACCEL) and not bench.pin("INT1") and bench.pin("INT2")
    assert bench.play("13 20").pin("INT1")
    assert (bench.words(0x20, 4)[0], bench.byte(STATUS)) == (-80, 0)


def test_only_a_read_of_nothing_but_a_sensor_that_is_off_is_reported():
    bench = Bench(LSM6DS3(), "10 40", 0.02)
    bench.read(STATUS, 16)
    assert bench.rules == []
    assert (bench.words(GYRO), bench.rules) == ((0, 0, 0), ["asleep"])


def test_orientation_sign_byte_order_and_self_test():
    chip = LSM6DS3(gyro_x=7, gyro_y=14, gyro_z=21)
    bench = Bench(chip, "0B 23", "10 40 4C", 0.02)
    assert bench.words(GYRO) == (-200, 300, 100)
    assert bench.play("12 06", 0.02).read(GYRO + 2, 2) == (300).to_bytes(2, "big")
    x, _, _, g, _, _ = Bench(LSM6DS3(), "14 0D", "10 40 4C", 0.02).words(GYRO, 6)
    assert -700 <= x * 0.07 <= -150 and 90 <= g * 0.061 <= 1700


def test_the_pointer_follows_if_inc_and_rounding():
    bench = Bench(LSM6DS3(), "14 20", "10 40", 0.02)
    assert bench.words(ACCEL, 6) == (0, 0, 16393) * 2
    assert (bench.play("12 00").read(0x0F, 2), bench.rules) == (b"\x69" * 2, ["no-auto-increment"])


def test_i2c_disable_takes_it_off_the_bus():
    bench = Bench(LSM6DS3(), "13 04")
    assert bench.rules == ["i2c-disabled"]
    with pytest.raises(NackError):
        bench.byte(0x0F)


def test_the_fifo_holds_the_gyroscope_first_and_decimates():
    chip = LSM6DS3(gyro_x=8.75, accel_x=0.122)
    bench = Bench(chip, BOTH_AT_104_HZ, 0.1, "0D 08", "06 12 00 0A 00 26", 3.5 * PERIOD)
    assert (bench.read(FIFO_STATUS, 2), bench.pin("INT1")) == (b"\x0f\x00", False)
    bench.play(PERIOD, "10 00 00")
    assert (bench.read(FIFO_STATUS, 2), bench.pin("INT1")) == (b"\x12\x80", True)
    assert bench.words(FIFO_DATA, 12)[::3] == (1000, 2000, 1000, 1000)
    assert bench.read(FIFO_STATUS, 4) == b"\x06\x00\x03\x00"
    bench.words(FIFO_DATA, 7)
    assert (bench.read(FIFO_STATUS, 2), bench.rules) == (b"\x00\x10", ["fifo-empty"])


@pytest.mark.parametrize(
    ("mode", "status", "oldest"), [("21", "FF 6F 00", 0), ("26", "00 60 02", 1000)]
)
def test_a_full_fifo_stops_or_overwrites_and_then_counts_0(mode, status, oldest):
    bench = Bench(LSM6DS3(), "10 40", 0.1, f"08 01 00 {mode}", 1, {"accel_x": 0.061}, 3600, "10 00")
    assert bench.read(FIFO_STATUS, 3) == bytes.fromhex(status)
    assert bench.words(FIFO_DATA)[-int(status[-1]) % 3] == oldest
    assert bench.play("0A 00").read(FIFO_STATUS, 2) == b"\x00\x10"


def test_the_threshold_limits_the_fifo_and_the_sensor_limits_its_rate():
    bench = Bench(LSM6DS3(), "10 10", "13 01", "06 1E 00 01 00 51", 0.41)
    assert bench.byte(FIFO_STATUS) == 15
    assert bench.play(10).byte(FIFO_STATUS) == 30


def test_bypass_to_continuous_collects_while_the_event_lasts():
    bench = Bench(LSM6DS3(), "10 40", "5D 03 10", "08 01 00 24", 1)
    assert bench.byte(FIFO_STATUS) == 0
    assert 27 <= bench.play({"accel_z": 0}, 10 * PERIOD).byte(FIFO_STATUS) <= 30


def test_the_timer_counts_and_is_reset():
    bench = Bench(LSM6DS3(), "58 80", 0.64)
    assert bench.read(0x40, 3) == bytes([100, 0, 0])
    count = int.from_bytes(bench.play("5C 10", "42 AA", 2).read(0x40, 3), "little")
    assert count == pytest.approx(80_000, abs=8)


def test_wake_up_is_a_slope_and_can_be_latched():
    bench = Bench(LSM6DS3(), "10 40", "5B 04", "5E 20", 1, {"accel_y": 0.2}, PERIOD)
    assert not bench.pin("INT1")
    assert bench.play({"accel_y": 0.5}, PERIOD).pin("INT1")
    assert not bench.play(PERIOD).pin("INT1")
    assert bench.play("58 01", {"accel_y": 0}, 1).pin("INT1")
    assert [bench.byte(WAKE_UP_SRC) for _ in range(2)] == [0x0A, 0]


def test_free_fall_must_last():
    bench = Bench(LSM6DS3(), "10 40", "5D 33", "5F 10", 1, {"accel_z": 0.3}, 6 * PERIOD)
    assert not bench.pin("INT2")
    assert bench.play(PERIOD).pin("INT2") and bench.byte(WAKE_UP_SRC) == 0x20


def test_inactivity_slows_the_accelerometer_until_it_moves():
    bench = Bench(LSM6DS3(), "10 40", "5B 42 01", "5E 80", 510 * PERIOD)
    assert not bench.pin("INT1")
    assert bench.play(4 * PERIOD).pin("INT1")
    assert not bench.play("08 01 00 26", 0.81).pin("INT1") and bench.byte(WAKE_UP_SRC) == 0x10
    assert bench.byte(FIFO_STATUS) == 30
    bench.play({"accel_x": 1})
    assert sum(bench.play(PERIOD).pin("INT1") for _ in range(20)) == 1
    assert bench.byte(WAKE_UP_SRC) == 0


@pytest.mark.parametrize(
    ("doubles", "routing", "latched"),
    [("80", "08", [0, 0x59]), ("00", "08", [0x69, 0x69]), ("00", "40", [0, 0])],
)
def test_which_taps_are_latched(doubles, routing, latched):
    tap = {"accel_z": -1}, 0.003, {"accel_z": 1}, 0.1
    bench = Bench(LSM6DS3(), "10 60", f"58 0F 0C 7F {doubles}", f"5E {routing}", 0.1)
    assert [bench.play(*tap).byte(TAP_SRC) for _ in range(2)] == latched
    assert bench.byte(TAP_SRC) == 0


@pytest.mark.parametrize(("routing", "source"), [("5E 00", 0), ("5E 10", 0x20), ("5F 10", 0x20)])
def test_only_an_event_that_goes_to_a_pin_is_latched(routing, source):
    fall = {"accel_z": 0}, 0.1, {"accel_z": 1}, 0.1
    bench = Bench(LSM6DS3(), "10 40", "58 01", "5D 33", routing, *fall)
    assert bench.byte(WAKE_UP_SRC) == source


def test_it_boots_for_20_ms():
    bench = Bench(LSM6DS3(), "0D 04", "12 84", 0.019)
    assert (bench.pin("INT1"), bench.byte(0x12)) == (True, 0x84)
    assert (bench.play(0.001).pin("INT1"), bench.byte(0x12), bench.rules) == (False, 0x04, [])
    bench.chip.reset()
    assert bench.play(0.019, "10 40").rules == ["too-soon"]


def test_drdy_mask_hides_the_gyroscopes_turn_on_time():
    bench = Bench(LSM6DS3(), "0D 02", "13 08", "11 40", 0.08)
    assert not bench.pin("INT1") and bench.play(PERIOD).pin("INT1")


def test_the_fifo_can_hold_only_the_high_bytes():
    bench = Bench(LSM6DS3(gyro_y=-2.24), BOTH_AT_104_HZ, 0.1, "08 08 40 26", 1.5 * PERIOD)
    assert bench.byte(FIFO_STATUS) == 3
    assert bench.read(FIFO_DATA, 6) == bytes.fromhex("00 00 FF 00 00 40")


def test_orientation():
    bench = Bench(LSM6DS3(), "10 40", "59 40", 0.1)
    assert bench.byte(D6D_SRC) == 0x20
    assert bench.play({"accel_x": -0.9, "accel_z": 0.4}, PERIOD).byte(D6D_SRC) == 0x20
    assert bench.play(PERIOD).byte(D6D_SRC) == 0x41


@pytest.mark.parametrize(
    ("write", "rule"),
    [
        ("58 40", "not-modelled"),
        ("1A 01", "not-modelled"),
        ("0A 22", "bad-setting"),
        ("11 90", "bad-setting"),
        ("0C 00", "reserved-write"),
    ],
)
def test_what_is_forbidden_or_missing_is_said(write, rule):
    assert Bench(LSM6DS3(), write).rules == [rule]


def test_the_control_registers_are_out_of_reach_from_the_other_bank():
    bench = Bench(LSM6DS3(), "01 80", "10 40", "01 00")
    assert (bench.byte(0x10), bench.rules) == (0, ["reserved-write"])


def test_adafruits_driver_for_the_lsm6ds33_which_has_the_same_id():
    bench = Bench(LSM6DS3(accel_x=-3, gyro_z=90))
    with emulate(bench.bus):
        driver = LSM6DS33(CircuitPythonI2C(bench.bus))
        assert driver.acceleration == pytest.approx([-29.42, 0, 9.807], rel=1e-3)
        assert driver.gyro == pytest.approx([0, 0, math.pi / 2], rel=1e-3)
    assert bench.rules == []
