"""The loops of Cortex-M code. Under an RTOS each task has a main loop, known by its stack."""

import struct
from collections.abc import Callable, Hashable
from typing import NamedTuple

from i2clab.emulator.ports.mcu.arm.core import Core
from i2clab.emulator.ports.mcu.arm.engine import MAX_WATCHED, Trace
from i2clab.emulator.ports.mcu.arm.stack import Stack, is_library
from i2clab.emulator.ports.mcu.arm.thumb import Code
from i2clab.emulator.ports.mcu.machine import LoopWatch
from i2clab.emulator.ports.mcu.symbols import Place, Symbols

_ENTRY = struct.Struct("<4IQ")


class Loop(NamedTuple):
    source: int
    to: int
    sp: int
    exception: int
    turns: int


class ArmLoops(LoopWatch):
    """``asker`` gives the trace of the thread that last asked for a transfer."""

    def __init__(
        self,
        core: Core,
        code: Code,
        symbols: Symbols,
        asker: Callable[[], Trace | None],
        waiting: Callable[[], int | None],
        polled: Callable[[], str | None],
    ) -> None:
        self._core, self._shared, self._code, self._symbols = core, core.shared, code, symbols
        self._stack, self._asker, self._waiting = Stack(code, symbols), asker, waiting
        self._polled, self._shared.learning = polled, True
        self._goals: list[int] = []
        self._floor, self._ceiling = 0, 1 << 32
        """The stack of the task that is being watched."""
        self._before = b""
        self._thread_blocks = 0

    def _loops(self) -> list[Loop]:
        rows = _ENTRY.iter_unpack(memoryview(self._shared.loops).cast("B"))
        return [Loop._make(row) for row in rows if row[4]]

    def begin(self) -> None:
        self._before = bytes(self._shared.loops)
        self._thread_blocks = self._shared.thread_blocks

    def _turning(self) -> list[Loop]:
        """The loops that have come round since `begin`."""
        before = {(row[0], row[2]): row[4] for row in _ENTRY.iter_unpack(self._before) if row[4]}
        return [lp for lp in self._loops() if lp.turns > before.get((lp.source, lp.sp), 0) + 1]

    def outermost(self) -> int | None:
        starved = self._shared.thread_blocks == self._thread_blocks and not self._shared.asleep
        loops = [
            loop
            for loop in self._turning()
            if (starved if loop.exception else self._floor < loop.sp <= self._ceiling)
        ]
        for loop in sorted(loops, key=self._rank, reverse=True):
            if self._is_cycle(loop):
                return loop.to
        last = self._shared.last
        if starved and last.exception:  # An interrupt comes again and again.
            return self._core.word(self._shared.vtor + 4 * last.exception) & ~1
        return None

    def _rank(self, loop: Loop) -> tuple[int, bool, int]:
        """The outermost is the greatest. A function that calls none may share its caller's SP."""
        return loop.sp, self._code.reach(loop.to).calls, loop.source - loop.to

    def _is_cycle(self, loop: Loop) -> bool:
        """A jump back may also be a call at a function's end, or lead to a shared exit."""
        return not self._code.reach(loop.to).addresses.isdisjoint((loop.source, loop.source - 2))

    def main_loop(self) -> tuple[Hashable, bool]:
        loops = [loop for loop in self._loops() if not loop.exception]
        endless = [loop for loop in loops if not self._code.reach(loop.to).returns]
        # A loop that comes before the main one cannot return either, but does not come round again.
        final = [
            loop
            for loop in endless
            if all(
                loop.to in self._code.reach(other.to).addresses
                for other in endless
                if other.sp == loop.sp and other.to in self._code.reach(loop.to).addresses
            )
        ]
        recent = self._turning()
        final = [loop for loop in final if loop in recent or self._is_final(loop.to)]
        by_stack = {loop.sp: loop.to for loop in sorted(final, key=self._rank)}
        if by_stack:
            return tuple(by_stack.items()), any(map(self._is_final, by_stack.values()))
        cycles = (
            loop for loop in sorted(loops, key=self._rank, reverse=True) if self._is_cycle(loop)
        )
        return tuple((loop.sp, loop.to) for loop in [next(cycles, None)] if loop), not loops

    def _is_final(self, head: int) -> bool:
        """Whether all that can follow this loop's head leads back to it, halts aside."""
        code = self._code
        for at in code.reach(head).addresses:
            step = code.step(at)
            if step.calls and not code.comes_back(step.calls) and code.reach(step.calls).calls:
                return False
            for target in step.jumps:
                after = code.reach(target) if target <= at else None
                if after and head not in after.addresses and after.calls:
                    return False
        return True

    def count_visits(self, main_loop: Hashable) -> None:
        mains: list[tuple[int, int]] = sorted(main_loop) if isinstance(main_loop, tuple) else []
        asker = self._asker()
        above = [(sp, head) for sp, head in mains if asker and sp >= asker.sp]
        if above:
            self._ceiling = above[0][0]
            self._floor = max((sp for sp, _ in mains if sp < self._ceiling), default=0)
        self._goals = [self._code.top(head) for _, head in (above[:1] or mains)][:MAX_WATCHED]
        self._shared.watched[: len(self._goals)] = self._goals
        self._shared.watched_count = len(self._goals)

    @property
    def visits(self) -> int:
        return int(self._shared.visits)

    @property
    def waiting_since(self) -> int | None:
        return self._waiting()

    def can_leave(self, loop: int) -> bool:
        reach = self._code.reach(loop)
        return reach.returns or any(goal in reach.addresses for goal in self._goals if goal != loop)

    def locate(self, loop: int | None) -> Place:
        """A loop in a vendor's library stands for the firmware's own call of it."""
        if loop is None:
            return self.caller() or self._stack.own(self._shared.last)
        place = self._symbols.locate(loop)
        return self._stack.own(self._shared.last) if is_library(place) else place

    def polled(self) -> str | None:
        return self._polled()

    def caller(self) -> Place | None:
        trace = self._asker()
        return self._stack.driver(trace) if trace and self._symbols.function(trace.pc) else None
