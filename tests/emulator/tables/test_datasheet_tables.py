"""Tables that are copied out of datasheets, and what a spreadsheet then makes of them."""

import pytest
from tables import addresses, chip_from, fields, read

from i2clab import InputError

BITS = "Address,Name,D7,D6,D5,D4,D3,D2,D1,D0\n"


@pytest.fixture
def table(tmp_path):
    return lambda content, options="": chip_from(tmp_path / "map.csv", content, options)


@pytest.mark.parametrize(
    "header",
    [
        "POINTER ADDRESS,,POWER-ON RESET,\nHEX,REGISTER NAME,BINARY,HEX\n",
        "Address,Name,Default,\nHex,,Binary,Hex\n",
    ],
)
def test_a_header_of_two_rows_that_the_next_page_repeats(table, header):
    chip = table(f"{header}10,Setup,01000001 00100111,4127\n{header}11,Power(2),0,0\n")
    assert addresses(chip) == {"Setup": 0x10, "Power": 0x11}
    assert [register.size for register in chip.registers] == [2, 2]
    assert read(chip, 0x10, 2) == "41 27"


def test_footnotes_and_wrapped_names(table):
    chip = table('Address,Name,Reset1\n0x01,"SIGNAL_PATH_RES\nET",0x05\n0x02,GAIN*,0\n')
    assert (addresses(chip), read(chip, 1)) == ({"SIGNAL_PATH_RESET": 1, "GAIN": 2}, "05")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Address,Name,Default\n0x00,A,110011\n0x01,B,111\n0x02,C,10\n", "33 07 02"),
        ("Address,Name,Default\n0x00,A,100\n0x01,B,1\n0x02,C,10\n", "64 01 0A"),
        ("Address,Name,Field,Bits,Reset\n0,A,X,7:4,100\n,,Y,3:0,11\n", "43 00 00"),
    ],
)
def test_binary_that_has_lost_its_leading_zeros(table, text, expected):
    assert read(table(text), 0, 3) == expected


def test_bits_that_became_a_time_of_day(table):
    rows = ["0,A,X,03:13:00 PM", ",,Y,12:10:00 PM", ",,Z,09:00:00 AM"]
    chip = table("Address,Name,Field,Bits\n" + "\n".join(rows))
    assert fields(chip, "A") == {"X": (15, 13), "Y": (12, 10), "Z": (9, 0)}


SECTIONS = """\
7.6.1 Result Register (address = 00h) [reset = 8000h]
Table 7-5. Result Register Field Descriptions
Bit,Field,Type,Reset,Description
15:0,T[15:0],R,8000h,The result
7.6.2 Setup Register (Offset = 01h) [factory default reset = 0220h]
Bit,Field,Type,Reset,Description
15:7,CONV,R/W,4h,
Table 7-6. Setup Register Field Descriptions (continued)
Bit,Field,Type,Reset,Description
6:0,AVG,R/W,20h,
SCRATCH (0Fh)
"""


def test_a_table_of_fields_below_each_register_s_heading(table):
    chip = table(SECTIONS)
    assert addresses(chip) == {"Result": 0, "Setup": 1, "SCRATCH": 0x0F}
    assert fields(chip, "Setup") == {"CONV": (15, 7), "AVG": (6, 0)}
    assert read(chip, 0, 4) == "80 00 02 20"
    with pytest.raises(InputError, match="row 10: '6:x' is no range of bits"):
        table(SECTIONS.replace("6:0", "6:x"))


def test_a_row_that_was_pasted_into_one_cell_is_refused(table):
    with pytest.raises(InputError, match="row 3: '01h R/W Setup' is no address"):
        table("Address,Type,Name\n00h,R,Result\n01h R/W Setup,,\n")


def test_a_name_in_the_middle_of_its_columns(table):
    chip = table(BITS + "0x00,A,EN,,,GAIN[4:0],,,X,Y\n")
    assert fields(chip, "A") == {"EN": (7, 7), "GAIN": (6, 2), "X": (1, 1), "Y": (0, 0)}


def test_a_name_with_too_few_columns_costs_only_that_register_s_fields(table, caplog):
    chip = table(BITS + "0x00,A,HI[1:0],LO[1:0],,,,,,\n0x01,B,EN,-,-,-,-,-,-,-\n")
    assert "row 2: 'HI[1:0]' has only 1 of its 2 columns" in caplog.text
    assert "LO" not in fields(chip, "A")
    assert fields(chip, "B")["EN"] == (7, 7)


def test_a_blank_is_unused_where_wide_fields_are_repeated(table):
    chip = table(BITS + "0x00,A,EN,,,0,0,0,ODR,ODR\n0x01,B,FS,FS,,,,,,\n")
    assert (fields(chip, "A")["EN"], fields(chip, "B")["FS"]) == ((7, 7), (7, 6))


@pytest.mark.parametrize("cells", ["1,0,1,1,1,1,0,0", "10111100,,,,,,,"])
def test_a_constant_in_the_columns_of_bits(table, cells):
    assert read(table(f"{BITS}0x0F,WHO_AM_I,{cells}\n"), 0x0F) == "BC"
