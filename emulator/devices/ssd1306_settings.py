"""The settings that an SSD1306's commands make."""

from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeAlias

from i2clab.protocols import ssd1306 as schema

Settings: TypeAlias = dict[str, dict[str, Any]]
"""For each command's name, the fields that it last had."""


class Scroll(NamedTuple):
    """What each step of a scroll does, and how many frames it takes."""

    columns_right: int = 0
    first_page: int = 0
    last_page: int = 0
    frames: int = 1
    rows_up: int = 0


def scroll_of(name: str, fields: dict[str, Any]) -> Scroll:
    """Return what the scrolling command ``name`` asks for with these ``fields``."""
    way = -1 if name == "SCROLL_UP_LEFT" or fields.get("way") == "left" else 1
    pages = fields["first_page"], fields["last_page"]
    return Scroll(way, *pages, fields.get("frames", 1), fields.get("rows", 0))


@lru_cache(maxsize=1024)
def fields_of(command: bytes) -> dict[str, Any]:
    """Return the fields of one whole ``command``. Copy them before a change."""
    value, layout = int.from_bytes(command), schema.BY_CODE[command[0]]
    return {name: field.quantity(value) for name, field in layout.fields.items()}


def set_by(commands: bytes) -> Settings:
    """Return the settings that a run of whole ``commands`` makes."""
    settings = {}
    while commands:
        layout = schema.BY_CODE[commands[0]]
        settings[layout.name] = fields_of(commands[: layout.size]).copy()
        commands = commands[layout.size :]
    return settings


@cache
def at_power_on() -> Settings:
    """Return the settings after a reset. Copy them before a change."""
    return set_by(schema.POWER_ON)
