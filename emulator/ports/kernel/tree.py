"""The device tree that tells the kernel of a bus's chips."""

import re
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from string import Template
from typing import NamedTuple

from i2clab.emulator.bus.access import targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.emulator.devices.generic import Generic
from i2clab.emulator.ports.kernel.compiling.store import Built, Module
from i2clab.emulator.ports.kernel.driver_node import compatibles_of
from i2clab.emulator.ports.kernel.fragments import Fragment
from i2clab.protocols.binding import LinuxBinding
from i2clab.protocols.errors import DeclarationError, InputError

FIRST_INTERRUPT, LINES = 16, 32
"""The lines below the first are for ``--wire``."""
FIRST_CHANNEL = 10
_TRIGGERS = {"rising": 1, "falling": 2, "high": 4, "low": 8}
_CELLS = "#address-cells = <1>; #size-cells = <0>;"
_TEN_BIT, _TEN_BIT_NAME = 1 << 31, 0xA000


class Node(NamedTuple):
    place: int
    """Of its chip in `Bus.devices`."""
    chip: str
    name: str
    """In /sys/bus/i2c/devices. It is empty for modules that make their own devices."""
    compatible: str
    line: int | None
    pin: str
    """The chip's pin on that line of the host."""

    @property
    def event(self) -> str:
        return f"the probe of {self.chip}" if self.name else f"the loading of {self.chip}"


class Tree:
    """``nodes`` has each multiplexer before the chips behind it."""

    def __init__(
        self,
        bus: Bus,
        number: int,
        own: Sequence[Module],
        fragment: Fragment | None,
        made: tuple[int, LinuxBinding] | None = None,
    ) -> None:
        """``made`` is the address and the content of a node that has been made for a driver."""
        self.nodes: list[Node] = []
        self._chips, roots = list(bus.devices), list(targets_of(bus).roots)
        if made and all(chip.address != made[0] for chip in self._chips):  # It is yet to be found.
            self._chips.append(Generic(made[0]))
            roots.append(self._chips[-1])
        self._fragment, self._theirs = fragment, _nodes_in(fragment, self._chips)
        self._bindings = _bindings(self._chips, () if made else own, self._theirs)
        if made:
            self._bindings[next(chip for chip in self._chips if chip.address == made[0])] = made[1]
        self._aliases, self._beside = {number: "i2c"}, ""
        chips = "".join(self._on(roots, number))
        mark = "i2clab,no-model;" if made else ""
        if names := [module.name for module in own if module.takes_a_bus]:
            self.nodes.append(Node(-1, f"the module {' and '.join(names)}", "", "", None, ""))
        aliases = " ".join(f"i2c{n} = &{label};" for n, label in self._aliases.items())
        self.text = (
            f'/dts-v1/;\n/ {{\nmodel = "i2clab"; compatible = "i2clab,board"; {_CELLS}\n'
            f"aliases {{ {aliases} }};\n"
            f'lines: gpio: lines {{ compatible = "i2clab,lines"; {mark}\n'
            "gpio-controller; #gpio-cells = <2>;\n"
            "interrupt-controller; #interrupt-cells = <2>; #address-cells = <0>; };\n"
            f'i2c: i2c{number}: i2c_arm: i2c {{ compatible = "i2clab,adapter"; {_CELLS}\n'
            f"clock-frequency = <{round(bus.speed)}>;\n{chips}}};\n{self._beside}}};\n"
        )

    @property
    def has_more(self) -> bool:
        """Whether it has devices that are not on the bus."""
        return bool(self._beside)

    def _on(self, chips: Sequence[Device], number: int) -> Iterator[str]:
        for chip in chips:
            if chip.address is None or (binding := self._bindings.get(chip)) is None:
                continue
            stem = re.sub(r"\W", "_", chip.name, flags=re.ASCII)
            label = f"{'chip_' if stem[0].isdigit() else ''}{stem}_{chip.address:x}"
            if self._aliases[number] != "i2c":
                label += f"_on_{number}"
            used = sum(node.line is not None for node in self.nodes)
            pin, trigger = binding.interrupt or ("", "")
            line = FIRST_INTERRUPT + used if pin and FIRST_INTERRUPT + used < LINES else None
            compatible = _filled(binding.compatible, chip, label)
            name = f"{number}-{chip.address | (_TEN_BIT_NAME if chip.ten_bit else 0):04x}"
            if twin := next((node for node in self.nodes if node.name == name), None):
                raise InputError(f"{twin.chip} and {chip} share a node; give them two addresses")
            self.nodes.append(Node(self._chips.index(chip), str(chip), name, compatible, line, pin))
            title = self._theirs[chip][0] if chip in self._theirs else f"{stem}@{chip.address:x}"
            yield f'{label}: {title} {{ compatible = "{compatible}"; '
            yield f"reg = <{chip.address | (_TEN_BIT if chip.ten_bit else 0):#x}>;\n"
            if line is not None:
                if trigger not in _TRIGGERS:
                    raise DeclarationError(
                        f"{chip}: its interrupt must be {' or '.join(_TRIGGERS)}"
                    )
                yield f"interrupts-extended = <&lines {line} {_TRIGGERS[trigger]}>;\n"
            channels: list[list[Device]] = getattr(chip, "_behind", [])
            yield f"{_CELLS if channels else ''} {_filled(binding.properties, chip, label)}\n"
            self._beside += _filled(binding.beside, chip, label)
            first = max(FIRST_CHANNEL, max(self._aliases) + 1)
            self._aliases |= {first + n: f"{label}_channel{n}" for n in range(len(channels))}
            for n, behind in enumerate(channels):
                yield f"{self._aliases[first + n]}: i2c@{n} {{ reg = <{n}>; {_CELLS}\n"
                yield from self._on(behind, first + n)
                yield "};\n"
            yield "};\n"

    def compiled(self, kernel: Built) -> bytes:
        fragment = self._fragment
        source = (self.text + (fragment.text if fragment else "")).encode()
        line = [kernel.path("build", "scripts", "dtc", "dtc"), "-q", "-I", "dts", "-O", "dtb", "-"]
        done = subprocess.run(line, input=source, capture_output=True, check=False)
        if done.returncode:
            reason = done.stderr.decode(errors="replace").strip().partition("\n")[0]
            if fragment and "<stdin>" not in reason:
                labels = ", ".join(re.findall(r"(?m)^(\w+):(?! i2c@)", self.text))
                raise InputError(
                    f"--fragment {fragment.path}: {reason}; fix it; the labels are {labels}"
                )
            raise InputError(
                f"{self._culprit(reason)}; check the chips' addresses and LinuxBinding"
            )
        return done.stdout

    def _culprit(self, reason: str) -> str:
        """The compiler stops at the word after a mistake, which may be on the next line."""
        if not (place := re.search(r"<stdin>:(\d+)\.(\d+)\S* (.*)", reason)):
            return f"the device tree is wrong ({reason})"
        *rows, last = self.text.split("\n")[: int(place[1])]
        before = "\n".join([*rows, last[: int(place[2]) - 1]])
        node, text = re.findall(r"(\S+) {", before)[-1], before.strip().rpartition("\n")[2].strip()
        return f"the device tree's node {node} has a {place[3]} after {text[-60:]!r}"


def _filled(text: str, chip: Device, label: str) -> str:
    values = {"label": label}
    for name in set(Template(text).get_identifiers()) - {"label"}:
        attribute = name.removeprefix("micro_")
        if not hasattr(chip, attribute):
            raise DeclarationError(f"{chip}: its LinuxBinding has ${name}; name an attribute there")
        value = getattr(chip, attribute)
        number = isinstance(value, int | float)
        values[name] = str(round(value * (1 if name == attribute else 1e6)) if number else value)
    return Template(text).safe_substitute(values)


def _nodes_in(fragment: Fragment | None, chips: Sequence[Device]) -> dict[Device, tuple[str, str]]:
    """Our node for such a chip takes the name of the user's, so that the two become one."""
    found = {}
    for address, node in fragment.chips().items() if fragment else ():
        if not (chip := next((chip for chip in chips if chip.address == address), None)):
            raise InputError(
                f"--fragment has the node {node[0]}, and no chip is there; "
                f"give one like --device NAME@0x{address:02X}"
            )
        found[chip] = node
    return found


def _bindings(
    chips: Sequence[Device], own: Sequence[Module], declared: Mapping[Device, tuple[str, str]]
) -> dict[Device, LinuxBinding]:
    """A user's driver that fits no chip by name gets one that has no binding, or the only one.

    One that makes its own device must find the address free, so then only multiplexers get nodes.
    """
    found = {chip: chip.linux for chip in chips if chip.linux}
    candidates = [chip for chip in chips if chip.addresses and not hasattr(chip, "_behind")]
    if any(module.takes_a_bus for module in own):
        return {chip: binding for chip, binding in found.items() if chip not in candidates}
    for chip, (_, compatible) in declared.items():
        found[chip] = found.get(chip, LinuxBinding(""))._replace(compatible=compatible)
    for module in (module for module in own if module.is_driver):
        names = [_filled(binding.compatible, chip, "") for chip, binding in found.items()]
        theirs = compatibles_of(module)
        if not theirs or any(module.serves(alias) for name in names for alias in modaliases(name)):
            continue
        free = [chip for chip in candidates if chip not in found] or candidates
        if len(free) != 1 and (not free or free[0] in found):
            raise InputError(
                f"the module {module.name} is for {theirs[0]}, and no chip is that; give its chip "
                f'alone, or declare linux = LinuxBinding("{theirs[0]}") in its class'
            )
        found[free[0]] = found.get(free[0], LinuxBinding(""))._replace(compatible=theirs[0])
    unnamed = (chip for chip in candidates if own and chip not in found)
    return found | {chip: LinuxBinding(f"i2clab,{chip.name}") for chip in unnamed}


def modaliases(compatible: str) -> tuple[str, str]:
    return f"of:NchipT(null)C{compatible}", f"i2c:{compatible.rpartition(',')[2]}"
