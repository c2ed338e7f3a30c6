"""Sensirion's SCD41 carbon dioxide sensor."""

from collections.abc import Mapping
from typing import Any

from i2clab.emulator.chip.command_device import CommandDevice, Reply
from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.registers.resets import AFTER_A_RESET, WAS_RESET, SampleWatch
from i2clab.protocols import scd41 as schema
from i2clab.protocols.commands import Command
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.units import SECOND, to_ns

MAX_PPM = 40_000
READY, NOT_READY = b"\x80\x06", b"\x80\x00"
NO_CORRECTION = 0x8000
PACE = 0.98
"""The datasheet's times are upper limits, and drivers wait just that long."""
WARM_UP_NS, WARM_UP_SHOTS = PACE * 180 * SECOND, 4
"""What a recalibration needs first: so long in a periodic mode, or so many single shots."""
READ_NS = to_ns(max(schema.READ.time, schema.READ.wait))
LONGEST_WAKING_NS = to_ns(schema.WAKE_UP.wait)


class SCD41(CommandDevice):
    """Carbon dioxide, temperature and humidity sensor.

    bus = Bus(SCD41(co2=800))
    bus.write(0x62, b"\\x21\\xb1")
    bus.advance(5)
    bus.write_read(0x62, b"\\xec\\x05", 9)      # three words, each with its CRC
    """

    linux = schema.LINUX
    addresses = (0x62,)
    max_speed = 400_000
    commands = schema.COMMANDS
    checksum = schema.CRC
    start_up_time = 0.03
    explains_refusals = True

    co2 = Option(600.0, "shows in the next sample", unit="ppm", low=0, high=MAX_PPM)
    temperature = Option(25.0, "as read with the default offset", unit="°C", low=-10, high=60)
    humidity = Option(50.0, "relative; shows in the next sample", unit="%", low=0, high=100)

    NOT_IDLE = Rule("not-idle", "error", "A command needs the measurements stopped.", "3.5")
    AWAKE = Rule("already-awake", "note", "WAKE_UP comes while it is awake.", "3.11.4")
    ASLEEP = Rule("asleep", "warning", "The real chip stays asleep after POWER_DOWN.", "3.11.4")
    RANGE = Rule("out-of-range", "warning", "A setting gets a value that is not allowed.", "3.7")
    COLD = Rule("cold-recalibration", "error", "It is recalibrated before it measured.", "3.8.1")
    HASTY = Rule("early-recalibration", "warning", "It is recalibrated within 3 minutes.", "3.8.1")
    WEAR = Rule("needless-persist", "note", "Settings are stored though none changed.", "3.10.1")
    TOO_SOON = CommandDevice.TOO_SOON.at("2.4")
    NO_WAIT = CommandDevice.NO_WAIT.at("3.4")
    BAD_CHECKSUM = CommandDevice.BAD_CHECKSUM.at("3.3")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._eeprom: dict[str, int] = {}
        self._correction = 0
        self._forget_operation()
        super().__init__(address, **options)

    def reset(self) -> None:
        self._forget_operation()
        super().reset()

    def on_reset(self) -> None:
        self.settings |= self._eeprom
        self._mode: Command | None = None
        self._sample: Mapping[str, int] | None = None
        self._maybe_periodic = False
        """A replay has not shown which mode the chip is in."""
        self._woken_in_vain: Finding | None = None
        self._started_ns = 0
        self._roused_ns: int | None = None
        """When it was addressed in its sleep, until a replay shows that it has woken."""
        self._outcome = schema.FAILED
        self._cycle = Conversion(self, self._measure)
        self._watch = SampleWatch(self)
        self._sample_due_ns: int | None = None
        """From when a read should get the sample that has been asked for."""
        self._really_acked = False
        """In a replay, whether the real chip has acknowledged the latest byte."""

    def on_start(self, address: int, read: bool) -> bool:
        if self._mode is schema.POWER_DOWN:
            self.summarise(lambda: "asleep" if read else "wakes up")
            if not read:
                self._mode, self._roused_ns = None, self.now_ns
                self.keep_busy(schema.WAKE_UP)
            return False
        return super().on_start(address, read)

    def forget(self, from_power_on: bool) -> None:
        super().forget(from_power_on)
        self._maybe_periodic = not from_power_on

    def observe_start(self, address: int, read: bool, acked: bool) -> bool:
        if self._mode is schema.POWER_DOWN and not acked:
            return self.on_start(address, read)
        if acked:
            self._roused_ns = None
            self._mode = None if self._mode is schema.POWER_DOWN else self._mode
        elif self._roused_ns is not None and self.now_ns - self._roused_ns > LONGEST_WAKING_NS:
            self.summarise(lambda: "still asleep")
            self.report(
                self.ASLEEP,
                "it was powered down, and gets no WAKE_UP; send all of that command, though it is "
                "not acknowledged, and wait 30 ms",
            )
            return False
        elif read and self._sample_due_ns is not None and self.now_ns >= self._sample_due_ns:
            self._note_no_sample()
        return super().observe_start(address, read, acked)

    def observe_write(self, byte: int, acked: bool) -> bool:
        self._really_acked = acked
        return super().observe_write(byte, acked)

    def _note_no_sample(self) -> None:
        if self._watch.missed():
            self._mode, self._maybe_periodic = None, True
            self._cycle.stop()

    def observe_refusal(self, command: Command) -> bool:
        """A chip goes on measuring while its controller restarts."""
        if not self._maybe_periodic or command in (*schema.WHILE_MEASURING, schema.WAKE_UP):
            return False
        self.withdraw(self._woken_in_vain)  # That it refused WAKE_UP says nothing now.
        self._woken_in_vain = None
        self.report(
            self.NOT_IDLE,
            "it is still in periodic mode from before the capture, and refuses the command; "
            "send STOP_PERIODIC first, and wait 500 ms",
        )
        return True

    def accepts(self, command: Command) -> bool:
        if command is schema.WAKE_UP:
            self.summarise(lambda: "WAKE_UP, while it is awake")
            self._woken_in_vain = self.report(
                self.AWAKE, "it is awake already; WAKE_UP is never acknowledged, so go on"
            )
            return False
        if self._mode not in schema.PERIODS or command in schema.WHILE_MEASURING:
            return True
        if self._really_acked:
            self.report(
                WAS_RESET,
                f"it takes {command.name}, which periodic mode refuses, so the chip was reset; "
                + AFTER_A_RESET,
            )
            self.soft_reset()
            return True
        self.report(
            self.NOT_IDLE,
            f"{command.name} is refused in periodic mode; send STOP_PERIODIC and wait 500 ms",
        )
        return False

    def duration(self, command: Command) -> float:
        return PACE * command.time

    def on_command(self, command: Command, fields: dict[str, Any]) -> None:
        self._sample_due_ns = self.now_ns + READ_NS if command is schema.READ else None
        if command is schema.STOP or command not in schema.WHILE_MEASURING:
            self._maybe_periodic = False
            self._watch.expect(schema.PERIODS.get(command))
        if command in schema.PERIODS:
            self._mode, self._started_ns = command, self.now_ns
            self._cycle.start(PACE * schema.PERIODS[command], schema.PERIODS[command])
        elif command in (schema.SINGLE_SHOT, schema.SINGLE_SHOT_RHT):
            self._mode, self._sample = command, None
            self._shots += command is schema.SINGLE_SHOT
            self._cycle.start(self.duration(command))
        elif command is schema.STOP:
            if self._mode in schema.PERIODS:
                self._periodic_ns += self.now_ns - self._started_ns
            self._mode = None
            self._cycle.stop()
        elif command is schema.POWER_DOWN:
            self._mode, self._sample = command, None
        elif command is schema.PERSIST:
            self._persist()
        elif command is schema.FACTORY_RESET:
            self._eeprom, self._correction = {}, 0
            self._forget_operation()
            self.soft_reset()
        elif command is schema.REINIT:
            self.soft_reset()
        elif command is schema.RECALIBRATE:
            self._recalibrate(fields["target"])
        elif command.takes:
            self._check_range(command.takes.name, fields["value"])

    def reply(self, command: Command) -> Reply:
        if command is schema.READ:
            return self._sample
        if command is schema.DATA_READY:
            return READY if self._sample else NOT_READY
        if command is schema.RECALIBRATE:
            return self._outcome
        return 0 if command is schema.SELF_TEST else super().reply(command)

    def on_reply(self, command: Command, data: bytes) -> None:
        if command is schema.READ:
            self._sample = self._sample_due_ns = None
            self._watch.sampled()
        elif command is schema.DATA_READY and self.in_replay and len(data) == len(READY):
            assert command.reply
            if not command.reply.parse(data)["ready"]:
                self._note_no_sample()

    def snapshot(self) -> dict[str, object]:
        lasting = self._mode in (*schema.PERIODS, schema.POWER_DOWN)
        return super().snapshot() | {"mode": self._mode.name if self._mode and lasting else "idle"}

    def _forget_operation(self) -> None:
        self._periodic_ns = self._shots = 0

    def _persist(self) -> None:
        stored = {kept.name: kept.reset for kept in schema.PERSISTENT} | self._eeprom
        self._eeprom = {name: self.settings[name] for name in stored}
        if self._eeprom == stored and not self.in_replay:
            self.report(self.WEAR, "the EEPROM lasts 2000 writes; persist only after a change")

    def _check_range(self, name: str, value: int) -> None:
        if name == schema.OFFSET.name and value > schema.HIGHEST_OFFSET:
            offset = schema.OFFSET.field("value").text(value)
            self.report(self.RANGE, f"{name} gets {offset}; give 0 to 20 °C, since it has no sign")
        if (valid := schema.VALID.get(name)) and value not in valid:
            wanted = (
                f"a multiple of {valid.step}" if valid.step > 1 else f"{valid[0]} to {valid[-1]}"
            )
            unit = " hPa" if name == schema.PRESSURE.name else ""
            self.report(self.RANGE, f"{name} gets {value}; give {wanted}{unit}")

    def _recalibrate(self, target: int) -> None:
        if self._periodic_ns or self._shots:
            warm = self._periodic_ns >= WARM_UP_NS or self._shots >= WARM_UP_SHOTS
            if not (warm or self.in_replay):
                self.report(self.HASTY, "it will be off; first measure for 3 minutes, or 4 shots")
            change = min(
                max(target - self._ppm(), -NO_CORRECTION), schema.FAILED - 1 - NO_CORRECTION
            )
            self._correction += change
            self._outcome = NO_CORRECTION + change
        elif not self.in_replay:
            self.report(self.COLD, "the recalibration fails; measure for 3 minutes first")

    def _ppm(self) -> int:
        return min(max(round(self.co2) + self._correction, 0), MAX_PPM)

    def _measure(self) -> None:
        """The chip warms itself by just the default offset."""
        sample = super().reply(schema.READ)
        assert isinstance(sample, Mapping)
        shift = schema.OFFSET.reset - self.settings[schema.OFFSET.name]
        self._sample = {
            "co2": 0 if self._mode is schema.SINGLE_SHOT_RHT else self._ppm(),
            "temperature": max(sample["temperature"] + shift, 0),
            "humidity": sample["humidity"],
        }
