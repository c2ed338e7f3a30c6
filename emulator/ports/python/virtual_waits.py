"""Waits with a time-out, in asyncio, threading and select, following the bus's virtual time.

A wait that nothing can end early is skipped. One that another thread or a file could end is made
for real, so that its time-out does not come too soon. Either way the bus's time then covers it.
"""

import asyncio
import select
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary, WeakSet

from i2clab.emulator.bus.access import clock_of
from i2clab.emulator.ports.python import current, virtual_time
from i2clab.protocols.units import MICROSECOND, SECOND

T = TypeVar("T")
_LOOP_TURN = 20 * MICROSECOND
"""What a turn of an event loop takes, so that timers come due beside a task that only yields."""
_Loop: Any = asyncio.BaseEventLoop
_real_time, _real_turn, _real_submit = _Loop.time, _Loop._run_once, _Loop.run_in_executor
_real_select = select.select
_jobs: WeakKeyDictionary[Any, WeakSet[Any]] = WeakKeyDictionary()
"""The futures of what each loop has given to an executor."""
_unrelated: set[threading.Thread] = set()


@contextmanager
def leaving_other_threads() -> Iterator[None]:
    """Threads that are already running, such as a notebook's or a server's, keep real time."""
    global _unrelated
    before, _unrelated = _unrelated, set(threading.enumerate()) - {threading.current_thread()}
    try:
        yield
    finally:
        _unrelated = before


def _follows_the_bus() -> bool:
    return current.bus is not None and threading.current_thread() not in _unrelated


def _wait(wait: Callable[[float], T], seconds: float, really: bool, ended: Callable[[T], Any]) -> T:
    """``ended`` tells from the result whether something ended it before its time-out."""
    assert current.bus
    clock = clock_of(current.bus)
    began, really_began = clock.now, time.monotonic_ns()
    result = wait(seconds if really else 0)
    if not ended(result):
        clock.run_until(began + max(round(seconds * SECOND), MICROSECOND))
    elif really:
        clock.run_until(began + min(time.monotonic_ns() - really_began, round(seconds * SECOND)))
    return result


def _count_step() -> None:
    if current.on_wait:
        current.on_wait()


def _thread_wait(real: Callable[[Any, float | None], bool]) -> Callable[..., bool]:
    def wait(self: Any, timeout: float | None = None) -> bool:
        timer = sys._getframe(1).f_code is threading.Timer.run.__code__
        if timeout is None or not ((timer or virtual_time._is_driver()) and _follows_the_bus()):
            return real(self, timeout)
        woken = _wait(partial(real, self), timeout, threading.active_count() > 1, bool)
        if not timer:
            _count_step()
        return woken

    return wait


def _select(readers: Any, writers: Any, others: Any, timeout: float | None = None) -> Any:
    if timeout is None or timeout <= 0 or not (virtual_time._is_driver() and _follows_the_bus()):
        return _real_select(readers, writers, others, timeout)
    wait = partial(_real_select, readers, writers, others)
    ready = _wait(wait, timeout, bool(readers or writers or others), any)
    _count_step()
    return ready


def _loop_time(loop: Any) -> float:
    if not (current.bus and _follows_the_bus()):
        return float(_real_time(loop))
    if virtual_time._is_driver():
        return virtual_time._reading("monotonic") / SECOND
    return (virtual_time._EPOCHS["monotonic"] + current.bus.now_ns) / SECOND


def _submit(loop: Any, *arguments: Any, **settings: Any) -> Any:
    future = _real_submit(loop, *arguments, **settings)
    _jobs.setdefault(loop, WeakSet()).add(future)
    return future


def _expects_events(loop: Any) -> bool:
    """Whether anything but its timers can wake the loop. It always watches one pipe of its own."""
    selector = loop._selector
    files = selector.get_map() if hasattr(selector, "get_map") else selector._cache  # On Windows.
    pool = getattr(loop._default_executor, "_threads", ())
    busy = any(not future.done() for future in _jobs.get(loop, ()))
    return busy or len(files) > 1 or threading.active_count() > 1 + len(pool)


def _turn(loop: Any) -> None:
    if not (current.bus and _follows_the_bus()):
        _real_turn(loop)
        return
    selector, clock = loop._selector, clock_of(current.bus)
    poll = selector.select

    def wait(timeout: float | None) -> Any:
        if timeout is None:
            return poll(None)
        if timeout > 0:
            return _wait(poll, timeout, _expects_events(loop), bool)
        clock.run_until(clock.now + _LOOP_TURN)
        return poll(0)

    selector.select = wait
    try:
        _real_turn(loop)
    finally:
        del selector.select


METHODS: list[tuple[type, str, Any]] = [
    (_Loop, "time", _loop_time),
    (_Loop, "_run_once", _turn),
    (_Loop, "run_in_executor", _submit),
    *((kind, "wait", _thread_wait(kind.wait)) for kind in (threading.Event, threading.Condition)),
]
FUNCTIONS = [(select, "select", _select)]
