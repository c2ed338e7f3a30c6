"""ADCs: regular sequences that software starts, read singly or by DMA.

A row's ``inputs`` names the pin of each channel from 0, with ``-`` for one that has none.
"""

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.arm.engine import AFTER_READ
from i2clab.emulator.ports.mcu.cortex_m.board import RegisterField
from i2clab.emulator.ports.mcu.stm32.parts import Table
from i2clab.emulator.ports.mcu.stm32.peripherals.peripheral import Stm32Board, Stm32Peripheral
from i2clab.emulator.ports.mcu.stm32.peripherals.pins import Stm32Pins

CONVERSION_NS, REPEAT_NS, DMA_BATCH = 20_000, 500_000, 16
ADRDY, EOSMP, EOC, EOS, EOCAL, CCRDY = (1 << n for n in (0, 1, 2, 3, 11, 13))
ADEN, ADDIS, ADSTART, ADSTP, ADCAL, CR_SETTINGS = 1, 2, 4, 0x10, 1 << 31, 0x7000_0000
SCANDIR, EXTEN, CONT, DISCEN, CHSELRMOD = 1 << 2, 3 << 10, 1 << 13, 1 << 16, 1 << 21
_RESOLUTIONS = (12, 10, 8, 6)
_CHANNELS, _END_OF_SEQUENCE = 19, 15


class Adc(Stm32Peripheral):
    """The F0's and G0's, whose channels are chosen in CHSELR.

    It never overruns: a sequence waits up to `REPEAT_NS` for each result to be read.
    """

    LAYOUT = "ISR IER CR CFGR" + " -" * 12 + " DR"
    SIZE = 0x100
    _ISR, _IER, _CR, _CFGR, _CHSELR, _DR = 0, 1, 2, 3, 10, 16
    _RES, _ALIGN = RegisterField(3, 2), 1 << 5

    def __init__(self, board: Stm32Board, name: str, row: Table, pins: Stm32Pins) -> None:
        super().__init__(board, name, row)
        self._pins, self._data = pins, self.base + 4 * self._DR
        self._inputs = pins.analog_inputs(row.get("inputs", ""))
        self._alarm = OneShot(board.clock, self._convert)
        self._hooks[self._DR] |= AFTER_READ
        board.dma.on_start[self._data] = lambda: None

    def reset(self) -> None:
        super().reset()
        self._alarm.set(NEVER)
        self._rank = 0
        """The place in the sequence of the next conversion."""
        self.regs[self._DR] = self._result(None)
        self._signal()

    def _sequence(self) -> list[int]:
        """The channels, in the order of their conversion."""
        chosen, settings = self.regs[self._CHSELR], self.regs[self._CFGR]
        if settings & CHSELRMOD:
            ranks = [*(RegisterField(4 * n, 4).of(chosen) for n in range(8)), _END_OF_SEQUENCE]
            return ranks[: ranks.index(_END_OF_SEQUENCE)]
        channels = [n for n in range(_CHANNELS) if chosen >> n & 1]
        return channels[::-1] if settings & SCANDIR else channels

    def _format(self) -> tuple[int, bool]:
        """The bits of a result, and whether it is aligned to the left."""
        settings = self.regs[self._CFGR]
        return _RESOLUTIONS[self._RES.of(settings)], bool(settings & self._ALIGN)

    @property
    def _continuous(self) -> bool:
        return bool(self.regs[self._CFGR] & CONT)

    @property
    def _discontinuous(self) -> bool:
        """Whether each conversion of a sequence needs a start of its own."""
        return bool(self.regs[self._CFGR] & DISCEN)

    def _result(self, channel: int | None) -> int:
        bits, left_aligned = self._format()
        code = self._pins.convert(None if channel is None else self._inputs.get(channel), bits)
        width = 8 if bits == min(_RESOLUTIONS) else 16
        return code << width - bits if left_aligned else code

    def _start(self) -> None:
        self._alarm.set(self.board.clock.now + CONVERSION_NS)

    def _convert(self) -> None:
        sequence, sinks = self._sequence() or [0], self.board.dma.sinks
        sink, count = sinks.get(self._data), 1
        if sink and not self._discontinuous:
            rounds = min(sink.left, DMA_BATCH) // len(sequence) if self._continuous else 1
            count = max(rounds, 1) * len(sequence) - self._rank % len(sequence)
        for _ in range(count):
            self.regs[self._DR] = self._result(sequence[self._rank % len(sequence)])
            self._rank = (self._rank + 1) % len(sequence)
            if self._data in sinks:
                sinks[self._data].give(self.regs[self._DR])
        goes_on = self._continuous or bool(self._rank and not self._discontinuous)
        if goes_on:
            self._alarm.set(self.board.clock.now + REPEAT_NS)
        self._finish(bool(sink), goes_on)
        self._signal()

    def _finish(self, by_dma: bool, goes_on: bool) -> None:
        """Set the flags."""
        self.regs[self._ISR] |= EOSMP | (0 if self._rank else EOS) | (0 if by_dma else EOC)
        if not goes_on:
            self.regs[self._CR] &= ~ADSTART

    def _hurry(self) -> None:
        """A sequence that waits for its result to be read goes on."""
        if self._rank and self._alarm.time != NEVER:
            self._alarm.set(min(self._alarm.time, self.board.clock.now + CONVERSION_NS))

    def _signal(self) -> None:
        self.regs[self._ISR] |= CCRDY  # The G0's channels are set up at once.
        self.interrupts[0].set(
            self.regs[self._ISR] & self.regs[self._IER] & (ADRDY | EOSMP | EOC | EOS)
        )

    def _write_isr(self, value: int) -> None:
        self.regs[self._ISR] &= ~value
        self._signal()

    def _write_cr(self, value: int) -> None:
        enabled = (value | self.regs[self._CR]) & ADEN and not value & ADDIS
        converting = enabled and (value | self.regs[self._CR]) & ADSTART and not value & ADSTP
        if not enabled or value & ADSTP:
            self._rank = 0
        if not converting:
            self._alarm.set(NEVER)
        elif self._alarm.time == NEVER and not self.regs[self._CFGR] & EXTEN:
            self._start()
        self.regs[self._CR] = value & CR_SETTINGS | (ADEN if enabled else 0)
        if converting:
            self.regs[self._CR] |= ADSTART
        self.regs[self._ISR] |= (ADRDY if enabled else 0) | (EOCAL if value & ADCAL else 0)
        self._signal()

    def _read_dr(self, value: int) -> None:
        self.regs[self._ISR] &= ~EOC
        self._hurry()
        self._signal()


class AdcL4(Adc):
    """SQR1 to SQR4 hold five fields each: first the sequence's length, and then its channels."""

    _SQR1 = 12

    def _sequence(self) -> list[int]:
        def field(n: int) -> int:
            return RegisterField(6 * (n % 5), 5).of(self.regs[self._SQR1 + n // 5])

        return [field(1 + rank) for rank in range(field(0) % 16 + 1)]


class AdcG4(AdcL4):
    _ALIGN = 1 << 15


class AdcH7(AdcL4):
    """It has 16 bits, and is calibrated and powered at once."""

    _RES, _LSHIFT, _CFGR2 = RegisterField(2, 3), RegisterField(28, 4), 4
    _BITS = (16, 14, 12, 10, 8, 14, 12, 8)
    _LDORDY, _BOOST = 1 << 12, 3 << 8

    def _format(self) -> tuple[int, bool]:
        return self._BITS[self._RES.of(self.regs[self._CFGR])], False

    def _result(self, channel: int | None) -> int:
        return super()._result(channel) << self._LSHIFT.of(self.regs[self._CFGR2])

    def _write_cr(self, value: int) -> None:
        super()._write_cr(value)
        self.regs[self._CR] |= value & self._BOOST
        self.regs[self._ISR] |= self._LDORDY


class AdcF4(Adc):
    LAYOUT = "SR CR1 CR2" + " -" * 16 + " DR"
    _SR, _CR1, _CR2, _SQR1, _SQR3, _DR = 0, 1, 2, 11, 13, 19
    _EOC, _STRT = 2, 0x10
    _EOCIE, _SCAN, _DISCEN, _RES = 1 << 5, 1 << 8, 1 << 11, RegisterField(24, 2)
    _ADON, _CONT, _CALIBRATES, _EOCS, _ALIGN, _STARTS = 1, 2, 0xC, 1 << 10, 1 << 11, 1 << 30
    _LENGTH = RegisterField(20, 4)

    def _sequence(self) -> list[int]:
        regs = self.regs
        scans = regs[self._CR1] & (self._SCAN | self._DISCEN)
        ranks = range(self._LENGTH.of(regs[self._SQR1]) + 1 if scans else 1)
        return [RegisterField(5 * (n % 6), 5).of(regs[self._SQR3 - n // 6]) for n in ranks]

    def _format(self) -> tuple[int, bool]:
        bits = _RESOLUTIONS[self._RES.of(self.regs[self._CR1])]
        return bits, bool(self.regs[self._CR2] & self._ALIGN)

    @property
    def _continuous(self) -> bool:
        return bool(self.regs[self._CR2] & self._ADON and self.regs[self._CR2] & self._CONT)

    @property
    def _discontinuous(self) -> bool:
        return bool(self.regs[self._CR1] & self._DISCEN)

    def _finish(self, by_dma: bool, goes_on: bool) -> None:
        tells = not self._rank or self._discontinuous or self.regs[self._CR2] & self._EOCS
        self.regs[self._SR] |= self._STRT | (self._EOC if tells and not by_dma else 0)
        if not tells:
            self._hurry()

    def _signal(self) -> None:
        self.interrupts[0].set(
            self.regs[self._SR] & self._EOC and self.regs[self._CR1] & self._EOCIE
        )

    def _write_sr(self, value: int) -> None:
        self.regs[self._SR] &= value
        self._signal()

    def _write_cr2(self, value: int) -> None:
        again = self._STARTS != AdcF4._STARTS and value == self.regs[self._CR2]
        self.regs[self._CR2] = value & ~(self._STARTS | self._CALIBRATES)  # That takes no time.
        if not value & self._ADON:
            self._rank = 0
            self._alarm.set(NEVER)
        elif value & self._STARTS or again:
            self._start()

    def _read_dr(self, value: int) -> None:
        self.regs[self._SR] &= ~self._EOC
        self._hurry()
        self._signal()


class AdcL1(AdcF4):
    """It has five registers for its sequence, and a flag that follows ADON."""

    LAYOUT = "SR CR1 CR2" + " -" * 19 + " DR"
    _SQR1, _SQR3, _DR = 12, 16, 22
    _LENGTH, _ADONS = RegisterField(20, 5), 1 << 6

    def _signal(self) -> None:
        self.regs[self._SR] &= ~self._ADONS
        self.regs[self._SR] |= self._ADONS if self.regs[self._CR2] & self._ADON else 0
        super()._signal()

    def _write_cr2(self, value: int) -> None:
        super()._write_cr2(value)
        self._signal()


class AdcF1(AdcF4):
    """Setting ADON again starts it too."""

    _STARTS = 1 << 22
