"""The EDID that the model has unless it is given a file: a 24-inch full-HD monitor."""

from functools import lru_cache

from i2clab.protocols import edid
from i2clab.protocols import edid_extensions as extension
from i2clab.protocols.memory_map import put
from i2clab.protocols.video_modes import Timing

_SIZE_MM = {"width": 528, "height": 297}
_FULL_HD = Timing(14850, 1920, 280, 88, 44, 1080, 45, 4, 5, **_SIZE_MM)
_HD = Timing(7425, 1280, 370, 110, 40, 720, 30, 5, 5, **_SIZE_MM)
_SRGB = bytes.fromhex("EE 91 A3 54 4C 99 26 0F 50 54")
_VGA_SVGA_XGA = bytes.fromhex("21 08 00")
_SXGA_AND_720P = bytes.fromhex("81 80 81 C0")
_LIMITS = bytes([50, 75, 30, 83, 17, 0]) + b"\n"
"""50 to 75 Hz, 30 to 83 kHz and 170 MHz, with no formula for further modes."""
_CTA_DATA = (
    ("video", bytes([16, 4, 31, 19, 2, 1])),
    ("audio", bytes.fromhex("09 07 07")),  # Stereo PCM.
    ("speakers", bytes.fromhex("01 00 00")),
    ("vendor", extension.HDMI_OUI + bytes.fromhex("10 00")),
    ("extended", bytes.fromhex("00 4A")),  # A selectable RGB range, and always underscanned.
)


def _descriptor(tag: int, data: bytes) -> bytes:
    return edid.DISPLAY_DESCRIPTOR.build(tag=tag, data=data.ljust(13, b" "))


def _base_block(extensions: int) -> bytearray:
    block = bytearray(edid.BLOCK)
    descriptors = (
        _FULL_HD.build(),
        _descriptor(edid.RANGE_LIMITS, _LIMITS),
        _descriptor(edid.NAME, b"i2clab\n"),
        _descriptor(edid.SERIAL_TEXT, b"0001\n"),
    )
    contents = {
        edid.HEADER: edid.MAGIC,
        edid.MAKER: edid.maker_code("LAB"),
        edid.PRODUCT: edid.PRODUCT.build(1),
        edid.DATE: edid.DATE.build(week=1, year=2020 - edid.FIRST_YEAR),
        edid.VERSION: edid.VERSION.build(version=1, revision=3),
        edid.INPUT: edid.INPUT.build(digital=True),
        edid.SIZE: edid.SIZE.build(width=53, height=30),
        edid.GAMMA: edid.GAMMA.build(120),
        edid.FEATURES: edid.FEATURES.build(colour_type=1, srgb=True, preferred_timing=True),
        edid.COLOURS: _SRGB,
        edid.ESTABLISHED: _VGA_SVGA_XGA,
        edid.STANDARD: _SXGA_AND_720P.ljust(edid.STANDARD.size, b"\x01"),
        **dict(zip(edid.DESCRIPTORS, descriptors, strict=True)),
        edid.EXTENSIONS: bytes([extensions]),
    }
    for register, data in contents.items():
        put(block, register, data)
    return block


def _cta_block(data: bytes, timing: bytes) -> bytes:
    header = extension.CTA_HEADER.build(
        revision=3,
        timings_at=extension.DATA_START + len(data),
        underscan=True,
        audio=True,
        native_timings=1,
    )
    return bytes([extension.CTA_861]) + header + data + timing


@lru_cache(maxsize=4)
def image(extensions: int) -> bytes:
    """Return a valid EDID with so many ``extensions``."""
    data = b"".join(extension.data_block(kind, payload) for kind, payload in _CTA_DATA)
    blocks = [_cta_block(data, b"")]
    if extensions > 1:  # Version 1.3 then wants a block that lists the others.
        blocks.insert(0, bytes([extension.BLOCK_MAP] + [extension.CTA_861] * (extensions - 1)))
        blocks += [_cta_block(b"", _HD.build())] * (extensions - 2)
    memory = _base_block(extensions)
    memory += b"".join(block.ljust(edid.BLOCK, b"\0") for block in blocks[:extensions])
    for check in map(edid.checksum, range(extensions + 1)):
        memory[check.register.address] = check.of(memory)
    return bytes(memory)
