"""``--wire A=B``: chip to chip, or a pin of the host (an adapter, an MCU) to a chip."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias, TypeVar

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.signals import Wave
from i2clab.protocols.errors import InputError, choices

Key = TypeVar("Key")
Wiring: TypeAlias = Mapping[str, str] | Iterable[str]
"""``{"D4": "cat3649.ADIM"}``, or ``["D4=cat3649.ADIM"]``."""


class Link(NamedTuple):
    """A chip's pin, seen from the host's pin that is wired to it."""

    device: Device
    pin: str

    @property
    def can_drive(self) -> bool:
        return self.device.pin(self.pin).direction != "in"

    def drive(self, level: bool | Wave | None) -> None:
        """None is a host pin that has become an input."""
        pin = self.device.pin(self.pin)
        if pin.direction == "out":
            return
        if isinstance(level, Wave):
            self.device._apply(pin, level)
        else:
            self.device.set_pin(self.pin, level)

    def read(self) -> bool:
        return bool(self.device.get_pin(self.pin))

    def next_change_ns(self) -> int | None:
        """When `read` may next change with no help from the host."""
        if not self.can_drive:
            return None
        self.device.catch_up_conversions()
        signal, now = self.device.pin_level(self.pin), self.device._context.clock.now
        edge = signal.next_edge(now) if isinstance(signal, Wave) else None
        times = (edge, self.device.next_change_ns(), self.device._next_call_ns())
        # A stalled chip's time may be past.
        return min((time for time in times if time is not None and time > now), default=None)


def find_chip(bus: Bus, name: str) -> Device:
    """``cat3649``, or ``cat9532@0x61`` where there are several."""
    found = [d for d in bus.devices if name.lower() in (d.name.lower(), str(d).lower())]
    if len(found) != 1:
        known = choices(name, map(str, bus.devices))
        raise InputError(f"{name!r} names {'several chips' if found else 'no chip'}; {known}")
    return found[0]


def find_pin(bus: Bus, text: str) -> Link:
    name, _, pin = text.rpartition(".")
    device = find_chip(bus, name)
    return Link(device, device.pin(pin).name)


def host_pin(name: str) -> str:
    """The name of an adapter's or a shim's pin, in one spelling."""
    match = re.fullmatch(r"A?([DC])(?:BUS)?(\d\d?)|(A|P[A-L])(\d\d?)", name.upper())
    if not match:
        raise InputError(f"{name!r} is no pin of the host; write it like D4, C0, A1 or PB5")
    return f"{match[1] or match[3]}{int(match[2] or match[4])}"


def _each(wires: Wiring) -> list[str]:
    if isinstance(wires, Mapping):
        return [f"{one}={other}" for one, other in wires.items()]
    return [wires] if isinstance(wires, str) else list(wires)


def bus_lines(wires: Wiring) -> tuple[tuple[str, str] | None, list[str]]:
    """The host's pins that are wired to SCL and SDA, if any, and the other wires."""
    pins: dict[str, str] = {}
    others = []
    for wire in _each(wires):
        one, _, other = (end.strip().upper() for end in wire.partition("="))
        for line, pin in ((one, other), (other, one)):
            if (name := line.rpartition(".")[2]) in ("SCL", "SDA"):
                if pins.setdefault(name, pin) != pin:
                    raise InputError(f"{name} is wired twice; give it one pin")
                break
        else:
            others.append(wire)
    if pins and len(set(pins.values())) != 2:
        raise InputError("SCL and SDA need a pin each; write them like D2=SDA and D3=SCL")
    return ((pins["SCL"], pins["SDA"]) if pins else None), others


def host_links(bus: Bus, wires: Wiring, number: Callable[[str], Key]) -> dict[Key, Link]:
    """Connect the wires between chips, and return the others by the host's pin."""
    links: dict[Key, Link] = {}
    for wire in _each(wires):
        ends = sorted((end.strip() for end in wire.split("=")), key=_is_chip_pin)
        if len(ends) != 2 or not _is_chip_pin(ends[-1]):
            raise InputError(f"{wire!r} is no wire; write it like D4=cat3649.ADIM")
        other, chip_pin = ends
        link = find_pin(bus, chip_pin)
        if _is_chip_pin(other):
            source = find_pin(bus, other)
            if not source.can_drive or _direction(link) == "out":
                source, link = link, source
            source.device.connect(source.pin, link.device, link.pin)
        elif link.device.pin(link.pin).analog:
            raise InputError(f"{chip_pin} is analog; give it volts in its SPEC, like anlg=1.5")
        elif links.setdefault(number(other), link) is not link:
            raise InputError(f"{other} is wired twice; give it one chip pin")
    return links


def _is_chip_pin(name: str) -> bool:
    """An nRF52's own pins have a dot too, as in P0.13."""
    return "." in name and not re.fullmatch(r"[Pp]\d\.\d+", name)


def _direction(link: Link) -> str:
    return link.device.pin(link.pin).direction
