"""Finding a chip from its driver."""

import json
from importlib import import_module

import pytest
import unknown_chips
from helpers import cli, refusal
from smbus2 import SMBus
from unknown_chips import (
    checks_a_crc,
    checks_an_id,
    has_a_dialogue,
    has_a_wide_pointer_and_a_shifted_id,
    has_two_chips,
    may_have_no_data,
    read,
    reads_a_frame,
    waits_for_flags,
)

from i2clab import InputError, fuzz_driver


def assumed(scenario, *chips):
    return fuzz_driver(scenario, *chips, faults=[]).assumed


@pytest.mark.parametrize(
    ("scenario", "spec"),
    [
        (checks_an_id, "generic@0x18,0x0F=0x33"),
        (has_a_wide_pointer_and_a_shifted_id, "generic@0x29,pointer=16,0x010F=0xB0"),
        (waits_for_flags, "generic@0x29,clear_0x00=0x80,set_0x13=0x04"),
        (may_have_no_data, "generic@0x29,start_0x13=0x10"),
        (unknown_chips.resets_beside_its_id, "generic@0x38,start_0x40=0x0B,clear_0x40=0x80"),
        (checks_a_crc, "generic@0x44,crc=sensirion"),
        (has_a_dialogue, "generic@0x24,reply_4A=01/4F:4B"),
    ],
)
def test_it_finds_just_what_the_driver_needs(scenario, spec):
    assert assumed(scenario) in ([spec], [spec.replace("0xB0", "0xA0")])


def test_a_checksum_is_kept_right_while_the_data_changes():
    (spec,) = assumed(reads_a_frame)
    frame = bytes.fromhex(spec.partition("reply=")[2].replace(":", ""))
    assert (frame[:3], sum(frame) % 256) == (b"BM\x1c", 0)


def test_a_calibration_gets_a_value_that_the_fuzzer_may_vary():
    def divides():
        with SMBus(1) as bus:
            return 1000 / bus.read_byte_data(0x77, 0xAA)

    (spec,) = assumed(divides)
    assert "fill=" in spec or "start_0xAA=" in spec


class Resentful:
    wrong_ids = []  # noqa: RUF012

    def probe(self):
        if (found := SMBus(1).read_byte_data(0x18, 0x0F)) != 0x33:
            self.wrong_ids.append(found)
        if self.wrong_ids:
            raise RuntimeError("no such sensor")


def test_what_a_failed_run_leaves_in_the_drivers_class_does_not_spoil_the_next():
    assert assumed(lambda: Resentful().probe()) == ["generic@0x18,0x0F=0x33"]


def test_auto_takes_the_addresses_that_no_model_has():
    assert assumed(has_two_chips) == ["generic@0x18,0x0F=0x33", "generic@0x48"]
    for chip in ("auto", "auto@0x18"):
        assert assumed(has_two_chips, "lm75", chip) == ["generic@0x18,0x0F=0x33"]
    with pytest.raises(InputError, match="0x48"):
        assumed(has_two_chips, "auto@0x18")


def test_a_scenario_in_two_stages():
    def set_up():
        checks_an_id()
        return lambda: SMBus(1).read_byte_data(0x18, 0x29)

    report = fuzz_driver(set_up, faults=[])
    assert (report.assumed, report.transfers) == (["generic@0x18,0x0F=0x33"], 1)


def test_the_endless_waits_are_reported_and_replay_without_a_search(tmp_path):
    scenario = f"{unknown_chips.__file__}:waits_for_flags"
    done = cli("fuzz", "--scenario", scenario, "--examples=0", "--timeout=0.3s", "--out", tmp_path)
    assert done.returncode == 1
    assert "& 0x80:" in done.stdout and "& 0x04:" in done.stdout
    assert "Assumed --device generic@0x29," in done.stdout and "mean nothing" in done.stdout
    (device,) = json.loads((tmp_path / "bug-1.json").read_text())["devices"]
    assert device.startswith("generic@0x29,")
    assert cli("fuzz", "--replay", tmp_path / "bug-1.json").returncode == 1


def test_a_driver_that_cannot_be_got_through_shows_where_it_stops():
    def wants_a_digest():
        import hashlib

        reply = read(SMBus(1), 0x60, b"\x02", 2)
        if hashlib.sha256(reply).digest()[:8] != b"password":
            raise RuntimeError("a fake")

    with pytest.raises(InputError) as caught:
        assumed(wants_a_digest)
    for words in ("RuntimeError: a fake", "S 60R+ ", "with 70 61 73 73", '!= b"password"'):
        assert words in str(caught.value)


def test_learn_writes_a_chip_on_which_the_driver_works(tmp_path):
    for name in ("checks_an_id", "checks_a_crc"):
        out, scenario = tmp_path / f"{name}.py", f"{unknown_chips.__file__}:{name}"
        done = cli("learn", "--scenario", scenario, "--out", out, "--name", "Found")
        assert done.returncode == 0 and "needs correcting" not in done.stderr
        assert assumed(getattr(unknown_chips, name), f"{out}:Found") == []
    assert "Crc8(0x31, 0xFF, 2)" in out.read_text()


def test_bad_uses_of_auto(tmp_path):
    scenario = "--scenario", f"{unknown_chips.__file__}:checks_an_id"
    assert "run 'i2clab fuzz' first" in refusal("run", "-dauto", "--", "true")
    assert "no option 'fill'" in refusal("fuzz", "-dauto,fill=1", *scenario)
    assert "another chip's address" in refusal("fuzz", "-dlm75", "-dauto@0x48", *scenario)
    assert "either" in refusal("learn", "--out", tmp_path / "chip.py")


def test_a_slow_import_is_not_cut_off(tmp_path, monkeypatch):
    (tmp_path / "slow_driver.py").write_text(
        "import datetime, unknown_chips\n"
        "end = datetime.datetime.now() + datetime.timedelta(seconds=0.7)\n"
        "while datetime.datetime.now() < end: pass\n"
        "probe = unknown_chips.checks_an_id\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    report = fuzz_driver(lambda: import_module("slow_driver").probe(), faults=[], timeout=0.2)
    assert report.assumed == ["generic@0x18,0x0F=0x33"]
