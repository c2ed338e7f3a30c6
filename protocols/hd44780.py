"""The HD44780's instructions and characters, and how the usual PCF8574 board is wired to it.

>>> DISPLAY.build(display="on")
b'\\x0c'
>>> describe(0x28)
'FUNCTION bits=4, lines=2, font=5x8'
"""

from collections.abc import Iterator
from typing import Any

from construct import BitsInteger as Bits
from construct import BitStruct, Const, Enum, Flag, Padding

from i2clab.protocols.binding import GPIO_CONTROLLER, LinuxBinding
from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Layout
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match

PORT = Layout(
    "PORT",
    BitStruct("data" / Bits(4), "backlight" / Flag, "e" / Flag, "rw" / Flag, "rs" / Flag),
    help="the PCF8574's pins, P7 to P0",
)
DATA, BACKLIGHT, E, RW, RS = (field.mask for field in PORT.fields.values())

OSCILLATOR, FASTEST = 270e3, 350e3
SHORT, LONG = 37e-6, 1.52e-3
"""Seconds for which an instruction keeps it busy at `OSCILLATOR`; `LONG` is for CLEAR and HOME."""

_SWITCH = Enum(Bits(1), off=0, on=1)
_WAY = Enum(Bits(1), left=0, right=1)


def _instruction(name: str, bit: int, help: str, *fields: Any) -> Layout:
    """The highest bit that is set says which it is."""
    return Layout(name, BitStruct(Const(1, Bits(8 - bit)), *fields), reset=1 << bit, help=help)


# fmt: off
INSTRUCTIONS = CLEAR, HOME, ENTRY, DISPLAY, SHIFT, FUNCTION, CGRAM, DDRAM = (
    _instruction("CLEAR", 0, "spaces everywhere, and home"),
    _instruction("HOME", 1, "address 0, and no shift", Padding(1)),
    _instruction("ENTRY", 2, "what follows a character", "way" / _WAY, "shift" / _SWITCH),
    _instruction("DISPLAY", 3, "what is shown",
                 "display" / _SWITCH, "cursor" / _SWITCH, "blink" / _SWITCH),
    _instruction("SHIFT", 4, "move by one place",
                 "what" / Enum(Bits(1), cursor=0, display=1), "way" / _WAY, Padding(2)),
    _instruction("FUNCTION", 5, "the interface and the panel",
                 "bits" / Field(Bits(1), value=lambda n: 4 << n),
                 "lines" / Field(Bits(1), value=lambda n: n + 1),
                 "font" / Field(Bits(1), value=lambda n: ("5x8", "5x10")[n]), Padding(2)),
    _instruction("CGRAM", 6, "data goes to the user's characters",
                 "address" / Field(Bits(6), value="0x{:02X}".format)),
    _instruction("DDRAM", 7, "data goes to the text",
                 "address" / Field(Bits(7), value="0x{:02X}".format)),
)
# fmt: on

CHARACTERS = (
    "".join(map(chr, range(8))) * 2
    + " " * 16
    + "".join(map(chr, range(0x20, 0x7E))).replace("\\", "¥")
    + "→←"
    + " " * 33
    + "".join(map(chr, range(0xFF61, 0xFF9F)))
    + "°αäβεµσρg√¹jˣ¢£ñöpqθ∞ΩüΣπxy千万円÷ █"
)
"""For each code, the nearest to what the usual ROM, A00, shows. The user's eight are 0 to 7."""


def instruction(byte: int) -> Layout | None:
    """Return the instruction that ``byte`` is, if any."""
    return INSTRUCTIONS[byte.bit_length() - 1] if byte else None


def describe(byte: int) -> str:
    """Return the meaning of the instruction ``byte``."""
    if (layout := instruction(byte)) is None:
        return "no instruction"
    fields = ", ".join(f"{name}={field.text(byte)}" for name, field in layout.fields.items())
    return f"{layout.name} {fields}".strip()


def quoted(codes: bytes) -> str:
    """Text in quotes, with the user's characters as ``\\0`` to ``\\7``."""
    return '"' + "".join(f"\\{c & 7}" if c < 16 else CHARACTERS[c] for c in codes) + '"'


LINUX = LinuxBinding(
    "nxp,pcf8574",
    GPIO_CONTROLLER,
    config="GPIO_PCF857X HD44780",
    beside='${label}_text { compatible = "hit,hd44780"; '
    "display-height-chars = <$lines>; display-width-chars = <$columns>; "
    "data-gpios = <&$label 4 0>, <&$label 5 0>, <&$label 6 0>, <&$label 7 0>; "
    "rs-gpios = <&$label 0 0>; rw-gpios = <&$label 1 0>; enable-gpios = <&$label 2 0>; "
    "backlight-gpios = <&$label 3 0>; };",
)


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like this chip's."""
    if traffic.is_strobed(E):
        yield Match(
            Confidence.DISTINCTIVE,
            "lcd1602",
            "its enable pulses",
            family="an HD44780 behind a PCF8574",
        )
