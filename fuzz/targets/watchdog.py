"""Stopping a Python driver that will not stop by itself."""

import ctypes
import gc
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any

from i2clab.emulator.bus.access import clock_of
from i2clab.emulator.bus.bus import Bus
from i2clab.fuzz.targets.ticker import Ticker
from i2clab.protocols.transfer import Transfer
from i2clab.protocols.units import MILLISECOND

HURRY_AFTER = 5000
"""From this many steps on, each takes a millisecond more, so a wait with a deadline reaches it."""
_GRACE_SECONDS = 0.5
"""How long threads get to unwind."""
_LONGEST_TICK_SECONDS = 0.05
_LONGEST_IMPORTS = 10.0
"""Seconds that a campaign's imports may take beyond their runs' time."""
_SAMPLED_SECONDS = 0.1
"""For so long before its time is up, each tick notes where the driver is."""


class Hang(BaseException):
    """Raised inside the driver when its budget is spent."""


class HangGuard:
    """A budget of steps (transfers, sleeps, clock readings, tries of a lock) and of real time."""

    def __init__(self) -> None:
        self._base: FrameType | None = None
        self._ticker = Ticker()
        self._tripped = False
        self._steps = self._limit = self._unwatched_steps = 0
        self._seconds = self._import_seconds = 0.0
        self._tracer: Any = None
        self._bus: Bus | None = None
        self._owner = threading.current_thread()
        self._earlier: set[threading.Thread] = set()
        self._only_owner, self._due, self._ticked = {self._owner}, 0.0, 0.0
        self.samples: list[list[tuple[FrameType, int]]] = []
        """The caller's stack from time to time, in the second half of the budget."""
        self.thread_hang: Hang | None = None
        """The budget ran out in another thread than the caller's, during the latest call."""
        self.thread_errors: list[BaseException] = []
        """What ended other threads during the latest call."""

    @contextmanager
    def installed(self) -> Iterator[None]:
        self._owner, earlier = threading.current_thread(), set(threading.enumerate())
        self._only_owner, hook = {self._owner}, threading.excepthook

        def note(ended: threading.ExceptHookArgs) -> None:
            if ended.thread in earlier:
                hook(ended)
            elif self._base and ended.exc_value and not isinstance(ended.exc_value, Hang):
                self.thread_errors.append(ended.exc_value)

        def lost(event: Any) -> None:
            """A `Hang` that lands in a finalizer is raised again, so it is no news."""
            if not isinstance(event.exc_value, Hang):
                unraisable(event)

        unraisable, sys.unraisablehook, threading.excepthook = sys.unraisablehook, lost, note
        try:
            with self._ticker.calling(self._alarm):
                yield
        finally:
            self._bus = None
            _await_threads(earlier)
            threading.excepthook, sys.unraisablehook = hook, unraisable

    def arm(self, bus: Bus, steps: int, seconds: float) -> None:
        """Watch whatever the caller calls next."""
        self._bus, self._steps, self._limit = bus, 0, steps
        self._unwatched_steps = min(steps // 2, HURRY_AFTER)
        self.samples = []
        self.thread_hang, self.thread_errors = None, []
        alone = threading.active_count() == 1
        self._earlier = self._only_owner if alone else set(threading.enumerate())
        self._ticked = time.monotonic()
        self._due, self._seconds = self._ticked + seconds, seconds
        self._base = sys._getframe(1)
        self._ticker.start()

    def disarm(self) -> None:
        hung = self._tripped or self.thread_hang
        self._base = None
        if self._tripped:
            self._tripped = False
            sys.settrace(self._tracer)
        if hung:
            self._bus = None
            _interrupt_threads(self._earlier)

    def on_transfer(self, bus: Bus, transfer: object) -> None:
        """A thread that still uses the bus of a run that is over must not disturb the next."""
        if bus is not self._bus and threading.current_thread() is not self._owner:
            _trace_thread("time")
            raise Hang("time")
        if self._steps < self._unwatched_steps:
            self._steps += 1
        else:
            self.step(transfer)

    def step(self, event: object = None) -> None:
        self._steps += 1
        if self._base and self._steps > self._unwatched_steps:
            sampled = self._steps > self._limit // 2 and not self._steps % (self._limit // 400 | 1)
            if sampled and threading.current_thread() is self._owner:
                self.samples.append(list(traceback.walk_stack(sys._getframe())))
            if self._steps > self._limit:
                self._trip(sys._getframe(1), "transfers and waits")
            if self._bus and self._steps > HURRY_AFTER and isinstance(event, Transfer):
                clock_of(self._bus).run_until(self._bus.now_ns + MILLISECOND)

    def _alarm(self, number: int, frame: FrameType | None) -> None:
        """Where an exception would be lost or land in our own code, wait for the next alarm."""
        before, self._ticked = self._ticked, time.monotonic()
        # One long gap is the garbage collector's or the scheduler's, and not the driver's.
        self._due += max(self._ticked - before - _LONGEST_TICK_SECONDS, 0)
        ours = frame is None or frame is self._base or frame.f_globals is globals()
        if self._base and self._ticked >= self._due - _SAMPLED_SECONDS and not self._tripped:
            self.samples.append(list(traceback.walk_stack(frame)))
        if not self._base or self._ticked < self._due or ours or _in_hypothesis(frame):
            return
        if self._import_seconds < _LONGEST_IMPORTS and self._is_importing(frame):
            self._import_seconds += self._seconds
            self._due, self.samples = self._ticked + self._seconds, []
            return
        self._trip(frame, "time")

    def _is_importing(self, frame: FrameType | None) -> bool:
        """An import that is stopped leaves half a module for all later runs."""
        while frame and frame is not self._base:
            if frame.f_globals.get("__name__") == "importlib._bootstrap":
                return True
            frame = frame.f_back
        return False

    def _trip(self, frame: FrameType | None, budget: str) -> None:
        """A bare ``except`` would swallow the exception, so every further line raises it again."""
        if threading.current_thread() is not self._owner:
            hang = Hang(budget)
            self.thread_hang = self.thread_hang or hang
            _trace_thread(budget)
            raise hang
        if not self._tripped:
            self._tripped, self._tracer = True, sys.gettrace()
        self._trace(frame, budget)
        raise Hang(budget)

    def _trace(self, frame: FrameType | None, budget: str) -> None:
        frames = []
        while frame and frame is not self._base:
            frames.append(frame)
            frame = frame.f_back
        if frame is None:
            return
        sys.settrace(_ignore)
        for each in frames:
            foreign = not each.f_globals.get("__name__", "").startswith("i2clab.")
            if foreign and not isinstance(each.f_trace, _Tripwire):
                each.f_trace = tripwire = _Tripwire(_raise_on_line, budget)
                tripwire.rearm = partial(self._trace, each, budget)


def _driver_frames(frame: FrameType | None) -> Iterator[FrameType]:
    for each, _ in traceback.walk_stack(frame) if frame else ():
        package = each.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("i2clab", "hypothesis") and package not in sys.stdlib_module_names:
            yield each


def _busy_threads(earlier: set[threading.Thread]) -> list[int]:
    """The new threads that are in the driver's code, which a pool's idle ones are not."""
    idents = [thread.ident or 0 for thread in set(threading.enumerate()) - earlier]
    return [ident for ident in idents if any(_driver_frames(sys._current_frames().get(ident)))]


def _interrupt_threads(earlier: set[threading.Thread]) -> None:
    """An exception that lands in a callback of the garbage collector is lost, so none may run."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        for _ in range(2):  # The first may still land in a finalizer.
            for ident in _busy_threads(earlier):
                _interrupt(ident)
            _await_threads(earlier)
    finally:
        if collecting:
            gc.enable()


def _interrupt(ident: int) -> None:
    deadline = time.monotonic() + _GRACE_SECONDS
    while _in_hypothesis(sys._current_frames().get(ident)) and time.monotonic() < deadline:
        time.sleep(0.001)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(ident), ctypes.py_object(Hang))


def _in_hypothesis(frame: FrameType | None) -> bool:
    return frame is not None and frame.f_globals.get("__name__", "").startswith("hypothesis.")


def _await_threads(earlier: set[threading.Thread]) -> None:
    deadline = time.monotonic() + _GRACE_SECONDS
    while _busy_threads(earlier) and time.monotonic() < deadline:
        time.sleep(0.001)


def _trace_thread(budget: str) -> None:
    """Raise on every further line of the driver's in this thread."""
    for frame in _driver_frames(sys._getframe()):
        sys.settrace(_ignore)
        if not isinstance(frame.f_trace, _Tripwire):
            frame.f_trace = tripwire = _Tripwire(_raise_on_line, budget)
            tripwire.rearm = partial(_retrace, frame, budget)


def _retrace(frame: FrameType, budget: str) -> None:
    if frame in _driver_frames(sys._getframe()):
        _trace_thread(budget)


class _Tripwire(partial[None]):
    """Python drops a trace function that raises. Being dropped, this one sets the next."""

    rearm: Any

    def __del__(self) -> None:
        self.rearm()


def _raise_on_line(budget: str, frame: FrameType, event: str, argument: object) -> None:
    if event == "line":
        raise Hang(budget)


def _ignore(frame: FrameType, event: str, argument: object) -> None:
    return None
