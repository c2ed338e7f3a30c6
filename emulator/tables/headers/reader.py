"""Reading a C header as a register table."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from i2clab.emulator.report import plural
from i2clab.emulator.tables.headers.addresses import chip_prefixes, choose_registers
from i2clab.emulator.tables.headers.banks import BANK_IN_NAME, SELECTOR, with_banks
from i2clab.emulator.tables.headers.declarations import BitStructure, Constant, Source, read_source
from i2clab.emulator.tables.table import FieldEntry, RegisterEntry, Table, is_id, is_reserved
from i2clab.protocols.errors import listing

_MARKS = re.compile(r"^((REGS?|REGISTERS?|REGADDR|RA|ADDR|POINTER|PTR)_)+(?=[A-Z])", re.I)
_MASK_NAME = re.compile(r"(?i)(.+)_(MASK|MSK)")
_ONE_MASK = r"[(\s]*((NO_OS_)?(BIT|GENMASK|_BV)\w*\s*\([^()]*\)|(0x0*)?1[uUL]*\s*<<\s*\w+)[\s)]*"
_MASK_TEXT = re.compile(rf"{_ONE_MASK}(\|{_ONE_MASK})*")
_SHIFT_NAME = re.compile(r"(?i)(.+)_(POS|SHIFT|SHFT|OFFSET|BIT|LEN|LENGTH|WIDTH|SIZE|DEFAULT)")
_ID_VALUE = re.compile(r"(?i)(.+?)(_(VAL|VALUE|DEFAULT|RESULT|RESPONSE|EXPECTED))?")
_LINUX_WIDTH = re.compile(r"CCI_REG(\d+)(_LE)?\(")
_CHIP_IN_TYPE = re.compile(r"(?i)^[a-z]+_?\d{2}[a-z\d]*_")
_WIDEST = 32
_MOST_ALIASES = 3
_ByRegister = dict[RegisterEntry, list[Constant]]


def read_header(path: str, text: str, prefixes: Sequence[str]) -> Table:
    """Return the registers in a header's ``text``, of the names that have one of the ``prefixes``.

    Raises:
        InputError: No constants look like registers.
    """
    table, source = Table(path), read_source(text)
    wanted = tuple(prefix.upper() for prefix in prefixes) or ("",)
    constants = [c for c in source.constants if c.name.upper().lstrip("_").startswith(wanted)]
    stem = os.path.basename(path)
    choice = choose_registers(constants, stem, bool(prefixes))
    if not choice.constants:
        raise table.error(
            "",
            f"it has {plural(len(source.constants), 'constant')}, and none looks like a register's "
            "address; give the file that has them, often the driver's .c or .cpp, or the start of "
            "their names, like prefix=BMP280",
        )
    reader = _Reader(table, source, with_banks(choice.constants, constants))
    reader.read()
    left = [c.name for c in source.constants if c.name not in reader.used] + source.not_numbers
    fields = sum(not field.reserved for r in table.registers for field in r.fields)
    table.note(
        "",
        f"took {plural(len(table.registers), 'register')} ({choice.reason}) with "
        f"{plural(fields, 'field')}, and left {plural(len(left), 'name')}, "
        "which 'i2clab learn' lists",
    )
    if choice.rivals:
        rivals = listing(choice.rivals, 6)
        table.note("", f"it has other registers too; give prefix= to choose from {rivals}")
    for name, line in source.redefined:
        if name in reader.used:
            table.note(f"line {line}", f"{name} is defined again; the first definition counts")
    if left:
        table.details.append(f"left out {', '.join(left)}")
    return table


class _Reader:
    """Gives registers the fields and values that clearly belong to them."""

    def __init__(self, table: Table, source: Source, addresses: Sequence[Constant]) -> None:
        self._table, self._source, self._addresses = table, source, addresses
        self.used = {constant.name for constant in addresses}
        self._chips = chip_prefixes([constant.name for constant in addresses])
        self._banked = addresses[0].bank is not None
        self._endings = all(re.search(r"(?i)_(REG\w*|ADDR\w*)$", c.name) for c in addresses)
        self._others = [c for c in source.constants if c.name not in self.used]
        self._short = {c.name: self._shorten(c.name) for c in source.constants}

    def _shorten(self, name: str) -> str:
        """The name less the chip's and the mark of a register."""
        name = name.lstrip("_")
        chip = next((chip for chip in self._chips if name.startswith(chip)), "")
        name = name.removeprefix(chip) or name
        return _MARKS.sub("", BANK_IN_NAME.sub("", name, 1) if self._banked else name)

    def read(self) -> None:
        owners = self._take_addresses()
        registers = self._table.registers
        named, following = self._by_name(registers), self._by_position(owners)
        structures = {
            _key(name): structure
            for structure in self._source.structures
            for full in structure.names
            for name in (full, self._shorten(_CHIP_IN_TYPE.sub("", full)))
        }
        for constant in self._addresses:
            register = owners[constant.name]
            keys = (_key(constant.name), _key(register.name), _key(register.name) + "reg")
            if found := next(filter(None, map(structures.get, keys)), None):
                self._take_structure(register, found)
        for register in registers:
            if not register.fields:
                self._take_masks(register, named[register], following[register])
        self._take_resets()
        self._settle_width(registers)
        if self._banked:
            self._take_selector(registers)

    def _take_addresses(self) -> dict[str, RegisterEntry]:
        """Make the registers, and return the one that each constant names."""
        by_address: dict[tuple[int | None, int], RegisterEntry] = {}
        owners: dict[str, RegisterEntry] = {}
        aliases = []
        for constant in self._addresses:
            name = self._short[constant.name]
            if self._endings:
                name = re.sub(r"(?i)(_(REG|REGISTER|ADDR|ADDRESS))+$", "", name)
            register = RegisterEntry(
                name=name,
                place=f"line {constant.line}",
                address=constant.value,
                help=constant.comment,
                bank=constant.bank,
            )
            if match := _LINUX_WIDTH.match(constant.text):
                register.width, self._table.byte_addressed = int(match[1]), True
                if register.size > 1:
                    self._table.order = "little" if match[2] else "big"
            first = by_address.setdefault((constant.bank, constant.value), register)
            owners[constant.name] = first
            if first is not register:
                aliases.append(f"{register.place}: {name} is {first.name} again")
        self._table.registers = list(by_address.values())
        self._table.details += aliases
        if len(aliases) > _MOST_ALIASES:
            self._table.note(
                "",
                f"{len(aliases)} names have the address of an earlier one, which counts "
                f"({aliases[0]}); if they are of another chip or bank, give prefix=",
            )
        return owners

    def _take_selector(self, registers: Sequence[RegisterEntry]) -> None:
        """The first register with such a name picks the bank, by its field if it has only one."""
        selector = next((r for r in registers if SELECTOR.fullmatch(r.name)), None)
        fields = [field for field in selector.fields if not field.reserved] if selector else []
        if selector and len(fields) <= 1:
            self._table.bank_field = ".".join(entry.name for entry in (selector, *fields))
            banks = len({register.bank for register in registers})
            picks = f"the value of {self._table.bank_field} is taken to pick one of {banks} banks"
            self._table.note(selector.place, picks)

    def _by_name(self, registers: Sequence[RegisterEntry]) -> _ByRegister:
        """For each register, the constants whose names go on from its name."""
        found: _ByRegister = {register: [] for register in registers}
        by_name = {register.name: register for register in registers}
        for constant in self._others:
            name = self._short[constant.name]
            cuts = [name[: match.start()] for match in re.finditer("_", name)]
            if owner := next(filter(None, map(by_name.get, reversed(cuts))), None):
                found[owner].append(constant)
        return found

    def _by_position(self, owners: dict[str, RegisterEntry]) -> _ByRegister:
        """For each register, the masks just below it, or below a comment that names it."""
        below: _ByRegister = defaultdict(list)
        named: _ByRegister = defaultdict(list)
        words = {**{register.name: register for register in owners.values()}, **owners}
        latest = None
        for constant in self._source.constants:
            if constant.name in owners:
                latest = constant
            elif _is_mask(constant):
                in_heading = re.findall(r"\w+", constant.heading)
                mentioned = {words[word] for word in in_heading if word in words}
                if latest and latest.block == constant.block:
                    below[owners[latest.name]].append(constant)
                elif len(mentioned) == 1:
                    named[mentioned.pop()].append(constant)
        # A layout counts if it repeats. So do wide masks, as one may be for a pair of registers.
        found = named | below if len(below) > 1 else named
        if sum(any(c.value > 0xFF for c in masks) for masks in found.values()) < 2:
            found = {at: [c for c in masks if c.value <= 0xFF] for at, masks in found.items()}
        return defaultdict(list, found)

    def _take_structure(self, register: RegisterEntry, structure: BitStructure) -> None:
        width = sum(width for _, width in structure.members)
        if width % 8 or register.fields:
            return
        register.width, shift = width, 0
        for name, size in (member for member in structure.members if member[1]):
            field = FieldEntry(name=name, place=register.place, shift=shift, width=size)
            field.reserved, shift = is_reserved(name), shift + size
            register.fields.append(field)

    def _take_masks(
        self, register: RegisterEntry, named: Sequence[Constant], following: Sequence[Constant]
    ) -> None:
        masks = [c for c in dict.fromkeys([*named, *following]) if _is_mask(c)]
        masks.sort(key=lambda constant: not _MASK_NAME.fullmatch(constant.name))
        values = {constant.name: constant.value for constant in self._others} if masks else {}
        for constant in masks:
            if match := _MASK_NAME.fullmatch(constant.name):
                shift = values.get(f"{match[1]}_SHIFT") or values.get(f"{match[1]}_POS") or 0
                unshifted = constant.value & 1 and 0 < shift < _WIDEST
                self._add_field(register, constant, constant.value << (shift if unshifted else 0))
            elif not any(other.value & constant.value for other in masks if other != constant):
                self._add_field(register, constant, constant.value)  # Else they are values.
        rest = [constant for constant in named if constant.name not in self.used]
        for constant, mask in _positioned(rest):
            self._add_field(register, constant, mask)
        rest = [c for c in rest if c.name not in self.used and not _SHIFT_NAME.fullmatch(c.name)]
        if len({c.value for c in rest if c.value.bit_count() == 1}) == len(rest):
            for constant in rest:
                self._add_field(register, constant, constant.value)

    def _add_field(self, register: RegisterEntry, constant: Constant, mask: int) -> None:
        shift = (mask & -mask).bit_length() - 1
        if not 0 < mask < 1 << _WIDEST or mask != (1 << mask.bit_length()) - (1 << shift):
            return
        if any(field.mask & mask for field in register.fields):
            return
        ending = _MASK_NAME.fullmatch(constant.name) or _SHIFT_NAME.fullmatch(constant.name)
        stem = ending[1] if ending else constant.name
        name = self._shorten(stem)
        if not name.removeprefix(register.name + "_").isdecimal():
            name = name.removeprefix(register.name + "_")
        field = FieldEntry(
            name=name, place=f"line {constant.line}", shift=shift, width=mask.bit_length() - shift
        )
        register.fields.append(field)
        self.used.add(constant.name)
        family = [c for c in self._others if c.name.startswith(stem + "_") and ending]
        parts = [c for c in family if _SHIFT_NAME.fullmatch(c.name) or _MASK_NAME.fullmatch(c.name)]
        self.used.update(c.name for c in parts if c.name.rpartition("_")[0] == stem)
        values = [c for c in family if c not in parts]
        in_place = all(not c.value & ~mask for c in values)
        if name != register.name and (in_place or all(not c.value >> field.width for c in values)):
            for value in values:
                code = value.value >> shift if in_place else value.value
                field.labels.setdefault(code, value.name.removeprefix(stem + "_"))
                self.used.add(value.name)

    def _take_resets(self) -> None:
        """``CONFIG_DEFAULT`` is a reset value, and ``CHIP_ID`` the value of an ID register."""
        by_name = {self._short[constant.name]: constant for constant in reversed(self._others)}
        values = {
            constant: match[1]
            for constant in self._others
            if constant.value > 0 and (match := _ID_VALUE.fullmatch(self._short[constant.name]))
            if is_id(match[1]) and "|" not in constant.text
        }
        ids = [register for register in self._table.registers if is_id(register.name)]
        for register in self._table.registers:
            found = [by_name[name] for name in [f"{register.name}_DEFAULT"] if name in by_name]
            if register in ids and not found:
                found = [constant for constant, name in values.items() if name == register.name]
            if ids == [register] and not found:
                found = [constant for constant in values if constant.name not in self.used]
            if len({constant.value for constant in found}) == 1 and found[0].value >= 0:
                register.reset = found[0].value
                self.used.add(found[0].name)
            elif register in ids:
                self._table.details.append(
                    f"{register.name} reads 0; set it in the SPEC, like {register.name}=0x33"
                )

    def _settle_width(self, registers: Sequence[RegisterEntry]) -> None:
        """A header does not say how wide registers are, but masks beyond a byte show it."""
        wide = [
            register
            for register in registers
            if not register.width
            if max([register.reset or 0, *(field.mask for field in register.fields)]) > 0xFF
        ]
        addresses = {register.address for register in registers}
        narrow = any(register.width == 8 for register in registers)
        even = len(wide) > 1 and not any(address % 2 for address in addresses)
        packed = any({r.address - 1, r.address + 1} & addresses or is_id(r.name) for r in wide)
        if even or (packed and not narrow):
            self._table.usual_width = 16
            self._table.note(
                wide[0].place,
                f"{wide[0].name} has 16 bits or more, so the others get 16; else give width=8",
            )


def _is_mask(constant: Constant) -> bool:
    return bool(_MASK_NAME.fullmatch(constant.name) or _MASK_TEXT.fullmatch(constant.text))


def _positioned(constants: Sequence[Constant]) -> Iterator[tuple[Constant, int]]:
    """Yield each ``_POS`` or ``_SHIFT`` that has a width, and each ``_BIT``, with its mask.

    With a ``_LENGTH``, as I2Cdevlib has it, ``_BIT`` is the field's highest.
    """
    values = {constant.name: constant.value for constant in constants}
    for constant in constants:
        stem, _, ending = constant.name.rpartition("_")
        width = values.get(f"{stem}_WIDTH") or values.get(f"{stem}_LEN") or 0
        low = constant.value
        if ending == "BIT" and constant.text.strip("()").isdecimal():
            width = values.get(f"{stem}_LENGTH", 1)
            low -= width - 1
        if ending in ("POS", "SHIFT", "BIT") and 0 < width <= _WIDEST and 0 <= low < _WIDEST:
            yield constant, (1 << width) - 1 << low


def _key(name: str) -> str:
    """What the names of a register and of its struct have in common."""
    return re.sub(r"_(t|s|bits)$|_", "", name.lower())
