"""An nRF52 on Unicorn: its peripherals, its factory data, its resets and System OFF."""

import struct

from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.ports.mcu.arm.engine import CpuTrace
from i2clab.emulator.ports.mcu.cortex_m.board import MODEL, Unmodelled
from i2clab.emulator.ports.mcu.cortex_m.console import Console
from i2clab.emulator.ports.mcu.cortex_m.machine import CortexM
from i2clab.emulator.ports.mcu.images import Image
from i2clab.emulator.ports.mcu.machine import StopReason
from i2clab.emulator.ports.mcu.nrf52 import parts
from i2clab.emulator.ports.mcu.nrf52.parts import APB, FICR, PAGE, ROM_TABLE, Nrf52Part
from i2clab.emulator.ports.mcu.nrf52.peripherals import gpio, stubs, system, timers, uart
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import NordicPeripheral, Nrf52Board
from i2clab.emulator.ports.mcu.nrf52.peripherals.pwm import Pwm
from i2clab.emulator.ports.mcu.nrf52.peripherals.radio import Radio
from i2clab.emulator.ports.mcu.nrf52.peripherals.saadc import Saadc
from i2clab.emulator.ports.mcu.nrf52.peripherals.twi import Twi
from i2clab.emulator.ports.mcu.nrf52.peripherals.twim import Twim
from i2clab.emulator.ports.mcu.nrf52.softdevice import BootRecord, end_of_softdevice
from i2clab.emulator.ports.mcu.vendors import AVR_CLOCK, CRYSTAL, McuOptions
from i2clab.protocols.errors import InputError
from i2clab.protocols.units import format_ns

_CRYSTAL, _ERASED = 32_000_000, 0xFFFF_FFFF
_MPU_TYPE, _EIGHT_REGIONS = 0xE000_ED90, 8 << 8
"""Zephyr checks their number. They guard nothing."""
_RESET_LOOP = 5
"""Start-up code resets once for each setting that it writes to the UICR."""
_FIXED_CHANNELS = (
    (0x4000_8140, 0x4000_1000),  # TIMER0 COMPARE[0] to RADIO TXEN
    (0x4000_8140, 0x4000_1004),  # TIMER0 COMPARE[0] to RADIO RXEN
    (0x4000_8144, 0x4000_1010),  # TIMER0 COMPARE[1] to RADIO DISABLE
    (0x4000_1128, 0x4000_F000),  # RADIO BCMATCH to AAR START
    (0x4000_1100, 0x4000_F000),  # RADIO READY to CCM KSGEN
    (0x4000_1104, 0x4000_F004),  # RADIO ADDRESS to CCM CRYPT
    (0x4000_1104, 0x4000_8044),  # RADIO ADDRESS to TIMER0 CAPTURE[1]
    (0x4000_110C, 0x4000_8048),  # RADIO END to TIMER0 CAPTURE[2]
    (0x4000_B140, 0x4000_1000),  # RTC0 COMPARE[0] to RADIO TXEN
    (0x4000_B140, 0x4000_1004),  # RTC0 COMPARE[0] to RADIO RXEN
    (0x4000_B140, 0x4000_800C),  # RTC0 COMPARE[0] to TIMER0 CLEAR
    (0x4000_B140, 0x4000_8000),  # RTC0 COMPARE[0] to TIMER0 START
)
_UNMODELLED = (
    ("NFCT", 5, "NFC", (0x000, 0x008)),
    ("QDEC", 18, "the quadrature decoder", (0x000,)),
    ("COMP", 19, "the comparator", (0x000,)),
    ("PDM", 29, "the PDM microphone interface", (0x000,)),
    ("I2S", 37, "I2S", (0x000,)),
)
"""Each with its ID, what it is, and the tasks that start it."""


class Nrf52(CortexM):
    _board: Nrf52Board

    def __init__(self, image: Image, bus: Bus, options: McuOptions) -> None:
        if options.clock != AVR_CLOCK or options.crystal not in (CRYSTAL, _CRYSTAL):
            raise InputError("an nRF52 always runs at 64 MHz; leave out --clock and --crystal")
        part = parts.part_for(image, options.mcu)
        program, board = parts.program_for(image, part), Nrf52Board(part, image, bus, options)
        board.load([*program.segments, *_factory_data(part)])
        self._clocks = clocks = system.ClockAndPower(board, "CLOCK", 0)
        self._watchdog = system.Watchdog(board, "WDT", 16, clocks)
        pins = gpio.Nrf52Pins(board)
        self._gpiote = gpio.Gpiote(board, "GPIOTE", 6, pins)
        _add_peripherals(board, pins, clocks)
        self._console = Console(board.clock, board.all(uart.UartBase))
        self._off_since: int | None = None
        self._own_resets = self._last_reset_ns = self._reset_interval_ns = 0
        clocks.on_system_off, self._gpiote.on_detect = self._switch_off, self._wake
        vectors = end_of_softdevice(board.core.word) or program.vectors
        if vectors >= part.flash or board.core.word(vectors) == _ERASED:
            raise InputError(
                f"{image.path} has a SoftDevice, and no application at 0x{vectors:X} where that "
                "ends; give the application that was linked for it"
            )
        self._boot_record = None
        if vectors >= PAGE:
            self._boot_record = BootRecord(board, vectors, lambda: clocks.run_low_clock(True))
        super().__init__(board, 0 if self._boot_record else vectors, pins)

    def _reset_peripherals(self, cause: str | None) -> None:
        self._off_since = None
        if cause == "software":
            self._note_own_reset()
        if cause:
            self._clocks.note_reset(cause)
        if cause == "watchdog":
            self._watchdog.stop()
        if self._boot_record:
            self._boot_record.enabled = False
        super()._reset_peripherals(cause)
        self._core.registers(_MPU_TYPE, 4)[0] = _EIGHT_REGIONS
        if self._watchdog.running:
            self._clocks.run_low_clock(True)

    def _note_own_reset(self) -> None:
        self._own_resets += 1
        self._last_reset = CpuTrace.from_buffer_copy(self._core.shared.last)
        now = self._board.clock.now
        self._last_reset_ns, self._reset_interval_ns = now, now - self._last_reset_ns

    def _switch_off(self) -> None:
        """All but the pins stands still. As under a debugger, the CPU goes on until it sleeps."""
        self._watchdog.stop()
        for peripheral in self._board.all(NordicPeripheral):
            peripheral.reset()
        self._off_since = self._board.clock.now
        if any(port.detects for port in self._board.all(gpio.Nrf52Port)):
            self._wake()

    def _wake(self) -> None:
        if self._off_since is not None:
            self._board.restart("off")

    @property
    def _deadlocked(self) -> bool:
        return self._off_since is None and super()._deadlocked

    @property
    def watchdog_ns(self) -> int:
        return self._watchdog.timeout_ns

    def send(self, data: bytes) -> None:
        self._console.type(data)

    def _stall(self) -> StopReason | None:
        since_reset = self._board.clock.now - self._last_reset_ns
        if self._own_resets >= _RESET_LOOP and since_reset < 2 * self._reset_interval_ns:
            return self._reset_loop()
        if self._off_since is None:
            return super()._stall()
        return StopReason(
            f"has been in System OFF since {format_ns(self._off_since)}; "
            "if a pin is to end that, give --pin or --wire",
            fatal=False,
        )

    def _reset_loop(self) -> StopReason:
        stack, lacking = self._board.stack, self._board.lacking
        text = (
            f"has reset itself {self._own_resets} times, last in "
            f"{stack.describe(self._last_reset)}; Nordic's SDKs do that after a fatal error"
        )
        latest = (transfer.messages[-1] for transfer in self._board.bus.transfers[-1:])
        if unanswered := next((one for one in latest if not one.acked and one.key), None):
            text += f", and no chip answered its last transfer, to 0x{unanswered.key:02X}"
        elif lacking:
            text += f", and it uses {' and '.join(lacking)}, which i2clab lacks, so {MODEL}"
        return StopReason(text, bool(unanswered or not lacking), stack.own(self._last_reset))


def _factory_data(part: Nrf52Part) -> list[tuple[int, bytes]]:
    chip, revision = part.revision
    words = {
        FICR + 0x010: (PAGE, part.flash // PAGE),  # CODEPAGESIZE, CODESIZE
        FICR + 0x060: (0x1234_5678, 0x9ABC_DEF0),  # DEVICEID
        FICR + 0x0A4: (0x3344_5566, 0xFFFF_D122),  # DEVICEADDR
        FICR + 0x100: (int(part.name.removeprefix("nrf"), 16),),  # INFO.PART
        FICR + 0x10C: (part.ram >> 10, part.flash >> 10),  # INFO.RAM, INFO.FLASH
        FICR + 0x130: (chip, revision),
        ROM_TABLE + 0xFE0: (chip, 0, revision << 4, 0),
    }
    return [(address, struct.pack(f"<{len(row)}I", *row)) for address, row in words.items()]


def _add_peripherals(board: Nrf52Board, pins: gpio.Nrf52Pins, clocks: system.ClockAndPower) -> None:
    """Each by its ID, as in the product specification's table of instances."""
    Radio(board, "RADIO", 1)
    uart.Uarte(board, "UARTE0", 2)
    uart.Uart(board, "UART0", 2)
    for n, number in enumerate((3, 4)):
        Twim(board, f"TWIM{n}", number, pins, bus=n)
        Twi(board, f"TWI{n}", number, pins, bus=n)
        stubs.Twis(board, f"TWIS{n}", number)
    for n, number in enumerate((3, 4, 35)):
        stubs.Spim(board, f"SPIM{n}", number)
        stubs.Spi(board, f"SPI{n}", number)
        stubs.Spis(board, f"SPIS{n}", number)
    Saadc(board, "SAADC", 7, pins)
    for n, (number, channels) in enumerate(((8, 4), (9, 4), (10, 4), (26, 6), (27, 6))):
        timers.Timer(board, f"TIMER{n}", number, channels)
    for n, (number, channels) in enumerate(((11, 3), (17, 4), (36, 4))):
        timers.Rtc(board, f"RTC{n}", number, channels, clocks)
    stubs.Thermometer(board, "TEMP", 12)
    stubs.Rng(board, "RNG", 13)
    stubs.Finisher(board, "ECB", 14, "AES encryption", tasks=1)
    for n in range(6):
        stubs.Egu(board, f"EGU{n}", 20 + n)
    for n, number in enumerate((28, 33, 34)):
        Pwm(board, f"PWM{n}", number, pins)
    system.Nvmc(board, "NVMC", 30)
    system.Ppi(board, "PPI", 31, _FIXED_CHANNELS)
    for name, number, what, tasks in _UNMODELLED:
        row = {"base": APB + number * PAGE, "what": what, "starts": dict.fromkeys(tasks, 1)}
        Unmodelled(board, name, row)
    if board.part is parts.NRF52840:
        stubs.Usb(board, "USBD", 39)
        uart.Uarte(board, "UARTE1", 40)
        stubs.Finisher(board, "QSPI", 41, "flash on QSPI", tasks=4)
        Pwm(board, "PWM3", 45, pins)
        stubs.Spim(board, "SPIM3", 47)
        stubs.CryptoCell(board, "CRYPTOCELL", parts.CRYPTOCELL)
