"""Sensirion's SHT21 humidity and temperature sensor, and with it the SHT20 and SHT25."""

from typing import Any

from i2clab.emulator.chip.command_device import CommandDevice, Reply
from i2clab.emulator.chip.options import Option
from i2clab.protocols import sht21 as schema
from i2clab.protocols.commands import Command

_HEATER = schema.USER.field("heater").mask


class SHT21(CommandDevice):
    """Humidity and temperature sensor.

    bus = Bus(SHT21(temperature=21.5))
    bus.write_read(0x40, b"\\xe3", 3)      # holds SCL, then gives a word and its CRC
    """

    linux = schema.LINUX
    addresses = (0x40,)
    max_speed = 400_000
    commands = schema.COMMANDS
    checksum = schema.CRC
    acknowledges_extra = True

    temperature = Option(25.0, "shows in the next sample", unit="°C", low=-40, high=125)
    humidity = Option(50.0, "relative; shows in the next sample", unit="%", low=0, high=100)

    # Adafruit's driver reads and writes the user register with a buffer of three bytes.
    EXTRA = CommandDevice.EXTRA._replace(severity="note")
    OVERREAD = CommandDevice.OVERREAD._replace(severity="note")

    @property
    def heater(self) -> bool:
        """Whether the heater is on."""
        return bool(self.settings["USER"] & _HEATER)

    def on_command(self, command: Command, fields: dict[str, Any]) -> None:
        if command is schema.RESET:
            heater = self.settings["USER"] & _HEATER
            self.soft_reset()
            self.settings["USER"] |= heater

    def duration(self, command: Command) -> float:
        name = schema.MEASUREMENTS.get(command)
        return self._resolution(name)[1] if name else command.time

    def reply(self, command: Command) -> Reply:
        if not (command.reply and (name := schema.MEASUREMENTS.get(command))):
            return super().reply(command)
        step = 1 << 14 - self._resolution(name)[0]
        code = command.reply.field(name).code(getattr(self, name))
        return {name: round(code / step) * step, "is_humidity": name == "humidity"}

    def reply_meaning(self, command: Command, data: bytes) -> str:
        if command.reply and (name := schema.MEASUREMENTS.get(command)) and len(data) == 1:
            field = command.reply.field(name)
            return f"about {field.quantity(data[0] << 8 | 0x80):.1f} {field.meaning.unit}"
        return super().reply_meaning(command, data)

    def _resolution(self, name: str) -> tuple[int, float]:
        user = schema.USER.parse(self.settings["USER"])
        index: int = 2 * user["resolution_high"] + user["resolution_low"]
        return schema.RESOLUTIONS[index][name]
