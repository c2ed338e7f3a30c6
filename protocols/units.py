"""Quantities as engineers type and read them: 62k, 4k7, 5ms, 47nF."""

import math
import re

from i2clab.protocols.errors import InputError

SECOND = 1_000_000_000
MILLISECOND = 1_000_000
MICROSECOND = 1_000

_EXPONENTS = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0}
_EXPONENTS |= {"k": 3, "K": 3, "M": 6, "G": 9}
_SPELLINGS = {"Ω": "Ω|\u2126|ohms?|r", "°C": "°?c", "s": "s|sec"}
_LONG_TIMES = {"min": 60, "h": 3600, "hr": 3600}


def parse_quantity(text: str, unit: str = "") -> float:
    """Read a number with an optional SI prefix and unit, and return it in base units."""
    long_time = re.fullmatch(r"(.*[\d.])\s*(min|hr?)", text.strip().lower())
    if unit == "s" and long_time:
        return parse_quantity(long_time[1]) * _LONG_TIMES[long_time[2]]
    spelling = _SPELLINGS.get(unit, re.escape(unit))
    match = re.fullmatch(
        rf"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{{1,2}}))?\s*(?:([pnuµμmkKMG])(\d*))?"
        rf"(?i:{spelling})?",
        text.strip(),
    )
    if not match or (match[4] and "." in match[1]):
        examples = {"s": "5ms, 2s, 10min or 1h", "Ω": "62k or 10", "F": "47nF", "Hz": "400k"}
        example = examples.get(unit, f"3.3{unit}")
        raise InputError(
            f"{text!r} is not a number{unit and ' in ' + unit}; write it like {example}"
        )
    digits = f"{match[1]}.{match[4]}" if match[4] else match[1]
    return float(f"{digits}e{int(match[2] or 0) + _EXPONENTS[match[3] or '']}")


def format_quantity(value: float, unit: str) -> str:
    """Write a value with the SI prefix that suits it."""
    if value and unit in ("s", "Hz", "Ω", "F", "A"):
        for prefix in " mµnp" if unit == "s" else "GMk mµnp":
            scale = 10.0 ** _EXPONENTS[prefix.strip()]
            if abs(value) >= scale * 0.99995:
                return f"{value / scale:.4g} {prefix.strip()}{unit}"
    return f"{value:g} {unit}".strip()


def format_ns(duration: float) -> str:
    """Return a ``duration`` in nanoseconds as text, such as ``1.5 ms``."""
    return format_quantity(duration / SECOND, "s")


def to_ns(seconds: float, argument: str = "seconds") -> int:
    """A user's duration in seconds, checked, as integer nanoseconds."""
    if not isinstance(seconds, (int, float)) or not 0 <= seconds < math.inf:
        raise InputError(f"{argument}={seconds!r} is no duration; give seconds, 0 or more")
    return round(seconds * SECOND)


def hex_bytes(data: bytes) -> str:
    """Return ``data`` as pairs of hex digits."""
    return data.hex(" ").upper()
