"""Lines of a driver's source: finding them in a stack, and naming them."""

import os
import sys
import traceback
from collections.abc import Iterable
from functools import cache
from types import FrameType
from typing import NamedTuple

PLUMBING = sys.stdlib_module_names | {
    *("i2clab", "smbus2", "pyftdi", "usb", "busio"),
    *("adafruit_bus_device", "adafruit_register", "adafruit_blinka"),
}
"""Packages between a driver and the bus, whose lines are not the driver's."""


class Line(NamedTuple):
    file: str
    number: int
    function: str
    shown: str = ""
    """What to call the file, if not by its path."""


@cache
def is_driver(module: str) -> bool:
    return module.partition(".")[0] not in PLUMBING or module == "i2clab.cli.demo"


def is_drivers_file(path: str) -> bool:
    """As `is_driver`, for a frame of which only the file is known."""
    loaded = list(sys.modules.items())
    names = [name for name, m in loaded if getattr(m, "__dict__", {}).get("__file__") == path]
    if names:
        return is_driver(names[0])
    installed = path.partition(f"site-packages{os.sep}")[2].partition(os.sep)[0]
    return not path.startswith(("<", os.path.dirname(os.__file__))) or (
        bool(installed) and is_driver(installed)
    )


def driver_line(frames: Iterable[tuple[FrameType, int]]) -> Line | None:
    """The first of these frames that is the driver's."""
    for frame, number in frames:
        if is_driver(frame.f_globals.get("__name__", "")):
            return Line(frame.f_code.co_filename, number, frame.f_code.co_name)
    return None


def calling_line() -> Line | None:
    frame: FrameType | None = sys._getframe()
    while frame and not is_driver(frame.f_globals.get("__name__", "")):
        frame = frame.f_back
    return Line(frame.f_code.co_filename, frame.f_lineno, frame.f_code.co_name) if frame else None


def call_site() -> tuple[tuple[object, int], ...]:
    """Each of the driver's calls that is under way."""
    stack = traceback.walk_stack(sys._getframe())
    return tuple((f.f_code, n) for f, n in stack if is_driver(f.f_globals.get("__name__", "")))


def relative(path: str) -> str:
    """A path as short as it is useful: from the working folder, if it lies inside."""
    near = os.path.relpath(path)
    return path if near.startswith("..") else near


def where(line: Line) -> str:
    return (
        f"{line.shown or relative(line.file)}:{line.number} in {line.function}"
        if line.file
        else line.function
    )
