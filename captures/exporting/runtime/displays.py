"""Displays, whose commands lie inside another layer of bytes."""

from .chip import WRITE, Byte, Chip, values_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .chip import Annotation

_HIGH_HALF = 0xF0


class SSD1306(Chip):
    """A control byte says whether commands or pixels follow, and whether just one byte does."""

    def __init__(self, data: "dict[str, Any]", out: "list[Annotation]") -> None:
        super().__init__(data, out)
        self.control = None  # type: int | None
        self.command = []  # type: list[Byte]
        """The bytes of a command so far. They may come in separate transfers."""

    def begin(self, address: int, read: bool) -> None:
        super().begin(address, read)
        self.control = None

    def take(self, byte: Byte) -> None:
        control = self.control
        if self.reading:
            self.say_bytes("STATUS", [byte])
        elif control is None:
            self.control = byte.value
        else:
            if control & self.data["single"]:
                self.control = None
            if control & self.data["pixels"]:
                self.run.append(byte)
            else:
                self.end()
                self.collect(byte)

    def end(self) -> None:
        run, self.run = self.run, []
        if run:
            self.say(WRITE, "RAM", run, "RAM, {} bytes".format(len(run)), "RAM")

    def collect(self, byte: Byte) -> None:
        command = self.command + [byte]
        index = self.data["writes"].get(str(command[0].value))
        self.command = []
        if index is None:
            self.say_bytes("", command, "no such command")
        elif len(command) < self.layouts[index]["size"]:
            self.command = command
        else:
            self.say_layout(self.layouts[index], command)


class HD44780(Chip):
    """A character LCD behind a PCF8574. Each fall of E takes half a byte, or in 8-bit mode one."""

    def __init__(self, data: "dict[str, Any]", out: "list[Annotation]") -> None:
        super().__init__(data, out)
        self.port = None  # type: Byte | None
        self.half = None  # type: Byte | None
        self.four_bit = True
        self.in_cgram = False

    def take(self, byte: Byte) -> None:
        if self.reading:
            self.say_bytes("PORT", [byte])
            return
        pins, self.port = self.port, byte
        if pins and pins.value & ~byte.value & self.data["e"]:
            self.strobe(pins, byte)

    def strobe(self, pins: Byte, fall: Byte) -> None:
        first, self.half = self.half, None
        if first and (first.value ^ pins.value) & self.data["rs"]:
            first = None  # The capture began in the middle of a byte.
        if self.four_bit and first is None:
            self.half = pins
            return
        high = (first or pins).value & _HIGH_HALF
        low = pins.value >> 4 if first else 0x0F  # D0 to D3 have only their pull-ups.
        whole = [Byte(high | low, (first or pins).start, fall.end)]
        if pins.value & self.data["rw"]:
            return
        if pins.value & self.data["rs"]:
            self.say_data(whole)
        elif whole[0].value:
            self.execute(whole)

    def say_data(self, whole: "list[Byte]") -> None:
        if self.in_cgram:
            self.say_bytes("CGRAM", whole)
        else:
            text = self.data["characters"][values_of(whole)[0]]
            self.say(WRITE, "TEXT", whole, "TEXT " + text, text)

    def execute(self, whole: "list[Byte]") -> None:
        value = whole[0].value
        layout = self.layouts[self.data["writes"][str(value)]]
        name = layout["name"]
        if self.four_bit:
            self.say_layout(layout, whole)
        else:
            self.say(WRITE, name, whole, "{}, half byte 0x{:X}".format(name, value >> 4), name)
        if name == "FUNCTION":
            self.four_bit = not value & self.data["eight_bit"]
        elif name in ("CLEAR", "HOME", "CGRAM", "DDRAM"):
            self.in_cgram = name == "CGRAM"
