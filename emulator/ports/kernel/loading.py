"""The modules in a running guest: loading them, unloading them, and knowing where they are."""

import os
from collections.abc import Iterable, Sequence

from i2clab.emulator.ports.kernel.compiling.store import Module
from i2clab.emulator.ports.kernel.guest import Guest, Order
from i2clab.emulator.ports.kernel.places import Places
from i2clab.protocols.errors import InputError


class Loader:
    def __init__(self, guest: Guest, places: Places) -> None:
        self._guest, self._places = guest, places
        self._loaded: list[str] = []
        places.texts = {}
        guest.on_module = self._arrived

    def _arrived(self, name: str, starts: Sequence[int]) -> None:
        """Before its init function runs, which may already make transfers."""
        for text in self._places.modules[name].texts if name in self._places.modules else ():
            start = starts[text.for_init] + text.offset
            self._places.texts[name, text.name] = range(start, start + text.size)

    def insert(self, module: Module) -> int:
        """After those that it needs. Returns 0 or minus an errno."""
        if module.name in self._loaded:
            return 0
        for name in module.depends:
            if result := self.insert(self._places.modules[name]):
                return result
        result = self._guest.order(
            Order.LOAD_MODULE, module.path, module.parameters.encode()
        ).result
        self._forget(module, wholly=bool(result))
        if not result:
            self._loaded.append(module.name)
        return result

    def require(self, module: Module) -> None:
        start = len(self._guest.log)
        if result := self.insert(module):
            said = "".join(f", {entry.text}" for entry in self._guest.log[start:][-1:])
            raise InputError(
                f"the module {module.name} does not load ({os.strerror(-result)}{said}); fix it"
            )

    def remove(self, modules: Iterable[Module]) -> bool:
        """The latest first. Returns whether all have gone; one with no exit function stays."""
        given = {module.name: module for module in modules}
        for name in [name for name in reversed(self._loaded) if name in given]:
            if self._guest.order(Order.UNLOAD_MODULE, name).result:
                return False
            self._loaded.remove(name)
            self._forget(given[name], wholly=True)
        return True

    def _forget(self, module: Module, wholly: bool) -> None:
        for text in module.texts:
            if wholly or text.for_init:
                self._places.texts.pop((module.name, text.name), None)
