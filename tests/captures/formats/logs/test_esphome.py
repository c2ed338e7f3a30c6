"""The messages are those in ESPHome's i2c.cpp, i2c_bus_arduino.cpp and i2c_bus_esp_idf.cpp."""

import pytest
from helpers import refusal
from logs import esphome, read_log

TEMPERATURE = ["S 48W+ 00+ P", "S 48R+ 19+ 80- P"]
BY_BYTE = [
    "Beginning Transmission to 0x48:",
    "    Writing 0b00000000 (0x00)",
    "    Transmission ended. Status code: 0x00",
    "Requesting 2 bytes from 0x48:",
    "    Received 0b00011001 (0x19)",
    "    Received 0b10000000 (0x80)",
]


def test_a_line_for_each_byte(tmp_path):
    log = read_log(tmp_path, esphome(*BY_BYTE, tag="i2c"), "lm75")
    assert (log.wire, log.rules) == (TEMPERATURE, [])
    assert "25.5 °C" in log.meaning


def test_words_go_high_byte_first(tmp_path):
    lines = [*BY_BYTE[:2], "    Writing 0b0100101100000001 (0x4B01)", *BY_BYTE[2:4]]
    log = read_log(tmp_path, esphome(*lines, "    Received 0b0001100110000000 (0x1980)"))
    assert log.wire == ["S 48W+ 00+ 4B+ 01+ P", TEMPERATURE[1]]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([*BY_BYTE[:2], "    Transmission ended. Status code: 0x02"], ["S 48W- P"]),
        ([*BY_BYTE[:2], "    Transmission ended. Status code: 0x03"], ["S 48W+ 00- P"]),
        ([*BY_BYTE[:2], "    Transmission ended. Status code: 0x04"], []),
        ([BY_BYTE[3], "Requesting 2 bytes from 0x48 failed!"], ["S 48R- P"]),
        ([*BY_BYTE[:2], *BY_BYTE[3:]], TEMPERATURE[1:]),
        (["0x48 TX 00", "TX failed: not acknowledged"], ["S 48W- P"]),
        (["0x48 TX 0102", "TX failed: not acknowledged: 2"], ["S 48W- P"]),
        (["0x48 TX 0102", "TX failed: not acknowledged: 3"], ["S 48W+"]),
        (["0x48 TX 0102", "TX to 48 failed: not acked"], ["S 48W- P"]),
        (["0x48 TX 0102", "TX to 48 failed: timeout"], []),
        (["0x48 TX 0102", "TX failed at 1"], []),
        (["0x48 TX 00", "RX 2 from 48 failed with error 0"], ["S 48W+ 00+ P", "S 48R- P"]),
        (["0x48 TX 00", "RX from 48 failed: not acked"], ["S 48W+ 00+ P", "S 48R- P"]),
        (["0x48 TX 00", "RX from 48 failed: timeout"], ["S 48W+ 00+ P"]),
        (["0x48 TX 00", "TX to 49 failed: not acked"], ["S 48W+ 00+ P"]),
    ],
)
def test_failures(tmp_path, lines, expected):
    assert read_log(tmp_path, esphome(*lines)).wire == expected


def test_colours_stamps_and_other_components(tmp_path):
    text = (
        "INFO Successfully connected to porch @ 10.0.0.7 in 0.1s\n"
        "[23:59:59]\x1b[0;38m[VV][i2c.arduino:176]: 0x48 TX 00\x1b[0m\r\n"
        "[23:59:59]\x1b[0;38m[VV][scheduler:226]: Running interval 'update'\x1b[0m\r\n"
        "[00:00:00]\x1b[0;38m[VV][i2c.arduino:146]\x1b[1;31m[poll]\x1b[0;38m: 0x48 RX 1980\x1b[0m\n"
        "[00:00:01.250]\\033[0;38m[VV][i2c.arduino:176]: 0x3C TX AE\\033[0m\n"
        "[  1203][E][Wire.cpp:499] requestFrom(): i2cWriteReadNonStop returned Error -1\n"
        "[00:00:01.251][0;38m[VV][i2c.arduino:202]: TX failed: not acknowledged: 2[0m\n"
    )
    log = read_log(tmp_path, text)
    assert log.wire == [*TEMPERATURE, "S 3CW- P"]
    assert log.times == [86399, 86400, 86401.25]
    assert "missing" not in log.notes


def scan(addresses, present):
    for address in addresses:
        yield f"0x{address:02X} TX "
        yield from [] if address == present else ["TX failed: not acknowledged: 2"]


def test_a_scan(tmp_path):
    text = esphome(*scan(range(8, 120), 0x48))
    text += esphome("Found i2c device at address 0x48", level="I")
    log = read_log(tmp_path, text)
    assert [line for line in log.wire if "+" in line] == ["S 48W+ P"]
    assert (len(log.wire), log.rules) == (112, ["bus.scan"])
    assert "scan found 0x48" in log.notes


def test_a_scan_in_the_version_where_a_read_looks_like_a_probe(tmp_path):
    text = esphome(*scan([0x75], None), "0x76 TX ", "0x77 TX ", tag="i2c.arduino", level="V")
    assert read_log(tmp_path, text).wire == ["S 75W- P", "S 76W+ P", "S 77W+ P"]


def test_a_refusal_that_the_network_lost_is_no_answer(tmp_path):
    log = read_log(tmp_path, esphome(*scan([8, 9, 13], 9)))
    assert log.wire == ["S 08W- P", "S 0DW- P"]


def test_the_version_that_logs_no_replies(tmp_path):
    lines = ["Writing 1 bytes, reading 2 bytes", "0x48 TX 00", "0x48 RX bytes 2", "Sending 7 jobs"]
    lines += ["Writing 3 bytes, reading 0 bytes", "0x48 TX 03:4B:00", "Sending 4 jobs"]
    lines += ["Writing 5 bytes, reading 0 bytes", "0x3C TX 00.01.02.03.04 (5)", "Sending 4 jobs"]
    lines += ["Writing 0 bytes, reading 0 bytes", "0x51 BUS PROBE", "TX to 51 failed: not acked"]
    lines += ["Writing 0 bytes, reading 4 bytes", "0x3C RX bytes 4", "Sending 5 jobs"]
    log = read_log(tmp_path, esphome(*lines, level="V"), "lm75")
    assert log.wire == [
        "S 48W+ 00+ Sr 48R+",
        "S 48W+ 03+ 4B+ 00+ P",
        "S 3CW+ 00+ 01+ 02+ 03+ 04+ P",
        "S 51W- P",
        "S 3CR+",
    ]
    assert "75 °C" in log.meaning
    assert "lacks the bytes of a read" in log.notes


def test_on_arduino_that_version_hides_reads_altogether(tmp_path):
    lines = ["0x48 TX 00", "0x48 TX ", "0x48 TX 01:60"]
    log = read_log(tmp_path, esphome(*lines, tag="i2c.arduino", level="V"))
    assert log.wire == ["S 48W+ 00+", "S 48W+ 01+ 60+ P"]
    assert "logs no reads" in log.notes


def test_a_chip_that_is_only_read_there_is_not_called_unused(tmp_path):
    assert read_log(tmp_path, esphome("0x48 TX ", tag="i2c.arduino", level="V"), "lm75").rules == []


@pytest.mark.parametrize(
    ("lines", "size"),
    [
        (["0x3C TX " + "55" * 239], 239),  # The logger's buffer is full.
        (["Writing 129 bytes, reading 0 bytes", "0x3C TX " + ":".join(["55"] * 32)], 32),
        (["0x3C TX 55555"], 2),
    ],
)
def test_a_line_that_is_cut_has_no_stop(tmp_path, lines, size):
    log = read_log(tmp_path, esphome(*lines))
    assert log.wire == ["S 3CW+" + " 55+" * size]
    assert "lacks the end" in log.notes


def test_a_chip_that_needs_a_repeated_start_is_not_blamed_for_the_guess(tmp_path):
    text = esphome("0x5A TX 07", "0x5A RX D23A30")  # The datasheet's example of a read.
    log = read_log(tmp_path, text, "mlx90614")
    assert (log.wire, log.rules) == (["S 5AW+ 07+ Sr 5AR+ D2+ 3A+ 30- P"], [])
    assert read_log(tmp_path, text).wire[0] == "S 5AW+ 07+ P"


def test_a_guessed_stop_is_not_blamed_for_blank_reads(tmp_path):
    assert read_log(tmp_path, esphome(*["0x48 TX 01", "0x48 RX FF"] * 3)).rules == []


def test_a_guessed_nack_is_no_mismatch(tmp_path):
    lines = ["0x48 TX 0102", "0x48 TX 0103", "TX to 48 failed: not acked"]
    assert read_log(tmp_path, esphome(*lines), "lm75").rules == []
    lines[-1] = "TX failed: not acknowledged: 2"
    assert read_log(tmp_path, esphome(*lines), "lm75").rules == ["model.mismatch"]


@pytest.mark.parametrize(
    "between", ["WARNING Disconnected from API\n", "...\n", "[snip]\n", esphome("0x4")]
)
def test_after_a_gap_the_model_has_lost_track(tmp_path, between):
    before, after = esphome("0x48 TX 0102", "0x48 RX 02"), esphome("0x48 TX 01", "0x48 RX 04")
    assert read_log(tmp_path, before + after, "lm75").rules == ["model.mismatch"]
    log = read_log(tmp_path, before + between + after, "lm75")
    assert log.rules == []
    assert "missing or damaged, so the models forget what they knew (line 3)" in log.notes


def test_times_of_lines_do_not_judge_a_wait(tmp_path):
    text = esphome("0x44 TX FD", "0x44 RX 666693666693").replace("[VV]", "[10:00:00][VV]")
    log = read_log(tmp_path, text, "sht4x")
    assert (log.times, log.rules) == ([36000, 36000], [])
    assert "25 °C" in log.meaning.replace(".00", "")


def test_a_log_at_a_lower_level_is_told_what_to_turn_on(tmp_path):
    (path := tmp_path / "a.txt").write_text(esphome("Found device at address 0x48", level="I"))
    assert "VERY_VERBOSE" in refusal("decode", path)
