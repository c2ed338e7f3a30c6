"""A fake of MicroPython's ``machine.I2C`` and ``machine.SoftI2C``."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from i2clab.emulator.bus.controller import ByteController, open_message
from i2clab.emulator.bus.errors import BusError, NackError
from i2clab.emulator.ports.python.circuitpython import SCANNED, board_errno
from i2clab.emulator.ports.python.current import Handle
from i2clab.protocols.errors import InputError


class MicroPythonI2C:
    """``machine.I2C`` on an emulated bus.

        sensor = Driver(MicroPythonI2C(bus))

    As on a board, a refused data byte raises nothing: `writeto` returns the number of ACKs, and
    the memory calls give no sign at all.

    Args:
        id: The `Bus`. Inside `emulate` it may be anything.
        freq: The bus's new speed in Hz; 0 leaves it.
        pins, others: Accepted as on a board, and ignored.

    Raises:
        OSError: From any transfer, with ``ENODEV`` for a refused address, or ``ETIMEDOUT``.

    Method args:
        addr: The chip's 7-bit address.
        stop: False leaves the transfer open, for a repeated START.
        memaddr, addrsize: The register's number, and its width in bits.
    """

    def __init__(self, id: object = -1, *pins: object, freq: int = 0, **others: object) -> None:
        self._handle = Handle(id, "machine.I2C")
        if not isinstance(self._handle.get(), ByteController):
            raise InputError("machine.I2C works a byte at a time; give it an emulated Bus")
        self._handle.set_speed(freq)

    @property
    def _bus(self) -> ByteController:
        return self._handle.get()  # type: ignore[return-value]

    def init(self, *pins: object, freq: int = 0, **others: object) -> None:
        """Set the speed to ``freq``, in Hz. ``pins`` and ``others`` are ignored."""
        self._handle.set_speed(freq)

    def deinit(self) -> None:
        """End an open transfer."""
        self._bus.stop()

    def scan(self) -> list[int]:
        """The addresses from 0x08 to 0x77 that are acknowledged."""
        found = []
        for address in SCANNED:
            with suppress(OSError):
                self.writeto(address, b"")
                found.append(address)
        return found

    def start(self) -> None:
        """Send a START."""
        with self._translated():
            self._bus.start()

    def stop(self) -> None:
        """Send a STOP."""
        self._bus.stop()

    def write(self, buf: Any) -> int:
        """Send the bytes of ``buf`` up to the first NACK, and return the number of ACKs."""
        data = as_bytes(buf)
        with self._translated():
            return next((n for n, byte in enumerate(data) if not self._bus.send(byte)), len(data))

    def readinto(self, buf: Any, nack: bool = True) -> None:
        """Fill ``buf``. The last byte is acknowledged only if ``nack`` is false."""
        view = memoryview(buf).cast("B")
        with self._translated():
            for index in range(len(view)):
                view[index] = self._bus.receive(not nack or index < len(view) - 1)

    def writeto(self, addr: int, buf: Any, stop: bool = True) -> int:
        """Write ``buf`` to a chip, and return the number of ACKs."""
        return self.writevto(addr, [buf], stop)

    def writevto(self, addr: int, vector: Iterable[Any], stop: bool = True) -> int:
        """As `writeto`, for the buffers in ``vector`` one after another."""
        data = b"".join(map(as_bytes, vector))
        try:
            self._message(addr, data)
            acks = len(data)
        except NackError as error:
            acks = error.index or 0
        if stop:
            self._bus.stop()
        return acks

    def readfrom(self, addr: int, nbytes: int, stop: bool = True) -> bytes:
        """Read ``nbytes`` bytes from a chip."""
        buffer = bytearray(nbytes)
        self.readfrom_into(addr, buffer, stop)
        return bytes(buffer)

    def readfrom_into(self, addr: int, buf: Any, stop: bool = True) -> None:
        """Fill ``buf`` from a chip."""
        view = memoryview(buf).cast("B")
        view[:] = self._message(addr, len(view))
        if stop:
            self._bus.stop()

    def readfrom_mem(self, addr: int, memaddr: int, nbytes: int, *, addrsize: int = 8) -> bytes:
        """Read ``nbytes`` bytes from a register on."""
        buffer = bytearray(nbytes)
        self.readfrom_mem_into(addr, memaddr, buffer, addrsize=addrsize)
        return bytes(buffer)

    def readfrom_mem_into(self, addr: int, memaddr: int, buf: Any, *, addrsize: int = 8) -> None:
        """Fill ``buf`` from a register on."""
        pointer = _pointer(memaddr, addrsize)
        if self.writeto(addr, pointer, False) == len(pointer):
            self.readfrom_into(addr, buf)
        else:
            self._bus.conceal()
            self.writeto(addr, b"")

    def writeto_mem(self, addr: int, memaddr: int, buf: Any, *, addrsize: int = 8) -> None:
        """Write ``buf`` from a register on."""
        data = _pointer(memaddr, addrsize) + as_bytes(buf)
        if self.writeto(addr, data) < len(data):
            self._bus.conceal()

    def _message(self, address: int, payload: bytes | int) -> bytes:
        """A refused data byte raises `NackError`, and leaves the transfer open."""
        try:
            return open_message(self._bus, address & 0x7F, payload)
        except BusError as error:
            if isinstance(error, NackError) and error.index is not None:
                raise
            self._bus.stop()
            raise _failure(board_errno(error)) from error

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except BusError as error:
            self._bus.stop()
            raise _failure(board_errno(error)) from error


def _failure(number: int) -> OSError:
    return OSError(number, errno.errorcode[number])


def as_bytes(buffer: Any) -> bytes:
    return buffer.encode() if isinstance(buffer, str) else bytes(memoryview(buffer))


def _pointer(address: int, bits: int) -> bytes:
    if bits % 8 or not 0 <= bits <= 32:
        raise ValueError("invalid addrsize")
    return (address % (1 << bits)).to_bytes(bits // 8)
