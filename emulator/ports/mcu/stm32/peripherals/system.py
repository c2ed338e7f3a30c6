"""The watchdog, the low-power modes, writing to flash, and the fixed bits of other peripherals."""

from functools import partial

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.core import Core
from i2clab.emulator.ports.mcu.arm.engine import CALL_FLASH, CALL_SLEEP, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.stm32.parts import FLASH, RAM, Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import SECOND

FLASH_WRITE = Rule(
    "mcu.flash-write", "warning", "Firmware writes to flash that is not open for it."
)
WATCHDOG_RESET = Rule("mcu.watchdog", "warning", "The watchdog resets the MCU.")
MEM_MODE_RAM = 3
PG, PER, EOP, EOPIE = 1, 2, 1, 1 << 24
BKER, PNB, SNB = 1 << 11, RegisterField(3, 8), RegisterField(3, 5)
_NULL_POINTER_REACH = 0x400


class Iwdg(Stm32Peripheral):
    """After a reload it ignores others for a 64th of its time, so that a loop of them is idle."""

    LAYOUT = "KR PR RLR SR WINR"
    _KR, _PR, _RLR = range(3)
    _START, _RELOAD, _PARTS = 0xCCCC, 0xAAAA, 64

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._alarm = OneShot(board.clock, self._ring)

    @property
    def timeout_ns(self) -> int:
        return self._time_ns() * (self._PARTS + 1) // self._PARTS if self.running else 0

    def reset(self) -> None:
        super().reset()
        self.regs[self._RLR], self.running, self._hooks[self._KR] = 0xFFF, False, ON_WRITE
        self._alarm.set(NEVER)

    def _time_ns(self) -> int:
        steps = (4 << min(self.regs[self._PR] & 7, 6)) * ((self.regs[self._RLR] & 0xFFF) + 1)
        return int(steps * SECOND // self.board.rcc.nodes["lsi"]["from"])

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


class Power(Stm32Peripheral):
    """The RTC ends Stop and Standby, a wake-up pin Standby, and any pin or an LPTIM Stop.

    ``standby`` is the mask and the least value that choose that mode. ``woken`` is the word and the
    flags that tell of it afterwards. ``wakers`` are the wake-up pins, and ``enables`` their word
    and first bit. If each has a polarity and a flag, ``lows`` is the word of the polarities.
    """

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._core.handlers[CALL_SLEEP] = self._sleep
        self.since_ns = self._waker = 0

    def reset(self) -> None:
        super().reset()
        word, flags = self.row["woken"]
        self.regs[word], self._waker = (flags if self.board.in_standby else 0) | self._waker, 0

    def on_level(self, pin: str, level: bool) -> None:
        """In Standby, the outside has begun to drive a pin so."""
        (word, first), lows = self.row["enables"], self.row.get("lows")
        for n, names in enumerate(self.row["wakers"].split()):
            wanted = not (lows and self.regs[lows] >> n & 1)
            if pin in names.split("/") and self.regs[word] >> first + n & 1 and level == wanted:
                self._waker = 1 << n if lows else 0
                self.board.restart("standby")

    def _sleep(self, entering: int) -> None:
        if not entering:
            return self.board.rcc.after_stop()
        mask, least = self.row["standby"]
        rows = self.board.table["peripherals"]
        self.since_ns, self.board.in_standby = self.board.clock.now, self.regs[0] & mask >= least
        names = () if self.board.in_standby else rows.keys() & {"EXTI", "RTC", "LPTIM1", "LPTIM2"}
        return self._core.wake_only_by(irq for name in names for irq in rows[name]["irq"])


class Remap(Stm32Peripheral):
    """The F0 has no VTOR. Its SYSCFG can put RAM at 0, where the vectors are read."""

    LAYOUT = "CFGR1"

    def _write_cfgr1(self, value: int) -> None:
        self.regs[0] = value
        if value & MEM_MODE_RAM == MEM_MODE_RAM:
            self._core.shared.vtor = RAM


class Flash(Stm32Peripheral):
    """The G0's and L4's. Erasing and writing take no time, and last until the run ends."""

    LAYOUT = "ACR - KEYR OPTKEYR SR CR"
    _CR, _LOCK, _STRT, _LAST_KEY = 5, 1 << 31, 1 << 16, 0xCDEF_89AB

    def __init__(self, board: Stm32Board, name: str, row: Table) -> None:
        super().__init__(board, name, row)
        self._core.handlers[CALL_FLASH] = self._program

    def reset(self) -> None:
        super().reset()
        self.regs[self._CR] = self._LOCK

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
            start, size = self._page(value)
            page = self._core.memory(FLASH + start)[:size]
            if page:
                page[:] = b"\xff" * len(page)
            self.regs[self._CR - 1] |= self._done()

    def _done(self) -> int:
        """EOP, which is set only with its interrupt enabled."""
        return EOP if self.regs[self._CR] & EOPIE else 0

    def _page(self, control: int) -> tuple[int, int]:
        bank = self.board.part.named_flash_kb * 1024 // 2 if control & BKER else 0
        return bank + PNB.of(control) * 2048, 2048

    def _program(self, value: int) -> None:
        address, size = self._core.shared.address, self._core.shared.size
        if self.regs[self._CR] & PG and len(cells := self._core.memory(address)[:size]) == size:
            cells[:] = (int.from_bytes(cells, "little") & value).to_bytes(size, "little")
            self.regs[self._CR - 1] |= self._done()
        else:
            near_zero = address - FLASH < _NULL_POINTER_REACH
            cause = "a null pointer" if near_zero else "a constant that is written"
            message = (
                f"the firmware writes to flash at offset 0x{address - FLASH:X} in "
                f"{self.board.where()}, which has no effect or faults; look for {cause}"
            )
            self.board.report(FLASH_WRITE, "", message)


class FlashF4(Flash):
    LAYOUT = "ACR KEYR OPTKEYR SR CR"
    _CR = 4

    def _page(self, control: int) -> tuple[int, int]:
        sizes = [size << 10 for size in (16, 16, 16, 16, 64, *[128] * 11)]
        bank, sector = divmod(SNB.of(control), 16)
        return (bank << 20) + sum(sizes[:sector]), sizes[sector]


class FlashF1(Flash):
    LAYOUT = "ACR KEYR OPTKEYR SR CR AR"
    _CR, _LOCK, _STRT = 4, 1 << 7, 1 << 6

    def _done(self) -> int:
        return 1 << 5

    def _page(self, control: int) -> tuple[int, int]:
        """Without its size in the part's name, the smaller page does less harm."""
        part = self.board.part
        large = part.name[5:8] in ("f07", "f09") or 256 <= part.named_flash_kb < part.flash >> 10
        size = 2048 if large else 1024
        return (self.regs[5] - FLASH) // size * size, size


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
