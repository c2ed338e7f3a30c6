"""What Table 9-1 of the SSD1306's datasheet allows as a command's arguments."""

from typing import Any

from i2clab.emulator.devices.ssd1306_settings import Settings
from i2clab.protocols.units import hex_bytes

FEWEST_ROWS = 16
_NO_FADE_MODE = 1
_FIXED_BITS = {
    "SCROLL_SIDEWAYS": ("00 FF 00 00 00 FF FF", "00 00 00 00 00 00 FF"),
    "SCROLL_UP_RIGHT": ("00 FF 00 00 00 00", "00 00 00 00 00 00"),
    "SCROLL_UP_LEFT": ("00 FF 00 00 00 00", "00 00 00 00 00 00"),
    "CHARGE_PUMP": ("00 3A", "00 10"),  # Drivers for later parts choose a voltage with bit 0.
    "COM_SCAN": ("07", "00"),
    "COM_PINS": ("00 CF", "00 02"),
    "VCOMH": ("00 8F", "00 00"),
    "ZOOM": ("00 FE", "00 00"),
}
"""For a command: a mask of the bits that the table fixes, and their values."""


def invalid(name: str, fields: dict[str, Any]) -> str:
    """Return why the model drops the command ``name`` with these ``fields``, if it does."""
    if name == "MULTIPLEX" and fields["rows"] < FEWEST_ROWS:
        return "MULTIPLEX takes 15 to 63; give the height less one"
    if name == "ADDRESSING" and fields["mode"] == "invalid":
        return "there is no addressing mode 3; give 0, 1 or 2"
    return ""


def wrong_fixed_bits(name: str, data: bytes) -> str:
    """Return what is wrong with the fixed bits in ``data``, the whole command ``name``."""
    if name not in _FIXED_BITS:
        return ""
    mask, value = (int.from_bytes(bytes.fromhex(text)) for text in _FIXED_BITS[name])
    right = (int.from_bytes(data) & ~mask | value).to_bytes(len(data))
    if right == data:
        return ""
    sent, wanted = hex_bytes(data), hex_bytes(right)
    return f"{name} is sent as {sent}, which changes bits that are fixed; send {wanted}"


def out_of_range(name: str, settings: Settings) -> str:
    """Return what is wrong with the ``settings`` that the command ``name`` has just changed."""
    fields = settings[name]
    if name == "PRECHARGE" and 0 in fields.values():
        return "a phase of PRECHARGE is 0; give 1 to 15 in each half of the byte"
    if name == "FADE" and fields["mode"] == _NO_FADE_MODE:
        return "there is no fade mode 1; give 0, 2 or 3 in bits 5 and 4"
    if fields.get("last_page", 0) < fields.get("first_page", 0):
        return "the scroll's last page is before its first; give the first page first"
    if name == "SCROLL_AREA" and sum(fields.values()) > (rows := settings["MULTIPLEX"]["rows"]):
        return (
            f"the fixed and scrolling rows make {sum(fields.values())}; keep to {rows}, as driven"
        )
    zoomed = name in ("ZOOM", "COM_PINS") and settings["ZOOM"]["state"] == "on"
    if zoomed and settings["COM_PINS"]["order"] != "alternate":
        return "ZOOM needs the alternate order of COM pins; send 0xDA 0x12, or leave it off"
    return ""


def beyond_scroll_area(settings: Settings, step_rows: int) -> str:
    """Return what does not fit the area of a scroll that rises by ``step_rows``."""
    area = settings["SCROLL_AREA"]["rows"]
    for what, row in (("step", step_rows), ("start line", settings["START_LINE"]["row"])):
        if step_rows and row >= area:
            return f"the {what} is {row}, and the scroll area has {area} rows; make it less"
    return ""
