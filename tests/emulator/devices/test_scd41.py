"""The SCD41. The bytes are the examples in section 3 of its datasheet."""

import time

import pytest
from helpers import rules
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule
from machines import QUICK
from replays import replayed

from i2clab import Bus, CircuitPythonI2C, Device, NackError, check_capture, emulate, save_capture
from i2clab.emulator.devices.scd41 import SCD41


class Mute(Device):
    mute = False

    def on_start(self, address, read):
        return not self.mute


def send(bus, text, wait=0):
    """Whether the chip acknowledges."""
    try:
        bus.write(0x62, bytes.fromhex(text))
    except NackError:
        return False
    bus.advance(wait)
    return True


def ask(bus, text, count, wait=0.001):
    assert send(bus, text, wait)
    return bus.read(0x62, count).hex()


def test_a_sample_comes_once():
    send(bus := Bus(SCD41(co2=500, temperature=25.003, humidity=37.002)), "21b1", 5)
    assert ask(bus, "ec05", 9) == "01f4336667a25eb93c"
    with pytest.raises(NackError):
        ask(bus, "ec05", 9)
    assert rules(bus) == []


@pytest.mark.parametrize(("count", "found"), [(1, []), (3, ["500 ppm"]), (4, ["500 ppm"])])
def test_a_read_that_ends_early_gives_the_quantities_that_it_has_whole(count, found):
    send(bus := Bus(SCD41(co2=500), explain=True), "21b1", 5)
    ask(bus, "ec05", count)
    assert [str(q) for access in bus.transfers[-1].meaning for q in access.quantities] == found


def test_fixed_replies_and_the_shared_code():
    bus = Bus(SCD41())
    assert ask(bus, "3682", 9) == "f896319f07c23bbe89"
    assert (ask(bus, "202f", 3), ask(bus, "3639", 3, 10)) == ("144051", "000081")
    send(bus, "e000 03db42", 0.001)
    assert (ask(bus, "e000", 3), rules(bus)) == ("03db42", [])


def test_recalibration():
    send(bus := Bus(SCD41(co2=530)), "219d", 5)
    assert ask(bus, "362f 01e0b4", 3, 0.4) == "7fce7b"
    send(bus, "219d", 5)
    assert ask(bus, "ec05", 3) == "01e0b4"
    send(bus, "2196", 0.05)
    assert ask(bus, "ec05", 3) == "000081"


def test_it_wakes_without_an_acknowledge():
    send(bus := Bus(SCD41()), "36e0", 0.001)
    assert not send(bus, "36f6") and not send(bus, "3682")
    bus.advance(0.03)
    assert send(bus, "3682", 0.001) and not send(bus, "36f6")
    assert [(f.rule, f.severity) for f in bus.findings] == [("scd41.already-awake", "note")]


@pytest.mark.parametrize(
    ("writes", "found"),
    [
        (["21b1", "3682"], "not-idle"),
        (["e000 beef92"], "out-of-range"),
        (["2445 01b399"], "out-of-range"),
        (["241d beef92"], "out-of-range"),
        (["3615"], "needless-persist"),
        (["362f 01e0b4"], "cold-recalibration"),
        (["2427 079e00"], "bad-checksum"),
        (["2427 079e"], "incomplete-command"),
    ],
)
def test_rules(writes, found):
    bus = Bus(SCD41())
    for text in writes:
        send(bus, text)
    assert rules(bus) == [f"scd41.{found}"]


def test_a_read_must_wait_for_the_execution_time():
    """3.4 and Table 9."""
    bus = Bus(SCD41(), speed=400_000)
    assert bus.write_read(0x62, b"\x36\x82", 9).hex() == "f896319f07c23bbe89"
    assert rules(bus) == ["scd41.no-wait"]


@pytest.mark.parametrize(
    ("writes", "too_short", "enough"),
    [(["2427 079e09"], 0, 0.001), (["3646"], 0.02, 0.03), (["36e0", "36f6"], 0.02, 0.03)],
)
def test_so_must_a_command(writes, too_short, enough):
    for pause, found in ((too_short, ["scd41.no-wait"]), (enough, [])):
        bus = Bus(SCD41())
        for text in writes:
            send(bus, text)
        bus.advance(pause)
        assert send(bus, "21b1") and rules(bus) == found


@pytest.mark.parametrize(("pause", "found"), [(0.02, ["scd41.too-soon"]), (0.03, [])])
def test_start_up(pause, found):
    (bus := Bus(SCD41())).devices[0].reset()
    bus.advance(pause)
    assert send(bus, "21b1") and rules(bus) == found


@pytest.mark.parametrize(
    ("steps", "found"),
    [
        ([("21b1", 60), ("3f86", 0.5)], ["scd41.early-recalibration"]),
        ([("21b1", 180), ("3f86", 0.5), ("3646", 0.03)], []),
        ([("219d", 60)] * 3, ["scd41.early-recalibration"]),
        ([("219d", 60)] * 4, []),
    ],
)
def test_a_recalibration_needs_three_minutes(steps, found):
    """3.8.1."""
    bus = Bus(SCD41(co2=530))
    for text, wait in steps:
        send(bus, text, wait)
    assert (ask(bus, "362f 01e0b4", 3, 0.4), rules(bus)) == ("7fce7b", found)


@pytest.mark.parametrize(
    ("before", "found"), [([], "scd41.not-idle"), (["S 62W+ 3F+ 86+ P"], "model.mismatch")]
)
def test_a_capture_may_begin_in_periodic_mode(before, found, tmp_path):
    assert replayed(tmp_path, "scd41", *before, "S 62W+ 36+ 82- P") == [found]


@pytest.mark.parametrize(
    ("command", "pause", "found"),
    [("36e0", 0.01, []), ("36e0", 0.1, ["scd41.asleep"]), ("2427079e09", 0.1, ["model.mismatch"])],
)
def test_a_real_chip_that_goes_on_refusing(command, pause, found, tmp_path):
    bus = Bus(chip := Mute(0x62))
    send(bus, command)
    chip.mute = True
    for _ in range(2):
        send(bus, "219d")
        bus.advance(pause)
    save_capture(bus, tmp_path / "t.vcd")
    assert rules(check_capture(tmp_path / "t.vcd", "scd41")) == found


def test_adafruits_driver():
    with emulate(bus := Bus(SCD41(co2=812, temperature=21.4, humidity=63))):
        sensor = pytest.importorskip("adafruit_scd4x").SCD4X(CircuitPythonI2C(bus))
        sensor.temperature_offset += 1
        sensor.power_down()
        sensor.wake_up()
        sensor.start_periodic_measurement()
        assert not sensor.data_ready
        time.sleep(5)
        got = sensor.CO2, sensor.temperature, sensor.relative_humidity
        assert got == pytest.approx((812, 20.4, 63), 1e-3)
        time.sleep(180)
        assert sensor.force_calibration(800) == -12
    assert rules(bus) == []


class Modes(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.bus, self.running, self.fresh = Bus(SCD41()), False, False
        self.altitude = self.saved = "000081"

    def idle_only(self, text, wait=0):
        assert send(self.bus, text, wait) != self.running
        return not self.running

    @rule(code=st.sampled_from(["21b1", "21ac"]))
    def start(self, code):
        self.running |= self.idle_only(code)

    @rule()
    def stop(self):
        assert send(self.bus, "3f86") and not send(self.bus, "e4b8")
        self.bus.advance(0.5)
        self.running = False

    @rule()
    def wait(self):
        self.bus.advance(30)
        self.fresh |= self.running

    @rule(word=st.sampled_from(["079e09", "044c42"]))
    def set_altitude(self, word):
        self.altitude = word if self.idle_only("2427" + word) else self.altitude

    @rule()
    def persist(self):
        self.saved = self.altitude if self.idle_only("3615", 0.8) else self.saved

    @rule()
    def reinit(self):
        if self.idle_only("3646", 0.03):
            self.altitude, self.fresh = self.saved, False

    @rule()
    def cycle_power(self):
        self.bus.devices[0].reset()
        self.altitude, self.running, self.fresh = self.saved, False, False

    @invariant()
    def it_shows_its_state(self):
        assert (ask(self.bus, "e4b8", 3, 0) != "8000a2") == self.fresh
        assert self.running or ask(self.bus, "2322", 3) == self.altitude


TestModes = Modes.TestCase
TestModes.settings = QUICK
