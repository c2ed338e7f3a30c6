"""Reset and clock control, from a family's tree of clocks.

A clock comes ``from`` a frequency or another clock, or from the one of several that a field
``select``s. It may be multiplied (``times``) and divided (``over``) by a number, by a field plus a
number, or by the entry of a list that a field picks. A ``fraction`` is a field that adds less than
1 to the multiplier. A clock stands still without its ``on`` bit, and sets its ``ready`` bit at once
when it runs. The core runs on ``cpu`` or, if there is none, on ``hclk``.

Beside its ``registers`` and their values at ``reset``, the RCC's row has these keys:

``switch``        the field that chooses the system clock. The field that shows it comes next
``after_stop``    what Stop mode leaves in that field, given as a multiplier is; 0 if left out
``remove_flags``  the bit that clears the causes of a reset, which lie above it
``causes``        their bits, if they are not in their usual places
``backup``        the field that a reset spares, if that is not BDCR
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from i2clab.emulator.ports.mcu.arm.core import Core
from i2clab.emulator.ports.mcu.stm32.parts import Table

_USUAL_CAUSES = {"pin": 26, "software": 28, "watchdog": 29, "window watchdog": 30}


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
        self.on_write: Callable[[], None] = lambda: None
        """Called when any clock may have changed."""
        self._core_clock = "cpu" if "cpu" in self.nodes else "hclk"
        register, shift, _ = _parsed(self._row["remove_flags"])
        self._status, self._below_flags = self._index[register], (1 << shift) - 1
        self._spared = self._row.get("backup", "BDCR.0:32")
        self._speeds: tuple[float, ...] = ()
        self._backup = 0
        self.touched = False
        """Whether the firmware has set any clock."""
        gates = {_parsed(node["on"])[0] for node in self.nodes.values() if "on" in node}
        for name, index in self._index.items():
            if "ENR" not in name or name in gates:
                core.on_write(self.base + 4 * index, partial(self._write, index, "RSTR" in name))

    def reset(self, cause: str | None = None) -> None:
        for name, value in self._row["reset"].items():
            self._regs[self._index[name]] = value
        if cause:
            bits = self._row.get("causes", _USUAL_CAUSES)
            flags = 0 if cause == "standby" else 1 << bits[cause] | 1 << bits["pin"]
            self._regs[self._status] = self._regs[self._status] & self._below_flags | flags
            self._put(self._spared, self._backup)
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
        """Stop mode leaves only the internal oscillator that the part wakes on."""
        for node in self.nodes.values():
            if node.get("on", "").startswith("CR."):
                self._put(node["on"], 0)
        choice = int(self._factor(self._row.get("after_stop", 0)))
        self._put(self._row["switch"], choice)
        self._put(self._switched, choice)
        self._keep_on(self._feeding("sysclk"))
        self._settle()

    def _keep_on(self, names: list[str]) -> None:
        for name in names:
            if "on" in self.nodes[name]:
                self._put(self.nodes[name]["on"], 1)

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
        if "fraction" in node:
            _, _, mask = _parsed(node["fraction"])
            times += self.field(node["fraction"]) / (mask + 1)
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
        return any(self.nodes[name]["from"] == "crystal" for name in self._feeding("sysclk"))

    def _write(self, index: int, resets: bool, value: int) -> None:
        if resets:
            held, self._regs[index] = self._regs[index] | value, value
            for (register, bit), action in self._resets.items():
                if register == index and held >> bit & 1:  # What was written meanwhile is lost.
                    action()
            return
        in_use, switched = self._feeding("sysclk"), self.field(self._switched)
        old = self._regs[index]
        self._regs[index], self.touched = value, True
        if index == self._status:
            flags = 0 if self.field(self._row["remove_flags"]) else old & ~self._below_flags
            self._regs[index] = value & self._below_flags | flags
        self._put(self._switched, switched)
        self._keep_on(in_use)  # What the CPU runs on cannot be switched off.
        self._settle()
        self.on_write()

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
        self._backup = self.field(self._spared)
        watched = (self._core_clock, "hclk", "pclk1", "timers1", "timers2")
        speeds = tuple(self.hz(name) for name in watched if name in self.nodes)
        if speeds != self._speeds and speeds[0] >= 1:
            self._speeds = speeds
            self._core.set_clock(round(speeds[0]))
            for listener in self.listeners:
                listener()
