"""An STM32 on Unicorn, put together from its family's table."""

from collections.abc import Iterator
from itertools import count

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.clock import OneShot
from i2clab.emulator.ports.mcu.arm.engine import DEEP_SLEEP
from i2clab.emulator.ports.mcu.arm.part import RegionKind
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE
from i2clab.emulator.ports.mcu.cortex_m.console import Console
from i2clab.emulator.ports.mcu.cortex_m.diagnosis import JUST_BEFORE_NS
from i2clab.emulator.ports.mcu.cortex_m.i2c import STALL_NS
from i2clab.emulator.ports.mcu.cortex_m.machine import CortexM
from i2clab.emulator.ports.mcu.foreign import not_ours, suspected
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.machine import FAILED_EXIT, WRONG_PART, SavedState, StopReason
from i2clab.emulator.ports.mcu.stm32.parts import Stm32Part, flash_content, part_for
from i2clab.emulator.ports.mcu.stm32.peripherals import adc, dma, gpio, rtc, stubs, uart
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c import Stm32I2c
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c_v1 import I2cV1
from i2clab.emulator.ports.mcu.stm32.peripherals.i2c_v2 import I2cV2
from i2clab.emulator.ports.mcu.stm32.peripherals.low_power_timer import LowPowerTimer
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.emulator.ports.mcu.stm32.peripherals.pins import Stm32Pins
from i2clab.emulator.ports.mcu.stm32.peripherals.system import crc, fixed, flash, rng, watchdogs
from i2clab.emulator.ports.mcu.stm32.peripherals.system.power import Power
from i2clab.emulator.ports.mcu.stm32.peripherals.timers import Timer
from i2clab.emulator.ports.mcu.vendors import AVR_CLOCK, McuOptions
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND, format_ns, format_quantity

WRONG_CRYSTAL = Rule("mcu.crystal", "warning", "The core's clock is not what the firmware expects.")
STALE_CLOCK = Rule("mcu.stale-clock", "note", "SystemCoreClock is not the core's clock.")
CLOCK_CHECK_NS, CLOCK_TOLERANCE = 20 * MILLISECOND, 0.01
LOWEST_HZ, LOWEST_CRYSTAL_HZ, HIGHEST_HZ = 1e6, 4e6, 50e6
"""Of the HSE, which takes a slower signal from an oscillator than from a crystal."""
_KEPT_BY_RESET = ("BKP", "TAMP")
_PLAIN_KINDS: dict[str, type[Stm32Peripheral]] = {
    "gpio": gpio.Stm32Port,
    "gpio_f1": gpio.Stm32PortF1,
    "exti": gpio.Exti,
    "exti_g0": gpio.ExtiG0,
    "exti_h7": gpio.ExtiH7,
    "exti_wb": gpio.ExtiWb,
    "dma_channels": dma.Dma,
    "dma_streams": dma.DmaStreams,
    "uart_v1": uart.Uart,
    "uart_v2": uart.UartV2,
    "spi": stubs.Spi,
    "spi_h7": stubs.SpiH7,
    "rtc": rtc.CalendarRtc,
    "rtc_f1": rtc.RtcF1,
    "rtc_g0": rtc.CalendarRtcG0,
    "rtc_wl": rtc.CalendarRtcWl,
    "watchdog": watchdogs.Iwdg,
    "window_watchdog": watchdogs.Wwdg,
    "crc": crc.Crc,
    "crc_fixed": crc.FixedCrc,
    "rng": rng.Rng,
    "semaphores": fixed.Semaphores,
    "power": Power,
    "remap": fixed.Remap,
    "flash": flash.Flash,
    "flash_f1": flash.FlashF1,
    "flash_f4": flash.FlashF4,
    "flash_h7": flash.FlashH7,
    "flash_h7a": flash.FlashH7A,
    "flash_l0": flash.FlashL0,
}
_CONTROLLERS = {"i2c_v1": I2cV1, "i2c_v2": I2cV2}
_ADCS = {
    "adc": adc.Adc,
    "adc_f1": adc.AdcF1,
    "adc_f4": adc.AdcF4,
    "adc_g4": adc.AdcG4,
    "adc_h7": adc.AdcH7,
    "adc_l1": adc.AdcL1,
    "adc_l4": adc.AdcL4,
}


class Stm32(CortexM):
    _board: Stm32Board

    def __init__(self, image: Image, bus: Bus, options: McuOptions) -> None:
        if options.clock != AVR_CLOCK:
            raise InputError("an STM32's firmware sets its own clock; give --crystal instead")
        part, crystal = part_for(image, options.mcu), options.crystal
        content = flash_content(image, part)
        if not isinstance(crystal, int | float) or not LOWEST_HZ <= crystal <= HIGHEST_HZ:
            raise InputError(f"crystal={crystal!r} is out of range; give 1 to 50 MHz")
        board = Stm32Board(part, image, bus, options)
        board.load([*_from_the_factory(part), *content])
        pins = _add_peripherals(board)
        [exti], [self._power] = board.all(gpio.Exti), board.all(Power)
        for port in board.all(gpio.Stm32Port):
            port.on_input, port.on_outside = exti.edges, self._power.on_level
        [self._iwdg], [self._wwdg] = board.all(watchdogs.Iwdg), board.all(watchdogs.Wwdg)
        self._power.on_sleep = self._wwdg.pause
        fixed.add_unmodelled(board)
        self._console = Console(board.clock, board.all(uart.Uart))
        self._fixed = fixed.FixedBits(board.core, part.table["fixed"])
        clock_check = OneShot(board.clock, self._check_clock)
        board.rcc.listeners.append(lambda: clock_check.set(bus.now_ns + CLOCK_CHECK_NS))
        vectors, _ = content[0]
        super().__init__(board, vectors, pins)

    def _reset_peripherals(self, cause: str | None) -> None:
        board, others = self._board, self._board.table["others"]
        if cause:
            kept = [others[name] for name in _KEPT_BY_RESET if name in others]
            self._core.clear_registers(keep=kept + [one.base for one in board.all(rtc.Rtc)])
        board.rcc.reset(cause)
        for peripheral in board.peripherals:
            peripheral.reset()
        self._fixed.reset()
        board.in_standby = False

    def _check_clock(self) -> None:
        """A crystal's frequency is in no register, so a wrong one would go unnoticed."""
        board, rcc, hz = self._board, self._board.rcc, self._core.shared.hz
        address = board.symbols.variable("SystemCoreClock")
        runs = f"the core runs at {format_quantity(hz, 'Hz')}"
        believed = self._core.word(address) if address else 0
        if believed and abs(believed - hz) > hz * CLOCK_TOLERANCE:
            needed = rcc.crystal * believed / hz
            differs = f"{runs}, but SystemCoreClock says {format_quantity(believed, 'Hz')}"
            if rcc.runs_from_crystal and LOWEST_CRYSTAL_HZ <= needed <= HIGHEST_HZ:
                mhz = f"{needed / 1e6:.6g}"
                fix = f"if the board's crystal has {mhz} MHz, give --crystal {mhz}M"
                board.report(WRONG_CRYSTAL, "", f"{differs}; {fix}, or else fix HSE_VALUE")
            elif rcc.touched:
                fix = "if anything uses that, call SystemCoreClockUpdate"
                board.report(STALE_CLOCK, "", f"{differs}; {fix}")
        elif hz > board.table["top_speed"] and rcc.runs_from_crystal and not believed:
            message = f"{runs}, more than its family allows; give the board's --crystal"
            board.report(WRONG_CRYSTAL, "", message)

    @property
    def watchdog_ns(self) -> int:
        return min(filter(None, (self._iwdg.timeout_ns, self._wwdg.timeout_ns)), default=0)

    def send(self, data: bytes) -> None:
        self._console.type(data)

    def stop_reason(self) -> StopReason | None:
        """An image that fails before it has touched the RCC may be for another MCU."""
        polled = self._diagnosis.polled() or ""
        for controller in self._board.all(Stm32I2c):
            controller.check_role(polled.startswith(f"{controller.name}."))
        if self._halts_after_spi():
            self._board.not_modelled("a chip on SPI")
        reason = super().stop_reason()
        if reason and reason.rule != FAILED_EXIT and not self._board.rcc.used:
            address = self._core.shared.address if self.state == "crashed" else None
            stuck = reason.fatal or polled
            if stuck and (mcu := suspected(self._board.image, address)):
                return StopReason(not_ours(mcu), rule=WRONG_PART)
            if address and (cause := self._board.other_family(address)):
                return reason._replace(text=reason.text.replace(FIRMWARE, cause.text))
        return reason

    def _halts_after_spi(self) -> bool:
        """As firmware does that finds no radio or flash there, with no I2C transfer in between."""
        board, halt_ns = self._board, self._core.shared.wait.since_ns
        used = [spi.used_ns for spi in board.all(stubs.SpiStub) if spi.used_ns is not None]
        if self.state != "halted" or not used or not 0 <= halt_ns - max(used) < JUST_BEFORE_NS:
            return False
        latest = journal_of(board.bus).transfers.entries[-1:]
        if any(transfer.start_ns > max(used) for transfer in latest):
            return False
        return bool((reason := super().stop_reason()) and reason.fatal)

    def _stall(self) -> StopReason | None:
        board, shared, since = self._board, self._core.shared, self._power.since_ns
        if shared.asleep != DEEP_SLEEP or board.clock.now - since <= STALL_NS:
            return super()._stall()
        return StopReason(
            f"has been in Stop or Standby mode since {format_ns(since)}, in "
            f"{board.stack.describe(shared.last)}; if a pin is to end that, give --pin or --wire",
            fatal=False,
        )

    def save(self) -> SavedState | None:
        saved, tables = super().save(), self._board.table.values()
        return saved and saved._replace(unchanging=(*saved.unchanging, *tables))


def _from_the_factory(part: Stm32Part) -> Iterator[tuple[int, bytes]]:
    """What memory holds before the firmware is flashed."""
    facts = part.table["flash"]
    for region in part.memory:
        if region.kind is RegionKind.FLASH and "erased" in facts:
            yield region.base, bytes([facts["erased"]]) * region.size
    for address in facts["size_at"]:
        yield address, part.named_flash_kb.to_bytes(2, "little")


def _add_peripherals(board: Stm32Board) -> Stm32Pins:
    rows = board.table["peripherals"]
    for name, row in rows.items():
        if row["kind"] in _PLAIN_KINDS:
            _PLAIN_KINDS[row["kind"]](board, name, row)
    pins, counters = Stm32Pins(board), count()
    for name, row in rows.items():
        if row["kind"] in _CONTROLLERS:
            _CONTROLLERS[row["kind"]](board, name, row, pins)
        elif row["kind"] in _ADCS:
            _ADCS[row["kind"]](board, name, row, pins)
        elif row["kind"] == "timer":
            Timer(board, name, row, pins, next(counters))
        elif row["kind"] == "low_power_timer":
            LowPowerTimer(board, name, row, next(counters))
    return pins
