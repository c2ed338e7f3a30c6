"""The start-up time and the interface's time-out, which any chip can declare."""

import pytest

from i2clab import Bus, Option, Register, RegisterDevice, Rule, WireBus, check_capture, save_capture
from i2clab.fuzz.faults import Fault


class Slow(RegisterDevice):
    addresses = (0x20,)
    registers = (Register("A", 0), Register("B", 1, reset=0x5A))
    start_up_time = 0.030
    interface_timeout = 0.025


def rules(bus):
    return [finding.rule for finding in bus.findings]


def test_a_new_chip_has_had_its_power_for_long():
    bus = Bus(Slow())
    bus.write(0x20, [0, 1])
    assert rules(bus) == []


@pytest.mark.parametrize(("wait", "expected"), [(0, 1), (0.029, 1), (0.030, 0)])
def test_use_after_a_power_cycle_warns_once_and_still_works(wait, expected):
    bus = Bus(chip := Slow())
    chip.reset()
    bus.advance(wait)
    bus.write(0x20, [0, 7])
    assert bus.write_read(0x20, [0], 1) == b"\x07"
    assert [(f.rule, f.severity) for f in bus.findings] == [("slow.too-soon", "warning")] * expected


def test_the_driver_cannot_know_of_the_fuzzers_reset():
    bus = Bus(chip := Slow())
    bus.write(0x20, [0, 7])
    bus.inject(Fault.parse("reset@0.0"))
    bus.write(0x20, [1, 1])
    assert (chip["A"], rules(bus)) == (0, [])


def test_a_capture_does_not_show_when_the_power_came(tmp_path):
    bus = Bus(Slow())
    bus.write(0x20, [0, 7])
    save_capture(bus, tmp_path / "a.vcd")
    assert check_capture(tmp_path / "a.vcd", Slow(), from_power_on=True) == []


@pytest.mark.parametrize("kind", [Bus, WireBus])
@pytest.mark.parametrize(("pause", "acked"), [(0.024, True), (0.026, False)])
def test_a_pause_between_bytes(kind, pause, acked):
    bus = kind(Slow())
    bus.start()
    bus.send(0x40)
    bus.advance(pause)
    assert bus.send(1) is acked
    bus.stop()
    assert rules(bus) == ([] if acked else ["slow.interface-timeout"])
    assert bus.write_read(0x20, [1], 1) == b"\x5a"


@pytest.mark.parametrize("kind", [Bus, WireBus])
def test_a_chip_that_timed_out_lets_go_of_sda(kind):
    bus = kind(Slow())
    bus.start()
    bus.send(0x41)
    assert bus.receive(True) == 0
    bus.advance(0.026)
    assert bus.receive(False) == 0xFF


@pytest.mark.parametrize("kind", [Bus, WireBus])
def test_a_slow_clock_that_keeps_moving_is_no_pause(kind):
    bus = kind(Slow(), speed=100)
    assert bus.write_read(0x20, [0], 2) == b"\x00\x5a"
    assert rules(bus) == []


@pytest.mark.parametrize("kind", [Bus, WireBus])
def test_a_pause_before_the_stop(kind):
    bus = kind(Slow())
    bus.start()
    bus.send(0x40)
    bus.advance(0.026)
    bus.stop()
    assert rules(bus) == ["slow.interface-timeout"]


def test_only_a_chip_that_declares_them_lists_the_rules():
    class Plain(RegisterDevice):
        registers = (Register("A", 0),)

    assert {"slow.too-soon", "slow.interface-timeout"} <= {rule.id for rule in Slow().rules()}
    assert not [rule for rule in Plain(0x20).rules() if "soon" in rule.id or "time" in rule.id]


def test_a_chips_own_members_of_these_names_stay_its_own():
    class Fan(RegisterDevice):
        registers = (Register("A", 0),)
        TOO_SOON = Rule("too-soon", "error", "The speed is read before it has settled.")
        min_speed = Option(300, "the least rpm", low=0, high=1000)

    bus = Bus(fan := Fan(0x20))
    bus.write(0x20, [0, 1])
    assert "fan.too-soon" in [rule.id for rule in fan.rules()] and not bus.findings
