"""Chips with a pointer: registers, register tables and memories."""

from .chip import SELECT, Byte, Chip, shifts_of, values_of
from .formulas import bits, evaluate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .chip import Annotation

_LONGEST_REPLY = 34
"""An SMBus block, with its count and its PEC."""
_WINDOW = 256


class Pointed(Chip):
    """A write begins with a pointer. The bytes after it are gathered register by register."""

    def __init__(self, data: "dict[str, Any]", out: "list[Annotation]") -> None:
        super().__init__(data, out)
        self.pointer = data.get("usual_pointer")  # type: int | None
        """None until the capture shows it."""
        self.awaits_pointer = False
        self.layout = {}  # type: dict[str, Any]
        """The register that ``run`` is in, from its byte ``first`` on."""
        self.first = 0

    def point(self, run: "list[Byte]") -> None:
        """These bytes are a whole pointer."""
        raise NotImplementedError

    def move(self, byte: Byte, pointer: int) -> None:
        """A data byte has gone to this pointer or come from it."""
        raise NotImplementedError

    def begin(self, address: int, read: bool) -> None:
        super().begin(address, read)
        self.awaits_pointer = not read and self.data["pointer_size"] > 0

    def take(self, byte: Byte) -> None:
        if self.awaits_pointer:
            self.run.append(byte)
            if len(self.run) == self.data["pointer_size"]:
                run, self.run, self.awaits_pointer = self.run, [], False
                self.point(run)
        elif self.pointer is None:
            self.say_stray(self.data["unknown"], byte)
        else:
            self.move(byte, self.pointer)

    def end(self) -> None:
        if self.awaits_pointer and self.run:
            self.say_bytes("", self.run, "part of a pointer")
        else:
            self.flush()

    def refuse(self, byte: Byte) -> None:
        super().refuse(byte)
        self.pointer = None

    def say_stray(self, name: str, byte: Byte) -> None:
        short = "{:02X}".format(byte.value)
        self.say(self.kind, name, [byte], "{} = 0x{}".format(name, short), short)

    def gather(self, layout: "dict[str, Any]", index: int, byte: Byte) -> None:
        """Add byte ``index`` of a register, and explain the register if that is its last."""
        if layout is not self.layout or index != self.first + len(self.run):
            self.flush()
            self.layout, self.first = layout, index
        self.run.append(byte)
        if index == layout["size"] - 1:
            self.flush()

    def flush(self) -> None:
        run, self.run = self.run, []
        if run:
            self.explain(run)

    def explain(self, run: "list[Byte]") -> None:
        self.say_layout(self.layout, run, self.first)


class Registers(Pointed):
    """A chip with a register table."""

    flag = False
    """The pointer's auto-increment bit."""
    has_written = False
    jumped = False
    """Whether the latest byte has made the chip set its pointer."""

    def begin(self, address: int, read: bool) -> None:
        super().begin(address, read)
        self.has_written = False

    def layout_at(self, pointer: int) -> "Any":
        index = evaluate(self.data["at"].get(str(pointer)), pointer, self.held)
        return None if index is None else self.layouts[index]

    def point(self, run: "list[Byte]") -> None:
        data = self.data
        control = int.from_bytes(values_of(run), data["pointer_order"])
        self.pointer = pointer = bits(control, data["pointer_shift"], data["pointer_width"])
        self.flag = bool(control & data["increment_flag"])
        layout = self.layout_at(pointer)
        name = layout["name"] if layout else "0x{:02X}".format(pointer)
        text = name if layout or str(pointer) in data["unsure"] else name + " (no such register)"
        self.say(SELECT, name, run, text + (", auto-increment" if self.flag else ""), name)

    def move(self, byte: Byte, pointer: int) -> None:
        self.has_written, self.jumped = not self.reading, False
        increments = self.increments()
        layout = self.layout_at(pointer)
        if layout is None:
            self.flush()
            self.say_stray("0x{:02X}".format(pointer), byte)
        elif self.data["byte_addressed"]:
            self.gather(layout, (pointer - layout["pointer"]) % layout["size"], byte)
        else:
            self.gather(layout, len(self.run), byte)
            if self.run:
                return
        if self.data["paired_writes"] and not self.reading:
            self.flush()
            self.awaits_pointer = True
        elif self.jumped:
            return
        elif increments or (self.data["increments_at_once"] and self.increments()):
            self.pointer = self.following(pointer)
        if layout is None and str(pointer) in self.data["unsure"]:
            self.pointer = None  # Nobody knows how wide that register is.

    def increments(self) -> bool:
        return self.flag or bool(evaluate(self.data["increments"], 0, self.held))

    def following(self, pointer: int) -> "Any":
        moving = (1 << self.data["pointer_width"]) - 1
        if self.has_written and self.data["page"]:
            moving = self.data["page"] - 1
        usual = pointer & ~moving | pointer + 1 & moving
        return evaluate(self.data["next"].get(str(pointer), usual), pointer, self.held)

    def explain(self, run: "list[Byte]") -> None:
        value = self.say_layout(self.layout, run, self.first)
        name = self.layout["name"]
        setting = self.data["settings"].get(name)
        reset = self.data["resets"].get(name)
        if reset and not self.reading and value & reset["mask"]:
            kept, self.jumped = self.pointer, reset["pointer"] is not None
            self.reset()
            self.pointer = reset["pointer"] if self.jumped else kept
        elif setting:
            moved = sum(0xFF << s for s in shifts_of(self.layout)[self.first :][: len(run)])
            moved &= setting["readable" if self.reading else "writable"]
            if moved:
                self.held[name] = self.held.get(name, setting["reset"]) & ~moved | value & moved

    def reset(self) -> None:
        self.held = {name: setting["reset"] for name, setting in self.data["settings"].items()}
        self.pointer = self.data.get("usual_pointer")


class Table(Registers):
    """A chip whose table may have gaps. Later bytes of a burst are named as ``DATA+1``."""

    origin = None  # type: Any
    """The latest listed register that this message has passed, or else its first."""

    def begin(self, address: int, read: bool) -> None:
        super().begin(address, read)
        self.origin = None

    def layout_at(self, pointer: int) -> "Any":
        if self.run and not self.data["byte_addressed"]:
            return self.layout
        listed, origin = super().layout_at(pointer), self.origin
        distance = pointer - origin["pointer"] if origin else 0
        # After a register of unknown width, nobody knows whether a byte is the next one's.
        adrift = 0 < distance < _LONGEST_REPLY and "unlisted" in origin
        if listed and not (adrift and listed["plain"] and not self.data["width_known"]):
            return listed
        name = "REG_{:0{}X}".format(pointer, 2 * self.data["pointer_size"])
        if distance > 0 and self.layouts:
            name = "{}+{}".format(origin["name"], distance)
        blank = self.data["unlisted"]
        text = ["join", name + " = 0x", ["format", ["number"], "0{}X".format(2 * blank["size"])]]
        return dict(blank, name=name, pointer=pointer, text=text, unlisted=True)

    def explain(self, run: "list[Byte]") -> None:
        super().explain(run)
        if self.origin is None or "unlisted" not in self.layout:
            self.origin = self.layout


class EEPROM(Pointed):
    """A 24Cxx. The top bits of a small part's word address travel in its bus address."""

    def point(self, run: "list[Byte]") -> None:
        block = self.address - self.data["addresses"][0]
        word = int.from_bytes(bytes([block]) + values_of(run), "big")
        self.pointer = word % self.data["size"]
        self.say(SELECT, "", run, "0x{:04X}".format(self.pointer))

    def move(self, byte: Byte, pointer: int) -> None:
        self.say_stray("[0x{:04X}]".format(pointer), byte)
        wrap = self.data["size" if self.reading else "page"]
        self.pointer = pointer - pointer % wrap + (pointer + 1) % wrap


class MappedMemory(Pointed):
    """A memory whose cells are laid out as fields, with one offset for each of its addresses."""

    def __init__(self, data: "dict[str, Any]", out: "list[Annotation]") -> None:
        super().__init__(data, out)
        self.offsets = {}  # type: dict[int, int | None]

    def begin(self, address: int, read: bool) -> None:
        self.offsets[self.address] = self.pointer
        self.pointer = self.offsets.get(address)
        super().begin(address, read)

    def take(self, byte: Byte) -> None:
        segment = self.data.get("segment")
        if segment and self.address == segment["address"]:
            if not self.reading:
                self.held["segment"] = self.say_layout(segment["layout"], [byte])
            return
        if self.reading and self.pointer is None:
            self.held.setdefault("first", byte.value)
        super().take(byte)

    def stop(self) -> None:
        self.held.pop("segment", None)

    def point(self, run: "list[Byte]") -> None:
        self.pointer = run[0].value
        self.say(SELECT, "", run, "0x{:02X}".format(self.pointer))

    def move(self, byte: Byte, pointer: int) -> None:
        cell = evaluate(self.data["cell"][str(self.address)], pointer, self.held)
        self.held[str(cell)] = byte.value
        index = self.data["maps"][evaluate(self.data["map"], cell, self.held)].get(str(cell))
        if index is not None:
            layout = self.layouts[index]
            self.gather(layout, cell - layout["pointer"], byte)
        else:
            self.flush()
            self.say_stray("[0x{:04X}]".format(cell), byte)
        self.pointer = (pointer + 1) % _WINDOW
