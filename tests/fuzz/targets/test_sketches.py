"""A sketch gets the same verdict as AVR firmware and as a program for the PC."""

import pytest
from helpers import needs_run

from i2clab import fuzz_driver
from i2clab.fuzz.targets.firmware import FirmwareTarget

pytestmark = needs_run
SKETCH = """#include <Wire.h>
bool absent() { Wire.beginTransmission(0x68); Wire.write(0); return Wire.endTransmission(); }
void setup() { Serial.begin(115200); Wire.begin(); Wire.setWireTimeout(); %s }
void loop() { %s delay(20); }
"""
CONVERT = """Wire.beginTransmission(0x68); Wire.write(14); Wire.write(0x3C); Wire.endTransmission();
do Wire.requestFrom(0x68, 1, 14, 1, 1), delay(10); while (Wire.read() & 0x20);"""
READ = "absent(); Wire.requestFrom(0x68, 1);"


@pytest.mark.parametrize("target", ["avr", "pc"])
@pytest.mark.parametrize(
    ("setup", "loop", "fault", "expected"),
    [
        ('if (absent()) { Serial.println("no clock"); for (;;) delay(10); }', "", "nack@0", []),
        ("if (absent()) while (1) {}", "", "nack@0", []),
        ('if (absent()) for (;;) { Serial.println("dead"); delay(100); }', "", "nack@0", []),
        ("if (absent()) delay(700);", "", "nack@0", []),
        ('while (absent()) { Serial.println("no clock"); delay(10); }', "", "unplug@0", ["hang"]),
        ("", READ + "while (!Wire.available()) {}", "nack@3", ["hang"]),
        ("", READ + "while (!Wire.available()) delay(1);", "nack@3", ["hang"]),
        (CONVERT, "", "stall@0", ["hang"]),
        (READ + "Serial.println((uint8_t)Wire.read());", "", "nack@1", ["silent-failure"]),
        (READ + "Serial.println(Wire.available());", "", "nack@1", []),
        (
            READ + 'if (Wire.available()) Serial.println(Wire.read()); else Serial.println("?");',
            "",
            "nack@1",
            [],
        ),
    ],
    ids=lambda value: value[-28:] if isinstance(value, str) else None,
)
def test_verdicts(build, target, setup, loop, fault, expected):
    text = SKETCH % (setup, loop)
    target = FirmwareTarget(build(text), None, 16e6, 0.4, 0.3) if target == "avr" else None
    report = fuzz_driver(target or [build.for_pc(text)], "ds3231", faults=[fault], timeout=0.5)
    assert [bug.verdict for bug in report.bugs] == expected and report.complete
    if expected == ["silent-failure"]:
        assert (report.bugs[0].clean_output, report.bugs[0].output) == (["0"], ["255"])


LONG = """#include <Wire.h>
void setup() { Wire.begin(); }
void loop() { static uint8_t n; Wire.beginTransmission(0x60); Wire.write(3); Wire.write(n++);
              Wire.endTransmission(); }
"""


def test_stock_wire_hangs_within_the_first_faults_of_a_long_run(build):
    def stop_early(phase, done, total, bugs):
        if done == 2:
            raise KeyboardInterrupt

    target = FirmwareTarget(build(LONG), None, 16e6, 0.5, 0.2)
    report = fuzz_driver(target, "cat9532", progress=stop_early)
    assert [(bug.verdict, bug.where) for bug in report.bugs] == [("hang", "twi_writeTo")]
    assert report.coverage()["fault_points"] > 20_000 > 30 > report.coverage()["fault_points_tried"]


def test_a_branch_from_late_in_the_run_is_the_run_from_reset(build):
    from i2clab import CAT9532, Bus, Fault, Firmware

    elf, bus = build(LONG), Bus(CAT9532())
    bus.inject(Fault("scl-stuck", 700, 2))
    Firmware(elf, bus).run(0.4)
    target = FirmwareTarget(elf, None, 16e6, 0.4, 0.2)
    (bug,) = fuzz_driver(target, "cat9532", faults=["scl-stuck@700.2"]).bugs
    assert bug.traffic[:-1] == [str(t) for t in bus.transfers[bug.first_transfer :]]
    assert bug.traffic[-1] == "S 60W+ 03+"


@pytest.mark.parametrize(("setup", "verdicts"), [("wdt_enable(WDTO_2S);", []), ("", ["hang"])])
def test_an_avrs_watchdog_is_waited_for(build, setup, verdicts):
    text = "#include <avr/wdt.h>\n" + SKETCH % (setup, "wdt_reset(); while (absent()) {}")
    target = FirmwareTarget(build(text), None, 16e6, 0.4, 0.3)
    bugs = fuzz_driver(target, "ds3231", faults=["unplug@1"]).bugs
    assert [bug.verdict for bug in bugs] == verdicts
