"""The user's modules: their parameters, and whether they find a chip by name or by bus number."""

import re
from collections.abc import Iterator

from i2clab.emulator.ports.kernel.compiling.elf import Elf
from i2clab.emulator.ports.kernel.compiling.modules import compiled
from i2clab.emulator.ports.kernel.compiling.store import Built, Module, is_name, parted
from i2clab.protocols.errors import InputError, choices

_TABLES = (
    (200, re.compile(rb"\0{64}([!-~][ -~]*)\0+.{8}", re.DOTALL), "of:N*T*C{0} of:N*T*C{0}C*"),
    (32, re.compile(rb"(?=.{20}\0{4})([!-~][ -~]{0,18})\0+.{8}", re.DOTALL), "i2c:{0}"),
)
"""For of_device_id and i2c_device_id: an entry's size, its form, and the aliases that it gives."""
_MAKE_A_CLIENT = {"i2c_new_client_device", "i2c_new_scanned_device"}


def given_modules(kernel: Built, given: str) -> list[Module]:
    """What one ``--module`` stands for. Each gets those of the parameters that it has."""
    path, parameters = parted(given)
    modules = compiled(kernel, path)
    every = [name for module in modules for name in module.accepts]
    for name in (parameter.partition("=")[0] for parameter in parameters):
        if name not in every:
            fix = choices(name, every) if every else "leave it out"
            raise InputError(f"--module {path} has no parameter {name}; {fix}")

    def prepared(module: Module) -> Module:
        own = (text for text in parameters if text.partition("=")[0] in module.accepts)
        module = module._replace(parameters=" ".join(own))
        return _examined(module, strict=not is_name(path))

    return list(map(prepared, modules))


def _examined(module: Module, strict: bool) -> Module:
    """With the aliases of any table that lacks a MODULE_DEVICE_TABLE, and with `takes_a_bus`.

    Only a user's own module is looked at in the ``strict`` way.
    """
    imports = module.imports()
    is_driver = "i2c_register_driver" in imports
    if is_driver and not module.has_table:
        module = module._replace(aliases=(*module.aliases, *_aliases_in(Elf.read(module.path))))
    if not strict:
        return module
    module = module._replace(is_driver=is_driver)
    if "i2c_get_adapter" in imports and (imports & _MAKE_A_CLIENT or not module.has_table):
        return module._replace(takes_a_bus=True)
    if is_driver and not module.has_table:
        raise InputError(
            f"the module {module.name} names no chip; give its driver an id_table or an "
            "of_match_table"
        )
    return module


def _aliases_in(elf: Elf) -> Iterator[str]:
    """KASAN pads a variable with zeros. A table may also lack its empty last entry."""
    for size, form, aliases in _TABLES:
        for data in elf.variables():
            entries = (data[at : at + size] for at in range(0, len(data) - size + 1, size))
            found = [form.fullmatch(entry) for entry in entries if any(entry)]
            for match in filter(None, found if all(found) else ()):
                yield from (alias.format(match[1].decode()) for alias in aliases.split())
