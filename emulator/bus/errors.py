"""What a transfer raises when it fails. The errno values are those of Linux adapters."""

import errno
from typing import Any

from i2clab.protocols.addresses import TEN_BIT, format_key

EREMOTEIO: int = getattr(errno, "EREMOTEIO", 121)


class BusError(OSError):
    """A transfer failed. Its ``errno`` is the one that a Linux adapter gives."""


class NackError(BusError):
    """A byte was not acknowledged.

    Args:
        key: the address, with a mark if it has 10 bits. The attribute ``address`` lacks the mark.
        index: the byte's place in the data, from 0, or None if it was the address.
        byte: that data byte.
        hint: text to add to the message.
    """

    def __init__(
        self, key: int, index: int | None = None, byte: int | None = None, hint: str = ""
    ) -> None:
        self.address = key & ~TEN_BIT
        self.index = index
        self.byte = byte
        self._arguments = (key, index, byte, hint)
        if index is None:
            super().__init__(errno.ENXIO, f"no ACK for address {format_key(key)}{hint}")
        else:
            text = f"no ACK from {format_key(key)} for data byte {index} (0x{byte:02X})"
            super().__init__(EREMOTEIO, text)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments


class BusTimeoutError(BusError, TimeoutError):
    """SCL stayed low for longer than the controller waits."""
