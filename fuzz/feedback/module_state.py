"""What a driver keeps in its modules and classes, and so carries from one run into the next."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from types import ModuleType
from typing import Any

_CONTAINERS = (list, dict, set, bytearray)


def containers_in(modules: Iterable[ModuleType]) -> list[Any]:
    found = {}
    for module in modules:
        members = list(vars(module).values())
        classes = [m for m in members if isinstance(m, type) and m.__module__ == module.__name__]
        for owner in (module, *classes):
            for name, value in vars(owner).items():
                if type(value) in _CONTAINERS and not name.startswith("__"):
                    found[id(value)] = value
    return list(found.values())


@contextmanager
def restoring(containers: list[Any]) -> Iterator[None]:
    """Not after an import, which may have registered something that it never will again."""
    imported, contents = len(sys.modules), list(map(copy, containers))
    try:
        yield
    finally:
        for container, content in zip(containers, contents, strict=False):
            if len(sys.modules) == imported and _has_changed(container, content):
                if isinstance(container, list | bytearray):
                    container[:] = content
                else:
                    container.clear()
                    container.update(content)


def _has_changed(container: Any, content: Any) -> bool:
    try:
        return bool(container != content)
    except (TypeError, ValueError):  # Arrays do not compare.
        return True
