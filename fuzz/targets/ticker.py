"""Interrupting the main thread at short intervals, whatever Python code it runs."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

TICK_SECONDS = 0.02
Handler = Callable[[int, FrameType | None], None]
_real_join = threading.Thread.join
_ticking: list[bool] = []
"""Not empty while the ticks come in this process. A forked one does not inherit them."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_ticking.clear)


class Ticker:
    """Only the main thread can be interrupted, so in any other this does nothing."""

    def __init__(self) -> None:
        self._start: Callable[[], object] | None = None

    @contextmanager
    def calling(self, handler: Handler) -> Iterator[None]:
        """Inside the block the ticks go to ``handler``, once they are started."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        source = _thread_ticks if sys.platform == "win32" else _timer_ticks
        with source(handler) as start:
            earlier, self._start = self._start, start
            _ticking.clear()
            try:
                yield
            finally:
                self._start = earlier
                _ticking.clear()

    def start(self) -> None:
        if self._start and not _ticking:  # Setting the timer each time would cost 4 % of a run.
            _ticking.append(True)
            self._start()


@contextmanager
def _timer_ticks(handler: Handler) -> Iterator[Callable[[], object]]:
    earlier_timer = signal.setitimer(signal.ITIMER_REAL, 0)
    earlier_handler = signal.signal(signal.SIGALRM, handler)
    try:
        yield lambda: signal.setitimer(signal.ITIMER_REAL, TICK_SECONDS, TICK_SECONDS)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier_handler)
        signal.setitimer(signal.ITIMER_REAL, *earlier_timer)


@contextmanager
def _thread_ticks(handler: Handler) -> Iterator[Callable[[], object]]:
    """Windows has no interval timer, so a thread fakes a signal that Windows never sends.

    That does not end a wait. So joins, and the locks that are made meanwhile, wait in slices.
    """
    wanted, running = _thread.allocate_lock(), _thread.allocate_lock()

    def tick() -> None:
        while not wanted.acquire(timeout=TICK_SECONDS):
            _thread.interrupt_main(signal.SIGTERM)
        running.release()

    earlier_handler = signal.signal(signal.SIGTERM, handler)
    earlier_locks = {name: vars(threading)[name] for name in ("Lock", "_allocate_lock")}
    vars(threading).update(dict.fromkeys(earlier_locks, _InterruptibleLock))
    earlier_join, threading.Thread.join = threading.Thread.join, _join  # type: ignore[method-assign]
    wanted.acquire()
    running.acquire()
    _thread.start_new_thread(tick, ())  # The threads that `threading` lists are the driver's.
    try:
        yield lambda: None
    finally:
        wanted.release()
        running.acquire()
        vars(threading).update(earlier_locks)
        threading.Thread.join = earlier_join  # type: ignore[method-assign]
        signal.signal(signal.SIGTERM, earlier_handler)


def _join(self: threading.Thread, timeout: float | None = None) -> None:
    _real_join(self, TICK_SECONDS if timeout is None else timeout)
    while timeout is None and self.is_alive():
        _real_join(self, TICK_SECONDS)


class _InterruptibleLock:
    def __init__(self) -> None:
        self._lock = _thread.allocate_lock()
        self.release, self.locked = self._lock.release, self._lock.locked

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if not blocking or timeout >= 0:
            return self._lock.acquire(blocking, timeout)
        while not self._lock.acquire(timeout=TICK_SECONDS):
            pass
        return True

    __enter__ = acquire

    def __exit__(self, *exception: object) -> None:
        self.release()
