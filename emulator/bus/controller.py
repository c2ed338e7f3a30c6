"""The calls that a driver makes, whatever carries them: emulated chips or a real adapter."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from i2clab.protocols.addresses import TEN_BIT, address_key
from i2clab.protocols.errors import InputError

Data: TypeAlias = bytes | bytearray | memoryview | Iterable[int]
MAX_READ = 1 << 24
SMBUS_BLOCK_MAX = 32


class Request(NamedTuple):
    """One message that a controller wants on the bus: bytes to write, or a count to read."""

    address: int
    payload: bytes | int
    counted: bool = False
    """An SMBus block read: the first byte says how many more than ``payload`` there are."""


RequestTuple: TypeAlias = tuple[int, bytes | int, bool]
"""A `Request`, or a plain tuple in its form, which is quicker to make."""


def to_bytes(data: Data) -> bytes:
    if type(data) is bytes:
        return data
    try:
        if isinstance(data, (int, str)):
            raise TypeError
        return bytes(data)
    except (TypeError, ValueError):
        raise InputError(
            f"data={data!r} is not bytes; give bytes or a list of integers from 0 to 255"
        ) from None


def to_count(count: int) -> int:
    if not isinstance(count, int) or not 0 <= count <= MAX_READ:
        raise InputError(f"count={count!r} is no number of bytes; give 0 to {MAX_READ}")
    return count


class Controller(ABC):
    """Writes and reads. A NACK raises `NackError`, after the STOP."""

    locks: set[object]
    """The fake bus objects whose lock is taken."""

    @abstractmethod
    def exchange(self, requests: Sequence[RequestTuple]) -> list[bytes]:
        """Run one transfer, and return what each read gave. This is for ports, and checks nothing.

        Args:
            requests: a `Request` for each message.

        Raises:
            BusError: if the transfer fails.
        """

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Let time pass.

        Args:
            seconds: how much.

        Raises:
            InputError: if that is negative, or no number.
        """

    def write(self, address: int, data: Data, *, ten_bit: bool = False) -> None:
        """Write to a chip, in one transfer.

        Args:
            address: the chip's 7-bit address. From 0x100 on it is a 10-bit one.
            data: bytes, or integers from 0 to 255.
            ten_bit: True for a 10-bit address below 0x100.

        Raises:
            NackError: if the address or a written byte is not acknowledged.
            BusError: if the lines have a fault, or a chip stretches the clock for too long.
            InputError: if an argument is out of range.
        """
        self.exchange([(address_key(address, ten_bit), to_bytes(data), False)])

    def read(self, address: int, count: int, *, ten_bit: bool = False) -> bytes:
        """Read from a chip, in one transfer, and return the bytes.

        Args:
            address: the chip's 7-bit address. From 0x100 on it is a 10-bit one.
            count: how many bytes to read.
            ten_bit: True for a 10-bit address below 0x100.

        Raises:
            NackError: if the address or a written byte is not acknowledged.
            BusError: if the lines have a fault, or a chip stretches the clock for too long.
            InputError: if an argument is out of range.
        """
        return self.exchange([(address_key(address, ten_bit), to_count(count), False)])[0]

    def write_read(self, address: int, data: Data, count: int, *, ten_bit: bool = False) -> bytes:
        """Write, then read after a repeated START, and return the bytes read.

        Args:
            address: the chip's 7-bit address. From 0x100 on it is a 10-bit one.
            data: bytes, or integers from 0 to 255.
            count: how many bytes to read.
            ten_bit: True for a 10-bit address below 0x100.

        Raises:
            NackError: if the address or a written byte is not acknowledged.
            BusError: if the lines have a fault, or a chip stretches the clock for too long.
            InputError: if an argument is out of range.
        """
        address = address_key(address, ten_bit)
        write, read = (address, to_bytes(data), False), (address, to_count(count), False)
        return self.exchange([write, read])[0]

    def transfer(self, *messages: tuple[int, Data | int], ten_bit: bool = False) -> list[bytes]:
        """Join any messages by repeated STARTs, and return what each read gave.

        Args:
            *messages: ``(address, data)`` for a write, or ``(address, count)`` for a read.
            ten_bit: True for a 10-bit address below 0x100.

        Raises:
            NackError: if the address or a written byte is not acknowledged.
            BusError: if the lines have a fault, or a chip stretches the clock for too long.
            InputError: if an argument is out of range.
        """
        if not messages or any(not isinstance(m, tuple) or len(m) != 2 for m in messages):
            raise InputError("transfer takes (address, data) and (address, count) pairs; give one")
        return self.exchange(
            [
                Request(
                    address_key(address, ten_bit),
                    to_count(payload) if isinstance(payload, int) else to_bytes(payload),
                )
                for address, payload in messages
            ]
        )


class ByteController(Controller):
    """A controller that can also take single steps, as one on an emulated bus can."""

    speed: float

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def send(self, byte: int) -> bool: ...

    @abstractmethod
    def receive(self, ack: bool) -> int: ...

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def conceal(self) -> None: ...

    @abstractmethod
    def _message(self, request: RequestTuple) -> bytes:
        """A START and one message. Returns its bytes, the address first."""


def open_message(bus: ByteController, address: int, payload: bytes | int) -> bytes:
    """A START and one message, with no STOP even after a `NackError`. Returns its data."""
    return bus._message((address, payload, False))[1:]


def spelled_out(requests: Sequence[RequestTuple]) -> Sequence[RequestTuple]:
    """The requests as the wire needs them: a 10-bit read comes after a write to its address."""
    result: list[RequestTuple] = []
    previous = None
    for request in requests:
        address, payload, _ = request
        if address & TEN_BIT and isinstance(payload, int) and address != previous:
            result.append(Request(address, b""))
        result.append(request)
        previous = address
    return result
