"""What works on every system. `.ci/windows` runs this on Windows's Python too."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import smbus2
from helpers import ROOT, cli, need, refusal, wire

import i2clab

SAMPLES = ROOT / "captures" / "samples"
elsewhere_than_linux = pytest.mark.skipif(sys.platform == "linux", reason="it all runs on Linux")


def test_every_public_name_imports():
    assert [name for name in i2clab.__all__ if getattr(i2clab, name) is None] == []


def test_a_recording_is_decoded_checked_and_drawn(tmp_path):
    recording, page = tmp_path / "démo.sr", tmp_path / "page.html"
    assert cli("demo", "--record", recording, encoding="utf-8").returncode == 0
    done = cli("decode", recording, "--device=cat9532", encoding="utf-8")
    assert "PSC1 = 75 (2.00 Hz)" in done.stdout  # The datasheet's example: 152 / (75 + 1).
    cli("decode", recording, "--device=cat9532", "--html", page, encoding="utf-8")
    assert "démo.sr" in page.read_text(encoding="utf-8")
    assert cli("check", SAMPLES / "mistakes.vcd", "-dcat9532", encoding="utf-8").returncode == 1


def test_a_reader_that_leaves_does_not_hide_the_errors():
    line = [sys.executable, "-P", "-m", "i2clab", "check", SAMPLES / "mistakes.vcd", "-dcat9532"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as check:
        check.stdout.close()
        assert b"Traceback" not in check.stderr.read()
    assert check.returncode == 1


@pytest.mark.i2clab("lm75,temperature=21")
def test_smbus2_finds_the_bus_and_sleeps_in_virtual_time(i2c_bus):
    with smbus2.SMBus(1) as bus:
        time.sleep(3600)
        reply = smbus2.i2c_msg.read(0x48, 2)
        bus.i2c_rdwr(smbus2.i2c_msg.write(0x48, [0]), reply)
    assert list(reply) == [21, 0]
    assert i2c_bus.now > 3600


@pytest.mark.i2clab("cat9532")
def test_a_driver_for_the_device_node(i2c_bus):
    import fcntl

    node = os.open("/dev/i2c-1", os.O_RDWR)
    fcntl.ioctl(node, 0x0703, 0x60)  # I2C_SLAVE
    os.write(node, b"\x06\x01")
    os.close(node)
    assert wire(i2c_bus) == ["S 60W+ 06+ 01+ P"]


@pytest.fixture(scope="module")
def thermometer(tmp_path_factory):
    if built := os.environ.get("THERMOMETER_ELF"):  # There is no Arm compiler under Wine.
        return Path(built)
    need("arm-none-eabi-gcc")
    folder = tmp_path_factory.mktemp("example") / "stm32"
    shutil.copytree(ROOT / "examples" / "stm32", folder)
    subprocess.check_call(["make", "-sBC", folder, "thermometer.elf", "MCU=f411"])
    return folder / "thermometer.elf"


def test_cortex_m_firmware_runs(thermometer):
    done = cli("firmware", thermometer, "-dlm75,temperature=21", "--for=1.2s", "--fault=nack@0.0")
    assert (done.returncode, done.stdout.split()) == (0, ["no", "answer", "21", "C"])


def test_cortex_m_firmware_is_fuzzed(thermometer):
    options = "--for=1.2s", "--examples=0", "--format=json"
    report = json.loads(cli("fuzz", "--firmware", thermometer, "-dlm75", *options).stdout)
    assert report["complete"]
    assert report["coverage"]["fault_points_tried"] > 10


@elsewhere_than_linux
@pytest.mark.parametrize(
    "line",
    [
        ("run", "-dlm75", "--", sys.executable),
        ("fuzz", "-dlm75", "--", sys.executable),
        ("run", "--kernel", "-dlm75", "--", sys.executable),
        ("fuzz", "--kernel", "-dlm75"),
        ("kernel", "build"),
        *([("serve", "-dlm75", "--socket=bus")] if sys.platform == "win32" else []),
    ],
)
def test_a_command_that_needs_linux_says_so(line):
    assert "Linux" in refusal(*line)


@elsewhere_than_linux
def test_a_call_that_needs_linux_says_so():
    with pytest.raises(i2clab.InputError, match="Linux"):
        i2clab.fuzz_driver([sys.executable], "lm75")
    with pytest.raises(i2clab.InputError, match="Linux"), i2clab.Kernel(i2clab.Bus()):
        pass
