import errno
import sys
import time
from time import sleep

import pytest
import smbus2
from chips import Echo
from helpers import wire
from smbus2 import SMBus as RealSMBus

from i2clab import (
    CAT9532,
    NCP5623,
    Bus,
    CircuitPythonI2C,
    InputError,
    MicroPythonI2C,
    SMBus,
    emulate,
)
from i2clab.protocols.checksums import PEC


def test_pec_is_the_crc_8_of_the_smbus_specification():
    assert PEC.of(b"123456789") == 0xF4


def test_pec_as_in_the_mlx90614_datasheet():
    chip = Echo(0x5A)
    chip.kept = [0xD2, 0x3A, 0x30]
    smbus = SMBus(Bus(chip))
    smbus.pec = True
    assert smbus.read_word_data(0x5A, 0x07) == 0x3AD2
    chip.kept[2] ^= 1
    with pytest.raises(OSError) as caught:
        smbus.read_word_data(0x5A, 0x07)
    assert caught.value.errno == errno.EBADMSG


@pytest.mark.parametrize(
    ("call", "line"),
    [
        (lambda s: s.write_quick(0x20), "S 20W+ P"),
        (lambda s: s.write_byte(0x20, 7), "S 20W+ 07+ P"),
        (lambda s: s.read_byte(0x20), "S 20R+ FF- P"),
        (lambda s: s.write_word_data(0x20, 1, 0x1234), "S 20W+ 01+ 34+ 12+ P"),
        (lambda s: s.write_block_data(0x20, 1, [9]), "S 20W+ 01+ 01+ 09+ P"),
        (lambda s: s.write_i2c_block_data(0x20, 1, [9]), "S 20W+ 01+ 09+ P"),
        (lambda s: s.process_call(0x20, 1, 2), "S 20W+ 01+ 02+ 00+ Sr 20R+ 02+ 00- P"),
        (lambda s: s.block_process_call(0x20, 1, [9]), "S 20W+ 01+ 01+ 09+ Sr 20R+ 01+ 09- P"),
    ],
)
def test_smbus_calls_on_the_wire(call, line):
    bus = Bus(Echo(0x20))
    call(SMBus(bus))
    assert wire(bus) == [line]


def test_circuitpython_needs_its_lock_and_raises_as_a_board_does():
    bus = Bus(Echo(0x20))
    i2c = CircuitPythonI2C(bus)
    with pytest.raises(RuntimeError, match="Function requires lock"):
        i2c.writeto(0x20, b"")
    assert i2c.try_lock() and not i2c.try_lock()
    assert i2c.scan() == [0x20]
    buffer = bytearray(b"\x00\x01\x02\x03\x04")
    i2c.writeto_then_readfrom(0x20, buffer, buffer, out_start=1, out_end=4, in_end=2)
    assert (buffer, wire(bus)[-1]) == (
        b"\x02\x03\x02\x03\x04",
        "S 20W+ 01+ 02+ 03+ Sr 20R+ 02+ 03- P",
    )
    for address, data, number in ((0x21, b"", errno.ENODEV), (0x20, b"\xee", errno.EIO)):
        with pytest.raises(OSError) as caught:
            i2c.writeto(address, data)
        assert caught.value.errno == number
    with pytest.raises(ValueError, match="at least length 1"):
        i2c.readfrom_into(0x20, bytearray())
    with pytest.raises(TypeError):
        i2c.writeto(0x20, [1])
    i2c.deinit()
    with pytest.raises(ValueError, match="deinitialized"):
        i2c.try_lock()


def test_micropython_counts_acks_and_raises_only_for_the_address():
    bus = Bus(Echo(0x20))
    i2c = MicroPythonI2C(bus)
    i2c.writeto_mem(0x20, 0x0102, b"\x03", addrsize=16)
    assert i2c.readfrom_mem(0x20, 1, 2) == b"\x02\x03"
    assert i2c.writeto(0x20, b"\x01\xee\x02") == 1
    assert i2c.writevto(0x20, [b"\x01", b"\x09"], False) == 2
    assert i2c.readfrom(0x20, 1) == b"\x09"
    with pytest.raises(OSError, match="ENODEV"):
        i2c.readfrom(0x21, 1)
    assert wire(bus) == [
        "S 20W+ 01+ 02+ 03+ P",
        "S 20W+ 01+ Sr 20R+ 02+ 03- P",
        "S 20W+ 01+ EE- P",
        "S 20W+ 01+ 09+ Sr 20R+ 09- P",
        "S 21R- P",
    ]
    assert i2c.scan() == [0x20]


def test_drivers_that_open_their_own_bus_get_the_emulated_one():
    class Subclass(RealSMBus):
        pass

    bus = Bus(CAT9532())
    with emulate(bus):
        import board
        import machine
        import smbus

        opened = [smbus2.SMBus(1), RealSMBus(bus=0), Subclass("/dev/i2c-7"), smbus.SMBus(1)]
        assert [each.read_byte_data(0x60, 3) for each in opened] == [0x80] * 4
        assert machine.I2C(0, scl=machine.Pin(1), sda=machine.Pin(0)).scan() == [0x60]
        assert board.I2C() is board.I2C() and board.I2C().try_lock()
    assert "machine" not in sys.modules
    with pytest.raises(FileNotFoundError):
        RealSMBus("/no/such/node")
    with pytest.raises(InputError, match="has no bus"):
        SMBus(1)


def test_sleeps_and_clocks_follow_virtual_time():
    rgb = NCP5623()
    bus = Bus(rgb)
    with emulate(bus):
        for command in (0x20, 0xBF, 0xF4):
            bus.write(0x38, [command])
        began = time.monotonic()
        sleep(2.5)
        assert rgb.step == 15
        while time.monotonic() < began + 5:
            pass
        assert rgb.step == 31 and bus.now == pytest.approx(5, rel=0.01)
        ticks = time.ticks_ms()
        time.sleep_ms(3_600_000)
        assert time.ticks_diff(time.ticks_ms(), ticks) == 3_600_000
    assert time.sleep is sleep and type(sleep).__name__ == "builtin_function_or_method"
