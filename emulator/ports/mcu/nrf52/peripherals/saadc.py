"""The SAADC, an ideal converter that writes its results to RAM."""

from typing import ClassVar

from i2clab.emulator.bus.clock import NEVER, OneShot
from i2clab.emulator.ports.mcu.cortex_m.board import FIRMWARE, RegisterField, WaitCause
from i2clab.emulator.ports.mcu.cortex_m.pins import SUPPLY_VOLTS
from i2clab.emulator.ports.mcu.nrf52.peripherals.gpio import ANALOG_PINS, Nrf52Pins
from i2clab.emulator.ports.mcu.nrf52.peripherals.peripheral import (
    ENABLE,
    PERIPHERAL_HZ,
    Layout,
    NordicPeripheral,
    Nrf52Board,
)
from i2clab.protocols.units import SECOND

CHANNELS = 8


class R(Layout):
    TASKS_START = 0x000
    TASKS_SAMPLE = 0x004
    TASKS_STOP = 0x008
    TASKS_CALIBRATEOFFSET = 0x00C
    EVENTS_STARTED = 0x100
    EVENTS_END = 0x104
    EVENTS_DONE = 0x108
    EVENTS_RESULTDONE = 0x10C
    EVENTS_CALIBRATEDONE = 0x110
    EVENTS_STOPPED = 0x114
    EVENTS_LIMITH = 0x118, CHANNELS, 8
    EVENTS_LIMITL = 0x11C, CHANNELS, 8
    STATUS = 0x400
    PSELP = 0x510, CHANNELS, 0x10
    PSELN = 0x514, CHANNELS, 0x10
    CONFIG = 0x518, CHANNELS, 0x10
    LIMIT = 0x51C, CHANNELS, 0x10
    RESOLUTION = 0x5F0
    OVERSAMPLE = 0x5F4
    SAMPLERATE = 0x5F8
    RESULT_PTR = 0x62C
    RESULT_MAXCNT = 0x630
    RESULT_AMOUNT = 0x634


GAIN, TACQ = RegisterField(8, 3), RegisterField(16, 3)
FROM_SUPPLY, DIFFERENTIAL, BURST = 1 << 12, 1 << 20, 1 << 24
INTERVAL, BY_TIMER, MAXCNT = RegisterField(0, 11), 1 << 12, RegisterField(0, 15)
RESOLUTION, OVERSAMPLE = RegisterField(0, 2), RegisterField(0, 4)
_GAINS = (1 / 6, 1 / 5, 1 / 4, 1 / 3, 1 / 2, 1, 2, 4)
_ACQUISITION_NS = (3000, 5000, 10_000, 15_000, 20_000, 40_000, 40_000, 40_000)
_CONVERSION_NS, _CALIBRATION_NS, _REFERENCE_VOLTS = 2000, 100_000, 0.6
_INTERNAL_VOLTS = {9: SUPPLY_VOLTS, 13: SUPPLY_VOLTS / 5}
"""VDD, and a fifth of VDDH."""
_FINE_BITS = 24


class Saadc(NordicPeripheral):
    REGISTERS = R
    AT_RESET: ClassVar = {
        R.RESOLUTION: 1,
        **{R.CONFIG.at(n): 0x0002_0000 for n in range(CHANNELS)},
        **{R.LIMIT.at(n): 0x7FFF_8000 for n in range(CHANNELS)},
    }

    def __init__(self, board: Nrf52Board, name: str, number: int, pins: Nrf52Pins) -> None:
        super().__init__(board, name, number)
        self._pins = pins
        self._conversion = OneShot(board.clock, self._converted)
        self._calibration = OneShot(board.clock, lambda: self.raise_event(R.EVENTS_CALIBRATEDONE))

    def reset(self) -> None:
        super().reset()
        self._halt()
        self._calibration.set(NEVER)

    def _halt(self) -> None:
        self._conversion.set(NEVER)
        self._results = memoryview(b"")
        """What is left of its buffer."""
        self._samples = self.regs[R.STATUS] = 0

    def _channels(self) -> list[int]:
        return [n for n in range(CHANNELS) if self.regs[R.PSELP.at(n)]]

    def _task_start(self) -> None:
        if self.regs[ENABLE]:
            size = 2 * MAXCNT.of(self.regs[R.RESULT_MAXCNT])
            self._results = self._dma_buffer(R.RESULT_PTR, size)
            self._stored = 0
            self.raise_event(R.EVENTS_STARTED)

    def _task_sample(self) -> None:
        if not self.regs[ENABLE] or self._conversion.time != NEVER:
            return
        configs = [self.regs[R.CONFIG.at(n)] for n in self._channels()]
        each = (_ACQUISITION_NS[TACQ.of(config)] + _CONVERSION_NS for config in configs)
        self._burst = self._oversampling if any(config & BURST for config in configs) else 1
        self.regs[R.STATUS] = 1
        self._conversion.set(self.board.clock.now + sum(each) * self._burst)

    @property
    def _oversampling(self) -> int:
        return 1 << OVERSAMPLE.of(self.regs[R.OVERSAMPLE])

    def _task_stop(self) -> None:
        if self._results:
            self._end()
        self._halt()
        self.raise_event(R.EVENTS_STOPPED)

    def _task_calibrateoffset(self) -> None:
        if self.regs[ENABLE]:
            self._calibration.set(self.board.clock.now + _CALIBRATION_NS)

    def _converted(self) -> None:
        rate = self.regs[R.SAMPLERATE]
        self.regs[R.STATUS] = 0
        if rate & BY_TIMER and self.regs[ENABLE]:
            interval = max(INTERVAL.of(rate) * SECOND // PERIPHERAL_HZ, _CONVERSION_NS)
            self._conversion.set(self.board.clock.now + interval)
        self._samples += self._burst
        self.raise_event(R.EVENTS_DONE)
        if self._samples >= self._oversampling:
            self._samples = 0
            for channel in self._channels():
                self._store(channel, self._result(channel))

    def _store(self, channel: int, result: int) -> None:
        low, high = memoryview(self.regs[R.LIMIT.at(channel)].to_bytes(4, "little")).cast("h")
        if result > high or result < low:
            self.raise_event((R.EVENTS_LIMITH if result > high else R.EVENTS_LIMITL).at(channel))
        self.raise_event(R.EVENTS_RESULTDONE)
        if self._results:
            self._results[:2] = result.to_bytes(2, "little", signed=True)
            self._results, self._stored = self._results[2:], self._stored + 1
            if not self._results:
                self._end()

    def _end(self) -> None:
        self.regs[R.RESULT_AMOUNT], self._results = self._stored, memoryview(b"")
        self.raise_event(R.EVENTS_END)

    def _result(self, channel: int) -> int:
        config, bits = (
            self.regs[R.CONFIG.at(channel)],
            8 + 2 * RESOLUTION.of(self.regs[R.RESOLUTION]),
        )
        volts = self._volts(self.regs[R.PSELP.at(channel)])
        if config & DIFFERENTIAL:
            volts, bits = volts - self._volts(self.regs[R.PSELN.at(channel)]), bits - 1
        reference = SUPPLY_VOLTS / 4 if config & FROM_SUPPLY else _REFERENCE_VOLTS
        result = round(volts * _GAINS[GAIN.of(config)] / reference * (1 << bits))
        return max(-(1 << bits), min(result, (1 << bits) - 1))

    def _volts(self, psel: int) -> float:
        if not 1 <= psel <= len(ANALOG_PINS):
            return _INTERNAL_VOLTS.get(psel, 0.0)
        share = self._pins.convert(ANALOG_PINS[psel - 1], _FINE_BITS) / (1 << _FINE_BITS)
        return share * SUPPLY_VOLTS

    def why_waiting(self) -> WaitCause | None:
        if not self.regs[ENABLE]:
            return WaitCause(f"{self.name} is not enabled, so {FIRMWARE}")
        if self._conversion.time == NEVER:
            return WaitCause(f"{self.name} waits for TASKS_START or TASKS_SAMPLE, so {FIRMWARE}")
        return None
