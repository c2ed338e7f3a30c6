"""An STM32 on Unicorn, put together from its family's table."""

from collections.abc import Mapping
from itertools import count
from typing import TypeVar

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.instances import BusInstances
from i2clab.emulator.chip.device import Device
from i2clab.emulator.ports.mcu.arm.engine import Outcome
from i2clab.emulator.ports.mcu.arm.loops import ArmLoops
from i2clab.emulator.ports.mcu.arm.semihosting import Semihosting
from i2clab.emulator.ports.mcu.arm.stack import Stack
from i2clab.emulator.ports.mcu.arm.thumb import Code
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.machine import (
    FAILED_EXIT,
    WRONG_PART,
    LoopWatch,
    Machine,
    SavedState,
    StopReason,
)
from i2clab.emulator.ports.mcu.stm32.diagnosis import STALL_NS, Diagnosis
from i2clab.emulator.ports.mcu.stm32.foreign import not_ours, suspected
from i2clab.emulator.ports.mcu.stm32.halts import Halts
from i2clab.emulator.ports.mcu.stm32.parts import FLASH, RAM, SECOND_RAM, flash_content, part_for
from i2clab.emulator.ports.mcu.stm32.peripherals import bystanders, dma, gpio, rtc, system, uart
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c import Controller
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c_v1 import I2cV1
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c_v2 import I2cV2
from i2clab.emulator.ports.mcu.stm32.peripherals.low_power_timer import LowPowerTimer
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Alarm, Board, Peripheral
from i2clab.emulator.ports.mcu.stm32.peripherals.pins import Pins
from i2clab.emulator.ports.mcu.stm32.peripherals.timers import Timer
from i2clab.emulator.ports.mcu.symbols import symbols_of
from i2clab.emulator.ports.wiring import Wiring
from i2clab.emulator.traffic.closing import UNUSED
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND, format_ns, format_quantity

WRONG_CRYSTAL = Rule("mcu.crystal", "warning", "The core's clock is not what the firmware expects.")
STALE_CLOCK = Rule("mcu.stale-clock", "note", "SystemCoreClock is not the core's clock.")
SLICE_NS, CLOCK_CHECK_NS = 50 * MILLISECOND, 20 * MILLISECOND
SYSTEM_MEMORY, EXTERNAL_SIZE = 0x1FFF_0000, 256 << 20
ITM, ITM_ENABLES, ITM_CONTROL = 0xE000_0000, 0xE000_0E00, 0xE000_0E80
ITM_PORTS = 32
_KEPT_BY_RESET = ("BKP", "TAMP")
_NEVER_USED = "the firmware never starts a transfer"
_PLAIN_KINDS: dict[str, type[Peripheral]] = {
    "gpio": gpio.Port,
    "gpio_f1": gpio.PortF1,
    "exti": gpio.Exti,
    "exti_g0": gpio.ExtiG0,
    "dma_channels": dma.Dma,
    "dma_streams": dma.DmaStreams,
    "uart_v1": uart.Uart,
    "uart_v2": uart.UartV2,
    "spi": bystanders.Spi,
    "adc": bystanders.Adc,
    "adc_f1": bystanders.AdcF1,
    "adc_f4": bystanders.AdcF4,
    "rtc": rtc.Calendar,
    "rtc_f1": rtc.Counter,
    "rtc_g0": rtc.CalendarG0,
    "watchdog": system.Watchdog,
    "power": system.Power,
    "remap": system.Remap,
    "flash": system.Flash,
    "flash_f1": system.FlashF1,
    "flash_f4": system.FlashF4,
}
_CONTROLLERS = {"i2c_v1": I2cV1, "i2c_v2": I2cV2}
Kind = TypeVar("Kind", bound=Peripheral)


class Stm32(Machine):
    def __init__(
        self,
        image: Image,
        bus: Bus,
        mcu: str | None,
        crystal: float,
        wires: Wiring,
        placed: Mapping[Device, int],
        skip_idle: bool,
    ) -> None:
        super().__init__()
        part = part_for(image, mcu)
        content = flash_content(image, part)
        if not isinstance(crystal, int | float) or not 1e6 <= crystal <= 50e6:
            raise InputError(f"crystal={crystal!r} is out of range; give 1 to 50 MHz")
        self.name, self._vectors, self._began = part.name, content[0][0], bus.now_ns
        self._board = board = Board(
            part, bus, round(crystal), lambda data: self.serial.extend(data)
        )
        self._core = core = board.core
        core.shared.skipping = skip_idle
        self._image = image
        self._load(content)
        self._symbols = symbols_of(image.path)
        self._code = Code(core.memory, self._symbols)
        self._stack = Stack(self._code, self._symbols)
        self._check_places(placed)
        self._instances = BusInstances(bus, placed)
        self._build(wires, self._instances)
        halts = Halts(board, self._code, self._symbols, self._stack)
        self._diagnosis = Diagnosis(board, self._peripherals, self._code, self._stack, halts)
        self._semihosting = Semihosting(core, board.show)
        core.on_write(ITM, lambda value: board.show((value & 0xFF).to_bytes()))
        for port in range(1, ITM_PORTS):  # These carry data, not text, and are always ready.
            core.on_write(ITM + 4 * port, lambda value: None)
        self._clock_check = Alarm(board.clock, self._check_clock)
        board.rcc.listeners.append(lambda: self._clock_check.set(bus.now_ns + CLOCK_CHECK_NS))
        journal_of(bus).silence = UNUSED, _NEVER_USED
        self._reset(None)

    def _load(self, content: list[tuple[int, bytes]]) -> None:
        core, part = self._core, self._board.part
        flash = core.map(FLASH, part.flash, writable=False)
        flash[:] = b"\xff" * part.flash
        for address, data in content:
            flash[address - FLASH : address - FLASH + len(data)] = data
        core.map(RAM, part.ram, writable=True)
        if part.second_ram:
            core.map(SECOND_RAM, part.second_ram, writable=True)
        for base in part.table["external"]:
            core.map(base, EXTERNAL_SIZE, writable=True)
        core.map(SYSTEM_MEMORY, 1 << 16, writable=False)[:] = b"\xff" * (1 << 16)
        core.memory(part.table["flash_size_at"])[:2] = part.named_flash_kb.to_bytes(2, "little")

    def _check_places(self, placed: Mapping[Device, int]) -> None:
        rows = self._board.part.table["peripherals"].values()
        numbers = sorted(row["bus"] for row in rows if "bus" in row)
        for chip, number in placed.items():
            if chip not in self._board.bus.devices:
                raise InputError(f"buses: {chip} is not on this Bus; attach it first")
            if number not in numbers:
                raise InputError(
                    f"{chip}: an {self.name} has no I2C{number}; give bus=1 to {numbers[-1]}"
                )

    def _build(self, wires: Wiring, instances: BusInstances) -> None:
        board, rows = self._board, self._board.part.table["peripherals"]
        self._peripherals = [
            _PLAIN_KINDS[row["kind"]](board, name, row)
            for name, row in rows.items()
            if row["kind"] in _PLAIN_KINDS
        ]
        self._pins = pins = Pins(board, self._all(gpio.Port), instances, wires)
        counters = count()
        for name, row in rows.items():
            if row["kind"] in _CONTROLLERS:
                self._peripherals.append(_CONTROLLERS[row["kind"]](board, name, row, pins))
            elif row["kind"] == "timer":
                self._peripherals.append(Timer(board, name, row, pins, next(counters)))
            elif row["kind"] == "low_power_timer":
                self._peripherals.append(LowPowerTimer(board, name, row, next(counters)))
        exti, self._power = self._all(gpio.Exti)[0], self._all(system.Power)[0]
        for port in self._all(gpio.Port):
            port.on_input, port.on_outside = exti.edges, self._power.on_level
        self._console = uart.Console(board)
        self._console.uarts = self._all(uart.Uart)
        self._all(system.Flash)[0].where = self._where
        self._watchdog, self._controllers = self._all(system.Watchdog)[0], self._all(Controller)  # type: ignore[type-abstract]
        self._watchdog.where = self._where
        self._fixed = system.FixedBits(board.core, board.part.table["fixed"])

    def _all(self, kind: type[Kind]) -> list[Kind]:
        return [peripheral for peripheral in self._peripherals if isinstance(peripheral, kind)]

    def _where(self) -> str:
        return self._stack.describe(self._core.trace())

    def _reset(self, cause: str | None) -> None:
        core, others = self._core, self._board.part.table["others"]
        if cause:
            self.resets += 1
            kept = [others[name] for name in _KEPT_BY_RESET if name in others]
            core.clear_registers(keep=[*kept, self._all(rtc.Clock)[0].base])
        self._board.rcc.reset(cause)
        for peripheral in self._peripherals:
            peripheral.reset()
        self._fixed.reset()
        self._board.in_standby = False
        for address in (
            *range(ITM, ITM + 4 * ITM_PORTS, 4),
            ITM_ENABLES,
            ITM_CONTROL,
        ):  # As a debugger that shows it would.
            core.registers(address, 4)[0] = 1
        core.reset(self._vectors)

    def run_to(self, end_ns: int) -> None:
        core, clock = self._core, self._board.clock
        self._pins.sample()
        while clock.now < end_ns:
            limit = min(end_ns, clock.now + SLICE_NS)
            outcome = core.run(limit)
            if outcome == Outcome.RESET:
                clock.run_until(min(limit, core.time_at(core.shared.cycles)))
                self._reset(self._board.reset_cause)
                self._board.reset_cause = "software"
            else:
                clock.run_until(limit)
        outcome = Outcome(core.shared.outcome)
        over = outcome == Outcome.EXITED or self._sealed
        self.state = "crashed" if outcome > Outcome.HOOK_FAILED else "halted" if over else "running"

    @property
    def _sealed(self) -> bool:
        shared, board = self._core.shared, self._board
        if not shared.sealed or shared.wait.until_ns < board.clock.now - MILLISECOND:
            return False
        return not (self._watchdog.running or board.dma.sinks or board.dma.sources)

    def _check_clock(self) -> None:
        """A crystal's frequency is in no register, so a wrong one would go unnoticed."""
        rcc, hz, address = (
            self._board.rcc,
            self._core.shared.hz,
            self._symbols.variable("SystemCoreClock"),
        )
        runs = f"the core runs at {format_quantity(hz, 'Hz')}"
        believed = self._core.word(address) if address else 0
        if believed and abs(believed - hz) > hz / 100:
            needed = rcc.crystal * believed / hz / 1e6
            differs = f"{runs}, but SystemCoreClock says {format_quantity(believed, 'Hz')}"
            if rcc.runs_from_crystal and 4 <= needed <= 50:
                fix = f"if the board's crystal has {needed:.6g} MHz, give --crystal {needed:.6g}M"
                self._board.report(WRONG_CRYSTAL, "", f"{differs}; {fix}, or else mend HSE_VALUE")
            elif rcc.touched:
                fix = "if anything uses that, call SystemCoreClockUpdate"
                self._board.report(STALE_CLOCK, "", f"{differs}; {fix}")
        elif hz > self._board.part.table["top_speed"] and rcc.runs_from_crystal and not believed:
            message = f"{runs}, more than its family allows; give the board's --crystal"
            self._board.report(WRONG_CRYSTAL, "", message)

    @property
    def watchdog_ns(self) -> int:
        return self._watchdog.patience_ns

    def set_pin(self, name: str, level: bool | None) -> None:
        self._pins.hold(self._pins.number(name), level)

    def send(self, data: bytes) -> None:
        self._console.type(data)

    def stop_reason(self) -> StopReason | None:
        reason = self._stop_reason()
        if reason and reason.rule != FAILED_EXIT and not self._board.rcc.used:
            address = self._core.shared.address if self.state == "crashed" else None
            stuck = reason.fatal or self._diagnosis.polled()
            if stuck and (mcu := suspected(self._image, address)):
                return StopReason(not_ours(mcu), rule=WRONG_PART)
        return reason

    def _stop_reason(self) -> StopReason | None:
        shared, now = self._core.shared, self._board.clock.now
        if self.state == "crashed":
            return self._diagnosis.crash()
        if shared.outcome == Outcome.EXITED:
            status = self._semihosting.status
            return (
                StopReason(
                    f"exited with {status}, in {self._stack.describe(shared.last)}",
                    rule=FAILED_EXIT,
                )
                if status
                else None
            )
        if shared.asleep == 2 and now - (since := self._power.since_ns) > STALL_NS:
            return StopReason(
                f"has been in Stop or Standby mode since {format_ns(since)}, in "
                f"{self._stack.describe(shared.last)}; if a pin is to end that, give --pin "
                "or --wire",
                fatal=False,
            )
        return self._diagnosis.stall(self._began, self._sealed)

    def explain_silence(self) -> None:
        journal = journal_of(self._board.bus)
        if journal.silence == (UNUSED, _NEVER_USED) and self.state == "running":
            journal.silence = UNUSED, f"{_NEVER_USED}; {self._diagnosis.whereabouts()}"

    def save(self) -> SavedState | None:
        if not self._core.can_save:
            return None
        return SavedState(
            self._core.save(),
            (self._image, self._symbols, self._code, *self._board.part.table.values()),
        )

    def watch_loops(self) -> LoopWatch:
        def waiting() -> int | None:
            return min(filter(None, (c.waiting_since for c in self._controllers)), default=None)

        return ArmLoops(
            self._core,
            self._code,
            self._symbols,
            self._board.askers,
            lambda: self._instances.current,
            waiting,
            self._diagnosis.polled,
        )
