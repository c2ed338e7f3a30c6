"""What every kind of chip shares: the bytes that come in, and the annotations that go out."""

from .formulas import bits, evaluate, hex_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CHIP, SELECT, WRITE, READ, FIELD, WARNING = "chip", "select", "write", "read", "field", "warning"
PEC = {"polynomial": 0x07, "initial": 0}


class Byte:
    """A byte on the wire. Times are in the host's own terms, and are only passed on.

    ``bit_times`` has the start and end of each bit from the lowest up, if the host knows them.
    """

    def __init__(
        self, value: int, start: "Any", end: "Any", ack: bool = True, bit_times: "Any" = None
    ) -> None:
        self.value, self.start, self.end, self.ack = value, start, end, ack
        self.bit_times = bit_times


class Annotation:
    """What a stretch of time means. ``texts`` go from the longest form to the shortest."""

    def __init__(
        self, chip: str, kind: str, name: str, start: "Any", end: "Any", texts: "list[str]"
    ) -> None:
        self.chip, self.kind, self.name, self.start, self.end = chip, kind, name, start, end
        self.texts = texts[:1]
        for text in texts[1:]:
            if 0 < len(text) < len(self.texts[-1]):
                self.texts.append(text)


def values_of(run: "list[Byte]") -> bytes:
    return bytes(byte.value for byte in run)


def crc8(checksum: "dict[str, Any]", data: bytes) -> int:
    value = int(checksum["initial"])
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value << 1 ^ (checksum["polynomial"] if value & 0x80 else 0)) & 0xFF
    return value


def shifts_of(layout: "dict[str, Any]") -> "list[int]":
    """Where each byte, in the order on the wire, lies in the value."""
    shifts = list(range(0, 8 * layout["size"], 8))
    return shifts if layout["order"] == "little" else shifts[::-1]


class Chip:
    """Follows one chip's messages. By itself it shows only their bytes.

    Args:
        data: The chip's entry in ``chips.json``.
        out: Where its annotations go.
    """

    def __init__(self, data: "dict[str, Any]", out: "list[Annotation]") -> None:
        self.data, self.out, self.label = data, out, data["label"]
        self.layouts = data["layouts"]
        self.held = {}  # type: dict[str, int]
        """What the capture has shown of the values that formulas look at."""
        self.run = []  # type: list[Byte]
        """The bytes that are not yet explained."""
        self.address, self.reading = 0, False

    @property
    def kind(self) -> str:
        return READ if self.reading else WRITE

    def begin(self, address: int, read: bool) -> None:
        """The chip has acknowledged its address."""
        self.address, self.reading, self.run = address, read, []

    def take(self, byte: Byte) -> None:
        """A data byte was read, or was written and acknowledged."""
        self.run.append(byte)

    def end(self) -> None:
        """The message has ended."""
        if self.run:
            self.say_bytes("", self.run)

    def refuse(self, byte: Byte) -> None:
        """In place of `end`: the chip has not acknowledged a written byte."""
        self.end()
        self.say_bytes("", [byte], "refused")

    def stop(self) -> None:
        """A transfer that the chip took part in has ended."""

    def reset(self) -> None:
        """The chip has gone back to its reset values."""

    def say(self, kind: str, name: str, run: "list[Byte]", *texts: str) -> None:
        self.out.append(Annotation(self.label, kind, name, run[0].start, run[-1].end, list(texts)))

    def say_bytes(self, name: str, run: "list[Byte]", problem: str = "", code: int = 0) -> None:
        """Show bytes that have no layout, or that a ``problem`` makes worthless.

        The ``name`` stands for the first ``code`` of them.
        """
        text = " = ".join(part for part in (name, hex_bytes(values_of(run[code:]))) if part)
        if problem:
            self.say(WARNING, name, run, "{} ({})".format(text, problem), problem, "!")
        else:
            self.say(self.kind, name, run, text, name, "...")

    def text(self, formula: "Any", number: int, otherwise: str) -> str:
        try:
            return str(evaluate(formula, number, self.held))
        except (ArithmeticError, TypeError, ValueError):
            return otherwise

    def say_layout(
        self,
        layout: "dict[str, Any]",
        run: "list[Byte]",
        first: int = 0,
        span: "list[Byte] | None" = None,
    ) -> int:
        """Explain the bytes of a layout from its byte ``first`` on, and return their value.

        ``span`` has all the bytes that the annotation covers, such as a code and checksums.
        """
        name, shifts = layout["name"], shifts_of(layout)[first : first + len(run)]
        placed = list(zip(shifts, run))
        value = sum(byte.value << shift for shift, byte in placed)
        present = sum(0xFF << shift for shift in shifts)
        fields = []
        for field in layout["fields"]:
            shift, width = field["shift"], field["width"]
            if bits(present, shift, width) == (1 << width) - 1:
                fields.append((field, self.text(field["text"], bits(value, shift, width), "?")))
        if len(run) == layout["size"]:
            short = "{} = 0x{:0{}X}".format(name, value, 2 * len(run))
            text = self.text(layout["text"], value, short)
        else:
            where = "bytes {} to {}" if run[1:] else "byte {}"
            where = where.format(first, first + len(run) - 1)
            short = "{}, {} = {}".format(name, where, hex_bytes(values_of(run)))
            parts = ", ".join(field["name"] + "=" + said for field, said in fields)
            text = short + (" ({})".format(parts) if parts else "")
        self.say(self.kind, name, span or run, text, short, name)
        if layout["shows_fields"] and all(byte.bit_times for byte in run):
            for field, said in fields:
                self.say_field(field, said, placed)
        return value

    def say_field(self, field: "dict[str, Any]", text: str, placed: "list[Any]") -> None:
        """Put a field on its bits. If those lie apart on the wire, it takes the longest piece."""
        pieces = [[]]  # type: list[list[Any]]
        for shift, byte in placed:
            for bit in range(7, -1, -1):
                if 0 <= shift + bit - field["shift"] < field["width"]:
                    pieces[-1].append(byte.bit_times[bit])
                elif pieces[-1]:
                    pieces.append([])
        times, name = max(pieces, key=len), field["name"]
        texts = [text] if name == "value" else [name + "=" + text, text]
        self.out.append(Annotation(self.label, FIELD, name, times[0][0], times[-1][1], texts))
