"""Whether an empty loop is how firmware reports an error, or is just the end of its work.

No name counts here: ``Error_Handler`` is judged as it would be under any other name.
"""

from itertools import pairwise
from typing import NamedTuple

from i2clab.emulator.ports.mcu.arm.engine import CpuTrace
from i2clab.emulator.ports.mcu.cortex_m.board import McuBoard
from i2clab.emulator.ports.mcu.symbols import Function

CPSID_I = 0xB672
FAULT_VECTORS = range(2, 7)
"""NMI, HardFault, MemManage, BusFault and UsageFault."""


class DeadEnd(NamedTuple):
    """A call of a function that cannot return, and that has made no I2C transfer."""

    callee: Function
    caller: Function
    site: int


class Halts:
    def __init__(self, board: McuBoard) -> None:
        self._board, self._code = board, board.code
        self._symbols, self._stack = board.symbols, board.stack

    def dead_ends(self, trace: CpuTrace) -> list[DeadEnd]:
        """The calls that have led to this loop and to nothing else, the innermost first."""
        requesters = self._board.requesters.values()
        working = {self._symbols.function(at) for t in requesters for at in self._stack.frames(t)}
        found = []
        for inner, outer in pairwise(self._stack.frames(trace)):
            callee, caller = self._symbols.function(inner), self._symbols.function(outer)
            site = outer - 2  # A frame's address is that of the second half of its BL.
            if not (callee and caller) or self._code.instruction(site).calls != callee.start:
                break
            if callee in working or self._code.comes_back(callee.start):
                break
            found.append(DeadEnd(callee, caller, site))
        return found

    def in_fault_handler(self, trace: CpuTrace) -> bool:
        """Also true of one that the firmware has called itself."""
        core, function = self._board.core, self._symbols.function(trace.pc)
        handlers = {core.word(core.shared.vtor + 4 * number) & ~1 for number in FAULT_VECTORS}
        return (function.start if function else trace.pc) in handlers

    def masks_interrupts(self, trace: CpuTrace) -> bool:
        before = [trace.pc - 2, trace.pc - 4]  # Code that is not optimised has a NOP between.
        for call in self.dead_ends(trace):
            before += self._code.reach(call.callee.start).addresses
        return any(self._code.half(at) == CPSID_I for at in before)

    def is_side_exit(self, call: DeadEnd) -> bool:
        """Whether the caller has another way on: to return, or into a main loop of its own."""
        code = self._code
        whole = code.reach(call.caller.start)
        heads = (to for at in whole.addresses for to in code.instruction(at).jumps if to <= at)
        loops = map(code.reach, heads)
        return whole.returns or any(
            loop.calls and not self._meets_dead_end(loop.addresses) for loop in loops
        )

    def _meets_dead_end(self, addresses: frozenset[int]) -> bool:
        return not all(
            self._code.comes_back(self._code.instruction(at).calls or 0) for at in addresses
        )
