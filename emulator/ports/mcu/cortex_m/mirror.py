"""Firmware may log the same text on two channels at once. Each line is then shown only once."""

from collections import deque
from collections.abc import Callable

_REMEMBERED_LINES, _LONGEST_LINE = 256, 1024
_LINE_ENDS = b"\r\n"


class MirroredChannel:
    """It holds a line back for as long as that may be one which its twin has shown."""

    def __init__(
        self, show: Callable[[bytes], None], twin: "MirroredChannel | None" = None
    ) -> None:
        self._show, self._twin = show, twin or self
        self._twin._twin = self
        self._unmatched: deque[bytes] = deque(maxlen=_REMEMBERED_LINES)
        """The lines that it has shown, and its twin has not yet repeated."""
        self._line = b""
        self._showing = self._dropped = False
        """Whether the line under way is its own, and whether the last one was dropped."""

    def write(self, data: bytes) -> None:
        for piece in data.splitlines(keepends=True):
            text = piece.rstrip(_LINE_ENDS)
            if text:
                self._add(text)
            if ending := piece[len(text) :]:
                self._end_line(ending)

    def _add(self, text: bytes) -> None:
        line, self._dropped = self._line + text, False
        if self._showing:
            self._show(text)
        elif not any(other.startswith(line) for other in self._twin._unmatched):
            self._showing = True
            self._show(line)
        self._line = line[:_LONGEST_LINE] if self._showing else line

    def _end_line(self, ending: bytes) -> None:
        line, held, theirs = self._line, b"" if self._showing else self._line, self._twin._unmatched
        self._line, self._showing = b"", False
        if held and held in theirs:
            while theirs.popleft() != held:  # It has left the earlier ones out.
                pass
            self._dropped = True
        elif not self._dropped:
            self._show(held + ending)
            self._unmatched.extend([line] if line else [])
