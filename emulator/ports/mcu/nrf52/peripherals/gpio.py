"""The GPIO ports, the names of their pins, and GPIOTE."""

import re
from collections.abc import Callable
from functools import partial

from i2clab.emulator.chip.signals import Wave
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.pins import PORT_WIDTH, GpioPort, Pin, Pins
from i2clab.emulator.ports.mcu.nrf52.parts import GPIO
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import (
    Layout,
    NordicPeripheral,
    Nrf52Board,
    set_bits,
)
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import MILLISECOND

ALL, TRIAL_NS = 0xFFFF_FFFF, 150 * MILLISECOND
OUT, OUTSET, OUTCLR, IN, DIR, DIRSET, DIRCLR, LATCH, DETECTMODE = range(1, 10)
PIN_CNF = 0x80
OUTPUT, INPUT_OFF = 1, 2
PULL, DRIVE, SENSE = RegisterField(2, 2), RegisterField(8, 3), RegisterField(16, 2)
PULL_DOWN, PULL_UP, SENSE_HIGH, SENSE_LOW = 1, 3, 2, 3
OPEN_SOURCE, OPEN_DRAIN = (4, 5), (6, 7)
ANALOG_PINS = (2, 3, 4, 5, 28, 29, 30, 31)
"""AIN0 to AIN7."""
_FIRST_REGISTER, _NOT_CONNECTED, _SELECTED_PIN = 0x500, 1 << 31, RegisterField(0, 6)


def _with_bit(mask: int, pin: int, value: object) -> int:
    return mask | 1 << pin if value else mask & ~(1 << pin)


class Nrf52Port(GpioPort):
    """An input that nothing drives or pulls reads high, and one whose buffer is off reads low."""

    LAYOUT = "- OUT OUTSET OUTCLR IN DIR DIRSET DIRCLR LATCH DETECTMODE"
    SIZE = 0x300

    def __init__(self, board: Nrf52Board, number: int) -> None:
        super().__init__(board, f"P{number}", {"base": GPIO + _FIRST_REGISTER + number * self.SIZE})
        self.number, self.width = number, board.part.pins[number]
        self._driven = self._outside = 0
        """What is done to its pins from outside."""
        self.levels = 0
        self.detects = False
        self.on_input: Callable[[int, int, int], None] = lambda number, rose, fell: None
        self.on_detect: Callable[[], None] = lambda: None
        self.on_pulls: Callable[[], None] = lambda: None
        self._forget_settings()
        for pin in range(PORT_WIDTH):
            address = self.base + 4 * (PIN_CNF + pin)
            self._core.on_write(address, partial(self._configure, pin), changes_only=True)

    def _forget_settings(self) -> None:
        self.pulled_up = self.pulled_down = self.open_drain = self._open_source = 0
        self._connected = self._sense_high = self._sense_low = 0
        self._taken = self._taken_outputs = self._taken_high = 0
        """The pins that a peripheral has, those that it drives, and those that it drives high."""

    def reset(self) -> None:
        super().reset()
        for pin in range(PORT_WIDTH):
            self.regs[PIN_CNF + pin] = INPUT_OFF
        self._forget_settings()
        self._refresh()

    def _configure(self, pin: int, value: int) -> None:
        pulled = self.pulled_up
        self.regs[PIN_CNF + pin] = value
        self.pulled_up = _with_bit(self.pulled_up, pin, PULL.of(value) == PULL_UP)
        self.pulled_down = _with_bit(self.pulled_down, pin, PULL.of(value) == PULL_DOWN)
        self.open_drain = _with_bit(self.open_drain, pin, DRIVE.of(value) in OPEN_DRAIN)
        self._open_source = _with_bit(self._open_source, pin, DRIVE.of(value) in OPEN_SOURCE)
        self._connected = _with_bit(self._connected, pin, not value & INPUT_OFF)
        self._sense_high = _with_bit(self._sense_high, pin, SENSE.of(value) == SENSE_HIGH)
        self._sense_low = _with_bit(self._sense_low, pin, SENSE.of(value) == SENSE_LOW)
        self._store(DIR, _with_bit(self.regs[DIR], pin, value & OUTPUT))
        if pulled != self.pulled_up:
            self.on_pulls()

    def _store(self, register: int, value: int) -> None:
        """OUT or DIR, which its registers for setting and clearing show too."""
        regs = self.regs
        regs[register] = regs[register + 1] = regs[register + 2] = value
        self._refresh()

    def _write_out(self, value: int) -> None:
        if value == self.regs[OUT]:
            self._core.shared.unchanged = True
        else:
            self._store(OUT, value)

    def _write_outset(self, value: int) -> None:
        self._write_out(self.regs[OUT] | value)

    def _write_outclr(self, value: int) -> None:
        self._write_out(self.regs[OUT] & ~value)

    def _write_dir(self, value: int) -> None:
        for pin in set_bits(value ^ self.regs[DIR]):
            self.regs[PIN_CNF + pin] ^= OUTPUT
        self._store(DIR, value)

    def _write_dirset(self, value: int) -> None:
        self._write_dir(self.regs[DIR] | value)

    def _write_dirclr(self, value: int) -> None:
        self._write_dir(self.regs[DIR] & ~value)

    def _write_in(self, value: int) -> None:
        pass

    def _write_latch(self, value: int) -> None:
        """If a bit stays set, the latched DETECT rises anew."""
        self.regs[LATCH] &= ~value
        if self.regs[DETECTMODE]:
            self.detects = False
            self.on_detect()
        self._sense()

    def _write_detectmode(self, value: int) -> None:
        self.regs[DETECTMODE] = value & 1
        self._sense()

    def take(self, pin: int, level: bool | None) -> None:
        """A peripheral drives this pin from now on, or with None leaves it undriven."""
        self._taken |= 1 << pin
        self._taken_outputs = _with_bit(self._taken_outputs, pin, level is not None)
        self._taken_high = _with_bit(self._taken_high, pin, level)
        self._refresh()

    def give_back(self, pin: int) -> None:
        self._taken &= ~(1 << pin)
        self._refresh()

    def apply(self, pin: int, level: bool | None) -> None:
        state = (
            _with_bit(self._driven, pin, level is not None),
            _with_bit(self._outside, pin, level),
        )
        if state != (self._driven, self._outside):
            self._driven, self._outside = state
            self._sense()

    def _refresh(self) -> None:
        taken = self._taken
        outputs = self.regs[DIR] & ~taken | self._taken_outputs & taken
        data = self.regs[OUT] & ~taken | self._taken_high & taken
        low, high = outputs & ~data & ~self._open_source, outputs & data & ~self.open_drain
        moved = low ^ self.low | high ^ self.high
        self.low, self.high = low, high
        if moved:
            self.on_output(self, moved)
        self._sense()

    def _sense(self) -> None:
        regs, old = self.regs, self.levels
        own = (self.high | ~self.pulled_down) & ~self._driven
        self.levels = new = (own | self._outside) & ~self.low & ALL
        regs[IN] = seen = new & self._connected
        if new != old:
            self.on_input(self.number, new & ~old, old & ~new)
        sensed = (seen & self._sense_high | ~seen & self._sense_low) & self._connected
        regs[LATCH] |= sensed
        if (detects := bool(regs[LATCH] if regs[DETECTMODE] else sensed)) != self.detects:
            self.detects = detects
            self.on_detect()

    def awaited_input(self) -> str:
        pins = self._core.significant_bits(self.base + 4 * IN, self.width, TRIAL_NS)
        if not (names := [f"{self.name}.{pin:02}" for pin in pins]):
            return ""
        if not self._connected >> pins[0] & 1:
            return f"it looks at {names[0]}, whose input buffer is off; connect that in PIN_CNF"
        setting = f"{names[0]}={~self.regs[IN] >> pins[0] & 1}"
        return f"it looks at {' and '.join(names)}, so try --pin {setting}@1s, or a --wire"

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(
            self.awaited_input() or "if it waits for a button, press that with --pin", fatal=False
        )


class Nrf52Pins(Pins):
    """Any peripheral can have any pin, which it names in a PSEL register."""

    def __init__(self, board: Nrf52Board) -> None:
        self.ports = [Nrf52Port(board, number) for number in range(len(board.part.pins))]
        self.waves: list[Callable[[Pin], bool | Wave | None]] = []
        """For each PWM, what it puts on a pin."""
        super().__init__(board, self.ports)
        for port in self.ports:
            port.on_pulls = self.drive_links

    def _exists(self, pin: Pin) -> bool:
        number, bit = divmod(pin, PORT_WIDTH)
        return number < len(self.ports) and bit < self.ports[number].width

    def number(self, name: str) -> Pin:
        text = name.strip().upper()
        if analog := re.fullmatch(r"AIN([0-7])", text):
            return ANALOG_PINS[int(analog[1])]
        match = re.fullmatch(r"P([01])[._](\d\d?)", text)
        if match and int(match[2]) < PORT_WIDTH:
            pin = PORT_WIDTH * int(match[1]) + int(match[2])
            if self._exists(pin):
                return pin
        raise InputError(f"{name!r} is no pin of an {self._board.part.name}; write it like P0.13")

    def name(self, pin: Pin) -> str:
        return f"P{pin // PORT_WIDTH}.{pin % PORT_WIDTH:02}"

    def locate(self, pin: Pin) -> tuple[Nrf52Port, int]:
        return self.ports[pin // PORT_WIDTH], pin % PORT_WIDTH

    def selected(self, psel: int) -> Pin | None:
        """The pin that a PSEL register connects."""
        pin = _SELECTED_PIN.of(psel) % (PORT_WIDTH * len(self.ports))
        return pin if not psel & _NOT_CONNECTED and self._exists(pin) else None

    def take(self, pin: Pin, level: bool | None) -> None:
        port, bit = self.locate(pin)
        port.take(bit, level)

    def give_back(self, pin: Pin) -> None:
        port, bit = self.locate(pin)
        port.give_back(bit)

    def is_analog(self, pin: Pin) -> bool:
        return pin in ANALOG_PINS

    def _signal(self, pin: Pin) -> bool | Wave | None:
        for wave_on in self.waves:
            if (wave := wave_on(pin)) is not None:
                return wave
        return super()._signal(pin)


class GpioteRegisters(Layout):
    TASKS_OUT = 0x000, 8
    TASKS_SET = 0x030, 8
    TASKS_CLR = 0x060, 8
    EVENTS_IN = 0x100, 8
    EVENTS_PORT = 0x17C
    CONFIG = 0x510, 8


MODE, PSEL, POLARITY = RegisterField(0, 2), RegisterField(8, 6), RegisterField(16, 2)
EVENT_MODE, TASK_MODE, OUTINIT = 1, 3, 1 << 20
LO_TO_HI, HI_TO_LO, TOGGLE = 1, 2, 3


class Gpiote(NordicPeripheral):
    REGISTERS = GpioteRegisters

    def __init__(self, board: Nrf52Board, name: str, number: int, pins: Nrf52Pins) -> None:
        super().__init__(board, name, number)
        self._pins, self._detected = pins, False
        self._inputs: dict[int, Pin] = {}
        self._outputs: dict[int, tuple[Pin, bool]] = {}
        """For each channel in task mode, its pin and its level."""
        self.on_detect: Callable[[], None] = lambda: None
        for port in pins.ports:
            port.on_input, port.on_detect = self._edges, self._follow_detect

    def reset(self) -> None:
        super().reset()
        self._inputs, self._outputs = {}, {}

    def _write_config(self, channel: int, value: int) -> None:
        self.regs[GpioteRegisters.CONFIG + channel] = value
        pin = self._pins.selected(PSEL.of(value))
        before = self._outputs.pop(channel, (self._inputs.pop(channel, None), False))[0]
        mode = MODE.of(value) if pin is not None else 0
        if before is not None and (before != pin or mode not in (EVENT_MODE, TASK_MODE)):
            self._pins.give_back(before)
        if pin is not None and mode == EVENT_MODE:
            self._pins.take(pin, None)
            self._inputs[channel] = pin
        elif pin is not None and mode == TASK_MODE:
            self._outputs[channel] = pin, False
            self._drive(channel, bool(value & OUTINIT))

    def _drive(self, channel: int, level: bool) -> None:
        if channel in self._outputs:
            pin, _ = self._outputs[channel]
            self._outputs[channel] = pin, level
            self._pins.take(pin, level)

    def _task_set(self, channel: int) -> None:
        self._drive(channel, True)

    def _task_clr(self, channel: int) -> None:
        self._drive(channel, False)

    def _task_out(self, channel: int) -> None:
        polarity = POLARITY.of(self.regs[GpioteRegisters.CONFIG + channel])
        if polarity and channel in self._outputs:
            _, level = self._outputs[channel]
            self._drive(channel, not level if polarity == TOGGLE else polarity == LO_TO_HI)

    def _edges(self, port: int, rose: int, fell: int) -> None:
        for channel, pin in self._inputs.items():
            number, bit = divmod(pin, PORT_WIDTH)
            polarity = POLARITY.of(self.regs[GpioteRegisters.CONFIG + channel])
            wanted = (rose if polarity & LO_TO_HI else 0) | (fell if polarity & HI_TO_LO else 0)
            if number == port and wanted >> bit & 1:
                self.raise_event(GpioteRegisters.EVENTS_IN + channel)

    def _follow_detect(self) -> None:
        before, self._detected = self._detected, any(port.detects for port in self._pins.ports)
        if self._detected and not before:
            self.raise_event(GpioteRegisters.EVENTS_PORT)
            self.on_detect()

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(
            "if it waits for a pin, move that with --pin, or tie it with --wire", fatal=False
        )
