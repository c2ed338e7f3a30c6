"""The ways in which an EDID lists video modes."""

from typing import NamedTuple

from construct import BitsInteger, BitStruct, Flag

from i2clab.protocols.memory_map import named_bits
from i2clab.protocols.registers import Layout

_LOW = ("clock", "clock_high", "h_active", "h_blank")
TIMING = Layout(
    "TIMING",
    BitStruct(
        *(name / BitsInteger(8) for name in _LOW),
        "h_active_high" / BitsInteger(4),
        "h_blank_high" / BitsInteger(4),
        "v_active" / BitsInteger(8),
        "v_blank" / BitsInteger(8),
        "v_active_high" / BitsInteger(4),
        "v_blank_high" / BitsInteger(4),
        "h_front" / BitsInteger(8),
        "h_sync" / BitsInteger(8),
        "v_front" / BitsInteger(4),
        "v_sync" / BitsInteger(4),
        "h_front_high" / BitsInteger(2),
        "h_sync_high" / BitsInteger(2),
        "v_front_high" / BitsInteger(2),
        "v_sync_high" / BitsInteger(2),
        "width" / BitsInteger(8),
        "height" / BitsInteger(8),
        "width_high" / BitsInteger(4),
        "height_high" / BitsInteger(4),
        "h_border" / BitsInteger(8),
        "v_border" / BitsInteger(8),
        "interlaced" / Flag,
        "stereo" / BitsInteger(2),
        "sync_type" / BitsInteger(2),
        "v_positive" / Flag,
        "h_positive" / Flag,
        "stereo_low" / Flag,
    ),
)
"""A detailed timing. The field ``x_high`` has the top bits of ``x``."""
CLOCK_STEP_HZ = 10_000
_SEPARATE_SYNC = 3

ESTABLISHED = (
    *("720x400@70", "720x400@88", "640x480@60", "640x480@67"),
    *("640x480@72", "640x480@75", "800x600@56", "800x600@60"),
    *("800x600@72", "800x600@75", "832x624@75", "1024x768i@87"),
    *("1024x768@60", "1024x768@70", "1024x768@75", "1280x1024@75"),
    "1152x870@75",
)
_ASPECTS = ((16, 10), (4, 3), (5, 4), (16, 9))
CTA_MODES = {
    1: "640x480@60",
    2: "720x480@60",
    3: "720x480@60 wide",
    4: "1280x720@60",
    5: "1920x1080i@60",
    6: "1440x480i@60",
    7: "1440x480i@60 wide",
    16: "1920x1080@60",
    17: "720x576@50",
    18: "720x576@50 wide",
    19: "1280x720@50",
    20: "1920x1080i@50",
    21: "1440x576i@50",
    22: "1440x576i@50 wide",
    31: "1920x1080@50",
    32: "1920x1080@24",
    33: "1920x1080@25",
    34: "1920x1080@30",
    60: "1280x720@24",
    61: "1280x720@25",
    62: "1280x720@30",
    63: "1920x1080@120",
    64: "1920x1080@100",
    93: "3840x2160@24",
    94: "3840x2160@25",
    95: "3840x2160@30",
    96: "3840x2160@50",
    97: "3840x2160@60",
    98: "4096x2160@24",
    99: "4096x2160@25",
    100: "4096x2160@30",
    101: "4096x2160@50",
    102: "4096x2160@60",
    117: "3840x2160@100",
    118: "3840x2160@120",
}
"""The common video codes (VICs) of CTA-861."""
_NATIVE = range(129, 193)


class Timing(NamedTuple):
    """A detailed timing, with its split fields joined. The picture's size is in mm."""

    clock: int
    """In steps of 10 kHz."""
    h_active: int
    h_blank: int
    h_front: int
    h_sync: int
    v_active: int
    v_blank: int
    v_front: int
    v_sync: int
    width: int
    height: int

    @classmethod
    def parse(cls, data: bytes) -> "Timing":
        """Return the timing in a descriptor's ``data``."""
        fields = TIMING.parse(data)
        return cls(*(fields[f"{n}_high"] << TIMING.field(n).width | fields[n] for n in cls._fields))

    def build(self) -> bytes:
        """Return its descriptor, progressive and with positive sync pulses."""
        fields = {}
        for name, value in self._asdict().items():
            fields[f"{name}_high"], fields[name] = divmod(value, 1 << TIMING.field(name).width)
        return TIMING.build(**fields, sync_type=_SEPARATE_SYNC, v_positive=True, h_positive=True)


def is_timing(descriptor: bytes) -> bool:
    """Return whether a ``descriptor`` has a pixel clock, and so is a detailed timing."""
    return any(descriptor[:2])


def timing_mode(data: bytes) -> str:
    """Return the mode of a detailed timing's ``data``, such as ``1920x1080@60.00``."""
    timing, interlaced = Timing.parse(data), TIMING.quantity(data, "interlaced")
    lines = timing.v_active + timing.v_blank + (0.5 if interlaced else 0)
    pixels = (timing.h_active + timing.h_blank) * lines
    rate = timing.clock * CLOCK_STEP_HZ / pixels if pixels else 0
    height = f"{2 * timing.v_active}i" if interlaced else timing.v_active
    return f"{timing.h_active}x{height}@{rate:.2f}"


def timing_words(data: bytes) -> str:
    """Return the whole meaning of a detailed timing's ``data``."""
    t = Timing.parse(data)
    return (
        f"{timing_mode(data)}, {t.clock * CLOCK_STEP_HZ / 1e6:.2f} MHz, "
        f"front/sync/back {t.h_front}/{t.h_sync}/{t.h_blank - t.h_front - t.h_sync} pixels and "
        f"{t.v_front}/{t.v_sync}/{t.v_blank - t.v_front - t.v_sync} lines, "
        f"{t.width} x {t.height} mm"
    )


def established_words(data: bytes) -> str:
    """Return the modes whose bits are set in ``data``."""
    return ", ".join(named_bits(ESTABLISHED, data)) or "none"


def standard_words(data: bytes) -> str:
    """Return the modes in ``data``, which has two bytes for each."""
    modes = []
    for size, shape in zip(data[::2], data[1::2], strict=True):
        if size > 1:
            width, (across, down) = (size + 31) * 8, _ASPECTS[shape >> 6]
            modes.append(f"{width}x{width * down // across}@{60 + (shape & 0x3F)}")
    return ", ".join(modes) or "none"


def video_code_words(code: int) -> str:
    """Return the mode that a ``code`` in a CTA-861 video data block stands for."""
    vic = code & 0x7F if code in _NATIVE else code
    return CTA_MODES.get(vic, f"VIC {vic}") + (" (native)" if code in _NATIVE else "")
