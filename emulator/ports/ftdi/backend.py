"""A pyusb backend with one FTDI adapter on it.

The program under ``i2clab run`` may use another Python, without i2clab, so this file stands alone.
"""

from __future__ import annotations

import errno
import os
import select
import socket
import struct
from array import array
from types import SimpleNamespace
from typing import Any

FTDI_VENDOR = 0x0403
PACKET = 512
STATUS = b"\x32\x60"
"""Starts each packet. pyftdi sends more only while it sees the 0x60, transmitter empty."""
SIO_RESET, SIO_MODEM_STATUS = 0x00, 0x05
PURGE_COMMANDS, PURGE_REPLIES = 1, 2
"""Values of SIO_RESET that empty only one of the two buffers."""
CONTROL, WRITE = b"c", b"w"
_DEVICE_TO_HOST, _STRING_DESCRIPTOR, _US_ENGLISH = 0x80, 3, "\u0409"
_LIBUSB_NO_DEVICE = -4
_LINGER_POLLS = 200
HEAD = struct.Struct("<cBI")
"""A request to `i2clab run`: kind, control request, and value or length."""
REPLY = struct.Struct("<?I")
"""Whether the engine still has work, and the length of the data that follows."""


class Backend:
    """Passes USB calls to an adapter, which has ``model``, ``control``, ``write`` and ``read``."""

    def __init__(self, adapter: Any) -> None:
        self._adapter = adapter
        self._model = adapter.model

    def enumerate_devices(self) -> list[int]:
        return [0]

    def get_parent(self, device: int) -> None:
        return None

    def get_device_descriptor(self, device: int) -> SimpleNamespace:
        return SimpleNamespace(
            **dict.fromkeys(("bDeviceClass", "bDeviceSubClass", "bDeviceProtocol"), 0),
            **dict.fromkeys(("bDescriptorType", "bNumConfigurations", "bus", "port_number"), 1),
            bLength=18,
            bcdUSB=0x0200,
            bMaxPacketSize0=64,
            idVendor=FTDI_VENDOR,
            idProduct=self._model.product,
            bcdDevice=self._model.release,
            iManufacturer=1,
            iProduct=2,
            iSerialNumber=3,
            address=2,
            port_numbers=(1,),
            speed=3,
        )

    def get_configuration_descriptor(self, device: int, config: int) -> SimpleNamespace:
        _check(config, 1)
        return SimpleNamespace(
            bLength=9,
            bDescriptorType=2,
            wTotalLength=9 + 23 * self._model.interfaces,
            bNumInterfaces=self._model.interfaces,
            bConfigurationValue=1,
            iConfiguration=0,
            bmAttributes=0x80,
            bMaxPower=45,
            extra_descriptors=[],
        )

    def get_interface_descriptor(
        self, device: int, interface: int, alternate: int, config: int
    ) -> SimpleNamespace:
        _check(interface, self._model.interfaces)
        _check(alternate, 1)
        return SimpleNamespace(
            **dict.fromkeys(("bInterfaceClass", "bInterfaceSubClass", "bInterfaceProtocol"), 0xFF),
            bLength=9,
            bDescriptorType=4,
            bInterfaceNumber=interface,
            bAlternateSetting=0,
            bNumEndpoints=2,
            iInterface=2,
            extra_descriptors=[],
        )

    def get_endpoint_descriptor(
        self, device: int, endpoint: int, interface: int, alternate: int, config: int
    ) -> SimpleNamespace:
        _check(endpoint, 2)
        return SimpleNamespace(
            **dict.fromkeys(("bInterval", "bRefresh", "bSynchAddress"), 0),
            bLength=7,
            bDescriptorType=5,
            bEndpointAddress=(0x81, 0x02)[endpoint] + 2 * interface,
            bmAttributes=2,
            wMaxPacketSize=PACKET,
            extra_descriptors=[],
        )

    def open_device(self, device: int) -> int:
        return 1

    def get_configuration(self, handle: int) -> int:
        return 1

    def is_kernel_driver_active(self, handle: int, interface: int) -> bool:
        return False

    def _nothing(self, *arguments: object) -> None:
        pass

    close_device = set_configuration = set_interface_altsetting = reset_device = _nothing
    claim_interface = release_interface = attach_kernel_driver = clear_halt = _nothing

    # pyusb looks these up, though no endpoint is of their kind.
    intr_read = intr_write = iso_read = iso_write = None

    def ctrl_transfer(
        self, handle: int, kind: int, request: int, value: int, index: int, data: Any, timeout: int
    ) -> int:
        if kind == _DEVICE_TO_HOST:  # A standard request. pyusb makes them only for strings.
            names = (_US_ENGLISH, "FTDI", f"{self._model.name} (i2clab)", "I2CLAB")
            text = names[value & 3].encode("utf-16-le")
            reply = bytes([len(text) + 2, _STRING_DESCRIPTOR]) + text
        else:
            reply = self._adapter.control(request, value)
            if kind & _DEVICE_TO_HOST:
                reply = reply or (STATUS if request == SIO_MODEM_STATUS else b"\xff" * len(data))
        return _fill(data, reply)

    def bulk_write(
        self, handle: int, endpoint: int, interface: int, data: Any, timeout: int
    ) -> int:
        self._adapter.write(data.tobytes())
        return len(data)

    def bulk_read(self, handle: int, endpoint: int, interface: int, into: Any, timeout: int) -> int:
        space = PACKET - len(STATUS)
        data = self._adapter.read(len(into) - len(STATUS) * -(-len(into) // PACKET))
        packets = (STATUS + data[at : at + space] for at in range(0, len(data) or 1, space))
        return _fill(into, b"".join(packets))


def _check(index: int, count: int) -> None:
    if index >= count:
        raise IndexError(index)


def _fill(buffer: Any, data: bytes) -> int:
    size = min(len(data), len(buffer))
    buffer[:size] = array("B", data[:size])
    return size


def linger(poll: Any) -> None:
    """Stay awake briefly for an answer: waking a sleeping core takes longer than most do."""
    for _ in range(_LINGER_POLLS):
        if poll(0):
            return
        os.sched_yield()


class RemoteAdapter:
    """The FT232H inside ``i2clab run``. A write brings its replies back, saving a round trip."""

    model = SimpleNamespace(name="FT232H", product=0x6014, release=0x0900, interfaces=1)

    def __init__(self, path: str) -> None:
        self._path = path
        self._owner = 0
        self._replies = bytearray()
        self._busy = False

    def control(self, request: int, value: int) -> bytes:
        if request == SIO_RESET and value != PURGE_COMMANDS:
            self._replies.clear()
        return self._ask(HEAD.pack(CONTROL, request, value))

    def write(self, data: bytes) -> None:
        """It waits even for a STOP, which has no reply, so that a sleep counts from the STOP."""
        self._replies += self._ask(HEAD.pack(WRITE, 0, len(data)) + data)

    def read(self, size: int) -> bytes:
        if self._busy and not self._replies:
            self.write(b"")
        data = bytes(self._replies[:size])
        del self._replies[:size]
        return data

    def _ask(self, request: bytes) -> bytes:
        try:
            if self._owner != os.getpid():
                self._socket = socket.socket(socket.AF_UNIX)
                self._socket.connect(self._path)
                self._ready = select.poll()
                self._ready.register(self._socket, select.POLLIN)
                self._owner = os.getpid()
            self._socket.sendall(request)
            linger(self._ready.poll)
            reply = self._socket.recv(1 << 16)
            self._busy, size = REPLY.unpack_from(reply)
            missing = REPLY.size + size - len(reply)
            return reply[REPLY.size :] + (
                self._socket.recv(missing, socket.MSG_WAITALL) if missing else b""
            )
        except (OSError, struct.error) as error:
            from usb.core import USBError

            message = "No such device (it may have been disconnected)"
            raise USBError(message, _LIBUSB_NO_DEVICE, errno.ENODEV) from error
