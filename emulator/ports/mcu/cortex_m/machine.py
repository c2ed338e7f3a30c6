"""Running a board: time, resets, snapshots, and why its firmware has stopped."""

from collections.abc import Callable

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.chip.signals import Wave
from i2clab.emulator.ports.feedback.table import FeedbackTable
from i2clab.emulator.ports.mcu.arm.engine import Outcome
from i2clab.emulator.ports.mcu.arm.loops import ArmLoops
from i2clab.emulator.ports.mcu.arm.semihosting import Semihosting
from i2clab.emulator.ports.mcu.cortex_m.board import McuBoard
from i2clab.emulator.ports.mcu.cortex_m.debug import CortexMDebugPort
from i2clab.emulator.ports.mcu.cortex_m.diagnosis import StopDiagnosis
from i2clab.emulator.ports.mcu.cortex_m.i2c import I2cController
from i2clab.emulator.ports.mcu.cortex_m.itm import Itm
from i2clab.emulator.ports.mcu.cortex_m.pins import Pin, Pins
from i2clab.emulator.ports.mcu.cortex_m.rtt import Rtt
from i2clab.emulator.ports.mcu.debug_port import DebugPort
from i2clab.emulator.ports.mcu.machine import (
    FAILED_EXIT,
    SLICE_NS,
    LoopWatch,
    Machine,
    SavedState,
    StopReason,
)
from i2clab.emulator.traffic.closing import UNUSED
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import MILLISECOND

_NEVER_USED = "the firmware never starts a transfer"


class CortexM(Machine):
    """It runs as it is. A vendor's subclass adds typed input, a watchdog or its own resets.

    Args:
        board: with its firmware loaded and all its peripherals made.
        vectors: the address of the vector table.
        pins: its GPIO, if that is modelled.

    Raises:
        InputError: if a chip is placed on an I2C controller that the part lacks.
    """

    def __init__(self, board: McuBoard, vectors: int, pins: Pins | None = None) -> None:
        super().__init__()
        self.name, self._vectors, self._began = board.part.name, vectors, board.clock.now
        self._board, self._core, self._pins = board, board.core, pins
        self._core.shared.skipping = board.options.skip_idle
        board.show = lambda data: self.serial.extend(data)
        self._controllers = board.all(I2cController)
        self._check_buses()
        self._diagnosis = StopDiagnosis(board)
        self._semihosting, self._itm = Semihosting(board.core, board.show), Itm(board)
        self._rtt = Rtt(board)
        journal_of(board.bus).silence = UNUSED, _NEVER_USED
        self._reset(None)

    def _check_buses(self) -> None:
        numbers = sorted(controller.instance.number for controller in self._controllers)
        for chip, number in self._board.options.buses.items():
            if chip not in self._board.bus.devices:
                raise InputError(f"buses: {chip} is not on this Bus; attach it first")
            if number not in numbers:
                fix = f"give bus={numbers[0]} to {numbers[-1]}"
                raise InputError(f"{chip}: an {self.name} has no I2C{number}; {fix}")

    def _reset(self, cause: str | None) -> None:
        self._reset_peripherals(cause)
        self._itm.reset()
        self._rtt.reset()
        self._core.reset(self._vectors)

    def _reset_peripherals(self, cause: str | None) -> None:
        """``cause`` is None at power-on, "software", or what `McuBoard.restart` was given."""
        if cause:
            self._core.clear_registers()
        for peripheral in self._board.peripherals:
            peripheral.reset()

    def run_to(self, end_ns: int) -> None:
        core, board, clock = self._core, self._board, self._board.clock
        if self._pins:
            self._pins.sample()
        while clock.now < end_ns:
            if self._debug:
                self._debug.begin_slice()
            limit = min(end_ns, clock.now + SLICE_NS, max(self._rtt.search_ns, clock.now + 1))
            if core.run(limit) == Outcome.RESET:
                clock.run_until(min(limit, core.time_at(core.shared.cycles)))
                self.resets += 1
                self._reset(board.reset_cause)
                board.reset_cause, self.state = "software", "running"
            else:
                clock.run_until(limit)
            self._rtt.poll()
        self._update_state()

    def _update_state(self) -> None:
        outcome = self._core.shared.outcome
        if outcome > Outcome.HOOK_FAILED:
            self.state = "crashed"
        elif outcome == Outcome.EXITED or self._deadlocked:
            self.state = "halted"
        else:
            self.state = "running"

    @property
    def _deadlocked(self) -> bool:
        """Whether it is in a loop that no interrupt, DMA or watchdog can end."""
        shared, board = self._core.shared, self._board
        if not shared.deadlocked or shared.wait.until_ns < board.clock.now - MILLISECOND:
            return False
        return not (self.watchdog_ns or board.dma.sinks or board.dma.sources)

    def _pin(self, name: str) -> tuple[Pins, Pin]:
        if not self._pins:
            raise InputError(f"the pins of an {self.name} are not modelled; leave out {name}")
        return self._pins, self._pins.number(name)

    def set_pin(self, name: str, level: bool | None) -> None:
        pins, pin = self._pin(name)
        pins.hold(pin, level)

    def set_voltage(self, name: str, volts: float) -> None:
        pins, pin = self._pin(name)
        pins.hold_at(pin, volts)

    def signal(self, name: str) -> bool | Wave | None:
        pins, pin = self._pin(name)
        return pins.carried(pin)

    def probe(self, name: str, look: Callable[[], None]) -> None:
        pins, pin = self._pin(name)
        pins.probe(pin, look)

    def read_memory(self, address: int, size: int) -> bytes:
        return bytes(self._core.memory(address)[:size])

    def send(self, data: bytes) -> None:
        if data:
            raise InputError(f"input to an {self.name} is not modelled; send it nothing")

    def stop_reason(self) -> StopReason | None:
        if self.state == "crashed":
            return self._diagnosis.crash()
        if self._core.shared.outcome != Outcome.EXITED:
            return self._stall()
        if status := self._semihosting.status:
            place = self._board.stack.describe(self._core.shared.last)
            return StopReason(f"exited with {status}, in {place}", rule=FAILED_EXIT)
        return None

    def _stall(self) -> StopReason | None:
        return self._diagnosis.stall(self._began, self._deadlocked)

    def waits_for_unmodelled(self) -> bool:
        return self._diagnosis.waits_for_unmodelled()

    def explain_silence(self) -> None:
        journal = journal_of(self._board.bus)
        if journal.silence == (UNUSED, _NEVER_USED) and self.state == "running":
            journal.silence = UNUSED, f"{_NEVER_USED}; {self._diagnosis.whereabouts()}"

    def save(self) -> SavedState | None:
        board = self._board
        if not self._core.can_save:
            return None
        unchanging = board.image, board.symbols, board.code, board.part
        return SavedState(self._core.save(), (*unchanging, *vars(board.part).values()))

    def measure(self, table: FeedbackTable) -> None:
        for controller in self._controllers:
            controller.on_reply = table.begin_reply
        registers = (controller.reply_register for controller in self._controllers)
        self._core.measure(table, list(filter(None, registers)))

    def debug_port(self) -> DebugPort:
        sample_inputs = self._pins.sample if self._pins else lambda: None
        self._debug = CortexMDebugPort(self._board, self._update_state, sample_inputs)
        return self._debug

    def watch_loops(self) -> LoopWatch:
        def waiting() -> int | None:
            return min(filter(None, (c.waiting_since for c in self._controllers)), default=None)

        board = self._board
        return ArmLoops(
            self._core,
            board.stack,
            board.requesters,
            board.instances,
            waiting,
            self._diagnosis.polled,
        )
