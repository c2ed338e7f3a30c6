"""LPTIM, on which tickless systems keep their time. It has no input and no output here."""

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import COUNT_OWN_CLOCK, COUNTER, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, MODEL, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import SECOND

ISR, IER, CFGR, CR, CMP, ARR, CNT, RCR = 0, 2, 3, 4, 5, 6, 7, 10
CMPM, ARRM, CMPOK, ARROK, REPOK = 1, 2, 8, 16, 1 << 8
ENABLE, SNGSTRT, CNTSTRT, COUNTRST = 1, 2, 4, 8
PRESC = RegisterField(9, 3)
FROM_OUTSIDE = 1 | 3 << 17 | 3 << 23
"""The bits of CFGR by which a pin would start it, or make it count."""


class LowPowerTimer(Stm32Peripheral):
    """It counts by the time and not by the core's cycles. A write takes effect at once."""

    LAYOUT = "ISR ICR IER CFGR CR CMP ARR CNT - - RCR"

    def __init__(self, board: Stm32Board, name: str, row: Table, number: int) -> None:
        super().__init__(board, name, row)
        self._number, self._counter = number, board.core.shared.counters[number]
        self._alarm = OneShot(board.clock, self._settle)
        self._running = self._once = False
        self._seen = 0
        """The step up to which the flags have been set."""

    def reset(self) -> None:
        super().reset()
        self.regs[ARR], self._running = 1, False
        self._settle()

    def _steps(self) -> int:
        counter = self._counter
        return int((self.board.clock.now - counter.base) * counter.top // SECOND // counter.divider)

    def _time_of(self, step: int) -> int:
        counter = self._counter
        return int(counter.base - (-step * counter.divider * SECOND // counter.top))

    def _next_matches(self) -> list[tuple[int, int]]:
        """Each flag, with the step at which it is next set."""
        span, seen = self._counter.span, self._seen
        counts = ((CMPM, self.regs[CMP]), (ARRM, span - 1))
        return [(flag, seen + (at - seen - 1) % span + 1) for flag, at in counts if at < span]

    def _count_from(self, count: int) -> None:
        counter, self._seen = self._counter, count
        counter.way, counter.top, counter.span = COUNT_OWN_CLOCK, round(self.hz), self.regs[ARR] + 1
        counter.divider, counter.base = 1 << PRESC.of(self.regs[CFGR]), 0
        self._running = bool(counter.top) and not self.regs[CFGR] & FROM_OUTSIDE
        counter.base = self.board.clock.now - self._time_of(count) if self._running else 0

    def _settle(self) -> None:
        regs = self.regs
        if self._running:
            now = self._steps()
            flags = sum(flag for flag, step in self._next_matches() if step <= now)
            regs[ISR] |= flags
            self._seen, self._running = now, not (self._once and flags & ARRM)
        self._hooks[CNT] = ON_WRITE | (COUNTER * (self._number + 1) if self._running else 0)
        self.interrupts[0].set(regs[ISR] & regs[IER])
        unset = ~regs[ISR] | (ARRM if self._once else 0)
        steps = [at for flag, at in self._next_matches() if flag & unset] if self._running else []
        self._alarm.set(self._time_of(min(steps)) if steps else NEVER)

    def _write_isr(self, value: int) -> None:
        pass

    _write_cnt = _write_isr

    def _write_icr(self, value: int) -> None:
        self._settle()
        self.regs[ISR] &= ~value
        self._settle()

    def _write_ier(self, value: int) -> None:
        self.regs[IER] = value
        self._settle()

    def _write_cr(self, value: int) -> None:
        self._settle()
        self.regs[CR] = value & ENABLE
        if value & (SNGSTRT | CNTSTRT):
            self._once = not value & CNTSTRT
        if not value & ENABLE:
            self._running = False
        elif value & (COUNTRST if self._running else SNGSTRT | CNTSTRT):
            self._count_from(0)
        self._settle()

    def _write_cmp(self, value: int) -> None:
        self._settle()
        self.regs[CMP] = value & 0xFFFF
        self.regs[ISR] |= CMPOK
        self._settle()

    def _write_arr(self, value: int) -> None:
        self._settle()
        self.regs[ARR] = top = value & 0xFFFF
        self.regs[ISR] |= ARROK
        if self._running and top + 1 != self._counter.span:
            self._count_from(min(self._seen % self._counter.span, top))
        self._settle()

    def _write_rcr(self, value: int) -> None:
        """Only the WL has it. It bears on the update event and the output, which are missing."""
        self.regs[RCR] = value
        self.regs[ISR] |= REPOK
        self._settle()

    def why_waiting(self) -> WaitCause | None:
        if self.regs[CFGR] & FROM_OUTSIDE:
            return WaitCause(f"a timer's inputs are not modelled, so {MODEL}", fatal=False)
        if self._running:
            return None
        return WaitCause(f"{self.name} is not counting, so {FIRMWARE}")
