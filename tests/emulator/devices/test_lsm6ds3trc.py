"""Where the LSM6DS3TR-C differs from the LSM6DS3, against its datasheet (Rev 3) and AN5130."""

import math

import pytest
from accelerometers import Bench
from adafruit_lsm6ds import lsm6ds3, lsm6ds3trc
from replays import replayed

from i2clab import LSM6DS3TRC, CircuitPythonI2C, emulate

PERIOD = 1 / 104
WAKE_UP_SRC, STATUS, TEMP, GYRO, ACCEL = 0x1B, 0x1E, 0x20, 0x22, 0x28
FIFO_STATUS, FIFO_DATA = 0x3A, 0x3E


def test_the_reset_values_and_both_banks():
    bench = Bench(LSM6DS3TRC())
    assert bench.read(0x0F, 12) == bytes.fromhex("6A 00 00 04 00 00 00 00 00 E0 00 00")
    assert bench.play("01 80").read(0x13, 3) == b"\x06\x6e\x00"
    assert [bench.play("01 A0").byte(n) for n in (0x50, 0x54, 0x59)] == [0x0F, 0x20, 0xC0]
    assert (bench.rules, bench.play("01 20").rules) == ([], ["bad-setting"])


@pytest.mark.parametrize(("degrees", "data"), [(0, "00 E7"), (25, "00 00"), (50, "00 19")])
def test_the_temperatures_of_table_75(degrees, data):
    bench = Bench(LSM6DS3TRC(temperature=degrees), "10 40", 0.02)
    assert bench.read(TEMP, 2) == bytes.fromhex(data)


@pytest.mark.parametrize(("weight", "counts"), [("00", 64), ("08", 1025)])
def test_the_z_offset_is_subtracted_and_the_others_are_added(weight, counts):
    bench = Bench(LSM6DS3TRC(accel_z=0), f"15 {weight}", "73 04 FC 04", "10 40", 0.02)
    assert bench.words(ACCEL) == (counts, -counts, -counts)


@pytest.mark.parametrize(
    ("writes", "seconds", "ready"),
    [(["10 B0"], 0.08, 1), (["15 10", "10 B0"], 0.625, 1), (["11 A0"], 1 / 6664, 2)],
)
def test_the_new_rates(writes, seconds, ready):
    bench = Bench(LSM6DS3TRC(), f"0D 0{ready}", *writes, 0.7 * seconds)
    assert not bench.pin("INT1") and bench.play(0.3 * seconds).pin("INT1")
    assert bench.rules == []


def test_data_ready_pulses_for_75_us_though_its_flag_stays():
    bench = Bench(LSM6DS3TRC(), "0B 80", "0D 01", "10 40", 3 * PERIOD - 0.001)
    assert sum(bench.play(5e-6).pin("INT1") for _ in range(400)) == 15
    assert bench.byte(STATUS) & 1


@pytest.mark.parametrize(("config", "rules"), [("81", []), ("01", ["bad-setting"])])
def test_free_fall_as_in_5_2_needs_interrupts_enable(config, rules):
    bench = Bench(LSM6DS3TRC(), "10 60", f"58 {config}", "5D 33", "5E 10", {"accel_z": 0}, 0.02)
    assert (bench.play({"accel_z": 1}, 0.1).pin("INT1"), bench.rules) == (not rules, rules)


def test_the_first_sample_wakes_it_up():
    bench = Bench(LSM6DS3TRC(), "5B 02", "58 80", "5E 20", "10 40")
    assert [bench.play(PERIOD).pin("INT1") for _ in range(3)] == [True, False, False]


@pytest.mark.parametrize(("config", "gyro_runs"), [("A0", True), ("E0", False)])
def test_inactivity_as_in_5_6_can_stop_the_gyroscope(config, gyro_runs):
    bench = Bench(LSM6DS3TRC(), "10 50 40", "5B 02 02", f"58 {config}", 4.9)
    assert bench.byte(WAKE_UP_SRC) == 0
    assert bench.play(0.1).byte(WAKE_UP_SRC) == 0x10
    assert bench.play({"gyro_x": 8.75}, 1).words(GYRO)[0] == 1000 * gyro_runs
    assert bench.play({"accel_x": 1}, 0.2).words(GYRO)[0] == 1000


def test_the_fifo_holds_2048_words_and_its_switches_have_moved():
    bench = Bench(LSM6DS3TRC(temperature=26), "10 40", 0.1, "06 00 08 00 08 21", 60)
    assert (bench.read(FIFO_STATUS, 2), bench.words(FIFO_DATA)) == (b"\xfe\x67", (0, 256, 0))
    assert bench.play("0A 00", "06 0C 00 01 80 21", 1).byte(FIFO_STATUS) == 12
    assert bench.play("19 20", 0.64).byte(0x40) == 100


@pytest.mark.parametrize("value", ["00", "E0"])
def test_a_capture_may_have_either_reset_value_of_ctrl9(tmp_path, value):
    lines = "S 6AW+ 12+ 05+ P", f"S 6AW+ 18+ Sr 6AR+ {value}- P"
    assert replayed(tmp_path, "lsm6ds3trc", *lines) == []


@pytest.mark.parametrize("driver_class", [lsm6ds3.LSM6DS3, lsm6ds3trc.LSM6DS3TRC])
def test_adafruits_drivers(driver_class):
    bench = Bench(LSM6DS3TRC(accel_x=-3, gyro_z=90, temperature=31.5))
    with emulate(bench.bus):
        driver = driver_class(CircuitPythonI2C(bench.bus))
        assert driver.acceleration == pytest.approx([-29.42, 0, 9.807], rel=1e-3)
        assert driver.gyro == pytest.approx([0, 0, math.pi / 2], rel=1e-3)
        assert driver.temperature == 31.5
    assert bench.rules == []
