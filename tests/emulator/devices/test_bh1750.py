"""The BH1750: a count is 1 / 1.2 lx, times 69 / MTreg, and half of that in mode H2."""

import pytest
from helpers import rules
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from machines import QUICK

from i2clab import Bus, CircuitPythonI2C, emulate
from i2clab.emulator.devices.bh1750 import BH1750


def run(steps, lux=100):
    """Each step is an opcode, seconds to wait, or "read"."""
    bus, counts = Bus(BH1750(lux=lux), explain=True), []
    for step in steps:
        if step == "read":
            counts.append(int.from_bytes(bus.read(0x23, 2)))
        elif isinstance(step, float):
            bus.advance(step)
        else:
            bus.write(0x23, bytes([step]))
    return bus, counts


@pytest.mark.parametrize(
    ("steps", "counts", "found"),
    [
        ([0x20, 0.18, "read"], [120], []),
        ([0x21, 0.18, "read"], [240], []),
        ([0x13, 0.024, "read"], [120], []),
        ([0x44, 0x6A, 0x20, 0.2, "read", 0.16, "read"], [0, 240], ["early-read"]),
        ([0x10, 0.18, 0x10, "read"], [120], []),
        ([0x20, 0.18, 0x21, "read"], [120], ["early-read"]),
        ([0x01, 0x07, 0x20, "read", "read", 0.18, "read"], [0, 0, 120], []),
        ([0x20, 0.18, 0x07, "read", 0x01, 0x07, "read"], [120, 0], ["reset-powered-down"]),
        ([0x20, 0.12, "read", "read"], [120, 120], ["marginal-read"]),
        ([0x23, 0.016, "read"], [120], ["marginal-read"]),
        ([0x01, 0x07, 0x20, "read", 0.12, "read"], [0, 120], []),
        ([0x40, 0x20], [], ["mtreg-range"]),
        ([0x12], [], ["unknown-command"]),
    ],
)
def test_sequences(steps, counts, found):
    bus, got = run(steps)
    assert (got, rules(bus)) == (counts, [f"bh1750.{name}" for name in found])


def test_it_saturates():
    assert run([0x21, 0.18, "read"], lux=30_000)[1] == [0xFFFF]


def test_decode_knows_the_mode_and_mtreg():
    bus, _ = run([0x44, 0x6A, 0x21, 0.36, "read"])
    assert "100.0 lx" in str(bus.transfers[-1].meaning[-1])


@pytest.mark.parametrize(("counts", "result"), [(3, 0), (4, 4), (7, 4), (63, 60)])
def test_the_l_modes_round_down_to_steps_of_four(counts, result):
    """Figure 2."""
    assert run([0x23, 0.024, "read"], lux=counts / 1.2)[1] == [result]


def test_each_opcode_needs_its_stop():
    """Page 10."""
    bus = Bus(BH1750())
    for opcode in (0x01, 0x10):
        bus.start()
        assert bus.send(0x46) and bus.send(opcode)
    bus.stop()
    assert rules(bus) == ["bh1750.no-stop"]


@pytest.mark.parametrize(("low", "found"), [(5e-7, ["bh1750.short-reset"]), (1e-6, [])])
def test_a_reset_pulse_lasts_a_microsecond(low, found):
    (bus := Bus(chip := BH1750())).advance(1)
    chip.set_pin("DVI", False)
    bus.advance(low)
    chip.set_pin("DVI", True)
    assert rules(bus) == found


def test_the_light_is_a_quantity():
    """Page 12 works out 7.5 lx from 18 counts in mode H2."""
    bus, counts = run([0x21, 0.18, "read"], lux=7.5)
    [lux] = bus.transfers[-1].meaning[-1].quantities
    assert (counts, lux.name, str(lux)) == ([18], "lux", "7.5 lx")


def test_adafruits_driver():
    with emulate(bus := Bus(BH1750(0x5C, lux=321))):
        sensor = pytest.importorskip("adafruit_bh1750").BH1750(CircuitPythonI2C(bus), 0x5C)
        assert sensor.lux == pytest.approx(321, abs=0.5)
    assert rules(bus) == []


class Light(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.bus = Bus(BH1750(), speed=400_000)
        self.pulse_dvi()

    @rule()
    def pulse_dvi(self):
        for level in (False, True):
            self.bus.devices[0].set_pin("DVI", level)
        self.on, self.mode, self.count = False, 0, 0

    @rule(code=st.sampled_from([0x00, 0x01, 0x07, 0x10, 0x11, 0x20, 0x21]))
    def send(self, code):
        self.bus.write(0x23, bytes([code]))
        if code == 0x07:
            self.count *= not self.on
        else:
            self.on, self.mode = bool(code), self.mode if code == 0x01 else code

    @rule(fives=st.integers(0, 5000))
    def wait(self, fives):
        self.bus.devices[0].lux = 5 * fives
        self.bus.advance(0.24)
        if self.mode:
            self.count = 6 * fives << (self.mode & 1)
        if self.mode & 0x20:
            self.on, self.mode = False, 0

    @invariant()
    def a_read_gives_the_last_result(self):
        assert int.from_bytes(self.bus.read(0x23, 2)) == self.count


TestLight = Light.TestCase
TestLight.settings = QUICK
