"""What firmware prints, on its way to stdout."""

import sys
from collections import deque
from collections.abc import Sequence


class SerialOutput:
    """Passes on what the firmware prints, and looks in it for the ``expected`` texts, in turn."""

    def __init__(self, serial: bytearray, expected: Sequence[str] = ()) -> None:
        self._serial, self._unmatched = serial, b""
        self.expects, self.missing = bool(expected), deque(expected)
        self.line_open = False

    @property
    def has_all(self) -> bool:
        return self.expects and not self.missing

    def show(self) -> bool:
        """Returns `has_all`."""
        if self._serial:
            sys.stdout.buffer.write(self._serial)
            sys.stdout.flush()
            self.line_open = not self._serial.rstrip(b"\r").endswith(b"\n")
            self._search(bytes(self._serial))
            self._serial.clear()
        return self.has_all

    def _search(self, data: bytes) -> None:
        data = self._unmatched + data
        while self.missing:
            text = self.missing[0].encode(errors="surrogateescape")
            if text not in data:
                self._unmatched = data[-len(text) :]
                return
            data = data.partition(text)[2]
            self.missing.popleft()
