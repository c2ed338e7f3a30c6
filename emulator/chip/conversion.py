"""Work that takes a chip time, worked out when somebody looks and never by ticking."""

from collections.abc import Callable
from typing import Any

from i2clab.protocols.findings import Rule
from i2clab.protocols.units import SECOND, format_ns

MARGINAL_READ = Rule(
    "marginal-read", "warning", "A fixed wait is enough for a typical chip, but not for a slow one."
)


class Conversion:
    """Work that takes a chip time, such as a measurement. Make one in ``on_reset``.

        self.conversion = Conversion(self, self.store, busy="STATUS.busy", ready="STATUS.ready")
        self.conversion.start(0.008)                # once
        self.conversion.start(0.008, period=0.5)    # again and again

    Args:
        chip: The chip that does the work.
        finish: Stores the result. It is called before the next bus event, look at a pin, or change
            of an option or input. If several have ended since, it is called once, and `ended` says
            how many.
        busy: A field that is set while it runs.
        ready: A field that is set at each end, and cleared by `start`.
    """

    def __init__(
        self, chip: Any, finish: Callable[[], object], *, busy: str = "", ready: str = ""
    ) -> None:
        self._chip, self._finish, self._busy, self._ready = chip, finish, busy, ready
        self._length = self._period = self._longest = 0
        self._surely_done_ns = 0
        """When the slowest chip is done; 0 once the driver has polled or taken the result."""
        self.due_ns: int | None = None
        """When it next ends."""
        self.ended = 0
        chip._conversions = (*chip._conversions, self)

    def start(self, seconds: float, period: float | None = None, *, longest: float = 0.0) -> None:
        """Begin anew.

        Args:
            seconds: How long it takes.
            period: If it repeats, the seconds from one start to the next.
            longest: The seconds that the slowest chip takes, for `check_wait`.
        """
        self._length, self._longest = round(seconds * SECOND), round(longest * SECOND)
        self._surely_done_ns = self._chip.now_ns + self._longest if longest else 0
        self._period = 0 if period is None else max(round(period * SECOND), self._length, 1)
        self.due_ns = self._chip.now_ns + self._length
        if self._ready:
            self._chip[self._ready] = False
        self._show()

    def stop(self) -> None:
        """Give it up, with no result."""
        self.due_ns, self._surely_done_ns = None, 0
        self._show()

    def polled(self) -> None:
        """The driver has read the ready flag, so it does not rely on a fixed wait."""
        self._surely_done_ns = 0

    def check_wait(self, rule: Rule, flag: str) -> bool:
        """The result is read. Report ``rule`` if the driver has only waited, and not long enough.

        Args:
            rule: The chip's rule for that.
            flag: The field that the driver could poll.

        Returns:
            Whether a slow chip would still have the old result.
        """
        chip, due, self._surely_done_ns = self._chip, self._surely_done_ns, 0
        if marginal := bool(chip.is_timed and chip.now_ns + chip.slack_ns < due):
            chip.report(
                rule,
                f"a fixed wait ends within the oscillator's tolerance and {flag} is never polled, "
                f"so a slow chip gives the old result; poll it, or wait {format_ns(self._longest)}",
            )
        return marginal

    def hurry(self) -> None:
        """End now, as a replay must when the real chip turns out to be done."""
        if self.due_ns is not None:
            self.due_ns = self._chip.now_ns
            self.catch_up()

    @property
    def running(self) -> bool:
        """False in the rest between two, and in the replay of a capture that has no times."""
        self.catch_up()
        return self._within()

    def catch_up(self) -> None:
        """Finish now if its time is up."""
        due, now = self.due_ns, self._chip.now_ns
        if due is None:
            return
        if due <= now or not (self._period or self._chip._context.timed):
            self.ended = (now - due) // self._period + 1 if self._period else 1
            self.due_ns = due + self.ended * self._period if self._period else None
            if self._ready:
                self._chip[self._ready] = True
            self._show()
            self._finish()
        elif self._period:
            self._show()

    def _within(self) -> bool:
        if self.due_ns is None or not self._chip._context.timed:
            return False
        return bool(self.due_ns - self._chip.now_ns <= self._length)

    def _show(self) -> None:
        if self._busy and self._chip[self._busy] != (within := self._within()):
            self._chip[self._busy] = within
