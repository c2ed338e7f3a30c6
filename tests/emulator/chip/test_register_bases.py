"""What `RegisterDevice` offers beyond one byte at one address."""

import pytest
from construct import (
    BitsInteger,
    BitStruct,
    Bytes,
    Flag,
    Int16sb,
    Int16ub,
    Int16ul,
    Int24ub,
    Padding,
    Struct,
)
from helpers import rules

from i2clab import (
    Bus,
    Conversion,
    Device,
    Field,
    InputError,
    Option,
    Pin,
    Register,
    RegisterDevice,
    fuzz_chip,
)

CONTROL = BitStruct(
    Padding(5),
    "reset" / Field(Flag, access="sc"),
    "slow" / Field(Flag, access="sc", clears_after=0.01),
    "go" / Field(Flag, access="sc"),
)
STATUS = BitStruct(Padding(6), "busy" / Flag, "ready" / Field(Flag, access="rc"))
HEAT = Field(Int16sb, unit="°C", value=lambda n: n / 10)


class Sensor(RegisterDevice):
    byte_addressed = True
    registers = (
        Register("A", 0x10, Int24ub, reset=0x010203),
        Register("B", 0x13, Int16ub, reset=0x0405),
        Register(
            "TRIM",
            0x15,
            Struct("gain" / Int16ul, "serial" / Bytes(2)),
            reset=b"\x34\x12ab",
            access="ro",
        ),
        Register("CONTROL", 0x20, CONTROL),
        Register("STATUS", 0x21, STATUS, access="ro"),
        Register("HEAT", 0x22, HEAT, access="ro", shadowed=True),
        Register("COPY", 0x24, HEAT, access="ro", shadowed=True),
    )
    heat = Option(25.0, "what it measures", unit="°C", low=-40, high=85)

    def on_reset(self):
        self.conversion = Conversion(self, self.store, busy="STATUS.busy", ready="STATUS.ready")

    def store(self):
        self.set_quantity("HEAT", self.heat)
        self.set_quantity("COPY", self.heat)

    def on_register_write(self, register, value):
        if self["CONTROL.reset"]:
            self.reset()
        elif self["CONTROL.go"]:
            self.conversion.start(0.005)

    def burst_meaning(self, names, read):
        return "both" if {"HEAT", "COPY"} <= names else ""


def test_wide_values_span_addresses():
    bus = Bus(chip := Sensor(0x40))
    assert bus.write_read(0x40, b"\x10", 9) == b"\1\2\3\4\5\x34\x12ab"
    assert bus.write_read(0x40, b"\x12", 2) == b"\3\4"
    bus.write(0x40, b"\x11\xaa\xbb\xcc")
    assert (chip["A"], chip["B"], chip["TRIM.gain"], rules(bus)) == (0x01AABB, 0xCC05, 0x1234, [])


def test_a_gap_after_a_wide_register_draws_a_hint():
    class Chip(RegisterDevice):
        registers = Sensor.registers[:2]

    bus = Bus(Chip(0x40))
    bus.write_read(0x40, b"\x10", 5)
    assert "byte_addressed = True if A" in bus.findings[0].message


def test_a_conversion_samples_at_its_end_and_sets_its_bits():
    bus = Bus(chip := Sensor(0x40, heat=-12.3))
    bus.write(0x40, b"\x20\x01")
    assert bus.write_read(0x40, b"\x20", 4) == b"\0\2\0\0"
    bus.advance(0.005)
    chip.heat = 50
    assert bus.write_read(0x40, b"\x21", 3) == b"\1" + (-123).to_bytes(2, signed=True)
    assert bus.write_read(0x40, b"\x21", 1) == b"\0"


def test_a_conversion_that_ends_during_a_write_has_the_old_settings():
    class Chip(RegisterDevice):
        registers = (Register("GAIN", 0, reset=1), Register("RESULT", 1, access="ro"))

        def on_reset(self):
            self.conversion = Conversion(self, self.store)

        def store(self):
            self["RESULT"] = 10 * self["GAIN"]

    bus = Bus(chip := Chip(0x40))
    chip.conversion.start(0.005)
    bus.start()
    bus.send(0x80)
    bus.send(0x00)
    bus.advance(0.01)
    bus.send(4)
    bus.stop()
    assert bus.write_read(0x40, b"\0", 2) == bytes([4, 10])


def test_a_burst_is_shadowed():
    bus = Bus(chip := Sensor(0x40))
    chip.conversion.start(0.005, period=0.005)
    bus.write(0x40, b"\x22")
    bus.start()
    bus.send(0x81)
    data = [bus.receive(True)]
    bus.advance(3600)
    data += [bus.receive(more) for more in (True, True, False)]
    bus.stop()
    assert (data, chip.peek("COPY"), chip.conversion.ended) == ([0] * 4, 250, 720_000)


def test_a_bit_clears_itself_in_its_own_time():
    bus = Bus(Sensor(0x40))
    bus.write(0x40, b"\x20\x02")
    assert bus.write_read(0x40, b"\x20", 1) == b"\2"
    bus.advance(0.01)
    assert bus.write_read(0x40, b"\x20", 1) == b"\0"


def test_a_reset_from_a_hook_is_acknowledged():
    bus = Bus(chip := Sensor(0x40))
    bus.write(0x40, b"\x13\x00\x00")
    bus.write(0x40, b"\x20\x04")
    assert (chip["B"], chip["CONTROL"]) == (0x0405, 0)


def test_a_probe_by_reading_is_no_finding():
    bus = Bus(Sensor(0x40))
    bus.read(0x40, 1)
    assert rules(bus) == []


def test_parts_and_bursts_are_explained():
    bus = Bus(Sensor(0x40), explain=True)
    bus.write_read(0x40, b"\x15", 2)
    bus.write_read(0x40, b"\x22", 4)
    assert [str(transfer.meaning[-1]) for transfer in bus.transfers] == [
        "TRIM, bytes 0 to 1 = 34 12 (gain=4660)",
        "both",
    ]


class Banked(RegisterDevice):
    pointer_schema = BitStruct("flag" / Flag, "pointer" / BitsInteger(7))
    bank_field = "BANK"
    registers = (
        Register("ID", 0, reset=0xEA, bank=0),
        Register("GAIN", 0, reset=7, bank=2),
        Register("BANK", 0x7F),
    )


def test_banks_and_pointer_flags():
    bus = Bus(chip := Banked(0x40))
    assert bus.write_read(0x40, b"\x80", 1) == b"\xea"
    assert chip.pointer_fields == {"flag": True, "pointer": 0}
    bus.write(0x40, b"\x7f\x02")
    assert bus.write_read(0x40, b"\x00", 1) == b"\x07"
    bus.write(0x40, b"\x7f\x01\x00")
    assert rules(bus) == ["banked.reserved-pointer"]


@pytest.mark.parametrize("chip", [Sensor, Banked])
def test_any_traffic_leaves_them_whole(chip):
    assert fuzz_chip(chip, examples=60) is None


def test_a_pin_tells_driven_from_released():
    heard = []

    class Chip(Device):
        pins = (Pin("P0", "", "io", False),)

        def on_drive(self, name, signal):
            heard.append(signal)

    chip = Chip(0x20)
    for level in (False, True, None):
        chip.set_pin("P0", level)
    assert (heard, chip.driven("P0")) == ([False, True, None], None)


def test_a_pin_with_no_idle_level_is_named():
    with pytest.raises(InputError, match="pin P0 needs"):
        type("Chip", (Device,), {"pins": (Pin("P0", "", "io", None),)})
