"""Where a Cortex-M program lies in flash, and putting a boot loader and an application together."""

import struct
from functools import lru_cache
from typing import NamedTuple

from i2clab.emulator.ports.mcu.images import Image
from i2clab.protocols.errors import InputError

_TABLE_ALIGNMENT, _LONGEST_HEADER, _CORE_VECTORS = 0x100, 0x1000, 16
_RAM = range(0x1000_0000, 0x4000_0000)
_CODE = range(0x2000_0000)
_MOST_POINTERS = 300
_PUSH_WITH_LR, _WIDE_PUSH, _ENDLESS_LOOP = 0xB5, b"\x2d\xe9", b"\xfe\xe7"
_MEMORY_SIZE = 1 << 24
"""Addresses that differ only below this are in the same memory."""


class Program(NamedTuple):
    segments: list[tuple[int, bytes]]
    """Each at its address in flash, also for a BIN file."""
    vectors: int
    """The address of its first vector table, which may follow a boot loader's header."""
    stack: int


def program_in(image: Image) -> Program | None:
    """None if it does not begin with a vector table, or with a short header and then one."""
    if not image.segments:
        return None
    first, start = image.segments[0][0], _start_of(image)
    for offset in range(0, min(_LONGEST_HEADER + 1, len(start) - 7), _TABLE_ALIGNMENT):
        stack, reset = struct.unpack_from("<2I", start, offset)
        if stack not in _RAM or stack % 4 or reset not in _CODE or not reset & 1:
            continue
        if image.raw:
            data = image.segments[0][1]
            if (base := _linked_at(data, offset)) is not None:
                return Program([(base, data)], base + offset, stack)
        elif any(0 <= reset - address < len(data) for address, data in image.segments):
            return Program(image.segments, first + offset, stack)
    return None


def _start_of(image: Image) -> bytearray:
    """Its first bytes, however many segments they are in."""
    first, start = image.segments[0][0], bytearray()
    for address, data in image.segments:
        if address - first <= _LONGEST_HEADER:
            start += bytes(max(0, address - first - len(start))) + data[: 2 * _LONGEST_HEADER]
    return start


@lru_cache(maxsize=4)
def _linked_at(data: bytes, table: int) -> int | None:
    """A BIN file's address: that at which most of its pointers lead to the start of a function."""
    words = memoryview(data[table : len(data) // 4 * 4]).cast("I")
    reset = words[1]
    handlers = [
        word for word in words[1:_CORE_VECTORS] if word & 1 and abs(word - reset) < len(data)
    ]
    lowest = max(max(handlers) - len(data) + 1, reset // _MEMORY_SIZE * _MEMORY_SIZE)
    lowest += -lowest % _TABLE_ALIGNMENT
    near = (word - 1 for word in words if word & 1 and abs(word - reset) < len(data))
    pointers = list(dict.fromkeys(near))[:_MOST_POINTERS]

    def functions_met(base: int) -> int:
        openings = (data[at - base : at - base + 2] for at in pointers if at >= base)
        return sum(
            opening in (_WIDE_PUSH, _ENDLESS_LOOP) or opening[1:] == bytes([_PUSH_WITH_LR])
            for opening in openings
        )

    bases = range(lowest, min(handlers) - table, _TABLE_ALIGNMENT)
    return max(bases, key=functions_met, default=None)


def with_bootloader(application: Image, bootloader: Image) -> Image:
    """One image, as if both had been flashed. It keeps the application's name and symbols.

    Raises:
        InputError: if one is no Cortex-M program, or if they cannot be in one flash together.
    """
    upper, lower = _segments_of(application), _segments_of(bootloader)
    if upper[0][0] // _MEMORY_SIZE != lower[0][0] // _MEMORY_SIZE:
        raise InputError(
            f"{bootloader.path} is linked at 0x{lower[0][0]:08X} and {application.path} at "
            f"0x{upper[0][0]:08X}, so they are for different MCUs; give a matching pair"
        )
    for ours, data in upper:
        for theirs, other in lower:
            if (shared := max(ours, theirs)) < min(ours + len(data), theirs + len(other)):
                raise InputError(
                    f"{application.path} and {bootloader.path} both use 0x{shared:08X}; "
                    "link the application above the boot loader"
                )
    if upper[0][0] < lower[0][0]:
        raise InputError(
            f"{bootloader.path} lies above {application.path} in flash, so it would not run; "
            "give the file that the MCU starts in as the boot loader"
        )
    return application._replace(
        segments=sorted(lower + upper),
        raw=False,
        machine=application.machine or bootloader.machine or "ARM",
        names=application.names or bootloader.names,
        uf2_family=application.uf2_family or bootloader.uf2_family,
    )


def _segments_of(image: Image) -> list[tuple[int, bytes]]:
    """Without what an ELF file has in RAM, where both may have the same variables."""
    program = program_in(image) if image.machine in (None, "ARM") else None
    if not program:
        raise InputError(
            f"{image.path} does not start with a Cortex-M's vector table; a boot loader and its "
            "application must both be whole programs for one"
        )
    return [(address, data) for address, data in program.segments if address in _CODE]
