"""The modules that a tree's Makefiles declare, and the C files of each."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

FOLDERS = ("drivers", "sound", "lib", "crypto", "net", "fs", "kernel")
_ASSIGNMENT = re.compile(r"(?m)^\s*([\w-]+?)-(objs|y|m|\$\(.*CONFIG_(\w+)\)+)\s*[:+]?=(.*)")


class Declared(NamedTuple):
    folder: str
    """From the top of the tree."""
    stem: str
    """Its object's name as the Makefile has it, which may have hyphens."""
    option: str
    files: list[str]
    """From its folder. Some may be only for options that are off."""

    @property
    def name(self) -> str:
        return self.stem.replace("-", "_")

    @property
    def paths(self) -> list[str]:
        return [os.path.normpath(f"{self.folder}/{file}") for file in self.files]


def declared_modules(source: str) -> Iterator[Declared]:
    for top in FOLDERS:
        for place, _, names in sorted(os.walk(os.path.join(source, top))):
            if path := makefile_in(place, names):
                yield from _declared_in(path, os.path.relpath(place, source))


def makefile_in(folder: str, names: list[str]) -> str:
    return next((f"{folder}/{name}" for name in ("Kbuild", "Makefile") if name in names), "")


def _declared_in(path: str, folder: str) -> Iterator[Declared]:
    with open(path, encoding="utf-8", errors="replace") as file:
        text = re.sub(r"#.*", "", file.read().replace("\\\n", " "))
    options: dict[str, str] = {}
    parts: dict[str, list[str]] = {}
    for variable, _, option, value in _ASSIGNMENT.findall(text):
        stems = re.findall(r"(?<!\S)([\w./-]+)\.o\b", value)
        if variable != "obj":
            parts.setdefault(variable, []).extend(stems)
        elif option:
            options = dict.fromkeys(stems, option) | options
    for stem, option in options.items():
        if "/" not in stem:
            yield Declared(folder, stem, option, [f"{part}.c" for part in parts.get(stem, [stem])])
