"""Peripherals with nothing behind their flags, so that firmware which also uses them goes on."""

from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)
from i2clab.protocols.units import MICROSECOND, SECOND

_STATE_MACHINE_AT_RESET = {
    "CLKDIV": 0x1_0000,
    "EXECCTRL": 0x1_F000,
    "SHIFTCTRL": 0xC_0000,
    "PINCTRL": 0x1400_0000,
}


class Spi(Rp2040Peripheral):
    """A PL022 with nothing attached: each word that it sends brings back a 0 at once."""

    LAYOUT = "SSPCR0 SSPCR1 SSPDR SSPSR SSPCPSR SSPIMSC SSPRIS SSPMIS SSPICR SSPDMACR"
    READ_ONLY = ("SSPSR",)
    RESET_VALUES = {"SSPRIS": 8}  # noqa: RUF012
    _CR0, _STATUS, _PRESCALER = 0, 3, 4
    _READY_TO_SEND, _HAS_RECEIVED, _DEPTH = 0b11, 0b100, 8
    _SIZE, _RATE = RegisterField(0, 4), RegisterField(8, 8)

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        board.dma_intervals |= dict.fromkeys((row["dreq"], row["dreq"] + 1), self._frame_ns)

    def reset(self) -> None:
        super().reset()
        self._show(0)

    def _frame_ns(self) -> float:
        control, hz = self.regs[self._CR0], self.board.hz["peri"]
        clocks = max(self.regs[self._PRESCALER], 2) * (1 + self._RATE.of(control))
        return (1 + self._SIZE.of(control)) * clocks * SECOND / hz if hz else 0

    def _write_sspdr(self, value: int) -> None:
        self._show(min(self._level + 1, self._DEPTH))

    def _read_sspdr(self, value: int) -> None:
        self._show(max(self._level - 1, 0))

    def _show(self, level: int) -> None:
        self._level = level
        self.regs[self._STATUS] = self._READY_TO_SEND | (self._HAS_RECEIVED if level else 0)


class Pio(Rp2040Peripheral):
    """Its state machines never run. What is sent to them is dropped, and they send nothing."""

    LAYOUT = " ".join(
        (
            f"CTRL FSTAT FDEBUG FLEVEL {numbered('TXF#', 4)} {numbered('RXF#', 4)} IRQ IRQ_FORCE",
            f"INPUT_SYNC_BYPASS DBG_PADOUT DBG_PADOE DBG_CFGINFO {numbered('INSTR_MEM#', 32)}",
            numbered("SM#_CLKDIV SM#_EXECCTRL SM#_SHIFTCTRL SM#_ADDR SM#_INSTR SM#_PINCTRL", 4),
            "INTR IRQ0_INTE IRQ0_INTF IRQ0_INTS IRQ1_INTE IRQ1_INTF IRQ1_INTS",
        )
    )
    READ_ONLY = ("FSTAT", "FDEBUG", "FLEVEL", "IRQ")
    RESET_VALUES = {"FSTAT": 0x0F00_0F00, "FDEBUG": 0x0F00_0000} | {
        f"SM{number}_{register}": value
        for number in range(4)
        for register, value in _STATE_MACHINE_AT_RESET.items()
    }
    """All FIFOs are empty, and each machine has stalled on that."""
    _ENABLES = RegisterField(0, 4)

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        sending = range(row["dreq"], row["dreq"] + 4)
        board.dma_intervals |= dict.fromkeys(sending, lambda: 10 * MICROSECOND)

    def _write_ctrl(self, value: int) -> None:
        self.regs[0] = self._ENABLES.of(value)
        if self.regs[0]:
            self.board.not_modelled("PIO")
