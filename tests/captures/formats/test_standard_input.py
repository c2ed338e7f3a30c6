import queue
import subprocess
import threading

import pytest
from helpers import cli, command, refusal
from waves import capture, levels, vcd_text

LINES = ["S 51W+ 02+ P", "S 3CW- P"]
SAID = (
    "Start|Write|Address write: 51|ACK|Data write: 02|ACK|Stop",
    "Start|Address write: 3C|NACK|Stop",
)
STREAMS = {
    "sigrok-cli": ["".join(f"i2c-1: {text}\n" for text in said.split("|")) for said in SAID],
    "bus pirate 3": ["Sniffer\r\nAny key to exit\r\n[0xA2+0x02+]", "[0x78-]"],
    "total phase": ["[S] <51:w> 02 [P]\n", "[S] <3c:w>* [P]\n"],
    "esphome": [
        "[VV][i2c:076]: Beginning Transmission to 0x51:\n[VV][i2c:109]: Writing 0b00000010 (0x02)\n"
        "[VV][i2c:081]: Transmission ended. Status code: 0x00\n",
        "[VV][i2c.idf:205]: 0x3C TX \n[VV][i2c.idf:245]: TX to 3C failed: not acked\n",
    ],
    "i2cdevlib": [
        "I2C (0x51) writing 0 bytes to 0x2.... Done.\r\n",
        "I2C (0x3C) reading 1 bytes from 0x0.... Done (0 read).\r\n",
    ],
    "wire": [line + "\n" for line in LINES],
}


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize("form", ["wire", "text"])
def test_lines_appear_as_they_arrive(name, form):
    arguments = command("decode", "-", "--format", form)
    printed = queue.Queue()
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        threading.Thread(target=lambda: [*map(printed.put, process.stdout)], daemon=True).start()
        try:
            for text, line in zip(STREAMS[name], LINES, strict=True):
                process.stdin.write(text.encode())
                process.stdin.flush()
                assert printed.get(timeout=30).decode().rstrip().endswith(line)
        finally:
            process.stdin.close()
        assert process.wait(30) == 0


def test_raw_captures_can_be_piped_in(tmp_path):
    with capture(tmp_path, *LINES).open("rb") as file:
        assert cli("decode", "-", "--format", "wire", stdin=file).stdout.splitlines() == LINES
    assert "2 transfers" in cli("check", "-", input=vcd_text(levels(*LINES))).stdout


def test_a_long_stream_loses_nothing():
    done = cli("decode", "-", "--format", "wire", input="[0xA2+0x02+][0x78-]" * 70_000)
    assert done.stdout.splitlines() == LINES * 70_000


def test_refusals_name_standard_input():
    assert "standard input is empty" in refusal("decode", "-", input="")
    assert "standard input is not a capture" in refusal("check", "-", input="hello\n")
    assert "give '-' alone" in refusal("decode", "-", "other", input="")
