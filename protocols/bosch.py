"""What the registers of Bosch's BMP280, BME280 and BME680 have in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from construct import BitsInteger, BitStruct, Bytes, Int16ub, Padding, Struct

from i2clab.protocols.fields import Field
from i2clab.protocols.registers import Register

RESET_WORD = 0xB6
SLEEP, FORCED, NORMAL = 0, 1, 3
SAMPLES = (0, 1, 2, 4, 8, 16, 16, 16)
OVERSAMPLING = Field(BitsInteger(3), value=lambda n: f"x{SAMPLES[n]}" if n else "skipped")
RESET = Register("RESET", 0xE0, access="sc", volatile=False, help="0xB6 resets the chip")

_RAW = BitStruct("raw" / BitsInteger(20), Padding(4))
_END = 0x100

Trim = Mapping[str, int]
"""The fields of a chip's calibration registers."""


class Compensation(NamedTuple):
    """A chip's formulas from raw readings to °C, Pa and %. The last two take the temperature."""

    celsius: Callable[[Trim, int], float]
    pascals: Callable[[Trim, float, int], float]
    percent: Callable[[Trim, float, int], float]


def data_registers(first: int) -> tuple[Register, Register, Register]:
    """Return PRESS, TEMP and HUM, which follow each other from the address ``first``."""
    humidity = Struct("raw" / Int16ub)
    return (
        Register("PRESS", first, _RAW, reset=0x800000, access="ro", shadowed=True),
        Register("TEMP", first + 3, _RAW, reset=0x800000, access="ro", shadowed=True),
        Register("HUM", first + 6, humidity, reset=0x8000, access="ro", shadowed=True),
    )


def control_register(address: int, modes: tuple[str, str, str, str]) -> Register:
    """Return CTRL_MEAS at its ``address``, with the names of its ``modes``."""
    mode = Field(BitsInteger(2), value=lambda n: modes[n], volatile=True)
    return Register(
        "CTRL_MEAS",
        address,
        BitStruct("osrs_t" / OVERSAMPLING, "osrs_p" / OVERSAMPLING, "mode" / mode),
        help="forced mode measures once and returns to sleep",
    )


def with_gaps(first: int, *registers: Register) -> tuple[Register, ...]:
    """Return the ``registers``, and reserved ones in each gap from the address ``first`` on.

    Bursts run across the gaps, which the chip answers.
    """
    rows, free = list(registers), first
    for start, size in [*sorted((row.address, row.size) for row in registers), (_END, 0)]:
        if free < start:
            rows.append(Register(f"RESERVED_{free:02X}", free, Bytes(start - free), access="ro"))
        free = start + size
    return tuple(sorted(rows, key=lambda row: row.address))


def celsius(t1: float, t2: float, t3: float, raw: int) -> float:
    """Return what a ``raw`` temperature means, with ``t1``, ``t2`` and ``t3`` as on a BME280."""
    x = raw / 2**14 - t1 / 2**10
    return (t2 * x + t3 * x * x / 64) / 5120


def linear_pascals(coefficients: Sequence[float], temperature: float, raw: int) -> float:
    """Return what a ``raw`` pressure means at a ``temperature``, before the higher terms.

    The ``coefficients`` are the first six, scaled as on a BME280.
    """
    p1, p2, p3, p4, p5, p6 = coefficients
    t = (temperature - 25) * 2560
    offset = p4 * 16 + p5 * t / 2**13 + p6 * t * t / 2**29
    gain = p1 * (1 + p2 * t / 2**34 + p3 * t * t / 2**53)
    return (2**20 - raw - offset) * 6250 / gain if gain else 0.0
