"""The protocol decoder for PulseView and sigrok-cli, to be stacked on their ``i2c``."""

from .bus import Bus
from .chip import CHIP, FIELD, READ, SELECT, WARNING, WRITE, Byte

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CLASSES = (
    (CHIP, "Chip"),
    (SELECT, "Register or command selected"),
    (WRITE, "Write"),
    (READ, "Read"),
    (FIELD, "Field"),
    (WARNING, "Warning"),
)
_INDEX = {kind: index for index, (kind, _) in enumerate(_CLASSES)}


class StackedDecoder:
    """An export's own subclass adds ``sigrokdecode.Decoder``, its names and its ``chips``."""

    chips = []  # type: list[Any]
    api_version = 3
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
        self.bus = Bus(self.chips)
        self.byte = None  # type: Byte | None

    def annotate(self, start: int, end: int, annotation: "list[Any]") -> None:
        raise NotImplementedError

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
            self.annotate(one.start, one.end, [_INDEX[one.kind], one.texts])
