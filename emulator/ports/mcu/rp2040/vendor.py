"""Which images are for an RP2040."""

import re

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.foreign import is_rp2350
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.machine import Machine
from i2clab.emulator.ports.mcu.rp2040.boot_stage import has_boot_stage
from i2clab.emulator.ports.mcu.vendors import ImageMatch, McuOptions, Vendor, register

_FLASH, _RAM = range(0x1000_0000, 0x1100_0000), range(0x2000_0000, 0x2004_2000)
_NRF_UICR = 0x1000_1000
_SDK_NAMES = r"rp2040|__binary_info_start"
"""They tell a program that runs from RAM, where every Cortex-M has some."""


class Rp2040Vendor(Vendor):
    name, prefix, core = "RP2040", "rp2040", "an RP2040"

    def match(self, image: Image) -> ImageMatch:
        return ImageMatch.CERTAIN if self.part_in(image) else ImageMatch.NO

    def machine(self, image: Image, bus: Bus, options: McuOptions) -> Machine:
        from i2clab.emulator.ports.mcu.rp2040.machine import Rp2040

        return Rp2040(image, bus, options)

    def part_in(self, image: Image) -> str | None:
        if image.machine not in (None, "ARM") or not image.segments:
            return None
        first, content = image.segments[0]
        if image.uf2_family:
            ours = image.uf2_family == self.name
        elif image.raw:
            ours = has_boot_stage(content)
        elif first in _RAM:
            ours = bool(re.search(_SDK_NAMES, image.names)) and not is_rp2350(image)
        else:
            ours = first in _FLASH and first != _NRF_UICR and not is_rp2350(image)
        return self.prefix if ours else None


register(Rp2040Vendor())
