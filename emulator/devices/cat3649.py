"""onsemi CAT3649: a charge pump for six LEDs, dimmed by pulses on ADIM and by PWM."""

import math

from i2clab.emulator.chip.device import Lamp
from i2clab.emulator.chip.families.dimmed import DimmedDevice
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal, Wave
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MICROSECOND, MILLISECOND, SECOND, format_ns, format_quantity

LEVELS = 32
FULL_SCALE_MA = 25
TABLE_6_MA = (
    *(25.0, 24.2, 23.4, 22.6, 21.8, 21.0, 20.2, 19.4, 18.6, 17.8, 17.0, 16.2, 15.3, 14.6, 13.8),
    *(13.0, 12.3, 11.5, 10.7, 9.9, 9.1, 8.3, 7.5, 6.7, 5.9, 5.1, 4.3, 3.6, 2.7, 2.0, 1.2, 0.4),
)
SHORTEST_PULSE_NS = 200
LONGEST_LOW_IN_TEXT_NS, LONGEST_LOW_IN_TABLE_NS = 100 * MICROSECOND, 2000 * MICROSECOND
SETTLING_NS = 40 * MICROSECOND
PWM_HZ = (100, 200_000)
SHORTEST_PWM_HIGH_NS = 100
FILTER_OHMS = 150e3
LOCKOUT_VOLTS, SUPPLY_VOLTS, ABSOLUTE_VOLTS = 2.0, (2.4, 5.5), 6.0
PUMP_OHMS = {1.0: 0.8, 1.33: 5.0, 1.5: 5.0, 2.0: 10.0}
HEADROOM_VOLTS, RETURN_VOLTS, MAX_VOUT = 0.1, 0.3, 6.0
TEST_CURRENT_MA = 0.005
_LOGIC = (0.4, 1.3)


class CAT3649(DimmedDevice):
    """Six-LED backlight driver with 32 levels on one wire, and PWM.

    backlight = CAT3649()
    bus = Bus(backlight)
    backlight.set_pin("ADIM", True)             # on, at full scale
    backlight.set_pin("PWM", PWM(20_000, 0.5))
    backlight.currents_ma                       # six times 12.5
    """

    controls = ("ADIM", "PWM")
    shutdown_window = (12_500 * MICROSECOND, 30 * MILLISECOND)
    pins = (
        Pin("ADIM", "enables; each low pulse steps the current down", thresholds=_LOGIC),
        Pin("PWM", "dims by its duty; tied high until driven", "in", True, _LOGIC, floating=False),
        Pin("VIN", "supply", idle=3.6),
        Pin("VOUT", "the pump's output", "out", 0.0),
        Pin("CPWM", "the filtered duty, 0.6 V at full", "out", 0.0),
    )

    curve = Option("equation", "current by Equation 1 or Table 6", choices=("equation", "table"))
    cpwm = Option(0.0, "the capacitor on CPWM", unit="F", low=0, high=1e-5)
    vf = Option(3.3, "the LEDs' forward voltage", unit="V", low=1.3, high=3.8)
    shutdown_time = Option(0.020, "low time that shuts down", unit="s", low=0.0125, high=0.030)
    open_leds: Option[tuple[int, ...]] = Option((), "open LEDs", low=1, high=6)
    shorted_leds: Option[tuple[int, ...]] = Option((), "shorted or unused LEDs", low=1, high=6)

    SHORT_PULSE = Rule("adim-too-short", "error", "An ADIM pulse is under 200 ns.", "Table 3")
    LONG_PULSE = Rule("adim-too-long", "error", "ADIM is low for 2 to 12.5 ms.", "Table 3")
    SLOW_PULSE = Rule("adim-slow", "warning", "ADIM is low for 0.1 to 2 ms.", "Current Selection")
    UNCERTAIN = Rule(
        "shutdown-uncertain", "error", "ADIM or PWM is low for 12.5 to 30 ms.", "Table 3"
    )
    LOST_PULSE = Rule(
        "pulse-in-shutdown", "warning", "ADIM pulses while PWM holds the chip off.", "Pin Function"
    )
    PWM_RATE = Rule("pwm-frequency", "warning", "PWM is outside 100 Hz to 200 kHz.", "Features")
    PWM_SHORT = Rule("pwm-too-short", "warning", "PWM is high for under 100 ns.", "Table 3")
    RIPPLE = Rule("pwm-ripple", "warning", "PWM is too slow for the CPWM filter.", "Equation 2")
    SUPPLY = Rule("supply-range", "warning", "The chip runs outside 2.4 to 5.5 V.", "Table 2")
    OVERVOLTAGE = Rule("overvoltage", "error", "VIN is above 6 V.", "Table 1")

    @property
    def level(self) -> int:
        """The pulses counted since the chip woke: 0 is full scale and 31 the lowest."""
        return 0 if self.shut_down else self._pulses() % LEVELS

    @property
    def set_current_ma(self) -> float:
        """What ADIM has chosen: the current of one LED at a PWM of 100 %."""
        if self.shut_down:
            return 0.0
        if self.curve == "table":
            return TABLE_6_MA[self.level]
        return FULL_SCALE_MA * (LEVELS - self.level) / LEVELS

    @property
    def currents_ma(self) -> list[float]:
        """The mean current of LED1 to LED6."""
        if self.shut_down or self.overheated:
            return [0.0] * 6
        each = self._regulated_ma() * self._filtered()
        faults = dict.fromkeys(self.shorted_leds, TEST_CURRENT_MA)
        faults |= dict.fromkeys(self.open_leds, 0.0)
        return [faults.get(led, each) for led in range(1, 7)]

    @property
    def mode(self) -> float | None:
        """The charge pump's ratio: 1, 1.33, 1.5 or 2. None while it is off."""
        return None if self.shut_down or self.overheated else self._mode

    @property
    def power_up_time(self) -> float:
        """Seconds from waking to the nominal current (Equation 5)."""
        return self.cpwm * 3e5

    @property
    def settled(self) -> bool:
        """Whether the settling and power-up times of the last ADIM edge have passed."""
        ready = max(
            self.lines["ADIM"].since + SETTLING_NS, self._woke + self.power_up_time * SECOND
        )
        return self.now_ns >= ready

    @property
    def powered(self) -> bool:
        return self.get_pin("VIN") >= LOCKOUT_VOLTS

    def status(self) -> dict[str, float | str]:
        if self.shut_down:
            return {"state": "shutdown", "current_ma": 0.0}
        mean = 0 if self.overheated else self._regulated_ma() * self.pwm_duty
        return {"state": "on", "level": self.level, "pwm_duty": self.pwm_duty, "current_ma": mean}

    def lamps(self) -> list[Lamp]:
        currents = enumerate(self.currents_ma, 1)
        return [Lamp(f"LED{n}", "white", current / FULL_SCALE_MA) for n, current in currents]

    def snapshot(self) -> dict[str, object]:
        return {"shut down": self.shut_down, "level": self.level}

    def pin_level(self, name: str) -> Signal:
        if self.mode is None:
            return 0.0
        return 0.6 * self._filtered() if name == "CPWM" else self._vout(self.mode)

    def on_reset(self) -> None:
        self.on_wake()
        super().on_reset()

    def on_wake(self) -> None:
        self._count = 0
        self._woke = self._banked_ns = self.now_ns
        self._charge = 0.0
        self._mode = 1.0
        self._swallow = False
        self._faults = (self.open_leds, self.shorted_leds)

    def on_edge(self, name: str, level: bool, lasted: float) -> None:
        if name != "ADIM":
            return
        too_short = lasted + self.slack_ns < SHORTEST_PULSE_NS
        if too_short:
            self.report(
                self.SHORT_PULSE,
                f"ADIM was {'low' if level else 'high'} for {format_ns(lasted)}, which the chip "
                "may filter out, as the model does; hold each level for 200 ns",
            )
        if level:
            self._count += not too_short and not self._swallow
            self._judge_low(lasted)
        self._swallow = too_short and not level

    def on_edge_asleep(self, name: str, level: bool, lasted: float) -> None:
        if name == "ADIM" and level:
            self.complain(
                self.LOST_PULSE,
                lasted < self.shutdown_window[0] and self.powered,
                "PWM has been low long enough to shut the chip down, so ADIM pulses are lost; "
                "take PWM high first",
            )

    def takes_whole(self, name: str, wave: Wave) -> bool:
        return name == "PWM" or min(wave.high, wave.low) >= SHORTEST_PULSE_NS

    def judge_pwm(self, name: str, wave: Wave) -> None:
        if name == "ADIM":
            if self.lines[name].wave:
                self._judge_low(wave.low)
            return
        rate = format_quantity(SECOND / wave.period, "Hz")
        fastest, slowest = (SECOND / max(wave.period + s * self.slack_ns, 1) for s in (-1, 1))
        self.complain(
            self.PWM_RATE,
            fastest < PWM_HZ[0] * 0.999 or slowest > PWM_HZ[1] * 1.001,
            f"PWM runs at {rate}; use 100 Hz to 200 kHz",
        )
        self.complain(
            self.PWM_SHORT,
            wave.high + self.slack_ns < SHORTEST_PWM_HIGH_NS - 1e-6,
            f"PWM is high for {format_ns(wave.high)}; raise the duty or lower the frequency",
        )
        needed = 40 / (2 * math.pi * FILTER_OHMS * fastest)
        self.complain(
            self.RIPPLE,
            0 < self.cpwm < needed,
            f"at {rate} the current ripples; raise CPWM to {format_quantity(needed, 'F')} "
            "or the frequency",
        )

    def settle(self) -> None:
        self._count, self._charge = self._pulses(), self._charge_now()
        self._banked_ns = self.now_ns

    def update(self) -> None:
        destructive = self.check_rating(self.OVERVOLTAGE, "VIN", ABSOLUTE_VOLTS)
        if self.shut_down:
            return
        volts = self.get_pin("VIN")
        self.complain(
            self.SUPPLY,
            not destructive and not SUPPLY_VOLTS[0] <= volts <= SUPPLY_VOLTS[1],
            f"VIN is {volts:g} V; keep it between 2.4 and 5.5 V",
        )
        # The pump only steps up. It starts again from 1x with margin to spare, when VOUT runs
        # too high, and when it has locked out a faulty LED.
        faults, self._faults = self._faults, (self.open_leds, self.shorted_leds)
        spare = self._headroom(1.0) - HEADROOM_VOLTS
        if spare >= RETURN_VOLTS or self._vout(self._mode) > MAX_VOUT or faults != self._faults:
            self._mode = 1.0
        fits = (m for m in PUMP_OHMS if m >= self._mode and self._headroom(m) >= HEADROOM_VOLTS)
        self._mode = next(fits, 2.0) if self._working() else 1.0

    def _judge_low(self, lasted: float) -> None:
        said, provable = f"ADIM was low for {format_ns(lasted)}", lasted - self.slack_ns
        if LONGEST_LOW_IN_TABLE_NS < provable < self.shutdown_window[0]:
            fix = "keep pulses under 100 µs, or stay low for over 30 ms to shut down"
            self.report(self.LONG_PULSE, f"{said}, beyond the 2 ms limit; {fix}")
        elif LONGEST_LOW_IN_TEXT_NS < provable <= LONGEST_LOW_IN_TABLE_NS:
            fix = "keep pulses under 100 µs"
            self.report(
                self.SLOW_PULSE, f"{said}, which Table 3 allows and the text does not; {fix}"
            )

    def _pulses(self) -> int:
        wave = self.lines["ADIM"].wave
        return self._count + (wave.cycle(self.now_ns) - wave.cycle(self._banked_ns) if wave else 0)

    def _decay(self, since: int) -> float:
        if not self.cpwm:
            return 0.0
        return math.exp((since - self.now_ns) / (FILTER_OHMS * self.cpwm * SECOND))

    def _charge_now(self) -> float:
        line = self.lines["PWM"]
        target = line.wave.duty if line.wave else float(line.level)
        return target + (self._charge - target) * self._decay(self._banked_ns)

    def _filtered(self) -> float:
        """The duty as the LEDs see it: a ramp over the power-up time, and RC from then on."""
        if not self.cpwm:
            return self.pwm_duty
        ramp = min(1.0, (self.now_ns - self._woke) / (self.power_up_time * SECOND))
        return ramp and ramp * self._charge_now() / (1 - self._decay(self._woke))

    def _working(self) -> int:
        return 6 - len({*self.open_leds, *self.shorted_leds})

    def _unloaded(self, mode: float) -> float:
        return (4 / 3 if mode == 1.33 else mode) * self.get_pin("VIN")

    def _vout(self, mode: float) -> float:
        return (
            self._unloaded(mode) - PUMP_OHMS[mode] * self._working() * self._regulated_ma() / 1000
        )

    def _headroom(self, mode: float) -> float:
        drop = PUMP_OHMS[mode] * self._working() * self.set_current_ma / 1000
        return self._unloaded(mode) - drop - self.vf + 1e-9

    def _regulated_ma(self) -> float:
        """The set current, or what the pump can still deliver at 2x."""
        spare = max(0.0, self._unloaded(2.0) - self.vf - HEADROOM_VOLTS)
        return min(self.set_current_ma, 1000 * spare / PUMP_OHMS[2.0] / max(self._working(), 1))
