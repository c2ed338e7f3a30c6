"""Where Thumb code can go next: enough to tell a wait from a loop with no way out."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from i2clab.emulator.ports.mcu.symbols import Symbols

MAX_STEPS, MAX_CASES, CALL_DEPTH = 20_000, 256, 2


class Step(NamedTuple):
    size: int
    goes_on: bool = True
    jumps: tuple[int, ...] = ()
    calls: int | None = None
    """The function that it calls, or 0 if only the run knows which."""
    returns: bool = False
    literal: int | None = None
    """The address of a constant among the code that it loads."""


class Reach(NamedTuple):
    """The instructions that can follow one, with calls stepped over."""

    addresses: frozenset[int]
    returns: bool
    calls: bool


def _signed(value: int, bits: int) -> int:
    return value - (value >> bits - 1 << bits)


class Code:
    def __init__(self, memory: Callable[[int], memoryview], symbols: Symbols) -> None:
        self._memory, self._symbols = memory, symbols
        self._steps: dict[int, Step] = {}
        self._reaches: dict[int, Reach] = {}
        self._returning: dict[int, bool] = {}
        self._tops: dict[int, int] = {}

    def is_named(self, address: int) -> bool:
        return self._symbols.function(address) is not None

    def half(self, address: int) -> int:
        return int.from_bytes(self._memory(address)[:2], "little")

    def step(self, at: int) -> Step:
        if at not in self._steps:
            first = self.half(at)
            wide = first >= 0xE800
            self._steps[at] = (
                self._wide(at, first, self.half(at + 2)) if wide else _narrow(at, first)
            )
        return self._steps[at]

    def _wide(self, at: int, first: int, second: int) -> Step:
        if first >> 11 == 0x1E and second & 0x8000:
            s, j1, j2, low = first >> 10 & 1, second >> 13 & 1, second >> 11 & 1, second & 0x7FF
            far = s << 23 | (j1 == s) << 22 | (j2 == s) << 21 | (first & 0x3FF) << 11 | low
            if second & 0x1000:
                target = at + 4 + 2 * _signed(far, 24)
                return Step(4, calls=target) if second & 0x4000 else Step(4, False, (target,))
            if first >> 6 & 15 < 14:
                near = s << 19 | j2 << 18 | j1 << 17 | (first & 0x3F) << 11 | low
                return Step(4, True, (at + 4 + 2 * _signed(near, 20),))
        if first == 0xE8DF and second & 0xFFE0 == 0xF000:
            return Step(4, False, tuple(self._cases(at + 4, 2 if second & 0x10 else 1)))
        loads_pc = first & 0xFF70 == 0xF850 and second >> 12 == 15
        if (first == 0xE8BD and second & 0x8000) or (loads_pc and first & 15 == 13):
            return Step(4, False, returns=True)
        if first == 0xF8DF and not loads_pc:
            return Step(4, literal=(at + 4 & ~3) + (second & 0xFFF))
        return Step(
            4, not loads_pc and first != 0xFFFF, (*self._addresses(at),) if loads_pc else ()
        )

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
            step = self.step(at)
            goes_on = step.goes_on and self.comes_back(step.calls or 0)
            for target in (*step.jumps, *[at + step.size] * goes_on):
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
            step, first = self.step(at), self.half(at)
            data.add(step.literal or 0)
            unknown = not (step.goes_on or step.jumps or first >> 8 == 0xDE)
            returns |= step.returns or (unknown and not whole)
            calls |= step.calls is not None
            waiting += [(target, 0) for target in step.jumps]
            goes_on = step.goes_on
            if step.calls is not None:
                here = self._symbols.function(at)
                goes_on = self.comes_back(step.calls, depth) and not (here and at + 4 >= here.end)
            if first >> 8 == 0xBF and first & 15:  # IT
                waiting.append((at + 2, 5 - (first & -first).bit_length()))
            elif goes_on or conditional:
                waiting.append((at + step.size, max(0, conditional - 1)))
        return Reach(frozenset(seen), returns, calls)

    def call_before(self, address: int) -> int | None:
        """If this is a return address: the function that was called, or 0 if that is not known."""
        if not address & 1 or not self._memory(address - 5):
            return None
        if (wide := self.step(address - 5)).size == 4 and wide.calls is not None:
            return wide.calls
        return 0 if self.half(address - 3) & 0xFF87 == 0x4780 else None


def _narrow(at: int, code: int) -> Step:
    if code >> 12 == 0xD and code >> 8 & 15 < 14:
        return Step(2, True, (at + 4 + 2 * _signed(code & 0xFF, 8),))
    if code >> 11 == 0x1C:
        return Step(2, False, (at + 4 + 2 * _signed(code & 0x7FF, 11),))
    if code & 0xF500 == 0xB100:  # CBZ and CBNZ
        return Step(2, True, (at + 4 + (code >> 3 & 0x40 | code >> 2 & 0x3E),))
    if code >> 11 == 9:
        return Step(2, literal=(at + 4 & ~3) + 4 * (code & 0xFF))
    if code & 0xFF87 == 0x4780:
        return Step(2, calls=0)
    if code >> 8 == 0xBD or code & 0xFF87 == 0x4700 or code == 0x46F7:  # POP, BX and MOV PC, LR
        return Step(2, False, returns=True)
    return Step(2, code >> 8 != 0xDE and code & 0xFD87 != 0x4487)
