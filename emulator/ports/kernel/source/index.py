"""A tree's I2C drivers and the modules that they may need, as kept beside a built kernel."""

import json
import os
import re
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, Self

from i2clab.emulator.ports.kernel.source import makefiles
from i2clab.emulator.ports.kernel.source.kconfig import Dependencies, Option
from i2clab.emulator.ports.kernel.source.makefiles import Declared

_REGISTERS = r"(module|builtin)_(i3c_)?i2c_driver\(|i2c_(add|register)_driver\b"
_EXPORTS = r"^EXPORT_\w+\(\w+"
_NOT_A_DRIVER = "i2c_core", "i3c"
BUILT_IN = "is built into the kernel"
BINDINGS = "Documentation/devicetree/bindings"
_COMPATIBLE = re.compile(r"\b[a-zA-Z][\w-]*,[\w.+-]*\w")


class Index(NamedTuple):
    modules: dict[str, Declared]
    """By name: the drivers, and whatever else they may need."""
    drivers: list[str]
    exporters: dict[str, str]
    """For each symbol, the module that has it."""
    obstacles: dict[str, str]
    """For each driver whose option cannot be a module here, why."""

    def save(self, path: str) -> None:
        with open(path, "w", encoding="utf-8") as file:
            json.dump(self, file)

    @classmethod
    def load(cls, path: str) -> Self:
        """It is empty for a kernel that an earlier release has built."""
        if not os.path.exists(path):
            return cls({}, [], {}, {})
        with open(path, encoding="utf-8") as file:
            modules, *others = json.load(file)
        return cls({name: Declared(*fields) for name, fields in modules.items()}, *others)


class Scan:
    """One pass over the source."""

    def __init__(self, source: str, options: Mapping[str, Option]) -> None:
        self._options = options
        self._modules = list(makefiles.declared_modules(source))
        self._exports: dict[str, list[str]] = {}
        registering = set()
        for path, text in _matches(source, f"{_REGISTERS}|{_EXPORTS}"):
            if text.startswith("EXPORT_"):
                self._exports.setdefault(path, []).append(text.partition("(")[2])
            else:
                registering.add(path)
        self._drivers = {
            module.name: module
            for module in self._modules
            if module.name not in _NOT_A_DRIVER and not registering.isdisjoint(module.paths)
        }

    def wishes(self, dependencies: Dependencies) -> dict[str, str]:
        """The options that make a module of every driver that can be one."""
        own = (driver.option for driver in self._drivers.values())
        needs = (dependencies.of(name) for name in own if self._is_tristate(name))
        names = sorted({name for some in needs for name in some or ()})
        return {name: "m" if self._is_tristate(name) else "y" for name in names}

    def _is_tristate(self, name: str) -> bool:
        return name in self._options and self._options[name].type == "tristate"

    def index(self, config: Mapping[str, str]) -> Index:
        """A driver whose option is off may compile all the same, with what it needs."""
        enabled = {each.name: each for each in self._modules if config.get(each.option) == "m"}
        obstacles = {
            name: self._obstacle(driver.option, config)
            for name, driver in self._drivers.items()
            if name not in enabled
        }
        folders = {self._drivers[name].folder for name in obstacles}
        known = (self._options.get(self._drivers[name].option) for name in obstacles)
        selected = {name for option in known if option for name in option.selects}
        absent = (each for each in self._modules if each.option not in config)
        beside = (each for each in absent if each.folder in folders or each.option in selected)
        modules = {each.name: each for each in beside} | self._drivers | enabled
        exporters = {
            symbol: name
            for name in sorted(modules, key=enabled.__contains__)
            for path in modules[name].paths
            for symbol in self._exports.get(path, ())
            if config.get(modules[name].option) != "y"
        }
        return Index(modules, sorted(self._drivers), exporters, obstacles)

    def _obstacle(self, name: str, config: Mapping[str, str]) -> str:
        if config.get(name) == "y":
            return f"{name} {BUILT_IN}"
        if name not in self._options:
            return f"{name} is for another architecture"
        if not self._is_tristate(name):
            return f"{name} cannot be a module"
        missing = [text for text in self._options[name].conditions if text not in config]
        return f"{name} depends on {' && '.join(missing)}" if missing else f"{name} is off"


def _matches(source: str, pattern: str) -> Iterator[tuple[str, str]]:
    """Each with its file. This is several times faster than Python's own search."""
    line = ["grep", "-RoE", "--include=*.c", pattern, *makefiles.FOLDERS]
    environment = os.environ | {"LC_ALL": "C"}
    done = subprocess.run(line, cwd=source, env=environment, capture_output=True, check=False)
    for row in done.stdout.decode(errors="replace").splitlines():
        path, _, text = row.partition(":")
        yield path, text


def bindings_by_compatible(source: str) -> dict[str, list[str]]:
    """The bindings that name each. Those that are about it come before those that only show it."""
    about: dict[str, list[str]] = {}
    showing: dict[str, list[str]] = {}
    for path in _files_under(os.path.join(source, BINDINGS)):
        with open(path, encoding="utf-8", errors="replace") as file:
            text = file.read()
        schema, *examples = re.split(r"(?im)^examples?\b", text, maxsplit=1)
        if "i2c" in text.lower() or re.search(r"@(0x)?\w\w? ?\{", text):  # A node at an address.
            for found, part in ((about, schema), (showing, "".join(examples))):
                for compatible in set(_COMPATIBLE.findall(part)):
                    found.setdefault(compatible, []).append(os.path.relpath(path, source))
    return dict(sorted((showing | about).items()))


def _files_under(top: str) -> Iterable[str]:
    walked = ((folder, name) for folder, _, names in os.walk(top) for name in names)
    return sorted(f"{folder}/{name}" for folder, name in walked if name.endswith((".yaml", ".txt")))
