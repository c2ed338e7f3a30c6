"""The TMP117 against its datasheet, SNOSD82D, and Adafruit's driver."""

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule
from machines import QUICK, ChipMachine
from words import readings

from i2clab import Bus, CircuitPythonI2C, NackError, emulate
from i2clab.emulator.devices.tmp117 import TMP117


class Bench(Bus):
    def __init__(self, **options):
        self.chip = TMP117(**options)
        super().__init__(self.chip, speed=400_000, explain=True)

    def get(self, pointer):
        return int.from_bytes(self.write_read(0x48, bytes([pointer]), 2))

    def put(self, pointer, value):
        self.write(0x48, bytes([pointer]) + value.to_bytes(2))

    def settle(self, temperature):
        self.chip.temperature = temperature
        self.advance(1)

    def broken(self):
        return [finding.rule.removeprefix("tmp117.") for finding in self.findings]


@pytest.mark.parametrize(
    ("celsius", "code"), [(-25, 0xF380), (-0.125, 0xFFF0), (0.0078125, 1), (100, 0x3200)]
)
def test_the_result_is_there_at_power_on(celsius, code):
    bus = Bench(temperature=celsius)
    assert bus.get(0) == code and not bus.findings
    assert str(bus.transfers[0].meaning[-1]) == f"{celsius:.2f} °C"


def test_a_soft_reset_loads_the_eeprom_and_converts():
    bus = Bench()
    bus.put(2, 0x1234)
    bus.put(1, 0x0002)
    assert (bus.get(1), bus.get(4)) == (0x1220, 0x4000)
    bus.put(3, 0)
    bus.advance(0.002)
    assert [bus.get(n) for n in (0, 1, 2, 3, 4, 7, 15)] == [
        *(0x8000, 0x0220, 0x6000, 0x8000, 0, 0, 0x0117)
    ]
    assert bus.broken() == ["eeprom-busy", "no-result"]
    bus.advance(0.125)
    assert bus.get(0) == 0x0C80


@pytest.mark.parametrize(("averaging", "seconds"), list(enumerate([0.0155, 0.125, 0.5, 1])))
def test_one_shot_takes_its_time_and_shuts_down(averaging, seconds):
    bus = Bench()
    bus.put(1, 0x0C00 | averaging << 5)
    bus.chip.temperature = 1
    bus.advance(seconds * 0.95)
    assert (bus.get(0), bus.broken()) == (0x0C80, ["early-read"])
    bus.advance(seconds * 0.05)
    assert [bus.get(1) >> 8, bus.get(1) >> 8, bus.get(0)] == [0x24, 0x04, 0x0080]


def test_the_cycle_paces_results_and_the_pin_can_show_them():
    bus = Bench()
    bus.put(1, 0x0284)  # 4 s, no averaging
    bus.advance(0.016)
    assert not bus.chip.get_pin("ALERT")
    bus.get(0)
    bus.advance(3.99)
    assert bus.chip.get_pin("ALERT")
    bus.advance(0.01)
    assert not bus.chip.get_pin("ALERT")


def test_alert_mode_latches_until_config_is_read():
    bus = Bench()
    bus.put(2, 30 * 128)
    bus.put(3, 10 * 128)
    with pytest.raises(NackError):
        bus.read(0x0C, 1)
    bus.settle(31)
    bus.settle(20)
    assert not bus.chip.get_pin("ALERT")
    assert [bus.get(1) >> 14, bus.get(1) >> 14, bus.chip.get_pin("ALERT")] == [2, 0, True]
    bus.settle(9)
    assert [bus.read(0x0C, 1), bus.chip.get_pin("ALERT"), bus.get(1) >> 14] == [b"\x90", True, 1]


def test_therm_mode_has_hysteresis_and_counts_the_offset():
    bus = Bench()
    for pointer, value in ((1, 0x0238), (2, 30 * 128), (3, 10 * 128), (7, 0xFF80)):
        bus.put(pointer, value)
    for celsius, hot in ((30.5, 0), (32, 1), (20, 1), (10.5, 0)):
        bus.settle(celsius)
        assert (bus.get(1) >> 14, bus.chip.get_pin("ALERT")) == (2 * hot, hot)


def test_only_unlocked_writes_outlast_a_reset():
    bus = Bench()
    bus.put(7, 0x0080)
    bus.put(4, 0x8000)
    bus.put(2, 0x1000)
    bus.advance(0.006)
    assert bus.get(4) == 0xC000
    bus.advance(0.001)
    assert bus.get(4) == 0x8000
    bus.write(0x00, b"\x06")
    bus.advance(0.002)
    assert [bus.get(2), bus.get(7), bus.get(4), bus.findings] == [0x1000, 0, 0, []]


def test_the_reset_bit_takes_2_ms_and_the_general_call_1_5():
    bus = Bench()
    for address, data, busy in ((0x48, b"\x01\x00\x02", 0x4000), (0x00, b"\x06", 0)):
        bus.write(address, data)
        assert bus.chip.pointer == 0
        bus.advance(0.0017)
        assert bus.get(4) == busy
        bus.advance(0.001)


def test_after_a_power_cycle_it_may_be_read_but_has_no_result():
    bus = Bench()
    bus.chip.reset()
    assert (bus.get(4), bus.findings) == (0x4000, [])
    bus.advance(0.12)
    assert (bus.get(0), bus.broken()) == (0x8000, ["no-result"])
    bus.advance(0.006)
    assert bus.get(0) == 0x0C80


@pytest.mark.parametrize(("wait", "broken"), [(0.001, ["too-soon"]), (0.0015, [])])
def test_a_write_after_a_power_cycle(wait, broken):
    bus = Bench()
    bus.chip.reset()
    bus.advance(wait)
    bus.put(2, 0x0100)
    assert (bus.get(2), bus.broken()) == (0x0100, broken)


def test_in_therm_mode_an_alert_response_leaves_the_pin_active():
    bus = Bench()
    bus.put(1, 0x0230)
    bus.put(2, 30 * 128)
    bus.settle(31)
    assert (bus.read(0x0C, 1), bus.chip.get_pin("ALERT")) == (b"\x91", False)


@pytest.mark.parametrize(("address", "data"), [(0x48, b"\x04\x00\x00"), (0x00, b"\x06")])
def test_no_write_may_come_while_it_programs(address, data):
    bus = Bench()
    bus.put(4, 0x8000)
    bus.put(2, 0x1000)
    bus.write(address, data)
    assert bus.broken() == ["eeprom-busy"]


def test_the_unique_id_and_an_eeprom_left_unlocked():
    bus = Bench()
    bus.put(5, 1)
    bus.put(4, 0x8000)
    assert not bus.findings
    bus.put(8, 1)
    bus.get(0)
    assert bus.broken() == ["unique-id", "eeprom-unlocked"]


def test_only_a_result_is_a_reading():
    bus = Bench()
    bus.get(0)
    bus.chip.reset()
    bus.get(0)
    assert readings(bus) == ["temperature 25 °C"]


def test_adafruits_driver():
    driver = pytest.importorskip("adafruit_tmp117")
    bus = Bench(temperature=-12.5)
    with emulate(bus):
        sensor = driver.TMP117(CircuitPythonI2C(bus))
        assert sensor.temperature == -12.5
        sensor.temperature_offset, sensor.high_limit = 2, -20
        assert sensor.take_single_measurement() == -10.5
        assert sensor.alert_status.high_alert and not bus.findings


class Machine(ChipMachine):
    def __init__(self):
        super().__init__(TMP117())

    wrote = was_read = was_reset = lambda *_: None

    @rule(config=st.integers(0, 0xFFF).map(lambda n: n & ~0xC03 | 0xC00))
    def one_shot_gives_the_temperature_plus_the_offset(self, config):
        self.bus.advance(0.01)
        self.bus.write(0x48, b"\x01" + config.to_bytes(2))
        self.bus.advance(1)
        result, offset = (
            int.from_bytes(self.bus.write_read(0x48, pointer, 2), signed=True)
            for pointer in (b"\x00", b"\x07")
        )
        assert result == min(3200 + offset, 0x7FFF)
        assert self.chip["CONFIG.mode"] == "shutdown"

    @invariant()
    def some_bits_never_show(self):
        config = self.chip.peek("CONFIG")
        assert config & 3 == 0 and config >> 10 & 3 != 2 and config & 0x4010 != 0x4010


TestMachine = Machine.TestCase
TestMachine.settings = QUICK
