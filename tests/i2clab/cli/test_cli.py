import csv
import json
import subprocess
import sys
import zipfile

import pytest
from helpers import cli, command, refusal
from waves import capture

import i2clab

TRAFFIC = ["S 60W+ 14+ 4B+ 80+ P", "S 50W+ 10+ Sr 50R+ 01+ 02- P", "S 60W+ 00+ 01+ P"]


def test_demo():
    done = cli("demo")
    assert done.returncode == 0
    for words in ("PSC1 = 75 (2.00 Hz)", "step 29   red 15.00 mA", "cat9532.reserved-pointer"):
        assert words in done.stdout
    assert "collateral-write" in done.stdout


def test_devices():
    assert "24c512" in cli("devices").stdout
    page = cli("devices", "cat9532").stdout
    for words in ("0x03  PWM0", "reset 0x80", "variant=onsemi", "cat9532.reserved-pointer"):
        assert words in page


def test_decode_formats(tmp_path):
    def decode(*arguments):
        path = capture(tmp_path, *TRAFFIC)
        return cli("decode", path, "--device", "cat9532@0x60", "-d", "24c02", *arguments).stdout

    assert decode("--format", "wire").splitlines() == TRAFFIC
    assert "PSC1 = 75 (2.00 Hz)" in decode() and "[0x0010] = 01 02" in decode()
    records = list(map(json.loads, decode("--format", "jsonl").splitlines()))
    assert [record["wire"] for record in records] == TRAFFIC
    assert records[1]["messages"][1]["data"] == [1, 2]
    rows = list(csv.DictReader(decode("--format", "csv").splitlines()))
    assert [row["data"] for row in rows] == ["0x14 0x4B 0x80", "0x10", "0x01 0x02", "0x00 0x01"]


def test_check_exit_status_and_jsonl(tmp_path):
    path = capture(tmp_path, *TRAFFIC)
    assert cli("check", path, "-d", "cat9532").returncode == 0
    assert cli("check", path, "-d", "cat9532", "--strict").returncode == 1
    done = cli("check", capture(tmp_path, *["S 60W+ 0A+ P"] * 3), "-d", "cat9532", "--format=jsonl")
    (record,) = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, record["severity"], record["count"]) == (1, "error", 3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.sr", "missing.sr: no such file"),
        ("empty.sr", "empty.sr is empty"),
        ("photo.sr", "photo.sr is not a capture"),
        ("other.zip", "other.zip is not a capture"),
        ("stub.sr", "stub.sr is cut off"),
        ("capture.sr -d cat9523", "did you mean cat9532"),
        ("capture.sr -d 24c02,pages=16", "did you mean page"),
        ("capture.sr -d 24c02,page", "option=value"),
        ("capture.sr -d cat9532@0xC0", "use the 7-bit address 0x60"),
        ("capture.sr -d ncp5623@0x70", "use the 7-bit address 0x38"),
        ("capture.sr -d cat9532@sixty", "like 0x60"),
        ("capture.sr --scl \x1b[2J", "\\x1b[2J"),
        ("capture.sr --format xml", "--format"),
        ("capture.sr --frob", "--frob"),
    ],
)
@pytest.mark.parametrize("verb", ["decode", "check"])
def test_bad_input_gets_one_line(tmp_path, verb, arguments, words):
    (tmp_path / "stub.sr").write_bytes(capture(tmp_path, *TRAFFIC).read_bytes()[:20])
    (tmp_path / "empty.sr").touch()
    (tmp_path / "photo.sr").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("letter.txt", "hello")
    assert words in refusal(verb, *arguments.split(), cwd=tmp_path)


def test_a_cut_capture_prints_what_came_before_then_fails(tmp_path):
    path = capture(tmp_path, *TRAFFIC)
    path.write_bytes(path.read_bytes()[:-30])
    done = cli("decode", path, "--format", "wire")
    assert (done.returncode, done.stdout.splitlines()) == (2, TRAFFIC)
    assert "cut off" in done.stderr


def test_decode_ends_quietly_when_its_reader_leaves(tmp_path):
    path = capture(tmp_path, *TRAFFIC * 2000, member=1 << 20)
    with subprocess.Popen(command("decode", path), stdout=-1, stderr=-1) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_decode_without_a_device_does_not_import_construct(tmp_path):
    path = capture(tmp_path, *TRAFFIC)
    line = [sys.executable, "-X", "importtime", *command("decode", path)[1:]]
    imports = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    assert "numpy" in imports and "construct" not in imports and "hypothesis" not in imports


def test_every_public_name_resolves():
    names = [name for name in i2clab.__all__ if name != "PEC"]
    assert [getattr(i2clab, name).__name__ for name in names] == names
    assert isinstance(i2clab.PEC, i2clab.Crc8)
