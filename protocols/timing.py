"""Bus timing: the limits of the I2C specification, and the waveform our controller makes."""

from typing import NamedTuple

from i2clab.protocols.errors import InputError
from i2clab.protocols.units import SECOND


class Mode(NamedTuple):
    """A speed grade's highest clock in Hz and its shortest times in ns (UM10204, Table 10)."""

    name: str
    clock: int
    low: int
    high: int
    start_hold: int
    start_setup: int
    stop_setup: int
    bus_free: int
    data_setup: int


MODES = (
    Mode("standard", 100_000, 4700, 4000, 4000, 4700, 4000, 4700, 250),
    Mode("fast", 400_000, 1300, 600, 600, 600, 600, 1300, 100),
    Mode("fast-plus", 1_000_000, 500, 260, 260, 260, 260, 500, 50),
)

# Our controller counts in quanta of a fifth of the clock period. With these lengths it meets
# every limit above at each mode's top speed, and the byte and wire levels share one timeline.
DATA_HOLD = 1
LOW = 3
HIGH = 2
BIT = LOW + HIGH
BYTE = 9 * BIT
BUS_FREE = 3
START_SETUP = 3
START_HOLD = 2
STOP_SETUP = 2


def quantum_ns(speed: float) -> int:
    """Return a fifth of the clock period at ``speed`` Hz.

    Raises:
        InputError: The speed is out of range.
    """
    if not isinstance(speed, (int, float)) or not 1 <= speed <= 5_000_000:
        raise InputError(f"speed={speed!r} is out of range; give 1 to 5_000_000 Hz, like 400_000")
    return int(-(-SECOND // (BIT * speed)))
