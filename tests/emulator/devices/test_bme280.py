"""The BME280 and BMP280, against the datasheet's figures and Adafruit's drivers."""

import struct

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule
from machines import QUICK, ChipMachine

from i2clab import Bus, CircuitPythonI2C, NackError, emulate, fuzz_driver
from i2clab.captures.replay import Replay
from i2clab.emulator.devices.bme280 import BME280, BMP280
from i2clab.protocols.bme280 import percent

AT = 0x76


def write(bus, text):
    bus.write(AT, bytes.fromhex(text))


def read(bus, pointer, count=1):
    return int.from_bytes(bus.write_read(AT, bytes([pointer]), count))


def rules(bus):
    return [finding.rule.partition(".")[2] for finding in bus.findings]


def play(bus, script):
    """Hex is written, a number is waited, and a pair is read."""
    for step in script:
        if isinstance(step, str):
            write(bus, step)
        elif isinstance(step, tuple):
            read(bus, *step)
        else:
            bus.advance(step)
    return bus


def replayed(bus, chip, skip=0):
    replay = Replay([chip], None, from_power_on=False, timed=True)
    replay.begin(0)
    transfers = [replay.transfer(transfer) for transfer in list(bus.transfers)[skip:]]
    meanings = [str(a) for t in transfers for a in t.meaning if a.kind == "means"]
    return meanings, [finding.rule for finding in replay.journal.findings.entries]


def test_the_datasheets_worked_example():
    bus = Bus(BMP280(temperature=25.0825, pressure=100_653.27))
    play(bus, ["F4 B5", 0.07])
    assert read(bus, 0xD0) == 0x58
    assert struct.unpack("<HhhH", bus.write_read(AT, b"\x88", 8)) == (27504, 26435, -1000, 36477)
    assert (read(bus, 0xFA, 3) >> 4, read(bus, 0xF7, 3) >> 4) == (519888, 415148)


@pytest.mark.parametrize(
    ("setup", "ms"), [("F2 01 F4 25", 8), ("F4 21", 3), ("F4 36", 35.5), ("F2 05 F4 B5", 98)]
)
def test_a_forced_measurement_takes_its_time_and_returns_to_sleep(setup, ms):
    bus = play(Bus(BME280(), speed=3_400_000), [setup, ms / 1000 - 1e-4])
    assert read(bus, 0xF3, 2) & 0x0903 in (0x0801, 0x0802)
    bus.advance(2e-4)
    assert read(bus, 0xF3, 2) & 0x0903 == 0


@pytest.mark.parametrize(("model", "standby"), [(BME280, 0.020), (BMP280, 4)])
def test_normal_mode_rests_between_measurements(model, standby):
    bus = play(Bus(chip := model(), speed=3_400_000), ["F5 E0 F4 23", 0.004])
    before, chip.temperature = read(bus, 0xFA, 3), 30
    bus.advance(standby)
    assert (read(bus, 0xF3), read(bus, 0xFA, 3)) == (8, before)
    bus.advance(0.003)
    assert read(bus, 0xFA, 3) > before


def test_a_new_mode_waits_for_the_running_measurement():
    bus = play(Bus(BME280()), ["F4 A3", "F4 25", 0.036])  # 33 ms, then 5.5 ms
    assert read(bus, 0xF3, 2) == 0x0825
    bus.advance(0.003)
    assert read(bus, 0xF3, 2) == 0x0024


@pytest.mark.parametrize("model", [BME280, BMP280])
def test_a_second_change_of_mode_is_ignored_while_the_first_waits(model):
    bus = play(Bus(model()), ["F4 B7", 0.005, "F4 B4", "F4 B7", 0.5])
    assert (read(bus, 0xF3, 2), rules(bus)) == (0x00B4, ["ignored-write"])
    assert read(play(bus, ["F4 B7", 0.5]), 0xF4) == 0xB7


def test_ctrl_hum_is_ignored_only_while_a_change_of_mode_waits():
    bus = play(Bus(BME280()), ["F4 B7", 0.005, "F2 01", "F4 B4", "F2 05", 0.5])
    assert (read(bus, 0xF2), rules(bus)) == (1, ["ignored-write"])


def test_new_oversampling_in_normal_mode_is_no_change_of_mode():
    bus = play(Bus(BME280()), ["F4 B7", "F4 57", "F2 01", "F4 27", 0.5])
    assert (read(bus, 0xF2), read(bus, 0xF4), rules(bus)) == (1, 0x27, [])


@pytest.mark.parametrize(
    ("script", "expected"),
    [([0.0425], ["early-read"]), ([0.0432], []), ([0.038, (0xF3, 1)], [])],
)
def test_a_driver_that_does_not_poll_must_wait_the_longest_time(script, expected):
    bus = play(Bus(BMP280(), speed=400_000), ["F4 55", *script, (0xF7, 6)])  # Table 13: 43.2 ms
    assert rules(bus) == expected


@pytest.mark.parametrize(("model", "fine_bits"), [(BME280, True), (BMP280, False)])
def test_only_the_bme280s_filter_gives_20_bits(model, fine_bits):
    bus = play(Bus(model(temperature=21.4, pressure=98_765)), ["F5 10 F4 25", 0.01])
    assert (bool(read(bus, 0xF9)), bool(read(bus, 0xFC))) == (fine_bits, fine_bits)


def test_the_calibration_is_copied_at_power_on_and_before_each_measurement():
    bus = Bus(chip := BME280(), speed=400_000)
    chip.reset()
    assert (read(bus, 0xF3), rules(bus)) == (0x01, ["too-soon"])
    statuses = [read(play(bus, script), 0xF3) for script in ([0.002], ["F4 25"], [0.002])]
    assert statuses == [0x00, 0x09, 0x08]


def test_a_result_stays_together_until_the_stop():
    bus = play(Bus(chip := BME280(temperature=20), speed=10_000), ["F4 23", 0.01])
    old = read(bus, 0xFA, 2)
    bus.advance(0.001)
    with emulate(bus):
        from smbus2 import SMBus, i2c_msg

        first, second = i2c_msg.read(AT, 2), i2c_msg.read(AT, 2)
        point = i2c_msg.write(AT, b"\xfa")
        chip.call_at(chip.now_ns + 4_000_000, lambda: setattr(chip, "temperature", 30))
        SMBus(1).i2c_rdwr(point, first, point, point, point, second)
    assert bytes(first) == bytes(second) == old.to_bytes(2) != read(bus, 0xFA, 2).to_bytes(2)


def test_csb_low_turns_i2c_off_until_a_power_cycle():
    bus = Bus(chip := BME280())
    chip.set_pin("CSB", False)
    chip.set_pin("CSB", True)
    with pytest.raises(NackError):
        read(bus, 0xD0)
    chip.reset()
    assert (read(play(bus, [0.002]), 0xD0), rules(bus)) == (0x60, ["spi-mode"])


def test_a_capture_may_have_reserved_bits_set():
    chip = BME280()
    replay = Replay([chip], None, from_power_on=True, timed=False)
    replay.begin(0)
    assert chip.on_start(AT, False) and chip.on_write(0xF3) and chip.on_start(AT, True)
    assert chip.observe_read(0x04) == 0x04


def test_humidity_follows_the_datasheets_formula_when_dig_h3_is_not_0():
    trim = {"dig_H1": 0, "dig_H2": 256, "dig_H3": 128, "dig_H6": 0}
    trim |= {"dig_H4_high": 0, "dig_H5_H4_low": 0, "dig_H5_high": 0}
    assert percent(trim, 65, 12800) == 50  # In 8.1, dig_H3 counts only through dig_H6.


@pytest.mark.parametrize(("code", "samples"), [(1, 2), (2, 5), (3, 11), (4, 22)])
def test_the_filter_reaches_three_quarters_of_a_step(code, samples):
    bus = play(Bus(chip := BME280(temperature=20)), [f"F5 {code << 2:02X}"])

    def measure():
        return read(play(bus, ["F4 21", 0.004]), 0xFA, 3)

    start, chip.temperature = measure(), 30
    steps = [measure() - start for _ in range(200)]
    assert steps[samples - 2] < 0.749 * steps[-1] < steps[samples - 1]


def test_skipped_channels_and_resolution():
    bus = play(Bus(BME280()), ["F4 21", 0.004])
    data = bus.write_read(AT, b"\xf7", 8)
    assert (data[:3], data[5:], rules(bus)) == (b"\x80\0\0", b"\0\x80\0", [])


def test_a_soft_reset_needs_its_word_and_copies_the_calibration():
    bus = play(Bus(BME280()), ["F2 01 F5 10 F4 27", 0.01, "E0 B5"])
    assert (read(bus, 0xF4), read(bus, 0xE0)) == (0x27, 0)
    write(bus, "E0 B6")
    assert read(bus, 0xF2, 13) == 0x00_01_00_00_00_800000_800000_8000
    bus.advance(0.002)
    assert read(bus, 0xF3) == 0


@pytest.mark.parametrize(
    ("expected", "script"),
    [
        ("no-data", [(0xF7, 8)]),
        ("no-data", ["F4 27", (0xF7, 8)]),
        ("early-read", ["F4 25", 0.01, "F4 25", (0xF7, 8)]),
        ("skipped-read", ["F4 05", 0.01, (0xF7, 6)]),
        ("skipped-read", ["F4 25", 0.01, (0xFD, 2)]),
        ("split-read", ["F4 27", 0.01, (0xFA, 1), (0xFB, 1)]),
        ("unpaired-write", ["F4 27 A0"]),
        ("config-in-normal-mode", ["F4 27", "F5 A0"]),
        ("start-up", ["E0 B6", (0x88, 24)]),
        ("early-read", ["F4 B5", 0.066, (0xF7, 8)]),
        ("ignored-write", ["F4 B7", "F4 B4", "F4 B7"]),
        ("ctrl-hum-order", ["F4 27", "F2 01", 0.1, (0xF7, 8)]),
    ],
)
def test_rules(expected, script):
    bus = play(Bus(BME280()), ["E0 B6", 0.002, *script])
    assert rules(bus) == [expected]
    assert replayed(bus, BME280())[1] == [f"bme280.{expected}"]


def test_a_capture_is_explained_once_it_has_shown_the_calibration():
    bus = Bus(BME280(temperature=21.4, pressure=98_765, humidity=40))
    calibration = [(0x88, 26), (0xE1, 7)]
    play(bus, [*calibration, "E0 B6", 0.002, "F2 05 F4 B5", 0.1, (0xF7, 8), (0xFD, 2)])
    assert replayed(bus, BME280())[0] == ["21.40 °C, 98765 Pa, 40.0 %", "40.0 %"]
    assert replayed(bus, BME280(), skip=1)[0] == []


def adafruit_bme280(bus):
    from adafruit_bme280.basic import Adafruit_BME280_I2C

    sensor = Adafruit_BME280_I2C(CircuitPythonI2C(bus), AT)
    return sensor.temperature, sensor.pressure * 100, sensor.humidity


@pytest.mark.parametrize("air", [(21.4, 98_765, 40), (-40, 30_000, 0), (85, 110_000, 100)])
def test_adafruits_drivers_read_what_was_set(air):
    bus = Bus(BME280(temperature=air[0], pressure=air[1], humidity=air[2]))
    bus.attach(BMP280(0x77, temperature=air[0], pressure=air[1]))
    with emulate(bus):
        from adafruit_bmp280 import Adafruit_BMP280_I2C

        other = Adafruit_BMP280_I2C(CircuitPythonI2C(bus))
        close = {"abs": 0.01, "rel": 2e-5}
        assert adafruit_bme280(bus) == pytest.approx(air, **close)
        assert (other.temperature, other.pressure * 100) == pytest.approx(air[:2], **close)
    assert rules(bus) == []


def test_the_fuzzer_finds_adafruits_unbounded_poll():
    (bug,) = fuzz_driver(adafruit_bme280, "bme280", budget=2).bugs
    assert (bug.verdict, [fault.kind for fault in bug.plan.faults]) == ("hang", ["stall"])


class Machine(ChipMachine):
    KEPT = ((0xF2, 0x07), (0xF5, 0xFD))

    def __init__(self):
        super().__init__(BME280())
        self.was_reset()

    def was_reset(self):
        self.table = {}

    def wrote(self, acked, data, stopped_cleanly):
        assert acked
        for pointer, value in zip(data[::2], data[1::2], strict=False):
            waits = pointer in (0xF2, 0xF4) and 0xF4 in self.table  # The chip may ignore it.
            self.table[pointer] = (self.table.get(pointer, {0}) if waits else set()) | {value}
            if (pointer, value) == (0xE0, 0xB6):
                self.was_reset()

    def was_read(self, acked, data):
        assert acked

    @rule(
        pointer=st.sampled_from([0xE0, 0xF2, 0xF4, 0xF5]), value=st.just(0xB6) | st.integers(0, 255)
    )
    def set_register(self, pointer, value):
        self.write([pointer, value], "stop")

    @invariant()
    def settings_read_back_and_sleep_means_rest(self):
        for pointer, mask in self.KEPT:
            assert read(self.bus, pointer) in {n & mask for n in self.table.get(pointer, {0})}
        wanted = self.table.get(0xF4, {0})
        assert read(self.bus, 0xF4) in wanted | {n & 0xFC for n in wanted if n & 3 != 3}
        assert 0xF4 in self.table or not read(self.bus, 0xF3) & 8


TestMachine = Machine.TestCase
TestMachine.settings = QUICK
