"""The loops of AVR code."""

import ctypes
from collections.abc import Callable, Hashable, Iterator

from i2clab.emulator.ports.mcu.avr.twi import Twi
from i2clab.emulator.ports.mcu.machine import LoopWatch
from i2clab.emulator.ports.mcu.symbols import Place, symbols_of

_RETURNS = (0x9508, 0x9518, 0x9409, 0x9419)
"""RET, RETI, and the jumps to an address that only the run knows."""


class AvrLoops(LoopWatch):
    def __init__(
        self,
        shared: ctypes.Structure,
        segments: list[tuple[int, bytes]],
        path: str,
        twi: Twi,
        address: Callable[[bool], int],
    ) -> None:
        self._shared, self._segments, self._path = shared, segments, path
        self._twi, self._address = twi, address
        self._main: int | None = None

    def begin(self) -> None:
        shared = self._shared
        shared.learning, shared.loop_sp, shared.loop_span = True, 0, 0

    def outermost(self) -> int | None:
        return int(self._shared.loop_pc) if self._shared.loop_sp else None

    def main_loop(self) -> tuple[Hashable, bool]:
        loop = self.outermost()
        return loop, loop is None or not self._leads_out(loop, None)

    def count_visits(self, main_loop: Hashable) -> None:
        if isinstance(main_loop, int):
            self._main = self._shared.watched_pc = main_loop

    @property
    def visits(self) -> int:
        return int(self._shared.visits)

    @property
    def waiting_since(self) -> int | None:
        return self._twi.waiting_since

    def locate(self, loop: int | None) -> Place:
        return symbols_of(self._path).locate(self._address(False) if loop is None else loop)

    def can_leave(self, loop: int) -> bool:
        return self._leads_out(loop, self._main)

    def _leads_out(self, start: int, goal: int | None) -> bool:
        seen, waiting = {start}, [start]
        while waiting:
            address = waiting.pop()
            if self._word(address) in _RETURNS or (address == goal and address != start):
                return True
            new = set(self._successors(address)) - seen
            seen |= new
            waiting += new
        return False

    def _word(self, address: int) -> int:
        for base, data in self._segments:
            if 0 <= address - base < len(data) - 1:
                return int.from_bytes(data[address - base : address - base + 2], "little")
        return _RETURNS[0]

    def _after(self, address: int) -> int:
        word = self._word(address)
        return address + (4 if word & 0xFE0C == 0x940C or word & 0xFC0F == 0x9000 else 2)

    def _successors(self, address: int) -> Iterator[int]:
        """Calls are taken to return."""
        word, following = self._word(address), self._after(address)
        if word & 0xF000 == 0xC000:  # RJMP
            yield following + 2 * ((word & 0xFFF ^ 0x800) - 0x800)
        elif word & 0xFE0E == 0x940C:  # JMP
            yield 2 * ((word >> 3 & 0x3E | word & 1) << 16 | self._word(address + 2))
        else:
            yield following
            if word & 0xF800 == 0xF000:  # A branch.
                yield following + 2 * ((word >> 3 & 0x7F ^ 0x40) - 0x40)
            elif word & 0xFC00 in (0x1000, 0xFC00) or word & 0xFD00 == 0x9900:  # A skip.
                yield self._after(following)
