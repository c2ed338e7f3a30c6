"""The calls that firmware makes to a debugger with BKPT 0xAB. It has a console, and no files."""

import struct
from collections.abc import Callable

from i2clab.emulator.ports.mcu.arm.core import Core
from i2clab.emulator.ports.mcu.arm.engine import CALL_SEMIHOSTING, Outcome
from i2clab.protocols.units import SECOND

OPEN, CLOSE, WRITEC, WRITE0, WRITE, READ, ISTTY, SEEK, FLEN = 1, 2, 3, 4, 5, 6, 9, 10, 12
CLOCK, TIME, ERRNO, GET_CMDLINE, HEAPINFO, EXIT, EXIT_EXTENDED = 16, 17, 19, 21, 22, 24, 32
_APPLICATION_EXIT, _LONGEST, _FAILED = 0x20026, 1 << 16, -1


class Semihosting:
    def __init__(self, core: Core, show: Callable[[bytes], None]) -> None:
        self._core, self._show = core, show
        self.status = 0
        """What it exited with."""
        core.handlers[CALL_SEMIHOSTING] = lambda _: core.set(0, self._answer())

    def _answer(self) -> int:
        core = self._core
        operation, argument = core.get(0), core.get(1)
        block = bytes(core.memory(argument)[:12]).ljust(12, b"\0")
        first, second, third = struct.unpack("<3I", block)
        if operation == OPEN:  # Only the console, which is 1 for reading, else 2 or 3.
            return 1 + second // 4 if bytes(core.memory(first)[:third]) == b":tt" else _FAILED
        if operation in (WRITEC, WRITE0):
            text = bytes(core.memory(argument)[: 1 if operation == WRITEC else _LONGEST])
            self._show(text if operation == WRITEC else text.partition(b"\0")[0])
        elif operation == WRITE:
            self._show(bytes(core.memory(second)[:third]))
        elif operation == READ:
            return int(third)  # None of them could be read.
        elif operation in (CLOCK, TIME):
            return core.time_at(core.shared.cycles) * (100 if operation == CLOCK else 1) // SECOND
        elif operation in (EXIT, EXIT_EXTENDED):
            reason, code = (argument, 0) if operation == EXIT else (first, second)
            self.status = code if reason == _APPLICATION_EXIT else 1
            core.shared.outcome = Outcome.EXITED
        elif operation == HEAPINFO:  # Zeros leave the heap and the stack as they were linked.
            answer = core.memory(first, writing=True)[:16]
            if answer:
                answer[:] = bytes(len(answer))
        elif operation not in (CLOSE, SEEK, FLEN, ERRNO):
            return 1 if operation == ISTTY else _FAILED
        return 0
