"""What an STM32's peripherals are built from, and what they share."""

from collections.abc import Callable
from typing import ClassVar

from i2clab.emulator.bus.access import clock_of, journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.clock import NEVER, Clock
from i2clab.emulator.bus.instances import BusInstance
from i2clab.emulator.ports.mcu.arm.core import Core, Interrupt
from i2clab.emulator.ports.mcu.arm.engine import Outcome, Trace
from i2clab.emulator.ports.mcu.stm32.parts import Part, Table
from i2clab.emulator.ports.mcu.stm32.peripherals.rcc import Rcc
from i2clab.emulator.ports.mcu.stm32.peripherals.requests import Requests
from i2clab.protocols.findings import Rule

CLOCK_OFF = Rule("mcu.clock-off", "error", "A peripheral is used while its clock is off.")


class Board:
    def __init__(self, part: Part, bus: Bus, crystal: int, show: Callable[[bytes], None]) -> None:
        self.part, self.bus, self.clock, self.show = part, bus, clock_of(bus), show
        self.core = Core(part.table["core"], part.table["priority_bits"], self.clock, crystal)
        self.rcc = Rcc(self.core, part.table, crystal)
        self.dma = Requests()
        self.askers: dict[int, Trace] = {}
        """For each bus, the thread that last asked for a START."""
        self.reset_cause = "software"
        self.in_standby = False
        self._told: set[tuple[str, str]] = set()

    def report(self, rule: Rule, about: str, message: str) -> None:
        """Once for each rule and subject."""
        if (rule.id, about) not in self._told:
            self._told.add((rule.id, about))
            journal_of(self.bus).report(rule, message)

    def note_asker(self, instance: BusInstance) -> None:
        if not (trace := self.core.trace()).exception:
            self.askers[instance.number] = trace

    def restart(self, cause: str) -> None:
        self.reset_cause, self.core.shared.outcome = cause, Outcome.RESET


class Peripheral:
    """A write of the register ``CR1`` calls ``_write_cr1``, if there is one, which stores it."""

    LAYOUT: ClassVar[str] = ""
    """The registers' names, a word each, with ``-`` for a gap."""
    SETTINGS: ClassVar[tuple[str, ...]] = ()
    """Those in which writing the same value again does nothing."""
    SIZE: ClassVar[int] = 0x400

    def __init__(self, board: Board, name: str, row: Table) -> None:
        self.board, self.name, self.row, self.base = board, name, row, int(row["base"])
        self._core = core = board.core
        self.regs, self._hooks = core.registers(self.base, self.SIZE), core.hooks(self.base)
        self.interrupts = [Interrupt(core, irq) for irq in row.get("irq", ())]
        for index, register in enumerate(self.LAYOUT.lower().split()):
            if write := getattr(self, f"_write_{register}", None):
                core.on_write(self.base + 4 * index, write, register.upper() in self.SETTINGS)
            if read := getattr(self, f"_read_{register}", None):
                core.handlers[self.base + 4 * index + 1] = read
        if "reset" in row:
            board.rcc.on_reset(row["reset"], self.reset)

    def reset(self) -> None:
        self.regs.cast("B")[:] = bytes(self.SIZE)
        for interrupt in self.interrupts:
            interrupt.set(False)

    @property
    def clocked(self) -> bool:
        return bool(self.board.rcc.field(self.row["enable"]))

    def report_clock_off(self, what: str) -> None:
        register, _, bit = self.row["enable"].partition(".")
        message = f"{self.name} {what}; first set bit {bit} of RCC.{register}"
        self.board.report(CLOCK_OFF, self.name, message)

    @property
    def hz(self) -> float:
        rcc = self.board.rcc
        return rcc.hz(self.name if self.name in rcc.nodes else self.row.get("clock", "pclk1"))

    def register_name(self, address: int) -> str:
        names, index = self.LAYOUT.split(), (address - self.base) // 4
        known = index < len(names) and names[index] != "-"
        return f"{self.name}.{names[index]}" if known else f"{self.name}+0x{4 * index:02X}"

    def why_waiting(self) -> tuple[str, bool] | None:
        """If firmware polls it for long: the likely cause, and whether that is a fault."""
        return f"{self.name} is only partly modelled, so our model is the likely cause", True


class Alarm:
    """A timer of the bus's clock that can be moved often, and cheaply."""

    def __init__(self, clock: Clock, action: Callable[[], None]) -> None:
        self._clock, self._action = clock, action
        self.time = self._ringing = NEVER

    def set(self, time: int) -> None:
        self.time = time
        if time < self._ringing:
            self._ringing = time
            self._clock.call_at(time, self._ring)

    def _ring(self) -> None:
        now = self._clock.now
        if now >= self._ringing:
            self._ringing = NEVER
            if now >= self.time:
                self.time = NEVER
                self._action()
            else:
                self.set(self.time)
