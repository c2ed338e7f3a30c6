"""The MCP4725. The bytes follow Figures 6-1 to 6-3 of DS20002039E."""

import pytest
from helpers import rules
from replays import replayed
from talking import meaning, talk

from i2clab import ADS1115, MCP4725, Bus, CircuitPythonI2C, emulate


def state(bus, count=5):
    return bus.read(0x60, count).hex(" ").upper()


def test_it_leaves_the_factory_at_half_scale_and_repeats_its_reply():
    assert state(Bus(dac := MCP4725(vdd=5)), 7) == "C0 80 00 08 00 C0 80"
    assert dac.get_pin("VOUT") == 2.5
    assert MCP4725(0x62, a0=False).address + 1 == MCP4725(0x63).address
    assert MCP4725(a0=True).address == 0x61


@pytest.mark.parametrize(
    ("frame", "reply", "volts"),
    [
        ("0F FF", "C0 FF F0", 4.095),
        ("01 00 0A BC", "C0 AB C0", 2.748),
        ("59 12 3F", "C0 12 30", 0.291),
        ("40 00 00 40 40 00", "C0 40 00", 1.024),
        ("21 23", "C4 12 30", 0),
        ("46 12 30", "C6 12 30", 0),
    ],
)
def test_writes(frame, reply, volts):
    bus, say = talk(dac := MCP4725(vdd=4.096))
    say(frame)
    assert meaning(bus)[-1] == (f"{volts:.4f} V" if volts else "powered down")
    assert (state(bus), dac.vout, rules(bus)) == (f"{reply} 08 00", pytest.approx(volts), [])


@pytest.mark.parametrize(
    ("frame", "rule"),
    [
        ("40 FF", "incomplete-command"),
        ("0F", "incomplete-command"),
        ("80 FF F0", "reserved-command"),
    ],
)
def test_what_it_ignores(frame, rule):
    bus, say = talk(MCP4725())
    say(frame)
    assert (state(bus), rules(bus)) == ("C0 80 00 08 00", [f"mcp4725.{rule}"])


def test_the_eeprom_takes_50_ms_and_outlasts_a_power_cycle():
    bus, say = talk(dac := MCP4725())
    say("62 AB C0")
    bus.advance(0.048)
    say("01 11")
    assert (state(bus, 3), rules(bus)) == ("42 AB C0", ["mcp4725.write-while-busy"])
    bus.advance(0.002)
    say("01 11")
    assert state(bus) == "C0 11 10 2A BC"
    dac.reset()
    assert state(bus) == "C2 AB C0 2A BC"


def test_general_calls():
    bus, say = talk(MCP4725())
    say("31 23")
    bus.write(0, [0x09])
    assert state(bus, 3) == "C0 12 30"
    bus.write(0, [0x06])
    assert state(bus, 3) == "C0 80 00"


def test_its_output_drives_an_adc():
    bus = Bus(dac := MCP4725(vdd=4.096), adc := ADS1115())
    dac.connect("VOUT", adc, "AIN0")
    bus.write(0x60, [0x03, 0xE8])
    assert adc.get_pin("AIN0") == pytest.approx(1.0)


def test_a_replay_learns_the_state_and_then_holds_the_chip_to_it(tmp_path):
    first, written = "S 60R+ C0+ 12+ 30+ 01+ 23- P", "S 60W+ 04+ 56+ P"
    assert replayed(tmp_path, "mcp4725", first, written, "S 60R+ C0+ 45+ 60+ 01+ 23- P") == []
    assert set(replayed(tmp_path, "mcp4725", written, first)) == {"model.mismatch"}


def test_adafruits_driver():
    driver = pytest.importorskip("adafruit_mcp4725")
    with emulate(bus := Bus(chip := MCP4725(0x62))):
        dac = driver.MCP4725(CircuitPythonI2C(bus))
        dac.raw_value = 1234
        dac.save_to_eeprom()
        dac.normalized_value = 1.0
        assert chip.code == 4095
        chip.reset()
        assert dac.raw_value == 1234
    assert rules(bus) == []
