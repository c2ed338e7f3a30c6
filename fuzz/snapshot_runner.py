"""Runs that branch off a clean run just before their first fault, and do not start from reset."""

import os
import pickle
import signal
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from i2clab.fuzz.runs import Harness, Run, TestCase
from i2clab.fuzz.settings import FuzzSettings
from i2clab.fuzz.snapshot import Opaque, Snapshot
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import MILLISECOND

T = TypeVar("T")
TAIL_NS, TAIL_TRANSFERS = 250 * MILLISECOND, 8
"""A branch goes on for this long after its last fault, and past this many clean transfers."""


class SnapshotRunner:
    """It moves forward, so asking for faults in order of time is cheapest.

    After a branch it goes back to a snapshot in memory, which is fastest and works on Windows.
    If none can be taken, as of an AVR, each branch is a fork.
    """

    def __init__(self, settings: FuzzSettings, clean: Sequence[Transfer]) -> None:
        self._settings, self._clean = settings, clean
        self._harness: Harness | None = None
        self._time = 0
        """How far the harness has been run."""
        self._back_to_start: Callable[[], None] | None = None
        self._back: Callable[[], None] | None = None

    def branch(self, case: TestCase, work: Callable[[Harness, Run], T]) -> T:
        """The run is gone after ``work``, whose result must be picklable and hold no part of it."""
        numbers = [fault.transfer for fault in case.injected]
        begin = self._clean[min(numbers) - 1].end_ns if 0 < min(numbers) <= len(self._clean) else 0
        harness = self._move_to(begin, case)

        def run() -> T:
            if max(numbers) + TAIL_TRANSFERS < len(self._clean):
                tail = self._clean[max(numbers) : max(numbers) + TAIL_TRANSFERS]
                harness.call.stop_at(max(tail[0].end_ns + TAIL_NS, tail[-1].end_ns))
            return work(harness, harness.run(case))

        if not self._back and hasattr(os, "fork"):
            return _in_a_copy(run)
        try:
            return run()
        finally:
            if self._back:
                self._back()
            else:
                self._harness = None

    def _move_to(self, time: int, case: TestCase) -> Harness:
        if self._harness is None or (time < self._time and not self._back_to_start):
            self._harness, self._time = Harness(self._settings, case, full_timeout=True), 0
            self._back = self._back_to_start = self._save(self._harness)
        elif time < self._time and self._back_to_start:
            self._back, self._time = self._back_to_start, 0
            self._back()
        if time > self._time:
            self._harness.call.run_to(time)
            self._back, self._time = self._save(self._harness), time
        return self._harness

    def _save(self, harness: Harness) -> Callable[[], None] | None:
        if (saved := harness.call.save()) is None:
            return None
        outside, unchanging = saved
        try:
            snapshot = Snapshot(harness, [self._settings, self._settings.target, *unchanging])
        except Opaque:
            return None

        def restore() -> None:
            outside()
            snapshot.restore()

        return restore


def _in_a_copy(work: Callable[[], T]) -> T:
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.close(reading)
            try:
                outcome: tuple[bool, object] = True, work()
            except Exception as error:
                outcome = False, error
            with open(writing, "wb") as pipe:
                pickle.dump(outcome, pipe)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with open(reading, "rb") as pipe:
            worked, result = pickle.load(pipe)
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if not worked:
        raise result
    return cast(T, result)
