"""From the guest's addresses to a driver's function and line."""

import os
import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from i2clab.emulator.ports.kernel.compiling import tools
from i2clab.emulator.ports.kernel.compiling.elf import Elf
from i2clab.emulator.ports.kernel.compiling.store import Built, Module
from i2clab.emulator.ports.kernel.log import KernelFrame

_PLUMBING = re.compile(r"i2clab|regmap_\w+|industrialio\w*|crc\w+")
_MULTIPLEXER = re.compile(r"i2c_mux\w*")
_ACCESSOR = re.compile(
    r"(.*_)?(read|write|update|xfer)(_(regs?|byte|word|bits)|_?u?\d+)+"
    r"|(.*_reg|(.*_)?i2c)_(read|write)",
    re.IGNORECASE,
)
_BEFORE_6_17 = (
    r"gpio_?chip_set(_multiple)?|gpiod_set_(raw_value_commit|array_value_complex)",
    "a GPIO's set hook returns nothing",
)
_NO_WAY_TO_REPORT = (
    (r"irq_thread(_fn)?", "an interrupt handler has no caller"),
    (r"__irq_put_desc_unlock|__setup_irq|free_irq", "an irq_chip's hooks return nothing"),
    (
        r"pm_generic_runtime_\w+|__rpm_callback",
        "the PM core keeps a runtime suspend's error to itself",
    ),
    (r"process_(one|scheduled)_works?", "a work item has no caller"),
)


class Place(NamedTuple):
    file: str
    line: int
    function: str

    def __str__(self) -> str:
        return (
            f"{self.function} ({os.path.basename(self.file)}:{self.line})"
            if self.file
            else self.function
        )


class Places:
    def __init__(self, kernel: Built, modules: Mapping[str, Module]) -> None:
        self._kernel, self.modules = kernel, modules
        self.texts: dict[tuple[str, str], range] = {}
        """Where the code is, by module and section."""

    def of_callers(self, addresses: Iterable[int]) -> Place | None:
        """The driver's function that asked for a transfer, past its own register accessors."""
        found = [
            (name, (section, hex(address - 1 - text.start)))
            for address in addresses
            for (name, section), text in self.texts.items()
            if address in text and not _PLUMBING.fullmatch(name)
        ]
        ours = [pair for pair in found if not _MULTIPLEXER.fullmatch(pair[0])] or found
        places = [p for name, at in ours for p in _look_up(self.modules[name].path, *at)]
        return next(
            (p for p in places if not _ACCESSOR.fullmatch(p.function)),
            places[0] if places else None,
        )

    def of_frames(self, frames: Iterable[KernelFrame]) -> Place | None:
        """The innermost that has a line of a driver; failing that, the innermost name."""
        named = None
        for module, symbol, offset in frames:
            if module in self.modules and not _PLUMBING.fullmatch(module):
                functions = _functions(path := self.modules[module].path)
                if functions and symbol not in functions:  # A variable's address on the stack.
                    continue
                section, start = functions.get(symbol, ("", 0))
                if section and (places := _look_up(path, section, hex(start + offset))):
                    return places[0]
                named = named or Place("", 0, symbol.partition(".")[0])
        return named

    @cached_property
    def _symbols(self) -> tuple[list[int], list[str]]:
        with open(self._kernel.path("System.map"), encoding="ascii") as file:
            rows = [(at, name) for at, kind, name in map(str.split, file) if kind in "tT"]
        return [int(at, 16) for at, _ in rows], [name.partition(".")[0] for _, name in rows]

    def why_mute(self, addresses: Sequence[int]) -> str:
        """If whatever called the driver takes no error from it: why."""
        texts = [text for (name, _), text in self.texts.items() if not _PLUMBING.fullmatch(name)]
        inside = [n for n, at in enumerate(addresses[:-1]) if any(at in text for text in texts)]
        starts, names = self._symbols
        caller = names[bisect_right(starts, addresses[inside[-1] + 1]) - 1] if inside else ""
        return _why_mute(caller, self._kernel.release)


@cache
def _why_mute(caller: str, release: str) -> str:
    older = [*map(int, re.findall(r"\d+", release)[:2])] < [6, 17]
    hooks = (*_NO_WAY_TO_REPORT, _BEFORE_6_17) if older else _NO_WAY_TO_REPORT
    return next((why for name, why in hooks if re.fullmatch(name, caller)), "")


@cache
def _functions(path: str) -> dict[str, tuple[str, int]]:
    """Each one's section and offset. Given a name, addr2line would take the wrong section."""
    return Elf.read(path).functions()


@lru_cache(maxsize=4096)
def _look_up(path: str, section: str, address: str) -> list[Place]:
    """The functions at an address, the innermost first, but for those inlined from headers."""
    rows = tools.rows_from("addr2line", "-f", "-i", "-e", path, "-j", section, address)
    pairs = (
        (name, re.match(r"(.*\.c):(\d+)", at))
        for name, at in zip(rows[::2], rows[1::2], strict=False)
    )
    return [Place(at[1], int(at[2]), name.partition(".")[0]) for name, at in pairs if at]
