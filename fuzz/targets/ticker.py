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
_ticking: list[bool] = []
"""Not empty while the ticks come in this process. A forked one does not inherit them."""

if sys.platform == "win32":
    # Windows has no interval timer. A thread fakes a signal that Windows never sends, which
    # reaches Python code but does not end a blocking call.
    _SIGNAL = signal.SIGTERM
    _running = _thread.allocate_lock()
    _stopped = _thread.allocate_lock()

    def _tick() -> None:
        while not _running.acquire(timeout=TICK_SECONDS):
            _thread.interrupt_main(_SIGNAL)
        _running.release()
        _stopped.release()

    def _set_timer(delay: float, interval: float = 0.0) -> tuple[float, float]:
        """Starts the ticks, or with no ``delay`` stops them. Returns the setting before."""
        before = TICK_SECONDS if _stopped.locked() else 0.0
        if before:
            _running.release()
        with _stopped:
            pass
        if delay:
            _running.acquire()
            _stopped.acquire()
            _thread.start_new_thread(_tick, ())  # Not one of `threading`'s, which are the driver's.
        return before, before

else:
    _SIGNAL = signal.SIGALRM
    os.register_at_fork(after_in_child=_ticking.clear)

    def _set_timer(delay: float, interval: float = 0.0) -> tuple[float, float]:
        return signal.setitimer(signal.ITIMER_REAL, delay, interval)


class Ticker:
    """Only the main thread can be interrupted, so in any other this does nothing."""

    def __init__(self) -> None:
        self._usable = False

    @contextmanager
    def calling(self, handler: Handler) -> Iterator[None]:
        """Inside the block the ticks go to ``handler``, once they are started."""
        self._usable = threading.current_thread() is threading.main_thread()
        if not self._usable:
            yield
            return
        earlier_timer = _set_timer(0)
        _ticking.clear()
        earlier_handler = signal.signal(_SIGNAL, handler)
        try:
            yield
        finally:
            _set_timer(0)
            _ticking.clear()
            signal.signal(_SIGNAL, earlier_handler)
            _set_timer(*earlier_timer)

    def start(self) -> None:
        if self._usable and not _ticking:  # Setting the timer each time would cost 4 % of a run.
            _ticking.append(True)
            _set_timer(TICK_SECONDS, TICK_SECONDS)
