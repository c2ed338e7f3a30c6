"""Reading a module's ELF64 file. pyelftools would take longer than a boot does."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

_SECTION, _SYMBOL = struct.Struct("<IIQ8xQQ8xQ8x"), struct.Struct("<IBxHQQ")
_SYMBOL_TABLE, _NO_CONTENT = 2, 8
_CODE = 6  # SHF_ALLOC and SHF_EXECINSTR
_VARIABLE, _FUNCTION, _WEAK = 1, 2, 2


class Section(NamedTuple):
    name: str
    type: int
    flags: int
    offset: int
    size: int
    alignment: int

    @property
    def is_code(self) -> bool:
        return self.flags & _CODE == _CODE


class Symbol(NamedTuple):
    name: str
    kind: int
    is_weak: bool
    section: int
    """Its index, or 0 for a symbol that is imported."""
    offset: int
    size: int


class Elf:
    def __init__(self, data: bytes) -> None:
        self._data = data
        table, step, count, names = struct.unpack_from("<Q10xHHH", data, 40)
        rows = [_SECTION.unpack_from(data, table + n * step) for n in range(count)]
        names_at = Section("", *rows[names][1:]).offset
        self.sections = [Section(self._text(names_at + name), *rest) for name, *rest in rows]

    @classmethod
    def read(cls, path: str) -> "Elf":
        with open(path, "rb") as file:
            return cls(file.read())

    def _text(self, start: int) -> str:
        return self._data[start : self._data.index(0, start)].decode(errors="replace")

    def content(self, section: Section) -> bytes:
        end = section.offset + section.size
        return b"" if section.type == _NO_CONTENT else self._data[section.offset : end]

    def symbols(self) -> list[Symbol]:
        table = next(section for section in self.sections if section.type == _SYMBOL_TABLE)
        names = next(section for section in self.sections if section.name == ".strtab")
        return [
            Symbol(self._text(names.offset + name), info & 0xF, info >> 4 == _WEAK, *place)
            for name, info, *place in _SYMBOL.iter_unpack(self.content(table))
        ]

    def imports(self) -> set[str]:
        """Those that it cannot do without."""
        return {s.name for s in self.symbols() if s.name and not (s.section or s.is_weak)}

    def variables(self) -> Iterator[bytes]:
        """The content of each."""
        for symbol in self.symbols():
            if symbol.kind == _VARIABLE and 0 < symbol.section < len(self.sections):
                content = self.content(self.sections[symbol.section])
                yield content[symbol.offset : symbol.offset + symbol.size]

    def functions(self) -> dict[str, tuple[str, int]]:
        """Each one's section and offset."""
        defined = (s for s in self.symbols() if s.kind == _FUNCTION and s.section)
        return {each.name: (self.sections[each.section].name, each.offset) for each in defined}
