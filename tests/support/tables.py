"""Chips from register tables that a test writes."""

from i2clab import Bus, device

ADDRESS = 0x18


def chip_from(path, content, options=""):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return device(f"{path}@{ADDRESS:#x}{options}")


def addresses(chip):
    return {register.name: register.pointer for register in chip.registers}


def fields(chip, name):
    """Each field's highest and lowest bit."""
    (register,) = [register for register in chip.registers if register.name == name]
    return {f.name: (f.shift + f.width - 1, f.shift) for f in register.fields.values()}


def read(chip, pointer, count=1):
    bus = chip if isinstance(chip, Bus) else Bus(chip)
    return bus.write_read(ADDRESS, bytes([pointer]), count).hex(" ").upper()


def meanings(transfers):
    return [a.describe(a.value) for t in transfers for a in t.meaning if a.kind != "select"]
