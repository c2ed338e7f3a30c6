"""Finding a chip from a command, and the feedback that a command gives."""

import shlex
import subprocess
import sys

import pytest
from helpers import cli, need, needs_run, refusal

from i2clab import fuzz_driver
from i2clab.fuzz import runs
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.targets.command import CommandTarget
from i2clab.fuzz.targets.outcome import RunStatus

pytestmark = needs_run
PROGRAM = r"""
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>
static int bus;
static int get(unsigned char at, int count) {
    unsigned char reply[2] = {0};
    if (write(bus, &at, 1) != 1 || read(bus, reply, count) != count) return -1;
    return count == 2 ? reply[0] << 8 | reply[1] : reply[0];
}
int main(void) {
    bus = open("/dev/i2c-1", O_RDWR);
    ioctl(bus, I2C_SLAVE, 0x40);
    int id = get(0xFE, COUNT);
    if (id != ID) { FAILURE; return 1; }
    return get(0x02, COUNT) < 0;
}"""
WORD_ID = ("-DCOUNT=2", "-DID=0x5449")
FOUND = "generic@0x40,width=16,0xFE=0x5449"


def cflags(*words):
    return shlex.split(cli("cflags", *words).stdout)


def built(folder, *flags, failure=""):
    (source := folder / "program.c").write_text(PROGRAM.replace("FAILURE", failure))
    subprocess.check_call([need("gcc"), source, *flags, "-o", folder / "program"])
    return [str(folder / "program")]


def assumed(command):
    return fuzz_driver(command, faults=[], budget=600).assumed


def measured(command, chip):
    return runs.measure(
        FuzzSettings(CommandTarget(command, 1, 20), (chip,)), runs.TestCase(), full_timeout=True
    )


@pytest.mark.parametrize("flags", [["-O0"], ["-O2", "-fsanitize=undefined"]])
def test_a_program_that_is_built_for_coverage_need_say_nothing(tmp_path, flags):
    assert assumed(built(tmp_path, *WORD_ID, *flags, *cflags("--coverage"))) == [FOUND]


@pytest.mark.parametrize(
    "failure",
    [
        'fprintf(stderr, "ID 0x%04x, expected 0x5449\\n", id)',
        'puts("the ID should be 21577")',
    ],
)
def test_a_plain_program_may_name_what_it_wants(tmp_path, failure):
    assert assumed(built(tmp_path, *WORD_ID, failure=failure)) == [FOUND]


def test_a_plain_silent_program_gets_an_id_of_one_byte(tmp_path):
    assert assumed(built(tmp_path, "-DCOUNT=1", "-DID=0x13")) == ["generic@0x40,0xFE=0x13"]


def test_one_that_cannot_be_got_through_is_told_of_coverage(tmp_path):
    message = refusal("fuzz", "--budget=2s", "--", *built(tmp_path, *WORD_ID))
    assert "S 40R+" in message
    assert "i2clab cflags --coverage" in message


@pytest.mark.parametrize("signal", ["SIGSEGV", "SIGKILL"])
def test_feedback_outlasts_the_program(tmp_path, signal):
    command = built(tmp_path, *WORD_ID, *cflags("--coverage"), failure=f"raise({signal})")
    outcome = measured(command, "generic@0x40,fill=0x11").outcome
    assert outcome.text == f"died of {signal}"
    last = outcome.comparisons[-1]
    assert (last.left, last.right, last.transfers) == (0x1111, 0x5449, 2)


def test_outside_the_fuzzer_it_runs_as_ever(tmp_path):
    command = built(tmp_path, *WORD_ID, *cflags("--coverage"))
    assert cli("run", "-d", FOUND, "--", *command).returncode == 0
    assert cli("run", "-dgeneric@0x40", "--", *command).returncode == 1


def test_the_code_in_a_shims_sources_is_left_out(build):
    sketch = """#include <Wire.h>
    void setup() { Wire.begin(), Wire.requestFrom(0x40, 1); if (Wire.read() != 0x60) exit(1); }
    void loop() {}"""
    outcome = measured([str(build.for_pc(sketch, coverage=True))], "generic@0x40").outcome
    assert (0, 0x60) in [(each.left, each.right) for each in outcome.comparisons]
    assert len(outcome.comparisons) <= 4  # The others are in the shim's headers.


def test_learn_takes_a_command(tmp_path):
    command, out = built(tmp_path, *WORD_ID, *cflags("--coverage")), tmp_path / "chip.py"
    assert cli("learn", "--out", out, "--name=Meter", "--", *command).returncode == 0
    assert cli("run", f"-d{out}:Meter", "--", *command).returncode == 0


def test_cflags_needs_a_shim_or_coverage():
    assert "name one of arduino" in refusal("cflags")


def python_program(folder, driver):
    (folder / "meter.py").write_text(driver)
    (folder / "main.py").write_text(
        "import meter, smbus2\n"
        "bus = smbus2.SMBus(1)\n"
        "if bus.read_i2c_block_data(0x40, 0xFE, 2) != [0x54, 0x49]:\n"
        "    raise RuntimeError('no such chip')\n"
        "print(meter.read(bus), __name__, __file__)\n"
    )
    return [sys.executable, str(folder / "main.py")]


def test_a_python_program_shows_its_comparisons(tmp_path):
    command = python_program(tmp_path, "def read(bus):\n    return bus.read_word_data(0x40, 2)\n")
    last = measured(command, "generic@0x40").outcome.comparisons[-1]
    assert (last.left, last.right, last.transfers) == (b"\0\0", b"TI", 1)
    assert last.site[:2] == (command[1], 3)


@pytest.mark.parametrize("chip", ["generic@0x40", FOUND, f"{FOUND},0x02=0x0100"])
def test_measuring_a_python_program_does_not_change_how_it_ends(tmp_path, chip):
    driver = "def read(bus):\n    return 1 / bus.read_word_data(0x40, 2)\n"
    settings = FuzzSettings(CommandTarget(python_program(tmp_path, driver), 1, 10), (chip,))
    plain = runs.execute(settings, runs.TestCase(), full_timeout=True).outcome
    watched = runs.measure(settings, runs.TestCase(), full_timeout=True).outcome
    assert watched.comparisons
    assert watched._replace(coverage=frozenset(), comparisons=()) == plain


def test_a_python_program_that_is_killed_has_shown_what_it_waits_for(tmp_path):
    driver = "def read(bus):\n    while not bus.read_byte_data(0x40, 3) & 8:\n        pass\n"
    target = CommandTarget(python_program(tmp_path, driver), 1, 10)
    target.calibrate(0, 5)
    outcome = runs.measure(FuzzSettings(target, (FOUND,)), runs.TestCase()).outcome
    assert outcome.status is RunStatus.HANG
    assert (0, 8) in [(each.left, each.right) for each in outcome.comparisons[-2:]]
