"""Checking a table, and settling what it leaves open: widths, gaps, byte order and banks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from i2clab.emulator.tables.settings import Settings
from i2clab.emulator.tables.table import Entry, FieldEntry, RegisterEntry, Table, is_id
from i2clab.protocols.errors import choices

_USUAL_POINTER_BITS = 16


def complete(table: Table, settings: Settings) -> None:
    """Give each register its width, its reset value, and fields that cover it from the top down.

    Raises:
        InputError: The table contradicts itself or the ``settings``.
    """
    if not table.registers:
        raise table.error("", "it has no register; add one")
    table.registers.sort(key=lambda register: (register.bank or 0, register.address))
    _settle_widths(table, settings)
    for register in table.registers:
        _cover_with_fields(table, register)
    _settle_banks(table, settings.bank_field or table.bank_field)
    _rename_twins(table, table.registers)
    _settle_addressing(table, settings)
    wide = next((register for register in table.registers if register.size > 1), None)
    if wide and not (settings.order or table.order):
        table.note(
            "", "no byte order is given, so the high byte goes first; else give order=little"
        )
    table.order = settings.order or table.order or "big"


def _least_width(register: RegisterEntry) -> int:
    top = max([register.reset or 0, *(field.mask for field in register.fields), 1]).bit_length()
    return -(-top // 8) * 8


def _settle_widths(table: Table, settings: Settings) -> None:
    registers = table.registers
    usual = settings.width or table.usual_width
    unstated = [register for register in registers if not register.width]
    addresses = {register.address for register in registers}
    # A wide register with a neighbour at the next address shows that an address holds a word.
    packed = [
        r for r in registers if (r.width or _least_width(r)) > 8 and r.address + 1 in addresses
    ]
    if not usual and packed and all(r.width != 8 for r in registers):
        filled = [r for r in unstated if _least_width(r) == 8 and _fills_a_byte(r)]
        usual = None if filled else packed[0].width or _least_width(packed[0])
        if usual and any(_least_width(register) < usual for register in unstated):
            table.note(
                packed[0].place, f"{packed[0].name} has {usual} bits, so the others get as many"
            )
    table.width_known = bool(usual) or any(r.width or r.fields for r in registers)
    for register in registers:
        least = _least_width(register)
        if register.width and -(-register.width // 8) * 8 < least:
            raise table.error(
                register.place,
                f"the fields or reset value of {register.name} need {least} bits, and it has "
                f"{register.width}; correct one of them",
            )
        register.width = register.width or max(usual or 8, least)


def _fills_a_byte(register: RegisterEntry) -> bool:
    return sum(field.mask for field in register.fields) == 0xFF


def _cover_with_fields(table: Table, register: RegisterEntry) -> None:
    fields = sorted(register.fields, key=lambda field: -field.shift)
    for upper, lower in pairwise(fields):
        if upper.mask & lower.mask:
            raise table.error(
                lower.place,
                f"{lower.name or 'this field'} and {upper.name or 'that'} in {upper.place} share "
                f"bits of {register.name}; correct one",
            )
    stated = register.reset is not None
    for field in fields:
        if field.reset is None and register.reset is not None:
            field.reset = (register.reset & field.mask) >> field.shift
    for field in (field for field in fields if field.reset is not None):
        register.reset = (register.reset or 0) & ~field.mask | (field.reset or 0) << field.shift
    kinds = {field.access for field in fields if not field.reserved}
    register.access = register.access or (kinds.pop() if len(kinds) == 1 else None)
    if is_id(register.name):
        for entry in (register, *fields):
            known = stated if entry is register else entry.reset is not None
            if entry.volatile is None and known and not re.search("(?i)rev|ver", entry.name):
                entry.volatile = False if (entry.access or register.access) == "ro" else None
        if fields:
            register.volatile = None
    for entry in (register, *fields):
        if entry.volatile is False and entry.reset is None and entry.access == "ro":
            entry.volatile = True  # A constant that the table does not give cannot be compared.
    is_whole = len(fields) == 1 and fields[0].width == 8 * register.size
    if is_whole and fields[0].name in ("", register.name) and not fields[0].reserved:
        _take_over(register, fields.pop())
    if any(not field.reserved for field in fields):
        register.fields = _without_gaps(table, register, fields)
    else:
        register.fields = []


def _take_over(register: RegisterEntry, field: FieldEntry) -> None:
    """A field that is the whole register, and has no name of its own, describes the register."""
    register.access, register.help = field.access or register.access, register.help or field.help
    register.volatile, register.signed, register.labels = field.volatile, field.signed, field.labels
    register.unit, register.scale = field.unit, field.scale


def _without_gaps(
    table: Table, register: RegisterEntry, fields: Sequence[FieldEntry]
) -> list[FieldEntry]:
    """Reserved bits stay so only if their value is given. Others hold what is written."""

    def owner(bit: int) -> FieldEntry | bool:
        field = next((field for field in fields if field.mask >> bit & 1), None)
        if field and not field.reserved:
            return field
        return bool(field and field.reset is not None)

    whole = []
    for found, run in groupby(reversed(range(8 * register.size)), owner):
        bits = list(run)
        name = f"bit{bits[0]}" if len(bits) == 1 else f"bits{bits[0]}_{bits[-1]}"
        if isinstance(found, FieldEntry):
            whole.append(replace(found, name=found.name or name))
        else:
            gap = FieldEntry(name=name, place=register.place, shift=bits[-1], width=len(bits))
            whole.append(replace(gap, reserved=found))
    for index, field in enumerate(whole):
        if any(other.name == field.name for other in whole[:index]):
            field.name = f"{field.name}_{field.shift}"
    return whole


def _rename_twins(table: Table, registers: Sequence[RegisterEntry]) -> None:
    seen: dict[str, Entry] = {}
    for register in registers:
        register.name = register.name or f"REG_{register.address:02X}"
        if first := seen.get(register.name):
            if register.bank is None:
                table.note(register.place, f"{first.name} is in {first.place} too; it is renamed")
            while register.name in seen:
                register.name += (
                    f"_{register.address if register.bank is None else register.bank:X}"
                )
        seen[register.name] = register


def _settle_banks(table: Table, given: str) -> None:
    """The register that picks the bank is in all of them."""
    if len({register.bank for register in table.registers} - {None}) < 2:
        for register in table.registers:
            register.bank = None
        return
    candidates: dict[str, RegisterEntry] = {}
    for register in table.registers:
        names = [f"{register.name}.{field.name}" for field in register.fields if not field.reserved]
        for name in names or [register.name]:
            candidates.setdefault(name, register)
    if given:
        found = [name for name in candidates if name.lower() == given.lower()]
    else:
        found = [n for n in candidates if re.search("(?i)bank|page", n.rpartition(".")[2])]
    if len(found) != 1:
        raise table.error(
            "",
            "give the register or field that picks the bank, like bank_field=BANK_SEL.bank; "
            + choices(given, found or candidates, 8),
        )
    table.bank_field, chooser = found[0], candidates[found[0]]
    table.registers = [r for r in table.registers if r is chooser or r.address != chooser.address]
    chooser.bank = None


def _settle_addressing(table: Table, settings: Settings) -> None:
    registers = table.registers
    pairs = [(a, b) for a, b in pairwise(registers) if a.bank == b.bank]
    overlaps = [(a, b) for a, b in pairs if a.address + a.size > b.address]
    if settings.byte_addressed:
        table.byte_addressed = settings.byte_addressed == "yes"
    elif table.byte_addressed is None:
        adjoining = any(a.size > 1 and a.address + a.size == b.address for a, b in pairs)
        mixed = len({register.size for register in registers}) > 1
        table.byte_addressed = not overlaps and (adjoining or mixed)
    for lower, upper in overlaps:
        if table.byte_addressed or lower.address == upper.address:
            raise table.error(
                upper.place,
                f"{upper.name} lies inside {lower.name} of {lower.place}; correct its address, "
                "or give byte_addressed=no",
            )
    last = max(registers, key=lambda register: register.address)
    flag = settings.increment == "flag"
    usual = 8 if last.address <= 0xFF else _USUAL_POINTER_BITS
    table.pointer_bits = settings.pointer or usual - flag
    if last.address >> table.pointer_bits:
        raise table.error(
            last.place,
            f"{last.name} at 0x{last.address:02X} is beyond a pointer of {table.pointer_bits} "
            "bits; correct the address, or give a larger pointer=",
        )
