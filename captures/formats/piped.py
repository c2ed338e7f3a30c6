"""Standard input: followed as it arrives if it is a list of traffic, else kept in a file."""

import atexit
import os
import queue
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain

from i2clab.captures.formats.listing import Listing
from i2clab.captures.formats.text import TextFile
from i2clab.protocols.errors import CaptureError

NAME = "standard input"
RECOGNITION_SECONDS = 0.3
"""Seconds for which input is gathered before its format is judged."""
MAX_HEAD = 1 << 20
"""Input that has not shown itself to be a list by this size is read to its end first."""


class _Spool(str):
    """The path of the file that holds the input. In a message it reads as what the user gave."""

    __slots__ = ()

    def __format__(self, spec: str) -> str:
        return NAME


class _Inlet:
    """A thread does the reading, since Windows cannot wait on a pipe for a limited time."""

    def __init__(self) -> None:
        try:
            descriptor = sys.stdin.fileno()
        except (AttributeError, OSError, ValueError):
            raise CaptureError(f"{NAME} is closed; pipe a capture in, or give a file") from None
        self.ended = False
        self._queue: queue.Queue[bytes] = queue.Queue(16)
        threading.Thread(target=self._pump, args=(descriptor,), daemon=True).start()

    def _pump(self, descriptor: int) -> None:
        with suppress(OSError):  # A serial port that is unplugged ends this way.
            while data := os.read(descriptor, 1 << 16):
                self._queue.put(data)
        self._queue.put(b"")

    def _take(self, timeout: float) -> bytes:
        with suppress(queue.Empty):
            data = self._queue.get(timeout=timeout)
            self.ended = not data
            return data
        return b""

    def rest(self) -> Iterator[bytes]:
        while not self.ended:
            if data := self._take(1.0):
                yield data

    def burst(self) -> bytes:
        """Wait for input, and add what follows it at once."""
        data = next(self.rest(), b"")
        due = time.monotonic() + RECOGNITION_SECONDS
        while not self.ended and len(data) < MAX_HEAD and (left := due - time.monotonic()) > 0:
            data += self._take(left)
        return data


class _LiveText(TextFile):
    """Until `following` is set it holds only what has come so far, for the readers' guesses."""

    live = True

    def __init__(self, head: bytes, inlet: _Inlet) -> None:
        self._head, self._inlet = head, inlet
        self.following = False
        super().__init__(NAME)

    def _bytes(self, size: int) -> Iterator[bytes]:
        yield self._head
        if self.following:
            with suppress(KeyboardInterrupt):  # Ctrl-C is how a sniffer's output ends.
                yield from self._inlet.rest()


def read_input(as_list: Callable[[TextFile], Listing | None]) -> Listing | str:
    """The list of traffic that is arriving, or else the path of a file with all of the input."""
    inlet, head = _Inlet(), b""
    while len(head) < MAX_HEAD:
        head += inlet.burst()
        if inlet.ended:
            break
        text = _LiveText(head, inlet)
        with suppress(CaptureError):  # What it lacks may be yet to come.
            if listing := as_list(text):
                text.following = True
                return listing
    if not head:
        raise CaptureError(f"{NAME} is empty; pipe a capture in, or give a file")
    try:
        with tempfile.NamedTemporaryFile(prefix="i2clab-", delete=False) as file:
            atexit.register(os.unlink, file.name)
            file.writelines(chain([head], inlet.rest()))
    except OSError as error:
        raise CaptureError(
            f"{NAME} cannot be kept in a temporary file ({error.strerror}); give a file instead"
        ) from None
    return _Spool(file.name)
