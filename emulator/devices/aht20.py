"""Aosong's AHT20 humidity and temperature sensor, also sold as the DHT20."""

from collections.abc import Iterable, Mapping
from typing import Any

from i2clab.emulator.chip.command_device import CommandDevice, Reply
from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.options import Option
from i2clab.protocols import aht20 as schema
from i2clab.protocols.commands import Command
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.units import SECOND, hex_bytes

WARMING_RUN = 10
"""So many measurements in a row at more than one a second get a note. A short burst does not."""
SHORT_PERIOD_NS = 0.98 * SECOND


class AHT20(CommandDevice):
    """Humidity and temperature sensor with a busy bit.

    bus = Bus(AHT20(temperature=21.5))
    bus.write(0x38, b"\\xac\\x33\\x00")
    bus.advance(0.08)
    bus.read(0x38, 7)       # status, 20 bits of humidity, 20 of temperature, CRC
    """

    linux = schema.LINUX
    addresses = (0x38,)
    max_speed = 400_000
    commands = schema.COMMANDS
    acknowledges_all = True
    start_up_time = 0.1

    temperature = Option(25.0, "shows in the next sample", unit="°C", low=-40, high=85)
    humidity = Option(50.0, "relative; shows in the next sample", unit="%", low=0, high=100)
    calibrated = Option(True, "false makes the status ask for INITIALISE after each reset")

    EARLY = Rule(
        "early-read", "warning", "Data is read while the chip is busy, and not again.", "7.4"
    )
    UNCALIBRATED = Rule(
        "not-initialised", "warning", "It measures while it asks for INITIALISE.", "7.4"
    )
    ARGUMENTS = Rule("wrong-arguments", "warning", "MEASURE is not followed by 33 00.", "7.4")
    RESTARTED = Rule("still-measuring", "warning", "MEASURE comes during a measurement.", "7.3")
    WARMING = Rule("self-heating", "note", "It keeps measuring more than once a second.", "4.4")
    TOO_SOON = CommandDevice.TOO_SOON.at("7.1")
    # SMBus drivers put a register number in front of each command, and work.
    UNKNOWN = CommandDevice.UNKNOWN._replace(severity="note")
    OVERREAD = CommandDevice.OVERREAD._replace(severity="note")

    def on_reset(self) -> None:
        self._initialised = False
        self._sample: Mapping[str, int] = {}
        self._conversion = Conversion(self, self._measure)
        self._early: Finding | None = None
        self._measured_ns = self._in_a_row = 0

    def on_command(self, command: Command, fields: dict[str, Any]) -> None:
        if command is schema.MEASURE:
            self._check_measure(fields["value"].to_bytes(2))
            self._early = None
            self._conversion.start(schema.MEASURE_SECONDS)
        elif command is schema.RESET:
            self.soft_reset()
        elif command in schema.INITIALISERS:
            self._initialised = True

    def reply(self, command: Command) -> Reply:
        ready = self.calibrated or self._initialised
        status = {"busy": self._conversion.running, "loaded": ready, "calibrated": ready}
        return {**status, **self._sample}

    def on_reply(self, command: Command, data: bytes) -> None:
        if self.in_replay and not data[0] & schema.BUSY:
            self._conversion.hurry()
        if len(data) == 1:
            return
        if not data[0] & schema.BUSY:
            self.withdraw(self._early)
            self._early = None
        elif not self._early:
            self._early = self.report(
                self.EARLY, "this is the old sample; wait 80 ms, and read until the busy bit is 0"
            )

    def reply_meaning(self, command: Command, data: bytes) -> str:
        return "busy" if data[0] & schema.BUSY else super().reply_meaning(command, data)

    def reply_quantities(self, command: Command, data: bytes) -> Iterable[Quantity]:
        return () if data[0] & schema.BUSY else super().reply_quantities(command, data)

    def snapshot(self) -> dict[str, object]:
        return {"calibrated": self.calibrated or self._initialised}

    def _check_measure(self, arguments: bytes) -> None:
        if not (self.calibrated or self._initialised or self.in_replay):
            self.report(self.UNCALIBRATED, "the calibrated bit is 0; send BE 08 00 first")
        if arguments != schema.MEASURE_ARGUMENTS:
            self.report(self.ARGUMENTS, f"MEASURE has {hex_bytes(arguments)}; send AC 33 00")
        if self._conversion.running:
            self.report(self.RESTARTED, "the last one is not done; wait 80 ms after each MEASURE")
        soon = self.is_timed and self.now_ns - self._measured_ns < SHORT_PERIOD_NS
        self._measured_ns, self._in_a_row = self.now_ns, self._in_a_row + 1 if soon else 1
        if self._in_a_row == WARMING_RUN:
            self.report(self.WARMING, "the chip warms itself; measure at most once a second")

    def _measure(self) -> None:
        layout = schema.RESULT.reply
        assert layout
        names = ("humidity", "temperature")
        self._sample = {name: layout.field(name).code(getattr(self, name)) for name in names}
