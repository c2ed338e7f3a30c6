"""A reader that leaves early changes nothing, and a failed write is bad input."""

import os
import subprocess
import sys

import pytest
from helpers import command, needs_run, wire
from waves import capture

from i2clab import read_capture

MISTAKE = "S 60W+ 0A+ P"
needs_full = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has /dev/full")


@pytest.fixture
def unread():
    """A pipe whose reader has left."""
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.fixture
def full():
    with open("/dev/full", "wb") as file:
        yield file


def run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **settings):
    line = command(*arguments)
    return subprocess.run(
        line, stdout=stdout, stderr=stderr, text=True, check=False, timeout=120, **settings
    )


@pytest.mark.parametrize("form", ["text", "jsonl"])
def test_check_keeps_its_status_and_its_page(tmp_path, unread, form):
    path, page = capture(tmp_path, MISTAKE), tmp_path / "page.html"
    arguments = ["check", path, "-d", "cat9532", "--format", form, "--html", page]
    assert run(*arguments, stdout=unread, stderr=unread).returncode == 1
    assert page.read_text(encoding="utf-8").rstrip().endswith("</html>")


def test_a_refusal_keeps_its_status(unread):
    assert run("check", "missing.sr", stderr=unread).returncode == 2


def test_the_demo_keeps_its_recording(tmp_path, unread):
    done = run("demo", "--record", tmp_path / "demo.sr", stdout=unread)
    assert (done.returncode, done.stderr) == (0, "")
    assert wire(read_capture(tmp_path / "demo.sr"))


def test_decode_stops_reading_unless_it_has_a_file_to_write(tmp_path, unread):
    """Only a command that reads to the end finds the cut."""
    path = capture(tmp_path, *[MISTAKE] * 3000, member=1 << 16)
    path.write_bytes(path.read_bytes()[:-30])
    arguments = ["decode", path, "--format", "jsonl"]
    assert run(*arguments, stdout=unread).returncode == 0
    assert run(*arguments, "--html", tmp_path / "a.html", stdout=unread).returncode == 2
    assert (tmp_path / "a.html").exists()


@needs_run
def test_run_keeps_its_programs_status_and_its_recording(tmp_path, unread):
    program = "import smbus2; smbus2.SMBus(1).write_byte(0x60, 0x0A); raise SystemExit(7)"
    options = ["-d", "cat9532", "--watch", "--record", tmp_path / "a.vcd"]
    done = run("run", *options, "--", sys.executable, "-c", program, stdout=unread, stderr=unread)
    assert done.returncode == 7
    assert wire(read_capture(tmp_path / "a.vcd")) == [MISTAKE]


@needs_full
@pytest.mark.parametrize(
    "line", ["devices", "--help", "--version", "", "decode capture.sr", "check capture.sr -d lm75"]
)
def test_a_full_disk_gets_one_line(tmp_path, full, line):
    capture(tmp_path, "S 48W+ 00+ P")
    done = run(*line.split(), stdout=full, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (
        2,
        "i2clab: standard output: No space left on device; send it somewhere else\n",
    )


@needs_full
def test_notices_to_a_full_disk_lose_no_results(tmp_path, full):
    path, page = capture(tmp_path, MISTAKE), tmp_path / "page.html"
    done = run("decode", path, "--format", "wire", "--html", page, stderr=full)
    assert (done.returncode, done.stdout, page.exists()) == (2, MISTAKE + "\n", True)


@needs_run
def test_closed_streams_are_readers_that_have_left(tmp_path):
    line = command("check", capture(tmp_path, MISTAKE), "-d", "cat9532", "--strict")
    assert subprocess.call(["sh", "-c", '"$@" >&- 2>&-', "sh", *line]) == 1
    assert subprocess.call(["sh", "-c", '"$@" >&- 2>&-', "sh", *command("devices")]) == 0
