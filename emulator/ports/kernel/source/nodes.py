"""A device tree node on which a driver can probe, made from its binding and its source.

It starts from the binding's example. Whatever that refers to is replaced by something of ours: a
line of the adapter's GPIO controller, a regulator, a clock or a battery.
"""

import re
from collections.abc import Collection
from enum import StrEnum
from itertools import cycle

from i2clab.emulator.ports.kernel.source.examples import Binding, ExampleNode
from i2clab.emulator.ports.kernel.source.requests import Requests
from i2clab.protocols.binding import LinuxBinding

SPARE_LINES = range(31, 15, -1)
USUAL_ADDRESS, ADDRESSES = 0x48, range(0x08, 0x78)
_RISING, _FALLING, _TRIGGERS = 1, 2, (1, 2, 3, 4, 8)
_USUAL_HZ = 24_000_000
_USUAL_NUMBERS = {"ohms": 1000, "microvolt": 3_300_000, "microamp": 100_000, "": 1}
_NOT_TAKEN_OVER = re.compile(r"status|interrupt-parent|spi-.*|pinctrl-.*|assigned-clock.*|phandle")
_CELLS = r"(?:/bits/ \d+ ?)?<(?:0x[\da-fA-F]+|\d+U?|[\s()|*+/~-]|<<)*+>"
_VALUE = re.compile(rf'(?:{_CELLS}|"[^"$]*"|\[[\s\da-fA-F]*\]|[ ,])*+')
"""One with no reference, and no macro that is unknown."""
_BATTERY = """battery: battery { compatible = "simple-battery";
voltage-min-design-microvolt = <3200000>; voltage-max-design-microvolt = <4200000>;
energy-full-design-microwatt-hours = <7400000>; charge-full-design-microamp-hours = <2000000>;
precharge-current-microamp = <128000>; charge-term-current-microamp = <128000>;
constant-charge-current-max-microamp = <900000>;
constant-charge-voltage-max-microvolt = <4200000>; };
"""


class Style(StrEnum):
    """How much a node has, in the order in which they are tried."""

    EXAMPLE = "example"  # The binding's example, with all that is required.
    FULL = "full"  # Also each number that the driver reads.
    BARE = "bare"  # Only supplies, GPIOs, clocks and an interrupt.
    POLLED = "polled"  # The example, with no interrupt.


def address_for(example: ExampleNode, requests: Requests) -> int:
    shown = re.match(r"<\s*(0x[\da-fA-F]+|[1-9]\d*)", example.properties.get("reg", ""))
    addresses = [int(shown[1], 0)] if shown else []
    return next((a for a in addresses + requests.addresses if a in ADDRESSES), USUAL_ADDRESS)


class NodeMaker:
    """For one node."""

    def __init__(self, binding: Binding, requests: Requests) -> None:
        self._binding, self._requests = binding, requests
        self._lines = cycle(SPARE_LINES)
        self._beside: dict[str, str] = {}
        self._hz = _USUAL_HZ

    def make(self, compatible: str, siblings: Collection[str], style: Style) -> LinuxBinding:
        example = (
            ExampleNode() if style is Style.BARE else self._binding.example(compatible, siblings)
        )
        for name in ("clock-frequency", "assigned-clock-rates"):
            if rate := re.fullmatch(r"<(\d+)>", example.properties.get(name, "")):
                self._hz = int(rate[1])
        node = self._taken_over(example)
        for name in ("compatible", "reg", "reg-names", "interrupt-names"):
            node.properties.pop(name, None)
        if style is not Style.POLLED:
            node.properties |= self._interrupts(example, style)
        wanted = self._asked_for() + ([] if style is Style.BARE else self._binding.required())
        wanted += self._requests.numbers if style is Style.FULL else ()
        for name in wanted:
            if name not in node.properties and (value := self._made_up(name)):
                node.properties[name] = value
        if names := [name for name in self._requests.clocks if name]:
            node.properties.setdefault("clock-names", _strings(names))
        return LinuxBinding(compatible, node.body(), beside="".join(self._beside.values()))

    def _asked_for(self) -> list[str]:
        names = [f"{name}-supply" for name in self._requests.supplies]
        names += [f"{name}-gpios".lstrip("-") for name in self._requests.gpios]
        return [*names, "clocks"] if self._requests.clocks else names

    def _taken_over(self, example: ExampleNode) -> ExampleNode:
        children = {child.name: self._taken_over(child) for child in example.children}
        node = ExampleNode(example.name, children=list(children.values()))
        for name, value in example.properties.items():
            if _NOT_TAKEN_OVER.fullmatch(name) or name in ("interrupts", "interrupts-extended"):
                continue
            if "&" in value:
                if ours := self._provided(name, value.count("&")):
                    node.properties[name] = ours
            elif _VALUE.fullmatch(value):
                node.properties[name] = value
        return node

    def _interrupts(self, example: ExampleNode, style: Style) -> dict[str, str]:
        names = example.strings("interrupt-names") or self._requests.interrupts
        shown = example.properties.get("interrupts") or example.properties.get(
            "interrupts-extended"
        )
        trigger = _FALLING if style is Style.BARE else _RISING
        if (last := re.search(r" (\d) ?>$", shown or "")) and int(last[1]) in _TRIGGERS:
            trigger = int(last[1])
        cells = (f"<&lines {next(self._lines)} {trigger}>" for _ in names or [""])
        found = {"interrupts-extended": ", ".join(cells)}
        return found | {"interrupt-names": _strings(names)} if names else found

    def _provided(self, name: str, count: int) -> str:
        """References to things of ours, if we have what this property refers to."""
        if name.endswith("-supply"):
            label = "supply_" + re.sub(r"\W", "_", name.removesuffix("-supply"))
            limits = "regulator-min-microvolt = <1>; regulator-max-microvolt = <60000000>;"
            self._beside[label] = (
                f'{label}: {label} {{ compatible = "i2clab,supply"; {limits} }};\n'
            )
            return f"<&{label}>"
        if re.fullmatch(r"(.*[-,])?gpios?", name):
            return ", ".join(f"<&lines {next(self._lines)} 0>" for _ in range(count))
        if name == "clocks":
            clock = (
                f'compatible = "fixed-clock"; #clock-cells = <0>; clock-frequency = <{self._hz}>;'
            )
            self._beside[name] = f"clock: clock {{ {clock} }};\n"
            return ", ".join(["<&clock>"] * count)
        if name == "monitored-battery":
            self._beside[name] = _BATTERY
            return "<&battery>"
        return ""

    def _made_up(self, name: str) -> str:
        if provided := self._provided(
            name, len(self._requests.clocks or "1") if name == "clocks" else 1
        ):
            return provided
        value, form = self._binding.value_for(name), self._requests.numbers.get(name)
        if name in ("compatible", "reg") or name.startswith("interrupt") or not (value or form):
            return ""
        if value and not re.fullmatch(r"-?(0x[\da-fA-F]+|\d+)", value):
            return "" if form else f'"{value}"'
        usual = next(number for unit, number in _USUAL_NUMBERS.items() if unit in name)
        # A minimum of 0 is seldom meant for a resistance or a current.
        return (form or "<{}>").format(
            f"({usual if value in ('', '0') and usual > 1 else value or usual})"
        )


def _strings(names: Collection[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
