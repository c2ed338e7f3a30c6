"""The low-power modes."""

from collections.abc import Callable

from i2clab.emulator.ports.mcu.arm.engine import CALL_SLEEP
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral

_END_STOP_MODE = ("EXTI", "RTC", "LPTIM")


class Power(Stm32Peripheral):
    """The RTC ends Stop and Standby, a wake-up pin Standby, and any pin or an LPTIM Stop.

    ``standby`` is the mask and the least value that choose that mode, in the word ``mode``, or
    else in the first. ``woken`` is the word and the flags that tell of it afterwards. ``wakers``
    are the wake-up pins, and ``enables`` their word and first bit. If each has a polarity and a
    flag, ``lows`` is the word and first bit of the polarities, and ``flags`` the flags' word.
    ``stopped`` is the word and the flag that tell of Stop mode, and the bit there that clears both
    that flag and Standby's.
    """

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._core.handlers[CALL_SLEEP] = self._sleep
        self.since_ns = self._waker = 0
        self.on_sleep: Callable[[bool], None] = lambda entering: None
        if "stopped" in row:
            self._core.on_write(self.base + 4 * row["stopped"][0], self._write_flags)

    def _write_flags(self, value: int) -> None:
        word, stopped, clears = self.row["stopped"]
        flags = stopped | self.row["woken"][1]
        kept = 0 if value & clears else self.regs[word] & flags
        self.regs[word] = value & ~(flags | clears) | kept

    def reset(self) -> None:
        super().reset()
        if self.board.in_standby:
            word, flags = self.row["woken"]
            self.regs[word] |= flags
        if self._waker:
            self.regs[self.row["flags"]] |= self._waker
            self._waker = 0

    def on_level(self, pin: str, level: bool) -> None:
        """In Standby, the outside has begun to drive a pin so."""
        enables = self._bits(*self.row["enables"])
        lows = self._bits(*self.row["lows"]) if "lows" in self.row else 0
        for n, names in enumerate(self.row["wakers"].split()):
            if pin in names.split("/") and enables >> n & 1 and level != bool(lows >> n & 1):
                self._waker = 1 << n if "flags" in self.row else 0
                self.board.restart("standby")

    def _bits(self, word: int, first: int) -> int:
        return self.regs[word] >> first

    def _sleep(self, entering: int) -> None:
        board = self.board
        self.on_sleep(bool(entering))
        if not entering:
            word, stopped, _ = self.row.get("stopped", (0, 0, 0))
            self.regs[word] |= stopped
            return board.rcc.after_stop()
        mask, least = self.row["standby"]
        self.since_ns = board.clock.now
        board.in_standby = self.regs[self.row.get("mode", 0)] & mask >= least
        awake = [one for one in board.peripherals if one.name.startswith(_END_STOP_MODE)]
        irqs = [] if board.in_standby else [line.irq for one in awake for line in one.interrupts]
        return self._core.wake_only_by(irqs)
