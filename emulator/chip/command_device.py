"""The base for chips that take commands and give replies: how they follow a capture."""

from i2clab.emulator.chip.byte_sources import data_index
from i2clab.emulator.chip.command_bytes import CommandBytes, changing_bits, holds_off
from i2clab.emulator.chip.command_work import Reply as Reply
from i2clab.protocols.commands import Command, Setting
from i2clab.protocols.units import to_ns


class CommandDevice(CommandBytes):
    """A chip whose first written bytes name a command.

        class Sensor(CommandDevice):
            checksum = Crc8(0x31, 0xFF, every=2)
            commands = (Command("MEASURE", "24 00", reply=Struct("heat" / HEAT), time=0.015),)
            heat = Option(25.0, "what it measures", unit="°C", low=-40, high=125)

    By default each field of a reply takes the attribute of its name, as a quantity in its unit.
    Each `Setting` lives in ``self.settings``, as a number under its name.
    """

    def observe_refusal(self, command: Command) -> bool:
        """In a replay, the real chip has refused the code of ``command``. Return True if it may."""
        return False

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._unsure = not from_power_on

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        """A real chip takes its own time."""
        self.catch_up_conversions()
        latest, slow = self._latest, self._may_be_busy()
        if not acked and (slow or self._unsure):
            self.summarise(lambda: "not ready" if slow else "")
            self._polled = True
            return False
        if acked and self._work and (busy := self.busy_with) and holds_off(busy, read):
            self._work.hurry()
        if read and latest and latest.reply and latest.volatile and not self.busy_with:
            self._ready = self._ready or (latest, bytes(latest.reply.size))
        if read and self._unsure and not self.unasked():
            self.summarise(lambda: "the reply to a command from before the capture")
            return True
        return self.on_start(address, read)

    def _may_be_busy(self) -> bool:
        latest = self._latest
        if latest is None or latest.busy == "answer":
            return False
        waited = self.now_ns - self._latest_ns if self.is_timed else 0
        return bool(latest.reply or self.duration(latest) or waited < to_ns(latest.wait))

    def observe_write(self, byte: int, acked: bool) -> bool:
        """The answer to a command's code shows what state the real chip is in."""
        in_code = not (self._command or self._done)
        if in_code and (command := self._by_code.get(self._got + bytes([byte]))):
            if not acked and self.observe_refusal(command):
                self.explain("write", "", byte, lambda _: f"{command.name}, refused")
                self._done = True
                return False
            if acked and self._work and (busy := self.busy_with) and busy.busy == "nack-read":
                self._work.hurry()
        return self.on_write(byte)

    def observe_read(self, byte: int) -> int:
        """The data is the capture's, and the checksums are worked out from it."""
        command, index = self._command, len(self._sent)
        if command is None or command.reply is None or index >= len(self._out):
            self.on_read()
            return byte
        self._sent += bytes([byte])
        if command.volatile:
            layout = command.reply
            data = self._stripped(command, self._sent, layout.size).ljust(layout.size, b"\0")
            if isinstance(layout, Setting) and self.known(layout.name):
                data = self._with_changes(command, layout, data)
            self._out = self._guarded(command, data)
        if self._out[index] != byte:
            if self._is_wrong_checksum(command, command.reply.size):
                self._sent_wrong_checksum = True
            elif isinstance(command.reply, Setting):
                self.register_file._dispute(command.reply, self.settings[command.reply.name])
        return self._out[index]

    def _is_wrong_checksum(self, command: Command, size: int) -> bool:
        """Whether the byte just read is a checksum that the data before it does not have."""
        index, data = len(self._sent) - 1, self._stripped(command, self._sent, size)
        if data_index(self._guard(command), index, len(self._out)) is not None:
            return False
        return self._guarded(command, data.ljust(size, b"\0"))[index] != self._sent[index]

    def _with_changes(self, command: Command, setting: Setting, sent: bytes) -> bytes:
        """The reply that the model has, with the bits that the chip changes as they were sent."""
        own = self._stripped(command, self._out, setting.size)
        changing = changing_bits(command).to_bytes(setting.size, setting.order)
        return bytes(a & ~mask | b & mask for a, b, mask in zip(own, sent, changing, strict=False))
