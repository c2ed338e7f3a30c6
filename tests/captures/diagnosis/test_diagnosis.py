import json
import os
import pty
import subprocess

import numpy as np
import pytest
from helpers import cli, command, refusal, rules
from waves import _bits, write_sr

from i2clab import CAT9532, Bus, check_capture, save_capture

# UM10204, Table 10, in ns.
NAMES = ("low", "high", "start-hold", "start-setup", "stop-setup", "bus-free", "data-setup")
LIMITS = {
    100_000: (4700, 4000, 4000, 4700, 4000, 4700, 250),
    400_000: (1300, 600, 600, 600, 600, 1300, 100),
    1_000_000: (500, 260, 260, 260, 260, 500, 50),
}
READ = "S 60W+ 13+ Sr 60R+ 80+ 00- P"
IDLE, MS = (1, 1, 20_000), 1_000_000


def spans(*lines, clock=100_000, **changed):
    """(SCL, SDA, ns) with every time at its limit, but for those changed and the clock's period."""
    times = dict(zip(NAMES, LIMITS[clock], strict=True))
    times |= {name.replace("_", "-"): value for name, value in changed.items()}
    period, setup = times.get("period", 10**9 // clock), times["data-setup"]
    low = period - times["high"] if "high" in changed else times["low"]
    found = []

    def rise(bit, length):
        found.extend([(0, found[-1][1], low - setup), (0, bit, setup), (1, bit, length)])

    for token in " ".join(lines).split():
        if token == "Sr":
            rise(1, times["start-setup"])
        if token[0] == "S":
            found.append((1, 0, times["start-hold"]))
        elif token == "P":
            rise(0, times["stop-setup"])
            found.append((1, 1, times["bus-free"]))
        else:
            for bit in _bits(token):
                rise(int(bit), period - low)
    return found


@pytest.fixture
def drawn(tmp_path):
    def draw(found, period=10, start=(IDLE,)):
        scl, sda, lengths = np.array([*start, *found]).T
        counts = np.diff(-(-np.cumsum(lengths) // period), prepend=0)
        data = np.repeat((scl + 2 * sda).astype(np.uint8), counts)
        return write_sr(tmp_path / "a.sr", data, rate=f"{10**9 // period} Hz", member=1 << 22)

    return draw


@pytest.mark.parametrize("clock", LIMITS)
@pytest.mark.parametrize("period", [10, 40, 125, 250])
def test_a_bus_at_its_limits_is_clean_at_any_sample_rate(drawn, clock, period):
    assert check_capture(drawn(spans(READ, READ, clock=clock), period)) == []


@pytest.mark.parametrize("clock", LIMITS)
@pytest.mark.parametrize("name", NAMES)
def test_each_limit_of_each_mode(drawn, clock, name):
    short = LIMITS[clock][NAMES.index(name)] - 20
    findings = check_capture(drawn(spans(READ, READ, clock=clock, **{name: short})))
    assert rules(findings) == [f"timing.{name}"]


def test_a_violation_that_the_sample_rate_cannot_prove_is_not_claimed(drawn):
    found = spans(READ, clock=400_000, low=1200)
    assert rules(check_capture(drawn(found, 250))) == []
    (finding,) = check_capture(drawn(found, 50))
    assert "SCL is low for 1.2 µs, and fast mode needs 1.3 µs" in finding.message


def test_a_csv_of_changes_is_judged_at_the_rate_that_its_times_show(tmp_path):
    def judged(rate):
        scl, sda, lengths = np.array([IDLE, *spans(READ, clock=400_000, low=1280), IDLE]).T
        times = np.ceil((np.cumsum(lengths) - lengths) * rate / 1e9) / rate
        rows = "".join(f"{t:.9f},{c},{d}\n" for t, c, d in zip(times, scl, sda, strict=True))
        (tmp_path / "a.csv").write_text("Time [s],SCL,SDA\n" + rows)
        return rules(check_capture(tmp_path / "a.csv"))

    assert (judged(24e6), judged(500e6)) == ([], ["timing.low"])


def test_a_chip_is_held_to_its_own_mode(drawn):
    path = drawn(spans(READ, low=2000))
    assert rules(check_capture(path)) == ["timing.low"]
    assert rules(check_capture(path, "cat9532")) == []
    assert rules(check_capture(path, "cat9532", mode="standard")) == ["timing.low"]
    path = drawn(spans(READ, clock=1_000_000))
    assert "bus.too-fast" in rules(check_capture(path, "cat9532"))
    assert "timing.clock" in rules(check_capture(path, mode="fast"))


def test_repeats_are_counted_once_each_across_chunks(drawn):
    path = drawn(spans(*[READ] * 3000, clock=400_000, low=1000), 100)
    (record,) = map(json.loads, cli("check", path, "--format", "jsonl").stdout.splitlines())
    assert (record["rule"], record["count"]) == ("timing.low", 3000 * (5 * 9 + 2))


@pytest.mark.parametrize("speed", [10_000, *LIMITS])
@pytest.mark.parametrize("suffix", ["sr", "vcd"])
def test_our_own_controller_meets_the_limits(tmp_path, speed, suffix):
    bus = Bus(CAT9532(), speed=speed)
    bus.write_read(0x60, b"\x12", 2)
    bus.write(0x60, b"\x06\x55")
    save_capture(bus, tmp_path / f"a.{suffix}")
    assert check_capture(tmp_path / f"a.{suffix}") == []


@pytest.mark.parametrize(
    ("found", "rule", "severity"),
    [
        ([*spans(READ, "S 60W+"), (0, 1, 50 * MS)], "bus.stuck-scl", "error"),
        ([*spans(READ, "S 60W+"), (0, 1, 3 * MS)], "bus.stuck-scl", "warning"),
        ([*spans(READ, "S 60R+"), (1, 0, 5 * MS)], "bus.stuck-sda", "error"),
        ([*spans("S 60W+"), (1, 0, 40 * MS), IDLE], "bus.stuck-sda", "warning"),
        ([*spans(READ), (0, 1, 50 * MS), IDLE, *spans(READ)], "bus.stuck-scl", "warning"),
        ([(0, 1, 5000), (1, 1, 5000)] * 30, "bus.no-start", "warning"),
        ([*spans(READ), (0, 0, 50 * MS)], "bus.unpowered", "warning"),
        ([*spans("S 60W+ 13-"), (1, 1, 5 * MS)], "bus.missing-stop", "warning"),
        (spans(READ, start_setup=5 * MS), "bus.missing-stop", "warning"),
        (spans("S 60W+ ~101 P", READ), "bus.cut-byte", "warning"),
        (spans("S 60R+ 00+ P"), "bus.read-not-nacked", "warning"),
        (spans(READ, "S 51W- P"), "bus.no-answer", "warning"),
        (spans(*(f"S {a:02X}W- P" for a in range(8, 96)), READ), "bus.scan", "note"),
    ],
)
def test_faults_of_the_bus(drawn, found, rule, severity):
    findings = check_capture(drawn(found, 250))
    assert [(finding.rule, finding.severity) for finding in findings] == [(rule, severity)]


@pytest.mark.parametrize(("levels", "rule"), [((0, 1), "bus.stuck-scl"), ((1, 0), "bus.stuck-sda")])
def test_a_line_that_is_low_throughout(drawn, levels, rule):
    assert rules(check_capture(drawn([(*levels, 100_000)], start=()))) == [rule]


@pytest.mark.parametrize(("length", "severity"), [(2 * MS, "note"), (30 * MS, "warning")])
def test_a_long_stretch(drawn, length, severity):
    found = spans(READ)
    found.insert(28, (0, 0, length))
    (finding,) = check_capture(drawn(found, 250))
    assert (finding.rule, finding.severity) == ("bus.long-stretch", severity)
    assert finding.time_ns == 20_000 + 4000 + 9 * 10_000


@pytest.mark.parametrize(
    "found",
    [spans("S 50W- P", "S 50W- P", "S 50W+ P"), spans(READ, "S 60W+ 00+ ~000")],
    ids=["polling", "cut off"],
)
def test_what_is_no_fault(drawn, found):
    assert check_capture(drawn(found, 250, start=[(0, 0, 50 * MS), IDLE])) == []


def test_a_driver_that_shifts_the_address_twice(drawn):
    findings = check_capture(drawn(spans("S 70W- P"), 250), "ncp5623")
    assert rules(findings) == ["bus.no-answer"]
    assert "0x38 shifted once too often" in findings[0].message


def test_addresses_are_listed_with_a_likely_chip(drawn):
    path = drawn(spans("S 60W+ 16+ 55+ P", "S 60W+ 16+ Sr 60R+ 55- P", "S 11W+ 00+ P"), 250)
    lines = cli("check", path).stdout.splitlines()
    assert lines[0] == "0x11: 1 message, 1 byte written, 0 read"
    assert lines[1].startswith(
        "0x60: 3 messages, 3 bytes written, 1 read; try --device cat9532@0x60"
    )
    assert lines[2].startswith("SCL: up to 100 kHz, standard mode")
    path = drawn(spans("S 60W+ 16+ 55+ P", "S 60W+ 16+ Sr 60R+ 54- P"), 250)
    assert "cat9532" not in cli("check", path).stdout


def test_decode_filters_by_address_and_time(drawn):
    path = drawn(spans("S 60W+ 01+ P", "S 38W+ 02+ P", "S 60W+ 03+ P", "S 60W+ 04+ P"), 250)

    def data(*options):
        return cli("decode", path, "--format", "wire", *options).stdout.split()[2::4]

    assert data("--address", "0x60") == ["01+", "03+", "04+"]
    assert data("--from", "100us", "--to", "0.5ms") == ["02+", "03+"]
    assert "--from: 'soon'" in refusal("decode", path, "--from", "soon")


def test_a_progress_bar_shows_on_a_terminal_only(drawn):
    path = drawn(spans(READ), 250)
    program = [
        *command()[:2],
        "-c",
        "import i2clab.cli as c, i2clab.cli.capture as k; k.PROGRESS_DELAY = 0; c.main()",
    ]
    master, terminal = pty.openpty()
    subprocess.run(
        [*program, "decode", path], stdout=subprocess.DEVNULL, stderr=terminal, check=True
    )
    assert b"100%" in os.read(master, 4096)
    assert not subprocess.run([*program, "decode", path], capture_output=True, check=True).stderr
