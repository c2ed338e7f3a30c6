"""The progress of long work, on stderr."""

import sys
import time

WIDTH = 24
QUIET_SECONDS = 10.0
_ERASE_LINE = "\r\x1b[K"


class ProgressBar:
    """A bar in a terminal, else a line now and then. Nothing shows for ``delay`` seconds."""

    def __init__(self, delay: float = 0.0) -> None:
        self._first = self._next_line = time.monotonic() + delay
        self._drawn = ""

    def show(self, phase: str, share: float, detail: str = "") -> None:
        now = time.monotonic()
        if now < self._first:
            return
        if sys.stderr.isatty():
            bar = ("#" * int(WIDTH * share)).ljust(WIDTH, ".")
            self._draw(f"{phase} [{bar}] {detail or f'{share:.0%}'}")
        elif now >= self._next_line:
            ending = f", {detail}" if detail else ""
            print(f"{phase}: {int(100 * share)} % done{ending}", file=sys.stderr, flush=True)
            self._next_line = now + QUIET_SECONDS

    def clear(self) -> None:
        self._draw("")

    def _draw(self, text: str) -> None:
        if text != self._drawn:
            print(_ERASE_LINE + text, end="", file=sys.stderr, flush=True)
        self._drawn = text
