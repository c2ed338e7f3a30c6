"""The loops of Cortex-M code. Under an RTOS each task has a main loop, known by its stack."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

from i2clab.emulator.bus.instances import BusInstances
from i2clab.emulator.ports.mcu.arm.core import Core
from i2clab.emulator.ports.mcu.arm.engine import MAX_WATCHED, CpuTrace
from i2clab.emulator.ports.mcu.arm.stack import Stack
from i2clab.emulator.ports.mcu.machine import LoopWatch
from i2clab.emulator.ports.mcu.symbols import CodeLocation

_FOR_ANOTHER = re.compile(r"(?i)sem|queue|mutex|notify|event|flags|mail|mbox|streambuffer")
_ON_PURPOSE = re.compile(r"(?i)delay|sleep|suspend|delete|exit")


class BackwardJump(NamedTuple):
    source: int
    to: int
    sp: int
    exception: int
    turns: int


def _taken(table: Iterable[Any]) -> list[BackwardJump]:
    """The entries of ``loops`` in the shared structure that are in use."""
    return [BackwardJump(e.source, e.to, e.sp, e.exception, e.turns) for e in table if e.turns]


class MainLoop(NamedTuple):
    sp: int
    head: int
    lively: bool = False
    """Whether it still came round after the part of the clean run that gets the faults."""


class ArmLoops(LoopWatch):
    """``requesters`` has the thread that last asked for a transfer on each bus."""

    def __init__(
        self,
        core: Core,
        stack: Stack,
        requesters: Mapping[int, CpuTrace],
        instances: BusInstances,
        waiting: Callable[[], int | None],
        polled: Callable[[], str | None],
    ) -> None:
        self._core, self._shared, self._waiting = core, core.shared, waiting
        self._stack, self._code, self._symbols = stack, stack.code, stack.symbols
        self._requesters, self._instances, self._faulted_bus = requesters, instances, 0
        self._faulted_task: CpuTrace | None = None
        """The task whose transfer has met the latest fault."""
        self._first_turns: dict[tuple[int, int], int] | None = None
        self._lively = False
        self._polled, self._shared.learning = polled, True
        self._goals: list[int] = []
        self._floor, self._ceiling = 0, 1 << 32
        """The stack of the task that is being watched."""
        self._before: Iterable[Any] = ()
        self._thread_blocks = 0

    def _loops(self) -> list[BackwardJump]:
        return _taken(self._shared.loops)

    def begin(self) -> None:
        self._before = type(self._shared.loops).from_buffer_copy(self._shared.loops)
        self._thread_blocks = self._shared.thread_blocks

    def _turning(self) -> list[BackwardJump]:
        """The loops that have come round since `begin`."""
        before = {(loop.source, loop.sp): loop.turns for loop in _taken(self._before)}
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

    def _rank(self, loop: BackwardJump) -> tuple[int, bool, int]:
        """The outermost is the greatest. A function that calls none may share its caller's SP."""
        return loop.sp, self._code.reach(loop.to).calls, loop.source - loop.to

    def _is_cycle(self, loop: BackwardJump) -> bool:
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
        if self._first_turns is None:
            self._first_turns = {(loop.source, loop.sp): loop.turns for loop in loops}
        first = self._first_turns
        lively = {loop.sp for loop in final if loop.turns > first.get((loop.source, loop.sp), 0)}
        by_stack = {loop.sp: loop.to for loop in sorted(final, key=self._rank)}
        if by_stack:
            mains = tuple(MainLoop(sp, head, sp in lively) for sp, head in by_stack.items())
            return mains, any(map(self._is_final, by_stack.values()))
        cycles = (
            loop for loop in sorted(loops, key=self._rank, reverse=True) if self._is_cycle(loop)
        )
        return tuple(MainLoop(loop.sp, loop.to) for loop in [next(cycles, None)] if loop), not loops

    def is_final(self, loop: int) -> bool:
        return not self._code.reach(loop).returns and self._is_final(loop)

    def _is_final(self, head: int) -> bool:
        """Whether all that can follow this loop's head leads back to it, halts aside."""
        code = self._code
        for at in code.reach(head).addresses:
            step = code.instruction(at)
            if step.calls and not code.comes_back(step.calls) and code.reach(step.calls).calls:
                return False
            for target in step.jumps:
                after = code.reach(target) if target <= at else None
                if after and head not in after.addresses and after.calls:
                    return False
        return True

    def on_fault(self, main_loop: Hashable) -> CodeLocation | None:
        self._faulted_bus = self._instances.current
        self._faulted_task = (
            self._requesters.get(self._faulted_bus) if self._shared.has_tasks else None
        )
        if self._faulted_task:
            self.count_visits(main_loop)
        return self._caller()

    def count_visits(self, main_loop: Hashable) -> None:
        mains: list[MainLoop] = sorted(main_loop) if isinstance(main_loop, tuple) else []
        requester = self._faulted_task or self._requesters.get(self._faulted_bus)
        above = [main for main in mains if requester and main.sp >= requester.sp]
        if above:
            self._ceiling, self._lively = above[0].sp, above[0].lively
            self._floor = max((main.sp for main in mains if main.sp < self._ceiling), default=0)
        if above and self._faulted_task:
            self._shared.floor, self._shared.ceiling = self._floor, self._ceiling
        self._goals = [self._code.top(main.head) for main in above[:1] or mains][:MAX_WATCHED]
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

    def locate(self, loop: int | None) -> CodeLocation:
        """A loop in a vendor's library stands for the firmware's own call of it."""
        if loop is None:
            return self._caller() or self._stack.own(self._shared.last)
        place = self._symbols.locate(loop)
        return self._stack.own(self._shared.last) if self._stack.is_library(place) else place

    def polls_anew(self) -> bool:
        loops = (loop for loop in self._turning() if not loop.exception and self._is_cycle(loop))
        depths = {loop.sp for loop in loops if self._floor < loop.sp <= self._ceiling}
        return len(depths) > 1 and bool(self._polled())

    def polled(self) -> str | None:
        return self._polled()

    def blocked(self) -> tuple[str, CodeLocation] | None:
        parked = self._shared.parked
        if not (self._lively and self._floor < parked.sp <= self._ceiling):
            return None
        own = self._stack.own(parked)
        names = [p.function for p in takewhile(lambda p: p != own, self._stack.places(parked))]
        if any(map(_ON_PURPOSE.search, names)) or not any(map(_FOR_ANOTHER.search, names)):
            return None
        return names[-1], own

    def _caller(self) -> CodeLocation | None:
        trace = self._requesters.get(self._faulted_bus)
        return self._stack.driver(trace) if trace and self._symbols.function(trace.pc) else None
