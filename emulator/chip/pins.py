"""A chip's pins: setting them, reading them, and wiring them to other chips."""

import math
from collections.abc import Sequence
from functools import partial
from typing import ClassVar, Literal, NamedTuple

from i2clab.emulator.chip.context import BusContext, PinChange
from i2clab.emulator.chip.conversion import Conversion
from i2clab.emulator.chip.signals import PWM, Signal, Wave, sample
from i2clab.protocols.errors import InputError, choices
from i2clab.protocols.units import parse_quantity

MAX_HOPS = 50
_WORDS = {"low": False, "0": False, "high": True, "1": True}


class Pin(NamedTuple):
    """A pin other than SCL and SDA.

    Args:
        name: The datasheet's name for it.
        help: A note for ``i2clab devices``.
        direction: ``in``, ``out`` or ``io``. `Device.pin_level` gives the level of the last two.
        idle: What an input reads until it is driven: a bool for a digital pin, volts for an analog
            one.
        thresholds: A digital pin that is given volts turns low at the first and high at the second.
        floating: What the pin reads once let go, if ``idle`` stands for a tie in the usual circuit.
    """

    name: str
    help: str = ""
    direction: Literal["in", "out", "io"] = "in"
    idle: bool | float = False
    thresholds: tuple[float, float] = (0.8, 2.0)
    floating: bool | float | None = None

    @property
    def analog(self) -> bool:
        """Whether it takes volts."""
        return not isinstance(self.idle, bool)


class Wire(NamedTuple):
    """A connection from an output of one chip to an input of another."""

    source: str
    sink: "PinHost"
    pin: str


class PinHost:
    """The half of `Device` that deals with pins."""

    name: str
    pins: ClassVar[Sequence[Pin]] = ()
    _pin_table: ClassVar[dict[str, Pin]] = {}
    _idle: ClassVar[dict[str, Signal]] = {}
    _context: BusContext
    _conversions: tuple[Conversion, ...] = ()

    def __init__(self) -> None:
        self._inputs = self._idle.copy()
        self._waves: dict[str, Wave] = {}
        self._wires: dict[Wire, Signal | None] = {}
        self._forced: dict[str, Signal | None] = {}
        self._hops = 0
        self._alarm: int | None = None

    # What a chip overrides.

    def on_pin(self, name: str, level: bool | float) -> None:
        """The input ``name`` has changed to this ``level``, or to these volts."""

    def on_drive(self, name: str, signal: Signal | None) -> None:
        """The outside now drives the pin ``name`` with ``signal``, or with None has let it go."""

    def on_wave(self, name: str, wave: Wave) -> bool:
        """A square ``wave`` begins on the input ``name``. Return True to take it whole.

        Otherwise it comes edge by edge. It lasts until the next `on_pin` or `on_wave` for that pin.
        """
        return False

    def pin_level(self, name: str) -> Signal:
        """Return what is on the output ``name``. Call `outputs_changed` when that may change."""
        return self.applied(name)

    def next_change_ns(self) -> int | None:
        """When an output next changes with no help from outside, if ever."""
        return min((c.due_ns for c in self._conversions if c.due_ns is not None), default=None)

    def pin_thresholds(self, pin: Pin) -> tuple[float, float]:
        """Return the volts at which a digital ``pin`` turns low and high, if they can move."""
        return pin.thresholds

    # What a chip calls.

    def applied(self, name: str) -> Signal:
        """Return what the outside puts on the pin ``name``."""
        return self._inputs[name]

    def driven(self, name: str) -> Signal | None:
        """As `applied`, but None while nothing drives the pin ``name``, so a pull-up can decide."""
        return self._inputs[name] if self._forced.get(name) is not None else None

    def is_forced(self, name: str) -> bool:
        """Return whether the outside drives the pin ``name``. A high wire only pulls it up."""
        return self._forced.get(name) is not None

    def open_drain(self, name: str, own: bool | Wave) -> Signal:
        """Return the level of the pin ``name``, which the outside or its ``own`` can pull low."""
        outside = self._inputs[name]
        return outside if own is True or outside is False else own

    def thresholds_changed(self, name: str) -> None:
        """Compare the volts on the pin ``name`` with `pin_thresholds` again."""
        if isinstance(volts := self._forced.get(name), float):
            self._apply(self.pin(name), volts)

    def is_wired(self, name: str) -> bool:
        """Return whether the output ``name`` goes to another chip."""
        return any(wire.source == name for wire in self._wires)

    def outputs_changed(self) -> None:
        """Pass new output levels on to the pins wired to them."""
        if not self._wires:
            return
        if self._hops > MAX_HOPS:
            raise InputError(f"the wires from {self.name} form a loop that never settles; cut one")
        self._hops += 1
        try:
            self.catch_up_conversions()
            for wire in self._wires:
                signal = self.pin_level(wire.source)
                if signal != self._wires[wire]:
                    self._wires[wire] = signal
                    self._log_pin(wire.source, signal)
                    wire.sink._drive(wire.sink.pin(wire.pin), signal, signal is not True)
        finally:
            self._hops -= 1
        due = self.next_change_ns()
        if due is not None and due != self._alarm:
            self._alarm = due
            self._context.clock.call_at(due, self.outputs_changed)

    # What a user calls.

    def pin(self, name: str) -> Pin:
        """Return the declaration of the pin ``name``, given in any letter case.

        Raises:
            InputError: There is no such pin.
        """
        pin = self._pin_table.get(str(name).upper().replace("_", "-"))
        if pin is None:
            known = choices(str(name), [pin.name for pin in self.pins])
            raise InputError(f"{self.name} has no pin {name!r}; {known}")
        return pin

    def get_pin(self, name: str) -> bool | float:
        """Return the present level of the pin ``name``, or its volts.

        Raises:
            InputError: There is no such pin.
        """
        pin = self.pin(name)
        self.catch_up_conversions()
        signal = self._inputs[pin.name] if pin.direction == "in" else self.pin_level(pin.name)
        return sample(signal, self._context.clock.now)

    def set_pin(self, name: str, value: bool | float | PWM | None) -> None:
        """Drive the input ``name`` with a ``value``: a level, volts or a `PWM`. None lets it go.

        Raises:
            InputError: The pin is no input, or cannot take the value.
        """
        pin = self._input(name)
        signal: Signal
        if value is None:
            signal = pin.idle if pin.floating is None else pin.floating
        elif isinstance(value, PWM) and not pin.analog:
            signal = value.starting(self._context.clock.now)
        elif not pin.analog and isinstance(value, int) and value in (0, 1):
            signal = bool(value)
        elif type(value) is not bool and isinstance(value, int | float) and math.isfinite(value):
            signal = float(value)
        else:
            wanted = "volts" if pin.analog else "True, False, volts or a PWM"
            raise InputError(f"{self.name}.{pin.name} cannot take {value!r}; give {wanted}")
        self._drive(pin, signal, value is not None)

    def connect(self, output: str, other: "PinHost", input: str) -> None:
        """Wire an ``output`` to an ``input`` of an ``other`` chip. Open drains get a pull-up.

        Raises:
            InputError: The chips are on different buses, the pins do not fit, or the input has a
                wire.
        """
        source, sink = self.pin(output), other._input(input)
        if other._context is not self._context:
            raise InputError(f"{self.name} and {other.name} are not on one bus; attach both first")
        if source.direction == "in":
            raise InputError(f"{self.name}.{source.name} is an input; wire from an output")
        if sink.analog and not source.analog:
            raise InputError(
                f"{other.name}.{sink.name} takes volts, and {self.name}.{source.name} is digital; "
                "use set_pin"
            )
        for device in self._context.devices:
            if any(wire.sink is other and wire.pin == sink.name for wire in device._wires):
                raise InputError(f"{other.name}.{sink.name} is wired already; give it one source")
        self._wires[Wire(source.name, other, sink.name)] = None
        self.outputs_changed()

    def preset_pin(self, name: str, given: bool | float | str) -> None:
        """Set the input ``name`` as ``given`` from before power-on, with no edge and no hook.

        Raises:
            InputError: The pin is no input, or cannot take the value.
        """
        pin = self._input(name)
        try:
            if isinstance(given, str):
                word = given.lower()
                given = (
                    _WORDS[word]
                    if word in _WORDS and not pin.analog
                    else parse_quantity(given, "V")
                )
            if (pin.analog and type(given) is bool) or not math.isfinite(given):
                raise ValueError
        except (ValueError, TypeError):
            wanted = "volts, like 3.3" if pin.analog else "high or low"
            raise InputError(
                f"{self.name}.{pin.name} cannot take {given!r}; give {wanted}"
            ) from None
        level = float(given) if pin.analog else given == 1 or given >= self.pin_thresholds(pin)[1]
        self._inputs[pin.name] = self._forced[pin.name] = level
        self._log_pin(pin.name, level)

    def catch_up_conversions(self) -> None:
        """Finish each `Conversion` whose time is up."""
        for conversion in self._conversions:
            conversion.catch_up()

    def _drive(self, pin: Pin, signal: Signal, forced: bool) -> None:
        self.catch_up_conversions()
        before, now = self._forced.get(pin.name), signal if forced else None
        self._forced[pin.name] = now
        self._apply(pin, signal)
        if now != before and type(self).on_drive is not PinHost.on_drive:
            self.on_drive(pin.name, self.driven(pin.name))
            self.outputs_changed()

    def _log_pin(self, name: str, signal: Signal) -> None:
        place = self._context
        place.reports.log_pin(PinChange(place.clock.now, self, name, signal))

    def _input(self, name: str) -> Pin:
        pin = self.pin(name)
        if pin.direction == "out":
            raise InputError(f"{self.name}.{pin.name} is an output; read it with get_pin")
        return pin

    def _apply(self, pin: Pin, signal: Signal) -> None:
        name, now = pin.name, self._context.clock.now
        if isinstance(signal, float) and not pin.analog:
            low, high = self.pin_thresholds(pin)
            signal = signal >= high or (signal > low and bool(sample(self._inputs[name], now)))
        if signal == self._waves.get(name, self._inputs[name]):
            return
        self._log_pin(name, signal)
        self._waves.pop(name, None)
        if not isinstance(signal, Wave):
            self._settle(name, signal)
        elif self.on_wave(name, signal):
            self._inputs[name] = signal
            self.outputs_changed()
        else:
            self._waves[name] = signal = Wave(*signal)
            self._follow(name, signal)

    def _settle(self, name: str, level: bool | float) -> None:
        if level != self._inputs[name]:
            self._inputs[name] = level
            self._pin_changed(name, level)
            self.outputs_changed()

    def _pin_changed(self, name: str, level: bool | float) -> None:
        self.on_pin(name, level)

    def _follow(self, name: str, wave: Wave) -> None:
        """Deliver a wave edge by edge, for as long as it is the one on the pin."""
        if self._waves.get(name) is wave:
            clock = self._context.clock
            clock.call_at(wave.next_edge(clock.now), partial(self._follow, name, wave))
            self._settle(name, wave.level(clock.now))
