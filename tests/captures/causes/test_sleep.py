"""Chips that refuse because they sleep, or because they are still measuring."""

import pytest
from helpers import rules
from waves import capture, levels, samples, write_sr

from i2clab import check_capture

POWER_DOWN = "S 62W+ 36+ E0+ P"
IDLE_30_MS = [(1, 1)] * 1000


def retries(folder, first, refused, times=4):
    steps = levels(first) + (IDLE_30_MS + levels(refused)) * times
    return write_sr(folder / "a.sr", samples(steps), rate="100 kHz")


@pytest.mark.parametrize(
    ("command", "spec", "cure"),
    [
        (POWER_DOWN, "scd41", "WAKE_UP"),
        ("S 5AW+ FF+ E8+ P", "mlx90614", "SDA"),
        ("S 38W+ A5+ 03+ P", "ft6236", "RSTN"),
    ],
)
def test_a_chip_that_is_powered_down_and_never_woken(tmp_path, command, spec, cure):
    path = retries(tmp_path, command, command[:5] + "- P")
    (finding,) = check_capture(path)
    assert finding.rule == "bus.asleep"
    assert cure in finding.message
    (own_rule,) = set(rules(check_capture(path, spec))) - {"bus.too-slow"}
    assert own_rule in (f"{spec}.asleep", f"{spec}.hibernating")


def test_the_refusals_while_it_wakes_are_no_finding(tmp_path):
    assert check_capture(retries(tmp_path, POWER_DOWN, "S 62W- P", times=2)) == []


def test_it_may_have_been_powered_down_before_the_capture(tmp_path):
    (finding,) = check_capture(retries(tmp_path, "S 62W- P", "S 62W- P"), "scd41")
    assert "if it was powered down earlier, it needs WAKE_UP" in finding.message


def test_an_scd41_that_still_measures_gets_only_that_said_of_it(tmp_path):
    path = capture(tmp_path, "S 62W+ 36+ F6- P", "S 62W+ 36+ 46- P", "S 62W+ 21+ B1- P")
    ((rule, message),) = {(f.rule, f.message) for f in check_capture(path, "scd41")}
    assert rule == "scd41.not-idle"
    assert "still in periodic mode from before the capture" in message


def test_an_sht31_refuses_a_reset_in_periodic_mode(tmp_path):
    reset = "S 44W+ 30+ A2- P"
    path = retries(tmp_path, "S 44W+ 21+ 30+ P", reset, times=1)
    assert rules(check_capture(path, "sht31")) == ["sht31.no-break"]
    (finding,) = check_capture(capture(tmp_path, reset), "sht31")
    assert "periodic mode from before the capture" in finding.message
