import time

import pytest
from adafruit_pcf8563 import pcf8563, timer
from helpers import rules
from machines import QUICK, ChipMachine
from talking import checked, talk

from i2clab import PCA9554, CircuitPythonI2C
from i2clab.emulator.devices.pcf8563 import PCF8563


def wired(**options):
    """The clock, with a function that gives INT as another chip sees it after some time."""
    bus, say = talk(rtc := PCF8563(**options))
    bus.attach(port := PCA9554())
    rtc.connect("INT", port, "IO0")
    return say, lambda seconds: (bus.advance(seconds), port.get_pin("IO0"))[1]


def test_reset_values_and_vl():
    bus, say = talk(rtc := PCF8563())
    assert (say("00", 3), say("09", 6)) == ("08 00 80", "80 80 80 80 80 03")
    assert rtc.pin_level("CLKOUT").period == 1e9 / 32768
    bus.advance(1)
    assert say("02", 1) == "81"
    say("02 10"), say("0D 00")
    assert say("02", 1) == "10" and rtc.pin_level("CLKOUT") is True


def test_only_stop_restarts_the_second():
    bus, say = talk(PCF8563())
    bus.advance(0.9)
    say("02 10")
    bus.advance(0.1)
    say("00 20")
    bus.advance(7.3)
    say("00 00")
    readings = [(bus.advance(s), say("02", 1))[1] for s in (0.5, 0.01, 0.98, 0.02)]
    assert readings == ["11", "12", "12", "13"]


def test_the_century_and_the_weekday_roll_over():
    bus, say = talk(PCF8563())
    say("02 59 59 23 31 06 12 99")
    bus.advance(1)
    assert say("02", 7) == "00 00 00 01 00 81 00"


@pytest.mark.parametrize(
    ("alarm", "seconds"),
    [
        ("05 80 80 80", 300),
        ("80 02 80 80", 7200),
        ("80 80 80 02", 86_400),
        ("00 00 13 05", 256 * 86_400),
    ],
    ids=["minute", "hour", "Tuesday", "Friday 13 September"],
)
def test_the_alarm_fires_once_where_a_match_begins(alarm, seconds):
    say, after = wired(datetime="2024-01-01")
    say("09 " + alarm), say("01 02")
    assert [after(seconds - 0.5), after(1)] == [True, False]
    say("01 0A")
    assert not after(0)
    say("01 02")
    assert after(120)


@pytest.mark.parametrize(("source", "period"), [(0, 1 / 4096), (1, 1 / 64), (2, 1), (3, 60)])
def test_the_timer_counts_down_and_reloads(source, period):
    say, after = wired()
    say("01 01"), say("0F C8"), say(f"0E 8{source}")
    assert [after(197 * period), after(3 * period)] == [True, False]
    assert say("01", 1) == "05" and 0xC0 < int(say("0F", 1), 16) <= 0xC8


def test_the_timer_can_pulse():
    say, after = wired()
    say("01 11"), say("0E 82 02")
    assert [after(s) for s in (1.99, 0.015, 0.02, 1.98)] == [True, False, True, False]


def test_clearing_tf_ends_the_pulse():
    """Figure 5."""
    say, after = wired()
    say("01 11"), say("0E 82 02")
    assert not after(2.001)
    say("01 15")
    assert not after(0)
    say("01 11")
    assert after(0)


@pytest.mark.parametrize(
    ("pauses", "acked", "warned", "second"),
    [([0.9], True, 0, 0), ([1.5], True, 1, 1), ([3], False, 1, 2), ([0.8] * 4, False, 1, 2)],
)
def test_the_watchdog_ends_a_long_access_and_a_second_is_lost(pauses, acked, warned, second):
    """9.6: it counts from the address, whether or not the bus moves."""
    bus, say = talk(PCF8563())
    bus.start(), bus.send(0xA2), bus.send(0x09)
    acks = [(bus.advance(pause), bus.send(0x80))[1] for pause in pauses]
    bus.stop()
    assert acks[-1] is acked and rules(bus) == ["pcf8563.interface-timeout"] * warned
    assert say("02", 1) == f"8{second}"


def test_in_test_mode_clkout_is_the_clocks_input():
    """8.9.1: the first second takes 32 pulses, and each later one 64."""
    _, say = talk(rtc := PCF8563())
    say("00 A0"), say("00 80"), say("02 00")

    def after(pulses):
        for _ in range(pulses):
            rtc.set_pin("CLKOUT", False), rtc.set_pin("CLKOUT", None)
        return say("02", 1)

    assert [after(pulses) for pulses in (31, 1, 63, 1)] == ["00", "01", "01", "02"]
    assert rtc.pin_level("CLKOUT") is True


def test_the_time_is_written_in_pieces_only_while_stopped():
    """8.5 and 8.10."""
    bus, say = talk(PCF8563())
    say("00 20"), say("02 00 00 12"), say("05 10 00 03 13"), say("00 00")
    assert not bus.findings
    bus.advance(5)
    say("02 00 00 12"), say("05 10 00 03 13")
    assert rules(bus) == ["pcf8563.split-write"]


def test_rules():
    bus, say = talk(rtc := PCF8563())
    say("04 44 62 52 51")
    assert not bus.findings
    say("00 80")
    bus.advance(5)
    assert rules(bus) == ["pcf8563.test-mode"] and rtc.datetime.second == 0
    say("0F 00 00 00 00")
    assert rules(bus)[-1] == "pcf8563.write-wraps"


@pytest.mark.parametrize(("hour", "wrong"), [("44", False), ("05", True)])
def test_a_replay_ignores_only_the_unused_bits(tmp_path, hour, wrong):
    lines = ("S 51W- P", "S 51W+ 02+ 10+ 03+ 04+ P", f"S 51W+ 02+ Sr 51R+ 11+ 83+ {hour}- P")
    assert ("model.mismatch" in checked(tmp_path, "pcf8563", *lines)) == wrong


def test_adafruits_driver():
    bus, _ = talk(PCF8563(datetime="2013-03-10T23:35:30"))
    driver = pcf8563.PCF8563(i2c := CircuitPythonI2C(bus))
    assert driver.datetime[:6] == (2013, 3, 10, 23, 35, 30) and not driver.lost_power
    driver.alarm = (time.struct_time((2013, 3, 10, 23, 36, 0, 6, -1, -1)), "daily")
    countdown = timer.Timer(i2c)
    countdown.timer_frequency, countdown.timer_value = countdown.TIMER_FREQ_1HZ, 20
    countdown.timer_enabled = True
    flags = [(bus.advance(s), driver.alarm_status, countdown.timer_status)[1:] for s in (19, 1, 10)]
    assert flags == [(False, False), (False, True), (True, True)] and not bus.findings


class Settings(ChipMachine):
    """The pointer has four bits, and the settings hold their used bits."""

    USED = (0xA8, 0x13, *[0] * 7, 0xFF, 0xBF, 0xBF, 0x87, 0x83, 0x83, 0)

    def __init__(self):
        super().__init__(PCF8563())
        self.was_reset()

    def was_reset(self):
        self.pointer, self.cells = 0, [8, *[0] * 8, *[0x80] * 5, 3, 0]

    def wrote(self, acked, data, stopped_cleanly):
        self.pointer = data[0] % 16 if data else self.pointer
        for byte in data[1:]:
            self.cells[self.pointer], self.pointer = byte, (self.pointer + 1) % 16

    def was_read(self, acked, data):
        for byte in data:
            assert acked and not (byte ^ self.cells[self.pointer]) & self.USED[self.pointer]
            self.pointer = (self.pointer + 1) % 16


TestSettings = Settings.TestCase
TestSettings.settings = QUICK
