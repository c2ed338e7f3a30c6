"""Why a real chip answered otherwise than its model: a reset, a time-out or another part.

A replay loads the modules here only once it has met something to explain.
"""

from typing import TYPE_CHECKING, NamedTuple

from i2clab.protocols.findings import Rule

if TYPE_CHECKING:
    from i2clab.emulator.chip.device import Device

MISMATCH = Rule("model.mismatch", "error", "The real chip answered otherwise than its model.")
STRAY_POINTER = ".reserved-pointer"
CLUES = (STRAY_POINTER, "model.reset")
"""How the ids end of the models' own findings that may point to a cause."""
REMEMBERED = 64
"""How many of the latest transfers are looked through."""


class Mismatch(NamedTuple):
    """One answer of a real chip that its model would not have given."""

    device: "Device"
    time_ns: int
    text: str
    refused_address: bool = False
    wrong_checksum: bool = False
