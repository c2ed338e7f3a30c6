"""I2C_RETRIES and I2C_TIMEOUT, as in Linux's i2c-dev.c."""

import errno
import os

import pytest

from i2clab import LM75, Bus, Fault, emulate

fcntl = pytest.importorskip("fcntl")
RETRIES, TIMEOUT, SLAVE = 0x0701, 0x0702, 0x0703
INT_MAX = 2**31 - 1


def read_after_lost_arbitration(bus):
    bus.inject(Fault.parse("arbitration@0.0"))
    with open("/dev/i2c-1", "r+b", buffering=0) as node:
        fcntl.ioctl(node, SLAVE, 0x48)
        return node.read(2)


def test_retries_belong_to_the_adapter_and_outlast_the_file():
    with emulate(Bus(LM75(temperature=25))) as bus:
        first = os.open("/dev/i2c-1", os.O_RDWR)
        fcntl.ioctl(first, RETRIES, 3)
        os.close(first)
        assert read_after_lost_arbitration(bus) == b"\x19\x00"
    with emulate(Bus(LM75())) as bus, pytest.raises(BlockingIOError):
        read_after_lost_arbitration(bus)


def test_the_time_out_must_fit_an_int_in_milliseconds():
    with emulate(Bus(LM75())), open("/dev/i2c-1", "r+b", buffering=0) as node:
        assert fcntl.ioctl(node, TIMEOUT, INT_MAX // 10) == 0
        with pytest.raises(OSError) as raised:
            fcntl.ioctl(node, TIMEOUT, INT_MAX // 10 + 1)
    assert raised.value.errno == errno.EINVAL
