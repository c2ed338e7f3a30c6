"""SCL and SDA in a capture of raw signals: which channels they are, their times and their edges."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from i2clab.captures.formats.listing import NO_RATE
from i2clab.captures.pins import PinFeed
from i2clab.captures.settings import Settings
from i2clab.captures.signals.channels import NoBusError, find_bus
from i2clab.captures.signals.decoder import Decoder
from i2clab.captures.signals.edges import Capture, Channel, Edges
from i2clab.captures.signals.glitches import GlitchFilter, Removed
from i2clab.protocols.errors import CaptureError

if TYPE_CHECKING:
    from i2clab.captures.diagnosis.diagnosis import Diagnosis
    from i2clab.emulator.chip.device import Device

ASSUMED_TICK_NS = 1000.0
CLOCKS_WITHOUT_START = 18
"""More pulses than two bytes have, with no START at all, point to a wrong SDA channel."""


class BusLines:
    """The bus in a ``capture``, among the channels that the ``pins`` of the ``models`` leave."""

    def __init__(
        self, capture: Capture, settings: Settings, pins: PinFeed, models: "Sequence[Device]"
    ) -> None:
        self.capture, self._settings, self._pins = capture, settings, pins
        self._notices = capture.notices
        self.lines = self._find(models)
        """SCL and SDA, or none if the capture has only pins."""
        self._set_time_base()
        self.timed = capture.tick_ns is not None
        self.tick_ns = capture.tick_ns or ASSUMED_TICK_NS
        self._removed = self._first_removed = 0

    def _find(self, models: "Sequence[Device]") -> Sequence[Channel]:
        scl, sda, taken = self._settings.scl, self._settings.sda, self._pins.channels
        try:
            return find_bus(self.capture, scl, sda, taken)
        except NoBusError:
            if not taken or scl is not None or sda is not None:
                raise
        if any(model.addresses for model in models):
            self._notices.append("no channel carries I2C; name them with --scl and --sda")
        return ()

    def _set_time_base(self) -> None:
        capture, notices = self.capture, self._notices
        if (rate := self._settings.sample_rate) and capture.states_rate:
            notices.append("the file gives its own sample rate, so --sample-rate does nothing")
        elif rate:
            capture.resolution_ns = 1e9 / rate
            capture.tick_ns = capture.tick_ns or 1e9 / rate
        if capture.tick_ns is None:
            if self._pins.channels:
                raise CaptureError(
                    f"{capture.path} gives no sample rate, which pins need; give --sample-rate"
                )
            notices.append(NO_RATE)

    def ns(self, tick: np.int64) -> int:
        return round(int(tick) * self.tick_ns)

    def chunks(self) -> Iterator[Edges]:
        """SCL and SDA. The pins among the same rows go to their queue."""
        pins = self._pins
        for number, chunk in enumerate(self.capture.edges([*self.lines, *pins.channels])):
            if pins.channels:
                rest = Edges(chunk.ticks, chunk.levels >> chunk.levels.dtype.type(len(self.lines)))
                if not number:
                    pins.set_start(int(rest.levels[0]))
                pins.queue(rest, self.tick_ns)
                chunk = Edges(chunk.ticks, chunk.levels.astype(np.uint8) & np.uint8(3))
            yield chunk

    def filtered(self, chunks: Iterator[Edges], diagnosis: "Diagnosis | None") -> Iterator[Edges]:
        """The ``chunks`` without glitches, unless the settings keep those."""
        if not (self._settings.glitch_filter and self.lines):
            return chunks
        glitches = GlitchFilter(self.tick_ns, self.capture.resolution_ns or 0)
        return glitches.clean(chunks, diagnosis.removed if diagnosis else self._count_removed)

    def _count_removed(self, removed: Removed) -> None:
        first = self.ns(removed.ticks[0])
        self._first_removed = min(first, self._first_removed) if self._removed else first
        self._removed += len(removed.ticks)

    def note_left_out(self, decoder: Decoder, start_ns: int, diagnosis: "Diagnosis | None") -> None:
        """At the end, tell of the edges that are in no transfer."""
        self._notices += self.capture.remarks()
        clocks = decoder.head_clocks
        if clocks > CLOCKS_WITHOUT_START and not decoder.synced:
            if diagnosis:
                diagnosis.no_start(start_ns, clocks)
            else:
                self._notices.append(f"SCL has {clocks:,} pulses, but there is no START")
        elif clocks > 1:
            self._notices.append(
                f"the capture begins inside a transfer; its last {clocks} clocks are not decoded"
            )
        if self._removed:
            self._notices.append(
                f"glitches filtered out: {self._removed:,}, the first at "
                f"{self._first_removed / 1e9:.9f} s; 'check' describes them, --no-filter keeps them"
            )
