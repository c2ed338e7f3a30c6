"""The SSD1306's control byte and its commands.

>>> command("CONTRAST", level=0x8F) + command("DISPLAY", power="on")
b'\\x81\\x8f\\xaf'
>>> describe(b"\\x20\\x00")
'ADDRESSING mode=horizontal'
"""

from collections.abc import Iterator
from typing import Any

from construct import BitsInteger as Bits
from construct import BitStruct, Const, Enum, Flag, Padding

from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Layout
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

COLUMNS, ROWS, PAGES = 128, 64, 8
CONTROL = Layout("CONTROL", BitStruct("single" / Flag, "data" / Flag, Padding(6)))
SINGLE, DATA = CONTROL.field("single").mask, CONTROL.field("data").mask
OSCILLATOR_HZ = tuple(
    1000 * khz
    for khz in (270, 280, 290, 300, 315, 325, 340, 355, 370, 390, 410, 430, 455, 480, 505, 540)
)
"""For each setting of CLOCK, as read off Figure 10-7. The default, 8, is in Table 13-1."""

_SWITCH = Enum(Bits(1), off=0, on=1)
_WAY = Enum(Bits(1), right=0, left=1)
_SPAN = (
    Padding(13),
    "first_page" / Bits(3),
    Padding(5),
    "frames" / Field(Bits(3), value=lambda n: (5, 64, 128, 256, 3, 4, 25, 2)[n]),
    Padding(5),
    "last_page" / Bits(3),
)
BY_CODE: dict[int, Layout] = {}
"""The command that each first byte begins."""


def _command(name: str, code: int, help: str, *fields: Any, low_bits: int = 0) -> Layout:
    """The first field may lie in the ``low_bits`` of the code."""
    schema = BitStruct(Const(code >> low_bits, Bits(8 - low_bits)), *fields)
    layout = Layout(name, schema, reset=code << 8 * (schema.sizeof() - 1), help=help)
    BY_CODE.update(dict.fromkeys(range(code, code + (1 << low_bits)), layout))
    return layout


# fmt: off
COMMANDS = (
    _command("COLUMN_LOW", 0x00, "the column's low bits", "bits" / Bits(4), low_bits=4),
    _command("COLUMN_HIGH", 0x10, "its high bits", Padding(1), "bits" / Bits(3), low_bits=4),
    _command("ADDRESSING", 0x20, "how the pointer moves",
             Padding(6), "mode" / Enum(Bits(2), horizontal=0, vertical=1, page=2, invalid=3)),
    _command("COLUMNS", 0x21, "the window's columns",
             Padding(1), "first" / Bits(7), Padding(1), "last" / Bits(7)),
    _command("PAGES", 0x22, "the window's pages",
             Padding(5), "first" / Bits(3), Padding(5), "last" / Bits(3)),
    _command("FADE", 0x23, "fade out or blink", Padding(2), "mode" / Bits(2), "time" / Bits(4)),
    _command("SCROLL_SIDEWAYS", 0x26, "set up a scroll",
             "way" / _WAY, *_SPAN, Padding(16), low_bits=1),
    _command("SCROLL_UP_RIGHT", 0x29, "set up a scroll", *_SPAN, Padding(2), "rows" / Bits(6)),
    _command("SCROLL_UP_LEFT", 0x2A, "set up a scroll", *_SPAN, Padding(2), "rows" / Bits(6)),
    _command("STEP_SIDEWAYS", 0x2C, "scroll by one column", "way" / _WAY, Padding(13),
             "first_page" / Bits(3), Padding(13), "last_page" / Bits(3), Padding(16), low_bits=1),
    _command("SCROLL", 0x2E, "stop or start it", "state" / _SWITCH, low_bits=1),
    _command("START_LINE", 0x40, "the row of RAM at the top", "row" / Bits(6), low_bits=6),
    _command("CONTRAST", 0x81, "the segments' current", "level" / Bits(8)),
    _command("CHARGE_PUMP", 0x8D, "the panel's supply", Padding(5), "pump" / _SWITCH, Padding(2)),
    _command("SEGMENT_REMAP", 0xA0, "for data from now on", "remap" / _SWITCH, low_bits=1),
    _command("SCROLL_AREA", 0xA3, "the rows that scroll up",
             Padding(2), "top" / Bits(6), Padding(1), "rows" / Bits(7)),
    _command("ALL_LIT", 0xA4, "ignore the RAM", "state" / _SWITCH, low_bits=1),
    _command("INVERT", 0xA6, "light the zeros", "state" / _SWITCH, low_bits=1),
    _command("MULTIPLEX", 0xA8, "how many rows are driven",
             Padding(2), "rows" / Field(Bits(6), value=lambda n: n + 1)),
    _command("IREF", 0xAD, "the current reference", Padding(2), "high" / _SWITCH,
             "internal" / _SWITCH, Padding(4)),
    _command("DISPLAY", 0xAE, "sleep or wake", "power" / _SWITCH, low_bits=1),
    _command("PAGE", 0xB0, "the page to write", "page" / Bits(3), low_bits=3),
    _command("COM_SCAN", 0xC0, "flips the rows at once",
             "remap" / _SWITCH, Padding(3), low_bits=4),
    _command("OFFSET", 0xD3, "shifts the rows", Padding(2), "rows" / Bits(6)),
    _command("CLOCK", 0xD5, "the display clock",
             "oscillator" / Bits(4), "divider" / Field(Bits(4), value=lambda n: n + 1)),
    _command("ZOOM", 0xD6, "doubles each row", Padding(7), "state" / _SWITCH),
    _command("PRECHARGE", 0xD9, "in display clocks", "phase2" / Bits(4), "phase1" / Bits(4)),
    _command("COM_PINS", 0xDA, "how the panel's rows are wired", Padding(2), "swap" / _SWITCH,
             "order" / Enum(Bits(1), sequential=0, alternate=1), Padding(4)),
    _command("VCOMH", 0xDB, "the deselect level", Padding(1), "level" / Bits(3), Padding(4)),
    _command("NOP", 0xE3, "does nothing"),
)
# fmt: on
BY_NAME = {layout.name: layout for layout in COMMANDS}
POWER_ON = bytes.fromhex("2002 21007F 220007 2E 40 817F 8D10 A0 A30040 A4 A6 A83F AE C0 D300")
POWER_ON += bytes.fromhex("D580 D600 D922 DA12 DB20 2300")
"""The state after a reset, as the commands that would give it."""


def command(name: str, **fields: Any) -> bytes:
    """Return the bytes of the command ``name`` with these ``fields``.

    Raises:
        InputError: The command or a field is unknown.
    """
    if name not in BY_NAME:
        raise InputError(f"the SSD1306 has no command {name!r}; {choices(name, BY_NAME)}")
    return BY_NAME[name].build(**fields)


def describe(data: bytes) -> str:
    """Return the meaning of the whole command in ``data``."""
    layout, value = BY_CODE[data[0]], int.from_bytes(data)
    fields = ", ".join(f"{name}={field.text(value)}" for name, field in layout.fields.items())
    return f"{layout.name} {fields}".strip()


LINUX = LinuxBinding(
    "solomon,ssd1306fb-i2c",
    "solomon,width = <$width>; solomon,height = <$height>; solomon,page-offset = <0>; "
    "solomon,com-invdir; $_com_sequence",
    config="FB_SSD1307 BACKLIGHT_CLASS_DEVICE",
)


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    switched_off = b"\x00" + command("DISPLAY", power="off") in traffic.words
    controlled = not any(byte & CONTROL.reserved for byte in traffic.pointers)
    if controlled and (DATA in traffic.stored or switched_off):
        yield Match(Confidence.LIKELY, "ssd1306", "its control bytes")
