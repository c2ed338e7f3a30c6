"""The MPU-6050, against its register map's figures and Adafruit's driver."""

import math
import struct

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule
from machines import QUICK, ChipMachine

from i2clab import Bus, CircuitPythonI2C, Device, Pin, emulate, fuzz_driver
from i2clab.captures.replay import Replay
from i2clab.emulator.devices.mpu6050 import MPU6050

AT = 0x68


def play(bus, *script):
    """Hex is written, a number is waited, and a pair is read."""
    for step in script:
        if isinstance(step, str):
            bus.write(AT, bytes.fromhex(step))
        elif isinstance(step, tuple):
            read(bus, *step)
        else:
            bus.advance(step)
    return bus


def read(bus, pointer, count=1):
    return bus.write_read(AT, bytes([pointer]), count)


def words(bus, pointer, count=1):
    return struct.unpack(f">{count}h", read(bus, pointer, 2 * count))


def rules(bus):
    return [finding.rule.partition(".")[2] for finding in bus.findings]


@pytest.mark.parametrize(
    ("code", "g", "dps"), [(0, 16384, 1310), (1, 8192, 655), (2, 4096, 328), (3, 2048, 164)]
)
def test_ranges_and_clipping(code, g, dps):
    chip = MPU6050(accel_x=-16, gyro_y=-10, gyro_z=2000, temperature=35)
    bus = play(Bus(chip), f"1B {code << 3:02X} {code << 3:02X}", "6B 00")
    assert words(bus, 0x3B, 7) == (-32768, 0, g, -520, 0, -dps, 32767)


def test_sleep_holds_the_last_sample():
    bus = play(Bus(chip := MPU6050()), "6B 00", "6B 40")
    chip.accel_z = 0
    assert (words(play(bus, 1), 0x3F), rules(bus)) == ((16384,), [])


def test_offsets_count_in_16_g_and_1000_degrees_a_second():
    bus = play(Bus(MPU6050()), "06 00 11", "13 FF F6", "6B 00")
    assert words(bus, 0x3B) + words(bus, 0x43) == (16 * 8, -10 * 4)


def test_the_reset_bit_clears_itself_later():
    bus = play(Bus(MPU6050(ad0="low")), "19 07", "6B 81")
    assert read(bus, 0x6B) == b"\xc0"
    bus.advance(0.1)
    assert read(bus, 0x6B) + read(bus, 0x19) + read(bus, 0x75) == b"\x40\x00\x68"


@pytest.mark.parametrize(
    ("setup", "hz"), [(["19 4F 00", "6B 00"], 100), (["19 13 03", "6B 00"], 50), (["6B 20 80"], 20)]
)
def test_the_fifo_fills_at_the_sample_rate(setup, hz):
    bus = play(Bus(MPU6050(gyro_x=1), speed=400_000), *setup, "23 48", "6A 44", 1)
    assert words(bus, 0x72) == (8 * hz,)
    assert words(bus, 0x74, 8) == (0, 0, 16384, 131) * 2
    assert (words(play(bus, "6A 04"), 0x72), rules(bus)) == ((0,), [])


def test_a_full_fifo_drops_its_oldest_bytes():
    bus = play(Bus(MPU6050()), "6B 00", "23 08", "6A 40", 1, "23 00")
    assert (words(bus, 0x72), read(bus, 0x3A)) == ((1024,), b"\x11")
    assert (words(bus, 0x74, 3), rules(bus)) == ((0, 16384, 0), ["fifo-overflow"])


@pytest.mark.parametrize(("config", "clearing"), [(0x20, 0x3A), (0xB0, 0x75)])
def test_a_latched_interrupt_lasts_until_a_read(config, clearing):
    bus = play(Bus(chip := MPU6050()), "19 63 01", f"37 {config:02X} 01", "6B 00", 0.01, (0x3A,))
    idle = bool(config & 0x80)
    assert chip.get_pin("INT") == idle
    bus.advance(0.1)
    assert chip.get_pin("INT") != idle
    read(bus, clearing)
    assert chip.get_pin("INT") == idle


def test_an_unlatched_interrupt_is_a_pulse_of_50_us():
    edges = []

    class Probe(Device):
        pins = (Pin("IN"),)

        def on_pin(self, name, level):
            edges.append(self.now_ns)

    bus = Bus(chip := MPU6050(), probe := Probe(0x10))
    chip.connect("INT", probe, "IN")
    play(bus, "19 09 01", "38 01", "6B 00", 0.015)
    assert [edge - edges[0] for edge in edges] == [0, 50_000, 10_000_000, 10_050_000]


def test_a_jolt_raises_the_motion_interrupt():
    bus = play(Bus(chip := MPU6050()), "1F 14", "38 40", "6B 00", 0.01)
    for chip.accel_x, moved in ((0.63, 0), (-0.02, 0x40)):  # 20 counts of 32 mg
        assert read(play(bus, 0.01), 0x3A)[0] & 0x40 == moved


def test_dmp_firmware_reads_back():
    bus = play(Bus(MPU6050()), "6D 02 10", "6F 01 02 03", "6D 02 10", "70 04 00", "6A C8")
    assert read(bus, 0x6F, 3) == b"\1\2\3"
    assert [(f.rule, f.severity) for f in bus.findings] == [("mpu6050.dmp", "note")]


@pytest.mark.parametrize(
    ("expected", "script"),
    [
        ("asleep", [(0x3B, 14)]),
        ("asleep", ["6B 00", "6B 80", 0.1, (0x43, 6)]),
        ("write-during-reset", ["6B 80", "6B 00"]),
        ("fifo-empty", [(0x74, 12)]),
        ("fifo-disabled", ["74 01 02 03"]),
        ("reset-while-on", ["6A 40", "6A 44"]),
        ("reset-while-on", ["6A 20", "6A 22"]),
        ("reserved-value", ["1A 07"]),
        ("reserved-value", ["6A 10"]),
        ("reserved-value", ["6B 06"]),
        ("reserved-bits", ["67 20"]),
    ],
)
def test_rules(expected, script):
    assert rules(play(Bus(MPU6050()), *script)) == [expected]


def test_a_read_in_two_halves_warns_and_is_an_error_if_the_value_changes():
    bus = play(Bus(chip := MPU6050()), "6B 00", 0.2, (0x3F,), 0.01, (0x40,), (0x3F,))
    assert rules(bus) == ["split-read"]
    chip.accel_z = 0.999
    assert "torn-read" in rules(play(bus, (0x40,)))


@pytest.mark.parametrize("setup", [["6B 00", "6B 40"], ["19 63 01", "6B 00", 0.1, (0x3A,)]])
def test_halves_are_safe_in_sleep_and_after_the_data_ready_flag(setup):
    assert rules(play(Bus(MPU6050()), *setup, (0x3F,), (0x40,))) == []


def test_the_gyroscope_needs_30_ms_after_power_on():
    for wait, expected in ((0.029, ["too-soon"]), (0.030, [])):
        bus = Bus(chip := MPU6050())
        chip.reset()
        assert rules(play(bus, wait, "6B 00")) == expected


def test_a_disabled_fifo_is_neither_written_nor_read():
    bus = play(Bus(MPU6050()), "6A 40", "74 01 02 03", (0x74,), "6A 00", "74 04")
    assert (read(bus, 0x74, 2), words(bus, 0x72)) == (b"\1\1", (2,))
    assert read(play(bus, "6A 40"), 0x74, 2) == b"\2\3"
    assert rules(bus) == ["fifo-disabled"] * 2


def test_an_empty_fifo_repeats_the_last_byte_that_was_read():
    bus = play(Bus(MPU6050()), "6A 40", "74 01 02", (0x74,), "6A 04", "6A 40")
    assert read(bus, 0x74, 2) == b"\1\1"


def test_writes_can_overflow_the_fifo():
    bus = play(Bus(MPU6050()), "6A 40", "74" + "00" * 1024)
    assert (read(bus, 0x3A), read(play(bus, "74 00"), 0x3A)) == (b"\0", b"\x10")


def test_only_the_high_byte_of_the_count_takes_a_new_count():
    bus = play(Bus(MPU6050()), "6A 40", "74 01 02", (0x72,), "74 03")
    assert (read(bus, 0x73), words(bus, 0x72), rules(bus)) == (b"\2", (3,), [])


def test_a_32_khz_clock_samples_at_1024_hz():
    bus = play(Bus(MPU6050(), speed=400_000), "19 07 01", "6B 04", "23 80", "6A 40", 2)
    assert words(bus, 0x72) == (2 * 2 * 128,)


@pytest.mark.parametrize(
    ("code", "low_byte"), list(enumerate((0x42, 0x44, 0x46, 0x48, 0x3C, 0x3E, 0x40), 1))
)
def test_a_strobe_on_fsync_marks_one_sample(code, low_byte):
    bus = play(Bus(chip := MPU6050()), f"19 63 {code << 3 | 1:02X}", "6B 00", 0.05)
    chip.set_pin("FSYNC", True)
    chip.set_pin("FSYNC", False)
    assert [read(play(bus, 0.1), low_byte)[0] & 1 for _ in range(2)] == [1, 0]


@pytest.mark.parametrize(("config", "active"), [("24", True), ("2C", False)])
def test_fsync_passes_an_interrupt_through(config, active):
    bus = play(Bus(chip := MPU6050(fsync=not active)), f"37 {config} 08")
    assert not chip.get_pin("INT")
    chip.set_pin("FSYNC", active)
    assert chip.get_pin("INT")
    assert read(bus, 0x36) + read(bus, 0x36) + read(bus, 0x3A) == b"\x80\x00\x08"


def test_the_auxiliary_controller_finds_its_bus_empty():
    bus = play(Bus(MPU6050()), "19 63 01", "28 9E 03 86", "31 1E 00 70 80", "23 0A", "6A 60")
    play(bus, "6B 00", 0.01)
    assert read(bus, 0x34, 3) + read(bus, 0x36) + read(bus, 0x3A) == b"\0\0\x52\0\x09"
    assert words(bus, 0x72) == (6 + 6,)


@pytest.mark.parametrize(
    ("setting", "pointer", "trim"),
    [
        ("1B E0", 0x43, [sign * 25 * 131 * 1.046 ** (16 - 1) for sign in (1, -1, 1)]),
        ("1C F0", 0x3B, [4096 * 0.34 * (0.92 / 0.34) ** ((16 - 1) / 30)] * 3),
    ],
)
def test_the_self_test_response_is_the_factory_trim(setting, pointer, trim):
    bus = play(Bus(MPU6050(accel_z=0)), setting, "6B 00")
    assert read(bus, 0x0D, 4) == b"\x90\x90\x90\x00"  # Each code is 16.
    assert words(bus, pointer, 3) == pytest.approx(trim, abs=1)


def test_a_capture_is_explained_once_it_has_shown_the_ranges():
    chip = MPU6050(accel_x=-0.25, gyro_z=90, temperature=21.4)
    bus = play(Bus(chip), "6B 00", (0x3B, 14), "1B 08 10", (0x3B, 14))
    replay = Replay([MPU6050()], None, from_power_on=False, timed=True)
    replay.begin(0)
    meanings = [str(replay.transfer(transfer).meaning[-1]) for transfer in bus.transfers]
    assert meanings[1::2] == [
        "21.40 °C",
        "x -0.250 g, y 0.000 g, z 1.000 g; 21.40 °C; x 0.0 °/s, y 0.0 °/s, z 90.0 °/s",
    ]
    assert replay.journal.findings.entries == []


def adafruit(bus):
    import adafruit_mpu6050

    sensor = adafruit_mpu6050.MPU6050(CircuitPythonI2C(bus))
    return *sensor.acceleration, *sensor.gyro, sensor.temperature


def test_adafruits_driver_reads_what_was_set():
    bus = Bus(MPU6050(accel_x=0.5, accel_y=-1.25, gyro_x=-400, gyro_z=90, temperature=-5))
    with emulate(bus):
        expected = (4.903, -12.258, 9.807, math.radians(-400), 0, math.pi / 2, -5)
        assert adafruit(bus) == pytest.approx(expected, abs=0.002)
    # The driver puts its three reset bits at 5 to 3, and the chip has them at 2 to 0.
    assert rules(bus) == ["reserved-bits"]
    assert "0x38 changes reserved bits of SIGNAL_PATH_RESET" in bus.findings[0].message


def test_the_fuzzer_finds_adafruits_unbounded_poll():
    bugs = fuzz_driver(adafruit, "mpu6050", budget=2).bugs
    (bug,) = (bug for bug in bugs if bug.severity == "error")
    assert (bug.verdict, [fault.kind for fault in bug.plan.faults]) == ("hang", ["stall"])


class Machine(ChipMachine):
    KEPT = ((0x19, 0xFF), (0x1A, 0x3F), (0x1B, 0xF8), (0x1C, 0xFF), (0x23, 0xFF), (0x6A, 0xF0))

    def __init__(self):
        super().__init__(MPU6050())
        self.was_reset()

    def was_reset(self):
        self.table = {}

    def wrote(self, acked, data, stopped_cleanly):
        assert acked
        pointer = data[0] if data else 0
        for value in data[1:]:
            self.table[pointer] = value
            if pointer == 0x6B and value & 0x80:
                self.was_reset()
            if pointer not in (0x6F, 0x74):
                pointer = 0 if pointer in (0x7F, 0xFF) else pointer + 1

    def was_read(self, acked, data):
        assert acked

    @rule(pointer=st.sampled_from([0x19, 0x23, 0x6A, 0x6B]), value=st.integers(0, 255))
    def set_register(self, pointer, value):
        self.write([pointer, value], "stop")

    @invariant()
    def settings_read_back_and_the_fifo_keeps_its_size(self):
        for pointer, mask in self.KEPT:
            assert read(self.bus, pointer)[0] == self.table.get(pointer, 0) & mask
        assert read(self.bus, 0x6B)[0] & 0x7F == self.table.get(0x6B, 0x40) & 0x6F
        assert 0 <= words(self.bus, 0x72)[0] <= 1024


TestMachine = Machine.TestCase
TestMachine.settings = QUICK
