"""The blocks of an instrumented module, as its disassembly shows them.

Each begins with a call of the adapter. User-Mode Linux calls through a register, which may have
been loaded long before, so the registers that hold that address are followed along the jumps.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from i2clab.emulator.ports.kernel.compiling import tools
from i2clab.emulator.ports.kernel.compiling.instrumentation import COUNTS_A_BLOCK

Block = tuple[str, str, int]
"""Its module, its section, and the offset there to which its call returns."""
_INSTRUCTION = re.compile(r"(?m)^ *(\w+):\t([^\t\n]*)\t(?:notrack )?(\w+) *(\S*)(.*)")
_BY_TABLE = "*"
_PASSES = 3
"""A jump backwards is known only in the next one."""


@cache
def blocks_in(name: str, path: str) -> frozenset[Block]:
    text = "\n".join(tools.rows_from("objdump", "--disassemble", "--reloc", "--wide", path))
    _, *parts = re.split(r"(?m)^Disassembly of section (\S+):$", text)
    return frozenset(
        (name, section, offset)
        for section, code in zip(parts[::2], parts[1::2], strict=True)
        for function in code.split(">:\n")
        for offset in _blocks_of(function)
    )


def _blocks_of(function: str) -> Iterator[int]:
    instructions = _INSTRUCTION.findall(function)
    arriving: dict[str, set[str]] = defaultdict(set)
    """By a jump's target, what holds the address there."""
    for _ in range(_PASSES):
        holders, has_jumped = set[str](), False
        for address, code, mnemonic, operands, rest in instructions:
            if has_jumped:  # If no jump is known to lead here, it is a case of a switch.
                holders = arriving[address] or arriving[_BY_TABLE]
            holders, has_jumped = holders | arriving[address], mnemonic.startswith("jmp")
            source, _, target = operands.rpartition(",")
            if mnemonic.startswith("call") and operands.lstrip("*") in holders:
                yield int(address, 16) + len(code.split())
            elif mnemonic.startswith("mov") and (
                source in holders or rest.endswith(COUNTS_A_BLOCK)
            ):
                holders.add(target)
            elif mnemonic.startswith("mov"):
                holders.discard(target)
            elif mnemonic.startswith("j"):
                arriving[_BY_TABLE if operands.startswith("*") else operands] |= holders
