import socket
import sys
import threading
import time

import pytest
from chips import Echo
from helpers import rules, sigrok_decode, wire
from pyftdi.ftdi import Ftdi
from pyftdi.i2c import I2cController, I2cNackError

from i2clab import CAT3649, CAT4026, CAT9532, EEPROM, Bus, emulate, save_capture
from i2clab.emulator.ports.ftdi.backend import RemoteAdapter
from i2clab.emulator.ports.ftdi.ft232h import VirtualFT232H
from i2clab.emulator.ports.ftdi.usb import UsbConnection, plug_in

URL = "ftdi://ftdi:232h/1"


def controller(**settings):
    i2c = I2cController()
    i2c.configure(URL, **settings)
    return i2c


@pytest.mark.parametrize("frequency", [10_000, 100_000, 400_000])
def test_pyftdi_writes_reads_and_is_recorded(tmp_path, frequency):
    bus = Bus(CAT9532())
    with emulate(bus):
        i2c = controller(frequency=frequency)
        port = i2c.get_port(0x60)
        port.write(b"\x13\x4d\x4b")
        assert port.exchange(b"\x13", 2) == b"\x4d\x4b"
        with pytest.raises(I2cNackError):
            i2c.get_port(0x61).write(b"\x00")
        i2c.close()
    lines = ["S 60W+ 13+ 4D+ 4B+ P", "S 60W+ 13+ Sr 60R+ 4D+ 4B- P", *["S 61W- P"] * 3]
    save_capture(bus, tmp_path / "run.sr")
    assert wire(bus) == sigrok_decode(tmp_path / "run.sr") == lines
    message = bus.transfers[0].messages[0]
    assert message.ends[0] - message.begins[0] == pytest.approx(8e9 / frequency + 500, rel=0.01)
    assert not bus.findings


def test_a_read_longer_than_the_fifo():
    rom = EEPROM("24c32")
    rom.memory[:] = bytes(n * 7 % 251 for n in range(4096))
    with emulate(Bus(rom)):
        assert controller().get_port(0x50).exchange(b"\x00\x00", 4096) == rom.memory


def test_a_probe_neither_blocks_the_stop_nor_moves_the_pointer():
    rom = EEPROM()
    rom.memory[:2] = b"\x00\x11"
    bus = Bus(rom)
    with emulate(bus):
        i2c = controller()
        assert i2c.poll(0x50) and not i2c.poll(0x51)
        assert i2c.get_port(0x50).read(2) == b"\x00\x11"


@pytest.mark.parametrize("stretching", [True, False])
def test_a_stretch_is_honoured_only_with_adaptive_clocking(stretching):
    bus = Bus(Echo(0x20))
    with emulate(bus):
        i2c = controller(clockstretching=stretching)
        i2c.set_retry_count(1)
        if stretching:
            assert i2c.get_port(0x20).exchange(b"\x01\x55\x66", 2) == b"\x55\x66"
        else:
            i2c.get_port(0x20).write(b"\x01\x55\x66")
    assert rules(bus) == ([] if stretching else ["ftdi.stretch-ignored"])


def test_gpio_is_wired_to_chip_pins():
    backlight, panel = CAT3649(), CAT4026(pwm=True)
    bus = Bus(backlight, panel)
    with emulate(bus, wires={"D4": "cat3649.ADIM", "C1": "cat4026.FLT-OCA"}):
        gpio = controller().get_gpio()
        gpio.set_direction(0x210, 0x010)
        for level in (1, 0, 1, 0, 1):
            gpio.write(level << 4)
        assert (backlight.level, gpio.read()) == (2, 0x200)
        panel.open_strings = [1]
        bus.advance(0.001)
        assert gpio.read() == 0


def test_opcodes_split_across_writes_take_time_and_bad_ones_are_answered():
    bus = Bus(CAT9532())
    with emulate(bus):
        ftdi = Ftdi()
        ftdi.open_mpsse_from_url(URL)
        before = bus.now_ns
        for byte in b"\x80\x00\x10" * 4 + b"\x81\xaa\xc3":
            ftdi.write_data(bytes([byte]))
        assert ftdi.read_data_bytes(5, 2) == b"\xef\xfa\xaa\xfa\xc3"
    assert (bus.now_ns - before, rules(bus)) == (2500, ["ftdi.bad-opcode"])


@pytest.mark.skipif(sys.platform == "win32", reason="needs a Unix socket")
def test_a_write_returns_only_after_its_stop_though_the_emulator_is_slow(tmp_path, monkeypatch):
    """Otherwise a driver's wait for an EEPROM would begin before the write cycle does."""
    bus = Bus(EEPROM())
    monkeypatch.chdir(tmp_path)  # A socket's path must be short.

    def serve_slowly():
        with server.accept()[0] as peer:
            connection = UsbConnection(peer, VirtualFT232H(bus, {}))
            while connection.serve():
                time.sleep(0.005)

    with socket.create_server("usb", family=socket.AF_UNIX) as server:
        threading.Thread(target=serve_slowly, daemon=True).start()
        adapter = RemoteAdapter("usb")
        with plug_in(adapter):
            i2c = controller()
            i2c.write(0x50, b"\x00a")
            seen = wire(bus)
            i2c.close()
        adapter._socket.close()
    assert seen == ["S 50W+ 00+ 61+ P"]
