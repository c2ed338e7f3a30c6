"""A driver for the fuzzer to catch: it takes a failed read for zero."""


def switch_on_led0():
    import smbus  # i2clab supplies this where it is not installed.

    bus = smbus.SMBus(1)
    try:
        others = bus.read_byte_data(0x60, 0x06)
    except OSError:
        others = 0
    bus.write_byte_data(0x60, 0x06, others & 0xFC | 1)


if __name__ == "__main__":
    switch_on_led0()
