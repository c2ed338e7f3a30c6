"""CLOCK and POWER, the watchdog, writing to flash, and the PPI."""

from collections.abc import Callable
from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import CALL_FLASH, ON_WRITE
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.rules import FLASH_WRITE, WATCHDOG_RESET
from i2clab.emulator.ports.mcu.nrf52.parts import PAGE, UICR
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import (
    INTEN,
    LOW_HZ,
    Layout,
    NordicPeripheral,
    Nrf52Board,
    bit_of,
    set_bits,
)
from i2clab.protocols.units import MILLISECOND, SECOND


class ClockRegisters(Layout):
    TASKS_HFCLKSTART = 0x000
    TASKS_HFCLKSTOP = 0x004
    TASKS_LFCLKSTART = 0x008
    TASKS_LFCLKSTOP = 0x00C
    TASKS_CAL = 0x010
    TASKS_CTSTART = 0x014
    TASKS_CTSTOP = 0x018
    EVENTS_HFCLKSTARTED = 0x100
    EVENTS_LFCLKSTARTED = 0x104
    EVENTS_DONE = 0x10C
    EVENTS_CTTO = 0x110
    EVENTS_USBDETECTED = 0x11C
    EVENTS_CTSTARTED = 0x128
    EVENTS_CTSTOPPED = 0x12C
    RESETREAS = 0x400
    HFCLKRUN = 0x408
    HFCLKSTAT = 0x40C
    LFCLKRUN = 0x414
    LFCLKSTAT = 0x418
    LFCLKSRCCOPY = 0x41C
    USBREGSTATUS = 0x438
    SYSTEMOFF = 0x500
    LFCLKSRC = 0x518
    GPREGRET = 0x51C, 2
    CTIV = 0x538


K = ClockRegisters
RUNNING, FROM_CRYSTAL, SOURCE = 1 << 16, 1, 3
_RESET_REASONS = {"watchdog": 1 << 1, "software": 1 << 2, "off": 1 << 16}
_START_NS, _CALIBRATION_NS, _CALIBRATION_STEP_NS = 360_000, 17 * MILLISECOND, 250 * MILLISECOND


class ClockAndPower(NordicPeripheral):
    """Each oscillator starts as fast as the high-frequency crystal. No USB cable is plugged in."""

    REGISTERS = K

    def __init__(self, board: Nrf52Board, name: str, number: int) -> None:
        super().__init__(board, name, number)
        self._high_start = OneShot(board.clock, self._high_started)
        self._low_start = OneShot(board.clock, self._low_started)
        self._calibration = OneShot(board.clock, lambda: self.raise_event(K.EVENTS_DONE))
        self._interval = OneShot(board.clock, lambda: self.raise_event(K.EVENTS_CTTO))
        self.on_low_clock: list[Callable[[], None]] = []
        self.on_system_off: Callable[[], None] = lambda: None
        self.low_clock_runs = False
        self._reasons, self._retained = 0, [0] * K.GPREGRET.length

    def note_reset(self, cause: str) -> None:
        self._reasons |= _RESET_REASONS[cause]
        if cause == "watchdog":
            self._retained = [0] * K.GPREGRET.length

    def reset(self) -> None:
        super().reset()
        self.regs[K.RESETREAS], self.regs[K.HFCLKSTAT] = self._reasons, RUNNING
        for n, value in enumerate(self._retained):
            self.regs[K.GPREGRET + n] = value
        for alarm in (self._high_start, self._calibration, self._interval):
            alarm.set(NEVER)
        self._task_lfclkstop()

    def _write_resetreas(self, value: int) -> None:
        self.regs[K.RESETREAS] = self._reasons = self._reasons & ~value

    def _write_gpregret(self, n: int, value: int) -> None:
        self.regs[K.GPREGRET + n] = self._retained[n] = value & 0xFF

    def _write_systemoff(self, value: int) -> None:
        if value & 1:
            self.on_system_off()

    def _task_hfclkstart(self) -> None:
        self.regs[K.HFCLKRUN] = 1
        self._high_start.set(min(self._high_start.time, self.board.clock.now + _START_NS))

    def _high_started(self) -> None:
        self.regs[K.HFCLKSTAT] = RUNNING | FROM_CRYSTAL
        self.raise_event(K.EVENTS_HFCLKSTARTED)

    def _task_hfclkstop(self) -> None:
        self.regs[K.HFCLKRUN], self.regs[K.HFCLKSTAT] = 0, RUNNING
        self._high_start.set(NEVER)

    def _task_lfclkstart(self) -> None:
        self.regs[K.LFCLKRUN], self.regs[K.LFCLKSRCCOPY] = 1, self.regs[K.LFCLKSRC] & SOURCE
        self._low_start.set(min(self._low_start.time, self.board.clock.now + _START_NS))

    def _low_started(self) -> None:
        self.regs[K.LFCLKSTAT] = RUNNING | self.regs[K.LFCLKSRCCOPY]
        self.run_low_clock(True)
        self.raise_event(K.EVENTS_LFCLKSTARTED)

    def _task_lfclkstop(self) -> None:
        self.regs[K.LFCLKRUN] = self.regs[K.LFCLKSTAT] = 0
        self._low_start.set(NEVER)
        self.run_low_clock(False)

    def run_low_clock(self, runs: bool) -> None:
        self.low_clock_runs = runs
        for listener in self.on_low_clock:
            listener()

    def _task_cal(self) -> None:
        self._calibration.set(self.board.clock.now + _CALIBRATION_NS)

    def _task_ctstart(self) -> None:
        self._interval.set(self.board.clock.now + max(self.regs[K.CTIV], 1) * _CALIBRATION_STEP_NS)
        self.raise_event(K.EVENTS_CTSTARTED)

    def _task_ctstop(self) -> None:
        self._interval.set(NEVER)
        self.raise_event(K.EVENTS_CTSTOPPED)

    def _listeners_changed(self) -> None:
        if self.regs[INTEN] & bit_of(K.EVENTS_USBDETECTED):
            self.board.not_modelled("USB")

    def why_waiting(self) -> WaitCause | None:
        return WaitCause(f"each clock that is started runs within a millisecond, so {FIRMWARE}")


class WatchdogRegisters(Layout):
    TASKS_START = 0x000
    EVENTS_TIMEOUT = 0x100
    RUNSTATUS = 0x400
    REQSTATUS = 0x404
    CRV = 0x504
    RREN = 0x508
    CONFIG = 0x50C
    RR = 0x600, 8


W = WatchdogRegisters
RELOAD, RUNS_IN_SLEEP = 0x6E52_4635, 1
_PARTS, _LAST_WORDS_NS = 64, 2 * SECOND // LOW_HZ


class Watchdog(NordicPeripheral):
    """After a reload it ignores others for a 64th of its time, so that a loop of them is idle.

    Once it is started its settings are locked, and it runs on through a software reset.
    """

    REGISTERS = W

    def __init__(self, board: Nrf52Board, name: str, number: int, clocks: ClockAndPower) -> None:
        super().__init__(board, name, number)
        self._clocks = clocks
        self._rest = OneShot(board.clock, self._listen)
        self._alarm = OneShot(board.clock, self._time_out)
        self._bite = OneShot(board.clock, lambda: board.restart("watchdog"))
        self.stop()

    def stop(self) -> None:
        self.running = False
        self._settings = {W.CRV: 0xFFFF_FFFF, W.RREN: 1, W.CONFIG: RUNS_IN_SLEEP}
        for alarm in (self._rest, self._alarm, self._bite):
            alarm.set(NEVER)

    def reset(self) -> None:
        if not self.running:
            self.stop()
        super().reset()
        for register, value in self._settings.items():
            self.regs[register] = value
        self.regs[W.RUNSTATUS], self.regs[W.REQSTATUS] = self.running, self._settings[W.RREN]

    @property
    def _period_ns(self) -> int:
        return (self._settings[W.CRV] + 1) * SECOND // LOW_HZ

    @property
    def timeout_ns(self) -> int:
        return self._period_ns * (_PARTS + 1) // _PARTS + _LAST_WORDS_NS if self.running else 0

    def _set(self, register: WatchdogRegisters, value: int) -> None:
        if not self.running:
            self.regs[register] = self._settings[register] = value

    def _write_crv(self, value: int) -> None:
        self._set(W.CRV, value)

    def _write_rren(self, value: int) -> None:
        self._set(W.RREN, value)

    def _write_config(self, value: int) -> None:
        self._set(W.CONFIG, value)

    def _task_start(self) -> None:
        if not self.running:
            self.running, self.regs[W.RUNSTATUS] = True, 1
            self._clocks.run_low_clock(True)  # It forces the RC oscillator on.
            self._listen()

    def _write_rr(self, channel: int, value: int) -> None:
        if not (self.running and value == RELOAD and self.regs[W.REQSTATUS] >> channel & 1):
            self._core.shared.unchanged = True
            return
        self.regs[W.REQSTATUS] &= ~(1 << channel)
        if not self.regs[W.REQSTATUS]:
            self.regs[W.REQSTATUS] = self._settings[W.RREN]
            self._hooks[W.RR : W.RR + W.RR.length] = bytes(W.RR.length)
            self._alarm.set(NEVER)
            self._rest.set(self.board.clock.now + self._period_ns // _PARTS)

    def _listen(self) -> None:
        self._hooks[W.RR : W.RR + W.RR.length] = bytes([ON_WRITE]) * W.RR.length
        self.regs[W.REQSTATUS] = self._settings[W.RREN]
        self._alarm.set(self.board.clock.now + self._period_ns)

    def _time_out(self) -> None:
        """One that pauses in sleep never runs out on a CPU that is asleep just then."""
        if self._core.shared.asleep and not self._settings[W.CONFIG] & RUNS_IN_SLEEP:
            self._alarm.set(self.board.clock.now + self._period_ns)
            return
        message = f"the watchdog resets the MCU, which is in {self.board.where()}"
        self.board.report(WATCHDOG_RESET, "", f"{message}; fix that wait, or reload it there")
        self.raise_event(W.EVENTS_TIMEOUT)
        self._bite.set(self.board.clock.now + _LAST_WORDS_NS)


class NvmcRegisters(Layout):
    READY = 0x400
    READYNEXT = 0x408
    CONFIG = 0x504
    ERASEPAGE = 0x508
    ERASEPCR0 = 0x510
    ERASEUICR = 0x514
    ERASEPAGEPARTIAL = 0x518


WRITE_ENABLED, ERASE_ENABLED, _NULL_POINTER_REACH = 1, 2, 0x400


class Nvmc(NordicPeripheral):
    """Erasing and writing take no time, and last until the run ends."""

    REGISTERS = NvmcRegisters
    AT_RESET: ClassVar = {NvmcRegisters.READY: 1, NvmcRegisters.READYNEXT: 1}

    def __init__(self, board: Nrf52Board, name: str, number: int) -> None:
        super().__init__(board, name, number)
        self._core.handlers[CALL_FLASH] = self._program

    def _erase(self, address: int) -> None:
        if self.regs[NvmcRegisters.CONFIG] == ERASE_ENABLED:
            self._core.memory(address - address % PAGE)[:PAGE] = b"\xff" * PAGE

    def _write_erasepage(self, value: int) -> None:
        if value < self.board.part.flash:
            self._erase(value)

    _write_erasepcr0 = _write_erasepagepartial = _write_erasepage

    def _write_eraseuicr(self, value: int) -> None:
        if value & 1:
            self._erase(UICR)

    def _program(self, value: int) -> None:
        address, size = self._core.shared.address, self._core.shared.size
        writable = address < self.board.part.flash or UICR <= address < UICR + PAGE
        if not writable or self.regs[NvmcRegisters.CONFIG] != WRITE_ENABLED:
            near_zero = address < _NULL_POINTER_REACH
            fix = f"look for {'a null pointer' if near_zero else 'a constant that is written'}"
        elif size != 4 or address % 4:
            fix = "write whole, aligned words"
        else:
            cells = self._core.memory(address)[:4].cast("I")
            cells[0] &= value
            return
        message = (
            f"the firmware writes to flash at 0x{address:08X} in {self.board.where()}, "
            f"which has no effect or faults; {fix}"
        )
        self.board.report(FLASH_WRITE, "", message)


class PpiRegisters(Layout):
    TASKS_CHG_EN = 0x000, 6, 8
    TASKS_CHG_DIS = 0x004, 6, 8
    CHEN = 0x500
    CHENSET = 0x504
    CHENCLR = 0x508
    EEP = 0x510, 20, 8
    TEP = 0x514, 20, 8
    CHG = 0x800, 6
    FORK = 0x910, 32


P = PpiRegisters


class Ppi(NordicPeripheral):
    """An event triggers its tasks at once.

    Args:
        fixed: the addresses of the event and the task of each channel from 20 up.
    """

    REGISTERS = P

    def __init__(
        self, board: Nrf52Board, name: str, number: int, fixed: tuple[tuple[int, int], ...]
    ) -> None:
        super().__init__(board, name, number)
        self._fixed = fixed

    def reset(self) -> None:
        super().reset()
        self._route()

    def _task_chg_en(self, group: int) -> None:
        self._write_chenset(self.regs[P.CHG + group])

    def _task_chg_dis(self, group: int) -> None:
        self._write_chenclr(self.regs[P.CHG + group])

    def _write_chen(self, value: int) -> None:
        if value != self.regs[P.CHEN]:
            self.regs[P.CHEN] = self.regs[P.CHENSET] = self.regs[P.CHENCLR] = value
            self._route()

    def _write_chenset(self, value: int) -> None:
        self._write_chen(self.regs[P.CHEN] | value)

    def _write_chenclr(self, value: int) -> None:
        self._write_chen(self.regs[P.CHEN] & ~value)

    def _write_eep(self, channel: int, value: int) -> None:
        self._set_end(P.EEP, channel, value)

    def _write_tep(self, channel: int, value: int) -> None:
        self._set_end(P.TEP, channel, value)

    def _write_fork(self, channel: int, value: int) -> None:
        self._set_end(P.FORK, channel, value)

    def _set_end(self, ends: PpiRegisters, channel: int, value: int) -> None:
        self.regs[ends.at(channel)] = value
        if self.regs[P.CHEN] >> channel & 1:
            self._route()

    def _route(self) -> None:
        regs, routes = self.regs, dict[int, list[int]]()
        for channel in set_bits(regs[P.CHEN]):
            if channel < P.EEP.length:
                event, task = regs[P.EEP.at(channel)], regs[P.TEP.at(channel)]
            else:
                event, task = self._fixed[channel - P.EEP.length]
            routes.setdefault(event, []).extend(filter(None, (task, regs[P.FORK + channel])))
        self.board.routes = routes
        for listener in self.board.on_routes:
            listener()
