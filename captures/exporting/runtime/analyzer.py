"""The high-level analyzer for Saleae's Logic 2, whose input is the I2C analyzer."""

from .bus import Bus
from .chip import CHIP, FIELD, READ, SELECT, WARNING, WRITE, Byte

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Three braces keep the = and the quotes from becoming HTML entities.
RESULT_TYPES = {
    kind: {"format": "{{{data.text}}}"} for kind in (CHIP, SELECT, WRITE, READ, WARNING)
}


class Analyzer:
    """Turns the I2C analyzer's frames into the arguments of the extension's own frames."""

    def __init__(self, chips: "list[Any]") -> None:
        self.bus = Bus(chips)
        self.shown_until = None  # type: Any
        self.last_byte_start = None  # type: Any

    def decode(self, frame: "Any") -> "Any":
        frames = []
        for one in self.follow(frame):
            if one.kind == FIELD:
                continue
            # There is one row, so frames must not overlap. A display's command that spans several
            # messages keeps only its last byte.
            start = one.start
            if self.shown_until is not None and float(start - self.shown_until) < 0:
                start = self.last_byte_start
            data = {"chip": one.chip, "register": one.name, "text": one.texts[0]}
            frames.append((one.kind, start, one.end, data))
            self.shown_until = one.end
        return frames

    def follow(self, frame: "Any") -> "Any":
        if frame.type == "start":
            return self.bus.start()
        if frame.type == "stop":
            return self.bus.stop()
        if frame.type not in ("address", "data") or "error" in frame.data:
            return []
        value = frame.data[frame.type][0]
        if frame.type == "address":
            value = value << 1 | frame.data["read"]
        self.last_byte_start = frame.start_time
        return self.bus.byte(Byte(value, frame.start_time, frame.end_time, frame.data["ack"]))
