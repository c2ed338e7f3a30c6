"""A monitor's EDID, behind VESA's E-DDC."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from i2clab.emulator.chip.byte_sources import Constraint
from i2clab.emulator.chip.families.mapped_memory import MappedMemory
from i2clab.emulator.chip.families.memory_image import read_image
from i2clab.emulator.chip.options import Option
from i2clab.protocols import edid as schema
from i2clab.protocols import edid_example, edid_extensions
from i2clab.protocols.edid import BLOCK, SEGMENT_ADDRESS
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Rule
from i2clab.protocols.memory_map import WINDOW, ByteSum, by_cell, cells_of
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.units import hex_bytes

_BASE_BLOCK = by_cell(schema.REGISTERS)
_SEGMENTS = schema.MOST_BLOCKS * BLOCK // WINDOW


class EDID(MappedMemory):
    """A monitor's EDID, with extension blocks and the E-DDC segment pointer.

    It is a valid full-HD monitor unless it is given a ``file``. ``memory`` holds all its blocks.
    """

    addresses = (schema.ADDRESS,)
    registers = schema.REGISTERS
    max_speed = 100_000

    file = Option("", "a binary file or a hex dump to serve, in place of the built-in EDID")
    extensions = Option(1, "extension blocks of the built-in EDID", low=0, high=127)
    segment_pointer = Option(True, "whether it answers at 0x30, as older monitors do not")

    BAD_HEADER = Rule("bad-header", "error", "The base block does not begin as an EDID does.")
    SEGMENT_LOST = Rule("segment-lost", "error", "A STOP comes between a segment and its read.")
    BEYOND_END = Rule("beyond-end", "note", "A read goes past the last extension block.")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        super().__init__(address, **options)
        self.on_option("file")

    def on_option(self, name: str) -> None:
        if name == "segment_pointer":
            self.readdress()
        elif self.file:
            image = read_image(self.name, self.file)
            if not image or len(image) % BLOCK or len(image) > schema.MOST_BLOCKS * BLOCK:
                raise InputError(
                    f"edid: {self.file} holds {len(image)} bytes; give 1 to "
                    f"{schema.MOST_BLOCKS} whole blocks of {BLOCK}"
                )
            self.load(image, from_file=True)
        else:
            self.load(edid_example.image(self.extensions), from_file=False)

    def layouts(self) -> Sequence[Layout]:
        return (schema.SEGMENT, *super().layouts())

    def listens(self) -> Iterable[int]:
        return (schema.ADDRESS, SEGMENT_ADDRESS) if self.segment_pointer else (schema.ADDRESS,)

    def on_reset(self) -> None:
        super().on_reset()
        self._segment = 0
        self._at_segment_pointer = self._segment_used = False

    def on_start(self, address: int, read: bool) -> bool:
        self._at_segment_pointer = address == SEGMENT_ADDRESS
        if self._at_segment_pointer:
            return not read
        self._segment_used |= read
        return super().on_start(address, read)

    def on_write(self, byte: int) -> bool:
        if not self._at_segment_pointer:
            return super().on_write(byte)
        self._segment, self._segment_used = byte % _SEGMENTS, False
        self.explain("write", schema.SEGMENT.name, byte, schema.SEGMENT.describe)
        return True

    def on_stop(self) -> None:
        super().on_stop()
        if self._segment and not self._segment_used:
            self.report(
                self.SEGMENT_LOST,
                f"the STOP sets segment {self._segment} back to 0, so the next read gives block 0 "
                "or 1; join the segment, the offset and the read with repeated STARTs",
            )
        self._segment = 0

    def forget(self, from_power_on: bool) -> None:
        if not self.from_file:  # The capture shows how many more blocks there are.
            del self.memory[BLOCK:]
        super().forget(from_power_on)

    def observe_write(self, byte: int, acked: bool) -> bool:
        if self._at_segment_pointer:  # A monitor may refuse a segment that it lacks.
            return acked and self.on_write(byte)
        return super().observe_write(byte, acked)

    def observe_read(self, byte: int) -> int:
        return byte if self._at_segment_pointer else super().observe_read(byte)

    def cell_at(self, address: int, offset: int) -> int:
        return self._segment * WINDOW + offset

    def register_at(self, cell: int) -> Register | None:
        block = cell // BLOCK
        if not block:
            return _BASE_BLOCK[cell]
        if not self._is_announced(block):
            return None
        return edid_extensions.registers(block, self.known_from(block * BLOCK, BLOCK)).get(cell)

    def sum_over(self, cell: int) -> ByteSum | None:
        return schema.checksum(cell // BLOCK) if self._is_announced(cell // BLOCK) else None

    def constraint(self, register: Register) -> Constraint | None:
        return Constraint.FIXED if register is schema.HEADER else None

    def _is_announced(self, block: int) -> bool:
        """A block with a known tag counts too, since HDMI 2.1 can give the count elsewhere."""
        count = schema.EXTENSIONS.address
        if not block or (self.known([count]) and block <= self.memory[count]):
            return True
        return self.known_from(block * BLOCK, 1) in schema.EXTENSION_TAGS

    def after_read(self, cells: Sequence[int]) -> None:
        header = self.held(schema.HEADER)
        if header != schema.MAGIC and self.completes(cells, cells_of(schema.HEADER)):
            found = f"the EDID begins {hex_bytes(header)}, not {hex_bytes(schema.MAGIC)}"
            self.report_contents(self.BAD_HEADER, found)
        elif self.completes(cells, range(BLOCK)):
            self.summarise(partial(schema.summary, bytes(self.memory[:BLOCK])))
        block = max(cells) // BLOCK
        if self.known([schema.EXTENSIONS.address]) and not self._is_announced(block):
            self.report(
                self.BEYOND_END,
                f"block {block} is read, but EXTENSIONS is {self.held(schema.EXTENSIONS)[0]}; "
                "read only the blocks that it counts",
            )
