import pytest
from helpers import cli, need, refusal, wire
from logs import read_log

from i2clab import read_capture

TEMPERATURE = "S 48W+ 00+ Sr 48R+ 19+ 80- P"
PRINTED = "msg 0: addr 0x48, write, len 1, buf 0x00\nmsg 1: addr 0x48, read, len 2, buf 0x19 0x80\n"
SCRIPT = """
i2ctransfer {v} -y 1 w1@0x48 0x00 r2
i2ctransfer {v} -y 1 w5@0x50 0x10 0xfe+
sleep 0.02
i2ctransfer {v} -y 1 w1@0x3c 0xae
i2ctransfer {v} -y 1 w1@0x48
i2ctransfer {v} -f -y 1 w9@80 010 7p
sleep 0.02
i2ctransfer {v} -y 1 w1@0x50 8 r4 r1 w0@0x48
echo n | i2ctransfer {v} 1 w1@0x48 0x03
echo y | i2ctransfer {v} 1 w1@0x48 0x01 r1
i2ctransfer {v} -y 1 w3@0x48 2 1-
"""


@pytest.mark.parametrize("flag", ["-v", ""])
def test_the_real_program_against_a_recording(tmp_path, flag):
    script = f"PATH=$PATH:$(dirname {need('i2ctransfer')}); exec 2>&1; set -x\n"
    script += SCRIPT.format(v=flag).replace("echo n | ", "< no ").replace("echo y | ", "< yes ")
    (tmp_path / "no").write_text("n\n")
    (tmp_path / "yes").write_text("y\n")
    devices = ("-d", "lm75", "-d", "24c02")
    done = cli("run", *devices, "--record", "run.vcd", "--", "sh", "-c", script, cwd=tmp_path)
    recorded = wire(read_capture(tmp_path / "run.vcd"))
    assert len(recorded) == 7
    assert read_log(tmp_path, done.stdout).wire == recorded


def test_the_output_alone(tmp_path):
    log = read_log(tmp_path, PRINTED * 2, "lm75")
    assert log.wire == [TEMPERATURE] * 2
    assert "25.5 °C" in log.meaning


@pytest.mark.parametrize(
    "between",
    [
        "Error: Sending messages failed: Remote I/O error\n",
        "pi@lab:~ $ i2cset -y 1 0x48 1 0\n",
        "pi@lab:~ $ i2ctransfer -y 1 w2@0x48 1 $VALUE\n",
    ],
)
def test_traffic_that_the_log_lacks_makes_the_model_lose_track(tmp_path, between):
    write = "msg 0: addr 0x48, write, len 2, buf 0x01 0x02\n"
    read = "# i2ctransfer -y 1 w1@0x48 1 r1\n0x00\n"
    assert read_log(tmp_path, write + read, "lm75").rules == ["model.mismatch"]
    assert read_log(tmp_path, write + between + read, "lm75").rules == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PRINTED[:-5], "S 48W+ 00+ Sr 48R+ 19+"),
        (PRINTED[:-2], "S 48W+ 00+ Sr 48R+ 19+"),
        (PRINTED.replace("msg 1", "msg 2"), "S 48W+ 00+"),
        ("Warning: only 1/2 messages were sent\n" + PRINTED.split("\n")[0], "S 48W+ 00+"),
        ("$ i2ctransfer -y 1 w1@0x48 0 r2 > file\n" + PRINTED, TEMPERATURE),
        (PRINTED.replace("len 1", "len 1, emit STOP"), "S 48W+ 00+ P|S 48R+ 19+ 80- P"),
    ],
)
def test_parts_and_flags(tmp_path, text, expected):
    assert read_log(tmp_path, text).wire == expected.split("|")


def test_the_commands_name_the_bus(tmp_path):
    text = "$ i2ctransfer -y 1 w1@0x48 0\n$ sudo i2ctransfer -y 2 w1@0x49 0\n"
    assert read_log(tmp_path, text, bus="2").wire == ["S 49W+ 00+ P"]


def test_an_error_alone_says_what_to_add(tmp_path):
    (path := tmp_path / "a.txt").write_text("Error: Sending messages failed: Remote I/O error\n")
    assert "copy the command with it" in refusal("decode", path)
