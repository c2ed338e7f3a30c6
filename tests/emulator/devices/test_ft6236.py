"""The FT6236, by the FT6X36 datasheet and the application note at its end."""

import pytest
from helpers import rules
from replays import replayed
from talking import meaning, talk

from i2clab import FT6236, Bus, CircuitPythonI2C, NackError, emulate

FRAME = 1 / 60


def test_the_register_maps_defaults():
    bus, say = talk(FT6236())
    assert say("00", 15) == "00 00 00" + " FF" * 12
    assert (say("86", 2), say("89", 1), say("91", 6)) == ("01 0A", "28", "0A 19 19 19 19 32")
    assert (say("A4", 2), say("A8", 1), say("AF", 1), say("BC", 1)) == ("01 00", "11", "01", "01")
    assert rules(bus) == []


def test_a_touch_is_pressed_held_and_lifted():
    bus, say = talk(chip := FT6236(x1=0x123, y1=0x456, weight=9, gesture="left"))
    chip.touches = 1
    assert say("02", 1) == "00"
    bus.advance(FRAME)
    assert say("01", 8) == "1C 01 01 23 04 56 09 00"
    assert meaning(bus)[-1] == "touches 1, x1 291, y1 1110"
    chip.touches, chip.x2, chip.y2 = 2, 1, 2
    bus.advance(FRAME)
    assert say("02", 11) == "02 81 23 04 56 09 00 00 01 10 02"
    chip.touches = 0
    bus.advance(FRAME)
    assert say("01", 10) == "00 00 41 23 04 56 09 00 40 01"


@pytest.mark.parametrize(("mode", "pulses"), [(0, 1), (1, 7)])
def test_int_stays_low_or_pulses_for_each_report(mode, pulses):
    bus, say = talk(chip := FT6236())
    say(f"A4 {mode:02X}")
    chip.touches, levels = 1, ""
    for step in range(300):
        bus.advance(0.0005)
        levels += "_-"[chip.get_pin("INT")]
        if step == 210:
            chip.touches = 0
    assert (levels.count("-_"), levels[-1]) == (pulses, "-")


@pytest.mark.parametrize(("pin", "seconds"), [("INT", 0.0006), ("RSTN", 0.005)])
def test_a_pulse_ends_hibernation(pin, seconds):
    bus, say = talk(chip := FT6236())
    say("A5 03")
    with pytest.raises(NackError):
        say("02", 1)
    chip.set_pin(pin, False)
    bus.advance(seconds)
    chip.set_pin(pin, True)
    bus.advance(0.3)
    assert (say("A5", 1), rules(bus)) == ("00", ["ft6236.hibernating"])


def test_it_reports_300_ms_after_a_reset_of_5_ms():
    bus, say = talk(chip := FT6236(touches=1))
    chip.set_pin("RSTN", False)
    bus.advance(0.004)
    chip.set_pin("RSTN", True)
    bus.advance(0.29)
    assert say("02", 1) == "00"
    bus.advance(0.01)
    assert (say("02", 1), rules(bus)) == ("01", ["ft6236.short-reset", "ft6236.too-soon"])


def test_a_replay_takes_another_firmwares_values(tmp_path):
    lines = [
        "S 38W+ A3+ Sr 38R+ 64+ 00+ 01+ 10+ 00+ 02- P",
        "S 38W+ 02+ Sr 38R+ 01+ 80+ 10+ 00+ 20- P",
        "S 38W+ 80+ 28+ P",
        "S 38W+ A5+ 03+ P",
        "S 38W+ 80+ Sr 38R+ 16- P",
    ]
    assert replayed(tmp_path, "ft6236", *lines) == []
    assert replayed(tmp_path, "ft6236", lines[2], lines[4]) == ["model.mismatch"]


def test_adafruits_driver():
    driver = pytest.importorskip("adafruit_focaltouch")
    with emulate(bus := Bus(FT6236(touches=2, x1=10, y1=300, x2=200, y2=40))):
        panel = driver.Adafruit_FocalTouch(CircuitPythonI2C(bus))
        assert (panel.chip, panel.touched) == ("FT6236", 2)
        assert panel.touches == [{"x": 10, "y": 300, "id": 0}, {"x": 200, "y": 40, "id": 1}]
    assert rules(bus) == []
