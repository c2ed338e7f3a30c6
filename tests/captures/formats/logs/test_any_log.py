import random

import pytest
from logs import esphome, read_log
from waves import levels

from i2clab import InputError

LOGS = {
    "esphome": esphome("0x48 TX 00", "0x48 RX 1980", "0x3C TX AE", "TX to 3C failed: not acked"),
    "esphome, by byte": esphome(
        "Beginning Transmission to 0x48:",
        "  Writing 0b00000000 (0x00)",
        "  Transmission ended. Status code: 0x00",
        "Requesting 2 bytes from 0x48:",
        "  Received 0b0001100110000000 (0x1980)",
    ),
    "zephyr": (
        "D: I2C msg: bus, addr=48\nD:    W      len=01: 00\nD:    R Sr P len=02:\nD: contents:\n"
        "D: 19 80                   |..\n"
    ),
    "zephyr's shell": "uart:~$ i2c read bus 48 0 2\n00000000: 19 80    |..|\n",
    "i2cdevlib": "I2C (0x48) reading 1 words from 0x0...1980. Done (1 read).\n",
    "i2ctransfer": (
        "$ i2ctransfer -v -y 1 w1@0x48 0 r2\nmsg 0: addr 0x48, write, len 1, buf 0x00\n"
        "msg 1: addr 0x48, read, len 2, buf 0x19 0x80\n"
    ),
    "bus pirate": "I2C START\nTX: 0x90 ACK 0 ACK\nI2C START\nTX: 0x91 ACK\nRX: 25 ACK 128 NACK\n",
}


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize(
    "before", [b"waiting for the network\n" * 5000, bytes(range(256)) * 4 + b"\n"], ids=len
)
def test_traffic_after_pages_of_chatter_or_a_boot_roms_garbage(tmp_path, name, before):
    assert "25.5 °C" in read_log(tmp_path, before + LOGS[name].encode(), "lm75").meaning


@pytest.mark.parametrize("name", LOGS)
def test_a_log_that_is_cut_anywhere_gives_no_wrong_value(tmp_path, name):
    text = LOGS[name]
    for end in range(1, len(text)):
        try:
            meaning = read_log(tmp_path, text[:end], "lm75").meaning
        except InputError:
            continue
        assert "25.5 °C" in meaning or "°C" not in meaning, text[:end]


@pytest.mark.parametrize("name", LOGS)
def test_shuffled_and_damaged_lines_end_in_transfers_or_a_refusal(tmp_path, name):
    dice, lines, read = random.Random(1), LOGS[name].splitlines(True), 0
    for _ in range(60):
        text = list("".join(dice.choices(lines, k=12)))
        for _ in range(4):
            text[dice.randrange(len(text))] = dice.choice(["", " ", "F", "9", "\n", "x", ":"])
        try:
            read += len(read_log(tmp_path, "".join(text)).wire)
        except InputError as error:
            assert "device.log" in str(error)
    assert read


def test_time_runs_on_through_a_restart(tmp_path):
    stamps = ["00:10:00.000,000", "00:00:00.500,000", "00:00:02.500,000"]
    text = "".join(f"[{s}] I2C msg: b, addr=48\n[{s}]  W  P len=01: 00\n" for s in stamps)
    assert read_log(tmp_path, text).times == [600, 600, 602]


@pytest.mark.parametrize(
    "text",
    [
        esphome(
            "0x48 TX 00",
            "Requesting 3 bytes from 0x48:",
            "Received 0b10000000 (0x80)",
            "Received 0b00011001 (0x19)",
        ),
        LOGS["zephyr"].replace("len=02", "len=0a"),
        LOGS["zephyr"].replace("D:    W      len=01: 00\n", ""),
        LOGS["zephyr's shell"].replace("0 2", "0 12").replace("00000000", "00000010"),
    ],
    ids=["a byte", "a row", "the pointer", "the shell's row"],
)
def test_a_line_that_is_lost_inside_a_call_gives_no_value(tmp_path, text):
    pointer = "D: I2C msg: bus, addr=48\nD:  W  P len=01: 03\n" if text.startswith("D:") else ""
    log = read_log(tmp_path, pointer + text, "lm75")
    assert "°C" not in log.meaning
    assert "(line " in log.notes


def test_a_command_that_is_quoted_in_a_capture_does_not_take_its_place(tmp_path):
    quoted = "# i2ctransfer -y 1 w1@0x48 0x00\n"
    rows = (f"{n * 2.5e-6:.7f},{scl},{sda}\n" for n, (scl, sda) in enumerate(levels("S 3CW- P")))
    for capture in ("Time [s],SCL,SDA\n" + "".join(rows), "[0x78-]\n"):
        assert read_log(tmp_path, quoted + capture).wire == ["S 3CW- P"]
