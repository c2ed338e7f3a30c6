"""The MLX90614 against Melexis's example frames and Adafruit's driver."""

import pytest
from helpers import cli
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule
from machines import QUICK

from i2clab import Bus, CircuitPythonI2C, Fault, NackError, SMBus, check_capture
from i2clab.emulator.devices.mlx90614 import MLX90614


class Bench(Bus):
    def __init__(self, **options):
        self.chip = MLX90614(**options)
        super().__init__(self.chip, explain=True)
        self.smbus = SMBus(self)
        self.smbus.pec = True

    def get(self, command):
        return self.smbus.read_word_data(0x5A, command)

    def put(self, command, *values, wait=0.005):
        for value in values:
            self.smbus.write_word_data(0x5A, command, value)
            self.advance(wait)

    def broken(self):
        return [finding.rule.removeprefix("mlx90614.") for finding in self.findings]


def test_the_datasheets_frames():
    bus = Bench(temperature=-38.19, object_temperature=28.01)
    assert bus.write_read(0x5A, b"\x07", 3) == b"\xd2\x3a\x30"
    assert str(bus.transfers[0].meaning[-1]) == "object 28.01 °C"
    assert bus.get(0x06) == 0x2DE4
    bus.put(0x22, 0)
    bus.write(0x5A, b"\x22\x07\xc8\x48")
    assert (bus.get(0x22), bus.findings) == (0xC807, [])


def test_a_new_address_counts_from_the_next_power_on():
    bus = Bench(address=0x33)
    for frame in (b"\x2e\x00\x00\x6f", b"\x2e\x5a\x00\xe1"):
        bus.write(0x00, frame)
        bus.advance(0.005)
    assert bus.write_read(0x33, b"\x2e", 2) == b"\x5a\x00"
    bus.chip.reset()
    assert (bus.get(0x2E), bus.findings) == (0x5A, [])


def test_a_stop_before_the_read_gives_all_ones_but_a_probe_is_no_mistake():
    bus = Bench()
    bus.read(0x5A, 1)
    assert not bus.findings
    bus.write(0x5A, b"\x07")
    assert (bus.read(0x5A, 2), bus.broken()) == (b"\xff\xff", ["no-repeated-start"])


@pytest.mark.parametrize(
    ("command", "values", "wait", "left", "rules"),
    [
        (0x24, (0, 0xF332), 0.005, 0xF332, []),
        (0x24, (0xF332,), 0.005, 0xFFFF, ["not-erased"]),
        (0x24, (0, 0xF332), 0.002, 0, ["eeprom-busy"]),
        (0x04, (1,), 0, 0, ["read-only-write"]),
        (0x25, (0, 0x9FB0), 0.005, 0x9FB0, []),
        (0x25, (0, 0x0704), 0.005, 0x0704, ["calibration-changed"]),
        (0x2F, (0x1234,), 0.005, 0x1234, ["calibration-changed"]),
        (0x39, (0,), 0.005, 0, ["calibration-changed"]),
        (0x25, (0, 0x9BB4), 0.005, 0x9BB4, ["out-of-range"]),
        (0x24, (0, 95), 0.005, 95, ["out-of-range"]),
        (0x24, (0, 0x199A), 0.005, 0x199A, []),
    ],
)
def test_writes(command, values, wait, left, rules):
    bus = Bench()
    bus.put(command, *values, wait=wait)
    assert (bus.get(command), bus.broken()) == (left, rules)


def test_the_flags_show_a_write_under_way():
    bus = Bench()
    bus.put(0x24, 0, wait=0)
    assert bus.get(0xF0) == 0x90
    bus.advance(0.005)
    assert bus.get(0xF0) == 0x10


def test_refused_writes():
    bus = Bench()
    bus.write(0x5A, b"\x24\x00\x00")
    for frame in (b"\x24\x00\x00\x00", b"\x40"):
        with pytest.raises(NackError):
            bus.write(0x5A, frame)
    assert bus.get(0x24) == 0xFFFF
    assert set(bus.broken()) == {"bad-pec", "unknown-command"}


def test_sleep_lasts_until_a_long_pulse():
    bus = Bench()
    bus.write(0x5A, b"\xff\xe8")
    for seconds in (0.030, 0.034):
        with pytest.raises(NackError):
            bus.write_read(0x5A, b"\x06", 2)
        bus.chip.set_pin("WAKE", False)
        bus.advance(seconds)
        bus.chip.set_pin("WAKE", True)
    bus.get(0x06)
    assert bus.get(0xF0) == 0
    assert set(bus.broken()) == {"asleep", "early-read"}
    bus.advance(0.25)
    assert bus.get(0x06) in (14907, 14908)


@pytest.mark.parametrize(
    ("pause", "low_byte", "found"), [(0.026, 0xD2, []), (0.031, 0xFF, ["interface-timeout"])]
)
def test_a_command_is_forgotten_after_27_ms(pause, low_byte, found):
    """8.4.7."""
    bus = Bench(object_temperature=28.01)
    bus.start()
    bus.send(0xB4), bus.send(0x07)
    bus.advance(pause)
    bus.start()
    bus.send(0xB5)
    assert bus.receive(False) == low_byte
    bus.stop()
    assert bus.broken() == found


@pytest.mark.parametrize(("speed", "found"), [(2000, ["bus.too-slow"]), (10_000, [])])
def test_the_clock_runs_at_10_khz_at_least(speed, found):
    bus = Bench()
    bus.speed = speed
    bus.get(0x07)
    assert bus.broken() == found


@pytest.mark.parametrize(("low", "found"), [(0.001, ["pwm-mode"]), (0.0015, [])])
def test_pwm_takes_the_bus_from_the_next_power_on_until_a_request(low, found):
    """8.6."""
    bus = Bench()
    bus.put(0x22, 0, 0x0203)
    assert (bus.get(0x22), bus.findings) == (0x0203, [])
    bus.chip.reset()
    bus.advance(1)
    bus.chip.set_pin("REQUEST", False)
    bus.advance(low)
    bus.chip.set_pin("REQUEST", True)
    bus.get(0x07)
    assert bus.broken() == found


@pytest.mark.parametrize(("pause", "found"), [(0.2, ["too-soon"]), (0.25, [])])
def test_only_the_temperatures_need_the_start_up_time(pause, found):
    """Table 4."""
    bus = Bench()
    bus.chip.reset()
    assert (bus.get(0x24), bus.findings) == (0xFFFF, [])
    bus.advance(pause)
    bus.get(0x07)
    assert bus.broken() == found


def test_the_ends_of_the_ranges_as_codes_and_quantities():
    """8.7.1 and 8.7.2."""
    bus = Bench(temperature=-40, object_temperature=382.19)
    assert (bus.get(0x06), bus.get(0x07)) == (0x2DE4, 0x7FFF)
    found = {q.name: q.value for t in bus.transfers for a in t.meaning for q in a.quantities}
    assert found == pytest.approx({"temperature": -38.19, "object_temperature": 382.19})


def test_a_live_read_needs_the_read_bit():
    bus = Bench()
    bus.start()
    bus.send(0xB4), bus.send(0x07)
    bus.start()
    bus.send(0xB4)
    bus.stop()
    assert bus.broken() == ["write-bit"]


@pytest.mark.parametrize(
    ("wire", "status"),
    [
        ("S 00W+ 07+ Sr 00W+ D2- 3A- 00- P", 0),
        ("S 5AW+ 07+ Sr 5AR+ D2+ 3A+ 30- P", 0),
        ("S 5AW+ 07+ Sr 5AR+ D2+ 3A+ 31- P", 1),
        ("S 5AW+ 24+ Sr 5AR+ 00+ 80- P\nS 5AW+ 24+ Sr 5AR+ 00+ 81- P", 1),
    ],
)
def test_a_replay_checks_the_pec_and_the_eeprom(wire, status, tmp_path):
    (path := tmp_path / "capture.txt").write_text(wire + "\n")
    assert cli("check", path, "-d", "mlx90614").returncode == status


def test_adafruits_driver():
    driver = pytest.importorskip("adafruit_mlx90614")
    bus = Bench(temperature=21.5, object_temperature=36.6)
    sensor = driver.MLX90614(CircuitPythonI2C(bus))
    readings = sensor.ambient_temperature, sensor.object_temperature
    assert readings == pytest.approx((21.5, 36.6), abs=0.011) and not bus.findings


class Machine(RuleBasedStateMachine):
    """`ChipMachine` expects an ACK for every byte, which this chip does not give."""

    def __init__(self):
        super().__init__()
        self.bus, self.word = Bench(), 0xFFFF

    @rule(value=st.just(0) | st.integers(0, 0xFFFF), then=st.integers(0, 0xFFFF))
    def of_two_quick_writes_the_first_counts(self, value, then):
        self.bus.put(0x24, value, then, wait=0)
        self.bus.advance(0.005)
        self.word = self.word | value if value else 0

    @rule(data=st.lists(st.integers(0, 0xFE), max_size=2), cut=st.booleans())
    def an_unfinished_write_does_nothing(self, data, cut):
        self.bus.start()
        assert all(self.bus.send(byte) for byte in (0xB4, 0x24, *data))
        if cut:
            self.bus.cut("011")
        self.bus.stop()

    @rule()
    def power_cycle(self):
        self.bus.chip.reset()

    @rule()
    def read(self):
        assert self.bus.get(0x24) == self.word


TestMachine = Machine.TestCase
TestMachine.settings = QUICK


def test_a_capture_that_uses_only_address_zero_does_reach_it(tmp_path):
    (tmp_path / "t.txt").write_text("S 00W+ 07+ Sr 00R+ D2+ 3A- P\n")
    assert check_capture(tmp_path / "t.txt", "mlx90614") == []


def test_a_stuck_line_makes_it_forget_the_command():
    """8.4.7: it resets its interface, although no STOP ends the transfer."""
    bus = Bench()
    usual = bus.get(0x24)
    bus.inject(Fault.parse("sda-stuck@0.2"))
    with pytest.raises(OSError):
        bus.get(0x06)
    bus.heal()
    assert bus.get(0x24) == usual
