"""From an address in an ELF file to its function and, with debug information, its line."""

import os
import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from io import BytesIO
from typing import Any, NamedTuple

_TYPE, _OBJECT, _FUNC, _FILE = 0x0F, 0x01, 0x02, 0x04
_LOCAL, _GLOBAL, _WEAK = 0x00, 0x10, 0x20
"""In an ELF symbol's ``st_info``."""


class CodeLocation(NamedTuple):
    function: str
    """Its name, or the address where the file has none."""
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        name = re.split(r"[\\/]", self.file)[-1] + (f":{self.line}" if self.line else "")
        return f"{self.function} ({name})" if self.file else self.function


class Function(NamedTuple):
    start: int
    end: int
    name: str


class Variable(NamedTuple):
    address: int
    size: int
    symbol: str
    file: str
    """Only a static one has it."""

    @property
    def name(self) -> str:
        """As in the source. A function's static variable has its bare name."""
        if local := re.fullmatch(r"_ZZ.*E(\d+)(\D.*)", self.symbol):
            return local[2][: int(local[1])]
        return _demangled(self.symbol)


def symbols_of(path: str) -> "SymbolTable":
    try:
        with open(path, "rb") as file:
            return _parsed(file.read())
    except OSError:
        return _parsed(b"")


@lru_cache(maxsize=4)
def _parsed(data: bytes) -> "SymbolTable":
    return SymbolTable(data)


class SymbolTable:
    """Empty for a HEX file, and as far as it could be read for damaged debug data."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def _elf(self) -> Any:
        from elftools.elf.elffile import ELFFile

        return ELFFile(BytesIO(self._data))

    @cached_property
    def _table(self) -> tuple[list[Function], list[Variable]]:
        from struct import iter_unpack

        functions, variables, labels, file = {}, [], {}, ""
        with suppress(Exception):
            table = self._elf().get_section_by_name(".symtab")
            names = table.stringtable.data()
            for at, value, size, kind, _, _ in iter_unpack("<IIIBBH", table.data()):
                name = names[at : names.index(0, at)].decode(errors="replace")
                start = value & ~1  # Thumb code has its lowest bit set.
                if kind == _FILE:
                    file = re.split(r"[\\/]", name)[-1]
                elif kind & _TYPE == _OBJECT or (kind == _LOCAL and size):  # As gcc -O0 has it.
                    is_static = kind & ~_TYPE == _LOCAL
                    variables.append(Variable(value, size, name, file if is_static else ""))
                elif (
                    kind & _TYPE == _FUNC
                    and size
                    and (start not in functions or kind & ~_TYPE != _WEAK)
                ):
                    functions[start] = Function(start, start + size, _demangled(name))
                elif kind == _GLOBAL and size:  # Default_Handler has no type, but its aliases do.
                    labels[start] = name
        named = (f._replace(name=labels.get(f.start, f.name)) for f in functions.values())
        return sorted(named), variables

    @cached_property
    def lines(self) -> list[tuple[int, int, str, int]]:
        """Ranges of addresses, each with its file and line. Reading them takes up to seconds."""
        found: list[tuple[int, int, str, int]] = []
        with suppress(Exception):
            dwarf = self._elf().get_dwarf_info()
            for unit in dwarf.iter_CUs():
                with suppress(Exception):
                    home = unit.get_top_DIE().attributes.get("DW_AT_comp_dir")
                    found.extend(_ranges(dwarf.line_program_for_CU(unit), home and home.value))
        return sorted(found)

    @property
    def has_functions(self) -> bool:
        return bool(self._table[0])

    @cached_property
    def dwarf(self) -> Any:
        return self._elf().get_dwarf_info()

    @property
    def variables(self) -> list[Variable]:
        return self._table[1]

    @cached_property
    def _addresses(self) -> dict[str, int]:
        return {variable.symbol: variable.address for variable in self.variables}

    def variable(self, name: str) -> int | None:
        return self._addresses.get(name)

    def function(self, address: int) -> Function | None:
        functions = self._table[0]
        index = bisect_right(functions, (address + 1,)) - 1
        return functions[index] if index >= 0 and address < functions[index].end else None

    def locate(self, address: int) -> CodeLocation:
        function = self.function(address)
        name = function.name if function else f"0x{address:0{8 if address >> 24 else 4}X}"
        index = bisect_right(self.lines, (address + 1,)) - 1
        if index >= 0 and address < self.lines[index][1]:
            return CodeLocation(name, *self.lines[index][2:])
        return CodeLocation(name)


def _ranges(program: Any, home: bytes | None) -> Iterator[tuple[int, int, str, int]]:
    first = 1 if program.header.version < 5 else 0  # Earlier versions count from 1.
    folders = ([b""] if first else []) + list(program["include_directory"])
    paths = (os.path.join(folders[f.dir_index], f.name) for f in program["file_entry"])
    files = [os.fsdecode(path).replace("\\/", "\\") for path in paths]  # As from Windows.
    if home and os.path.isdir(home):  # It was built on this machine.
        files = [os.path.normpath(os.path.join(os.fsdecode(home), file)) for file in files]
    before, dropped = None, False
    for state in filter(None, (entry.state for entry in program.get_entries())):
        if before is None:
            dropped = not state.address  # The linker leaves unused functions' lines at 0.
        elif not dropped and before.address < state.address:
            yield before.address, state.address, files[before.file - first], before.line
        before = None if state.end_sequence else state


def _demangled(name: str) -> str:
    """A C++ name's scopes, without its parameters."""
    parts, rest = [], re.sub(r"^_ZN?[KL]?", "", name)
    while name.startswith("_Z") and (size := re.match(r"\d+", rest)):
        end = size.end() + int(size[0])
        parts.append(rest[size.end() : end])
        rest = rest[end:] if name.startswith("_ZN") else ""
    return "::".join(parts) or name.partition(".")[0]
