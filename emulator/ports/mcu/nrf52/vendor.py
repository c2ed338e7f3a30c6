"""Which images are for an nRF52, and for which."""

import re
from functools import lru_cache

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.images import ARMV7E_M, Image
from i2clab.emulator.ports.mcu.machine import Machine
from i2clab.emulator.ports.mcu.placing import program_in
from i2clab.emulator.ports.mcu.vendors import ImageMatch, McuOptions, Vendor, register

_FLASH_END, _END_OF_SMALL_FLASH, _END_OF_SMALL_RAM = 0x10_0000, 0x8_0000, 0x2001_0000
_NAMES = (
    r"config_soc_(nrf\d{4,5})",
    r"(?:startup|system)_(nrf\d{4,5})",
    r"(nrf52\d{3})_xxa",
    r"startup_(nrf5[12])\b",
    r"\b(nrf52\d{3})\.h",
    r"system_(nrf5[12])\b",
)
"""Zephyr's configuration and the files of Nordic's MDK, the most telling first."""
_OF_52832 = {0x4007_C074, 0xBAAD_F00D, 0x1000_0244}
_OF_52840 = {0x5000_0300, 0x4000_568C, 0x0003_8148, 0x4002_9640}
"""What the errata of only one part make its start-up code load, and the second port."""
_OF_BOTH = {0x4001_E000, 0x4001_E400, 0x4001_E504, 0x1000_0130, 0x1000_1000, 0xF000_0FE0}
"""In the NVMC, the FICR, the UICR and the ROM table. An nRF51 has these too."""
_WIDE_MOVES, _HALFWORDS_PER_WIDE_MOVE = (0xF04F, 0xF44F), 2000


class Nrf52Vendor(Vendor):
    name, prefix = "nRF52", "nrf52"

    def match(self, image: Image) -> ImageMatch:
        if image.mcu:
            return ImageMatch.CERTAIN if image.mcu.startswith(self.prefix) else ImageMatch.NO
        return ImageMatch.LIKELY if _is_for_flash_at_zero(image) else ImageMatch.NO

    def machine(self, image: Image, bus: Bus, options: McuOptions) -> Machine:
        from i2clab.emulator.ports.mcu.nrf52.machine import Nrf52

        return Nrf52(image, bus, options)

    def part_in(self, image: Image) -> str | None:
        family = (image.uf2_family or "").lower()
        if family and family != self.prefix:
            return family if family.startswith(self.prefix) else None
        if not _is_for_flash_at_zero(image):
            return None
        if named := _named_in(image.names):
            if named != self.prefix:
                return named if named.startswith(self.prefix) else None
            family = named
        return _told_by_code(tuple(image.segments), _needs_more_memory(image), bool(family))


def _is_for_flash_at_zero(image: Image) -> bool:
    if image.machine not in (None, "ARM") or image.architecture > ARMV7E_M:
        return False
    first, data = image.segments[0] if image.segments else (_FLASH_END, b"")
    reset = int.from_bytes(data[4:8], "little")
    if first >= _FLASH_END or (image.has_vectors and reset >= _FLASH_END):
        return False
    program = program_in(image)
    return program is not None and program.vectors < _FLASH_END


def _needs_more_memory(image: Image) -> bool:
    """Than an nRF52832 has."""
    program = program_in(image)
    return program is not None and (
        program.stack > _END_OF_SMALL_RAM
        or any(_END_OF_SMALL_FLASH < at + len(data) <= _FLASH_END for at, data in program.segments)
    )


@lru_cache(maxsize=2)
def _named_in(names: str) -> str | None:
    return next((found[1] for pattern in _NAMES if (found := re.search(pattern, names))), None)


@lru_cache(maxsize=2)
def _told_by_code(segments: tuple[tuple[int, bytes], ...], large: bool, sure: bool) -> str | None:
    """``sure``: it is known to be for some nRF52."""
    aligned = (data[-address % 4 :] for address, data in segments)
    code = memoryview(b"".join(data[: len(data) // 4 * 4] for data in aligned))
    words = set(code.cast("I"))
    if not sure and not (words & (_OF_BOTH | _OF_52832) and _has_thumb2(code)):
        return None
    if large or words & _OF_52840:
        return "nrf52840"
    return "nrf52832" if words & _OF_52832 else "nrf52"


def _has_thumb2(code: memoryview) -> bool:
    """An nRF51's Cortex-M0 has no MOV.W, which is common in any other code."""
    halfwords = code.cast("H").tolist()
    return sum(map(halfwords.count, _WIDE_MOVES)) * _HALFWORDS_PER_WIDE_MOVE > len(halfwords)


register(Nrf52Vendor())
