"""Sensirion's SHT21 humidity and temperature sensor, and with it the SHT20 and SHT25."""

from typing import Any

from i2clab.emulator.chip.command_device import CommandDevice, Reply
from i2clab.emulator.chip.options import Option
from i2clab.protocols import sht21 as schema
from i2clab.protocols.commands import Command

_HEATER, _LOW_BATTERY, _NO_RELOAD = (
    schema.USER.field(name).mask for name in ("heater", "low_battery", "no_otp_reload")
)
_KEPT = _HEATER | schema.USER.reserved
"""What a reset leaves in the user register. The reserved bits differ between chips."""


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
    start_up_time = 0.015

    temperature = Option(25.0, "shows in the next sample", unit="°C", low=-40, high=125)
    humidity = Option(50.0, "relative; shows in the next sample", unit="%", low=0, high=100)
    supply = Option(
        3.0,
        "below 2.25 V, a measurement sets low_battery",
        unit="V",
        low=2.1,
        high=3.6,
        measured=False,
    )

    TOO_SOON = CommandDevice.TOO_SOON.at("5.1")
    RESERVED = CommandDevice.RESERVED.at("5.6")
    # Adafruit's driver waits 10 ms after a reset.
    NO_WAIT = CommandDevice.NO_WAIT._replace(severity="note", section="5.5")
    # Adafruit's driver reads and writes the user register with a buffer of three bytes.
    EXTRA = CommandDevice.EXTRA._replace(severity="note")
    OVERREAD = CommandDevice.OVERREAD._replace(severity="note")

    @property
    def heater(self) -> bool:
        """Whether the heater is on."""
        return bool(self.settings["USER"] & _HEATER)

    def on_reset(self) -> None:
        self._reloaded = False

    def on_command(self, command: Command, fields: dict[str, Any]) -> None:
        user = self.settings["USER"]
        self._reloaded = command in schema.MEASUREMENTS and not user & _NO_RELOAD
        if command is schema.RESET:
            self.soft_reset()
        if command is schema.RESET or self._reloaded:
            self.settings["USER"] = schema.USER.reset & ~_KEPT | user & _KEPT

    def duration(self, command: Command) -> float:
        if not (name := schema.MEASUREMENTS.get(command)):
            return command.time
        return self._resolution(name)[1] + (schema.RELOAD_SECONDS if self._reloaded else 0)

    def reply(self, command: Command) -> Reply:
        if not (command.reply and (name := schema.MEASUREMENTS.get(command))):
            return super().reply(command)
        low = _LOW_BATTERY if self.supply < schema.LOW_BATTERY_VOLTS else 0
        self.settings["USER"] = self.settings["USER"] & ~_LOW_BATTERY | low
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
