"""The BME680, against its datasheet's figures and the drivers of Adafruit and Pimoroni."""

import time

import pytest

from i2clab import Bus, CircuitPythonI2C, emulate
from i2clab.captures.replay import Replay
from i2clab.emulator.devices.bme680 import BME680

AT = 0x76
HEAT = "5A 66 64 59 71 10"  # 3.3.5 gives 102.2 for 300 °C; then 100 ms, and run_gas
CALIBRATION = [(0x8A, 23), (0xE1, 14), (0x00, 5)]


def read(bus, pointer, count=1):
    return int.from_bytes(bus.write_read(AT, bytes([pointer]), count))


def play(bus, *script):
    """Hex is written, a number is waited, and a pair is read."""
    for step in script:
        if isinstance(step, str):
            bus.write(AT, bytes.fromhex(step))
        elif isinstance(step, tuple):
            read(bus, *step)
        else:
            bus.advance(step)
    return bus


def rules(bus):
    return [finding.rule.partition(".")[2] for finding in bus.findings]


def replayed(bus):
    replay = Replay([BME680()], None, from_power_on=False, timed=True)
    replay.begin(0)
    transfers = [replay.transfer(transfer) for transfer in bus.transfers]
    meanings = [str(a) for t in transfers for a in t.meaning if a.kind == "means"]
    return meanings, [finding.rule for finding in replay.journal.findings.entries]


def test_the_reset_values():
    bus = play(Bus(BME680()), HEAT, "72 01 75 08 74 25", 0.2, "E0 B6", 0.002)
    assert (read(bus, 0xD0), read(bus, 0xF0), read(bus, 0x50, 38)) == (0x61, 0, 0)
    assert read(bus, 0x1D, 15) == 0x00_00_800000_800000_8000_000000_0000


def test_a_real_chips_readings():
    # Pimoroni's tests have this calibration, and these raw readings with what they mean.
    chip = BME680(temperature=136667 / 5120, pressure=98_712, humidity=42.402)
    bus = play(Bus(chip), "72 01 74 B5", 0.1)
    assert read(bus, 0x22, 3) >> 4 == pytest.approx(501240, abs=8)
    assert read(bus, 0x1F, 3) >> 4 == pytest.approx(353485, abs=40)
    assert read(bus, 0x25, 2) == pytest.approx(19019, abs=8)


def test_the_quick_start_measures_then_heats_then_sleeps():
    bus = play(Bus(BME680(), speed=400_000), "72 01", HEAT, "74 55")  # 40.2 ms, 100 ms, 2.4 ms
    seen = [(read(play(bus, wait), 0x1D), read(bus, 0x74)) for wait in (0.039, 0.002, 0.1, 0.002)]
    assert seen == [(0x20, 0x55), (0x60, 0x55), (0x60, 0x55), (0x80, 0x54)]
    assert (read(bus, 0x2B) & 0x30, rules(bus)) == (0x30, [])


@pytest.mark.parametrize(("code", "ms"), [(0x3F, 63), (0x59, 100), (0x82, 32), (0xFF, 4032)])
def test_each_profile_has_its_own_wait(code, ms):
    bus = play(Bus(BME680(), speed=400_000), f"63 66 6D {code:02X} 71 19", "74 21", ms / 1000)
    assert read(play(bus, 0.006), 0x1D) & 0x80 == 0
    assert read(play(bus, 0.002), 0x1D) == 0x89


@pytest.mark.parametrize(("ohms", "gas_range"), [(8e6, 0), (125_000, 6), (244.140625, 15)])
def test_the_gas_ranges_of_table_16(ohms, gas_range):
    bus = play(Bus(BME680(gas_resistance=ohms)), HEAT, "74 21", 0.2)
    assert read(bus, 0x2A, 2) == 512 << 6 | 0x30 | gas_range


@pytest.mark.parametrize(
    ("change", "flags", "expected"),
    [
        ("71 00", 0x00, []),
        ("5A 00 64 00", 0x20, []),
        ("64 05", 0x20, ["heater-unstable"]),
        ("70 08", 0x20, ["heater-unstable"]),
        ("5A FF", 0x20, ["heater-unstable"]),
        ("71 11", 0x20, ["heater-unstable"]),
        ("71 1A", 0x00, ["reserved-value"]),
    ],
)
def test_gas_is_valid_and_stable_only_with_a_working_profile(change, flags, expected):
    bus = play(Bus(BME680()), HEAT, change, "74 21", 0.2)
    assert (read(bus, 0x2B) & 0x30, rules(bus)) == (flags, expected)


def test_new_data_outlasts_a_new_start_only_until_the_data_are_read():
    bus = play(Bus(BME680()), "74 25", 0.02, "74 25")
    assert read(bus, 0x1D) == 0xA0
    assert read(play(bus, 0.02, (0x1F, 6), "74 25"), 0x1D) == 0x20


def test_control_registers_ignore_writes_until_sleep_has_come():
    bus = play(Bus(BME680()), HEAT, "74 25", "74 24", "75 08")
    assert read(bus, 0x74, 2) == 0x2500
    assert (read(play(bus, 0.2), 0x74, 2), rules(bus)) == (0x2400, ["ignored-write"])


@pytest.mark.parametrize(("code", "share"), [(0, 1), (1, 1 / 2), (2, 1 / 4), (7, 1 / 128)])
def test_the_filter_takes_its_share_of_a_step(code, share):
    bus = play(Bus(chip := BME680(temperature=20)), f"75 {code << 2:02X}")

    def measure(*first):
        return read(play(bus, *first, "74 A1", 0.04), 0x22, 3)

    start, chip.temperature = measure(), 30
    assert measure() - start == pytest.approx(share * (measure("75 00") - start), rel=0.01)


@pytest.mark.parametrize(
    ("expected", "script"),
    [
        ("no-data", [(0x1F, 8)]),
        ("early-read", ["74 25", 0.02, "74 25", (0x1F, 8)]),
        ("skipped-read", ["74 25", 0.02, (0x25, 2)]),
        ("unpaired-write", ["74 24 08"]),
        ("start-up", ["E0 B6", (0x8A, 23)]),
        ("heater-write", [HEAT, "74 25", "5A 70"]),
        ("heater-unstable", [HEAT, "64 01", "74 25"]),
        ("reserved-value", ["74 27"]),
    ],
)
def test_rules(expected, script):
    bus = play(Bus(BME680()), "E0 B6", 0.002, *script)
    assert rules(bus) == [expected]
    assert replayed(bus)[1] == [f"bme680.{expected}"]


def test_a_capture_is_explained_and_its_polls_are_not():
    chip = BME680(temperature=21.4, pressure=98_765, humidity=40, gas_resistance=125_000)
    bus = play(Bus(chip), "E0 B6", 0.002, *CALIBRATION, HEAT, "72 05 74 B5")
    meanings, findings = replayed(play(bus, (0x1D, 15), 0.3, (0x1D, 15)))
    assert meanings[0] == "heater profile 0 aims at 299 °C"
    assert (meanings[1:], findings) == (["21.40 °C, 98765 Pa, 40.0 %, 125000 Ω"], [])


def chip_in(air):
    names = ("temperature", "pressure", "humidity", "gas_resistance")
    return BME680(**dict(zip(names, air, strict=True)))


def assert_close(found, air):
    for value, wanted, tolerance in zip(found, air, (0.02, 15, 0.3, air[3] / 1000), strict=True):
        assert value == pytest.approx(wanted, abs=tolerance)


AIRS = [(21.4, 98_765, 40, 123_456), (-40, 30_000, 0, 2_000), (85, 105_000, 100, 9e6)]


@pytest.mark.parametrize("air", AIRS)
def test_adafruits_driver_reads_what_was_set(air):
    with emulate(bus := Bus(chip_in(air))):
        from adafruit_bme680 import Adafruit_BME680_I2C

        time.sleep(1)
        sensor = Adafruit_BME680_I2C(CircuitPythonI2C(bus), AT)
        assert_close((sensor.temperature, sensor.pressure * 100, sensor.humidity, sensor.gas), air)
    assert rules(bus) == replayed(bus)[1] == []


@pytest.mark.parametrize("air", AIRS)
def test_pimoronis_driver_reads_what_was_set(air):
    with emulate(bus := Bus(chip_in(air))):
        import bme680

        sensor = bme680.BME680()
        sensor.set_gas_heater_temperature(320, nb_profile=3)
        sensor.set_gas_heater_duration(150, nb_profile=3)
        sensor.select_gas_heater_profile(3)
        sensor.get_sensor_data()  # It gives up after 100 ms, and finds the result the next time.
        time.sleep(1)
        assert sensor.get_sensor_data() and sensor.data.heat_stable
    data = sensor.data
    assert_close((data.temperature, data.pressure * 100, data.humidity, data.gas_resistance), air)
    assert rules(bus) == replayed(bus)[1] == []
