"""Sensirion's SHT31 humidity and temperature sensor, and with it the SHT30 and SHT35."""

from collections.abc import Mapping
from typing import Any

from i2clab.emulator.chip.command_device import CommandDevice, Reply
from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.families.general_call import GeneralCallDevice
from i2clab.emulator.chip.families.reset_pin import SHORT_RESET, ResetPin
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.resets import AFTER_A_RESET, WAS_RESET, SampleWatch
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols import sht31 as schema
from i2clab.protocols.commands import Command
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MICROSECOND, MILLISECOND

SHORTEST_RESET_NS = MICROSECOND
RECOVERY_NS = MILLISECOND
"""For so long after any command, a real chip may refuse the next."""
_NEED_A_BREAK = (schema.RESET, *schema.SINGLE_SHOTS)
_PREFER_A_BREAK = (*schema.PERIODIC, schema.HEATER_ON, schema.HEATER_OFF)
"""The status and the limits are left out, since the alert mode is made for periodic mode."""


class SHT31(GeneralCallDevice):
    """Humidity and temperature sensor with an alert output.

    bus = Bus(SHT31(temperature=21.5, humidity=40))
    bus.write_read(0x44, b"\\x2c\\x06", 6)      # two words, each with its CRC
    """

    linux = schema.LINUX
    addresses = (0x44, 0x45)
    address_pins = ("ADDR",)
    max_speed = 1_000_000
    commands = schema.COMMANDS
    checksum = schema.CRC
    reset_command = schema.RESET
    start_up_time = 0.001
    explains_refusals = True
    pins = (
        Pin("ADDR", "address"),
        Pin("nRESET", "low holds the chip in reset", idle=True),
        Pin("ALERT", "high after a reset, and beyond a limit in periodic mode", "out"),
    )

    temperature = Option(25.0, "shows in the next sample", unit="°C", low=-40, high=125)
    humidity = Option(50.0, "relative; shows in the next sample", unit="%", low=0, high=100)

    NO_BREAK = Rule(
        "no-break", "warning", "A single shot or a reset comes in periodic mode.", "4.8"
    )
    STILL_PERIODIC = Rule("still-periodic", "note", "A setting changes in periodic mode.", "4.8")
    SHORT_RESET = SHORT_RESET.at("3.6")
    TOO_SOON = CommandDevice.TOO_SOON.at("Table 4")
    NO_WAIT = CommandDevice.NO_WAIT.at("4")
    BAD_CHECKSUM = CommandDevice.BAD_CHECKSUM.at("4")
    OVERREAD = CommandDevice.OVERREAD._replace(severity="note")  # Linux does it for the limits.

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._reset_pin = ResetPin(self, "nRESET", SHORTEST_RESET_NS, self.SHORT_RESET)
        super().__init__(address, **options)

    def on_reset(self) -> None:
        self.heater = False
        self._flags = {"alert_pending", "was_reset"}
        self._beyond: set[tuple[str, str]] = set()
        self._sample: Mapping[str, int] | None = None
        self._periodic: Command | None = None
        self._cycle = Conversion(self, self._track)
        self._watch = SampleWatch(self)
        self._asked_for_sample = False
        self._recovered_ns = self.now_ns
        self._maybe_periodic = False
        """A replay has not shown which mode the chip is in."""

    def on_start(self, address: int, read: bool) -> bool:
        return bool(self.applied("nRESET")) and super().on_start(address, read)

    def on_command(self, command: Command, fields: dict[str, Any]) -> None:
        self._recovered_ns = self.now_ns + RECOVERY_NS
        self._asked_for_sample = command is schema.FETCH
        if command in (*_NEED_A_BREAK, *schema.PERIODIC, schema.BREAK):
            self._watch.expect(None)
        if self._periodic and command in _PREFER_A_BREAK:
            self.report(self.STILL_PERIODIC, _send_break(command))
        if command is not schema.READ_STATUS:
            self._flags -= {"command_failed", "checksum_failed"} if fields else {"command_failed"}
        if self._periodic and command in _NEED_A_BREAK:
            self.report(self.NO_BREAK, _send_break(command))
            if command is schema.RESET and self.in_replay:  # A real chip may have been reset.
                self._flags.add("was_reset")
                for limit in schema.LIMITS:
                    self.register_file.assume(limit, None)
        elif command is schema.RESET:
            self.soft_reset()
        elif command in schema.PERIODIC:
            self._periodic, self._sample = command, None
            self._cycle.start(*schema.PERIODIC[command])
        elif command is schema.BREAK:
            self._periodic, self._maybe_periodic = None, False
            self._cycle.stop()
        elif command in (schema.HEATER_ON, schema.HEATER_OFF):
            self.heater = command is schema.HEATER_ON
        elif command is schema.CLEAR_STATUS:
            self._flags -= {"alert_pending", "humidity_alert", "temperature_alert", "was_reset"}

    def on_dropped(self, rule: Rule) -> None:
        self._flags.add("command_failed")
        if rule is self.BAD_CHECKSUM:
            self._flags.add("checksum_failed")

    def reply(self, command: Command) -> Reply:
        if command is schema.READ_STATUS:
            ready = bool(self._periodic and self._sample)
            return dict.fromkeys(self._flags, True) | {"heater": self.heater, "data_ready": ready}
        if command in schema.SINGLE_SHOTS:
            return self._measure()
        if command is schema.FETCH:
            sample, self._sample = self._sample, None
            return sample
        return super().reply(command)

    def on_reply(self, command: Command, data: bytes) -> None:
        if command in schema.SINGLE_SHOTS:
            self._sample = None
        elif command is schema.FETCH:
            self._asked_for_sample = False
            self._watch.sampled()
            if self._periodic:  # Only now is it clear that the driver's way of fetching works.
                self._watch.expect(schema.PERIODIC[self._periodic][1])
        elif command is schema.READ_STATUS and self.in_replay:
            self._check_reset_flag(command, data)

    def _check_reset_flag(self, command: Command, status: bytes) -> None:
        assert command.reply
        shown = len(status) == command.reply.size and command.reply.parse(status)["was_reset"]
        if shown and "was_reset" not in self._flags:
            self.report(
                WAS_RESET, f"STATUS.was_reset is set again, so the chip was reset; {AFTER_A_RESET}"
            )
            self.soft_reset()

    def on_pin(self, name: str, level: bool | float) -> None:
        if name == "nRESET":
            self._reset_pin.changed(bool(level))
            self.reset()

    def pin_level(self, name: str) -> Signal:
        return "alert_pending" in self._flags

    def snapshot(self) -> dict[str, object]:
        mode = self._periodic.name if self._periodic else "single shot"
        return super().snapshot() | {"mode": mode, "heater": self.heater}

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._maybe_periodic = not from_power_on

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        if read and not acked and self._asked_for_sample and self._watch.missed():
            self._periodic, self._maybe_periodic = None, True
            self._flags.add("was_reset")
            self._cycle.stop()
        if not acked and self.now_ns < self._recovered_ns:
            self.summarise(lambda: "not ready: it needs 1 ms after each command")
            return False
        return super().observe_start(address, read, acked)

    def observe_refusal(self, command: Command) -> bool:
        """The datasheet does not say what periodic mode refuses. Real chips refuse a reset."""
        if command in (schema.FETCH, schema.BREAK) or not (self._periodic or self._maybe_periodic):
            return False
        mode = "periodic mode" if self._periodic else "periodic mode from before the capture"
        self.report(self.NO_BREAK, _send_break(command, mode))
        self._flags.add("command_failed")
        return True

    def _measure(self) -> Mapping[str, int]:
        sample = super().reply(schema.FETCH)
        assert isinstance(sample, Mapping)
        self._sample = sample
        return sample

    def _track(self) -> None:
        """Take a periodic sample, and hold its leading bits against the limits."""
        self._flags -= {"alert_pending", "humidity_alert", "temperature_alert"}
        for name, word in self._measure().items():
            field = schema.HIGH_SET.field(name)
            level = word >> 16 - field.width
            high, high_clear, low_clear, low = (
                field.parse(self.settings[limit.name]) for limit in schema.LIMITS
            )
            for side, trips, clears in (
                ("high", level > high, level < high_clear),
                ("low", level < low, level > low_clear),
            ):
                if low <= high and (trips or ((name, side) in self._beyond and not clears)):
                    self._beyond.add((name, side))
                    self._flags |= {"alert_pending", f"{name}_alert"}
                else:
                    self._beyond.discard((name, side))


def _send_break(command: Command, mode: str = "periodic mode") -> str:
    return f"{command.name} comes in {mode}; send BREAK first, and wait 1 ms"
