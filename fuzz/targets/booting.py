"""Whether firmware gets past its set-up, for the search for an unknown chip.

Firmware never returns, so it is run until it does nothing new. It is past its set-up if it then
keeps using a chip from a loop that it never leaves, or if its last act was a write.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from typing import NamedTuple

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.feedback.table import FeedbackTable
from i2clab.emulator.ports.mcu.machine import LoopWatch
from i2clab.emulator.ports.mcu.script import Script
from i2clab.emulator.ports.mcu.symbols import CodeLocation
from i2clab.fuzz.targets.outcome import Outcome, RunStatus, Trait
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import MILLISECOND, SECOND

_STEP_NS, _STEPS_IN_A_PAUSE = 10 * MILLISECOND, 8
_POLLS = 24
"""After so many checked reads with nothing new, it is waiting for the chip."""
_ROUNDS = 3
"""A slow loop has shown whether it is final when it has come round this often."""
_MANY, _MOST_TRANSFERS = 200, 4000


class _News(NamedTuple):
    """The moment at which the firmware last did something new, with the counts up to then."""

    known: int
    time_ns: int
    transfers: int
    comparisons: int


class Boot:
    """One run from reset. ``is_final`` tells of a loop that the firmware never leaves."""

    def __init__(
        self,
        script: Script,
        bus: Bus,
        loops: LoopWatch,
        table: FeedbackTable,
        is_final: Callable[[int], bool],
    ) -> None:
        self._script, self._bus, self._loops = script, bus, loops
        self._table, self._is_final = table, is_final
        self._requests: set[Hashable] = set()
        self._seen = 0
        """How many transfers have been looked at."""
        self._news = _News(0, bus.now_ns, 0, 0)
        self._loop: int | None = None
        self._in_final_loop = False

    def run(self, timeout_ns: int, limit_ns: int) -> tuple[Outcome, CodeLocation | None]:
        """How it ends, and where. A delay in its set-up may take up to ``timeout_ns``."""
        bus, loops = self._bus, self._loops
        loops.begin()
        while self._script.firmware.state == "running" and bus.now_ns < limit_ns:
            step_ns = max(_STEP_NS, (bus.now_ns - self._news.time_ns) // _STEPS_IN_A_PAUSE)
            self._script.run(step_ns / SECOND)
            self._loop = loops.outermost()
            is_final = self._loop is not None and self._is_final(self._loop)
            # The start-up code never returns either, so loops count only after a transfer.
            self._in_final_loop |= is_final and self._news.transfers > 0
            if self._look_for_news():
                loops.begin()
            elif is_final and self._loop and not self._repeated and loops.is_halt(self._loop):
                break
            if self._has_settled(timeout_ns):
                break
        return self._verdict()

    @property
    def _repeated(self) -> list[Transfer]:
        return self._bus.transfers[self._news.transfers :]

    @property
    def _checks(self) -> int:
        """Since the last news: how many reads it has made and checked, at most."""
        compared = self._table.comparisons_made - self._news.comparisons
        return min(compared, sum(map(_reads, self._repeated)))

    def _look_for_news(self) -> bool:
        """Code that has not run before, or a register that has not been asked for."""
        transfers, table = self._bus.transfers, self._table
        for transfer in transfers[self._seen :]:
            written = (message for message in transfer.messages if not message.read)
            self._requests.update((message.key, message.data[:1]) for message in written)
        self._seen = len(transfers)
        if (known := table.block_count + len(self._requests)) == self._news.known:
            return False
        self._news = _News(known, self._bus.now_ns, len(transfers), table.comparisons_made)
        return True

    def _has_settled(self, timeout_ns: int) -> bool:
        now, repeated = self._bus.now_ns, self._repeated
        if (self._in_final_loop and len(repeated) > 1) or self._checks > _POLLS:
            return True
        if now - (repeated[-1].end_ns if repeated else self._news.time_ns) > timeout_ns:
            return True
        if now - self._news.time_ns > timeout_ns:
            return min(Counter(map(str, repeated)).values()) >= _ROUNDS or len(repeated) > _MANY
        return self._seen > _MOST_TRANSFERS

    def _verdict(self) -> tuple[Outcome, CodeLocation | None]:
        repeated, last = self._repeated, self._bus.transfers[-1:]
        if len(repeated) > 1 and not any(map(_is_answered, repeated)):
            return Outcome(RunStatus.ERROR, "kept trying a transfer that fails"), None
        if len(repeated) > 1 and self._checks and not self._in_final_loop:
            return Outcome(RunStatus.HANG, "kept polling"), self._loops.locate(self._loop)
        ignores_replies = self._table.follows_replies and not self._table.comparisons_made
        done = any(_is_answered(one) and (ignores_replies or not _reads(one)) for one in last)
        if len(repeated) > 1 or done:
            return Outcome(RunStatus.SUCCESS, "ran on"), None
        halted = Outcome(RunStatus.SUCCESS, "stopped using the bus", traits=Trait.HALTED)
        return halted, self._loops.locate(self._loop)


def _reads(transfer: Transfer) -> bool:
    return any(message.read for message in transfer.messages)


def _is_answered(transfer: Transfer) -> bool:
    return any(message.acked for message in transfer.messages)
