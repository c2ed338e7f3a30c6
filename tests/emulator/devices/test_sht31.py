"""The SHT31. BE EF 92 is the datasheet's CRC example; the rest follows its formulas."""

import time

import pytest
from helpers import rules
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule
from machines import QUICK
from replays import replayed

from i2clab import Bus, CircuitPythonI2C, NackError, check_capture, emulate
from i2clab.emulator.devices.sht31 import SHT31

SAMPLE = bytes.fromhex("BEEF92 000081")


def bench():
    return Bus(SHT31(temperature=-45 + 175 * 0xBEEF / 65535, humidity=0))


def send(bus, text):
    bus.write(0x44, bytes.fromhex(text))


def ask(bus, text, count):
    return bus.write_read(0x44, bytes.fromhex(text), count)


def status(bus):
    return int.from_bytes(ask(bus, "F32D", 2))


@pytest.mark.parametrize(
    ("code", "seconds"), [("2C06", 0.0125), ("2C0D", 0.0045), ("2C10", 0.0025)]
)
def test_hold_mode_stretches(code, seconds):
    assert ask(bus := bench(), code, 6) == SAMPLE
    assert seconds < bus.now_ns / 1e9 < seconds + 0.001


def test_a_single_shot_can_be_fetched():
    send(bus := bench(), "2400")
    bus.advance(0.015)
    assert ask(bus, "E000", 6) == SAMPLE


def test_status_and_resets():
    bus = bench()
    for reset in (
        lambda: send(bus, "30A2"),
        lambda: bus.write(0, b"\x06"),
        lambda: [bus.devices[0].set_pin("nRESET", level) for level in (False, True)],
    ):
        send(bus, "3041")
        send(bus, "306D")
        assert status(bus) == 0x2000
        reset()
        bus.advance(0.0015)
        assert status(bus) == 0x8010


def test_a_bad_checksum_shows_in_the_status():
    send(bus := bench(), "3041")
    with pytest.raises(NackError):
        send(bus, "611D BEEF93")
    assert (status(bus), ask(bus, "E11F", 2)) == (0x0003, b"\xcd\x33")
    send(bus, "611D BEEF92")
    assert (status(bus), ask(bus, "E11F", 3)) == (0, b"\xbe\xef\x92")
    assert rules(bus) == ["sht31.bad-checksum"]


def test_the_alert_has_hysteresis():
    send(bus := Bus(chip := SHT31()), "2737")
    seen = []
    for chip.temperature in (59, 61, 59, 57, -11, -8):
        bus.advance(0.1)
        seen.append((chip.get_pin("ALERT"), status(bus) & 0x0C00))
    assert seen == [(on, 0x0400 * on) for on in (0, 1, 1, 0, 1, 0)]


@pytest.mark.parametrize("code", ["2400", "30A2"])
def test_periodic_mode_wants_a_break(code):
    send(bus := bench(), "2130")
    send(bus, code)
    assert rules(bus) == ["sht31.no-break"]


def test_a_replay_takes_a_sample_that_the_model_did_not_expect(tmp_path):
    fetch = "S 44W+ E0+ 00+ Sr 44R"
    (tmp_path / "t.txt").write_text(f"{fetch}- P\n{fetch}+ BE+ EF+ 92+ 00+ 00+ 81- P\n")
    assert rules(check_capture(tmp_path / "t.txt", SHT31())) == []


def test_the_general_calls_reset_takes_time():
    """4.9 and Table 4."""
    (bus := Bus(SHT31(), speed=400_000)).write(0, b"\x06")
    with pytest.raises(NackError):
        send(bus, "2400")
    bus.advance(0.001)
    assert (status(bus), rules(bus)) == (0x8010, [])


def test_a_fetch_clears_the_sample_even_if_it_is_not_read():
    """4.6."""
    send(bus := bench(), "2130")
    bus.advance(0.015)
    send(bus, "E000")
    with pytest.raises(NackError):
        ask(bus, "E000", 6)


@pytest.mark.parametrize("code", ["3093", "30A2", "3682"])
@pytest.mark.parametrize(("pause", "found"), [(0.0006, ["sht31.no-wait"]), (0.001, [])])
def test_a_break_a_reset_and_the_serial_number_take_a_millisecond(code, pause, found):
    """4.8, Table 4, and the application note on the serial number."""
    send(bus := bench(), code)
    bus.advance(pause)
    status(bus)
    assert rules(bus) == found


@pytest.mark.parametrize(("pause", "found"), [(0, ["sht31.too-soon"]), (0.001, [])])
def test_start_up(pause, found):
    (bus := bench()).devices[0].reset()
    bus.advance(pause)
    status(bus)
    assert rules(bus) == found


@pytest.mark.parametrize(("low", "found"), [(5e-7, ["sht31.short-reset"]), (1e-6, [])])
def test_a_reset_pulse_lasts_a_microsecond(low, found):
    (bus := bench()).devices[0].set_pin("nRESET", False)
    bus.advance(low)
    bus.devices[0].set_pin("nRESET", True)
    assert rules(bus) == found


def test_a_new_rate_should_follow_a_break_but_the_status_need_not():
    send(bus := bench(), "2130")
    status(bus)
    send(bus, "2737")
    assert [(f.rule, f.severity) for f in bus.findings] == [("sht31.still-periodic", "note")]


@pytest.mark.parametrize(
    ("before", "found"),
    [
        (["S 44W+ 21+ 30+ P"], "sht31.no-break"),
        ([], "sht31.no-break"),
        (["S 44W+ 30+ 93+ P"], "model.mismatch"),
    ],
)
def test_a_real_chip_may_refuse_a_reset_only_in_periodic_mode(before, found, tmp_path):
    assert replayed(tmp_path, "sht31", *before, "S 44W+ 30+ A2- P") == [found]


def test_a_real_chip_may_refuse_what_comes_straight_after_a_command(tmp_path):
    assert "model.mismatch" not in replayed(tmp_path, "sht31", "S 44W+ 30+ 41+ P", "S 44W- P")


def test_adafruits_driver():
    with emulate(bus := Bus(SHT31(temperature=21.4, humidity=63))):
        sensor = pytest.importorskip("adafruit_sht31d").SHT31D(CircuitPythonI2C(bus))
        sensor.heater = True
        assert sensor.heater and sensor.serial_number
        for sensor.clock_stretching, sensor.mode in ((0, "Single"), (1, "Single"), (0, "Periodic")):
            time.sleep(0.3)
            assert (sensor.temperature, sensor.relative_humidity) == pytest.approx((21.4, 63), 1e-3)
    assert {finding.severity for finding in bus.findings} <= {"note"}


class Periodic(RuleBasedStateMachine):
    """Each sample can be fetched once."""

    def __init__(self):
        super().__init__()
        self.bus, self.running, self.fresh = bench(), False, False

    @rule(code=st.sampled_from(["2737", "2322", "2B32"]))
    def start(self, code):
        send(self.bus, code)
        self.bus.advance(0.015)
        self.running = self.fresh = True

    @rule()
    def stop(self):
        send(self.bus, "3093")
        self.bus.advance(0.001)
        self.running = False

    @rule()
    def wait(self):
        self.bus.advance(0.5)
        self.fresh |= self.running

    @rule()
    def reset(self):
        self.bus.devices[0].reset()
        self.running = self.fresh = False

    @rule()
    def fetch(self):
        assert bool(status(self.bus) >> 6 & 15) == (self.fresh and self.running)
        try:
            got = ask(self.bus, "E000", 6)
        except NackError:
            got = None
        assert got == (SAMPLE if self.fresh else None)
        self.fresh = False


TestPeriodic = Periodic.TestCase
TestPeriodic.settings = QUICK
