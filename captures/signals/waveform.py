"""From logged transfers back to levels on SCL and SDA."""

from array import array
from collections.abc import Iterable

import numpy as np

from i2clab.captures.signals.spool import BLOCK, TimeSpool
from i2clab.protocols.timing import BIT, DATA_HOLD, HIGH, LOW, START_HOLD, START_SETUP, STOP_SETUP
from i2clab.protocols.transfer import Message, Transfer

_SETUP = LOW - DATA_HOLD


class Waveform:
    """When SCL and SDA change, both starting high, as our controller draws the added transfers.

    ``scl`` and ``sda`` are spooled to ``folder``, and are whole after `finish`.
    """

    def __init__(self, folder: str) -> None:
        self.scl, self.sda = TimeSpool(folder), TimeSpool(folder)
        self._scl_times, self._sda_times = array("q"), array("q")
        self._scl_high, self._sda_level = True, 1
        self._quantum = 1
        self._unstopped: Transfer | None = None
        """Its timing depends on when the next transfer starts."""

    def add(self, transfer: Transfer) -> None:
        if self._unstopped:
            self._draw(self._unstopped, transfer.start_ns)
        self._unstopped = None if transfer.stopped else transfer
        if transfer.stopped:
            self._draw(transfer, transfer.end_ns)

    def finish(self) -> None:
        if self._unstopped:
            self._draw(self._unstopped, _open_end(self._unstopped))
            self._unstopped = None
        self._spill()

    def close(self) -> None:
        self.scl.close()
        self.sda.close()

    def _draw(self, transfer: Transfer, end_ns: int) -> None:
        scl = self._scl_times
        limits = [*(message.start_ns for message in transfer.messages[1:]), end_ns]
        for message, limit in zip(transfer.messages, limits, strict=True):
            if not self._scl_high:
                self._raise_clock(message.start_ns - START_SETUP * self._quantum, 1)
            stopped = transfer.stopped and limit == transfer.end_ns
            quantum = self._quantum = _quantum(message, limit, stopped)
            self._set_sda(message.start_ns, 0)
            scl.append(message.start_ns + START_HOLD * quantum)
            self._scl_high = False
            for time, level in _bits(message, quantum):
                self._raise_clock(time, level)
                scl.append(time + HIGH * quantum)
        if transfer.stopped:
            self._raise_clock(transfer.end_ns - STOP_SETUP * self._quantum, 0)
            self._set_sda(transfer.end_ns, 1)
            self._scl_high = True

    def _set_sda(self, time: int, level: int) -> None:
        if level != self._sda_level:
            self._sda_level = level
            self._sda_times.append(time)

    def _raise_clock(self, time: int, level: int) -> None:
        if len(self._scl_times) >= BLOCK:
            self._spill()
        self._set_sda(time - _SETUP * self._quantum, level)
        self._scl_times.append(time)

    def _spill(self) -> None:
        for spool, times in ((self.scl, self._scl_times), (self.sda, self._sda_times)):
            spool.add(np.array(times, np.int64))
            del times[:]


def _open_end(transfer: Transfer) -> int:
    """Where a repeated START could follow the last transfer, which has no STOP."""
    return transfer.end_ns + (transfer.end_ns - transfer.messages[-1].start_ns) * 3


def _quantum(message: Message, limit: int, stopped: bool) -> int:
    """Our controller's quantum, or less where another controller left less time."""
    closing = LOW + (STOP_SETUP if stopped else START_SETUP)
    last = message.ends[-1] if message.raw else message.start_ns
    quanta = [(limit - last) // (HIGH + BIT * len(message.cut) + closing)]
    befores = (message.start_ns, *message.ends)
    for before, begin, end in zip(befores, message.begins, message.ends, strict=False):
        quanta += [(begin - before) // BIT, (end - begin) // (8 * BIT)]
    return max(1, min(quanta))


def _bits(message: Message, quantum: int) -> Iterable[tuple[int, int]]:
    spans = [end - begin for begin, end in zip(message.begins, message.ends, strict=True)]
    even = min(spans, default=0) // 8  # Much longer than the quantum suggests, it is a stretch.
    period = even if len(set(spans)) == 1 and even <= 2 * BIT * quantum else BIT * quantum
    end = message.start_ns
    for byte, nack, begin, end in zip(
        message.raw, message.nacks, message.begins, message.ends, strict=True
    ):
        for bit in range(8):
            yield begin + bit * period, byte >> 7 - bit & 1
        yield end, nack
    for number, level in enumerate(message.cut, 1):
        yield end + number * BIT * quantum, int(level)
