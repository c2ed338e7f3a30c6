"""Built kernels in the user's cache. A kernel's folder is complete, or is not there."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

from i2clab.emulator.ports.kernel.compiling import options
from i2clab.emulator.ports.kernel.compiling.elf import Elf
from i2clab.emulator.ports.kernel.source.index import Index
from i2clab.emulator.ports.native import cache_path
from i2clab.protocols.errors import InputError

FORMAT = 1
VARIANTS = ("plain", "checked")
INDEX, BINDINGS = "index.json", "bindings.json"


def home(*parts: str) -> str:
    return os.path.join(cache_path(), "kernel", *parts)


@contextmanager
def partial() -> Iterator[str]:
    """A folder to work in, which goes unless it is renamed."""
    folder = tempfile.mkdtemp(prefix="partial-", dir=home())
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class Text(NamedTuple):
    """A section of code. Those for init go into one block of memory, and the rest into another."""

    name: str
    for_init: bool
    offset: int
    size: int


class Module(NamedTuple):
    name: str
    path: str
    depends: tuple[str, ...]
    aliases: tuple[str, ...]
    texts: tuple[Text, ...]
    accepts: tuple[str, ...]
    """The names of its parameters."""
    parameters: str = ""
    is_driver: bool = True
    """Whether it has an I2C driver."""
    takes_a_bus: bool = False
    """Whether it asks for a bus by its number, and makes its own device there."""

    @property
    def has_table(self) -> bool:
        return any(alias.startswith(("of:", "i2c:")) for alias in self.aliases)

    def imports(self) -> set[str]:
        return Elf.read(self.path).imports()

    def serves(self, modalias: str) -> bool:
        return any(fnmatchcase(modalias, alias) for alias in self.aliases)


def read_module(path: str) -> Module:
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give a driver's .c file") from None
    elf = Elf(data) if data.startswith(b"\x7fELF") else None
    notes = [elf.content(s) for s in elf.sections if s.name == ".modinfo"] if elf else []
    info: dict[str, list[str]] = {}
    for entry in b"".join(notes).decode(errors="replace").split("\0"):
        key, _, value = entry.partition("=")
        info.setdefault(key, []).append(value)
    if not elf or "name" not in info:
        raise InputError(f"{path} is no kernel module; give a driver's .c file")
    depends = tuple(
        name.replace("-", "_") for name in info.get("depends", [""])[0].split(",") if name
    )
    aliases = tuple(info.get("alias", ()))
    described = info.get("parm", []) + info.get("parmtype", [])
    accepts = tuple(dict.fromkeys(text.partition(":")[0] for text in described))
    return Module(info["name"][0], path, depends, aliases, tuple(_texts(elf)), accepts)


def _texts(elf: Elf) -> Iterator[Text]:
    ends = [0, 0]
    for section in (section for section in elf.sections if section.is_code):
        for_init = section.name.startswith(".init")
        offset = ends[for_init] + -ends[for_init] % (section.alignment or 1)
        ends[for_init] = offset + section.size
        yield Text(section.name, for_init, offset, section.size)


class Built:
    """``linux``, ``modules/``, and in ``build/`` what it takes to compile another module."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        with open(self.path("kernel.json"), encoding="utf-8") as file:
            facts = json.load(file)
        if facts["format"] != FORMAT:
            raise ValueError(facts["format"])
        self.release: str = facts["release"]
        self.source: str = facts["source"]
        self.checked: bool = facts["checked"]
        self.options: dict[str, str] = facts["options"]
        """Those that the user has added."""
        self.origin: str | None = facts["origin"]
        """The user's own tree or archive."""
        listed = (name.removesuffix(".ko") for name in sorted(os.listdir(self.path("modules"))))
        self.usual: list[str] = facts["modules"] if "modules" in facts else list(listed)
        """The modules that are compiled with it. They are loaded for any chip that they serve."""

    def path(self, *parts: str) -> str:
        return os.path.join(self.folder, *parts)

    @property
    def how_to_add(self) -> str:
        flag = " --checked" if self.checked else ""
        return f"'i2clab kernel build{flag} --config OPTION'"

    @cached_property
    def index(self) -> Index:
        return Index.load(self.path(INDEX))

    @cached_property
    def config(self) -> dict[str, str]:
        return options.read_config(self.path("build", ".config"))

    def module_path(self, name: str) -> str:
        return self.path("modules", f"{name}.ko")

    @cached_property
    def modules(self) -> dict[str, Module]:
        """The usual ones."""
        found = (read_module(self.module_path(name)) for name in self.usual)
        return {module.name: module for module in found}

    def has(self, name: str) -> bool:
        """Whether it has this module, or can compile it."""
        return name in self.modules or name in self.index.modules


def built(variant: str) -> Built | None:
    try:
        return Built(os.path.realpath(home(variant, "ready")))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def parted(given: str) -> tuple[str, list[str]]:
    """A ``--module``'s path or name, and the parameters after that, as in ``a.c,address=0x77``."""
    path, *parameters = [given] if os.path.exists(given) else re.split(r",(?=\w+=)", given)
    return path, parameters


def is_name(given: str) -> bool:
    """Whether a ``--module`` stands for one of the kernel's own, and not for source."""
    return bool(re.fullmatch(r"[\w-]+", path := parted(given)[0])) and not os.path.isdir(path)


def choose(checked: bool | None, modules: Sequence[str]) -> Built:
    """Unless told, the checked kernel if it suits ``modules``, and else the faster plain one."""
    order = VARIANTS[::-1] if modules else VARIANTS
    found = [*filter(None, map(built, order if checked is None else [VARIANTS[checked]]))]
    if not found:
        kind, flag = ("checked ", " --checked") if checked else ("", "")
        raise InputError(f"no {kind}kernel is built; make one with: i2clab kernel build{flag}")
    names = {parted(module)[0].replace("-", "_") for module in modules if is_name(module)}
    return next((k for k in found if all(map(k.has, names))), found[0])
