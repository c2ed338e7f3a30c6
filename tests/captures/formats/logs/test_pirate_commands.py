"""The layouts are those of i2c.c and proc_menu.c in version 3, and syntax_post.c in version 5."""

import pytest
from logs import read_log

READ = "S 50W+ 00+ Sr 50R+ 41+ 42+ 0A- P"
TERMINALS = {
    "3": (
        "I2C>[0xA0 0x00 [0xA1 r:3]\nI2C START BIT\nWRITE: 0xA0 ACK \nWRITE: 0x00 ACK \n"
        "I2C START BIT\nWRITE: 0xA1 ACK \nREAD: 0x41  ACK 0x42  ACK 0x0A \nNACK\nI2C STOP BIT\nI2C>"
    ),
    "3, step by step in decimal": (
        "I2C>[160 0\nI2C START BIT\nWRITE: 160 ACK \nWRITE: 0 ACK \nI2C>%:5[161 r\nDELAY 5ms\n"
        "I2C START BIT\nWRITE: 161 ACK \nREAD: 65 \nI2C>rr]\nREAD:  ACK 66 \nREAD:  ACK 10 \nNACK\n"
        "I2C STOP BIT\n"
    ),
    "3, early": (
        "I2C START CONDITION\nWRITE: 0xA0 GOT ACK: YES<<<address 1\nWRITE: 0×00 GOT ACK: YES\n"
        "I2C START CONDITION\nWRITE: 0xA1 GOT ACK: YES\nREAD: 0x41 ACK\nREAD: 0x42 ACK\n"
        "READ: 0x0A NACK\nI2C STOP CONDITION\n"
    ),
    "3, joined by a web page": (
        "I2C>[0xA0 0[0xA1 r:3] I2C START BIT WRITE: 0xA0 ACK WRITE: 0x00 ACK I2C START BIT "
        "WRITE: 0xA1 ACK READ: 0x41 ACK 0x42 ACK 0x0A NACK I2C STOP BIT"
    ),
    "5": (
        "\x1b[38;2;191;165;48mI2C>\x1b[0m [0xA0 0x00 [0xA1 r:3]\r\n\r\nI2C START\r\n"
        "\x1b[33mTX:\x1b[0m 0x\x1b[36mA0\x1b[0m ACK 0x\x1b[36m00\x1b[0m ACK \r\n"
        "I2C REPEATED START\r\nTX: 0xA1 ACK \r\nRX: 0x41 ACK 0x42 ACK \r\n    0x0A NACK \r\n"
        "I2C STOP\r\n"
    ),
    "5, other bases": (
        "I2C START\nTX: 0b10100000 ACK \nTX: 0 ACK \nDelay: 10ms\nI2C START\nTX: 161 ACK \n"
        "RX: 'A' 0x41 ACK 'B' 0x42 ACK ''  0x0A NACK \nI2C STOP\n"
    ),
    "5, stamped": (
        "[10:01:02.345] I2C START\n[10:01:02.345] TX: 0xA0 ACK 0 ACK\n[10:01:02.346] I2C START\n"
        "[10:01:02.346] TX: 0xA1 ACK\n[10:01:02.346] RX: 0x41 ACK 0x42 ACK\n"
        "[10:01:02.346]     0x0A NACK\n[10:01:02.347] I2C STOP\n"
    ),
}


@pytest.mark.parametrize("version", TERMINALS)
def test_a_read(tmp_path, version):
    log = read_log(tmp_path, TERMINALS[version], "24c02")
    assert (log.wire, log.rules) == ([READ], [])


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("WRITE: 0x78 NACK \nWRITE: 0x00 NACK ", "S 3CW- 00- P"),
        ('WRITE: 0xA0 ACK \nWRITE: "H ACK  ACK1 NACK"', "S 50W+ 48+ 20+ 31- P"),
        ("TX: 0xA0 ACK ' ' 0x20 ACK '#' 0x23 ACK '(' 0x28 ACK", "S 50W+ 20+ 23+ 28+ P"),
        ("TX: 0xA0 ACK 0x00 NACK (I2C timeout) ", "S 50W+"),
        ("TX: 0xA0 ACK 0x0 ACK 0x01 ACK", "S 50W+"),
        ("TX: 0xA0 ACK 0x00 0x01 ACK", "S 50W+"),
        ("WRITE: 0xA0 ACK\nWRITE: 0x01;4 ACK", "S 50W+"),
    ],
)
def test_refusals_strings_and_damage(tmp_path, printed, expected):
    assert read_log(tmp_path, f"I2C START\n{printed}\nI2C STOP\n").wire == [expected]


@pytest.mark.parametrize("between", ["I2C>w\nPOWER SUPPLIES OFF\n", "I2C> eeprom erase\n"])
def test_what_the_terminal_does_not_show_makes_the_model_lose_track(tmp_path, between):
    first = TERMINALS["5"]
    second = first.replace("0x41", "0xFF")
    assert read_log(tmp_path, first + second, "24c02").rules == ["model.mismatch"]
    assert read_log(tmp_path, first + between + second, "24c02").rules == []


def test_with_no_pull_ups_the_zeros_are_no_reading(tmp_path):
    text = "Warning: *Short or no pull-up \nI2C START BIT\nWRITE: 0x91 ACK\n"
    log = read_log(tmp_path, text + "READ: 0x00 ACK 0x00\nNACK\nI2C STOP BIT\n", "lm75")
    assert (log.wire, log.meaning) == (["S 48R+ 00+ 00- P"], "")


def test_a_terminal_that_has_the_sniffer_too_is_read_for_that(tmp_path):
    text = TERMINALS["3"] + "(2)\nSniffer\n[0x78-]\n"
    assert read_log(tmp_path, text).wire == ["S 3CW- P"]
