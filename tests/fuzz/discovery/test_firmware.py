"""Finding a chip from firmware."""

import json

import pytest
from helpers import cli, refusal

from i2clab import fuzz_driver

PROGRAM = """
static __attribute__((noinline)) int get(uint8_t at) {
    uint8_t value;
    return i2c_transfer(0x29, &at, 1, &value, 1) == OK ? value : -1;
}
static void put(uint8_t at, uint8_t value) { i2c_transfer(0x29, (uint8_t[]){at, value}, 2, 0, 0); }
static __attribute__((noinline)) int begin(void) {
    if (get(0xC0) != 0xEE) return 0;
    put(0x20, 1);
    while (!(get(0x13) & 4)) delay_ms(1);
    put(0x21, 7);
    return 1;
}
static void show(void) { print(get(0x1E) ? "far\\n" : "range 0\\n"); }
int main(void) {
    i2c_init(400000);
    %s;
}"""
FOUND = "generic@0x29,set_0x13=0x04,0xC0=0xEE"
LONG = "--budget=600s"
"""So that a busy machine finds the same chip."""
SPINS = 'if (!begin()) for (print("not found\\n");;); for (;;) show(), delay_ms(100)'


def assumed(path, *chips):
    return fuzz_driver(path, *chips, faults=[], budget=600).assumed


@pytest.mark.parametrize(
    ("part", "flags", "main"),
    [
        ("f103", "-O0", SPINS),
        ("g071", "", 'while (!begin()) print("again\\n"), delay_ms(200); for (;;) show()'),
        ("f411", "", 'if (!begin()) for (print("not found\\n");;) delay_ms(5); for (show();;);'),
    ],
    ids=["spins", "tries again", "works once"],
)
def test_it_gets_past_its_set_up_however_it_fails(arm, part, flags, main):
    assert assumed(arm.file(PROGRAM % main, part, flags)) == [FOUND]


def test_a_set_up_whose_failure_is_ignored_is_still_passed(arm):
    assert assumed(arm.file(PROGRAM % "begin(); for (;;) show(), delay_ms(50)")) == [FOUND]


SKETCH = """#include <Wire.h>
int get(uint8_t at) {
    Wire.beginTransmission(0x29), Wire.write(at), Wire.endTransmission(false);
    return Wire.requestFrom(0x29, 1) ? Wire.read() : -1;
}
void setup() {
    Serial.begin(115200), Wire.begin();
    if (get(0xC0) != 0xEE) for (Serial.println("not found");;) delay(10);
    while (!(get(0x13) & 4));
}
void loop() { Serial.println(get(0x1E)), delay(30); }"""


def test_a_sketch_for_an_avr(build):
    done = cli("firmware", build(SKETCH, "-flto"), "-dauto", "--for=20ms", LONG)
    assert done.stdout.split() == ["0"]
    assert f"--device {FOUND}," in done.stderr


def test_a_board_with_one_unknown_chip_boots(arm):
    lm75 = 'uint8_t t; i2c_transfer(0x48, 0, 0, &t, 1), print_number(t), print("\\n");'
    path = arm.file(PROGRAM % (lm75 + SPINS))
    done = cli("firmware", path, "-dlm75,temperature=31", "-dauto@0x29", "--for=50ms", LONG)
    assert (done.returncode, done.stdout) == (0, "31\nrange 0\n")
    assert f"--device {FOUND}," in done.stderr
    assert "readings mean nothing" in done.stderr


def test_a_long_set_up_lengthens_the_run_unless_that_is_given(arm):
    path = arm.file(PROGRAM % f"delay_ms(1500); {SPINS}")
    options = ["fuzz", "--firmware", path, "--fault=none", "--format=json", LONG]
    report = json.loads(cli(*options).stdout)
    assert report["assumed"] == [FOUND]
    assert report["coverage"]["transfers"] > 4
    assert "never uses the bus" in refusal(*options, "--for=1s")


def test_it_names_the_check_that_no_chip_passes(arm):
    main = 'if ((volatile int){get(0xC0)} != 0x777) for (print("no\\n");;); for (;;) show()'
    message = refusal("fuzz", "--budget=3s", "--firmware", arm.file(PROGRAM % main, "f103", "-O0"))
    assert "no chip was found" in message
    assert "S 29W+ C0+ Sr 29R+" in message
    assert "with 0x777 at main (program" in message


def test_learn_writes_a_chip_on_which_it_boots(arm, tmp_path):
    path, out = arm.file(PROGRAM % SPINS, "f103", "-O0"), tmp_path / "chip.py"
    assert cli("learn", "--firmware", path, "--out", out, "--name=Ranger", LONG).returncode == 0
    assert cli("firmware", path, f"-d{out}:Ranger", "--for=50ms").stdout == "range 0\n"
