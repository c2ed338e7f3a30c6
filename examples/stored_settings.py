"""A driver for the fuzzer to catch: it trusts the settings that it finds in an EEPROM."""

MAGIC = 0xC0DE


def sample_period():
    import smbus  # i2clab supplies this where it is not installed.

    header = bytes(smbus.SMBus(1).read_i2c_block_data(0x50, 0, 3))
    if int.from_bytes(header[:2], "big") != MAGIC:
        return 1.0
    return 1 / header[2]
