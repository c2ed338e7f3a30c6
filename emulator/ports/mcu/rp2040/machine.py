"""An RP2040 on Unicorn, put together: how it boots, its two cores, and how a program ends."""

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.arm.engine import CALL_BREAKPOINT, CALL_SWITCH, Outcome
from i2clab.emulator.ports.mcu.cortex_m.console import Console
from i2clab.emulator.ports.mcu.cortex_m.machine import CortexM
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.machine import SavedState
from i2clab.emulator.ports.mcu.opcodes import signed
from i2clab.emulator.ports.mcu.rp2040.boot_stage import BOOT_STAGE_SIZE, has_boot_stage
from i2clab.emulator.ports.mcu.rp2040.part import FLASH, RAM, ROM, check_fit
from i2clab.emulator.ports.mcu.rp2040.peripherals import clocks, flash, gpio, stubs, system, timers
from i2clab.emulator.ports.mcu.rp2040.peripherals.adc import Adc
from i2clab.emulator.ports.mcu.rp2040.peripherals.dma import Dma
from i2clab.emulator.ports.mcu.rp2040.peripherals.i2c import I2c
from i2clab.emulator.ports.mcu.rp2040.peripherals.peripheral import Rp2040Board
from i2clab.emulator.ports.mcu.rp2040.peripherals.pwm import Pwm
from i2clab.emulator.ports.mcu.rp2040.peripherals.sio import Sio
from i2clab.emulator.ports.mcu.rp2040.peripherals.uart import Uart
from i2clab.emulator.ports.mcu.rp2040.peripherals.usb import Usb
from i2clab.emulator.ports.mcu.rp2040.printing import Printer
from i2clab.emulator.ports.mcu.rp2040.rom import BootRom
from i2clab.emulator.ports.mcu.vendors import AVR_CLOCK, CRYSTAL, McuOptions
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Rule

NO_BOOT_STAGE = Rule("mcu.boot-stage", "error", "The ROM would not start this image.")
USUAL_CRYSTAL, LOWEST_HZ, HIGHEST_HZ = 12_000_000, 1e6, 50e6
BRANCH_BACK = 0xE7FD
"""A jump to the instruction before it."""


class Rp2040(CortexM):
    _board: Rp2040Board

    def __init__(self, image: Image, bus: Bus, options: McuOptions) -> None:
        if options.mcu and options.mcu.lower() != "rp2040":
            raise InputError(f"{options.mcu!r} is no part that i2clab knows; write rp2040")
        if options.clock != AVR_CLOCK:
            raise InputError("an RP2040's firmware sets its own clock; give --crystal instead")
        crystal = USUAL_CRYSTAL if options.crystal == CRYSTAL else options.crystal
        if not isinstance(crystal, int | float) or not LOWEST_HZ <= crystal <= HIGHEST_HZ:
            raise InputError(f"crystal={crystal!r} is out of range; give 1 to 50 MHz")
        segments = check_fit(image)
        board = Rp2040Board(image, bus, options)
        board.load(segments)
        self._lowest = segments[0][0]
        pins = _add_peripherals(board, crystal)
        [self._watchdog], [self._sio] = board.all(system.Watchdog), board.all(Sio)
        [psm], [self._dma] = board.all(system.Psm), board.all(Dma)
        self._flash, self._printer = flash.Flash(board), Printer(board)
        self._console = Console(board.clock, [*board.all(Usb), *board.all(Uart)])
        self._rom = BootRom(board, self._flash, self._boot)
        psm.on_core1_power, self._sio.launch = self._power_core1, self._launch_core1
        board.core.handlers[CALL_SWITCH] = self._sio.switch_to
        board.core.handlers[CALL_BREAKPOINT] = self._end_program
        super().__init__(board, ROM.base, pins)

    def _reset_peripherals(self, cause: str | None) -> None:
        self._one_has_ended = False
        if cause:
            self._core.clear_registers(keep=[self._watchdog.base])
        for peripheral in self._board.peripherals:
            peripheral.reset()

    def _boot(self) -> tuple[int, int]:
        """Where the ROM sends core 0, and with which stack (datasheet 2.8.1)."""
        core, top = self._core, RAM.base + RAM.size
        if vector := self._watchdog.boot_vector():
            return vector
        if not FLASH.holds(self._lowest):
            return self._lowest | 1, top
        if has_boot_stage(bytes(core.memory(FLASH.base)[:BOOT_STAGE_SIZE])):
            return FLASH.base | 1, top  # It runs in place, where the real ROM would copy it to RAM.
        if self._lowest <= FLASH.base + BOOT_STAGE_SIZE:
            message = (
                "the first 256 bytes of flash are no second boot stage with its checksum, so a "
                "real board stays in its USB boot loader; link boot2 there"
            )
            self._board.report(NO_BOOT_STAGE, "", message)
        table = self._lowest
        if not RAM.holds(core.word(table) - 1):
            table += BOOT_STAGE_SIZE
        core.shared.vtor = table
        return core.word(table + 4), core.word(table)

    def _launch_core1(self, vectors: int, stack: int, entry: int) -> None:
        self._core.start_other(vectors, stack, entry, self._rom.sleep)

    def _power_core1(self, on: bool) -> None:
        if self._core.shared.cpu == 0:
            self._core.stop_cpu(1)
            self._one_has_ended = False
            self._sio.power_core1(on)

    def _end_program(self, pc: int) -> None:
        """The SDK's ``_exit`` is a loop round a BKPT, with the status in R0."""
        core, shared = self._core, self._core.shared
        if self._board.code.half(pc + 2) != BRANCH_BACK or core.trace().exception:
            return
        status = core.get(0)
        if shared.both_run and not (status or self._one_has_ended):
            self._one_has_ended = True
            core.stop_cpu(shared.cpu)
        else:
            shared.outcome = Outcome.EXITED
            self._semihosting.status = signed(status, 32)

    @property
    def _deadlocked(self) -> bool:
        other_runs = self._core.shared.both_run and not self._one_has_ended
        return super()._deadlocked and not (other_runs or self._dma.running)

    @property
    def watchdog_ns(self) -> int:
        return self._watchdog.timeout_ns

    def send(self, data: bytes) -> None:
        self._console.type(data)

    def save(self) -> SavedState | None:
        if not (saved := super().save()):
            return None
        restore_core, restore_flash = saved.restore, self._flash.save()

        def restore() -> None:
            restore_core()
            restore_flash()

        return SavedState(restore, (*saved.unchanging, self._flash, self._core.handlers))


def _add_peripherals(board: Rp2040Board, crystal: float) -> gpio.Rp2040Pins:
    """In the order in which they are reset. Each finds those that it needs among the earlier."""
    system.SysInfo(board, "SYSINFO", {"base": 0x4000_0000})
    system.SysConfig(board, "SYSCFG", {"base": 0x4000_4000})
    system.Psm(board, "PSM", {"base": 0x4001_0000})
    system.BusControl(board, "BUSCTRL", {"base": 0x4003_0000})
    system.Regulator(board, "VREG", {"base": 0x4006_4000})
    system.Tbman(board, "TBMAN", {"base": 0x4006_C000})
    system.Watchdog(board, "WATCHDOG", {"base": 0x4005_8000})
    clocks.Xosc(board, "XOSC", {"base": 0x4002_4000, "hz": crystal})
    clocks.Rosc(board, "ROSC", {"base": 0x4006_0000})
    clocks.Pll(board, "PLL_SYS", {"base": 0x4002_8000})
    clocks.Pll(board, "PLL_USB", {"base": 0x4002_C000})
    flash.XipControl(board, "XIP", {"base": 0x1400_0000})
    flash.Ssi(board, "SSI", {"base": 0x1800_0000})
    flash.QspiPins(board, "IO_QSPI", {"base": 0x4001_8000})
    flash.QspiPads(board, "PADS_QSPI", {"base": 0x4002_0000})
    gpio.Pads(board, "PADS_BANK0", {"base": 0x4001_C000})
    gpio.IoBank(board, "IO_BANK0", {"base": 0x4001_4000, "irq": [13]})
    pins = gpio.Rp2040Pins(board)
    Sio(board, "SIO", {"base": 0xD000_0000, "irq": [15, 16]})
    timers.Timer(board, "TIMER", {"base": 0x4005_4000, "irq": [0, 1, 2, 3]})
    timers.Rtc(board, "RTC", {"base": 0x4005_C000, "irq": [25]})
    Pwm(board, "PWM", {"base": 0x4005_0000, "irq": [4], "dreq": 24}, pins)
    Adc(board, "ADC", {"base": 0x4004_C000, "irq": [22], "dreq": 36}, pins)
    Usb(board, "USBCTRL", {"base": 0x5011_0000, "irq": [5]})
    for n in range(2):
        apb, two = 0x4000 * n, 2 * n
        stubs.Pio(board, f"PIO{n}", {"base": 0x5020_0000 + 0x10_0000 * n, "dreq": 8 * n})
        stubs.Spi(board, f"SPI{n}", {"base": 0x4003_C000 + apb, "dreq": 16 + two})
        Uart(board, f"UART{n}", {"base": 0x4003_4000 + apb, "irq": [20 + n], "dreq": 20 + two})
        row = {"base": 0x4004_4000 + apb, "irq": [23 + n], "dreq": 32 + two, "bus": n}
        I2c(board, f"I2C{n}", row, pins)
    Dma(board, "DMA", {"base": 0x5000_0000, "irq": [11, 12]})
    clocks.Clocks(board, "CLOCKS", {"base": 0x4000_8000})
    system.Resets(board, "RESETS", {"base": 0x4000_C000})
    return pins
