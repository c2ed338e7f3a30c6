"""What both of ST's I2C peripherals share: their pins, their clock, and what is wrong with them."""

from abc import abstractmethod
from typing import ClassVar

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.ports.mcu.sequencer import NO_BEGIN, Sequencer
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Alarm, Board, Peripheral
from i2clab.emulator.ports.mcu.stm32.peripherals.pins import Pins, pin_name
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND, SECOND

PIN_OFF = Rule("mcu.pin-off", "error", "SCL or SDA is on no pin.")
PUSH_PULL = Rule("mcu.push-pull", "warning", "SCL or SDA is no open-drain pin.", "UM10204 3.1.1")
PATIENCE_NS = 250 * MILLISECOND
SLOWEST, FASTEST = 1, 5_000_000
MODES, SLOW_EDGES = (100_000, 400_000, 1_000_000), 1.15
"""A board's edges lengthen each period, so a clock a little over a mode's counts as that."""


class Controller(Peripheral, Sequencer):
    """It works even where a real one would stay dead, so that the run shows more than that."""

    FLAGS: ClassVar[str]
    """The names of the status register's bits."""
    ERRORS: ClassVar[dict[str, str]]

    def __init__(self, board: Board, name: str, row: Table, pins: Pins) -> None:
        Peripheral.__init__(self, board, name, row)
        Sequencer.__init__(self, board.bus, pins.instances[row["bus"]])
        self._pins, self._dma = pins, board.dma
        self._event, self._error = self.interrupts[0], self.interrupts[-1]
        self._flags = self._asking = 0
        """The status register, and those of its flags that interrupt."""
        self._checked = self._timing_lost = False
        self._line_alarm = Alarm(board.clock, self._watch_line)
        board.rcc.listeners.append(self._look_again)

    def reset(self) -> None:
        super().reset()
        self._checked, self._asking = False, 0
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
        scl, sda = (self._pins.routed(self.name, line) for line in ("SCL", "SDA"))
        if scl and sda:
            self._pins.connect(scl[0], sda[0], self.instance).on_move = self._show_busy
        self._checked = False
        self._watch_line()

    def _begin(self) -> None:
        """A START that is no repeated one."""
        if not self._checked:
            self._enabled()
            self._checked = True
            journal_of(self._bus).silence = None
            self._check_clock()
            self._check_pins()
            self._set_speed()
        self.board.note_asker(self.instance)
        self._start()

    def _set_speed(self) -> None:
        if not (seconds := self._clock_seconds()):
            message = f"{self.name} starts before its speed is set; initialise it first"
            self.board.report(NO_BEGIN, self.name, message)
        speed = min(max(1 / (seconds or 1e-5), SLOWEST), FASTEST)
        speed = next((mode for mode in MODES if mode < speed < mode * SLOW_EDGES), speed)
        self.instance.enter()
        self._bus.speed, self._period = speed, round(SECOND / speed)

    def _look_again(self) -> None:
        """At the next START, as a setting or a clock has changed."""
        self._checked = False

    def _set_timing(self, index: int, value: int) -> None:
        self.regs[index], self._timing_lost, self._checked = value, not self.clocked, False

    def _check_clock(self) -> None:
        if self._timing_lost or not self.clocked:
            when = "is set up before its clock is on" if self.clocked else "has its clock off"
            self.report_clock_off(f"{when}, so a real board stays dead")

    def _check_pins(self) -> None:
        pins = self._pins
        for line in ("SCL", "SDA"):
            if routed := pins.routed(self.name, line):
                if not pins.port(pin := routed[0]).open_drain >> (pin & 15) & 1:
                    message = (
                        f"{pin_name(pin)} carries {self.name}'s {line} as a push-pull output, "
                        "which fights the chips; make it open-drain"
                    )
                    self.board.report(PUSH_PULL, self.name, message)
                continue
            places = list(pins.places(self.name, line))
            lost = [port.name for pin, _ in places if (port := pins.port(pin)).lost_settings]
            if lost:
                fix = f"{lost[0]} was set up while its clock was off, so switch that on first"
            elif "remaps" in self.board.part.table:
                names = [pin_name(pin) + " with the remap" * bool(choice) for pin, choice in places]
                fix = f"make {' or '.join(names)} an alternate-function open-drain output"
            else:
                fix = "set " + " or ".join(f"{pin_name(pin)} to AF{n}" for pin, n in places[:4])
            message = f"{self.name}'s {line} is on no pin, so a real board stays dead; {fix}"
            self.board.report(PIN_OFF, self.name, message)

    @property
    def _unheard(self) -> bool:
        """Whether it asks for an interrupt that the NVIC does not pass on."""
        return any(line.level and not self._core.enables(line.irq) for line in self.interrupts)

    def unheard_dma(self) -> str | None:
        for register, line in self._dma.interrupts.items():
            ours = 0 <= register - self.base < self.SIZE
            if ours and line.level and not self._core.enables(line.irq):
                return f"IRQ {line.irq}, of {self.name}'s DMA, is not enabled in the NVIC"
        return None

    def why_at_a_stand(self) -> str | None:
        """For firmware that polls nothing for long: it waits for an interrupt, or has given up."""
        held = self.waiting_since is not None and self._clock.now - self.waiting_since > PATIENCE_NS
        if self.owning and self._faults.fired and (last := self.instance.targets.unfinished()):
            held |= (
                self._clock.now - max([last.messages[-1].start_ns, *last.messages[-1].ends])
                > PATIENCE_NS
            )
        why = self.why_waiting() if held or (self.owning and self._unheard) else None
        return why and f"{self.name} stands still; {why[0]}"

    def why_waiting(self) -> tuple[str, bool] | None:
        flags = [name for bit, name in enumerate(self.FLAGS.split()) if self._flags >> bit & 1]
        if self.line_low:
            line = "SDA" if self.instance.stuck == "sda-stuck" else "SCL"
            cause = f"{line} is held low, and it waits for that"
        elif not self.regs[0] & 1:
            cause = f"{self.name} is not enabled (PE)"
        elif errors := [f"{self.ERRORS[name]} ({name})" for name in flags if name in self.ERRORS]:
            cause = f"{errors[0]}, and it does not look at that flag"
        elif self._unheard:
            cause = f"{self.name}'s interrupt is not enabled in the NVIC"
        elif self.due != NEVER:
            return None
        elif unheard := self.unheard_dma():
            cause = unheard
        else:
            shown = f"shows {', '.join(flags)}" if flags else "shows no flag"
            cause = f"{self.name} {shown}, and waits for the firmware's next step"
        return f"{cause}, so the firmware is the likely cause", True
