"""The protocol decoder for PulseView and sigrok-cli, to be stacked on their ``i2c``."""

import os

import sigrokdecode

from .bus import Bus, load
from .chip import CHIP, FIELD, READ, SELECT, WARNING, WRITE, Byte

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_EXPORT = load(os.path.join(os.path.dirname(__file__), "chips.json"))
_CLASSES = (
    (CHIP, "Chip"),
    (SELECT, "Register or command selected"),
    (WRITE, "Write"),
    (READ, "Read"),
    (FIELD, "Field"),
    (WARNING, "Warning"),
)
_INDEX = {kind: index for index, (kind, _) in enumerate(_CLASSES)}


class Decoder(sigrokdecode.Decoder):  # type: ignore[misc]
    api_version = 3
    id = _EXPORT["id"]
    name = _EXPORT["title"]
    longname = _EXPORT["description"]
    desc = "Registers, fields and values of I2C chips."
    license = "not stated"
    inputs = ["i2c"]
    outputs = []  # type: list[str]
    tags = ["IC"]
    annotations = _CLASSES
    annotation_rows = (
        ("fields", "Fields", (_INDEX[FIELD],)),
        ("registers", "Registers", (_INDEX[SELECT], _INDEX[WRITE], _INDEX[READ])),
        ("chips", "Chips", (_INDEX[CHIP],)),
        ("warnings", "Warnings", (_INDEX[WARNING],)),
    )

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.bus = Bus(_EXPORT["chips"])
        self.byte = None  # type: Byte | None

    def start(self) -> None:
        self.out_ann = self.register(sigrokdecode.OUTPUT_ANN)

    def decode(self, start: int, end: int, packet: "Any") -> None:
        kind, payload = packet
        done = []
        if kind == "BITS":
            # The ADDRESS packets depend on i2c's option address_format, and the bits do not.
            value = sum(bit[0] << index for index, bit in enumerate(payload))
            self.byte = Byte(value, start, end, bit_times=[bit[1:] for bit in payload])
        elif kind in ("ACK", "NACK") and self.byte:
            byte, self.byte = self.byte, None
            byte.ack = kind == "ACK"
            done = self.bus.byte(byte)
        elif kind in ("START", "START REPEAT"):
            done = self.bus.start()
        elif kind == "STOP":
            done = self.bus.stop()
        for one in done:
            self.put(one.start, one.end, self.out_ann, [_INDEX[one.kind], one.texts])
