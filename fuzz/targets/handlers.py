"""Finding the ``except``, or the ``with``, at which a Python driver drops a fault's error."""

import dis
import linecache
import re
import sys
import traceback
from types import FrameType, TracebackType
from typing import Any

from i2clab.fuzz.targets.lines import Line, driver_line

_EXCEPT = re.compile(r"\s*except\b")
_HANDLING = ("PUSH_EXC_INFO", "WITH_EXCEPT_START")
"""With these a ``with`` begins its exit only if there is an exception."""


class HandlerTrace:
    """Follows an error outward, through handlers that raise it again, wrap it or retry.

    Tracing is slow, so this is for a second run of a test case that has shown a bug.
    """

    def __init__(self) -> None:
        self.line: Line | None = None
        """The last handler that the error has reached, if that is the driver's."""
        self._earlier = sys.gettrace()
        self._stopped = False
        self._forget()

    def _forget(self) -> None:
        self.line = None
        self._error: BaseException | None = None
        self._callers: set[FrameType] = set()
        self._reached: dict[FrameType, int] = {}
        """The frames whose latest exception is the error, and the lines where it arrived."""
        self._handling: FrameType | None = None

    def start(self) -> None:
        """Call this as a fault triggers. The last fault of a run is the one that is followed."""
        self._forget()
        self._callers = {frame for frame, _ in traceback.walk_stack(sys._getframe())}
        for frame in self._callers:
            frame.f_trace = frame.f_trace or self._trace
        sys.settrace(self._trace)

    def stop(self) -> None:
        self._stopped = True
        sys.settrace(self._earlier)
        for frame in self._callers:
            if frame.f_trace == self._trace:
                frame.f_trace = None

    def _trace(self, frame: FrameType, event: str, argument: Any) -> Any:
        if self._stopped:  # Another thread may still have it.
            return None
        if event == "exception":
            self._on_exception(frame, *argument[1:])
        elif event == "line" and frame in self._reached and _is_at_a_handler(frame):
            self.line, self._handling = driver_line([(frame, frame.f_lineno)]), frame
        return self._trace

    def _on_exception(self, frame: FrameType, error: BaseException, path: TracebackType) -> None:
        if error is self._error or (
            frame in self._callers and self._stands_for_it(frame, error, path)
        ):
            self._error, self.line = error, None
            self._reached[frame] = frame.f_lineno
        else:
            self._reached.pop(frame, None)

    def _stands_for_it(self, frame: FrameType, error: BaseException, path: TracebackType) -> bool:
        if self._error is None:
            return isinstance(error, OSError)
        meant = isinstance(error, OSError) or _operation(frame) == "RAISE_VARARGS"
        wraps = meant and self._error in (error.__cause__, error.__context__)
        retried = self._reached.get(frame) == frame.f_lineno
        came_through = [inner for inner, _ in traceback.walk_tb(path)]
        gave_up = frame is not self._handling and self._handling in came_through
        return wraps or retried or gave_up


def _is_at_a_handler(frame: FrameType) -> bool:
    source = linecache.getline(frame.f_code.co_filename, frame.f_lineno)
    return bool(_EXCEPT.match(source)) or _operation(frame) in _HANDLING


def _operation(frame: FrameType) -> str:
    return dis.opname[frame.f_code.co_code[frame.f_lasti]]
