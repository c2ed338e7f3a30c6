"""The loops of AVR code."""

import ctypes
from collections.abc import Callable, Hashable, Iterator

from i2clab.emulator.ports.mcu.avr.twi import Twi
from i2clab.emulator.ports.mcu.machine import LoopWatch
from i2clab.emulator.ports.mcu.opcodes import Opcode, signed
from i2clab.emulator.ports.mcu.symbols import CodeLocation, symbols_of

_RETURNS = (0x9508, 0x9518, 0x9409, 0x9419)
"""RET, RETI, and the jumps to an address that only the run knows."""
_RJMP, _JMP = Opcode("1100 kkkk kkkk kkkk"), Opcode("1001 010k kkkk 110k")
_BRANCH = Opcode("1111 0.kk kkkk k...")
_TWO_WORDS = (Opcode("1001 010. .... 11.."), Opcode("1001 00.. .... 0000"))
"""JMP and CALL; LDS and STS."""
_SKIPS = (
    Opcode("0001 00.. .... ...."),
    Opcode("1111 11.. .... ...."),
    Opcode("1001 10.1 .... ...."),
)
"""CPSE; SBRC and SBRS; SBIC and SBIS."""
_LONGEST_HALT = 8
"""In instructions, as for ``while (1) delay(10);``."""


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

    def locate(self, loop: int | None) -> CodeLocation:
        return symbols_of(self._path).locate(self._address(False) if loop is None else loop)

    def can_leave(self, loop: int) -> bool:
        return self._leads_out(loop, self._main)

    def is_final(self, loop: int) -> bool:
        """What never leads back is taken for halts, unless it is most of the code that follows."""
        if self._leads_out(loop, None):
            return False
        sources: dict[int, set[int]] = {loop: set()}
        waiting = [loop]
        while waiting:
            for successor in self._successors(address := waiting.pop()):
                if successor not in sources:
                    waiting.append(successor)
                sources.setdefault(successor, set()).add(address)
        inside, waiting = {loop}, [loop]
        while waiting:
            waiting += (new := sources[waiting.pop()] - inside)
            inside |= new
        return 2 * len(inside) > len(sources)

    def is_halt(self, loop: int) -> bool:
        """One with no branch. Interrupts make no transfers, since Wire itself needs them."""
        address = loop
        for _ in range(_LONGEST_HALT):
            address, *others = self._successors(address)
            if others or address == loop:
                return not others
        return False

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
        return address + (4 if any(opcode.matches(word) for opcode in _TWO_WORDS) else 2)

    def _successors(self, address: int) -> Iterator[int]:
        """Calls are taken to return."""
        word, following = self._word(address), self._after(address)
        if _RJMP.matches(word):
            yield following + 2 * signed(_RJMP.field(word, "k"), 12)
        elif _JMP.matches(word):
            yield 2 * (_JMP.field(word, "k") << 16 | self._word(address + 2))
        else:
            yield following
            if _BRANCH.matches(word):
                yield following + 2 * signed(_BRANCH.field(word, "k"), 7)
            elif any(opcode.matches(word) for opcode in _SKIPS):
                yield self._after(following)
