"""Reset and clock control, from a family's tree of clocks.

A clock comes ``from`` a frequency or another clock, or from the one of several that a field
``select``s. It may be multiplied (``times``) and divided (``over``) by a number, by a field plus a
number, or by the entry of a list that a field picks. It stands still without its ``on`` bit, and
sets its ``ready`` bit at once when it runs.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from i2clab.emulator.ports.mcu.arm.core import Core
from i2clab.emulator.ports.mcu.stm32.parts import Table

PINRSTF, SFTRSTF, IWDGRSTF, ALL_RESET_FLAGS = 1 << 26, 1 << 28, 1 << 29, 0xFE00_0000
_RESET_FLAGS = {"software": SFTRSTF | PINRSTF, "watchdog": IWDGRSTF | PINRSTF, "standby": 0}


@cache
def _parsed(text: str) -> tuple[str, int, int]:
    register, _, bits = text.partition(".")
    shift, _, width = bits.partition(":")
    return register, int(shift), (1 << int(width or 1)) - 1


class Rcc:
    def __init__(self, core: Core, table: Table, crystal: int) -> None:
        self._core, self._row, self.nodes = core, table["rcc"], table["clocks"]
        self.base, self.crystal = int(self._row["base"]), crystal
        self._regs = core.registers(self.base)
        self._index = {name: offset // 4 for name, offset in self._row["registers"].items()}
        self._resets: dict[tuple[int, int], Callable[[], None]] = {}
        self._known: dict[str, float] = {}
        self.listeners: list[Callable[[], None]] = []
        """Called when the core's or a bus's clock has changed."""
        register, shift, mask = _parsed(self._row["switch"])
        self._switched = f"{register}.{shift + mask.bit_length()}:{mask.bit_length()}"
        self._speeds: tuple[float, ...] = ()
        self._backup = 0
        self.touched = False
        """Whether the firmware has set any clock."""
        for name, index in self._index.items():
            if "ENR" not in name:
                core.on_write(self.base + 4 * index, partial(self._write, index, "RSTR" in name))

    def reset(self, cause: str | None = None) -> None:
        for name, value in self._row["reset"].items():
            self._regs[self._index[name]] = value
        if cause:
            status = self._index["CSR"]
            self._regs[self._index["BDCR"]] = self._backup
            self._regs[status] = self._regs[status] & 0xFFFF | _RESET_FLAGS[cause]
        self._settle()

    @property
    def used(self) -> bool:
        """Whether the firmware has set any clock, or has switched a peripheral's on."""
        return self.touched or any(
            self._regs[index] != self._row["reset"].get(name, 0)
            for name, index in self._index.items()
            if "ENR" in name
        )

    def after_stop(self) -> None:
        """Stop mode leaves only the oscillator that the part starts on."""
        self._regs[self._index["CR"]] = self._row["reset"]["CR"]
        self._put(self._row["switch"], 0)
        self._settle()

    def on_reset(self, bit: str, action: Callable[[], None]) -> None:
        register, shift, _ = _parsed(bit)
        self._resets[self._index[register], shift] = action

    def field(self, text: str) -> int:
        register, shift, mask = _parsed(text)
        return int(self._regs[self._index[register]] >> shift & mask)

    def _put(self, text: str, value: int) -> None:
        register, shift, mask = _parsed(text)
        index = self._index[register]
        self._regs[index] = self._regs[index] & ~(mask << shift) | value << shift

    def register_name(self, address: int) -> str:
        names = {self.base + 4 * index: name for name, index in self._index.items()}
        return f"RCC.{names[address]}" if address in names else f"RCC+0x{address - self.base:02X}"

    def hz(self, name: str | int) -> float:
        if isinstance(name, int):
            return name
        if name not in self._known:
            self._known[name] = (
                self.crystal if name == "crystal" else self._work_out(self.nodes[name])
            )
        return self._known[name]

    def _work_out(self, node: Table) -> float:
        if "on" in node and not self.field(node["on"]):
            return 0
        times, over = (self._factor(node.get(key, 1)) for key in ("times", "over"))
        return self.hz(self._source(node)) * times / over if over else 0

    def _source(self, node: Table) -> Any:
        return node["from"][self.field(node["select"])] if "select" in node else node["from"]

    def _factor(self, given: Any) -> float:
        if not isinstance(given, list):
            return float(given)
        value = self.field(given[0])
        return float(given[1][value] if isinstance(given[1], list) else value + given[1])

    def _feeding(self, name: Any) -> list[str]:
        """A clock, and those from which it is made."""
        return [name, *self._feeding(self._source(self.nodes[name]))] if name in self.nodes else []

    @property
    def runs_from_crystal(self) -> bool:
        return "hse" in self._feeding("sysclk")

    def _write(self, index: int, resets: bool, value: int) -> None:
        if resets:
            self._regs[index] = value
            for (register, bit), action in self._resets.items():
                if register == index and value >> bit & 1:
                    action()
            return
        in_use, switched = self._feeding("sysclk"), self.field(self._switched)
        old = self._regs[index]
        self._regs[index], self.touched = value, True
        if index == self._index["CSR"]:
            flags = 0 if self.field(self._row["remove_flags"]) else old & ALL_RESET_FLAGS
            self._regs[index] = value & 0xFFFF | flags
        self._put(self._switched, switched)
        for name in in_use:  # What the CPU runs on cannot be switched off.
            if "on" in self.nodes[name]:
                self._put(self.nodes[name]["on"], 1)
        self._settle()

    def _settle(self) -> None:
        before = self.field(self._switched)
        for choice in (self.field(self._row["switch"]), before):  # Only to a clock that runs.
            self._put(self._switched, choice)
            self._known.clear()
            if self.hz("hclk"):
                break
        for name, node in self.nodes.items():
            if "ready" in node:
                self._put(node["ready"], bool(self.hz(name)))
        self._backup = self._regs[self._index["BDCR"]]
        speeds = tuple(
            self.hz(name) for name in ("hclk", "timers1", "timers2") if name in self.nodes
        )
        if speeds != self._speeds and speeds[0] >= 1:
            self._speeds = speeds
            self._core.set_clock(round(speeds[0]))
            for listener in self.listeners:
                listener()
