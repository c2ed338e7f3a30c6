"""``--screenshot`` and ``--watch`` with displays."""

import os
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from helpers import cli, command, need, refusal

from i2clab import Bus, save_capture
from i2clab.emulator.devices.ssd1306 import SSD1306

DRAW = "i2cset -y 1 0x3c 0 0x8d 0x14 0xa1 0xc8 0xaf i; i2cset -y 1 0x3c 0x40 0x0f"
SIGN = """
from i2clab import Device
from i2clab.emulator.chip.screen import Screen

class Sign(Device):
    addresses = [0x10]
    def screen(self):
        return {}
"""


@pytest.fixture
def tools():
    return os.environ | {"PATH": os.environ["PATH"] + ":" + os.path.dirname(need("i2cset"))}


def picture(path):
    data = path.read_bytes()
    width, height = struct.unpack(">II", data[16:24])
    rows = np.frombuffer(zlib.decompress(data[41:-16]), np.uint8).reshape(height, -1)
    return rows[:, 1:].reshape(height, width, 3)


def lit(path):
    return np.argwhere(picture(path)[::4, ::4].any(axis=2)).tolist()


@pytest.fixture
def recorded(tmp_path):
    bus = Bus(SSD1306())
    for data in ("00 8D14 A1 C8 AF", "40 01", "40 02"):
        bus.write(0x3C, bytes.fromhex(data))
        bus.advance(0.1)
    save_capture(bus, tmp_path / "oled.vcd")
    return tmp_path / "oled.vcd"


@pytest.mark.parametrize(
    ("options", "dots"),
    [([], [[0, 0], [1, 1]]), (["--format=wire"], [[0, 0], [1, 1]]), (["--to=150ms"], [[0, 0]])],
)
def test_decode_saves_the_last_screen(recorded, options, dots):
    out = recorded.with_suffix(".png")
    assert cli("decode", recorded, "-dssd1306", "--screenshot", out, *options).returncode == 0
    assert (picture(out).shape, lit(out)) == ((256, 512, 3), dots)


def test_run_saves_it_after_a_failure_too(tmp_path, tools):
    out = tmp_path / "a.png"
    done = cli("run", "-dssd1306", "--screenshot", out, "sh", "-c", DRAW + "; exit 3", env=tools)
    assert (done.returncode, lit(out)) == (3, [[y, 0] for y in range(4)])


def test_several_displays_share_a_picture_and_a_users_chip_is_one(recorded, tmp_path):
    (tmp_path / "sign.py").write_text(SIGN.format("Screen.of_pixels([[1] * 200], [(9, 8, 7)] * 3)"))
    out = tmp_path / "a.png"
    cli("decode", recorded, "-dssd1306", "-d", tmp_path / "sign.py", "--screenshot", out)
    assert (picture(out) == (9, 8, 7)).all(axis=2).sum() == 200 * 16
    assert picture(out).shape[0] > 256


@pytest.mark.parametrize(
    ("spec", "name", "words"),
    [
        ("lm75", "a.png", "needs a display"),
        ("ssd1306", "none/a.png", "folder does not exist"),
        ("lcd1602", "a.jpg", "ends in .png"),
        ("sign.py", "a.png", "return Screen.of_pixels"),
    ],
)
def test_refusals_come_before_the_run(recorded, tmp_path, spec, name, words):
    (tmp_path / "sign.py").write_text(SIGN.format("[[1]]"))
    options = ("-d", spec, "--screenshot", name)
    assert words in refusal("run", *options, "touch", "ran", cwd=tmp_path)
    assert words in refusal("decode", recorded, *options, cwd=tmp_path)
    assert not (tmp_path / "ran").exists()


def test_watch_prints_screens_when_there_is_no_terminal(tools):
    said = cli("run", "-dssd1306", "--watch", "sh", "-c", DRAW, env=tools).stderr
    assert "│⡇ " in said and "DISPLAY power=on" in said and "\x1b" not in said


@pytest.mark.skipif(sys.platform != "linux", reason="needs a terminal")
def test_watch_draws_displays_side_by_side(tools):
    import fcntl
    import pty
    import select
    import termios

    import pyte

    screen = pyte.Screen(100, 24)
    stream = pyte.ByteStream(screen)
    main, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    line = command("run", "-dssd1306", "-dlcd1602", "--watch", "sh", "-c", DRAW + "; read reply")
    environment = tools | {"TERM": "xterm"}
    with subprocess.Popen(line, stdin=-1, stdout=terminal, stderr=terminal, env=environment):
        while not (screen.display[6].startswith("│⡇") and screen.display[22].startswith("└")):
            assert select.select([main], [], [], 30)[0], screen.display
            stream.feed(os.read(main, 4096))
    assert "┌ssd1306@0x3C─" in screen.display[5] and "┌lcd1602@0x27─" in screen.display[5]
