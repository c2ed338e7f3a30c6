"""``--node``: the device tree node that is made for a driver whose chip has no model."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from glob import escape, glob
from typing import NamedTuple

from i2clab.emulator.ports.kernel.compiling import in_tree, store
from i2clab.emulator.ports.kernel.compiling.store import Built, Module
from i2clab.emulator.ports.kernel.source.examples import Binding
from i2clab.emulator.ports.kernel.source.nodes import NodeMaker, Style, address_for
from i2clab.emulator.ports.kernel.source.requests import Requests, requests_in
from i2clab.protocols.addresses import parse_address
from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.errors import InputError, choices

OUR_VENDOR = "i2clab,"
"""For a chip that the driver knows only by its name in an id_table."""


class NodeSpec(NamedTuple):
    compatible: str
    address: int | None = None
    style: Style = Style.EXAMPLE

    @classmethod
    def parse(cls, text: str) -> "NodeSpec":
        if not (match := re.fullmatch(r"([\w,.+-]+)(?:@(\w+))?(?::(\w+))?", text, re.ASCII)):
            raise InputError(f"--node {text} is no node; write it like ti,tmp102@0x48")
        if match[3] and match[3] not in list(Style):
            raise InputError(f"--node {text} has an unknown style; {choices(match[3], Style)}")
        address = parse_address(match[2]) if match[2] else None
        return cls(match[1], address, Style(match[3] or Style.EXAMPLE))

    def __str__(self) -> str:
        address = "" if self.address is None else f"@0x{self.address:02X}"
        style = "" if self.style is Style.EXAMPLE else f":{self.style}"
        return f"{self.compatible}{address}{style}"


def compatibles_of(module: Module) -> list[str]:
    """Those of its device tree table, and then the chips that only its id_table has."""
    matches = (re.fullmatch(r"of:N\*T\*C([^*]+)", alias) for alias in module.aliases)
    found = [match[1] for match in matches if match]
    names = {compatible.rpartition(",")[2] for compatible in found}
    ids = (alias.removeprefix("i2c:") for alias in module.aliases if alias.startswith("i2c:"))
    return list(dict.fromkeys(found + [OUR_VENDOR + name for name in ids if name not in names]))


class DriverNodes:
    """The nodes that can be made for these modules. ``given`` is what ``--module`` said."""

    def __init__(self, kernel: Built, modules: Sequence[Module], given: Sequence[str]) -> None:
        self._kernel, self._modules, self._given = kernel, modules, given
        self.binding = cache(self._binding)

    @cached_property
    def compatibles(self) -> list[str]:
        """In the order of the driver's tables. A bare name gets the vendor that a binding gives."""
        backwards = (each._replace(aliases=each.aliases[::-1]) for each in self._modules)
        found = [name for module in backwards for name in compatibles_of(module)]
        documented = _bindings_of(self._kernel.path(store.BINDINGS))
        known = {OUR_VENDOR + name.partition(",")[2]: name for name in documented}
        return [known.get(name, name) for name in found]

    def completed(self, spec: NodeSpec) -> NodeSpec:
        """With an address, and with a compatible as the driver spells it."""
        names = self.compatibles
        bare = spec.compatible.removeprefix(OUR_VENDOR)
        fitting = [name for name in names if bare in (name, name.rpartition(",")[2])]
        if not fitting:
            fix = choices(spec.compatible, names) if names else "give a driver with --module"
            raise InputError(f"--node {spec}: no given driver has that compatible; {fix}")
        address = spec.address
        if address is None:
            example = self._documented(fitting[0]).example(fitting[0], names)
            address = address_for(example, self._requests)
        return NodeSpec(fitting[0], address, spec.style)

    def styles_of(self, spec: NodeSpec) -> Iterator[NodeSpec]:
        """Those that differ."""
        made: list[LinuxBinding] = []
        for styled in (spec._replace(style=style) for style in Style):
            if (binding := self.binding(styled)) not in made:
                made.append(binding)
                yield styled

    def lacking(self, spec: NodeSpec) -> list[str]:
        """The properties that the driver reads, and that this node or its children may lack."""
        given = self.binding(spec).properties
        missing = [name for name in self._requests.numbers if name not in given]
        return missing + self._requests.of_children

    def _binding(self, spec: NodeSpec) -> LinuxBinding:
        maker = NodeMaker(self._documented(spec.compatible), self._requests)
        return maker.make(spec.compatible, self.compatibles, spec.style)

    def _documented(self, compatible: str) -> Binding:
        """A chip that has no binding of its own takes that of another of the driver's."""
        paths = _bindings_of(self._kernel.path(store.BINDINGS))
        found = (path for name in (compatible, *self.compatibles) for path in paths.get(name, ()))
        present = (path for path in found if os.path.exists(f"{self._kernel.source}/{path}"))
        return Binding(self._kernel.source, next(present, ""))

    @cached_property
    def _requests(self) -> Requests:
        """Also of the modules that they need, since a driver for two buses has most in a third."""
        kernel, paths = self._kernel, list[str]()
        for path in (store.parted(given)[0] for given in self._given if not store.is_name(given)):
            paths += (
                glob(f"{escape(path)}/**/*.c", recursive=True) if os.path.isdir(path) else [path]
            )
        names = [store.parted(g)[0].replace("-", "_") for g in self._given if store.is_name(g)]
        names += [name for module in self._modules for name in in_tree.needed_by(kernel, module)]
        for declared in filter(None, map(kernel.index.modules.get, names)):
            if not in_tree.is_plumbing(declared):
                paths += [f"{kernel.source}/{path}" for path in declared.paths]
        return requests_in(paths)


@cache
def _bindings_of(path: str) -> dict[str, list[str]]:
    if not os.path.exists(path):
        return {}
    with open(path, encoding="utf-8") as file:
        return dict(json.load(file))
