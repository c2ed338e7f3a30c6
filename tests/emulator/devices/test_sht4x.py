"""The SHT4x. BE EF 92 is the datasheet's CRC example; the rest follows its formulas and tables."""

from contextlib import suppress

import pytest
from helpers import rules
from replays import replayed

from i2clab import (
    SHT31,
    Bus,
    CircuitPythonI2C,
    NackError,
    SHT4x,
    check_capture,
    emulate,
    save_capture,
)
from i2clab.captures.diagnosis.summary import matches
from i2clab.protocols.signatures import AddressTraffic

SAMPLE = bytes.fromhex("BEEF92 BEEF92")
SHARE = 0xBEEF / 65535


def bench():
    return Bus(SHT4x(temperature=-45 + 175 * SHARE, humidity=-6 + 125 * SHARE))


def read(bus):
    try:
        return bus.read(0x44, 6)
    except NackError:
        return None


@pytest.mark.parametrize(
    ("code", "too_short", "longest"),
    [
        (0xFD, 0.0065, 0.0083),
        (0xF6, 0.0033, 0.0045),
        (0xE0, 0.001, 0.0016),
        *((code, 1.0, 1.1) for code in (0x39, 0x2F, 0x1E)),
        *((code, 0.1, 0.11) for code in (0x32, 0x24, 0x15)),
    ],
)
def test_a_sample_comes_after_its_time_and_only_once(code, too_short, longest):
    (bus := bench()).write(0x44, [code])
    bus.advance(too_short)
    assert (read(bus), bus.devices[0].heater) == (None, too_short >= 0.1)
    bus.advance(longest - too_short)
    assert (read(bus), read(bus), bus.devices[0].heater) == (SAMPLE, None, False)


@pytest.mark.parametrize(("address", "code"), [(0x44, 0x94), (0x00, 0x06)])
def test_either_reset_aborts_the_heater(address, code):
    """4.8 and Table 5."""
    (bus := Bus(chip := SHT4x())).write(0x44, b"\x39")
    bus.write(address, [code])
    with pytest.raises(NackError):
        bus.write(0x44, b"\xfd")
    assert not chip.heater
    bus.advance(2)
    assert (read(bus), rules(bus)) == (None, [])


def test_another_command_does_not():
    (bus := Bus(chip := SHT4x())).write(0x44, b"\x39")
    with pytest.raises(NackError):
        bus.write(0x44, b"\xfd")
    assert (chip.heater, rules(bus)) == (True, ["sht4x.still-measuring"])


def test_an_sht3x_driver_is_refused():
    with pytest.raises(NackError):
        (bus := bench()).write(0x44, b"\x2c\x06")
    assert rules(bus) == ["sht4x.unknown-command"]


@pytest.mark.parametrize(
    ("celsius", "pulses", "period", "found"),
    [
        (70, 1, 1.1, {"sht4x.heater-too-hot"}),
        (25, 20, 1.1, set()),
        (25, 100, 5, {"sht4x.heater-duty"}),
        (25, 100, 11, set()),
    ],
)
def test_the_heaters_limits(celsius, pulses, period, found):
    """4.9."""
    bus = Bus(SHT4x(temperature=celsius))
    for _ in range(pulses):
        bus.write(0x44, b"\x39")
        bus.advance(period)
    assert set(rules(bus)) == found


@pytest.mark.parametrize("pause", [0.0006, 0.001])
def test_a_reset_and_the_start_up_take_a_millisecond(pause):
    (bus := Bus(chip := SHT4x())).write(0x44, b"\x94")
    for _ in range(2):
        bus.advance(pause)
        bus.write(0x44, b"\x89")
        chip.reset()
    assert rules(bus) == (["sht4x.no-wait", "sht4x.too-soon"] if pause < 0.001 else [])


@pytest.mark.parametrize(
    ("lines", "found"),
    [
        (["S 44R- P", "S 44R+ BE+ EF+ 92+ 00+ 00+ 81- P"], []),
        (["S 44W- P", "S 44W+ FD+ P"], []),
        (["S 44W+ FD- P"], ["sht4x.still-measuring"]),
        (["S 44R+ BE+ EF+ 93- P"], ["model.mismatch"]),
        (["S 44R+ BE+ EF+ 92- P", "S 44W+ FD- P"], ["model.mismatch"]),
    ],
)
def test_what_a_real_chip_may_do_after_a_command(lines, found, tmp_path):
    assert replayed(tmp_path, "sht4x", "S 44W+ FD+ P", *lines) == found


@pytest.mark.parametrize(
    ("model", "command"), [(SHT4x, "FD"), (SHT4x, "E0"), (SHT4x, "24"), (SHT31, "2400")]
)
def test_it_is_told_from_an_sht31_though_their_codes_begin_alike(model, command):
    (bus := Bus(model())).write(0x44, bytes.fromhex(command))
    bus.advance(0.11)
    read(bus)
    found = matches(AddressTraffic(0x44, bus.transfers, False))
    assert [match.name for match in found if match.name.startswith("sht")] == [model.name]


def test_adafruits_driver():
    driver = pytest.importorskip("adafruit_sht4x")
    with emulate(bus := Bus(SHT4x(temperature=21.4, humidity=63))):
        sensor = driver.SHT4x(CircuitPythonI2C(bus))
        assert sensor.serial_number
        for sensor.mode in driver.Mode.string:
            assert sensor.measurements == pytest.approx((21.4, 63), abs=0.002)
    assert rules(bus) == []


@pytest.mark.parametrize(("write", "found"), [(b"", []), (b"\xfd", ["sht4x.still-measuring"])])
def test_in_a_capture_it_is_still_busy_after_a_write(tmp_path, write, found):
    bus = Bus(SHT4x())
    bus.write(0x44, b"\xfd")
    with suppress(NackError):
        bus.write(0x44, write)
    with pytest.raises(NackError):
        bus.read(0x44, 6)
    bus.advance(0.01)
    bus.read(0x44, 6)
    save_capture(bus, path := tmp_path / "poll.vcd")
    rules_found = [finding.rule for finding in check_capture(path, "sht4x")]
    assert [rule for rule in rules_found if not rule.startswith("bus.")] == found
