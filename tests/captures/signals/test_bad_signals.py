"""Waveforms that trip other decoders."""

import numpy as np
import pytest
from helpers import cli, refusal, rules, wire
from waves import capture, levels, samples, write_sr

from i2clab import check_capture, read_capture

LINES = ["S 60W+ 13+ Sr 60R+ 4D+ C2- P", "S 38W+ 2A+ P"]
SCL, SDA = 1, 2


def edges(data, line, rising):
    return np.flatnonzero(np.diff((data & line != 0).astype(int)) == (1 if rising else -1)) + 1


def fast(lines=LINES, each=125):
    """100 kHz, sampled at 50 MHz."""
    return samples(levels(*lines), each)


def saved(folder, data, rate="50 MHz", **settings):
    return write_sr(folder / "a.sr", data, rate=rate, member=1 << 20, **settings)


@pytest.mark.parametrize("rising", [False, True])
def test_sda_changing_in_the_sample_of_a_clock_edge_is_data(tmp_path, rising):
    steps = levels(*LINES)
    for n in range(1, len(steps) - 1):
        if steps[n - 1][0] == steps[n][0] == 0 and steps[n + 1][0]:
            moved, source = (n, n - 1) if rising else (n - 1, n)
            steps[moved] = steps[source]
    assert wire(read_capture(write_sr(tmp_path / "a.sr", samples(steps)))) == LINES


@pytest.mark.parametrize("early", [1, 5])
def test_sda_moving_just_before_scl_falls(tmp_path, early):
    data = fast()
    clean = data.copy()
    for fall in edges(clean, SCL, False):
        if len(set(clean[fall - 250 : fall])) == 1 and clean[fall - 251] & SCL == 0:
            data[fall - early : fall + 125] &= SCL
            data[fall - early : fall + 125] |= clean[fall + 125] & SDA
    path = saved(tmp_path, data)
    assert wire(read_capture(path, scl=0, sda=1, glitch_filter=False)) != LINES
    assert wire(read_capture(path)) == LINES
    assert any(f"SDA moves {20 * early} ns before" in f.message for f in check_capture(path))


def test_a_start_with_a_short_hold_is_no_skew(tmp_path):
    data = fast()
    for start in edges(data, SDA, False):
        if data[start] & SCL:
            data[start : start + 247] |= SDA
    path = saved(tmp_path, data)
    assert wire(read_capture(path)) == LINES
    assert "timing.start-hold" in rules(check_capture(path))


def test_an_address_with_no_data_is_a_transfer(tmp_path):
    assert wire(read_capture(capture(tmp_path, "S 60W+ P"))) == ["S 60W+ P"]


def test_a_start_as_the_first_edge(tmp_path):
    assert wire(read_capture(write_sr(tmp_path / "a.sr", samples(levels(*LINES))[11:]))) == LINES


def test_a_capture_that_begins_and_ends_inside_transfers(tmp_path):
    path = write_sr(tmp_path / "a.sr", samples(levels(*LINES[::-1], *LINES)[30:-32]))
    done = cli("decode", path, "--format", "wire")
    assert done.stdout.splitlines() == [LINES[0], LINES[0], "S 38W+ ~001"]
    assert "begins inside a transfer" in done.stderr


@pytest.mark.parametrize(("line", "rising"), [(SCL, False), (SCL, True), (SDA, True)])
def test_a_20_ns_pulse_inside_a_byte(tmp_path, line, rising):
    data = fast()
    at = edges(data, SCL, rising)[12] + 100
    data[at] ^= line
    path = saved(tmp_path, data)
    assert wire(read_capture(path)) == LINES
    (finding,) = (f for f in check_capture(path) if f.rule == "bus.glitch")
    assert (finding.time_ns, "pulse of 20 ns" in finding.message) == (20 * at, True)
    assert "glitches filtered out: 1" in cli("decode", path).stderr
    assert cli("decode", path, "--no-filter", "--format", "wire").stdout.splitlines() != LINES


@pytest.mark.parametrize("names", [("SCL", "SDA"), ("a", "b")])
@pytest.mark.parametrize("bounce", [6, 40])
def test_slow_edges_at_500_mhz_with_several_transitions_each(tmp_path, names, bounce):
    clean, random = fast(each=1250), np.random.default_rng(0)
    data = clean.copy()
    for line in (SCL, SDA):
        for at in np.concatenate([edges(clean, line, True), edges(clean, line, False)]):
            data[at : at + bounce] ^= (random.integers(0, 2, bounce) * line).astype(np.uint32)
    assert wire(read_capture(saved(tmp_path, data, "500 MHz", names=names))) == LINES


def test_a_rebound_after_scl_falls_loses_the_short_high(tmp_path):
    """Were the short low dropped, SDA's change just after the fall would be a START or STOP."""
    data = fast(each=25)
    for fall in edges(data, SCL, False):
        data[fall + 1 : fall + 25] = data[fall + 25] & SDA
        data[fall + 2] |= SCL
    assert wire(read_capture(saved(tmp_path, data, "10 MHz"))) == LINES


def test_a_dip_of_scl_as_sda_falls_does_not_hide_a_repeated_start(tmp_path):
    data = fast()
    start = [at for at in edges(data, SDA, False) if data[at] & SCL][1]
    data[start] = 0
    assert wire(read_capture(saved(tmp_path, data))) == LINES


def test_glitches_all_through_a_capture_of_many_chunks(tmp_path):
    data = np.tile(fast(each=10), 1000)
    data[edges(data, SCL, False) + 1] |= SCL
    assert wire(read_capture(saved(tmp_path, data, "4 MHz"))) == LINES * 1000


def test_a_fast_transfer_among_slow_ones_is_no_glitch(tmp_path):
    data = np.concatenate([fast(LINES * 3, 200), fast(LINES[1:], 4)])
    assert wire(read_capture(saved(tmp_path, data))) == LINES * 3 + LINES[1:]


@pytest.mark.parametrize("cut", ["S ~101", "S 60W+ ~01", "S 60W+ ~00010011"])
@pytest.mark.parametrize("end", ["P", "Sr 38W+ 2A+ P"])
def test_a_condition_inside_a_byte_ends_the_message(tmp_path, cut, end):
    # The clock that sets up a condition after eight bits looks like their ACK bit.
    whole = cut.replace("~00010011", "13+" if end == "P" else "13-")
    path = capture(tmp_path, f"{cut} {end}", LINES[0])
    assert wire(read_capture(path)) == [f"{whole} {end}", LINES[0]]


def test_a_10_bit_read_reuses_the_address(tmp_path):
    (transfer,) = read_capture(capture(tmp_path, "S F4+ A5+ 01+ Sr F5+ 7E- P"))
    assert str(transfer) == "S 2A5W+ 01+ Sr 2A5R+ 7E- P"


def test_8_bit_addresses_are_explained(tmp_path):
    path = capture(tmp_path, *LINES)
    assert "7-bit address 0x60" in refusal("decode", path, "-d", "cat9532@0xC0")
    assert "7-bit address 0x38" in refusal("check", path, "-d", "ncp5623@0x70")
    assert "7-bit address 0x60" in refusal("decode", path, "--address", "0xC0")
    assert "7-bit address 0x38" in cli("decode", path, "--address", "0x70").stderr


def test_skew_from_the_start_bit_on_and_in_long_pulses(tmp_path):
    line = "S 60W+ " + "A5+ 5A+ " * 40 + "P"
    steps = levels(line)
    data = np.repeat(
        samples(steps, 1), [125 * (1 + (3 if n % 36 == 4 else 0)) for n in range(len(steps))]
    )
    for fall in edges(data, SCL, False):
        later = edges(data[fall:], SCL, True)[0] + fall
        data[fall - 3 : later] = data[fall - 3 : later] & SCL | data[later - 1] & SDA
    assert wire(read_capture(saved(tmp_path, data))) == [line]


def test_a_spike_on_sda_that_leaves_whole_bytes(tmp_path):
    data = fast(["S 50W+ 01+ 01+ P"] * 3)
    data[edges(data, SCL, True)[9] + 100] ^= SDA
    assert wire(read_capture(saved(tmp_path, data))) == ["S 50W+ 01+ 01+ P"] * 3
