"""Readings as numbers, from the schemas or from a chip's own hook."""

from construct import BitsInteger, BitStruct, Int8ub, Int16sb, Int16ub, Struct

from i2clab import Bus, Command, CommandDevice, Field, Option, Quantity, Register, RegisterDevice

HEAT = Field(Int16sb, unit="°C", value=lambda n: n / 256, reading="temperature")
NIBBLE = Field(BitsInteger(4), unit="V")


class Meter(RegisterDevice):
    registers = (
        Register("TEMP", 0, HEAT, access="ro", reset=0x1980),
        Register("LIMIT", 1, HEAT, reset=0x5000),
        Register("RAILS", 2, BitStruct("a" / NIBBLE, "b" / NIBBLE), access="ro", reset=0x53),
        Register("SPEED", 3, Field(Int8ub, unit="rpm"), access="ro", reset=200),
    )


def readings(bus):
    return [q[:3] for access in bus.transfers[-1].meaning for q in access.quantities]


def test_volatile_fields_with_a_unit_are_readings_and_settings_are_not():
    bus = Bus(Meter(0x48), explain=True)
    bus.write_read(0x48, [0], 6)
    assert readings(bus) == [
        ("temperature", 25.5, "°C"),
        ("RAILS.a", 5, "V"),
        ("RAILS.b", 3, "V"),
        ("SPEED", 200, "rpm"),
    ]
    assert [access.kind for access in bus.transfers[-1].meaning] == ["select"] + ["read"] * 4


def test_half_a_register_is_no_reading():
    bus = Bus(Meter(0x48), explain=True)
    bus.write_read(0x48, [0], 1)
    assert readings(bus) == []


def test_a_chips_own_quantities_also_give_its_text():
    class Scaled(Meter):
        def burst_quantities(self, names):
            yield Quantity("x", self["SPEED"] / 100, "g", 1)
            yield Quantity("y", 0.26, "g", 1)
            yield Quantity("temperature", 20, "°C")

    bus = Bus(Scaled(0x48), explain=True)
    bus.write_read(0x48, [3], 1)
    assert str(bus.transfers[-1].meaning[-1]) == "x 2.0 g, y 0.3 g, 20 °C"
    assert readings(bus) == [("x", 2.0, "g"), ("y", 0.26, "g"), ("temperature", 20, "°C")]


def test_the_fields_of_a_reply_are_readings():
    class Scale(CommandDevice):
        commands = (Command("WEIGH", 1, reply=Struct("mass" / Field(Int16ub, unit="g"))),)
        mass = Option(300.0, "what it weighs", unit="g", low=0, high=1000)

    bus = Bus(Scale(0x20), explain=True)
    bus.write_read(0x20, [1], 2)
    assert readings(bus) == [("mass", 300, "g")]
    bus.write_read(0x20, [1], 1)
    assert readings(bus) == []
