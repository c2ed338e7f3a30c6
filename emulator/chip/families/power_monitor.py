"""What TI's INA current monitors share: their modes, their conversions and their arithmetic."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

from i2clab.emulator.chip.conversion import MARGINAL_READ, Conversion
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.registers.resets import AFTER_A_RESET, WAS_RESET
from i2clab.protocols.fields import clamp
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register

SHUNT_ON, BUS_ON, CONTINUOUS = 1, 2, 4
"""The mode's bits in CONFIG."""
WAKE_TIME = 40e-6
CLEARLY_NOT_ZERO = 16
"""In counts of a result: too many for noise between two conversions."""
ZEROS_IN_A_ROW = 2
SLOWEST = 1.1
"""The longest conversion, as a multiple of the typical one."""


class Step(NamedTuple):
    """One conversion in the sequence that the chip goes through."""

    result: str
    """The name of its register."""
    seconds: float


class PowerMonitor(RegisterDevice):
    """A write to CONFIG starts its sequence of conversions anew, to run once or continuously.

    At power-on it has results at once, as on a board that has been on for a while. After a reset by
    command they are 0 until they have been converted.
    """

    min_speed = 1000
    needs_high_speed_code = True
    interface_timeout = 0.028
    auto_increment = False
    ready_flag: ClassVar[str]
    results: ClassVar[Sequence[str]]
    """The registers that it is a mistake to read before their conversion has ended."""
    _commanded = False

    EARLY = Rule("early-read", "warning", "A result is read before its conversion ends.")
    MARGINAL = MARGINAL_READ.at("Electrical Characteristics")

    # What a chip overrides.

    def sequence(self) -> list[Step]:
        """Return the conversions that CONFIG asks for, in their order."""
        raise NotImplementedError

    def rounds(self) -> int:
        """Return how often the sequence runs before the ready flag is set."""
        return 1

    def on_samples(self, result: str, count: int) -> None:
        """The step for ``result`` has ended ``count`` times since the last call."""

    def on_results(self) -> None:
        """All rounds have ended."""

    def has_ready_pin(self) -> bool:
        """Return whether a pin may tell the driver that the results are there."""
        return False

    # Conversions.

    def soft_reset(self) -> None:
        self._commanded = True
        super().soft_reset()
        self._commanded = False

    def on_reset(self) -> None:
        self._steps: dict[str, Conversion] = {}
        for name in self.results:
            self._steps[name] = Conversion(self, partial(self._end_step, name))
        self._conversion = Conversion(self, self._end_rounds, ready=self.ready_flag)
        self._powered_down = self._whole = False
        self._start()
        self.pending = set(self.results if self._commanded else ())
        """The results that were asked for, and have not come yet."""
        if not self._commanded:
            for step in self.sequence():
                self.on_samples(step.result, 1)
            self.on_results()

    def on_register_write(self, register: Register, value: int) -> None:
        if register.name != "CONFIG":
            return
        if self["CONFIG.reset"]:
            self.soft_reset()
            return
        self._start()
        if not self["CONFIG"] & CONTINUOUS:
            self.pending = set(self.results)

    def _start(self) -> None:
        sequence, rounds = self.sequence(), self.rounds()
        cycle = sum(step.seconds for step in sequence)
        continuous = self["CONFIG"] & CONTINUOUS
        delay = end = WAKE_TIME if self._powered_down else 0.0
        self._powered_down = self["CONFIG.mode"] in ("power_down", "also_power_down")
        self._stop_steps()
        self._conversion.stop()
        for step in sequence:
            end += step.seconds
            if step.result in self._steps:
                self._steps[step.result].start(end, cycle if continuous or rounds > 1 else None)
        done_sooner = {step.result for step in sequence[:-1] if rounds == 1}
        self._last_results = set(self.results) - done_sooner
        seconds = rounds * cycle
        if sequence and continuous:
            self._conversion.start(delay + seconds, seconds)
        elif sequence:
            self._conversion.start(delay + seconds, longest=delay + SLOWEST * seconds)

    def _stop_steps(self) -> None:
        for conversion in self._steps.values():
            conversion.stop()

    def _end_step(self, result: str) -> None:
        self.on_samples(result, self._steps[result].ended)

    def _end_rounds(self) -> None:
        if self._conversion.due_ns is None:
            self._stop_steps()
        self.pending.clear()
        self.on_results()

    # Reads.

    def is_early(self, register: Register) -> bool:
        """Report a read of ``register`` before its conversion has ended, and say if it was one."""
        if early := register.name in self.pending and self._conversion.running:
            self.report(
                self.EARLY, f"{register.name} has no new result yet; wait for {self.ready_flag}"
            )
        elif register.name in self._last_results and not self.has_ready_pin():
            self._conversion.check_wait(self.MARGINAL, self.ready_flag)
        return early

    def on_register_read(self, register: Register) -> None:
        if self.ready_flag.startswith(register.name):
            self._conversion.polled()

    def before_byte_read(self, register: Register | None, index: int) -> None:
        self._whole = index % 2 == 1

    def on_learn(self, register: Register) -> None:
        if self._whole and self.ready_flag.startswith(register.name) and self[self.ready_flag]:
            self.pending.clear()


class CalibratedMonitor(PowerMonitor):
    """It has one channel, and works out CURRENT and POWER by its CALIBRATION."""

    scale: ClassVar[float]
    """CALIBRATION times the shunt's ohms times the amperes in one count of CURRENT."""
    current_divisor: ClassVar[int]
    power_divisor: ClassVar[int]
    power_steps: ClassVar[int]
    """Watts in one count of POWER, for each ampere in one count of CURRENT."""
    overflow_flag: ClassVar[str]

    current = Option(0.1, "through the shunt, from IN+ to IN-", unit="A", low=-400, high=400)
    shunt = Option(0.1, "the resistor between IN+ and IN-", unit="Ω", low=1e-4, high=1e3)

    UNCALIBRATED = Rule("uncalibrated", "warning", "CURRENT is read while CALIBRATION is 0.")
    OVERFLOW = Rule("overflow-unchecked", "warning", "A result overflows, and OVF is not read.")
    CLIPPED = Rule("clipped", "warning", "A result is read that stopped at the end of its range.")

    def on_reset(self) -> None:
        self.clipped = self._overflow_seen = False
        self._unchecked: Finding | None = None
        self._captured_shunt: int | None = None
        """What the real chip sent, until a read of CURRENT has been held against it."""
        self._wrong_zeros = 0
        self._had_current = False
        self._lost_calibration: Finding | None = None
        super().on_reset()

    def current_and_power(self, shunt: int, bus: int) -> tuple[int, int, bool]:
        """Return both for these counts of ``shunt`` and ``bus``, and whether they overflow."""
        exact = int(shunt * self["CALIBRATION.value"] / self.current_divisor)
        current = clamp(exact, 16)
        return current, abs(current) * bus // self.power_divisor, current != exact

    def multiply(self) -> None:
        """Work out CURRENT and POWER from SHUNT and BUS."""
        current, power, overflow = self.current_and_power(self["SHUNT"], self["BUS.voltage"])
        self["CURRENT.value"], self["POWER"], self[self.overflow_flag] = current, power, overflow
        self._overflow_seen &= overflow

    def on_register_sent(self, register: Register, value: int) -> None:
        name = register.name
        if self.overflow_flag.startswith(name):
            self._overflow_seen = self[self.overflow_flag]
            self.withdraw(self._unchecked)
            self._unchecked = None
        elif name == "CURRENT" and self.known("CALIBRATION") and not self["CALIBRATION.value"]:
            self.report(self.UNCALIBRATED, "it reads 0; write CALIBRATION, also after each reset")
        elif not (self.is_early(register) or self.in_replay):
            self._check_range(name)

    def on_register_write(self, register: Register, value: int) -> None:
        if register.name == "CALIBRATION":
            self._wrong_zeros, self._captured_shunt, self._lost_calibration = 0, None, None
        super().on_register_write(register, value)

    def on_learn(self, register: Register) -> None:
        super().on_learn(register)
        if self._whole and register.name == "SHUNT":
            self._captured_shunt = self["SHUNT"]
        elif self._whole and register.name == "CURRENT":
            self._check_current()

    def _check_current(self) -> None:
        """The two come from different conversions, so a load that is switched can mislead."""
        shunt, self._captured_shunt = self._captured_shunt, None
        if self["CURRENT"]:
            self.withdraw(self._lost_calibration)
            self._wrong_zeros, self._had_current, self._lost_calibration = 0, True, None
        elif shunt is not None and not self._should_give_current(shunt):
            self._wrong_zeros = self._wrong_zeros if self._lost_calibration else 0
        elif shunt is not None:
            self._wrong_zeros += 1
            if self._wrong_zeros == ZEROS_IN_A_ROW:
                self._lost_calibration = self._report_lost_calibration()

    def _should_give_current(self, shunt: int) -> bool:
        known = self.known("CALIBRATION")
        current = self.current_and_power(shunt, 0)[0] if known else shunt
        converts = self["CONFIG"] & SHUNT_ON and "CURRENT" not in self.pending
        return bool(converts and min(abs(shunt), abs(current)) >= CLEARLY_NOT_ZERO)

    def _report_lost_calibration(self) -> Finding:
        if self.known("CALIBRATION") or self._had_current:
            return self.report(
                WAS_RESET,
                "CURRENT is 0, which does not follow from SHUNT and CALIBRATION, so the chip was "
                f"reset; {AFTER_A_RESET}",
            )
        return self.report(
            self.UNCALIBRATED,
            "it reads 0 though SHUNT does not; write CALIBRATION, also after each reset",
        )

    def _check_range(self, name: str) -> None:
        if name in ("CURRENT", "POWER") and self[self.overflow_flag]:
            if not (self._overflow_seen or self._unchecked):
                self._unchecked = self.report(
                    self.OVERFLOW,
                    f"{name} is out of range at {self.current:g} A; check {self.overflow_flag}, "
                    "and lower CALIBRATION",
                )
        elif name in ("SHUNT", "CURRENT", "POWER") and self.clipped and not self._overflow_seen:
            self.report(
                self.CLIPPED,
                f"{name} is too small, as {self.current:g} A puts the shunt's voltage out of "
                "range, and no flag says so; use a wider range or a smaller shunt",
            )

    def burst_quantities(self, names: set[str]) -> Iterable[Quantity]:
        yield from super().burst_quantities(names)
        yield from self._calibrated(names)

    def _calibrated(self, names: set[str]) -> Iterator[Quantity]:
        if self._whole and not self._wrong_zeros and (step := self._amperes_per_count()):
            if "CURRENT" in names:
                yield Quantity("current", self["CURRENT"] * step, "A")
            if "POWER" in names:
                yield Quantity("power", self["POWER"] * self.power_steps * step, "W")

    def _amperes_per_count(self) -> float | None:
        calibration: int = self["CALIBRATION.value"] if self.known("CALIBRATION") else 0
        return self.scale / (calibration * self.shunt) if calibration else None

    def burst_meaning(self, names: set[str], read: bool) -> str:
        if read and self._wrong_zeros and "CURRENT" in names:
            return "no current, which does not follow from SHUNT"
        said = [f"{one.value:.5g} {one.unit}" for one in self._calibrated(names) if read]
        if "CALIBRATION" in names and (step := self._amperes_per_count()):
            said = [f"{step * 1000:.4g} mA a count"]
        return f"{said[0]} with a {self.shunt:g} Ω shunt" if said else ""
