"""A fake of CircuitPython's ``busio.I2C``."""

import errno
from typing import Any, Self

from i2clab.emulator.bus.controller import Controller
from i2clab.emulator.bus.errors import BusError, NackError
from i2clab.emulator.ports.linux import failure
from i2clab.emulator.ports.python import current
from i2clab.emulator.ports.python.current import Handle

SCANNED = range(0x08, 0x78)


def board_errno(error: BusError) -> int:
    """The errno that CircuitPython and MicroPython give for a failed transfer."""
    if isinstance(error, NackError) and error.index is None:
        return errno.ENODEV
    return errno.ETIMEDOUT if error.errno in (errno.ETIMEDOUT, errno.EBUSY) else errno.EIO


class CircuitPythonI2C:
    """``busio.I2C`` on an emulated bus, as on a board: every transfer needs the lock.

        rtc = adafruit_ds3231.DS3231(CircuitPythonI2C(bus))

    Args:
        scl: The `Bus`. Inside `emulate` it may be any pin.
        frequency: The bus's new speed in Hz; 0 leaves it.
        sda, timeout: Accepted as on a board, and ignored.

    Raises:
        OSError: From a read or a write, with ``ENODEV`` for a refused address, ``EIO`` for a
            refused byte, or ``ETIMEDOUT``.
        RuntimeError: From any transfer, if the lock is not held.

    Method args:
        address: The chip's 7-bit address.
        start, end: The slice of the buffer to use.
    """

    def __init__(
        self, scl: object = None, sda: object = None, *, frequency: int = 0, timeout: int = 255
    ) -> None:
        self._handle = Handle(scl, "busio.I2C")
        self._handle.set_speed(frequency)
        self._gone = False

    @property
    def _bus(self) -> Controller:
        return self._handle.get()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.deinit()

    def deinit(self) -> None:
        """Release the lock. The object cannot be used again."""
        self._gone = True
        self._bus.locks.discard(self)

    def try_lock(self) -> bool:
        """Take the lock if it is free, and return whether it was."""
        self._check(lock=False)
        if self in self._bus.locks:
            if current.on_wait:
                current.on_wait()
            return False
        self._bus.locks.add(self)
        return True

    def unlock(self) -> None:
        """Release the lock."""
        self._check(lock=False)
        self._bus.locks.discard(self)

    def probe(self, address: int) -> bool:
        """Whether a chip acknowledges this address."""
        self._check()
        try:
            self._bus.write(address & 0x7F, b"")
        except BusError:
            return False
        return True

    def scan(self) -> list[int]:
        """The addresses from 0x08 to 0x77 that are acknowledged."""
        return [address for address in SCANNED if self.probe(address)]

    def writeto(self, address: int, buffer: Any, *, start: int = 0, end: int | None = None) -> None:
        """Write ``buffer``, in one transfer."""
        self._check()
        try:
            self._handle.exchange([(address & 0x7F, _outgoing(buffer, start, end), False)])
        except BusError as error:
            raise failure(board_errno(error)) from error

    def readfrom_into(
        self, address: int, buffer: Any, *, start: int = 0, end: int | None = None
    ) -> None:
        """Fill ``buffer``, in one transfer."""
        self._read(address, None, buffer, start, end)

    def writeto_then_readfrom(
        self,
        address: int,
        out_buffer: Any,
        in_buffer: Any,
        *,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        """Write ``out_buffer``, and fill ``in_buffer`` after a repeated START.

        ``out_start``, ``out_end``, ``in_start`` and ``in_end`` choose a slice of each.
        """
        self._read(address, _outgoing(out_buffer, out_start, out_end), in_buffer, in_start, in_end)

    def _read(
        self, address: int, sent: bytes | None, buffer: Any, start: int, end: int | None
    ) -> None:
        self._check()
        view = memoryview(buffer)[start:end]
        if view.readonly:
            raise TypeError("object with buffer protocol required")
        if not len(view):
            raise ValueError("Buffer must be at least length 1")
        payloads: list[bytes | int] = [view.nbytes] if sent is None else [sent, view.nbytes]
        try:
            reply = self._handle.exchange([(address & 0x7F, p, False) for p in payloads])[0]
        except BusError as error:
            raise failure(board_errno(error)) from error
        view.cast("B")[:] = reply

    def _check(self, lock: bool = True) -> None:
        if self._gone:
            raise ValueError(
                "Object has been deinitialized and can no longer be used. Create a new object."
            )
        if lock and self not in self._handle.get().locks:
            raise RuntimeError("Function requires lock")


def _outgoing(buffer: Any, start: int, end: int | None) -> bytes:
    return bytes(memoryview(buffer.encode() if isinstance(buffer, str) else buffer)[start:end])
