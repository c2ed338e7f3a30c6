"""The SHT21. 66 F0 8D is what a real chip sent at 23.81 °C."""

import pytest
from helpers import rules
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from machines import QUICK
from replays import replayed

from i2clab import Bus, CircuitPythonI2C, NackError, check_capture, emulate
from i2clab.emulator.devices.sht21 import SHT21


def test_hold_mode_stretches():
    bus = Bus(SHT21(temperature=23.81))
    assert bus.write_read(0x40, b"\xe3", 3) == b"\x66\xf0\x8d"
    assert 0.066 < bus.now_ns / 1e9 < 0.067


def test_the_serial_number_has_its_checksums_where_a_real_chip_has(tmp_path):
    (tmp_path / "t.txt").write_text("S 40W+ FA+ 0F+ Sr 40R+ 01+ 31+ 22+ E4+ D2+ 66+ 08+ B9- P\n")
    assert rules(check_capture(tmp_path / "t.txt", SHT21())) == []


def test_a_blind_write_changes_reserved_bits():
    (bus := Bus(SHT21())).write(0x40, b"\xe6\x03")
    assert (bus.write_read(0x40, b"\xe7", 1), rules(bus)) == (b"\x3b", ["sht21.reserved-bits"])


@pytest.mark.parametrize(
    ("user", "temperature_ms", "humidity_ms"),
    [(0x3A, 66, 22), (0x3B, 17, 3), (0xBA, 33, 7), (0xBB, 9, 12)],
)
def test_the_times_of_table_7(user, temperature_ms, humidity_ms):
    (bus := Bus(SHT21())).write(0x40, [0xE6, user])
    for code, expected in ((0xE3, temperature_ms), (0xE5, humidity_ms)):
        before = bus.now_ns
        bus.write_read(0x40, [code], 2)
        assert (bus.now_ns - before) // 1_000_000 == expected


def test_otp_reload_restores_all_but_the_heater_before_a_measurement():
    """5.6, and 2.5 ms more by 5.8."""
    (bus := Bus(SHT21(temperature=23.81))).write(0x40, b"\xe6\xbd")
    assert bus.write_read(0x40, b"\xe3", 3) == b"\x66\xf0\x8d"
    assert 0.0685 < bus.now_ns / 1e9 < 0.0695
    assert bus.write_read(0x40, b"\xe7", 1) == b"\x3e"


def test_a_low_battery_shows_after_a_measurement():
    bus = Bus(SHT21(supply=2.2))
    assert bus.write_read(0x40, b"\xe7", 1) == b"\x3a"
    bus.write_read(0x40, b"\xe5", 2)
    assert bus.write_read(0x40, b"\xe7", 1) == b"\x7a"


@pytest.mark.parametrize(("then", "found"), [("7A", []), ("3B", ["model.mismatch"])])
def test_a_real_battery_may_run_low(then, found, tmp_path):
    reads = (f"S 40W+ E7+ Sr 40R+ {byte}- P" for byte in ("3A", then))
    assert replayed(tmp_path, "sht21", *reads) == found


@pytest.mark.parametrize("pause", [0.01, 0.015])
def test_a_reset_and_the_start_up_take_15_ms(pause):
    (bus := Bus(chip := SHT21())).write(0x40, b"\xfe")
    for _ in range(2):
        bus.advance(pause)
        bus.write(0x40, b"\xe7")
        chip.reset()
    assert rules(bus) == (["sht21.no-wait", "sht21.too-soon"] if pause < 0.015 else [])


def test_adafruits_driver():
    with emulate(bus := Bus(SHT21(temperature=21.4, humidity=63))):
        sensor = pytest.importorskip("adafruit_htu21d").HTU21D(CircuitPythonI2C(bus))
        assert (sensor.temperature, sensor.relative_humidity) == pytest.approx((21.4, 63), 1e-3)
        sensor.temp_rh_resolution = 1
        assert sensor.relative_humidity == pytest.approx(63, abs=0.25)
    assert {finding.severity for finding in bus.findings} <= {"note"}


class Resolutions(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.bus, self.user = Bus(SHT21()), 0x3A

    @rule(byte=st.integers(0, 255))
    def write(self, byte):
        self.bus.write(0x40, bytes([0xE6, byte]))
        self.user = byte & 0x87 | 0x38

    @rule()
    def reset(self):
        self.bus.write(0x40, b"\xfe")
        self.bus.advance(0.015)
        self.user = self.user & 4 | 0x3A

    @rule(humidity=st.floats(0, 100))
    def measure(self, humidity):
        if not self.user & 2:
            self.user = self.user & 4 | 0x3A
        bits, longest = {0: (12, 29), 1: (8, 4), 0x80: (10, 9), 0x81: (11, 15)}[self.user & 0x81]
        self.bus.devices[0].humidity = humidity
        self.bus.write(0x40, b"\xf5")
        with pytest.raises(NackError):
            self.bus.read(0x40, 2)
        self.bus.advance(longest / 1000)
        word = int.from_bytes(self.bus.read(0x40, 2))
        assert word % 2 ** (16 - bits) == 2
        assert 125 * word / 65536 - 6 == pytest.approx(humidity, abs=125 / 2**bits)

    @invariant()
    def the_user_register_reads_back(self):
        assert self.bus.write_read(0x40, b"\xe7", 1)[0] == self.user


TestResolutions = Resolutions.TestCase
TestResolutions.settings = QUICK
