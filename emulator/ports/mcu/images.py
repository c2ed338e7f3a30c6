"""Reading firmware files: ELF, Intel HEX and raw binaries."""

import re
from collections import Counter
from functools import lru_cache
from io import BytesIO, StringIO
from typing import Any, NamedTuple

from i2clab.protocols.encoding import whole_text
from i2clab.protocols.errors import InputError

MAX_FILE = 64 << 20
_KINDS = "an ELF, Intel HEX or BIN file"
_WITH_NAMES = (".strtab", ".debug_line", ".debug_line_str")
_MACHINES = {"EM_AVR": "AVR", "EM_ARM": "ARM"}


class Image(NamedTuple):
    path: str
    segments: list[tuple[int, bytes]]
    """Each at the address to which it is flashed; a raw binary is at 0."""
    raw: bool = False
    machine: str | None = None
    """AVR or ARM, where the file says."""
    mcu: str | None = None
    """The part, or its family, where the file says."""
    architecture: int = 0
    """An ARM file's ``Tag_CPU_arch``."""


def read_image(path: str) -> Image:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give {_KINDS}") from None
    return _parsed(path, data)


@lru_cache(maxsize=2)
def _parsed(path: str, data: bytes) -> Image:
    try:
        if data.startswith(b"\x7fELF"):
            image = _from_elf(path, data)
        elif _starts_with_vectors(data):
            image = Image(path, [(0, data)], raw=True, machine="ARM")
        else:
            image = _from_hex(path, data)
    except InputError:
        raise
    except Exception as error:  # Both parsers raise many kinds on a damaged file.
        raise InputError(f"{path} is damaged ({error}); build it again") from None
    return image._replace(segments=sorted(part for part in image.segments if part[1]))


def _starts_with_vectors(data: bytes) -> bool:
    """A stack pointer into RAM, and a Thumb address in flash."""
    return len(data) >= 16 and data[3] in (0x10, 0x20) and data[4] & 1 == 1 and data[7] in (0, 8)


def _from_elf(path: str, data: bytes) -> Image:
    from elftools.elf.elffile import ELFFile

    elf: Any = ELFFile(BytesIO(data))
    if not (machine := _MACHINES.get(elf["e_machine"])):
        raise InputError(
            f"{path} is built for {elf.get_machine_arch()}, not AVR or STM32; for other MCUs, "
            "build the driver for the host with 'i2clab cflags'"
        )
    segments = []
    for part in elf.iter_segments("PT_LOAD"):
        if len(content := part.data()) < part["p_filesz"]:
            raise InputError(f"{path} is damaged (it is cut off); build or copy it again")
        # A linker may put the file's own headers in front of the first section.
        inside = [s["sh_offset"] for s in elf.iter_sections() if part.section_in_segment(s)]
        skip = min(filter(None, inside), default=0) if not part["p_offset"] else 0
        segments.append((part["p_paddr"] + skip, content[skip:]))
    if machine == "ARM":
        return Image(path, segments, False, machine, _named_stm32(elf), _architecture(elf))
    note = elf.get_section_by_name(".note.gnu.avr.deviceinfo")
    name = note and re.search(rb"at\w+", note.data()[16:])
    return Image(path, segments, False, machine, name[0].decode() if name else None)


def _named_stm32(elf: Any) -> str | None:
    """The part of the start-up file or the board or, failing that, the family of most names."""
    tables = filter(None, map(elf.get_section_by_name, _WITH_NAMES))
    names = b"".join(table.data() for table in tables).lower().decode("latin-1")
    families = Counter(re.findall(r"stm32(wb|wl|[a-z]\d)", names))
    if not families:
        board = re.search(r"(?:variant_[a-z]+|pill|nucleo|disco)_([a-z]\d\d\d)[a-z]", names)
        return board and f"stm32{board[1]}"
    family = families.most_common(1)[0][0]
    part = re.search(rf"startup_stm32({family}[\da-z]\d)", names)
    part = part or re.search(rf"stm32({family}[\da-z]\d)x[\da-z]\.h", names)
    return f"stm32{part[1] if part else family}"


def _architecture(elf: Any) -> int:
    section = elf.get_section_by_name(".ARM.attributes")
    # Tag_CPU_arch, and then Tag_CPU_arch_profile.
    found = section and re.search(rb"\x06(.)\x07[ARM]", section.data(), re.DOTALL)
    return int(found[1][0]) if found else 0


def _from_hex(path: str, data: bytes) -> Image:
    from intelhex import IntelHex

    text = whole_text(data)
    if not text.lstrip().startswith(":"):
        raise InputError(
            f"{path} is neither ELF nor Intel HEX, nor a BIN that starts with a vector table; "
            "give what the linker or objcopy wrote"
        )
    rows = [row.strip() for row in text.splitlines() if row.strip()]
    if rows[-1].upper() != ":00000001FF":
        raise InputError(f"{path} is cut off before its end record; build it again")
    cells = IntelHex(StringIO("\n".join(rows)))
    return Image(path, [(a, bytes(cells.tobinarray(a, b - 1))) for a, b in cells.segments()])
