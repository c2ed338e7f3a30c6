import random
import subprocess

import pytest
from helpers import cli, need, wire
from waves import capture, levels, samples, vcd_text, write_sr

from i2clab import CaptureError, read_capture
from i2clab.captures.formats import text

TRAFFIC = ["S 60W+ 13+ Sr 60R+ 4D+ 4D- P", "S 38W+ 3F+ P", "S 21W- P"]


def until_error(path, words):
    found = []
    with pytest.raises(CaptureError, match=words):
        found.extend(map(str, read_capture(path)))
    return found


def long_traffic():
    draw = random.Random(1).randrange
    return [f"S 50W+ {draw(256):02X}+ {draw(256):02X}+ P" for _ in range(300)]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("unitsize", [1, 2, 3, 4])
def test_sr_versions_and_sample_sizes(tmp_path, version, unitsize):
    top = 8 * unitsize - 1
    names = [None, "SDA", *[None] * (top - 2), "SCL"]
    data = samples(levels(*TRAFFIC), scl=top)
    path = write_sr(tmp_path / "a", data, names, version=version, unitsize=unitsize, member=101)
    assert wire(read_capture(path)) == TRAFFIC


@pytest.mark.parametrize(
    ("rate", "start"), [("1 MHz", 12e-6), ("1.5m", 8e-6), ("200 kHz", 60e-6), (None, 12e-6)]
)
def test_sample_rates(tmp_path, rate, start):
    assert next(read_capture(capture(tmp_path, *TRAFFIC, rate=rate))).time == start


@pytest.mark.parametrize("version", [1, 2])
def test_a_cut_sr_gives_what_came_before(tmp_path, version):
    lines = long_traffic()
    path = capture(tmp_path, *lines, version=version, member=20_000)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    found = until_error(path, "cut off")
    assert len(found) > 100
    assert found[:-1] == lines[: len(found) - 1]


@pytest.mark.parametrize("share", [0.31, 0.5, 0.77])
def test_a_cut_vcd_gives_what_came_before(tmp_path, share):
    lines = long_traffic()
    whole = vcd_text(levels(*lines))
    (tmp_path / "a").write_text(whole[: whole.index("\n#", int(len(whole) * share)) + 3])
    found = until_error(tmp_path / "a", "cut off")
    assert len(found) > 300 * share - 10
    assert found[:-1] == lines[: len(found) - 1]


@pytest.mark.parametrize(("scl", "sda"), [("#", "$"), ("b", "0"), ("1!", "1"), ("long_code1", "r")])
@pytest.mark.parametrize("high", "1zxH")
def test_vcd_identifiers_and_levels(tmp_path, scl, sda, high):
    (tmp_path / "a").write_text(vcd_text(levels(*TRAFFIC), scl, sda, high))
    assert wire(read_capture(tmp_path / "a")) == TRAFFIC


@pytest.mark.parametrize("block", [7, 64, 1 << 20])
def test_vcd_from_a_simulator(tmp_path, monkeypatch, block):
    monkeypatch.setattr(text, "BLOCK", block)
    header = """$var reg 1 e scl_enable $end $var wire 8 #1 data [7:0] $end $var real 64 b v $end
    $var wire 1 ! scl $end $scope module dut $end $var wire 1 " sda $end $upscope $end"""
    dump = vcd_text(levels(*TRAFFIC), header=header)
    dump = dump.replace("#0\n", '$dumpvars x! x" bx #1 $end\n#0\n').replace('0"\n', 'b0\n"\n')
    dump = dump.replace("0!\n", "0! b101 #1 r1.5 b 1e $comment 1!\n#1 $end\n")
    (tmp_path / "a").write_text(dump)
    assert wire(read_capture(tmp_path / "a")) == TRAFFIC


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_vcd_as_an_editor_saves_it(tmp_path, encoding, newline):
    dump = "$comment 5 µs $end\n" + vcd_text(levels(*TRAFFIC)).rstrip()
    (tmp_path / "a").write_text(dump, encoding, newline=newline)
    assert wire(read_capture(tmp_path / "a")) == TRAFFIC


def test_a_vector_named_sda_is_refused(tmp_path):
    header = '$var wire 1 ! scl $end $var wire 8 " sda [7:0] $end'
    (tmp_path / "a").write_text(vcd_text(levels(*TRAFFIC), header=header))
    assert until_error(tmp_path / "a", "tb.sda is 8 bits wide") == []


@pytest.mark.parametrize("form", ["vcd", "srzip"])
def test_files_that_sigrok_wrote(tmp_path, form):
    source = capture(tmp_path, *TRAFFIC)
    subprocess.check_call([need("sigrok-cli"), "-i", source, "-O", form, "-o", tmp_path / "b"])
    assert list(read_capture(tmp_path / "b"))[:2] == list(read_capture(source))[:2]


def test_a_second_bus_that_is_silent_so_far_is_named(tmp_path):
    data = samples(levels("S 48W+ 00+ P")) | 0b1100
    done = cli("decode", write_sr(tmp_path / "two.sr", data, names=("SCL", "SDA", "SCL2", "SDA2")))
    assert "S 48W+ 00+ P" in done.stdout and "SCL2 and SDA2 are named like a bus" in done.stderr
