import pytest
from helpers import rules

from i2clab import CAT4026, PWM, Bus


def enabled(**options):
    chip = CAT4026(**options)
    bus = Bus(chip)
    chip.set_pin("PWM", True)
    bus.advance(0.001)
    return chip, bus


def low_for(chip, bus, seconds):
    chip.set_pin("PWM", False)
    bus.advance(seconds)
    chip.set_pin("PWM", True)
    bus.advance(0.001)


def flags(chip):
    return chip.get_pin("FLT-OCA"), chip.get_pin("FLT-SCA")


@pytest.mark.parametrize(
    ("rset", "anlg", "current"),
    [(10, 3.3, 100), (10, 5.0, 100), (10, 3.0, 100), (10, 0.6, 20), (20, 2.4, 40), (10, None, 0)],
)
def test_current_from_rset_and_anlg(rset, anlg, current):
    chip, bus = enabled(rset=rset)
    chip.set_pin("ANLG", anlg)
    assert chip.currents_ma == pytest.approx([current] * 6)
    assert not bus.findings


@pytest.mark.parametrize("duty", [0.001, 0.5, 1])
def test_pwm_at_300_hz_down_to_a_thousandth(duty):
    chip, bus = enabled()
    chip.set_pin("PWM", PWM(300, duty))
    bus.advance(3600)
    assert chip.currents_ma == pytest.approx([100 * duty] * 6)
    assert not bus.findings


def test_unused_channels():
    assert enabled(channels=4)[0].currents_ma == [100] * 4 + [0] * 2


def test_pwm_thresholds():
    chip = CAT4026()
    seen = [(chip.set_pin("PWM", v), chip.state)[1] for v in (1.1, 1.2, 1.1, 0.99)]
    assert seen == ["shutdown", "on", "on", "disabled"]


def test_disable_and_shutdown_table_4():
    chip, bus = enabled()

    def readings():
        return (
            chip.state,
            chip.supply_ma,
            chip.currents_ma[0],
            chip.get_pin("VA"),
            chip.get_pin("VC"),
        )

    assert readings() == ("on", 16, 100, 1.8, 1.8)
    chip.set_pin("PWM", False)
    bus.advance(0.0249)
    assert readings() == ("disabled", 1.5, 0, 1.8, 1.8)
    bus.advance(0.0001)
    assert readings() == ("shutdown", 0.05, 0, 0, 0)


@pytest.mark.parametrize(("vcs", "ifb"), [(4.5, 0), (4.1, 0), (3.6, 0.5), (3.1, 1), (2.0, 1)])
def test_ifb_and_vc_follow_vcs(vcs, ifb):
    chip, _ = enabled()
    chip.set_pin("VCS", vcs)
    assert (chip.ifb_ma, chip.get_pin("VC")) == pytest.approx((ifb, vcs / 2))


def test_an_open_string_latches_and_is_dropped_until_shutdown():
    chip, bus = enabled()
    chip.open_strings = [3]
    assert (flags(chip), chip.ifb_ma) == ((True, True), 1)
    bus.advance(1e-6)
    assert (flags(chip), chip.ifb_ma) == ((False, True), pytest.approx(0.5))
    chip.open_strings = []
    low_for(chip, bus, 0.019)
    assert (flags(chip), chip.currents_ma) == ((False, True), [100, 100, 0, 100, 100, 100])
    low_for(chip, bus, 0.051)
    assert (flags(chip), chip.currents_ma) == ((True, True), [100] * 6)


def test_an_open_string_at_power_up_and_a_power_cycle():
    chip, bus = enabled(open_strings="1")
    assert flags(chip) == (False, True)
    chip.open_strings = []
    chip.set_pin("VDD", 0.0)
    chip.set_pin("VDD", 5.0)
    bus.advance(0.001)
    assert (flags(chip), chip.currents_ma) == ((True, True), [100] * 6)


@pytest.mark.parametrize(("volts", "flag"), [(1.0, True), (1.01, False)])
def test_the_oca_threshold(volts, flag):
    chip, bus = enabled()
    chip.set_pin("OCA", volts)
    chip.set_pin("OCA", 0.5)
    bus.advance(1e-6)
    assert chip.get_pin("FLT-OCA") == flag


def test_a_shorted_string_is_flagged_after_35_us_and_does_not_latch():
    chip, bus = enabled()
    chip.shorted_strings = [2]
    seen = [(bus.advance(step), flags(chip)[1])[1] for step in (34e-6, 1e-6)]
    assert (seen, chip.currents_ma) == ([True, False], [100] * 6)
    chip.shorted_strings = []
    assert flags(chip) == (True, True)


def test_the_sca_hysteresis():
    chip, bus = enabled()
    seen = []
    for chip.sca_current in ("1.2mA", "1.3mA", "0.41mA", "0.39mA", "1.2mA"):
        bus.advance(0.001)
        seen.append(flags(chip)[1])
    assert seen == [True, False, False, True, True]


def test_thermal_shutdown():
    chip, _ = enabled()
    seen = []
    for chip.temperature in (150, 151, 131, 130):
        seen.append(chip.currents_ma[0])
    assert seen == [100, 0, 0, 100]


def lows(seconds):
    return lambda chip, bus: low_for(chip, bus, seconds)


def sets(pin, value):
    return lambda chip, bus: chip.set_pin(pin, value)


CASES = [
    ("shutdown-uncertain", lows(0.020), lows(0.0199)),
    ("shutdown-uncertain", lows(0.0499), lows(0.050)),
    ("pwm-too-short", sets("PWM", PWM(300, 0.0009)), sets("PWM", PWM(300, 0.001))),
    ("anlg-too-high", sets("ANLG", 5.4), sets("ANLG", 5.25)),
    ("supply-range", sets("VDD", 3.3), sets("VDD", 4.5)),
    ("overvoltage", sets("VDD", 7.1), sets("VDD", 5.5)),
]


@pytest.mark.parametrize(("rule", "bad", "good"), CASES, ids=[case[0] for case in CASES])
def test_each_rule_fires_and_stays_quiet(rule, bad, good):
    for act, expected in ((bad, [f"cat4026.{rule}"]), (good, [])):
        chip, bus = enabled()
        act(chip, bus)
        assert rules(bus) == expected


def test_every_rule_has_a_case():
    assert {rule.id for rule in CAT4026().rules()} == {f"cat4026.{case[0]}" for case in CASES}
