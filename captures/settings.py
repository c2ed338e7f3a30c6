"""How a capture is to be read."""

from typing import NamedTuple

from i2clab.captures.formats.listing import Hints
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.timing import MODES


class Settings(NamedTuple):
    """How to read a capture. The fields are the options of ``decode`` and ``check``."""

    scl: str | int | None = None
    sda: str | int | None = None
    glitch_filter: bool = True
    sample_rate: float | None = None
    address_bits: int | None = None
    gap: float | None = None
    bus: str | None = None
    from_power_on: bool = False
    mode: str | None = None
    ten_bit: bool | None = None

    def hints(self) -> Hints:
        """Return what a reader of decoded files needs.

        Raises:
            InputError: A setting is out of range.
        """
        for name, low, high in (("sample_rate", 1, 1e12), ("gap", 0, 1e6), ("address_bits", 7, 8)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | float) and low <= value <= high):
                raise InputError(f"{name}={value!r} is out of range; give {low:g} to {high:g}")
        if self.ten_bit not in (None, True, False):
            raise InputError(f"ten_bit={self.ten_bit!r} is no choice; give True, False or None")
        if self.mode not in (None, *(names := [mode.name for mode in MODES])):
            raise InputError(f"unknown mode {self.mode!r}; {choices(str(self.mode), names)}")
        return Hints(self.sample_rate, self.address_bits, self.gap, self.bus)


DEFAULTS = Settings()
