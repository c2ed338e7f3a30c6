"""From the STARTs, bytes and STOPs of a bus to annotations."""

import json

from .channels import Channels
from .chip import CHIP, WARNING, Annotation, Byte, Chip
from .commands import Commands, LearnedCommands, Stream
from .displays import HD44780, SSD1306
from .registers import EEPROM, MappedMemory, Registers, Table
from .smbus import PMBus, SMBus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = 1
"""Of the format of ``chips.json``."""
TEN_BIT = 0x8000
"""Marks a 10-bit address."""
_TEN_BIT_MASK, _TEN_BIT_HEADER = 0xF8, 0xF0
_GENERAL_CALL, _RESET = 0x00, 0x06
_KINDS = {
    "bytes": Chip,
    "commands": Commands,
    "eeprom": EEPROM,
    "hd44780": HD44780,
    "learned commands": LearnedCommands,
    "mapped memory": MappedMemory,
    "pmbus": PMBus,
    "registers": Registers,
    "smbus": SMBus,
    "ssd1306": SSD1306,
    "stream": Stream,
    "table": Table,
}


def load(path: str) -> "Any":
    """Read a ``chips.json``."""
    with open(path, encoding="ascii") as file:
        export = json.load(file)
    if export["version"] != VERSION:
        raise ValueError(path + " is of another version of i2clab; export it again")
    return export


class Bus:
    """Gives each message to its chip. Each event returns the annotations that it completes.

    Args:
        chips: The chips' entries in ``chips.json``.
    """

    def __init__(self, chips: "list[Any]") -> None:
        self.out = []  # type: list[Annotation]
        self.chips = [_KINDS[data["kind"]](data, self.out) for data in chips]
        self.channels = Channels(self.chips)
        self.transfer = []  # type: list[Byte]
        """Its bytes so far."""
        self.selected = None  # type: Chip | None
        self.engaged = []  # type: list[Chip]
        self.header = None  # type: list[Byte] | None
        """The address bytes so far; None once the address is whole."""
        self.address = None  # type: int | None
        self.read = False
        self.written = {}  # type: dict[Chip, int]
        """The last byte that each chip was sent."""
        self.switched = {}  # type: dict[Chip, int]
        """The same at the last STOP, which is when a multiplexer acts on it."""

    def start(self) -> "list[Annotation]":
        """A START or a repeated START."""
        self.end_message()
        self.header = []
        return self.drain()

    def stop(self) -> "list[Annotation]":
        """A STOP."""
        self.end_message()
        for chip in self.engaged:
            chip.stop()
        self.engaged, self.header, self.address = [], None, None
        self.switched = dict(self.written)
        self.channels.follow(self.transfer)
        self.transfer = []
        return self.drain()

    def byte(self, byte: Byte) -> "list[Annotation]":
        """An address byte with its R/W bit, or a data byte."""
        chip = self.selected
        self.transfer.append(byte)
        if self.header is not None:
            self.take_address(self.header + [byte])
        elif self.address == _GENERAL_CALL:
            self.address = None
            for other in self.channels.every_chip() if byte.value == _RESET and byte.ack else ():
                if other.data["general_call"]:
                    other.reset()
        if chip and chip.reading:
            chip.take(byte)
            if self.read and not byte.ack:
                self.end_message()
        elif chip and byte.ack:
            self.written[chip] = byte.value
            chip.take(byte)
        elif chip:
            self.selected = None
            chip.refuse(byte)
        return self.drain()

    def take_address(self, header: "list[Byte]") -> None:
        first = header[0].value
        address, read = first >> 1, bool(first & 1)
        if first & _TEN_BIT_MASK == _TEN_BIT_HEADER and not self.listeners(address):
            high = TEN_BIT | (address & 3) << 8
            if read:
                earlier = self.address or 0
                address = earlier if earlier & ~0xFF == high else address
            elif header[1:]:
                address = high | header[1].value
            else:
                self.header = header
                return
        self.header, self.address, self.read = None, address, read
        found = self.listeners(address)
        if len(found) != 1:
            return
        chip = found[0]
        if not header[-1].ack:
            chip.say(WARNING, "", header, chip.label + " does not answer", "NACK", "!")
            return
        chip = self.channels.chip_for(chip, header)
        way = "read" if read else "write"
        chip.say(CHIP, "", header, chip.label + " " + way, chip.label, way[0].upper())
        chip.begin(address & ~TEN_BIT, read)
        self.selected = chip
        if chip not in self.engaged:
            self.engaged.append(chip)

    def listeners(self, address: int) -> "list[Chip]":
        return [c for c in self.chips if address in c.data["addresses"] and self.may_hear(c)]

    def may_hear(self, chip: Chip) -> bool:
        """False if a multiplexer is known to cut the chip off."""
        behind = chip.data["behind"]
        if behind is None:
            return True
        mux = self.chips[behind["chip"]]
        connected = mux not in self.switched or self.switched[mux] in behind["bytes"]
        return connected and self.may_hear(mux)

    def end_message(self) -> None:
        chip, self.selected = self.selected, None
        if chip:
            chip.end()

    def drain(self) -> "list[Annotation]":
        done = self.out[:]
        del self.out[:]
        return done
