"""The part of an I2C peripheral that faces the wires: conditions and bytes, each in its time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

from i2clab.emulator.bus.access import clock_of, faults_of
from i2clab.emulator.bus.bus import Bus
from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.bus.injector import LineFault
from i2clab.emulator.bus.instances import BusInstance
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import MILLISECOND

NO_BEGIN = Rule("wire.no-begin", "error", "I2C is used before it is set up.")
_CLOCKS_BEFORE_FAULT = 4


class Sequencer(ABC):
    """It does one thing at a time, and tells its subclass how that ended. It has no time-out."""

    def __init__(self, bus: Bus, instance: BusInstance) -> None:
        self._bus, self._clock = bus, clock_of(bus)
        self._faults, self.instance = faults_of(bus), instance
        self._period = 0
        self.due = NEVER
        """When the step under way goes on."""
        self.owning = False
        """Whether it has sent a START, and no STOP yet."""
        self.waiting_since: int | None = None
        """Since when a line has kept it from going on."""
        self.on_reply: Callable[[], None] | None = None
        """Called when a target has acknowledged its address for a read."""
        self._next: Callable[[], None] = self._make_start
        self._held_until = self._byte = 0
        self._repeated = False

    @abstractmethod
    def _started(self, repeated: bool) -> None: ...

    @abstractmethod
    def _stopped(self) -> None: ...

    @abstractmethod
    def _sent(self, acked: bool) -> None: ...

    @abstractmethod
    def _acknowledges(self) -> bool:
        """Asked at the end of each byte that it receives."""

    @abstractmethod
    def _received(self, byte: int, acked: bool) -> None: ...

    @abstractmethod
    def _lost(self, line_fault: LineFault) -> None:
        """The transfer is over: a stray STOP has cut it, or SDA was low out of turn."""

    def _held(self, until: int) -> None:  # noqa: B027
        """SCL is being held low."""

    @property
    def line_low(self) -> bool:
        """Whether something else holds SCL or SDA."""
        stuck = self._faults.stuck and self.instance.stuck
        return bool(stuck) or self._clock.now < self._held_until

    def _abort(self) -> None:
        self.due, self.waiting_since = NEVER, None
        if self.owning:
            self.owning = False
            self.instance.enter()
            self.instance.targets.stop(stopped=False)

    def _start(self) -> None:
        self._after(self._period if self.owning else self._period // 2, self._make_start)

    def _stop(self) -> None:
        self._after(self._period, self._make_stop)

    def _send(self, byte: int) -> None:
        self._byte = byte
        if not self.instance.active:
            self.instance.enter()
        if line_fault := self.instance.targets.begin_byte():
            self._meet_fault(line_fault, partial(self._send, byte))
        else:
            self._after(9 * self._period, self._end_sending)

    def _end_sending(self) -> None:
        targets, now, half = self.instance.targets, self._clock.now, self._period // 2
        acked = targets.write(self._byte)
        if self.on_reply and targets.sending:
            self.on_reply()
        held = targets.take_stretch()
        targets.clocked(self._byte, acked, now - 9 * self._period + half, now - half + held)
        if held:
            self._stretched(held)
            self._after(held, lambda: self._sent(acked))
        else:
            self._sent(acked)

    def _receive(self) -> None:
        if not self.instance.active:
            self.instance.enter()
        targets = self.instance.targets
        if line_fault := targets.begin_byte():
            return self._meet_fault(line_fault, self._receive)
        if targets.sending:
            targets.read()
        if held := targets.take_stretch():
            self._stretched(held)
        return self._after(held + 9 * self._period, self._end_receiving)

    def _end_receiving(self) -> None:
        now, half = self._clock.now, self._period // 2
        byte, ack = self.instance.targets.offered(), self._acknowledges()
        self.instance.targets.clocked(byte, ack, now - 9 * self._period + half, now - half)
        self._received(byte, ack)

    def _stretched(self, held: int) -> None:
        self._held_until = self._clock.now + held
        self._held(self._held_until)

    def _after(self, nanoseconds: int, action: Callable[[], None]) -> None:
        clock, self._next = self._clock, action
        self.due = due = clock.now + nanoseconds
        clock.call_at(due, self._go_on)

    def _go_on(self) -> None:
        if self._clock.now >= self.due:  # Or this timer is of a step that was broken off.
            self.due = NEVER
            if not self.instance.active:
                self.instance.enter()
            self._next()

    def _wait(self, retry: Callable[[], None]) -> None:
        if self.waiting_since is None:
            self.waiting_since = self._clock.now
            if self.instance.stuck == "scl-stuck":
                self._held(NEVER)

        def look() -> None:
            if self.line_low:
                return self._after(MILLISECOND, look)
            self.waiting_since = None
            return retry()

        self._after(MILLISECOND, look)

    def _make_start(self) -> None:
        if self.line_low:
            return self._wait(self._make_start)
        self._repeated, self.owning = self.owning, True
        self.instance.targets.start()
        return self._after(self._period // 2, self._end_start)

    def _end_start(self) -> None:
        self._started(self._repeated)

    def _make_stop(self) -> None:
        if self.owning and self.line_low:
            return self._wait(self._make_stop)
        if self.owning:
            self.owning = False
            self.instance.targets.stop()
        return self._stopped()

    def _meet_fault(self, line_fault: LineFault, retry: Callable[[], None]) -> None:
        def lose() -> None:
            self.instance.targets.cut("101" if line_fault == "cut" else "000")
            self.owning = False
            self.instance.targets.stop(stopped=line_fault != "sda-stuck")
            self._lost(line_fault)

        if line_fault == "scl-stuck":
            self._wait(retry)
        else:
            self._after(_CLOCKS_BEFORE_FAULT * self._period, lose)
