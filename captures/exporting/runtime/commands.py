"""Chips that take commands, and chips whose bytes follow each other with no pointer."""

from .chip import FIELD, WRITE, Byte, Chip, crc8, values_of
from .formulas import hex_bytes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Commands(Chip):
    """A write names a command, and the next read gives its reply."""

    awaited = None  # type: Any
    """The command whose reply the next read gives."""
    wire = b""
    """What a checksum may cover: the bytes of this transfer, from its latest write on."""

    def begin(self, address: int, read: bool) -> None:
        super().begin(address, read)
        self.wire = (self.wire if read else b"") + bytes([address << 1 & 0xFF | read])

    def stop(self) -> None:
        self.wire = b""

    def reset(self) -> None:
        self.awaited = None

    def end(self) -> None:
        if self.reading:
            self.end_read()
        elif self.run:
            self.end_write(self.run)
        self.wire += values_of(self.run)

    def end_read(self) -> None:
        command, self.awaited = self.awaited or self.data["unasked"], None
        if not self.run:
            return
        if command is None:
            self.say_bytes("", self.run)
            return
        layout = self.layouts[command["reply"]]
        length = _guarded_size(layout, command["checksum"])
        self.say_guarded(layout, command["checksum"], [], self.run[:length], self.wire)
        if self.run[length:]:
            self.say_bytes("", self.run[length:], "after the reply")

    def split(self, run: "list[Byte]") -> "tuple[Any, list[Byte], list[Byte]]":
        """The command that a write names, if any, its code and the bytes after that."""
        for size in range(1, min(len(run), self.data["code_size"]) + 1):
            choices = self.data["commands"].get(hex_bytes(values_of(run[:size])))
            if choices:  # Of two that share a code, the one that takes data comes last.
                return choices[-1 if run[size:] else 0], run[:size], run[size:]
        return None, run, []

    def refuse(self, byte: Byte) -> None:
        run = self.run + [byte]
        command, code, body = self.split(run)
        takes = command and command["takes"]
        length = 0 if takes is None else _guarded_size(self.layouts[takes], command["checksum"])
        if len(body) > length:
            super().refuse(byte)
        elif command:
            self.say_bytes(command["name"], run, "refused", len(code))
        else:
            self.say_bytes("", run, "refused")

    def end_write(self, run: "list[Byte]") -> None:
        command, code, body = self.split(run)
        if command is None:
            self.say_bytes("", run, "no such command")
            return
        length, whole = 0, True
        if command["takes"] is None:
            self.say(WRITE, command["name"], code, command["text"], command["name"])
        else:
            layout = self.layouts[command["takes"]]
            length = _guarded_size(layout, command["checksum"])
            if len(body) < length:
                self.say_bytes(command["name"], run, "cut short", len(code))
                return
            before = self.wire + values_of(code)
            whole = self.say_guarded(layout, command["checksum"], code, body[:length], before)
        if whole:
            self.awaited = None if command["reply"] is None else command
        if body[length:]:
            self.say_bytes("", body[length:], "after the command")

    def say_guarded(
        self, layout: "Any", checksum: "Any", code: "list[Byte]", run: "list[Byte]", before: bytes
    ) -> bool:
        """Explain data with checksums among it. Return whether those are right."""
        step = _group_size(layout, checksum)
        data, checks = [], []  # type: list[Byte], list[Byte]
        rest = run
        while rest:
            size = min(step, layout["size"] - len(data))
            group, check, rest = rest[:size], rest[size : size + 1], rest[size + 1 :]
            data += group
            checks += check
            lead = before if check and checksum["addressed"] else b""
            if check and check[0].value != crc8(checksum, lead + values_of(group)):
                self.say_bytes(layout["name"], code + run, "wrong checksum", len(code))
                return False
        self.say_layout(layout, data, span=code + run)
        for byte in checks:
            self.say(FIELD, "checksum", [byte], "checksum is right", "CRC")
        return True


def _group_size(layout: "Any", checksum: "Any") -> int:
    return int((checksum and checksum["every"]) or layout["size"])


def _guarded_size(layout: "Any", checksum: "Any") -> int:
    size, step = int(layout["size"]), _group_size(layout, checksum)
    return size + ((size + step - 1) // step if checksum else 0)


class LearnedCommands(Chip):
    """A chip whose commands have names, but whose data have no layout."""

    name = "data"

    def end(self) -> None:
        if not self.run:
            return
        if not self.reading:
            code = hex_bytes(values_of(self.run[: self.data["code_size"]]))
            self.name = self.data["names"].get(code, "data")
        self.say_bytes(self.name, self.run)


class Stream(Chip):
    """The first byte of each written piece says which layout it has. A read has a fixed order."""

    count = 0
    """The layouts that this message has had."""

    def begin(self, address: int, read: bool) -> None:
        super().begin(address, read)
        self.count = 0

    def layout_for(self, first: Byte) -> "Any":
        if not self.reading:
            index = self.data["writes"].get(str(first.value))
            return None if index is None else self.layouts[index]
        reads = self.data["reads"]
        place = self.count % len(reads) if self.data["reads_repeat"] else self.count
        return self.layouts[reads[place]] if place < len(reads) else None

    def is_heeded(self) -> bool:
        """Some chips act only on a write's first piece, or on every other one."""
        heeded = self.data["heeded"]
        beyond = self.count - len(heeded)
        return bool(heeded[self.count if beyond < 0 else beyond % 2 - 2])

    def take(self, byte: Byte) -> None:
        self.run.append(byte)
        layout = self.layout_for(self.run[0])
        if layout and len(self.run) == layout["size"]:
            if self.reading or self.is_heeded():
                self.say_layout(layout, self.run)
            else:
                self.say_bytes("", self.run)
            self.run, self.count = [], self.count + 1

    def end(self) -> None:
        layout = self.layout_for(self.run[0]) if self.run else None
        if layout and (self.reading or self.is_heeded()):
            self.say_layout(layout, self.run)
        else:
            super().end()
