"""The AHT20. By the datasheet's formulas, 50 % is 0x80000 and 25 °C is 0x60000."""

import pytest
from helpers import rules
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from machines import QUICK

from i2clab import Bus, CircuitPythonI2C, emulate
from i2clab.emulator.devices.aht20 import AHT20

MEASURE = b"\xac\x33\x00"


def remainder(data):
    """A polynomial division, which leaves 0 for data that ends with its CRC."""
    number = int.from_bytes(data) ^ 0xFF << 8 * len(data) - 8
    while number > 0xFF:
        number ^= 0x131 << number.bit_length() - 9
    return number


@pytest.mark.parametrize(("lead", "found"), [(b"", []), (b"\0", ["aht20.unknown-command"])])
def test_a_sample(lead, found):
    (bus := Bus(AHT20(temperature=25, humidity=50))).write(0x38, lead + MEASURE)
    assert bus.write_read(0x38, b"\x71", 1) == b"\x98"
    bus.advance(0.08)
    data = bus.read(0x38, 7)
    assert (data[:6].hex(), remainder(data), rules(bus)) == ("188000060000", 0, found)


def test_an_early_read_is_forgiven_if_it_was_a_poll():
    (bus := Bus(AHT20())).write(0x38, MEASURE)
    bus.read(0x38, 6)
    assert rules(bus) == ["aht20.early-read"]
    bus.advance(0.08)
    bus.read(0x38, 6)
    assert rules(bus) == []


def test_it_can_ask_to_be_initialised():
    bus = Bus(AHT20(calibrated=False))
    assert bus.read(0x38, 1) == b"\0"
    bus.write(0x38, MEASURE)
    bus.write(0x38, b"\xbe\x08\x00")
    assert (bus.read(0x38, 1), rules(bus)) == (b"\x98", ["aht20.not-initialised"])


@pytest.mark.parametrize(
    ("writes", "pause", "found"),
    [
        ([b"\xac\x00\x00"], 1, ["aht20.wrong-arguments"]),
        ([MEASURE] * 2, 0.04, ["aht20.still-measuring"]),
        ([MEASURE] * 3, 0.08, []),
        ([MEASURE] * 30, 0.5, ["aht20.self-heating"]),
        ([MEASURE] * 30, 1, []),
    ],
)
def test_how_to_measure(writes, pause, found):
    """7.4, 7.3 and 4.4."""
    bus = Bus(AHT20())
    for data in writes:
        bus.write(0x38, data)
        bus.advance(pause)
    assert rules(bus) == found


@pytest.mark.parametrize(("pause", "found"), [(0.04, ["aht20.too-soon"]), (0.1, [])])
def test_start_up(pause, found):
    (bus := Bus(AHT20())).devices[0].reset()
    bus.advance(pause)
    bus.write(0x38, MEASURE)
    assert rules(bus) == found


def test_a_busy_chip_gives_no_reading():
    (bus := Bus(AHT20(), explain=True)).write(0x38, MEASURE)
    for _ in range(2):
        bus.read(0x38, 6)
        bus.advance(0.08)
    early, done = ([q for a in t.meaning for q in a.quantities] for t in bus.transfers[1:])
    assert (early, [str(quantity) for quantity in done]) == ([], ["50.00 %", "25.00 °C"])


def test_adafruits_driver():
    with emulate(bus := Bus(AHT20(temperature=21.4, humidity=63, calibrated=False))):
        sensor = pytest.importorskip("adafruit_ahtx0").AHTx0(CircuitPythonI2C(bus))
        assert (sensor.temperature, sensor.relative_humidity) == pytest.approx((21.4, 63), 1e-4)
    assert rules(bus) == []


class Samples(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.bus, self.busy, self.code = Bus(AHT20(), speed=400_000), False, 0

    @rule()
    def measure(self):
        self.bus.write(0x38, MEASURE)
        self.busy = True

    @rule(sixteenths=st.integers(0, 15))
    def wait(self, sixteenths):
        self.bus.devices[0].humidity = 100 * sixteenths / 16
        self.bus.advance(0.08)
        self.busy, self.code = False, sixteenths << 4 if self.busy else self.code

    @rule()
    def reset(self):
        self.bus.write(0x38, b"\xba")
        self.busy, self.code = False, 0

    @invariant()
    def a_read_gives_the_last_whole_sample(self):
        data = self.bus.read(0x38, 7)
        assert (data[0], data[1], remainder(data)) == (0x18 | self.busy << 7, self.code, 0)


TestSamples = Samples.TestCase
TestSamples.settings = QUICK
