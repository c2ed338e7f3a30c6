"""A chip's time: its timers, its start-up and its interface's time-out."""

from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from typing import ClassVar

from i2clab.emulator.chip.reporting import Reporter
from i2clab.protocols.findings import Rule
from i2clab.protocols.units import format_ns, to_ns


class Timed(Reporter):
    """The part of `Device` that deals with time."""

    start_up_time: ClassVar[float] = 0.0
    """The seconds after power-on for which the datasheet says to leave it alone."""
    answers_while_starting: ClassVar[bool] = False
    """Whether only some uses need that time. The chip then calls `check_start_up` for those."""
    interface_timeout: ClassVar[float] = 0.0
    """It drops out of a transfer in which the bus stands still for more than so many seconds."""

    TOO_SOON = Rule("too-soon", "warning", "The chip is used before its start-up time is over.")
    INTERFACE_TIMEOUT = Rule(
        "interface-timeout", "warning", "A transfer stands still until the chip gives it up."
    )

    _started_up_ns = 0
    """When its start-up ends; 0 if that is no concern."""

    def __init__(self) -> None:
        super().__init__()
        self._resets = 0
        self._stalled_ns: int | None = None
        self._overdue: list[Callable[[], None]] = []
        self._calls: list[int] = []

    @property
    def now_ns(self) -> int:
        """The chip's virtual time, in nanoseconds."""
        return self._context.clock.now if self._stalled_ns is None else self._stalled_ns

    def call_at(self, time_ns: int, action: Callable[[], None]) -> None:
        """Call ``action`` at the virtual time ``time_ns``, unless the chip is reset first."""
        self._context.clock.call_at(time_ns, partial(self._call_unless_reset, self._resets, action))
        self._next_call_ns()
        heappush(self._calls, time_ns)

    def _next_call_ns(self) -> int | None:
        """When the first of its timers that are still to come is due."""
        while self._calls and self._calls[0] <= self._context.clock.now:
            heappop(self._calls)
        return self._calls[0] if self._calls else None

    def _call_unless_reset(self, resets: int, action: Callable[[], None]) -> None:
        if self._stalled_ns is not None:
            self._overdue.append(partial(self._call_unless_reset, resets, action))
        elif resets == self._resets:
            action()

    def _set_stalled(self, stalled: bool) -> None:
        """While it is stalled the chip answers, but its time and its timers stand still."""
        self._stalled_ns = self.now_ns if stalled else None
        while self._overdue and not stalled:
            self._overdue.pop(0)()

    @property
    def slack_ns(self) -> float:
        """How far off a measured duration may be: in a replay the sample period, else 0."""
        return self._context.slack_ns

    @property
    def is_timed(self) -> bool:
        """False in the replay of a capture that has no times."""
        return self._context.timed

    @property
    def is_stalled(self) -> bool:
        """Whether the fuzzer's ``stall`` fault holds the chip's time still."""
        return self._stalled_ns is not None

    def _report_pause(self, pause_ns: int) -> None:
        limit = format_ns(to_ns(self.interface_timeout))
        self.report(
            self.INTERFACE_TIMEOUT,
            f"the bus stood still for {format_ns(pause_ns)} inside a transfer, which the chip "
            f"gives up after {limit}; let nothing hold a transfer up",
        )

    def _start_up_from(self, power_on_ns: int) -> None:
        if self.start_up_time and self.is_timed:
            self._started_up_ns = power_on_ns + to_ns(self.start_up_time)

    def _check_start_up(self) -> None:
        if not self.answers_while_starting:
            self.check_start_up()

    @property
    def is_starting_up(self) -> bool:
        """Whether its `start_up_time` is running, and it has not been used yet."""
        return self.now_ns + self.slack_ns < self._started_up_ns

    def check_start_up(self) -> None:
        """Warn if this is the chip's first use since power-on, and within its `start_up_time`."""
        early, self._started_up_ns = self._started_up_ns - self.now_ns, 0
        if early > self.slack_ns:
            self.report(
                self.TOO_SOON,
                f"it is addressed {format_ns(early)} before it is sure to have started; "
                f"wait {format_ns(to_ns(self.start_up_time))} after power-on",
            )

    def rules(self) -> list[Rule]:
        applies = {
            Timed.TOO_SOON: self.start_up_time,
            Timed.INTERFACE_TIMEOUT: self.interface_timeout,
        }
        idle = {rule._replace(id=self._rule_id(rule)) for rule, used in applies.items() if not used}
        return [rule for rule in super().rules() if rule not in idle]
