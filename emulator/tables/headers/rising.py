"""The registers of a header whose names have no mark: the best list of rising numbers."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile

from i2clab.emulator.tables.headers.candidates import NO_ADDRESS, REGISTER_WORDS, in_order
from i2clab.emulator.tables.headers.declarations import Constant

_SHORTEST = 2


def rising_list(likely: Sequence[Constant], numbers: Sequence[Constant]) -> list[Constant]:
    """The best rising sequence within one enum or among the rest, and the lines around it."""
    groups: dict[int | None, list[Constant]] = defaultdict(list)
    for constant in likely:
        groups[None if constant.enum is None else constant.block].append(constant)
    # An enum that only counts is one of states or modes.
    chains = [
        _best_chain(group)
        for enum, group in groups.items()
        if enum is None or any("0x" in constant.text.lower() for constant in group)
    ]
    score, chain = max(chains, key=lambda found: found[0], default=(0, []))
    if len(chain) < _SHORTEST or score < 2 * len(chain):
        return []
    in_hex = [constant for constant in chain if "0x" in constant.text.lower()]
    if 4 * len(in_hex) >= 3 * len(chain):  # Then one in decimal is a count or a time.
        chain = [c for c in chain if not (c.text.strip("()").isdecimal() and c.value > 9)]
    chosen = set(chain)
    blocks: dict[int, list[Constant]] = defaultdict(list)
    for constant in numbers:
        blocks[constant.block].append(constant)
    # A block that the chain only touches is a list of values. One that it mostly covers is not.
    kept = []
    prefix = common_prefix([constant.name for constant in chain])
    values = {constant.value for constant in chain}
    between = {
        constant
        for constant, (before, after) in in_order(numbers).items()
        if {before, after} <= chosen and not constant.name.startswith(before.name + "_")
    }

    def fits(constant: Constant) -> bool:
        is_plain = "0x" in constant.text.lower() and not NO_ADDRESS.fullmatch(constant.name)
        is_part = constant.name.endswith(("_DEFAULT", "_SHIFT"))
        return is_plain or constant in between or (constant.value - 1 in values and not is_part)

    for block in blocks.values():
        inside = [constant for constant in block if constant in chosen]
        if inside and block[0] not in chosen and 2 * len(inside) < len(block) and len(blocks) > 1:
            kept += [constant for constant in inside if REGISTER_WORDS.search(constant.name)]
        elif 2 * len(inside) > len(block) > 2:
            fresh = (c for c in block if c.value not in values and c.value <= max(*values, 0xFF))
            kept += inside + [c for c in fresh if c.name.startswith(prefix) and fits(c)]
        else:
            kept += inside
    return sorted(kept, key=lambda constant: constant.line)


def _best_chain(group: Sequence[Constant]) -> tuple[int, list[Constant]]:
    """A name scores for being in hex, for following the last one, and for words of registers."""
    ends: dict[int, tuple[int, int]] = {}
    """For each value, the best score of a chain that ends in it, and the index of that end."""
    before: list[int] = []
    wide = 2 * sum(constant.value > 0xFF for constant in group) > len(group)
    for index, constant in enumerate(group):
        lower = (end for value, end in ends.items() if value < constant.value)
        score, previous = max(((s + (at == index - 1), at) for s, at in lower), default=(0, -1))
        before.append(previous)
        is_value = previous >= 0 and constant.name.startswith(group[previous].name + "_")
        if (constant.value > 0xFF and not wide) or (
            is_value and constant.value > group[previous].value + 1
        ):
            continue
        score += (
            1 + ("0x" in constant.text.lower()) + 2 * bool(REGISTER_WORDS.search(constant.name))
        )
        if score > ends.get(constant.value, (0, -1))[0]:
            ends[constant.value] = score, index
    score, index = max(ends.values(), default=(0, -1))
    chain = []
    while index >= 0:
        chain.append(group[index])
        index = before[index]
    return score, chain[::-1]


def common_prefix(names: Sequence[str]) -> str:
    """Return the whole words that all ``names`` begin with."""
    columns = zip(*(name.split("_")[:-1] for name in names), strict=False)
    return "".join(f"{words[0]}_" for words in takewhile(lambda w: len(set(w)) == 1, columns))
