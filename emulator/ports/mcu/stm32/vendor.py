"""Which images are for an STM32, and for which."""

import re
from collections import Counter
from functools import lru_cache

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.machine import Machine
from i2clab.emulator.ports.mcu.stm32.parts import FLASH, families, family_table
from i2clab.emulator.ports.mcu.vendors import ImageMatch, McuOptions, Vendor, register

_RCC_SIZE, _PAGE_SIZE = 0x100, 0x1000


class Stm32Vendor(Vendor):
    name, prefix = "STM32", "stm32"

    def match(self, image: Image) -> ImageMatch:
        in_flash = any(address >> 24 == FLASH >> 24 for address, _ in image.segments)
        fits = image.machine == "ARM" or (image.machine is None and in_flash)
        return ImageMatch.LIKELY if fits else ImageMatch.NO

    def machine(self, image: Image, bus: Bus, options: McuOptions) -> Machine:
        from i2clab.emulator.ports.mcu.stm32.machine import Stm32

        return Stm32(image, bus, options)

    def families(self) -> list[str]:
        return families()

    def part_in(self, image: Image) -> str | None:
        if image.uf2_family and image.uf2_family.startswith(self.name):
            return image.uf2_family.lower()
        return _named_in(image.names)

    def clock_registers(self) -> set[int]:
        bases = {family_table(family)["rcc"]["base"] for family in families()}
        pages = {base & -_PAGE_SIZE for base in bases}  # A compiler may load one, and add the rest.
        return pages.union(*(range(base, base + _RCC_SIZE) for base in bases))


@lru_cache(maxsize=2)
def _named_in(names: str) -> str | None:
    """The part of the start-up file or the board or, failing that, the family of most names."""
    counts = Counter(re.findall(r"stm32(wba|wb|wl|[a-z]\d)", names))
    if not counts:
        board = re.search(
            r"(?:variant_[a-z]+|pill|nucleo|disco)_([a-z]\d\d\d|w[bl][\de]\d)[a-z]", names
        )
        return board and f"stm32{board[1]}"
    [(family, _)] = counts.most_common(1)
    part = re.search(rf"startup_stm32({family}[\da-z]\d)", names)
    part = part or re.search(rf"stm32({family}[\da-z]\d)x[\da-z]\.h", names)
    return f"stm32{part[1] if part else family}"


register(Stm32Vendor())
