"""CSV files and workbooks, as people save them."""

import datetime
import tracemalloc
import zipfile

import openpyxl
import pytest
from helpers import rules
from openpyxl.worksheet.cell_range import CellRange
from tables import ADDRESS, addresses, chip_from, fields, meanings, read

from i2clab import Bus, InputError, device

PLAIN = "address,name,reset,access\n0x0F,WHO_AM_I,0x33,RO\n0x20,CTRL,0x07,RW\n"


@pytest.fixture
def csv(tmp_path):
    return lambda content, options="": chip_from(tmp_path / "map.csv", content, options)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace("RO", "ＲＯ").replace("name", "description"),
        ("Capteur à 3 axes, rév. 2;;;\n;;;\n" + PLAIN.replace(",", ";")).encode("cp1252"),
        PLAIN + "\nReserved addresses must not be written.\n0x21,Reserved,,\n",
        "Reg. Addr (Hex),Register Name,POR Value,R/W\n0F,WHO_AM_I,33,R\n20,CTRL,07,R/W",
        "Offset,Acronym,Register Name,Type,Default\n0Fh,WHO_AM_I,Identity,R,33h\n"
        "20h,CTRL,Control,R/W,7h",
        "Register,Name,Init,Permissions\n8'h0F,WHO_AM_I,8'd51,read-only\n8'h20,CTRL,3'b111,rw",
        "Name,Type,Hex,Default\nWHO_AM_I,r,0F,00110011\nControl\nCTRL,rw,20,0000 0111",
        "addr (dec),name,default,access\n15,WHO_AM_I,51,ro\n32.0,CTRL,7,rw",
    ],
)
def test_one_table_in_many_forms(csv, content):
    bus = Bus(chip := csv(content))
    assert addresses(chip) == {"WHO_AM_I": 0x0F, "CTRL": 0x20}
    assert (read(bus, 0x0F), read(bus, 0x20)) == ("33", "07")
    bus.write(ADDRESS, b"\x0f\x00")
    bus.write(ADDRESS, b"\x20\x57")
    assert (read(bus, 0x0F), read(bus, 0x20), rules(bus)) == ("33", "57", ["map.read-only-write"])


@pytest.mark.parametrize(
    "content",
    [
        "address,register,field,bits,reset\n0x20,CTRL,ODR,7:4,0101\n,,LP,3,0\n,,AXES,[2..0],111b",
        "address,register,field,msb,lsb,reset\n0x20,CTRL,ODR,7,4,0x57\n0x20,CTRL,LP,3,3,0x57\n"
        "0x20,CTRL,AXES,2,0,0x57",
        "address,name,bits,reset\n0x20,CTRL,,0x57\n,ODR,7-4\n,LP,D3\n,AXES,02:00:00",
        "address,name,bits,reset\n0x20,CTRL,7:0,0x57\n,ODR,7:4\n,LP,3\n,AXES,2:0",
        "address,name,field,mask,reset\n0x20,CTRL,ODR,0xF0,0x50\n,,LP,0x08,0\n,,AXES,0x07,7",
        "address,name,field,bit offset,width,reset\n0x20,CTRL,ODR,4,4,5\n,,LP,3,1\n,,AXES,0,3,7",
        "Addr,Name,D7,D6,D5,D4,D3,D2,D1,D0,Reset\n0x20,CTRL,ODR[3:0],,,,LP,AXES,AXES,AXES,0x57",
        "Addr,Name,Bit,,,,,,,,Reset\n,,7,6,5,4,3,2,1,0,\n"
        "0x20,CTRL,ODR[3],ODR[2],ODR[1],ODR[0],LP,AXES<2:0>,,,0x57",
    ],
)
def test_fields_in_many_layouts(csv, content):
    chip = csv(content)
    assert fields(chip, "CTRL") == {"ODR": (7, 4), "LP": (3, 3), "AXES": (2, 0)}
    assert read(chip, 0x20) == "57"


@pytest.mark.parametrize(
    "rows",
    [
        '0x01,CTRL,MODE,1:0,"00 = off, 01 = once, 10 = 1.5 Hz",',
        '0x01,CTRL,MODE,1:0,,"The mode.\n0h = off\n1h = once\n2h = 1.5 Hz (default)"',
        "0x01,CTRL,MODE,1:0,0: off; 1: once; 2: 1.5 Hz,",
        "0x01,CTRL,MODE,1:0,00,off\n,,,,01,once\n,,,,10,1.5 Hz",
    ],
)
def test_enumerated_values(csv, rows):
    chip = csv(f"address,name,field,bits,values,description\n{rows}")
    labels = [chip.registers[0].parse(code)["MODE"] for code in range(4)]
    assert labels == ["off", "once", "1.5 Hz", 3]


@pytest.mark.parametrize(
    "scale", ["0,0625;°C", ";0.0625 °C/LSB", "1/16;°C", "2^-4;°C", ";16 LSB/°C"]
)
def test_units_and_scales(csv, scale):
    chip = csv(f"address;name;type;scale;unit\n0;TEMP;int16;{scale}", ",temp=-2.5,order=little")
    bus = Bus(chip, explain=True)
    assert read(bus, 0, 2) == "D8 FF"
    assert meanings(bus.transfers) == ["TEMP = -40 (-2.5 °C)"]


def test_access_of_fields(csv):
    header = "address,name,field,bits,access,reset\n"
    rows = "1,S,A,7,R/W1C,1\n,,B,6,RC,1\n,,C,5,R/W-0h,0\n,,D,4,,0\n,,Reserved,3:0,R,0"
    bus = Bus(csv(header + rows))
    assert (read(bus, 1), read(bus, 1)) == ("C0", "80")
    bus.write(ADDRESS, b"\x01\xf1")
    assert (read(bus, 1), rules(bus)) == ("30", ["map.reserved-bits"])


def test_reserved_bits_with_no_value_are_not_judged(csv):
    bus = Bus(csv("address,name,field,bits\n1,CTRL,ON,0\n,,Reserved,7:1"))
    bus.write(ADDRESS, b"\x01\x11")
    assert (read(bus, 1), rules(bus)) == ("11", [])


def test_an_address_holds_a_word_or_a_byte(csv):
    words = csv("address,name,reset\n0,A,0x1234\n1,B,0x0056")
    assert (read(words, 0, 2), read(words, 1, 2)) == ("12 34", "00 56")
    assert csv("address,name,reset\n0,A,0000h").registers[0].size == 2
    spread = csv("address,name,size,reset\n0,A,2,0x1234\n2,B,1,0x56")
    assert (read(spread, 0, 3), read(spread, 1, 2)) == ("12 34 56", "34 56")


def test_the_whole_table_tells_whose_a_reset_value_is(csv):
    header = "Name,Thermometer,Address,0x48\naddress,name,field,bits,default values\n"
    merged = csv(header + "1,A,X,7:4,7\n,,Y,3:0,\n2,B,Z,6:1,4")
    assert (read(merged, 1), read(merged, 2)) == ("07", "04")
    repeated = csv(header + "1,A,X,7:4,0x07\n1,A,Y,2:0,0x07")
    assert read(repeated, 1) == "07"
    each = csv(header + "1,A,X,7:4,7\n,,Y,3:0,0\n2,B,Z,6:1,4")
    assert (read(each, 1), read(each, 2)) == ("70", "08")


@pytest.mark.parametrize(
    "rows",
    ["1,A,X,15:8,8\n,,Y,7:0,8", "1,A,X,3,16\n,,Y,0,", "1,A,X,7:4,2\n,,Y,0,", "1,A,,,2\n,,Y,0,1"],
)
def test_a_width_is_the_fields_or_the_registers(csv, rows):
    assert csv("address,name,field,bits,width\n" + rows).registers[0].size == 2


def test_blank_cells_among_the_columns_of_bits(csv, caplog):
    header = "addr,name,serial i/f,7,6,5,4,3,2,1,0\n"
    merged = csv(header + "0,SECONDS,R,0,TENS,,,ONES,,,\n1-3,Reserved (do not write)")
    assert fields(merged, "SECONDS") == {"bit7": (7, 7), "TENS": (6, 4), "ONES": (3, 0)}
    assert [register.access for register in merged.registers] == ["ro"]
    assert "row 2: a blank cell after 'TENS' is taken as part of it" in caplog.text
    assert [*fields(csv(header + "0,CTRL,R,x,x,x,x,x,Z,Y,X"), "CTRL")] == ["bits7_3", *"ZYX"]
    assert fields(csv(header + "0,CTRL,R,ON,,,,,,,"), "CTRL") == {"ON": (7, 7), "bits6_0": (6, 0)}


def test_a_column_of_bits_may_count_them(csv):
    chip = csv("address,name,bits\n0,A,16\n1,B,8\n2,C,12")
    assert [register.size for register in chip.registers] == [2, 1, 2]


def test_a_range_of_addresses(csv):
    assert addresses(csv("address,name\n0x28-0x2A,OUT")) == {f"OUT_{n}": 0x28 + n for n in range(3)}


def test_a_read_and_a_write_register_share_an_address(csv):
    assert addresses(csv("address,name,access\n1,STATUS,R\n1,COMMAND,W")) == {"STATUS_COMMAND": 1}


def test_banks(csv):
    rows = "0,0x00,A,1\n0,0x7F,BANK_SEL,0\n1,0x00,B,2\n1,0x7F,BANK_SEL,0"
    bus = Bus(csv("bank,address,name,reset\n" + rows))
    before = read(bus, 0)
    bus.write(ADDRESS, b"\x7f\x01")
    assert (before, read(bus, 0)) == ("01", "02")


def test_numbers_that_nothing_marks(csv, caplog):
    assert addresses(csv("address,name\n1,A\n20,B"))["B"] == 20
    assert "map.csv, row 3: '20' is read as decimal; give radix=16" in caplog.text
    assert addresses(csv("address,name\n01,A\n20,B", ",radix=16"))["B"] == 0x20
    assert addresses(csv("address,name\n0B,A\n20,B")) == {"A": 0x0B, "B": 0x20}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no header"),
        ("time,scl,sda\n0,1,1", "has no header"),
        ("address,name\n", "no register is listed"),
        ("address,name\n01,A\n20,B", "row 3: '20' may be hex or decimal"),
        ("Title\naddress,name\n0x1G,A", "row 3: '0x1G' is no address"),
        ("address,name\n1,A\n,B", "row 3: 'B' has no address"),
        ("address,name\n1,A\n1,B", "row 3: B has the same address as A in row 2"),
        ("address,name,field,bits\n1,A,X,7:4\n,,Y,4:0", "row 3: Y and X in row 2 share bits"),
        ("address,name,field,bits\n1,A,X,0\n,,Y,4-Jul", "row 3: '4-Jul' is no range of bits"),
        ("address,name,field,bits,reset\n1,A,X,0,0\n,,Y,2:1,9", "row 3: the reset value '9'"),
        ("address,name,width,reset\n1,A,8,0x100", "row 2: the fields or reset value of A need 16"),
        ("address,name\n0x40000000,A", "row 2: A at 0x40000000 is beyond a pointer of 16"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_row(csv, content, message):
    with pytest.raises(InputError, match=message):
        csv(content)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Revision history"])
    for name, (rows, merged) in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(path)
    return path


def test_workbook(tmp_path):
    by_row = [
        ["Register map"],
        ["Address", "Register", "Field", "Bits", "Access"],
        ["Control registers"],
        [5, "CTRL", "ODR", datetime.time(7, 4), "RO"],
        [None, None, "LP", 3],
    ]
    by_column = [["Address", "Name", *range(7, -1, -1)], ["0x05", "CTRL", "ODR", *[None] * 3, "LP"]]
    path = workbook(
        tmp_path / "map.xlsx",
        Rows=(by_row, ["A1:E1", "A3:E3", "A4:A5", "B4:B5", "E4:E5"]),
        Columns=(by_column, ["C2:F2"]),
    )
    for sheet in ("rows", "Columns"):
        found = fields(device(f"{path},sheet={sheet}"), "CTRL")
        assert found == {"ODR": (7, 4), "LP": (3, 3), "bits2_0": (2, 0)}
    assert device(f"{path},sheet=Rows").registers[0].masks["ro"] & 0xF8 == 0xF8
    with pytest.raises(InputError, match="on the sheets Rows, Columns; choose one"):
        device(str(path))


def test_damaged_workbook(tmp_path):
    with pytest.raises(InputError, match=r"map\.xlsx is no xlsx workbook"):
        chip_from(tmp_path / "map.xlsx", b"PK\3\4 and no more")


def small_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Address", "Name"])
    book.active.append(["0x05", "CTRL"])
    return book


def test_a_far_cell_of_a_workbook_does_not_fill_the_memory(tmp_path):
    book = small_workbook()
    book.active["GR20000"].number_format = "0.00"
    book.save(path := tmp_path / "map.xlsx")
    tracemalloc.start()
    try:
        assert addresses(device(str(path))) == {"CTRL": 5}
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_workbook_with_a_huge_merged_range(tmp_path):
    book = small_workbook()
    book.active.merged_cells.ranges.add(CellRange("A5:XFD100000"))
    book.save(path := tmp_path / "map.xlsx")
    with pytest.raises(InputError, match=r"map\.xlsx has over 500,000 merged cells"):
        device(str(path))


def test_a_workbook_that_unpacks_to_too_much(tmp_path):
    small_workbook().save(path := tmp_path / "map.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/media/photo.bmp", bytes(65 << 20))
    with pytest.raises(InputError, match=r"map\.xlsx unpacks to over 64 MB"):
        device(str(path))


def test_ranges_make_only_so_many_registers(csv):
    rows = (f"0x{n:X}000-0x{n:X}FFF,BUFFER{n}\n" for n in range(17))
    with pytest.raises(InputError, match="over 65536 registers"):
        csv("address,name\n" + "".join(rows))
