"""The virtual bus, a message at a time."""

from collections.abc import Sequence

from i2clab.emulator.bus.controller import (
    SMBUS_BLOCK_MAX,
    ByteController,
    RequestTuple,
    spelled_out,
)
from i2clab.emulator.bus.injector import Scheduled
from i2clab.emulator.bus.state import BusState
from i2clab.emulator.bus.steps import RESTART, Steps
from i2clab.emulator.chip.device import Device, newcomer
from i2clab.protocols.addresses import TEN_BIT
from i2clab.protocols.errors import InputError
from i2clab.protocols.findings import Finding
from i2clab.protocols.timing import (
    BIT,
    BUS_FREE,
    BYTE,
    LOW,
    START_HOLD,
    quantum_ns,
)
from i2clab.protocols.transfer import Message, Transfer
from i2clab.protocols.units import SECOND, to_ns

_TEN_BIT_OPENERS = 0x78
"""From here up, an address may take two bytes."""
_BLOCK_LENGTHS = range(1, SMBUS_BLOCK_MAX + 1)
_NACK = b"\1"
_ADDRESS_BYTES = [byte.to_bytes() for byte in range(256)]
_new = tuple.__new__


class Bus(Steps, ByteController):
    """Emulated chips on one I2C bus, in virtual time.

        leds = CAT9532(0x60)
        bus = Bus(leds, speed=400_000)
        bus.write(0x60, b"\\x16\\x55")
        assert leds.duty[0] == 1.0 and not bus.findings

    A transfer takes its time on the wire, and `advance` skips the rest.

    Args:
        *devices: the chips.
        speed: the frequency of SCL, in Hz.
        timeout: how many seconds the controller waits for a chip that stretches the clock.
        log_limit: how many of the latest transfers `transfers` keeps.
        explain: whether each logged transfer carries its register meaning.

    Raises:
        InputError: if an argument is out of range, or a device is no chip.
    """

    def __init__(
        self,
        *devices: Device,
        speed: float = 100_000,
        timeout: float = 1.0,
        log_limit: int = 100_000,
        explain: bool = False,
    ) -> None:
        if not isinstance(log_limit, int) or log_limit < 0:
            raise InputError(f"log_limit={log_limit!r} is no count; give 0 or more transfers")
        super().__init__(BusState(log_limit))
        self._journal, self._injector = self._state.journal, self._targets.injector
        self._state.timeout_ns = to_ns(timeout, "timeout")
        self.locks = set()
        self._journal.meaning = [] if explain else None
        self._journal.with_quantities = explain
        self.speed = speed
        self.attach(*devices)

    def attach(self, *devices: Device) -> None:
        """Add chips. One that is on another bus leaves it.

        Args:
            *devices: the chips.

        Raises:
            InputError: if one is no chip, or is on this bus already.
        """
        for device in devices:
            self._state.attach(newcomer(device, self._state))

    @property
    def devices(self) -> list[Device]:
        """The chips, with those behind multiplexers."""
        return list(self._state.devices)

    @property
    def speed(self) -> float:
        """The frequency of SCL, in Hz. It can be set at any time."""
        return self._state.selection.speed

    @speed.setter
    def speed(self, speed: float) -> None:
        self._quantum = quantum = quantum_ns(speed)
        self._state.selection.speed = speed
        self._byte_ns = BYTE * quantum
        self._restart_ns, self._bus_free_ns = RESTART * quantum, BUS_FREE * quantum
        # From a START to SCL's first fall, its first rise, its eighth fall and its ninth rise.
        self._start_hold_ns = START_HOLD * quantum
        self._first_rise_ns = (START_HOLD + LOW) * quantum
        self._address_ns = (START_HOLD + 8 * BIT) * quantum
        self._ack_rise_ns = (START_HOLD + 8 * BIT + LOW) * quantum

    @property
    def now(self) -> float:
        """Virtual time, in seconds."""
        return self._clock.now / SECOND

    @property
    def now_ns(self) -> int:
        """Virtual time, in nanoseconds."""
        return self._clock.now

    @property
    def transfers(self) -> list[Transfer]:
        """The latest ``log_limit`` transfers, the oldest first."""
        return self._journal.transfers.trim()

    @property
    def findings(self) -> list[Finding]:
        """The breaches of rules so far: the first 1,000 of each rule."""
        return self._journal.findings.entries

    def advance(self, seconds: float) -> None:
        self._clock.run_until(self._clock.now + to_ns(seconds))

    def inject(self, *faults: Scheduled) -> None:
        """Schedule faults. Their transfers count from the next one, which is 0.

        Args:
            *faults: `Fault` objects.

        Raises:
            InputError: if one is not a `Fault`.
        """
        for fault in faults:
            if not hasattr(fault, "strike"):
                raise InputError(f"{fault!r} is not a Fault; give one like Fault('nack', 2)")
        self._injector.add(faults)

    def heal(self) -> None:
        """Drop the faults still to come, free stuck lines and plug every chip back in."""
        self._injector.heal()

    def conceal(self) -> None:
        """For ports: the platform gives the driver no sign of the latest fault."""
        self._injector.concealed = True

    def exchange(self, requests: Sequence[RequestTuple]) -> list[bytes]:
        for address, _, _ in requests:
            if address & TEN_BIT:
                requests = spelled_out(requests)
                break
        replies = []
        try:
            for request in requests:
                raw = self._message(request)
                _, payload, _ = request
                if type(payload) is not bytes:
                    replies.append(raw[1:])
        finally:
            self.stop()
        return replies

    def _message(self, request: RequestTuple) -> bytes:
        """A START and one message. Returns its bytes, the address first.

        Each hook is called at its own time. From the byte in which a fault, NACK, stretch, timer
        or reset comes up, single steps take over.
        """
        address, payload, _ = request
        clock, targets = self._clock, self._targets
        start = clock.now + (self._restart_ns if targets.busy else self._bus_free_ns)
        if clock.due <= start:
            clock.run_until(start)
        clock.now = start
        targets.start()
        addressed = start + self._address_ns
        faulty = self._journal.count >= self._injector.fault_free_until
        if faulty or address >= _TEN_BIT_OPENERS or clock.due <= addressed:
            self._wait(START_HOLD)
            return self._step_through(request, b"")
        clock.now = addressed
        if isinstance(payload, bytes):
            return self._write_message(request, address, payload, start)
        return self._read_message(request, address, payload, start)

    def _write_message(self, request: RequestTuple, address: int, data: bytes, start: int) -> bytes:
        """The eight bits of the address have just passed."""
        state, clock, targets, step = self._state, self._clock, self._targets, self._byte_ns
        now, byte = clock.now, address << 1
        raw = _ADDRESS_BYTES[byte] + data
        passed = 0  # The bytes that have had their ACK, with the address.
        acked: object
        try:
            acked = chips = targets.select(address, False)
            if chips and not state.stretch_ns and clock.due > now + step:
                on_write = chips[0].on_write if len(chips) == 1 else targets.write
                for byte in data:
                    passed += 1
                    clock.now = now = now + step
                    acked = on_write(byte)
                    if not acked or not chips or state.stretch_ns or clock.due <= now + step:
                        break
                else:
                    clock.now = self._log_bytes(address, raw, bytes(passed + 1), start)
                    return raw
        finally:
            if targets.whole is None:
                self._log_bytes(address, raw[:passed], bytes(passed), start)
        if not self._finish_sent(byte, bool(acked)):
            raise self._nack(request, passed - 1, byte)
        return self._step_through(request, raw[: passed + 1])

    def _read_message(self, request: RequestTuple, address: int, count: int, start: int) -> bytes:
        """The eight bits of the address have just passed."""
        state, clock, targets, step = self._state, self._clock, self._targets, self._byte_ns
        _, _, counted = request
        now, byte = start + self._start_hold_ns, address << 1 | 1
        received, length_due = [byte], counted
        passed = 0  # The bytes that have had their ACK, with the address.
        try:
            chips = targets.select(address, True)
            if count and chips and not state.stretch_ns and clock.due > clock.now + step:
                chip, alone = chips[0], len(chips) == 1
                on_read = chip.on_read if alone else targets.read
                while passed < count:
                    passed += 1
                    clock.now = now = now + step
                    byte = on_read()
                    if length_due and byte in _BLOCK_LENGTHS:
                        count, length_due = count + byte, False
                    invalid = length_due or type(byte) is not int or byte >> 8
                    if invalid or not chips or state.stretch_ns or clock.due <= now + step:
                        if alone:
                            targets.offer({chip: byte})
                        break
                    received.append(byte)
                else:
                    raw = bytes(received)
                    clock.now = self._log_bytes(address, raw, bytes(passed) + _NACK, start)
                    targets.end_read()
                    return raw
        finally:
            if targets.whole is None:
                self._log_bytes(address, bytes(received[:passed]), bytes(passed), start)
        if passed:
            ack = None if counted and passed == 1 else passed < count
            received.append(self._finish_received(0xFF, ack)[0])
        elif not self._finish_sent(byte, bool(chips)):
            raise self._nack(request, -1, byte)
        return self._step_through(request, bytes(received))

    def _log_bytes(self, address: int, raw: bytes, nacks: bytes, start: int) -> int:
        """Note the bytes that have passed at an even pace since the START. Returns their end."""
        step = self._byte_ns
        end = start + self._start_hold_ns + len(raw) * step
        begins = range(start + self._first_rise_ns, end, step)
        ends = range(start + self._ack_rise_ns, end, step)
        self._targets.whole = _new(Message, (address, raw, nacks, start, begins, ends, ""))
        return end
