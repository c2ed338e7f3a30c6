"""The SSD1306. Expected pictures follow the datasheet's addressing figures and its row tables."""

import random
from itertools import groupby

import adafruit_ssd1306
import pytest
from helpers import cli, rules
from hypothesis.stateful import invariant, rule
from machines import QUICK, ChipMachine

from i2clab import Bus, CircuitPythonI2C, NackError, fuzz_driver, save_capture
from i2clab.emulator.devices.ssd1306 import SSD1306

UPRIGHT = "00 8D14 A1 C8 AF"
SCROLL = "00 26 00 00 00 07 00 FF 2F"


def sent(*transfers, bus=None, **options):
    bus = bus or Bus(SSD1306(**options), speed=400_000)
    for transfer in transfers:
        bus.write(0x3C, bytes.fromhex(transfer))
    return bus


def lit(bus):
    return {(x, y) for y, row in enumerate(bus.devices[0].pixels) for x, on in enumerate(row) if on}


@pytest.mark.parametrize(
    ("transfers", "dots"),
    [
        (["40 01 80"], {(0, 0), (1, 7)}),
        (["00 B2 03 11", "40 01"], {(19, 16)}),
        (["00 0F 17", "40 01 02"], {(127, 0), (0, 1)}),
        (["00 2000 210506 220102", "40 01 01 01 00 02"], {(5, 9), (6, 8), (5, 16)}),
        (["00 2001 210506 220102", "40 01 02 04"], {(5, 8), (5, 17), (6, 10)}),
        (["80 B1 C0 01 80 B2 40 01 01"], {(0, 8), (1, 16), (2, 16)}),
        (["00 21", "80 09", "00 7F", "40 01"], {(9, 0)}),
        (["00 A0", "40 01"], {(127, 0)}),
        (["40 01", "00 A0"], {(0, 0)}),
        (["40 01", "00 C0"], {(0, 63)}),
        (["40 01", "00 48"], {(0, 56)}),
        (["40 01", "00 D308"], {(0, 56)}),
        (["40 01", "00 A82F"], {(0, 16)}),
        (["40 01", "00 A82F D308"], {(0, 8)}),
        (["40 01", "00 DA32"], {(0, 1)}),
        (["40 01", "00 D601"], {(0, 0), (0, 1)}),
        (["40 01", "00 AE"], set()),
        (["40 01", "00 8D10 AE"], set()),
    ],
)
def test_where_a_bit_shows(transfers, dots):
    bus = sent(UPRIGHT, *transfers)
    assert (lit(bus), rules(bus)) == (dots, [])


def test_inverse_and_all_lit():
    assert len(lit(sent(UPRIGHT, "40 01", "00 A7"))) == 128 * 64 - 1
    assert len(lit(sent(UPRIGHT, "40 01", "00 A5"))) == 128 * 64


def test_a_scroll_moves_a_column_for_each_step_and_stays():
    bus = sent(UPRIGHT, "40 01", "00 26 00 00 00 07 00 FF 2F")
    bus.advance(10.5 * 5 * 54 * 64 / 370e3)
    sent("00 2E", bus=bus).advance(1)
    assert lit(bus) == {(10, 0)}


def test_the_reset_pin_keeps_the_ram():
    bus = sent(UPRIGHT, "40 01")
    bus.devices[0].set_pin("RES", False)
    with pytest.raises(NackError):
        sent("00 AF", bus=bus)
    bus.devices[0].set_pin("RES", True)
    assert (lit(bus), lit(sent(UPRIGHT, bus=bus))) == (set(), {(0, 0)})


@pytest.mark.parametrize(
    ("name", "transfers"),
    [
        ("bad-control-byte", ["AF"]),
        ("unknown-command", ["00 32"]),
        ("bad-argument", ["00 2003"]),
        ("bad-argument", ["00 A805"]),
        ("missing-argument", ["00 81", "40 00"]),
        ("no-charge-pump", ["00 AF", "40 01"]),
        ("never-switched-on", ["00 8D14", "40 01"]),
        ("page-overrun", [UPRIGHT, "40" + "01" * 1024]),
        ("wrong-panel", [UPRIGHT, "00 A81F DA02", "40 01"]),
        ("write-while-scrolling", [UPRIGHT, SCROLL, "40 01"]),
        ("scroll-order", [SCROLL, "00 27 00 00 00 07 00 FF"]),
        ("scroll-order", ["00 2F"]),
        ("bad-argument", ["00 26 00 05 00 02 00 FF 2F"]),
        ("bad-argument", ["00 2A 00 05 00 02 01"]),
        ("bad-argument", ["00 26 00 00 00 07 00 00"]),
        ("bad-argument", ["00 D900"]),
        ("bad-argument", ["00 D9F0"]),
        ("bad-argument", ["00 A3 20 40"]),
        ("bad-argument", ["00 A81F A3 00 21"]),
        ("bad-argument", ["00 A3 00 10 29 00 00 00 07 10 2F"]),
        ("bad-argument", ["00 A3 00 10 50 29 00 00 00 07 01 2F"]),
        ("bad-argument", ["00 DA02 D601"]),
        ("bad-argument", ["00 DA10"]),
        ("bad-argument", ["00 8D04"]),
        ("bad-argument", ["00 C4"]),
        ("bad-argument", ["00 2310"]),
        ("late-charge-pump", ["00 AF 8D14"]),
    ],
)
def test_rules(name, transfers):
    assert rules(sent(*transfers)) == [f"ssd1306.{name}"]


def test_the_limits_of_table_9_1_are_allowed():
    limits = "00 D911 A3 10 30 6F 29 00 03 00 03 2F 2F 2E 27 00 00 00 07 00 FF 2F 2E A80F DB40"
    assert rules(sent(limits)) == []


def test_only_the_status_can_be_read():
    bus = sent(UPRIGHT, "40 01")
    assert (bus.read(0x3C, 1), bus.write_read(0x3C, b"\x00", 1)) == (b"\x00", b"\x00")
    assert not bus.findings
    bus.write_read(0x3C, b"\x40", 2)
    assert rules(bus) == ["ssd1306.ram-read"]


@pytest.mark.parametrize(("low", "found"), [(2e-6, ["ssd1306.short-reset"]), (3e-6, [])])
def test_res_must_be_low_for_three_microseconds(low, found):
    bus = Bus(oled := SSD1306())
    oled.set_pin("RES", False), bus.advance(low), oled.set_pin("RES", True)
    assert rules(bus) == found


def test_a_scroll_follows_the_oscillator():
    """Figure 10-7 has about 540 kHz at the highest setting."""
    bus = sent(UPRIGHT, "40 01", "00 D5F0", SCROLL)
    bus.advance(10.5 * 5 * 54 * 64 / 540e3)
    assert lit(bus) == {(10, 0)}


def test_a_fade_ends_dark_and_blinking_comes_back():
    bus = sent(UPRIGHT, "40 01", "00 2320")
    assert lit(bus) == {(0, 0)}
    bus.advance(60)
    assert (lit(bus), lit(sent("00 2300", bus=bus))) == (set(), {(0, 0)})
    sent("00 2330", bus=bus)
    seen = [(bus.advance(0.05), bool(lit(bus)))[1] for _ in range(40)]
    assert [on for on, _ in groupby(seen)] == [True, False, True]


def test_the_picture_may_come_before_the_set_up():
    assert rules(sent("40 01", "00 AF", "00 8D14 AF")) == []
    assert lit(sent("00 A1 C8 AF", "40 01", external_vcc=True)) == {(0, 0)}


@pytest.mark.parametrize(("width", "height"), [(128, 64), (128, 32), (64, 48), (72, 40)])
def test_adafruits_driver(width, height):
    bus = Bus(chip := SSD1306(width=width, height=height))
    driver = adafruit_ssd1306.SSD1306_I2C(width, height, CircuitPythonI2C(bus))
    noise = random.Random(1)
    picture = [[noise.getrandbits(1) for _ in range(width)] for _ in range(height)]
    for y, row in enumerate(picture):
        for x, on in enumerate(row):
            driver.pixel(x, y, on)
    driver.show()
    assert (chip.pixels, rules(bus)) == (picture, [])


def test_a_frame_that_is_cut_short_is_no_stray_write():
    def draw(bus):
        sent(UPRIGHT, "40 01 02 03", bus=bus)

    fuzz_driver(draw, "ssd1306", faults=["nack@1.3"]).check()


def test_decode_joins_the_pieces(tmp_path):
    bus = sent("00 81", "00 20", "00 B1", "00 02", "40 0F 00", "40 01", "00 B3")
    save_capture(bus, tmp_path / "a.vcd")
    lines = cli("decode", tmp_path / "a.vcd", "-d", "ssd1306").stdout.splitlines()
    assert [line.split(None, 4)[4] for line in lines] == [
        "CONTRAST level=32",
        "3 bytes (5 pixels set) from page 1, column 2",
        "PAGE page=3",
    ]


class Machine(ChipMachine):
    """After any traffic, a whole set-up and a frame give that frame."""

    def __init__(self):
        super().__init__(SSD1306())

    def wrote(self, acked, data, stopped_cleanly):
        assert acked

    def was_read(self, acked, data):
        assert acked and set(data) in ({0x00}, {0x40})

    def was_reset(self):
        assert not lit(self.bus)

    @rule()
    def draw(self):
        set_up = "2E 2300 2000 21007F 220007 40 A4 A6 A83F D300 D600 DA12"
        sent("00" + "E3" * 6 + set_up, UPRIGHT, "40 00 02" + "00" * 1022, bus=self.bus)
        assert lit(self.bus) == {(1, 1)}

    @invariant()
    def the_panel_keeps_its_size(self):
        assert [len(row) for row in self.chip.screen().rows] == [128] * 64


TestMachine = Machine.TestCase
TestMachine.settings = QUICK
