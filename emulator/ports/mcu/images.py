"""Reading firmware files: ELF, Intel HEX, UF2 and raw binaries."""

import re
import struct
from functools import lru_cache
from io import BytesIO, StringIO
from typing import Any, NamedTuple

from i2clab.protocols.encoding import whole_text
from i2clab.protocols.errors import InputError

MAX_FILE = 64 << 20
ARMV7E_M = 13
"""The ``Tag_CPU_arch`` of a Cortex-M4, and the last before ARMv8."""
_USUAL_RAM_MEGABYTES = (0x100, 0x1FF, 0x200, 0x201, 0x240, 0x300)
_USUAL_RAM_TOP_BYTES, _USUAL_FLASH_TOP_BYTES = (0x10, 0x20, 0x24, 0x30), (0x00, 0x08)
_KINDS = "an ELF, Intel HEX, UF2 or BIN file"
_WITH_NAMES = (".strtab", ".debug_line", ".debug_line_str")
_MACHINES = {"EM_AVR": "AVR", "EM_ARM": "ARM"}
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_UF2_BLOCK = struct.Struct("<8s6I476s4x")
_UF2_NOT_FOR_FLASH, _UF2_HAS_FAMILY = 0x1, 0x2000
_UF2_FAMILIES = {
    0xE48BFF56: "RP2040",
    **dict.fromkeys(range(0xE48BFF57, 0xE48BFF5C), "RP2350"),
    0x1B57745F: "nRF52",
    0x621E937A: "nRF52833",
    0xADA52840: "nRF52840",
    0x68ED2B88: "SAMD21",
    0x55114460: "SAMD51",
    0x1851780A: "SAML21",
    0x7EAB61ED: "ESP8266",
    0x1C5F21B0: "ESP32",
    0xBFDD4EEE: "ESP32-S2",
    0xC47E5767: "ESP32-S3",
    0x2B88D29C: "ESP32-C2",
    0xD42BA06C: "ESP32-C3",
    0x540DDF62: "ESP32-C6",
    0x332726F6: "ESP32-H2",
    0x3D308E94: "ESP32-P4",
    0x4FB2D5BD: "i.MX RT10xx",
    0x2ABC77EC: "LPC55",
    0x9AF03E33: "GD32VF103 (RISC-V)",
    0x647824B6: "STM32F0",
    0x5EE21072: "STM32F1",
    0x5D1A0A2E: "STM32F2",
    0x6B846188: "STM32F3",
    0x57755A57: "STM32F4",
    0x6D0922FA: "STM32F407",
    0x8FB060FE: "STM32F407",
    0x53B80F00: "STM32F7",
    0x300F5633: "STM32G0",
    0x4C71240A: "STM32G4",
    0x6DB66082: "STM32H7",
    0x202E3A91: "STM32L0",
    0x1E1F432D: "STM32L1",
    0x00FF6919: "STM32L4",
    0x04240BDF: "STM32L5",
    0x70D16653: "STM32WB",
    0x21460FF0: "STM32WL",
}


class Image(NamedTuple):
    path: str
    segments: list[tuple[int, bytes]]
    """Each at the address to which it is flashed; a raw binary is at 0."""
    raw: bool = False
    machine: str | None = None
    """AVR, ARM or ELF's name for another, where the file says."""
    mcu: str | None = None
    """The part, or its family, where the file says so or a vendor finds it named there."""
    architecture: int = 0
    """An ARM file's ``Tag_CPU_arch``."""
    names: str = ""
    """An ELF file's symbols and source files, in lower case."""
    uf2_family: str | None = None

    @property
    def has_vectors(self) -> bool:
        """Whether it starts as a Cortex-M's does: a stack pointer into RAM, and a Thumb address."""
        data = self.segments[0][1] if self.segments else b""
        if len(data) < 8:
            return False
        stack, reset = struct.unpack_from("<2I", data)
        in_ram = stack >> 20 in _USUAL_RAM_MEGABYTES
        return bool(in_ram and reset & 1 and reset >> 24 in _USUAL_FLASH_TOP_BYTES)

    def words(self) -> set[int]:
        """Every aligned word, among them the addresses that the code loads."""
        words: set[int] = set()
        for address, data in self.segments:
            aligned = data[-address % 4 :]
            words.update(memoryview(aligned[: len(aligned) // 4 * 4]).cast("I"))
        return words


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
        elif data.startswith(_UF2_MAGIC):
            image = _from_uf2(path, data)
        elif _starts_with_vectors(data):
            image = Image(path, [(0, data)], raw=True, machine="ARM")
        elif (text := whole_text(data)).lstrip().startswith(":"):
            image = _from_hex(path, text)
        else:
            image = Image(path, [(0, data)], raw=True)
    except InputError:
        raise
    except Exception as error:  # The parsers raise many kinds on a damaged file.
        raise InputError(f"{path} is damaged ({error}); build it again") from None
    return image._replace(segments=sorted(part for part in image.segments if part[1]))


def _starts_with_vectors(data: bytes) -> bool:
    """A stack pointer into RAM, and a Thumb address in flash."""
    if len(data) < 16:
        return False
    return (
        data[3] in _USUAL_RAM_TOP_BYTES and data[4] & 1 == 1 and data[7] in _USUAL_FLASH_TOP_BYTES
    )


def _from_elf(path: str, data: bytes) -> Image:
    from elftools.elf.elffile import ELFFile

    elf: Any = ELFFile(BytesIO(data))
    machine = _MACHINES.get(elf["e_machine"], str(elf["e_machine"]))
    segments = []
    for part in elf.iter_segments("PT_LOAD"):
        if len(content := part.data()) < part["p_filesz"]:
            raise InputError(f"{path} is damaged (it is cut off); build or copy it again")
        # A linker may put the file's own headers in front of the first section.
        inside = [s["sh_offset"] for s in elf.iter_sections() if part.section_in_segment(s)]
        skip = min(filter(None, inside), default=0) if not part["p_offset"] else 0
        segments.append((part["p_paddr"] + skip, content[skip:]))
    if machine != "AVR":
        tables = filter(None, map(elf.get_section_by_name, _WITH_NAMES))
        names = b"".join(table.data() for table in tables).lower().decode("latin-1")
        return Image(path, segments, False, machine, None, _architecture(elf), names)
    note = elf.get_section_by_name(".note.gnu.avr.deviceinfo")
    name = note and re.search(rb"at\w+", note.data()[16:])
    return Image(path, segments, False, machine, name[0].decode() if name else None)


def _architecture(elf: Any) -> int:
    section = elf.get_section_by_name(".ARM.attributes")
    # Tag_CPU_arch, and then Tag_CPU_arch_profile.
    found = section and re.search(rb"\x06(.)\x07[ARM]", section.data(), re.DOTALL)
    return int(found[1][0]) if found else 0


def _from_uf2(path: str, data: bytes) -> Image:
    if len(data) % _UF2_BLOCK.size:
        raise InputError(f"{path} is damaged (it is cut off); build or copy it again")
    families: dict[str | None, dict[int, bytes]] = {}
    for number, block in enumerate(_UF2_BLOCK.iter_unpack(data)):
        magic, flags, address, size, _, _, family_id, payload = block
        if magic != _UF2_MAGIC or size > len(payload):
            raise InputError(f"{path} is damaged (in its block {number}); build or copy it again")
        name = _UF2_FAMILIES.get(family_id, f"UF2 family 0x{family_id:08X}")
        if not flags & _UF2_NOT_FOR_FLASH:
            blocks = families.setdefault(name if flags & _UF2_HAS_FAMILY else None, {})
            blocks[address] = payload[:size]
    # One file may serve both a Pico and a Pico 2, and each board takes only its own blocks.
    family = "RP2040" if "RP2040" in families else next(reversed(families), None)
    blocks = families.get(None, {}) | families.get(family, {})
    return Image(path, _joined(blocks), uf2_family=family)


def _joined(blocks: dict[int, bytes]) -> list[tuple[int, bytes]]:
    runs: list[tuple[int, bytearray]] = []
    for address, content in sorted(blocks.items()):
        if not runs or runs[-1][0] + len(runs[-1][1]) != address:
            runs.append((address, bytearray()))
        runs[-1][1].extend(content)
    return [(address, bytes(content)) for address, content in runs]


def _from_hex(path: str, text: str) -> Image:
    from intelhex import IntelHex

    rows = [row.strip() for row in text.splitlines() if row.strip()]
    if rows[-1].upper() != ":00000001FF":
        raise InputError(f"{path} is cut off before its end record; build it again")
    cells = IntelHex(StringIO("\n".join(rows)))
    return Image(path, [(a, bytes(cells.tobinarray(a, b - 1))) for a, b in cells.segments()])
