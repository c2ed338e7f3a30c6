"""``decode --image``: what a capture has shown of a memory, as a file."""

import io
import os
import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from i2clab.captures.files import atomic_write, check_output
from i2clab.protocols.errors import InputError

UNSEEN_FILL = 0xFF
SHOWN_RANGES = 8


@runtime_checkable
class Memory(Protocol):
    """A chip whose contents a replay learns."""

    memory: bytearray

    @property
    def address(self) -> int | None: ...

    def seen_cells(self) -> bytes:
        """For each cell, 1 if the capture has read or written it, and else 0."""


class Image(NamedTuple):
    chip: str
    data: bytes
    seen: bytes

    @classmethod
    def of(cls, chip: Memory) -> "Image":
        return cls(str(chip), bytes(chip.memory), chip.seen_cells())

    def ranges(self, seen: bool) -> list[range]:
        """The runs of cells that were ``seen``, or were not."""
        runs = re.finditer(b"\x01+" if seen else b"\x00+", self.seen)
        return [range(*run.span()) for run in runs]


def choose_memory(devices: Sequence[object], addresses: set[int]) -> int | None:
    """The address of the one memory among the ``devices``, or among the user's ``addresses``."""
    found = [chip for chip in devices if isinstance(chip, Memory)]
    if not found:
        raise InputError("--image needs a memory; name one, like --device 24c256@0x50")
    chosen = [chip for chip in found if chip.address in addresses] or found
    if len({chip.address for chip in chosen}) > 1:
        names = " and ".join(map(str, chosen))
        raise InputError(f"--image saves one memory, and there are {names}; choose with --address")
    return chosen[0].address


def images_at(devices: Sequence[object], address: int | None) -> list[Image]:
    """One for each channel of a multiplexer that has a memory at ``address``."""
    return [Image.of(c) for c in devices if isinstance(c, Memory) and c.address == address]


def save_images(path: str, images: Sequence[Image], inputs: Sequence[str]) -> list[str]:
    """If the capture shows several, each file's name gets the channel. Returns what to tell."""
    shown = [image for image in images if any(image.seen)] or images[:1]
    paths = [_with_channel(path, image) if shown[1:] else path for image in shown]
    for own in paths:
        check_output("--image", own, inputs)
    told = [_save_image(own, image) for own, image in zip(paths, shown, strict=True)]
    return told + [f"wrote {own}" for own in paths]


def _with_channel(path: str, image: Image) -> str:
    """Like ``rom-0x70-3.bin``."""
    stem, suffix = os.path.splitext(path)
    return "-".join([stem, *re.split("[/:]", image.chip)[1:]]) + suffix


def _save_image(path: str, image: Image) -> str:
    """Write Intel HEX if the name ends in ``.hex``, and else the bytes. Returns what to tell."""
    as_hex = path.lower().endswith(".hex")
    if not any(image.seen):
        raise InputError(
            f"--image {path}: the capture shows no byte of {image.chip} at a known place; "
            "check the part and its address"
        )
    with atomic_write(path) as file:
        file.write(_intel_hex(image) if as_hex else _filled(image))
    size, gaps = len(image.data), image.ranges(seen=False)
    if not gaps:
        return f"the capture shows all {size:,} bytes of {image.chip}"
    listed = [_range_text(gap) for gap in gaps[:SHOWN_RANGES]]
    if more := len(gaps) - len(listed):
        listed.append(f"and {more:,} more ranges, which a .hex file shows")
    return (
        f"the capture shows {sum(image.seen):,} of the {size:,} bytes of {image.chip}; never seen, "
        f"and {'left out' if as_hex else f'saved as 0x{UNSEEN_FILL:02X}'}: {', '.join(listed)}"
    )


def _filled(image: Image) -> bytes:
    cells = zip(image.data, image.seen, strict=True)
    return bytes(byte if seen else UNSEEN_FILL for byte, seen in cells)


def _intel_hex(image: Image) -> bytes:
    from intelhex import IntelHex

    records, text = IntelHex(), io.StringIO()
    for run in image.ranges(seen=True):
        records.puts(run.start, image.data[run.start : run.stop])
    records.write_hex_file(text)
    return text.getvalue().encode()


def _range_text(cells: range) -> str:
    return f"0x{cells[0]:04X}" + (f" to 0x{cells[-1]:04X}" if len(cells) > 1 else "")
