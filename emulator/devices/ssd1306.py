"""The SSD1306 OLED controller, on the usual module."""

from functools import partial
from typing import Any

from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.families.reset_pin import SHORT_RESET, ResetPin
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.screen import OLED, Screen, Span
from i2clab.emulator.devices import ssd1306_limits as limits
from i2clab.emulator.devices import ssd1306_panel as panel
from i2clab.emulator.devices.ssd1306_ram import rotate, store
from i2clab.emulator.devices.ssd1306_settings import (
    Scroll,
    at_power_on,
    fields_of,
    scroll_of,
    set_by,
)
from i2clab.protocols import ssd1306 as schema
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.registers import Layout
from i2clab.protocols.ssd1306 import COLUMNS, PAGES, ROWS

RESET_PULSE_NS = 3000
STATUS_OFF = 0x40
OVERRUN_BYTES = 3 * COLUMNS
"""So much data with no new address is taken for a whole frame."""
_CURSOR = ("COLUMN_LOW", "COLUMN_HIGH", "PAGE")
_CURSOR_CODES = {code for code, layout in schema.BY_CODE.items() if layout.name in _CURSOR}
_POINTERS = (*_CURSOR, "COLUMNS", "PAGES")
_SCROLLS = ("SCROLL_SIDEWAYS", "SCROLL_UP_RIGHT", "SCROLL_UP_LEFT")


class SSD1306(Device):
    """OLED display of 128x64 pixels or fewer.

    oled = SSD1306(0x3C)
    bus = Bus(oled)
    bus.write(0x3C, bytes.fromhex("00 8D14 A1 C8 AF"))
    bus.write(0x3C, b"\\x40\\x01")
    oled.pixels[0][0]       # 1
    """

    linux = schema.LINUX
    addresses = (0x3C, 0x3D)
    address_pins = ("SA0",)
    pins = (Pin("SA0", "address"), Pin("RES", "reset, when low", "in", True))
    max_speed = 400_000
    terse = True

    width = Option(128, "the panel's columns", low=8, high=COLUMNS)
    height = Option(64, "the panel's rows", low=8, high=ROWS)
    first_column = Option(-1, "the column at the left edge; -1 for the usual", low=-1, high=120)
    external_vcc = Option(False, "the panel has a supply of its own, so needs no charge pump")

    CONTROL = Rule("bad-control-byte", "warning", "A control byte's low bits are not 0.", "8.1.5.2")
    UNKNOWN = Rule("unknown-command", "warning", "A byte is no command.", "Table 9-1")
    ARGUMENT = Rule("bad-argument", "warning", "A command's argument is invalid.", "Table 9-1")
    UNFINISHED = Rule("missing-argument", "warning", "Data comes inside a command.", "Table 9-1")
    NO_PUMP = Rule("no-charge-pump", "error", "The display is on, but its supply is not.", "8.9")
    LATE_PUMP = Rule("late-charge-pump", "warning", "The pump comes after the display.", "10.1.22")
    LEFT_OFF = Rule("never-switched-on", "warning", "A picture is sent, but never shown.", "8.5")
    OVERRUN = Rule("page-overrun", "warning", "A frame is sent with no addressing mode.", "10.1.3")
    PANEL = Rule("wrong-panel", "warning", "The COM pins are set for another panel.", "10.1.18")
    SCROLLING = Rule("write-while-scrolling", "warning", "RAM is written in a scroll.", "10.2.4")
    SCROLL_ORDER = Rule("scroll-order", "warning", "A scroll is not set up while stopped.", "10.2")
    RAM_READ = Rule("ram-read", "warning", "RAM is read, which I2C cannot do.", "9.1")
    SHORT_RESET = SHORT_RESET.at("Table 13-1")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._reset_pin = ResetPin(self, "RES", RESET_PULSE_NS, self.SHORT_RESET)
        super().__init__(address, **options)

    def on_reset(self) -> None:
        self._ram = bytearray(COLUMNS * PAGES)
        self._reset_logic()

    def _reset_logic(self) -> None:
        self.settings = dict(at_power_on())
        """For each command's name, the fields that it last had."""
        self.column = self.page = 0
        self._told: set[str] = set()
        self._from_power_on = True
        self._open: dict[Rule, Finding] = {}
        self._command = b""
        self._control: int | None = None
        self._data_awaited = False
        """Whether the last byte was a control byte for data."""
        self._data, self._data_place, self._stored = bytearray(), (0, 0), 0
        """The present run of data, its page and column, and how much of it is in RAM."""
        self._unaddressed = 0
        self._drawn = self._was_on = self._scrolled = False
        self._scroll = Scroll()
        self._scroll_ns = self._fade_ns = self._risen = 0

    def on_pin(self, name: str, level: bool | float) -> None:
        if name == "RES":
            self._reset_pin.changed(bool(level))
            if not level:
                self._store()
                self._reset_logic()

    def forget(self, from_power_on: bool) -> None:
        """Until the capture says otherwise, the module was set up in the usual way."""
        self._from_power_on = from_power_on
        if not from_power_on:
            usual = [0x8D, 0x14, 0xA1, 0xC8, 0xA8, self.height - 1, 0xAF]
            self.settings |= set_by(bytes([*usual, 0xDA, 0x12 if self._alternate else 0x02]))

    def layouts(self) -> list[Layout]:
        return list(schema.COMMANDS)

    def snapshot(self) -> dict[str, object]:
        kept = {n: tuple(f.values()) for n, f in self.settings.items() if n not in _POINTERS}
        return {**kept, "RAM": "scrolled" if self._scrolled else bytes(self.ram)}

    def _is(self, name: str) -> bool:
        return "on" in self.settings[name].values()

    # Bus events.

    def on_start(self, address: int, read: bool) -> bool:
        if read and self._data_awaited:
            fix = "keep a copy of the picture in the driver"
            self.report(self.RAM_READ, f"RAM cannot be read over a serial interface; {fix}")
        self._control, self._data_awaited = None, False
        return bool(self.applied("RES"))

    def on_write(self, byte: int) -> bool:
        control = self._control
        self._data_awaited = control is None and bool(byte & schema.DATA)
        if control is None:
            self._control = byte
            if byte & schema.CONTROL.reserved:
                fix = "send 0x00 before commands and 0x40 before data, in every transfer"
                self.report(self.CONTROL, f"0x{byte:02X} is taken as a control byte; {fix}")
            return True
        if control & schema.SINGLE:
            self._control = None
        if control & schema.DATA:
            if not self._data:
                self._run_scroll()
            self._data.append(byte)
        else:
            self._end_data()
            self._collect(byte)
        return True

    def on_read(self) -> int:
        status = self.volatile_byte(0 if self._is("DISPLAY") else STATUS_OFF)
        self.explain("read", "STATUS", status, _status)
        return status

    def observe_message(self, data: bytes, read: bool) -> bytes | None:
        if read or not data[1:] or self._is("SCROLL"):
            return None
        if data[0] == schema.DATA:
            self._data += data[1:]
        elif not (data[0] or self._command) and _CURSOR_CODES.issuperset(data[1:]):
            self._end_data()
            for byte in data[1:]:
                self._collect(byte)
        else:
            return None
        return data

    def on_break(self) -> None:
        self._end_data()

    def on_stop(self) -> None:
        self._end_data()

    # Commands.

    def _collect(self, byte: int) -> None:
        data = self._command + bytes([byte])
        layout = schema.BY_CODE.get(data[0])
        if layout is None:
            self.explain("write", "", byte, "0x{:02X}, which is no command".format)
            self.report(self.UNKNOWN, f"0x{byte:02X} is no command; is the driver for an SH1106?")
        elif len(data) < layout.size:
            self._command = data
        elif layout.name in _CURSOR:  # These come before each row of a picture, and have no rules.
            self.explain("select", layout.name, byte, partial(_describe, data))
            self._carry_out(layout.name, fields_of(data))
        else:
            self._command = b""
            self.explain("write", layout.name, int.from_bytes(data), partial(_describe, data))
            problem = limits.invalid(layout.name, fields_of(data))
            if not problem:
                self._judge_order(layout.name, fields_of(data))
                self._carry_out(layout.name, fields_of(data))
                problem = limits.out_of_range(layout.name, self.settings)
            if problem := problem or limits.wrong_fixed_bits(layout.name, data):
                self.report(self.ARGUMENT, problem)

    def _judge_order(self, name: str, fields: dict[str, Any]) -> None:
        """Judge a command by those before it."""
        starts = "on" in fields.values() and name in self.settings and not self._is(name)
        if name in _SCROLLS and self._is("SCROLL"):
            fix = "stop it first, with 0x2E"
            self.report(self.SCROLL_ORDER, f"a set-up during a scroll may corrupt the RAM; {fix}")
        elif name == "SCROLL" and starts:
            if self._from_power_on and self._told.isdisjoint(_SCROLLS):
                fix = "send 0x26, 0x27, 0x29 or 0x2A before 0x2F"
                self.report(self.SCROLL_ORDER, f"a scroll starts that was never set up; {fix}")
            elif problem := limits.beyond_scroll_area(self.settings, self._scroll.rows_up):
                self.report(self.ARGUMENT, problem)
        elif name == "CHARGE_PUMP" and starts and self._is("DISPLAY") and "DISPLAY" in self._told:
            self._judge(self.LATE_PUMP, "the display is on already; send 0x8D 0x14, then 0xAF")

    def _carry_out(self, name: str, fields: dict[str, Any]) -> None:
        self._run_scroll()
        self.settings[name] = fields.copy()
        self._told.add(name)
        if name in _POINTERS:
            self._point(name, fields)
        elif name in _SCROLLS:
            self._scroll = scroll_of(name, fields)
        elif name == "STEP_SIDEWAYS":
            rotate(self.settings, self.ram, scroll_of(name, fields), steps=1)
        elif name == "SCROLL":
            self._scroll_ns, self._risen = self.now_ns, 0
            self._scrolled |= self._is(name)
        elif name == "FADE":
            self._fade_ns = self.now_ns
        elif name == "DISPLAY" and self._is(name):
            self._was_on = True
            self._judge(self.LEFT_OFF, "")
            self._judge(self.LATE_PUMP, "")
            self._judge_picture()
        elif name == "CHARGE_PUMP" and self._is(name):
            self._judge(self.NO_PUMP, "")
        elif name == "COM_PINS" and self._fits_panel():
            self._judge(self.PANEL, "")

    def _point(self, name: str, fields: dict[str, Any]) -> None:
        self._unaddressed = 0
        if name == "COLUMN_LOW":
            self.column = self.column & 0x70 | fields["bits"]
        elif name == "COLUMN_HIGH":
            self.column = self.column & 0x0F | fields["bits"] << 4
        elif name == "PAGE":
            self.page = fields["page"]
        elif name == "COLUMNS":
            self.column = fields["first"]
        else:
            self.page = fields["first"]
        if name in ("COLUMNS", "PAGES") and not (self._from_power_on or "ADDRESSING" in self._told):
            self.settings["ADDRESSING"] = {"mode": "horizontal"}

    # Data.

    @property
    def ram(self) -> bytearray:
        """Page by page, and in each from the left of the upright module."""
        self._store()
        return self._ram

    def _store(self) -> None:
        """Put the data that has arrived into RAM."""
        place = self.page, self.column
        if not self._stored:
            self._data_place = place
        if new := self._data[self._stored :]:
            self.page, self.column = store(self.settings, self._ram, new, *place)
            self._stored = len(self._data)

    def _end_data(self) -> None:
        if not self._data:
            return
        self._store()
        data, self._data, self._stored = bytes(self._data), bytearray(), 0
        place = "from page {}, column {}".format(*self._data_place)
        self.explain("data", "RAM", len(data), Span(data, _amount, place))
        if self._command:
            name = schema.BY_CODE[self._command[0]].name
            fix = "send arguments as commands, after the control byte 0x00"
            self.report(self.UNFINISHED, f"{name} still waits for an argument; {fix}")
        if self._is("SCROLL"):
            self.report(self.SCROLLING, "the scroll spoils this data; stop it first, with 0x2E")
        self._unaddressed += len(data)
        if self._unaddressed >= OVERRUN_BYTES and self._from_power_on:
            text = "all of this data lands in one page; set horizontal addressing, with 0x20 0x00"
            self._judge(self.OVERRUN, "" if "ADDRESSING" in self._told else text)
        self._drawn |= any(data)
        self._judge_picture()

    def _judge_picture(self) -> None:
        if not self._drawn:
            return
        if self._from_power_on and not self._was_on:
            self._judge(self.LEFT_OFF, "the display is off; switch it on with 0xAF")
        if self._is("DISPLAY") and not self._supplied():
            fix = "send 0x8D 0x14, or give external_vcc=true if it has a supply"
            self._judge(self.NO_PUMP, f"the panel stays dark; {fix}")
        if not self._fits_panel():
            right = "0x12" if self._alternate else "0x02"
            fix = f"send 0xDA {right}, or give the real panel's width= and height="
            self._judge(self.PANEL, f"a {self.width}x{self.height} panel gets wrong rows; {fix}")

    def _judge(self, rule: Rule, message: str) -> None:
        """Report once. With no message, the driver has made up for it."""
        if not message:
            self.withdraw(self._open.pop(rule, None))
        elif rule not in self._open:
            self._open[rule] = self.report(rule, message)

    # The picture.

    @property
    def pixels(self) -> list[list[int]]:
        """``pixels[y][x]`` is 1 where it is lit, from the top left of the upright module."""
        return [list(row) for row in self._rows()]

    @property
    def contrast(self) -> int:
        """The contrast setting, from 0 to 255."""
        return int(self.settings["CONTRAST"]["level"])

    def screen(self) -> Screen:
        red, green, blue = (int(c * self._fade() * (self.contrast + 255) // 510) for c in OLED[1])
        return Screen(self._rows(), (OLED[0], (red, green, blue), OLED[2]))

    @property
    def _alternate(self) -> bool:
        """Whether the panel's rows are wired to the chip's two sides in turn."""
        return self.width <= 2 * self.height or self.height > ROWS // 2

    @property
    def _com_sequence(self) -> str:
        """For its Linux binding."""
        return "" if self._alternate else "solomon,com-seq;"

    def _fits_panel(self) -> bool:
        return bool(self._alternate == (self.settings["COM_PINS"]["order"] == "alternate"))

    def _supplied(self) -> bool:
        return self.external_vcc or self._is("CHARGE_PUMP")

    def _fade(self) -> float:
        return panel.fade_level(self.settings, self.now_ns - self._fade_ns)

    def _rows(self) -> tuple[bytes, ...]:
        self._run_scroll()
        width = self.width
        if not (self._is("DISPLAY") and self._supplied() and self._fade()):
            return (bytes(width),) * self.height
        usual = 0 if width == 96 else (COLUMNS - width) // 2
        left = usual if self.first_column < 0 else min(self.first_column, COLUMNS - width)
        rows = panel.shown_rows(self.settings, self.height, self._alternate, self._risen)
        ram = bytes(self.ram)
        return tuple(panel.dots(self.settings, ram, row, left, width) for row in rows)

    def _run_scroll(self) -> None:
        if not self._is("SCROLL"):
            return
        step_ns = panel.frames_ns(self.settings, self._scroll.frames)
        steps = (self.now_ns - self._scroll_ns) // step_ns
        self._scroll_ns += steps * step_ns
        self._risen += steps * self._scroll.rows_up
        rotate(self.settings, self.ram, self._scroll, steps)


def _describe(data: bytes, _: int) -> str:
    return schema.describe(data)


def _status(byte: int) -> str:
    return f"STATUS display={'off' if byte & STATUS_OFF else 'on'}"


def _amount(data: bytes) -> str:
    lit = int.from_bytes(data).bit_count()
    size = "1 byte" if len(data) == 1 else f"{len(data):,} bytes"
    return f"{size} (1 pixel set)" if lit == 1 else f"{size} ({lit:,} pixels set)"
