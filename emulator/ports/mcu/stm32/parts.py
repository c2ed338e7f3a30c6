"""Parts by name. Each family is a table in families/, with these keys:

``lines``        for each group of product lines, its most flash, RAM and RAM at 0x10000000, in kB
``external``     where an external memory controller puts RAM or a display
``rcc``          its registers. Elsewhere ``"CFGR.4:2"`` is two bits of one of them, from bit 4
``clocks``       the clock tree of rcc.py. A peripheral's clock has its name, or is its ``clock``
``peripherals``  those that are modelled, each by a ``kind`` of machine.py
``fixed``        registers of the others with bits that are always ``set`` or ``clear``, or that
                 ``follow`` a bit of another: [bit, register, its bit]
``others``       the rest, for messages. Their registers read back what was written
``pins``         where a signal can come out, as ``B6:4``: the pin, and its alternate function
``remaps``       for the F1, the field of AFIO that holds that number: [register, bit, mask]
``variants``     what some lines have otherwise
"""

import os
import re
import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Any

from i2clab.emulator.ports.mcu.arm.part import McuPart, Region, RegionKind
from i2clab.emulator.ports.mcu.images import ARMV7E_M, Image
from i2clab.protocols.errors import InputError, choices, listing

FLASH, RAM, SECOND_RAM = 0x0800_0000, 0x2000_0000, 0x1000_0000
_FSMC = range(0xA000_0000, 0xA000_0180)
_FOLDER = os.path.join(os.path.dirname(__file__), "families")
_FLASH_KB = dict(
    zip("468bzcdefghi", (16, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048), strict=True)
)
_ARCHITECTURES = {10: "M3", 11: "M0", 12: "M0", ARMV7E_M: "M4"}
_POWER = {"M0": 0, "M0+": 0, "M3": 1, "M4": 2}
Table = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Stm32Part(McuPart):
    table: Table
    flash: int
    """In bytes, of the line's largest part: many have more than their names admit."""
    ram: int
    second_ram: int
    named_flash_kb: int
    library_files: str = r"stm32\w+_(hal|ll|i2c|rcc|gpio|usart|tim|dma)(?!_msp|_timebase)\w*\.[ch]$"
    library_functions: str = r"HAL_(?!.*(Callback|Msp))|LL_|(I2C|UART)_Wait"


def _memory_map(table: Table, flash: int, ram: int, second_ram: int) -> tuple[Region, ...]:
    regions = [
        Region("flash", RegionKind.FLASH, FLASH, flash, alias=0),
        Region("SRAM", RegionKind.RAM, RAM, ram),
        Region("CCM or SRAM2", RegionKind.RAM, SECOND_RAM, second_ram),
        Region("system memory", RegionKind.ROM, 0x1FFF_0000, 64 << 10),
        Region("APB and AHB1", RegionKind.REGISTERS, 0x4000_0000, 1 << 20, in_use=0x42000),
        Region("GPIO on AHB2", RegionKind.REGISTERS, 0x4800_0000, 1 << 20, in_use=0x4000),
        Region("AHB2 or IOPORT", RegionKind.REGISTERS, 0x5000_0000, 1 << 20, in_use=0x62000),
        Region("FSMC", RegionKind.REGISTERS, _FSMC.start, 1 << 20, in_use=0x2000),
    ]
    for base in table["external"]:
        regions.append(Region("external memory", RegionKind.RAM, base, 256 << 20, controller=_FSMC))
    return tuple(region for region in regions if region.size)


def families() -> list[str]:
    return sorted(name[:-5] for name in os.listdir(_FOLDER) if name.endswith(".toml"))


@cache
def family_table(family: str) -> Table:
    with open(os.path.join(_FOLDER, f"{family}.toml"), "rb") as file:
        return tomllib.load(file)


def part_named(name: str) -> Stm32Part:
    """``stm32f103``, with or without its further letters, or a whole family: ``stm32f1``."""
    match = re.fullmatch(
        r"(?:stm32)?([a-z][a-z\d])(?:x*|([a-z\d]\d)(?:[a-z]([a-z\d]))?[\w-]*)", name.lower()
    )
    if not match or match[1] not in families():
        known = listing([f"stm32{family}" for family in families()], 12)
        raise InputError(
            f"unknown MCU {name!r}; the STM32 families are {known}, as in stm32f103; "
            "for another, build the driver for the host with 'i2clab cflags stm32'"
        )
    family, table = match[1], family_table(match[1])
    sizes = {line: size for group, size in table["lines"].items() for line in group.split()}
    line = family + (match[2] or "")
    if match[2] and line not in sizes:
        raise InputError(
            f"unknown MCU {name!r}; {choices(f'stm32{line}', [f'stm32{n}' for n in sizes])}"
        )
    flash, ram, second = sizes.get(line) or map(max, zip(*sizes.values(), strict=True))
    for group, changes in table.get("variants", {}).items():
        if line in group.split():
            table = table | {key: table[key] | value for key, value in changes.items()}
    named = _FLASH_KB.get(match[3] or "")
    full = f"stm32{line}" + (name.lower().partition(line)[2][:2] if named else "")
    return Stm32Part(
        name=full,
        core=table["core"],
        priority_bits=table["priority_bits"],
        memory=_memory_map(table, flash << 10, ram << 10, second << 10),
        table=table,
        flash=flash << 10,
        ram=ram << 10,
        second_ram=second << 10,
        named_flash_kb=named or flash,
    )


def part_for(image: Image, given: str | None) -> Stm32Part:
    """The part that is named, if the image can be meant for it."""
    path, built_for = image.path, image.mcu
    if not (given or built_for):
        raise InputError(f"{path} does not say which MCU it is for; give --mcu, like stm32f103")
    try:
        part = part_named(given or built_for or "")
    except InputError as error:
        raise error if given else InputError(f"{path}: {error}") from None
    if built_for and built_for[:7] != part.name[:7]:
        raise InputError(f"{path} is built for an {built_for}, not an {part.name}; name that MCU")
    core, needed = part.core, _ARCHITECTURES.get(image.architecture, "M0")
    if _POWER[needed] > _POWER[core] or image.architecture > ARMV7E_M:
        theirs = f"a Cortex-{needed}" if image.architecture <= ARMV7E_M else "a later core"
        raise InputError(
            f"{path} is built for {theirs}, and an {part.name} has a Cortex-{core}; "
            "name the MCU it was built for"
        )
    return part


def _unaliased(address: int) -> int:
    return address + FLASH if address < FLASH else address


def flash_content(image: Image, part: Stm32Part) -> list[tuple[int, bytes]]:
    """What goes into flash, by address. The first piece starts with the vector table."""
    path = image.path
    pieces = [(FLASH, data) if image.raw else (at, data) for at, data in image.segments]
    if not any(FLASH <= address < SECOND_RAM for address, _ in pieces):
        pieces = [(_unaliased(address), data) for address, data in pieces]
    pieces = [(address, data) for address, data in pieces if FLASH <= address < SECOND_RAM]
    if not pieces:
        raise InputError(f"{path} has nothing at 0x{FLASH:08X}; link it for an STM32's flash")
    if (size := max(address + len(data) for address, data in pieces) - FLASH) > part.flash:
        raise InputError(
            f"{path} needs {size >> 10} kB of flash, and an {part.name} has {part.flash >> 10}; "
            "name the MCU it was built for"
        )
    stack, start = (int.from_bytes(pieces[0][1][n : n + 4], "little") for n in (0, 4))
    start = _unaliased(start)
    if stack >> 24 not in (RAM >> 24, SECOND_RAM >> 24) or not start & 1:
        raise InputError(f"{path} does not start with a vector table; link it as a whole program")
    if not any(0 <= start - address < len(data) for address, data in pieces):
        raise InputError(
            f"{path} starts at 0x{start - 1:08X}, outside itself, so it is cut off or belongs "
            "further up in flash; give the whole ELF or HEX file"
        )
    if not (RAM < stack <= RAM + part.ram or SECOND_RAM < stack <= SECOND_RAM + part.second_ram):
        raise InputError(
            f"{path} has its stack at 0x{stack:08X}, outside the {part.ram >> 10} kB of RAM of an "
            f"{part.name}; name the MCU it was built for"
        )
    return pieces
