"""A live run ends with what `check` would find in its traffic."""

import os
import re
import sys

import pytest
from helpers import cli, need, needs_run, play, rules

from i2clab import (
    CAT3649,
    CAT9532,
    EEPROM,
    Bus,
    Device,
    Fault,
    MicroPythonI2C,
    NackError,
    check_capture,
)
from i2clab.emulator.traffic.closing import ClosingReport

GOOD = "S 60W+ 06+ 01+ P"


def reported(text):
    return re.findall(r"(?m)^ *(?:error|warning|note) (\S+) at", text)


def closing(*lines, chips=None, wait=0.0):
    bus = Bus(*(chips or [CAT9532()]))
    report = ClosingReport(bus)
    play(bus, *lines)
    bus.advance(wait)
    assert not bus.findings
    return [(finding.rule, count) for finding, count in report.groups()]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([GOOD], []),
        (["S 61W- P"] * 5, [("bus.no-answer", 5)]),
        (["S 40W- P"], [("bus.no-answer", 1)]),
        ([GOOD, "S 40W- P"], [("bus.no-answer", 1)]),
        ([GOOD, *["S 3CW- P"] * 9], [("bus.no-answer", 9)]),
        (["S 3CW- P", GOOD], [("bus.probe", 1)]),
        ([f"S {address:02X}W- P" for address in range(8, 0x78)], []),
        ([], [("bus.not-addressed", 1)]),
        (["S 60W+ 03+ Sr 60R+ 80- FF- P"], [("bus.read-after-nack", 1)]),
        ([GOOD, "S 60W+ 06+"], []),
        ([GOOD, "S 3CW- 00- AF- P"], [("bus.probe", 1), ("bus.nack-ignored", 1)]),
    ],
)
def test_one_mistake_is_one_finding(lines, expected):
    assert closing(*lines) == expected


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        (["S 50W+ P", "S 61W- P"], {"0x61": True}),
        (["S 50W+ P", "S 3CW- P"], {"0x3C": False}),
        (["S 50W+ P", *["S 3CW- P"] * 5, "S 61W- P"], {"0x3C": False, "0x61": True}),
    ],
)
def test_a_silent_address_names_only_a_chip_that_can_have_it(lines, named):
    bus = Bus(CAT9532(0x60), EEPROM())
    report = ClosingReport(bus)
    play(bus, *lines)
    findings = [finding for finding, _ in report.groups()]
    messages = [f.message for f in findings if f.rule == "bus.no-answer"]
    assert {text[:4]: "cat9532@0x60" in text for text in messages} == named
    assert ("bus.not-addressed" in [f.rule for f in findings]) != any(named.values())


def test_chips_that_nothing_reaches():
    assert closing(GOOD, chips=[CAT9532(), EEPROM()]) == [("bus.not-addressed", 1)]
    assert closing(GOOD, chips=[CAT9532(), CAT3649()]) == [("bus.not-addressed", 1)]
    assert closing("S 53W+ P", chips=[EEPROM("24c16")]) == []


def test_a_transfer_that_stands_still_is_left_open():
    assert closing(GOOD, "S 60W+ 06+", wait=0.1) == [("bus.left-open", 1)]


@pytest.mark.parametrize(("data", "expected"), [(b"", []), (b"\0", ["bus.no-answer"])])
def test_a_call_with_no_data_is_a_probe(data, expected):
    bus = Bus(CAT9532())
    report = ClosingReport(bus)
    MicroPythonI2C(bus).writeto(0x60, b"\x06")
    with pytest.raises(NackError):
        bus.write(0x3C, data)
    assert rules([finding for finding, _ in report.groups()]) == expected


def test_a_scripted_fault_is_not_the_drivers():
    bus = Bus(CAT9532())
    bus.inject(Fault("unplug"))
    report = ClosingReport(bus)
    play(bus, "S 60W- P", "S 60W- P")
    assert report.groups() == []


class Sulky(Device):
    """It forgets its register at a STOP, and has moods."""

    name, addresses = "sulky", (0x2A,)
    gone = no_restart = picky = selected = False

    def on_start(self, address, read):
        return not (self.gone or (self.no_restart and self.selected))

    def on_write(self, byte):
        self.selected = True
        return not self.picky

    def on_read(self):
        return 0x12 if self.selected else 0xFF

    def on_stop(self):
        self.selected = False


@pytest.mark.parametrize(
    ("mood", "lines", "expected"),
    [
        ("gone", ["S 2AW- P"] * 6, [("bus.stops-answering", 1)]),
        ("picky", ["S 2AW+ 01- P"], [("bus.data-refused", 1)]),
        ("no_restart", ["S 2AW+ 01+ Sr 2AR- P"] * 2, [("bus.restart-refused", 2)]),
        ("working", ["S 2AW+ 01+ P", "S 2AR+ FF- P"] * 2, [("bus.reads-ff", 2)]),
        ("working", ["S 2AW+ 01+ Sr 2AR+ 12- P"] * 2, []),
    ],
)
@pytest.mark.parametrize("fault", [False, True])
def test_how_a_chip_answers(mood, lines, expected, fault):
    bus = Bus(chip := Sulky())
    report = ClosingReport(bus)
    play(bus, "S 2AR+ FF- P")
    if fault:
        bus.inject(Fault("nack"))
        play(bus, "S 2AW- P")
    setattr(chip, mood, True)
    play(bus, *lines)
    found = [(finding.rule, count) for finding, count in report.groups()]
    assert found == ([] if fault else expected)


def test_a_chip_that_is_busy_for_long_has_not_stopped_answering():
    bus = Bus(EEPROM(write_time=0.9))
    report = ClosingReport(bus)
    bus.write(0x50, b"\0\1")
    for _ in range(8):
        play(bus, "S 50W- P")
        bus.advance(0.1)
    bus.advance(1)
    assert report.about_traffic() == []


@needs_run
def test_run_agrees_with_check_on_its_recording(tmp_path):
    record = tmp_path / "run.vcd"
    done = cli("run", "-dcat9532", "--record", record, need("i2cset"), "-y", "1", "0x40", "6", "1")
    assert reported(done.stderr) == rules(check_capture(record, "cat9532")) == ["bus.no-answer"]
    assert "0x60 shifted once too often" in done.stderr


@needs_run
def test_run_names_another_bus_and_passes_a_scan():
    assert "give --bus 0" in cli("run", "-dcat9532", need("i2cget"), "-y", "0", "0x60").stderr
    assert cli("run", "-dcat9532", need("i2cdetect"), "-y", "1").stderr == ""


@needs_run
def test_a_program_that_ends_inside_a_transfer():
    code = "import machine; machine.I2C(0).writeto(0x60, b'\\6', False)"
    assert reported(cli("run", "-dcat9532", sys.executable, "-c", code).stderr) == ["bus.left-open"]


WRONG_ADDRESS = """#include <Wire.h>
void setup() { Wire.begin(); Wire.beginTransmission(0xC0); Wire.write(6); Wire.endTransmission(); }
void loop() {}"""
NO_INTERRUPTS = WRONG_ADDRESS.replace("0xC0", "0x60").replace(
    "begin();", "begin(); noInterrupts();"
)
READS_ON = """
uint8_t go(uint8_t bits) { TWCR = 0x84 | bits; while (!(TWCR & 0x80)) {} return TWDR; }
void put(uint8_t value) { TWDR = value; go(0); }
void setup() {
    Serial.begin(115200); TWBR = 72;
    go(0x20); put(0xC0); put(3); go(0x20); put(0xC1);
    Serial.println(go(0), HEX); Serial.println(go(0), HEX);
    TWCR = 0x94;
}
void loop() {}"""


@pytest.mark.parametrize(
    ("sketch", "rule", "status", "printed"),
    [
        (WRONG_ADDRESS, "bus.no-answer", 0, ""),
        (NO_INTERRUPTS, "bus.left-open", 1, ""),
        (READS_ON, "bus.read-after-nack", 0, "80\nFF\n"),
        ("void setup() {} void loop() {}", "bus.unused", 0, ""),
    ],
    ids=["address", "interrupts", "reads on", "unused"],
)
def test_firmware(build, sketch, rule, status, printed):
    done = cli("firmware", build(sketch), "-dcat9532", "--for=0.2s")
    assert (reported(done.stderr), done.returncode, done.stdout) == ([rule], status, printed)


@needs_run
def test_a_sketch_on_the_pc(build):
    environment = os.environ | {"I2CLAB_LOOPS": "1"}
    done = cli("run", "-dcat9532", build.for_pc(WRONG_ADDRESS), env=environment)
    assert reported(done.stderr) == ["bus.no-answer"]


@needs_run
def test_serve(tmp_path):
    done = cli("serve", "--socket=bus", "-dcat9532", "--for=0.1s", "--strict", cwd=tmp_path)
    assert (reported(done.stderr), done.returncode) == (["bus.not-addressed"], 1)


@pytest.mark.parametrize("options", [[], ["-n2"]])
def test_the_pytest_fixture_reports_and_fails_nothing(pytester, options):
    pytester.makepyfile("""
        import pytest

        @pytest.mark.i2clab("cat9532", strict=True)
        def test_nack(i2c_bus):
            with pytest.raises(OSError):
                i2c_bus.write(0x61, b"1")

        @pytest.mark.i2clab("lm75", allow="bus.not-addressed")
        def test_quiet(i2c_bus):
            pass
    """)
    result = pytester.runpytest_subprocess("-Werror", *options)
    result.assert_outcomes(passed=2)
    assert reported(result.stdout.str()) == ["bus.no-answer"]
