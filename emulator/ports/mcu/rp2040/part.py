"""The RP2040's memory map (datasheet 2.2), and where an image goes in it."""

from i2clab.emulator.ports.mcu.arm.part import McuPart, Region, RegionKind
from i2clab.emulator.ports.mcu.images import Image
from i2clab.protocols.errors import InputError

KB, MB = 1 << 10, 1 << 20
ROM = Region("boot ROM", RegionKind.ROM, 0, 16 * KB)
FLASH = Region(
    "flash", RegionKind.FLASH, 0x1000_0000, 16 * MB, alias=0x1100_0000, mirrors=3, in_use=KB
)
"""The most that a board can have. `Flash` keeps the changes to it for a snapshot."""
RAM = Region("SRAM", RegionKind.RAM, 0x2000_0000, 264 * KB)


def _registers(name: str, base: int, size: int) -> Region:
    """They take no notice of a write's width (2.1.4)."""
    return Region(name, RegionKind.REGISTERS, base, size, widens_writes=True)


PART = McuPart(
    name="rp2040",
    core="M0+",
    priority_bits=2,
    memory=(
        RAM,
        FLASH,
        ROM,
        Region("SRAM by banks", RegionKind.RAM, 0x2100_0000, 256 * KB),
        Region("XIP cache as RAM", RegionKind.RAM, 0x1500_0000, 16 * KB),
        _registers("SIO", 0xD000_0000, KB),
        _registers("APB peripherals", 0x4000_0000, 0x7_0000),
        _registers("DMA", 0x5000_0000, 16 * KB),
        Region("USB RAM", RegionKind.REGISTERS, 0x5010_0000, 4 * KB),
        _registers("USB", 0x5011_0000, 16 * KB),
        _registers("PIO0", 0x5020_0000, 16 * KB),
        _registers("PIO1", 0x5030_0000, 16 * KB),
        _registers("XIP control", 0x1400_0000, 16 * KB),
        _registers("XIP SSI", 0x1800_0000, 16 * KB),
    ),
    library_files=r"pico[-_]sdk|rp2_common|[\\/]common[\\/]pico_|tinyusb|mbed-os|[\\/]cores[\\/]",
    library_functions=(
        r"i2c_(read|write)_(blocking|timeout)|(sleep|busy_wait)_(ms|us|until)|tud_|stdio_"
    ),
)


def check_fit(image: Image) -> list[tuple[int, bytes]]:
    """Returns its segments, each at its address.

    Raises:
        InputError: if one lies where the part has no flash or RAM.
    """
    segments = [(FLASH.base, image.segments[0][1])] if image.raw else image.segments
    writable = [one for one in PART.memory if one.kind in (RegionKind.FLASH, RegionKind.RAM)]
    for address, data in segments:
        if not any(one.holds(address) and one.holds(address + len(data) - 1) for one in writable):
            raise InputError(
                f"{image.path} has {len(data)} bytes for 0x{address:08X}, outside an RP2040's "
                f"flash and RAM; link it for 0x{FLASH.base:08X}"
            )
    return segments
