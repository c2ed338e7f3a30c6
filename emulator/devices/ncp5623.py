"""onsemi NCP5623: three LED current sinks with PWM and fades. It only receives."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from i2clab.emulator.chip.device import Device, Lamp
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.signals import Signal, invert, square
from i2clab.protocols import ncp5623 as schema
from i2clab.protocols.findings import Finding, Rule
from i2clab.protocols.registers import Layout
from i2clab.protocols.units import MILLISECOND, SECOND

FULL = 31
"""The highest current step, and the PWM value for always on."""
PWM_HZ = 2100
MIN_VOLTS = 2.7
MAX_VOLTS, ABSOLUTE_VOLTS = 5.5, 7.0
MAX_LED_MA, MAX_TOTAL_MA = 37, 90
COLOURS = {"LED1": "red", "LED2": "green", "LED3": "blue"}


class Fade(NamedTuple):
    start_ns: int
    step_ns: int
    target: int


class NCP5623(Device):
    """RGB LED driver with fades; 0x39 is the NCP5623C.

    rgb = NCP5623(rbias="62k")
    bus = Bus(rgb)
    for byte in (0x3F, 0x5F):               # full current, red fully on
        bus.write(0x38, [byte])
    rgb.step, rgb.currents_ma               # 31, [23.2, 0.0, 0.0]
    """

    linux = schema.LINUX
    addresses = (0x38, 0x39)
    max_speed = 400_000
    pins = (
        Pin("VBAT", "supply", idle=3.6),
        *(
            Pin(pin, f"{colour} sink, low while lit", "out", True)
            for pin, colour in COLOURS.items()
        ),
    )

    rbias = Option(schema.TYPICAL_RBIAS, "the resistor on IREF", unit="Ω", low=30e3, high=200e3)
    long_frames = Option(
        "alternate",
        "which bytes of a frame act: the 1st, 3rd and so on, all, or the 1st",
        choices=("alternate", "every", "first"),
    )

    READ = Rule("read", "warning", "The controller tries to read.", "I2C Protocol")
    LONG_FRAME = Rule("long-frame", "warning", "A frame has more than one byte.", "I2C Protocol")
    NO_CURRENT = Rule(
        "colour-without-current", "warning", "A colour is set, but no current.", "PWM Operation"
    )
    KEPT = Rule(
        "kept-after-shutdown", "warning", "A colour from before a shutdown is relied on.", "Table 1"
    )
    NO_TARGET = Rule("fade-without-target", "warning", "A fade runs with no target.", "Table 2")
    NO_START = Rule(
        "fade-from-power-on", "warning", "A fade starts from the power-on step.", "Gradual Dimming"
    )
    WRONG_WAY = Rule(
        "fade-wrong-way", "warning", "A fade's target lies the other way.", "Gradual Dimming"
    )
    ONE_STEP = Rule("fade-one-step", "warning", "A fade is exactly one step.", "Gradual Dimming")
    ZERO_TIME = Rule("fade-zero-time", "warning", "A fade has a step time of 0.", "Table 2")
    CANCELLED = Rule(
        "fade-cancelled",
        "warning",
        "A current is set before a fade's first step.",
        "Table 1, note 9",
    )
    SUPPLY = Rule("supply", "warning", "VBAT is above 5.5 V.")
    OVERVOLTAGE = Rule("overvoltage", "error", "VBAT is above 7 V.", "Maximum Ratings")
    OVERCURRENT = Rule(
        "overcurrent", "error", "Over 37 mA in one LED or 90 mA in all.", "Pin Assignment, note 1"
    )

    @property
    def step(self) -> int:
        """The current step now, 0 to 31."""
        if self._fade is None:
            return self._step
        start, step_ns, target = self._fade
        taken = min((self.now_ns - start) // step_ns, abs(target - self._step))
        return self._step + (taken if target > self._step else -taken)

    @property
    def fading(self) -> bool:
        """Whether a fade is still on its way."""
        return self._fade is not None and self.step != self._fade.target

    @property
    def duty(self) -> list[float]:
        """The PWM duty of red, green and blue, from 0.0 to 1.0."""
        return [self._pwm[colour] / FULL for colour in COLOURS.values()]

    @property
    def peak_ma(self) -> float:
        """The current through an LED while its PWM is on."""
        return schema.current_ma(self.step, self.rbias)

    @property
    def currents_ma(self) -> list[float]:
        """The mean current of red, green and blue."""
        return [self.peak_ma * duty for duty in self.duty]

    def layouts(self) -> Sequence[Layout]:
        return tuple(schema.functions(self.rbias).values())

    def lamps(self) -> list[Lamp]:
        full = schema.current_ma(FULL, self.rbias)
        rows = zip(COLOURS.items(), self.currents_ma, strict=True)
        return [Lamp(pin, colour, current / full) for (pin, colour), current in rows]

    def snapshot(self) -> dict[str, object]:
        """Under CURRENT, the step at which the chip will come to rest."""
        colours = {colour.upper(): pwm for colour, pwm in self._pwm.items()}
        return {"CURRENT": self._fade.target if self._fade else self._step, **colours}

    def contents(self) -> Callable[[str], int | None]:
        held = {"shutdown": 0, "current": self.step, "time": 0, **self._pwm}
        return {name.upper(): schema.command(name, value)[0] for name, value in held.items()}.get

    def next_change_ns(self) -> int | None:
        if self._fade is None or not self.fading:
            return None
        return (
            self.now_ns
            + self._fade.step_ns
            - (self.now_ns - self._fade.start_ns) % self._fade.step_ns
        )

    def on_reset(self) -> None:
        self._step = self._count = 0
        self._pwm = dict.fromkeys(COLOURS.values(), 0)
        self._fade: Fade | None = None
        self._target: tuple[str, int] | None = None
        self._target_unused = self._overloaded = False
        self._step_set = False
        """Whether the driver has chosen the step since power-on."""
        self._current_set = False
        """Whether it has asked for a current since power-on or the last shutdown."""
        self._stale: set[str] = set()
        self._no_current: Finding | None = None
        self._kept: Finding | None = None
        self._check_supply()

    @property
    def _step_known(self) -> bool:
        return self.history_known or self._step_set

    def on_pin(self, name: str, level: bool | float) -> None:
        if level < MIN_VOLTS:
            self.reset()
        self._check_supply()

    def _check_supply(self) -> None:
        volts = self.get_pin("VBAT")
        if volts > ABSOLUTE_VOLTS:
            self.report(self.OVERVOLTAGE, f"VBAT is {volts:g} V, which can destroy it; use 5.5 V")
        elif volts > MAX_VOLTS:
            self.report(self.SUPPLY, f"VBAT is {volts:g} V; keep it from 2.7 to 5.5 V")

    def pin_level(self, name: str) -> Signal:
        duty = self._pwm[COLOURS[name]] / FULL if self.step else 0
        return invert(square(0, SECOND / PWM_HZ, duty))

    def on_start(self, address: int, read: bool) -> bool:
        self._count = 0
        if self.get_pin("VBAT") < MIN_VOLTS:
            return False
        if read:
            self.report(self.READ, "the chip only receives; keep its state in the driver")
        return not read

    def on_write(self, byte: int) -> bool:
        self._count += 1
        if self._count == 2:
            self.report(
                self.LONG_FRAME,
                "the datasheet shows one byte a frame, and what further bytes do is inferred "
                f"(long_frames={self.long_frames}); send each command in its own frame",
            )
        acts = {"alternate": self._count % 2 == 1, "every": True, "first": self._count == 1}
        if not acts[self.long_frames]:
            self.explain("ignore", "", byte, "0x{:02X}".format)
            return True
        function, value = schema.split(byte)
        self.explain("write", function.upper(), byte, partial(schema.describe, rbias=self.rbias))
        if function == "shutdown":
            self._shut_down()
        elif function == "current":
            self._set_current(value)
        elif function == "time":
            self._run_fade(schema.TIME.quantity(byte) * MILLISECOND)
        elif function in self._pwm:
            self._set_colour(function, value)
        else:
            self._target, self._target_unused = (function, value), True
        self._check_load()
        self.outputs_changed()
        return True

    def _shut_down(self) -> None:
        self._step, self._fade = 0, None
        self._step_set = True
        self._current_set = False
        self._no_current = self._kept = None
        self._stale = {colour for colour, pwm in self._pwm.items() if pwm}

    def _set_current(self, step: int) -> None:
        if self.fading and self.step == self._step:
            self.report(
                self.CANCELLED,
                "the time byte starts the fade, and this current byte ends it before its first "
                "step; set the current first, then the target and the time",
            )
        self._step, self._fade = step, None
        self._step_set = True
        self._ask_for_current(step)

    def _set_colour(self, colour: str, pwm: int) -> None:
        self._pwm[colour] = pwm
        self._stale.discard(colour)
        if not self._stale:
            self.withdraw(self._kept)
            self._kept = None
        if not pwm or self._current_set or self._no_current:
            return
        text = "a colour is set but no current, so the LEDs stay dark; send a current, 0x21 to 0x3F"
        if self._step_known:
            self._no_current = self.report(self.NO_CURRENT, text)
        else:
            rule = self.NO_CURRENT._replace(severity="note")
            self._no_current = self.report(rule, text + ", unless one came before the capture")

    def _ask_for_current(self, step: int) -> None:
        self._current_set = True
        self.withdraw(self._no_current)
        self._no_current = None
        if step and self._stale and not self._kept:
            self._kept = self.report(
                self.KEPT,
                "the datasheet does not say that colours survive a shutdown; set them again",
            )

    def _run_fade(self, step_ns: int) -> None:
        wanted = self._target_unused or self.fading
        self._step, self._fade, self._target_unused = self.step, None, False
        if not step_ns:
            if wanted:
                self.report(
                    self.ZERO_TIME,
                    "a step time of 0 is undocumented, and the model holds the present step; "
                    "use 0xE1 to 0xFF, or set the current directly",
                )
        elif self._target:
            self._start_fade(*self._target, step_ns)
        elif self.history_known:
            self.report(self.NO_TARGET, "no target is set; send an upward or downward target first")

    def _start_fade(self, direction: str, target: int, step_ns: int) -> None:
        steps = target - self._step if direction == "up" else self._step - target
        self._ask_for_current(target)
        if not self._step_known:
            self._step = 0 if direction == "up" else FULL
            longest = abs(target - self._step) * step_ns
            self._fade = Fade(self.now_ns, step_ns, target)
            self.call_at(self.now_ns + longest, partial(self._arrived, self._fade))
            return
        if not self._step_set:
            self._step_set = True
            self.report(
                self.NO_START,
                "the step after power-on is undocumented, and the model takes 0; "
                "set a current or shut down before the first fade",
            )
        if steps < 0:
            self.report(
                self.WRONG_WAY,
                f"the {direction}ward target {target} lies the other way from step {self._step}, "
                "and the model holds the step; use the other target register",
            )
            return
        if steps == 1:
            self.report(
                self.ONE_STEP,
                "real chips are reported to take a one-step fade the long way round; "
                "set the current directly",
            )
        self._fade = Fade(self.now_ns, step_ns, target)

    def _arrived(self, fade: Fade) -> None:
        """Wherever a fade from an unknown step began, it has ended by now."""
        if self._fade is fade:
            self._step_set = True

    def _check_load(self) -> None:
        step = max(self.step, self._fade.target if self._fade else 0)
        peak = schema.current_ma(step, self.rbias)
        total = peak * sum(self.duty)
        overloaded = (peak > MAX_LED_MA and total > 0) or total > MAX_TOTAL_MA + 1e-9
        if overloaded and not self._overloaded and self._step_known:
            self.report(
                self.OVERCURRENT,
                f"step {step} gives {peak:.1f} mA an LED and {total:.1f} mA in all; "
                "lower the step or raise Rbias",
            )
        self._overloaded = overloaded
