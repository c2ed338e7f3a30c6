"""Where Thumb code can go next: enough to tell a wait from a loop with no way out."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from i2clab.emulator.ports.mcu.opcodes import Opcode, signed
from i2clab.emulator.ports.mcu.symbols import SymbolTable

MAX_STEPS, MAX_CASES, CALL_DEPTH = 20_000, 256, 2
_FIRST_WIDE, _MOV_PC_LR, _ERASED = 0xE800, 0x46F7, 0xFFFF
_ALWAYS = 14
"""The first condition code that is none."""
_B, _B_IF = Opcode("11100 iiiiiiiiiii"), Opcode("1101 cccc iiiiiiii")
_BX, _BLX = Opcode("01000111 0 .... 000"), Opcode("01000111 1 .... 000")
_CBZ_OR_CBNZ, _IT = Opcode("1011 .0i1 iiiii ..."), Opcode("10111111 .... mmmm")
_POP_PC, _UDF = Opcode("1011110 1 ........"), Opcode("11011110 ........")
_ADD_OR_MOV_TO_PC, _LDR_LITERAL = Opcode("010001.0 1 .... 111"), Opcode("01001 ... iiiiiiii")
_B_OR_BL = Opcode("11110 s iiiiiiiiii  1l j 1 k iiiiiiiiiii")
_B_IF_WIDE = Opcode("11110 s cccc iiiiii  1. j 0 k iiiiiiiiiii")
_TBB_OR_TBH = Opcode("111010001101 1111  11110000000 h ....")
_POP_PC_WIDE = Opcode("1110100010111101  1...............")
_LDR_PC = Opcode("11111000.101 ....  1111 ............")
_LDR_PC_FROM_STACK = Opcode("11111000.101 1101  1111 ............")
_LDR_LITERAL_WIDE = Opcode("111110001101 1111  .... iiiiiiiiiiii")


class Instruction(NamedTuple):
    size: int
    goes_on: bool = True
    jumps: tuple[int, ...] = ()
    calls: int | None = None
    """The function that it calls, or 0 if only the run knows which."""
    returns: bool = False
    literal: int | None = None
    """The address of a constant among the code that it loads."""
    governs: int = 0
    """For an IT: how many instructions it makes conditional."""


class Reach(NamedTuple):
    """The instructions that can follow one, with calls stepped over."""

    addresses: frozenset[int]
    returns: bool
    calls: bool


class Code:
    def __init__(self, memory: Callable[[int], memoryview], symbols: SymbolTable) -> None:
        self._memory, self._symbols = memory, symbols
        self._decoded: dict[int, Instruction] = {}
        self._reaches: dict[int, Reach] = {}
        self._returning: dict[int, bool] = {}
        self._tops: dict[int, int] = {}

    def is_named(self, address: int) -> bool:
        return self._symbols.function(address) is not None

    def half(self, address: int) -> int:
        return int.from_bytes(self._memory(address)[:2], "little")

    def instruction(self, at: int) -> Instruction:
        if at not in self._decoded:
            first = self.half(at)
            if first >= _FIRST_WIDE:
                self._decoded[at] = self._wide(at, first << 16 | self.half(at + 2))
            else:
                self._decoded[at] = _narrow(at, first)
        return self._decoded[at]

    def _wide(self, at: int, code: int) -> Instruction:
        if _B_OR_BL.matches(code):
            s, j1, j2, low, links = (_B_OR_BL.field(code, letter) for letter in "sjkil")
            target = at + 4 + 2 * signed(s << 23 | (j1 == s) << 22 | (j2 == s) << 21 | low, 24)
            return Instruction(4, calls=target) if links else Instruction(4, False, (target,))
        if _B_IF_WIDE.matches(code) and _B_IF_WIDE.field(code, "c") < _ALWAYS:
            s, j1, j2, low = (_B_IF_WIDE.field(code, letter) for letter in "sjki")
            return Instruction(
                4, True, (at + 4 + 2 * signed(s << 19 | j2 << 18 | j1 << 17 | low, 20),)
            )
        if _TBB_OR_TBH.matches(code):
            return Instruction(
                4, False, tuple(self._cases(at + 4, 1 + _TBB_OR_TBH.field(code, "h")))
            )
        if _POP_PC_WIDE.matches(code) or _LDR_PC_FROM_STACK.matches(code):
            return Instruction(4, False, returns=True)
        if _LDR_PC.matches(code):
            return Instruction(4, False, tuple(self._addresses(at)))
        if _LDR_LITERAL_WIDE.matches(code):
            return Instruction(4, literal=(at + 4 & ~3) + _LDR_LITERAL_WIDE.field(code, "i"))
        return Instruction(4, code >> 16 != _ERASED)

    def _cases(self, table: int, width: int) -> Iterator[int]:
        """The targets of TBB or TBH. The table ends where the first of them begins."""
        at, end = table, table + MAX_CASES * width
        while at < end and (offset := int.from_bytes(self._memory(at)[:width], "little")):
            yield table + 2 * offset
            at, end = at + width, min(end, table + 2 * offset)

    def _addresses(self, at: int) -> Iterator[int]:
        """The table of addresses that follows a switch's load of the PC."""
        for entry in range(at + 7 & ~3, at + 4 * MAX_CASES, 4):
            target = int.from_bytes(self._memory(entry)[:4], "little")
            if not target & 1 or abs(target - at) > 1 << 16:
                return
            yield target - 1

    def reach(self, start: int) -> Reach:
        if start not in self._reaches:
            self._reaches[start] = self._walk(start, CALL_DEPTH, whole=True)
        return self._reaches[start]

    def top(self, inside: int) -> int:
        """Where each round of the outermost loop around this address begins, or else the address.

        A compiler may lay a loop out so that only one of its branches takes a certain jump back.
        With two ways back to the top, one may be an inner loop's, so the top would prove nothing.
        """
        if inside not in self._tops:
            function = self._symbols.function(inside)
            sources = self._sources(function.start) if function else {}
            onward, loop, waiting = self.reach(inside).addresses, {inside}, [inside]
            while waiting:
                found = sources.get(waiting.pop(), set()) & onward - loop
                loop |= found
                waiting += found
            tops = [at for at in loop if sources.get(at, set()) - loop]
            plain = len(tops) == 1 and len(sources[tops[0]] & loop) == 1
            self._tops[inside] = tops[0] if plain else inside
        return self._tops[inside]

    def _sources(self, start: int) -> dict[int, set[int]]:
        """For each instruction that can follow this one, those that lead to it."""
        sources: dict[int, set[int]] = {}
        for at in self.reach(start).addresses:
            step = self.instruction(at)
            goes_on = step.goes_on and self.comes_back(step.calls or 0)
            for target in (*step.jumps, at + step.size) if goes_on else step.jumps:
                sources.setdefault(target, set()).add(at)
        return sources

    def comes_back(self, function: int, depth: int = CALL_DEPTH) -> bool:
        if function and depth and function not in self._returning:
            self._returning[function] = self._walk(function, depth - 1, whole=False).returns
        return self._returning.get(function, True)

    def _walk(self, start: int, depth: int, whole: bool) -> Reach:
        seen, data, waiting = set[int](), set[int](), [(start, 0)]
        returns = calls = False
        while waiting and len(seen) < MAX_STEPS and (whole or not returns):
            at, conditional = waiting.pop()
            if at in seen or at & ~3 in data or not self._memory(at):
                continue
            seen.add(at)
            step = self.instruction(at)
            data.add(step.literal or 0)
            unknown = not (step.goes_on or step.jumps or _UDF.matches(self.half(at)))
            returns |= step.returns or (unknown and not whole)
            calls |= step.calls is not None
            waiting += [(target, 0) for target in step.jumps]
            goes_on = step.goes_on
            if step.calls is not None:
                here = self._symbols.function(at)
                goes_on = self.comes_back(step.calls, depth) and not (here and at + 4 >= here.end)
            if step.governs:
                waiting.append((at + 2, step.governs))
            elif goes_on or conditional:
                waiting.append((at + step.size, max(0, conditional - 1)))
        return Reach(frozenset(seen), returns, calls)

    def call_before(self, address: int) -> int | None:
        """If this is a return address: the function that was called, or 0 if that is not known."""
        if not address & 1 or not self._memory(address - 5):
            return None
        if (wide := self.instruction(address - 5)).size == 4 and wide.calls is not None:
            return wide.calls
        return 0 if _BLX.matches(self.half(address - 3)) else None


def _narrow(at: int, code: int) -> Instruction:
    if _B_IF.matches(code) and _B_IF.field(code, "c") < _ALWAYS:
        return Instruction(2, True, (at + 4 + 2 * signed(_B_IF.field(code, "i"), 8),))
    if _B.matches(code):
        return Instruction(2, False, (at + 4 + 2 * signed(_B.field(code, "i"), 11),))
    if _CBZ_OR_CBNZ.matches(code):
        return Instruction(2, True, (at + 4 + 2 * _CBZ_OR_CBNZ.field(code, "i"),))
    if _LDR_LITERAL.matches(code):
        return Instruction(2, literal=(at + 4 & ~3) + 4 * _LDR_LITERAL.field(code, "i"))
    if _BLX.matches(code):
        return Instruction(2, calls=0)
    if _POP_PC.matches(code) or _BX.matches(code) or code == _MOV_PC_LR:
        return Instruction(2, False, returns=True)
    if _IT.matches(code) and (mask := _IT.field(code, "m")):
        return Instruction(2, governs=5 - (mask & -mask).bit_length())
    return Instruction(2, not (_UDF.matches(code) or _ADD_OR_MOV_TO_PC.matches(code)))
