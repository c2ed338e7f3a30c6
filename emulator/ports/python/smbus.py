"""A fake of ``smbus2.SMBus``."""

import ctypes
from collections.abc import Sequence
from typing import Any, Self

from i2clab.emulator.bus.controller import SMBUS_BLOCK_MAX
from i2clab.emulator.ports.linux import FUNCTIONS, M_READ, Client, KernelMessage, Smbus
from i2clab.emulator.ports.python.current import Handle

Force = bool | None
(
    _QUICK,
    _BYTE,
    _BYTE_DATA,
    _WORD_DATA,
    _PROC_CALL,
    _BLOCK_DATA,
    _,
    _BLOCK_PROC_CALL,
    _I2C_BLOCK_DATA,
) = map(int, Smbus)


class SMBus:
    """``smbus2.SMBus`` on an emulated bus: the same calls, results and exceptions.

        driver = Driver(SMBus(bus))

    Args:
        bus: The `Bus`. Inside `emulate` it may be any number. With None, call `open` later.
        force: Accepted as in smbus2, and ignored.

    Raises:
        OSError: From any transfer, with ``ENXIO`` for a refused address, ``EREMOTEIO`` for a
            refused byte, or ``ETIMEDOUT``.
        ValueError: From a block call, for more than 32 bytes.

    Method args:
        i2c_addr: The chip's 7-bit address.
        register: The command byte, which for most chips is a register's number.
        force: Ignored.
    """

    def __init__(self, bus: object = None, force: bool = False) -> None:
        self._client: Client | None = None
        self.fd: int | None = None
        self.funcs = 0
        self.address: int | None = None
        self.force = force
        if bus is not None:
            self.open(bus)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def open(self, bus: object) -> None:
        """Use this ``bus`` from now on."""
        self._client = Client(Handle(bus, "SMBus"))
        self.funcs = FUNCTIONS

    def close(self) -> None:
        """Give the bus up."""
        self._client = self.address = None

    def enable_pec(self, enable: bool = True) -> None:
        """Turn packet error checking on, or off if ``enable`` is false."""
        if not self.funcs:
            raise OSError("SMBUS_PEC is not a feature")
        self._opened().pec = bool(enable)

    @property
    def pec(self) -> int:
        """1 while packet error checking is on. It can be set."""
        return int(bool(self._client and self._client.pec))

    @pec.setter
    def pec(self, enable: bool) -> None:
        self.enable_pec(enable)

    def write_quick(self, i2c_addr: int, force: Force = None) -> None:
        """Send only the address, with W."""
        self._call(i2c_addr, False, 0, _QUICK)

    def read_byte(self, i2c_addr: int, force: Force = None) -> int:
        """Read one byte, with no command before it."""
        return self._call(i2c_addr, True, 0, _BYTE)[0]

    def write_byte(self, i2c_addr: int, value: int, force: Force = None) -> None:
        """Write the one byte ``value``."""
        self._call(i2c_addr, False, value, _BYTE)

    def read_byte_data(self, i2c_addr: int, register: int, force: Force = None) -> int:
        """Read a register's byte."""
        return self._call(i2c_addr, True, register, _BYTE_DATA)[0]

    def write_byte_data(
        self, i2c_addr: int, register: int, value: int, force: Force = None
    ) -> None:
        """Write the byte ``value`` to a register."""
        self._call(i2c_addr, False, register, _BYTE_DATA, (value & 0xFF).to_bytes())

    def read_word_data(self, i2c_addr: int, register: int, force: Force = None) -> int:
        """Read 16 bits from a register, the low byte first."""
        return int.from_bytes(self._call(i2c_addr, True, register, _WORD_DATA), "little")

    def write_word_data(
        self, i2c_addr: int, register: int, value: int, force: Force = None
    ) -> None:
        """Write the 16 bits of ``value`` to a register, the low byte first."""
        self._call(i2c_addr, False, register, _WORD_DATA, _word(value))

    def process_call(self, i2c_addr: int, register: int, value: int, force: Force = None) -> int:
        """Write the word ``value``, and read a word back in the same transfer."""
        reply = self._call(i2c_addr, False, register, _PROC_CALL, _word(value))
        return int.from_bytes(reply, "little")

    def read_block_data(self, i2c_addr: int, register: int, force: Force = None) -> list[int]:
        """Read a block whose length the chip sends first."""
        return list(self._call(i2c_addr, True, register, _BLOCK_DATA)[1:])

    def write_block_data(
        self, i2c_addr: int, register: int, data: Sequence[int], force: Force = None
    ) -> None:
        """Write the length of ``data``, and then its bytes."""
        self._call(i2c_addr, False, register, _BLOCK_DATA, _block(data))

    def block_process_call(
        self, i2c_addr: int, register: int, data: Sequence[int], force: Force = None
    ) -> list[int]:
        """Write the block ``data``, and read a block back in the same transfer."""
        return list(self._call(i2c_addr, False, register, _BLOCK_PROC_CALL, _block(data))[1:])

    def read_i2c_block_data(
        self, i2c_addr: int, register: int, length: int = SMBUS_BLOCK_MAX, force: Force = None
    ) -> list[int]:
        """Read ``length`` bytes from a register on."""
        if length > SMBUS_BLOCK_MAX:
            raise ValueError(f"Desired block length over {SMBUS_BLOCK_MAX} bytes")
        size = bytes([length & 0xFF])
        return list(self._call(i2c_addr, True, register, _I2C_BLOCK_DATA, size)[1:])

    def write_i2c_block_data(
        self, i2c_addr: int, register: int, data: Sequence[int], force: Force = None
    ) -> None:
        """Write the bytes of ``data`` from a register on, with no length before them."""
        self._call(i2c_addr, False, register, _I2C_BLOCK_DATA, _block(data))

    def i2c_rdwr(self, *i2c_msgs: Any) -> None:
        """Run ``i2c_msgs``, which are smbus2's own ``i2c_msg`` objects, as one transfer."""
        messages = [KernelMessage(m.addr, m.flags, bytes(m)) for m in i2c_msgs]
        reads = [message for message in i2c_msgs if message.flags & M_READ]
        for message, reply in zip(reads, self._opened().combined(messages), strict=True):
            ctypes.memmove(message.buf, reply, len(reply))

    def _opened(self) -> Client:
        if self._client is None:  # smbus2 hands its fd of None to ioctl.
            raise TypeError("argument must be an int, or have a fileno() method.")
        return self._client

    def _call(self, address: int, read: bool, command: int, kind: int, data: bytes = b"") -> bytes:
        client = self._client or self._opened()
        if address != self.address:
            client.select(address)
            self.address = address
        return client.smbus(read, command & 0xFF, kind, data)


def _word(value: int) -> bytes:
    return (value & 0xFFFF).to_bytes(2, "little")


def _block(data: Sequence[int]) -> bytes:
    if len(data) > SMBUS_BLOCK_MAX:
        raise ValueError(f"Data length cannot exceed {SMBUS_BLOCK_MAX} bytes")
    try:
        return bytes([len(data), *data])
    except ValueError:  # As ctypes does.
        return bytes([len(data), *(byte & 0xFF for byte in data)])
