"""What Bosch's BMP280, BME280 and BME680 share: modes, oversampling, filter and compensation."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial
from typing import ClassVar, NamedTuple

from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.families.paired_writes import PairedWriteDevice
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.registers.resets import ResultWatch
from i2clab.protocols.bosch import NORMAL, RESET, RESET_WORD, SLEEP, Compensation, Trim
from i2clab.protocols.fields import nearest_code
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.quantities import Quantity
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND, to_ns

_FULL_OVERSAMPLING = 5
"""The code that gives 20 bits. Each below it gives one fewer."""
_MIDDLE_BYTE = 0x00FF00


class Design(NamedTuple):
    """How one of the sensors differs from the others.

    Args:
        channels: TEMP, PRESS and perhaps HUM.
        calibration: For each channel's name, the blocks that its formula needs.
        compensation: The formulas.
        status: The register with the field ``measuring``.
        frozen: The registers that ignore writes while a change of mode waits.
        filter_lengths: Over how many measurements each setting of the filter averages.
        filter_adds_bits: Whether the filter raises the resolution to 20 bits.
    """

    channels: tuple[Register, ...]
    calibration: dict[str, tuple[Register, ...]]
    compensation: Compensation
    status: Register
    frozen: Sequence[Register]
    filter_lengths: Sequence[int]
    filter_adds_bits: bool = True


class Timing(NamedTuple):
    """The seconds that a measurement takes, and in normal mode those of the rest that follows."""

    typical: float
    longest: float
    standby: float | None = None


class BoschSensor(PairedWriteDevice):
    """A sensor that measures temperature, pressure and perhaps humidity in one cycle."""

    design: ClassVar[Design]
    start_up_time = 0.002
    shadows_until_stop = True

    temperature = Option(25.0, "shows at the next measurement", unit="°C", low=-40, high=85)
    pressure = Option(101_325.0, "absolute", unit="Pa", low=30_000, high=110_000)

    NO_DATA = Rule(
        "no-data", "warning", "The data are read before the first measurement has ended."
    )
    STALE = Rule("early-read", "warning", "The data are read during a forced measurement.")
    SKIPPED = Rule("skipped-read", "warning", "A channel is needed that was not measured.")
    STARTING = Rule("start-up", "warning", "The chip is used within 2 ms of a soft reset.")
    IGNORED = Rule("ignored-write", "warning", "A write comes while a change of mode waits.")

    # What a chip overrides.

    def begin_measurement(self, osrs_t: int, osrs_p: int, osrs_h: int) -> Timing:
        """It begins to measure, with the oversampling ``osrs_t``, ``osrs_p`` and ``osrs_h``."""
        raise NotImplementedError

    def end_measurement(self) -> None:
        """A measurement has ended, and its temperature, pressure and humidity are stored."""

    # What a chip calls.

    @property
    def measuring_for(self) -> float | None:
        """The seconds since the running measurement began. None if none is running."""
        if not self._conversion.running or self._conversion.due_ns is None:
            return None
        return self._timing.typical - (self._conversion.due_ns - self.now_ns) / SECOND

    @property
    def is_starting(self) -> bool:
        """Whether it is still copying its calibration after a reset."""
        return self._start_up.running

    @property
    def in_normal_mode(self) -> bool:
        """Whether it measures again and again, even if a change of mode waits."""
        return self._timing.standby is not None

    def trim(self, *blocks: Register) -> Trim:
        """Return the calibration in ``blocks``; empty until a capture has shown all of them."""
        if not all(self.register_file.was_read(block, ~block.reserved) for block in blocks):
            return {}
        return _parse_trim(blocks, tuple(self.values[block.address] for block in blocks))

    # Writing.

    def on_reset(self) -> None:
        super().on_reset()
        self._start_up = Conversion(self, lambda: None)
        self._conversion = Conversion(
            self, self._finish, busy=f"{self.design.status.name}.measuring"
        )
        temp, press, *_ = self.design.channels
        self._watch = ResultWatch(self, (press, temp), self._report_still_asleep)
        self._mode, self._timing = SLEEP, Timing(0, 0)
        self._wanted = self._taking = self._taken = dict.fromkeys(("TEMP", "PRESS", "HUM"), 0)
        """The oversampling of the next measurement, the running one, and the last that ended."""
        self._filtered: dict[Register, float] = {}
        self._frozen: dict[Register, int] = {}
        self._switch_ns: int | None = None
        self._surely_done_ns = 0
        self._measured = self._fresh = self._after_soft_reset = self._reads_data = False

    def reset(self) -> None:
        super().reset()
        self._start_up.start(self.start_up_time)

    def on_register_write(self, register: Register, value: int) -> None:
        self._watch.written()
        if register is RESET:
            if value == RESET_WORD:
                self.soft_reset()
                self._start_up.start(self.start_up_time)
                self._after_soft_reset = True
            return
        self._check_started(f"{register.name} is written")
        if register in self._frozen and self._ignores(register):
            return
        if register.name == "CTRL_MEAS":
            self._command(self["CTRL_MEAS.mode"])
        elif register.name == "CONFIG":
            self._filtered.clear()
            if self.in_normal_mode:
                self._begin_when_idle()

    def _ignores(self, register: Register) -> bool:
        """Undo a write. A replay takes it, since the real chip may have been done."""
        held = self._frozen[register]
        if self.values[register.address] != held:
            self.report(
                self.IGNORED,
                f"the last change of mode waits for the running measurement, so {register.name} "
                f"ignores this; wait until {self.design.status.name}.measuring is 0",
            )
        self.assume(register.name, None if self.in_replay else held)
        return not self.in_replay

    def _command(self, mode: int) -> None:
        changes = mode != self._mode and (self.in_normal_mode or mode in (SLEEP, NORMAL))
        has_humidity = any(channel.name == "HUM" for channel in self.design.channels)
        self._mode, self._fresh = mode, False
        self._wanted = {
            "TEMP": self["CTRL_MEAS.osrs_t"],
            "PRESS": self["CTRL_MEAS.osrs_p"],
            "HUM": self["CTRL_HUM.osrs_h"] if has_humidity else 0,
        }
        if changes and self._conversion.running:
            self._frozen = {row: self.values[row.address] for row in self.design.frozen}
        forced_again = not (changes or self.in_normal_mode) and self._wanted == self._taking
        if not (forced_again and self._conversion.running):
            self._begin_when_idle()

    # Measuring.

    def _begin_when_idle(self) -> None:
        conversion = self._conversion
        if conversion.running and conversion.due_ns is not None:
            self._switch_ns = conversion.due_ns
            conversion.start((conversion.due_ns - self.now_ns) / SECOND)
        else:
            self._begin(self.now_ns)

    def _begin(self, time_ns: int) -> None:
        self["CTRL_MEAS.mode"], self._taking = self._mode, self._wanted
        if self._mode == SLEEP:
            self._timing = Timing(0, 0)
            self._conversion.stop()
            return
        typical, longest, standby = self._timing = self.begin_measurement(*self._taking.values())
        self._surely_done_ns = time_ns + to_ns(longest) if standby is None and self.is_timed else 0
        self._conversion.start(typical, None if standby is None else typical + standby)
        if time_ns < self.now_ns:
            self._conversion.due_ns = time_ns + to_ns(typical)
            self._conversion.catch_up()

    def _finish(self) -> None:
        self._measured = self._fresh = True
        self._taken, self._frozen = self._taking, {}
        if not self.in_replay:
            for channel in self.design.channels:
                self._measure(channel)
        self.end_measurement()
        ended_ns, self._switch_ns = self._switch_ns, None
        if ended_ns is not None:
            self._begin(ended_ns)
        elif not self.in_normal_mode:
            self["CTRL_MEAS.mode"] = self._mode = SLEEP

    def _measure(self, channel: Register) -> None:
        osrs, formula = self._taken[channel.name], self._formula(channel, self.temperature)
        if not (osrs and formula):
            self.values[channel.address] = channel.reset
            return
        truth = getattr(self, _READINGS[channel.name].name)
        raw = nearest_code(formula, truth, 0, 2 ** channel.field("raw").width - 1)
        self[f"{channel.name}.raw"] = raw if channel.name == "HUM" else self._filter(channel, raw)

    def _filter(self, channel: Register, raw: int) -> int:
        kept = 1 - 1 / self.design.filter_lengths[self["CONFIG.filter"]]
        lag = (self._filtered.get(channel, raw) - raw) * kept**self._conversion.ended
        self._filtered[channel] = raw + lag
        lost_bits = max(_FULL_OVERSAMPLING - self._taken[channel.name], 0)
        step = 1 if kept and self.design.filter_adds_bits else 1 << lost_bits
        return int(round((raw + lag) / step) * step)

    def _formula(self, channel: Register, temperature: float) -> Callable[[int], float] | None:
        """What a raw reading means, if the calibration is known."""
        formulas = self.design.compensation
        if not (trim := self.trim(*self.design.calibration[channel.name])):
            return None
        if channel.name == "TEMP":
            return partial(formulas.celsius, trim)
        formula = formulas.pascals if channel.name == "PRESS" else formulas.percent
        return partial(formula, trim, temperature)

    # Reading.

    def before_byte_read(self, register: Register | None, index: int) -> None:
        first = index == 0
        if first:
            self._reads_data = register in self.design.channels
        if register is None:
            return
        if register.calibration and first:
            self._check_started("the calibration is read")
        elif register is self.design.status or register.name == "CTRL_MEAS":
            self._surely_done_ns = 0
        elif register in self.design.channels and self.pointer == register.address:
            self._judge_channel(register, first)

    def _judge_channel(self, channel: Register, first: bool) -> None:
        if not self.history_known:
            return
        status = self.design.status.name
        if not self._measured:
            if first and not self.in_replay:
                self._no_data()
        elif first and not self._fresh and self["CTRL_MEAS.mode"] not in (SLEEP, NORMAL):
            self.report(self.STALE, f"this is the last result; wait until {status}.measuring is 0")
        elif first and self.now_ns + self.slack_ns < self._surely_done_ns:
            self.report(
                self.STALE,
                "a typical chip is done, but a slow one is not; "
                f"wait {self._timing.longest * 1000:.1f} ms, or until {status}.measuring is 0",
            )
        elif not self._taken[channel.name]:
            self.judge_skipped(channel, first)

    def judge_skipped(self, channel: Register, first: bool) -> None:
        """A ``channel`` that was not measured is read, perhaps as the ``first`` of a burst."""
        if channel.name == "TEMP":
            self.report(self.SKIPPED, "TEMP is skipped, and all results need it; set osrs_t")
        elif channel.name == "HUM" and first:
            self.report(self.SKIPPED, "HUM is skipped; set osrs_h, then write CTRL_MEAS")

    def _no_data(self) -> None:
        fix = "start a measurement, and " if self["CTRL_MEAS.mode"] == SLEEP else ""
        self.report(
            self.NO_DATA,
            f"this is the reset value, which looks like a reading; {fix}wait for the measurement",
        )

    def _report_still_asleep(self) -> Finding | None:
        if self._measured or self._mode != SLEEP:
            return None
        return self.report(
            self.NO_DATA,
            "the data stay at their reset value, which looks like a reading, so it is asleep from "
            "before the capture; start a measurement",
        )

    def _check_started(self, what: str) -> None:
        if self._after_soft_reset and self.is_starting:
            self.report(self.STARTING, f"{what} too soon; wait 2 ms after the reset")

    # Decoding and replay.

    def burst_quantities(self, names: set[str]) -> Iterable[Quantity]:
        return [reading for reading in self._readings(names) if isinstance(reading, Quantity)]

    def burst_meaning(self, names: set[str], read: bool) -> str:
        return ", ".join(map(str, self._readings(names))) if read else ""

    def _readings(self, names: set[str]) -> Iterable[Quantity | str]:
        """For each channel in a read, its quantity, or why it has none."""
        temp = self.design.channels[0]
        read = [
            c for c in self.design.channels if c.name in names and self.pointer != c.address + 1
        ]
        celsius = self._formula(temp, 0)
        if not (read and celsius and self.register_file.was_read(temp, _MIDDLE_BYTE)):
            return
        if self._is_blank(temp):
            yield "no measurement"
            return
        temperature = celsius(self["TEMP.raw"])
        for channel in read:
            reading = _READINGS[channel.name]
            if self._is_blank(channel):
                yield f"{reading.name} skipped"
            elif formula := self._formula(channel, temperature):
                value = formula(self[f"{channel.name}.raw"])
                limited = min(max(value, 0), 100) if channel.name == "HUM" else value
                yield reading._replace(value=limited)

    def _is_blank(self, channel: Register) -> bool:
        return self.values[channel.address] == channel.reset and not self._taken[channel.name]

    def unpredictable(self, register: Register) -> int:
        """Reserved bits have no guaranteed value."""
        reserved = 0 if register in self.design.channels else register.reserved
        return super().unpredictable(register) | reserved

    def on_learn(self, register: Register) -> None:
        self._watch.learned(register)
        status, temp = self.design.status, self.design.channels[0]
        if register is status:
            if "im_update" in status.fields and not self[f"{status.name}.im_update"]:
                self._start_up.hurry()
            if not (self[f"{status.name}.measuring"] or self.in_normal_mode):
                self._conversion.hurry()
        blank = self.pointer == temp.address + 1 and self["TEMP"] == temp.reset
        if blank and self._reads_data and self.history_known and not self._measured:
            self._no_data()


_READINGS = {
    "TEMP": Quantity("temperature", 0, "°C", 2),
    "PRESS": Quantity("pressure", 0, "Pa", 0),
    "HUM": Quantity("humidity", 0, "%", 1),
}
"""Each is named like the option that sets it."""


@lru_cache
def _parse_trim(blocks: tuple[Register, ...], values: tuple[int, ...]) -> Trim:
    pairs = zip(blocks, values, strict=True)
    return {name: n for block, value in pairs for name, n in block.parse(value).items()}
