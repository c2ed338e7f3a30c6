"""The makers of the MCUs that we run. Each has a package here, whose ``vendor.py`` registers it."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from enum import IntEnum
from functools import cache
from importlib import import_module
from typing import NamedTuple

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.chip.device import Device
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.machine import Machine
from i2clab.emulator.ports.wiring import Wiring

AVR_CLOCK, CRYSTAL = 16_000_000, 8_000_000


class McuOptions(NamedTuple):
    """The arguments of `Firmware`."""

    mcu: str | None
    clock: float
    crystal: float
    wires: Wiring
    buses: Mapping[Device, int]
    skip_idle: bool


class ImageMatch(IntEnum):
    """How well an image fits a vendor. Short of CERTAIN, it may yet be refused as another's."""

    NO, POSSIBLE, LIKELY, CERTAIN = range(4)


class Vendor(ABC):
    """Every run loads every vendor, so import the engine and the peripherals only in `machine`."""

    name: str
    """As in a list of what is supported."""
    prefix: str
    """How the names of its parts begin, in lower case."""
    core = "an ARM core"

    @abstractmethod
    def match(self, image: Image) -> ImageMatch:
        """Judge ``image`` by what is in the file."""

    @abstractmethod
    def machine(self, image: Image, bus: Bus, options: McuOptions) -> Machine:
        """The MCU at reset, with ``image`` in its flash and the chips of ``bus`` attached.

        Raises:
            InputError: if the image or one of the ``options`` does not suit the part.
        """

    def families(self) -> list[str]:
        """What may follow `prefix`, if only some families are supported."""
        return []

    def part_in(self, image: Image) -> str | None:
        """The part or family that ``image`` names, whether or not it is supported."""
        return None

    def clock_registers(self) -> set[int]:
        """Addresses that its start-up code loads, which tell its images from others'."""
        return set()


_registered: dict[str, Vendor] = {}


def register(vendor: Vendor) -> None:
    _registered[vendor.prefix] = vendor


def vendors() -> list[Vendor]:
    _import_ours()
    return [_registered[prefix] for prefix in sorted(_registered)]


@cache
def _import_ours() -> None:
    for folder in os.scandir(os.path.dirname(__file__)):
        if os.path.exists(os.path.join(folder, "vendor.py")):
            import_module(f"{__package__}.{folder.name}.vendor")
