"""The banks, or pages, of the registers in a header."""

import re
from collections.abc import Sequence

from i2clab.emulator.tables.headers.declarations import Constant

SELECTOR = re.compile(r"(?i)(\w*_)?((BANK|PAGE)(_?SEL\w*|_?CTRL|_ID)?|PSEL)(_REG|_ADDR)?")
BANK_IN_NAME = re.compile(r"(?i)(?:^|(?<=_))(?:[A-Z]{0,2}B|BANK_?|PAGE_?|P)(\d)_(?=\w)")
_BANK_IN_COMMENT = re.compile(r"(?i)(?:\w+\W+){0,4}?(?:bank|page)\W?(\d)\b")
_BANK_IN_MACRO = re.compile(r"[(\s]*\w*REG\w*\(\s*(0x\w+|\d+)\s*,\s*(0x\w+|\d+)\s*\)[)\s]*")
_LEAST_SHARED = 2


def with_banks(registers: Sequence[Constant], constants: Sequence[Constant]) -> list[Constant]:
    """Return the ``registers``, with banks if one of them picks a bank and the header gives those.

    A bank is the first argument of a macro, a part of the name, or named by a comment above.
    """
    if not any(SELECTOR.fullmatch(register.name) for register in registers):
        return list(registers)
    by_comment, bank = {}, 0
    for constant in constants:
        if match := _BANK_IN_COMMENT.match(constant.heading):
            bank = int(match[1])
        by_comment[constant.name] = bank
    for found in (
        [_from_macro(register) for register in registers],
        _from_names(registers),
        [r._replace(bank=by_comment[r.name], value=r.value & 0xFF) for r in registers],
    ):
        places = {(register.bank, register.value) for register in found}
        if len(places) - len({address for _, address in places}) >= _LEAST_SHARED:
            return found
    return list(registers)


def _from_macro(register: Constant) -> Constant:
    if not (match := _BANK_IN_MACRO.fullmatch(register.text)):
        return register._replace(bank=0)
    bank, address = (int(text, 16 if "x" in text else 10) for text in match.groups())
    return register._replace(bank=bank, value=address)


def _from_names(registers: Sequence[Constant]) -> list[Constant]:
    """A name with no bank is in bank 0. If others say so of themselves, it is another chip's."""
    banks = {r: int(match[1]) for r in registers if (match := BANK_IN_NAME.search(r.name))}
    keeps_others = 0 not in banks.values()
    return [
        register._replace(bank=banks.get(register, 0), value=register.value & 0xFF)
        for register in registers
        if register in banks or keeps_others or SELECTOR.fullmatch(register.name)
    ]
