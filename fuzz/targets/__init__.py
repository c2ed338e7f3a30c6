"""The fuzz targets: how each kind of driver is run."""

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from i2clab.fuzz.targets.target import FuzzTarget

TARGETS = {
    "firmware": "firmware:FirmwareTarget",
    "kernel": "kernel.target:KernelTarget",
    "command": "command:CommandTarget",
    "scenario": "function:FunctionTarget",
}
"""By the option, or the reproducer's key, that selects it. The first that is given counts."""


def target_class(options: Mapping[str, Any]) -> type[FuzzTarget]:
    """The class that these options select, or the base class if none."""
    places = (f"{__name__}.{place}" for key, place in TARGETS.items() if options.get(key))
    return next(map(resolve_name, places), FuzzTarget)
