"""A field's ``value=`` is any Python function. Its export gives the same text, or no number."""

import math

import pytest
from construct import (
    BitsInteger,
    BitsSwapped,
    BitStruct,
    Bytes,
    Enum,
    Flag,
    Float32l,
    Int8ub,
    Int16sl,
    Int16ub,
    Int24sb,
    Int32ub,
    PaddedString,
    Struct,
)

from i2clab import Field
from i2clab.captures.exporting.layouts import Sheet
from i2clab.captures.exporting.runtime.chip import Byte, Chip
from i2clab.protocols.registers import Layout


def export_of(schema):
    sheet = Sheet()
    sheet.index(Layout("R", schema))

    def describe(data):
        out = []
        chip = Chip({"label": "", "layouts": sheet.layouts}, out)
        chip.say_layout(sheet.layouts[0], [Byte(byte, 0, 0) for byte in bytes.fromhex(data)])
        return out[0].texts[0]

    return describe, sheet.omissions()


def volts(schema, value, **more):
    return Field(schema, unit="V", value=value, **more)


def guarded(n):
    try:
        return int(n) ** 0.5
    except Exception:
        return -1


@pytest.mark.parametrize(
    ("schema", "data", "text"),
    [
        (volts(Int24sb, lambda n: n / 8), "FF FF F4", "R = -12 (-1.5 V)"),
        (volts(Int16sl, lambda n: n * 0.5, digits=2), "FD FF", "R = -3 (-1.50 V)"),
        (Struct("a" / Int8ub, "b" / Int16sl), "01 FE FF", "R = 0x01FEFF (a=1, b=-2)"),
        (
            volts(Int16ub, lambda n: (n & 0xFFF) * 2 ** (n >> 12) / 100),
            "34 56",
            "R = 13398 (88.8 V)",
        ),
        (volts(Int32ub, lambda n: max(min(n, 9), 3)), "00 00 00 0C", "R = 12 (9 V)"),
        (volts(Int32ub, lambda n: f"{n >> 16}.{n & 255:02d}"), "00 02 00 07", "R = 131079 (2.07)"),
        (volts(Int16ub, math.log10), "03 E8", "R = 1000 (3 V)"),
        (volts(Int32ub, lambda n: math.log(n, 2)), "00 10 00 00", "R = 1048576 (20 V)"),
        (volts(Int16ub, guarded), "00 90", "R = 144 (12 V)"),
        (volts(Int8ub, {1: 3.3}.__getitem__), "01", "R = 1 (3.3 V)"),
        (volts(Float32l, None), "00 00 C0 3F", "R = 1.5 (1.5 V)"),
        (Enum(Int32ub, magic=0xCAFE), "00 00 CA FE", "R = 0x0000CAFE (value=magic)"),
        (Struct("id" / Bytes(3)), "01 02 03", "R = 0x010203 (id=01 02 03)"),
        (Struct("id" / PaddedString(4, "ascii")), "61 62 00 00", "R = 0x61620000 (id=ab)"),
        (BitsSwapped(BitStruct("a" / Flag, "b" / BitsInteger(7))), "03", "R = 0x03 (a=1, b=64)"),
    ],
)
def test_a_value_reads_as_its_function_gives_it(schema, data, text):
    describe, omissions = export_of(schema)
    assert (describe(data), omissions) == (text, [])
    assert Layout("R", schema).describe(bytes.fromhex(data)) == text


def test_one_special_code_among_four_thousand_million_is_kept():
    describe, _ = export_of(volts(Int32ub, lambda n: "open" if n == 0x12345678 else n))
    assert describe("12 34 56 78") == "R = 305419896 (open)"
    assert describe("12 34 56 79") == "R = 305419897 (305419897 V)"


@pytest.mark.parametrize(
    "value",
    [
        guarded,
        lambda n: {0x123456: 0}.get(n, n),
        lambda n: 0 if isinstance(n, int) and n == 0x123456 else n,
        lambda n: len(str(n)),
    ],
)
def test_a_wide_value_that_has_no_formula_is_shown_raw(value):
    describe, omissions = export_of(volts(Int32ub, value))
    assert describe("00 12 34 56") == "R = 1193046 (0x00123456 raw)"
    assert omissions == ["only the raw value is shown for R, whose wording is code"]


@pytest.mark.parametrize("value", [lambda n: 1 / n, {1: 3.3}.__getitem__])
def test_a_code_that_the_function_rejects_has_no_number(value):
    assert export_of(volts(Int8ub, value))[0]("00") == "R = 0x00"
