"""What a part declares: its core, and its memory map as named regions."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class RegionKind(Enum):
    FLASH = auto()
    ROM = auto()
    RAM = auto()
    REGISTERS = auto()


class Region(NamedTuple):
    """Its base and its size are multiples of 1 kB. Flash and ROM start out as FF, the rest as 0."""

    name: str
    kind: RegionKind
    base: int
    size: int
    alias: int | None = None
    """A second address at which memory shows."""
    controller: range | None = None
    """For external memory: it is there once one of these registers is not 0."""
    in_use: int | None = None
    """A snapshot keeps only this many of its bytes."""
    mirrors: int = 1
    """How many times memory shows from its alias on."""
    widens_writes: bool = False
    """For registers: a byte or a halfword is repeated to fill the word that it is written to."""

    def holds(self, address: int) -> bool:
        return 0 <= address - self.base < self.size


SYSTEM = Region(
    "private peripheral bus", RegionKind.REGISTERS, 0xE000_0000, 1 << 20, in_use=0x43000
)
"""The core's own registers, which every part has without declaring them."""


@dataclass(frozen=True, kw_only=True)
class McuPart:
    name: str
    core: str
    """M0, M0+, M3, M4 or M7."""
    fpu_bits: int | None = None
    """0 with no FPU, 32 for single and 64 for double precision. None is the core's most."""
    priority_bits: int
    memory: tuple[Region, ...]
    """The first region of RAM is the one that usually holds the stack."""
    library_files: str = ""
    """A pattern for the files of the vendor's library. A diagnosis names its caller instead."""
    library_functions: str = ""
    """The same for the start of a function's name, where the image has no line numbers."""
