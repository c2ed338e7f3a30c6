"""A table's chip on a live bus, in a replay and under the fuzzer."""

import pytest
from helpers import rules
from tables import ADDRESS, chip_from, meanings, read

from i2clab import Bus, InputError, check_capture, device, fuzz_chip, fuzz_driver, read_capture
from i2clab.emulator.catalog import devices

FULL = """address,name,field,bits,access,reset,values
0x0F,WHO_AM_I,,,RO,0x33
0x20,CTRL,MODE,1:0,RW,1,"0 = off, 1 = slow, 2 = fast"
,,BOOT,7,RW,0
0x27,STATUS,,,RO,0x00
"""
NAMES = "address,name\n0x09,VOLTAGE\n0x0F,WHO_AM_I\n"


@pytest.fixture
def csv(tmp_path):
    return lambda content, options="": chip_from(tmp_path / "map.csv", content, options)


@pytest.fixture
def capture(tmp_path):
    def write(*lines):
        (path := tmp_path / "capture.txt").write_text("\n".join(lines) + "\n")
        return path

    return write


def reads(pointer, *data):
    return f"S 18W+ {pointer}+ Sr 18R+ {'+ '.join(data)}- P"


def own(findings):
    return [rule for rule in rules(findings) if rule.startswith(("map.", "model."))]


def test_names_alone_explain_an_smbus_battery(csv, capture):
    path = capture(reads("08", "A5", "0B", "15"), reads("09", "70", "30", "59"))
    assert meanings(read_capture(path, csv(NAMES))) == [
        *("REG_08 = 0xA5", "REG_08+1 = 0x0B", "REG_08+2 = 0x15"),
        *("VOLTAGE = 0x70", "VOLTAGE+1 = 0x30", "VOLTAGE+2 = 0x59"),
    ]
    assert "VOLTAGE = 0x3070" in meanings(read_capture(path, csv(NAMES, ",width=16,order=little")))
    assert own(check_capture(path, csv(NAMES))) == ["map.unlisted-register"]


@pytest.mark.parametrize("table", [FULL, NAMES + "0x20,CTRL\n0x27,STATUS"])
def test_what_the_table_does_not_say_is_no_mismatch(csv, capture, table):
    changing = [reads("20", "02"), reads("27", "01"), reads("27", "02"), "S 18W+ 20+ 81+ P"]
    path = capture(*changing, "S 18W- P", reads("20", "01"), reads("0F", "33"))
    assert own(check_capture(path, csv(table), from_power_on=True)) == []


def test_a_stated_id_is_compared(csv, capture):
    assert own(check_capture(capture(reads("0F", "44")), csv(FULL))) == ["model.mismatch"]


def test_readback_compares_what_was_written(csv, capture):
    for value, found in (("02", []), ("01", ["model.mismatch"])):
        path = capture("S 18W+ 20+ 02+ P", reads("20", value))
        assert own(check_capture(path, csv(FULL, ",readback=yes"))) == found


def test_reads_of_two_bytes_hint_at_the_width(csv, capture):
    words = [reads("09", "01", "02"), reads("0F", "01", "17")]
    assert own(check_capture(capture(*words), csv(NAMES))) == ["map.assumed-width"]
    assert own(check_capture(capture(*words, reads("09", "01")), csv(NAMES))) == []
    assert own(check_capture(capture(*words), csv(NAMES, ",width=16"))) == []


def test_values_from_the_spec_last_through_a_reset(csv):
    options = ",WHO_AM_I=0x44,ctrl.mode=FAST,set_STATUS=0x08,clear_CTRL.BOOT=1,0x88=70:6B"
    bus = Bus(chip := csv(FULL, options))
    bus.write(ADDRESS, b"\x20\x81")
    assert read(bus, 0x20) == "01"
    chip.reset()
    assert [read(bus, n) for n in (0x0F, 0x20, 0x27, 0x88, 0x89)] == ["44", "02", "08", "70", "6B"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (",WHO_AMI=1", "did you mean WHO_AM_I"),
        (",WHO_AM_I=0x100", "no value of 8 bits"),
        (",CTRL.MODE=quick", "one of off, slow, fast"),
        (",order=middle", "one of big, little"),
    ],
)
def test_wrong_options(csv, options, message):
    with pytest.raises(InputError, match=message):
        csv(FULL, options)


def test_the_pointer(csv):
    table = "address,name,reset\n0x28,X,1\n0x29,Y,2"
    assert read(csv(table, ",increment=no"), 0x28, 2) == "01 01"
    assert read(csv(table, ",pointer=7"), 0xA8, 2) == "01 02"
    flagged = csv(table, ",increment=flag")
    assert (read(flagged, 0xA8, 2), read(flagged, 0x28, 2)) == ("01 02", "01 01")
    assert (
        Bus(csv("address,name,reset\n0x010F,ID,0xEA")).write_read(ADDRESS, b"\1\x0f", 1) == b"\xea"
    )
    for options, data, rule in (
        ("", "01 02", "assumed-flag"),
        (",pointer=8", "00 00", "unlisted-register"),
    ):
        bus = Bus(csv(table, options))
        assert (read(bus, 0xA8, 2), rules(bus)) == (data, [f"map.{rule}"])


def test_behind_a_multiplexer_in_a_folder_with_an_at_sign(tmp_path):
    (folder := tmp_path / "rev@2").mkdir()
    (folder / "map.csv").write_text(FULL)
    assert device(f"{folder}/map.csv")["WHO_AM_I"] == 0x33
    bus = Bus(*devices(["tca9548a@0x70", f"{folder}/map.csv@0x18,behind=0x70:1"]))
    bus.write(0x70, b"\2")
    assert read(bus, 0x0F) == "33"


def test_the_fuzzer_varies_readings_but_not_settings_or_the_id(csv):
    bus = Bus(chip := csv(NAMES + "0x20,CTRL\n0x21,GIVEN", ",given=1"))
    bus.write(ADDRESS, b"\x20\x01")
    free = []
    for pointer in (0x09, 0x0F, 0x20, 0x21):
        bus.write(ADDRESS, bytes([pointer]))
        free.append(chip.byte_source().free)
    assert free == [0xFF, 0, 0, 0]


def test_a_bug_is_found_and_its_reproducer_names_the_table(csv, tmp_path):
    def driver(bus):
        return 100 // (bus.write_read(ADDRESS, b"\x27", 1)[0] - 0xFF)

    csv(FULL)
    spec = f"{tmp_path}/map.csv@0x18"
    report = fuzz_driver(driver, spec, examples=0)
    assert "STATUS of map@0x18 reads FF" in str(report)
    assert repr(spec) in str(report)


def test_any_traffic(csv, tmp_path):
    csv(FULL)
    fuzz_chip(f"{tmp_path}/map.csv@0x18", examples=25)
