"""onsemi CAT9532: 16 open-drain LED outputs with two blink generators."""

from functools import cache
from typing import Any

from i2clab.emulator.chip.device import Lamp
from i2clab.emulator.chip.options import Option
from i2clab.emulator.chip.pins import Pin
from i2clab.emulator.chip.registers.register_device import RegisterDevice
from i2clab.emulator.chip.signals import Signal, Wave, invert, sample, square
from i2clab.protocols import cat9532 as schema
from i2clab.protocols.findings import Rule
from i2clab.protocols.registers import Register
from i2clab.protocols.units import SECOND, format_ns

POWER_ON_VOLTS = 1.5
FULL_RESET_VOLTS = 0.2
SUPPLY_VOLTS, ABSOLUTE_VOLTS = (2.3, 5.5), 7.0
RESET_PULSE_NS = 20
RESET_THRESHOLDS = (0.2, 0.7)
"""As shares of VCC."""
VISIBLE_BLINK_NS = SECOND / 20
PIN_MA = 25
TOTAL_MA = {"onsemi": 400, "nxp": 200}

_GENERATORS = {"blink0": (schema.PSC0, schema.PWM0), "blink1": (schema.PSC1, schema.PWM1)}
_GENERATOR_OF = {register: name for name, pair in _GENERATORS.items() for register in pair}
_SELECTORS = {
    name.upper(): (register.address, register.fields[name])
    for register in (schema.LS0, schema.LS1, schema.LS2, schema.LS3)
    for name in reversed(register.fields)
}
_ALL_ON = schema.LS0.build(**dict.fromkeys(schema.LS0.fields, "on"))[0]
_INPUT_BITS = {
    register: [
        (pin, register.fields[pin.lower()].mask, address, field.mask)
        for pin, (address, field) in _SELECTORS.items()
        if pin.lower() in register.fields
    ]
    for register in (schema.INPUT0, schema.INPUT1)
}


@cache
def _quantity(register: Register, value: int) -> float:
    return float(register.field().quantity(value))


class CAT9532(RegisterDevice):
    """16-bit LED dimmer and I/O expander; also NXP's PCA9532.

    leds = CAT9532(0x60)
    Bus(leds).write(0x60, b"\\x06\\x01")      # LS0: LED0 on
    leds.duty[0], leds.get_pin("LED0")      # 1.0, False
    """

    linux = schema.LINUX
    addresses = range(0x60, 0x68)
    address_pins = ("A0", "A1", "A2")
    max_speed = 400_000
    registers = schema.REGISTERS
    pointer_schema = schema.CONTROL
    pins = (
        *(Pin(name, "address") for name in address_pins),
        Pin("RESET", "resets the chip while low", idle=True),
        Pin("VCC", "supply", idle=3.3),
        *(Pin(name, "open-drain output and input, pulled up", "io", True) for name in _SELECTORS),
    )

    variant = Option("onsemi", "whose datasheet the rules follow", choices=tuple(TOTAL_MA))
    led_current = Option(
        0.0, "current of one lit LED; 0 if unknown", unit="A", low=0, high=1, measured=False
    )

    RESERVED_POINTER = RegisterDevice.RESERVED_POINTER.at("Table 6")
    RESERVED_BITS = RegisterDevice.RESERVED_BITS.at("Figure 8")
    READ_ONLY = RegisterDevice.READ_ONLY.at("Table 7")
    NO_AUTO_INCREMENT = Rule(
        "no-auto-increment", "warning", "A burst goes on while AI is 0.", "Read Operations"
    )
    BURST_FROM_INPUT0 = Rule(
        "burst-from-input0",
        "warning",
        "On the NXP part, an auto-increment read starts at INPUT0.",
        "PCA9532 6.2",
    )
    OVERCURRENT = Rule(
        "overcurrent", "error", "The lit LEDs sink more than the chip may.", "Table 3, note 4"
    )
    SHORT_RESET = Rule("short-reset", "warning", "RESET is low for under 20 ns.", "Table 4")
    BROWN_OUT = Rule(
        "brown-out", "warning", "VCC dips without falling to 0.2 V.", "Table 3, note 1"
    )
    SUPPLY = Rule("supply-range", "warning", "The chip is used outside 2.3 to 5.5 V.", "Table 3")
    OVERVOLTAGE = Rule("overvoltage", "error", "VCC is above 7 V.", "Table 2")

    def __init__(self, address: int | None = None, **options: Any) -> None:
        self._reset_since: int | None = None
        self._lowest_volts: float | None = None
        self._healthy, self._overvoltage = True, False
        super().__init__(address, **options)

    @property
    def duty(self) -> list[float]:
        """The share of the time that each LED is lit, from 0.0 to 1.0."""
        shares = {"off": 0.0, "on": 1.0} | {name: self._share(name) for name in _GENERATORS}
        return [shares[self._selector(pin)] for pin in _SELECTORS]

    @property
    def lit(self) -> list[bool]:
        """Which LEDs the chip lights at this instant."""
        return [bool(sample(self._sinks(pin), self.now_ns)) for pin in _SELECTORS]

    @property
    def blink_hz(self) -> list[float]:
        """The rates of BLINK0 and BLINK1."""
        return [psc.quantity(self.values[psc.address]) for psc, _ in _GENERATORS.values()]

    def lamps(self) -> list[Lamp]:
        looks: dict[str, tuple[float, Wave | None]] = {"off": (0.0, None), "on": (1.0, None)}
        for generator in _GENERATORS:
            share = self._share(generator)
            wave = square(*self._counters[generator], share)
            blink = wave if isinstance(wave, Wave) and wave.period > VISIBLE_BLINK_NS else None
            looks[generator] = share, blink
        return [Lamp(pin, "amber", *looks[self._selector(pin)]) for pin in _SELECTORS]

    def on_reset(self) -> None:
        volts = self._volts()
        if self._lowest_volts is None and volts < POWER_ON_VOLTS:
            self._lowest_volts = volts
        if self._reset_since is None and not self.get_pin("RESET"):
            self._reset_since = self.now_ns - RESET_PULSE_NS
        self._check_health()
        period = self._period(schema.PSC0)
        self._counters = dict.fromkeys(_GENERATORS, (float(self.now_ns), period))
        """For each generator: when its counter was at 0, and its period."""
        self._overloaded = False

    def on_start(self, address: int, read: bool) -> bool:
        if not self._healthy:
            if self._reset_since is not None or self._lowest_volts is not None:
                return False
            volts = self.applied("VCC")
            self.report(self.SUPPLY, f"VCC is {volts:g} V; keep it between 2.3 and 5.5 V")
        if read and self.auto_increment and self.pointer == 0 and self.variant == "nxp":
            self.report(self.BURST_FROM_INPUT0, "read INPUT0 with auto-increment off")
        return RegisterDevice.on_start(self, address, read)

    def on_register_write(self, register: Register, value: int) -> None:
        if name := _GENERATOR_OF.get(register):
            prescaler = _GENERATORS[name][0]
            (zero, old), now = self._counters[name], self.now_ns
            if register is prescaler:  # The counter runs on from where it is, at the new rate.
                period = self._period(prescaler)
                self._counters[name] = (now - (now - zero) % old / old * period, period)
            else:
                self._counters[name] = (now, old)
        if self.led_current:
            self._check_load()

    def on_register_read(self, register: Register) -> None:
        if register.access == "ro":
            levels, applied, values = 0, self.applied, self.values
            for pin, mask, address, selector in _INPUT_BITS[register]:
                if (chosen := values[address] & selector) and chosen == selector & _ALL_ON:
                    continue
                level = self.pin_level(pin) if chosen else applied(pin)
                if level is True or (level and sample(level, self.now_ns)):
                    levels |= mask
            values[register.address] = levels

    def unpredictable(self, register: Register) -> int:
        """Any input can be driven from outside, or blink out of step, unless its LED is on."""
        if register.access != "ro":
            return 0
        lit = 0
        for name, field in register.fields.items():
            selector = _SELECTORS[name.upper()][1]
            if self.known(selector.path) and self[selector.path] == "on":
                lit |= field.mask
        return 0xFF ^ lit

    def pin_level(self, name: str) -> Signal:
        sinks = self._sinks(name)
        return self.open_drain(name, invert(sinks)) if sinks else self.applied(name)

    def on_wave(self, name: str, wave: Wave) -> bool:
        return name in _SELECTORS

    def on_pin(self, name: str, level: bool | float) -> None:
        if name == "RESET":
            self._reset_pin(bool(level))
        elif name == "VCC":
            self._supply(level)
            self.thresholds_changed("RESET")
        self._check_health()

    def pin_thresholds(self, pin: Pin) -> tuple[float, float]:
        low, high = (share * self._volts() for share in RESET_THRESHOLDS)
        return (low, high) if pin.name == "RESET" else pin.thresholds

    def _volts(self) -> float:
        volts = self.applied("VCC")
        return 0.0 if isinstance(volts, Wave) else volts

    def _check_health(self) -> None:
        low, high = SUPPLY_VOLTS
        volts = self._volts()
        self._healthy = self._reset_since is None and low <= volts <= high
        if volts > ABSOLUTE_VOLTS and not self._overvoltage:
            self.report(self.OVERVOLTAGE, f"VCC is {volts:g} V, which can destroy it; use 5.5 V")
        self._overvoltage = volts > ABSOLUTE_VOLTS

    def _reset_pin(self, level: bool) -> None:
        if level and self._reset_since is not None:
            width = self.now_ns - self._reset_since
            if width + self.slack_ns < RESET_PULSE_NS:
                self.report(
                    self.SHORT_RESET, f"RESET was low for {format_ns(width)}; give it 20 ns"
                )
        self._reset_since = None if level else self.now_ns
        self.reset()

    def _supply(self, volts: float) -> None:
        lowest = self._lowest_volts
        if volts < POWER_ON_VOLTS:
            self._lowest_volts = volts if lowest is None else min(lowest, volts)
            self.reset()
        elif lowest is not None:
            self._lowest_volts = None
            self.reset()
            if lowest > FULL_RESET_VOLTS:
                self.report(
                    self.BROWN_OUT,
                    f"VCC fell only to {lowest:g} V, which may not reset a real chip; "
                    "take it to 0.2 V or pulse RESET",
                )

    def _check_load(self) -> None:
        each = self.led_current * 1000
        count, limit = sum(duty > 0 for duty in self.duty), TOTAL_MA[self.variant]
        overloaded = count * each > limit + 1e-9 or (count > 0 and each > PIN_MA)
        if overloaded and not self._overloaded:
            self.report(
                self.OVERCURRENT,
                f"{count} LEDs can be lit at {each:g} mA each; "
                f"stay within 25 mA a pin and {limit} mA in all",
            )
        self._overloaded = overloaded

    def _selector(self, pin: str) -> str:
        address, field = _SELECTORS[pin]
        selector: str = field.parse(self.values[address])
        return selector

    def _period(self, prescaler: Register) -> float:
        return SECOND / _quantity(prescaler, self.values[prescaler.address])

    def _share(self, generator: str) -> float:
        pwm = _GENERATORS[generator][1]
        return _quantity(pwm, self.values[pwm.address]) / 100

    def _sinks(self, pin: str) -> bool | Wave:
        selector = self._selector(pin)
        if selector in _GENERATORS:
            return square(*self._counters[selector], self._share(selector))
        return selector == "on"
