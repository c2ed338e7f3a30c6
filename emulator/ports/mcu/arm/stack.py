"""From a `CpuTrace` to the calls under way, and to the first of them that is the firmware's own."""

import re
from collections.abc import Iterator

from i2clab.emulator.ports.mcu.arm.engine import CpuTrace
from i2clab.emulator.ports.mcu.arm.part import McuPart
from i2clab.emulator.ports.mcu.arm.thumb import Code
from i2clab.emulator.ports.mcu.symbols import CodeLocation, SymbolTable

MAX_FRAMES = 12
_LIBRARY_FILES = (
    r"cmsis|core_cm|freertos[\\/]source|newlib|libgcc|libopencm3[\\/]lib|[\\/](twi\.c|wire\.cpp)$"
)
_LIBRARY_FUNCTIONS = r"_|(mem|str)[a-z]{3,4}$"
_RTOS = re.compile(
    r"(x|v|ul)(Queue|Port|EventGroup|StreamBuffer|Task(Generic|Notify|Resume|Suspend|Del))"
    r"|os(Semaphore|Mutex|Message|Mail|Event|Signal|Thread|Delay)|_?rt_(sem|mutex|mb|mq|event|sched)"
)
_I2C_LAYER = re.compile(r"(?i)i2c|iic|twi")


class Stack:
    """It needs no unwind tables: a word is a frame if the call before it leads to the last."""

    def __init__(self, code: Code, symbols: SymbolTable, part: McuPart) -> None:
        self.code, self.symbols = code, symbols
        self._library_files = "|".join(filter(None, (_LIBRARY_FILES, part.library_files)))
        self._library_functions = "|".join(
            filter(None, (_LIBRARY_FUNCTIONS, part.library_functions))
        )

    def frames(self, trace: CpuTrace) -> Iterator[int]:
        """An address in each function, the innermost first."""
        yield (inner := trace.pc)
        found = 1
        for word in (trace.lr, *trace.stack[: trace.count]):
            function = self.symbols.function(inner)
            if function is None or function.name == "main" or found == MAX_FRAMES:
                return
            called = self.code.call_before(word) if self.symbols.function(word - 2) else None
            if called is None or (not called and function.start <= word < function.end):
                continue
            if called in (0, function.start) or self._jumps_to(called, function.start):
                found += 1
                yield (inner := word - 3)

    def _jumps_to(self, called: int, start: int) -> bool:
        return start in self.code.reach(called).addresses

    def places(self, trace: CpuTrace) -> list[CodeLocation]:
        return [self.symbols.locate(address) for address in self.frames(trace)]

    def own(self, trace: CpuTrace) -> CodeLocation:
        """The innermost place that is in no vendor's library."""
        places = self.places(trace)
        return next((place for place in places if not self.is_library(place)), places[0])

    def driver(self, trace: CpuTrace) -> CodeLocation:
        """As `own`, but past the firmware's own I2C layer too, through which all transfers go."""
        ours = [place for place in self.places(trace) if not self.is_library(place)]
        above = (place for place in ours if not _I2C_LAYER.search(str(place)))
        return next(above, ours[-1]) if ours else self.own(trace)

    def describe(self, trace: CpuTrace) -> str:
        """The innermost place, and the firmware's own that led there."""
        first, *others = self.places(trace)
        caller = next((place for place in others if not self.is_library(place)), None)
        return f"{first}, called from {caller}" if caller else str(first)

    def is_library(self, place: CodeLocation) -> bool:
        if _RTOS.match(place.function):
            return True
        if place.file:
            return bool(re.search(self._library_files, place.file, re.IGNORECASE))
        return bool(re.match(self._library_functions, place.function))
