"""Character displays: an HD44780 behind the usual PCF8574 board."""

from typing import ClassVar

from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.screen import Screen, Span
from i2clab.emulator.devices import lcd_panel as panel
from i2clab.emulator.devices.lcd_panel import CELLS
from i2clab.protocols import hd44780 as schema
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.hd44780 import BACKLIGHT, DATA, RS, RW, E
from i2clab.protocols.registers import Layout
from i2clab.protocols.units import SECOND, hex_bytes, to_ns

BLINK_CLOCKS = 102_400


class LCD1602(Device):
    """Character display of 16x2: an HD44780 behind a PCF8574.

    lcd = LCD1602(0x27)
    run_my_driver(Bus(lcd))
    lcd.text        # ["Hello           ", "                "]
    """

    linux = schema.LINUX
    addresses = (*range(0x27, 0x1F, -1), *range(0x3F, 0x37, -1))
    max_speed = 100_000
    start_up_time = 0.010
    answers_while_starting = True  # The PCF8574 needs no time, and the busy flag can be read.
    terse = True
    columns: ClassVar[int] = 16
    lines: ClassVar[int] = 2

    oscillator = Option(
        schema.OSCILLATOR, "sets the busy times", unit="Hz", low=190e3, high=schema.FASTEST
    )

    TOO_SOON = Device.TOO_SOON.at("Reset Function")
    BUSY = Rule("busy", "error", "A byte comes before the last one is done.", "Table 6")
    EIGHT_BIT = Rule("not-initialised", "error", "Text comes before 4-bit mode.", "Figure 24")
    OUT_OF_STEP = Rule("out-of-step", "warning", "RS rises between a byte's halves.", "Figure 9")
    NO_PLACE = Rule("bad-address", "warning", "Text goes where no RAM is.", "Set DDRAM Address")
    INTO_CGRAM = Rule("text-into-cgram", "warning", "Letters go to the user's glyphs.", "Table 5")
    LEFT_OFF = Rule("never-switched-on", "warning", "Text is never shown.", "Reset Function")
    MASKED = Rule("read-masked", "warning", "The display is read with data pins driven low.")
    STALE = Rule("stale-read", "warning", "RAM is read with no address set.", "Read Data")
    HOLD = Rule("hold-time", "warning", "Data or RS changes as E falls.", "Figure 25")
    LATE_FUNCTION = Rule(
        "late-function-set", "warning", "The lines or font change after set-up.", "Function Set"
    )

    def on_reset(self) -> None:
        self.port = 0xFF
        self.ddram = bytearray(b" " * 128)
        self.cgram = bytearray(64)
        self.counter = self.shift = 0
        """The address counter, and by how many places the text has moved left."""
        self.display_on = self.cursor_on = self.blink_on = False
        self.four_bit = self.two_lines = False
        self._in_cgram = self._follows = self._was_on = False
        self._step = 1
        self._since_switch = 2
        """Instructions since 4-bit mode began."""
        self._half: int | None = None
        """The port during the first half of a byte."""
        self._busy_until_ns, self._busy_with = 0, ""
        self._in_step = self._port_known = True
        self._left_off: Finding | None = None
        self._run, self._run_place = bytearray(), ""
        self._stale: int | None = 0
        """What the data register holds, unless it has been loaded from the counter's address."""
        self._hold_told = False
        self._function: int | None = None
        """The lines and font of the last FUNCTION in 4-bit mode."""
        self._function_fixed = False
        self._late_function: Finding | None = None

    def forget(self, from_power_on: bool) -> None:
        """Until the capture says otherwise, the display was set up in the usual way."""
        if not from_power_on:
            self.port = DATA | BACKLIGHT
            self.four_bit = self.two_lines = self.display_on = self._was_on = True
            self._in_step = self._port_known = False
            self._stale = None

    def layouts(self) -> list[Layout]:
        return [schema.PORT, *schema.INSTRUCTIONS]

    def snapshot(self) -> dict[str, object]:
        modes = self.display_on, self.cursor_on, self.blink_on, self.four_bit, self.two_lines
        memory = {"DDRAM": bytes(self.ddram), "CGRAM": bytes(self.cgram)}
        return {**memory, "shift": self.shift, "modes": modes, "backlight": self.backlight}

    # The PCF8574.

    def on_write(self, byte: int) -> bool:
        before, self.port, self._port_known = self.port, byte, True
        if (before ^ byte) & BACKLIGHT:
            state = "on" if self.backlight else "off"
            self._say("write", "BACKLIGHT", int(self.backlight), f"BACKLIGHT {state}")
        if before & E and not byte & E:
            if (before ^ byte) & (DATA | RS | RW) and not (before & RW or self._hold_told):
                self._hold_told = True
                fix = "clear E with a write that changes nothing else"
                self.report(self.HOLD, f"pins change as E falls, so either value may count; {fix}")
            self._strobe(before)
        return True

    def on_read(self) -> int:
        """The base of the backlight's transistor holds P3 low."""
        pins = self.port & ~BACKLIGHT
        if pins & E and pins & RW:
            if pins & DATA != DATA:
                self.report(self.MASKED, "a pin that is written as 0 reads as 0; set P4 to P7")
            pins &= self._output(pins) << (0 if self._half is None else 4) | ~DATA
        self._say("read", "PORT", pins, "" if pins & E and pins & RW else f"PORT = 0x{pins:02X}")
        # Only a pin that is written as 0 is sure to read as 0.
        return self.volatile_byte(pins) & (self.port if self._port_known else 0xFF)

    def on_break(self) -> None:
        self._end_run()

    def on_stop(self) -> None:
        self._end_run()

    # The HD44780.

    def _strobe(self, pins: int) -> None:
        """E has fallen. D0 to D3 are not wired, and their pull-ups make them 1."""
        first, self._half = self._half, None
        if first is not None and (first ^ pins) & RS and not self._in_step:
            first, self._in_step = None, True  # The capture began in the middle of a byte.
        if self._since_switch == 1 and self._busy_with == "HOME" and self.busy and not pins & RW:
            self._drop_half(pins)
            return
        if self.four_bit and first is None:
            self._half = pins
            return
        byte = pins & DATA | 0x0F if first is None else first & DATA | pins >> 4
        if pins & RW:
            self._was_read(pins)
        elif self._too_early():
            self._say("write", "", byte, f"0x{byte:02X}, lost because the display is busy")
        elif pins & RS:
            if first is None:
                fix = "begin with the half bytes 3, 3, 3 and 2"
                self.report(self.EIGHT_BIT, f"each half is taken as a whole character; {fix}")
            elif not first & RS:
                fix = "pulse E twice for each byte, with RS the same"
                self.report(self.OUT_OF_STEP, f"halves of two bytes are joined; {fix}")
            self._write(byte)
        else:
            self._execute(byte)

    def _drop_half(self, pins: int) -> None:
        """Drivers that send the 2 of 4-bit mode as a whole byte work on real displays.

        Its 0 and the next half make a HOME. We take it that halves count for nothing during that.
        """
        self._say("write", "", pins >> 4, f"0x{pins >> 4:X}, lost because the display is busy")
        fix = "begin with the single half bytes 3, 3, 3 and 2"
        self.report(self.OUT_OF_STEP, f"set-up is in step only because a half byte is lost; {fix}")

    def _work(self, seconds: float, name: str) -> None:
        """A real display in a capture may be as fast as any."""
        clock = schema.FASTEST if self.in_replay else self.oscillator
        self._busy_until_ns = self.now_ns + to_ns(seconds * schema.OSCILLATOR / clock)
        self._busy_with = name

    @property
    def busy(self) -> bool:
        """Whether the last instruction is still running."""
        return self.is_timed and self.now_ns + self.slack_ns < self._busy_until_ns

    def _too_early(self) -> bool:
        self.check_start_up()
        if self.busy:
            name = self._busy_with
            wait = "2.2 ms" if name in ("CLEAR", "HOME") else "53 µs"
            self.report(self.BUSY, f"a byte is lost, since {name} is not done; wait {wait}")
        return self.busy

    def _execute(self, byte: int) -> None:
        if (layout := schema.instruction(byte)) is None:
            return
        self._end_run()
        self._since_switch += 1
        describe = schema.describe if self.four_bit else _describe_half
        kind = "select" if layout in (schema.CGRAM, schema.DDRAM) else "write"
        self.explain(kind, layout.name, byte, describe)
        fields = layout.parse(byte)
        way = 1 if fields.get("way") == "right" else -1
        slow = layout in (schema.CLEAR, schema.HOME)
        self._work(schema.LONG if slow else schema.SHORT, layout.name)
        self._judge_function(layout, byte)
        if slow:
            self._stale = self._output(RS)
            self.counter, self.shift, self._in_cgram = 0, 0, False
        if layout is schema.CLEAR:
            self.ddram[:], self._step = b" " * 128, 1
        elif layout is schema.ENTRY:
            self._step, self._follows = way, fields["shift"] == "on"
        elif layout is schema.DISPLAY:
            self.display_on, self.cursor_on, self.blink_on = (f == "on" for f in fields.values())
            if self.display_on and self.four_bit:
                self.withdraw(self._left_off)
                self._left_off, self._was_on = None, True
        elif layout is schema.SHIFT and fields["what"] == "display":
            self.shift = (self.shift - way) % CELLS
        elif layout is schema.SHIFT:
            self._stale = self._output(RS) if self._in_cgram else None
            self._move(way)
        elif layout is schema.FUNCTION:
            if not self.four_bit:
                self._since_switch = 0
            self.four_bit, self.two_lines = not fields["bits"], bool(fields["lines"])
            self._in_step |= not self.four_bit
        elif not slow:
            self._in_cgram = layout is schema.CGRAM
            self.counter, self._stale = byte & layout.field().mask, None

    def _judge_function(self, layout: Layout, byte: int) -> None:
        """Once another instruction has followed FUNCTION, only 8-bit mode allows a new one."""
        if layout is not schema.FUNCTION:
            self._function_fixed = self._function is not None
        elif not self.four_bit or layout.parse(byte)["bits"]:
            self.withdraw(self._late_function)
            self._function, self._function_fixed, self._late_function = None, False, None
        else:
            function = byte & (layout.field("lines").mask | layout.field("font").mask)
            if self._function_fixed and function != self._function and not self._late_function:
                self._late_function = self.report(
                    self.LATE_FUNCTION,
                    "a real display may keep its lines and font; set them before any other "
                    "instruction, or begin again with the half bytes 3, 3, 3 and 2",
                )
            self._function = function

    def _write(self, byte: int) -> None:
        if not self._run:
            self._run_place = self._place()
        self._run.append(byte)
        self._stale = byte
        self._work(schema.SHORT, "the last character")
        if self._in_cgram:
            self.cgram[self.counter] = byte
            if chr(byte).isalpha() and byte < 0x80:
                fix = "set the cursor after defining a character"
                self.report(self.INTO_CGRAM, f"text overwrites the user's characters; {fix}")
        else:
            self.ddram[self.counter] = byte
            if self._follows:
                self.shift = (self.shift + self._step) % CELLS
            self._judge_text()
        self._move(self._step)

    def _judge_text(self) -> None:
        if not panel.has_cell(self.counter, self.two_lines):
            starts = ", ".join(f"0x{self._start(line):02X}" for line in range(self.lines))
            self.report(self.NO_PLACE, f"text goes where there is no RAM; lines start at {starts}")
        if not (self.display_on or self._was_on or self._left_off) and self.four_bit:
            self._left_off = self.report(self.LEFT_OFF, "the display is off; send 0x0C")

    def _move(self, step: int) -> None:
        if self._in_cgram:
            self.counter = (self.counter + step) % len(self.cgram)
        else:
            self.counter = panel.next_address(self.counter, step, self.two_lines)

    def _output(self, pins: int) -> int:
        if pins & RS and self._stale is not None:
            return self._stale
        if pins & RS:
            return (self.cgram if self._in_cgram else self.ddram)[self.counter]
        return (self.busy or self.is_starting_up) << 7 | self.counter

    def _was_read(self, pins: int) -> None:
        if not self.four_bit:  # The port is high at power-on, so the first write ends a read.
            return
        if not pins & RS:
            self._say("read", "STATUS", self.counter, "busy flag and address")
        elif not self._too_early():
            byte = self._output(pins)
            self._say("read", "RAM", byte, f"0x{byte:02X} {self._place()}")
            if self._stale is not None:
                fix = "set the address just before reading"
                self.report(self.STALE, f"the first byte read is not from the RAM; {fix}")
            self._stale = None
            self._work(schema.SHORT, "the last read")
            self._move(self._step)

    # What decode says.

    def _say(self, kind: str, name: str, value: int, text: str) -> None:
        self._end_run()
        if text:
            self.explain(kind, name, value, lambda _: text)

    def _end_run(self) -> None:
        if self._run:
            data, self._run = bytes(self._run), bytearray()
            name, show = ("CGRAM", hex_bytes) if self._in_cgram else ("DDRAM", schema.quoted)
            self.explain("data", name, len(data), Span(data, show, self._run_place))

    def _place(self) -> str:
        if self._in_cgram:
            return f"at character {self.counter // 8}, row {self.counter % 8}"
        for line in range(self.lines):
            if 0 <= (column := self.counter - self._start(line)) < self.columns:
                return f"at line {line}, column {column}"
        return f"at address 0x{self.counter:02X}"

    # The picture.

    @property
    def backlight(self) -> bool:
        """Whether the backlight is on."""
        return bool(self.port & BACKLIGHT)

    @property
    def text(self) -> list[str]:
        """What each line shows, to its full width. The user's characters are chr(0) to chr(7)."""
        return [
            "".join(schema.CHARACTERS[self.ddram[at]] for at in row).ljust(self.columns)
            for row in self._addresses()
        ]

    @property
    def cursor(self) -> tuple[int, int] | None:
        """The line and column where the next character goes, if that can be seen."""
        for line, row in enumerate(self._addresses()):
            if self.counter in row and not self._in_cgram:
                return line, row.index(self.counter)
        return None

    def screen(self) -> Screen:
        mark = None
        if (self.cursor_on or self.blink_on) and (place := self.cursor):
            block = self.blink_on and self.now_ns * self.oscillator // (BLINK_CLOCKS * SECOND) % 2
            mark = (*place, 8 if block else int(self.cursor_on))
        return panel.picture(tuple(self.text), bytes(self.cgram), mark, self.backlight)

    def _start(self, line: int) -> int:
        return panel.line_start(line, self.columns)

    def _addresses(self) -> list[list[int]]:
        columns = self.columns if self.display_on else 0
        return [
            panel.shown_addresses(line, columns, self.shift, self.two_lines)
            for line in range(self.lines)
        ]


class LCD2004(LCD1602):
    """Character display of 20x4: an HD44780 behind a PCF8574.

    Its third line carries on the first, and its fourth the second.
    """

    columns = 20
    lines = 4


def _describe_half(byte: int) -> str:
    if schema.instruction(byte) is schema.FUNCTION:
        return f"FUNCTION bits={schema.FUNCTION.quantity(byte, 'bits')}"
    return f"{schema.describe(byte)} (half a byte, in 8-bit mode)"
