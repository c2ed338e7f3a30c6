"""A driver with two bugs, for a colour sensor of which i2clab has no model."""

import time

from smbus2 import SMBus

ADDRESS = 0x29
ENABLE, CHIP_ID, STATUS, CLEAR, RED = 0x80, 0x92, 0x93, 0x94, 0x96


def red_share() -> float:
    with SMBus(1) as bus:
        if bus.read_byte_data(ADDRESS, CHIP_ID) != 0x44:
            raise RuntimeError("this is another chip")
        bus.write_byte_data(ADDRESS, ENABLE, 0x03)
        while not bus.read_byte_data(ADDRESS, STATUS) & 0x01:
            time.sleep(0.003)
        return bus.read_word_data(ADDRESS, RED) / bus.read_word_data(ADDRESS, CLEAR)
