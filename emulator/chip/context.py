"""All that a chip knows of the world: a clock, and where to report.

These classes serve a chip that is on no bus. They keep what happens to it until a bus, which has
its own versions of them, takes the chip over.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from i2clab.emulator.chip.signals import Signal
from i2clab.protocols.findings import Finding
from i2clab.protocols.transfer import Access

KEPT = 1000
"""Of findings, and of pin changes, while a chip is on no bus."""


class PinChange(NamedTuple):
    """A pin's new signal, for the log."""

    time_ns: int
    device: Any
    pin: str
    signal: Signal


class Timekeeper:
    """Time in nanoseconds. Off a bus, timers wait."""

    __slots__ = ("_timers", "now")

    def __init__(self) -> None:
        self.now = 0
        self._timers: list[tuple[int, int, Callable[[], None]]] = []

    def call_at(self, time: int, action: Callable[[], None]) -> None:
        """Keep ``action`` for ``time``."""
        self._timers.append((time, len(self._timers), action))

    def run_until(self, time: int) -> None:
        """Move on to ``time``."""
        self.now = max(self.now, time)

    def hand_over(self, other: "Timekeeper") -> None:
        """Give the waiting timers to the ``other`` clock."""
        timers, self._timers = sorted(self._timers), []
        for time, _, action in timers:
            other.call_at(time, action)


class Reports:
    """Takes a chip's findings, its pin changes and what its bytes mean."""

    def __init__(self) -> None:
        self.meaning: list[Access] | None = None
        """What the open transfer means so far; None when nobody asks."""
        self.in_rows = False
        """Whether memory may be explained sixteen cells at a time, for a reader of text."""
        self.only_findings = False
        """Whether the meaning serves only to name a register in a finding."""
        self.with_quantities = False
        """Whether the meaning also has the readings as numbers."""
        self.fresh: list[Finding] | None = None
        """The findings of the open transfer; None between transfers."""
        self._kept: list[Finding] = []
        self._changes: list[PinChange] = []
        self.lost_changes = 0

    def add(self, finding: Finding) -> None:
        """Keep a ``finding``."""
        if len(self._kept) < KEPT:
            self._kept.append(finding)

    def withdraw(self, finding: Finding) -> None:
        """Drop a ``finding``."""
        if finding in self._kept:
            self._kept.remove(finding)

    def log_pin(self, change: PinChange) -> None:
        """Keep a pin's ``change``."""
        self._changes.append(change)
        if len(self._changes) > KEPT:
            self.lost_changes += 1
            del self._changes[0]

    def hand_over(self, other: "Reports") -> None:
        """Give all that was kept to the ``other``."""
        other.lost_changes += self.lost_changes
        for finding in self._kept:
            other.add(finding)
        for change in self._changes:
            other.log_pin(change)
        self._kept, self._changes, self.lost_changes = [], [], 0


class BusContext:
    """What the chips that are joined to each other share."""

    def __init__(self, clock: Timekeeper, reports: Reports) -> None:
        self.clock = clock
        self.reports = reports
        self.devices: list[Any] = []
        """The chips that have been brought here, also those behind a multiplexer."""
        self.stretch_ns = 0
        """How long a chip has asked to hold SCL."""
        self.slack_ns = 0.0
        self.replaying = False
        self.timed = True
        """False in the replay of a capture that has no times."""

    def reroute(self) -> None:
        """The addresses that a chip answers have changed."""

    def deselect(self, device: Any) -> None:
        """A chip forgets the transfer that it is in."""

    def adopt(self, device: Any) -> None:
        """Bring a chip, and the chips behind it, here."""
        for member in walk([device], connected=False):
            old, member._context = member._context, self
            if old is not self:
                self.devices.append(member)
                self.clock.run_until(old.clock.now)
                old.release(member, self)
        self.reroute()

    def release(self, device: Any, new: "BusContext") -> None:
        """A chip leaves, and takes along what has happened so far."""
        self.clock.hand_over(new.clock)
        self.reports.hand_over(new.reports)


def walk(devices: Iterable[Any], connected: bool) -> Iterator[Any]:
    """These chips and those behind them: all, or the ones switched through now."""
    for device in devices:
        yield device
        if behind := device.downstream(connected):
            yield from walk(behind, connected)
