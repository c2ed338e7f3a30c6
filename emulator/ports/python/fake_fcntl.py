"""The module ``fcntl``, or on Windows a fake of it, so that drivers written for Linux import."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, util
from types import ModuleType


def ioctl(*arguments: object) -> int:
    raise OSError(errno.ENOTTY, os.strerror(errno.ENOTTY))


if sys.platform == "win32":
    fcntl = ModuleType("fcntl")
    fcntl.ioctl = ioctl
else:
    fcntl = import_module("fcntl")


@contextmanager
def importable() -> Iterator[None]:
    """Only inside the block, since many libraries take an ``fcntl`` for a sign of Unix."""
    added = "fcntl" not in sys.modules
    sys.modules.setdefault("fcntl", fcntl)
    try:
        yield
    finally:
        if added:
            del sys.modules["fcntl"]


def import_smbus2() -> None:
    """If it is installed. Drivers can then import it at any time."""
    if "smbus2" not in sys.modules and util.find_spec("smbus2"):
        with importable():
            import_module("smbus2")
