"""Streams that are too long for memory: kept on disk, and read back a block at a time."""

import pickle
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from tempfile import SpooledTemporaryFile
from typing import Generic, TypeVar

import numpy as np

from i2clab.captures.signals.edges import Times

BLOCK = 8192
"""About how many entries of one stream are in memory at a time."""
IN_MEMORY_BYTES = 1 << 16
NO_TIMES: Times = np.zeros(0, np.int64)
T = TypeVar("T")


class Spool(Generic[T]):
    """Compressed blocks in a temporary file. Add them all, and then read them any number of times.

    Give a ``folder`` on a disk: the system's own for temporary files may be in memory.
    """

    def __init__(self, folder: str) -> None:
        self._file = SpooledTemporaryFile(IN_MEMORY_BYTES, dir=folder)  # noqa: SIM115
        self._size = 0

    def add(self, block: T) -> None:
        pickle.dump(zlib.compress(pickle.dumps(block), level=1), self._file)
        self._size = self._file.tell()

    def __iter__(self) -> Iterator[T]:
        position = 0
        while position < self._size:
            self._file.seek(position)
            packed = pickle.load(self._file)
            position = self._file.tell()
            yield pickle.loads(zlib.decompress(packed))

    def close(self) -> None:
        with suppress(OSError):  # A full disk refuses what was still buffered.
            self._file.close()


class TimeSpool:
    """Rising times. It stores the steps between them, which compress far better."""

    def __init__(self, folder: str) -> None:
        self._steps: Spool[Times] = Spool(folder)
        self._last = 0

    def add(self, times: Times) -> None:
        times = np.maximum(np.sort(times), self._last)
        for first in range(0, len(times), BLOCK):
            block = times[first : first + BLOCK]
            self._steps.add(np.diff(block, prepend=self._last))
            self._last = int(block[-1])

    def __iter__(self) -> Iterator[Times]:
        last = 0
        for steps in self._steps:
            times = last + np.cumsum(steps)
            last = times[-1]
            yield times

    def close(self) -> None:
        self._steps.close()


def aligned(streams: Sequence[Iterable[Times]]) -> Iterator[list[Times]]:
    """Cut streams of rising times at the same places, and never between two equal times."""
    unread = {number: iter(stream) for number, stream in enumerate(streams)}
    held = [NO_TIMES] * len(streams)
    horizon = -1
    while unread:
        for number, blocks in list(unread.items()):
            while not len(held[number]) or held[number][-1] <= horizon:
                if (block := next(blocks, None)) is None:
                    del unread[number]
                    break
                held[number] = np.concatenate([held[number], block])
        horizon = min((held[number][-1] for number in unread), default=np.iinfo(np.int64).max)
        cuts = [np.searchsorted(times, horizon) for times in held]
        if any(cuts):
            yield [times[:cut] for times, cut in zip(held, cuts, strict=True)]
        held = [times[cut:] for times, cut in zip(held, cuts, strict=True)]
