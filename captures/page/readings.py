"""The chips' readings, sorted into one series for each thing that a chip measures."""

import math
from array import array
from typing import NamedTuple

from i2clab.captures.pins import Reading
from i2clab.captures.values import values_of
from i2clab.protocols.transfer import Transfer

MAX_READINGS = 2_000_000
MAX_SERIES = 1000
NO_TRANSFER = -1
ROW_SIZE = 3
"""A row is: time, the number of the transfer, and the value."""


class SeriesName(NamedTuple):
    chip: str
    name: str
    unit: str


class ReadingHistory:
    def __init__(self) -> None:
        self.series: dict[SeriesName, array[float]] = {}
        self.digits: dict[SeriesName, int | None] = {}
        self.count = 0
        self.left_out = False

    def add(self, event: Transfer | Reading, transfer: int = NO_TRANSFER) -> None:
        for time_ns, chip, quantity in values_of(event):
            if not math.isfinite(quantity.value):
                continue
            if self.count >= MAX_READINGS:
                self.left_out = True
                return
            name = SeriesName(chip, quantity.name, quantity.unit)
            if name not in self.series and len(self.series) < MAX_SERIES:
                self.series[name], self.digits[name] = array("d"), quantity.digits
            if name in self.series:
                self.series[name].extend((time_ns, transfer, quantity.value))
                self.count += 1
