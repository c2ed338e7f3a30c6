"""FtdiBus, compare and doctor, through real pyftdi on virtual adapters."""

import sys
from unittest.mock import patch

import pytest
from chips import Echo, WideEcho
from ftdi_bench import bench
from helpers import cli, command, needs_run, refusal, rules, wire
from usb.core import USBError

from i2clab import CAT9532, Bus, FtdiBus, NackError, SMBus, emulate
from i2clab.emulator.ports.ftdi import doctor
from i2clab.emulator.ports.ftdi.backend import Backend

URL = "ftdi:///1"


def exercise(bus):
    results = [bus.write(0x60, b"\x13\x4d"), bus.write_read(0x60, b"\x03", 1), bus.read(0x2A5, 2)]
    results += [bus.transfer((0x20, b"\x01\x02"), (0x20, 1), (0x60, b"\x0a")), bus.write(0x20, b"")]
    results.append(SMBus(bus).read_word_data(0x20, 1))
    for address, data in ((0x21, b"\x00"), (0x20, b"\x01\xee\x02"), (0x2A6, b"")):
        with pytest.raises(NackError) as caught:
            bus.write(address, data)
        results.append(str(caught.value))
    return results, wire(bus), rules(bus)


def test_one_test_runs_against_the_model_or_the_adapter_with_no_retries():
    far_side = Bus(CAT9532(), Echo(0x20), WideEcho(0x2A5))
    with emulate(far_side), FtdiBus(URL, CAT9532()) as bus:
        outcome = exercise(bus)
    assert outcome == exercise(Bus(CAT9532(), Echo(0x20), WideEcho(0x2A5)))
    assert outcome[1] == wire(far_side)


@needs_run
@pytest.mark.parametrize(
    ("real", "model", "status", "words"),
    [
        ("cat9532", "cat9532", 0, "No difference"),
        ("pca9554", "tca6408a", 1, "The target gives"),
        ("24c02,page=16", "24c02,page=16 --overwrite --examples=10", 0, "No difference"),
        ("24c02", "24c02", 2, "add --overwrite"),
        ("lm75", "cat9532", 2, "nothing answers at 0x60"),
    ],
)
def test_compare(real, model, status, words):
    done = cli("run", "-d", real, "--", *command("compare", "--ftdi", URL, "-d", *model.split()))
    assert done.returncode == status and words in done.stdout + done.stderr
    assert status == 2 or "writing arbitrary values" in done.stderr


def problems(checks):
    return [check.text for check in checks if not check.passed]


def test_doctor_passes_a_good_bench_and_measures_it():
    with bench("ft2232h", opcode_ns=800):
        checks = [*doctor.adapters(), *doctor.examine(URL)]
    text = "\n".join(check.text for check in checks)
    assert not problems(checks)
    assert "ftdi://ftdi:2232h:I2CLAB/1" in text and "wired for serving" in text
    assert float(text.partition("setting them takes ")[2].split()[0]) == pytest.approx(800, rel=0.1)


def test_doctor_warns_of_an_adapter_that_cannot_watch_every_pulse():
    with bench(opcode_ns=1000):
        (warning,) = (check.text for check in doctor.examine(URL) if check.warns)
    assert "can miss a STOP or START inside a byte" in warning


def test_doctor_warns_of_the_old_wiring():
    with bench(scl=0x30):
        (warning,) = (str(check) for check in doctor.examine(URL) if check.warns)
    assert warning.startswith("warning SCL is tied to AD4") and warning.endswith("to AD7")


@pytest.mark.parametrize(
    ("rise", "stuck", "words"),
    [(6000, None, "to rise"), (300, "sda", "SDA stays low"), (300, "scl", "a line is low")],
)
def test_doctor_finds_bad_wiring(rise, stuck, words):
    with bench(rise=rise) as (board, _):
        if stuck:
            board.pull("short", stuck, True)
        assert words in problems(doctor.examine(URL))[0]


@pytest.mark.parametrize(
    ("method", "behaviour", "words"),
    [
        ("enumerate_devices", {"return_value": []}, "is plugged in"),
        ("open_device", {"side_effect": USBError("Access denied", -3, 13)}, "udev"),
        ("is_kernel_driver_active", {"return_value": True}, "ftdi_sio"),
    ],
)
def test_doctor_explains_the_host(method, behaviour, words):
    with bench(), patch.object(Backend, method, **behaviour):
        assert words in list(doctor.adapters())[-1].text


def test_doctor_explains_missing_libraries():
    with bench(), patch("i2clab.emulator.ports.ftdi.usb._backend", None):
        assert "libusb is missing" in problems(doctor.adapters())[0]
    with patch.dict(sys.modules, {"pyftdi.usbtools": None}):
        assert "pip install pyftdi" in problems(doctor.adapters())[0]


@needs_run
def test_the_doctor_command():
    done = cli("run", "-dcat9532", "--", *command("doctor"))
    assert (done.returncode, done.stdout) == (0, "ok      FT232H at ftdi://ftdi:232h:I2CLAB/1\n")


def test_serve_needs_one_way_in():
    assert "either --ftdi URL or --socket" in refusal("serve", "-dcat9532")
