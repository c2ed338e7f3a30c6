"""A virtual FT232H as the controller of an emulated bus, wired as pyftdi asks.

AD0 is SCL, AD1 and AD2 are SDA, and AD7 reads SCL back unless it is wired to a chip.
"""

from i2clab.emulator.bus.access import clock_of, journal_of, targets_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.bus.wire import Wires
from i2clab.emulator.ports.ftdi.backend import PURGE_COMMANDS, PURGE_REPLIES, SIO_RESET
from i2clab.emulator.ports.ftdi.mpsse import (
    CLOCK,
    DATA_IN,
    DATA_OUT,
    MODELS,
    RETURN_CLOCK,
    Engine,
    Model,
)
from i2clab.emulator.ports.wiring import Link, host_pin
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import SECOND

REQUEST_LATENCY, REQUEST_BIT_MODE, REQUEST_PINS = 0x09, 0x0B, 0x0C
MODE_BIT_BANG, MODE_MPSSE = 0x01, 0x02
SYNC_OPCODES = (0xAA, 0xAB)
"""Programs send these on purpose, to find the engine's "bad command" reply."""
_SCL, _SDA = CLOCK | RETURN_CLOCK, DATA_OUT | DATA_IN
_I2C_PINS = CLOCK | _SDA
_PULLED_UP = 0xFFFF & ~(_SCL | _SDA)

BAD_OPCODE = Rule("ftdi.bad-opcode", "error", "The adapter gets an unknown opcode.", "AN_108 3.1")
STRETCH_IGNORED = Rule("ftdi.stretch-ignored", "error", "The adapter clocks while SCL is held.")


GPIO = {f"D{n}": n for n in range(3, 8)} | {f"C{n}": 8 + n for n in range(8)}


def pin_number(name: str) -> int:
    if host_pin(name) not in GPIO:
        raise InputError(f"{name!r} is no free pin of the adapter; use D3 to D7 or C0 to C7")
    return GPIO[host_pin(name)]


class ControllerBoard:
    def __init__(self, bus: Bus, links: dict[int, Link]) -> None:
        self._bus = bus
        self._clock = clock_of(bus)
        self._wires = Wires(targets_of(bus), lazy=True)
        self._links = links
        self._low = self._high = self._period = 0
        self._warned = False

    @property
    def now(self) -> int:
        return self._clock.now

    def advance(self, nanoseconds: int) -> None:
        self._clock.run_until(self._clock.now + nanoseconds)

    def drive(self, low: int, high: int) -> None:
        moved = (low ^ self._low) | (high ^ self._high)
        self._low, self._high = low, high
        self._wires.drive(not low & CLOCK, not low & _SDA)
        if moved & ~_I2C_PINS:
            for number, link in self._links.items():
                if moved >> number & 1:
                    link.drive(bool(high >> number & 1) if (low | high) >> number & 1 else None)

    def read(self) -> int:
        wires = self._wires
        levels = _PULLED_UP | (_SCL if wires.scl else 0) | (_SDA if wires.sda else 0)
        for number, link in self._links.items():
            levels = levels & ~(1 << number) | link.read() << number
        return (levels | self._high & ~_I2C_PINS) & ~self._low

    def wait_for(self, pin: int, level: bool, limit: int) -> bool:
        if not pin:
            return not self._wires.scl_stuck
        limit = min(limit, self.now + 10 * SECOND)
        while bool(self.read() & pin) != level:
            changes = (link.next_change_ns() or NEVER for link in self._links.values())
            if (due := min([self._clock.due, *changes])) > limit:
                return False
            self._clock.run_until(due)
        return True

    def before_data(self, reading: bool, period_ns: int, adaptive: bool) -> None:
        if period_ns != self._period:
            self._period = period_ns
            self._bus.speed = min(max(round(SECOND / period_ns, -3), 100), 5_000_000)
        if reading:
            self._wires.fetch()
        if self._wires.held_until > self._clock.now + period_ns and not (adaptive or self._warned):
            self._warned = True
            journal_of(self._bus).report(
                STRETCH_IGNORED, "a chip stretches the clock; configure with clockstretching=True"
            )

    def shift_byte(self, byte: int, half_ns: int, period_ns: int) -> int | None:
        seen = self._wires.shift_byte(byte, half_ns, period_ns)
        if seen is not None:
            self._low = self._low & ~DATA_OUT | (0 if byte & 1 else DATA_OUT)
            self.advance(period_ns - 2 * half_ns)
        return seen


class Adapter:
    """The USB side of an MPSSE chip. This one answers at once, with no USB delay."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.mode = 0
        self.latency_ms = 16

    @property
    def model(self) -> Model:
        return self.engine.model

    def control(self, request: int, value: int) -> bytes:
        engine = self.engine
        if request == SIO_RESET:
            if value != PURGE_REPLIES:
                engine.commands.clear()
            if value != PURGE_COMMANDS:
                engine.replies.clear()
                engine.flushed = 0
        elif request == REQUEST_LATENCY:
            self.latency_ms = value
        elif request == REQUEST_BIT_MODE:
            self.mode = value >> 8
            if self.mode == MODE_BIT_BANG:
                engine.set_pins(engine.values, value & 0xFF)
            else:
                engine.reset()
        elif request == REQUEST_PINS:
            return bytes([engine.board.read() & 0xFF])
        return b""

    def write(self, data: bytes) -> None:
        engine = self.engine
        if self.mode == MODE_MPSSE:
            engine.commands += data
            self._run()
        elif self.mode == MODE_BIT_BANG:
            for byte in data:
                engine.board.advance(engine.opcode_ns)
                engine.set_pins(byte, engine.directions)

    def read(self, size: int) -> bytes:
        engine = self.engine
        if engine.commands:
            self._run()
        data = bytes(engine.replies[:size])
        del engine.replies[:size]
        engine.flushed = max(0, engine.flushed - size)
        return data

    def _run(self) -> None:
        self.engine.run()


class VirtualFT232H(Adapter):
    def __init__(self, bus: Bus, links: dict[int, Link]) -> None:
        super().__init__(Engine(ControllerBoard(bus, links), MODELS["ft232h"]))
        self.bus = bus

    def _run(self) -> None:
        self.engine.run()
        while self.engine.bad_opcodes:
            if (opcode := self.engine.bad_opcodes.pop(0)) not in SYNC_OPCODES:
                text = f"0x{opcode:02X} is no opcode that the virtual FT232H knows; leave it out"
                journal_of(self.bus).report(BAD_OPCODE, text)
