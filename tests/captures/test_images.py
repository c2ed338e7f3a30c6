"""``decode --image``."""

import subprocess

import pytest
from helpers import cli, need, refusal

from i2clab import EEPROM, Bus, device, save_capture

TRAFFIC = """S 50R+ 99- P
S 50W+ 10+ Sr 50R+ 01+ 02+ 03- P
S 50W+ 11+ AA+ P
S 50W+ 40+ 77+ Sr 51W- P
S 50W+ FF+ Sr 50R+ 0F+ F0- P
"""


@pytest.fixture
def capture(tmp_path):
    (path := tmp_path / "rom.txt").write_text(TRAFFIC)
    return path


def expected():
    """The first read has no known address, and the write to 0x40 has no STOP."""
    data = bytearray(b"\xff" * 256)
    data[0], data[0x10:0x13], data[0xFF] = 0xF0, b"\x01\xaa\x03", 0x0F
    return data


def test_the_last_contents_and_what_was_never_seen(capture, tmp_path):
    done = cli("decode", capture, "-d", "24c02", "--image", out := tmp_path / "rom.bin")
    assert out.read_bytes() == expected()
    assert (
        "shows 5 of the 256 bytes of 24c02@0x50; never seen, and saved as 0xFF: "
        "0x0001 to 0x000F, 0x0013 to 0x00FE"
    ) in done.stderr


def test_intel_hex_holds_only_what_was_seen(capture, tmp_path):
    need("objcopy")
    cli("decode", capture, "-d", "24c02", "--image", out := tmp_path / "rom.hex")
    line = ["objcopy", "-Iihex", "-Obinary", "--gap-fill=0x55", out, back := tmp_path / "back"]
    subprocess.run(line, check=True)
    assert back.read_bytes() == expected().replace(b"\xff", b"\x55")


def test_the_state_at_a_time_of_one_of_two_memories(tmp_path):
    bus = Bus(EEPROM("24c02", 0x50), EEPROM("24c01", 0x51))
    for byte in (1, 2):
        bus.write(0x51, [0, byte])
        bus.advance(1)
    save_capture(bus, path := tmp_path / "a.vcd")
    line = ["decode", path, "-d", "24c02", "-d", "24c01@0x51", "--image", out := tmp_path / "a.bin"]
    assert "choose with --address" in refusal(*line)
    cli(*line, "--address", "0x51", "--to", "0.5s")
    assert out.read_bytes() == b"\x01" + b"\xff" * 127


def test_nothing_is_written_in_vain(capture, tmp_path):
    out = tmp_path / "rom.bin"
    assert "needs a memory" in refusal("decode", capture, "-d", "lm75", "--image", out)
    assert "overwrite the input" in refusal("decode", capture, "-d", "24c02", "--image", capture)
    done = cli("decode", capture, "-d", "24c02@0x57", "--image", out)
    assert (done.returncode, out.exists()) == (2, False)
    assert "shows no byte of 24c02@0x57" in done.stderr


@pytest.mark.parametrize(
    "specs", [["24c02"], ["tca9548a", "24c02,behind=0x70:0", "24c02,behind=0x70:3"]]
)
def test_each_channels_memory_gets_a_file(tmp_path, specs):
    (path := tmp_path / "two.txt").write_text(
        "S 70W+ 01+ P\nS 50W+ 00+ Sr 50R+ 11- P\nS 70W+ 08+ P\nS 50W+ 00+ Sr 50R+ 22- P\n"
    )
    done = cli("decode", path, *(f"-d{spec}" for spec in specs), "--image", tmp_path / "rom.bin")
    saved = {file.name: file.read_bytes()[0] for file in tmp_path.glob("*.bin")}
    assert saved == {"rom-0x70-0.bin": 0x11, "rom-0x70-3.bin": 0x22}
    assert "rom-0x70-3.bin" in done.stderr


def test_a_monitors_edid_is_a_memory(tmp_path):
    bus = Bus(device("edid"))
    contents = bus.write_read(0x50, b"\0", 128)
    save_capture(bus, path := tmp_path / "monitor.vcd")
    cli("decode", path, "-d", "edid", "--image", out := tmp_path / "edid.bin")
    assert out.read_bytes() == contents


def test_an_empty_name_is_refused(capture):
    assert "is empty" in refusal("decode", capture, "-d", "24c02", "--image", "")
