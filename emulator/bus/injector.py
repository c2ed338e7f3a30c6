"""The means by which faults reach the bus. The faults themselves are in `i2clab.fuzz.faults`."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, Protocol

from i2clab.emulator.bus.clock import NEVER
from i2clab.emulator.bus.state import BusState

LineFault = Literal["arbitration", "cut", "sda-stuck", "scl-stuck"]
"""What happens to the lines, as opposed to what a chip answers."""
_LEAST_OVERRUN_NS = 10_000_000


class Placed(Protocol):
    @property
    def transfer(self) -> int: ...

    @property
    def byte(self) -> int: ...


class Scheduled(Placed, Protocol):
    def strike(self, injector: "Injector") -> None:
        """Called as its byte begins."""


class Injector:
    def __init__(self, state: BusState) -> None:
        self._state = state
        self._journal = state.journal
        self.armed = False
        """Whether a fault was ever scheduled."""
        self.fault_free_until = NEVER
        """The first transfer that a fault may touch."""
        self._pending: dict[tuple[int, int], list[Scheduled]] = {}
        self.fired: list[Placed] = []
        self.disturbed: set[int] = set()
        """The numbers of the transfers that a fault has touched."""
        self.concealed = False
        """Whether the driver's platform has hidden a fault from it."""
        self.on_trigger: Callable[[], None] | None = None
        self.stuck: LineFault | None = None
        self.stuck_instance = 0
        self.clocks_to_free = 0
        """If SDA is held by a chip that has lost count: the clocks until it lets go."""
        self._stalled: list[Any] = []
        self.sender: Callable[[Any, int], int] | None = None
        """Gets a chip and a byte's place in the transfer, and stands in for the chip's on_read."""
        self._sender_from = NEVER
        # What happens to the byte under way.
        self.line_fault: LineFault | None = None
        self.refuse = self.unplug = False
        self.flip = 0
        self.replace: int | None = None

    def add(self, faults: Iterable[Scheduled], first: int | None = None) -> None:
        """Their transfers count from the one numbered ``first``, or else from the next."""
        first = self._journal.count if first is None else first
        for fault in faults:
            self.armed = True
            place = first + fault.transfer, fault.byte
            self._pending.setdefault(place, []).append(fault)
        self.schedule(self._journal.count)

    def intercept_reads(self, sender: Callable[[Any, int], int], first: int) -> None:
        """From the transfer numbered ``first`` until the bus is healed."""
        self.armed, self.sender, self._sender_from = True, sender, first
        self.schedule(self._journal.count)

    @property
    def unplugged(self) -> bool:
        return bool(self._state.unplugged)

    def stretch_past_timeout(self) -> None:
        state = self._state
        state.stretch_ns = state.timeout_ns + max(state.timeout_ns // 8, _LEAST_OVERRUN_NS)

    def reset_chips(self) -> None:
        for device in self._state.devices:
            device._reset_unnoticed()

    def clocked(self) -> None:
        """SCL has fallen while a chip holds SDA."""
        self.clocks_to_free -= 1
        if not self.clocks_to_free and self.stuck == "sda-stuck":
            self.stuck = None
            self.schedule(self._journal.count)

    def stall_chips(self) -> None:
        self._stalled = [device for device in self._state.devices if device.addresses]
        for device in self._stalled:
            device._set_stalled(True)

    @property
    def lasting(self) -> bool:
        return bool(self.stuck or self._stalled or self._state.unplugged)

    def heal(self) -> None:
        while self._stalled:
            self._stalled.pop()._set_stalled(False)
        self._pending.clear()
        self.sender, self._sender_from = None, NEVER
        self.stuck, self.clocks_to_free = None, 0
        if self._state.unplugged:
            self._state.unplugged.clear()
            self._state.reroute()
        self.schedule(self._journal.count)

    def schedule(self, count: int) -> None:
        """Work out from which transfer, ``count`` or later, each byte has to be asked about."""
        self.fault_free_until = 0 if self.stuck else self._sender_from
        for transfer, _ in self._pending:
            if count <= transfer < self.fault_free_until:
                self.fault_free_until = transfer

    def trigger(self, fault: Placed) -> None:
        """Note that it has touched the transfer under way."""
        self.disturbed.add(self._journal.count)
        if not any(fault is earlier for earlier in self.fired):
            self.fired.append(fault)
            if self.on_trigger:
                self.on_trigger()

    def begin_byte(self, index: int) -> LineFault | None:
        self.line_fault = self.replace = None
        self.refuse, self.unplug, self.flip = False, False, 0
        # At wire level a byte seems to begin before each repeated START, and then begins again.
        for fault in self._pending.get((self._journal.count, index), ()):
            if not self.stuck:
                self.stuck_instance = self._state.instance
            fault.strike(self)
            self.trigger(fault)
        if self.stuck and self.stuck_instance == self._state.instance:
            self.disturbed.add(self._journal.count)
            return self.stuck
        return self.line_fault
