"""The ADXL345, against its datasheet (Rev. E) and Adafruit's driver."""

import pytest
from accelerometers import Bench
from adafruit_adxl34x import ADXL345 as Driver
from adafruit_adxl34x import Range

from i2clab import ADXL345, CircuitPythonI2C, emulate

MEASURE, DATA, SOURCE, FIFO_STATUS = "2D 08", 0x32, 0x30, 0x39
EVENTS = 0x7C


def test_the_reset_values_are_those_of_table_19():
    bench = Bench(ADXL345())
    assert bench.byte(0x00) == 0xE5
    assert bench.read(0x1D, 29) == bytes(15) + b"\x0a\0\0\0\x02" + bytes(9)
    assert ADXL345(alt_address="high").address == 0x1D


@pytest.mark.parametrize(
    ("data_format", "counts"),
    [
        ("00", (128, -512, 256)),
        ("01", (64, -384, 128)),
        ("03", (16, -96, 32)),
        ("0B", (128, -768, 256)),
        ("04", (128 << 6, -512 << 6, 256 << 6)),
        ("0F", (128 << 3, -768 << 3, 256 << 3)),
    ],
)
def test_range_resolution_and_justification(data_format, counts):
    bench = Bench(ADXL345(accel_x=0.5, accel_y=-3), f"31 {data_format}", MEASURE, 0.02)
    assert bench.words(DATA) == counts


def test_the_worked_example_of_offset_calibration():
    chip = ADXL345(accel_x=10 / 256, accel_y=-13 / 256, accel_z=265 / 256)
    assert Bench(chip, "1E FD 03 FE", MEASURE, 0.02).words(DATA) == (-2, -1, 257)


def test_self_test_is_within_table_15():
    x, y, z = Bench(ADXL345(), "31 8B", MEASURE, 0.05).words(DATA)
    assert 50 <= x <= 540 and -540 <= y <= -50 and 75 <= z - 256 <= 875


def test_the_lowest_bit_is_0_at_the_two_highest_rates():
    bench = Bench(ADXL345(accel_x=3 / 256), "2C 0F", MEASURE, 0.002)
    assert (bench.words(DATA)[0], bench.rules) == (2, ["data-rate"])


def test_the_first_sample_comes_after_11_1_ms_and_the_next_overruns_it():
    bench = Bench(ADXL345(), "2E 80", MEASURE, 0.0109)
    assert not bench.pin("INT1")
    assert bench.play(0.0003).pin("INT1") and bench.byte(SOURCE) == 0x82
    assert bench.play(0.01).byte(SOURCE) == 0x83
    bench.byte(DATA)
    assert bench.byte(SOURCE) == 0x02
    assert bench.play("31 20").pin("INT1")


def test_reads_in_standby_too_early_and_in_halves_are_reported():
    bench = Bench(ADXL345())
    assert (bench.words(DATA), bench.rules) == ((0, 0, 0), ["asleep"])
    assert (bench.play(MEASURE).words(DATA), bench.rules) == ((0, 0, 0), ["no-data"])
    bench.play(0.02).byte(DATA), bench.byte(DATA + 1)
    assert bench.rules == ["no-data", "split-read"]


@pytest.mark.parametrize(("mode", "oldest"), [("50", 0), ("90", 256)])
def test_a_full_fifo_keeps_its_oldest_and_a_stream_its_newest(mode, oldest):
    bench = Bench(ADXL345(), f"38 {mode}", MEASURE, 0.155)
    assert (bench.byte(FIFO_STATUS), bench.byte(SOURCE)) == (15, 0x80)
    assert bench.play(0.01).byte(SOURCE) == 0x82
    bench.play({"accel_x": 1}, 3600, "2D 00")
    assert (bench.byte(FIFO_STATUS), bench.byte(SOURCE)) == (32, 0x83)
    assert bench.words(DATA)[0] == oldest
    bench.words(DATA)
    assert (bench.byte(FIFO_STATUS), bench.byte(SOURCE), bench.rules) == (31, 0x82, [])


def test_a_full_fifo_gives_33_entries():
    bench = Bench(ADXL345(), "38 40", MEASURE, 1, "2D 00")
    assert [bench.words(DATA)[2] for _ in range(33)] == [256] * 33
    assert (bench.byte(FIFO_STATUS), bench.rules) == (0, [])


def test_each_read_of_the_fifo_takes_a_whole_entry():
    bench = Bench(ADXL345(), "38 40", MEASURE, 0.025, "2D 00")
    bench.words(DATA, 1), bench.words(DATA + 2, 1)
    assert (bench.byte(FIFO_STATUS), bench.rules) == (0, ["partial-entry"])
    bench.words(DATA)
    assert bench.rules == ["partial-entry", "fifo-empty"]


def test_trigger_mode_keeps_the_samples_before_the_event():
    bench = Bench(ADXL345(), "24 08", "27 40", "2E 10", "38 C5", MEASURE, 1, {"accel_x": 1}, 1)
    assert bench.play("2D 00").byte(FIFO_STATUS) == 0x80 | 32
    assert [bench.words(DATA)[0] for _ in range(7)] == [0] * 5 + [256] * 2
    assert bench.play("38 00", "38 C5").byte(FIFO_STATUS) == 0x80  # Activity is still latched.


def tap(seconds):
    return {"accel_x": 4}, seconds, {"accel_x": 0}


@pytest.mark.parametrize(
    ("axes", "script", "events"),
    [
        ("04", tap(0.005), 0x40),
        ("04", tap(0.015), 0),
        ("03", tap(0.005), 0),
        ("04", (*tap(0.005), 0.05, *tap(0.005)), 0x60),
        ("04", (*tap(0.005), 0.11, *tap(0.005)), 0x40),
        ("04", (*tap(0.005), 0.015, *tap(0.008)), 0x40),
        ("04", (*tap(0.005), 0.005, *tap(0.002), 0.04, *tap(0.005)), 0x60),
        ("0C", (*tap(0.005), 0.005, *tap(0.002), 0.04, *tap(0.005)), 0x40),
    ],
)
def test_taps_as_in_figures_46_to_48(axes, script, events):
    bench = Bench(ADXL345(), "1D 30", "21 10 10 40", f"2A {axes}", "2E 60", MEASURE, 0.02)
    assert bench.play(*script, 0.2).byte(0x2B) == (0x04 if events else 0)
    assert [bench.byte(SOURCE) & EVENTS for _ in range(2)] == [events, 0]


def test_free_fall_must_last_and_goes_to_the_mapped_pin():
    bench = Bench(ADXL345(), "28 07 14", "2E 04 04", MEASURE, 0.1, {"accel_z": 0}, 0.098)
    assert not bench.pin("INT2")
    assert bench.play(0.004, {"accel_z": 1}, 1).pin("INT2") and not bench.pin("INT1")
    assert bench.byte(SOURCE) & EVENTS == 0x04 and not bench.pin("INT2")


def test_linked_inactivity_sends_it_to_sleep_and_activity_wakes_it():
    bench = Bench(ADXL345(), "24 04 04 05 FF", "2E 18", "2D 38", 4.9)
    assert bench.byte(SOURCE) & EVENTS == 0
    assert bench.play(0.2).byte(0x2B) == 0x08
    assert bench.byte(SOURCE) & 0xFC == 0x08
    assert bench.play(60).byte(SOURCE) & EVENTS == 0
    assert bench.play({"accel_y": 0.5}, 0.13).byte(0x2B) == 0x20
    assert bench.play(60).byte(0x2B) == 0x20  # It cannot sleep until the interrupt is cleared.
    assert bench.byte(SOURCE) & EVENTS == 0x10
    assert bench.play(5.1).byte(0x2B) == 0x28


def test_a_threshold_of_0_is_reported_unless_it_is_set_in_time():
    assert Bench(ADXL345(), "2E 10", MEASURE).rules == ["bad-setting"]
    assert Bench(ADXL345(), "2E 10", "24 10", MEASURE).rules == []


def test_adafruits_driver():
    bench = Bench(ADXL345(accel_x=0.5, accel_y=-3))
    with emulate(bench.bus):
        driver = Driver(CircuitPythonI2C(bench.bus))
        driver.range = Range.RANGE_8_G
        bench.play(0.02)
        # It takes 4 mg for the datasheet's 3.9.
        assert driver.acceleration == pytest.approx([4.9, -29.4, 9.8], rel=0.03)
        bench.play({"accel_x": 0, "accel_y": 0})
        driver.enable_tap_detection(tap_count=2)
        driver.enable_freefall_detection()
        bench.play(0.01, *tap(0.005), 0.05, *tap(0.005), 0.01)
        assert driver.events == {"tap": True, "freefall": False}
        bench.play({"accel_z": 0}, 0.2)
        assert driver.events == {"tap": False, "freefall": True}
    assert bench.rules == []
