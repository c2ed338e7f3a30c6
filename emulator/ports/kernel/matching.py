"""How a user's compiled module comes by its chip: by a table of names, or by a bus's number."""

import re
from collections.abc import Iterator

from i2clab.emulator.ports.kernel.store import Module
from i2clab.protocols.errors import InputError

_TABLES = (
    (200, re.compile(rb"\0{64}([!-~][ -~]*)\0+.{8}", re.DOTALL), "of:N*T*C{0} of:N*T*C{0}C*"),
    (32, re.compile(rb"(?=.{20}\0{4})([!-~][ -~]{0,18})\0+.{8}", re.DOTALL), "i2c:{0}"),
)
"""For of_device_id and i2c_device_id: an entry's size, its form, and the aliases that it gives."""
_MAKE_A_CLIENT = {"i2c_new_client_device", "i2c_new_scanned_device"}


def examined(module: Module) -> Module:
    """With the aliases of any table that lacks a MODULE_DEVICE_TABLE, and with `takes_a_bus`."""
    imports, objects = _symbols(module.path)
    is_driver = "i2c_register_driver" in imports
    if is_driver and not module.has_table:
        module = module._replace(aliases=(*module.aliases, *_aliases_in(objects)))
    if "i2c_get_adapter" in imports and (imports & _MAKE_A_CLIENT or not module.has_table):
        return module._replace(takes_a_bus=True)
    if is_driver and not module.has_table:
        raise InputError(
            f"the module {module.name} names no chip; give its driver an id_table or an "
            "of_match_table"
        )
    return module


def _symbols(path: str) -> tuple[set[str], list[bytes]]:
    """The names that it imports, and the content of each of its variables."""
    from elftools.elf.elffile import ELFFile
    from elftools.elf.sections import SymbolTableSection

    with open(path, "rb") as file:
        elf = ELFFile(file)
        table = elf.get_section_by_name(".symtab")
        symbols = list(table.iter_symbols()) if isinstance(table, SymbolTableSection) else []
        objects = []
        for symbol in symbols:
            section, start = symbol["st_shndx"], symbol["st_value"]
            if symbol["st_info"]["type"] == "STT_OBJECT" and isinstance(section, int):
                objects.append(elf.get_section(section).data()[start : start + symbol["st_size"]])
    return {symbol.name for symbol in symbols if symbol["st_shndx"] == "SHN_UNDEF"}, objects


def _aliases_in(objects: list[bytes]) -> Iterator[str]:
    """KASAN pads a variable with zeros. A table may also lack its empty last entry."""
    for size, form, aliases in _TABLES:
        for data in objects:
            entries = (data[at : at + size] for at in range(0, len(data) - size + 1, size))
            found = [form.fullmatch(entry) for entry in entries if any(entry)]
            for match in filter(None, found if all(found) else ()):
                yield from (alias.format(match[1].decode()) for alias in aliases.split())
