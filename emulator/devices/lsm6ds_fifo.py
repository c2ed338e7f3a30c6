"""What the LSM6DS3 puts into its FIFO, and in which order."""

import math
from collections.abc import Callable

from i2clab.emulator.chip.families.sampling import Fifo

WORDS_IN_A_SET = 3


class PatternFifo(Fifo[tuple[int, int]]):
    """A FIFO of up to four data sets. Each entry is a word, and its place in their pattern."""

    def __init__(self, size: int) -> None:
        super().__init__(size, resumes=False)
        self.size = size
        self.decimations: list[int] = []
        """For each data set, one tick in so many stores it; 0 for never."""
        self.watermark = 0
        self.ticks = 0
        """How often it has been due for data since it was in bypass mode."""

    def fit(self, stops_at_watermark: bool, overwrites: bool) -> None:
        """Set its depth. Unless it ``overwrites``, it stops after a whole pattern."""
        pattern = self._words_before(self._pattern_ticks()) or 1
        self.depth = self.size if overwrites else (self.size - 1) // pattern * pattern
        if stops_at_watermark and self.watermark:
            self.depth = self.watermark

    def fill(self, count: int, data_set: Callable[[int, int], list[int]]) -> None:
        """Take ``count`` ticks. ``data_set`` gives a set's words by its number and age in ticks."""
        if self.mode == "bypass":
            return
        self.ticks += count
        ticks = range(self.ticks - count, self.ticks)
        enough = (self.depth // WORDS_IN_A_SET + 2) * min(filter(None, self.decimations))
        for tick in ticks[:enough] if self.mode == "fifo" else ticks[-enough:]:
            sets = [n for n, every in enumerate(self.decimations) if every and not tick % every]
            words = [word for n in sets for word in data_set(n, self.ticks - 1 - tick)]
            place = self._words_before(tick % self._pattern_ticks())
            self.push((word, place + n) for n, word in enumerate(words))

    def flags(self) -> dict[str, bool]:
        """Return its flags, named as in INT1_CTRL."""
        return {
            "fth": 0 < self.watermark <= len(self),
            "fifo_ovr": self.full,
            "full_flag": len(self) + self._words_before(1) >= self.depth,
        }

    def _pattern_ticks(self) -> int:
        return math.lcm(*filter(None, self.decimations))

    def _words_before(self, tick: int) -> int:
        """How many words of the pattern come before those of this ``tick`` in it."""
        return sum(WORDS_IN_A_SET * math.ceil(tick / n) for n in self.decimations if n)
