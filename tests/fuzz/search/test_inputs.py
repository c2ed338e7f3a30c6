"""Inputs that the fuzzer chooses: failed asserts, and results that stop following a quantity."""

import math
import runpy
import sys

import pytest
from helpers import ROOT, needs_run

from i2clab import DS3231, fuzz_driver
from i2clab.fuzz.search.runner import CaseRunner


def raw(bus, signed=True):
    return int.from_bytes(bus.write_read(0x48, b"\x00", 2), signed=signed)


def verdicts(scenario, chip="lm75", **settings):
    report = fuzz_driver(scenario, chip, examples=4, **settings)
    return [(bug.verdict, bug.severity) for bug in report.bugs]


def assumes_warmth(bus):
    assert raw(bus) > 0


def test_an_assert_that_fails_on_our_input_is_a_warning_that_says_how_to_pin_it():
    (bug,) = fuzz_driver(assumes_warmth, "lm75", examples=4).bugs
    assert (bug.verdict, bug.severity, bug.source) == (
        "invariant",
        "warning",
        "assert raw(bus) > 0",
    )
    assert "lm75@0x48.temperature=-" in bug.message and "lm75@0x48,temperature=25" in bug.message
    assert verdicts(assumes_warmth, faults=[], start=bug.case.start) == [("invariant", "warning")]
    assert verdicts(assumes_warmth, "lm75@0x48,temperature=25") == []


def test_a_pin_given_in_the_spec_is_never_varied():
    def scenario(bus):
        assert bus.write_read(0x20, b"\x00", 1)[0] == 0xFF

    def chosen(spec):
        bugs = fuzz_driver(scenario, spec, examples=300).bugs
        return [step[-4:] for bug in bugs for step in bug.case.start]

    pinned = "pca9554" + "".join(f",io{n}=high" for n in range(8))
    assert (chosen("pca9554"), chosen(pinned)) == (["=low"], [])


@pytest.mark.parametrize("chip", ["ds3231", DS3231])
def test_a_chosen_input_is_in_the_registers_from_the_start(chip):
    seen = set()

    def scenario(bus):
        reading = int.from_bytes(bus.write_read(0x68, b"\x11", 2), signed=True) / 256
        seen.add((bus.devices[0].temperature, reading))

    fuzz_driver(scenario, chip, examples=20, ignore=["data"])
    assert len(seen) > 40 and all(abs(given - read) <= 0.125 for given, read in seen)


@pytest.mark.parametrize(
    "scenario",
    [
        lambda bus: raw(bus) / 256,
        lambda bus: raw(bus) >> 8,
        lambda bus: int(raw(bus) / 256),
        lambda bus: {"fahrenheit": round(raw(bus) / 256 * 1.8 + 32), "ok": True},
        lambda bus: f"{raw(bus) / 256:.1f} C",
        lambda bus: math.sqrt(raw(bus) / 256 + 273.15),
        lambda bus: raw(bus) > 30 * 256,
    ],
)
def test_a_right_reading(scenario):
    assert verdicts(scenario) == []


@pytest.mark.parametrize(
    ("scenario", "severity", "beyond"),
    [
        (lambda bus: raw(bus, signed=False) / 256, "error", lambda value: -1 < value < 0),
        (lambda bus: (abs(raw(bus)) / 256, "C"), "error", lambda value: -3 < value < 0),
        (lambda bus: print(raw(bus) % 0x4000 / 256), "error", lambda value: not 0 < value < 64),
        (lambda bus: max(raw(bus), 0) / 256, "warning", lambda value: value < 0),
    ],
)
def test_a_wrong_reading_and_its_reproducer(scenario, severity, beyond):
    (bug,) = fuzz_driver(scenario, "lm75", examples=4).bugs
    assert (bug.verdict, bug.severity) == ("wrong-reading", severity)
    assert beyond(float(bug.case.start[0].partition("=")[2]))
    assert verdicts(scenario, faults=[], start=bug.case.start) == [("wrong-reading", severity)]


def test_a_quantity_of_a_users_own_chip_is_swept():
    chip = runpy.run_path(ROOT / "examples" / "opt3001.py")["OPT3001"]

    def scenario(bus, limit):
        bus.write(0x44, b"\x01\xc2\x10")
        bus.advance(1)
        word = int.from_bytes(bus.write_read(0x44, b"\x00", 2))
        return (word & 0xFFF) * 2 ** (word >> 12) / 100 % limit

    assert verdicts(scenario, chip, arguments={"limit": 1e6}) == []
    assert verdicts(scenario, chip, arguments={"limit": 327.68}) == [("wrong-reading", "error")]


@needs_run
def test_a_programs_printed_reading_is_swept():
    code = "import smbus; print('T =', smbus.SMBus(1).read_byte_data(0x48, 0) * 1.0)"
    start = ["lm75.temperature=-9"]
    assert verdicts([sys.executable, "-c", code], faults=[], start=start, budget=280) == [
        ("wrong-reading", "error")
    ]


def test_a_sweep_that_the_budget_cuts_short_reports_nothing(monkeypatch):
    """The MPU-6050 stays at 2 g beyond that, which one sample out there cannot show."""

    def scenario(bus):
        bus.write(0x68, b"\x6b\x00")
        bus.advance(0.1)
        if bus.devices[0].accel_x < -2:
            monkeypatch.setattr(CaseRunner, "out_of_time", lambda self, results: over(results))
        return int.from_bytes(bus.write_read(0x68, b"\x3b", 2), signed=True) / 16384

    def over(results):
        results.cut_short = True
        return True

    report = fuzz_driver(scenario, "mpu6050", examples=1)
    assert not report.complete and report.bugs == []
