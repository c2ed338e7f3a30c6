"""Each cause that `check` names, and beside it a near miss that must stay quiet."""

import numpy as np
import pytest
from waves import _bits, write_sr

from i2clab import check_capture
from i2clab.captures.diagnosis.diagnosis import Diagnosis
from i2clab.captures.signals.edges import Edges

US, MS = 1000, 1_000_000
READ = "S 29W+ 10+ Sr 29R+ 41+ 07- P"


def drawn(*parts, half=5 * US):
    """(SCL, SDA, ns) for wire notation. A number among the parts keeps the levels for so long."""
    found = [(1, 1, 4 * half)]

    def pulse(bit):
        found.extend([(0, found[-1][1], half // 5), (0, bit, half - half // 5), (1, bit, half)])

    for part in parts:
        if not isinstance(part, str):
            found += [(*found[-1][:2], part)] if isinstance(part, int) else part
            continue
        for token in part.split():
            if token == "Sr":
                pulse(1)
            if token[0] == "S":
                found.append((1, 0, half))
            elif token == "P":
                pulse(0)
                found.append((1, 1, 2 * half))
            else:
                for bit in _bits(token):
                    pulse(int(bit))
    return found


@pytest.fixture
def check(tmp_path):
    def judge(*parts, period=500, half=5 * US):
        scl, sda, lengths = np.array(drawn(*parts, half=half)).T
        counts = np.diff(-(-np.cumsum(lengths) // period), prepend=0)
        data = np.repeat((scl + 2 * sda).astype(np.uint8), counts)
        path = write_sr(tmp_path / "a.sr", data, rate=f"{10**9 // period} Hz", member=1 << 22)
        return check_capture(path, scl="SCL", sda="SDA")

    return judge


def kinds(findings):
    return [f"{finding.severity} {finding.rule}" for finding in findings]


@pytest.mark.parametrize(
    ("address", "words"),
    [
        (0x3B, "0x76 (BME280) shifted right"),
        (0x24, "8-bit 0x90"),
        (0x4E, "0x27 (LCD backpack) shifted left"),
        (0x0B, "never answers; check the address"),
        (0x38, "never answers; check the address"),  # Half of 0x70, but a usual address itself.
    ],
)
def test_a_shifted_address(check, address, words):
    (finding,) = check(f"S {address:02X}W- P " * 2)
    assert finding.rule == "bus.no-answer" and words in finding.message


def test_a_chip_that_stops_answering(check):
    (finding,) = check(READ, *["S 29W- P", 10 * MS] * 12)
    assert kinds([finding]) == ["warning bus.stops-answering"]
    assert "0x29 last answers at 0.000215 s" in finding.message and "12 times" in finding.message
    assert kinds(check(READ, *["S 29W- P", 60 * MS] * 6, READ)) == ["note bus.stops-answering"]


@pytest.mark.parametrize(
    "parts",
    [
        ["S 50W+ 00+ 11+ P", *["S 50W- P", MS // 4] * 20],
        ["S 50W+ 00+ 11+ Sr 50W- Sr 50W- Sr 50W+ P"] * 3,
        ["S 40W+ F3+ P", *["S 40R- P", 10 * MS] * 8],
        ["S 40W+ F3+ Sr 40R- P", 20 * MS, "S 40R+ 61+ 00- P"] * 3,
        [READ, "S 29W- P", "S 29W- P"],
        [READ, "S 29W+ 10+ Sr 29R- P", "S 29W+ 10+ Sr 29R- P"],
        ["S 50W+ 00+ P", "S 50R+ FF+ FF- P"] * 3,
        ["S 1DW+ 0D+ P", "S 1DR+ FF- P"] * 3 + ["S 1DR+ 2A- P"],
        ["S 1DW+ 0D+ P", "S 1DR+ FF- P", "S 1DW+ 0D+ Sr 1DR+ FF- P"] * 3,
        ["S 00W- 00- P", READ],
    ],
    ids=[
        "write cycle",
        "polled by repeated STARTs",
        "measuring",
        "read too early",
        "two refusals",
        "some repeated STARTs",
        "blank EEPROM",
        "not each read",
        "FF either way",
        "wake-up",
    ],
)
def test_near_misses_of_traffic(check, parts):
    assert check(*parts) == []


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("S 29W+ 01+ 02- 03- P", ["warning bus.data-refused", "warning bus.nack-ignored"]),
        ("S 29W+ 01+ 02- P", ["warning bus.data-refused"]),
        ("S 29W+ 01+ 02+ 03+ 04- P", ["note bus.data-refused"]),
        ("S 29W+ 01+ Sr 29W+ 12- 34- P", ["note bus.data-refused"]),
        (READ + " S 29W- 01- P", ["warning bus.nack-ignored"]),
        (READ + " S 29R- FF+ FF- P", ["warning bus.nack-ignored"]),
        ("S 1DW+ 0D+ P S 1DR+ FF+ FF- P " * 2, ["note bus.reads-ff"]),
        ("S 44W+ 01+ Sr 44W- P " * 2, ["warning bus.restart-refused"]),
        ("S 44W+ 01+ Sr 44R- P " * 2, ["warning bus.restart-refused"]),
        ("S 50W- ~0 Sr 50W- ~0 Sr 50W+ P", ["note bus.extra-clock"]),
        ("S 50W+ ~0 Sr 50W+ P", ["warning bus.cut-byte"]),
        ("S 50R- Sr 51R+ C2- P", ["note bus.probe"]),
        ("S 52W- P " * 6 + "S 50W+ 00+ P", ["note bus.probe"]),
        ("S 52W- P S 50W+ 00+ P " * 6, ["warning bus.no-answer"]),
    ],
)
def test_traffic(check, lines, expected):
    assert kinds(check(lines)) == expected


def after_stretch(low, high):
    """A read of 41 07 whose first bit has these phases."""
    return "S 29W+ 10+ Sr 29R+", [(0, 0, low), (1, 0, high)], "~1000001 ~0 07- P"


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (8500, 1500, ["warning bus.stretch-ignored"]),
        (29_800, 200, ["warning bus.stretch-ignored"]),
        (29_800, 5000, []),
        (5000, 1500, ["warning timing.high"]),
    ],
)
def test_the_pulse_after_a_stretch(check, low, high, expected):
    findings = check(*[READ] * 4, *after_stretch(low, high), *[READ] * 4, period=100)
    assert kinds(findings) == expected


def test_a_clock_whose_pulses_are_often_short_is_not_blamed_on_stretching(check):
    uneven = [(0, 0, 8 * US), (1, 0, 2 * US)] * 9
    findings = check(*["S 29W+", uneven, "P"] * 4, *after_stretch(9000, 2000), period=100)
    assert kinds(findings) == ["warning timing.high"]


def test_a_spike_in_the_middle_of_a_stretch_is_noise(check):
    first, _, rest = after_stretch(0, 0)
    spike = [(0, 0, 20 * US), (1, 0, 200), (0, 0, 20 * US), (1, 0, 5 * US)]
    assert kinds(check(READ, first, spike, rest, period=100)) == ["warning bus.glitch"]


@pytest.mark.parametrize(
    ("half", "period", "rate"),
    [(1250, 2000, "4 MHz"), (1300, 1600, "4 MHz"), (5000, 8000, "4 MHz"), (400, 500, "10 MHz")],
)
def test_too_few_samples(check, half, period, rate):
    (finding,) = check(*[READ, 33_333] * 10, half=half, period=period)
    assert finding.rule == "capture.undersampled" and f"again at {rate}" in finding.message


def test_few_samples_that_suffice_and_cut_bytes_that_are_real(check):
    assert check(*[READ] * 10, period=2500) == []
    assert kinds(check("S 29W+ ~101 P " * 5, period=1000)) == ["warning bus.cut-byte"]


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        (["S 40W+ E3+ Sr 40R+", [(0, 0, 66 * MS)], "61+ 00- P"], "note bus.long-stretch"),
        (["S 40W+ E3+ Sr 40R+ 61+", [(0, 0, 66 * MS)], "00- P"], "warning bus.long-stretch"),
        (["S 44W+ 24+ ~1", 20 * MS, "S 44R+ 61- P"] * 3, "note bus.missing-stop"),
        (["S 44W+ 24+ ~1", 20 * MS, "S 44W+ 61+ P"] * 3, "warning bus.missing-stop"),
    ],
)
def test_pauses_that_are_meant(check, parts, expected):
    assert kinds(check(*parts)) == [expected]


def test_a_controller_that_parks_the_clock_low(check):
    parked = [READ, [(0, 1, 20 * US), (1, 1, 5 * US)]] * 4
    assert check(*parked, READ, [(0, 1, 60 * MS)]) == []


@pytest.mark.parametrize("size", [1, 7, 100])
def test_where_chunks_end_makes_no_difference(size):
    hold = "S 40W+ E3+ Sr 40R+", [(0, 0, 30 * MS)], "61- P"
    stuck = "S 29W+", [(1, 0, 40 * MS), (1, 1, 10 * US)]
    fast = drawn("S 29W+ P", half=3 * US)[1:]
    scl, sda, lengths = np.array(drawn(READ, *hold, *stuck, fast, "S 29W+ ~1", 3 * MS, READ)).T
    ticks, levels = np.cumsum(lengths) - lengths, (scl + 2 * sda).astype(np.uint8)
    diagnosis = Diagnosis([], "standard")
    diagnosis.measure(1.0, True, 100.0)
    for first in range(0, len(ticks) - 1, size):
        diagnosis.edges(Edges(ticks[first : first + size + 1], levels[first : first + size + 1]))
    diagnosis.finish(0)
    assert {group.finding.rule: group.count for group in diagnosis.counter.groups.values()} == {
        "bus.long-stretch": 1,
        "bus.stuck-sda": 1,
        "bus.missing-stop": 1,
        "timing.clock": 1,
        "timing.low": 10,
        "timing.high": 9,
        "timing.start-hold": 1,
        "timing.stop-setup": 1,
    }
