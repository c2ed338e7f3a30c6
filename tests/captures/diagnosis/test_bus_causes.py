"""Causes on the bus that `check` names with no chip given, each beside a near miss."""

import numpy as np
import pytest
from helpers import cli
from smbus_traffic import Decoded, Traffic
from waves import capture, levels, samples, write_sr

from i2clab import check_capture, read_capture
from i2clab.captures.session import Session


def pec(data):
    """CRC-8 with x^8 + x^2 + x + 1, by long division."""
    rest = int.from_bytes(bytes(data)) << 8
    while rest.bit_length() > 8:
        rest ^= 0x107 << rest.bit_length() - 9
    return rest


def acked(data):
    return " ".join(f"{byte:02X}+" for byte in data)


def read(address, command, *data, error=0):
    last = pec([address << 1, command, address << 1 | 1, *data]) ^ error
    return f"S {address:02X}W+ {command:02X}+ Sr {address:02X}R+ {acked(data)} {last:02X}- P"


def write(address, *data, error=0):
    return f"S {address:02X}W+ {acked([*data, pec([address << 1, *data]) ^ error])} P"


@pytest.fixture
def listed(tmp_path):
    def save(*lines):
        (path := tmp_path / "bus.txt").write_text("\n".join(lines) + "\n")
        return path

    return save


def kinds(path, *devices):
    return [f"{f.severity} {f.rule}" for f in check_capture(path, *devices)]


def summary(path):
    session = Session(path, judge=True)
    list(session.events())
    return "\n".join(session.summary())


def test_our_pec_gives_the_usual_check_value():
    assert pec(b"123456789") == 0xF4


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("S 39R+ ~0", "a read address was acknowledged and no byte was read"),
        ("S 39R+ 12+ ~100", "a read is unfinished"),
        ("S 39W+ ~0", "ms; clock SCL"),
    ],
)
def test_why_sda_is_stuck(tmp_path, line, cause):
    steps = levels("S 38R- P", line)[:-1] + [(1, 0)] * 3000
    (finding,) = check_capture(write_sr(tmp_path / "a.sr", samples(steps)), scl="SCL", sda="SDA")[
        1:
    ]
    assert finding.rule == "bus.stuck-sda"
    assert cause in finding.message


def test_high_speed_mode_is_named_and_not_judged(tmp_path):
    code, rest = levels("S 04W-"), levels("Sr 48W+ 00+ Sr 48R+ 12+ 34- P")[4:]
    data = np.concatenate([samples(code, 30), samples(rest, 3)] * 2)
    path = write_sr(tmp_path / "a.sr", data, rate="36 MHz")
    assert kinds(path) == []
    assert "up to 300 kHz, fast mode" in summary(path)
    assert "up to 3 MHz after a high-speed controller code" in summary(path)
    assert "high-speed" not in summary(capture(tmp_path, "S 48W+ 00+ P", rate="36 MHz"))


@pytest.mark.parametrize("probe", ["W+", "R+ 00-"])
def test_every_address_answers(listed, probe):
    path = listed(*(f"S {address:02X}{probe} P" for address in range(0x08, 0x78)))
    assert kinds(path) == ["warning bus.all-answer"]
    assert summary(path) == ""


def test_a_crowded_bus_is_real(listed):
    scan = (f"S {address:02X}W{'-+'[address >= 0x50]} P" for address in range(0x08, 0x78))
    assert kinds(listed(*scan)) == ["note bus.scan"]
    assert kinds(listed(*(f"S {address:02X}W+ 00+ 20+ P" for address in range(0x40, 0x70)))) == []


@pytest.mark.parametrize(("pause_ms", "found"), [(400, ["warning bus.stops-answering"]), (1, [])])
def test_refusals_long_after_a_write_are_no_busy_chip(tmp_path, pause_ms, found):
    steps = levels("S 29W+ 01+ 02+ P") + [(1, 1)] * (pause_ms * 100) + levels(*["S 29W- P"] * 6)
    assert (
        kinds(write_sr(tmp_path / "a.sr", samples(steps), rate="300 kHz", member=1 << 20)) == found
    )


def temperatures(error=0):
    return [read(0x48, 0, 20 + n, 0x80, error=error if n == 4 else 0) for n in range(6)]


def test_a_pec_is_noticed_and_checked_with_no_model(listed):
    assert kinds(listed(*temperatures())) == []
    (finding,) = check_capture(path := listed(*temperatures(error=4)))
    assert (finding.rule, str(finding.transfer)) == ("bus.bad-pec", temperatures(error=4)[4])
    assert "(1 of 6 are wrong)" in finding.message
    assert "6 PECs (1 wrong)" in summary(path)


def test_a_wrong_pec_in_a_write(listed):
    lines = [write(0x2A, 1, n, error=n == 5) for n in range(8)]
    (finding,) = check_capture(listed(*lines))
    assert f"a write to 0x2A ends in 0x{pec([0x54, 1, 5]) ^ 1:02X}" in finding.message


def test_packets_that_never_have_a_pec_are_not_wrong(listed):
    assert kinds(listed(*temperatures(), "S 48W+ 01+ 00+ P", "S 48W+ 01+ Sr 48R+ 00- P")) == []


def test_a_right_pec_by_chance_proves_nothing(listed):
    lines = [f"S 2AW+ 00+ Sr 2AR+ 12+ {n:02X}- P" for n in range(256)]
    path = listed(*[read(0x2A, 0, 0x12)] * 50, *lines)
    assert kinds(path) == []
    assert "PEC" not in summary(path)


def test_a_model_with_no_pec_takes_the_data_and_leaves_out_what_is_damaged(listed):
    set_up = [write(0x48, 3, 0x55, 0x00), read(0x48, 3, 0x55, 0x00)]
    assert kinds(listed(*set_up, *temperatures()), "lm75") == []
    path = listed(*set_up, *temperatures(error=4))
    assert kinds(path, "lm75") == ["warning bus.bad-pec"]
    transfers = list(read_capture(path, "lm75"))
    assert [str(transfer) for transfer in transfers] == [*set_up, *temperatures(error=4)]
    values = [q.value for t in transfers for access in t.meaning for q in access.quantities]
    assert values == [20.5, 21.5, 22.5, 23.5, 25.5]


def battery(error):
    voltages = (read(0x0B, 0x09, 0x70 - n, 0x30, error=error if n == 4 else 0) for n in range(6))
    return [read(0x0B, 0x08, 0xA5, 0x0B), read(0x0B, 0x16, 0xC0, 0x00), *voltages]


def test_a_smart_battery_is_named_and_its_wrong_pec_is_found_once(listed):
    assert kinds(listed(*battery(0))) == []
    path = listed(*battery(0x10))
    assert kinds(path) == ["warning sbs.bad-pec"]
    assert kinds(path, "sbs") == ["error sbs.bad-pec"]
    assert "try --device sbs@0x0B" in summary(path)
    assert "Voltage = 0x306B (12.395 V)" in summary(path)


def supply(status):
    """230 V is 460 times 2 to the -1, and 12 V is 0x1800 times 2 to the -9."""
    readings = [read(0x58, 0x20, 0x17), read(0x58, 0x88, 0xCC, 0xF9), read(0x58, 0x8B, 0x00, 0x18)]
    return [*readings, read(0x58, 0x79, status & 0xFF, status >> 8)]


def test_a_power_supply_is_named_with_its_readings_and_its_faults(listed):
    path = listed(*supply(0x8860))
    (finding,) = check_capture(path)
    assert (finding.rule, finding.severity) == ("pmbus.reports-fault", "warning")
    assert "STATUS_WORD = 0x8860 (VOUT, POWER_GOOD_N, OFF, VOUT_OV_FAULT)" in finding.message
    assert "try --device pmbus@0x58" in summary(path)
    assert "READ_VIN = 0xF9CC (230 V), READ_VOUT = 0x1800 (12 V)" in summary(path)


@pytest.mark.parametrize(
    ("status", "found"), [(0, []), (0x0840, []), (0xFFFF, []), (2, ["note pmbus.reports-fault"])]
)
def test_statuses_that_are_no_fault(listed, status, found):
    assert kinds(listed(*supply(status))) == found


def memory(data):
    return f"S 50W+ 00+ Sr 50R+ {acked(data)[:-1]}- P"


def edid(error):
    block = bytes.fromhex("00FFFFFFFFFFFF00").ljust(127, b"\0")
    return memory(block + bytes([-sum(block) % 256 ^ error]))


def test_an_edid_is_named_and_its_checksum_is_checked(listed):
    assert kinds(listed(edid(0))) == []
    assert kinds(path := listed(edid(1))) == ["warning edid.bad-checksum"]
    assert "try --device edid@0x50" in summary(path)
    assert kinds(path, "24c02") == []


def test_a_transceiver_is_named(listed):
    base = b"\x03\x04\x07".ljust(63, b"\0")
    path = listed(memory(base + bytes([sum(base)])))
    assert "try --device sfp@0x50" in summary(path)
    assert kinds(path) == []


@pytest.mark.parametrize(
    ("other", "name"), [(edid(0), "edid@0x50/0x70:1"), (memory(b"abcd"), "edid@0x50")]
)
def test_a_standard_is_judged_behind_a_multiplexer(listed, other, name):
    path = listed("S 70W+ 01+ P", other, "S 70W+ 02+ P", edid(1))
    assert [(f.rule, f.device) for f in check_capture(path)] == [("edid.bad-checksum", name)]


def test_a_standard_is_judged_on_standard_input():
    done = cli("check", "-", input="\n".join(battery(0x10)) + "\n")
    assert "sbs.bad-pec" in done.stdout


def test_a_supply_may_refuse_a_command_though_it_is_not_given(tmp_path):
    """Linux's driver finds out what a part supports by trying."""
    supply = Traffic(0x58, with_pec=True)
    replies = (("20", "17"), ("88", "CCF9"), ("8B", "0018"), ("8C", "A0E0"), ("79", "0000"))
    lines = [supply.read(*reply) for reply in replies] + ["S 58W+ 8A- P"]
    assert Decoded(tmp_path, [], lines).rules == ["pmbus.unsupported-command"]
