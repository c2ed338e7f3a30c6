"""From a `Trace` to the calls under way, and to the first of them that is the firmware's own."""

import re
from collections.abc import Iterator

from i2clab.emulator.ports.mcu.arm.engine import Trace
from i2clab.emulator.ports.mcu.arm.thumb import Code
from i2clab.emulator.ports.mcu.symbols import Place, Symbols

MAX_FRAMES = 12
_LIBRARY_FILE = re.compile(
    r"(?i)stm32\w+_(hal|ll|i2c|rcc|gpio|usart|tim|dma)(?!_msp|_timebase)\w*\.[ch]$"
    r"|cmsis|core_cm|freertos[\\/]source|newlib|libgcc|libopencm3[\\/]lib|[\\/](twi\.c|wire\.cpp)$"
)
_LIBRARY_FUNCTION = re.compile(
    r"HAL_(?!.*(Callback|Msp))|LL_|(I2C|UART)_Wait|_|(mem|str)[a-z]{3,4}$"
)
_RTOS = re.compile(
    r"(x|v|ul)(Queue|Port|EventGroup|StreamBuffer|Task(Generic|Notify|Resume|Suspend|Del))"
    r"|os(Semaphore|Mutex|Message|Mail|Event|Signal|Thread|Delay)|_?rt_(sem|mutex|mb|mq|event|sched)"
)
_I2C_LAYER = re.compile(r"(?i)i2c|iic|twi")


class Stack:
    """It needs no unwind tables: a word is a frame if the call before it leads to the last."""

    def __init__(self, code: Code, symbols: Symbols) -> None:
        self._code, self._symbols = code, symbols

    def frames(self, trace: Trace) -> Iterator[int]:
        """An address in each function, the innermost first."""
        yield (inner := trace.pc)
        found = 1
        for word in (trace.lr, *trace.stack[: trace.count]):
            function = self._symbols.function(inner)
            if function is None or function.name == "main" or found == MAX_FRAMES:
                return
            called = self._code.call_before(word) if self._symbols.function(word - 2) else None
            if called is None or (not called and function.start <= word < function.end):
                continue
            if called in (0, function.start) or self._jumps_to(called, function.start):
                found += 1
                yield (inner := word - 3)

    def _jumps_to(self, called: int, start: int) -> bool:
        return start in self._code.reach(called).addresses

    def places(self, trace: Trace) -> list[Place]:
        return [self._symbols.locate(address) for address in self.frames(trace)]

    def own(self, trace: Trace) -> Place:
        """The innermost place that is in no vendor's library."""
        places = self.places(trace)
        return next((place for place in places if not is_library(place)), places[0])

    def driver(self, trace: Trace) -> Place:
        """As `own`, but past the firmware's own I2C layer too, through which all transfers go."""
        ours = [place for place in self.places(trace) if not is_library(place)]
        above = (place for place in ours if not _I2C_LAYER.search(str(place)))
        return next(above, ours[-1]) if ours else self.own(trace)

    def describe(self, trace: Trace) -> str:
        """The innermost place, and the firmware's own that led there."""
        first, *others = self.places(trace)
        caller = next((place for place in others if not is_library(place)), None)
        return f"{first}, called from {caller}" if caller else str(first)


def is_library(place: Place) -> bool:
    if _RTOS.match(place.function):
        return True
    if place.file:
        return bool(_LIBRARY_FILE.search(place.file))
    return bool(_LIBRARY_FUNCTION.match(place.function))
