"""The cores' own I/O (datasheet 2.3.1): GPIO and the cores' FIFOs. sio.c has the rest."""

import ctypes
import os
from collections import deque
from collections.abc import Callable
from functools import cache, partial

from i2clab.emulator.ports.mcu.arm import engine
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, WaitCause
from i2clab.emulator.ports.mcu.rp2040.peripherals.gpio import ALL, IoBank
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)
from i2clab.emulator.ports.native import bridge_to

CPUID, GPIO_IN, GPIO_HI_IN, GPIO_OUT, GPIO_OE, FIFO_ST, FIFO_RD = 0, 1, 2, 4, 8, 20, 22
DIVIDER = slice(24, 31)
WRITE, SET, CLEAR, XOR = range(4)
"""The order of the four registers of GPIO_OUT, and of GPIO_OE."""
VALID, READY, WRITE_OVERFLOW, READ_UNDERFLOW, DEPTH = 1, 2, 4, 8, 8
BOOTSEL_NOT_PRESSED = 2
LAUNCH_OPENING, LAUNCH_WORDS = [0, 1], 5
"""Core 1's ROM waits for these, and then a vector table, a stack pointer and an entry (2.8.2)."""
_INTERPOLATOR = (
    "ACCUM0 ACCUM1 BASE0 BASE1 BASE2 POP_LANE0 POP_LANE1 POP_FULL PEEK_LANE0 PEEK_LANE1 PEEK_FULL "
    "CTRL_LANE0 CTRL_LANE1 ACCUM0_ADD ACCUM1_ADD BASE_1AND0"
)


@cache
def _native_access() -> int:
    source = os.path.join(os.path.dirname(__file__), "sio.c")
    ramps = os.path.join(os.path.dirname(engine.__file__), "ramp.h")
    library = bridge_to("RP2040", [source, ramps], [], ctypes.CDLL, "check the C compiler")
    return ctypes.cast(library.sio_access, ctypes.c_void_p).value or 0


class Sio(Rp2040Peripheral):
    """Its registers show what the core that is running sees."""

    LAYOUT = " ".join(
        (
            "CPUID GPIO_IN GPIO_HI_IN -",
            *(f"GPIO_{n} GPIO_{n}_SET GPIO_{n}_CLR GPIO_{n}_XOR" for n in ("OUT", "OE")),
            *(
                f"GPIO_HI_{n} GPIO_HI_{n}_SET GPIO_HI_{n}_CLR GPIO_HI_{n}_XOR"
                for n in ("OUT", "OE")
            ),
            "FIFO_ST FIFO_WR FIFO_RD SPINLOCK_ST DIV_UDIVIDEND DIV_UDIVISOR DIV_SDIVIDEND",
            "DIV_SDIVISOR DIV_QUOTIENT DIV_REMAINDER DIV_CSR -",
            *(f"INTERP{n}_{name}" for n in range(2) for name in _INTERPOLATOR.split()),
            numbered("SPINLOCK#", 32),
        )
    )
    READ_ONLY = ("GPIO_IN", "GPIO_HI_IN", "FIFO_RD", "SPINLOCK_ST")
    HAS_ALIASES = False

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        [self._bank] = board.all(IoBank)
        self._core.use_native(self.base, _native_access())
        self.launch: Callable[[int, int, int], None] = lambda vectors, stack, entry: None
        for first in (GPIO_OUT, GPIO_OE):
            for action in (WRITE, SET, CLEAR, XOR):
                address = self.base + 4 * (first + action)
                self._core.on_write(address, partial(self._change, first, action))
        for index, register in enumerate(self.LAYOUT.split()):
            if "_CTRL_LANE" in register:
                self._core.on_write(self.base + 4 * index, self._use_interpolator, True)

    def reset(self) -> None:
        levels = self.regs[GPIO_IN]
        super().reset()
        self.regs[GPIO_IN], self.regs[GPIO_HI_IN] = levels, BOOTSEL_NOT_PRESSED
        self._bank.drive(0, 0)
        self._inboxes: tuple[deque[int], ...] = deque(), deque()
        self._errors = [0, 0]
        self._other_divider = self.regs[DIVIDER].tobytes()
        self._heard_by_rom: list[int] | None = []
        """The latest words that core 1 has got; None unless it waits in its ROM."""
        self._show()

    def _change(self, register: int, action: int, bits: int) -> None:
        regs = self.regs
        old = regs[register]
        new = (bits, old | bits, old & ~bits, old ^ bits)[action] & ALL
        if register == GPIO_OE:
            self._bank.note_release(bits if action == CLEAR else old & ~new)
        if new == old:
            self._core.shared.unchanged = True
        else:
            regs[register] = new
            self._bank.drive(regs[GPIO_OUT], regs[GPIO_OE])

    def _use_interpolator(self, value: int) -> None:
        self.board.not_modelled("the interpolator")

    def switch_to(self, core: int) -> None:
        """The other core runs from now on."""
        divider = self.regs[DIVIDER].cast("B")
        self._other_divider, divider[:] = divider.tobytes(), self._other_divider
        self.regs[CPUID] = core
        self._show()

    def power_core1(self, on: bool) -> None:
        """As it starts, its ROM empties its FIFO and sends a 0."""
        self._heard_by_rom = [] if on else None
        if on:
            self._inboxes[1].clear()
            self._push(0, 0)

    def _write_fifo_st(self, value: int) -> None:
        self._errors[self.regs[CPUID]] = 0
        self._show()

    def _write_fifo_wr(self, value: int) -> None:
        heard = self._heard_by_rom
        if heard is None:
            self._push(1 - self.regs[CPUID], value)
            return
        heard[:] = *heard[1 - LAUNCH_WORDS :], value
        self._push(0, value)
        self._core.shared.event = True
        if len(heard) == LAUNCH_WORDS and heard[:2] == LAUNCH_OPENING and all(heard[2:]):
            self._heard_by_rom = None
            self.launch(*heard[2:])

    def _push(self, receiver: int, value: int) -> None:
        if len(self._inboxes[receiver]) < DEPTH:
            self._inboxes[receiver].append(value)
        else:
            self._errors[1 - receiver] |= WRITE_OVERFLOW
        self._show()

    def _read_fifo_rd(self, value: int) -> None:
        if inbox := self._inboxes[self.regs[CPUID]]:
            inbox.popleft()
        else:
            self._errors[self.regs[CPUID]] |= READ_UNDERFLOW
        self._show()

    def _show(self) -> None:
        core = self.regs[CPUID]
        inbox, outbox = self._inboxes[core], self._inboxes[1 - core]
        flags = (VALID if inbox else 0) | (READY if len(outbox) < DEPTH else 0)
        self.regs[FIFO_ST], self.regs[FIFO_RD] = (
            flags | self._errors[core],
            inbox[0] if inbox else 0,
        )
        for line, waiting, errors in zip(self.interrupts, self._inboxes, self._errors, strict=True):
            line.set(len(waiting) or errors)

    def awaited_input(self) -> str:
        return self._bank.awaited_input()

    def why_waiting(self) -> WaitCause | None:
        if self._core.shared.poll.address == self.base + 4 * FIFO_ST:
            return WaitCause(
                f"it waits for the other core; unless that is meant, {FIRMWARE}", False
            )
        return self._bank.why_waiting()
