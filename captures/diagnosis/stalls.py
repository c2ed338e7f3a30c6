"""Lines that stand still for too long: stretches, stuck lines and missing STOPs."""

import math

import numpy as np

from i2clab.captures.diagnosis.phases import BYTE_EDGES, Indices, PhasedChunk
from i2clab.captures.signals.edges import changes
from i2clab.emulator.traffic.counter import FindingCounter
from i2clab.emulator.traffic.monitor import MISSING_STOP
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND, SECOND, format_ns

STRETCH = Rule("bus.long-stretch", "note", "SCL is held low for long.", "UM10204 3.1.9")
STUCK_SCL = Rule("bus.stuck-scl", "error", "SCL stays low.", "UM10204 3.1.16")
STUCK_SDA = Rule("bus.stuck-sda", "error", "SDA stays low.", "UM10204 3.1.16")
UNPOWERED = Rule("bus.unpowered", "warning", "Both lines stay low outside a transfer.")

LONG_PERIODS = 50
"""A pause is long from this many clock periods, and never under a millisecond."""
SMBUS_TIMEOUT_NS = 25 * MILLISECOND
FEWEST_EDGES, MEASURED_EDGES = 16, 1000
"""The clock's period is measured on a chunk's first edges, if it has enough."""
RECENT_ROWS = 256
"""SDA's last edge is looked for here first, to save searching the whole chunk."""
HABIT = 3
"""What a controller does this often, it does on purpose."""
_CLEAR = "clock SCL until the chip lets go, at most nine times, then send a STOP"


def _why_sda_is_held(read: bool, clocks: int) -> str:
    """``clocks`` have passed since the START of a message, which may be an acknowledged read."""
    if not read:
        return ""
    if 2 * clocks <= BYTE_EDGES + 2:
        return (
            "a read address was acknowledged and no byte was read, so the chip is still sending "
            "its first bit; read one byte and NACK it, or probe with a write. To recover, "
        )
    return "a read is unfinished, so the chip may still be sending; to recover, "


class StallMonitor:
    def __init__(self, counter: FindingCounter, tick_ns: float) -> None:
        self._counter, self._tick_ns = counter, tick_ns
        self._long: float = MILLISECOND
        self._first: int | None = None
        self._now = 0
        self._scl_high = self._sda_high = False
        self._scl_moved = self._sda_moved = 0
        """When each line last moved."""
        self._open = False
        self._cause = ""
        """Why SDA may be low where the rows so far end."""
        self._parks = False
        """Whether the controller rests with SCL low between transfers."""
        self._stops = self._parkings = 0

    def _ns(self, tick: int | np.int64) -> int:
        return round(int(tick) * self._tick_ns)

    @property
    def _last_edge(self) -> int:
        return max(self._scl_moved, self._sda_moved)

    def _is_still(self, moved: int) -> bool:
        return self._now - moved >= self._long or moved == self._first

    def feed(self, chunk: PhasedChunk) -> None:
        if self._first is None:
            self._first = self._ns(chunk.origin)
            self._scl_moved = self._sda_moved = self._first
        if len(chunk.clock) > FEWEST_EDGES:
            periods = np.sort(np.diff(chunk.times[1 + chunk.first(False) : MEASURED_EDGES : 2]))
            self._long = max(MILLISECOND, LONG_PERIODS * self._ns(periods[len(periods) // 2]))
        stops = np.flatnonzero(chunk.stops[1:-1]) + 1
        self._stops += len(stops)
        self._parkings += int(np.count_nonzero(chunk.phases[stops + 1] - chunk.phases[stops] == 2))

        long = math.ceil(self._long / self._tick_ns)
        phases = np.flatnonzero(chunk.widths >= long)
        self._held_low(chunk, phases[phases % 2 == chunk.first(False)])
        if chunk.ticks[-1] - chunk.times[-1] >= long:
            phases = np.append(phases, len(chunk.widths))
        if len(phases):
            self._standing(chunk, phases, long)

        self._scl_moved = self._ns(chunk.times[-1])
        for first in (max(0, len(chunk.sda) - RECENT_ROWS), 0):
            if len(rows := changes(chunk.sda[first:])):
                self._sda_moved = self._ns(chunk.ticks[first + rows[-1]])
                break
        self._now, self._open = self._ns(chunk.ticks[-1]), not chunk.stops[-1]
        clocks = (len(chunk.widths) - int(chunk.phases[-1])) // 2
        self._cause = _why_sda_is_held(bool(chunk.reads[-1]), clocks)
        self._scl_high, self._sda_high = bool(chunk.scl[-1]), bool(chunk.sda[-1])

    def _held_low(self, chunk: PhasedChunk, phases: Indices) -> None:
        for phase, place in zip(phases.tolist(), chunk.before(phases).tolist(), strict=True):
            began = self._ns(chunk.times[phase])
            if not chunk.stops[place]:
                clocks = (phase - int(chunk.phases[place])) // 2
                length = self._ns(chunk.times[phase + 1]) - began
                self._stretch(began, length, clocks, bool(chunk.reads[place]))
            elif began != self._first:
                self._parks = True

    def _standing(self, chunk: PhasedChunk, phases: Indices, long: int) -> None:
        """Judge the times in these phases during which neither line moves."""
        ticks, scl, sda = chunk.ticks, chunk.scl, chunk.sda
        clock = chunk.clock if len(chunk.clock) else np.zeros(1, np.intp)
        firsts = np.where(phases > 0, clock.take(phases - 1, mode="clip"), 0)
        lasts = np.where(phases < len(chunk.clock), clock.take(phases, mode="clip"), len(scl) - 1)
        sizes = lasts - firsts
        owners = np.repeat(phases, sizes)
        rows = np.repeat(lasts + 1 - np.cumsum(sizes), sizes) + np.arange(len(owners))
        moves = (scl[rows] != scl[rows - 1]) | (sda[rows] != sda[rows - 1])
        rows, owners = rows[moves], owners[moves]
        since = np.where(owners > 0, chunk.times[owners], round(self._last_edge / self._tick_ns))
        since[1:] = np.where(owners[1:] == owners[:-1], ticks[rows[:-1]], since[1:])
        places = np.searchsorted(chunk.rows, rows) - 1
        high, free, idle = scl[rows - 1], sda[rows - 1], chunk.stops[places]
        lengths = ticks[rows] - since
        timed_out = lengths * self._tick_ns >= SMBUS_TIMEOUT_NS
        unstopped = high & free & scl[rows] & ~idle
        held = timed_out & (high != free) & (high | idle)
        for n in np.flatnonzero((lengths >= long) & (unstopped | held)).tolist():
            began, length = self._ns(since[n]), self._ns(lengths[n])
            if unstopped[n]:
                self._no_stop(began, length, bool(chunk.reads[places[n] + 1]))
            elif high[n]:
                clocks = int(owners[n] - chunk.phases[places[n]]) // 2
                cause = _why_sda_is_held(bool(chunk.reads[places[n]]), clocks)
                message = (
                    f"SDA is low for {format_ns(length)} while the clock rests; "
                    f"{cause or 'if a chip holds it, '}{_CLEAR}"
                )
                rule = STUCK_SDA._replace(severity="warning")
                self._counter.add(rule, [began], message, worst=(length, began))
            else:
                message = (
                    f"SCL is low for {format_ns(length)} outside a transfer; unless the controller "
                    "rests it so, look for a chip that holds it"
                )
                rule = STUCK_SCL._replace(severity="warning")
                self._counter.add(rule, [began], message, kind="idle", worst=(length, began))

    def _allow_habits(self) -> bool:
        """Take back what the controller does on purpose. True if it pauses before its reads."""
        if self._parkings >= max(HABIT, self._stops / 2):
            self._parks = True
            self._counter.groups.pop((STUCK_SCL.id, "", "idle"), None)
        pauses = self._counter.groups.get((MISSING_STOP.id, "", "read"))
        if not pauses or pauses.count < HABIT:
            return False
        pauses.finding.severity = "note"
        pauses.finding.message = (
            f"the controller waits up to {format_ns(pauses.badness)} before a read, with no STOP; "
            "that works while it is the only controller, else send a STOP before the wait"
        )
        return True

    def finish(self) -> None:
        """Judge the state that the capture ends in."""
        if self._first is None:
            return
        pauses, still = self._allow_habits(), self._now - self._last_edge
        scl_stuck = not self._scl_high and self._is_still(self._scl_moved)
        sda_stuck = not self._sda_high and self._is_still(self._sda_moved)
        since = self._scl_moved if scl_stuck else self._sda_moved
        length = self._now - since
        span = "from start to end" if since == self._first else f"for the last {format_ns(length)}"
        if scl_stuck and self._parks and not self._open:
            return
        if scl_stuck and sda_stuck and not self._open:
            message = f"both lines are low {span}; check the supply, the pull-ups and the probes"
            self._counter.add(UNPOWERED, [since], message)
        elif scl_stuck:
            message = f"SCL is low {span}; reset the chip that holds it, and check the pull-up"
            # It may yet be a stretch, or a pause of a slow controller.
            brief = since != self._first and length < max(SMBUS_TIMEOUT_NS, 10 * self._long)
            rule = STUCK_SCL._replace(severity="warning") if brief else STUCK_SCL
            self._counter.add(rule, [since], message)
        elif sda_stuck and self._rests_or_dead(since):
            message = f"SDA is low {span}; {self._cause}{_CLEAR}"
            self._counter.add(STUCK_SDA, [since], message, kind="end")
        elif (
            self._open and self._scl_high and self._sda_high and still >= self._long and not pauses
        ):
            self._no_stop(self._now - still, still, before_read=False)

    def _rests_or_dead(self, since: int) -> bool:
        """A capture may end in a long run of zero bytes, but each has had its ACK clocked."""
        return since == self._first or self._now - self._scl_moved >= self._long / 2

    def _stretch(self, began: int, length: int, clocks: int, read: bool) -> None:
        """``clocks`` have passed since the START."""
        message, rule = f"SCL is held low for {format_ns(length)}", STRETCH
        if read and 2 * clocks in (BYTE_EDGES - 2, BYTE_EDGES) and length < SECOND:
            kind = "measuring"
            message += (
                " before the first byte of a read, as by a chip that measures; the controller "
                "must support clock stretching, and wait that long"
            )
        elif not clocks:
            kind = "start"
            message += " after a START, before any bit; that is the controller's own pause"
        elif length >= SMBUS_TIMEOUT_NS:
            kind, rule = "timeout", rule._replace(severity="warning")
            message += (
                " inside a transfer; SMBus parts give up after 25 ms, so shorten it or check "
                "their timeouts"
            )
        else:
            kind = "brief"
            message += (
                " inside a transfer; if a chip does that, the controller must support clock "
                "stretching"
            )
        self._counter.add(rule, [began], message, kind=kind, worst=(length, began))

    def _no_stop(self, began: int, length: int, before_read: bool) -> None:
        message = (
            f"the bus is let go for {format_ns(length)} with no STOP; end each transfer with one"
        )
        if not before_read:
            self._counter.add(MISSING_STOP, [began], message)
        else:
            self._counter.add(MISSING_STOP, [began], message, kind="read", worst=(length, began))
