"""The expected results are those of MicroPython 1.29's Unix port, but for the 32-bit long."""

import platform
import struct
import sys

import pytest
from helpers import cli, needs_run

from i2clab import LM75, Bus, MicroPythonI2C, emulate, fuzz_driver


@pytest.mark.parametrize(
    "imports",
    [
        "from ustruct import *",
        "import machine; from struct import *",
        "from machine import I2C; from struct import *",
    ],
)
@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("pack('B', 257)", b"\x01"),
        ("pack('>h', 0x18000)", b"\x80\x00"),
        ("pack('<H', -1)", b"\xff\xff"),
        ("pack('<i', -(1 << 70) - 1)", b"\xff\xff\xff\xff"),
        ("pack('>2H', 1)", b"\x00\x01\x00\x00"),
        ("pack('B', 1, 2)", b"\x01"),
        ("pack('3s', 'abcd')", b"abc"),
        ("pack('>2sB', b'a')", b"a\x00\x00"),
        ("pack('<f', -1e60)", b"\x00\x00\x80\xff"),
        ("pack_into('BxBB', b := bytearray([255] * 5), 1, 1, 258) or b", b"\xff\x01\x00\x02\xff"),
        ("unpack('b', b'\\x19\\0')", (25,)),
        ("unpack('>H', b'123', 1)", (12851,)),
        ("unpack('B', 'a')", (97,)),
        ("unpack('l', b'\\1\\0\\0\\0')", (1,)),
        ("unpack('>H', b'1')", ValueError),
        ("unpack_from('>H', b'123', -4)", ValueError),
        ("pack_into('BB', bytearray(1), 0, 1, 2)", ValueError),
        ("pack('B', 1.5)", TypeError),
    ],
)
def test_as_on_micropython(imports, call, expected):
    with emulate(Bus()):
        exec(imports, space := {})
        if isinstance(expected, type):
            with pytest.raises(expected):
                eval(call, space)
        else:
            assert eval(call, space) == expected


DRIVER = """
from struct import unpack
def signed(data):
    return unpack("b", data)[0]
class Sensor:
    def __init__(self, i2c):
        self.i2c = i2c
    def read(self):
        return signed(self.i2c.readfrom_mem(0x48, 0, 2))
"""


def test_a_driver_is_known_by_its_i2c_object_and_others_keep_cpythons_struct(monkeypatch):
    driver = type(sys)("driver")
    monkeypatch.setitem(sys.modules, "driver", driver)
    exec(DRIVER, vars(driver))
    real = struct.unpack
    with emulate(Bus(LM75())):
        assert driver.Sensor(MicroPythonI2C()).read() == 25
        with pytest.raises(struct.error):
            driver.signed(b"12")
        with pytest.raises(struct.error):
            struct.pack("B", 256 + len(platform.machine()))
    assert struct.unpack is real and driver.unpack is real


def test_a_fuzzed_driver_may_unpack_part_of_what_it_read():
    def scenario():
        import machine
        import ustruct

        assert ustruct.unpack("b", machine.I2C(1).readfrom(0x48, 2)) == (25,)

    assert fuzz_driver(scenario, "lm75,temperature=25", examples=0).bugs == []


@needs_run
@pytest.mark.parametrize("module", ["struct", "ustruct"])
def test_under_run(module):
    code = f"from {module} import unpack; import machine, uasyncio as a; a.run(a.sleep_ms(1))\n"
    code += "print(unpack('b', machine.I2C(0).readfrom(0x48, 2)))"
    assert cli("run", "-dlm75", "--", sys.executable, "-c", code).stdout == "(25,)\n"
