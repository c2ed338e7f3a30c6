import json
import os
import select
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, cli, command, compiled, need, needs_run, refusal, wire
from processes import survivors

from i2clab import fuzz_driver, read_capture

pytestmark = needs_run
PLANTED = ROOT / "benchmarks" / "planted" / "planted.c"
STORED = Path(__file__).parents[1] / "reproducer-v1.json"


@pytest.fixture
def planted(tmp_path):
    return compiled(tmp_path, PLANTED)


@pytest.mark.parametrize(
    ("fault", "verdicts"),
    [
        ("none", []),
        ("write-errors-dropped", ["silent-failure"]),
        ("no-current", ["rule"]),
    ],
)
def test_a_c_program_is_fuzzed_whole(planted, fault, verdicts):
    report = fuzz_driver([planted, fault, "lamp", "255", "3"], "ncp5623", examples=8)
    assert [bug.verdict for bug in report.bugs] == verdicts


@pytest.mark.parametrize(
    ("fault", "injected", "words"),
    [
        ("crash", "nack@0.1", "crash: The program died of SIGSEGV"),
        ("hang", "unplug@1.0", "hang: The program did not stop"),
        ("error-code-written-back", "nack@2.0", "collateral-write: The program wrote LS1"),
        ("no-recovery", "nack@3.0", "no-recovery"),
    ],
)
def test_a_verdict_and_the_command_line_that_reproduces_it(planted, fault, injected, words):
    program = [planted, fault, "dimmer", "5", "500", "25"]
    done = cli("fuzz", "-dcat9532", "--timeout=0.5s", "--fault", injected, "--", *program)
    assert done.returncode == 1 and words in done.stdout
    line = next(line for line in done.stdout.splitlines() if "i2clab fuzz" in line)
    assert words in cli(*shlex.split(line)[1:]).stdout


def test_out_saves_json_a_reproducer_and_a_capture(planted, tmp_path):
    program = ["./planted", "write-errors-dropped", "lamp", "255", "3"]
    options = ["-dncp5623", "--examples=4", "--jobs", "--out=found", "--format=json"]
    done = cli("fuzz", *options, "--", *program, cwd=tmp_path)
    report = json.loads(done.stdout)
    assert report == json.loads((tmp_path / "found" / "report.json").read_text())
    assert report["bugs"][0]["traffic"] == wire(read_capture(tmp_path / "found" / "bug-1.vcd"))
    assert report["coverage"]["fault_points_tried"] == 2 * 2 * 7
    for reproducer in ("found/bug-1.json", STORED):
        again = cli("fuzz", "--replay", reproducer, cwd=tmp_path)
        assert again.returncode == 1 and "silent-failure" in again.stdout
    assert not (tmp_path / ".hypothesis").exists()


def test_a_hung_program_is_cleaned_up_with_its_children(tmp_path):
    script = f"{need('i2cget')} -y 1 0x60 || {{ setsid tail -f /dev/null & echo $! >>pids; wait; }}"
    done = cli(
        "fuzz", "-dcat9532", "--timeout=0.3s", "--fault=nack@0", "sh", "-c", script, cwd=tmp_path
    )
    pids = (tmp_path / "pids").read_text().split()
    assert "hang" in done.stdout and pids
    assert not any(os.path.exists(f"/proc/{pid}") for pid in pids)


PYTHON_PROGRAM = """
import time, smbus2
bus = smbus2.SMBus(1)
bus.write_byte_data(0x50, 0, 7)
time.sleep(0.005)
try:
    value = bus.read_byte_data(0x50, 0)
except OSError:
    pass
print(value)
"""


def test_a_python_programs_sleep_counts_and_its_traceback_gives_the_line(tmp_path):
    (tmp_path / "program.py").write_text(PYTHON_PROGRAM)
    done = cli("fuzz", "-d24c02", "--fault=cut@1.1", sys.executable, "program.py", cwd=tmp_path)
    assert "raised NameError" in done.stdout and "program.py:10" in done.stdout


def test_a_scenario_file_and_its_reproducer(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import machine\nfrom typing import Annotated\nfrom hypothesis import strategies as st\n"
        "def scenario(bus, led: Annotated[int, st.integers(0, 16)]):\n"
        "    print('noise')\n    machine.I2C(0).writeto_mem(0x60, 6 + led // 4, b'\\1')\n"
    )
    done = cli("fuzz", "-dcat9532", "--scenario=mine.py:scenario", "--out=.", cwd=tmp_path)
    assert "led=16" in done.stdout and "noise" not in done.stdout
    assert "reserved-pointer" in cli("fuzz", "--replay=bug-1.json", cwd=tmp_path).stdout


def test_the_flawed_example_is_a_program_too():
    script = ROOT / "examples" / "flawed_driver.py"
    done = cli(
        "fuzz", "-dcat9532", "--start=S 60W+ 06+ FF+ P", "--fault=nack@0", sys.executable, script
    )
    assert "1. collateral-write: The program wrote LS0 = 0x01" in done.stdout


def test_run_takes_scripted_faults():
    done = cli("run", "-dcat9532", "--fault=nack@0", need("i2cget"), "-y", "1", "0x60")
    assert "Read failed" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-dcat9532", "give one scenario"),
        ("-dcat9532 false", "exited with 1 with no fault at all"),
        ("-dcat9532 true", "never uses the bus"),
        ("-dcat9532 -dcat9532 true", "both answer 0x60"),
        ("-d24c16 -d24c02@0x53 true", "both answer 0x53"),
        ("-dcat9532 --timeout 1e30 true", "timeout=1e+30 is out of range"),
        ("-dcat9532 --budget 1e30 true", "budget=1e+30 is out of range"),
        ("-dcat9532 --examples 99999999999 true", "too many"),
        ("-dcat9532 --budget soon true", "--budget"),
        ("-dcat9532 --ignore hangs true", "did you mean hang"),
        ("-dcat9532 --scenario missing.py:f", "missing.py: no such file"),
        ("--replay missing.json", "missing.json: No such file"),
        ("--replay future.json", "upgrade i2clab"),
        ("--replay odd.json", "'faults' has the wrong form"),
    ],
)
def test_bad_input(tmp_path, arguments, words):
    stored = json.loads(STORED.read_text())
    (tmp_path / "future.json").write_text(json.dumps(stored | {"version": 3}))
    (tmp_path / "odd.json").write_text(json.dumps(stored | {"faults": [1]}))
    assert words in refusal("fuzz", *arguments.split(), cwd=tmp_path)


@pytest.mark.parametrize(
    ("jobs", "number"),
    [(1, signal.SIGTERM), (1, signal.SIGKILL), (2, signal.SIGTERM), (2, signal.SIGKILL)],
)
def test_a_stopped_fuzzer_leaves_no_process_behind(tmp_path, jobs, number):
    os.mkfifo(tmp_path / "pids")
    script = (
        f"{need('i2cget')} -y 1 0x60 || {{ tail -f /dev/null & echo $PPID $$ $! >pids; wait; }}"
    )
    line = command("fuzz", "-dcat9532", f"-j{jobs}", "--timeout=1000s", "sh", "-c", script)
    with (
        open(os.open(tmp_path / "pids", os.O_RDWR)) as pids,
        subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL) as fuzzer,
    ):
        started = []
        try:
            for _ in range(2 * jobs):  # Each has a probe run, and then one with the full time-out.
                assert select.select([pids], [], [], 60)[0]
                words = b"".join(iter(lambda: os.read(pids.fileno(), 1), b"\n")).split()
                started += map(int, words)
        finally:
            fuzzer.send_signal(number)
    assert started and not survivors(started) and fuzzer.returncode == -number


UNCHECKED_READ = r"""
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <sys/ioctl.h>
#include <unistd.h>
int main(void) {
    int fd = open("/dev/i2c-1", O_RDWR);
    char data[2] = {6, 0};
    ioctl(fd, I2C_SLAVE, 0x60);
    if (write(fd, data, 1) != 1) return 1;
    if (read(fd, data + 1, 1) != 1) data[1] = 0;
    data[1] |= 1;
    return write(fd, data, 2) != 2;
}
"""


def test_an_unchecked_read_is_found_with_no_random_search(tmp_path):
    (bug,) = fuzz_driver([compiled(tmp_path, UNCHECKED_READ)], "cat9532", examples=0).bugs
    assert (bug.verdict, bug.case.start) == ("collateral-write", ("S 60W+ 06+ FF+ P",))


def test_sleeping_between_tries_earns_patience_and_a_hang_names_the_timeout():
    script = f"until {need('i2cget')} -y 1 0x60; do sleep 1; done"
    (bug,) = fuzz_driver(["sh", "-c", script], "cat9532", faults=["unplug@0"], timeout=0.5).bugs
    assert bug.verdict == "hang" and "within 2 s" in bug.message
    assert "own clock" in bug.message and "--timeout" in bug.message
