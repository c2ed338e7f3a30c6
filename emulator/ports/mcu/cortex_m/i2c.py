"""The base of an I2C peripheral: its bus, its speed, and why it may have stalled."""

from collections.abc import Mapping
from typing import Any

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, McuBoard, Peripheral, WaitCause
from i2clab.emulator.ports.mcu.sequencer import NO_BEGIN, Sequencer
from i2clab.protocols.units import MILLISECOND, SECOND

STALL_NS = 250 * MILLISECOND
"""A wait that lasts this long is a stall."""
SLOWEST_HZ, FASTEST_HZ, DEFAULT_PERIOD = 1, 5_000_000, 1e-5
MODES, SLOW_EDGES = (100_000, 400_000, 1_000_000), 1.15
"""A board's edges lengthen each period, so a clock a little over a mode's counts as that."""


class I2cController(Peripheral, Sequencer):
    """Its row has the number of its ``bus``.

    A subclass calls `_set_speed` and `_begin`, and then the steps of `Sequencer`.
    """

    reply_register = 0
    """The address from which firmware reads received bytes. The fuzzer follows them from there."""

    def __init__(self, board: McuBoard, name: str, row: Mapping[str, Any]) -> None:
        Peripheral.__init__(self, board, name, row)
        Sequencer.__init__(self, board.bus, board.instances[row["bus"]])

    def _set_speed(self, period: float | None) -> None:
        """``period`` is that of SCL in seconds, or None if the firmware never set it."""
        if not period:
            message = f"{self.name} starts before its speed is set; initialise it first"
            self.board.report(NO_BEGIN, self.name, message)
        speed = min(max(1 / (period or DEFAULT_PERIOD), SLOWEST_HZ), FASTEST_HZ)
        speed = next((mode for mode in MODES if mode < speed < mode * SLOW_EDGES), speed)
        self.instance.enter()
        self._bus.speed, self._period = speed, round(SECOND / speed)
        journal_of(self._bus).silence = None

    def _begin(self) -> None:
        """A START that is no repeated one."""
        self.board.note_requester(self.instance)
        self._start()

    def _overlooked(self) -> str | None:
        """A setting or an error flag that keeps it from going on."""
        return None

    def _status(self) -> str:
        """Its flags, to follow its name."""
        return "is idle"

    @property
    def _interrupt_masked(self) -> bool:
        return any(line.level and not self._core.enables(line.irq) for line in self.interrupts)

    def masked_dma_interrupt(self) -> str | None:
        for register, line in self.board.dma.interrupts.items():
            if self.holds(register) and line.level and not self._core.enables(line.irq):
                return f"IRQ {line.irq}, of {self.name}'s DMA, is not enabled in the NVIC"
        return None

    def why_stalled(self) -> str | None:
        """For firmware that polls nothing for long: it waits for an interrupt, or has given up."""
        now = self._clock.now
        held = self.waiting_since is not None and now - self.waiting_since > STALL_NS
        if self.owning and self._faults.fired and (open_ := self.instance.targets.unfinished()):
            message = open_.messages[-1]
            held |= now - max([message.start_ns, *message.ends]) > STALL_NS
        cause = self.why_waiting() if held or (self.owning and self._interrupt_masked) else None
        return f"{self.name} stands still; {cause.text}" if cause else None

    def why_waiting(self) -> WaitCause | None:
        if self.line_low:
            line = "SDA" if self.instance.stuck == "sda-stuck" else "SCL"
            cause = f"{line} is held low, and it waits for that"
        elif overlooked := self._overlooked():
            cause = overlooked
        elif self._interrupt_masked:
            cause = f"{self.name}'s interrupt is not enabled in the NVIC"
        elif self.due != NEVER:
            return None
        elif masked := self.masked_dma_interrupt():
            cause = masked
        else:
            cause = f"{self.name} {self._status()}, and waits for the firmware's next step"
        return WaitCause(f"{cause}, so {FIRMWARE}")
