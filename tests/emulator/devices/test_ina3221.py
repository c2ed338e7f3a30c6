"""The INA3221 against its datasheet, SBOS576A, and Adafruit's driver."""

import pytest
from words import WordBench, readings

from i2clab import CircuitPythonI2C

RAILS = "ina3221,bus_voltage1=12,bus_voltage2=12,bus_voltage3=12"
CYCLE = 0.0066


def test_the_registers_after_a_reset():
    bus = WordBench("ina3221")
    for pointer, value in ((7, 0x0107), (0x0F, 0x7C00), (0, 0x8000)):
        bus.put(pointer, value)
    assert [bus.get(n) for n in (0, *range(7, 0x12), 0xFE, 0xFF)] == [
        *(0x7127, *[0x7FF8] * 6, 0, 0x7FFE, 0x0002, 0x2710, 0x2328, 0x5449, 0x3220)
    ]
    assert not bus.findings


def test_the_formats():
    bus = WordBench("ina3221,current1=-0.8,bus_voltage2=9,current3=2")
    assert [bus.get(n) for n in (1, 4, 5)] == [0xC180, 0x2328, 0x7FF8]
    assert readings(bus)[:3] == ["shunt_voltage1 -80 mV", "current1 -0.8 A", "bus_voltage2 9 V"]


def test_the_enabled_channels_are_converted_in_turn():
    bus = WordBench("ina3221")
    bus.put(0, 0x5123)
    bus.chip.bus_voltage1 = bus.chip.bus_voltage2 = bus.chip.bus_voltage3 = 10
    bus.advance(0.0022)
    assert (bus.get(2), bus.findings) == (0x2710, [])
    assert (bus.get(6), bus.get(0x0F) & 1, bus.broken()) == (0x1388, 0, ["early-read"])
    bus.advance(0.002)
    assert [bus.get(6), bus.get(0x0F) & 1, bus.get(0x0F) & 1] == [0x2710, 1, 0]
    assert (bus.get(4), bus.broken()[1:]) == (0x1388, ["channel-off"])


def test_averaging_is_a_filter_which_only_the_warning_follows():
    bus = WordBench("ina3221,current1=0")
    for pointer, value in ((7, 500 << 3), (8, 500 << 3), (0, 0x7327)):
        bus.put(pointer, value)
    bus.chip.current1 = 0.4096  # 1024 counts
    for counts, warning in ((256, False), (448, False), (592, True)):
        bus.advance(CYCLE)
        assert bus.chip.peek("SHUNT1") == counts << 3
        assert (bus.chip.get_pin("CRITICAL"), bus.chip.get_pin("WARNING")) == (False, not warning)


@pytest.mark.parametrize(
    ("limit", "pin", "latch", "flag"),
    [(0x09, "CRITICAL", 0x400, 0x100), (0x0C, "WARNING", 0x800, 8)],
)
@pytest.mark.parametrize("latching", [False, True])
def test_flags_last_until_a_read_and_so_does_a_latched_pin(limit, pin, latch, flag, latching):
    bus = WordBench("ina3221,current2=1,current3=1")
    bus.put(0x0F, latch if latching else 0)
    bus.put(limit, 0x2000)
    bus.advance(CYCLE)
    assert not bus.chip.get_pin(pin)
    bus.chip.current2 = bus.chip.current3 = 0
    bus.advance(CYCLE)
    assert bus.chip.get_pin(pin) != latching
    assert [bus.get(0x0F) & 0x3F8, bus.get(0x0F) & 0x3F8, bus.chip.get_pin(pin)] == [flag, 0, True]


def test_the_sum_and_the_alert_response():
    bus = WordBench("ina3221,current1=0.4,current2=1,current3=0.8")
    bus.put(0x0F, 0x5400)
    bus.put(0x0E, 2999 << 1)
    bus.advance(CYCLE)
    assert (bus.get(0x0D), bus.chip.get_pin("CRITICAL")) == (3000 << 1, False)
    assert (bus.read(0x0C, 1), bus.chip.get_pin("CRITICAL")) == (b"\x80", True)
    assert bus.get(0x0F) & 0x3F8 == 0x40


def test_power_valid_has_hysteresis_and_outlasts_a_soft_reset():
    bus = WordBench(RAILS)
    for bus.chip.bus_voltage3, valid in ((9, True), (8.9, False), (9.9, False), (10, True)):
        bus.advance(CYCLE * 2)
        assert (bus.chip.get_pin("PV"), bus.get(0x0F) >> 2 & 1) == (valid, valid)
    bus.put(0, 0x8000)
    assert bus.chip.get_pin("PV")


@pytest.mark.parametrize(("delay", "in_time"), [(0.028, True), (0.029, False)])
def test_channel_2_has_28_6_ms_to_follow_channel_1(delay, in_time):
    bus = WordBench("ina3221,bus_voltage2=0")
    bus.put(0, 0x8000)
    bus.advance(0.0022 + delay)
    bus.chip.bus_voltage2 = 1.2
    bus.advance(1)
    assert (bus.chip.get_pin("TC"), bus.get(0x0F) >> 1 & 1) == (in_time, in_time)


def test_a_write_to_config_ends_the_timing_control():
    bus = WordBench("ina3221,bus_voltage2=0")
    bus.put(0, 0x7127)
    bus.advance(1)
    assert bus.chip.get_pin("TC")


def test_adafruits_driver():
    driver = pytest.importorskip("adafruit_ina3221")
    bus = WordBench("ina3221,bus_voltage2=12,current2=0.5,shunt2=0.05")
    monitor = driver.INA3221(CircuitPythonI2C(bus))
    monitor[1].critical_alert_threshold = 0.4
    bus.advance(0.1)
    assert (monitor[1].bus_voltage, monitor[1].current) == pytest.approx((12, 500))
    assert monitor.flags & driver.CRITICAL_CH2 and not bus.findings
