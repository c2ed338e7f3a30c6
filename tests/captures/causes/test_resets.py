"""A chip that loses its power in mid-capture, and what only looks like that."""

from contextlib import suppress

import pytest
from helpers import rules
from waves import capture

from i2clab import Bus, NackError, check_capture, device, read_capture, save_capture

RESET = ["model.reset"]
SET_UPS = {
    "bmp280": {"F5": "10", "F4": "27"},
    "mpu6050": {"6B": "01", "1B": "08", "1C": "10"},
    "adxl345": {"31": "0B", "2D": "08"},
    "lis3dh": {"20": "57", "23": "88"},
    "lsm6ds3": {"10": "40", "11": "40"},
    "ina219": {"05": "10 00", "00": "01 9F"},
    "ina226": {"05": "0A 00", "00": "43 27"},
    "ads1115": {"02": "01 00", "03": "02 00"},
    "lm75": {"01": "02", "03": "60 00"},
    "pca9554": {"03": "0F", "01": "55"},
    "mcp23017": {"00": "0F", "0C": "0F"},
    "cat9532": {"03": "12", "06": "55"},
    "ds3231": {"0E": "04", "10": "03"},
}
DATA = {
    "bmp280": ("F7", 6),
    "mpu6050": ("3B", 14),
    "adxl345": ("32", 6),
    "lis3dh": ("A8", 6),
    "lsm6ds3": ("28", 6),
}


class Board:
    def __init__(self, folder, spec):
        self.spec, self.chip, self.path = spec, device(spec), folder / "board.vcd"
        self.bus = Bus(self.chip)

    def set_up(self):
        for pointer, value in SET_UPS[self.spec].items():
            self.bus.write(self.chip.address, bytes.fromhex(pointer + value))
        self.bus.advance(0.2)

    def read(self, pointer, size):
        self.bus.write_read(self.chip.address, bytes.fromhex(pointer), size)

    def read_settings(self):
        for pointer, value in SET_UPS[self.spec].items():
            self.read(pointer, len(bytes.fromhex(value)))

    def read_data(self, times=4):
        for _ in range(times):
            self.read(*DATA[self.spec])
            self.bus.advance(0.1)

    def brown_out(self):
        self.chip.reset()
        self.bus.advance(0.2)

    def findings(self):
        save_capture(self.bus, self.path)
        return check_capture(self.path, self.spec)


@pytest.mark.parametrize("spec", SET_UPS)
def test_settings_that_are_back_at_their_reset_values_are_one_finding(tmp_path, spec):
    board = Board(tmp_path, spec)
    board.set_up()
    board.read_settings()
    assert board.findings() == []
    board.brown_out()
    board.read_settings()
    board.read_settings()
    board.set_up()
    board.read_settings()
    (finding,) = board.findings()
    assert finding.rule == "model.reset"
    assert "is back at its reset value, so the chip was reset; " in finding.message


def test_each_reset_is_found(tmp_path):
    board = Board(tmp_path, "mpu6050")
    for _ in range(3):
        board.set_up()
        board.brown_out()
        board.read_settings()
    assert rules(board.findings()) == 3 * RESET


def test_the_refusals_while_it_has_no_power_belong_to_the_reset(tmp_path):
    lines = ["S 20W+ 03+ 0F+ P", "S 20W+ 03+ Sr 20R+ 0F- P", "S 20W- P", "S 20W- P"]
    silent = check_capture(capture(tmp_path, *lines), "pca9554")
    assert rules(silent) == 2 * ["model.mismatch"]
    assert "asleep, in reset or without power" in silent[0].message
    back = capture(tmp_path, *lines, "S 20W+ 03+ Sr 20R+ FF- P")
    assert rules(check_capture(back, "pca9554")) == RESET


def test_a_chip_with_commands_loses_its_settings_too(tmp_path):
    read = "S 40W+ E7+ Sr 40R+ {}- P".format
    path = capture(tmp_path, read("3A"), "S 40W+ E6+ BB+ P", read("BB"), read("3A"), read("3A"))
    assert rules(check_capture(path, "sht21")) == RESET


def test_readings_after_the_reset_follow_from_the_reset_values(tmp_path):
    board = Board(tmp_path, "mpu6050")
    board.set_up()
    board.brown_out()
    board.read("6B", 1)
    board.bus.write(0x68, b"\x6b\x00")
    board.read("3F", 2)
    assert rules(board.findings()) == RESET
    *_, last = read_capture(board.path, "mpu6050")
    assert str(last.meaning[-1]) == "z 1.000 g"


def test_the_calibration_that_the_capture_has_shown_outlasts_the_reset(tmp_path):
    board = Board(tmp_path, "bmp280")
    board.read("88", 24)
    board.set_up()
    board.brown_out()
    board.read_settings()
    board.set_up()
    board.read_data(1)
    assert rules(board.findings()) == RESET
    *_, last = read_capture(board.path, "bmp280")
    assert str(last.meaning[-1]).startswith("25.0")


@pytest.mark.parametrize(
    ("lines", "found"),
    [
        # It never takes the write.
        (["S 20W+ 03+ 0F+ P", "S 20W+ 03+ Sr 20R+ FF- P"], ["model.mismatch"]),
        # Two such settings are a reset.
        (
            [
                "S 20W+ 03+ 0F+ P S 20W+ 02+ 01+ P",
                "S 20W+ 03+ Sr 20R+ FF- P S 20W+ 02+ Sr 20R+ 00- P",
            ],
            RESET,
        ),
        # Another value than the reset's.
        (["S 20W+ 03+ Sr 20R+ 0F- P", "S 20R+ 1F- P"], ["model.mismatch"]),
        # An older setting turns out to be still there.
        (
            [
                "S 20W+ 02+ 01+ P",
                "S 20W+ 03+ Sr 20R+ 0F- P S 20R+ FF- P",
                "S 20W+ 02+ Sr 20R+ 01- P",
            ],
            ["model.mismatch"],
        ),
        # A newer one may have been written after the reset.
        (
            [
                "S 20W+ 03+ Sr 20R+ 0F- P",
                "S 20W+ 02+ 01+ P",
                "S 20W+ 03+ Sr 20R+ FF- P S 20W+ 02+ Sr 20R+ 01- P",
            ],
            RESET,
        ),
    ],
)
def test_a_reset_needs_evidence(tmp_path, lines, found):
    assert rules(check_capture(capture(tmp_path, *lines), "pca9554")) == found


def test_one_register_in_a_burst_that_keeps_the_others_is_no_reset(tmp_path):
    lines = "S 60W+ 12+ Sr 60R+ 05+ 12- P", "S 60W+ 12+ Sr 60R+ 05+ 80- P"
    assert rules(check_capture(capture(tmp_path, *lines), "cat9532")) == ["model.mismatch"]


def test_a_chip_that_kept_running_while_its_controller_restarted(tmp_path):
    path = capture(tmp_path, "S 20W+ 03+ Sr 20R+ 0F- P", "S 20W+ 01+ Sr 20R+ 55- P")
    (finding,) = check_capture(path, "pca9554", from_power_on=True)
    assert "still be running from before the capture" in finding.message


@pytest.mark.parametrize("spec", DATA)
def test_results_that_go_blank_show_a_reset_and_the_settings_add_no_finding(tmp_path, spec):
    board = Board(tmp_path, spec)
    board.set_up()
    board.read_data()
    assert board.findings() == []
    board.brown_out()
    board.read_data(6)
    assert rules(board.findings()) == RESET
    board.read_settings()
    assert rules(board.findings()) == RESET


@pytest.mark.parametrize("spec", DATA)
def test_results_that_are_blank_from_the_start_show_a_chip_asleep(tmp_path, spec):
    board = Board(tmp_path, spec)
    board.read_data()
    (finding,) = board.findings()
    assert finding.severity == "warning"
    assert "asleep from before the capture" in finding.message


def test_a_free_fall_is_no_reset(tmp_path):
    board = Board(tmp_path, "adxl345")
    board.set_up()
    for board.chip.accel_z in (1, 0, 1):
        board.bus.advance(0.1)
        board.read_data()
    assert board.findings() == []


def measurements(*pairs):
    word = "{:02X}+ {:02X}-".format
    for shunt, current in pairs:
        yield f"S 40W+ 01+ Sr 40R+ {word(*shunt.to_bytes(2))} P"
        yield f"S 40W+ 04+ Sr 40R+ {word(*current.to_bytes(2))} P"


CALIBRATE = "S 40W+ 05+ 10+ 00+ P"


@pytest.mark.parametrize("spec", ["ina219", "ina226"])
@pytest.mark.parametrize(
    ("pairs", "found"),
    [
        ([(1000, 1000), (9000, 0), (9000, 0), (9000, 0)], RESET),
        ([(1000, 1000), (9000, 0), (0, 0), (9000, 0), (0, 0)], []),  # A load that is switched.
        ([(1000, 1000), (9000, 0), (9000, 0), (9000, 9000)], []),
        ([(3, 0), (2, 0), (3, 0)], []),
    ],
)
def test_a_current_that_does_not_follow_from_the_shunt_is_a_reset(tmp_path, spec, pairs, found):
    path = capture(tmp_path, CALIBRATE, *measurements(*pairs))
    assert rules(check_capture(path, spec)) == found


def test_such_a_current_is_no_reading(tmp_path):
    path = capture(tmp_path, CALIBRATE, *measurements((9000, 0)))
    *_, last = read_capture(path, "ina219")
    assert "does not follow from SHUNT" in str(last.meaning[-1])
    assert not any(access.quantities for access in last.meaning)


def test_a_calibration_may_have_been_lost_before_the_capture(tmp_path):
    path = capture(tmp_path, *measurements((9000, 0), (9000, 0)))
    assert rules(check_capture(path, "ina219")) == ["ina219.uncalibrated"]


def test_an_input_that_no_longer_follows_its_output_belongs_to_the_reset(tmp_path):
    board = Board(tmp_path, "pca9554")
    board.bus.write(0x20, b"\x02\x00")
    board.set_up()
    board.brown_out()
    board.read("00", 1)
    assert rules(board.findings()) == ["model.mismatch"]
    board.read_settings()
    assert rules(board.findings()) == RESET


def test_a_pca9685_is_asleep_after_its_reset(tmp_path):
    lines = "S 40W+ 07+ Sr 40R+ 05- P", "S 40W+ 07+ Sr 40R+ 00- P", "S 40W+ 00+ Sr 40R+ 11- P"
    assert rules(check_capture(capture(tmp_path, *lines), "pca9685")) == RESET


def test_a_tmp117_reads_its_reset_value_again(tmp_path):
    lines = "S 48W+ 00+ Sr 48R+ 0C+ 80- P", "S 48R+ 80+ 00- P", "S 48R+ 0C+ 80- P"
    assert rules(check_capture(capture(tmp_path, *lines), "tmp117")) == RESET


@pytest.mark.parametrize(
    ("spec", "start", "ask", "size", "period"),
    [
        ("sht31", "21 30", "E0 00", 6, 1),
        ("scd41", "21 B1", "EC 05", 9, 5),
        ("scd41", "21 B1", "E4 B8", 3, 5),
    ],
)
def test_a_periodic_mode_that_gives_no_more_samples(tmp_path, spec, start, ask, size, period):
    board = Board(tmp_path, spec)

    def measure():
        for _ in range(12):  # Each second time is too soon.
            board.bus.advance(0.55 * period)
            board.bus.write(board.chip.address, bytes.fromhex(ask))
            board.bus.advance(0.002)
            with suppress(NackError):
                board.bus.read(board.chip.address, size)
        return [rule for rule in rules(board.findings()) if not rule.startswith("bus.")]

    board.bus.write(board.chip.address, bytes.fromhex(start))
    assert measure() == []
    board.brown_out()
    assert measure() == RESET
    board.bus.write(board.chip.address, bytes.fromhex(start))
    assert measure() == RESET


@pytest.mark.parametrize(
    ("spec", "first", "ask", "size"),
    [("sht31", "30 41", "F3 2D", 3), ("scd41", "21 B1", "36 82", 9)],
)
def test_an_answer_that_only_a_reset_explains(tmp_path, spec, first, ask, size):
    board = Board(tmp_path, spec)
    board.bus.write(board.chip.address, bytes.fromhex(first))
    board.brown_out()
    for _ in range(2):
        board.bus.write(board.chip.address, bytes.fromhex(ask))
        board.bus.advance(0.002)
        board.bus.read(board.chip.address, size)
    assert rules(board.findings()) == RESET


def test_a_multiplexers_reset_covers_the_refusals_behind_it(tmp_path):
    mux = device("tca9548a")
    mux.attach(3, device("lm75"))
    bus = Bus(mux)
    bus.write(0x70, [1 << 3])
    bus.read(0x48, 2)
    bus.advance(0.1)
    mux.reset()
    for _ in range(2):
        with pytest.raises(NackError):
            bus.read(0x48, 2)
    bus.read(0x70, 1)
    with pytest.raises(NackError):
        bus.read(0x48, 2)
    bus.write(0x70, [1 << 3])
    bus.read(0x48, 2)
    save_capture(bus, path := tmp_path / "board.vcd")
    findings = check_capture(path, "tca9548a", "lm75,behind=0x70:3")
    reset, last_try = findings
    assert (reset.rule, reset.device) == ("model.reset", "tca9548a@0x70")
    assert "0x48 never answers with all channels closed" in last_try.message
