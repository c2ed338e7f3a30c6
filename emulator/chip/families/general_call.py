"""The base for chips with commands that the general call also resets."""

from collections.abc import Iterable
from typing import ClassVar

from i2clab.emulator.chip.command_device import CommandDevice
from i2clab.protocols.addresses import GENERAL_CALL, GENERAL_RESET
from i2clab.protocols.commands import Command


class GeneralCallDevice(CommandDevice):
    """A general call with 0x06 resets it, whenever it would take a write at its own address."""

    reset_command: ClassVar[Command]
    """The reset keeps it busy for as long as this command does."""
    _called = False

    def listens(self) -> Iterable[int]:
        return (*super().listens(), GENERAL_CALL)

    def overhears(self) -> Iterable[int]:
        return (GENERAL_CALL,)

    def on_start(self, address: int, read: bool) -> bool:
        self._called = address == GENERAL_CALL
        if not self._called:
            return super().on_start(address, read)
        busy = self.busy_with
        return not read and (busy is None or busy.busy == "nack-read")

    def on_write(self, byte: int) -> bool:
        if not self._called:
            return super().on_write(byte)
        if byte == GENERAL_RESET:
            self.explain("write", "", byte, lambda _: "general call: reset")
            self.soft_reset()
            self.keep_busy(self.reset_command)
        return byte == GENERAL_RESET

    def observe_write(self, byte: int, acked: bool) -> bool:
        return self.on_write(byte) if self._called else super().observe_write(byte, acked)
