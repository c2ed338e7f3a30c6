"""What one pin has carried during a run. A square wave is one entry until its edges are needed."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from i2clab.captures.signals.edges import Times
from i2clab.captures.signals.spool import Spool
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal, Wave, sample

_BLOCK = 512
"""Changes, or edges. It is small, because dozens of pins are read side by side."""


class PinHistory:
    """`add` its changes, `finish` it, and then read it. Iterating gives the times of its edges."""

    def __init__(self, pin: Pin, folder: str) -> None:
        self.pin = pin
        self._spool: Spool[list[tuple[int, Signal]]] = Spool(folder)
        self._latest: list[tuple[int, Signal]] = []
        self._end_ns = 0

    def add(self, time_ns: int, signal: Signal) -> None:
        self._latest.append((time_ns, signal))
        if len(self._latest) >= _BLOCK:
            self._spool.add(self._latest)
            self._latest = []

    def finish(self, end_ns: int) -> None:
        self._end_ns = end_ns

    def close(self) -> None:
        self._spool.close()

    def wave_edges(self) -> float:
        """About how many edges its square waves have."""
        return sum(
            2 * (until - time) / signal.period
            for time, until, signal in self._spans()
            if isinstance(signal, Wave)
        )

    def volts(self) -> Iterator[tuple[int, float]]:
        """An analog pin's value from each time on."""
        yield 0, float(self.pin.idle)
        for time, _, signal in self._spans():
            yield time, float(sample(signal, 0))

    def __iter__(self) -> Iterator[Times]:
        """A digital pin counts as high before time 0. An analog one has an edge for each value."""
        times: list[int] = []
        for more in ([time] for time, _ in self.volts()) if self.pin.analog else self._toggles():
            times += more
            if len(times) >= _BLOCK:
                yield np.array(times, np.int64)
                times = []
        yield np.array(times, np.int64)

    def _spans(self) -> Iterator[tuple[int, int, Signal]]:
        changes = chain(chain.from_iterable(self._spool), self._latest, [(self._end_ns, False)])
        for (time, signal), (until, _) in pairwise(changes):
            yield time, until, signal

    def _toggles(self) -> Iterator[list[int]]:
        level = bool(self.pin.idle)
        if not level:
            yield [0]
        for time, until, signal in self._spans():
            if bool(sample(signal, time)) != level:
                yield [time]
            if isinstance(signal, Wave):
                yield from _wave_edges(signal, time, until)
            level = bool(sample(signal, until))


def _wave_edges(wave: Wave, after: int, until: int) -> Iterator[list[int]]:
    end, step = wave.cycle(until) + 1, _BLOCK // 2
    for first in range(wave.cycle(after), end, step):
        rises = wave.rise + wave.period * np.arange(first, min(first + step, end))
        both = np.ceil(np.stack([rises, rises + wave.high], axis=1).ravel() - 1e-3).astype(np.int64)
        yield both[(both > after) & (both <= until)].tolist()
