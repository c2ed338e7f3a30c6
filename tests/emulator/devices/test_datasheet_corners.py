"""Corners where a model once differed from its datasheet."""

import pytest

from i2clab import CAT9532, DS3231, NCP5623, PCA9685, Bus, device


def rules(bus):
    return [finding.rule for finding in bus.findings]


def test_a_pca9685_burst_that_sets_auto_increment_goes_on_to_mode2():
    bus = Bus(chip := PCA9685(0x40))
    bus.write(0x40, [0x00, 0x20, 0x14])
    assert (chip["MODE1"], chip["MODE2"], rules(bus)) == (0x20, 0x14, [])


def test_a_pca9685_read_after_setting_auto_increment_begins_at_mode1():
    assert Bus(PCA9685(0x40)).write_read(0x40, [0, 0x31], 3) == b"\x31\x04\xe2"


@pytest.mark.parametrize(("supply", "answers"), [(2.5, True), (3.3, False)])
def test_the_cat9532s_reset_threshold_follows_its_supply(supply, answers):
    bus = Bus(chip := CAT9532(0x60))
    chip.set_pin("VCC", supply)
    chip.set_pin("RESET", 0.0)
    bus.advance(1e-3)
    chip.set_pin("RESET", 1.8)
    bus.start()
    assert bus.send(0xC0) is answers


@pytest.mark.parametrize(
    ("volts", "found"), [(5.5, []), (6.0, ["ncp5623.supply"]), (9.0, ["ncp5623.overvoltage"])]
)
def test_an_ncp5623_over_its_supply_limits(volts, found):
    bus = Bus(chip := NCP5623())
    chip.set_pin("VBAT", volts)
    assert rules(bus) == found
    assert rules(Bus(NCP5623(vbat=volts))) == found


@pytest.mark.parametrize("mask", range(16))
def test_only_the_ds3231_alarm_masks_of_table_2_pass(mask):
    bus = Bus(DS3231())
    bus.write(0x68, [7, *(0x01 | 0x80 * (mask >> bit & 1) for bit in range(4))])
    assert rules(bus) == []
    bus.write(0x68, [0x0E, 0x05])
    listed = mask in (0b1111, 0b1110, 0b1100, 0b1000, 0b0000)
    assert rules(bus) == ([] if listed else ["ds3231.alarm-mask"])


@pytest.mark.parametrize(
    ("name", "pin", "limit"),
    [("cat9532", "VCC", 7), ("cat3649", "VIN", 6), ("cat4026", "VDD", 7), ("ncp5623", "VBAT", 7)],
)
def test_a_supply_above_its_absolute_maximum_is_an_error(name, pin, limit):
    def errors(bus):
        bus.advance(1)
        return [finding.rule for finding in bus.findings if finding.severity == "error"]

    bus = Bus(chip := device(name))
    chip.set_pin(pin, float(limit))
    assert errors(bus) == []
    chip.set_pin(pin, limit + 0.1)
    assert errors(bus) == [f"{name}.overvoltage"]
    assert errors(Bus(device(f"{name},{pin}=12"))) == [f"{name}.overvoltage"]
