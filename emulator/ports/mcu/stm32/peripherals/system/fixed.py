"""The few bits that firmware needs of peripherals that are not modelled."""

import re
from functools import partial

from i2clab.emulator.ports.mcu.arm.core import Core
from i2clab.emulator.ports.mcu.cortex_m.board import Unmodelled
from i2clab.emulator.ports.mcu.stm32.parts import RAM, Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral

MEM_MODE_RAM = 3
_SEMAPHORES, _LOCK, _COREID_SHIFT = 32, 1 << 31, 8
_ANY = 0xFFFF_FFFF
_NOT_MODELLED = {
    "USB_?OTG.*": ("USB", {0x38: _ANY}),  # GCCFG
    "USB": ("USB", {0x40: 0xFF00}),  # The interrupts in CNTR
    "ETH": ("Ethernet", {0x00: _ANY}),  # MACCR
    r"(FD)?CAN\d?": ("CAN", {0x1C: _ANY}),  # BTR or NBTP
    r"SDIO|SDMMC\d": ("an SD card", {0x00: 3}),  # POWER
    r"QSPI|QUADSPI|OCTOSPI\d": ("memory on QUADSPI or OCTOSPI", {0x00: 1}),
    r"AES\d?|PKA": ("a cipher unit", {0x00: 1}),
    "CRYP": ("a cipher unit", {0x00: 1 << 15}),
    "HASH": ("the hash unit", {0x00: 1 << 2}),
    "CORDIC": ("the CORDIC unit", {0x00: _ANY}),
    "FMAC": ("the FMAC unit", {0x10: 1 << 31}),
    "IPCC": ("the second core and the radio", {0x00: _ANY}),  # The interrupts in C1CR
    "SUBGHZSPI": ("the radio", {0x00: 1 << 6}),
}
"""By its name among a table's ``others``: what it is, and which bits at which offset start it."""


def add_unmodelled(board: Stm32Board) -> None:
    """The blocks that firmware would wait for in vain, or take wrong results from."""
    for name, base in board.table["others"].items():
        for pattern, (what, starts) in _NOT_MODELLED.items():
            if re.fullmatch(pattern, name):
                Unmodelled(board, name, {"base": base, "what": what, "starts": starts})


class Semaphores(Stm32Peripheral):
    """HSEM. With no second core, each read of an RLR takes its semaphore for the row's ``core``."""

    def reset(self) -> None:
        super().reset()
        for index in range(_SEMAPHORES, 2 * _SEMAPHORES):
            self.regs[index] = _LOCK | self.row["core"] << _COREID_SHIFT


class Remap(Stm32Peripheral):
    """The F0 has no VTOR. Its SYSCFG can put RAM at 0, where the vectors are read."""

    LAYOUT = "CFGR1"

    def _write_cfgr1(self, value: int) -> None:
        self.regs[0] = value
        if value & MEM_MODE_RAM == MEM_MODE_RAM:
            self._core.shared.vtor = RAM


class FixedBits:
    """The ``fixed`` rows of a family's table."""

    def __init__(self, core: Core, rows: Table) -> None:
        self._core, self._rows = core, {int(address, 0): row for address, row in rows.items()}
        followed = {other for row in self._rows.values() for _, other, _ in row.get("follow", ())}
        for address in {*self._rows, *followed}:
            core.on_write(address, partial(self._write, address))

    def reset(self) -> None:
        for address, row in self._rows.items():
            self._write(address, self._core.registers(address, 4)[0] | row.get("reset", 0))

    def _write(self, address: int, value: int) -> None:
        self._core.registers(address, 4)[0] = value
        for ours, row in self._rows.items():
            register = self._core.registers(ours, 4)
            bits = register[0] & ~row.get("clear", 0) | row.get("set", 0)
            for bit, other, its_bit in row.get("follow", ()):
                bits = (
                    bits & ~(1 << bit) | (self._core.registers(other, 4)[0] >> its_bit & 1) << bit
                )
            register[0] = bits
