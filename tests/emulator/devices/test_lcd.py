"""The character displays. Expected values follow the HD44780's instruction table."""

import pytest
from adafruit_character_lcd.character_lcd import Character_LCD_Mono
from adafruit_pcf8574 import PCF8574
from helpers import cli, rules
from hypothesis.stateful import invariant, rule
from machines import QUICK, ChipMachine

from i2clab import Bus, CircuitPythonI2C, emulate, save_capture
from i2clab.emulator.devices.lcd import LCD1602, LCD2004


def half(bus, nibble, rs=0):
    for e in (4, 0):
        bus.write(0x27, [nibble << 4 | 8 | e | rs])


def send(bus, *items, wait=0.002):
    """Numbers are instructions, and bytes are data."""
    for item in items:
        for byte in [item] if isinstance(item, int) else item:
            for nibble in divmod(byte, 16):
                half(bus, nibble, not isinstance(item, int))
            bus.advance(wait)
    return bus


def started(bus=None, display=0x0C):
    bus = bus or Bus(LCD1602())
    for nibble in (3, 3, 3, 2):
        half(bus, nibble)
        bus.advance(0.005)
    return send(bus, 0x28, display, 0x01, 0x06)


def fetch(bus, rs=0, data=0xF0):
    value = 0
    for _ in range(2):
        value = value << 4 | bus.write_read(0x27, [data | 0x0E | rs], 1)[0] >> 4
        bus.write(0x27, [data | 0x0A | rs])
    return value


def text(bus):
    return [line.rstrip() for line in bus.devices[0].text]


@pytest.mark.parametrize(
    ("items", "lines"),
    [
        ([b"Hi", 0xC1, b"21\xdfC"], ["Hi", " 21°C"]),
        ([0xA7, b"ab"], ["", "b"]),
        ([b"abc", 0x01, b"d"], ["d", ""]),
        ([b"abc", 0x18, 0x02, b"d"], ["dbc", ""]),
        ([b"abc", 0x18], ["bc", ""]),
        ([0xA7, b"z", 0x80, b"a", 0x1C], ["za", ""]),
        ([b"abc", 0x10, b"d", 0x14, b"e"], ["abd e", ""]),
        ([0x82, 0x04, b"abc"], ["cba", ""]),
        ([0x90, 0x07, b"ab"], [" " * 14 + "ab", ""]),
        ([b"abc", 0x08], ["", ""]),
    ],
)
def test_instructions(items, lines):
    bus = send(started(), *items)
    assert (text(bus), rules(bus)) == (lines, [])


def test_the_third_line_carries_on_the_first():
    bus = send(started(Bus(LCD2004())), b"a" * 20 + b"b" * 20 + b"c" * 20 + b"d")
    assert bus.devices[0].text == ["a" * 20, "c" * 20, "b" * 20, "d" + " " * 19]


def test_a_character_of_the_users_is_drawn():
    bus = send(started(), 0x48, bytes([0b10001, 0b01110]), 0x80, b"\x09")
    rows = bus.devices[0].screen().rows
    assert [list(row[2:7]) for row in rows[2:4]] == [[1, 0, 0, 0, 1], [0, 1, 1, 1, 0]]
    assert text(bus) == ["\x01", ""]


def test_reads():
    bus = send(started(), b"AB")
    assert [fetch(bus), fetch(send(bus, 0x80), 1), fetch(bus, 1)] == [2, 0x41, 0x42]
    assert fetch(send(bus, 0x01, wait=0)) == 0x80
    bus.advance(0.002)
    assert (fetch(bus), rules(bus)) == (0, [])


def test_the_first_read_after_a_write_is_invalid():
    """ "Read Data from CG or DDRAM": only an address or a cursor shift loads the data register."""
    bus = send(started(), b"ABCD", 0x80, b"x")
    assert fetch(bus, 1) != ord("B") and rules(bus) == ["lcd1602.stale-read"]
    assert fetch(bus, 1) == ord("C")
    assert fetch(send(bus, 0x80, b"y", 0x14), 1) == ord("C") and len(bus.findings) == 1


def test_the_lines_change_by_way_of_eight_bit_mode():
    bus = send(started(), b"a", 0xC0, b"b", 0x28, 0x33, 0x32, 0x20)
    assert (text(bus), rules(bus)) == (["a", ""], [])


@pytest.mark.parametrize(("wait", "found"), [(0, ["lcd1602.too-soon"]), (0.010, [])])
def test_it_is_busy_for_10_ms_after_power_on(wait, found):
    bus = Bus(lcd := LCD1602())
    lcd.reset()
    bus.write(0x27, [0x08]), bus.advance(wait)
    assert bus.write_read(0x27, [0xFE], 1)[0] >> 7 == bool(found) and not bus.findings
    bus.write(0x27, [0x08, 0x2C, 0x28])
    assert rules(bus) == found and lcd.four_bit


def test_the_backlight_and_the_other_address():
    bus = Bus(lcd := LCD1602(0x3F))
    assert [(bus.write(0x3F, [byte]), lcd.backlight)[1] for byte in (0, 8)] == [False, True]


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("busy", lambda: send(started(), 0x01, b"a", wait=0)),
        ("not-initialised", lambda: send(Bus(LCD1602()), b"a")),
        ("out-of-step", lambda: (half(bus := started(), 4), send(bus, b"a"))[1]),
        ("bad-address", lambda: send(started(), 0xB0, b"a")),
        ("text-into-cgram", lambda: send(started(), 0x40, bytes(8), b"a")),
        ("never-switched-on", lambda: send(started(display=0x08), b"a")),
        ("read-masked", lambda: (fetch(bus := started(), data=0), bus)[1]),
        ("busy", lambda: (fetch(bus := send(started(), 0x01, wait=0), rs=1), bus)[1]),
        ("stale-read", lambda: (fetch(bus := started(), rs=1), bus)[1]),
        ("hold-time", lambda: ((bus := started()).write(0x27, b"\x8c\x08"), bus)[1]),
        ("late-function-set", lambda: send(started(), 0x20)),
    ],
)
def test_rules(name, mistake):
    assert set(rules(mistake())) == {f"lcd1602.{name}"}


def test_adafruits_driver():
    with emulate(bus := Bus(LCD1602())):
        port = PCF8574(CircuitPythonI2C(bus), 0x27)
        port.get_pin(1).switch_to_output(False)
        driver = Character_LCD_Mono(*map(port.get_pin, (0, 2, 4, 5, 6, 7)), 16, 2, port.get_pin(3))
        driver.message = "Hello\nworld"
    assert (text(bus), rules(bus)) == (["Hello", "world"], [])


def test_decode_shows_commands_and_text(tmp_path):
    save_capture(send(started(), 0xC2, b"Hello"), tmp_path / "a.vcd")
    lines = cli("decode", tmp_path / "a.vcd", "-d", "lcd1602").stdout.splitlines()
    assert [line.split(None, 4)[4] for line in lines[-3:]] == [
        "CLEAR",
        "ENTRY way=right, shift=off",
        '"Hello" at line 1, column 2',
    ]
    assert len(lines) < 10


class Machine(ChipMachine):
    """From any state, the datasheet's initialisation by instruction works."""

    def __init__(self):
        super().__init__(LCD1602())
        self.was_reset()

    def wrote(self, acked, data, stopped_cleanly):
        assert acked
        self.port = data[-1] if data else self.port

    def was_read(self, acked, data):
        assert acked and not any(byte & ~self.port for byte in data)

    def was_reset(self):
        self.port = 0xFF

    @rule()
    def start_again(self):
        self.bus.write(0x27, [0])
        self.bus.advance(0.05)
        assert text(send(started(self.bus), b"ok")) == ["ok", ""]
        self.port = self.chip.port

    @invariant()
    def the_backlight_follows_p3(self):
        assert self.chip.backlight == bool(self.port & 8)
        assert [len(line) for line in self.chip.screen().text] == [16, 16]


TestMachine = Machine.TestCase
TestMachine.settings = QUICK


def test_four_bit_mode_by_a_whole_byte_works_with_a_warning():
    bus = Bus(lcd := LCD1602())
    send(bus, 0x30, 0x30, 0x30, 0x20, 0x28, 0x08, 0x01, 0x06, 0x0C, b"Hi", wait=0.005)
    assert (lcd.text[0].strip(), set(rules(bus))) == ("Hi", {"lcd1602.out-of-step"})
