"""The flash's interface: its wait states, erasing and writing."""

from bisect import bisect_left
from functools import partial

from i2clab.emulator.bus.clock import OneShot
from i2clab.emulator.ports.mcu.arm.engine import CALL_FLASH
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.cortex_m.rules import FLASH_WRITE
from i2clab.emulator.ports.mcu.stm32.parts import FLASH, Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND, format_quantity

WAIT_STATES = Rule("mcu.wait-states", "error", "The flash is far too slow for its clock.")
FEW_WAIT_STATES = Rule("mcu.few-wait-states", "warning", "The flash runs beyond its limit.")
MARGIN = 1.5
"""Up to so many times its limit, the flash of one board may work and that of the next not."""
SETTLING_NS = MILLISECOND
"""The wait states are judged only once the clocks have stayed as they are for this long."""
ACR = 0
PG, PER, EOP, EOPIE = 1, 2, 1, 1 << 24
BKER, PNB, SNB = 1 << 11, RegisterField(3, 8), RegisterField(3, 5)
_NULL_POINTER_REACH = 0x400


def _clear_bits(cells: memoryview, value: int) -> None:
    """Writing can only turn a 1 into a 0."""
    cells[:] = (int.from_bytes(cells, "little") & value).to_bytes(len(cells), "little")


class Flash(Stm32Peripheral):
    """That of the G0, G4, L4, WB and WL.

    Erasing and writing take no time, and last until the run ends.
    """

    LAYOUT = "ACR - KEYR OPTKEYR SR CR"
    _CR, _LOCK, _STRT, _LAST_KEY = 5, 1 << 31, 1 << 16, 0xCDEF_89AB

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._core.handlers[CALL_FLASH] = self._program
        self._facts = board.table["flash"]
        self._check = OneShot(board.clock, self._check_wait_states)
        board.rcc.listeners.append(self._check_soon)

    def reset(self) -> None:
        super().reset()
        self.regs[self._CR] = self._LOCK

    def _write_acr(self, value: int) -> None:
        self.regs[ACR] = value
        self._check_soon()

    def _check_soon(self) -> None:
        self._check.set(self.board.clock.now + SETTLING_NS)

    def _check_wait_states(self) -> None:
        hz = self.board.rcc.hz(self._facts.get("clock", "hclk"))
        limits = [mhz * 1e6 for mhz in self._facts["wait_states"]]
        given = self.regs[ACR] & (1 << self._facts["latency_bits"]) - 1
        needed = min(bisect_left(limits, hz), len(limits) - 1)
        if given < needed:
            message = (
                f"the flash runs at {format_quantity(hz, 'Hz')} with LATENCY={given}, which is "
                f"good for {format_quantity(limits[given], 'Hz')}; set that field of FLASH.ACR "
                f"to {needed} before the clock is raised"
            )
            is_marginal = hz <= limits[given] * MARGIN
            self.board.report(FEW_WAIT_STATES if is_marginal else WAIT_STATES, "", message)

    def _write_keyr(self, value: int) -> None:
        if value == self._LAST_KEY:
            self.regs[self._CR] &= ~self._LOCK

    def _write_sr(self, value: int) -> None:
        self.regs[self._CR - 1] &= ~value

    def _write_cr(self, value: int) -> None:
        if self.regs[self._CR] & self._LOCK:
            return
        self.regs[self._CR] = value & ~self._STRT
        if value & self._STRT and value & PER:
            self._erase(*self._page(value))
            self.regs[self._CR - 1] |= self._done()

    def _erase(self, offset: int, size: int) -> None:
        if page := self._core.memory(FLASH + offset)[:size]:
            page[:] = bytes([self._facts.get("erased", 0xFF)]) * len(page)

    def _done(self) -> int:
        """EOP, which is set only with its interrupt enabled."""
        return EOP if self.regs[self._CR] & EOPIE else 0

    def _page(self, control: int) -> tuple[int, int]:
        bank = self.board.part.named_flash_kb * 1024 // 2 if control & BKER else 0
        size = self._facts["page"]
        return bank + PNB.of(control) * size, size

    def _program(self, value: int) -> None:
        address, size = self._core.shared.address, self._core.shared.size
        cells = self._core.memory(address)[:size]
        if len(cells) < size or not self._store(address, cells, value & (1 << 8 * size) - 1):
            near_zero = address - FLASH < _NULL_POINTER_REACH
            cause = "a null pointer" if near_zero else "a constant that is written"
            message = (
                f"the firmware writes to flash at offset 0x{address - FLASH:X} in "
                f"{self.board.where()}, which has no effect or faults; look for {cause}"
            )
            self.board.report(FLASH_WRITE, "", message)

    def _store(self, address: int, cells: memoryview, value: int) -> bool:
        """Returns whether the flash was open for it."""
        if not self.regs[self._CR] & PG:
            return False
        _clear_bits(cells, value)
        self.regs[self._CR - 1] |= self._done()
        return True


class FlashF4(Flash):
    """That of the F4 and F7. Its first sectors have the size of a ``page``."""

    LAYOUT = "ACR KEYR OPTKEYR SR CR"
    _CR = 4

    def _page(self, control: int) -> tuple[int, int]:
        sizes = [pages * self._facts["page"] for pages in (1, 1, 1, 1, 4, *[8] * 11)]
        bank, sector = divmod(SNB.of(control), 16)
        return (bank << 20) + sum(sizes[:sector]), sizes[sector]


class FlashF1(Flash):
    """That of the F0, F1 and F3."""

    LAYOUT = "ACR KEYR OPTKEYR SR CR AR"
    _CR, _LOCK, _STRT = 4, 1 << 7, 1 << 6

    def _done(self) -> int:
        return 1 << 5

    def _page(self, control: int) -> tuple[int, int]:
        """Without its size in the part's name, the smaller page does less harm."""
        part = self.board.part
        large = 256 <= part.named_flash_kb < part.flash >> 10
        size = 2048 if large else self._facts["page"]
        return (self.regs[5] - FLASH) // size * size, size


class FlashL0(Flash):
    """That of the L0 and L1, with their EEPROM. Writing to a page is also what erases it."""

    LAYOUT = "ACR PECR PDKEYR PEKEYR PRGKEYR OPTKEYR SR"
    RESETS = {"SR": 0xC}  # noqa: RUF012
    _CR, _SR = 1, 6
    _PELOCK, _PRGLOCK, _LOCK, _ERASE, _EOP = 1, 2, 7, 1 << 9, 2
    _LAST_KEY, _LAST_PROGRAM_KEY = 0x0203_0405, 0x1314_1516

    def _write_pekeyr(self, value: int) -> None:
        if value == self._LAST_KEY:
            self.regs[self._CR] &= ~self._PELOCK

    def _write_prgkeyr(self, value: int) -> None:
        if value == self._LAST_PROGRAM_KEY and not self.regs[self._CR] & self._PELOCK:
            self.regs[self._CR] &= ~self._PRGLOCK

    def _write_pecr(self, value: int) -> None:
        if not self.regs[self._CR] & self._PELOCK:
            locks = self._LOCK if value & self._PELOCK else self.regs[self._CR] & self._LOCK
            self.regs[self._CR] = value | locks

    def _write_sr(self, value: int) -> None:
        self.regs[self._SR] &= ~(value & self._EOP)

    def _store(self, address: int, cells: memoryview, value: int) -> bool:
        offset, page, control = address - FLASH, self._facts["page"], self.regs[self._CR]
        in_eeprom = offset >= self.board.part.flash
        if control & (self._PELOCK if in_eeprom else self._PRGLOCK):
            return False
        if control & self._ERASE and not in_eeprom:
            self._erase(offset // page * page, page)
        else:
            cells[:] = value.to_bytes(len(cells), "little")
        self.regs[self._SR] |= self._EOP
        return True


class FlashH7(Flash):
    """Each of its two banks has registers of its own."""

    LAYOUT = "ACR KEYR1 OPTKEYR CR1 SR1 CCR1" + " -" * 59 + " KEYR2 - CR2 SR2 CCR2"
    RESETS = {"CR2": 0x31}  # noqa: RUF012
    _KEYR, _CR, _SR, _CCR, _BANK_WORDS, _BANK_SIZE = 1, 3, 4, 5, 64, 1 << 20
    _LOCK, _PG, _SER, _EOP = 1, 2, 4, 1 << 16
    _STRT, _SNB = 1 << 7, RegisterField(8, 3)

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._banks = self.regs, self.regs[self._BANK_WORDS :]
        writes = {self._KEYR: self._unlock, self._CR: self._control, self._CCR: self._clear}
        for bank in range(len(self._banks)):
            for index, write in writes.items():
                address = self.base + 4 * (bank * self._BANK_WORDS + index)
                self._core.on_write(address, partial(write, bank))

    def _unlock(self, bank: int, value: int) -> None:
        if value == self._LAST_KEY:
            self._banks[bank][self._CR] &= ~self._LOCK

    def _clear(self, bank: int, value: int) -> None:
        self._banks[bank][self._SR] &= ~value

    def _control(self, bank: int, value: int) -> None:
        regs, size = self._banks[bank], self._facts["page"]
        if not regs[self._CR] & self._LOCK:
            regs[self._CR] = value & ~self._STRT
            if value & self._STRT and value & self._SER:
                self._erase(bank * self._BANK_SIZE + self._SNB.of(value) * size, size)
                regs[self._SR] |= self._EOP

    def _store(self, address: int, cells: memoryview, value: int) -> bool:
        regs = self._banks[address - FLASH >= self._BANK_SIZE]
        if not regs[self._CR] & self._PG:
            return False
        _clear_bits(cells, value)
        regs[self._SR] |= self._EOP
        return True


class FlashH7A(FlashH7):
    """That of the H7A3, H7B0 and H7B3, which have smaller sectors."""

    _STRT, _SNB = 1 << 5, RegisterField(6, 7)
