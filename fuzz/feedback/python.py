"""Coverage and comparisons from a Python driver, which may have been imported long before.

While a run is watched, the driver's functions have code that reports to a `CodeRecorder`.
"""

import gc
import linecache
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from itertools import islice
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any, TypeVar

from i2clab.fuzz.feedback.comparisons import Comparison, Operand, Relation
from i2clab.fuzz.feedback.module_state import containers_in, restoring
from i2clab.fuzz.feedback.rewriting import instrumented

T = TypeVar("T")
Site = tuple[str, int, int]
"""A file, a line, and a number that is this site's alone in the file."""
Noted = tuple[Relation, Operand, list[Operand | None], int, int]
NEVER_WATCHED = sys.stdlib_module_names | {
    *("i2clab", "smbus2", "pyftdi", "usb", "busio", "board", "adafruit_bus_device"),
    *("adafruit_blinka", "adafruit_platformdetect", "circuitpython_typing", "typing_extensions"),
    *("pytest", "_pytest", "hypothesis"),
}
LARGEST_PACKAGE = 60
"""In modules. A larger one that makes no transfers is a library, and no part of the driver."""
_KEPT_FOR_A_SITE, _MOST_CHOICES, _LONGEST_OPERAND = 4, 16, 64
_COLLECTIONS = (tuple, list, set, frozenset, dict, range)


class CodeRecorder:
    """What the rewritten code calls. Of a site that is met often, it keeps the first and last."""

    def __init__(self) -> None:
        self.lines: set[tuple[str, int]] = set()
        self.reached = self.lines.add
        self.transfers = 0
        self._firsts: dict[Site, Any] = {}
        self._times: dict[Site, int] = {}
        self._kept: dict[tuple[Site, int], Noted] = {}

    def clear(self) -> None:
        for record in (self.lines, self._times, self._kept):
            record.clear()
        self.transfers = 0

    def forget_operands(self) -> None:
        """They may be the driver's objects, whose finalizers should not have to wait."""
        self._firsts.clear()

    def comparisons(self) -> tuple[Comparison, ...]:
        return tuple(
            Comparison((*site, index), relation, left, right, transfers, times)
            for (site, _), (relation, left, rights, transfers, times) in self._kept.items()
            for index, right in enumerate(rights)
            if right is not None and isinstance(right, bytes) == isinstance(left, bytes)
        )

    def first(self, site: Site, value: T) -> T:
        self._firsts[site] = value
        return value

    def equal(self, site: Site, value: T) -> T:
        self._note(site, Relation.EQUALITY, self._firsts.get(site), value)
        return value

    def ordered(self, site: Site, value: T) -> T:
        self._note(site, Relation.ORDER, self._firsts.get(site), value)
        return value

    def masked(self, site: Site, value: T) -> T:
        self._note(site, Relation.MASK, self._firsts.get(site), value)
        return value

    def tested(self, site: Site, value: T) -> T:
        if not isinstance(value, bool):
            self._note(site, Relation.EQUALITY, value, 0)
        return value

    def among(self, site: Site, choices: T) -> T:
        if isinstance(choices, _COLLECTIONS):
            self._note(site, Relation.EQUALITY, self._firsts.get(site), *_some(choices))
        return choices

    def looked_up(self, site: Site, key: T) -> T:
        table = self._firsts.get(site)
        if isinstance(table, dict):
            self._note(site, Relation.EQUALITY, key, *_some(table))
        elif isinstance(table, list | tuple):
            self._note(site, Relation.ORDER, key, len(table))
        return key

    def _note(self, site: Site, relation: Relation, first: object, *others: object) -> None:
        if (left := first if type(first) is int else _operand(first)) is not None:
            times = self._times[site] = self._times.get(site, 0) + 1
            place = site, min(times, _KEPT_FOR_A_SITE + 1)
            self.keep(place, (relation, left, [*map(_operand, others)], self.transfers, times))

    def keep(self, place: tuple[Site, int], noted: Noted) -> None:
        self._kept.pop(place, None)  # So that they stay in order.
        self._kept[place] = noted


def _some(choices: Any) -> list[object]:
    """A set's order differs from one process to the next."""
    some = list(islice(choices, _MOST_CHOICES + 1))
    if isinstance(choices, set | frozenset):
        return sorted(some, key=repr) if len(some) <= _MOST_CHOICES else []
    return some


def _operand(value: object) -> Operand | None:
    if isinstance(value, int):
        return int(value)
    if isinstance(value, Enum):
        return _operand(value.value)
    if isinstance(value, float):
        return int(value) if value.is_integer() else None
    if isinstance(value, str | bytes | bytearray | memoryview | list | tuple):
        with suppress(TypeError, ValueError):
            if 0 < len(value) <= _LONGEST_OPERAND:
                return value.encode("latin-1") if isinstance(value, str) else bytes(value)
    return None


class PythonFeedback:
    """The driver is the code that makes transfers, with the small packages that it has imported.

    So a run may show more of it, which `watch_more` then includes in later runs.
    """

    def __init__(self, scenario: object) -> None:
        self.recorder = CodeRecorder()
        self._callers = {str(getattr(scenario, "__module__", ""))}
        self._modules_seen = (0, 0)
        self._files: set[str] = set()
        self._containers: list[Any] = []
        self._swaps: list[tuple[FunctionType, CodeType]] = []
        """Each function, with the code that it has while it is watched."""

    def on_transfer(self) -> None:
        self.recorder.transfers += 1
        frame: FrameType | None = sys._getframe()
        while frame and frame.f_code is not PythonFeedback.call.__code__:
            self._callers.add(frame.f_globals.get("__name__", ""))
            frame = frame.f_back

    def call(self, scenario: Callable[[], T]) -> T:
        """Watch it. Frames above this one are not the driver's."""
        originals = [function.__code__ for function, _ in self._swaps]
        for function, code in self._swaps:
            function.__code__ = code
        try:
            with restoring(self._containers):
                return scenario()
        finally:
            self.recorder.forget_operands()
            for (function, _), code in zip(self._swaps, originals, strict=False):
                function.__code__ = code

    def watch_more(self) -> bool:
        """Whether the runs so far have shown code that was not watched."""
        if self._modules_seen == (seen := (len(self._callers), len(sys.modules))):
            return False
        self._modules_seen = seen
        modules = _drivers_modules(self._callers)
        files = {vars(module).get("__file__") or "" for module in modules} - self._files
        self._files |= files
        self._containers = containers_in(modules)
        codes = {file: self._compiled(file) for file in files if file.endswith(".py")}
        known = len(self._swaps)
        for function in gc.get_objects() if codes else ():
            if type(function) is FunctionType and function.__code__.co_filename in codes:
                old = function.__code__
                if new := codes[old.co_filename].get(_identity(old)):
                    self._swaps.append((function, new))
        return len(self._swaps) > known

    def _compiled(self, file: str) -> dict[object, CodeType]:
        """Two lambdas on one line cannot be told apart, so they stay as they are."""
        try:
            codes = list(instrumented("".join(linecache.getlines(file)), file, self.recorder))
        except (SyntaxError, ValueError, RecursionError):
            return {}
        counts = Counter(map(_identity, codes))
        return {_identity(code): code for code in codes if counts[_identity(code)] == 1}


def _identity(code: CodeType) -> object:
    return code.co_qualname, code.co_firstlineno, code.co_freevars, code.co_argcount


def _drivers_modules(callers: set[str]) -> list[ModuleType]:
    """Of a large package, only the callers and the modules that they have imported."""
    packages: dict[str, dict[str, ModuleType]] = {}
    for name, module in list(sys.modules.items()):
        if name.rpartition(".")[2].startswith("test_") and name not in callers:
            continue
        if type(module) is ModuleType and _package(name) not in NEVER_WATCHED:
            packages.setdefault(_package(name), {})[name] = module
    waiting = sorted({_package(name) for name in callers} & packages.keys())
    found = []
    while waiting:
        modules = packages.pop(waiting.pop(), {})
        if len(modules) > LARGEST_PACKAGE:
            own = callers & modules.keys()
            near = own.union(*(_imports(modules[name]) for name in own))
            modules = {name: module for name, module in modules.items() if name in near}
        for module in modules.values():
            found.append(module)
            imported = set(map(_package, _imports(module))) & packages.keys()
            waiting += [name for name in sorted(imported) if not _is_library(packages[name])]
    return found


def _imports(module: ModuleType) -> set[str]:
    """The names of the modules from which it holds something."""
    return {
        value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
        for value in list(vars(module).values())
        if issubclass(type(value), ModuleType | type | FunctionType)
    }


@cache
def _package(module: str) -> str:
    return module.partition(".")[0]


def _is_library(modules: dict[str, ModuleType]) -> bool:
    files = (vars(module).get("__file__") or "" for module in modules.values())
    compiled = any(file.endswith(tuple(EXTENSION_SUFFIXES)) for file in files)
    return compiled or len(modules) > LARGEST_PACKAGE
