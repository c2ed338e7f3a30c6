"""The layouts are those of Zephyr's i2c_common.c, i2c_shell.c and log_output.c."""

import pytest
from logs import read_log

from i2clab import InputError, check_capture

PREFIX = "[00:00:01.250,030] \x1b[0m<dbg> i2c: i2c_dump_msgs_rw: "
TEMPERATURE = "S 48W+ 00+ Sr 48R+ 19+ 80- P"


def hexdump(data, indent=" " * 30, width=16):
    for start in range(0, len(data), width):
        row = data[start : start + width]
        cells = f"{row[:8].hex(' '):23}  {row[8:].hex(' '):23}"[: 3 * width]
        text = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)
        yield f"{indent}{cells} |{text}"


def dump(*lines, address=0x48, bus="i2c@40003000", prefix=PREFIX):
    rows = [f"{prefix}I2C msg: {bus}, addr={address:x}"]
    for line in lines:
        if isinstance(line, str):
            rows.append(f"{prefix}   {line}")
        elif prefix == "D: ":
            rows += ["D: contents:", *hexdump(line, "D: ", 8)]
        else:
            rows += [f"{prefix}contents:", *hexdump(line)]
    return "\r\n".join(rows) + "\r\n"


READ = ("W      len=01: 00", "R Sr P len=02: ", b"\x19\x80")


@pytest.mark.parametrize(
    ("prefix", "time"),
    [
        (PREFIX, 1.25003),
        ("D: ", 0),
        ("[    1.250030] <dbg> i2c: ", 1.25003),
        ("[00040961] <dbg> i2c.i2c_dump_msgs: ", 0),
        ("uart:~$ \x1b[8D\x1b[J[18:20:07.1] [00:00:01.250,030] <dbg> i2c: ", 1.25003),
        ("00> [2026-01-05T00:00:01,250030Z] <dbg> [0 main] i2c: ", 1.25003),
    ],
)
def test_prefixes(tmp_path, prefix, time):
    log = read_log(tmp_path, dump(*READ, prefix=prefix), "lm75")
    assert (log.wire, log.times, log.rules) == ([TEMPERATURE], [time], [])
    assert "25.5 °C" in log.meaning


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (("W  len=01: 00", "R Sr P len=02: ", b"\x19\x80"), TEMPERATURE),
        (("W      len=01: 03", "W    P len=02: ", b"K\0"), "S 48W+ 03+ 4B+ 00+ P"),
        (("W      len=01: 03", "W Sr P len=01: 4b"), "S 48W+ 03+ Sr 48W+ 4B+ P"),
        (("R      len=01: 19", "R    P len=01: 80"), "S 48R+ 19+ 80- P"),
        (("W len=01: ", b"\0", "R len=02: "), "S 48W+ 00+ Sr 48R+"),
        (("W len=02: ", b"\1\x60"), "S 48W+ 01+ 60+ P"),
        (("W len=02: 01 60 ",), "S 48W+ 01+ 60+ P"),
    ],
)
def test_versions_and_flags(tmp_path, lines, expected):
    assert read_log(tmp_path, dump(*lines)).wire == [expected]


@pytest.mark.parametrize("prefix", [PREFIX, "D: "])
def test_a_long_hexdump_whose_text_looks_like_bytes(tmp_path, prefix):
    data = b" 12 34 | ab |cd W len=01: 00 " + bytes(range(9))
    log = read_log(tmp_path, dump(f"W    P len={len(data):02x}: ", data, prefix=prefix))
    assert log.wire == ["S 48W+ " + "".join(f"{byte:02X}+ " for byte in data) + "P"]


def test_another_modules_hexdump_is_not_data(tmp_path):
    other = "[00:00:01.250,040] <inf> app: packet\n" + next(hexdump(b"\xaa\xbb")) + "\n"
    before, _, after = dump(*READ).rpartition(PREFIX)
    assert read_log(tmp_path, before + other + PREFIX + after).wire == [TEMPERATURE]


def test_ten_bits(tmp_path):
    assert read_log(tmp_path, dump("W    P len=01: 07", address=0x2A5)).wire == ["S 2A5W+ 07+ P"]


def test_dropped_messages_make_the_model_lose_track(tmp_path):
    write = dump("W    P len=02: ", b"\1\2")
    read = dump("W      len=01: 01", "R Sr P len=01: 00")
    dropped = "\x1b[1;31m--- 12 messages dropped ---\r\n\x1b[0m"
    assert read_log(tmp_path, write + read, "lm75").rules == ["model.mismatch"]
    assert read_log(tmp_path, write + dropped + read, "lm75").rules == []
    orphan = read.split("\n", 1)[1]  # Its address is lost, so it may be any chip's.
    log = read_log(tmp_path, write + orphan + read, "lm75")
    assert (len(log.wire), log.rules) == (2, [])


def test_a_thread_that_interrupts_a_dump(tmp_path):
    first, second, rest = dump(*READ).split("\n", 2)
    text = f"{first}\n{second}\n" + dump("W    P len=01: ae", address=0x3C) + rest
    assert read_log(tmp_path, dump(*READ) + text).wire == [
        TEMPERATURE,
        "S 48W+ 00+",
        "S 3CW+ AE+ P",
    ]


def test_a_call_that_the_driver_calls_failed_gives_no_value(tmp_path):
    error = "[00:00:01.250,000] <err> i2c_nrfx_twim: Error 0x0BAE0001 occurred for message 0\n"
    log = read_log(tmp_path, error + dump(*READ) + dump(*READ), "lm75")
    assert (log.wire, log.rules) == (["S 48W- P", TEMPERATURE], [])
    assert log.meaning.count("°C") == 1


def test_a_scan_finds_no_chips(tmp_path):
    text = "".join(dump("W    P len=00: ", b"", address=address) for address in range(4, 120))
    log = read_log(tmp_path, text)
    assert (log.wire, log.rules) == ([], [])
    assert "116 times from line 2" in log.notes


def test_a_guessed_ack_is_no_mismatch(tmp_path):
    """An SCD41 that is powered down acknowledges nothing, not even the command that wakes it."""
    text = "".join(dump("W    P len=02: ", c, address=0x62) for c in (b"\x36\xe0", b"\x36\xf6"))
    assert read_log(tmp_path, text, "scd41").rules == []


def test_a_mismatch_says_that_the_call_may_have_failed(tmp_path):
    (path := tmp_path / "a.log").write_text(dump("W len=01: 75", "R Sr P len=01: 00", address=0x68))
    (finding,) = check_capture(path, "mpu6050")
    assert "or a transfer failed" in finding.message


def test_buses(tmp_path):
    text = dump(*READ) + dump("W    P len=01: ae", address=0x3C, bus="I2C_1")
    log = read_log(tmp_path, text)
    assert log.wire == [TEMPERATURE]
    assert "holds i2c@40003000, I2C_1; reading i2c@40003000" in log.notes
    assert read_log(tmp_path, text, bus="i2c_1").wire == ["S 3CW+ AE+ P"]
    with pytest.raises(InputError, match="no bus 'spi'"):
        read_log(tmp_path, text, bus="spi")


SHELL = """\
\x1b[1;32muart:~$ \x1b[mi2c read i2c@40003000 48 0 2
00000000: 19 80                                            |..               |
uart:~$ i2c read_byte i2c@40003000 0x48 0x01
Output: 0x6
uart:~$ i2c write i2c@40003000 50 0x0010 de ad
uart:~$ i2c write_byte i2c@40003000 3c 0 ae
Failed to write to device: 3c
uart:~$ i2c write_byte i2c9 3c 0 ae
I2C: Device driver i2c9 not found.
uart:~$ i2c direct_read i2c@40003000 48 1
00000000: 06                                               |.                |
uart:~$
"""


def test_the_shell(tmp_path):
    assert read_log(tmp_path, SHELL).wire == [
        TEMPERATURE,
        "S 48W+ 01+ Sr 48R+ 06- P",
        "S 50W+ 00+ 10+ DE+ AD+ P",
        "S 3CW- P",
        "S 48R+ 06- P",
    ]


def test_the_shells_scan(tmp_path):
    text = "uart:~$ i2c scan I2C_0\n     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f\n"
    text += "00:             " + "-- " * 11 + "0f \n10: " + "-- " * 16 + "\n"
    log = read_log(tmp_path, text)
    assert (log.wire[0], log.wire[11], len(log.wire)) == ("S 04W- P", "S 0FW+ P", 28)


def test_a_scan_by_reads_does_not_make_every_address_answer(tmp_path):
    text = "".join(dump("R    P len=01: 00", address=address) for address in range(8, 120))
    log = read_log(tmp_path, text)
    assert log.rules == []
    assert read_log(tmp_path, "\n".join(log.wire)).rules == ["bus.all-answer"]
