"""From volts to levels, with thresholds found from the signal."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from i2clab.captures.signals.edges import changes

Volts = NDArray[np.floating]
V_IL, V_IH = 0.3, 0.7
"""I2C's input thresholds, as shares of the supply."""
CLEAR_SWING_VOLTS, CLEAR_EDGES = 1, 4
"""A piece with more of both shows the rails for certain."""
QUIET = (0.6, 1.0)
"""Thresholds for a line that never moves: between the low and high of any supply from 1.2 V."""
FEWEST_SAMPLES = 16
MIN_SWING_VOLTS, MIN_SWING_SHARE, MIN_SWING_TO_NOISE = 0.15, 0.25, 5


class Comparator:
    """Low under 30 % of the swing and high over 70 %, as the I2C specification has it."""

    def __init__(self, pieces: Iterable[Volts]) -> None:
        self.low, self.high = QUIET
        self._runts = 0
        best = 0.0
        for piece in pieces:
            volts = piece[np.isfinite(piece)].astype(np.float64)
            ground, supply = _rails(volts) or (0.0, 0.0)
            if (swing := supply - ground) <= best:
                continue
            best, self.low, self.high = swing, ground + V_IL * swing, ground + V_IH * swing
            if swing > CLEAR_SWING_VOLTS and len(changes(volts > self.high)) > CLEAR_EDGES:
                break

    def levels(self, volts: Volts, before: bool | None) -> NDArray[np.bool_]:
        """``before`` is None for the first piece of a pass."""
        middle = (self.low + self.high) / 2
        if before is None:
            before, self._runts = not volts[0] < middle, 0
        high = volts > self.high
        known = high | (volts < self.low)
        levels = hold(high, known, before)
        ends = np.flatnonzero(known)
        strayed = np.diff(np.cumsum(np.where(levels, volts < middle, volts > middle))[ends])
        self._runts += int(np.count_nonzero((strayed > 2) & (np.diff(levels[ends]) == 0)))
        return levels

    def remarks(self, name: str) -> list[str]:
        if not self._runts:
            return []
        return [
            f"{name} has {self._runts:,} pulses that do not cross both {self.low:.2f} V and "
            f"{self.high:.2f} V and are not counted, so bytes may be wrong; check its levels"
        ]


def hold(high: NDArray[np.bool_], known: NDArray[np.bool_], before: bool) -> NDArray[np.bool_]:
    """Where a level is not known, the last known one."""
    if known.all():
        return high
    return np.concatenate([[before], high[known]])[np.cumsum(known)]


def _rails(volts: Volts) -> tuple[float, float] | None:
    """The two levels that a signal rests at, if they stand clear of its noise."""
    if len(volts) < FEWEST_SAMPLES:
        return None
    ordered = np.sort(volts)
    split = int(np.searchsorted(ordered, (ordered[3] + ordered[-4]) / 2))  # Spikes do not count.
    if not 0 < split < len(ordered):
        return None
    lows, highs = ordered[:split], ordered[split:]
    # A pulled-up line spends long on its way up, so its rail lies above the median.
    low, high = float(lows[len(lows) // 4]), float(highs[-1 - len(highs) // 8])
    most = max(lows, highs, key=len)
    noise = float(most[len(most) * 5 // 8] - most[len(most) * 3 // 8])
    least = max(MIN_SWING_VOLTS, MIN_SWING_SHARE * abs(high), MIN_SWING_TO_NOISE * noise)
    return (low, high) if high - low > least else None
