"""The LIS3DH, against its datasheet (Rev 2) and Adafruit's driver."""

import adafruit_lis3dh
import pytest
from accelerometers import Bench

from i2clab import LIS3DH, CircuitPythonI2C, NackError, emulate

AT_100_HZ, DATA, STATUS, FIFO_SRC, INT1_SRC = "20 57", 0xA8, 0x27, 0x2F, 0x31


def test_the_reset_values_are_those_of_table_21():
    bench = Bench(LIS3DH())
    assert bench.byte(0x0F) == 0x33
    assert bench.read(0x9E, 9) == b"\x10\0\x07" + bytes(6)
    assert bench.read(0xB0, 16) == bytes(16)


@pytest.mark.parametrize(("fs", "mg"), [(0, 1), (1, 2), (2, 4), (3, 12)])
@pytest.mark.parametrize(("lpen", "hr", "bits"), [(0, 1, 12), (0, 0, 10), (1, 0, 8)])
def test_the_sensitivities_of_table_4(fs, mg, lpen, hr, bits):
    script = f"23 {fs << 4 | hr << 3:02X}", f"20 {0x57 | lpen << 3:02X}", 0.1
    x, _, z = Bench(LIS3DH(accel_x=-0.576, accel_z=0.003), *script).words(DATA)
    assert x == -576 // (mg << 12 - bits) << 16 - bits
    assert z % (1 << 16 - bits) == 0


@pytest.mark.parametrize(
    ("script", "seconds"), [(("20 5F",), 0.001), (("20 57",), 0.0016), (("23 08", "20 57"), 0.07)]
)
def test_the_turn_on_times_of_table_10(script, seconds):
    bench = Bench(LIS3DH(), "22 10", *script, seconds - 0.0001)
    assert not bench.pin("INT1")
    assert bench.play(0.0002).pin("INT1")


def test_a_burst_needs_the_top_bit_of_the_pointer():
    bench = Bench(LIS3DH(accel_x=0.5), AT_100_HZ, 0.02)
    assert (bench.read(0x28, 4), bench.rules) == (b"\x40" * 4, ["no-auto-increment"])


def test_the_status_follows_each_axis():
    bench = Bench(LIS3DH(), AT_100_HZ, 0.005)
    assert bench.byte(STATUS) == 0x0F
    assert bench.play(0.01).byte(STATUS) == 0xFF
    bench.words(DATA, 1)
    assert bench.byte(STATUS) == 0xEE
    bench.words(DATA)
    assert bench.byte(STATUS) == 0


@pytest.mark.parametrize(("bdu", "high", "rules"), [("00", 0xE0, ["split-read"]), ("80", 0x1F, [])])
def test_block_data_update_keeps_the_halves_together(bdu, high, rules):
    bench = Bench(LIS3DH(accel_x=0.5), f"23 {bdu}", AT_100_HZ, 0.02)
    assert bench.byte(0x28) == 0x40
    assert (bench.play({"accel_x": -0.5}, 0.02).byte(0x29), bench.rules) == (high, rules)
    assert bench.words(DATA, 1) == (-8000,)


def test_block_data_update_freezes_a_driver_that_reads_only_high_bytes():
    bench = Bench(LIS3DH(accel_x=0.5), "23 80", AT_100_HZ, 0.02)
    assert bench.byte(0x29) == bench.play({"accel_x": -0.5}, 0.02).byte(0x29)
    assert bench.rules == ["stale-half"]


def test_big_endian_and_self_test():
    assert Bench(LIS3DH(accel_x=0.5), "23 48", AT_100_HZ, 0.1).read(DATA, 2) == b"\x1f\x40"
    assert 17 <= Bench(LIS3DH(), "23 02", AT_100_HZ, 0.1).words(DATA)[0] >> 6 <= 360


@pytest.mark.parametrize(
    ("script", "rules"),
    [
        (("23 08", "20 5F"), ["bad-setting"]),
        (("23 08", "20 5F", "23 00"), []),
        (("20 87",), ["bad-setting"]),
        (("10 00",), ["reserved-write"]),
        (("1E 80",), ["reserved-bits"]),
        (("3E 10",), ["not-modelled"]),
    ],
)
def test_what_the_datasheet_forbids(script, rules):
    assert Bench(LIS3DH(), *script).rules == rules


def test_it_boots_for_5_ms_and_leaves_the_bus_when_cs_is_low():
    bench = Bench(LIS3DH())
    bench.chip.reset()
    assert (bench.play("24 80").byte(0x24), bench.rules) == (0x80, ["too-soon"])
    assert bench.play(0.005).byte(0x24) == 0
    bench.chip.set_pin("CS", False)
    with pytest.raises(NackError):
        bench.byte(0x0F)


def test_a_stream_is_read_in_one_burst_of_192_bytes():
    bench = Bench(LIS3DH(), "22 04", "24 40", "2E 8A", AT_100_HZ, 0.095)
    assert (bench.byte(FIFO_SRC), bench.pin("INT1")) == (10, False)
    assert (bench.play(0.01).byte(FIFO_SRC), bench.pin("INT1")) == (0x80 | 11, True)
    bench.play(3600, {"accel_x": 1}, 0.02, "20 07")
    assert bench.byte(FIFO_SRC) == 0xDF
    assert bench.words(DATA, 96)[::3] == (0,) * 30 + (16000,) * 2
    assert (bench.byte(FIFO_SRC), bench.rules) == (0x20, [])


def test_a_full_fifo_starts_again_only_after_bypass_mode():
    bench = Bench(LIS3DH(), "24 40", "2E 40", AT_100_HZ, 1)
    bench.words(DATA, 96)
    assert bench.play(1).byte(FIFO_SRC) == 0x20
    bench.words(DATA)
    assert "bypass" in bench.bus.findings[0].message
    assert bench.play("2E 00", "2E 40", 1).byte(FIFO_SRC) == 0xDF


def test_stream_to_fifo_stops_at_the_interrupt():
    bench = Bench(LIS3DH(), "22 40", "24 48", "B2 20 02", "30 02", "2E C0", AT_100_HZ, 1)
    bench.play({"accel_x": 1}, 1)
    assert bench.words(DATA, 96)[::3] == (0,) * 29 + (16000,) * 3


@pytest.mark.parametrize(("latch", "afterwards"), [("00", False), ("08", True)])
def test_free_fall_is_all_axes_low_for_the_duration(latch, afterwards):
    bench = Bench(LIS3DH(), "22 40", f"24 {latch}", "32 16", "33 03", "30 95", AT_100_HZ, 0.1)
    assert not bench.play({"accel_z": 0}, 0.03).pin("INT1")
    assert bench.play(0.01).pin("INT1")
    assert bench.play({"accel_z": 1}, 0.1).pin("INT1") == afterwards
    assert bool(bench.byte(INT1_SRC) & 0x40) == afterwards and not bench.pin("INT1")


def test_the_high_pass_filter_hides_gravity_from_the_wake_up():
    bench = Bench(LIS3DH(), "21 02", "25 22", "36 10", "34 2A", AT_100_HZ, 1)
    assert bench.pin("INT2")
    assert not bench.play({"accel_x": 0.5}, 0.01).pin("INT2")
    assert bench.play(1).pin("INT2")
    assert not bench.play("21 00", 0.01).pin("INT2")


def test_six_directions():
    bench = Bench(LIS3DH(), "32 21", "30 FF", AT_100_HZ, 0.1)
    assert bench.byte(INT1_SRC) == 0x60
    assert bench.play({"accel_y": -1, "accel_z": 0}, 0.1).byte(INT1_SRC) == 0x44
    assert bench.play("30 7F", 0.1, {"accel_y": 1}, 0.01).byte(INT1_SRC) == 0x48
    assert bench.play(0.01).byte(INT1_SRC) == 0x08


@pytest.mark.parametrize(("g", "source"), [(1.9, 0), (2.1, 0x51)])
def test_the_click_threshold_is_in_128ths_of_the_range(g, source):
    bench = Bench(LIS3DH(), "23 30", "38 01", "BA 90 05", AT_100_HZ, 0.1)
    assert bench.play({"accel_x": g}, 0.02, {"accel_x": 0}, 0.1).byte(0x39) == source


def test_the_adc_and_the_thermometer():
    bench = Bench(LIS3DH(temperature=30, adc1=0.8, adc2=1.4), AT_100_HZ, 0.1)
    assert (bench.words(0x88), bench.rules) == ((0, 0, 0), ["adc-off"])
    assert bench.play("23 80", "1F C0", 0.01).byte(0x07) == 0x0F
    assert bench.words(0x88) == (511 << 6, -256 << 6, 5 << 8)


def test_adafruits_driver():
    bench = Bench(LIS3DH(accel_x=0.5))
    click = {"accel_y": -6}, 0.01, {"accel_y": 0}, 0.1
    with emulate(bench.bus):
        driver = adafruit_lis3dh.LIS3DH_I2C(CircuitPythonI2C(bench.bus))
        driver.range = adafruit_lis3dh.RANGE_8_G
        bench.play(0.02)
        # It takes 1/1024 g for the datasheet's 1 mg.
        assert driver.acceleration == pytest.approx([4.9, 0, 9.8], rel=0.03)
        driver.set_tap(2, 40)
        assert not bench.play(*click).pin("INT1") and not driver.tapped
        assert bench.play(*click).pin("INT1") and bench.chip["CLICK_SRC"] == 0x6A
        assert driver.tapped and not driver.tapped
    assert bench.rules == []
