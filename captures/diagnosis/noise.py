"""What the glitch filter removed, and its likely cause."""

from collections.abc import Callable

import numpy as np

from i2clab.captures.diagnosis import stretching
from i2clab.captures.diagnosis.phases import Flags, PhasedChunk
from i2clab.captures.signals.edges import MAX_TICK
from i2clab.captures.signals.glitches import Removed
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND, format_ns

GLITCH = Rule("bus.glitch", "warning", "A pulse too short to be meant was filtered out.")
_GLITCHES = {
    "SCL": "a pulse of {} on SCL was filtered out; look for crosstalk or a poor ground",
    "SDA": "a pulse of {} on SDA was filtered out; look for crosstalk or a poor ground",
    "ring": "an edge bounces for {} and was read as one; check the pull-ups and the probe's ground",
    "skew": "SDA moves {} before SCL falls and was read as data; give SDA more hold time",
}
_POWER_UP = "the lines bounce for up to {} as they first go high; that is usual at power-up"
POWER_UP_NS = 10 * MILLISECOND
MAX_PENDING = 64


class NoiseMonitor:
    def __init__(
        self, counter: FindingCounter, tick_ns: float, lost_clock: Callable[[int], None]
    ) -> None:
        self._counter, self._tick_ns, self._lost_clock = counter, tick_ns, lost_clock
        self.pending: list[Removed] = []
        """Each waits until the clock around it is known."""
        self._powered: int | None = None
        """If both lines begin low: until when they may bounce."""

    def feed(self, chunk: PhasedChunk) -> None:
        if self._powered is None:
            self._powered = -MAX_TICK if chunk.scl[0] or chunk.sda[0] else MAX_TICK
        if self._powered == MAX_TICK and (up := chunk.scl | chunk.sda).any():
            self._powered = int(chunk.ticks[up.argmax()] + POWER_UP_NS / self._tick_ns)
        if chunk.moments[-1] > chunk.origin and chunk.whole.any():
            self._powered = min(self._powered, int(chunk.moments[chunk.whole.argmax()]))
        known = chunk.times[-1] if len(self.pending) < MAX_PENDING else MAX_TICK
        waiting, self.pending = self.pending, []
        for removed in waiting:
            if (later := removed.ticks >= known).any():
                self.pending.append(_part(removed, later))
            self._judge(_part(removed, ~later), chunk)

    def finish(self) -> None:
        while self.pending:
            self._judge(self.pending.pop(0), None)

    def _judge(self, removed: Removed, chunk: PhasedChunk | None) -> None:
        if chunk and removed.kind == "SCL":
            runts = stretching.runts(chunk, removed.ticks, removed.widths)
            if runts.any():
                times, lengths = self._in_ns(_part(removed, runts))
                stretching.report(self._counter, times, lengths, lost=True)
                for time in times:
                    self._lost_clock(time)
                removed = _part(removed, ~runts)
        early = removed.ticks < (-MAX_TICK if self._powered is None else self._powered)
        self._add(GLITCH._replace(severity="note"), _part(removed, early), _POWER_UP, "power")
        self._add(GLITCH, _part(removed, ~early), _GLITCHES[removed.kind], removed.kind)

    def _add(self, rule: Rule, removed: Removed, text: str, kind: str) -> None:
        if len(removed.ticks):
            times, lengths = self._in_ns(removed)
            widest = int(removed.widths.argmax())
            worst = lengths[widest], times[widest]
            self._counter.add(
                rule, times, text.format(format_ns(lengths[widest])), kind=kind, worst=worst
            )

    def _in_ns(self, removed: Removed) -> tuple[list[int], list[float]]:
        times = np.rint(removed.ticks * self._tick_ns).astype(np.int64)
        return times.tolist(), (removed.widths * self._tick_ns).tolist()


def _part(removed: Removed, chosen: Flags) -> Removed:
    return Removed(removed.kind, removed.ticks[chosen], removed.widths[chosen])
