"""Standard output and error that never raise, so that no command is cut short by its reader.

A command runs to its end, writes its files and finds its status. Only then does `main` ask whether
a write has failed. A reader that has left, such as ``head``, is no failure.
"""

import errno
import io
import sys
import time
from typing import Any, TextIO

RETRY_SECONDS = 0.01


class _Sink(io.RawIOBase):
    """Passes bytes on until a write fails, and drops them from then on."""

    def __init__(self, raw: Any, name: str) -> None:
        self._raw, self.name = raw, name
        self.dropping = raw is None
        self.failure: str | None = None

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._raw is not None and bool(self._raw.isatty())

    def fileno(self) -> int:
        return super().fileno() if self._raw is None else int(self._raw.fileno())

    def write(self, data: Any) -> int:
        while not self.dropping:
            try:
                if (count := self._raw.write(data)) is not None:
                    return int(count)
                time.sleep(RETRY_SECONDS)  # Another process has made the file non-blocking.
            except OSError as error:
                self.dropping = True
                if not _reader_left(error):
                    self.failure = f"{self.name}: {error.strerror}; send it somewhere else"
        return len(data)


_sinks: dict[str, _Sink] = {}


def _reader_left(error: OSError) -> bool:
    closed_windows_pipe = sys.platform == "win32" and error.errno == errno.EINVAL
    return isinstance(error, ConnectionError) or closed_windows_pipe


def _guarded(stream: TextIO | None, name: str) -> TextIO:
    """``stream`` is None if the command was started with it closed."""
    buffer = stream.buffer if stream else None
    sink = _sinks[name] = _Sink(getattr(buffer, "raw", buffer), name)
    unbuffered = getattr(stream, "write_through", False)
    return io.TextIOWrapper(
        io.BufferedWriter(sink),
        encoding=stream.encoding if stream else "utf-8",
        errors="backslashreplace",
        line_buffering=bool(stream and (stream.line_buffering or unbuffered)),
    )


def guard() -> None:
    """Replace ``sys.stdout`` and ``sys.stderr``. Child processes still get the files themselves."""
    sys.stdout = _guarded(sys.stdout, "standard output")
    sys.stderr = _guarded(sys.stderr, "standard error")


def output_is_dropped() -> bool:
    """Whether what goes to standard output now reaches nobody."""
    sink = _sinks.get("standard output")
    return sink is not None and sink.dropping


def write_failure() -> str | None:
    """Flush both streams, and describe the first that could not be written."""
    sys.stdout.flush()
    sys.stderr.flush()
    return next((sink.failure for sink in _sinks.values() if sink.failure), None)
