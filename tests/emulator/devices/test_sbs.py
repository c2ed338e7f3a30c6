"""The smart battery. Codes, units and bits are those in Linux's sbs-battery."""

import pytest
from helpers import rules
from smbus_traffic import Decoded, Traffic, suggested

from i2clab import Bus, InputError, SmartBattery, SMBus

CAPACITY_ALARM, MODE, AT_RATE, STATUS = 0x01, 0x03, 0x04, 0x16
BUS = Traffic(0x0B)


def connect(**options):
    host = SMBus(bus := Bus(battery := SmartBattery(**options)))
    host.enable_pec(battery.pec)
    return battery, bus, host


def words(host, *codes):
    return [host.read_word_data(0x0B, code) for code in codes]


@pytest.mark.parametrize(("pec", "info"), [(True, 0x31), (False, 0x21)])
def test_readings_and_strings(pec, info):
    options = {"voltage": 12.4, "current": -2, "charge": 50, "temperature": 26.85, "capacity": 4}
    _, bus, host = connect(**options, manufacturer="ACME", pec=pec)
    assert words(host, 0x08, 0x09, 0x0A, 0x0D, 0x0F) == [3000, 12400, 0xF830, 50, 2000]
    assert words(host, 0x11, 0x13, 0x1A) == [60, 0xFFFF, info]
    assert [bytes(host.read_block_data(0x0B, code)) for code in (0x20, 0x22)] == [b"ACME", b"LION"]
    assert rules(bus) == []


def test_capacity_mode_and_at_rate():
    _, _, host = connect(capacity=4, charge=75, design_voltage=10.8)
    host.write_word_data(0x0B, AT_RATE, 500)
    assert words(host, 0x05, 0x06, 0x07) == [120, 0xFFFF, 1]
    host.write_word_data(0x0B, MODE, 0x8000)
    host.write_word_data(0x0B, AT_RATE, -1080 & 0xFFFF)
    assert words(host, 0x0F, 0x18, CAPACITY_ALARM, 0x06) == [3240, 4320, 432, 180]


def test_alarm_mode_clears_itself_and_the_low_byte_is_read_only():
    _, bus, host = connect()
    host.write_word_data(0x0B, MODE, 0x60FF)
    bus.advance(44)
    assert words(host, MODE) == [0x6000]
    bus.advance(21)
    assert words(host, MODE) == [0x4000]


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({}, 0x00C0),
        ({"current": 1}, 0x0080),
        ({"current": 0, "charge": 100}, 0x00E0),
        ({"charge": 9}, 0x02C0),
        ({"current": -30}, 0x01C0),
        ({"charge": 0}, 0x0BD0),
        ({"temperature": 70, "current": 1}, 0x5080),
    ],
)
def test_status(options, status):
    assert words(connect(**options)[2], STATUS) == [status]


def test_fully_discharged_stays_until_a_fifth_is_back():
    battery, _, host = connect(charge=0, current=1)
    for battery.charge, flag in ((19, 0x10), (20, 0), (19, 0)):
        assert words(host, STATUS)[0] & 0x10 == flag


@pytest.mark.parametrize(("data", "error"), [("1D", 2), ("09 00", 4), ("01 00 00 9D 00", 6)])
def test_the_status_has_the_error_code_of_the_last_command(data, error):
    _, bus, host = connect(pec=False)
    with pytest.raises(OSError, match="0x0B"):
        bus.write(0x0B, bytes.fromhex(data))
    assert [word & 0x0F for word in words(host, STATUS, STATUS)] == [error, 0]


@pytest.mark.parametrize("name", ["x" * 33, "Größe"])
def test_a_string_must_fit_a_block(name):
    with pytest.raises(InputError, match="32 ASCII"):
        SmartBattery(model=name)


@pytest.mark.parametrize("with_pec", [False, True])
def test_a_capture_of_another_battery(tmp_path, with_pec):
    bus = Traffic(0x0B, with_pec)
    lines = [
        bus.read("21", "05 62 71 32 30 00"),
        bus.read("09", "70 30"),
        bus.read("0A", "FF FF"),
        bus.read("13", "FF FF"),
        bus.read("16", "C3 58"),
        bus.read("3F", "1C 10"),
    ]
    decoded = Decoded(tmp_path, ["sbs"], lines)
    assert decoded.text[:4] == [
        'DeviceName = "bq20"',
        "Voltage = 0x3070 (12.400 V)",
        "Current = 0xFFFF (-0.001 A)",
        "AverageTimeToFull = 0xFFFF (does not apply)",
    ]
    assert "OVER_TEMP_ALARM" in decoded.text[4] and "unsupported_command" in decoded.text[4]
    assert decoded.text[5].startswith("OptionalMfgFunction1: 1C 10")
    assert decoded.readings == [("voltage", 12.4), ("current", -0.001)]
    assert (decoded.rules, suggested(tmp_path, lines)) == ([], ["sbs@0x0B"])


def test_one_flipped_bit_among_right_pecs(tmp_path):
    good = Traffic(0x0B, with_pec=True).read("09", "70 30")
    decoded = Decoded(tmp_path, ["sbs"], [good, good.replace("70+", "74+"), good])
    assert (decoded.rules, decoded.readings) == (["sbs.bad-pec"], [("voltage", 12.4)] * 2)


@pytest.mark.parametrize(
    ("before", "readings"),
    [
        ([], []),
        ([BUS.read("03", "01 60")], [("remaining_capacity", 4.0)]),
        ([BUS.write("03 00 80")], [("remaining_energy", 40.0)]),
        ([BUS.read("03", "01 60"), BUS.read("1A", "31 10")], [("remaining_capacity", 40.0)]),
    ],
)
def test_a_capacity_needs_its_mode(tmp_path, before, readings):
    assert Decoded(tmp_path, ["sbs"], [*before, BUS.read("0F", "A0 0F")]).readings == readings


def test_an_lc709203f_at_the_same_address_is_not_taken_for_it(tmp_path):
    bus = Traffic(0x0B, with_pec=True)
    reads = [("11", "17 27"), ("09", "D8 0E"), ("0F", "20 03"), ("16", "01 00"), ("08", "A6 0B")]
    assert suggested(tmp_path, [bus.write("15 01 00"), *(bus.read(*r) for r in reads)]) == []
