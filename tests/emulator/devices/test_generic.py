import pytest
from helpers import cli, play, refusal, wire

from i2clab import Bus, Fault, InputError, device, fuzz_driver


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


@pytest.mark.parametrize(
    "option", ["0x100=1", "0x10=0x100", "0x10=abc", "width=12", "id=3", "reply_01=5"]
)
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


@pytest.mark.parametrize(
    ("options", "lines"),
    [
        ("pointer=0,0x00=42:4D", ["S 76R+ 42+ 4D+ 00- P", "S 76R+ 42- P"]),
        ("0xFE=01:02:03:04", ["S 76W+ FE+ Sr 76R+ 01+ 02+ 03+ 04- P", "S 76W+ 00+ Sr 76R+ 00- P"]),
        (  # The longest command counts. After a reply's end comes the fill.
            "reply_36=01,reply_3682=02:FF*2,fill=0x11",
            ["S 76W+ 36+ 82+ 07+ P", "S 76R+ 02+ FF+ FF+ 11- P", "S 76W+ 36+ Sr 76R+ 01- P"],
        ),
        (  # Polling goes through a sequence, and stays at its end.
            "reply_07=00/80",
            [f"S 76W+ 07+ Sr 76R+ {status}- P" for status in ("00", "80", "80")],
        ),
        (  # A dialogue begins again with its command.
            "reply_4A=01/D5",
            ["S 76W+ 4A+ P", "S 76R+ 01- P", "S 76R+ D5- P"] * 2,
        ),
        ("reply_00FF4A=01/D5", ["S 76W+ 00+ FF+ 4A+ P", "S 76R+ 01- P"] * 2),  # Even if broken off.
        ("reply=01/02", ["S 76R+ 01- P", "S 76W+ 55+ P", "S 76R+ 02- P"]),
        # The examples in the SHT3x's datasheet, and in Sensirion's note on the SHT2x's checksum.
        ("crc=sensirion,reply=BE:EF:BE:EF", ["S 76R+ BE+ EF+ 92+ BE+ EF+ 92- P"]),
        ("crc=sht2x,0xE3=68:3A", ["S 76W+ E3+ Sr 76R+ 68+ 3A+ 7C- P"]),
    ],
)
def test_replies(options, lines):
    bus = Bus(device(f"generic@0x76,{options}"))
    play(bus, *lines)
    assert wire(bus) == lines


def test_a_pec_as_in_the_mlx90614s_datasheet():
    bus = Bus(device("generic@0x5A,crc=pec,0x07=D2:3A"))
    assert bus.write_read(0x5A, b"\x07", 3) == b"\xd2\x3a\x30"


def test_a_stall_withholds_the_bits_that_a_driver_waits_for():
    bus = Bus(device("generic@0x76,0x00=0x60,set_0x01=0x01,clear_0x02=0x80,reply_10=00/01"))
    bus.inject(Fault("stall"))
    assert bus.write_read(0x76, b"\x00", 3) == b"\x60\x00\x80"
    assert [bus.write_read(0x76, b"\x10", 1) for _ in range(2)] == [b"\x00", b"\x00"]
    bus.heal()
    assert bus.write_read(0x76, b"\x00", 3) == b"\x60\x01\x00"
