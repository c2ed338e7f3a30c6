"""Sensirion's SHT40, SHT41, SHT43 and SHT45 humidity and temperature sensors."""

from typing import Any

from i2clab.emulator.chip.command_device import CommandDevice
from i2clab.emulator.chip.families.general_call import GeneralCallDevice
from i2clab.emulator.chip.options import Option
from i2clab.protocols import sht4x as schema
from i2clab.protocols.commands import Command
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import SECOND

HOTTEST_AIR = 65
"""In °C, for using the heater."""
HIGHEST_DUTY, FREE_HEAT = 0.1, 60.0
"""The limit is on the chip's whole life, so the first so many seconds of heat are not judged."""


class SHT4x(GeneralCallDevice):
    """Humidity and temperature sensor with a pulsed heater.

    bus = Bus(SHT4x(temperature=21.5, humidity=40))
    bus.write(0x44, b"\\xfd")
    bus.advance(0.01)
    bus.read(0x44, 6)       # two words, each with its CRC
    """

    linux = schema.LINUX
    addresses = (0x44, 0x45, 0x46)
    max_speed = 1_000_000
    commands = schema.COMMANDS
    checksum = schema.CRC
    reset_command = schema.RESET
    start_up_time = 0.001

    temperature = Option(25.0, "shows in the next sample", unit="°C", low=-40, high=125)
    humidity = Option(50.0, "relative; shows in the next sample", unit="%", low=0, high=100)

    BUSY = Rule("still-measuring", "warning", "A command comes before the last is done.", "4.5")
    HOT = Rule("heater-too-hot", "warning", "The heater is used in air of 65 °C or more.", "4.9")
    DUTY = Rule("heater-duty", "warning", "The heater is on for over 10 % of the time.", "4.9")
    TOO_SOON = CommandDevice.TOO_SOON.at("Table 5")
    NO_WAIT = CommandDevice.NO_WAIT.at("Table 5")
    UNKNOWN = CommandDevice.UNKNOWN.at("Table 8")

    _heated = 0.0
    """For how many seconds, in all."""

    @property
    def heater(self) -> bool:
        """Whether the heater is on."""
        return self.busy_with in schema.HEATER_PULSES

    def on_reset(self) -> None:
        self._unread: Command | None = None

    def accepts(self, command: Command) -> bool:
        busy = self.busy_with
        if busy is None or command is schema.RESET:
            return True
        self._report_busy(command, busy)
        return False

    def observe_refusal(self, command: Command) -> bool:
        """A real chip may be slower than the model, until its result has been read."""
        if command is schema.RESET or not self._unread:
            return False
        self._report_busy(command, self._unread)
        return True

    def on_command(self, command: Command, fields: dict[str, Any]) -> None:
        self._unread = command if command.reply else None
        if command is schema.RESET:
            self.soft_reset()
        elif command in schema.HEATER_PULSES:
            self._check_heater(command)

    def on_reply(self, command: Command, data: bytes) -> None:
        self._unread = None

    def _report_busy(self, command: Command, busy: Command) -> None:
        self.report(self.BUSY, f"{command.name} is refused during {busy.name}; wait for its end")

    def _check_heater(self, pulse: Command) -> None:
        if self.temperature >= HOTTEST_AIR and not self.in_replay:
            self.report(self.HOT, f"at {self.temperature:g} °C it can overheat; heat below 65 °C")
        allowed = max(FREE_HEAT, HIGHEST_DUTY * self.now_ns / SECOND)
        self._heated += pulse.time
        if self._heated > allowed and self.is_timed:
            self.report(self.DUTY, "this wears the chip; rest nine times as long as it heats")
