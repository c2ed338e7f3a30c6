"""Rohm's BH1750 ambient light sensor."""

from collections.abc import Iterable
from typing import Any

from i2clab.emulator.chip.command_device import CommandDevice, Reply
from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.families.reset_pin import SHORT_RESET, ResetPin
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_file import RegisterFile
from i2clab.protocols import bh1750 as schema
from i2clab.protocols.commands import Command
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.units import MICROSECOND, format_ns, to_ns

FULL_SCALE = 0xFFFF
HEAD_START = 0.001
"""Drivers count off the typical time on a clock that has whole milliseconds."""
SHORTEST_RESET_NS = MICROSECOND


class BH1750(CommandDevice):
    """Ambient light sensor.

    bus = Bus(BH1750(lux=100))
    bus.write(0x23, b"\\x20")
    bus.advance(0.18)
    bus.read(0x23, 2)       # b"\\x00\\x78": 1.2 counts for each lux
    """

    linux = schema.LINUX
    addresses = (0x23, 0x5C)
    address_pins = ("ADDR",)
    max_speed = 400_000
    commands = schema.COMMANDS
    acknowledges_all = True
    pins = (Pin("ADDR", "address"), Pin("DVI", "low holds the chip in reset", idle=True))

    lux = Option(100.0, "shows in the next measurement", unit="lx", low=0, high=120_000)

    EARLY = Rule(
        "early-read", "warning", "The result is read before the measurement has ended.", "p. 7"
    )
    MARGINAL = Rule("marginal-read", "note", "The result is read before its longest time.", "p. 7")
    NO_STOP = Rule("no-stop", "note", "Two opcodes come with no STOP between them.", "p. 10")
    SHORT_RESET = SHORT_RESET.at("p. 6")
    ASLEEP = Rule(
        "reset-powered-down", "note", "RESET comes while the chip is powered down.", "p. 5"
    )
    RANGE = Rule("mtreg-range", "warning", "It measures with MTreg outside 31 to 254.", "p. 11")
    UNKNOWN = CommandDevice.UNKNOWN._replace(severity="warning", section="p. 5")
    EXTRA = CommandDevice.EXTRA.at("p. 10")
    OVERREAD = CommandDevice.OVERREAD._replace(severity="note")  # An SMBus block is 32 bytes.

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._mtreg = RegisterFile(self, [schema.MTREG])
        self._reset_pin = ResetPin(self, "DVI", SHORTEST_RESET_NS, self.SHORT_RESET)
        super().__init__(address, **options)

    @property
    def mtreg(self) -> int:
        """The measurement time register, which sets the sensitivity."""
        return self._mtreg.values[schema.MTREG.name]

    @mtreg.setter
    def mtreg(self, value: int) -> None:
        self._mtreg.store(schema.MTREG, value)

    def on_reset(self) -> None:
        self._mtreg.reset()
        self._powered: bool | None = None
        """None until a command decides it."""
        self._mode: Command | None = None
        self._count = 0
        self._asked: tuple[schema.MeasuringMode, int] | None = None
        """The mode and MTreg of the latest measurement to begin."""
        self._made: tuple[schema.MeasuringMode, int] | None = None
        """Those of the result."""
        self._stale = self._cleared = False
        self._early: Finding | None = None
        self._conversion = Conversion(self, self._measure)
        self._sure_ns = 0
        """When the slowest chip has its first result, until that is read."""
        self._awaits_stop = False

    def on_start(self, address: int, read: bool) -> bool:
        return bool(self.applied("DVI")) and super().on_start(address, read)

    def on_stop(self) -> None:
        super().on_stop()
        self._awaits_stop = False

    def on_pin(self, name: str, level: bool | float) -> None:
        if name == "DVI":
            self._reset_pin.changed(bool(level))
            self.reset()

    def on_command(self, command: Command, fields: dict[str, Any]) -> None:
        if self._awaits_stop:
            self.report(self.NO_STOP, f"a real chip may miss {command.name}; send a STOP before it")
        self._awaits_stop = True
        if command in schema.MODES:
            if self.mtreg not in schema.MTREG_RANGE and self._mtreg.known(schema.MTREG):
                self.report(self.RANGE, f"MTreg is {self.mtreg}; set it to between 31 and 254")
            self._begin(command)
        elif command is schema.POWER_ON:
            self._powered = True
        elif command is schema.POWER_DOWN:
            self._powered, self._mode = False, None
            self._conversion.stop()
        elif command is schema.RESET and self._powered_down():
            self.report(self.ASLEEP, "the chip ignores RESET; send POWER_ON first")
        elif command is schema.RESET:
            self._count, self._cleared = 0, True
        else:
            field = schema.MTREG.field("high" if command is schema.MTREG_HIGH else "low")
            self._mtreg.store(schema.MTREG, fields["value"] << field.shift, field.mask)
            if self._mode and schema.MODES[self._mode].continuous:
                self._begin(self._mode)

    def reply(self, command: Command) -> Reply:
        return self._count

    def on_reply(self, command: Command, data: bytes) -> None:
        if self.in_replay and len(data) == 2:
            if (
                self._stale
                and int.from_bytes(data) != self._count
                and (self._made or self._cleared)
            ):
                self._conversion.hurry()
            self._count = int.from_bytes(data)
        if not (self._stale and self._conversion.running):
            self.withdraw(self._early)
            self._early = None
            self._check_margin()
        elif not self._early:
            self._sure_ns = 0
            found = self.report(
                self.EARLY, "this is the old result; wait 180 ms (L modes: 24 ms) times MTreg / 69"
            )
            # To clear the result and read until it is not 0 is a way to poll.
            self._early = found if self._cleared else None

    def reply_meaning(self, command: Command, data: bytes) -> str:
        if not (reading := self._reading(data)):
            return ""
        lux, mtreg = reading
        return str(lux) if self._mtreg.known(schema.MTREG) else f"{lux}, if MTreg is {mtreg}"

    def reply_quantities(self, command: Command, data: bytes) -> Iterable[Quantity]:
        reading = self._reading(data)
        return [reading[0]] if reading and self._mtreg.known(schema.MTREG) else []

    def snapshot(self) -> dict[str, object]:
        self.catch_up_conversions()
        running = self._mode and schema.MODES[self._mode].continuous
        return {"MTreg": self.mtreg, "mode": self._mode.name if self._mode and running else "idle"}

    def _reading(self, data: bytes) -> tuple[Quantity, int] | None:
        """The light that a result stands for, and the MTreg which that rests on."""
        made = self._made if self._made and self._conversion.running else self._asked
        if len(data) < 2 or not made or not made[1]:
            return None
        mode, mtreg = made
        lux = int.from_bytes(data) / mode.counts_per_lux * schema.DEFAULT_MTREG / mtreg
        return Quantity("lux", lux, "lx", 1), mtreg

    def _check_margin(self) -> None:
        early, self._sure_ns = self._sure_ns - self.now_ns, 0
        if early > to_ns(HEAD_START) and self.is_timed and self._mtreg.known(schema.MTREG):
            self.report(
                self.MARGINAL,
                f"a slow chip still has the old result; wait {format_ns(early)} longer",
            )

    def _powered_down(self) -> bool:
        return self.history_known if self._powered is None else not self._powered

    def _begin(self, command: Command) -> None:
        mode = schema.MODES[command]
        goes_on = mode.continuous and self._mode is command and self._made == (mode, self.mtreg)
        self._stale, self._early = not goes_on, None
        self._powered, self._mode, self._asked = True, command, (mode, self.mtreg)
        seconds = mode.seconds * max(self.mtreg, 1) / schema.DEFAULT_MTREG
        self._sure_ns = 0 if goes_on else self.now_ns + to_ns(schema.SLOWEST * seconds)
        self._conversion.start(max(seconds - HEAD_START, 0), seconds if mode.continuous else None)

    def _measure(self) -> None:
        assert self._asked
        mode, mtreg = self._made = self._asked
        counts = self.lux * mode.counts_per_lux * mtreg / schema.DEFAULT_MTREG
        if not self.in_replay:
            self._count = min(round(counts) // mode.step * mode.step, FULL_SCALE)
        self._stale = self._cleared = False
        if not mode.continuous:
            self._powered, self._mode = False, None
