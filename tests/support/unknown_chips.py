"""Drivers for chips that have no model. Each has one habit of published drivers."""

import time

from smbus2 import SMBus, i2c_msg


def read(bus, address, command, size):
    if command:
        bus.i2c_rdwr(i2c_msg.write(address, command))
    bus.i2c_rdwr(reply := i2c_msg.read(address, size))
    return bytes(reply)


def checks_an_id():
    with SMBus(1) as bus:
        if bus.read_byte_data(0x18, 0x0F) != 0x33:
            raise RuntimeError("no such sensor")
        return bus.read_byte_data(0x18, 0x28)


def has_a_wide_pointer_and_a_shifted_id():
    with SMBus(1) as bus:
        if read(bus, 0x29, b"\x01\x0f", 1)[0] >> 4 not in (0xA, 0xB):
            raise RuntimeError("no such sensor")
        return read(bus, 0x29, b"\x00\x96", 1)[0]


def waits_for_flags():
    with SMBus(1) as bus:
        bus.write_byte_data(0x29, 0x00, 0x81)
        while bus.read_byte_data(0x29, 0x00) & 0x80:
            time.sleep(0.001)
        while not bus.read_byte_data(0x29, 0x13) & 0x04:
            pass
        return bus.read_byte_data(0x29, 0x14)


def may_have_no_data():
    with SMBus(1) as bus:
        return bus.read_byte_data(0x29, 0x14) if bus.read_byte_data(0x29, 0x13) & 0x10 else None


def checks_a_crc():
    with SMBus(1) as bus:
        reply = read(bus, 0x44, b"\xfd", 6)
    for word in (reply[:3], reply[3:]):
        crc = 0xFF
        for byte in word[:2]:
            crc ^= byte
            for _ in range(8):
                crc = (crc << 1 ^ 0x31) & 0xFF if crc & 0x80 else crc << 1
        if crc != word[2]:
            raise RuntimeError("bad checksum")
    return reply[0]


def reads_a_frame():
    with SMBus(1) as bus:
        frame = read(bus, 0x12, b"", 6)
    if frame[:2] != b"BM":
        raise RuntimeError("no header")
    if sum(frame) & 0xFF:
        raise RuntimeError("bad checksum")
    if frame[2] != 0x1C:
        raise RuntimeError("bad length")
    return frame[3]


def has_a_dialogue():
    with SMBus(1) as bus:
        if read(bus, 0x24, b"\x4a", 1) != b"\x01" or read(bus, 0x24, b"", 2) != b"OK":
            raise RuntimeError("no answer")
        return read(bus, 0x24, b"\x4b", 1)


def has_two_chips():
    with SMBus(1) as bus:
        return checks_an_id(), bus.read_byte_data(0x48, 0)


def resets_beside_its_id():
    with SMBus(1) as bus:
        if (control := bus.read_byte_data(0x38, 0x40)) != 0x0B:
            raise RuntimeError("no such sensor")
        bus.write_byte_data(0x38, 0x40, control | 0x80)
        while bus.read_byte_data(0x38, 0x40) & 0x80:
            pass
