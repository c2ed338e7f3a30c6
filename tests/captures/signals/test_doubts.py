"""No confident wrong answer: 7 or 10 bits, other protocols, and lines that say nothing."""

import json
import random
import time
import zipfile

import exports
import numpy as np
import pytest
from helpers import cli, refusal, wire
from waves import capture, levels, samples, vcd_text, write_sr

from i2clab import Bus, Device, check_capture, read_capture, save_capture

SUPPLY = ["S 79W+ 8B+ Sr 79R+ 12- P", "S 79W+ 8C+ Sr 79R+ 34- P"]


@pytest.mark.parametrize(
    "lines",
    [
        SUPPLY,
        SUPPLY[:1],
        ["S 7AW+ 01+ 80+ P", "S 7AW+ 21+ 00+ 18+ P"],
        ["S 78W+ 05+ P", "S 78R+ 11- P"],
        ["S 7BW+ P", "S 7BW+ 05+ 06+ P"],
    ],
)
def test_a_chip_at_a_reserved_address_stays_there(tmp_path, lines):
    done = cli("decode", capture(tmp_path, *lines), "--format", "wire")
    assert done.stdout.splitlines() == lines
    assert "as the 7-bit address" in done.stderr
    assert "--ten-bit" in done.stderr


def test_traffic_with_10_bit_addresses(tmp_path):
    path = capture(tmp_path, "S F4+ A5+ 01+ 02+ P", "S F4+ A6- P", "S F4+ A5+ Sr F5+ 7E- P")
    done = cli("decode", path, "--format", "wire")
    assert done.stdout == "S 2A5W+ 01+ 02+ P\nS 2A6W- P\nS 2A5W+ Sr 2A5R+ 7E- P\n"
    assert "--no-ten-bit" in done.stderr
    path = capture(tmp_path, "S F4+ 10+ 01+ P", "S F4+ 11+ 01+ Sr F5+ 7E- P")
    assert wire(read_capture(path)) == ["S 210W+ 01+ P", "S 211W+ 01+ Sr 211R+ 7E- P"]


class Wide(Device):
    addresses = (0x2A5,)
    ten_bit = True


def test_our_own_recording_of_a_10_bit_chip(tmp_path):
    bus = Bus(Wide())
    bus.write(0x2A5, b"\x01")
    bus.read(0x2A5, 1)
    save_capture(bus, tmp_path / "a.sr")
    assert wire(read_capture(tmp_path / "a.sr")) == ["S 2A5W+ 01+ P", "S 2A5W+ Sr 2A5R+ FF- P"]


def test_a_given_chip_decides_the_width(tmp_path):
    path = capture(tmp_path, "S F4+ A5+ 01+ P", "S F4+ A6+ 01+ P")
    assert wire(read_capture(path, Wide())) == ["S 2A5W+ 01+ P", "S 2A6W+ 01+ P"]


def test_the_user_decides_the_width(tmp_path):
    path = capture(tmp_path, *SUPPLY)
    done = cli("decode", path, "--format", "wire", "--ten-bit")
    assert (done.stdout.splitlines()[0], done.stderr) == ("S 18BW+ Sr 18BR+ 12- P", "")
    path = capture(tmp_path, "S F4+ A5+ 01+ P")
    assert wire(read_capture(path, ten_bit=False)) == ["S 7AW+ A5+ 01+ P"]
    path = capture(tmp_path, "S F4+ A5- P")
    (finding,) = [f for f in check_capture(path, ten_bit=True) if f.rule == "bus.no-answer"]
    assert "0x2A5" in finding.message


@pytest.mark.parametrize(
    "text",
    [
        "name,type,start_time,duration,ack,address,read,data\nI2C,start,1,0,,,,\n"
        "I2C,address,2,0,true,0x7A,false,\nI2C,data,3,0,true,,,0xA5\nI2C,stop,4,0,,,,\n",
        "S 7AW+ A5+ P\n",
        "write to 0x7A ack data: 0xA5\n",
    ],
)
def test_a_list_means_its_addresses_as_listed(tmp_path, text):
    (tmp_path / "a").write_text(text)
    assert wire(read_capture(tmp_path / "a")) == ["S 7AW+ A5+ P"]
    assert wire(read_capture(tmp_path / "a", ten_bit=True)) == ["S 2A5W+ P"]


def with_member(path, name, content):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in (members | {name: json.dumps(content)}).items():
            archive.writestr(member, data)
    return path


def test_channels_that_saved_analyzers_give_to_another_protocol(tmp_path):
    settings = [{"setting": {"type": "Channel", "value": number}} for number in (3, 1)]
    meta = {"data": {"analyzers": [{"type": "SPI", "settings": settings}]}}
    path = with_member(exports.sal(tmp_path / "a.sal"), "meta.json", meta)
    assert "give Channel 1, Channel 3 to SPI" in refusal("decode", path)
    assert wire(read_capture(path, scl=3, sda=1)) == exports.LINES
    decoders = [{"id": "1:uart", "channel": [{"rxtx": 2}]}]
    path = with_member(exports.dsl(tmp_path / "a.dsl"), "decoders", decoders)
    assert "give 2 to UART" in refusal("decode", path)


def test_lines_that_hardly_frame_are_doubted_unless_the_user_names_them(tmp_path):
    chance = random.Random(3)
    path = write_sr(tmp_path / "a.sr", samples(levels(*["S ~10110 P"] * 9, "S 20W+ P")))
    assert "hardly frame as I2C, with 1 of 10" in cli("decode", path).stderr
    assert "hardly" not in cli("decode", path, "--scl", "SCL", "--sda", "SDA").stderr
    burst = "S ~" + "".join(chance.choices("01", k=64))
    path = write_sr(tmp_path / "a.sr", samples(levels(burst)), names=("a", "b"))
    assert "hardly frame" in cli("decode", path).stderr


def test_a_spare_clock_after_each_nack_raises_no_doubt(tmp_path):
    path = capture(tmp_path, *["S 50W- ~1 P"] * 9, "S 50W+ P")
    assert "hardly" not in cli("decode", path).stderr


@pytest.mark.parametrize("named", [(), ("--scl", "scl", "--sda", "sda")])
def test_lines_that_never_move(tmp_path, named):
    (tmp_path / "a").write_text(vcd_text([(1, 0)] * 9))
    note = "the lines never move: tb.scl stays high and tb.sda stays low"
    assert note in cli("check", tmp_path / "a", *named).stderr


def test_nameless_lines_that_never_move(tmp_path):
    assert "never move" in refusal("decode", write_sr(tmp_path / "a", [3] * 99, ("a", "b")))


def test_bytes_whose_start_was_missed(tmp_path):
    steps = levels("S 60W+ 5B+ 6C+ 33+ 78+")[6:]
    done = cli("decode", write_sr(tmp_path / "a", samples(steps), ("a", "b")))
    assert (done.returncode, done.stdout, "misses the START" in done.stderr) == (0, "", True)


@pytest.fixture(scope="module")
def toggling(tmp_path_factory):
    """The first line changes 200 million times, and the second stays high."""
    path = write_sr(tmp_path_factory.mktemp("toggling") / "a.sr", [])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number in range(1, 51):
            archive.writestr(f"logic-1-{number}", b"\2\3" * 2_000_000)
    return path


def test_a_signal_that_is_plainly_no_i2c_is_refused_in_seconds(toggling):
    began = time.monotonic()
    assert "SCL changes hundreds of thousands of times" in refusal("check", toggling)
    assert time.monotonic() - began < 10


def test_a_bus_that_begins_late_beside_a_fast_clock_is_found(tmp_path):
    data = np.concatenate([np.full(2_000_000, 3, np.uint32), samples(levels(*exports.LINES))])
    data[::2] |= 4
    path = write_sr(tmp_path / "a.sr", data, ("a", "b", "c"), member=1 << 20)
    assert wire(read_capture(path)) == exports.LINES
