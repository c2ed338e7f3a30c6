import pytest
from helpers import cli, refusal

from i2clab import Bus, InputError, device, fuzz_driver


@pytest.mark.parametrize(
    ("options", "written", "pointer", "read"),
    [
        ("", "10 01 02", "0F", "00 01 02"),
        (",0xD0=0x60,fill=255", "D0 01", "D0", "60 FF"),
        (",0x88=70:6B:43", "", "89", "6B 43 00"),
        (",start_0x01=0x80,start_2=7", "01 05", "01", "05 07"),
        (",set_0x10=0x01,clear_0x10=0x80", "10 82", "10", "03"),
        (",pointer=16", "12 34 AB", "12 33", "00 AB"),
        (",width=16,0x0F=0x0117", "10 12 34", "0F", "01 17 12 34"),
        (",width=2,order=little,increment=no,5=0x1234", "", "05", "34 12 34"),
        (",pointer=0", "A5", "", "A5 A5"),
    ],
)
def test_its_options(options, written, pointer, read):
    bus = Bus(device(f"generic@0x76{options}"))
    bus.write(0x76, bytes.fromhex(written))
    wanted = bytes.fromhex(read)
    assert (bus.write_read(0x76, bytes.fromhex(pointer), len(wanted)), bus.findings) == (wanted, [])


@pytest.mark.parametrize("option", ["0x100=1", "0x10=0x100", "0x10=abc", "width=12", "id=3"])
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=option.partition("=")[0]):
        device(f"generic@0x76,{option}")


def test_it_explains_a_capture(tmp_path):
    (tmp_path / "t.txt").write_text("S 76W+ D0+ Sr 76R+ 58- P\n")
    assert "REG_D0 = 0x58" in cli("decode", tmp_path / "t.txt", "-d", "generic@0x76").stdout
    assert cli("check", tmp_path / "t.txt", "-d", "generic@0x76").returncode == 0


def test_the_fuzzer_sees_its_state():
    def careless(bus):
        try:
            bus.write(0x76, b"\x10\x01")
        except OSError:
            return

    with pytest.raises(AssertionError, match="REG_10"):
        fuzz_driver(careless, "generic@0x76", examples=0).check()


def test_an_unknown_device_points_here():
    line = refusal("run", "-d", "vl53l0x", "--", "true")
    assert "generic@" in line and "i2clab learn" in line
