"""The AVR's TWI peripheral as a controller, with the status codes and timing of the datasheet."""

from collections.abc import Callable

from i2clab.emulator.bus.access import journal_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.bus.instances import BusInstance
from i2clab.emulator.ports.mcu.sequencer import NO_BEGIN, Sequencer
from i2clab.emulator.traffic.closing import UNUSED
from i2clab.protocols.units import SECOND

TWINT, TWEA, TWSTA, TWSTO, TWEN = 0x80, 0x40, 0x20, 0x10, 0x04
BUS_ERROR, STARTED, RESTARTED, ARBITRATION_LOST, STOPPED = 0x00, 0x08, 0x10, 0x38, -1
WRITE_ADDRESSED, WRITTEN, READ_ADDRESSED, READ = 0x18, 0x28, 0x40, 0x50
NACKED = 0x08
"""Added to the four above."""
_RECEIVING = (READ_ADDRESSED, READ_ADDRESSED + NACKED, READ, READ + NACKED)
_NEVER_USED = (
    "the firmware never uses its I2C hardware or pins, so check that it gets that far; "
    "if it bit-bangs on other pins, name them, like --wire D2=SDA --wire D3=SCL"
)


class Twi(Sequencer):
    """``finish(status, data)`` is called when an operation ends."""

    def __init__(
        self, bus: Bus, instance: BusInstance, cpu_hz: float, finish: Callable[[int, int], None]
    ) -> None:
        super().__init__(bus, instance)
        self._cpu_hz, self._finish = cpu_hz, finish
        self._cycles = 0
        self._status: int | None = None
        self._start_next = self._warned = self._addressing = self._ack = False
        self.enabled = False
        journal_of(bus).silence = UNUSED, _NEVER_USED

    def disable(self) -> None:
        self.enabled = self._start_next = False
        self._status = None
        self._abort()

    def control(self, value: int, data: int, rate: int | None, prescaler: int) -> None:
        """The firmware has written TWCR, with TWINT set or TWEN cleared.

        ``rate`` is TWBR, if that was ever written.
        """
        if not value & TWEN:
            return self.disable()
        journal_of(self._bus).silence = None
        self.enabled = True
        if rate is None:
            self._period = round(16 * SECOND / self._cpu_hz)
            if value & TWSTA and not self._warned:
                self._warned = True
                journal_of(self._bus).report(
                    NO_BEGIN,
                    "I2C is used before it is set up; call Wire.begin() first, "
                    "or on bare hardware set TWBR",
                )
        elif (cycles := 16 + 2 * rate * 4**prescaler) != self._cycles:
            self._cycles, self._period = cycles, round(cycles * SECOND / self._cpu_hz)
            self._bus.speed = self._cpu_hz / cycles
        status, self._status = self._status, None
        if self.due != NEVER:
            self._start_next |= bool(value & TWSTA)
        elif value & TWSTO:
            self._start_next = bool(value & TWSTA)
            self._stop()
        elif value & TWSTA:
            self._start()
        elif status in _RECEIVING and self.owning:
            self._ack = bool(value & TWEA)
            self._receive()
        elif status is not None and self.owning:
            self._addressing = status in (STARTED, RESTARTED)
            self._send(data)
        return None

    def _done(self, status: int, data: int = -1) -> None:
        self._status = status
        self._finish(status, data)

    def _started(self, repeated: bool) -> None:
        self._done(RESTARTED if repeated else STARTED)

    def _stopped(self) -> None:
        self._finish(STOPPED, -1)
        if self._start_next:
            self._start_next = False
            self._after(self._period, self._make_start)

    def _sent(self, acked: bool) -> None:
        addressed = READ_ADDRESSED if self._byte & 1 else WRITE_ADDRESSED
        self._done((addressed if self._addressing else WRITTEN) + (0 if acked else NACKED))

    def _acknowledges(self) -> bool:
        return self._ack

    def _received(self, byte: int, acked: bool) -> None:
        self._done(READ + (0 if acked else NACKED), byte)

    def _lost(self, line_fault: LineFault) -> None:
        self._done(BUS_ERROR if line_fault == "cut" else ARBITRATION_LOST)
