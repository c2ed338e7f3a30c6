"""An EDID's extension blocks. Of these, CTA-861's are laid out field by field."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from construct import BitsInteger, BitStruct, Enum, Flag

from i2clab.protocols import edid, video_modes
from i2clab.protocols.memory_map import Record, by_cell, named_bits
from i2clab.protocols.registers import Layout, Register
from i2clab.protocols.units import hex_bytes

CTA_861, BLOCK_MAP = 0x02, 0xF0
HDMI_OUI = bytes.fromhex("03 0C 00")
_VENDORS = {HDMI_OUI: "HDMI", bytes.fromhex("D8 5D C4"): "HDMI Forum"}
_FIRST_WITH_DATA_BLOCKS = 3
_AUDIO_FORMATS = (
    *("reserved", "PCM", "AC-3", "MPEG-1", "MP3", "MPEG-2", "AAC", "DTS"),
    *("ATRAC", "DSD", "E-AC-3", "DTS-HD", "MAT", "DST", "WMA Pro", "extended"),
)
_SAMPLE_RATES = ("", "192", "176.4", "96", "88.2", "48", "44.1", "32")
_SPEAKERS = ("FLw/FRw", "RLC/RRC", "FLc/FRc", "BC", "BL/BR", "FC", "LFE", "FL/FR")
_EXTENDED = {
    0: "video capability",
    1: "vendor's video",
    5: "colorimetry",
    6: "HDR static metadata",
    7: "HDR dynamic metadata",
    14: "YCbCr 4:2:0 video",
    15: "YCbCr 4:2:0 capability map",
}

CTA_HEADER = Layout(
    "HEADER",
    BitStruct(
        "revision" / BitsInteger(8),
        "timings_at" / BitsInteger(8),
        "underscan" / Flag,
        "audio" / Flag,
        "ycbcr_444" / Flag,
        "ycbcr_422" / Flag,
        "native_timings" / BitsInteger(4),
    ),
)
"""It follows the block's tag."""
DATA_START = 1 + CTA_HEADER.size
_KIND = Enum(BitsInteger(3), audio=1, video=2, vendor=3, speakers=4, vesa=5, extended=7)
_DATA_HEADER = ("kind" / _KIND, "length" / BitsInteger(5))
DATA_HEADER = Layout("DATA", BitStruct(*_DATA_HEADER))


def _audio(payload: bytes) -> str:
    return "; ".join(
        f"{_AUDIO_FORMATS[kind >> 3 & 0xF]}, {(kind & 7) + 1} channels at "
        f"{'/'.join(named_bits(_SAMPLE_RATES, bytes([rates])))} kHz"
        for kind, rates in zip(payload[::3], payload[1::3], strict=False)
    )


def _vendor(payload: bytes) -> str:
    oui, rest = payload[:3], payload[3:]
    if oui != HDMI_OUI or len(rest) < 2:
        return f"{_VENDORS.get(oui, 'OUI ' + oui[::-1].hex('-').upper())}: {hex_bytes(rest)}"
    clock = f", up to {5 * rest[3]} MHz" if any(rest[3:4]) else ""
    return f"HDMI, physical address {'.'.join(rest[:2].hex().upper())}{clock}"


def _extended(payload: bytes) -> str:
    return f"{_EXTENDED.get(payload[0], f'tag {payload[0]}')}: {hex_bytes(payload[1:])}"


_DATA_WORDS: dict[str, Callable[[bytes], str]] = {
    "audio": _audio,
    "video": lambda payload: ", ".join(map(video_modes.video_code_words, payload)),
    "vendor": _vendor,
    "speakers": lambda payload: ", ".join(named_bits(_SPEAKERS, payload[:1])),
    "extended": _extended,
}


def _data_words(data: bytes) -> str:
    words = _DATA_WORDS.get(DATA_HEADER.quantity(data[0], "kind"), hex_bytes)
    return words(data[1:]) if data[1:] else "empty"


@lru_cache(maxsize=32)
def _data_schema(length: int) -> Any:
    return BitStruct(*_DATA_HEADER, *(f"byte{n + 1}" / BitsInteger(8) for n in range(length)))


_record = lru_cache(maxsize=1024)(Record)


def _cta_parts(known: bytes) -> Iterator[tuple[str, int, Any, Callable[[bytes], str] | None]]:
    """The name, offset, schema and words of each part that the bytes so far have placed."""
    yield "HEADER", 1, CTA_HEADER.schema, None
    if len(known) < DATA_START:
        return
    header = CTA_HEADER.parse(known[1:DATA_START])
    timings, end = header["timings_at"], edid.CHECKSUM.address
    if not DATA_START <= timings <= end:
        return
    offset = DATA_START
    while header["revision"] >= _FIRST_WITH_DATA_BLOCKS and offset < min(timings, len(known)):
        kind, length = DATA_HEADER.parse(known[offset]).values()
        if offset + 1 + length > timings:
            break
        name = kind.upper() if isinstance(kind, str) else "DATA"
        yield name, offset, _data_schema(length), _data_words
        offset += 1 + length
    size = video_modes.TIMING.size
    for offset in range(timings, end - size + 1, size):
        yield "DESCRIPTOR", offset, video_modes.TIMING.schema, edid.descriptor_words


@lru_cache(maxsize=edid.MOST_BLOCKS)
def registers(block: int, known: bytes) -> dict[int, Register]:
    """Return by cell the fields of the extension ``block``, as far as its ``known`` start tells."""
    first, counts = block * edid.BLOCK, Counter[str]()
    found = [_record(f"EXT{block}_TAG", first, edid.EXTENSION_TAG), edid.checksum(block).register]
    for name, offset, schema, words in _cta_parts(known) if known[:1] == bytes([CTA_861]) else ():
        counts[name] += 1
        number = counts[name] if counts[name] > 1 or name == "DESCRIPTOR" else ""
        found.append(_record(f"EXT{block}_{name}{number}", first + offset, schema, words))
    return by_cell(found)


def data_block(kind: str, payload: bytes) -> bytes:
    """Return a CTA-861 data block of this ``kind`` with its ``payload``."""
    return DATA_HEADER.build(kind=kind, length=len(payload)) + payload
