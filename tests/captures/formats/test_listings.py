import random
import subprocess

import pytest
from exports import LINES, LISTINGS
from helpers import cli, need, refusal, wire
from waves import capture

from i2clab import read_capture

HEADER = "Time [s],Packet ID,Address,Data,Read/Write,ACK/NAK\n"
JSONL_V1 = (
    '{"version": 1, "type": "transfer", "time": 0.5, "end": 0.5002, "wire": "S 38W+ 2A+ P", '
    '"stopped": true, "messages": [{"time": 0.5, "address": 56, "ten_bit": false, "read": false, '
    '"acked": true, "data": [42]}], "meaning": []}\n'
)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "export").write_text(content, "utf-8")
        return tmp_path / "export"

    return save


@pytest.mark.parametrize("name", LISTINGS)
def test_each_listing(saved, name):
    transfers = list(read_capture(saved(LISTINGS[name]), "ncp5623"))
    assert wire(transfers) == LINES
    assert (transfers[1].meaning[0].name, transfers[1].meaning[0].value) == ("CURRENT", 0x2A)


@pytest.mark.parametrize(
    "decoder",
    [
        ["-P", "i2c"],
        ["-P", "i2c", "-A", "i2c=addr-data", "--protocol-decoder-samplenum"],
        ["-P", "i2c:address_format=unshifted"],
    ],
)
def test_text_that_sigrok_prints(tmp_path, saved, decoder):
    command = [need("sigrok-cli"), "-i", capture(tmp_path, *LINES), *decoder]
    assert wire(read_capture(saved(subprocess.check_output(command, text=True)))) == LINES


def test_pulseview_lines_out_of_order(tmp_path, saved):
    command = [need("sigrok-cli"), "-i", capture(tmp_path, *LINES), "-P", "i2c"]
    output = subprocess.check_output([*command, "--protocol-decoder-samplenum"], text=True)
    rows = output.replace("i2c-1:", "I²C: Address/Data:").splitlines()
    random.Random(1).shuffle(rows)
    transfers = list(read_capture(saved("\n".join(rows)), sample_rate=2e6))
    assert (wire(transfers), transfers[0].time) == (LINES, 6e-6)


@pytest.mark.parametrize("form", ["text", "wire", "jsonl"])
def test_our_own_output_reads_back(tmp_path, saved, form):
    lines = [*LINES, "S 60W+ ~101 Sr 38W+ P", "S P", "S 60W+ 13+"]
    output = cli("decode", capture(tmp_path, *lines), "-d", "cat9532", "--format", form).stdout
    assert wire(read_capture(saved(output))) == lines


def test_jsonl_of_version_1_and_of_a_later_one(saved):
    (transfer,) = read_capture(saved(JSONL_V1))
    assert (str(transfer), transfer.time, transfer.end_ns) == ("S 38W+ 2A+ P", 0.5, 500_200_000)
    assert "upgrade" in refusal("decode", saved(JSONL_V1.replace('"version": 1', '"version": 2')))


def test_an_address_that_may_have_7_or_8_bits_is_a_stated_guess(saved):
    path = saved(HEADER + "0.1,0,0x70,0x2A,Write,ACK\n0.2,1,0x70,0x2B,Write,ACK\n")
    done = cli("decode", path, "--format", "wire")
    assert done.stdout.startswith("S 38W+ 2A+ P\n")
    assert "0x70 is the chip at 0x38; --address-bits 7" in done.stderr
    done = cli("decode", path, "--format", "wire", "--address-bits", 7)
    assert done.stdout.startswith("S 70W+ 2A+ P\n")
    assert "7 or 8" not in done.stderr
    path = saved(LISTINGS["analyzer, logic 1"])
    assert "line 2: 0xC0 is no 7-bit" in refusal("decode", path, "--address-bits", 7)


def test_logic_2_packets_are_split_by_time(saved):
    times = (0, 90, 180, 500, 590)
    path = saved(
        HEADER + "".join(f"{t / 1e6},0,0x61,0x0{n},Write,ACK\n" for n, t in enumerate(times))
    )
    done = cli("decode", path, "--format", "wire")
    assert done.stdout == "S 61W+ 00+ 01+ 02+ P\nS 61W+ 03+ 04+ P\n"
    assert "--gap" in done.stderr
    assert wire(read_capture(path, gap=1e-3)) == ["S 61W+ 00+ 01+ 02+ 03+ 04+ P"]


def test_the_ascii_radix_has_awkward_characters(saved):
    cells = ['"', "COMMA", "' '", r"\n", "4", "'4'"]
    path = saved(HEADER + "".join(f"0.1,0,a,{cell},Write,ACK\n" for cell in cells))
    assert wire(read_capture(path)) == ["S 61W+ 22+ 2C+ 20+ 0A+ 34+ 04+ P"]


def test_a_file_with_two_buses(saved):
    path = saved(LISTINGS["ftrace"])
    assert "holds i2c-1, i2c-5; reading i2c-1" in cli("decode", path).stderr
    assert wire(read_capture(path, bus="5")) == ["S 44W+ 02+ 14+ P"]
    assert "choose from i2c-1, i2c-5" in refusal("decode", path, "--bus", "9")


@pytest.mark.parametrize(
    ("name", "good", "bad", "line"),
    [
        ("analyzer, logic 1", "0x2A", "0x2G", 5),
        ("data table", "0x2A", "forty", 13),
        ("ftrace", "[2a]", "[2", 10),
        ("wire", "2A+", "2A", 2),
    ],
)
def test_a_bad_line_is_named(saved, name, good, bad, line):
    assert f"line {line}:" in refusal("decode", saved(LISTINGS[name].replace(good, bad)))


@pytest.mark.parametrize(
    ("name", "end"), [("analyzer, logic 1", "0.002000,2,0x7"), ("data table", ",0x2A,,,tr")]
)
def test_a_file_cut_inside_a_row_invents_nothing(saved, name, end):
    done = cli("decode", saved(LISTINGS[name].partition(end)[0] + end), "--format", "wire")
    assert (done.returncode, "2A" in done.stdout, "cut off" in done.stderr) == (2, False, True)


def test_logic_2_timing_is_per_chip_and_a_read_lasts_to_its_nack(saved):
    rows = [(n * 23e-6, "0x21,0x01,Write,ACK") for n in range(3)]
    rows += [(1 + n * 90e-6, "0x51,0x02,Write,ACK") for n in range(2)]
    rows += [(2 + n / 2, "0x39,0x03,Write,ACK") for n in range(2)]
    rows += [(4, "0x40,0x04,Read,ACK"), (4.05, "0x40,0x05,Read,NAK")]
    assert wire(read_capture(saved(HEADER + "".join(f"{t},0,{r}\n" for t, r in rows)))) == [
        "S 21W+ 01+ 01+ 01+ P",
        "S 51W+ 02+ 02+ P",
        *["S 39W+ 03+ P"] * 2,
        "S 40R+ 04+ 05- P",
    ]


def test_bytes_that_the_kernel_left_out_cause_no_mismatch(saved):
    def call(*events):
        rows = [f"{kind}: i2c-1 #{n} a=050 {rest}" for n, (kind, rest) in enumerate(events)]
        return "".join(f"a-1 [0] 1.5: i2c_{row}\n" for row in [*rows, "result: i2c-1 n=2 ret=2"])

    trace = call(("write", "f=0000 l=1 [00]"), ("reply", f"f=0001 l=128 [{'-'.join(['11'] * 64)}]"))
    trace += call(("reply", "f=0001 l=1 [22]"))
    trace += call(("write", "f=0000 l=1 [40]"), ("reply", "f=0001 l=1 [33]"))
    assert cli("check", saved(trace), "-d24c02").stdout.endswith("3 transfers: no findings\n")
