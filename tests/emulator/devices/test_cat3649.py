import math

import pytest
from helpers import rules

from i2clab import CAT3649, PWM, Bus

TABLE_6 = """25.0 24.2 23.4 22.6 21.8 21.0 20.2 19.4 18.6 17.8 17.0 16.2 15.3 14.6 13.8 13.0 12.3
11.5 10.7 9.9 9.1 8.3 7.5 6.7 5.9 5.1 4.3 3.6 2.7 2.0 1.2 0.4 25"""


def enabled(**options):
    chip = CAT3649(**options)
    bus = Bus(chip)
    chip.set_pin("ADIM", True)
    bus.advance(0.001)
    return chip, bus


def pulse(chip, bus, low=10e-6, high=10e-6, count=1, pin="ADIM"):
    for _ in range(count):
        chip.set_pin(pin, False)
        bus.advance(low)
        chip.set_pin(pin, True)
        bus.advance(high)


def test_it_is_dark_until_adim_rises_then_at_full_scale():
    assert CAT3649().currents_ma == [0] * 6
    chip, bus = enabled()
    assert (chip.currents_ma, chip.level, chip.mode) == ([25] * 6, 0, 1)
    assert not bus.findings


@pytest.mark.parametrize(("count", "printed"), list(enumerate(map(float, TABLE_6.split()))))
def test_equation_1_and_table_6(count, printed):
    for curve, expected in (("equation", 25 * (32 - count % 32) / 32), ("table", printed)):
        chip, bus = enabled(curve=curve)
        pulse(chip, bus, count=count)
        assert chip.currents_ma == pytest.approx([expected] * 6)
        assert not bus.findings


@pytest.mark.parametrize(("low", "high", "level"), [(199e-9, 1e-6, 0), (200e-9, 200e-9, 4)])
def test_pulses_under_200_ns_are_filtered(low, high, level):
    chip, bus = enabled()
    pulse(chip, bus, low, high, 4)
    assert chip.level == level


def test_a_short_high_joins_two_lows():
    chip, bus = enabled()
    pulse(chip, bus, high=100e-9)
    pulse(chip, bus)
    assert chip.level == 1


@pytest.mark.parametrize("pin", ["ADIM", "PWM"])
def test_either_pin_shuts_it_down_and_the_level_is_lost(pin):
    chip, bus = enabled()
    pulse(chip, bus, count=8)
    chip.set_pin(pin, False)
    bus.advance(0.0199)
    assert (chip.shut_down, chip.level) == (False, 8)
    assert chip.currents_ma[0] == (18.75 if pin == "ADIM" else 0)
    bus.advance(0.0001)
    assert (chip.shut_down, chip.currents_ma, chip.get_pin("VOUT")) == (True, [0] * 6, 0)
    bus.advance(0.01)
    chip.set_pin(pin, True)
    assert chip.currents_ma == [25] * 6
    assert not bus.findings


def test_a_low_on_pwm_means_nothing_while_adim_holds_it_off():
    chip = CAT3649()
    bus = Bus(chip)
    pulse(chip, bus, 0.02, pin="PWM")
    assert not bus.findings


def test_floating_pins_are_pulled_down():
    chip, _ = enabled()
    chip.set_pin("PWM", None)
    assert chip.currents_ma == [0] * 6


def test_logic_levels_table_4():
    chip = CAT3649()
    seen = [(chip.set_pin("ADIM", v), chip.get_pin("ADIM"))[1] for v in (1.2, 1.3, 0.5, 0.4)]
    assert seen == [False, True, True, False]


@pytest.mark.parametrize(("frequency", "duty"), [(100, 0.3), (200_000, 0.3), (100_000, 0.01)])
def test_pwm_scales_the_level_and_costs_nothing_per_edge(frequency, duty):
    chip, bus = enabled()
    pulse(chip, bus, count=16)
    chip.set_pin("PWM", PWM(frequency, duty))
    bus.advance(86_400)
    assert chip.currents_ma == pytest.approx([12.5 * duty] * 6)
    assert not bus.findings


def test_pwm_made_edge_by_edge_gives_the_same_mean():
    chip, bus = enabled()
    pulse(chip, bus, 0.7e-3, 0.3e-3, 4, "PWM")
    assert chip.currents_ma[0] == pytest.approx(7.5)
    bus.advance(0.002)
    assert chip.currents_ma[0] == 25


def test_a_wave_on_adim_is_counted():
    chip, bus = enabled()
    chip.set_pin("ADIM", PWM(1e6, 0.5))
    bus.advance(1 + 5.2e-6)
    chip.set_pin("ADIM", True)
    assert chip.level == 1_000_005 % 32


def test_equation_5_power_up_time():
    chip, bus = enabled(cpwm="47nF")
    assert chip.power_up_time == pytest.approx(0.015, abs=0.001)
    bus.advance(0.006)
    assert 10 < chip.currents_ma[0] < 15 and not chip.settled
    bus.advance(0.008)
    assert chip.currents_ma[0] == pytest.approx(25) and chip.settled
    assert chip.get_pin("CPWM") == pytest.approx(0.6)


def test_the_filter_has_the_time_constant_of_150_k_and_cpwm():
    chip, bus = enabled(cpwm="47nF")
    chip.set_pin("PWM", PWM(1000, 0.1))
    bus.advance(1)
    chip.set_pin("PWM", PWM(1000, 0.5))
    bus.advance(150e3 * 47e-9)
    assert chip.currents_ma[0] == pytest.approx(25 * (0.5 - 0.4 / math.e))


def test_the_settling_time_table_3():
    chip, bus = enabled()
    pulse(chip, bus, high=39e-6)
    assert not chip.settled
    bus.advance(1e-6)
    assert chip.settled


def modes(chip, *volts):
    return [(chip.set_pin("VIN", v), chip.mode)[1] for v in volts]


def test_the_pump_steps_up_as_the_battery_falls():
    """Table 4 names a VIN for each mode: 3.6, 3.0, 2.8 and 2.6 V."""
    chip, bus = enabled(vf=3.15)
    assert modes(chip, 3.6, 3.0, 2.8, 2.6) == [1, 1.33, 1.5, 2]
    assert chip.get_pin("VOUT") == pytest.approx(2 * 2.6 - 10 * 0.150)
    assert chip.currents_ma == [25] * 6
    assert not bus.findings


def test_it_returns_only_to_1x_and_with_300_mv_of_hysteresis():
    leave = 3.3 + 0.100 + 0.8 * 0.150
    volts = (leave + 0.01, leave - 0.01, leave + 0.29, leave + 0.31, 2.9, 3.4)
    assert modes(enabled()[0], *volts) == [1, 1.33, 1.33, 1, 1.5, 1.5]


def test_led_selection_a_lower_vf_stays_in_1x_for_200_mv_more():
    assert (
        modes(enabled(vf=3.5, vin=4.2)[0], 3.73, 3.71)
        == modes(enabled(vf=3.3)[0], 3.53, 3.51)
        == [1, 1.33]
    )


def test_over_6_v_the_mode_is_chosen_again():
    assert modes(enabled(vf=3.8)[0], 2.9, 3.7, 3.8) == [2, 2, 1.33]


def test_open_and_shorted_leds_drop_out_and_come_back():
    chip, _ = enabled()
    chip.open_leds, chip.shorted_leds = [2], "5+6"
    assert (chip.currents_ma, chip.mode) == ([25, 0, 25, 25, 0.005, 0.005], 1)
    chip.open_leds = chip.shorted_leds = []
    assert chip.currents_ma == [25] * 6


def test_undervoltage_shuts_it_down():
    chip, bus = enabled()
    pulse(chip, bus, count=3)
    assert modes(chip, 1.99, 3.6) == [None, 1]
    assert chip.level == 0


def test_thermal_shutdown_with_20_degrees_of_hysteresis():
    chip, bus = enabled()
    pulse(chip, bus, count=16)
    seen = []
    for chip.temperature in (150, 151, 131, 130):
        seen.append(chip.currents_ma[0])
    assert seen == [12.5, 0, 0, 12.5]


def lows(seconds, pin="ADIM"):
    return lambda chip, bus: pulse(chip, bus, seconds, pin=pin)


def sets(pin, value):
    return lambda chip, bus: chip.set_pin(pin, value)


def pulses_after_pwm_low_for(seconds):
    return lambda chip, bus: (
        chip.set_pin("PWM", 0),
        bus.advance(seconds),
        pulse(chip, bus, count=3),
    )


CASES = [
    ("adim-too-short", {}, lows(199e-9), lows(200e-9)),
    ("adim-slow", {}, lows(101e-6), lows(100e-6)),
    ("adim-too-long", {}, lows(2001e-6), lows(0.031)),
    ("shutdown-uncertain", {}, lows(0.0125), lows(0.030)),
    ("shutdown-uncertain", {}, lows(0.029, "PWM"), lows(0.0124, "PWM")),
    ("pulse-in-shutdown", {}, pulses_after_pwm_low_for(0.04), pulses_after_pwm_low_for(0.001)),
    ("pwm-frequency", {}, sets("PWM", PWM(250e3, 0.5)), sets("PWM", PWM(200e3, 0.5))),
    ("pwm-frequency", {}, sets("PWM", PWM(90, 0.5)), sets("PWM", PWM(100, 0.5))),
    ("pwm-too-short", {}, sets("PWM", PWM(100e3, 0.009)), sets("PWM", PWM(100e3, 0.01))),
    ("pwm-ripple", {"cpwm": "47n"}, sets("PWM", PWM(800, 0.5)), sets("PWM", PWM(1000, 0.5))),
    ("supply-range", {}, sets("VIN", 2.3), sets("VIN", 2.4)),
    ("overvoltage", {}, sets("VIN", 6.1), sets("VIN", 5.5)),
]


@pytest.mark.parametrize(("rule", "options", "bad", "good"), CASES, ids=[c[0] for c in CASES])
def test_each_rule_fires_and_stays_quiet(rule, options, bad, good):
    for act, expected in ((bad, [f"cat3649.{rule}"]), (good, [])):
        chip, bus = enabled(**options)
        act(chip, bus)
        assert rules(bus) == expected


def test_every_rule_has_a_case():
    assert {rule.id for rule in CAT3649().rules()} == {f"cat3649.{case[0]}" for case in CASES}


def test_equation_4_asks_for_42_nf_at_1_khz():
    chip, bus = enabled(cpwm="41nF")
    chip.set_pin("PWM", PWM(1000, 0.5))
    assert "raise CPWM to 42.44 nF" in bus.findings[0].message
