"""The 30 pins: their functions, pads and interrupts (datasheet 2.19), and their names."""

import re
from collections.abc import Callable
from enum import IntEnum
from functools import partial

from i2clab.emulator.chip.signals import Wave, invert
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.pins import GpioPort, Pin, Pins
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import MILLISECOND

PINS, ALL, ANALOG_PINS = 30, (1 << 30) - 1, range(26, 30)
GPIO_IN, TRIAL_NS = 0xD000_0004, 150 * MILLISECOND
FUNCSEL, OUTOVER, OEOVER, INOVER = (
    RegisterField(0, 5),
    *(RegisterField(shift, 2) for shift in (8, 12, 16)),
)
PULL_DOWN, PULL_UP, INPUT_ENABLE, OUTPUT_DISABLE, PAD_AT_RESET = 4, 8, 0x40, 0x80, 0x56
LEVEL_LOW, LEVEL_HIGH, EDGE_LOW, EDGE_HIGH, EVERY_PIN = 1, 2, 4, 8, 0x1111_1111
"""Each interrupt register has these four bits for each of eight pins."""
INTR, BANKS, PINS_PER_BANK = 60, 4, 8
PROC_INTE = (64, 76)
"""For each core. Its INTF and INTS follow, with four registers each."""
_IN_FROM_PAD = 1 << 17
LINES = ("SDA", "SCL")
"""The pins take turns: I2C0's two, and then I2C1's."""


class Function(IntEnum):
    I2C, PWM, SIO, NONE = 3, 4, 5, 31


class Override(IntEnum):
    NORMAL, INVERT, LOW, HIGH = range(4)


class Overrides:
    """One field of every pin's CTRL, as masks."""

    def __init__(self, field: RegisterField) -> None:
        self._field, self._kept, self._flipped = field, ALL, 0

    def take(self, pin: int, control: int) -> None:
        choice, bit = self._field.of(control), 1 << pin
        self._kept = self._kept & ~bit | (bit if choice < Override.LOW else 0)
        self._flipped = self._flipped & ~bit | (bit if choice % 2 else 0)

    def apply(self, levels: int) -> int:
        return levels & self._kept ^ self._flipped


class Pads(Rp2040Peripheral):
    LAYOUT = f"VOLTAGE_SELECT {numbered('GPIO#', PINS)} SWCLK SWD"

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        self.on_write: Callable[[int, bool], None] = lambda pins, changed: None
        for pin in range(PINS):
            self._core.on_write(self.base + 4 * (1 + pin), partial(self._set, pin))

    def reset(self) -> None:
        super().reset()
        for pin in range(PINS):
            self.regs[1 + pin] = PAD_AT_RESET
        self.on_write(ALL, True)

    def _set(self, pin: int, value: int) -> None:
        changed, self.regs[1 + pin] = value != self.regs[1 + pin], value
        self.on_write(1 << pin, changed)

    def pins_with(self, setting: int, among: int) -> int:
        pins = range((among & -among).bit_length() - 1, among.bit_length())
        return sum(1 << pin for pin in pins if self.regs[1 + pin] & setting) & among


class IoBank(Rp2040Peripheral, GpioPort):
    """An input that nothing drives follows its pull resistor, and reads high if it has none.

    Every pad starts with a pull-down, which a board's I2C pull-ups overcome. So those are assumed
    on a pin that was ever given to I2C, and on one that is used as an open drain.
    """

    LAYOUT = " ".join(
        (
            numbered("GPIO#_STATUS GPIO#_CTRL", PINS),
            numbered("INTR#", BANKS),
            *(
                numbered(f"{user}_{register}#", BANKS)
                for user in ("PROC0", "PROC1", "DORMANT_WAKE")
                for register in ("INTE", "INTF", "INTS")
            ),
        )
    )
    CLEARED_BY_ONE = tuple(numbered("INTR#", BANKS).split())
    number = 0

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        [self._pads] = board.all(Pads)
        self._pads.on_write = self._take_pads
        self._in = self._core.registers(GPIO_IN, 4)
        self._out_over, self._oe_over, self._in_over = map(Overrides, (OUTOVER, OEOVER, INOVER))
        self._sio_pins = self._out = self._oe = self._readable = self._drivable = 0
        self._driven = self._levels = 0
        """What is done to its pins from outside."""
        self._i2c_pins = self._open_drains = self._last_released = 0
        self.on_function: Callable[[], None] = lambda: None
        for pin in range(PINS):
            self._core.on_write(self.base + 8 * pin + 4, partial(self._set_control, pin), True)
        for bank in range(BANKS):
            self._core.on_write(self.base + 4 * (INTR + bank), partial(self._clear, INTR + bank))
            for index in (first + kind + bank for first in PROC_INTE for kind in (0, BANKS)):
                self._core.on_write(self.base + 4 * index, partial(self._enable, index), True)

    def reset(self) -> None:
        super().reset()
        self._in[0] = 0
        for bank in range(BANKS):
            self.regs[INTR + bank] = LEVEL_LOW * EVERY_PIN
        for pin in range(PINS):
            self._decode(pin, Function.NONE)
        self._take_pads(ALL, True)
        self.on_function()

    def function(self, pin: int) -> int:
        return FUNCSEL.of(self.regs[2 * pin + 1])

    def overridden(self, pin: int, signal: bool | Wave) -> bool | Wave:
        """What a peripheral's output becomes on its way to the pad."""
        choice = OUTOVER.of(self.regs[2 * pin + 1])
        if choice >= Override.LOW:
            return choice == Override.HIGH
        return invert(signal) if choice == Override.INVERT else signal

    def _decode(self, pin: int, control: int) -> None:
        self.regs[2 * pin + 1], bit = control, 1 << pin
        function = FUNCSEL.of(control)
        self._sio_pins = self._sio_pins & ~bit | (bit if function == Function.SIO else 0)
        if function == Function.I2C:
            self._i2c_pins |= bit
        for overrides in (self._out_over, self._oe_over, self._in_over):
            overrides.take(pin, control)

    def _set_control(self, pin: int, value: int) -> None:
        self.check_released()
        self._decode(pin, value)
        self.drive(self._out, self._oe)
        self.on_function()

    def _take_pads(self, written: int, changed: bool) -> None:
        if not (changed or written & self._open_drains):
            self._core.shared.unchanged = True
            return

        def update(pins: int, setting: int) -> int:
            return pins & ~written | self._pads.pins_with(setting, written)

        self.pulled_up = update(self.pulled_up, PULL_UP)
        self.pulled_down = update(self.pulled_down, PULL_DOWN)
        self._readable = update(self._readable, INPUT_ENABLE)
        self._drivable = update(self._drivable ^ ALL, OUTPUT_DISABLE) ^ ALL
        self._open_drains &= ~written
        self.drive(self._out, self._oe)

    def note_release(self, pins: int) -> None:
        """These are about to be made inputs. Bit-banged I2C lets SCL go right after SDA, and
        waits for it to rise before it has ever pulled it low."""
        follows = self._last_released & self._open_drains
        found = pins & self._sio_pins & ~self._out & (ALL if follows else self.low)
        self._last_released = 0 if found & ~self._open_drains & ~self.low else pins
        if found & ~self._open_drains:
            self._open_drains |= found
            self._sense()

    def drive(self, out: int, oe: int) -> None:
        """Take SIO's GPIO_OUT and GPIO_OE."""
        self._out, self._oe = out, oe
        outputs = self._oe_over.apply(oe & self._sio_pins) & self._drivable
        levels = self._out_over.apply(out & self._sio_pins)
        low, high = outputs & ~levels, outputs & levels
        moved = low ^ self.low | high ^ self.high
        self.low, self.high = low, high
        if moved:
            self.on_output(self, moved)
        self._sense()

    def apply(self, pin: int, level: bool | None) -> None:
        bit = 1 << pin
        driven = self._driven & ~bit if level is None else self._driven | bit
        levels = self._levels | bit if level else self._levels & ~bit
        if (driven, levels) != (self._driven, self._levels):
            self._driven, self._levels = driven, levels
            self._sense()

    def _sense(self) -> None:
        resting = self.pulled_up | self._i2c_pins | self._open_drains | ~self.pulled_down
        levels = ((self.high | resting) & ~self._driven | self._levels) & ~self.low
        levels = self._in_over.apply(levels & self._readable)
        moved, self._in[0] = levels ^ self._in[0], levels
        if not moved:
            return
        while moved:
            pin = moved.bit_length() - 1
            moved ^= 1 << pin
            self._note_edge(pin, bool(levels >> pin & 1))
        self._signal()

    def _note_edge(self, pin: int, high: bool) -> None:
        index, shift = INTR + pin // PINS_PER_BANK, 4 * (pin % PINS_PER_BANK)
        flags = LEVEL_HIGH | EDGE_HIGH if high else LEVEL_LOW | EDGE_LOW
        self.regs[index] = self.regs[index] & ~((LEVEL_LOW | LEVEL_HIGH) << shift) | flags << shift
        self.regs[2 * pin] = _IN_FROM_PAD if high else 0

    def _clear(self, index: int, value: int) -> None:
        self.regs[index] &= ~(value & (EDGE_LOW | EDGE_HIGH) * EVERY_PIN)
        self._signal()

    def _enable(self, index: int, value: int) -> None:
        self.regs[index] = value
        self._signal()

    def _signal(self) -> None:
        """Both cores get the interrupt of either, and each finds only its own pins in INTS."""
        regs, asking = self.regs, 0
        for first in PROC_INTE:
            for bank in range(BANKS):
                status = regs[INTR + bank] & regs[first + bank] | regs[first + BANKS + bank]
                regs[first + 2 * BANKS + bank] = status
                asking |= status
        self.interrupts[0].set(asking)

    def awaited_input(self) -> str:
        pins = self._core.significant_bits(GPIO_IN, PINS, TRIAL_NS)
        if not (names := [f"GP{pin}" for pin in pins]):
            return ""
        setting = f"{names[0]}={~self._in[0] >> pins[0] & 1}"
        return f"it looks at {' and '.join(names)}, so try --pin {setting}@1s, or a --wire"

    def why_waiting(self) -> WaitCause | None:
        advice = self.awaited_input() or "if it waits for a button, press that with --pin"
        return WaitCause(advice, fatal=False)


class Rp2040Pins(Pins):
    def __init__(self, board: Rp2040Board) -> None:
        [self._bank] = board.all(IoBank)
        self.pwm: Callable[[Pin], bool | Wave] = lambda pin: False
        self.on_routing: list[Callable[[], None]] = []
        super().__init__(board, [self._bank])
        self._bank.on_function = self._route

    def number(self, name: str) -> Pin:
        match = re.fullmatch(r"(?:GP|GPIO)?(\d\d?)", name.strip().upper())
        if not match or int(match[1]) >= PINS:
            raise InputError(f"{name!r} is no pin of an rp2040; write it like GP5, up to GP29")
        return int(match[1])

    def name(self, pin: Pin) -> str:
        return f"GP{pin}"

    def is_analog(self, pin: Pin) -> bool:
        return pin in ANALOG_PINS

    def _places(self, controller: str, line: str) -> range:
        return range(2 * int(controller[-1]) + LINES.index(line), PINS, 4)

    def routed(self, controller: str, line: str) -> list[Pin]:
        """The pins that the firmware has given to a line of I2C0 or I2C1."""
        places = self._places(controller, line)
        return [pin for pin in places if self._bank.function(pin) == Function.I2C]

    def advice(self, controller: str, line: str) -> str:
        """On a line that is on no pin."""
        other = "I2C1" if controller == "I2C0" else "I2C0"
        places = ", ".join(map(self.name, self._places(controller, line)))
        fix = f"give the function GPIO_FUNC_I2C to one of {places}"
        if taken := self.routed(other, line):
            return f"{self.name(taken[0])} belongs to {other}, so use that, or {fix}"
        return fix

    def _route(self) -> None:
        """A controller's pins are a bus from now on, also while the firmware moves them by hand."""
        for number in range(2):
            sda, scl = (self.routed(f"I2C{number}", line) for line in LINES)
            if sda and scl:
                self.connect(scl[0], sda[0], self._board.instances[number])
        for listener in self.on_routing:
            listener()
        if self.wired:
            self.drive_links()

    def _controller_on(self, scl: Pin, sda: Pin) -> int | None:
        for number in range(2):
            name = f"I2C{number}"
            if scl in self._places(name, "SCL") and sda in self._places(name, "SDA"):
                return number
        return None

    def _signal(self, pin: Pin) -> bool | Wave | None:
        if self._bank.function(pin) == Function.PWM:
            return self._bank.overridden(pin, self.pwm(pin))
        return super()._signal(pin)
