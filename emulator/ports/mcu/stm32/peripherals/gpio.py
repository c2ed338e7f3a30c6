"""GPIO ports, in the F1's layout and in that of the others, and EXTI."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

from i2clab.emulator.ports.mcu.cortex_m.board import WaitCause
from i2clab.emulator.ports.mcu.cortex_m.pins import GpioPort
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.units import MILLISECOND

PINS, ALL, TRIAL_NS = 16, 0xFFFF, 150 * MILLISECOND
MODER, OTYPER, PUPDR, AFRL, AFRH = 0, 1, 3, 8, 9


def _pins_with(register: int, width: int, wanted: tuple[int, ...]) -> int:
    mask = (1 << width) - 1
    return sum(1 << n for n in range(PINS) if register >> width * n & mask in wanted)


class Stm32Port(Stm32Peripheral, GpioPort):
    """An input that nothing drives or pulls reads high.

    Its row has its ``modes`` after a reset, and its number for the ``exti`` if that is its own.
    """

    LAYOUT = "MODER OTYPER OSPEEDR PUPDR IDR ODR BSRR LCKR AFRL AFRH BRR"
    _IDR, _ODR = 4, 5
    _MODES: ClassVar[tuple[int, ...]] = (MODER, OTYPER, PUPDR, AFRL, AFRH)

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self.number = ord(name[-1]) - ord("A")
        self._exti_number = row.get("exti", self.number)
        self.outputs = self.alternate = self.open_drain = self.pulled_down = self._analog = 0
        self._driven = self._levels = 0
        """What is done to its pins from outside."""
        self.lost_settings = False
        """Whether it was set up while its clock was off, which has no effect."""
        self.on_settings: Callable[[Stm32Port], None] = lambda port: None
        self.on_outside: Callable[[str, bool], None] = lambda pin, level: None
        self.on_input: Callable[[int, int, int], None] = lambda number, rose, fell: None
        for index in self._MODES:
            self._core.on_write(self.base + 4 * index, partial(self._set_up, index))

    def reset(self) -> None:
        super().reset()
        self._reset_modes()
        self._take_settings()

    def _reset_modes(self) -> None:
        self.regs[MODER] = self.row.get("modes", 0)

    def _set_up(self, index: int, value: int) -> None:
        if not self.clocked:
            self.lost_settings = True
            self.on_settings(self)
        elif value != self.regs[index]:
            self.regs[index] = value
            self._take_settings()

    def _take_settings(self) -> None:
        self._decode()
        self._refresh()
        self.on_settings(self)

    def _decode(self) -> None:
        modes, pulls = self.regs[MODER], self.regs[PUPDR]
        self.outputs, self.alternate, self._analog = (_pins_with(modes, 2, (n,)) for n in (1, 2, 3))
        self.pulled_up, self.pulled_down = (_pins_with(pulls, 2, (n,)) for n in (1, 2))
        self.open_drain = self.regs[OTYPER] & ALL

    def function(self, pin: int) -> int:
        return int(self.regs[AFRL + pin // 8] >> 4 * (pin % 8) & 15)

    def _write_idr(self, value: int) -> None:
        pass

    def _write_odr(self, value: int) -> None:
        if value & ALL == self.regs[self._ODR]:
            self._core.shared.unchanged = True
        else:
            self.regs[self._ODR] = value & ALL
            self._refresh()

    def _write_bsrr(self, value: int) -> None:
        self._write_odr(self.regs[self._ODR] & ~(value >> 16) | value)

    def _write_brr(self, value: int) -> None:
        self._write_odr(self.regs[self._ODR] & ~value)

    def apply(self, pin: int, level: bool | None) -> None:
        bit = 1 << pin
        driven = self._driven & ~bit if level is None else self._driven | bit
        levels = self._levels | bit if level else self._levels & ~bit
        if (driven, levels) != (self._driven, self._levels):
            self._driven, self._levels = driven, levels
            if level is not None and self.board.in_standby:
                self.on_outside(f"P{self.name[-1]}{pin}", level)
            self._sense()

    def _refresh(self) -> None:
        data = self.regs[self._ODR]
        low, high = self.outputs & ~data, self.outputs & data & ~self.open_drain
        moved = low ^ self.low | high ^ self.high
        self.low, self.high = low, high
        if moved:
            self.on_output(self, moved)
        self._sense()

    def _sense(self) -> None:
        own = (self.high | ~self.pulled_down) & ~self._driven
        old, new = self.regs[self._IDR], (own | self._levels) & ~(self.low | self._analog) & ALL
        if new != old:
            self.regs[self._IDR] = new
            self.on_input(self._exti_number, new & ~old, old & ~new)

    def awaited_input(self) -> str:
        pins = self._core.significant_bits(self.base + 4 * self._IDR, PINS, TRIAL_NS)
        if not (names := [f"P{self.name[-1]}{pin}" for pin in pins]):
            return ""
        setting = f"{names[0]}={~self.regs[self._IDR] >> pins[0] & 1}"
        return f"it looks at {' and '.join(names)}, so try --pin {setting}@1s, or a --wire"

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(
            self.awaited_input() or "if it waits for a button, press that with --pin", fatal=False
        )


class Stm32PortF1(Stm32Port):
    LAYOUT = "CRL CRH IDR ODR BSRR BRR LCKR"
    _IDR, _ODR = 2, 3
    _MODES = (0, 1)

    def _reset_modes(self) -> None:
        self.regs[0] = self.regs[1] = 0x4444_4444

    def _decode(self) -> None:
        modes = self.regs[0] | self.regs[1] << 32
        self.outputs = _pins_with(modes, 4, (1, 2, 3, 5, 6, 7))
        self.alternate = _pins_with(modes, 4, (9, 10, 11, 13, 14, 15))
        self.open_drain = _pins_with(modes, 4, (5, 6, 7, 13, 14, 15))
        self._analog, self._pulled = _pins_with(modes, 4, (0,)), _pins_with(modes, 4, (8,))

    def _refresh(self) -> None:
        data = self.regs[self._ODR]
        self.pulled_up, self.pulled_down = self._pulled & data, self._pulled & ~data
        super()._refresh()


class Exti(Stm32Peripheral):
    LAYOUT = "IMR EMR RTSR FTSR SWIER PR"
    _MASK, _RISING, _FALLING, _ROSE, _FELL = 0, 2, 3, 5, 5

    def _port_of(self, line: int) -> int:
        return int(self._core.registers(self.row["select"], 16)[line // 4] >> 4 * (line % 4) & 15)

    def edges(self, port: int, rose: int, fell: int) -> None:
        regs = self.regs
        rose, fell = rose & regs[self._RISING], fell & regs[self._FALLING]
        if lines := (rose | fell) & (regs[self._MASK] | regs[self._MASK + 1]):
            ours = sum(1 << n for n in range(PINS) if lines >> n & 1 and self._port_of(n) == port)
            self.send_event(ours)
            ours &= regs[self._MASK]
            regs[self._ROSE] |= rose & ours
            regs[self._FELL] |= fell & ours
            self._signal()

    def send_event(self, lines: int) -> None:
        """It ends a WFE if EMR, which follows IMR, has one of these lines."""
        if lines & self.regs[self._MASK + 1]:
            self._core.shared.event = True

    def _signal(self) -> None:
        pending = (self.regs[self._ROSE] | self.regs[self._FELL]) & self.regs[self._MASK]
        for line, interrupt in enumerate(self.interrupts):
            interrupt.set(pending >> line & 1)

    def _write_imr(self, value: int) -> None:
        self.regs[self._MASK] = value
        self._signal()

    def _write_swier(self, value: int) -> None:
        self.regs[self._ROSE] |= value & self.regs[self._MASK]
        self._signal()

    def _write_pr(self, value: int) -> None:
        self.regs[self._ROSE] &= ~value
        self._signal()

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(
            "if it waits for a pin, move that with --pin, or tie it with --wire", fatal=False
        )


class ExtiWb(Exti):
    """That of the WB and WL."""

    LAYOUT = "RTSR FTSR SWIER PR" + " -" * 28 + " IMR EMR"
    _MASK, _RISING, _FALLING, _ROSE, _FELL = 32, 0, 1, 3, 3


class ExtiH7(Exti):
    LAYOUT = "RTSR FTSR SWIER" + " -" * 29 + " IMR EMR PR"
    _MASK, _RISING, _FALLING, _ROSE, _FELL = 32, 0, 1, 34, 34


class ExtiG0(Exti):
    LAYOUT = "RTSR FTSR SWIER PR FPR" + " -" * 19 + " EXTICR1 EXTICR2 EXTICR3 EXTICR4 - - - - IMR"
    _MASK, _RISING, _FALLING, _ROSE, _FELL = 32, 0, 1, 3, 4

    def _port_of(self, line: int) -> int:
        return int(self.regs[24 + line // 4] >> 8 * (line % 4) & 0xFF)

    def _write_fpr(self, value: int) -> None:
        self.regs[self._FELL] &= ~value
        self._signal()
