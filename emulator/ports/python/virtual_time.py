"""``time.sleep`` and the clocks, following the current bus's virtual time.

The standard library and test tools keep real time, so that their own time-outs still work.
"""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from i2clab.emulator.bus.access import clock_of
from i2clab.emulator.ports.python import current
from i2clab.emulator.ports.python.modules import micropython_time
from i2clab.protocols.units import MICROSECOND, SECOND

REAL_TIME_PACKAGES = sys.stdlib_module_names | {
    *("i2clab", "_pytest", "pytest", "pytest_timeout", "pluggy", "xdist", "execnet"),
    *("hypothesis", "coverage", "numpy", "construct", "click"),
}
_EPOCHS = {"time": time.time_ns(), "monotonic": time.monotonic_ns()}
_EPOCHS["perf_counter"] = time.perf_counter_ns()

_spin_began = _last_reading = -1
_date_readings = 0
"""How often a driver has asked for the time of day."""


@contextmanager
def _starting_at(**seconds: float) -> Iterator[None]:
    """Fix what the named clocks show when a bus's time is 0."""
    before = dict(_EPOCHS)
    _EPOCHS.update({name: round(value * SECOND) for name, value in seconds.items()})
    try:
        yield
    finally:
        _EPOCHS.update(before)


def _is_driver() -> bool:
    caller = sys._getframe(2).f_globals.get("__name__", "")
    return current.bus is not None and caller.partition(".")[0] not in REAL_TIME_PACKAGES


def _pass(nanoseconds: int) -> int:
    if current.bus is None:
        _real_sleep(nanoseconds / SECOND)
        return time.monotonic_ns()
    clock = clock_of(current.bus)
    clock.run_until(clock.now + nanoseconds)
    if current.on_wait:
        current.on_wait()
    return clock.now


def _read_clock() -> int:
    """A reading takes a microsecond, or 1 % of a busy wait so far: such a loop ends, and soon."""
    global _spin_began, _last_reading
    now = current.bus.now_ns if current.bus else 0
    if now != _last_reading:
        _spin_began = now
    share = (now - _spin_began) // 100_000 * MICROSECOND
    _last_reading = _pass(min(max(MICROSECOND, share), SECOND))
    return _last_reading


_real_sleep = time.sleep


def _sleep(seconds: float) -> None:
    if not _is_driver():
        return _real_sleep(seconds)
    if seconds < 0:
        raise ValueError("sleep length must be non-negative")
    _pass(max(round(seconds * SECOND), MICROSECOND))
    if not seconds:
        _real_sleep(0)  # It is also how a thread lets another run.
    return None


def _reading(name: str) -> int:
    global _date_readings
    _date_readings += name == "time"
    return _EPOCHS[name] + _read_clock()


def _calendar(name: str) -> Callable[..., time.struct_time]:
    real: Callable[[float | None], time.struct_time] = getattr(time, name)

    def read(seconds: float | None = None) -> time.struct_time:
        return real(_reading("time") // SECOND if seconds is None and _is_driver() else seconds)

    return staticmethod(read)  # It may become a class attribute, as logging's converter does.


def _function_name(clock: str, in_ns: bool) -> str:
    return f"{clock}_ns" if in_ns else clock


def _clock(name: str, in_ns: bool) -> Callable[[], float]:
    real: Callable[[], float] = getattr(time, _function_name(name, in_ns))

    def read() -> float:
        if not _is_driver():
            return real()
        reading = _reading(name)
        return reading if in_ns else reading / SECOND

    return read


REPLACEMENTS: dict[str, Any] = {"sleep": _sleep} | {
    _function_name(name, in_ns): _clock(name, in_ns) for name in _EPOCHS for in_ns in (False, True)
}
REPLACEMENTS |= {name: _calendar(name) for name in ("gmtime", "localtime")}
MICROPYTHON = micropython_time(_pass, _read_clock)
