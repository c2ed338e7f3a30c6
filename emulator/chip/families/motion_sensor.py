"""What accelerometers share: sampling, data-ready flags, block data update and interrupt pins."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar

from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.families.sampling import Fifo, FifoMode, SampleClock, Vector
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.registers.resets import ResultWatch
from i2clab.emulator.chip.signals import Signal
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import format_ns

LOW_BYTE, HIGH_BYTE = 0, 1
COMMON_PINS = (
    Pin("CS", "low selects SPI, and the chip leaves the bus", idle=True),
    Pin("INT1", "interrupt", "out"),
    Pin("INT2", "interrupt", "out"),
)


class MotionSensor(RegisterDevice):
    """A sensor that samples by itself into 16-bit registers and a FIFO.

    In ``on_reset`` a model makes its `fifo`, and a clock for each sensor with `add_clock`. In a
    replay the clocks are set but never run, since all that they would give is in the capture.
    """

    max_speed = 400_000
    byte_addressed = True
    reserved_registers: ClassVar[Sequence[Register]] = ()
    not_modelled: ClassVar[Mapping[str, str]] = {}
    """For each field that turns on something which the model lacks, what happens instead."""
    polarity_field: ClassVar[str]
    """The flag that makes the interrupt pins active low."""
    how_to_start: ClassVar[str]
    axes: ClassVar[Sequence[Register]]
    """The results of the accelerometer."""

    accel_x = Option(0.0, "acceleration along X", unit="g", low=-16, high=16)
    accel_y = Option(0.0, "acceleration along Y", unit="g", low=-16, high=16)
    accel_z = Option(1.0, "acceleration along Z; 1 when lying flat", unit="g", low=-16, high=16)

    ASLEEP = Rule("asleep", "error", "The data are read though the sensor is never turned on.")
    NO_DATA = Rule("no-data", "warning", "The data are read before the first sample.")
    BAD_SETTING = Rule("bad-setting", "warning", "The datasheet rules out a setting.")
    FIFO_EMPTY = Rule("fifo-empty", "warning", "More is read from the FIFO than it holds.")
    RESERVED_WRITE: Rule | None = Rule(
        "reserved-write",
        "error",
        "A write goes to a reserved register, which may damage the chip.",
        "Register mapping",
    )
    STALE_HALF: Rule | None = Rule(
        "stale-half", "warning", "Block data update freezes a result of which one byte is read."
    )
    NOT_MODELLED: Rule | None = Rule(
        "not-modelled", "note", "Something is turned on which the model lacks."
    )

    fifo: Fifo[Any]
    _starved: bool

    # What a model overrides.

    def configure(self, now_ns: int) -> None:
        """Set each clock's rate from the registers."""
        raise NotImplementedError

    def fifo_mode(self) -> FifoMode:
        """Return how the FIFO works now, given the settings and any trigger."""
        raise NotImplementedError

    def is_interrupting(self, pin: str) -> bool:
        """Return whether a source that is routed to this ``pin`` is active."""
        raise NotImplementedError

    def on_byte_sent(self, register: Register, byte: int) -> None:
        """A live read has taken this ``byte`` of ``register``, counted from its lower address."""

    def blocks_update(self, register: Register) -> bool:
        """Return whether reading one byte of this result freezes it until the other is read."""
        return False

    def filters_gravity(self) -> bool:
        """Return whether the results are high-pass filtered, and so are 0 at rest."""
        return False

    def bad_settings(self) -> Iterable[str]:
        """Say what the datasheet rules out among the present settings, and what to do."""
        return ()

    # What a model calls.

    def add_clock(
        self, on_samples: Callable[[int], None], results: Iterable[Register] = ()
    ) -> SampleClock:
        """Return the clock of a sensor that fills the registers ``results``."""
        clock = SampleClock(on_samples)
        self._clocks.append(clock)
        self._clock_of |= dict.fromkeys(results, clock)
        return clock

    @property
    def acceleration(self) -> Vector:
        """The three options together."""
        return self.accel_x, self.accel_y, self.accel_z

    def show(self, register: Register, word: int) -> None:
        """Put a new ``word`` in a result, as soon as block data update allows."""
        self.latest[register] = word
        if register not in self._half_read:
            self.values[register.address] = word

    def announce(self, results: Iterable[Register], count: int) -> None:
        """Set the ready and overrun flags of ``results``, of which ``count`` have been made."""
        for register in results:
            if register in self.ready or count > 1:
                self.overrun.add(register)
            else:
                self._clock_of[register].step()
            self.ready.add(register)

    def acknowledge(self, *results: Register) -> None:
        """Clear the ready and overrun flags of these ``results``."""
        self.ready.difference_update(results)
        self.overrun.difference_update(results)

    def set_flags(self, name: str, flags: Iterable[str]) -> None:
        """Set these ``flags`` of the register ``name``, and clear its other bits."""
        self[name] = 0
        for flag in flags:
            self[f"{name}.{flag}"] = True

    def report_once(self, rule: Rule, message: str) -> None:
        """As `report`, unless this ``message`` has been given since the last reset."""
        if self._is_news(message):
            self.report(rule, message)

    def report_empty_fifo(self, advice: str) -> None:
        """Report, once in a message, that a read has found the FIFO empty."""
        if not self._starved:
            self._starved = True
            if self.fifo.stopped:
                advice = "it stopped when it was full, and starts again only after bypass mode"
            self.report(self.FIFO_EMPTY, f"the FIFO is empty, so old data repeat; {advice}")

    def read_whole(self, register: Register) -> bool:
        """Return whether this message has read both bytes of a result."""
        return {(register, LOW_BYTE), (register, HIGH_BYTE)} <= self._result_bytes

    def reconfigure(self) -> None:
        """A sample has changed the chip's mode, as when it falls asleep."""
        self.configure(self._sample_ns)
        self._step_clocks()

    # Sampling.

    def on_reset(self) -> None:
        self._alarm_clock = Conversion(self, self._catch_up)
        self._clocks: list[SampleClock] = []
        self._clock_of: dict[Register, SampleClock] = {}
        self._sample_ns = 0
        self._watch = ResultWatch(self, self.axes, self._report_still_asleep)
        self.latest: dict[Register, int] = {}
        """The newest word for each result, whether or not it is shown."""
        self.ready: set[Register] = set()
        self.overrun: set[Register] = set()
        self._half_read: dict[Register, int] = {}
        self._result_bytes: set[tuple[Register, int]] = set()
        self._starved = False
        self._told: set[object] = set()
        """What is reported only once."""
        self._asleep_findings: dict[SampleClock, Finding] = {}
        self._unused_settings: dict[str, Finding] = {}
        """Bad settings with which no data have been read, so that they may be steps on the way."""

    def _catch_up(self) -> None:
        now = self.now_ns
        while (due := self._next_sample_ns()) is not None and due <= now:
            stop = _earliest(clock.stop_ns for clock in self._clocks)
            # All the uneventful samples before a stop come first, and then the stop by itself.
            self._sample_ns = now if stop is None else min(now, max(stop - 1, due))
            for clock in self._clocks:
                clock.run_until(self._sample_ns)
            self.fifo.set_mode(self.fifo_mode())
        self._alarm_clock.due_ns = due

    def _next_sample_ns(self) -> int | None:
        return None if self.in_replay else _earliest(clock.due_ns for clock in self._clocks)

    def _step_clocks(self) -> None:
        for clock in self._clocks:
            clock.step()

    def on_option(self, name: str) -> None:
        self._step_clocks()
        super().on_option(name)

    def on_pin(self, name: str, level: bool | float) -> None:
        self._step_clocks()

    def pin_level(self, name: str) -> Signal:
        return bool(self.is_interrupting(name) != self[self.polarity_field])

    def next_change_ns(self) -> int | None:
        if self.is_stalled or self.in_replay:
            return None
        if self.fifo.filling:
            return self._next_sample_ns()
        return _earliest(clock.stop_ns for clock in self._clocks)

    # Writing.

    def on_start(self, address: int, read: bool) -> bool:
        self._result_bytes, self._starved = set(), False
        return super().on_start(address, read) and bool(self.applied("CS"))

    def tolerates(self, rule: Rule, register: Register | None) -> bool:
        return rule == self.READ_ONLY and register in self.reserved_registers

    def on_register_write(self, register: Register, value: int) -> None:
        if self.RESERVED_WRITE and register in self.reserved_registers:
            fix = f"clear {self.bank_field} first" if register.bank else "leave this write out"
            self.report(self.RESERVED_WRITE, f"{register.name} must not be changed; {fix}")
        self._watch.written()
        self.configure(self.now_ns)
        self._step_clocks()
        self._alarm_clock.due_ns = self._next_sample_ns()
        self.fifo.set_mode(self.fifo_mode())
        for result in [r for r in self._half_read if not self.blocks_update(r)]:
            self._release(result)
        for clock in [clock for clock in self._asleep_findings if clock.has_run]:
            self.withdraw(self._asleep_findings.pop(clock))  # That read only cleared the flags.
        self._check_settings()

    def _check_settings(self) -> None:
        bad = list(self.bad_settings())
        for text in [text for text in self._unused_settings if text not in bad]:
            self.withdraw(self._unused_settings.pop(text))
            self._told.remove(text)
        for text in filter(self._is_news, bad):
            self._unused_settings[text] = self.report(self.BAD_SETTING, text)
        for field, instead in self.not_modelled.items():
            if self.NOT_MODELLED and self[field] and not self.in_replay:
                self.report_once(self.NOT_MODELLED, f"{field} is set, but in the model {instead}")

    def _is_news(self, subject: object) -> bool:
        new = subject not in self._told
        self._told.add(subject)
        return new

    # Reading.

    def before_byte_read(self, register: Register | None, index: int) -> None:
        if register in self._clock_of:
            assert register is not None
            self._result_bytes.add((register, (self.pointer or 0) - register.pointer))

    def on_read(self) -> int:
        pointer = self.pointer or 0
        register = self.register_at(pointer)
        self.catch_up_conversions()
        sent = super().on_read()
        if register is not None and register.volatile:
            if register in self._clock_of and self.blocks_update(register):
                self._block(register, pointer - register.pointer)
            self.on_byte_sent(register, pointer - register.pointer)
            self._step_clocks()
            self.outputs_changed()
        return sent

    def _block(self, register: Register, byte: int) -> None:
        before = self._half_read.get(register)
        if before is None:
            self._half_read[register] = byte
        elif before != byte:
            self._release(register)
        elif self.STALE_HALF:
            self.report_once(
                self.STALE_HALF,
                f"{register.name} stays as it is until its other byte is read; "
                "read both, or turn block data update off",
            )

    def _release(self, register: Register) -> None:
        del self._half_read[register]
        self.values[register.address] = self.latest.get(register, 0)

    def holds_result(self, register: Register) -> bool:
        clock = self._clock_of.get(register)
        return clock is None or not clock.hz or self.blocks_update(register)

    def on_break(self) -> None:
        super().on_break()
        self._judge_read()

    def on_stop(self) -> None:
        super().on_stop()
        self._judge_read()

    def on_learn(self, register: Register) -> None:
        if not self.filters_gravity():
            self._watch.learned(register)

    def _report_still_asleep(self) -> Finding | None:
        if any(clock.has_run for clock in self._clocks):
            return None
        return self.report(
            self.ASLEEP._replace(severity="warning"),
            f"the data stay 0, so it is asleep from before the capture; {self.how_to_start}",
        )

    def _judge_read(self) -> None:
        """Report a message in which none of the results was a measurement."""
        clocks = [
            c for c in self._clocks if any(self._clock_of[r] is c for r, _ in self._result_bytes)
        ]
        self._result_bytes = set()
        if not clocks:
            return
        self._unused_settings.clear()
        if not self.history_known or any(clock.count for clock in clocks):
            return
        first_ns = _earliest(clock.due_ns for clock in clocks)
        if not any(clock.has_run for clock in clocks):
            if clocks[0] not in self._asleep_findings:
                message = f"the data stay 0 until it is turned on; {self.how_to_start}"
                self._asleep_findings[clocks[0]] = self.report(self.ASLEEP, message)
        elif first_ns is not None and not self.in_replay and self._is_news(clocks[0]):
            wait = format_ns(max(first_ns - self.now_ns, 0))
            self.report(
                self.NO_DATA,
                f"the data are 0 until the first sample, {wait} later; wait for data-ready",
            )


def _earliest(times: Iterable[int | None]) -> int | None:
    return min((time for time in times if time is not None), default=None)
