import pytest

from i2clab import InputError
from i2clab.protocols.transfer import parse_wire
from i2clab.protocols.units import format_quantity, parse_quantity


@pytest.mark.parametrize(
    "line",
    ["S 60W+ 13+ Sr 60R+ 4D+ 4D- P", "S 60W+ ~101 P", "S 2A5W+ Sr 2A5R+ 01- P", "S 38W-", "S P"],
)
def test_wire_notation_reads_back(line):
    assert str(parse_wire(line)) == line


def test_a_ten_bit_address_is_two_bytes_then_one():
    write, read = parse_wire("S 2A5W+ 07+ Sr 2A5R+ 01- P").messages
    assert (write.raw, write.data, write.address) == (b"\xf4\xa5\x07", b"\x07", 0x2A5)
    assert (read.raw, read.data, read.address) == (b"\xf5\x01", b"\x01", 0x2A5)


@pytest.mark.parametrize("line", ["", "60W+ P", "S C0W+ P", "S 60W+ 1+ P", "S 60W+ ~1 00+ P"])
def test_other_text_is_refused(line):
    with pytest.raises(InputError, match="not wire notation"):
        parse_wire(line)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *[("62k", "Ω", 62e3), ("4k7", "Ω", 4700), ("62 kOhm", "Ω", 62e3), ("47nF", "F", 47e-9)],
        *[("5ms", "s", 0.005), ("2", "s", 2), ("1e-3", "s", 0.001), ("-40C", "°C", -40)],
        *[("1h", "s", 3600), ("0.5 hr", "s", 1800), ("10min", "s", 600)],
    ],
)
def test_quantities(text, unit, value):
    assert parse_quantity(text, unit) == value
    assert parse_quantity(format_quantity(value, unit), unit) == value


@pytest.mark.parametrize("text", ["", "k", "nan", "5 V", "1.5k7", "h", "1hh"])
def test_bad_quantities(text):
    with pytest.raises(InputError, match="write it like"):
        parse_quantity(text, "s")
