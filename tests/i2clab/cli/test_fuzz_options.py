"""Each option of ``fuzz`` is honoured or warned of, and results are saved whatever stdout does."""

import json
import os
import subprocess

import pytest
import scenarios
from helpers import cli, command

from i2clab.cli.fuzz import fuzz
from i2clab.cli.fuzz_options import typed_options, unused_options

SWALLOWS = ["fuzz", "-dcat9532", f"--scenario={scenarios.__file__}:swallows", "--examples=0"]


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("--chip -dlm75 --seed=1 --budget=1s --out=x --format=json --invariant=a.py:b", ""),
        (
            "--chip --timeout=1s -j2 --kernel --replay=a --strict",
            "--kernel --replay --timeout --jobs --strict",
        ),
        ("--chip --budget=1s --examples=3", "--budget"),
        ("--chip --examples=0", "--examples"),
        ("--scenario=a --raises=E --speed=400k --bus=2 --for=1s --pin=A=1", "--pin --for --bus"),
        ("--firmware=a --mcu=b --for=1s --raises=E --speed=400k", "--raises --speed"),
        ("--kernel --bus=2 --speed=400k --module=a --clock=8M", "--clock"),
        ("--bus=2 --hidden --seed=1 --raises=E --send=x true", "--send --raises"),
        ("--fault=nack@0 --seed=1 --budget=1s --hidden true", "--seed --budget --hidden"),
        ("--fault=nack@0 --budget=1s --firmware=a", ""),
        ("--seed=1 --examples=0 true", "--seed"),
    ],
)
def test_options_that_have_no_effect(line, unused):
    with fuzz.make_context("fuzz", line.split()) as context:
        given = context.params | {"faults": context.params["faults"] or None}
        notes = list(unused_options(typed_options(), given))
    assert [note.split()[0] for note in notes] == unused.split()


def test_a_replay_warns_of_what_the_file_sets(tmp_path):
    assert "no effect" not in cli(*SWALLOWS, "--out", tmp_path).stderr
    done = cli("fuzz", "--replay", tmp_path / "bug-1.json", "--fault=cut@0.1", "--seed=2")
    assert done.returncode == 1 and "a NACK at the address" in done.stdout
    assert "--fault has no effect with --replay" in done.stderr
    assert "--seed has no effect with --replay" in done.stderr


def test_chip_gives_json_and_saves_it(tmp_path):
    (tmp_path / "check.py").write_text(
        "def dim(chip):\n    print('.')\n    return sum(chip.duty) < 3"
    )
    options = ["--invariant=check.py:dim", "--format=json", "--out=found", "--hidden"]
    done = cli("fuzz", "--chip", "-dcat9532", *options, cwd=tmp_path)
    report = json.loads(done.stdout)
    assert report == json.loads((tmp_path / "found" / "report.json").read_text())
    (bug,) = report["bugs"]
    assert bug["message"] == "cat9532@0x60: the invariant returned False"
    assert bug["program"][:2] == ["chip = device('cat9532')", "bus = Bus(chip)"]
    assert done.returncode == 1 and "--hidden has no effect with --chip" in done.stderr


def test_files_and_status_survive_a_closed_pipe(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    status = subprocess.call(command(*SWALLOWS, "--out", tmp_path), stdout=writing, stderr=writing)
    os.close(writing)
    assert (status, sorted(os.listdir(tmp_path))) == (1, ["bug-1.json", "bug-1.vcd", "report.json"])


def test_a_failed_save_does_not_hide_the_report(tmp_path):
    (tmp_path / "bug-1.json").mkdir()
    done = cli(*SWALLOWS, "--out", tmp_path)
    assert done.returncode == 2 and "Found 1 bug." in done.stdout and "bug-1.json" in done.stderr
