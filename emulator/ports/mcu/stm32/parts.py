"""Parts by name. Each family is a table in families/, with these keys:

``lines``        for each group of product lines, its most flash, RAM and RAM at 0x10000000, in kB
``memory``       more regions, each with its ``kind``, ``base`` and size in ``kb``. One takes the
                 place of any in `_USUAL_REGIONS` that has its name, or in which it begins
``external``     where an external memory controller puts RAM or a display, and ``controller`` the
                 first and the end of its registers, if they are not the FSMC's
``flash``        where its ``size_at`` is kept, the smallest ``page`` that can be erased, the MHz up
                 to which each number of ``wait_states`` does at best, and the ``latency_bits`` that
                 hold that number. If unusual, its ``clock``, ``alias`` and ``erased`` value
``rcc``          its registers. Elsewhere ``"CFGR.4:2"`` is two bits of one of them, from bit 4
``clocks``       the clock tree of rcc.py. A peripheral's clock has its name, or is its ``clock``
``peripherals``  those that are modelled, each by a ``kind`` of machine.py
``resets``       their registers that are not 0 after a reset, by a peripheral's name or kind
``fixed``        registers of the others with bits that are always ``set`` or ``clear``, or that
                 ``follow`` a bit of another: [bit, register, its bit]
``others``       the rest, for messages. Their registers read back what was written
``pins``         where a signal can come out, as ``B6:4``: the pin, and its alternate function
``requests``     the DMA that an I2C can ask, as ``DMA1.5:1``: the controller, its channel or stream
                 unless a multiplexer makes all alike, and the number that selects the request
``vectors``      for the interrupts that ST's start-up file gives a handler, a bit each: the lines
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

Table = dict[str, Any]
FLASH, RAM, SECOND_RAM = 0x0800_0000, 0x2000_0000, 0x1000_0000
_FIRST_IRQ, _MOST_VECTORS = 16, 256
_RCC_WEIGHT, _CLEAR_LEAD = 4, 2
"""In addresses of other peripherals, of which a library names many that are never used."""
_ANY_RAM = range(SECOND_RAM, 0x4000_0000)
_FSMC = 0xA000_0000, 0xA000_0180
_USUAL_REGIONS: Table = {
    "system memory": {"kind": "rom", "base": 0x1FFF_0000, "kb": 64},
    "APB and AHB1": {"kind": "registers", "base": 0x4000_0000, "kb": 1024, "in_use": 0x42000},
    "GPIO on AHB2": {"kind": "registers", "base": 0x4800_0000, "kb": 1024, "in_use": 0x4000},
    "AHB2 or IOPORT": {"kind": "registers", "base": 0x5000_0000, "kb": 1024, "in_use": 0x62000},
    "FSMC": {"kind": "registers", "base": 0xA000_0000, "kb": 1024, "in_use": 0x2000},
}
_FOLDER = os.path.join(os.path.dirname(__file__), "families")
_FLASH_KB = dict(
    zip("468bzcdefghi", (16, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048), strict=True)
)
_ARCHITECTURES = {10: "M3", 11: "M0", 12: "M0", ARMV7E_M: "M4"}
_POWER = {"M0": 0, "M0+": 0, "M3": 1, "M4": 2, "M7": 2}


@dataclass(frozen=True, kw_only=True)
class Stm32Part(McuPart):
    table: Table
    flash: int
    """In bytes, of the line's largest part: many have more than their names admit."""
    ram: int
    named_flash_kb: int
    is_whole_family: bool
    library_files: str = r"stm32\w+_(hal|ll|i2c|rcc|gpio|usart|tim|dma)(?!_msp|_timebase)\w*\.[ch]$"
    library_functions: str = r"HAL_(?!.*(Callback|Msp))|LL_|(I2C|UART)_Wait"


def _memory_map(table: Table, flash: int, ram: int, second_ram: int) -> tuple[Region, ...]:
    own = table.get("memory", {})
    alias = table["flash"].get("alias", None if "ITCM" in own else 0)
    regions = [
        Region("flash", RegionKind.FLASH, FLASH, flash, alias),
        Region("SRAM", RegionKind.RAM, RAM, ram),
        Region("CCM or SRAM2", RegionKind.RAM, SECOND_RAM, second_ram),
    ]
    usual = {
        name: row
        for name, row in _USUAL_REGIONS.items()
        if not any(0 <= other["base"] - row["base"] < row["kb"] << 10 for other in own.values())
    }
    for name, row in (usual | own).items():
        kind, size = RegionKind[row["kind"].upper()], row["kb"] << 10
        region = Region(name, kind, row["base"], size, row.get("alias"), in_use=row.get("in_use"))
        regions.append(region)
    controller = range(*table.get("controller", _FSMC))
    for base in table["external"]:
        regions.append(Region("external memory", RegionKind.RAM, base, 256 << 20, None, controller))
    return tuple(region for region in regions if region.size)


def families() -> list[str]:
    return sorted(name[:-5] for name in os.listdir(_FOLDER) if name.endswith(".toml"))


@cache
def family_table(family: str) -> Table:
    with open(os.path.join(_FOLDER, f"{family}.toml"), "rb") as file:
        return tomllib.load(file)


def _changed(old: Any, new: Any) -> Any:
    """A variant's rows take the place of the family's. Only RCC's registers are merged too."""
    if not isinstance(old, dict):
        return new
    merged = {"registers": old["registers"] | new["registers"]} if "registers" in new else {}
    return old | new | merged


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
            table = table | {key: _changed(table.get(key), new) for key, new in changes.items()}
    named = _FLASH_KB.get(match[3] or "")
    full = f"stm32{line}" + (name.lower().partition(line)[2][:2] if named else "")
    return Stm32Part(
        name=full,
        core=table["core"],
        fpu_bits=table.get("fpu_bits"),
        priority_bits=table["priority_bits"],
        memory=_memory_map(table, flash << 10, ram << 10, second << 10),
        table=table,
        flash=flash << 10,
        ram=ram << 10,
        named_flash_kb=named or flash,
        is_whole_family=line == family,
    )


def _recognised(image: Image, among: list[str]) -> str | None:
    """The part or family of an image that names none, if there is no doubt of it.

    Each of ST's start-up files has its own gaps in the vector table. Where neither that nor the
    stack's place decides, the family wins whose peripherals' addresses the code holds most of.
    """
    handled, words = _handled_interrupts(image), image.words()
    tables = {family: family_table(family) for family in families() if family in among}
    fits = {}
    for family, table in tables.items():
        if lines := table["vectors"].get(f"0x{handled:X}"):
            parts = map(part_named, lines.split())
            fits[family] = max(parts, key=lambda part: (part.flash, part.ram)).name

    def evidence(family: str) -> int:
        rcc, rows = tables[family]["rcc"], tables[family]["peripherals"].values()
        return _RCC_WEIGHT * (rcc["base"] in words) + sum(row["base"] in words for row in rows)

    stack = int.from_bytes(image.segments[0][1][:4], "little") - 1 if image.segments else 0
    with_room = [one for one in tables if _is_in(part_named(one), RegionKind.RAM, stack, stack)]
    if len(with_room) == 1:
        return fits.get(with_room[0], f"stm32{with_room[0]}")
    has_gaps = handled.bit_count() < handled.bit_length()
    rivals = sorted(fits if fits and has_gaps else tables, key=evidence, reverse=True)
    if len(rivals) < 2:
        return fits.get(rivals[0]) if rivals else None
    best, lead = rivals[0], evidence(rivals[0]) - evidence(rivals[1])
    if best in fits:
        return fits[best] if lead else None
    return f"stm32{best}" if lead >= _CLEAR_LEAD else None


def _handled_interrupts(image: Image) -> int:
    """A bit for each that has a vector. The table ends where a word is neither one nor 0."""
    data = image.segments[0][1][: 4 * _MOST_VECTORS] if image.segments else b""
    vectors = [int.from_bytes(data[at : at + 4], "little") for at in range(0, len(data), 4)]
    handled = 0
    for irq, vector in enumerate(vectors[_FIRST_IRQ:]):
        if vector and not (vector & 1 and vector >> 21 == vectors[1] >> 21):
            break
        handled |= bool(vector) << irq
    return handled


def part_for(image: Image, given: str | None) -> Stm32Part:
    """The part that is named, if the image can be meant for it."""
    path, built_for = image.path, image.mcu
    if not given and len(built_for or "") <= len("stm32f4"):
        built_for = _recognised(image, [built_for[5:]] if built_for else families()) or built_for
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


def _unaliased(address: int, part: Stm32Part) -> int:
    flash = part.memory[0]
    in_alias = flash.alias is not None and flash.alias <= address < FLASH
    return address + FLASH - (flash.alias or 0) if in_alias else address


def _is_in(part: Stm32Part, kind: RegionKind, first: int, last: int) -> bool:
    """Whether one region of the part's own holds both addresses."""
    own = [one for one in part.memory if one.kind is kind and not one.controller]
    aliases = [one._replace(base=one.alias) for one in own if one.alias]
    return any(one.holds(first) and one.holds(last) for one in own + aliases)


def flash_content(image: Image, part: Stm32Part) -> list[tuple[int, bytes]]:
    """What goes into flash, by address. The first piece starts with the vector table."""
    path = image.path
    pieces = [(FLASH, data) if image.raw else (at, data) for at, data in image.segments]
    if not any(FLASH <= address < SECOND_RAM for address, _ in pieces):
        pieces = [(_unaliased(address, part), data) for address, data in pieces]
    pieces = [(address, data) for address, data in pieces if FLASH <= address < SECOND_RAM]
    if not pieces:
        raise InputError(f"{path} has nothing at 0x{FLASH:08X}; link it for an STM32's flash")
    for address, data in reversed(pieces):
        if not _is_in(part, RegionKind.FLASH, address, (end := address + len(data)) - 1):
            raise InputError(
                f"{path} needs {end - FLASH >> 10} kB of flash, and an {part.name} has "
                f"{part.flash >> 10}; name the MCU it was built for"
            )
    stack, start = (int.from_bytes(pieces[0][1][n : n + 4], "little") for n in (0, 4))
    start = _unaliased(start, part)
    if stack not in _ANY_RAM or not start & 1:
        raise InputError(f"{path} does not start with a vector table; link it as a whole program")
    if not any(0 <= start - address < len(data) for address, data in pieces):
        raise InputError(
            f"{path} starts at 0x{start - 1:08X}, outside itself, so it is cut off or belongs "
            "further up in flash; give the whole ELF or HEX file"
        )
    if not _is_in(part, RegionKind.RAM, stack - 1, stack - 1):
        raise InputError(
            f"{path} has its stack at 0x{stack:08X}, outside the {part.ram >> 10} kB of RAM of an "
            f"{part.name}; name the MCU it was built for"
        )
    return pieces
