"""A capture in which a transfer stands still for longer than the chip's 30 ms."""

import pytest
from helpers import rules
from waves import levels, samples, write_sr

from i2clab import check_capture

STEPS_IN_A_MILLISECOND = 34
TIMED_OUT = ["tmp102.interface-timeout"]
SET_LIMIT = "S 48W+ 03+ 40+ 00+ P"


def found(folder, line, pulses, milliseconds, after=()):
    """The findings, where SCL stays low after so many clock ``pulses`` of ``line``."""
    steps = levels(line)
    falls = [n for n in range(1, len(steps)) if steps[n - 1][0] and not steps[n][0]]
    at = falls[pulses]
    steps[at:at] = [steps[at]] * milliseconds * STEPS_IN_A_MILLISECOND
    steps = levels(SET_LIMIT) + steps + (levels(*after) if after else [])
    path = write_sr(folder / "a.sr", samples(steps), rate="100 kHz")
    return [rule for rule in rules(check_capture(path, "tmp102")) if not rule.startswith("bus.")]


@pytest.mark.parametrize(
    ("line", "pulses"),
    [
        ("S 48W+ 03+ 50- P", 18),
        ("S 48W+ 03+ 50- P", 21),
        ("S 48R+ FF+ FF- P", 9),
        ("S 48R+ 4F+ FF- P", 13),
    ],
)
def test_a_chip_that_has_left_the_transfer_is_no_mismatch(tmp_path, line, pulses):
    still_set = ["S 48W+ 03+ Sr 48R+ 40+ 00- P"]
    assert found(tmp_path, line, pulses, 40, still_set) == TIMED_OUT
    assert "model.mismatch" in found(tmp_path, line, pulses, 20, still_set)


def test_a_chip_that_has_put_up_with_the_pause_is_followed(tmp_path):
    now_set = ["S 48W+ 03+ Sr 48R+ 50+ 00- P"]
    assert found(tmp_path, "S 48W+ 03+ 50+ 00+ P", 18, 40, now_set) == TIMED_OUT
    assert found(tmp_path, "S 48W+ 03+ 50+ 00+ P", 18, 20, now_set) == []


def test_a_pause_before_a_repeated_start_counts(tmp_path):
    assert found(tmp_path, "S 48W+ 03+ Sr 48R+ 40+ 00- P", 18, 40) == TIMED_OUT
