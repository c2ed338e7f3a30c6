"""Firmware that runs on after a fault must come back to its chip."""

import pytest
from helpers import needs_run

from i2clab import fuzz_driver
from i2clab.fuzz.targets.firmware import FirmwareTarget

ON_AN_EDGE = """int main(void) {
    uint8_t pointer = 0, data[2];
    i2c_init(100000), pin_mode(PB(0), PULL_UP, 0);
    if (i2c_transfer(0x48, (uint8_t[]){1, 0x00, 0x84}, 3, 0, 0)) for (;;) delay_ms(9);
    for (int was_high = 1;; delay_ms(1)) {
        int high = pin_read(PB(0));
        if (!high && (was_high || BY_LEVEL)) i2c_transfer(0x48, &pointer, 1, data, 2);
        was_high = high;
    }
}"""
POLLING = """int main(void) {
    uint8_t value;
    i2c_init(400000);
    for (int failures = 0, rounds = 0;; delay_ms(20), rounds++) {
        if (WANTED && i2c_transfer(0x48, 0, 0, &value, 1)) { failures++; ON_ERROR; }
    }
}"""


def judged(elf, chip, seconds, **settings):
    target = FirmwareTarget(str(elf), None, 16e6, seconds, 0.3)
    report = fuzz_driver(target, chip, examples=0, **settings)
    return [(bug.verdict, bug.severity) for bug in report.bugs], str(report)


@pytest.mark.parametrize(("by_level", "expected"), [(0, [("no-recovery", "error")]), (1, [])])
def test_a_missed_edge(arm, by_level, expected):
    elf = arm.file(ON_AN_EDGE, "f103", f"-DBY_LEVEL={by_level}")
    bugs, text = judged(elf, "tmp117", 0.6, wires="PB0=tmp117.ALERT")
    assert bugs == expected and "Not checked: recovery" not in text and "a stall" not in text


@pytest.mark.parametrize(
    ("wanted", "on_error", "fault", "expected"),
    [
        ("!failures", "", "nack@2", [("no-recovery", "error")]),
        ("failures < 3", "", "unplug@2", [("no-recovery", "error")]),
        ("!failures", 'print("giving up\\n")', "nack@2", [("no-recovery", "warning")]),
        ("1", "", "unplug@2", []),
        ("1", "for (;;) delay_ms(9)", "nack@2", []),
        ("rounds >= 0", "rounds = -50", "nack@2", []),  # It backs off for a second.
        ("!failures && rounds < 5", "", "nack@2", []),  # It has only five readings to take.
    ],
)
def test_giving_up(arm, wanted, on_error, fault, expected):
    elf = arm.file(f"#define WANTED {wanted}\n#define ON_ERROR {on_error}\n{POLLING}")
    assert judged(elf, "lm75", 0.3, faults=[fault])[0] == expected


def test_a_chip_that_is_used_once_is_said_not_to_be_checked(arm):
    elf = arm.file(f"#define WANTED !rounds\n#define ON_ERROR\n{POLLING}")
    bugs, text = judged(elf, "lm75", 0.1)
    assert bugs == [] and "recovery, as the clean run does not keep talking to lm75@0x48" in text


@needs_run
@pytest.mark.parametrize(("guard", "expected"), [("ok", [("no-recovery", "error")]), ("1", [])])
def test_a_sketch(build, guard, expected):
    sketch = f"""#include <Wire.h>
    bool ok = true;
    void setup() {{ Wire.begin(); Wire.setWireTimeout(); }}
    void loop() {{ if ({guard}) ok = Wire.requestFrom(0x48, 1); delay(20); }}"""
    assert judged(build(sketch), "lm75", 0.2, faults=["nack@2"])[0] == expected
