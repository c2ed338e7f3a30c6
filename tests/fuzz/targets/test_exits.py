"""A scenario that ends its process never ends the fuzzer in silence."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from os import _exit

import pytest
from helpers import cli, command, refusal
from scenarios import light

from i2clab import InputError, fuzz_driver

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="a parent must see the death")


def caught():
    with suppress(BaseException):
        os._exit(0)


def in_a_thread():
    thread = threading.Thread(target=lambda: os._exit(0))
    thread.start()
    thread.join()


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("leave", "expected"),
    [
        (lambda: os._exit(0), [("silent-failure", "os._exit(0)")]),
        (lambda: _exit(0), [("silent-failure", "_exit(0)")]),
        (lambda: sys.exit(), [("silent-failure", "sys.exit()")]),
        (lambda: os.abort(), [("crash", "os.abort()")]),
        (caught, [("silent-failure", "os._exit(0)")]),
        (in_a_thread, [("silent-failure", "os._exit(0)")]),
        (lambda: os._exit(3), []),
        (lambda: sys.exit("no chip"), []),
    ],
)
def test_an_exit_under_a_fault(leave, expected, jobs):
    def scenario(bus):
        try:
            return bus.write_read(0x48, b"\x00", 2)
        except OSError:
            leave()

    real = os._exit
    bugs = fuzz_driver(scenario, "lm75", examples=4, jobs=jobs).bugs
    assert [bug.verdict for bug in bugs] == [verdict for verdict, _ in expected]
    assert all(call in bug.source for bug, (_, call) in zip(bugs, expected, strict=True))
    assert os._exit is real


def test_an_exit_in_the_clean_run():
    report = fuzz_driver(lambda bus: (light(bus), os._exit(0)), "cat9532", examples=0)
    assert report.bugs == [] and report.coverage()["fault_points_tried"] == 21
    with pytest.raises(InputError, match=r"exited with 3 with no fault at all, at .*test_exits"):
        fuzz_driver(lambda bus: (light(bus), os._exit(3)), "cat9532")


def test_an_invariant_that_exits():
    with pytest.raises(InputError, match="the invariant calls sys"):
        fuzz_driver(light, "cat9532", invariant=lambda bus: sys.exit(0))


DRIVER = """import ctypes, os, sys
def read(bus):
    try:
        bus.write_read(0x48, b"\\0", 2)
    except OSError:
        {on_error}
    {at_the_end}
{on_import}
"""
SEGFAULT, C_EXIT = "ctypes.string_at(0)", "ctypes.CDLL(None)._exit(0)"


def driver(folder, **parts):
    nothing = dict.fromkeys(("on_error", "at_the_end", "on_import"), "pass")
    (folder / "driver.py").write_text(DRIVER.format_map(nothing | parts))
    return ["fuzz", "-dlm75", "--scenario=driver.py:read"]


@needs_fork
@pytest.mark.parametrize(
    ("part", "code", "jobs", "words"),
    [
        ("on_error", SEGFAULT, 1, "at driver.py:6 in read, in a run with --fault nack@0.0"),
        ("on_error", SEGFAULT, 2, "at driver.py:6 in read, in a run with --fault "),
        ("on_error", C_EXIT, 1, "with status 0, in a run with --fault nack@0.0"),
        ("on_error", C_EXIT, 2, "with status 0, in a run with --fault "),
        ("at_the_end", SEGFAULT, 1, "at driver.py:7 in read, in a run with no fault"),
        ("on_import", "os._exit(0)", 1, "with status 0, before its first run"),
        ("on_import", "sys.exit(0)", 1, "driver.py, line 8: SystemExit"),
    ],
)
def test_a_death_that_cannot_be_caught_is_named(tmp_path, part, code, jobs, words):
    assert words in refusal(*driver(tmp_path, **{part: code}), f"-j{jobs}", cwd=tmp_path)


@needs_fork
@pytest.mark.parametrize(("jobs", "words"), [(1, "line 6 in read"), (2, "InputError: the fuzzer")])
def test_a_segfault_through_the_api(tmp_path, jobs, words):
    driver(tmp_path, on_error=SEGFAULT)
    code = f"import driver, i2clab; i2clab.fuzz_driver(driver.read, 'lm75', jobs={jobs})"
    line = [sys.executable, "-c", code]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode and words in done.stderr


def test_the_command_reports_a_hard_exit(tmp_path):
    done = cli(
        *driver(tmp_path, on_error="os._exit(0)"), "--examples=0", "--format=json", cwd=tmp_path
    )
    assert done.returncode == 1
    assert [bug["where"] for bug in json.loads(done.stdout)["bugs"]] == ["driver.py:6 in read"]


@needs_fork
@pytest.mark.parametrize("send", ["kill", "killpg"])
def test_ctrl_c_still_gives_the_report(tmp_path, send):
    line = driver(tmp_path, on_error="print('running', file=sys.stderr); raise")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command(*line, "--examples=99999"), cwd=tmp_path, start_new_session=True, **pipes
    ) as process:
        process.stderr.readline()
        getattr(os, send)(process.pid, signal.SIGINT)
        output, _ = process.communicate(timeout=100)
    assert process.returncode == 130 and "it was interrupted" in output
