"""``decode --format values``, and the quantities in JSONL."""

import csv
import json

import pytest
from helpers import cli, refusal

from i2clab import BMP280, CAT3649, LM75, Bus, check_capture, device, read_capture, save_capture

# The worked example of the BMP280's datasheet, 3.12: 25.08 °C and 100653.27 Pa.
TRIM = "70 6B 43 67 18 FC 7D 8E 43 D6 D0 0B 27 0B 8C 00 F9 FF 8C 3C F8 C6 70 17"
RESULT = "65 5A C0 7E ED 00"


def read_line(address, pointer, data):
    return f"S {address}W+ {pointer}+ Sr {address}R+ {data.replace(' ', '+ ')}- P\n"


def rows(*arguments):
    done = cli("decode", *arguments, "--format", "values")
    return list(csv.DictReader(done.stdout.splitlines())), done


@pytest.fixture
def example(tmp_path):
    (path := tmp_path / "bmp.txt").write_text(
        read_line(76, "F7", RESULT) + read_line(76, 88, TRIM) + read_line(76, "F7", RESULT)
    )
    return path


def test_a_row_for_each_reading_once_the_calibration_is_known(example):
    found, done = rows(example, "-d", "bmp280")
    assert done.stdout.startswith("time,chip,name,value,unit\n")
    assert [(r["time"], r["chip"], r["name"], float(r["value"]), r["unit"]) for r in found] == [
        ("", "bmp280@0x76", "temperature", pytest.approx(25.08, abs=0.005), "°C"),
        ("", "bmp280@0x76", "pressure", pytest.approx(100653.27, abs=0.05), "Pa"),
    ]


def test_jsonl_and_python_have_the_same_quantities(example):
    done = cli("decode", example, "-d", "bmp280", "--format", "jsonl")
    last = json.loads(done.stdout.splitlines()[-1])["meaning"][-1]
    assert (last["kind"], last["name"], last["value"]) == ("means", "", 0)
    assert last["quantities"][0] == {
        "name": "temperature",
        "value": pytest.approx(25.08, abs=0.005),
        "unit": "°C",
    }
    *_, transfer = read_capture(example, BMP280())
    assert [q.value for q in transfer.meaning[-1].quantities] == [
        q["value"] for q in last["quantities"]
    ]


def test_times_and_a_selection(tmp_path):
    bus = Bus(one := LM75(0x48, temperature=-12.5), LM75(0x49, temperature=30))
    for _ in range(2):
        bus.advance(1)
        bus.read(0x48, 2)
        bus.read(0x49, 2)
        one.temperature = 7
    save_capture(bus, path := tmp_path / "a.vcd")
    found, _ = rows(path, "-d", "lm75@0x48", "-d", "lm75@0x49", "--address", "0x48")
    assert [(round(float(r["time"])), float(r["value"])) for r in found] == [(1, -12.5), (2, 7)]


def test_a_pin_driven_chips_current(tmp_path):
    bus = Bus(chip := CAT3649())
    for level in (False, True):
        chip.set_pin("ADIM", level)
        bus.advance(0.05)
    save_capture(bus, path := tmp_path / "a.vcd")
    found, _ = rows(path, "-d", "cat3649,adim=ADIM")
    currents = [(float(r["value"]), r["unit"]) for r in found if r["name"] == "current"]
    assert currents[-1] == (pytest.approx(25, rel=0.01), "mA")


def test_no_reading_is_said(tmp_path):
    (path := tmp_path / "a.txt").write_text(read_line(76, "F7", RESULT))
    found, done = rows(path, "-d", "bmp280")
    assert (found, done.returncode) == ([], 0)
    assert "there is no reading" in done.stderr
    assert "give each a --device" in refusal("decode", path, "--format", "values")


def test_a_chip_at_the_wrong_address_is_named_as_the_cause(tmp_path):
    (path := tmp_path / "bus.txt").write_text("S 49W+ 00+ Sr 49R+ 19+ 80- P\n")
    notes = cli("decode", path, "-d", "lm75", "--format", "values").stderr
    assert "no answer from lm75@0x48" in notes
    assert "those that answer: 0x49" in notes


def test_check_shows_each_reading_of_a_burst(tmp_path):
    bus = Bus(device("sfp,temperature=55"))
    bus.write_read(0x50, b"\0", 96)
    bus.write_read(0x51, b"\x60", 10)
    save_capture(bus, path := tmp_path / "module.vcd")
    assert "last gives temperature 55" in cli("check", path).stdout


@pytest.mark.parametrize(
    ("chip", "lines", "right", "cause"),
    [  # The examples of the two datasheets.
        ("sht31", "S 44W+ 24+ 00+ P\nS 44R+ BE+ EF+ {}- P\n", "92", "the checksum is wrong"),
        ("mlx90614", "S 5AW+ 07+ Sr 5AR+ D2+ 3A+ {}- P\n", "30", "whose PEC is 0x30"),
    ],
)
def test_a_wrong_checksum_gives_its_cause_and_no_reading(tmp_path, chip, lines, right, cause):
    (path := tmp_path / "bus.txt").write_text(lines.format("55") + lines.format(right))
    accesses = [access for transfer in read_capture(path, chip) for access in transfer.meaning]
    assert sum(bool(access.quantities) for access in accesses) == 1
    (finding,) = (f for f in check_capture(path, chip) if f.severity == "error")
    assert cause in finding.message
