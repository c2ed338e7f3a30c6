"""The base for LED drivers that are controlled by pulses on pins, with no I2C."""

import math
from functools import partial
from typing import ClassVar

from i2clab.emulator.chip.device import Device
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.signals import Wave
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import SECOND, format_ns

THERMAL_LIMIT, THERMAL_HYSTERESIS = 150, 20


class ControlLine:
    """A control input's last edges, and its duty when it carries PWM, as a wave or edge by edge."""

    def __init__(self, level: bool) -> None:
        self.level = level
        self.since = -math.inf
        self.wave: Wave | None = None
        self.measured: Wave | None = None
        """The last cycle, once two in a row were alike."""
        self._rise = self._period = -math.inf

    def freeze(self, now: int) -> None:
        """Stop following the wave, and stay where it is now."""
        if self.wave:
            self.level = self.wave.level(now)
            self.since = max(self.since, self.wave.last_edge(now))
            self.wave = self.measured = None
            self._rise = self._period = -math.inf

    def move(self, now: int) -> float:
        """An edge. Returns how long the level before it lasted."""
        lasted, self.since, self.level = now - self.since, now, not self.level
        if self.level:
            period = now - self._rise
            alike = 0 < period < math.inf and abs(period - self._period) <= period / 4
            self.measured = Wave(now, period, period - lasted) if alike else None
            self._rise, self._period = now, period
        return lasted

    def low_for(self, now: int) -> float:
        """Return for how long it has been low at the time ``now``."""
        return 0 if self.wave or self.level else now - self.since

    def stale_at(self) -> int | None:
        """When a measured PWM counts as stopped, if no edge comes."""
        return int(self.since + self.measured.period) + 1 if self.measured else None

    def duty(self, now: int) -> float:
        """Return the share of the time that it is high, as of ``now``."""
        if self.wave:
            return self.wave.duty
        if self.measured and now < (self.stale_at() or 0):
            return self.measured.duty
        return float(self.level)


class DimmedDevice(Device):
    """A chip that is on while its control lines pulse, and shuts down when one stays low."""

    addresses = ()
    controls: ClassVar[tuple[str, ...]]
    shutdown_window: ClassVar[tuple[int, int]]
    """Between these low times, in ns, a real chip may or may not shut down."""
    UNCERTAIN: ClassVar[Rule]
    shutdown_time: Option[float]

    temperature = Option(25.0, "of the die", unit="°C", low=-65, high=200)

    def on_edge(self, name: str, level: bool, lasted: float) -> None:
        """The line ``name`` moved to ``level``, after the level before had ``lasted`` so long."""

    def on_wake(self) -> None:
        """The chip leaves shutdown."""

    def judge_pwm(self, name: str, wave: Wave) -> None:
        """The control line ``name`` carries this PWM ``wave``."""

    def settle(self) -> None:
        """Called before anything changes: bank whatever is computed from the time."""

    def update(self) -> None:
        """Called after anything has changed."""

    @property
    def powered(self) -> bool:
        """Whether its supply is high enough."""
        raise NotImplementedError

    @property
    def shut_down(self) -> bool:
        """Whether it is off, for lack of supply or because a control line has stayed low."""
        return not self._awake or self._timed_out()

    @property
    def overheated(self) -> bool:
        """Whether it is in thermal shutdown."""
        return self._hot

    @property
    def pwm_duty(self) -> float:
        """The share of the time that PWM is high. Edges count as PWM from their third cycle."""
        return self.lines["PWM"].duty(self.now_ns)

    def on_reset(self) -> None:
        now = self.now_ns
        self.lines = {name: ControlLine(bool(self.get_pin(name))) for name in self.controls}
        for name, line in self.lines.items():
            if isinstance(wave := self.applied(name), Wave):
                line.wave, line.since = wave, now
        self._awake = self._hot = False
        self._complaints: set[str] = set()
        self._refresh()

    def on_option(self, name: str) -> None:
        self._before_change()
        self._refresh()
        self.outputs_changed()

    def on_pin(self, name: str, level: bool | float) -> None:
        self._before_change()
        if line := self.lines.get(name):
            line.freeze(self.now_ns)
            if level != line.level:
                self._edge(name, line)
        self._refresh()

    def on_wave(self, name: str, wave: Wave) -> bool:
        if wave.low >= self.shutdown_window[0] or not self.takes_whole(name, wave):
            return False
        if wave.level(self.now_ns):
            self._follow_wave(name, wave, check=False)
        else:
            self.on_pin(name, False)
            self.call_at(wave.next_edge(self.now_ns), partial(self._follow_wave, name, wave))
        return True

    def takes_whole(self, name: str, wave: Wave) -> bool:
        """Return whether ``wave`` on the line ``name`` needs no look at each edge."""
        return True

    def next_change_ns(self) -> int | None:
        times = [line.stale_at() for line in self.lines.values()]
        if self._awake:
            lows = [line.since for line in self.lines.values() if not (line.wave or line.level)]
            times += [int(since) + self._shutdown_ns for since in lows]
        return min((t for t in (*times, *self.deadlines()) if t and t > self.now_ns), default=None)

    def deadlines(self) -> tuple[int | None, ...]:
        """Return the times at which the chip's own timers end."""
        return ()

    def complain(self, rule: Rule, applies: bool, message: str) -> None:
        """Report ``message`` under ``rule`` once, for as long as the fault ``applies``."""
        if not applies:
            self._complaints.discard(rule.id)
        elif rule.id not in self._complaints:
            self._complaints.add(rule.id)
            self.report(rule, message)

    def check_rating(self, rule: Rule, pin: str, limit: float) -> bool:
        """Report under ``rule`` a supply ``pin`` above its absolute ``limit``, and tell if so."""
        volts = self.get_pin(pin)
        self.complain(rule, volts > limit, f"{pin} is {volts:g} V, which can destroy it; use 5.5 V")
        return volts > limit

    @property
    def _shutdown_ns(self) -> int:
        return round(self.shutdown_time * SECOND)

    def _timed_out(self) -> bool:
        now, limit = self.now_ns, self._shutdown_ns
        return any(line.low_for(now) >= limit for line in self.lines.values())

    def _before_change(self) -> None:
        self.settle()
        self._awake = not self.shut_down

    def _refresh(self) -> None:
        limit = THERMAL_LIMIT - THERMAL_HYSTERESIS if self._hot else THERMAL_LIMIT
        self._hot = self.temperature > limit
        if not self.powered:
            self._awake = False
        elif not self._awake and not self._timed_out():
            self._awake = True
            self.on_wake()
        self.update()

    def _edge(self, name: str, line: ControlLine) -> None:
        lasted = line.move(self.now_ns)
        first, last = self.shutdown_window
        surely_off = any(other.low_for(self.now_ns) >= last for other in self.lines.values())
        unsure = first + self.slack_ns <= lasted < last - self.slack_ns
        if line.level and unsure and self.powered and not surely_off:
            self.report(
                self.UNCERTAIN,
                f"{name} was low for {format_ns(lasted)}, after which a real chip may or may not "
                f"have shut down; stay under {format_ns(first)} or over {format_ns(last)}",
            )
        if self._awake:
            self.on_edge(name, line.level, lasted)
        else:
            self.on_edge_asleep(name, line.level, lasted)
        if line.measured and line.measured.low >= first:
            line.measured = None
        if line.level and line.measured:
            self.judge_pwm(name, line.measured)

    def on_edge_asleep(self, name: str, level: bool, lasted: float) -> None:
        """As `on_edge` with ``name``, ``level`` and ``lasted``, but during shutdown."""

    def _follow_wave(self, name: str, wave: Wave, check: bool = True) -> None:
        if check and self.applied(name) != wave:
            return
        self.on_pin(name, True)
        self.lines[name].wave = wave
        self.judge_pwm(name, wave)
        self.update()
        if check:
            self.outputs_changed()
