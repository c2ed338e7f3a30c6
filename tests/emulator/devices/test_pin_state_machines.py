"""The pin-driven chips against a few lines written straight from their datasheets."""

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from machines import QUICK

from i2clab import CAT3649, CAT4026, Bus

waits = st.sampled_from([1e-6, 50e-6, 0.003, 0.011, 0.06])


class Cat3649(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.chip = CAT3649()
        self.bus = Bus(self.chip)
        self.low_since = {"ADIM": -(10**12), "PWM": None}
        self.pulses, self.volts = 0, 3.6

    def off(self):
        lows = [self.bus.now_ns - since for since in self.low_since.values() if since is not None]
        return self.volts < 2 or any(low >= 20_000_000 for low in lows)

    @rule(pin=st.sampled_from(["ADIM", "ADIM", "PWM"]), wait=waits)
    def toggle(self, pin, wait):
        rising = self.low_since[pin] is not None
        self.pulses = 0 if self.off() else self.pulses + (rising and pin == "ADIM")
        self.low_since[pin] = None if rising else self.bus.now_ns
        self.chip.set_pin(pin, rising)
        self.bus.advance(wait)

    @rule(volts=st.sampled_from([0.0, 1.9, 2.7, 3.0, 3.6, 5.5]))
    def supply(self, volts):
        self.pulses *= not self.off()
        self.volts = volts
        self.chip.set_pin("VIN", volts)

    @rule()
    def reset(self):
        self.chip.reset()
        self.pulses = 0
        self.low_since = {p: t if t is None else -(10**12) for p, t in self.low_since.items()}

    @invariant()
    def the_current_is_that_of_the_pulses_since_waking(self):
        chip = self.chip
        assert chip.shut_down == self.off()
        assert chip.set_current_ma == (0 if self.off() else 25 * (32 - self.pulses % 32) / 32)
        assert all(0 <= current <= chip.set_current_ma for current in chip.currents_ma)
        assert self.off() or 3.4 - 1e-6 <= chip.get_pin("VOUT") <= 6


class Cat4026(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.chip = CAT4026()
        self.bus = Bus(self.chip)
        self.low_since, self.dropped = -(10**12), set()

    def off(self):
        return self.low_since is not None and self.bus.now_ns - self.low_since >= 25_000_000

    def settle(self, wait):
        if self.low_since is None:
            self.dropped |= set(self.chip.open_strings)
        self.bus.advance(wait)
        self.dropped = set() if self.off() else self.dropped

    @rule(wait=waits)
    def toggle(self, wait):
        self.low_since = self.bus.now_ns if self.low_since is None else None
        self.chip.set_pin("PWM", self.low_since is None)
        self.settle(wait)

    @rule(strings=st.sets(st.integers(1, 6), max_size=2), wait=waits)
    def break_strings(self, strings, wait):
        self.chip.open_strings = strings
        self.settle(wait)

    @rule(volts=st.floats(0, 5))
    def dim(self, volts):
        self.chip.set_pin("ANLG", volts)

    @invariant()
    def the_flag_latches_and_dropped_strings_stay_dark(self):
        chip = self.chip
        assert chip.get_pin("FLT-OCA") == (not self.dropped)
        assert chip.shut_down == self.off()
        assert all(chip.currents_ma[string - 1] == 0 for string in self.dropped)
        assert chip.peak_ma == pytest.approx(100 * min(chip.get_pin("ANLG") / 3, 1))
        assert max(chip.currents_ma) <= (0.0 if self.off() else chip.peak_ma)


TestCat3649, TestCat4026 = Cat3649.TestCase, Cat4026.TestCase
TestCat3649.settings = TestCat4026.settings = QUICK
