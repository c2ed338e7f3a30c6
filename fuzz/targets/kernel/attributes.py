"""The scenario for a driver whose chip has no model: all that it offers, whatever its class."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from i2clab.emulator.ports.kernel.guest import Order
from i2clab.emulator.ports.kernel.system import DEVICES, WORK_NS, System
from i2clab.fuzz.targets.kernel import steps
from i2clab.fuzz.targets.kernel.steps import INTERRUPT, SUSPEND, GuestStep

EDGE_VALUES = ("0", "-1", "2147483647")
"""For each attribute that takes a number."""
MOST_REPEATED, _DEPTH, _READ_SIZE = 48, 4, 128
_LEFT_ALONE = re.compile(
    r"uevent|modalias|name|dev|waiting_for_supplier|driver_override|power|of_node|wakeup\d*|id"
    r"|(new|delete)_device|i2c-\d+|\d+-[\da-f]{4}|(un)?export|trigger|capabilities|label|.*_label"
    r"|scan_elements|buffer\d*|current_timestamp_clock|hctosys|max_user_freq|range|suspend_.*_(state|microvolts|mode)"
)
"""What the kernel answers without the driver, or what only a sequence of steps can use."""
_BY_CLASS = ("rtc", "gpio", "pwm", "graphics", "channel-[01]")
_READING = re.compile(r".*_(input|raw)|time|voltage_now|status|online|brightness|microvolts")


class Attribute(NamedTuple):
    path: str
    readable: bool
    writable: bool

    @property
    def read(self) -> GuestStep:
        return GuestStep(Order.READ, self.path, number=_READ_SIZE)

    def write(self, value: str) -> GuestStep:
        return GuestStep(Order.WRITE, self.path, value.encode(), rest_ns=WORK_NS)


class Interface:
    """What a bound driver shows. Finding that out calls none of its code."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._devices = [f"{DEVICES}/{node.name}" for node in system.nodes]
        self._folders: dict[str, dict[str, str]] = {}
        self.attributes = [each for device in self._devices for each in self._under(device, _DEPTH)]

    def _under(self, folder: str, depth: int) -> Iterator[Attribute]:
        self._folders[folder] = entries = self._system.listing(folder)
        for name, kind in entries.items():
            if _LEFT_ALONE.fullmatch(name):
                continue
            if kind in "rwb":
                yield Attribute(f"{folder}/{name}", kind != "w", kind != "r")
            elif kind == "d" and depth:
                yield from self._under(f"{folder}/{name}", depth - 1)

    def readings(self) -> list[GuestStep]:
        """A few reads, by which to tell how well a chip serves the driver."""
        readable = [each for each in self.attributes if each.readable]
        chosen = [each for each in readable if _READING.fullmatch(each.path.rpartition("/")[2])]
        return one_of_each_kind(each.read for each in chosen or readable)[: steps.MOST_READINGS]

    def sequences(self) -> Iterator[GuestStep]:
        """What takes more than one attribute, and then an interrupt and a suspend."""
        for device in self._devices:
            yield from steps.class_steps(self._system, device, _BY_CLASS)
        stops = []
        for folder, entries in self._folders.items():
            if re.fullmatch(r"event\d+", name := folder.rpartition("/")[2]):
                yield GuestStep(Order.HOLD_OPEN, f"/dev/input/{name}", rest_ns=4 * WORK_NS)
            if "scan_elements" in entries:
                yield from self._start_buffer(folder)
                stops.append(steps.write(f"{folder}/buffer/enable", 0))
        yield from (INTERRUPT, INTERRUPT, *stops, SUSPEND)

    def _start_buffer(self, folder: str) -> Iterator[GuestStep]:
        system, device = self._system, folder.rpartition("/")[0]
        for name in system.listing(f"{folder}/scan_elements"):
            if name.endswith("_en"):
                yield steps.write(f"{folder}/scan_elements/{name}", 1)
        for name in [name for name in self._folders[device] if re.fullmatch(r"trigger\d+", name)][
            :1
        ]:
            trigger = system.read(f"{device}/{name}/name")
            yield steps.write(f"{folder}/trigger/current_trigger", trigger)
        yield steps.write(f"{folder}/buffer/enable", 1, WORK_NS)


def values_to_write(attribute: Attribute, held: dict[str, str]) -> list[str]:
    """The first that is accepted counts. ``held`` has what each attribute was read to hold."""
    value = held.get(attribute.path, "")
    folder, _, name = attribute.path.rpartition("/")
    endings = ((path, path.removeprefix(f"{folder}/").removesuffix("_available")) for path in held)
    lists = (path for path, stem in endings if path.endswith("_available") and _fits(name, stem))
    others = [word for word in held.get(next(lists, ""), "").strip("[]").split() if word != value]
    if re.fullmatch(r"-?\d+", value):
        others.insert(0, str(int(value) * 15 // 16 or 1 - int(value)))
    usable = value if value.isascii() and value.isprintable() and " " not in value else ""
    return list(dict.fromkeys([*others[-1:], usable or "1"]))


def _fits(name: str, stem: str) -> bool:
    """Whether a list of values, like in_accel_scale, is for one like in_accel_x_scale."""
    return set(stem.split("_")) <= set(re.sub(r"\d", "", name).split("_") + name.split("_"))


def kind_of(step: GuestStep) -> tuple[Order, str]:
    """Steps of one kind differ only in their channel."""
    return step.order, re.sub(r"\d+|_[xyz](?=_)", "", step.path)


def one_of_each_kind(some: Iterable[GuestStep]) -> list[GuestStep]:
    firsts: dict[tuple[Order, str], GuestStep] = {}
    for step in some:
        firsts.setdefault(kind_of(step), step)
    return list(firsts.values())


def worth_repeating(some: list[GuestStep]) -> list[GuestStep]:
    """Of many, only the first and the last channel of each kind."""
    if len(some) <= MOST_REPEATED:
        return some
    ends = {*one_of_each_kind(some), *one_of_each_kind(reversed(some))}
    return [step for step in some if step in ends]
