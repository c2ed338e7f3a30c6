"""A controller's single steps: conditions, bytes and bits, each taking its time."""

import errno

from i2clab.emulator.bus.controller import (
    SMBUS_BLOCK_MAX,
    RequestTuple,
)
from i2clab.emulator.bus.errors import BusError, BusTimeoutError, NackError
from i2clab.emulator.bus.injector import Injector, LineFault
from i2clab.emulator.bus.state import BusState
from i2clab.emulator.bus.targets import Targets
from i2clab.protocols.addresses import TEN_BIT, eight_bit_hint, header
from i2clab.protocols.errors import InputError
from i2clab.protocols.timing import (
    BIT,
    BUS_FREE,
    BYTE,
    HIGH,
    LOW,
    START_HOLD,
    START_SETUP,
    STOP_SETUP,
)
from i2clab.protocols.units import format_ns

RESTART, _STOP = LOW + START_SETUP, LOW + STOP_SETUP
_BITS_BEFORE_FAULT = 3


def block_length(byte: int) -> int:
    if not 0 < byte <= SMBUS_BLOCK_MAX:
        raise BusError(errno.EPROTO, f"block length {byte} is not 1 to 32")
    return byte


class Steps:
    """The half of `Bus` for irregular traffic, and for bytes in which something else happens."""

    _quantum: int

    def __init__(self, state: BusState) -> None:
        self._state = state
        self._clock = state.clock
        self._targets = Targets(state, state.selection, Injector(state))
        self._waits_for_ever = False

    def start(self) -> None:
        """Send a START, or a repeated START if a transfer is open."""
        self._wait(RESTART if self._targets.busy else BUS_FREE)
        self._targets.start()
        self._wait(START_HOLD)

    def send(self, byte: int) -> bool:
        """Send one byte. After a START, that is the address with its R/W bit.

        Args:
            byte: 0 to 255.

        Returns:
            Whether a chip acknowledged it.

        Raises:
            InputError: if it is no byte, or no transfer is open.
            BusError: if a fault is on the lines, or a chip stretches the clock for too long.
        """
        if not isinstance(byte, int) or not 0 <= byte <= 0xFF:
            raise InputError(f"byte={byte!r} is not a byte; give 0 to 255")
        self._need_start()
        return self._clock_byte(byte, False)[1]

    def receive(self, ack: bool) -> int:
        """Read one byte and return it.

        Args:
            ack: True to acknowledge it, which asks for another; False for the last byte.

        Raises:
            InputError: if no transfer is open.
            BusError: if a fault is on the lines, or a chip stretches the clock for too long.
        """
        self._need_start()
        return self._clock_byte(0xFF, ack)[0]

    def cut(self, bits: str) -> None:
        """Send only the first bits of a byte. `start` or `stop` must follow.

        Args:
            bits: one to seven bits, such as ``"101"``.

        Raises:
            InputError: if ``bits`` is anything else, or no transfer is open.
        """
        if not isinstance(bits, str) or not 0 < len(bits) < 8 or bits.strip("01"):
            raise InputError(f"bits={bits!r} is no part of a byte; give 1 to 7 bits, like '101'")
        self._need_start()
        self._clock_bits(bits)

    def stop(self) -> None:
        """Send a STOP, if a transfer is open."""
        if self._targets.busy:
            clock = self._clock
            end = clock.now + _STOP * self._quantum
            if clock.due <= end:
                clock.run_until(end)
            else:
                clock.now = end
            self._targets.stop()

    def _step_through(self, request: RequestTuple, passed: bytes) -> bytes:
        """Go on with a message of which these bytes, the address first, have passed."""
        raw = bytearray(passed)
        address, payload, counted = request
        opening = header(address, isinstance(payload, int))
        sent = opening if isinstance(payload, int) else opening + payload
        for byte in sent[len(raw) :]:
            if not self._clock_byte(byte, False)[1]:
                raise self._nack(request, len(raw) - len(opening), byte)
            raw.append(byte)
        if isinstance(payload, int):
            if counted and len(raw) == 1:
                raw.append(self._clock_byte(0xFF, None)[0])
            last = payload + (block_length(raw[1]) if counted else 0)
            while len(raw) <= last:
                raw.append(self._clock_byte(0xFF, len(raw) < last)[0])
        return bytes(raw)

    def _nack(self, request: RequestTuple, index: int, byte: int) -> NackError:
        """``index`` counts the data bytes, and is negative for the address."""
        address, payload, _ = request
        if index >= 0:
            return NackError(address, index, byte)
        wanted = self._state.journal.wanted
        wanted[address] = wanted.get(address, False) or payload not in (b"", 0, 1)
        routes = self._state.routes
        shifted = (
            address not in routes
            and not address & TEN_BIT
            and address >> 1 in routes
            and address > 1
        )
        return NackError(address, hint=f"; {eight_bit_hint(address)}" if shifted else "")

    # Bits and time. `WireBus` replaces these with levels on SCL and SDA.

    def _clock_byte(self, byte: int, ack: bool | None) -> tuple[int, bool]:
        """Nine clocks. Returns the byte and ACK on the wire; ``ack=None`` acks a block length."""
        targets = self._targets
        if line_fault := targets.begin_byte():
            raise self._line_fault_error(line_fault)
        if targets.sending:
            targets.read()
            return self._finish_received(byte, ack)
        self._wait(8 * BIT)
        return byte, self._finish_sent(byte, targets.write(byte) or bool(ack))

    def _finish_received(self, byte: int, ack: bool | None) -> tuple[int, bool]:
        """The chips have fetched a byte to send."""
        held = self._hold()
        begin = self._clock.now + LOW * self._quantum
        self._wait(8 * BIT)
        byte &= self._targets.offered()
        acked = 0 < byte <= SMBUS_BLOCK_MAX if ack is None else ack
        return byte, self._clock_ack(byte, acked, begin, held)

    def _finish_sent(self, byte: int, acked: bool) -> bool:
        """The chips have just answered the eighth bit."""
        begin = self._clock.now - (8 * BIT - LOW) * self._quantum
        return self._clock_ack(byte, acked, begin, self._hold())

    def _line_fault_error(self, line_fault: LineFault) -> BusError:
        """End the transfer as a fault on the lines does, with the error a Linux adapter gives."""
        fresh = not self._targets.bytes_so_far()
        if line_fault in ("arbitration", "cut"):
            self._wait(_BITS_BEFORE_FAULT * BIT)
            self._targets.cut("000" if line_fault == "arbitration" else "101")
            self.stop()
            if line_fault == "cut":
                return BusError(errno.EIO, "a STOP cut the transfer in mid-byte")
            return BusError(errno.EAGAIN, "arbitration was lost")
        self._wait(BYTE)
        if line_fault == "scl-stuck":
            self._clock.run_until(self._clock.now + self._state.timeout_ns)
        self._targets.stop(stopped=False)
        if line_fault == "scl-stuck":
            return BusTimeoutError(errno.ETIMEDOUT, "SCL is stuck low")
        return BusError(errno.EBUSY if fresh else errno.EAGAIN, "SDA is stuck low")

    def _clock_ack(self, byte: int, acked: bool, begin: int, held: int) -> bool:
        self._wait(LOW)
        if acked and not self._targets.holds_ack():
            acked = False
        self._targets.clocked(byte, acked, begin, self._clock.now)
        self._wait(HIGH)
        if held:
            self._check_stretch(held)
        return acked

    def _clock_bits(self, bits: str) -> None:
        if self._targets.sending:
            offered = f"{self._targets.read():08b}"
            self._hold()
            bits = "".join(map(min, bits, offered))
        self._wait(len(bits) * BIT)
        self._targets.cut(bits)

    def _hold(self) -> int:
        """Wait for a chip that holds SCL low beyond the controller's own low time."""
        if held := self._targets.take_stretch():
            self._clock.run_until(self._clock.now + held - LOW * self._quantum)
        return held

    def _check_stretch(self, held: int) -> None:
        if held > max(self._state.timeout_ns, LOW * self._quantum) and not self._waits_for_ever:
            raise BusTimeoutError(
                errno.ETIMEDOUT,
                f"SCL was held low for {format_ns(held)}; "
                f"the time-out is {format_ns(self._state.timeout_ns)}",
            )

    def _wait(self, quanta: int) -> None:
        self._clock.run_until(self._clock.now + quanta * self._quantum)

    def _need_start(self) -> None:
        if not self._targets.busy:
            raise InputError("no transfer is open; call start() first")
