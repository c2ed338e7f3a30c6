"""The high-level analyzer for Saleae's Logic 2, whose input is the I2C analyzer."""

from saleae.analyzers import AnalyzerFrame, HighLevelAnalyzer

from .bus import Bus, load
from .chip import CHIP, FIELD, READ, SELECT, WARNING, WRITE, Byte

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Analyzer(HighLevelAnalyzer):  # type: ignore[misc]
    """An extension's own subclass gives the ``path`` of its ``chips.json``."""

    path = ""
    # Three braces keep the = and the quotes from becoming HTML entities.
    result_types = {
        kind: {"format": "{{{data.text}}}"} for kind in (CHIP, SELECT, WRITE, READ, WARNING)
    }

    def __init__(self) -> None:
        self.bus = Bus(load(self.path)["chips"])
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
            frames.append(AnalyzerFrame(one.kind, start, one.end, data))
            self.shown_until = one.end
        return frames or None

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
