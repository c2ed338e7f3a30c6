"""onsemi CAT4026: a controller for six high-voltage LED strings, with two fault flags."""

from i2clab.emulator.chip.device import Lamp
from i2clab.emulator.chip.families.dimmed import DimmedDevice
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal, Wave
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MICROSECOND, MILLISECOND, format_ns

FULL_SCALE_ANLG = 3.0
SUPPLY_VOLTS, ABSOLUTE_VOLTS = (4.5, 5.5), 7.0
OCA_VOLTS, OCA_DELAY_NS = 1.0, 1 * MICROSECOND
SCA_SET_AMPS, SCA_CLEAR_AMPS, SCA_DELAY_NS = 1.3e-3, 0.4e-3, 35 * MICROSECOND
SHORTEST_HIGH_NS = 3300
"""0.1 % at 300 Hz, the least that the datasheet supports."""
SUPPLY_MA = {"shutdown": 0.05, "disabled": 1.5, "on": 16.0}


class CAT4026(DimmedDevice):
    """Six-string LED controller with PWM and analog dimming, and open and short flags.

    panel = CAT4026(rset=10)
    bus = Bus(panel)
    panel.set_pin("PWM", PWM(300, 0.25))
    panel.open_strings = [2]
    bus.advance(0.001)
    panel.currents_ma[:2], panel.get_pin("FLT-OCA")     # [25.0, 0.0], False
    """

    controls = ("PWM",)
    shutdown_window = (20 * MILLISECOND, 50 * MILLISECOND)
    pins = (
        Pin("PWM", "enables and dims; a long low shuts down", thresholds=(1.0, 1.2)),
        Pin("ANLG", "scales the current below 3 V; tied high until driven", idle=3.3, floating=0.0),
        Pin("VDD", "supply", idle=5.0),
        Pin("VCS", "the lowest cathode voltage, plus a diode", idle=3.6),
        Pin("OCA", "the divided anode voltage; trips above 1 V", idle=0.0),
        Pin("FLT-OCA", "open-drain, low from an open string until shutdown", "out", True),
        Pin("FLT-SCA", "open-drain, low while a string is shorted", "out", True),
        Pin("VA", "the 1.8 V reference", "out", 0.0),
        Pin("VC", "half of VCS", "out", 0.0),
    )

    rset = Option(10.0, "each string's sense resistor", unit="Ω", low=0.5, high=10e3)
    channels = Option(6, "strings fitted, from channel 1 up", low=1, high=6)
    shutdown_time = Option(0.025, "low time that shuts down", unit="s", low=0.020, high=0.050)
    open_strings: Option[tuple[int, ...]] = Option((), "open strings", low=1, high=6)
    shorted_strings: Option[tuple[int, ...]] = Option((), "shorted strings", low=1, high=6)
    sca_current = Option(0.0, "current into SCA, apart from those", unit="A", low=0, high=0.1)

    UNCERTAIN = Rule("shutdown-uncertain", "error", "PWM is low for 20 to 50 ms.", "Table 4")
    PWM_SHORT = Rule("pwm-too-short", "warning", "PWM is high for under 3.3 µs.", "PWM")
    ANLG_HIGH = Rule("anlg-too-high", "error", "ANLG exceeds VDD + 0.3 V.", "Table 1")
    SUPPLY = Rule("supply-range", "warning", "PWM is high outside 4.5 to 5.5 V.", "Table 3")
    OVERVOLTAGE = Rule("overvoltage", "error", "VDD is above 7 V.", "Table 1")

    @property
    def state(self) -> str:
        """``on``, ``disabled`` (PWM low, but not for long) or ``shutdown``."""
        return "shutdown" if self.shut_down else "on" if self.pwm_duty else "disabled"

    @property
    def peak_ma(self) -> float:
        """The current of a string while PWM is high."""
        return 1000 * min(max(self.get_pin("ANLG"), 0) / FULL_SCALE_ANLG, 1) / self.rset

    @property
    def currents_ma(self) -> list[float]:
        """The mean current of strings 1 to 6."""
        each = self._mean_ma()
        dark = {*self.open_strings, *self._dropped}
        return [each if n <= self.channels and n not in dark else 0.0 for n in range(1, 7)]

    @property
    def ifb_ma(self) -> float:
        """The feedback current that IFB sinks: 1 mA/V, from 4.1 V on VCS down to 3.1 V."""
        return 0.0 if self.shut_down else min(max(4.1 - self._vcs(), 0.0), 1.0)

    @property
    def supply_ma(self) -> float:
        """The current that the chip itself draws."""
        return SUPPLY_MA[self.state] if self.powered else 0.0

    @property
    def powered(self) -> bool:
        return self.get_pin("VDD") >= SUPPLY_VOLTS[0]

    def status(self) -> dict[str, float | str]:
        if self.state != "on":
            return {"state": self.state, "current_ma": 0.0}
        return {"state": "on", "pwm_duty": self.pwm_duty, "current_ma": self._mean_ma()}

    def lamps(self) -> list[Lamp]:
        currents = enumerate(self.currents_ma[: self.channels], 1)
        return [Lamp(f"CH{n}", "white", current * self.rset / 1000) for n, current in currents]

    def snapshot(self) -> dict[str, object]:
        return {"shut down": self.shut_down}

    def pin_level(self, name: str) -> Signal:
        if name in ("VA", "VC"):
            return 0.0 if self.shut_down else 1.8 if name == "VA" else self._vcs() / 2
        due = self._oca_at if name == "FLT-OCA" else self._sca_at
        return self.shut_down or due is None or self.now_ns < due

    def on_reset(self) -> None:
        self.on_wake()
        super().on_reset()

    def on_wake(self) -> None:
        self._dropped: set[int] = set()
        self._oca_at: int | None = None
        self._sca_at: int | None = None
        self._searching_until = 0

    def deadlines(self) -> tuple[int | None, ...]:
        return self._oca_at, self._sca_at, self._searching_until

    def on_edge(self, name: str, level: bool, lasted: float) -> None:
        if not level:
            self._judge_high(lasted)

    def judge_pwm(self, name: str, wave: Wave) -> None:
        self._judge_high(wave.high)

    def update(self) -> None:
        line, vdd, anlg = self.lines["PWM"], self.get_pin("VDD"), self.get_pin("ANLG")
        driven = bool(line.wave or line.level)
        destructive = self.check_rating(self.OVERVOLTAGE, "VDD", ABSOLUTE_VOLTS)
        if driven and not destructive:
            out_of_range = vdd > 0 and not SUPPLY_VOLTS[0] <= vdd <= SUPPLY_VOLTS[1]
            self.complain(self.SUPPLY, out_of_range, f"VDD is {vdd:g} V; keep it at 4.5 to 5.5 V")
        too_high = self.powered and anlg > vdd + 0.3
        self.complain(self.ANLG_HIGH, too_high, f"ANLG is {anlg:g} V; keep it under VDD + 0.3 V")
        if self.shut_down:
            return
        fitted = set(range(1, self.channels + 1))
        running = driven and not self.overheated
        opened = fitted & set(self.open_strings) - self._dropped if running else set()
        if opened:
            self._dropped |= opened
            self._searching_until = self.now_ns + OCA_DELAY_NS
        if self._oca_at is None and (opened or self.get_pin("OCA") > OCA_VOLTS):
            self._oca_at = self.now_ns + OCA_DELAY_NS
        shorted = fitted & set(self.shorted_strings) - self._dropped
        if not shorted and self.sca_current < SCA_CLEAR_AMPS:
            self._sca_at = None
        elif self._sca_at is None and (shorted or self.sca_current >= SCA_SET_AMPS):
            self._sca_at = self.now_ns + SCA_DELAY_NS

    def _judge_high(self, lasted: float) -> None:
        self.complain(
            self.PWM_SHORT,
            lasted + self.slack_ns < SHORTEST_HIGH_NS,
            f"PWM is high for {format_ns(lasted)}, close to the channels' switching time; "
            "raise the duty or lower the frequency",
        )

    def _mean_ma(self) -> float:
        return 0.0 if self.shut_down or self.overheated else self.peak_ma * self.pwm_duty

    def _vcs(self) -> float:
        """An open string's cathode is at 0 V, one diode below VCS, until the chip drops it."""
        return 0.6 if self.now_ns < self._searching_until else self.get_pin("VCS")
