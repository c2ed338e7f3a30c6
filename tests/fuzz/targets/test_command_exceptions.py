"""A Python program's uncaught exception gets the verdict that it gets in a function."""

import runpy
import sys
from textwrap import indent

import pytest
from helpers import needs_run

from i2clab import fuzz_driver

pytestmark = needs_run
PROGRAM = """
import fcntl, io, json, os, statistics, struct, threading, traceback
class SensorError(Exception): pass
def read():
    node = os.open("/dev/i2c-1", os.O_RDWR)
    fcntl.ioctl(node, 0x703, 0x48)
    return os.read(node, 2)
def failed(error):
{}
def scenario():
    try:
        return read()
    except OSError as error:
        failed(error)
if __name__ == "__main__":
    scenario()
"""
FIRST_LINE = 9


def bugs(scenario):
    return fuzz_driver(scenario, "lm75", faults=["nack@0"]).bugs


@pytest.mark.parametrize(
    ("body", "crash"),
    [
        ("high, low = []", "ValueError"),
        ("struct.unpack('>h', b'')", "error"),
        ("json.loads('')", "JSONDecodeError"),
        ("statistics.mean([])", "StatisticsError"),
        ("1 / 0", "ZeroDivisionError"),
        ("raise SensorError('no ' + error)", "TypeError"),
        ("assert not error", "AssertionError"),
        ("t = threading.Thread(target=lambda: int('')); t.start(); t.join()", "ValueError"),
        ("raise", None),
        ("raise error", None),
        ("raise io.UnsupportedOperation", None),
        ("os.stat('/no/such/file')", None),
        ("raise SensorError('two\\nlines: here') from None", None),
        ("if error: raise KeyError(1) from None", None),
        ("raise ValueError(\n    'no sensor'\n) from error", None),
        ("traceback.print_exc(); raise SystemExit(1)", None),
    ],
)
def test_both_ways(tmp_path, body, crash):
    (path := tmp_path / "program.py").write_text(PROGRAM.format(indent(body, "    ")))
    for scenario in (runpy.run_path(path)["scenario"], [sys.executable, "-S", path]):
        found = bugs(scenario)
        assert [bug.verdict for bug in found] == (["crash"] if crash else [])
        if crash:
            assert crash in found[0].message and f"program.py:{FIRST_LINE} " in str(vars(found[0]))


@pytest.mark.parametrize(("body", "verdicts"), [("int('')", ["crash"]), ("raise KeyError", [])])
def test_a_program_on_the_command_line(body, verdicts):
    found = bugs([sys.executable, "-S", "-c", PROGRAM.format("    " + body)])
    assert [bug.verdict for bug in found] == verdicts


@pytest.mark.parametrize(("caught", "verdicts"), [("Exception", []), ("OSError", ["crash"])])
def test_a_traceback_that_the_program_prints_itself_is_a_report(tmp_path, caught, verdicts):
    code = PROGRAM.format("    int('')").rpartition("if __name__")[0]
    code += f"try: scenario()\nexcept {caught}: traceback.print_exc(); raise SystemExit(1)"
    (path := tmp_path / "program.py").write_text(code)
    assert [bug.verdict for bug in bugs([sys.executable, "-S", path])] == verdicts


@pytest.mark.parametrize(("body", "verdicts"), [("int('')", ["crash"]), ("raise", [])])
def test_an_exception_in_a_task_group(tmp_path, body, verdicts):
    code = PROGRAM.format("    " + body).rpartition("if __name__")[0]
    code += """
import asyncio
async def task(): scenario()
async def main():
    async with asyncio.TaskGroup() as group: group.create_task(task())
asyncio.run(main())
"""
    (path := tmp_path / "program.py").write_text(code)
    assert [bug.verdict for bug in bugs([sys.executable, "-S", path])] == verdicts
