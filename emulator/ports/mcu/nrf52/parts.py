"""The parts, their memory, and where an image goes in it."""

from dataclasses import dataclass

from i2clab.emulator.ports.mcu.arm.part import McuPart, Region, RegionKind
from i2clab.emulator.ports.mcu.images import ARMV7E_M, Image
from i2clab.emulator.ports.mcu.placing import Program, program_in
from i2clab.protocols.errors import InputError

FICR, UICR, CODE_RAM, RAM = 0x1000_0000, 0x1000_1000, 0x0080_0000, 0x2000_0000
APB, GPIO, CRYPTOCELL, ROM_TABLE = 0x4000_0000, 0x5000_0000, 0x5002_B000, 0xF000_0000
PAGE = 0x1000
"""Of flash, and the room that each peripheral has."""
_KB = 1024


@dataclass(frozen=True, kw_only=True)
class Nrf52Part(McuPart):
    flash: int
    ram: int
    pins: tuple[int, ...]
    """How many each port has."""
    longest_dma: int
    """The largest MAXCNT of a serial peripheral."""
    revision: tuple[int, int]
    """The chip's code and its revision, by which start-up code chooses its errata."""


def _part(
    name: str,
    *,
    flash: int,
    ram: int,
    pins: tuple[int, ...],
    longest_dma: int,
    revision: tuple[int, int],
) -> Nrf52Part:
    return Nrf52Part(
        name=name,
        core="M4",
        priority_bits=3,
        memory=(
            Region("flash", RegionKind.FLASH, 0, flash),
            Region("RAM", RegionKind.RAM, RAM, ram, alias=CODE_RAM),
            Region("FICR", RegionKind.ROM, FICR, PAGE),
            Region("UICR", RegionKind.FLASH, UICR, PAGE),
            Region("peripherals", RegionKind.REGISTERS, APB, 0x80 * PAGE, in_use=0x30 * PAGE),
            Region("GPIO", RegionKind.REGISTERS, GPIO, PAGE),
            Region("CryptoCell", RegionKind.REGISTERS, CRYPTOCELL - PAGE, 2 * PAGE),
            Region("ROM table", RegionKind.ROM, ROM_TABLE, PAGE),
        ),
        library_files=(
            r"nrfx|nrf_drv_|[\\/]components[\\/](libraries|drivers_nrf|softdevice)|mbed-os"
            r"|zephyr(_base)?[\\/](arch|drivers[\\/](i2c|serial|timer)|include|kernel|lib|soc|subsys)"
            r"|wire_nrf52"
        ),
        library_functions=r"nrf[xy]?_|z_|k_|arch_|sd_|app_error",
        flash=flash,
        ram=ram,
        pins=pins,
        longest_dma=longest_dma,
        revision=revision,
    )


NRF52832 = _part(
    "nrf52832", flash=512 * _KB, ram=64 * _KB, pins=(32,), longest_dma=0xFF, revision=(6, 6)
)
NRF52840 = _part(
    "nrf52840", flash=1024 * _KB, ram=256 * _KB, pins=(32, 16), longest_dma=0xFFFF, revision=(8, 3)
)
PARTS = {part.name: part for part in (NRF52832, NRF52840)}


def part_for(image: Image, given: str | None) -> Nrf52Part:
    """The part that is named. Where nothing tells them apart it is the larger, which runs both."""
    name = (given or image.mcu or "nrf52").lower()
    built_for = image.mcu if image.mcu in PARTS else None
    if name == "nrf52":
        name = built_for or NRF52840.name
    part = next((part for known, part in PARTS.items() if name.startswith(known)), None)
    if not part and given:
        raise InputError(f"{given!r} is no nRF52 that i2clab runs; give {' or '.join(PARTS)}")
    if not part:
        raise InputError(
            f"{image.path} is built for an {name}, which is not supported; "
            f"--mcu {NRF52840.name} has the same registers, and may run it"
        )
    if image.architecture > ARMV7E_M:
        raise InputError(
            f"{image.path} is built for a later core, and an {part.name} has a Cortex-M4; "
            "name the MCU it was built for"
        )
    return part


def program_for(image: Image, part: Nrf52Part) -> Program:
    """What goes into flash and the UICR, and the lowest vector table there."""
    program, path = program_in(image), image.path
    if not program or program.vectors >= CODE_RAM:
        raise InputError(
            f"{path} has no vector table in the flash of an {part.name}; link it as a whole "
            "program, or name the MCU it was built for"
        )
    in_flash = [(at, data) for at, data in program.segments if at < CODE_RAM]
    if (size := max(at + len(data) for at, data in in_flash)) > part.flash:
        raise InputError(
            f"{path} needs {size // _KB} kB of flash, and an {part.name} has {part.flash // _KB}; "
            "name the MCU it was built for"
        )
    if not RAM < program.stack <= RAM + part.ram:
        raise InputError(
            f"{path} has its stack at 0x{program.stack:08X}, outside the {part.ram // _KB} kB of "
            f"RAM of an {part.name}; name the MCU it was built for"
        )
    in_uicr = [(at, data) for at, data in program.segments if UICR <= at <= UICR + PAGE - len(data)]
    return program._replace(segments=in_flash + in_uicr)
