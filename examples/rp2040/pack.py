"""``seal FILE.elf`` gives the second boot stage its checksum. ``uf2 FILE.bin OUT`` writes a UF2."""

import struct
import sys
import zlib
from pathlib import Path

FLASH, RP2040_FAMILY, HAS_FAMILY, PAGE = 0x1000_0000, 0xE48B_FF56, 0x2000, 256
PLACEHOLDER = b"CRC?"
"""The last word of the boot stage, as link.ld leaves it."""


def mirrored(value, bits):
    return int(f"{value:0{bits}b}"[::-1], 2)


def seal(path):
    """The ROM's CRC is zlib's with the bits mirrored, and not inverted at the end."""
    content = Path(path).read_bytes()
    end = content.index(PLACEHOLDER)
    code = bytes(mirrored(byte, 8) for byte in content[end - (PAGE - 4) : end])
    crc = mirrored(zlib.crc32(code) ^ 0xFFFF_FFFF, 32)
    Path(path).write_bytes(content[:end] + struct.pack("<I", crc) + content[end + 4 :])


def uf2(path, out):
    content = Path(path).read_bytes()
    starts = range(0, len(content), PAGE)
    with open(out, "wb") as file:
        for number, start in enumerate(starts):
            header = HAS_FAMILY, FLASH + start, PAGE, number, len(starts), RP2040_FAMILY
            page = content[start : start + PAGE]
            file.write(struct.pack("<8s6I476sI", b"UF2\nWQ]\x9e", *header, page, 0x0AB1_6F30))


if __name__ == "__main__":
    {"seal": seal, "uf2": uf2}[sys.argv[1]](*sys.argv[2:])
