"""The INA226 against its datasheet, SBOS547A."""

import pytest
from replays import replayed
from words import WordBench, readings

EXAMPLE = "ina226,bus_voltage=11.98,current=10,shunt=0.002"
AFF, CVRF, OVF = 0x10, 0x08, 0x04


def test_ten_amperes_through_two_milliohms():
    bus = WordBench(EXAMPLE)
    bus.put(5, 0x0A00)
    assert [bus.get(n) for n in range(5)] == [0x4127, 0x1F40, 0x2570, 0x12B8, 0x2710]
    assert readings(bus) == [
        *("shunt_voltage 20 mV", "bus_voltage 11.98 V", "power 119.8 W", "current 10 A")
    ]
    assert not bus.findings


def test_a_reset():
    bus = WordBench(EXAMPLE)
    for pointer, value in ((5, 0x0A00), (6, 0x8003), (7, 1), (0, 0x8000)):
        bus.put(pointer, value)
    assert [bus.get(n) for n in (0, 2, 5, 6, 7, 0xFE, 0xFF)] == [0x4127, 0, 0, 0, 0, 0x5449, 0x2260]
    bus.advance(0.0022)
    assert (bus.get(2), bus.get(4), bus.broken()) == (0x2570, 0, ["early-read", "uncalibrated"])


@pytest.mark.parametrize(
    ("current", "code", "broken"), [(-0.8, 0x8300, []), (0.9, 0x7FFF, ["clipped"])]
)
def test_the_shunt_voltage(current, code, broken):
    bus = WordBench(f"ina226,current={current}")
    assert (bus.get(1), bus.broken()) == (code, broken)


def test_a_calibration_has_15_bits_and_can_overflow():
    bus = WordBench(EXAMPLE)
    bus.put(5, 0xC000)
    bus.get(4)
    assert (bus.get(5), bus.broken()) == (0x4000, ["reserved-bits", "overflow-unchecked"])
    assert (bus.get(6) & OVF, bus.broken()) == (OVF, ["reserved-bits"])


@pytest.mark.parametrize(
    ("config", "seconds"),
    [(0x4001, 140e-6), (0x42DB, 4.704e-3), (0x41C2, 8.244e-3), (0x4F23, 2.2528)],
)
def test_a_trigger_sets_the_ready_flag_once(config, seconds):
    bus = WordBench("ina226")
    bus.put(6, 0x0400)
    bus.put(0, config)
    bus.advance(seconds - 10e-6)
    assert bus.chip.get_pin("ALERT")
    bus.advance(10e-6)
    assert not bus.chip.get_pin("ALERT")
    bus.put(0, 0x4120)  # Power-down leaves the flag.
    assert (bus.get(6), bus.get(6), bus.chip.get_pin("ALERT")) == (0x0400 | CVRF, 0x0400, True)


@pytest.mark.parametrize(
    ("function", "safe", "passed"),
    [
        (0x8000, 0x1F40, 0xFFFF),
        (0x4000, 0xFFFF, 0x1F41),
        (0x2000, 0x2570, 0x256F),
        (0x1000, 0x2570, 0x2571),
        (0x0800, 0x12B8, 0x12B7),
    ],
)
def test_each_alert_function(function, safe, passed):
    bus = WordBench(EXAMPLE)
    bus.put(5, 0x0A00)
    bus.put(6, function)
    for limit, flag in ((safe, 0), (passed, AFF), (safe, 0)):
        bus.put(7, limit)
        bus.advance(0.0023)
        assert (bus.get(6) & AFF, bus.chip.get_pin("ALERT")) == (flag, not flag)


def test_each_sample_is_compared_and_only_the_highest_function_counts():
    bus = WordBench(EXAMPLE)
    for pointer, value in ((7, 0x2000), (6, 0xC002), (0, 0x4F27)):
        bus.put(pointer, value)
    bus.advance(0.0023)
    assert (bus.chip.get_pin("ALERT"), bus.broken()) == (False, ["several-alerts"])
    bus.chip.current = 11
    bus.advance(0.0023)
    assert (bus.chip.get_pin("ALERT"), bus.get(1)) == (True, 0x1F40)


@pytest.mark.parametrize(
    "release",
    [lambda bus: bus.get(6), lambda bus: bus.put(0, 0x4127), lambda bus: bus.read(0x0C, 1)],
)
def test_the_latch(release):
    bus = WordBench(EXAMPLE)
    bus.put(7, 0x2000)
    bus.put(6, 0x8001)
    for bus.chip.current in (11, 1):
        bus.advance(0.01)
    assert not bus.chip.get_pin("ALERT")
    release(bus)
    assert bus.chip.get_pin("ALERT")


def test_a_replay_allows_any_revision_and_no_other_die(tmp_path):
    assert replayed(tmp_path, "ina226", "S 40W+ FF+ Sr 40R+ 22+ 61- P") == []
    assert replayed(tmp_path, "ina226", "S 40W+ FF+ Sr 40R+ 22+ 70- P") == ["model.mismatch"]


@pytest.mark.parametrize(("config", "afterwards"), [(0x4527, 6400), (0x4523, 4000)])
def test_an_average_is_the_mean_of_its_samples(config, afterwards):
    bus = WordBench("ina226,bus_voltage=4,current=0")
    chip, pair = bus.devices[0], 0.0022
    bus.put(0, config)
    bus.advance(12.1 * pair)
    chip.bus_voltage, chip.current = 8, 0.1
    bus.advance(6 * pair)
    assert (bus.get(1), bus.get(2)) == (1000, 4000)  # 4 of 16 samples saw 10 mV and 8 V.
    bus.advance(1)
    assert bus.get(2) == afterwards
