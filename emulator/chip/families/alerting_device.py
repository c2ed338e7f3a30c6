"""The base for register chips that also answer the general call and SMBus's alert response."""

from collections.abc import Iterable

from i2clab.emulator.chip.byte_sources import NO_DATA, ByteSource
from i2clab.emulator.chip.register_device import RegisterDevice

GENERAL_CALL, ALERT_RESPONSE = 0x00, 0x0C
RESET = 0x06


class AlertingDevice(RegisterDevice):
    """A general call with 0x06 resets it. While it has an alert, a read at 0x0C names it."""

    _call: int | None = None
    _call_bytes = 0

    def alert_cause(self) -> bool | None:
        """The bit that follows its address in an alert response. None with nothing to report."""
        return None

    def on_alert_response(self) -> None:
        """The controller has been told of the alert."""

    def overhears(self) -> Iterable[int]:
        return GENERAL_CALL, ALERT_RESPONSE

    def on_start(self, address: int, read: bool) -> bool:
        self._call, self._call_bytes = None if address == self.address else address, 0
        if self._call is None:
            return super().on_start(address, read)
        self.catch_up_conversions()
        if address == GENERAL_CALL:
            return not read
        return read and not self.in_replay and self.alert_cause() is not None

    def on_write(self, byte: int) -> bool:
        if self._call is None:
            return super().on_write(byte)
        self._call_bytes += 1
        if self._call_bytes == 1 and byte == RESET:
            self.explain("write", "", byte, lambda _: "general call: reset")
            self.soft_reset()
            self.pointer = 0
        return self._call_bytes == 1

    def byte_source(self) -> ByteSource:
        return super().byte_source() if self._call is None else NO_DATA

    def on_read(self) -> int:
        if self._call is None:
            return super().on_read()
        self._call_bytes += 1
        if self._call_bytes > 1:
            return 0xFF
        byte = (self.address or 0) << 1 | bool(self.alert_cause())
        self.explain("read", "", byte, lambda _: "alert response")
        self.on_alert_response()
        self.outputs_changed()
        return byte
