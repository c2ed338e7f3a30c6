"""The lines are those of I2Cdev.cpp, whose numbers have no leading zeros."""

import pytest
from logs import read_log

WHO = "I2C (0x68) reading 1 bytes from 0x75...68. Done (1 read).\r\n"
ABSENT = "I2C (0x68) reading 1 bytes from 0x6B.... Done (0 read).\r\n"
WRITE = "I2C (0x68) writing 1 bytes to 0x6B...1. Done.\r\n"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (WHO, ["S 68W+ 75+ P", "S 68R+ 68- P"]),
        ("Testing..." + WRITE, ["S 68W+ 6B+ 01+ P"]),
        ("I2C (0xC) writing 2 words to 0x1...583 F. Done.", ["S 0CW+ 01+ 05+ 83+ 00+ 0F+ P"]),
        (
            "I2C (0x48) reading 2 words from 0x0...FF 8000. Done (2 read).",
            ["S 48W+ 00+ P", "S 48R+ 00+ FF+ 80+ 00- P"],
        ),
        (ABSENT, ["S 68W- P", "S 68R- P"]),
        ("I2C (0x68) reading 2 bytes from 0x3B.... Done (2 read).", ["S 68W+ 3B+ P", "S 68R+"]),
        ("I2C (0x68) reading 3 bytes from 0x3B...12 3", ["S 68W+ 3B+ P", "S 68R+ 12+"]),
        ("I2C (0x68) reading 3 bytes from 0x3B...12 34. Done (3 read).", []),
        ("I2C (0x68) writing 2 bytes to 0x3B...1234. Done.", []),
    ],
)
def test_lines(tmp_path, line, expected):
    assert read_log(tmp_path, line).wire == expected


def test_the_serial_monitors_stamps(tmp_path):
    assert read_log(tmp_path, "10:00:02.125 -> " + WRITE).times == [36002.125]


def test_a_chip_that_is_absent_never_answers(tmp_path):
    log = read_log(tmp_path, (ABSENT + WRITE) * 4, "mpu6050")
    assert (set(log.wire), log.rules) == ({"S 68W- P", "S 68R- P"}, ["bus.no-answer"])


def test_a_guessed_ack_does_not_make_a_chip_stop_answering(tmp_path):
    assert read_log(tmp_path, WHO + ABSENT * 6).rules == ["bus.stops-answering"]
    many = ABSENT * 2000  # Long enough, in nominal time, not to pass for a busy chip.
    assert read_log(tmp_path, WRITE + many).rules == []


def test_a_long_read_is_in_pieces_from_the_same_register(tmp_path):
    values = " ".join(f"{n:X}" for n in range(34))
    log = read_log(tmp_path, f"I2C (0x68) reading 34 bytes from 0x74...{values}. Done (34 read).")
    assert log.wire[1].endswith("1E+ 1F- P")
    assert log.wire[2:] == ["S 68W+ 74+ P", "S 68R+ 20+ 21- P"]
