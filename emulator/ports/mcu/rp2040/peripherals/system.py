"""Resets, the watchdog, and the registers that only say what the chip is."""

from collections.abc import Callable

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.rules import WATCHDOG_RESET
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import (
    WORD,
    Row,
    Rp2040Board,
    Rp2040Peripheral,
    numbered,
)
from i2clab.protocols.units import SECOND, format_ns

RESET_BITS = (
    *("ADC", "BUSCTRL", "DMA", "I2C0", "I2C1", "IO_BANK0", "IO_QSPI", "JTAG", "PADS_BANK0"),
    *("PADS_QSPI", "PIO0", "PIO1", "PLL_SYS", "PLL_USB", "PWM", "RTC", "SPI0", "SPI1", "SYSCFG"),
    *("SYSINFO", "TBMAN", "TIMER", "UART0", "UART1", "USBCTRL"),
)
ALL_HELD = (1 << len(RESET_BITS)) - 1
RELEASED_BY_ROM = sum(1 << RESET_BITS.index(name) for name in ("IO_QSPI", "PADS_QSPI", "TIMER"))
"""ChibiOS, and so QMK, uses the timer without releasing it."""


class Resets(Rp2040Peripheral):
    LAYOUT = "RESET WDSEL RESET_DONE"
    READ_ONLY = ("RESET_DONE",)
    _RESET, _DONE = 0, 2

    def reset(self) -> None:
        super().reset()
        self._write_reset(ALL_HELD & ~RELEASED_BY_ROM)

    def _write_reset(self, value: int) -> None:
        newly = value & ~self.regs[self._RESET]
        self.regs[self._RESET], self.regs[self._DONE] = value & ALL_HELD, ~value & ALL_HELD
        for peripheral in self.board.all(Rp2040Peripheral):
            if peripheral.name in RESET_BITS:
                bit = 1 << RESET_BITS.index(peripheral.name)
                peripheral.held = bool(value & bit)
                if newly & bit:
                    peripheral.reset()

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(f"what it waits for is still held in RESETS.RESET, so {FIRMWARE}")


class Psm(Rp2040Peripheral):
    """The power-on state machine, of which only the switch of core 1 does something."""

    LAYOUT = "FRCE_ON FRCE_OFF WDSEL DONE"
    READ_ONLY = ("DONE",)
    _ALL, _PROC1, _OFF, _DONE = 0x1FFFF, 1 << 16, 1, 3
    RESET_VALUES = {"DONE": _ALL}  # noqa: RUF012

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        self.on_core1_power: Callable[[bool], None] = lambda on: None

    def _write_frce_off(self, value: int) -> None:
        changed, self.regs[self._OFF] = value ^ self.regs[self._OFF], value
        self.regs[self._DONE] = self._ALL & ~value
        if changed & self._PROC1:
            self.on_core1_power(not value & self._PROC1)


class SysInfo(Rp2040Peripheral):
    """Stepping B2, in silicon."""

    LAYOUT = "CHIP_ID PLATFORM"
    READ_ONLY = tuple(LAYOUT.split())
    RESET_VALUES = {"CHIP_ID": 0x2000_2927, "PLATFORM": 2}  # noqa: RUF012


class Tbman(Rp2040Peripheral):
    LAYOUT = "PLATFORM"
    RESET_VALUES = {"PLATFORM": 5}  # noqa: RUF012


class Regulator(Rp2040Peripheral):
    LAYOUT = "VREG BOD CHIP_RESET"
    RESET_VALUES = {"VREG": 0x10B1, "BOD": 0x91, "CHIP_RESET": 0x100}  # noqa: RUF012
    _REGULATING = 1 << 12

    def _write_vreg(self, value: int) -> None:
        self.regs[0] = value | self._REGULATING


class SysConfig(Rp2040Peripheral):
    LAYOUT = (
        "PROC0_NMI_MASK PROC1_NMI_MASK PROC_CONFIG PROC_IN_SYNC_BYPASS PROC_IN_SYNC_BYPASS_HI "
        "DBGFORCE MEMPOWERDOWN"
    )
    RESET_VALUES = {"PROC_CONFIG": 0x1000_0000, "DBGFORCE": 0x66}  # noqa: RUF012


class BusControl(Rp2040Peripheral):
    LAYOUT = "BUS_PRIORITY BUS_PRIORITY_ACK " + numbered("PERFCTR# PERFSEL#", 4)
    RESET_VALUES = {"BUS_PRIORITY_ACK": 1} | {f"PERFSEL{n}": 0x1F for n in range(4)}


class Watchdog(Rp2040Peripheral):
    """It also makes the tick of TIMER. It counts down by two for each tick (erratum E1)."""

    LAYOUT = f"CTRL LOAD REASON {numbered('SCRATCH#', 8)} TICK"
    READ_ONLY = ("REASON",)
    _CTRL, _REASON, _SCRATCH, _TICK = 0, 2, slice(3, 11), 11
    _TRIGGER, _ENABLE, _TIME = 1 << 31, 1 << 30, RegisterField(0, 24)
    _TICK_ENABLE, _TICK_RUNNING, _TICK_CYCLES = 1 << 9, 1 << 10, RegisterField(0, 9)
    RESET_VALUES = {"CTRL": 0x0700_0000, "TICK": _TICK_ENABLE}  # noqa: RUF012
    REASONS = {"watchdog": 1, "forced": 2}  # noqa: RUF012
    _BOOT_MAGIC, _USUAL_TICK_HZ = 0xB007_C0D3, 1_000_000

    def __init__(self, board: Rp2040Board, name: str, row: Row) -> None:
        super().__init__(board, name, row)
        self._alarm = OneShot(board.clock, self._expire)
        self._load = self._fed = 0

    def reset(self) -> None:
        """The scratch registers and the reason outlive all but a loss of power."""
        scratch, reason = self.regs[self._SCRATCH].tobytes(), self.regs[self._REASON]
        super().reset()
        self.regs[self._SCRATCH].cast("B")[:], self.regs[self._REASON] = scratch, reason
        self._alarm.set(NEVER)

    @property
    def tick(self) -> tuple[int, int]:
        """A frequency and its divider. A tick that was never set up counts as 1 MHz."""
        setting = self.regs[self._TICK]
        if not setting & self._TICK_ENABLE:
            return 0, 1
        cycles = self._TICK_CYCLES.of(setting)
        return (round(self.board.hz["ref"]), cycles) if cycles else (self._USUAL_TICK_HZ, 1)

    @property
    def timeout_ns(self) -> int:
        hz, divider = self.tick
        if not (self.regs[self._CTRL] & self._ENABLE and hz):
            return 0
        return max(self._load * divider * SECOND // (2 * hz), 1)

    def boot_vector(self) -> tuple[int, int] | None:
        """The address and the stack pointer that ``watchdog_reboot`` has left for the ROM."""
        left = self.regs[self._SCRATCH][4:]
        magic, check, stack, entry = left
        if magic != self._BOOT_MAGIC or check != entry ^ -magic & WORD:
            return None
        left[0] = 0
        return entry | 1, stack

    def _write_tick(self, value: int) -> None:
        running = self._TICK_RUNNING if value & self._TICK_ENABLE else 0
        self.regs[self._TICK] = value & (self._TICK_RUNNING - 1) | running
        for listener in self.board.on_clocks:
            listener()

    def _write_ctrl(self, value: int) -> None:
        changed = value ^ self.regs[self._CTRL]
        self.regs[self._CTRL] = value & ~self._TRIGGER
        if value & self._TRIGGER:
            self._restart("forced")
        elif changed & self._ENABLE:
            self._write_load(self._load)

    def _write_load(self, value: int) -> None:
        self._load, self._fed = self._TIME.of(value), self.board.clock.now
        self.regs[self._CTRL] += self._load - self._TIME.of(self.regs[self._CTRL])
        timeout = self.timeout_ns
        self._alarm.set(self._fed + timeout if timeout else NEVER)

    def _expire(self) -> None:
        message = (
            f"the watchdog resets the MCU, as it was last fed at {format_ns(self._fed)}; the "
            f"firmware was in {self.board.where()}"
        )
        self.board.report(WATCHDOG_RESET, self.name, message)
        self._restart("watchdog")

    def _restart(self, cause: str) -> None:
        self.regs[self._REASON] = self.REASONS[cause]
        self.board.restart(cause)
