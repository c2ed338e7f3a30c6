"""A fixed wait between a conversion's typical and longest times, which are the datasheets'."""

from typing import NamedTuple

import pytest
from helpers import rules

from i2clab import Bus, check_capture, device, read_capture, save_capture


class Shot(NamedTuple):
    spec: str
    start: str
    result: int
    flags: int
    typical: float
    longest: float
    ready_pin: tuple[str, ...] = ()


SHOTS = [
    Shot("ads1115", "01 C1 83", 0, 1, 1 / 128, 1.1 / 128, ("02 00 00", "03 80 00")),
    Shot("ads1115", "01 C1 03", 0, 1, 1 / 8, 1.1 / 8),
    Shot("tmp102", "01 E1 A0", 0, 1, 0.010, 0.015),
    Shot("tmp117", "01 0C 00", 0, 1, 0.0155, 0.0175),
    Shot("ina219", "00 38 79", 1, 2, 0.0681, 0.0749),
    Shot("ina226", "00 41 39", 1, 6, 0.008244, 0.009068, ("06 04 00",)),
    Shot("ina3221", "00 41 39", 1, 0x0F, 0.008244, 0.009068),
]
each_shot = pytest.mark.parametrize("shot", SHOTS, ids=lambda shot: shot.spec)


def found(folder, shot, wait, polls=False, first=()):
    """The rules that are broken, which must be the same live and in the recording."""
    chip = device(shot.spec)
    bus = Bus(chip, speed=400_000)
    for write in (*first, shot.start):
        bus.write(chip.address, bytes.fromhex(write))
    bus.advance(wait)
    if polls:
        bus.write_read(chip.address, [shot.flags], 2)
    bus.write_read(chip.address, [shot.result], 2)
    save_capture(bus, folder / "run.vcd")
    assert rules(check_capture(folder / "run.vcd", shot.spec)) == rules(bus)
    return rules(bus)


@each_shot
def test_a_wait_that_suits_only_a_typical_chip_is_reported(tmp_path, shot):
    assert found(tmp_path, shot, 1.02 * shot.typical) == [f"{shot.spec}.marginal-read"]


@each_shot
def test_the_longest_time_is_enough(tmp_path, shot):
    assert found(tmp_path, shot, shot.longest) == []


@each_shot
def test_a_driver_that_polls_may_come_as_soon_as_the_chip_is_done(tmp_path, shot):
    assert found(tmp_path, shot, 1.02 * shot.typical, polls=True) == []


@pytest.mark.parametrize(
    "shot",
    [SHOTS[0]._replace(start="01 C1 80"), SHOTS[3]._replace(start="01 0C 04"), SHOTS[5]],
    ids=lambda shot: shot.spec,
)
def test_so_may_one_that_can_watch_the_ready_pin(tmp_path, shot):
    assert found(tmp_path, shot, 1.02 * shot.typical, first=shot.ready_pin) == []


def test_decode_doubts_the_channel_of_a_marginal_read(tmp_path):
    found(tmp_path, SHOTS[0], 0.008)
    *_, read = read_capture(tmp_path / "run.vcd", "ads1115")
    assert str(read.meaning[-1]) == "AIN0 = 0 V, unless it is still the last result"


def test_a_change_of_channel_in_continuous_mode_needs_two_conversions_in_a_capture_too(tmp_path):
    def channels_in_turn(wait):
        bus = Bus(device("ads1115"))
        for config in ("C0 E3", "D0 E3") * 4:
            bus.write(0x48, bytes.fromhex("01 " + config))
            bus.advance(wait)
            bus.write_read(0x48, [0], 2)
        save_capture(bus, tmp_path / "run.vcd")
        return set(rules(bus)), set(rules(check_capture(tmp_path / "run.vcd", "ads1115")))

    assert channels_in_turn(0.001) == ({"ads1115.early-read"},) * 2
    assert channels_in_turn(2 / 860) == (set(), set())
