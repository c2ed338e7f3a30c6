"""The sample captures, both as stored and as recorded today.

The stored files also show that old recordings still open, so keep them when the writers change.
"""

import subprocess
import sys

import pytest
from helpers import ROOT, cli, rules, sigrok_decode, wire

from i2clab import check_capture, diff_captures, read_capture

TRAFFIC = {
    "bring-up.sr": [
        "S 60W+ 12+ 00+ 4D+ 4B+ 80+ 55+ AA+ FF+ 00+ P",
        "S 60W+ 14+ Sr 60R+ 4B+ 80- P",
        *(f"S 38W+ {command}+ P" for command in ("25", "5F", "6C", "BD", "E1", "00")),
    ],
    "mistakes.vcd": [
        "S 70W- P",
        "S 38W+ 5F+ P",
        "S 60W+ 0A+ 55+ P",
        "S 50W+ 06+ 61+ 62+ 63+ 64+ P",
        "S 50W+ 06+ Sr 50R+ 61+ 62+ FF+ FF- P",
    ],
}


@pytest.fixture(scope="module", params=["stored", "fresh"])
def samples(request, tmp_path_factory):
    if request.param == "stored":
        return ROOT / "captures" / "samples"
    folder = tmp_path_factory.mktemp("samples")
    subprocess.check_call([sys.executable, ROOT / "examples" / "record_samples.py", folder])
    return folder


@pytest.mark.parametrize("name", TRAFFIC)
def test_we_and_sigrok_read_what_was_sent(samples, name):
    assert wire(read_capture(samples / name)) == TRAFFIC[name]
    assert sigrok_decode(samples / name) == TRAFFIC[name]


def test_the_good_run_has_no_finding_and_dims_to_three_quarters(samples):
    chips = ["-d", "cat9532", "-d", "ncp5623", "-d", "cat3649,adim=cat3649.ADIM"]
    done = cli("check", samples / "bring-up.sr", *chips, "--strict")
    assert done.returncode == 0 and "level 8, PWM 100.0 %, 18.75 mA" in done.stdout


def test_the_bad_run_has_a_finding_for_each_mistake(samples):
    assert rules(check_capture(samples / "mistakes.vcd", "cat9532", "ncp5623", "24c02")) == [
        "bus.no-answer",
        "ncp5623.colour-without-current",
        "cat9532.reserved-pointer",
        "eeprom.page-wrap",
    ]


def test_the_two_boards_are_as_their_script_records_them(tmp_path):
    subprocess.check_call([sys.executable, ROOT / "examples" / "two_boards.py", tmp_path])
    for name in ("good.sr", "bad.sr"):
        diff_captures(ROOT / "captures" / "samples" / name, tmp_path / name).check()
