"""An AVR's image on the FTDI bench. Its TWI moves the bench's SCL and SDA, and heeds stretching."""

from unittest.mock import patch

from ftdi_bench import NEVER, Controller

from i2clab import Bus, Firmware
from i2clab.emulator.ports.mcu.avr.twi import Twi

IDLE_STEP_NS, BUSY_STEP_NS = 1_000_000, 20_000


class WiredTwi(Twi):
    """Each operation is a script for the bench, which returns what to tell the firmware."""

    pins = operation = None

    def _begin(self, operation):
        self.pins.half = self.pins.high = self.pins.setup = self._period / 2
        self.operation, self.due = operation, NEVER - 1

    def _start(self):
        def operation(repeated):
            if repeated:
                yield from self.pins.condition(True)
            else:
                yield self.pins.half
                self.pins.set("sda", False)
            yield self.pins.half
            self.owning = True
            return lambda: self._started(repeated)

        self._begin(operation(self.owning))

    def _stop(self):
        def operation():
            yield from self.pins.condition(False)
            self.owning = False
            return self._stopped

        self._begin(operation())

    def _send(self, byte):
        def operation():
            _, acked = yield from self.pins.byte(byte, False)
            return lambda: self._sent(acked)

        self._byte = byte
        self._begin(operation())

    def _receive(self):
        def operation():
            byte, acked = yield from self.pins.byte(0xFF, self._ack)
            return lambda: self._received(byte, acked)

        self._begin(operation())


class WiredAvr:
    """No chip is on its own bus, so every answer has come over the wires."""

    def __init__(self, image, board):
        self._board, self._bus = board, Bus()
        with patch("i2clab.emulator.ports.mcu.avr.machine.Twi", WiredTwi):
            self.mcu = Firmware(image, self._bus)
        self._twi = self.mcu._machine._twi
        self._twi.pins = Controller(board, hold=300)

    def run(self):
        """A script for the board. The CPU catches up with the wires after each step."""
        twi, began = self._twi, self._board.now
        while True:
            operation, twi.operation = twi.operation, None
            if operation:
                tell = yield from operation
                twi.pins.set("scl", not twi.owning)  # The TWI holds SCL until the firmware goes on.
            else:
                yield BUSY_STEP_NS if twi.owning else IDLE_STEP_NS
            self.mcu._machine.run_to(self._board.now - began)
            if operation:
                twi.due = NEVER
                tell()
