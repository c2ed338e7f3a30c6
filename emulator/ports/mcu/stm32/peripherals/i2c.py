"""What both of ST's I2C peripherals share: their pins, their clock, and what is wrong with them."""

from abc import abstractmethod
from typing import ClassVar

from i2clab.emulator.bus.clock import OneShot
from i2clab.emulator.ports.mcu.cortex_m.i2c import I2cController
from i2clab.emulator.ports.mcu.cortex_m.rules import CLOCK_OFF, PIN_OFF, PUSH_PULL
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.emulator.ports.mcu.stm32.peripherals.pins import Stm32Pins
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND

BAD_TIMING = Rule("mcu.i2c-timing", "warning", "An I2C's timing is set as the manual forbids.")
CR1, PE = 0, 1
TARGET_ROLE = "the I2C target (slave) role"
LINES = ("SCL", "SDA")
_PINS_TO_SUGGEST = 4


class Stm32I2c(Stm32Peripheral, I2cController):
    """It works even where a real one would stay dead, so that the run shows more than that."""

    FLAGS: ClassVar[str]
    """The names of the status register's bits."""
    ERRORS: ClassVar[dict[str, str]]

    def __init__(self, board: Stm32Board, name: str, row: Table, pins: Stm32Pins) -> None:
        super().__init__(board, name, row)
        self._pins, self._dma = pins, board.dma
        self._event, self._error = self.interrupts[0], self.interrupts[-1]
        self._flags = self._enabled_flags = self._asking = 0
        """The status register, those of its flags that may interrupt, and those that do."""
        self._checked = self._timing_lost = self._has_begun = False
        self._line_alarm = OneShot(board.clock, self._watch_line)
        board.rcc.listeners.append(self._look_again)

    def reset(self) -> None:
        super().reset()
        self._checked, self._enabled_flags, self._asking = False, 0, 0
        self._halt()

    @abstractmethod
    def _halt(self) -> None:
        """Break off any transfer, and clear the flags."""

    @abstractmethod
    def _settle(self) -> None:
        """Take the next step if one is due, and show the flags and interrupts."""

    @abstractmethod
    def _show_busy(self) -> None: ...

    @abstractmethod
    def _clock_seconds(self) -> float | None:
        """The period of SCL; None if that was never set."""

    @abstractmethod
    def _listens(self, polled: bool) -> bool:
        """Whether it has an address of its own, and the firmware would notice a call to that."""

    def check_role(self, polled: bool) -> None:
        """Many controllers are given an address that they never need, so that is no sign alone."""
        if self.regs[CR1] & PE and not self._has_begun and self._listens(polled):
            self.board.not_modelled(TARGET_ROLE)

    def _watch_line(self) -> None:
        self._show_busy()
        if self.line_low:
            self._line_alarm.set(self._clock.now + MILLISECOND)

    def _ended(self) -> None:
        self._watch_line()
        self._pins.sample(lines=self._faults.armed or bool(self._held_until))

    def _held(self, until: int) -> None:
        self._pins.sample()

    def _enabled(self) -> None:
        """From now on its pins are a bus, also while the firmware clears that by hand."""
        scl, sda = (self._pins.routed(self.name, line) for line in LINES)
        if scl and sda:
            self._pins.connect(scl[0], sda[0], self.instance).on_move = self._show_busy
        self._checked = False
        self._watch_line()

    def _begin(self) -> None:
        if not self._checked:
            self._enabled()
            self._checked = self._has_begun = True
            self._check_clock()
            for line in LINES:
                self._check_pin(line)
            self._set_speed(self._clock_seconds())
        super()._begin()

    def _look_again(self) -> None:
        """At the next START, as a setting or a clock has changed."""
        self._checked = False

    def _set_timing(self, index: int, value: int) -> None:
        self._check_disabled(index, value)
        self.regs[index], self._timing_lost, self._checked = value, not self.clocked, False

    def _check_disabled(self, index: int, value: int) -> None:
        """Before a write of a register that may change only while PE is 0."""
        if self.regs[CR1] & PE and value != self.regs[index]:
            name = self.register_name(self.base + 4 * index)
            message = f"{name} is changed while PE is set, in {self.board.where()}; clear PE first"
            self.board.report(BAD_TIMING, self.name, message)

    def _check_clock(self) -> None:
        if self._timing_lost or not self.clocked:
            when = "is set up before its clock is on" if self.clocked else "has its clock off"
            self.report_clock_off(f"{when}, so a real board stays dead")
        elif self.board.rcc.field(self.row["reset"]):
            message = f"{self.name} is held in reset, so a real board stays dead; clear its bit"
            self.board.report(CLOCK_OFF, self.name, f"{message} in RCC.{self.row['reset']}")

    def _check_pin(self, line: str) -> None:
        pins = self._pins
        if routed := pins.routed(self.name, line):
            port, bit = pins.locate(routed[0])
            if not port.open_drain >> bit & 1:
                message = (
                    f"{pins.name(routed[0])} carries {self.name}'s {line} as a push-pull output, "
                    "which fights the chips; make it open-drain"
                )
                self.board.report(PUSH_PULL, self.name, message)
            return
        places = list(pins.places(self.name, line))
        ports = [port for port, _ in (pins.locate(pin) for pin, _ in places)]
        if lost := [port.name for port in ports if port.lost_settings]:
            fix = f"{lost[0]} was set up while its clock was off, so switch that on first"
        elif "remaps" in self.board.table:
            names = [pins.name(pin) + (" with the remap" if remap else "") for pin, remap in places]
            fix = f"make {' or '.join(names)} an alternate-function open-drain output"
        else:
            choices = [f"{pins.name(pin)} to AF{number}" for pin, number in places]
            fix = f"set {' or '.join(choices[:_PINS_TO_SUGGEST])}"
        message = f"{self.name}'s {line} is on no pin, so a real board stays dead; {fix}"
        self.board.report(PIN_OFF, self.name, message)

    def _flag_names(self) -> list[str]:
        return [name for bit, name in enumerate(self.FLAGS.split()) if self._flags >> bit & 1]

    def _overlooked(self) -> str | None:
        if not self.regs[CR1] & PE:
            return f"{self.name} is not enabled (PE)"
        for name in self._flag_names():
            if name in self.ERRORS:
                return f"{self.ERRORS[name]} ({name}), and it does not look at that flag"
        return None

    def _status(self) -> str:
        return f"shows {', '.join(self._flag_names()) or 'no flag'}"
