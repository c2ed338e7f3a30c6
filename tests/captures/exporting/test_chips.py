"""What the runtime says of each kind of chip. Expected values are from the datasheets."""

import random
from contextlib import suppress

import pytest
from construct import BitsInteger, BitStruct, Int16ub, Padding
from exported import annotations, bus_with, exported, texts
from helpers import ROOT, cli

from i2clab import Device, Field, NackError, Register, RegisterDevice, read_capture
from i2clab.emulator import catalog
from i2clab.protocols.checksums import PEC
from i2clab.protocols.registers import Layout


def names(chip, *lines):
    said = annotations(exported(chip), *lines)
    return [one.name for one in said if one.kind in ("write", "read")]


class Banked(RegisterDevice):
    addresses = (0x30,)
    bank_field = "BANK.bank"
    registers = (
        Register("ID", 0, bank=0),
        Register("GAIN", 0, bank=2),
        Register("BANK", 0x7F, BitStruct(Padding(2), "bank" / BitsInteger(2), Padding(4))),
    )


def test_a_bank_is_followed():
    read = "S 30W+ 00+ Sr 30R+ 01- P"
    lines = read, "S 30W+ 7F+ 20+ P", read, "S 30W+ 7F+ 10+ P", read
    assert names(Banked(), *lines) == ["ID", "BANK", "GAIN", "BANK", "0x00"]


def test_a_map_that_moves_with_a_setting():
    # With IOCON.BANK set, 0x01 is IPOLA and no longer IODIRB.
    lines = "S 20W+ 01+ 00+ P", "S 20W+ 0A+ 80+ P", "S 20W+ 01+ 00+ P"
    assert names("mcp23017", *lines) == ["IODIRB", "IOCON", "IPOLA"]


def test_auto_increment_follows_its_bit_and_a_soft_reset():
    burst = "S 6AW+ 10+ 00+ 00+ P"
    off, reset = "S 6AW+ 12+ 00+ P", "S 6AW+ 12+ 01+ P"
    assert names("lsm6ds3", off, burst)[1:] == ["CTRL1_XL", "CTRL1_XL"]
    assert names("lsm6ds3", off, reset, burst)[2:] == ["CTRL1_XL", "CTRL2_G"]


def test_a_general_call_resets_the_settings():
    lines = "S 40W+ 00+ 20+ P", "S 00W+ 06+ P", "S 40W+ 06+ 00+ 00+ P"
    assert names("pca9685", *lines) == ["MODE1", "LED0_ON_L", "LED0_ON_L"]


class HiddenPage(RegisterDevice):
    addresses = (0x30,)
    registers = (Register("PAGE", 0), Register("A", 1), Register("B", 2))
    turned = False

    def on_register_write(self, register, value):
        if register.name == "PAGE":
            self.turned = bool(value)

    def register_at(self, pointer):
        return super().register_at(2 if pointer == 1 and self.turned else pointer)


def test_a_register_that_depends_on_hidden_state_gets_no_name():
    assert texts(HiddenPage(), "S 30W+ 01+ 05+ P") == ["0x01", "0x01 = 0x05"]
    (omission,) = exported(HiddenPage()).omissions
    assert "bytes at or after 0x01 get no name" in omission


def test_a_hook_for_bytes_is_named_at_export():
    class Own(Banked):
        def on_write(self, byte):
            return super().on_write(byte ^ 1)

    assert "not its on_write" in exported(Own()).omissions[0]


def test_a_read_before_any_pointer_is_not_named():
    assert texts("ds3231", "S 68R+ 59- P") == ["unknown register = 0x59"]


def test_a_wide_pointer_at_a_ten_bit_address():
    class Far(RegisterDevice):
        addresses, ten_bit, pointer_schema = (0x2A5,), True, Int16ub
        registers = (Register("MODEL", 0x010F, Int16ub),)

    said = texts(Far(), "S 2A5W+ 01+ 0F+ Sr 2A5R+ EA+ CC- P")
    assert said == ["MODEL", "MODEL = 0xEACC"]


def test_a_wrong_checksum_gives_no_number():
    # Sensirion's example: the CRC of BE EF is 92.
    measure = "S 44W+ 24+ 00+ P"
    assert "temperature=85.52 °C" in texts("sht31", measure, "S 44R+ BE+ EF+ 92- P")[1]
    said = texts("sht31", measure, "S 44R+ BE+ EF+ 93- P")
    assert said[1].endswith("= BE EF 93 (wrong checksum)")


def test_refusals_and_short_commands_are_warnings():
    said = annotations(
        exported("scd41"), "S 62W+ 36+ F6- P", "S 62W+ 24+ 27+ 00+ P", "S 62W+ 11+ P"
    )
    assert [one.texts[0] for one in said if one.kind == "warning"] == [
        "WAKE_UP (refused)",
        "SET_ALTITUDE = 00 (cut short)",
        "11 (no such command)",
    ]


def smbus_read(address, code, data, pec=b""):
    sent = " ".join(f"{byte:02X}+" for byte in data + pec)[:-1]
    return f"S {address:02X}W+ {code:02X}+ Sr {address:02X}R+ {sent}- P"


def test_a_pmbus_voltage_needs_the_mode_of_its_own_page():
    vout = smbus_read(0x58, 0x8B, b"\x00\x18")
    lines = (
        vout,
        "S 58W+ 00+ 00+ P",
        smbus_read(0x58, 0x20, b"\x17"),
        vout,
        "S 58W+ 00+ 01+ P",
        vout,
    )
    assert [text for text in texts("pmbus", *lines) if text.startswith("READ_VOUT =")] == [
        "READ_VOUT = 0x1800 (no VOUT_MODE seen)",
        "READ_VOUT = 0x1800 (12 V)",
        "READ_VOUT = 0x1800 (no VOUT_MODE seen) on page 1",
    ]


def test_a_wrong_pec_gives_no_number():
    right = PEC.of(bytes.fromhex("16 09 17 70 30"))
    good, bad = (smbus_read(0x0B, 9, b"\x70\x30", bytes([pec])) for pec in (right, right ^ 1))
    said = texts("sbs", good, bad)
    assert said[1] == "Voltage = 0x3070 (12.400 V)"
    assert said[3].endswith("(wrong PEC)") and " V" not in said[3]


@pytest.mark.parametrize(
    ("spec", "codes"),
    [
        ("pmbus", [0x00, 0x19, 0x20, 0x20, 0x21, 0x22, 0x79, 0x88, 0x8B, 0x8B, 0x8C, 0x8D]),
        ("pmbus,exponent=-12,format=linear,direct_vin=807/20475/-1", [0x20, 0x88, 0x8B, 0x8C]),
        ("sbs", [0x03, 0x04, 0x08, 0x09, 0x0A, 0x0F, 0x11, 0x16, 0x17, 0x1A, 0x1B]),
    ],
)
def test_smbus_numbers_follow_the_formats_as_in_decode(tmp_path, spec, codes):
    chip, chance, lines = catalog.device(spec), random.Random(1), []
    for code in chance.choices(codes, k=400):
        data = chance.randbytes(chip.by_code[code].register.size)
        small = {0x00: bytes([data[0] % 3]), 0x1A: bytes([0x31, data[0] & 0x11])}
        lines.append(smbus_read(chip.address, code, small.get(code, data)))
    (tmp_path / "a.txt").write_text("\n".join(lines))
    theirs = [str(t.meaning[0]) for t in read_capture(tmp_path / "a.txt", spec)]
    assert texts(spec, *lines)[1::2] == theirs


@pytest.mark.parametrize("reply", ["00R+ F7+ 3A-", "00W+ F7- 3A- 00-"])
def test_an_mlx90614_answers_at_address_0_and_whatever_the_read_bit(reply):
    assert "temperature=28.75 °C" in texts("mlx90614", f"S 00W+ 07+ Sr {reply} P")[1]


def test_an_eeprom_write_wraps_in_its_page_and_the_block_is_in_the_address():
    assert texts("24c04", "S 51W+ 0F+ 01+ 02+ P")[1:] == ["[0x010F] = 0x01", "[0x0100] = 0x02"]


def test_a_monitors_name_and_the_segment_pointer():
    bus = bus_with("edid")
    bus.write_read(0x50, b"\x36", 72)
    said = texts("edid", *bus.transfers, "S 30W+ 01+ Sr 50W+ 08+ Sr 50R+ 4C- P")
    assert said[1] == "DESCRIPTOR1 = 1920x1080, 148.50 MHz"
    assert any(text.endswith('name "i2clab"') for text in said)
    assert said[-1] == "[0x0108] = 0x4C"


@pytest.mark.parametrize(
    ("monitoring", "text"),
    [("68", "0x1980, 25.50 °C"), ("58", "19 80, calibrated externally")],
)
def test_an_sfps_reading_depends_on_how_it_is_calibrated(monitoring, text):
    lines = f"S 50W+ 5C+ Sr 50R+ {monitoring}- P", "S 51W+ 60+ Sr 51R+ 19+ 80- P"
    assert texts("sfp", *lines)[-1] == f"TEMPERATURE = {text}"


LEVEL = Layout("LEVEL", Field(Int16ub, unit="V", value=lambda n: n / 100))


class Plain(Device):
    """A code, and then a word."""

    addresses = (0x30,)

    def layouts(self):
        return (LEVEL,)

    def on_start(self, address, read):
        self.data = b""
        return True

    def on_write(self, byte):
        self.data += bytes([byte])
        if len(self.data) == 3 and self.data[0] == 0x42:
            self.explain("write", "LEVEL", int.from_bytes(self.data[1:]), LEVEL.describe)
        return True


def test_a_plain_device_is_exported_by_the_layouts_that_it_explains():
    assert texts(Plain(), "S 30W+ 42+ 01+ 4A+ P") == ["LEVEL = 330 (3.3 V)"]


def test_a_device_without_layouts_shows_bytes_and_says_so():
    class Bare(Device):
        addresses = (0x30,)

    assert texts(Bare(), "S 30W+ 42+ 01+ P") == ["42 01"]
    assert "only its bytes" in exported(Bare()).omissions[0]


def on_channels(*visits):
    return [line for control, line in visits for line in (f"S 70W+ {control:02X}+ P", line)]


MODE, VOUT = "S 58W+ 20+ Sr 58R+ {:02X}- P", "S 58W+ 8B+ Sr 58R+ 00+ 18- P"


@pytest.mark.parametrize("specs", [["pmbus"], ["tca9548a", "pmbus"]])
def test_chips_on_two_channels_keep_their_own_scales(specs):
    """0x1800 is 12 V with an exponent of -9, and 1.5 V with -12."""
    lines = on_channels((1, MODE.format(0x17)), (2, MODE.format(0x14)), (1, VOUT), (2, VOUT))
    said = annotations(exported(*specs), *lines)
    first, second = (one for one in said if one.name == "READ_VOUT" and one.kind == "read")
    assert "(12 V)" in first.texts[0]
    assert "(1.5 V)" in second.texts[0]
    assert second.chip == "pmbus@0x58/0x70:1"
    (warning,) = (one for one in said if one.kind == "warning")
    assert "behind=none" in warning.texts[0]


@pytest.mark.parametrize(("spec", "first"), [("pmbus,behind=none", 1), ("pmbus", 0)])
def test_a_chip_on_the_main_bus_stays_one(spec, first):
    lines = on_channels((first, MODE.format(0x17)), (2, VOUT), (4, VOUT))
    assert "(12 V)" in texts(spec, *lines)[-1]


def test_a_users_file():
    spec = f"{ROOT / 'examples' / 'opt3001.py'}:OPT3001"
    assert texts(spec, "S 44W+ 00+ Sr 44R+ 34+ 56- P")[1] == "RESULT = 13398 (88.8 lx)"


def same_as_decode(path, spec):
    transfers = list(read_capture(path, spec))
    theirs = [str(access) for transfer in transfers for access in transfer.meaning]
    assert len(theirs) > 3
    assert texts(spec, *transfers) == theirs


@pytest.mark.parametrize("spec", ["{table}@0x30", "generic@0x30,width=16,order=little"])
def test_a_register_table_with_gaps(tmp_path, spec):
    table = tmp_path / "map.csv"
    table.write_text("name,address,access,reset\nID,0x00,ro,0x33\nCTRL,0x01,rw,0\nDATA,0x08,ro,0\n")
    lines = "S 30W+ 00+ Sr 30R+ 33+ 01+ 02+ 03- P", "S 30W+ 06+ 01+ 02+ 03+ 04+ P"
    (tmp_path / "a.txt").write_text("\n".join(lines))
    same_as_decode(tmp_path / "a.txt", spec.format(table=table))


@pytest.mark.parametrize("chip", ["ds3231", "sht31"])
def test_a_learned_chip(tmp_path, chip):
    bus = bus_with(chip)
    for _ in range(3):
        with suppress(NackError):
            bus.write(0x68, b"\x0e\x1c")
            bus.write_read(0x68, b"\x00", 7)
        with suppress(NackError):
            bus.write_read(0x44, b"\x2c\x06", 6)
    lines = (str(transfer) for transfer in bus.transfers if "W-" not in str(transfer))
    (tmp_path / "a.txt").write_text("\n".join(lines))
    assert cli("learn", tmp_path / "a.txt", "--out", tmp_path / "mine.py").returncode == 0
    same_as_decode(tmp_path / "a.txt", str(tmp_path / "mine.py"))


@pytest.mark.parametrize(
    "spec",
    [
        "bme280",
        "mcp23017",
        "lm75",
        "sht21",
        "scd41",
        "pmbus",
        "sbs",
        "mlx90614",
        "24c32",
        "ssd1306",
        "lcd1602",
        "mcp4725",
    ],
)
def test_any_bytes_give_annotations_in_order(spec):
    """An exception would stop the host's decoding for the rest of the capture."""
    export, chance = exported(spec), random.Random(2)
    address = export.chips[0]["addresses"][0]

    def message():
        data = (f"{byte:02X}{chance.choice('+' * 19 + '-')}" for byte in chance.randbytes(7))
        return " ".join([f"{address:02X}{chance.choice('RW')}+", *data][: chance.randint(1, 8)])

    lines = [
        f"S {' Sr '.join(message() for _ in range(chance.randint(1, 2)))} P" for _ in range(800)
    ]
    ends = [one.end for one in annotations(export, *lines) if one.kind != "field"]
    assert len(ends) > 800
    assert ends == sorted(set(ends))
