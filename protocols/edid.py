"""A monitor's EDID: the base block, and how E-DDC reaches the blocks after it."""

from collections.abc import Iterator
from functools import lru_cache

from construct import (
    BitsInteger,
    BitStruct,
    Bytes,
    Enum,
    Flag,
    Int8ub,
    Int16ul,
    Int32ul,
    Padding,
    Struct,
)

from i2clab.protocols import video_modes
from i2clab.protocols.memory_map import (
    ByteSum,
    Record,
    cells_of,
    first_read,
    quoted,
    read_at,
)
from i2clab.protocols.registers import Layout
from i2clab.protocols.signatures import AddressTraffic, Confidence, Match
from i2clab.protocols.units import hex_bytes

ADDRESS, SEGMENT_ADDRESS = 0x50, 0x30
BLOCK = 128
MOST_BLOCKS = 256
MAGIC = bytes.fromhex("00 FF FF FF FF FF FF 00")
FIRST_YEAR = 1990
_MODEL_YEAR = 0xFF
_BEFORE_A = ord("A") - 1
_LETTERS = ("first", "second", "third")
_BIT_DEPTHS = {code: f"{4 + 2 * code} bits a colour" for code in range(1, 7)}
_INTERFACES = {1: "DVI", 2: "HDMI-a", 3: "HDMI-b", 4: "MDDI", 5: "DisplayPort"}
_PRIMARIES = ("red", "green", "blue", "white")

SERIAL_TEXT, PLAIN_TEXT, RANGE_LIMITS, NAME, MORE_TIMINGS, UNUSED = (
    0xFF,
    0xFE,
    0xFD,
    0xFC,
    0xFA,
    0x10,
)
_TEXTS = {SERIAL_TEXT: "serial number", PLAIN_TEXT: "text", NAME: "name"}
_OTHER_DESCRIPTORS = {
    0xFB: "colour points",
    0xF9: "colour management",
    0xF8: "CVT codes",
    0xF7: "established timings III",
}

SEGMENT = Layout("SEGMENT", Int8ub, help="written to 0x30: which 256 bytes, until the STOP")
DISPLAY_DESCRIPTOR = Layout(
    "DESCRIPTOR", Struct(Padding(3), "tag" / Int8ub, "flags" / Int8ub, "data" / Bytes(13))
)


def _maker(data: bytes) -> str:
    return "".join(chr(_BEFORE_A + code) for code in MAKER.parse(data).values())


def maker_code(letters: str) -> bytes:
    """Return the bytes for a maker's three ``letters``."""
    return MAKER.build(**{n: ord(c) - _BEFORE_A for n, c in zip(_LETTERS, letters, strict=True)})


def _date(data: bytes) -> str:
    week, year = data[0], FIRST_YEAR + data[1]
    if week == _MODEL_YEAR:
        return f"model year {year}"
    return f"week {week} of {year}" if week else str(year)


def _input(data: bytes) -> str:
    fields = INPUT.parse(data)
    if not fields["digital"]:
        return f"0x{data[0]:02X} (analog)"
    # Before version 1.4 the depth is 0, and the low bits name no interface.
    depth = _BIT_DEPTHS.get(fields["depth"])
    notes = ("digital", depth, depth and _INTERFACES.get(fields["interface"]))
    return f"0x{data[0]:02X} ({', '.join(filter(None, notes))})"


def _size(data: bytes) -> str:
    return f"{data[0]} x {data[1]} cm" if all(data) else f"{hex_bytes(data)} (no size is given)"


def _colours(data: bytes) -> str:
    """Each coordinate has ten bits, and the first two bytes hold the low two of all."""
    low = int.from_bytes(data[:2])
    values = [(high << 2 | low >> 14 - 2 * n & 3) / 1024 for n, high in enumerate(data[2:])]
    points = zip(_PRIMARIES, values[::2], values[1::2], strict=True)
    return ", ".join(f"{name} ({x:.4f}, {y:.4f})" for name, x, y in points)


def _range_limits(flags: int, data: bytes) -> str:
    """A flag adds 255 to each of the four limits."""
    low_v, high_v, low_h, high_h = (data[n] + 255 * (flags >> n & 1) for n in range(4))
    return f"range {low_v} to {high_v} Hz, {low_h} to {high_h} kHz, up to {data[4] * 10} MHz"


def descriptor_text(data: bytes, tag: int) -> str | None:
    """Return the text of the descriptor ``data`` in quotes, if it has this ``tag``."""
    fields = DISPLAY_DESCRIPTOR.parse(data)
    if video_modes.is_timing(data) or fields["tag"] != tag:
        return None
    return quoted(fields["data"].partition(b"\n")[0])


def descriptor_words(data: bytes) -> str:
    """Return the meaning of a descriptor's 18 bytes of ``data``."""
    if video_modes.is_timing(data):
        return video_modes.timing_words(data)
    tag, flags, payload = DISPLAY_DESCRIPTOR.parse(data).values()
    if tag in _TEXTS:
        return f"{_TEXTS[tag]} {descriptor_text(data, tag)}"
    if tag == RANGE_LIMITS:
        return _range_limits(flags, payload)
    if tag == MORE_TIMINGS:
        return video_modes.standard_words(payload[:-1])
    if tag == UNUSED or not any(data):
        return "unused"
    return f"{_OTHER_DESCRIPTORS.get(tag, f'tag 0x{tag:02X}')}: {hex_bytes(payload)}"


_FEATURES = BitStruct(
    "standby" / Flag,
    "suspend" / Flag,
    "active_off" / Flag,
    "colour_type" / BitsInteger(2),
    "srgb" / Flag,
    "preferred_timing" / Flag,
    "continuous" / Flag,
)
_MAKER = BitStruct(Padding(1), *(name / BitsInteger(5) for name in _LETTERS))
_INPUT = BitStruct("digital" / Flag, "depth" / BitsInteger(3), "interface" / BitsInteger(4))

HEADER = Record("HEADER", 0x00, Bytes(8), hex_bytes, reset=MAGIC)
MAKER = Record("MAKER", 0x08, _MAKER, _maker, help="three letters; 1 is A")
PRODUCT = Record("PRODUCT", 0x0A, Int16ul)
SERIAL = Record("SERIAL", 0x0C, Int32ul)
DATE = Record("DATE", 0x10, Struct("week" / Int8ub, "year" / Int8ub), _date)
VERSION = Record(
    "VERSION", 0x12, Struct("version" / Int8ub, "revision" / Int8ub), lambda d: f"{d[0]}.{d[1]}"
)
INPUT = Record("INPUT", 0x14, _INPUT, _input)
SIZE = Record("SIZE", 0x15, Struct("width" / Int8ub, "height" / Int8ub), _size, help="in cm")
GAMMA = Record(
    "GAMMA", 0x17, Int8ub, lambda d: "not given" if d == b"\xff" else f"{1 + d[0] / 100:.2f}"
)
FEATURES = Record("FEATURES", 0x18, _FEATURES)
COLOURS = Record("COLOURS", 0x19, Bytes(10), _colours)
ESTABLISHED = Record("ESTABLISHED_TIMINGS", 0x23, Bytes(3), video_modes.established_words)
STANDARD = Record("STANDARD_TIMINGS", 0x26, Bytes(16), video_modes.standard_words)
DESCRIPTORS = tuple(
    Record(f"DESCRIPTOR{n + 1}", 0x36 + 18 * n, video_modes.TIMING.schema, descriptor_words)
    for n in range(4)
)
EXTENSIONS = Record("EXTENSIONS", 0x7E, Int8ub, lambda d: str(d[0]), help="blocks that follow")
CHECKSUM = Record("CHECKSUM", 0x7F, Int8ub, help="makes each block's sum 0")
REGISTERS = (
    *(HEADER, MAKER, PRODUCT, SERIAL, DATE, VERSION, INPUT, SIZE, GAMMA, FEATURES, COLOURS),
    *(ESTABLISHED, STANDARD, *DESCRIPTORS, EXTENSIONS, CHECKSUM),
)
EXTENSION_TAG = Enum(
    Int8ub, cta_861=0x02, vtb=0x10, di=0x40, ls=0x50, dpvl=0x60, display_id=0x70, block_map=0xF0
)
EXTENSION_TAGS = {bytes([tag]) for tag in EXTENSION_TAG.decmapping}


@lru_cache(maxsize=MOST_BLOCKS)
def checksum(block: int) -> ByteSum:
    """Return the checksum of the ``block`` with this number."""
    first = block * BLOCK
    own = Record(f"EXT{block}_CHECKSUM", first + CHECKSUM.address, Int8ub) if block else CHECKSUM
    return ByteSum(own, first, sign=-1)


def summary(block: bytes) -> str:
    """Return whose monitor a whole base ``block`` describes, and its preferred mode."""
    maker, product, *descriptors = (
        block[r.address :][: r.size] for r in (MAKER, PRODUCT, *DESCRIPTORS)
    )
    parts = [f"maker {_maker(maker)}", f"product 0x{PRODUCT.quantity(product):04X}"]
    parts += [f"name {name}" for d in descriptors if (name := descriptor_text(d, NAME))]
    if video_modes.is_timing(descriptors[0]):
        parts.append(f"prefers {video_modes.timing_mode(descriptors[0])}")
    return ", ".join(parts)


def signature(traffic: AddressTraffic) -> Iterator[Match]:
    """Yield a match if ``traffic`` looks like a monitor's."""
    if read_at(first_read(traffic), cells_of(HEADER)) == MAGIC or traffic.gives(0, MAGIC):
        yield Match(Confidence.CERTAIN, "edid", "its header", family="a monitor's EDID")
        return
    blocks = [*traffic.bursts(0, BLOCK), *traffic.bursts(BLOCK, BLOCK)]
    if any(is_damaged_header(block) for block in blocks):
        yield Match(Confidence.DISTINCTIVE, "edid", "most of its header", needs_replay=False)
    elif any(block[:2] == b"\x02\x03" and sum(block) % 256 == 0 for block in blocks):
        yield Match(Confidence.CERTAIN, "edid", "an extension block", family="a monitor's EDID")


def is_damaged_header(block: bytes) -> bool:
    """Return whether ``block`` is of version 1, with one or two wrong bytes in its header."""
    wrong = sum(a != b for a, b in zip(block, MAGIC, strict=False))
    return 0 < wrong <= 2 and block[VERSION.address] == 1
