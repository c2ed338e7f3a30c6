"""The ADS1115 against its datasheet's tables and Adafruit's driver."""

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import rule
from machines import QUICK, ChipMachine
from words import readings

from i2clab import Bus, CircuitPythonI2C, device
from i2clab.emulator.devices.ads1115 import ADS1115

SPEC = "ads1115,ain0=0.3,ain1=0.8,ain2=1.2,ain3=0.1"
VOLTS = (-0.5, 0.2, 0.7, 1.1, 0.3, 0.8, 1.2, 0.1)
MICROVOLTS = (187.5, 125, 62.5, 31.25, 15.625, 7.8125, 7.8125, 7.8125)


class Bench(Bus):
    def __init__(self):
        self.chip = device(SPEC)
        super().__init__(self.chip, speed=400_000, explain=True)

    def get(self, pointer):
        return int.from_bytes(self.write_read(0x48, bytes([pointer]), 2))

    def put(self, pointer, value):
        self.write(0x48, bytes([pointer]) + value.to_bytes(2))

    def alert_after(self, volts, conversions=1):
        self.chip.set_pin("AIN0", volts)
        self.advance(conversions / 128 + 1e-4)
        return not self.chip.get_pin("ALERT")

    def broken(self):
        return [finding.rule.removeprefix("ads1115.") for finding in self.findings]


def test_power_on_and_general_call():
    bus = Bench()
    for _ in range(2):
        assert [bus.get(n) for n in range(4)] == [0, 0x8583, 0x8000, 0x7FFF]
        bus.put(1, 0x4083)
        bus.advance(0.1)
        bus.write(0x00, b"\x06")
    assert not bus.findings


@pytest.mark.parametrize(("code", "rate"), list(enumerate([8, 16, 32, 64, 128, 250, 475, 860])))
def test_os_is_low_for_one_period(code, rate):
    bus = Bench()
    bus.put(1, 0xE303 | code << 5)
    bus.advance(0.8 / rate)
    assert bus.get(1) >> 15 == 0
    bus.advance(0.2 / rate)
    assert (bus.get(1) >> 15, bus.get(0), bus.findings) == (1, 9600, [])
    assert str(bus.transfers[-1].meaning[-1]) == "AIN2 = 1.2 V"


def test_continuous_mode_ends_the_old_channel_first():
    bus = Bench()
    bus.put(1, 0x4283)
    bus.advance(0.009)
    assert (bus.get(0), bus.findings) == (2400, [])
    bus.put(1, 0x5283)
    bus.advance(0.008)
    assert (bus.get(0), bus.broken()) == (2400, ["early-read"])
    bus.advance(0.008)
    assert bus.get(0) == 6400


def test_reads_that_get_no_new_result():
    bus = Bench()
    bus.put(1, 0x4383)
    assert bus.get(0) == 0
    bus.put(1, 0xC383)
    assert (bus.get(0), bus.broken()) == (0, ["not-started", "early-read"])


def test_a_result_may_be_fetched_while_the_next_is_converted():
    bus = Bench()
    bus.put(1, 0xC383)
    bus.advance(0.008)
    bus.put(1, 0xD383)
    assert (bus.get(0), bus.findings) == (2400, [])


@pytest.mark.parametrize(
    ("config", "alerts"),
    [(0x4280, [0, 1, 1, 0]), (0x4290, [0, 1, 0, 1]), (0x4284, [0, 1, 1, 1]), (0x4283, [0] * 4)],
)
def test_the_comparator(config, alerts):
    bus = Bench()
    for pointer, value in ((2, 8000), (3, 16000), (1, config)):
        bus.put(pointer, value)
    assert [bus.alert_after(volts) for volts in (1.5, 2.5, 1.5, 0.5)] == alerts


def test_the_queue_counts_and_a_read_or_alert_response_clears_the_latch():
    bus = Bench()
    bus.put(3, 16000)
    bus.put(1, 0x4286)
    assert [bus.alert_after(3.0, 3), bus.alert_after(3.0)] == [False, True]
    assert (bus.read(0x0C, 1), bus.chip.get_pin("ALERT")) == (b"\x91", True)
    assert bus.alert_after(3.0)
    bus.get(0)
    assert bus.chip.get_pin("ALERT")


def test_the_ready_pin():
    bus = Bench()
    for pointer, value in ((2, 0), (3, 0x8000), (1, 0xC380)):
        bus.put(pointer, value)
    assert [bus.alert_after(1.0, 0.5), bus.alert_after(1.0, 0.5)] == [False, True]
    bus.put(1, 0x42E0)
    lows = 0
    for _ in range(2500):
        bus.advance(1e-6)
        lows += not bus.chip.get_pin("ALERT")
    assert (lows, bus.findings) == (2 * 8, [])


def test_crossed_limits():
    bus = Bench()
    for pointer, value in ((1, 0x4280), (3, 100), (2, 200)):
        bus.put(pointer, value)
    assert bus.broken() == ["limits-crossed"]
    bus.put(3, 300)
    assert not bus.findings


def test_equal_limits_are_crossed():
    bus = Bench()
    for pointer, value in ((1, 0x4280), (3, 100), (2, 100)):
        bus.put(pointer, value)
    assert bus.broken() == ["limits-crossed"]


@pytest.mark.parametrize(("volts", "count"), [(-0.29, 0), (-0.31, 1), (3.59, 0), (3.61, 1)])
def test_an_input_may_pass_a_rail_by_0_3_volts(volts, count):
    bus = Bench()
    bus.chip.set_pin("VDD", 3.3)
    bus.chip.set_pin("AIN1", volts)
    bus.chip.set_pin("AIN0", 1.0)
    assert bus.broken() == ["input-range"] * count


@pytest.mark.parametrize(("wait", "broken"), [(0, ["too-soon"]), (50e-6, [])])
def test_it_needs_50_microseconds_after_power_on(wait, broken):
    bus = Bench()
    bus.chip.reset()
    bus.advance(wait)
    bus.get(1)
    assert bus.broken() == broken


def test_a_whole_result_is_a_reading():
    bus = Bench()
    for config in (0xE383, 0x8383):
        bus.put(1, config)
        bus.advance(0.01)
        bus.get(0)
    bus.read(0x48, 1)
    assert readings(bus) == ["ain2 1.2 V", "ain0_ain1 -0.5 V"]


def test_adafruits_driver():
    driver = pytest.importorskip("adafruit_ads1x15")
    bus = Bench()
    adc = driver.ADS1115(CircuitPythonI2C(bus))
    assert driver.AnalogIn(adc, 2).voltage == pytest.approx(1.2)
    assert driver.AnalogIn(adc, 0, 1).voltage == pytest.approx(-0.5)
    assert not bus.findings


class Machine(ChipMachine):
    def __init__(self):
        super().__init__(ADS1115(ain0=0.3, ain1=0.8, ain2=1.2, ain3=0.1))
        self.was_reset()

    def was_reset(self):
        self.pointer, self.table = 0, {1: 0x0583, 2: 0x8000, 3: 0x7FFF}

    def wrote(self, acked, data, stopped_cleanly):
        assert acked
        self.pointer = data[0] & 3 if data else self.pointer
        for high, low in zip(data[1::2], data[2::2], strict=False):
            self.table[self.pointer] = high << 8 | low

    def was_read(self, acked, data):
        assert acked
        if self.pointer and len(data) > 1:
            mask = 0x7FFF if self.pointer == 1 else 0xFFFF
            assert (data[0] << 8 | data[1]) & mask == self.table[self.pointer] & mask

    @rule(mux=st.integers(0, 7), gain=st.integers(0, 7))
    def each_input_converts_at_each_gain(self, mux, gain):
        for start in (0, 0x80):
            data = [1, start | mux << 4 | gain << 1 | 1, 0x83]
            self.bus.write(0x48, bytes(data))
            self.wrote(True, data, True)
            self.bus.advance(0.13)
        self.pointer = 0
        code = int.from_bytes(self.bus.write_read(0x48, b"\0", 2), signed=True)
        assert code == min(max(round(VOLTS[mux] * 1e6 / MICROVOLTS[gain]), -32768), 32767)


TestMachine = Machine.TestCase
TestMachine.settings = QUICK
