"""Drivers that find their own way to a bus: kept handles, the device node and boards' modules."""

import fcntl
import io
import os
import sys
from pathlib import Path

import periphery
import pytest
import smbus2
from Adafruit_PureIO import smbus as pure
from helpers import cli, needs_run, wire
from pyftdi.i2c import I2cController

from i2clab import CAT9532, EEPROM, LM75, Bus, InputError, device, emulate, fuzz_driver


def from_smbus2():
    handle = smbus2.SMBus(1)
    return lambda: handle.read_byte_data(0x48, 0)


def from_machine():
    handle = __import__("machine").I2C(0, freq=400_000)
    return lambda: handle.readfrom_mem(0x48, 0, 1)[0]


def from_board():
    handle, buffer = __import__("board").I2C(), bytearray(1)

    def read():
        assert handle.try_lock()  # It is never given back, and each bus has its own.
        handle.readfrom_into(0x48, buffer)
        return buffer[0]

    return read


def from_the_node():
    descriptor = os.open("/dev/i2c-1", os.O_RDWR)
    fcntl.ioctl(descriptor, 0x703, 0x48)
    return lambda: os.read(descriptor, 1)[0]


def from_pure_io():
    handle = pure.SMBus(1)
    return lambda: handle.read_byte_data(0x48, 0)


def from_periphery():
    handle = periphery.I2C("/dev/i2c-3")

    def read():
        messages = [periphery.I2C.Message([0]), periphery.I2C.Message([0], read=True)]
        handle.transfer(0x48, messages)
        return messages[1].data[0]

    return read


def from_pyftdi():
    controller = I2cController()
    controller.configure("ftdi://ftdi:232h/1")
    return lambda: controller.get_port(0x48).read(1)[0]


@pytest.mark.parametrize(
    "open_it",
    [
        from_smbus2,
        from_machine,
        from_board,
        from_the_node,
        from_pure_io,
        from_periphery,
        from_pyftdi,
    ],
)
def test_a_kept_handle_follows_the_current_bus(open_it):
    read, seen = None, []
    for degrees in (10, 50):
        with emulate(Bus(LM75(temperature=degrees))):
            read = read or open_it()
            seen.append(read())
    assert seen == [10, 50]


def test_a_handle_opened_once_is_fuzzed():
    kept = []

    def scenario():
        kept[:] = kept or [smbus2.SMBus(1)]
        kept[0].write_byte_data(0x60, 6, 1)

    report = fuzz_driver(scenario, "cat9532", examples=0)
    assert report.bugs == [] and report.coverage()["fault_points_tried"] == 21


def test_a_fake_that_was_given_its_bus_keeps_it():
    from i2clab import SMBus

    own = SMBus(Bus(LM75(temperature=10)))
    with emulate(Bus(LM75(temperature=50))):
        assert own.read_byte(0x48) == 10


@pytest.mark.parametrize(
    "open_it",
    [
        lambda: open("/dev/i2c-1", "r+b", buffering=0),  # noqa: SIM115
        lambda: Path("/dev/../dev/i2c-7").open("r+b", buffering=0),  # noqa: SIM115
        lambda: io.FileIO(b"/dev/i2c-1", "r+"),
        lambda: os.fdopen(os.open("/dev/i2c-1", os.O_RDWR), "r+b", 0),
    ],
)
def test_the_node_as_a_file(open_it, tmp_path):
    bus = Bus(CAT9532())
    with emulate(bus), open_it() as file:
        fcntl.ioctl(file, 0x703, 0x60)
        assert (file.write(b"\x03"), file.read(1)) == (1, b"\x80")
        assert os.path.exists("/dev/i2c-1") and os.access("/dev/i2c-1", os.W_OK)
        (tmp_path / "i2c-1").write_text("real")
        with io.FileIO(tmp_path / "i2c-1") as real:
            assert isinstance(real, io.FileIO) and real.read() == b"real"
        fcntl.ioctl(file, 0x703, 0x61)
        with pytest.raises(OSError, match="No such device or address"):
            file.read(1)
    assert wire(bus) == ["S 60W+ 03+ P", "S 60R+ 80- P", "S 61R- P"]
    assert type(os.open).__name__ == "builtin_function_or_method"


@pytest.mark.parametrize(
    ("call", "error"),
    [
        ("smbus2.SMBus(1).read_i2c_block_data(0x50, 0)", TypeError),
        ("smbus2.SMBus(1.5)", TypeError),
        ("smbus.SMBus(1).write_i2c_block_data(0x50, 0, b'a')", TypeError),
        ("smbus.SMBus(1).write_i2c_block_data(0x50, 0, [0] * 33)", OverflowError),
        ("smbus.SMBus(1).read_byte_data(0x50, register=0)", TypeError),
        ("smbus.SMBus(1).i2c_rdwr", AttributeError),
        ("machine.I2C(0).writeto(0x50, b'0', stop=False)", TypeError),
        ("machine.I2C(0).readfrom(0x50, nbytes=1)", TypeError),
        ("machine.I2C(0).start()", OSError),
    ],
)
def test_fakes_refuse_what_the_real_ones_refuse(call, error):
    bus = Bus(EEPROM())
    with emulate(bus), pytest.raises(error):
        eval(call, {name: __import__(name) for name in ("smbus", "smbus2", "machine")})
    assert not bus.transfers


def test_micropython_code_needs_no_import_for_const():
    code = "import ubinascii, machine\nX = const(0x48)\nseen = machine.SoftI2C().readfrom(X, 1)"
    with emulate(Bus(LM75())):
        exec(code, space := {})
    assert space["seen"] == b"\x19"
    with pytest.raises(NameError):
        eval("const")


@needs_run
@pytest.mark.parametrize(
    ("code", "printed"),
    [
        ("import board; i2c = board.I2C(); i2c.try_lock(); print(i2c.scan())", "[72]"),
        ("import smbus; print(smbus.SMBus(1).read_word_data(const(0x48), 3))", "80"),
        (
            "import machine, utime; utime.sleep_ms(1); print(machine.I2C(0).readfrom(0x48, 1)[0])",
            "25",
        ),
    ],
)
@pytest.mark.parametrize("python", [sys.executable, sys._base_executable])
def test_boards_modules_under_run(python, code, printed, tmp_path):
    done = cli("run", "-dlm75", "--", python, "-c", code, cwd=tmp_path)
    assert (done.stdout.strip(), done.stderr) == (printed, "")


def test_device_says_what_puts_a_chip_behind_a_multiplexer():
    with pytest.raises(InputError, match=r"mux\.attach"):
        device("lm75,behind=0x70:2")
