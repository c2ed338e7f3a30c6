"""Which of a header's constants are the addresses of registers."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from i2clab.emulator.tables.headers.candidates import (
    HIGHEST_ADDRESS,
    LONG_LIST,
    NO_ADDRESS,
    candidates,
    in_order,
    is_register_enum,
    is_subcommand,
    look_like_registers,
    spells_its_address,
    values_below_their_masks,
    values_below_their_registers,
)
from i2clab.emulator.tables.headers.declarations import Constant
from i2clab.emulator.tables.headers.rising import common_prefix, rising_list

_LEAST_FAMILY, _SMALL_FAMILY = 2, 4
_FAR_LONGER = 8
_MARK = "REG|REGS|REGISTER|REGISTERS|REGADDR|RA|ADDR|POINTER|PTR"
_LEADING_MARK = re.compile(rf"(?i)(_*(?:[a-z\d]+_){{0,2}}?(?:(?:{_MARK})_)+)(?!\d+$)(?=\w)")
_TRAILING_MARK = re.compile(r"(?i)\w+?(_(?:REG|REGISTER|ADDR|ADDRESS))")
_UP_TO_CHIP = re.compile(r"[A-Z]+_[A-Z]*\d{3}[A-Z\d]*_")
_BEFORE_MARK = re.compile(r"(\w+?_[A-Z]+\d{2}[A-Z\d]*_)REG_")
_COMMAND_ENUM = re.compile(r"(?i)(cmd|command)s?(_?(id|code)s?)?(_[te])?\b")
_CHIP = re.compile(r"[A-Za-z]+\d{2}\w*")


class Choice(NamedTuple):
    """The constants that are taken for registers."""

    constants: list[Constant]
    reason: str
    rivals: list[str]
    """The prefixes of other chips' registers in the same file."""


def choose_registers(constants: Sequence[Constant], stem: str, one_chip: bool) -> Choice:
    """Go by a mark such as ``_REG_`` in the names, or else by the longest list that rises.

    Args:
        constants: All that the header has.
        stem: The file's name, which picks among several chips.
        one_chip: Whether the user has picked the constants of one chip already.
    """
    numbers = candidates(constants)
    likely = [c for c in numbers if not NO_ADDRESS.fullmatch(c.name)]
    of_masks = values_below_their_masks(constants)
    values = values_below_their_registers(numbers) | set(filter(is_subcommand, numbers))
    values |= _bytes_named_after_words(numbers)
    plain, values = [c for c in numbers if c not in values], values | of_masks
    own, rivals = _of_one_chip(likely, stem) if not one_chip else (likely, [])
    listed = rising_list([c for c in own if c not in values], plain)
    if not listed:  # The registers may have a shorter prefix than the rest, such as AB12 for AB12C.
        of_any = rising_list([c for c in likely if c not in values], plain)
        listed, rivals = (of_any, []) if len(of_any) >= LONG_LIST else ([], rivals)
    listed = [c for c in listed if c not in of_masks]
    spelled = [c for c in numbers if spells_its_address(c)]
    options = [
        _by_leading_mark(numbers, stem, one_chip),
        _by_enum_name(numbers),
        _by_trailing_mark(likely, listed, constants),
        Choice(spelled if 2 * len(spelled) > len(listed) else [], "named by their address", []),
    ]
    marked = max(options, key=lambda choice: len({c.value for c in choice.constants}))
    if marked.constants and not _is_outweighed(marked.constants, listed, constants):
        return marked._replace(constants=[c for c in marked.constants if c not in of_masks])
    if one_chip and len({constant.value for constant in likely}) == len(likely):
        return Choice(likely, "all with that prefix", [])
    commands = [c for c in numbers if _COMMAND_ENUM.search(c.enum or "")]
    if len(commands) > max(len(listed), _SMALL_FAMILY):
        return Choice(commands, "an enum of commands", [])
    is_likely = one_chip or "reg" in stem.lower() or look_like_registers(listed, constants)
    return Choice(listed if is_likely else [], "the longest list of rising numbers", rivals)


def _bytes_named_after_words(numbers: Sequence[Constant]) -> set[Constant]:
    """Among many 16-bit addresses, ``CTRL_FAST`` at 2 is a value of ``CTRL`` at 0x081C."""
    wide = tuple(constant.name + "_" for constant in numbers if constant.value > 0xFF)
    if len(wide) <= _SMALL_FAMILY:
        return set()
    return {c for c in numbers if c.value <= 0xFF and c.name.startswith(wide)}


def _is_outweighed(
    marked: Sequence[Constant], listed: Sequence[Constant], constants: Sequence[Constant]
) -> bool:
    """A few names may have a mark by chance: within a longer list, or beside a far longer one."""
    if len(listed) > _FAR_LONGER * len(marked) and look_like_registers(listed, constants):
        return True
    if len(marked) > _SMALL_FAMILY or _has_children(marked, constants):
        return False
    within = len(set(marked) - set(listed)) < _LEAST_FAMILY
    return len(listed) > (2 if within else _FAR_LONGER) * len(marked)


def _of_one_chip(likely: Sequence[Constant], stem: str) -> tuple[Sequence[Constant], list[str]]:
    """If most names begin with a chip's, keep one chip's. Also return the other chips."""
    firsts = Counter(constant.name.lstrip("_").split("_")[0] for constant in likely)
    chips = [first for first, _ in firsts.most_common() if _is_chip(first, stem)]
    if 2 * sum(firsts[chip] for chip in chips) <= len(likely):
        return likely, []
    large = [chip for chip in chips if _SMALL_FAMILY * firsts[chip] >= firsts[chips[0]]]
    best = max(large, key=lambda chip: (chip.lower() in stem.lower(), firsts[chip]))
    rivals = [chip for chip in chips if chip != best and firsts[chip] > _LEAST_FAMILY]
    return [c for c in likely if c.name.lstrip("_").startswith(best + "_")], rivals


def _is_chip(word: str, stem: str) -> bool:
    return bool(_CHIP.fullmatch(word)) or (len(word) > 3 and word.lower() in stem.lower())


def _has_children(family: Sequence[Constant], constants: Sequence[Constant]) -> bool:
    """Whether most of those like ``CONFIG_ADDRESS`` have a ``CONFIG_DEFAULT`` or a mask."""
    names = [c.name for c in constants if c.name.endswith(("_DEFAULT", "_MASK"))]
    stems = (constant.name.rpartition("_")[0] + "_" for constant in family)
    if all(constant.text.isidentifier() for constant in family):
        return False  # They are other names for addresses that are listed elsewhere.
    parents = sum(any(name.startswith(stem) for name in names) for stem in stems)
    return 2 * parents > len(family) and not _LEADING_MARK.match(family[0].name)


def _by_leading_mark(numbers: Sequence[Constant], stem: str, one_chip: bool) -> Choice:
    families: dict[str, list[Constant]] = defaultdict(list)
    for constant in numbers:
        if match := _LEADING_MARK.match(constant.name):
            families[match[1]].append(constant)
    families = {
        mark: kept
        for mark, family in families.items()
        if len(kept := _without_values(family)) >= _LEAST_FAMILY
    }
    if not families:
        return Choice([], "", [])

    def chip(mark: str) -> str:
        return mark.strip("_").split("_")[0]

    def rank(mark: str) -> tuple[bool, bool, int]:
        return "POINTER" in mark, chip(mark).lower() in stem.lower(), len(families[mark])

    best, *others = sorted(families, key=rank, reverse=True)
    marks, taken = [best], list(families[best])
    for mark in others:
        apart = {c.value for c in taken}.isdisjoint(c.value for c in families[mark])
        if (one_chip and chip(mark) != chip(best)) or (chip(mark) == chip(best) and apart):
            marks.append(mark)
            taken += families[mark]
    rivals = [mark.rstrip("_") for mark in others if mark not in marks and mark not in best]
    return Choice(taken, "named " + " or ".join(f"{mark}*" for mark in marks), rivals)


def _without_values(family: Sequence[Constant]) -> list[Constant]:
    """``X_REG_MODE_FAST`` may be a register, or a value of ``X_REG_MODE``."""
    names = {constant.name for constant in family}

    def parent(constant: Constant) -> str | None:
        cuts = (constant.name[: match.start()] for match in re.finditer("_", constant.name))
        return next((cut for cut in cuts if cut in names), None)

    uses = Counter(constant.value for constant in family)
    roots = [c.value for c in family if not parent(c) and not NO_ADDRESS.fullmatch(c.name)]
    limit = 0xFF if 2 * sum(value <= 0xFF for value in roots) >= len(roots) else HIGHEST_ADDRESS
    with_values = {parent(c) for c in family if uses[c.value] > 1 or c.value > limit} - {None}
    neighbours, below = set(roots), values_below_their_registers(family)
    ordered = in_order(family)
    kept = []
    for constant in family:
        follows = constant.value - 1 in neighbours and uses[constant.value] == 1
        is_value = (parent(constant) in with_values or constant in below) and not follows
        is_mask = NO_ADDRESS.fullmatch(constant.name) and (
            uses[constant.value] > 1
            or (parent(constant) and not follows and constant not in ordered)
        )
        if not is_value and not is_mask and (constant.value <= limit or not parent(constant)):
            kept.append(constant)
            neighbours.add(constant.value)
    return kept


def _by_enum_name(numbers: Sequence[Constant]) -> Choice:
    enums: dict[str, list[Constant]] = defaultdict(list)
    for constant in filter(is_register_enum, numbers):
        enums[constant.enum or ""].append(constant)
    name = max(enums, key=lambda name: len(enums[name]), default="")
    return Choice(enums.get(name, []), f"the enum {name.partition(' ')[0]}", [])


def _by_trailing_mark(
    numbers: Sequence[Constant], listed: Sequence[Constant], constants: Sequence[Constant]
) -> Choice:
    """A datasheet's own names may end in ``_REG`` here and there, which is then no mark."""
    families: dict[str, list[Constant]] = defaultdict(list)
    for constant in numbers:
        if match := _TRAILING_MARK.fullmatch(constant.name):
            families[match[1]].append(constant)
    mark = max(families, key=lambda mark: len(families[mark]), default="")
    family = families.get(mark, [])
    is_mark = len(family) >= _LEAST_FAMILY and (
        2 * len(family) >= len(listed) or _has_children(family, constants)
    )
    return Choice(family if is_mark else [], f"named *{mark}", [])


def chip_prefixes(names: Sequence[str]) -> list[str]:
    """Return what stands for the chip at the start of these registers' ``names``, longest first."""
    firsts = Counter(name.lstrip("_").split("_")[0] for name in names)
    found = {
        f"{first}_"
        for first, n in firsts.items()
        if n > 0.8 * len(names) or (n > 0.1 * len(names) and _CHIP.fullmatch(first))
    }
    if match := _UP_TO_CHIP.match(common_prefix(names)):
        found.add(match[0])
    found |= {match[1] for name in names if (match := _BEFORE_MARK.match(name.lstrip("_")))}
    return sorted(found, key=len, reverse=True)
