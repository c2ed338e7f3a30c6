"""The INA219 against its datasheet's worked example and Adafruit's driver."""

import pytest
from hypothesis.stateful import invariant
from machines import QUICK, ChipMachine
from words import readings

from i2clab import Bus, CircuitPythonI2C
from i2clab.emulator.devices.ina219 import INA219


class Bench(Bus):
    def __init__(self, **options):
        self.chip = INA219(**options)
        super().__init__(self.chip, speed=2_000_000, explain=True)

    def exchange(self, requests):
        self.start()
        self.send(0x08)  # The high-speed controller code.
        return super().exchange(requests)

    def get(self, pointer):
        return int.from_bytes(self.write_read(0x40, bytes([pointer]), 2))

    def put(self, pointer, value):
        self.write(0x40, bytes([pointer]) + value.to_bytes(2))

    def broken(self):
        return [finding.rule.removeprefix("ina219.") for finding in self.findings]


def test_ten_amperes_through_two_milliohms():
    bus = Bench(bus_voltage=11.98, current=10, shunt=0.002)
    bus.put(0, 0x019F)
    bus.put(5, 0x5001)
    bus.advance(0.002)
    assert [bus.get(n) for n in (1, 2, 5, 3, 4)] == [0x07D0, 0x5D98 | 2, 0x5000, 0x1766, 0x2710]
    assert [str(transfer.meaning[-1]) for transfer in bus.transfers[-2:]] == [
        "119.8 W with a 0.002 Ω shunt",
        "10 A with a 0.002 Ω shunt",
    ]
    assert not bus.findings


@pytest.mark.parametrize(("gain", "code"), list(enumerate([0xF060, 0xE0C0, 0xC180, 0x8300])))
def test_the_shunt_voltage_clips_at_the_range(gain, code):
    bus = Bench(current=-4)
    bus.put(0, 0x219F | gain << 11)
    bus.advance(0.002)
    assert (bus.get(1), bus.broken()) == (code, ["clipped"])


def test_only_the_arithmetic_sets_ovf():
    bus = Bench(current=4)
    bus.put(5, 0x0100)
    bus.advance(0.01)
    assert bus.get(2) & 1 == 0
    bus.put(5, 0x2000)
    assert (bus.get(4), bus.broken()) == (0x7FFF, ["overflow-unchecked"])
    assert bus.get(2) & 1 and not bus.findings


def test_the_general_call_resets_it():
    bus = Bench()
    bus.put(0, 0x019F)
    bus.put(5, 4096)
    bus.write(0x00, b"\x06")
    assert [bus.get(0), bus.get(5), bus.findings] == [0x399F, 0, []]


@pytest.mark.parametrize(("rest", "ready"), [(0x3998, 0), (0x399C, 2)])
def test_it_takes_40_microseconds_to_leave_power_down(rest, ready):
    bus = Bench()
    bus.put(0, rest)
    bus.put(0, 0x3999)
    bus.advance(540e-6)
    assert bus.chip.peek("BUS") & 2 == ready


def test_readings_as_numbers():
    bus = Bench(bus_voltage=11.98, current=10, shunt=0.002)
    bus.put(5, 0x5000)
    for pointer in (1, 2, 3, 4):
        bus.get(pointer)
    bus.write_read(0x40, b"\x04", 1)
    assert readings(bus) == [
        *("shunt_voltage 20 mV", "bus_voltage 11.98 V", "power 119.8 W", "current 10 A")
    ]


def test_too_large_a_calibration_overflows():
    bus = Bench(current=1)
    for calibration, overflow in ((13420, 0), (13424, 1)):
        bus.put(5, calibration)
        assert bus.get(2) & 1 == overflow


@pytest.mark.parametrize(
    ("config", "seconds"), [(0x3801, 84e-6), (0x399B, 1064e-6), (0x3E02, 8.51e-3), (0x3879, 0.0681)]
)
def test_a_trigger_sets_cnvr_once_and_reading_power_clears_it(config, seconds):
    bus = Bench()
    bus.put(0, config)
    bus.advance(seconds * 0.99 - 35e-6)
    assert not bus.get(2) & 2
    bus.advance(seconds * 0.02)
    assert bus.get(2) & 2 and bus.get(2) & 2
    bus.get(3)
    bus.advance(1)
    assert not bus.get(2) & 2 and not bus.findings


def test_power_down_keeps_the_results_and_a_trigger_renews_them():
    bus = Bench(current=1)
    bus.put(0, 0x3998)
    bus.chip.current = 2
    bus.advance(1)
    assert (bus.get(1), bus.findings) == (10000, [])
    bus.put(0, 0x399B)
    assert (bus.get(1), bus.broken()) == (10000, ["early-read"])
    bus.advance(0.002)
    assert bus.get(1) == 20000


def test_a_reset_loses_the_calibration():
    bus = Bench()
    bus.put(5, 4096)
    bus.put(0, 0x8000)
    assert [bus.get(n) for n in (0, 2, 5)] == [0x399F, 0, 0]
    bus.advance(0.002)
    assert (bus.get(1), bus.get(4), bus.broken()) == (1000, 0, ["uncalibrated"])


def test_adafruits_driver():
    driver = pytest.importorskip("adafruit_ina219")
    bus = Bench(bus_voltage=12, current=-0.75)
    monitor = driver.INA219(CircuitPythonI2C(bus))
    assert (monitor.bus_voltage, monitor.current, monitor.power) == pytest.approx((12, -750, 9))
    assert not bus.findings


class Machine(ChipMachine):
    def __init__(self):
        super().__init__(INA219(current=0.3))
        self.was_reset()

    def was_reset(self):
        self.pointer, self.table = 0, {0: 0x399F, 5: 0}

    def wrote(self, acked, data, stopped_cleanly):
        assert acked
        self.pointer = data[0] if data else self.pointer
        for high, low in zip(data[1::2], data[2::2], strict=False):
            if self.pointer == 0 and high & 0x80:
                self.table = {0: 0x399F, 5: 0}
            elif self.pointer in self.table:
                self.table[self.pointer] = (high << 8 | low) & (0xFFFE if self.pointer else 0x3FFF)

    def was_read(self, acked, data):
        assert acked
        if self.pointer in self.table:
            assert bytes(data[:2]) == self.table[self.pointer].to_bytes(2)[: len(data)]

    @invariant()
    def current_follows_shunt_and_calibration(self):
        assert self.chip.peek("CURRENT") == min(self.chip["SHUNT"] * self.table[5] >> 12, 32767)


TestMachine = Machine.TestCase
TestMachine.settings = QUICK
