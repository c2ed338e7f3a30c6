"""The independent watchdog and the window watchdog."""

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.rules import WATCHDOG_RESET
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import SECOND

LSI_HZ = 32_000
CR, CFR, SR = range(3)
WDGA, EWI, EWIF = 1 << 7, 1 << 9, 1
COUNT = WINDOW = RegisterField(0, 7)
LAST_COUNT, CLOCKS_A_STEP = 0x40, 4096


class Iwdg(Stm32Peripheral):
    """After a reload it ignores others for a 64th of its time, so that a loop of them is idle.

    Its row has the ``hz`` of the LSI, if that is not the usual.
    """

    LAYOUT = "KR PR RLR SR WINR"
    _KR, _PR, _RLR = range(3)
    RESETS = {"RLR": 0xFFF, "WINR": 0xFFF}  # noqa: RUF012
    _START, _RELOAD, _PARTS = 0xCCCC, 0xAAAA, 64

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._alarm = OneShot(board.clock, self._ring)

    @property
    def timeout_ns(self) -> int:
        return self._time_ns() * (self._PARTS + 1) // self._PARTS if self.running else 0

    def reset(self) -> None:
        super().reset()
        self.running, self._hooks[self._KR] = False, ON_WRITE
        self._alarm.set(NEVER)

    def _time_ns(self) -> int:
        steps = (4 << min(self.regs[self._PR] & 7, 6)) * ((self.regs[self._RLR] & 0xFFF) + 1)
        return int(steps * SECOND // self.row.get("hz", LSI_HZ))

    def _write_kr(self, value: int) -> None:
        self.running |= value & 0xFFFF == self._START
        if self.running and value & 0xFFFF in (self._START, self._RELOAD):
            self._hooks[self._KR] = 0
            self._alarm.set(self.board.clock.now + self._time_ns() // self._PARTS)

    def _ring(self) -> None:
        if self._hooks[self._KR]:
            if not self.board.in_standby:
                message = f"the watchdog resets the MCU, which is in {self.board.where()}"
                self.board.report(
                    WATCHDOG_RESET, "", f"{message}; fix that wait, or reload it there"
                )
            self.board.restart("watchdog")
        else:
            self._hooks[self._KR] = ON_WRITE
            self._alarm.set(self.board.clock.now + self._time_ns())


class Wwdg(Stm32Peripheral):
    """Its row may have the ``timebase`` field of CFR, as a shift and a width.

    To save time, CR shows each step of the count only once the firmware has read it.
    """

    LAYOUT = "CR CFR SR"
    RESETS = {"CR": 0x7F, "CFR": 0x7F}  # noqa: RUF012

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._timebase = RegisterField(*row.get("timebase", (7, 2)))
        self._alarm = OneShot(board.clock, self._settle)
        self._step_ns = self._counted_ns = 0
        """The length of a step, or 0 while it stands still, and the time of the latest."""
        self._paused = self._shows_steps = False
        board.rcc.listeners.append(self._settle)

    @property
    def timeout_ns(self) -> int:
        return self._step_ns * (COUNT.of(self.RESETS["CR"]) - LAST_COUNT + 1)

    def reset(self) -> None:
        super().reset()
        self._step_ns, self._paused, self._shows_steps = 0, False, False
        self._hooks[CR] = ON_WRITE | AFTER_READ
        self._alarm.set(NEVER)

    def pause(self, paused: bool) -> None:
        """Its clock stands still in Stop and Standby mode."""
        self._paused = paused
        self._settle()

    def _catch_up(self) -> None:
        regs, now = self.regs, self.board.clock.now
        if not self._step_ns:
            self._counted_ns = now
        elif steps := (now - self._counted_ns) // self._step_ns:
            self._counted_ns += steps * self._step_ns
            count = max(COUNT.of(regs[CR]) - steps, LAST_COUNT - 1)
            regs[CR] = WDGA | count
            if count <= LAST_COUNT:
                regs[SR] = EWIF

    def _settle(self) -> None:
        self._catch_up()
        regs = self.regs
        if not regs[CR] & WDGA or self._paused:
            self._step_ns = 0
            return self._alarm.set(NEVER)
        left = COUNT.of(regs[CR]) - LAST_COUNT
        if left < 0:
            return self._bite("fix that wait, or refresh it there")
        self.interrupts[0].set(regs[SR] & EWIF and regs[CFR] & EWI)
        self._step_ns = round((CLOCKS_A_STEP << self._timebase.of(regs[CFR])) * SECOND / self.hz)
        steps = 1 if self._shows_steps else max(left, 1)
        return self._alarm.set(self._counted_ns + steps * self._step_ns)

    def _bite(self, fix: str) -> None:
        message = f"the window watchdog resets the MCU, which is in {self.board.where()}; {fix}"
        self.board.report(WATCHDOG_RESET, self.name, message)
        self.board.restart("window watchdog")

    def _write_cr(self, value: int) -> None:
        if not self.clocked:
            return None
        self._catch_up()
        old, window = self.regs[CR], WINDOW.of(self.regs[CFR])
        if old & WDGA and COUNT.of(old) > window:
            count = f"0x{COUNT.of(old):02X}"
            return self._bite(f"it refreshes at a count of {count}, so wait for 0x{window:02X}")
        self.regs[CR] = (old | value) & WDGA | COUNT.of(value)
        return self._settle()

    def _read_cr(self, value: int) -> None:
        self._shows_steps, self._hooks[CR] = True, ON_WRITE
        self._settle()

    def _write_cfr(self, value: int) -> None:
        if self.clocked:
            self.regs[CFR] = value | self.regs[CFR] & EWI
            self._settle()

    def _write_sr(self, value: int) -> None:
        self._catch_up()
        self.regs[SR] &= value
        self._settle()

    def why_waiting(self) -> WaitCause | None:
        return None if self._step_ns else super().why_waiting()
