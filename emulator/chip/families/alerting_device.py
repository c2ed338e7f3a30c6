"""The bases for chips that also answer SMBus's alert response, and the general call."""

from collections.abc import Iterable

from i2clab.emulator.chip.byte_sources import NO_DATA, ByteSource
from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.protocols.addresses import ALERT_RESPONSE, GENERAL_CALL, GENERAL_RESET


class AlertResponder(Device):
    """While it has an alert, a read at 0x0C names it. List it before the chip's other base.

    If several chips acknowledge that read, the bus lets only the one with the lowest address send,
    so the others keep their alerts.
    """

    _responding = _responded = False

    def alert_cause(self) -> bool | None:
        """The bit that follows its address in an alert response. None with nothing to report."""
        return None

    def on_alert_response(self) -> None:
        """The controller has been told of the alert."""

    def overhears(self) -> Iterable[int]:
        return *super().overhears(), ALERT_RESPONSE

    def on_start(self, address: int, read: bool) -> bool:
        self._responding, self._responded = address == ALERT_RESPONSE, False
        if not self._responding:
            return super().on_start(address, read)
        self.catch_up_conversions()
        return read and self.alert_cause() is not None

    def on_read(self) -> int:
        if not self._responding:
            return super().on_read()
        if self._responded:
            return 0xFF
        return self._respond((self.address or 0) << 1 | bool(self.alert_cause()))

    def _respond(self, byte: int) -> int:
        self._responded = True
        self.explain("read", "", byte, lambda _: "alert response")
        self.on_alert_response()
        self.outputs_changed()
        return byte

    def byte_source(self) -> ByteSource:
        return NO_DATA if self._responding else super().byte_source()

    # A replay cannot know who has an alert, so every chip listens for its own address.

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        self._responding, self._responded = address == ALERT_RESPONSE, False
        return read and acked if self._responding else super().observe_start(address, read, acked)

    def observe_read(self, byte: int) -> int:
        if not self._responding:
            return super().observe_read(byte)
        if not self._responded and byte >> 1 == self.address:
            self._respond(byte)
        self._responded = True
        return byte


class AlertingDevice(AlertResponder, RegisterDevice):
    """A register chip that answers the alert response, and that a general call with 0x06 resets."""

    _in_general_call = _called = False

    def overhears(self) -> Iterable[int]:
        return GENERAL_CALL, *super().overhears()

    def on_start(self, address: int, read: bool) -> bool:
        self._in_general_call, self._called = address == GENERAL_CALL, False
        if not self._in_general_call:
            return super().on_start(address, read)
        self.catch_up_conversions()
        return not read

    def on_write(self, byte: int) -> bool:
        if not self._in_general_call:
            return super().on_write(byte)
        first, self._called = not self._called, True
        if first and byte == GENERAL_RESET:
            self.explain("write", "", byte, lambda _: "general call: reset")
            self.soft_reset()
            self.pointer = 0
        return first
