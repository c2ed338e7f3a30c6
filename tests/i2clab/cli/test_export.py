"""``i2clab export``: what it writes, and what it leaves alone."""

import json
import os

import pytest
from exported import bus_with, exported, sigrok_says
from helpers import cli, refusal

from i2clab import InputError, save_capture
from i2clab.captures.exporting import folders


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_it_writes_both_and_says_what_is_left_out(tmp_path):
    (tmp_path / "hla").mkdir()
    (tmp_path / "hla" / "README.md").write_text("mine")
    for chip in ("lm75", "bme280"):  # The second replaces the first.
        done = cli("export", "--sigrok", "pd", "--saleae", "hla", "-d", chip, cwd=tmp_path)
    assert done.returncode == 0
    assert "note: bme280@0x76: " in done.stderr and "calibration" in done.stderr
    assert (tmp_path / "hla" / "README.md").read_text() == "mine"
    for path in ("pd/i2clab_chips/chips.json", "hla/chips.json"):
        (chip,) = json.loads((tmp_path / path).read_text())["chips"]
        assert chip["label"] == "bme280@0x76"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-d lm75", "needs a folder"),
        ("--sigrok out", "needs a chip"),
        ("--sigrok out -d cat3649", "has no I2C"),
        ("--sigrok out -d lm75 -d tmp102", "0x48"),
        ("--sigrok out -d lm75 --name ../x", "cannot name a decoder"),
        ("--sigrok extension.json -d lm75", "give another folder"),
        ("--sigrok out --saleae . -d lm75", "extension.json was not written by i2clab export"),
    ],
)
def test_bad_input_changes_nothing(tmp_path, arguments, words):
    (tmp_path / "extension.json").write_text("{}")
    assert words in refusal("export", *arguments.split(), cwd=tmp_path)
    assert os.listdir(tmp_path) == ["extension.json"]
    assert (tmp_path / "extension.json").read_text() == "{}"


def test_a_failure_on_the_way_leaves_the_last_export_whole(tmp_path, monkeypatch):
    folders.write_files(folders.sigrok_files(exported("lm75"), str(tmp_path), "chips"))
    before, real = contents(tmp_path), folders.atomic_write

    def full_disk(path):
        if path.endswith("bus.py"):
            raise InputError("no space")
        return real(path)

    monkeypatch.setattr(folders, "atomic_write", full_disk)
    with pytest.raises(InputError):
        folders.write_files(folders.sigrok_files(exported("sht31"), str(tmp_path), "chips"))
    assert contents(tmp_path) == before


def test_names_stay_text(tmp_path):
    name = "A'''+x{0}%s\\\x1b[2J\n\0µ"
    (tmp_path / "odd.py").write_text(
        "from i2clab import Register, RegisterDevice\n"
        "class Odd(RegisterDevice):\n"
        f"    name = {name!r}\n"
        f"    registers = (Register({name!r}, 0),)\n",
        encoding="utf-8",
    )
    bus = bus_with("generic@0x30")
    bus.write(0x30, b"\x00\x05")
    save_capture(bus, tmp_path / "a.sr")
    said = sigrok_says(exported(f"{tmp_path / 'odd.py'}@0x30"), tmp_path / "pd", tmp_path / "a.sr")
    assert said[-1].texts[0] == "A'''+x{0}%s\\\\x1b[2J\\n\\x00µ = 0x05"
